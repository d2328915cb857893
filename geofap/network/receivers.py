"""What each receiver needs: its noise, its modulation and its threshold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofap.equipment.radios import (
    CARRIER_TO_NOISE_DB,
    PAPER_SENSITIVITY_DBM,
    UNNAMED_CARRIER_TO_NOISE_DB,
    carrier_to_noise_db,
    mode_named,
    modulation_named,
)
from geofap.errors import InputError
from geofap.network.values import Values, first_given
from geofap.radio.cross_polar import DUAL_XPIC_DB
from geofap.radio.levels import noise_dbm
from geofap.settings.schema import RadioSettings
from geofap.wording import suggest

ALIKE_BANDWIDTHS = 1.26  # 1 dB of noise


@dataclass(frozen=True)
class Receivers:
    """One entry a transmitter, for the receiver that listens to it."""

    noise_figure_db: np.ndarray
    noise_dbm: np.ndarray
    modulation: np.ndarray
    """The name of the modulation or mode that the threshold refers to, or ""."""
    threshold_dbm: np.ndarray
    has_own_threshold: np.ndarray
    """Whether its link's row states it, or the modulation."""
    top_threshold_dbm: np.ndarray
    """That of its highest mode."""
    max_system_gain_db: np.ndarray
    """The least, over the modes that cap the power, of that power less the threshold; else infinite."""
    max_rx_dbm: np.ndarray
    has_stated_max_rx: np.ndarray
    mode_power_dbm: np.ndarray
    """The most that is sent in the threshold's modulation; infinite unless its mode says."""
    paper_limit_dbm: np.ndarray
    """What one interferer may deliver under the criterion "sensitivity". No modulation's name changes it."""
    t_to_i_db: np.ndarray
    """On channel, from its radio's T/I curve; NaN without one."""
    t_to_i_limit_dbm: np.ndarray
    """The threshold of the mode in which that was measured, less T/I; NaN without one."""
    xpic_db: np.ndarray
    """NaN unless stated."""


def make_receivers(values: Values, bandwidth_mhz: np.ndarray, typed: np.ndarray) -> Receivers:
    """`typed` is each row's own modulation, or the mode that its demand picks, or ""."""
    (noise_figure_db,) = values.filled("noise_figure_db", values.received("noise_figure_db"))
    noise = noise_dbm(bandwidth_mhz, noise_figure_db)
    _refuse_unknown_modulations(values.radios)
    own_name, own_dbm, own_power_dbm = _thresholds_dbm(values, typed, noise)
    own_sensitivity_dbm = values.received("sensitivity_dbm")
    values.warn(
        "unknown-modulation",
        (typed != "") & (own_name == "") & np.isnan(own_sensitivity_dbm),
        "The modulation of {links} is not known, and was taken as blank: {ids}. Write one of {known}, or "
        "give sensitivity_dbm in its row.",
        known=", ".join(CARRIER_TO_NOISE_DB),
    )
    radio_name, radio_dbm, radio_power_dbm = _thresholds_dbm(
        values, values.of_radio(_modulation_of, object), noise
    )
    radio_sensitivity_dbm = values.of_radio(lambda radio: radio.sensitivity_dbm)
    given_dbm = first_given(own_sensitivity_dbm, own_dbm, radio_sensitivity_dbm, radio_dbm)
    values.note_default("sensitivity_dbm", f"noise + {UNNAMED_CARRIER_TO_NOISE_DB} dB", np.isnan(given_dbm))
    threshold_dbm = first_given(given_dbm, noise + UNNAMED_CARRIER_TO_NOISE_DB)
    modulation = np.where(own_name == "", radio_name, own_name)
    is_of_modulation = np.isnan(own_sensitivity_dbm) & ((own_name != "") | np.isnan(radio_sensitivity_dbm))
    is_typical = is_of_modulation & (modulation != "") & ~_are_modes(values, modulation)
    _note_typical_thresholds(values, modulation, is_typical)
    has_own_threshold = ~np.isnan(first_given(own_sensitivity_dbm, own_dbm))
    is_limit = np.isnan(own_sensitivity_dbm) & (values.settings.interference.criterion == "sensitivity")
    has_modes = values.of_radio(lambda radio: bool(radio.modes), bool)
    values.warn(
        "no-such-mode",
        is_typical & has_modes,
        "The modulation of {links} is none of its radio's modes: {ids}. A typical threshold and the full "
        "power were used, so the margin may be too high. Name one of the radio's modes, or state "
        "sensitivity_dbm and power_dbm in the row.",
    )
    takes_sensitivity = values.takers["sensitivity_dbm"] = ~has_own_threshold | is_limit
    # Beside a row's own threshold, the settings' modulation still picks the mode, and so the power.
    values.takers["modulation"] = (own_name == "") & (~has_own_threshold | np.isfinite(radio_power_dbm))
    _warn_of_other_bandwidths(
        values, bandwidth_mhz, has_modes | (takes_sensitivity & ~np.isnan(radio_sensitivity_dbm))
    )
    xpic_db = first_given(values.shared("xpic_db"), values.of_radio(lambda radio: radio.xpic_db))
    values.note_default(
        "xpic_db", DUAL_XPIC_DB, np.isnan(xpic_db) & (values.shared("polarization") == "dual")
    )
    top_dbm = values.of_radio(lambda radio: max((mode.sensitivity_dbm for mode in radio.modes), default=None))
    low_dbm = values.of_radio(lambda radio: min((mode.sensitivity_dbm for mode in radio.modes), default=None))
    mode_power_dbm = np.where(own_name == "", radio_power_dbm, own_power_dbm)
    own_max_rx_dbm = values.received("max_rx_dbm")
    t_to_i_db = values.of_radio(lambda radio: dict(radio.t_to_i or ()).get(0))
    return Receivers(
        noise_figure_db=noise_figure_db,
        noise_dbm=noise,
        modulation=modulation,
        threshold_dbm=threshold_dbm,
        has_own_threshold=has_own_threshold,
        top_threshold_dbm=np.fmax(threshold_dbm, top_dbm),
        max_system_gain_db=np.minimum(mode_power_dbm - threshold_dbm, values.of_radio(_least_system_gain_db)),
        max_rx_dbm=first_given(own_max_rx_dbm, values.of_radio(lambda radio: radio.max_rx_dbm)),
        has_stated_max_rx=~values.is_default("max_rx_dbm", own_max_rx_dbm),
        mode_power_dbm=mode_power_dbm,
        paper_limit_dbm=first_given(
            own_sensitivity_dbm, radio_sensitivity_dbm, low_dbm, PAPER_SENSITIVITY_DBM
        ),
        t_to_i_db=t_to_i_db,
        t_to_i_limit_dbm=first_given(radio_sensitivity_dbm, radio_dbm, threshold_dbm) - t_to_i_db,
        xpic_db=xpic_db,
    )


def _least_system_gain_db(radio: RadioSettings) -> float:
    capped = [mode.power_dbm - mode.sensitivity_dbm for mode in radio.modes if mode.power_dbm is not None]
    return min(capped, default=np.inf)


def _are_modes(values: Values, modulation: np.ndarray) -> np.ndarray:
    names = [{mode.name for mode in radio.modes} for radio in values.radios]
    rows = zip(modulation.tolist(), values.radio.tolist(), strict=True)
    return np.array([name in names[radio] for name, radio in rows], bool)


def _note_typical_thresholds(values: Values, modulation: np.ndarray, is_typical: np.ndarray) -> None:
    """Unless it is one of the radio's modes, a modulation's threshold is geofap's figure, not the maker's."""
    for name in sorted(pd.unique(modulation[is_typical]), key=carrier_to_noise_db):
        typical = f"noise + {carrier_to_noise_db(name):g} dB, typical of {name}"
        values.note_default("sensitivity_dbm", typical, is_typical & (modulation == name))


def _warn_of_other_bandwidths(values: Values, bandwidth_mhz: np.ndarray, takes_stated: np.ndarray) -> None:
    """A data sheet's threshold holds for one bandwidth: that which its own table of the settings states.

    If the table states none, it is taken to be for the narrowest of its links.
    """
    tables = values.own_radios
    inherits = [
        bool(radio.modes and not table.modes) or radio.sensitivity_dbm != table.sensitivity_dbm
        for radio, table in zip(values.radios, tables, strict=True)
    ]
    source = np.where(np.array(inherits)[values.radio], 0, values.radio)
    has_width = np.array([table.stated("bandwidth_mhz") is not None for table in tables])
    # A named radio with a bandwidth of its own says nothing about the one that [radio] had in mind.
    tells = takes_stated & ~has_width[source] & ~has_width[values.radio]
    narrowest_mhz = np.full(len(tables), np.nan)
    np.fmin.at(narrowest_mhz, source[tells], bandwidth_mhz[tells])
    meant_mhz = first_given(narrowest_mhz, np.array([table.bandwidth_mhz for table in tables]))
    ratio = bandwidth_mhz / meant_mhz[source]
    values.warn(
        "threshold-of-another-bandwidth",
        takes_stated & (np.maximum(ratio, 1 / ratio) > ALIKE_BANDWIDTHS),
        "A threshold rises with bandwidth, but the settings' sensitivity_dbm or modes for another bandwidth "
        "were used, unscaled, on {links}: {ids}. Give each bandwidth a [radios.NAME] table with its own "
        "bandwidth_mhz and thresholds, named in a `radio` column.",
    )


def _modulation_of(radio: RadioSettings) -> str:
    return radio.modulation or (radio.modes[0].name if radio.modes else "")


def _refuse_unknown_modulations(radios: list[RadioSettings]) -> None:
    for radio in radios:
        text = radio.modulation
        if text is not None and not (mode_named(radio, text) or modulation_named(text)):
            known = [*(mode.name for mode in radio.modes), *CARRIER_TO_NOISE_DB]
            raise InputError(f"The settings' modulation = '{text}' is not known. {suggest(text, known)}")


def _thresholds_dbm(values: Values, typed: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each modulation's name, threshold and most power: a mode of the radio's, a standard one, or blank."""
    codes, texts = pd.factorize(typed)
    pairs, pair = np.unique(codes * len(values.radios) + values.radio, return_inverse=True)
    names, powers_dbm = np.full(len(pairs), "", object), np.full(len(pairs), np.inf)
    of_mode_dbm, over_noise_db = np.full((2, len(pairs)), np.nan)
    for place, (code, radio) in enumerate(zip(*np.divmod(pairs, len(values.radios)), strict=True)):
        if mode := mode_named(values.radios[radio], texts[code]):
            names[place], of_mode_dbm[place] = mode.name, mode.sensitivity_dbm
            powers_dbm[place] = np.inf if mode.power_dbm is None else mode.power_dbm
        elif name := modulation_named(texts[code]):
            names[place], over_noise_db[place] = name, carrier_to_noise_db(name)
    return names[pair], first_given(of_mode_dbm[pair], noise + over_noise_db[pair]), powers_dbm[pair]
