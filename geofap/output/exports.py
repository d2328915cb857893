"""The optional formats, and the files that each of them adds to the output folder."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
import shapely
from pyproj import CRS

from geofap.output.cells import json_ready, plain_table, records
from geofap.output.gis.kmz import write_kmz
from geofap.output.spreadsheets import write_csv, write_workbook
from geofap.results.layers import spare_name
from geofap.results.lines import short_lines, vertices_deg
from geofap.results.record import PlanRecord
from geofap.settings.choices import WKT_HEADERS

_LAYERS = ("links", "nodes", "interference", "neighbours")
_GEOJSON_INFINITY = 1e308  # JSON has none, and null would say "not computed"


def _layer_table(record: PlanRecord, layer: str) -> pd.DataFrame:
    """A layer without geometry. Nodes get their position as columns."""
    table = plain_table(record.layers[layer])
    # It would be read back as the geometry, in no known CRS.
    for header in [header for header in table.columns if header.lower() in WKT_HEADERS]:
        table = table.rename(columns={header: spare_name(header, table)})
    if layer == "nodes":
        for axis in ("lon", "lat"):
            degrees = record.network.nodes[f"{axis}_deg"].to_numpy()
            table = _with_degrees(table, axis, degrees)
    return table


def _with_degrees(table: pd.DataFrame, axis: str, degrees: np.ndarray) -> pd.DataFrame:
    """A column of the user's with that name gives way, as it would be read back as the position."""
    for header in [header for header in table.columns if header.lower() == axis]:
        given = pd.to_numeric(table[header], errors="coerce").astype(float)
        is_same = np.allclose(given, degrees, rtol=0, atol=1e-9)
        table = table.rename(columns={header: axis if is_same else spare_name(header, table)})
    return table if axis in table else table.assign(**{axis: degrees})


def _write_layer_csv(layer: str, record: PlanRecord, path: Path) -> None:
    if layer in record.layers:
        write_csv(_layer_table(record, layer), path, record.summary["credits"])


def _write_xlsx(record: PlanRecord, path: Path) -> None:
    sheets = {layer: _layer_table(record, layer) for layer in record.layers}
    if record.neighbours:
        sheets["notify"] = plain_table(record.neighbours.notify)
    if record.design:
        sheets["bill"] = plain_table(record.design.bill)
    sheets |= {name: plain_table(table.drop(columns="link_row")) for name, table in record.tables.items()}
    summary = json_ready(record.summary)
    facts = [(key, value) for key, value in summary.items() if not isinstance(value, list | dict)]
    of_design = summary.get("design", {}).items()
    facts += [(f"design.{key}", value) for key, value in of_design if not isinstance(value, list | dict)]
    facts += [(key[:-1], text) for key in ("warnings", "credits") for text in summary.get(key, [])]
    sheets["summary"] = pd.DataFrame(facts, columns=["item", "value"], dtype=object)
    write_workbook(sheets, path)


def _write_geojson(layer: str, record: PlanRecord, path: Path) -> None:
    """RFC 7946, so in WGS 84 whatever the input's CRS."""
    if layer not in record.layers:
        return
    frame = record.layers[layer]
    points = vertices_deg(frame)
    shapes = shapely.to_geojson(
        shapely.points(points)
        if layer == "nodes"
        else short_lines(points.reshape(-1, 2, 2), CRS(4326)).to_numpy()
    )
    credits = f'"credits": {json.dumps(record.summary["credits"])}, ' if record.summary["credits"] else ""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type": "FeatureCollection", "name": "{layer}", {credits}"features": [')
        for number, (shape, row) in enumerate(zip(shapes, records(frame), strict=True)):
            # In ASCII, which reads the same under any --encoding.
            properties = json.dumps(json_ready(row, infinity=_GEOJSON_INFINITY))
            file.write("," if number else "")
            file.write(f'\n{{"type": "Feature", "geometry": {shape or "null"}, "properties": {properties}}}')
        file.write("\n]}\n")


def _write_matrix(name: str, record: PlanRecord, path: Path) -> None:
    scipy.sparse.save_npz(path, getattr(record, name))
    if credits := record.summary["credits"]:
        with zipfile.ZipFile(path, "a") as archive, archive.open("credits.npy", "w") as member:
            np.save(member, np.array([credit.encode() for credit in credits]))


def _write_transmitters(record: PlanRecord, path: Path) -> None:
    """The key to the rows of the matrices and the vertices of the .col file."""
    table = plain_table(record.transmitters.drop(columns="link_row"))
    table.insert(0, "row", np.arange(len(table)))
    table.insert(1, "vertex", table["row"] + 1)
    write_csv(table.assign(step_mhz=record.step_mhz), path, record.summary["credits"])


def _write_modes(record: PlanRecord, path: Path) -> None:
    if len(record.modes):
        table = plain_table(record.modes.drop(columns="link_row"))
        write_csv(table, path, record.summary["credits"])


def _write_col(record: PlanRecord, path: Path) -> None:
    """The bandwidth colouring format: `e u v d` asks for u and v to be d or more steps apart."""
    upper = scipy.sparse.triu(record.separation_steps, k=1, format="coo")
    edges = np.column_stack([upper.row + 1, upper.col + 1, upper.data])[upper.data > 0]
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"c Separations in steps of {record.step_mhz:.9g} MHz, written by geofap.\n")
        file.write("c Vertices are listed in plan-transmitters.csv.\n")
        file.write("c Bands, duplex ties, fixed frequencies and the summed limit are not in this file.\n")
        for credit in record.summary["credits"]:
            file.write(f"c {credit.replace('©', '(c)').encode('ascii', 'replace').decode()}\n")
        file.write(f"p band {upper.shape[0]} {len(edges)}\n")
        np.savetxt(file, edges, fmt="e %d %d %d")


def _write_report(record: PlanRecord, path: Path) -> None:
    from geofap.output.report.document import report_html

    path.write_text(report_html(record, range(len(record.links))), encoding="utf-8", newline="\n")


def _write_notice(record: PlanRecord, path: Path) -> None:
    from geofap.output.report.notice import notice_html

    path.write_text(notice_html(record), encoding="utf-8", newline="\n")


def _write_notice_table(name: str, record: PlanRecord, path: Path) -> None:
    from geofap.output.report.notice import notice_table

    write_csv(plain_table(notice_table(record, name)), path, record.summary["credits"])


EXPORTS: dict[str, dict[str, Callable[[PlanRecord, Path], None]]] = {
    "csv": {f"plan-{layer}.csv": partial(_write_layer_csv, layer) for layer in _LAYERS}
    | {"plan-transmitters.csv": _write_transmitters, "plan-modes.csv": _write_modes},
    "xlsx": {"plan.xlsx": _write_xlsx},
    "kmz": {"plan.kmz": write_kmz},
    "geojson": {f"plan-{layer}.geojson": partial(_write_geojson, layer) for layer in _LAYERS},
    "npz": {
        "plan-levels.npz": partial(_write_matrix, "level_dbm"),
        "plan-separations.npz": partial(_write_matrix, "separation_steps"),
        "plan-transmitters.csv": _write_transmitters,
    },
    "col": {"plan.col": _write_col, "plan-transmitters.csv": _write_transmitters},
    "report": {"report.html": _write_report},
    "pcn": {"pcn.html": _write_notice}
    | {f"pcn-{table}.csv": partial(_write_notice_table, table) for table in ("paths", "cases", "owners")},
}
