"""Each limit that a plan breaks, in words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from geofap.results.checked_plan import CheckedPlan
from geofap.results.modes import capacity_at_target_mbps
from geofap.wording import listing, mhz_text, percent_text

_MOST_VIOLATIONS = 200
_MOST_PAIRS_LISTED = 20_000  # beyond which a page would take too long to open
_LEAST_PAIRS_A_LINK = 5

Violation = dict[str, Any]

VIOLATION_HEADER = ["Margin, dB", "Sent from", "Received at", "Why"]


@dataclass(frozen=True)
class ListedViolations:
    """Violations for pages that show them link by link."""

    rows: list[Violation]
    """The worst first. Each also has `limits`: how many it stands for, as the carriers of dual links break
    a limit each but share a row."""
    of_link: list[list[int]]
    """For each of the user's links, places in `rows`: all that it causes or suffers, or else its worst."""
    limits: list[int]
    """For each link, how many limits that is, listed or not."""
    leading: int
    """So many of the first `rows` leave out none that is worse."""


def ranked_violations(checked: CheckedPlan) -> list[Violation]:
    """Those that no margin measures first, then the rest by how far they pass their limit."""
    entries = checked.tightest(np.flatnonzero(checked.audit.clashing), _MOST_VIOLATIONS)
    found = chain.from_iterable(islice(kind, _MOST_VIOLATIONS) for kind in _by_kind(checked, entries))
    return sorted(found, key=_rank)[:_MOST_VIOLATIONS]


def listed_violations(checked: CheckedPlan) -> ListedViolations:
    """All of them; or, of a great many clashing pairs, the worst of the plan and the worst of each link."""
    clashes = _clashes(checked)
    parties = pd.concat(
        [clashes.source_link, clashes.victim_link[clashes.victim_link != clashes.source_link]]
    )
    parties = parties[parties < checked.tx.own_links].sort_index(kind="stable")
    limits = np.bincount(parties, clashes.limits[parties.index], checked.tx.own_links).astype(int)
    is_cut = len(clashes) > _MOST_PAIRS_LISTED
    if is_cut:
        parties = parties.groupby(parties.to_numpy()).head(
            max(_MOST_PAIRS_LISTED // parties.nunique(), _LEAST_PAIRS_A_LINK)
        )
        clashes = clashes[(clashes.index < _MOST_VIOLATIONS) | clashes.index.isin(parties.index)]
    links_of_pair = defaultdict(list)
    for place, link in parties.items():
        links_of_pair[place].append(link)
    pairs = iter(clashes.limits.items())
    row_of, loaders = _rows_by_id(checked), _loaders_of_neighbours(checked)
    found = []
    for each in chain(*_by_kind(checked, clashes.entry)):
        if each["kind"] == "pair":
            place, carriers = next(pairs)
            found.append((each | {"limits": carriers}, links_of_pair[place]))
        else:
            victim = each["victim_link"]
            links = [row_of[victim]] if victim in row_of else loaders[victim, each["victim_end"]]
            limits[links] += 1
            found.append((each | {"limits": 1}, links))
    found.sort(key=lambda each: _rank(each[0]))
    of_link: list[list[int]] = [[] for _ in limits]
    for place, (_, links) in enumerate(found):
        for link in links:
            of_link[link].append(place)
    leading = _MOST_VIOLATIONS if is_cut else len(found)
    return ListedViolations([each for each, _ in found], of_link, limits.tolist(), leading)


def _rank(violation: Violation) -> float:
    return violation["margin_db"] or -np.inf


def _by_kind(checked: CheckedPlan, pair_entries: Iterable[int]) -> list[Iterator[Violation]]:
    """Each gives its worst first."""
    others = (_aggregates, _signals, _availabilities, _capacities, _eirps, _overloads)
    return [_channels(checked), _pairs(checked, pair_entries), *(kind(checked) for kind in others)]


def _clashes(checked: CheckedPlan) -> pd.DataFrame:
    """A row for each transmitter and receiver that clash, the worst first, by its worst pair of carriers."""
    entries = np.flatnonzero(checked.audit.clashing)
    entries = checked.tightest(entries, len(entries))
    pairs, link = checked.audit.received.pairs, checked.tx.link
    key = pairs.source[entries].astype(np.int64) * len(link) + pairs.victim[entries]
    _, first, carriers = np.unique(key, return_index=True, return_counts=True)
    order = np.argsort(first)
    entries = entries[first[order]]
    return pd.DataFrame(
        {
            "entry": entries,
            "source_link": link[pairs.source[entries]],
            "victim_link": link[pairs.victim[entries]],
            "limits": carriers[order],
        }
    )


def _rows_by_id(checked: CheckedPlan) -> dict[str, int]:
    return {name: row for row, name in enumerate(checked.model.network.links.id.tolist())}


def _loaders_of_neighbours(checked: CheckedPlan) -> dict[tuple[str, str], list[int]]:
    """By a neighbour's id and receiving end: the user's links that put it over its aggregate limit."""
    model, pairs = checked.model, checked.audit.received.pairs
    entries = np.flatnonzero(checked.loads_a_neighbour & checked.audit.faults["sum"][pairs.victim])
    victims, loaders = pairs.victim[entries], defaultdict(list)
    links = checked.tx.link[pairs.source[entries]].tolist()
    for name, end, link in set(
        zip(model.link_ids(victims), model.receiving_ends(victims), links, strict=True)
    ):
        loaders[name, end].append(link)
    return loaders


def violation_cells(each: Violation) -> list[str]:
    return [
        "" if each["margin_db"] is None else f"{each['margin_db']:.2f}",
        "all together" if each["kind"] == "sum" else f"{each['source_link']} end {each['source_end']}",
        f"{each['victim_link']} end {each['victim_end']}",
        each["detail"],
    ]


def _channels(checked: CheckedPlan) -> Iterator[Violation]:
    for row in np.flatnonzero(checked.audit.faults["channel"]):
        tx, freq_khz = checked.tx, checked.audit.freq_khz[row]
        areas = [each.area for each in tx.denied[row] if each.overlaps(freq_khz, tx.bandwidth_khz[row])]
        what = f"a range that is denied in {listing(areas)}" if areas else "a blocked range"
        detail = f"{mhz_text(freq_khz)} MHz overlaps {what}"
        yield _violation(checked, "channel", row, row, None, detail)


def _pairs(checked: CheckedPlan, entries: Iterable[int]) -> Iterator[Violation]:
    audit, pairs, limit_dbm = checked.audit, checked.audit.received.pairs, checked.model.protection.limit_dbm
    for entry in entries:
        source, victim, credit_db = pairs.source[entry], pairs.victim[entry], pairs.credit_db[entry]
        level_dbm = pairs.level_dbm[entry] - audit.received.nfd_db[entry]
        detail = f"{level_dbm:.1f} dBm at {mhz_text(audit.received.offset_khz[entry])} MHz apart"
        if credit_db:
            detail += f", less {credit_db:.1f} dB for fading together"
        detail += f"; limit {limit_dbm[victim]:.1f} dBm"
        if checked.needs_xpic[entry]:
            detail += "; H and V on one channel need a higher xpic_db"
        if checked.looks_duplicated[entry]:
            detail += "; it looks like a duplicate row"
        yield _violation(checked, "pair", source, victim, audit.received.margin_db[entry], detail)


def _aggregates(checked: CheckedPlan) -> Iterator[Violation]:
    margins, limit_db = checked.audit.margins, checked.model.protection.max_degradation_db
    for row in _worst(checked.audit.faults["sum"], margins.aggregate_db):
        detail = f"{margins.degradation_db[row]:.1f} dB of degradation; limit {limit_db[row]:g} dB"
        if np.isinf(margins.degradation_db[row]):
            detail = "interference on its own path leaves no fade margin"
        yield _violation(checked, "sum", None, row, margins.aggregate_db[row], detail)


def _signals(checked: CheckedPlan) -> Iterator[Violation]:
    audit, margins = checked.audit, checked.audit.margins
    for row in _worst(audit.faults["signal"], margins.signal_db):
        detail = (
            f"{audit.budget.rx_dbm[row]:.1f} dBm received; threshold {checked.tx.threshold_dbm[row]:.1f} dBm"
        )
        counted_db = margins.degradation_db[row] if checked.model.limits_aggregate else 0
        if np.isinf(counted_db):
            detail += ", and interference leaves no margin"
        elif counted_db >= 0.05:
            detail += f", plus {counted_db:.1f} dB of degradation"
        yield _violation(checked, "signal", row, row, margins.signal_db[row], detail)


def _availabilities(checked: CheckedPlan) -> Iterator[Violation]:
    margin_db = checked.audit.margins.target_db
    for row in _worst(checked.audit.faults["availability"], margin_db):
        detail = (
            f"available for {percent_text(checked.outages.availability_percent[row])} % of the year; "
            f"target {checked.tx.target_percent[row]:.10g} %"
        )
        yield _violation(
            checked, "availability", row, row, None if np.isinf(margin_db[row]) else margin_db[row], detail
        )


def _capacities(checked: CheckedPlan) -> Iterator[Violation]:
    tx, rows = checked.tx, np.flatnonzero(checked.audit.faults["capacity"])
    for row, capacity_mbps in zip(rows, capacity_at_target_mbps(checked, rows), strict=True):
        when = "in clear air" if np.isnan(tx.target_percent[row]) else "at its target"
        detail = f"{capacity_mbps:g} Mbit/s {when}; demand_mbps is {tx.demand_mbps[row]:g}"
        if tx.lacks_capacity[row]:
            limit = "the row's own modulation or threshold" if tx.has_own_mode[row] else "the radio"
            detail += f", and {limit} allows {tx.planned_capacity_mbps[row]:g}"
        yield _violation(checked, "capacity", row, row, None, detail)


def _eirps(checked: CheckedPlan) -> Iterator[Violation]:
    eirp_dbm, limit_dbm = checked.tx.eirp_dbm, checked.tx.max_eirp_dbm
    for row in _worst(checked.audit.faults["eirp"], limit_dbm - eirp_dbm):
        detail = f"an EIRP of {eirp_dbm[row]:.1f} dBm; max_eirp_dbm is {round(limit_dbm[row], 2):g}"
        yield _violation(checked, "eirp", row, row, limit_dbm[row] - eirp_dbm[row], detail)


def _overloads(checked: CheckedPlan) -> Iterator[Violation]:
    margin_db, limit_dbm = checked.audit.budget.overload_margin_db, checked.tx.max_rx_dbm
    for row in _worst(checked.audit.faults["overload"], margin_db):
        most_dbm = limit_dbm[row] - margin_db[row]
        power = "its coordinated" if checked.tx.coordinated_dbm[row] < checked.tx.power_dbm[row] else "full"
        detail = f"{most_dbm:.1f} dBm received at {power} power; max_rx_dbm is {limit_dbm[row]:g}"
        yield _violation(checked, "overload", row, row, margin_db[row], detail)


def _worst(flags: np.ndarray, margin_db: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(flags)
    return rows[np.argsort(margin_db[rows], kind="stable")]


def _violation(
    checked: CheckedPlan, kind: str, source: Any, victim: Any, margin_db: float | None, detail: str
) -> Violation:
    model, tx = checked.model, checked.model.transmitters
    for row in (source, victim):
        if row is not None and tx.is_neighbour[row]:
            owner = model.link_column("owner")[tx.link[row]]
            detail += f"; {model.link_ids(row)} is a neighbour" + (f", of {owner}" if owner else "")
    return {
        "kind": kind,
        "source_link": None if source is None else model.link_ids(source),
        "source_end": None if source is None else model.sending_ends(source),
        "victim_link": model.link_ids(victim),
        "victim_end": model.receiving_ends(victim),
        "margin_db": None if margin_db is None else min(round(float(margin_db), 2), -0.01),
        "detail": detail,
    }
