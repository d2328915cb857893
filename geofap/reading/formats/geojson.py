"""GeoJSON. It is parsed here because GDAL would fetch a CRS that a file gives as a web address."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from geofap.errors import InputError
from geofap.reading.formats.grids import table_from_features
from geofap.reading.formats.other_gis_files import other_gis_layers
from geofap.reading.formats.text import decode, read_bytes
from geofap.reading.tables import Layer, Remarks, layers_of
from geofap.settings.schema import Settings

# What GDAL lets pass: comments, a comma before a closing bracket, and the separator of a sequence.
_COMMENT = r"//.*+|/\*[\s\S]*?(?:\*/|\Z)"
_LENIENCIES = re.compile(
    rf'(?P<kept>"(?:[^"\\]|\\[\s\S])*+"?)|{_COMMENT}|,(?=(?:\s|{_COMMENT})*+[\]}}])|\x1e'
)
_VISIBLE = re.compile(r"\S")
_BAD_GEOMETRY = (
    shapely.errors.ShapelyError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RecursionError,
)


def json_layers(path: Path, settings: Settings) -> list[Layer]:
    text, encoding, doubt = decode(read_bytes(path), path.name, encoding=settings.input.encoding)
    document = _parse(text, path.name)
    if "type" not in document and document.keys() & {"geometryType", "fieldAliases"}:
        return other_gis_layers(path, settings.columns, driver_prefix="ESRIJSON:")
    if document.get("type") == "Topology" and not re.search(r'(?i)"crs"', json.dumps(document)):
        return other_gis_layers(path, settings.columns, driver_prefix="TopoJSON:")
    remarks, features = Remarks(), []
    for number, feature in enumerate(_features(document, path.name), start=1):
        try:
            attributes = dict(feature.get("properties") or {})
            if "id" in feature and not any(key.lower() == "id" for key in attributes):
                attributes["feature_id"] = feature["id"]
            with np.errstate(invalid="ignore"):
                geometry = _shape(feature["geometry"]) if feature.get("geometry") else None
            features.append((number, attributes, geometry))
        except _BAD_GEOMETRY:
            remarks.problems.append(
                f"{path.name}, feature {number}: its geometry or properties are not valid GeoJSON. Export "
                "it again."
            )
    remarks.stop_if_bad()
    table = table_from_features(features, path.name, "feature", crs=_crs(document), form=encoding)
    return layers_of(table.warned(doubt), "")


def _parse(text: str, name: str) -> dict[str, Any]:
    """A list of features, or a sequence of them with one on each line, counts as a collection."""
    # Blanking keeps the numbers of the lines.
    text = _LENIENCIES.sub(lambda found: found["kept"] or re.sub(".", " ", found.group()), text)
    decoder, documents, end = json.JSONDecoder(strict=False), [], 0
    try:
        while following := _VISIBLE.search(text, end):
            document, end = decoder.raw_decode(text, following.start())
            documents += document if isinstance(document, list) else [document]
        if re.search(r"\\u[dD][89a-fA-F]", text):
            # Half of an escaped pair parses, but could never be written out again.
            json.dumps(documents, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        stops_short = error.pos >= len(text.rstrip()) or not text.rstrip().endswith(("}", "]"))
        advice = "It stops short, and may be truncated. Export it again" if stops_short else "Mend that line"
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}). {advice}."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged. Export it again as GeoJSON.") from None
    if len(documents) == 1 and isinstance(documents[0], dict):
        return documents[0]
    are_features = all(isinstance(each, dict) and each.get("type") == "Feature" for each in documents)
    return {"features": documents} if are_features else {}


def _shape(geometry: dict[str, Any]) -> shapely.Geometry:
    def trimmed(nested: list[Any]) -> list[Any]:
        """A position may hold a measure after its height, or a null for that."""
        if nested and isinstance(nested[0], list):
            return [trimmed(part) for part in nested]
        return nested[:2] if nested[2:3] == [None] else nested[:3]

    has_positions = geometry.get("coordinates") is not None
    return shape(geometry | {"coordinates": trimmed(geometry["coordinates"])} if has_positions else geometry)


def _features(document: dict[str, Any], name: str) -> list[Any]:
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
