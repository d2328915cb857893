"""`--write-back`: the check before the work, the writing, and the account of what changed."""

from __future__ import annotations

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import pandas as pd

from geofap.errors import InputError
from geofap.network.choices import Choice
from geofap.network.inputs import Inputs
from geofap.network.tables import Network, Origin, at_end
from geofap.output.files import whole_file
from geofap.output.spreadsheets import write_csv
from geofap.reading.network.layers import is_plan_layer
from geofap.results.record import PlanRecord
from geofap.wording import counted, listing
from geofap.writing_back.layer import open_layer, refusal
from geofap.writing_back.reading_back import check_reads_back, check_unedited
from geofap.writing_back.storing import Changes, store, to_store
from geofap.writing_back.trial import try_layer

_RESULT_OF_FREQUENCIES = re.compile(
    r"(rx|degradation|(net_)?fade_margin|availability|\w+_outage|previous)_[ab]_(dbm?|percent|mhz)"
    r"|margin_db|raise_gain_db|capacity_at_target_mbps|retuned|sent_mhz|received_mhz"
)


@dataclass(frozen=True)
class WrittenBack:
    cells: pd.DataFrame
    """A row for each cell that changed: `link`, `feature_id`, `column`, `old_value`, `new_value`."""
    lines: list[str]


def is_replaced(network: Network, plan_path: Path) -> bool:
    """Whether the input is the plan that is about to be written anew, and so needs no writing back."""
    origin = network.origin
    if origin is None or not (plan_path.exists() and origin.path.samefile(plan_path)):
        return False
    if not is_plan_layer(network.user_links.columns):
        raise refusal(origin, "the results would take its place. Give -o another folder")
    return True


def check_write_back(inputs: Inputs) -> None:
    """Raise InputError if the layer could not hold a plan. Changes nothing."""
    with open_layer(_origin(inputs.network)) as layer:
        try_layer(layer, replace(inputs, network=_as_read(inputs.network)))


def write_back(record: PlanRecord, folder: Path | None) -> WrittenBack:
    """The old values go into `folder`, or else beside the GeoPackage, before any of them is lost."""
    origin = _origin(record.network)
    network, choices = _as_read(record.network), _since_reading(record.choices, record.network)
    with open_layer(origin) as layer:
        check_unedited(layer, network, choices)
        changes = store(layer, network, choices)
        cells = _table(changes)
        if not changes:
            return WrittenBack(cells, [f"{origin.path} already holds this plan, and is unchanged."])
        check_reads_back(layer, network, choices)
        log = _free_name(folder or origin.path.parent, origin)
        try:
            with whole_file(log, if_exists="refuse") as draft:
                write_csv(cells, draft)
            layer.database.execute("COMMIT")
        except InputError:
            raise  # no log was written
        except BaseException as error:
            # Ctrl-C may have come just after the commit, and the log is then the only copy of the old values.
            if isinstance(error, sqlite3.Error) or layer.database.in_transaction:
                log.unlink(missing_ok=True)
            raise
    account = _account(origin, changes, choices, log)
    return WrittenBack(cells, account + _on_old_results(network) + _on_licences(record, origin))


def _origin(network: Network) -> Origin:
    if network.origin is None:
        raise InputError(
            f"--write-back needs links that come from a GeoPackage, and those of {network.source} do not. "
            "Leave it out: plan.gpkg has your columns and the frequencies."
        )
    if network.origin.refusal:
        advice = "Leave out --write-back: plan.gpkg has your columns and the frequencies"
        raise refusal(network.origin, f"{network.origin.refusal}. {advice}")
    if is_plan_layer(network.user_links.columns):
        raise refusal(
            network.origin,
            "it is a plan, whose status, margins and other results would be stale beside new frequencies. "
            "Leave out --write-back, and take the new plan.gpkg; -o with the plan's own folder replaces it",
        )
    return network.origin


def _as_read(network: Network) -> Network:
    """Without its edits, which are all in columns that geofap may choose."""
    links = _origin(network).links_as_read
    return network if links is None else replace(network, links=links)


def _since_reading(choices: Sequence[Choice], network: Network) -> list[Choice]:
    """What an edit changed is stored like what the plan chose."""
    read, found = _as_read(network).links, []
    for choice in to_store(choices, network):
        old = read[choice.column].to_numpy(choice.values.dtype)
        found.append(
            replace(choice, is_new=(choice.values != old) & ~(pd.isna(choice.values) & pd.isna(old)))
        )
    return found


def _table(changes: Changes) -> pd.DataFrame:
    rows = [
        (link, feature, header, old, new) for (header, feature), (link, old, new) in changes.cells.items()
    ]
    return pd.DataFrame(
        rows, columns=["link", "feature_id", "column", "old_value", "new_value"], dtype=object
    )


def _free_name(folder: Path, origin: Origin) -> Path:
    """Never an earlier one's, and no later run removes it: it may be the only copy of the old values."""
    names = (folder / f"{origin.path.stem}-write-back-{number}.csv" for number in count(1))
    return next(path for path in names if not path.exists())


def _account(origin: Origin, changes: Changes, choices: list[Choice], log: Path) -> list[str]:
    lines = [f"Written back to {origin.path}, layer '{origin.layer}':"]
    cleared = Counter(header for (header, _), (_, _, new) in changes.cells.items() if new is None)
    changed = Counter(dict.fromkeys(changes.added, 0))
    changed.update(header for header, _ in changes.cells)
    for header, rows in changed.items():
        line = f"  {header}: {counted(rows, 'row')}"
        if cleared[header]:
            line += f", of which {cleared[header]:,} cleared"
        if target := changes.added.get(header):
            line += ", in a new column"
            if target.outranks:
                line += f". '{target.outranks}' keeps its old values, and is no longer read"
        lines.append(line)
    lines += [
        f"  '{header}' keeps its old values, which are not those of the chosen power"
        for header in _of_old_power(origin, choices)
        if header not in changed and header not in (target.outranks for target in changes.added.values())
    ]
    return [*lines, f"The old values are in {log}."]


def _on_old_results(network: Network) -> list[str]:
    """Columns that were copied from an earlier plan. A `status` without the others is the user's own."""
    headers = [*network.user_links.columns, *network.user_nodes.columns]
    old = [header for header in headers if _RESULT_OF_FREQUENCIES.fullmatch(header)]
    if not old:
        return []
    named = listing((f"'{header}'" for header in ["status"] * ("status" in headers) + old), most=30)
    return [f"Left as they were, and so not results of the new frequencies: {named}. plan.gpkg has those."]


def _on_licences(record: PlanRecord, origin: Origin) -> list[str]:
    """The plan's settings name them, and the user's own cannot be written to."""
    ids = record.summary["settings"]["input"]["own_licences"]
    if ids == origin.settings.input.own_licences:
        return []
    return [
        "The licence of a retuned link counts as a neighbour from now on, unless the settings have "
        f"own_licences = {json.dumps(ids, ensure_ascii=False)} under [input]."
    ]


def _of_old_power(origin: Origin, choices: list[Choice]) -> list[str]:
    """The headers that gave a power, or an EIRP, for an end whose power was then chosen."""
    ends = [str(choice.end) for choice in choices if choice.kind.name == "power_dbm" and choice.is_new.any()]
    names = [name for end in ends for both in ("power_dbm", "eirp_dbm") for name in (both, at_end(both, end))]
    return [origin.headers[name] for name in dict.fromkeys(names) if name in origin.headers]
