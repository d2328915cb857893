"""The kits of a design: a table of link columns, with a name and a cost in each row."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np

from geofap.errors import InputError
from geofap.network.kits import Kit, is_blank
from geofap.network.notes import Notes
from geofap.reading.columns.measures import read_column
from geofap.reading.columns.records import Index, Records
from geofap.reading.columns.spellings import squash, words_of
from geofap.reading.columns.vocabulary import CURRENCIES
from geofap.reading.formats.opening import file_layers
from geofap.reading.network.edited_tables import kin
from geofap.reading.network.link_values import ON_LINKS, USE
from geofap.reading.tables import Remarks, Table
from geofap.settings.layering import merge_tables
from geofap.settings.schema import ColumnSettings, DesignSettings, Settings, parse_settings
from geofap.wording import counted, listing, suggest

_OF_EACH_LINK = (*USE, *kin("height_m", "links"), "demand_mbps")


class _KitRows(Records):
    """A cell that cannot be read is refused, whatever its column, since a blank would take a default."""

    def reject(self, name: str, problems: Mapping[Index, str]) -> None:
        for row, problem in problems.items():
            self.complain(row, problem)

    def is_readable(self, name: str) -> bool:
        return self.has(name)

    def _doubts(self, name: str) -> list[str]:
        """The usual advice is to map the header, but [columns] is not for kits."""
        headers = listing(f"'{each.header}'" for each in self._matches[name])
        advice = f"Keep one such column, convert its values if need be, and call it {name}."
        doubt = f"{self.table.where}: {name} cannot be read from {headers}. {advice}"
        return [doubt] if super()._doubts(name) else []


def read_kits(
    settings: Settings, notes: Notes, site_cost_header: str = ""
) -> tuple[list[Kit], DesignSettings, Settings]:
    """The kits, cheapest first, with [design] and the settings that go with them.

    If none are named they are geofap's examples, whose radios then join the settings. Their prices do not, as
    a plan would store them as the user's own.
    """
    if (name := settings.design.kits) is not None:
        if not os.path.isfile(name):  # noqa: PTH113 (never raises)
            raise InputError(f"The kits' file {name} does not exist. Mend kits under [design].")
        kits = _kits(_table(Path(name), settings), settings, notes, site_cost_header)
        return kits, settings.design, settings
    folder = files("geofap") / "examples"
    examples = tomllib.loads((folder / "kits.toml").read_text("utf-8"))
    stated = {"design": settings.design.model_dump(exclude_unset=True)}
    laid = parse_settings(merge_tables(examples, stated), source="The example kits")
    settings = settings.model_copy(update={"radios": laid.radios | settings.radios})
    with as_file(folder / "kits.csv") as path:
        plain = Settings.model_validate({"radios": examples["radios"]})
        return _kits(_table(path, plain), plain, Notes()), laid.design, settings


def _table(path: Path, settings: Settings) -> Table:
    """The sheet with a column `kit`."""
    layers = [layer for layer in file_layers(path, settings) if not layer.is_empty]
    named = [layer for layer in layers if {"kit", "kitname"} & set(map(squash, layer.headers))]
    if not named:
        raise InputError(
            f"{path.name} holds no kits. Give it the columns kit and cost, and any of a link's, such as "
            "radio, band and diameter_m, with a row for each kit."
        )
    table = named[0].read()
    return table.take(table.frame.notna().any(axis=1).to_numpy())


def _kits(table: Table, settings: Settings, notes: Notes, site_cost_header: str = "") -> list[Kit]:
    remarks, unmapped = Remarks(), settings.model_copy(update={"columns": ColumnSettings()})
    links, priced = (_KitRows(table, role, unmapped, remarks, is_plan=False) for role in ("links", "nodes"))
    columns = {name: read_column(links, name, len(links)) for name in ON_LINKS if links.has(name)}
    costs, names = read_column(priced, "cost", len(links)), links.texts("kit")
    if len({*words_of(priced.header("cost")), *words_of(site_cost_header)} & {*CURRENCIES.split()}) > 1:
        remarks.problems.append(
            f"{table.where} has '{priced.header('cost')}', but the sites have '{site_cost_header}'. "
            "Give all costs in one currency."
        )
    remarks.stop_if_bad()
    kits, radios = [], [*settings.radios, *settings.models]
    for row, name in enumerate(names):
        values = {column: cells[row] for column, cells in columns.items() if not is_blank(cells[row])}
        if "kit" not in values or np.isnan(costs[row]):
            links.complain(row, "a kit needs a name and a cost. Fill in both kit and cost.")
        elif name in names[:row]:
            links.complain(row, f"there are two kits '{name}'. Give each its own name.")
        width_mhz = None
        if "radio" not in values or values["radio"] in radios:
            width_mhz = settings.radio_type(values.get("radio", "")).stated("bandwidth_mhz")
        else:
            known = suggest(values["radio"], radios) if radios else "There are none."
            links.complain(
                row,
                f"kit '{name}' names the radio '{values['radio']}', which is no [radios.NAME] of the "
                f"settings and no model of radio_files. {known}",
            )
        if own := [column for column in _OF_EACH_LINK if column in values]:
            links.complain(row, f"{listing(own)} belongs to each link, and not to a kit. Delete the column.")
        kits.append(Kit(name, float(costs[row]), values, width_mhz))
    bare = [row for row, kit in enumerate(kits) if not kit.values.keys() & {"radio", "band"}]
    for row in bare if len(bare) < len(kits) else ():
        links.complain(row, "other kits have a radio or a band. Give it one, or delete it if it is a total.")
    remarks.stop_if_bad()
    read = {*links.headers_read().values(), *links.companions, priced.header("cost")}
    if unread := [header for header in table.frame if header not in read]:
        remarks.warnings.append(f"{table.where}: these columns were not read: {listing(unread)}.")
    notes.warn("kits", *dict.fromkeys(remarks.warnings))
    notes.understood.append(f"Kits: {counted(len(kits), 'kit')} in {table.where}")
    return sorted(kits, key=lambda kit: kit.cost)
