"""What each receiver needs: its noise, its modulation and its threshold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofap.equipment.radios import (
    CARRIER_TO_NOISE_DB,
    PAPER_SENSITIVITY_DBM,
    UNNAMED_CARRIER_TO_NOISE_DB,
    modulation_named,
)
from geofap.errors import InputError
from geofap.network.values import Values, first_given
from geofap.radio.cross_polar import DUAL_XPIC_DB
from geofap.radio.levels import noise_dbm
from geofap.settings.schema import Mode, RadioSettings
from geofap.wording import listing, suggest

_ALIKE_BANDWIDTHS = 1.26  # 1 dB of noise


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
    """What one interferer may deliver under the paper's criterion."""
    xpic_db: np.ndarray
    """NaN unless stated."""


def make_receivers(values: Values, bandwidth_mhz: np.ndarray) -> Receivers:
    (noise_figure_db,) = values.filled("noise_figure_db", values.received("noise_figure_db"))
    noise = noise_dbm(bandwidth_mhz, noise_figure_db)
    _refuse_unknown_modulations(values.radios)
    typed = values.sent("modulation")
    own_name, own_dbm, own_power_dbm = _thresholds_dbm(values, typed, noise)
    own_sensitivity_dbm = values.received("sensitivity_dbm")
    values.warn(
        "unknown-modulation",
        (typed != "") & (own_name == "") & np.isnan(own_sensitivity_dbm),
        f"The modulation of {{links}} is not known, and was taken as blank: {{ids}}. Write one of "
        f"{listing(CARRIER_TO_NOISE_DB, most=20)}, or give sensitivity_dbm in its row.",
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
    _note_typical_thresholds(values, modulation, is_of_modulation)
    _warn_of_mixed_bandwidths(values, bandwidth_mhz, np.isnan(own_sensitivity_dbm) & ~is_of_modulation)
    xpic_db = first_given(values.shared("xpic_db"), values.of_radio(lambda radio: radio.xpic_db))
    values.note_default(
        "xpic_db", DUAL_XPIC_DB, np.isnan(xpic_db) & (values.shared("polarization") == "dual")
    )
    top_dbm = values.of_radio(lambda radio: max((mode.sensitivity_dbm for mode in radio.modes), default=None))
    mode_power_dbm = np.where(own_name == "", radio_power_dbm, own_power_dbm)
    own_max_rx_dbm = values.received("max_rx_dbm")
    return Receivers(
        noise_figure_db=noise_figure_db,
        noise_dbm=noise,
        modulation=modulation,
        threshold_dbm=threshold_dbm,
        has_own_threshold=~np.isnan(first_given(own_sensitivity_dbm, own_dbm)),
        top_threshold_dbm=np.fmax(threshold_dbm, top_dbm),
        max_system_gain_db=np.minimum(mode_power_dbm - threshold_dbm, values.of_radio(_least_system_gain_db)),
        max_rx_dbm=first_given(own_max_rx_dbm, values.of_radio(lambda radio: radio.max_rx_dbm)),
        has_stated_max_rx=~values.is_default("max_rx_dbm", own_max_rx_dbm),
        mode_power_dbm=mode_power_dbm,
        paper_limit_dbm=first_given(own_sensitivity_dbm, radio_sensitivity_dbm, PAPER_SENSITIVITY_DBM),
        xpic_db=xpic_db,
    )


def _least_system_gain_db(radio: RadioSettings) -> float:
    capped = [mode.power_dbm - mode.sensitivity_dbm for mode in radio.modes if mode.power_dbm is not None]
    return min(capped, default=np.inf)


def mode_named(radio: RadioSettings, text: str) -> Mode | None:
    def spelling(name: str) -> str:
        return modulation_named(name) or name.casefold()

    return next((mode for mode in radio.modes if spelling(mode.name) == spelling(text)), None)


def _note_typical_thresholds(values: Values, modulation: np.ndarray, is_of_modulation: np.ndarray) -> None:
    """Unless it is one of the radio's modes, a modulation's threshold is geofap's figure, not the maker's."""
    for name in CARRIER_TO_NOISE_DB:
        is_mode = np.array([mode_named(radio, name) is not None for radio in values.radios])[values.radio]
        typical = f"noise + {CARRIER_TO_NOISE_DB[name]:g} dB, typical of {name}"
        values.note_default("sensitivity_dbm", typical, is_of_modulation & (modulation == name) & ~is_mode)


def _warn_of_mixed_bandwidths(values: Values, bandwidth_mhz: np.ndarray, is_of_radio: np.ndarray) -> None:
    """A data sheet's threshold is for one bandwidth, and flatters a wider one."""
    takes_stated = is_of_radio | values.of_radio(lambda radio: bool(radio.modes), bool)
    least_mhz = np.full(len(values.radios), np.inf)
    np.minimum.at(least_mhz, values.radio[takes_stated], bandwidth_mhz[takes_stated])
    values.warn(
        "threshold-of-another-bandwidth",
        takes_stated & (bandwidth_mhz > _ALIKE_BANDWIDTHS * least_mhz[values.radio]),
        "A threshold rises with bandwidth, but the settings' sensitivity_dbm or modes were used both for "
        "narrower links and for {ids}. Give each bandwidth a [radios.NAME] table, named in a `radio` column.",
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
    names, thresholds_dbm = np.full(len(typed), "", object), np.full(len(typed), np.nan)
    powers_dbm = np.full(len(typed), np.inf)
    groups = pd.DataFrame({"radio": values.radio, "typed": typed}).groupby(["radio", "typed"]).indices
    for (radio, text), rows in groups.items():
        if mode := mode_named(values.radios[radio], text):
            names[rows], thresholds_dbm[rows] = mode.name, mode.sensitivity_dbm
            powers_dbm[rows] = np.inf if mode.power_dbm is None else mode.power_dbm
        elif name := modulation_named(text):
            names[rows], thresholds_dbm[rows] = name, noise[rows] + CARRIER_TO_NOISE_DB[name]
    return names, thresholds_dbm, powers_dbm
