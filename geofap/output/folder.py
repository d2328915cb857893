"""The output folder: what goes into it."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd

from geofap.errors import InputError
from geofap.output.credits import describe_layers, with_credit
from geofap.output.exports import EXPORTS
from geofap.output.fields import json_ready, plain_table
from geofap.output.gis.geopackage import add_in_bulk, add_layer
from geofap.output.gis.qgis_styles import add_styles
from geofap.output.gis.settings_table import settings_table
from geofap.output.picture_worker import PictureWorker
from geofap.output.replacing import check_replaceable, draft_folder, publish
from geofap.output.spreadsheets import write_csv
from geofap.progress import OnProgress, Step, ignore_progress, run_steps
from geofap.results.record import PlanRecord
from geofap.settings.choices import EXPORT_FORMATS, NOTIFY_FILE, REJECTED_FILE, SETTINGS_TABLE

_STANDING_FILES = (
    "plan.gpkg",
    "map.html",
    NOTIFY_FILE,
    REJECTED_FILE,
    "spectrum.png",
    "nfd.png",
    "front.png",
    "summary.json",
)
_EVER_WRITTEN = tuple(dict.fromkeys(chain(_STANDING_FILES, *EXPORTS.values())))


def check_destination(folder: Path) -> None:
    """Raise InputError if results cannot be written to `folder`. Leaves nothing behind."""
    folder = Path(folder)
    with draft_folder(folder):
        check_replaceable(folder, _STANDING_FILES)


def write_results(
    record: PlanRecord,
    folder: Path,
    *,
    exports: Sequence[str] = (),
    pictures: PictureWorker | None = None,
    on_progress: OnProgress = ignore_progress,
) -> list[Path]:
    """Write every result, or raise InputError and leave `folder` as it was.

    Returns the files written, followed by any of the user's that were in the way and are now NAME.kept-N.
    """
    folder = Path(folder)
    for export in exports:
        if export not in EXPORTS:
            raise InputError(f"Cannot export '{export}'. Choose from: {', '.join(EXPORT_FORMATS)}.")
    _check_spares_neighbours(record.summary["settings"]["input"]["against"], folder)
    writers = {name: write for export in exports for name, write in EXPORTS[export].items()}
    with draft_folder(folder) as draft:
        check_replaceable(folder, [*_STANDING_FILES, *writers])
        placed, cells = _placed(record, folder), record.links.size
        steps = _plan_steps(placed, draft / "plan.gpkg")
        steps.append((0, partial(_write_other_standing_files, placed, draft)))
        steps += [(cells, partial(write, record, draft / name)) for name, write in writers.items()]
        with (pictures or PictureWorker()).drawing(record, draft) as start_map:
            run_steps(on_progress, "Writing", [(cells, start_map), *steps])
        names = [name for name in _EVER_WRITTEN if (draft / name).exists()]
        names.sort(key=lambda name: name == "summary.json")
        set_aside = publish(draft, folder, names, ever_written=_EVER_WRITTEN)
    return [folder / name for name in names] + set_aside


def _check_spares_neighbours(against: Sequence[str], folder: Path) -> None:
    results = {os.path.realpath(folder / name) for name in _EVER_WRITTEN}
    for name in against:
        if os.path.realpath(name) in results:
            raise InputError(
                f"The results would replace {name}, which holds the neighbours. Write them to another folder."
            )


def _placed(record: PlanRecord, folder: Path) -> PlanRecord:
    """Results say where they were written, so that the files that they name can be found after a move."""
    return replace(record, summary=record.summary | {"folder": os.path.abspath(folder)})  # noqa: PTH100


def _write_other_standing_files(record: PlanRecord, draft: Path) -> None:
    if neighbours := record.neighbours:
        write_csv(with_credit(plain_table(neighbours.notify), record.summary["credits"]), draft / NOTIFY_FILE)
        if len(neighbours.rejected):
            write_csv(plain_table(neighbours.rejected), draft / REJECTED_FILE)
    # A file's name may hold bytes that are no text; escaped, they are still valid JSON.
    summary = json.dumps(json_ready(record.summary), indent=2, ensure_ascii=False, allow_nan=False)
    (draft / "summary.json").write_text(summary + "\n", "utf-8", "backslashreplace")


def write_plan(record: PlanRecord, path: Path) -> None:
    """The layers, their styles and the tables, in a new file."""
    run_steps(ignore_progress, "Writing", _plan_steps(record, path))


def _plan_steps(record: PlanRecord, path: Path) -> list[Step]:
    """Sized by their cells, which are quicker in bulk."""

    def layer(name: str, frame: pd.DataFrame, type_if_empty: str = "Unknown") -> Step:
        return frame.size, partial(add_layer, path, name, frame, type_if_empty=type_if_empty)

    def in_bulk(name: str, frame: pd.DataFrame) -> Step:
        return frame.size // 4, partial(add_in_bulk, path, name, frame)

    return [
        layer("nodes", record.nodes, "Point"),
        layer("links", record.links, "LineString"),
        in_bulk("interference", record.interference),
        *([layer("neighbours", record.neighbours.layer, "LineString")] if record.neighbours else []),
        *(in_bulk(name, table) for name, table in record.tables.items()),
        (0, partial(describe_layers, path, record.summary["credits"])),
        layer(SETTINGS_TABLE, settings_table(record.summary)),
        (0, partial(add_styles, path, record)),
    ]
