"""KML placemarks. Links to other files and XML entities are never followed."""

from __future__ import annotations

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import shapely

from geofap.errors import InputError
from geofap.reading.formats.grids import table_from_features
from geofap.reading.formats.kml_repeats import Placemark, with_sites_as_points, without_copies
from geofap.reading.formats.text import decode
from geofap.reading.tables import Layer, Remarks, layers_of

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_LOOSE_TEXT = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!#\w+;)(?:\w+;)?|[\x01-\x08\x0b\x0c\x0e-\x1f]", re.DOTALL
)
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
    found = []
    for number, (layer, folder, placemark) in enumerate(_placemarks(root, layer_names), start=1):
        try:
            found.append(Placemark(number, layer, folder, _attributes(placemark), *_geometry(placemark)))
        except (ValueError, shapely.errors.ShapelyError):
            remarks.problems.append(
                f"{name}, placemark {number} ({placemark.findtext('name', '').strip()}): its coordinates "
                "are not longitude,latitude[,altitude] with decimal points. Draw or export it again."
            )
    remarks.stop_if_bad()
    if not found:
        raise InputError(f"{name} holds no placemarks. {unfollowed or 'Save the folder that has the nodes.'}")
    folders = defaultdict(list)
    for each in with_sites_as_points(found):
        folders[each.layer].append(each)
    layers = []
    for title, listed in folders.items():
        where = f"{name}, folder {title}" if title else name
        placemarks, repeats = without_copies(listed, where)
        table = table_from_features(
            [(each.number, each.attributes) for each in placemarks], where, "placemark"
        )
        geometry = np.array([each.geometry for each in placemarks], dtype=object)
        if not shapely.get_coordinates(geometry, include_z=True)[:, 2].any():
            geometry = shapely.force_2d(geometry)
        table = replace(table, geometry=geometry, crs="EPSG:4326", all_text=True, form=encoding)
        layers += layers_of(replace(table, warnings=(doubt, unfollowed, *repeats)), title)
    return layers


def _parse(text: str, name: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError(
            f"{name} defines XML entities, which KML does not use. Save it again from Google Earth."
        )
    # Without namespaces, as many programs use gx: or xsi: and never declare it.
    parser, builder = expat.ParserCreate(), TreeBuilder()
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(_LOOSE_TEXT.sub(_mend, re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", text)), True)
    except expat.ExpatError as error:
        is_whole = re.search(r"</(\w+:)?kml>\s*$", text)
        advice = (
            "Mend that line, or export it again"
            if is_whole
            else "It stops short, and may be truncated. Export it again"
        )
        raise InputError(f"{name} is not valid KML ({error}). {advice}.") from None
    return builder.close()


def _mend(found: re.Match[str]) -> str:
    """Scripts write "AT&T" and "&nbsp;", which XML forbids."""
    text = found.group()
    if text.startswith("<"):
        return text
    return html.escape(html.unescape(text)) if text.startswith("&") else " "


def _placemarks(root: Element, layer_names: set[str]) -> Iterator[tuple[str, tuple[int, str], Element]]:
    """Each with its layer, and the number and name of its folder."""
    pending, numbers = [("", (0, ""), root)], count(1)
    while pending:
        layer, folder, element = pending.pop()
        title = element.findtext("name", "").strip()
        if element.tag == "Placemark":
            yield layer, folder, element
        else:
            layer, folder = title if title.casefold() in layer_names else layer, (next(numbers), title)
            pending += [(layer, folder, child) for child in reversed(element)]


def _attributes(placemark: Element) -> dict[str, str]:
    values = {tag: text.strip() for tag in ("name", "description") if (text := placemark.findtext(tag))}
    for key, value in _DESCRIBED.findall(values.get("description", "")):
        values[html.unescape(key).strip()] = html.unescape(value)
    for data in placemark.iter("Data"):
        values[data.get("name", "")] = data.findtext("value", "")
    for data in placemark.iter("SimpleData"):
        values[data.get("name", "")] = data.text or ""
    return values


def _geometry(placemark: Element) -> tuple[shapely.Geometry | None, shapely.Geometry | None]:
    """Its shape, and the one point that is drawn with its lines, if any."""
    polygons = [
        shapely.Polygon(
            _coordinates(polygon.find("outerBoundaryIs")),
            [_coordinates(ring) for ring in polygon.iterfind("innerBoundaryIs/LinearRing")],
        )
        for polygon in placemark.iter("Polygon")
    ]
    lines = [shapely.LineString(_coordinates(line)) for line in placemark.iter("LineString")]
    points = [shapely.Point(_coordinates(point)) for point in placemark.iter("Point")]
    label_point = points[0] if lines and len(points) == 1 and not polygons else None
    for parts, gather in (
        (polygons, shapely.multipolygons),
        (lines, shapely.multilinestrings),
        (points, shapely.multipoints),
    ):
        if parts:
            return parts[0] if len(parts) == 1 else gather(parts), label_point
    return None, None


def _coordinates(element: Element | None) -> np.ndarray:
    text = "" if element is None else element.findtext(".//coordinates", "")
    tuples = [
        [float(number) for number in point.rstrip(",").split(",")]
        for point in re.sub(r"\s*,\s*", ",", text).split()
    ]
    if not tuples or not all(len(point) in (2, 3) and np.isfinite(point).all() for point in tuples):
        raise ValueError(text)
    return np.array([[*point, 0.0][:3] for point in tuples])
