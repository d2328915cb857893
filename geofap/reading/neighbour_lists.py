"""Other people's links in any form that geofap reads, of which a bad row is left out and stops nothing."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.tables import ENDS, Stated
from geofap.network.values import first_given
from geofap.reading.columns.headers import find_header
from geofap.reading.columns.measures import read_column
from geofap.reading.columns.records import Index, Records
from geofap.reading.columns.units import names_another_unit
from geofap.reading.columns.unread import warn_of_unread_columns
from geofap.reading.columns.vocabulary import AT_OTHER_END, OF_NEIGHBOURS, QUANTITIES
from geofap.reading.formats.opening import open_source
from geofap.reading.network import topology
from geofap.reading.network.layers import OpenedFile, choose_layers, fits
from geofap.reading.network.link_values import (
    is_yes,
    lone_frequency,
    read_link_values,
    stated_on_links,
    stated_on_nodes,
)
from geofap.reading.network.networks import ends_at_nodes
from geofap.reading.network.positions import Positions, end_positions, node_positions
from geofap.reading.network.row_structures import rearranged
from geofap.reading.registers.cache import cached
from geofap.reading.registers.register import Register, Rejections
from geofap.reading.registers.screening import of_possible_length, plausible_ground_m
from geofap.reading.tables import Layer, Remarks
from geofap.settings.schema import ColumnSettings, Settings
from geofap.wording import counted, listing

_CACHED_FROM_BYTES = 200_000
_ONE_LIST_A_FILE = "Save each list of neighbours as a file of its own, and give each to --against."
_SELF_CONTAINED = (".gpkg", ".csv", ".tsv", ".txt", ".xlsx", ".geojson", ".zip", ".kml", ".kmz")
# These name our own settings, or hold for every neighbour.
_NOT_READ = dict.fromkeys(("band", "fixed", "priority"), "")


class _LenientRecords(Records):
    """Keeps the first fault of each bad row, where `Records` would stop the run."""

    def __init__(
        self, layer: Layer, role: str, settings: Settings, remarks: Remarks, *, is_plan: bool
    ) -> None:
        table = layer.read().filled()
        if not len(table.frame):
            raise InputError(
                f"{table.where} is empty. Add the neighbours to it, or leave it out of --against."
            )
        super().__init__(table, role, settings, remarks, is_plan=is_plan)
        if role == "links":
            self.section = "[columns.neighbours]"
        self.reasons = np.full(len(self), "", dtype=object)
        self.faults = self.reasons.copy()

    def complain(self, row: Index, problem: str, reason: str = "its ends cannot be placed") -> None:
        if not self.reasons[row]:
            self.reasons[row], self.faults[row] = reason, f"{self.place(row)}: {problem}"

    def reject(self, name: str, problems: Mapping[Index, str]) -> None:
        before = self.reasons != ""
        # Without its row of units, every other row would be read amiss.
        unplaced = {self.texts(name)[row]: row for row in problems if before[row]}
        for text, row in unplaced.items():
            if names_another_unit(text, self.use(name), QUANTITIES[self.role][name]):
                self.remarks.problems.append(
                    f"{self.table.place(row)}: this seems to be a row of units, with '{text}' under "
                    f"'{self.header(name)}'. Put each unit into its header, and delete the row."
                )
        super().reject(name, problems)
        self.reasons[~before & (self.reasons != "")] = f"{name} cannot be used"


def read_neighbour_list(
    source: Path | pd.DataFrame, settings: Settings, stored: Settings | None, *, cache: bool
) -> Register:
    """`stored` are the settings of a plan, whose links keep their `radio`."""
    if stored is not None:
        return _read(source, settings.columns.neighbours, {"decimal": stored.input.decimal}, stored.columns)
    read = partial(_read_with_hints, source, settings)
    if not (cache and isinstance(source, Path) and _is_worth_caching(source)):
        return read()
    options = repr((settings.columns.neighbours, settings.input.crs, settings.input.encoding))
    return cached([source], read, code=__name__, options=options)


def _is_worth_caching(path: Path) -> bool:
    """Not a Shapefile, nor a GeoPackage that is open for editing: their content is in other files too."""
    if path.suffix.lower() not in _SELF_CONTAINED or not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return False
    return path.stat().st_size > _CACHED_FROM_BYTES and not Path(f"{path.resolve()}-wal").exists()


def _read_with_hints(source: Path | pd.DataFrame, settings: Settings) -> Register:
    """How our own input is read says nothing of theirs, unless theirs cannot be read without it."""
    hints = settings.input.model_dump(include={"crs", "encoding"}, exclude_none=True)
    if hints:
        with suppress(InputError):
            return _read(source, settings.columns.neighbours, {})
    return _read(source, settings.columns.neighbours, hints)


def _read(
    source: Path | pd.DataFrame,
    mapping: Mapping[str, str],
    hints: Mapping[str, str | None],
    stored: ColumnSettings | None = None,
) -> Register:
    def settings_for(headers: Mapping[str, str], on_nodes: Collection[str] = ()) -> Settings:
        of_nodes = {name: header for name, header in headers.items() if name in on_nodes}
        columns = {"nodes": of_nodes | _NOT_READ, "links": {**headers, **_NOT_READ}}
        return Settings.model_validate({"input": hints, "columns": stored or columns})

    misfits: list[int] = []
    opened = open_source(source, settings_for(mapping), frame_name="the neighbours' frame", misfits=misfits)
    as_filed = _that_fit(mapping, opened)
    of_an_end = QUANTITIES["nodes"].keys() - {"id"}  # for a list that has a row for each end
    opened = rearranged(opened, settings_for(as_filed, of_an_end), is_lenient=True)
    mapping = _that_fit(mapping, opened)
    settings, remarks = settings_for(mapping), Remarks()
    opened = replace(opened, links_table="neighbours", how_to_choose=_ONE_LIST_A_FILE)
    layers = choose_layers(opened, None, settings)
    settings = settings_for(mapping, OF_NEIGHBOURS if layers[1] is None else ())
    nodes, links = (
        None if layer is None else _LenientRecords(layer, role, settings, remarks, is_plan=opened.is_plan)
        for layer, role in zip(layers, ("nodes", "links"), strict=True)
    )
    values, listed_in, rows = _values(nodes, links, settings)
    if remarks.problems:
        raise InputError("\n".join(dict.fromkeys(remarks.problems)))
    extras = {name: read_column(listed_in, name, len(listed_in))[rows] for name in OF_NEIGHBOURS}
    values = values.assign(**extras).fillna({"owner": ""})
    values[["ground_a_m", "ground_b_m"]] = values[["ground_a_m", "ground_b_m"]].apply(plausible_ground_m)
    values = values.assign(source=opened.name, band="")
    if not stored:  # Outside a plan, a radio's name is a model to be looked up, and need not be known.
        filed = values["radio_model_a"]
        values = values.assign(radio_model_a=filed.mask(filed == "", values["radio"]), radio="")
    _warn_of_what_is_not_read(opened, layers, settings, remarks, has_settings=stored is not None)
    rejections = Rejections()
    rejections.add_damaged(opened.name, [f"line {number}" for number in misfits])
    values = rejections.drop(values, values["reason"] != "", values["reason"], detail="fault")
    is_silent = values["freq_a_mhz"].isna() & values["freq_b_mhz"].isna()
    values = of_possible_length(rejections.drop(values, is_silent, "no frequency"), rejections)
    values = _one_way_where_half_given(values.drop(columns=["reason", "fault"]), listed_in)
    for records in filter(None, (nodes, links)):
        records.describe()
        warn_of_unread_columns(records, values)
    warnings = list(dict.fromkeys(remarks.warnings))
    # Most of geofap's columns are blank throughout, and would only crowd the cache and an imported layer.
    is_blank = (values.isna() | (values == "")).all() & ~values.columns.str.match("antenna|lon|lat|id")
    values = values.loc[:, ~is_blank]
    notes = [
        line if line[0] == " " else f"Neighbours' {line[0].lower()}{line[1:]}" for line in remarks.understood
    ]
    return Register(values, rejections.table(), notes, warnings, list({**as_filed, **mapping}))


def _that_fit(mapping: Mapping[str, str], opened: OpenedFile) -> dict[str, str]:
    """One mapping serves all the files, of which some may have other headers."""
    headers = [header for layer in opened.layers for header in layer.headers]
    return {name: header for name, header in mapping.items() if not header or find_header(header, headers)}


def _warn_of_what_is_not_read(
    opened: OpenedFile,
    read: Sequence[Layer | None],
    settings: Settings,
    remarks: Remarks,
    *,
    has_settings: bool,
) -> None:
    if opened.is_plan:
        if not has_settings:
            remarks.warnings.append(
                f"{opened.name} is a plan, but holds no settings, so only its rows tell of its radios."
            )
        return
    unread = [
        f"'{layer.name}'"
        for layer in opened.layers
        if layer not in read
        and not layer.is_empty
        and (layer.fault or fits(layer, "links", settings.columns.links))
    ]
    if unread:
        remarks.warnings.append(
            f"{opened.name}: nothing protects any links in {listing(unread)}, as only one list is read. "
            f"{_ONE_LIST_A_FILE}"
        )


def _values(
    nodes: _LenientRecords | None, links: _LenientRecords | None, settings: Settings
) -> tuple[pd.DataFrame, _LenientRecords, np.ndarray]:
    """Every link, good or bad; the table that lists them; and the row of each in it."""
    listed_in = links or nodes
    assert listed_in is not None
    positions, ends = _ends(nodes, links, settings.input.crs)
    rows = np.arange(len(links)) if links else ends[0]
    stated = stated_on_links(links, len(rows))
    is_two_way = stated["one_way"].notna() & ~is_yes(stated["one_way"].to_numpy())
    if links is not None:
        stated["freq_a_mhz"] = first_given(stated["freq_a_mhz"].to_numpy(), lone_frequency(links))
        # One frequency on a link that is said to be two-way is sent from both ends.
        if not links.has("freq_a_mhz"):
            stated["freq_b_mhz"] = stated["freq_b_mhz"].fillna(stated["freq_a_mhz"].where(is_two_way))
    on_nodes = stated_on_nodes(nodes, len(positions.points))
    values = pd.DataFrame(read_link_values(nodes, links, on_nodes, Stated.of(stated), rows, ends, settings))
    reasons, faults = listed_in.reasons[rows], listed_in.faults[rows]
    for end, end_rows in zip(ENDS, ends, strict=True):
        is_known = end_rows != topology.UNKNOWN
        values[f"lon_{end}"], values[f"lat_{end}"] = np.where(
            is_known, [positions.lon_deg[end_rows], positions.lat_deg[end_rows]], np.nan
        )
        if nodes is not None:
            takes = is_known & (reasons == "")
            reasons[takes], faults[takes] = nodes.reasons[end_rows[takes]], nodes.faults[end_rows[takes]]
        reasons[(reasons == "") & values[f"lon_{end}"].isna().to_numpy()] = "its ends cannot be placed"
    ids = links.texts("id").copy() if links else np.full(len(rows), "", dtype=object)
    ids[ids == ""] = [
        f"{listed_in.table.row_word} {number}" for number in listed_in.table.row_numbers[rows[ids == ""]]
    ]
    return values.assign(id=ids, reason=reasons, fault=faults), listed_in, rows


def _ends(nodes: Records | None, links: Records | None, crs: str | None) -> tuple[Positions, np.ndarray]:
    """Positions, and the rows among them of each link's ends, in shape (2, links)."""
    if nodes is None:
        assert links is not None
        # Names of sites are left aside: a country has many that are called alike.
        positions = end_positions(links, crs, needed=np.ones(len(links), dtype=bool))
        if positions is None:
            raise InputError(
                f"{links.table.where} lists links, but nothing says where their ends are. Add lon_a, lat_a, "
                "lon_b and lat_b, or name those headers under [columns.neighbours]."
            )
        return positions, np.arange(2 * len(links)).reshape(2, -1)
    if links is None:
        ends = topology.pairs_from_peers(nodes, topology.read_ids(nodes, "N", required=True))
        return node_positions(nodes, crs), ends
    placed, ends = ends_at_nodes(nodes, links, crs)
    return placed.positions, ends


def _one_way_where_half_given(links: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Registers list each direction in a row of its own. A row that sends only from b is turned round."""
    is_turned = links["freq_a_mhz"].isna()
    is_half = ~links["one_way"] & (is_turned | links["freq_b_mhz"].isna())
    if is_half.any() and not records.table.lists_directions:
        records.remarks.warnings.append(
            f"{records.table.where}: {counted(int(is_half.sum()), 'row')} with one frequency each taken as "
            "one direction of a link. The way back counts only if it has a row too; for a two-way link, give "
            "freq_a_mhz and freq_b_mhz."
        )
    if is_turned.any():
        links = links.mask(is_turned, links.rename(columns=AT_OTHER_END)[links.columns], axis=0)
    return links.assign(one_way=links["one_way"] | is_half)
