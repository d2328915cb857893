"""A plan of geofap's as a list of neighbours. Much of what its links send is in its stored settings."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from geofap.errors import InputError
from geofap.network.equipment import implied_power_dbm
from geofap.network.neighbours import radios_by_name
from geofap.network.tables import ENDS
from geofap.reading.format_1 import settings_beside
from geofap.reading.stored_settings import StoredSettingsError, is_geopackage, settings_of_plan
from geofap.settings.schema import RadioSettings, Settings, parse_settings

_THRESHOLD_KEYS = ("sensitivity_dbm", "modulation", "modes")


def stored_settings(source: Path | pd.DataFrame, warnings: list[str]) -> Settings | None:
    """None unless it is a plan that has any."""
    if not (isinstance(source, Path) and is_geopackage(source)):
        return None
    try:
        stored = settings_of_plan(source) or settings_beside(source)
    except StoredSettingsError as error:  # --config cannot stand in for a neighbour's settings.
        raise InputError(error.fault) from None
    if stored is None:
        return None
    settings = parse_settings(stored.tables, source=stored.name)
    used = {*settings.antennas.values(), *(radio.antenna for radio in radios_by_name(settings).values())}
    warnings.extend(doubt for path, doubt in stored.doubts.items() if path in used)
    return settings


def with_stored_radios(
    links: pd.DataFrame, stored: Settings, prefix: str
) -> tuple[pd.DataFrame, dict[str, RadioSettings]]:
    """Each link names a radio that holds what the plan stated. `prefix` keeps several plans' names apart."""
    radios = radios_by_name(stored)
    names = links["radio"].where(links["radio"].isin(radios), "")
    stated = {name: radio.stated("antenna") or "" for name, radio in radios.items()}
    columns, numbers = {}, pd.Index(radios).get_indexer(names)
    for end in ENDS:
        antenna, power = links[f"antenna_{end}"], links[f"power_{end}_dbm"]
        antenna = antenna.mask(antenna == "", names.map(stated))
        columns[antenna.name] = antenna.map(lambda name: stored.antennas.get(name, name))
        implied_dbm = implied_power_dbm(
            list(radios.values()), numbers, links[f"max_power_{end}_dbm"].to_numpy()
        )
        columns[power.name] = power.mask(power.isna() & links[f"eirp_{end}_dbm"].isna(), implied_dbm)
    whole = {prefix + name: _stated_whole(radio) for name, radio in radios.items()}
    return links.assign(radio=prefix + names, **columns), whole


def _stated_whole(radio: RadioSettings) -> RadioSettings:
    """A plan's threshold is not mixed with that of [radios.neighbour], nor its mask with their filter."""
    keys = list(_THRESHOLD_KEYS) if any(map(radio.stated, _THRESHOLD_KEYS)) else []
    if radio.stated("tx_mask"):
        keys.append("rx_filter")
    return radio.model_copy(update={key: getattr(radio, key) for key in keys})
