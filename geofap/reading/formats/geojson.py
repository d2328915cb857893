"""GeoJSON. It is parsed here because GDAL would fetch a CRS that a file gives as a web address."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from geofap.errors import InputError
from geofap.reading.formats.grids import table_from_features
from geofap.reading.formats.text import decode, read_bytes
from geofap.reading.tables import Remarks, Table

_BAD_GEOMETRY = (
    shapely.errors.ShapelyError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RecursionError,
)


def geojson_table(path: Path, encoding: str | None) -> Table:
    text, encoding, doubt = decode(read_bytes(path), path.name, encoding=encoding)
    document = _parse(text, path.name)
    remarks, rows, geometries = Remarks(), [], []
    for number, feature in enumerate(_features(document, path.name), start=1):
        try:
            attributes = dict(feature.get("properties") or {})
            if "id" in feature and not any(key.lower() == "id" for key in attributes):
                attributes["feature_id"] = feature["id"]
            with np.errstate(invalid="ignore"):
                geometries.append(shape(feature["geometry"]) if feature.get("geometry") else None)
            rows.append((number, attributes))
        except _BAD_GEOMETRY:
            remarks.problems.append(
                f"{path.name}, feature {number}: its geometry or properties are not valid GeoJSON. Export "
                "it again."
            )
    remarks.stop_if_bad()
    table = table_from_features(rows, path.name, "feature")
    geometry = np.array(geometries, dtype=object)
    return replace(table, geometry=geometry, crs=_crs(document), form=encoding, warnings=(doubt,))


def _parse(text: str, name: str) -> Any:
    try:
        document = json.loads(text, strict=False)
        if re.search(r"\\u[dD][89a-fA-F]", text):
            # Half of an escaped pair parses, but could never be written out again.
            json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}); the file may be truncated. "
            "Mend it, or export it again."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged. Export it again as GeoJSON.") from None
    return document


def _features(document: Any, name: str) -> list[Any]:
    if isinstance(document, dict):
        if isinstance(document.get("features"), list):
            return document["features"]
        if document.get("type") == "Feature":
            return [document]
        if "coordinates" in document:
            return [{"geometry": document}]
    raise InputError(f"{name} is JSON, but holds no GeoJSON features. Export the layer as GeoJSON.")


def _crs(document: dict[str, Any]) -> str | None:
    """WGS 84, unless the file names another by its code, as older ones and those of QGIS do."""
    stated = json.dumps(document.get("crs"))
    if stated == "null" or "CRS84" in stated:
        return "EPSG:4326"
    code = re.search(r'(EPSG|ESRI)(?::[\d.]*:|:|/0/|".*"code": "?)(\d+)', stated, re.IGNORECASE)
    return f"{code.group(1)}:{code.group(2)}" if code else None
