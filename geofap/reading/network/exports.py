"""What the headers of Comsearch's export and of Ofcom's register mean, where no rule could tell."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from geofap.network.tables import ENDS, NOT_NEEDED, Meaning, at_end
from geofap.reading.columns import cells
from geofap.reading.columns.headers import match_headers, recognise_all
from geofap.reading.columns.measures import read_as
from geofap.reading.columns.spellings import squash
from geofap.reading.columns.vocabulary import DIPOLE_DBI
from geofap.reading.tables import Layer, Remarks, Table
from geofap.settings.schema import Settings

# The first that the table has counts. {0} stands for the end's number.
_COMSEARCH = {
    "height_m": "maincenline{0}m maincenline{0}ft",
    "diameter_m": "maindiameter{0}m maindiameter{0}ft",
    "ground_m": "ground{0}m ground{0}ft",
    "freq_mhz": "freq{0}1",
    "call_sign": "call{0}",
    "antenna_model": "mainmodel{0}",
}
_COMSEARCH_LINK = {
    "bandwidth_mhz": "planbandwidth1mhz",
    "polarization": "pol11",
    "owner": "company1 owner1",
    "emission_designator": "emissiondesignator1",
}
_WTR = {"antennaname": "antenna_model", "heightabovesealevel": "ground_m"}
_WTR_FIXED_LINKS = ("301010", "305010")


def headed(headers: Iterable[str], *spellings: str) -> str | None:
    """The header that has the first of these spellings, but for case and punctuation."""
    spelled = {squash(header): header for header in headers}
    return next((spelled[spelling] for spelling in spellings if spelling in spelled), None)


def is_comsearch(headers: list[str]) -> bool:
    return all(headed(headers, spelling) for spelling in ("freq11", "freq21", "pol11", "site1"))


def comsearch_links(table: Table, settings: Settings) -> Table:
    """A row for each channel of a hop. Those columns are read that a plan needs, and the rest only kept."""
    table = _channels_apart(table)
    frame, remarks = table.frame, Remarks()

    def number(name: str, spelling: str) -> pd.Series:
        return _read(table, name, headed(frame, spelling), settings, remarks)

    computed, names = {}, _comsearch_names(frame)
    for site, end in enumerate(ENDS, start=1):
        # Without ATPC, only the nominal power is filed.
        powers = [number("power_dbm", f"{kind}power{site}dbm") for kind in ("max", "coord", "nom")]
        common, sending = (number("feeder_loss_db", f"{kind}loss{site}db") for kind in ("common", "tx"))
        computed[f"power_{end}_dbm"] = pd.concat(powers, axis=1).max(axis=1)
        computed[f"atpc_{end}_db"] = (powers[0] - powers[1]).round(2).where(powers[0] > powers[1])
        computed[f"feeder_loss_{end}_db"] = common.add(sending, fill_value=0)
    if (band := headed(frame, "band")) and not frame[band].isin(settings.bands).any():
        names[band] = NOT_NEEDED  # It is Comsearch's name, unless the settings have taken that up.
    own = {name: values for name, values in computed.items() if name not in frame and values.notna().any()}
    meanings = _meanings(frame, "links", names, computed)
    return replace(table, frame=frame.assign(**own), meanings=meanings).warned(*remarks.warnings)


def _comsearch_names(headers: Iterable[str]) -> dict[str | None, str]:
    names = {headed(headers, *spellings.split()): name for name, spellings in _COMSEARCH_LINK.items()}
    for site, end in enumerate(ENDS, start=1):
        for name, spellings in _COMSEARCH.items():
            names[headed(headers, *spellings.format(site).split())] = at_end(name, end)
    return names


def plan_with_meanings(layer: Layer) -> Layer:
    """A plan that was exported or saved anew has lost the meanings that it stored for these headers."""
    if is_comsearch(layer.headers):
        names = _comsearch_names(layer.headers)
    elif headed(layer.headers, "antennaerpa"):
        names = {headed(layer.headers, each + end): at_end(_WTR[each], end) for each in _WTR for end in ENDS}
    else:
        return layer
    table = layer.read()
    table = replace(table, meanings=table.meanings or _meanings(table.frame, "links", names, ()))
    return replace(layer, read=lambda: table)


def _channels_apart(table: Table) -> Table:
    """freq1_2 and freq2_2 get a row of their own, in which they take the place of freq1_1 and freq2_1."""
    frame = table.frame
    channels = {
        header: (headed(frame, f"{found[1]}1") or header, int(found[2]))
        for header in frame
        if (found := re.fullmatch(r"((?:freq|pol)[12])(\d+)", squash(header)))
    }
    parts = []
    for channel in sorted({number for _, number in channels.values()}):
        moved = {first: frame[header] for header, (first, number) in channels.items() if number == channel}
        part = frame.drop(columns=list(channels)).assign(**moved)
        if channel > 1 and (link_id := headed(frame, "linkid")):
            part[link_id] = [text and f"{text}-{channel}" for text in cells.as_texts(part[link_id])]
        parts.append(part[(_at_sites(part, "freq") != "").any(axis=0) | (channel == 1)])
    frame = pd.concat(parts).sort_index(kind="stable")
    sends, sides = _at_sites(frame, "freq") != "", _at_sites(frame, "pol")
    # A link has one polarisation. Where its directions differ, each is a one-way link.
    is_split = sends.all(axis=0) & (sides != "").all(axis=0) & (sides[0] != sides[1])
    rows = np.repeat(np.arange(len(frame)), 1 + is_split)
    is_second, one_way = np.diff(rows, prepend=-1) == 0, (is_split | (sends[0] != sends[1]))[rows]
    frame = frame.iloc[rows]
    if link_id := headed(frame, "linkid"):
        ids = cells.as_texts(frame[link_id])
        frame = frame.assign(**{link_id: np.where(is_second & (ids != ""), ids + "-back", ids)})
    table = replace(table.take(frame.index.to_numpy()), frame=frame.reset_index(drop=True))
    others = {header: headed(frame, squash(twin := _at_other_site(header))) or twin for header in frame}
    table = table.turned(is_second | (one_way & sends[1, rows] & ~sends[0, rows]), others)
    if one_way.any():
        table.frame.loc[one_way, headed(frame, "freq21")] = None
        table.frame["one_way"] = one_way
    is_as_listed = not one_way.any() and frame.index.is_unique
    return table if is_as_listed else replace(table, structure="several channels in a row")


def _at_sites(frame: pd.DataFrame, stem: str) -> np.ndarray:
    """The first channel's cells, in shape (2, rows)."""
    columns = frame.reindex(columns=[headed(frame, f"{stem}{site}1") or site for site in "12"])
    texts = (cells.as_texts(columns[header]) for header in columns)
    return np.array([["" if cells.is_nothing(text) else text.upper() for text in each] for each in texts])


def _at_other_site(header: str) -> str:
    swapped = {"1": "2", "2": "1", "12": "21", "21": "12"}
    return re.sub(r"(?<=azimuth)(12|21)|[12]", lambda site: swapped[site[0]], header, count=1)


def wtr_ends(table: Table, settings: Settings) -> tuple[Table, np.ndarray]:
    """Ofcom's register with its EIRP, and which of its rows are of fixed links. Any other table as it is."""
    erp, kind, unit = (headed(table.frame, f"antennaerp{word}") for word in ("", "type", "unit"))
    if not (erp and kind):
        return table, np.ones(len(table.frame), bool)
    # In older files, a column of units is called a type.
    as_units = {headed(table.frame, f"{word}type"): f"{word} unit" for word in ("frequency", "channelwidth")}
    frame, remarks = table.frame.rename(columns=as_units), Remarks()
    levels = replace(table, frame=pd.DataFrame({"ERP": frame[erp], "ERP unit": frame[unit or kind]}))
    over_dipole_db = np.where(cells.as_texts(frame[kind]) == "I", 0, DIPOLE_DBI)
    eirp_dbm = _read(levels, "eirp_dbm", "ERP", settings, remarks) + over_dipole_db
    names = {headed(frame, spelling): name for spelling, name in _WTR.items()}
    if "lat" not in match_headers(list(frame), "nodes", {}):
        frame = frame.rename(columns=lambda header: header.removeprefix("SID_"))
    product = headed(frame, "productcode", "productdescription31")
    codes = cells.as_texts(frame[product]) if product else np.array([])
    is_fixed = np.isin(codes, _WTR_FIXED_LINKS) if set(codes) & set(_WTR_FIXED_LINKS) else True
    meanings = _meanings(frame, "nodes", names, ["eirp_dbm"])
    table = replace(table, frame=frame.assign(eirp_dbm=eirp_dbm.round(2)), meanings=meanings)
    return table.warned(*remarks.warnings), np.broadcast_to(is_fixed, len(frame))


def _read(table: Table, name: str, header: str | None, settings: Settings, remarks: Remarks) -> pd.Series:
    """A column as this quantity. A bad cell is blank, with a warning."""
    values, records = read_as(table, header or "", name, "nodes", settings.input.decimal)
    found = records.remarks
    remarks.warnings += [*found.warnings, *(f"{each} It was taken as blank." for each in found.problems)]
    return pd.Series(values)


def _meanings(
    frame: pd.DataFrame, role: str, names: Mapping[str | None, str], computed: Iterable[str]
) -> dict[str, Meaning]:
    """Of the headers in `names`, and of those that are not needed. Any other is parsed as usual."""
    parsed, meanings = recognise_all(list(frame), role, {}), {}
    for header in frame:
        if header in names:
            meanings[header] = Meaning(names[header], "ft" if squash(header).endswith("ft") else "")
        elif header not in parsed or (
            parsed[header].name in (*names.values(), *computed) and header != parsed[header].name
        ):
            meanings[header] = Meaning(NOT_NEEDED)
    return meanings
