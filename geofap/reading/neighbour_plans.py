"""A plan of geofap's as a list of neighbours. Much of what its links send is in its stored settings."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from geofap.errors import InputError
from geofap.network.neighbours import radios_by_name
from geofap.network.tables import ENDS
from geofap.reading.format_1 import settings_beside
from geofap.reading.stored_settings import GIVE_OTHERS, is_geopackage, settings_of_plan
from geofap.settings.schema import RadioSettings, Settings, parse_settings


def stored_settings(source: Path | pd.DataFrame, warnings: list[str]) -> Settings | None:
    """None unless it is a plan that has any."""
    if not (isinstance(source, Path) and is_geopackage(source)):
        return None
    try:
        stored = settings_of_plan(source) or settings_beside(source)
    except InputError as error:
        raise InputError(str(error).removesuffix(f" {GIVE_OTHERS}")) from None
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
    stated = {name: radio.antenna * ("antenna" in radio.model_fields_set) for name, radio in radios.items()}
    antennas = {
        column: links[column]
        .mask(links[column] == "", names.map(stated))
        .map(lambda name: stored.antennas.get(name, name))
        for column in (f"antenna_{end}" for end in ENDS)
    }
    # Without a filter of its own, a radio receives through its mask, whatever [radios.neighbour] says.
    radios = {
        prefix + name: radio.model_copy(update={"rx_filter": radio.rx_filter})
        if "tx_mask" in radio.model_fields_set
        else radio
        for name, radio in radios.items()
    }
    return links.assign(radio=prefix + names, **antennas), radios
