"""Each transmitter's radio and antennas, once the settings have filled in what its row leaves blank."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofap.equipment.antennas import Pattern, dish_gain_dbi
from geofap.network.demands import Demands, ModeChooser
from geofap.network.fields import INPUT
from geofap.network.receivers import Receivers, make_receivers
from geofap.network.spectra import Spectra, make_spectra
from geofap.network.values import Values, first_given, warn_of_unused_settings
from geofap.radio.levels import eirp_dbm
from geofap.settings.schema import RadioSettings

_MISMATCH_DB = 1.0
_ROUNDING_DB = 0.05
_BAND_SLACK = 1.02


@dataclass(frozen=True)
class Equipment(Demands, Receivers, Spectra):
    """One entry a transmitter. `tx_` is the end that sends, and `rx_` the end that listens to it."""

    power_dbm: np.ndarray
    """Before the feeder."""
    tx_feeder_db: np.ndarray
    rx_feeder_db: np.ndarray
    tx_gain_dbi: np.ndarray
    rx_gain_dbi: np.ndarray
    tx_antenna: np.ndarray
    rx_antenna: np.ndarray
    has_stated_eirp: np.ndarray
    """Whether its power follows from its EIRP, so that a larger antenna would get less."""
    has_default_power: np.ndarray
    has_default_gain: np.ndarray
    """At either end."""
    radio: np.ndarray
    """Its place in `radios`."""
    radios: list[RadioSettings]
    radio_name: np.ndarray
    """Its model, or else the NAME of its [radios.NAME], or a blank."""

    @property
    def wanted_power_dbm(self) -> np.ndarray:
        """What is sent in the modulation that the threshold refers to. Others may be sent the full power."""
        return np.minimum(self.power_dbm, self.mode_power_dbm)

    @property
    def eirp_dbm(self) -> np.ndarray:
        return eirp_dbm(self.power_dbm, self.tx_feeder_db, self.tx_gain_dbi)


def equip(
    values: Values, antennas: Mapping[str, str | Pattern], bandwidth_mhz: np.ndarray, band_mhz: np.ndarray
) -> Equipment:
    """`band_mhz` is the middle of each transmitter's band, at which a dish's size gives its gain."""
    if len(values.radios) == 1 and (values.shared("radio") != "").any():
        values.notes.warn(
            "idle-column",
            "The `radio` column has no effect, because the settings have no [radios.NAME] table "
            "and no radio_files.",
        )
    tx_antenna, rx_antenna = values.filled("antenna", values.sent("antenna"), values.received("antenna"))
    given_gains_dbi = _given_gains_dbi(values, antennas, tx_antenna, rx_antenna, band_mhz)
    tx_gain_dbi, rx_gain_dbi = values.filled("gain_dbi", *given_gains_dbi)
    tx_feeder_db, rx_feeder_db = _feeders_db(values)
    given_dbm = _given_power_dbm(values, tx_feeder_db, tx_gain_dbi)
    implied_dbm = implied_power_dbm(values.radios, values.radio, values.sent("max_power_dbm"))
    given_dbm = first_given(given_dbm, implied_dbm)
    (power_dbm,) = values.filled("power_dbm", given_dbm)
    if values.settings.availability.choose_power:
        # A link whose power was chosen has the settings' limit in its row, and so still takes them.
        most_dbm = values.stated("power_dbm", values.of_radio(lambda radio: radio.max_power_dbm))
        values.takers["power_dbm"] |= values.sent("max_power_dbm") == most_dbm
    defaults = [values.is_default("gain_dbi", each) for each in given_gains_dbi]
    values.notes.warn(
        "antenna-file",
        *(
            f"The antenna file {name} holds no gain, so the default of {INPUT['gain_dbi'].default:g} dBi was "
            "used. Give the true one in the columns gain_a_dbi and gain_b_dbi, or as gain_dbi under [radio]."
            for name in pd.unique(np.append(tx_antenna[defaults[0]], rx_antenna[defaults[1]]))
            if isinstance(antennas[name], Pattern)
        ),
    )
    spectra = make_spectra(values, bandwidth_mhz, band_mhz)
    _warn_of_other_bands(values, band_mhz)
    _warn_of_too_much_power(values, power_dbm)
    names = [radio.model or name for radio, name in zip(values.radios, values.radio_names, strict=True)]
    modes = ModeChooser(values, power_dbm)
    receivers = make_receivers(values, bandwidth_mhz, modes.modulation())
    warn_of_unused_settings(values)
    return Equipment(
        **vars(receivers),
        **vars(modes.demands(receivers)),
        **vars(spectra),
        power_dbm=power_dbm,
        tx_feeder_db=tx_feeder_db,
        rx_feeder_db=rx_feeder_db,
        tx_gain_dbi=tx_gain_dbi,
        rx_gain_dbi=rx_gain_dbi,
        tx_antenna=tx_antenna,
        rx_antenna=rx_antenna,
        has_stated_eirp=np.isnan(values.sent("power_dbm")) & ~np.isnan(values.sent("eirp_dbm")),
        has_default_power=values.is_default("power_dbm", given_dbm),
        has_default_gain=np.any(defaults, axis=0),
        radio=values.radio,
        radios=values.radios,
        radio_name=np.array(names, object)[values.radio],
    )


def _warn_of_other_bands(values: Values, band_mhz: np.ndarray) -> None:
    low_mhz, high_mhz = values.of_radio(lambda radio: radio.tuning_mhz or (np.nan, np.nan)).T
    values.warn(
        "radio-of-another-band",
        (band_mhz < low_mhz / _BAND_SLACK) | (band_mhz > high_mhz * _BAND_SLACK),
        "The radio of {links} is made for another band, so its powers and thresholds may not hold: {ids}. "
        "Name the model for the link's band.",
    )


def _warn_of_too_much_power(values: Values, power_dbm: np.ndarray) -> None:
    """A neighbour sends what it filed, whichever model stands in for its radio."""

    def most_dbm(radio: RadioSettings) -> float:
        powers_dbm = [np.inf if mode.power_dbm is None else mode.power_dbm for mode in radio.modes]
        return max(powers_dbm) if powers_dbm and radio.model else np.inf

    values.warn(
        "over-model-power",
        (power_dbm > values.of_radio(most_dbm) + _ROUNDING_DB) & (not values.network.holds_neighbours),
        "The power of {links} is more than its model sends in any mode: {ids}. It was used for EIRP and "
        "interference, but not for the fade margin. Lower it, or leave it blank.",
    )


def _given_gains_dbi(
    values: Values,
    antennas: Mapping[str, str | Pattern],
    tx_antenna: np.ndarray,
    rx_antenna: np.ndarray,
    band_mhz: np.ndarray,
) -> list[np.ndarray]:
    """The row's gain, else that of the antenna's file, else that of a dish of the row's diameter."""
    stated_dbi = values.of_radio(lambda radio: radio.stated("gain_dbi"))
    gains_dbi, shifted, overruled, estimated = [], False, False, False
    for at, names in ((values.sent, tx_antenna), (values.received, rx_antenna)):
        own_dbi, file_dbi = at("gain_dbi"), file_gains_dbi(antennas, names)
        shifted |= np.abs(own_dbi - file_dbi) > _MISMATCH_DB
        overruled |= np.isnan(own_dbi) & (np.abs(stated_dbi - file_dbi) > _MISMATCH_DB)
        estimated |= np.isnan(first_given(own_dbi, file_dbi)) & ~np.isnan(at("diameter_m"))
        gains_dbi.append(first_given(own_dbi, file_dbi, dish_gain_dbi(at("diameter_m"), band_mhz / 1000)))
    values.note_default("gain_dbi", "typical of diameter_m", np.asarray(estimated))
    values.warn(
        "gain-differs-from-file",
        np.asarray(shifted),
        "gain_dbi differs from the antenna file's own gain on {ids}. The whole pattern was shifted to match "
        "gain_dbi; leave it blank to use the file's.",
    )
    values.warn(
        "gain-from-file",
        np.asarray(overruled),
        "The antenna file's own gain was used on {ids}, and not the settings' gain_dbi. A gain_dbi column "
        "would beat both.",
    )
    return gains_dbi


def file_gains_dbi(antennas: Mapping[str, str | Pattern], names: np.ndarray) -> np.ndarray:
    """NaN for a reference pattern, and for a file that holds no gain."""
    codes, distinct = pd.factorize(names)
    return np.array([getattr(antennas[name], "peak_dbi", None) for name in distinct], float)[codes]


def _feeders_db(values: Values) -> list[np.ndarray]:
    given_db = values.sent("feeder_loss_db"), values.received("feeder_loss_db")
    if not np.isnan(given_db).all():
        values.notes.understood.append("Power is taken before the feeder, whose loss is subtracted from it.")
    return values.filled("feeder_loss_db", *given_db)


def _given_power_dbm(values: Values, feeder_db: np.ndarray, gain_dbi: np.ndarray) -> np.ndarray:
    """The row's power, else the one that gives its EIRP."""
    own_dbm = values.sent("power_dbm")
    implied_dbm = values.sent("eirp_dbm") - eirp_dbm(0, feeder_db, gain_dbi)
    # A chosen power leaves the EIRP that was given as that of its maximum.
    is_of_maximum = np.abs(values.sent("max_power_dbm") - implied_dbm) <= _MISMATCH_DB
    values.warn(
        "eirp-differs",
        (np.abs(own_dbm - implied_dbm) > _MISMATCH_DB) & ~is_of_maximum,
        "eirp_dbm is over 1 dB from power less feeder plus gain on {links}: {ids}. The power was used; leave "
        "it blank to use the EIRP.",
    )
    return first_given(own_dbm, implied_dbm)


def implied_power_dbm(radios: list[RadioSettings], radio: np.ndarray, own_max_dbm: np.ndarray) -> np.ndarray:
    """Where a radio states no power: that of its strongest mode, or a maximum that is under the default.

    `radio` and `own_max_dbm` are those of each row. The result is NaN where nothing is implied.
    """
    powers_dbm = [[mode.power_dbm for mode in each.modes if mode.power_dbm is not None] for each in radios]
    of_modes_dbm = np.array([max(each, default=np.nan) for each in powers_dbm])[radio]
    most_dbm = first_given(own_max_dbm, np.array([each.max_power_dbm for each in radios], float)[radio])
    is_lower = most_dbm < first_given(of_modes_dbm, INPUT["power_dbm"].default)
    is_stated = np.array([each.stated("power_dbm") is not None for each in radios])[radio]
    return np.select([is_stated, is_lower], [np.nan, most_dbm], of_modes_dbm)
