"""Rearranges lists whose rows are ends, sublinks or several channels, so that each is a link or a direction.

Cells are only moved. They are read afterwards, by the rules of any other table of links.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geofap.errors import InputError
from geofap.network.fields import INPUT, LINK_ONLY, SHARED, USE
from geofap.network.tables import ENDS, NOT_NEEDED, Meaning, at_end
from geofap.reading.columns import cells
from geofap.reading.columns.headers import match_headers
from geofap.reading.columns.measures import read_column
from geofap.reading.columns.records import Records
from geofap.reading.columns.spellings import Fit, squash
from geofap.reading.columns.vocabulary import AT_OTHER_END, BOTH_ENDS_NAME, EQUIPMENT
from geofap.reading.network import exports
from geofap.reading.network.directions import twins
from geofap.reading.network.layers import OpenedFile, fits
from geofap.reading.network.link_values import is_yes
from geofap.reading.network.positions import node_positions
from geofap.reading.registers.ends import pair_ends
from geofap.reading.registers.register import distinct_ids, frequency_texts, numbers
from geofap.reading.tables import Layer, Remarks, Table, layers_of
from geofap.settings.schema import Settings
from geofap.wording import listing

_SUBLINK = ("sublink", "sublinkid", "sublinkno", "sublinkname", "cmlid")
_LINK_OF_AN_END = ("linkid", "hopid", "pathid", "linkno", "link", "hop", "linkname", "hopname", "pathname")
_LICENCE = ("licence", "license", "authorization", "authorisation", "permit")
_OF_A_LICENCE = [word + ending for word in _LICENCE for ending in ("number", "no", "id", "")]
_KEYS = (*_LINK_OF_AN_END, *_OF_A_LICENCE, "id")
_SIDES = {"t": 1, "tx": 1, "transmit": 1, "transmitter": 1, "r": -1, "rx": -1, "receive": -1, "receiver": -1}
_PLACES = ("end", "site", "node", "station", "point")
_ALONE = -1


def rearranged(opened: OpenedFile, settings: Settings, *, is_lenient: bool = False) -> OpenedFile:
    """With `is_lenient`, an end that has no partner is no error, but a link whose other end is blank."""
    if opened.is_plan:
        return replace(opened, layers=[exports.plan_with_meanings(layer) for layer in opened.layers])
    has_links = any(
        fits(layer, "links", settings.columns.links)
        or "peer" in match_headers(layer.headers, "nodes", settings.columns.nodes)
        for layer in opened.layers
    )
    layers: list[Layer] = []
    for layer in opened.layers:
        table = None
        if exports.is_comsearch(layer.headers):
            table = exports.comsearch_links(layer.read(), settings)
        elif exports.headed(layer.headers, *_SUBLINK) and fits(layer, "links", settings.columns.links):
            table = _sublinks_as_directions(_records(layer.read(), "links", settings))
        elif not has_links and (key := exports.headed(layer.headers, *_KEYS)):
            table = _ends_joined(layer.read(), key, settings, is_lenient=is_lenient)
        if table is not None and table.structure:
            table = replace(
                table, form=", ".join(filter(None, (table.form, f"rearranged from {table.structure}")))
            )
        layers += [layer] if table is None else layers_of(table, layer.name)
    return replace(opened, layers=layers)


def _records(table: Table, role: str, settings: Settings) -> Records:
    """For a first look. Bad cells are reported once the rearranged table is read."""
    return Records(table, role, settings, Remarks(), is_plan=False)


def _sublinks_as_directions(records: Records) -> Table | None:
    """OpenSense lists both directions from site 0 to site 1. Those that run back are turned round."""
    table = records.table
    sent = "freq_a_mhz" if records.has("freq_a_mhz") else "freq_mhz"
    if not records.has("id") or not records.is_blank("freq_b_mhz").all():
        return None
    rows = pd.DataFrame({name: records.texts(name) for name in ("id", "polarization")})
    rows["freq_mhz"] = read_column(records, sent, len(records))
    rows["start"] = "" if table.geometry is None else shapely.to_wkt(table.geometry)
    for name in ("node_a", "lon_a", "lat_a", "x_a", "y_a"):
        rows["start"] += records.texts(name) + " "
    rows = rows[(rows["id"] != "") & ~is_yes(read_column(records, "one_way", len(records)))]
    rows = rows[rows.groupby("id")["start"].transform("nunique") == 1]
    # One end sends in the upper half of the band. Where the frequencies tell nothing, the rows take turns.
    of_link = rows.groupby("id")["freq_mhz"]
    low_mhz, high_mhz, first_mhz = (of_link.transform(which) for which in ("min", "max", "first"))
    is_other_half = (2 * rows["freq_mhz"] > low_mhz + high_mhz) != (2 * first_mhz > low_mhz + high_mhz)
    is_second = rows.groupby(["id", "polarization"]).cumcount() % 2 == 1
    runs_back = is_other_half.where(high_mhz > low_mhz, is_second)
    if not runs_back.any():
        return None
    stays = {records.header(name) for name in (sent, "freq_b_mhz")}
    other_end = {header: twin for header, twin in twins(records).items() if header not in stays}
    for name, both in BOTH_ENDS_NAME.items():
        if both in EQUIPMENT and records.has(name) and not other_end[header := records.header(name)]:
            # What is given for one end alone needs a column at the other, to move into.
            other_end[header], unit = f"{header} turned", records.use(name).unit
            meaning = Meaning(AT_OTHER_END[name], unit.label if unit else "")
            table = replace(table, meanings={**table.meanings, other_end[header]: meaning})
    table = table.turned(np.isin(np.arange(len(records)), rows.index[runs_back]), other_end)
    doubt = (
        f"{table.where} lists the sublinks of a link in one direction, and so does not say which end sends "
        "on which frequency. Each link's first sublink was taken as sent from end a, and its way back from b."
    )
    return replace(table, structure="a row for each sublink", lists_directions=True).warned(doubt)


def _ends_joined(table: Table, key: str, settings: Settings, *, is_lenient: bool) -> Table | None:
    """Each transmitter with its receivers; or, where no column tells those apart, the two rows of a key."""
    table, is_listed = exports.wtr_ends(table, settings)
    records = _records(table, "nodes", settings)
    try:
        places = node_positions(records, settings.input.crs)
    except InputError:
        return None
    ends = pd.DataFrame(
        {"key": cells.as_texts(table.frame[key]), "lon": places.lon_deg, "lat": places.lat_deg}
    )
    is_listed = is_listed & (ends["key"] != "")
    sides = _sides(table.frame) if records.has("freq_mhz") else None
    if sides is None:
        ends["order"] = _order_of_ends(table.frame)
        rows = ends[is_listed & (ends.groupby("key")["key"].transform("size") == 2)]
        if len(rows) <= len(ends) / 2:
            return None
        first, second = rows.sort_values(["key", "order"]).index.to_numpy().reshape(-1, 2).T
        ids, shared = ends["key"], f"'{key}'"
    else:
        azimuth = exports.headed(table.frame, "azimuth", "antennaazimuth", "azimuthdeg")
        sent_mhz = pd.Series(read_column(records, "freq_mhz", len(records)))
        ends = ends.assign(
            sends=sides > 0,
            freq_mhz=frequency_texts(sent_mhz).where(sent_mhz.notna(), records.texts("freq_mhz")),
            azimuth_deg=numbers(table.frame[azimuth]) if azimuth else np.nan,
            polarization=records.parsed("polarization", cells.parse_polarization, ""),
        )
        first, second = pair_ends(ends[is_listed & (sides != 0)])
        ids, shared = ends["key"] + "-" + ends["freq_mhz"], f"'{key}' and '{records.header('freq_mhz')}'"
    if not len(first):
        return None
    alone = np.setdiff1d(np.flatnonzero(table.frame.notna().any(axis=1)), [first, second])
    problem = f"no row is its other end. Add one with the same {shared}, or delete this one."
    if not is_lenient:
        Remarks([f"{table.where}, {records.place(row)}: {problem}" for row in alone]).stop_if_bad()
    first, second = np.append(first, alone), np.append(second, np.full(len(alone), _ALONE))
    order = np.argsort(first, kind="stable")
    # A row's own id names no site.
    named = ends[["lon", "lat"]].assign(name=records.texts("id"))
    names_sites = (
        len(named.drop_duplicates()) == named["name"].nunique() == len(named.groupby(["lon", "lat"]))
    )
    unneeded = {at_end("node", end) for end in ENDS if not names_sites}
    if sides is not None:
        idle_end = {"sender": "b", "receiver": "a"}
        unneeded |= {at_end(name, idle_end[each.end]) for name, each in INPUT.items() if each.end in idle_end}
    joined = _side_by_side(records, key, first[order], second[order], unneeded)
    joined.frame.insert(0, "id", distinct_ids(ids.iloc[first[order]].reset_index(drop=True)))
    return replace(joined, structure="a row for each end", lists_directions=sides is not None)


def _sides(frame: pd.DataFrame) -> np.ndarray | None:
    """1 for each transmitter and -1 for each receiver, by the column that mostly says T or R."""
    for header in frame:
        if 2 <= frame[header].nunique() <= len(_SIDES):
            sides = cells.each_distinct(
                frame[header], lambda cell: _SIDES.get(squash(str(cell)), 0), int
            ).to_numpy()
            if sides.min() < 0 < sides.max() and (sides != 0).mean() > 0.5:
                return sides
    return None


def _order_of_ends(frame: pd.DataFrame) -> np.ndarray:
    """Lower for end a: the transmitter, or the row that a column calls A. Else the rows' own order counts."""
    if (sides := _sides(frame)) is not None:
        return -sides
    header = exports.headed(frame, "end", "side", "linkend", "ab")
    if header is None:
        return np.zeros(len(frame))
    return np.array([squash(text) != "a" for text in cells.as_texts(frame[header])])


def _side_by_side(
    records: Records, key: str, first: np.ndarray, second: np.ndarray, unneeded: set[str]
) -> Table:
    """The headers of the `first` rows gain an A, and those of the `second` a B, but for the link's own."""
    table = records.table
    meanings = dict(table.meanings)
    for role, mapping in (("links", {}), ("nodes", records.mapping)):
        for name, (column, *rivals) in match_headers(list(table.frame), role, mapping).items():
            if (role == "nodes" or name in LINK_ONLY) and not rivals and column.fit != Fit.UNKNOWN_UNIT:
                unit = column.unit.label if column.unit else ""
                meanings.setdefault(column.header, Meaning("node" if name == "id" else name, unit))
    meanings[key] = Meaning(NOT_NEEDED)
    # "End A" would name a node.
    meanings = {header: Meaning(NOT_NEEDED) for header in table.frame if squash(header) in _PLACES} | meanings
    of_link = [key] + [
        header for header, (name, _) in meanings.items() if name in (*SHARED, *USE, *LINK_ONLY)
    ]
    at_a, at_b = (table.frame.reindex(rows).reset_index(drop=True) for rows in (first, second))
    columns = {header: at_a[header].where(at_a[header].notna(), at_b[header]) for header in of_link}
    for each, name in ((records, "bandwidth_mhz"), (_records(table, "links", Settings()), "demand_mbps")):
        read_column(each, name, len(each))  # which finds any column of its units
        units = (header for header, what in each.companions.items() if what == "a unit")
        columns |= {header: at_a[header].where(at_a[header].notna(), at_b[header]) for header in units}
    found, warnings = {header: meanings[header] for header in of_link}, list(table.warnings)
    for end, rows in zip(ENDS, (at_a, at_b), strict=True):
        for header in table.frame:
            name, unit = meanings.get(header, Meaning())
            if header in of_link:
                differs = rows[header].notna() & (rows[header] != columns[header])
                if not differs.any():
                    continue
                name = NOT_NEEDED
                places = listing(map(records.place, second[differs]), most=5)
                warnings.append(
                    f"{table.where}, {places}: its '{header}' is not that of end a, which was taken."
                )
            columns[new := f"{header} {end.upper()}"] = rows[header]
            if name:
                is_needed = name != NOT_NEEDED and at_end(name, end) not in unneeded
                found[new] = Meaning(at_end(name, end), unit) if is_needed else Meaning(NOT_NEEDED)
    lines = None
    if table.geometry is not None:
        points = np.array([*shapely.centroid(table.geometry), None])
        lines = shapely.shortest_line(points[first], points[second])
    numbered = table.row_numbers.astype(str).astype(object)
    return replace(
        table,
        frame=pd.DataFrame(columns).rename(columns={key: f"{key}_original"} if key.lower() == "id" else {}),
        row_numbers=numbered[first] + np.where(second == _ALONE, "", " and " + numbered[second]),
        geometry=lines,
        meanings=found,
        warnings=tuple(warnings),
    )
