"""Each link's radio values: its own where it gives them, else those of its nodes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from geofap.equipment.bands import make_band
from geofap.network.fields import LINK_ONLY, NODE_ONLY, SHARED
from geofap.network.tables import ENDS, Stated, at_end
from geofap.network.values import first_given
from geofap.reading.columns.measures import read_column
from geofap.reading.columns.records import Records
from geofap.reading.columns.vocabulary import EQUIPMENT, QUANTITIES
from geofap.reading.network.topology import UNKNOWN
from geofap.settings.schema import Settings

PER_LINK = tuple(SHARED)
USE = ("one_way", "fixed", "priority", "freq_a_mhz", "freq_b_mhz")
ON_NODES = (*EQUIPMENT, *PER_LINK, *NODE_ONLY)
ON_LINKS = (
    *(column for name in EQUIPMENT for column in (name, *(at_end(name, end) for end in ENDS))),
    *PER_LINK,
    *LINK_ONLY,
    *USE,
)
_IsTdd = Callable[[np.ndarray], np.ndarray]


def stated_on_links(link_records: Records | None, count: int) -> pd.DataFrame:
    """What each row of links says itself, with NaN for a blank. `height_m` is there beside `height_a_m`."""
    columns = {name: read_column(link_records, name, count) for name in ON_LINKS}
    return pd.DataFrame(
        {
            name: pd.Series(each, dtype=object) if each.dtype == object else each
            for name, each in columns.items()
        }
    )


def stated_on_nodes(node_records: Records | None, count: int) -> Stated:
    columns = {name: read_column(node_records, name, count) for name in ON_NODES}
    return Stated(count, {name: values for name, values in columns.items() if pd.notna(values).any()})


def at_both_ends(stated: pd.DataFrame, name: str) -> pd.DataFrame:
    """The two columns of a piece of equipment, each filled in from the column for both ends."""
    columns = (at_end(name, end) for end in ENDS)
    return pd.DataFrame(
        {column: stated[column].where(stated[column].notna(), stated[name]) for column in columns}
    )


def lone_frequency(link_records: Records) -> np.ndarray:
    """A column of frequencies that names no end. Beside freq_a_mhz it is the band's, and is not read."""
    records = None if link_records.has("freq_a_mhz") else link_records
    return read_column(records, "freq_mhz", len(link_records))


def read_link_values(
    node_records: Records | None,
    link_records: Records | None,
    on_nodes: Stated,
    stated: Stated,
    rows: np.ndarray,
    ends: np.ndarray,
    settings: Settings,
) -> dict[str, np.ndarray]:
    """The radio columns of a network's `links`. Without `link_records`, the links are pairs of peers."""
    links = _equipment(on_nodes, stated, ends) | {name: stated[name] for name in LINK_ONLY}
    for name in PER_LINK:
        agreed = _agreed(node_records, name, on_nodes[name], ends, asked=pd.isna(stated[name]))
        links[name] = first_given(stated[name], agreed)
    for name, quantity in QUANTITIES["links"].items():
        if name in links and not quantity.units:
            links[name] = np.where(pd.isna(links[name]), "", links[name].astype(object))
    is_tdd = partial(_is_tdd, links["band"], settings)
    if link_records is not None:
        has_tdd = any(band.tdd for band in (settings.band, *settings.bands.values()))
        links["priority"] = stated["priority"]
        return links | _use_of_links(link_records, stated, rows, is_tdd, has_tdd=has_tdd)
    assert node_records is not None
    links["priority"] = np.fmax(*_at_ends(read_column(node_records, "priority", len(node_records)), ends))
    return links | _use_of_peers(node_records, ends, is_tdd)


def _equipment(on_nodes: Stated, stated: Stated, ends: np.ndarray) -> dict[str, np.ndarray]:
    of_links, of_nodes = {}, {}
    for name in EQUIPMENT:
        for end, of_node in zip(ENDS, _at_ends(on_nodes[name], ends), strict=True):
            column = at_end(name, end)
            of_links[column], of_nodes[column] = first_given(stated[column], stated[name]), of_node
    # A link's own word beats its node's, in whichever terms it is given.
    for end, far_end in (ENDS, ENDS[::-1]):
        of_nodes[at_end("power_dbm", end)][pd.notna(of_links[at_end("eirp_dbm", end)])] = np.nan
        # The modulation that one end sends sets the threshold at the other.
        of_nodes[at_end("sensitivity_dbm", far_end)][pd.notna(of_links[at_end("modulation", end)])] = np.nan
    return {column: first_given(values, of_nodes[column]) for column, values in of_links.items()}


def _is_tdd(band_names: np.ndarray, settings: Settings, freq_mhz: np.ndarray) -> np.ndarray:
    """Whether each link's band has one frequency a link. Without a name, only such bands may hold it."""
    tables = {"default": settings.band} | settings.bands
    is_named = np.isin(band_names, [name for name, table in tables.items() if table.tdd])
    if not any(table.tdd for table in tables.values()):
        return is_named
    freq_khz = np.nan_to_num(freq_mhz * 1000).round().astype(np.int64)
    bands = [
        make_band(name, table, blocked_mhz=[], bandwidth_mhz=settings.radio.bandwidth_mhz)
        for name, table in ({"": settings.band} | settings.bands).items()
    ]
    in_tdd, in_duplex = (
        sum(band.holds(freq_khz) for band in bands if band.tdd == tdd and (tdd or band.is_stated)) > 0
        for tdd in (True, False)
    )
    return is_named | ((band_names == "") & in_tdd & np.logical_not(in_duplex))


def _use_of_links(
    link_records: Records, stated: Stated, rows: np.ndarray, is_tdd: _IsTdd, *, has_tdd: bool
) -> dict[str, np.ndarray]:
    one_way, fixed = (is_yes(stated[name]) for name in ("one_way", "fixed"))
    freq_a, freq_b = stated["freq_a_mhz"], stated["freq_b_mhz"]
    if not link_records.has("freq_a_mhz") and link_records.has("freq_mhz"):
        if one_way.any() or has_tdd:
            lone_mhz = lone_frequency(link_records)[rows]
            freq_a = first_given(freq_a, np.where(one_way | is_tdd(lone_mhz), lone_mhz, np.nan))
        link_records.warn(
            rows[~one_way & np.isnan(freq_a) & ~link_records.is_blank("freq_mhz")[rows]],
            f"'{link_records.header('freq_mhz')}' was not used, as it does not say which end of a two-way "
            "link sends on it. Give freq_a_mhz and freq_b_mhz, or band; or, if both ends send on it, set "
            "tdd = true on its band.",
            "freq_a_mhz",
        )
    link_records.warn(
        rows[one_way & ~np.isnan(freq_b)], "it is one_way, so its freq_b_mhz was not used.", "freq_b_mhz"
    )
    freq_a, freq_b = _shared_if_tdd(np.array([freq_a, freq_b]), one_way, is_tdd)
    for name, lacks in (("freq_a_mhz", np.isnan(freq_a)), ("freq_b_mhz", ~one_way & np.isnan(freq_b))):
        for row in rows[fixed & lacks & link_records.is_blank(name)[rows]]:
            link_records.complain(row, f"it is fixed but has no {name}. Fill that in, or clear fixed.")
    return {"one_way": one_way, "fixed": fixed, "freq_a_mhz": freq_a, "freq_b_mhz": freq_b}


def _shared_if_tdd(freq_mhz: np.ndarray, one_way: np.ndarray, is_tdd: _IsTdd) -> np.ndarray:
    """The frequencies sent from a and from b. A TDD link need give only one of them."""
    either_mhz = first_given(freq_mhz, freq_mhz[::-1])
    sent_mhz = np.where(~one_way & is_tdd(either_mhz[0]), either_mhz, freq_mhz)
    sent_mhz[1, one_way] = np.nan
    return sent_mhz


def _use_of_peers(node_records: Records, ends: np.ndarray, is_tdd: _IsTdd) -> dict[str, np.ndarray]:
    given = {
        name: read_column(node_records, name, len(node_records)) for name in ("one_way", "fixed", "freq_mhz")
    }
    one_way = is_yes(_at_ends(given["one_way"], ends)[0])
    fixed = is_yes(_agreed(node_records, "fixed", given["fixed"], ends, asked=~one_way))
    sends = np.array([np.ones_like(one_way), ~one_way])
    freq_mhz = np.where(sends, _at_ends(given["freq_mhz"], ends), np.nan)
    sent_mhz = _shared_if_tdd(freq_mhz, one_way, is_tdd)
    for row in ends[fixed & sends & np.isnan(sent_mhz) & node_records.is_blank("freq_mhz")[ends]]:
        node_records.complain(row, "its link is fixed but it has no freq_mhz. Fill that in, or clear fixed.")
    for row in np.flatnonzero(np.bincount(ends[~np.isnan(freq_mhz)]) > 1):
        node_records.complain(
            row, "it has one freq_mhz but several links. List the links in a table of their own."
        )
    return {"one_way": one_way, "fixed": fixed, "freq_a_mhz": sent_mhz[0], "freq_b_mhz": sent_mhz[1]}


def _at_ends(values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.where(ends == UNKNOWN, np.nan, values[ends])


def _agreed(
    node_records: Records | None, name: str, values: np.ndarray, ends: np.ndarray, *, asked: np.ndarray
) -> np.ndarray:
    """A value that belongs to a whole link, from whichever of its nodes gives it."""
    at_a, at_b = _at_ends(values, ends)
    if node_records is not None:
        for link in np.flatnonzero(asked & pd.notna(at_a) & pd.notna(at_b) & (at_a != at_b)):
            node_records.complain(
                ends[0, link],
                f"its {node_records.header(name)} is {at_a[link]}, but that of "
                f"{node_records.place(ends[1, link])}, at the other end of its link, is {at_b[link]}. Make "
                f"them agree, or give {name} on the link.",
            )
    return first_given(at_a, at_b)


def links_table(ids: np.ndarray, ends: np.ndarray, values: dict[str, np.ndarray]) -> pd.DataFrame:
    """`Network.links`. Its text is typed as such even where there are no rows."""
    columns = {"id": ids, "node_a_row": ends[0], "node_b_row": ends[1]} | values
    return pd.DataFrame(
        {name: pd.Series(each, dtype=str) if each.dtype == object else each for name, each in columns.items()}
    )


def is_yes(flags: np.ndarray) -> np.ndarray:
    return np.where(pd.isna(flags), False, flags).astype(bool)
