"""KML placemarks. Links to other files and XML entities are never followed."""

from __future__ import annotations

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from geofap.errors import InputError
from geofap.reading.formats.grids import table_from_features
from geofap.reading.formats.text import decode
from geofap.reading.tables import Layer, Remarks, layers_of

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
# ArcGIS puts a placemark's attributes in its description, as a table of two columns.
_DESCRIBED = re.compile(
    r"<tr[^<>]*>\s*<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE
)


def kml_layers(raw: bytes, name: str, encoding: str | None, layer_names: set[str]) -> list[Layer]:
    """Folders with one of `layer_names` (in lower case) are layers. All other folders are read as one."""
    declared = _DECLARED_ENCODING.match(raw)
    if declared and not declared.group(1).lower().startswith(b"utf"):
        encoding = encoding or declared.group(1).decode()
    text, encoding, doubt = decode(raw, name, encoding=encoding)
    root, remarks = _parse(text, name), Remarks()
    has_links = root.find(".//NetworkLink") is not None
    unfollowed = f"{name} links to other files, which were not read. Save their places into it." * has_links
    folders = defaultdict(list)
    for number, (folder, placemark) in enumerate(_placemarks(root, layer_names), start=1):
        try:
            folders[folder].append((number, _attributes(placemark), _geometry(placemark)))
        except (ValueError, shapely.errors.ShapelyError):
            remarks.problems.append(
                f"{name}, placemark {number} ({placemark.findtext('name', '').strip()}): its coordinates "
                "are not longitude,latitude[,altitude] with decimal points. Draw or export it again."
            )
    remarks.stop_if_bad()
    if not folders:
        raise InputError(f"{name} holds no placemarks. {unfollowed or 'Save the folder that has the nodes.'}")
    layers = []
    for folder, placemarks in folders.items():
        where = f"{name}, folder {folder}" if folder else name
        table = table_from_features(
            [(number, values) for number, values, _ in placemarks], where, "placemark"
        )
        geometry = np.array([geometry for _, _, geometry in placemarks], dtype=object)
        if not shapely.get_coordinates(geometry, include_z=True)[:, 2].any():
            geometry = shapely.force_2d(geometry)
        table = replace(table, geometry=geometry, crs="EPSG:4326", all_text=True, form=encoding)
        layers += layers_of(replace(table, warnings=(doubt, unfollowed)), folder)
    return layers


def _parse(text: str, name: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError(
            f"{name} defines XML entities, which KML does not use. Save it again from Google Earth."
        )
    try:
        root = ElementTree.fromstring(re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", text))
    except ElementTree.ParseError as error:
        raise InputError(
            f"{name} is not valid KML ({error}); it may be truncated. Export it again."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _placemarks(root: Element, layer_names: set[str]) -> Iterator[tuple[str, Element]]:
    pending = [("", root)]
    while pending:
        folder, element = pending.pop()
        title = element.findtext("name", "").strip()
        if element.tag == "Placemark":
            yield folder, element
        else:
            folder = title if title.casefold() in layer_names else folder
            pending += [(folder, child) for child in reversed(element)]


def _attributes(placemark: Element) -> dict[str, str]:
    values = {tag: text.strip() for tag in ("name", "description") if (text := placemark.findtext(tag))}
    for key, value in _DESCRIBED.findall(values.get("description", "")):
        values[html.unescape(key).strip()] = html.unescape(value)
    for data in placemark.iter("Data"):
        values[data.get("name", "")] = data.findtext("value", "")
    for data in placemark.iter("SimpleData"):
        values[data.get("name", "")] = data.text or ""
    return values


def _geometry(placemark: Element) -> shapely.Geometry | None:
    polygons = [
        shapely.Polygon(
            _coordinates(polygon.find("outerBoundaryIs")),
            [_coordinates(ring) for ring in polygon.iterfind("innerBoundaryIs/LinearRing")],
        )
        for polygon in placemark.iter("Polygon")
    ]
    lines = [shapely.LineString(_coordinates(line)) for line in placemark.iter("LineString")]
    points = [shapely.Point(_coordinates(point)) for point in placemark.iter("Point")]
    # A point beside a line or a polygon only carries its label.
    for parts, gather in (
        (polygons, shapely.multipolygons),
        (lines, shapely.multilinestrings),
        (points, shapely.multipoints),
    ):
        if parts:
            return parts[0] if len(parts) == 1 else gather(parts)
    return None


def _coordinates(element: Element | None) -> np.ndarray:
    text = "" if element is None else element.findtext(".//coordinates", "")
    tuples = [
        [float(number) for number in point.split(",")] for point in re.sub(r"\s*,\s*", ",", text).split()
    ]
    if not tuples or not all(len(point) in (2, 3) and np.isfinite(point).all() for point in tuples):
        raise ValueError(text)
    return np.array([[*point, 0.0][:3] for point in tuples])
