"""Each link's radios and antennas, once the settings have filled in what its row leaves blank."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.model.network import ENDS, Network
from geofap.radio.antennas import Pattern
from geofap.settings.schema import RadioSettings, Settings
from geofap.wording import listing, suggest

_GAIN_MISMATCH_DB = 1.0


def radio_types(settings: Settings) -> dict[str, RadioSettings]:
    """By name; "" is [radio] itself."""
    return {"": settings.radio} | {name: settings.radio_type(name) for name in settings.radios}


def antenna_names(network: Network, settings: Settings) -> pd.DataFrame:
    """Columns `antenna_a` and `antenna_b`, with no blanks."""
    default = _setting(_radio_names(network, settings), settings, "antenna")
    return pd.DataFrame(
        {
            key: network.links[key].where(network.links[key] != "", default)
            for key in ("antenna_a", "antenna_b")
        }
    )


def equip(
    network: Network, settings: Settings, antennas: Mapping[str, str | Pattern], warnings: list[str]
) -> pd.DataFrame:
    """`network.links` with no radio value blank, plus `noise_figure_db` and `sensitivity_dbm`."""
    links = network.links.assign(radio=_radio_names(network, settings), **antenna_names(network, settings))
    if not settings.radios and (network.links.radio != "").any():
        warnings.append("The `radio` column has no effect, because the settings have no [radios.NAME] table.")
    for key in ("noise_figure_db", "sensitivity_dbm"):
        links[key] = _setting(links.radio, settings, key)
    links["bandwidth_mhz"] = links.bandwidth_mhz.fillna(_setting(links.radio, settings, "bandwidth_mhz"))
    file_gains_dbi = {name: getattr(antenna, "peak_dbi", None) for name, antenna in antennas.items()}
    warnings += _default_gain_warnings(links, settings, antennas)
    for end in ENDS:
        gain, file_gain_dbi = f"gain_{end}_dbi", links[f"antenna_{end}"].map(file_gains_dbi).astype(float)
        differing = links.id[(links[gain] - file_gain_dbi).abs() > _GAIN_MISMATCH_DB]
        if len(differing):
            warnings.append(
                f"{gain} differs from the antenna file's own gain on {listing(differing)}. "
                f"The whole pattern was shifted to match {gain}; leave it blank to use the file's."
            )
        links[gain] = links[gain].fillna(file_gain_dbi)
        for key, unit in (("height", "m"), ("gain", "dbi"), ("power", "dbm")):
            column = f"{key}_{end}_{unit}"
            links[column] = links[column].fillna(_setting(links.radio, settings, f"{key}_{unit}"))
    return links


def _default_gain_warnings(
    links: pd.DataFrame, settings: Settings, antennas: Mapping[str, str | Pattern]
) -> list[str]:
    """For antenna files whose gain is given nowhere: not in the file, the links or the settings."""
    default_dbi = RadioSettings.model_fields["gain_dbi"].default
    unset = [
        name for name, radio in radio_types(settings).items() if "gain_dbi" not in radio.model_fields_set
    ]
    is_default = links.radio.isin(unset)
    used = {
        name for end in ENDS for name in links[f"antenna_{end}"][is_default & links[f"gain_{end}_dbi"].isna()]
    }
    return [
        f"The antenna file {name} holds no gain, so the default of {default_dbi:g} dBi was used. Give the "
        "true one in the columns gain_a_dbi and gain_b_dbi, or as gain_dbi under [radio]."
        for name, antenna in antennas.items()
        if name in used and isinstance(antenna, Pattern) and antenna.peak_dbi is None
    ]


def _radio_names(network: Network, settings: Settings) -> pd.Series:
    links = network.links
    if not settings.radios:
        return pd.Series("", index=links.index)
    unknown = links[~links.radio.isin(["", *settings.radios])]
    if len(unknown):
        name = unknown.radio.iloc[0]
        raise InputError(
            f"{network.source}: link {listing(unknown.id[unknown.radio == name])}: radio '{name}' has no "
            f"[radios.NAME] table in the settings. {suggest(name, list(settings.radios))}"
        )
    return links.radio


def _setting(radio_names: pd.Series, settings: Settings, key: str) -> pd.Series:
    values = radio_names.map({name: getattr(radio, key) for name, radio in radio_types(settings).items()})
    return values if key == "antenna" else values.astype(np.float64)
