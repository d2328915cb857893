"""Each limit that a plan breaks, in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from geofap.results.checked_plan import CheckedPlan
from geofap.wording import mhz_text, percent_text

_MOST_VIOLATIONS = 200

Violation = dict[str, Any]

VIOLATION_HEADER = ["Margin, dB", "Sent from", "Received at", "Why"]


def ranked_violations(checked: CheckedPlan) -> list[Violation]:
    """Those that no margin measures first, then the rest by how far they pass their limit."""
    found = [
        each
        for kind in (_channels, _pairs, _aggregates, _signals, _availabilities, _eirps, _overloads)
        for each in kind(checked)
    ]
    return sorted(found, key=lambda violation: violation["margin_db"] or -np.inf)[:_MOST_VIOLATIONS]


def violation_cells(each: Violation) -> list[str]:
    return [
        "" if each["margin_db"] is None else f"{each['margin_db']:.2f}",
        "all together" if each["kind"] == "sum" else f"{each['source_link']} end {each['source_end']}",
        f"{each['victim_link']} end {each['victim_end']}",
        each["detail"],
    ]


def _channels(checked: CheckedPlan) -> Iterator[Violation]:
    for row in np.flatnonzero(checked.audit.faults["channel"])[:_MOST_VIOLATIONS]:
        detail = f"{mhz_text(checked.audit.freq_khz[row])} MHz overlaps a blocked range"
        yield _violation(checked, "channel", row, row, None, detail)


def _pairs(checked: CheckedPlan) -> Iterator[Violation]:
    audit, pairs, limit_dbm = checked.audit, checked.audit.received.pairs, checked.model.protection.limit_dbm
    for entry in checked.tightest(np.flatnonzero(audit.clashing), _MOST_VIOLATIONS):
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


def _eirps(checked: CheckedPlan) -> Iterator[Violation]:
    eirp_dbm, limit_dbm = checked.tx.eirp_dbm, checked.tx.max_eirp_dbm
    for row in _worst(checked.audit.faults["eirp"], limit_dbm - eirp_dbm):
        detail = f"an EIRP of {eirp_dbm[row]:.1f} dBm; max_eirp_dbm is {round(limit_dbm[row], 2):g}"
        yield _violation(checked, "eirp", row, row, limit_dbm[row] - eirp_dbm[row], detail)


def _overloads(checked: CheckedPlan) -> Iterator[Violation]:
    margin_db, limit_dbm = checked.audit.budget.overload_margin_db, checked.tx.max_rx_dbm
    for row in _worst(checked.audit.faults["overload"], margin_db):
        most_dbm = limit_dbm[row] - margin_db[row]
        detail = f"{most_dbm:.1f} dBm received at full power; max_rx_dbm is {limit_dbm[row]:g}"
        yield _violation(checked, "overload", row, row, margin_db[row], detail)


def _worst(flags: np.ndarray, margin_db: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(flags)
    return rows[np.argsort(margin_db[rows], kind="stable")][:_MOST_VIOLATIONS]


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
