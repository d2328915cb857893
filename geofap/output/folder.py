"""The output folder: what goes into it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from geofap.errors import InputError
from geofap.output.cells import json_ready, plain_table
from geofap.output.exports import EXPORTS
from geofap.output.files import Destination, is_among
from geofap.output.gis.geopackage import add_in_bulk, add_layer, connect
from geofap.output.gis.qgis_styles import add_styles
from geofap.output.labels import credit_text
from geofap.output.manifest import Manifest
from geofap.output.picture_worker import PictureWorker
from geofap.output.spreadsheets import write_csv
from geofap.progress import OnProgress, Step, ignore_progress, run_steps
from geofap.results.design import EXAMPLE_PRICES
from geofap.results.record import PlanRecord
from geofap.settings.choices import (
    BILL_FILE,
    COLUMNS_TABLE,
    EXPORT_FORMATS,
    HISTORY_TABLE,
    NOTIFY_FILE,
    REJECTED_FILE,
    SETTINGS_TABLE,
)
from geofap.settings.stated import dotted, flatten

_STANDING_FILES = (
    "plan.gpkg",
    "map.html",
    NOTIFY_FILE,
    REJECTED_FILE,
    BILL_FILE,
    "spectrum.png",
    "nfd.png",
    "front.png",
    "summary.json",
)
_EVER_WRITTEN = tuple(dict.fromkeys(chain(_STANDING_FILES, *EXPORTS.values())))


def check_destination(folder: Path) -> None:
    """Raise InputError if results cannot be written to `folder`. Leaves nothing behind."""
    Destination(Path(folder), _STANDING_FILES).check()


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
    writers = {name: write for export in exports for name, write in EXPORTS[export].items()}
    destination = _destination(record, folder, list(writers))
    with destination.drafting() as draft:
        placed, cells = _placed(record, folder), record.links.size
        steps = geopackage_steps(placed, draft / "plan.gpkg")
        steps.append((0, partial(_write_other_standing_files, placed, draft)))
        steps += [(cells, partial(write, record, draft / name)) for name, write in writers.items()]
        with (pictures or PictureWorker()).drawing(record, draft) as start_map:
            run_steps(on_progress, "Writing", [(cells, start_map), *steps])
    return destination.written + destination.kept


def _destination(record: PlanRecord, folder: Path, exported: list[str]) -> Destination:
    """A plan takes the place of the network and the settings file that it came from.

    It goes on needing whatever else was read, such as the neighbours, so those files cannot make way.
    """
    for name in record.summary["settings"]["input"]["against"]:
        if is_among(Path(name), [folder / each for each in _EVER_WRITTEN]):
            raise InputError(
                f"The results would replace {name}, which holds the neighbours. Write them to another folder."
            )
    superseded = [name for name, role in record.files_read.items() if role in ("network", "settings")]
    needed = [name for name in record.files_read if name not in superseded]
    own = [folder / "plan.gpkg", folder / "summary.json"]
    if is_among(own[0], superseded):  # planned again into its own folder, so kept only if it was edited
        superseded = [name for name in superseded if not is_among(Path(name), own)]
    names = [name for name in _EVER_WRITTEN if name in _STANDING_FILES or name in exported]
    names.sort(key=lambda name: name == "summary.json")
    earlier = [name for name in Manifest.read(folder).of_set if name in _EVER_WRITTEN]
    return Destination(folder, names, read=needed, superseded=superseded, earlier=earlier)


def _placed(record: PlanRecord, folder: Path) -> PlanRecord:
    """Results say where they were written, so that the files that they name can be found after a move."""
    return replace(record, summary=record.summary | {"folder": os.path.abspath(folder)})  # noqa: PTH100


def _write_other_standing_files(record: PlanRecord, draft: Path) -> None:
    if neighbours := record.neighbours:
        write_csv(plain_table(neighbours.notify), draft / NOTIFY_FILE, record.summary["credits"])
        if len(neighbours.rejected):
            write_csv(plain_table(neighbours.rejected), draft / REJECTED_FILE)
    if design := record.design:
        bill = design.bill.assign(note=EXAMPLE_PRICES) if design.has_example_prices else design.bill
        write_csv(plain_table(bill), draft / BILL_FILE)
    summary = _json(json_ready(record.summary), indent=2)
    (draft / "summary.json").write_text(summary + "\n", "utf-8")


def geopackage_steps(record: PlanRecord, path: Path) -> list[Step]:
    """The steps that write plan.gpkg. Each is sized by its number of cells, for the progress bar."""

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
        (0, partial(credit_layers, path, record.summary["credits"])),
        in_bulk(HISTORY_TABLE, record.history),
        layer(COLUMNS_TABLE, record.meanings),
        layer(SETTINGS_TABLE, settings_table(record.summary)),
        (0, partial(add_styles, path, record)),
    ]


def credit_layers(path: Path, credits: Sequence[str]) -> None:
    """A layer's description is the metadata that GDAL and QGIS show, and copy with the layer."""
    if credits:
        with connect(path) as database:
            database.execute("UPDATE gpkg_contents SET description = ?", (credit_text(credits),))


def settings_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """A row a key, with its value as JSON, or NULL if it was not stated."""
    values = flatten({key: summary.get(key) for key in ("format_version", "folder")} | summary["settings"])
    unstated = set(summary["unstated"])
    rows = [(dotted(key), None if dotted(key) in unstated else _json(value)) for key, value in values.items()]
    return pd.DataFrame(rows, columns=["key", "value"])


def _json(value: Any, indent: int | None = None) -> str:
    # A file's name may hold bytes that are no text; escaped, they are still valid JSON.
    text = json.dumps(value, indent=indent, ensure_ascii=False, allow_nan=False)
    return text.encode("utf-8", "backslashreplace").decode()
