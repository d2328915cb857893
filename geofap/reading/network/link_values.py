"""Each link's radio values: its own where it gives them, else those of its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geofap.model.network import ENDS, at_end
from geofap.reading.columns import cells
from geofap.reading.columns.measures import read_numbers
from geofap.reading.columns.records import Records
from geofap.reading.columns.vocabulary import EQUIPMENT, QUANTITIES
from geofap.reading.network.topology import UNKNOWN

_PER_LINK = ("bandwidth_mhz", "band", "radio", "polarization", "xpic_db")
_PARSERS = {"polarization": cells.parse_polarization, "one_way": cells.parse_flag, "fixed": cells.parse_flag}


def read_link_values(
    node_records: Records | None, link_records: Records | None, ids: np.ndarray, ends: np.ndarray
) -> pd.DataFrame:
    """The `links` table of a network. Without `links`, the links are pairs of peers."""
    links: dict[str, Any] = {"id": ids, "node_a_row": ends[0], "node_b_row": ends[1]}
    links |= _equipment(node_records, link_records, ends)
    for name in _PER_LINK:
        own = _values(link_records, name, len(ids))
        links[name] = _first_given(own, _agreed(node_records, name, ends, asked=pd.isna(own)))
    if link_records is not None:
        links |= _use_of_links(link_records)
    elif node_records is not None:
        links |= _use_of_peers(node_records, ends)
    for name, quantity in QUANTITIES["links"].items():
        if name in links and name not in ("id", "one_way", "fixed") and not quantity.units:
            links[name] = np.where(pd.isna(links[name]), "", links[name])
    return pd.DataFrame(links)


def _equipment(
    node_records: Records | None, link_records: Records | None, ends: np.ndarray
) -> dict[str, np.ndarray]:
    count, of_links, of_nodes = ends.shape[1], {}, {}
    for name in EQUIPMENT:
        of_both_ends = _values(link_records, name, count)
        for end, of_node in zip(ENDS, _at_ends(node_records, name, ends), strict=True):
            column = at_end(name, end)
            of_links[column] = _first_given(_values(link_records, column, count), of_both_ends)
            of_nodes[column] = of_node
    # A link's own word beats its node's, in whichever terms it is given.
    for name, other_terms in (("power_dbm", "eirp_dbm"), ("sensitivity_dbm", "modulation")):
        for end in ENDS:
            of_nodes[at_end(name, end)][pd.notna(of_links[at_end(other_terms, end)])] = np.nan
    return {column: _first_given(values, of_nodes[column]) for column, values in of_links.items()}


def _use_of_links(link_records: Records) -> dict[str, np.ndarray]:
    one_way, fixed = (
        _is_yes(_values(link_records, name, len(link_records))) for name in ("one_way", "fixed")
    )
    freq_a, freq_b = read_numbers(link_records, "freq_a_mhz"), read_numbers(link_records, "freq_b_mhz")
    if not link_records.has("freq_a_mhz") and link_records.has("freq_mhz"):
        if one_way.any():
            freq_a = np.where(one_way, read_numbers(link_records, "freq_mhz"), np.nan)
        link_records.warn(
            np.flatnonzero(~one_way & ~link_records.is_blank("freq_mhz")),
            f"'{link_records.header('freq_mhz')}' was not used, as it does not say which end of a two-way "
            "link sends on it. Give freq_a_mhz and freq_b_mhz, or band.",
        )
    link_records.warn(
        np.flatnonzero(one_way & ~np.isnan(freq_b)), "it is one_way, so its freq_b_mhz was not used."
    )
    lacks_a = np.isnan(freq_a) & link_records.is_blank("freq_a_mhz")
    for name, lacks in (
        ("freq_a_mhz", lacks_a),
        ("freq_b_mhz", ~one_way & link_records.is_blank("freq_b_mhz")),
    ):
        for row in np.flatnonzero(fixed & lacks):
            link_records.complain(row, f"it is fixed but has no {name}. Fill that in, or clear fixed.")
    freq_b = np.where(one_way, np.nan, freq_b)
    return {"one_way": one_way, "fixed": fixed, "freq_a_mhz": freq_a, "freq_b_mhz": freq_b}


def _use_of_peers(node_records: Records, ends: np.ndarray) -> dict[str, np.ndarray]:
    one_way = _is_yes(_at_ends(node_records, "one_way", ends)[0])
    fixed = _is_yes(_agreed(node_records, "fixed", ends, asked=~one_way))
    sends = np.array([np.ones_like(one_way), ~one_way])
    freq_mhz = np.where(sends, _at_ends(node_records, "freq_mhz", ends), np.nan)
    for row in ends[fixed & sends & node_records.is_blank("freq_mhz")[ends]]:
        node_records.complain(row, "its link is fixed but it has no freq_mhz. Fill that in, or clear fixed.")
    for row in np.flatnonzero(np.bincount(ends[~np.isnan(freq_mhz)]) > 1):
        node_records.complain(
            row, "it has one freq_mhz but several links. List the links in a table of their own."
        )
    return {"one_way": one_way, "fixed": fixed, "freq_a_mhz": freq_mhz[0], "freq_b_mhz": freq_mhz[1]}


def _values(records: Records | None, name: str, count: int) -> np.ndarray:
    """Numbers or objects; NaN where blank."""
    is_number = bool(QUANTITIES["links"][name].units)
    if records is None or not records.is_readable(name):
        return np.full(count, np.nan, dtype=float if is_number else object)
    return read_numbers(records, name) if is_number else records.parsed(name, _PARSERS.get(name, str), np.nan)


def _at_ends(node_records: Records | None, name: str, ends: np.ndarray) -> np.ndarray:
    values = _values(node_records, name, ends.max(initial=0) + 1)
    return np.where(ends == UNKNOWN, np.nan, values[ends])


def _agreed(node_records: Records | None, name: str, ends: np.ndarray, *, asked: np.ndarray) -> np.ndarray:
    """A value that belongs to a whole link, from whichever of its nodes gives it."""
    at_a, at_b = _at_ends(node_records, name, ends)
    if node_records is not None:
        for link in np.flatnonzero(asked & pd.notna(at_a) & pd.notna(at_b) & (at_a != at_b)):
            node_records.complain(
                ends[0, link],
                f"its {node_records.header(name)} is {at_a[link]}, but that of "
                f"{node_records.place(ends[1, link])}, at the other end of its link, is {at_b[link]}. Make "
                f"them agree, or give {name} on the link.",
            )
    return _first_given(at_a, at_b)


def _first_given(values: np.ndarray, *fallbacks: np.ndarray) -> np.ndarray:
    for fallback in fallbacks:
        values = np.where(pd.isna(values), fallback, values)
    return values


def _is_yes(flags: np.ndarray) -> np.ndarray:
    return np.where(pd.isna(flags), False, flags).astype(bool)
