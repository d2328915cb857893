"""A change made to a copy of a checked network, and what it breaks there."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geofap.assignment.task import GRACE_DB
from geofap.interference.model import RadioModel, make_model
from geofap.network.notes import Notes
from geofap.network.tables import Network
from geofap.progress import OnProgress
from geofap.reading.edits import Edit, warn_if_a_file_gives_the_gain, with_edits
from geofap.reading.inputs import refilled
from geofap.results.checked_plan import CheckedPlan, check_plan
from geofap.results.explain.link import channel_table
from geofap.results.layers import links_layer
from geofap.results.warnings import warnings_of_design
from geofap.wording import listing

_ROUNDING_DB = 0.01


class Fault(NamedTuple):
    """Something that fails at one receiver. It has the same name before and after an edit."""

    kind: str
    link: str
    end: str
    source: tuple[str, str] | None = None
    """Of a clash, the interferer's link and end."""


def remodelled(model: RadioModel, network: Network) -> RadioModel:
    """Of the edited network, with all of `model` that still holds."""
    return make_model(refilled(replace(model.inputs, network=network), None), earlier=model)


def edited(checked: CheckedPlan, edits: Iterable[Edit]) -> CheckedPlan:
    """What `check` finds after these edits."""
    model = remodelled(checked.model, with_edits(checked.model.network, checked.model.settings, edits))
    return check_plan(model, model.transmitters.given_khz, model.transmitters.polarization)


def is_working(checked: CheckedPlan) -> np.ndarray:
    """Whether each of the user's links has its frequencies, keeps every limit and is not obstructed."""
    return ~(checked.any_of_link(checked.off_air | checked.violating) | checked.model.links.is_obstructed)


def faults(checked: CheckedPlan) -> dict[Fault, float]:
    """All that fails, at the neighbours too. The value is the margin against interference, or else NaN."""
    model, audit, tx = checked.model, checked.audit, checked.tx
    is_own, obstructed = ~tx.is_neighbour, np.flatnonzero(model.links.is_obstructed)
    kinds = audit.faults | {
        "violated": is_own & checked.any_of_link(checked.violating)[tx.link * is_own],
        "unassigned": is_own & checked.off_air,
        "obstructed": is_own & np.isin(tx.link, obstructed),
        # No violation where power or gain is a default, but no change may bring it about.
        "weak": audit.budget.fade_margin_db < 0,
    }
    found = {}
    for kind, flags in kinds.items():
        rows = np.flatnonzero(flags)
        margins_db = audit.margins.aggregate_db[rows] if kind == "sum" else np.full(len(rows), np.nan)
        for link, end, db in zip(model.link_ids(rows), model.receiving_ends(rows), margins_db, strict=True):
            found[Fault(kind, link, end)] = db
    entries = np.flatnonzero(audit.clashing)
    source, victim = audit.received.pairs.source[entries], audit.received.pairs.victim[entries]
    senders = zip(model.link_ids(source), model.sending_ends(source), strict=True)
    clashes = model.link_ids(victim), model.receiving_ends(victim), senders, audit.received.margin_db[entries]
    for link, end, sender, db in zip(*clashes, strict=True):
        clash = Fault("pair", link, end, sender)
        found[clash] = min(db, found.get(clash, db))  # Dual rows have a pair for each carrier.
    return found


def new_faults(before: Mapping[Fault, float], after: Mapping[Fault, float]) -> list[Fault]:
    """Those that are new, or worse by more than the `GRACE_DB` that a plan allows."""
    return [
        fault
        for fault, margin_db in after.items()
        if fault not in before or margin_db < before[fault] - GRACE_DB - _ROUNDING_DB
    ]


def combinations_table(
    checked: CheckedPlan, link: int, values: Mapping[str, Sequence[Any]], on_progress: OnProgress
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each combination of values, as `geofap try` prints it; and the edits' warnings."""
    link_id, before, rows = checked.model.network.links.id[link], faults(checked), []
    combinations = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    rows_of_text: dict[str, list[str]] = {}
    for done, tried in enumerate(combinations):
        on_progress("Trying", done, len(combinations))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            after = edited(checked, [Edit(table="links", id=link_id, values=tried)])
            warn_if_a_file_gives_the_gain(after.model.inputs, link_id, tried)
        rows.append(tried | _results(after, link, tried, before))
        texts = [*(str(each.message) for each in caught), *_warnings(checked, after, link, tried)]
        for text in dict.fromkeys(texts):
            rows_of_text.setdefault(text, []).append(str(done + 1))
    return pd.DataFrame(rows), [
        text if len(numbers) == len(rows) else f"In row {listing(numbers)}: {text}"
        for text, numbers in rows_of_text.items()
    ]


def _warnings(before: CheckedPlan, after: CheckedPlan, link: int, tried: Mapping[str, Any]) -> Iterator[str]:
    """What `check` would say of the link, and the table does not show."""
    inputs, link_id = after.model.inputs, after.model.network.links.id[link]
    for notice in (*inputs.value_notes.warnings, *warnings_of_design(after)):
        is_new_of_all = not notice.links and notice not in before.model.inputs.value_notes.warnings
        if is_new_of_all or (link_id in notice.links and notice.code != "obstructed"):
            yield str(replace(notice, links=(link_id,)))
    defaults = {each.key for each in before.model.inputs.value_notes.defaults if link in each.links}
    new = [each for each in inputs.value_notes.defaults if link in each.links and each.key not in defaults]
    yield from Notes(defaults=[replace(each, links=np.array([link])) for each in new]).default_lines()
    own = inputs.transmitters
    if tried.get("radio") and not own.radio_name[own.first_of_link[link]]:
        yield "radio has no effect, as the settings have no [radios.NAME] and no radio_files."


def _results(
    checked: CheckedPlan, link: int, tried: Mapping[str, Any], before: Mapping[Fault, float]
) -> dict[str, Any]:
    tx, link_id = checked.tx, checked.model.network.links.id[link]
    row = links_layer(checked, Notes(), np.array([link])).iloc[0].drop("geometry")
    results = {name: row[name] for name in ("freq_a_mhz", "freq_b_mhz") if name not in tried}
    has_channels = tx.in_band[tx.link == link].all()
    now = faults(checked)
    # Whom it harmed before the change, it still harms if the clash remains.
    harms = [each for each in new_faults(before, now) if each.kind != "violated"]
    harms += [each for each in now if each.source and each.source[0] == link_id]
    return (
        results
        | dict(row["status":])
        | {
            "free_channels": int(channel_table(checked.audit, link).free.sum()) if has_channels else None,
            "harms": ", ".join(dict.fromkeys(each.link for each in harms if each.link != link_id)),
        }
    )
