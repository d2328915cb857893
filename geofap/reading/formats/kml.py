"""KML placemarks, with repeats left out. Links to other files and XML entities are never followed."""

from __future__ import annotations

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import shapely

from geofap.errors import InputError
from geofap.reading.formats.grids import table_from_features
from geofap.reading.formats.text import decode
from geofap.reading.tables import Layer, Remarks, layers_of
from geofap.wording import listing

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
        features = [(each.number, each.attributes, each.geometry) for each in placemarks]
        table = table_from_features(features, where, "placemark", crs="EPSG:4326", form=encoding)
        if not shapely.get_coordinates(table.geometry, include_z=True)[:, 2].any():
            table = replace(table, geometry=shapely.force_2d(table.geometry))
        layers += layers_of(replace(table, all_text=True).warned(doubt, unfollowed, *repeats), title)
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


@dataclass(frozen=True)
class Placemark:
    number: int
    layer: str
    folder: tuple[int, str]
    """The number and the name of the folder that it lies in."""
    attributes: dict[str, str]
    geometry: shapely.Geometry | None
    label_point: shapely.Geometry | None = None
    """A point that is drawn together with lines."""


def with_sites_as_points(placemarks: list[Placemark]) -> list[Placemark]:
    """A site that is drawn with its spokes is a point. A spoke that no line repeats becomes one."""
    with_hubs = {each.folder for each in placemarks if len(_spokes(each)) > 1}
    kept, spokes = [], []
    for each in placemarks:
        is_site = each.layer.casefold() == "nodes" or (each.folder in with_hubs and _spokes(each))
        if is_site and each.label_point is not None:
            spokes += [Placemark(each.number, "", each.folder, {}, line) for line in _spokes(each)]
            kept.append(replace(each, geometry=each.label_point))
        else:
            kept.append(each)
    drawn = {_ends(each.geometry) for each in kept}
    for spoke in spokes:
        if _ends(spoke.geometry) not in drawn:
            drawn.add(_ends(spoke.geometry))
            kept.append(spoke)
    return kept


def without_copies(placemarks: list[Placemark], where: str) -> tuple[list[Placemark], list[str]]:
    """One of each placemark that is filed in several folders, and the warnings.

    Lines that differ in name or data may be parallel links, in a folder for each band. They stay.
    """
    first_folders: dict[object, tuple[int, str]] = {}
    kept, copies, repeats = [], [], []
    for each in placemarks:
        whole = (each.geometry and each.geometry.wkb, *sorted(each.attributes.items()))
        if first_folders.setdefault(whole, each.folder) != each.folder:
            copies.append(each)
            continue
        kept.append(each)
        ends = _ends(each.geometry)
        if ends and first_folders.setdefault(ends, each.folder) != each.folder:
            repeats.append(each)
    merged = f"{_these(copies, where)} exact copies from another folder, and counted once."
    repeated = (
        f"{_these(repeats, where)} lines that repeat those of another folder, and taken as parallel links. "
        "If they are the same links, read one folder only, with --links-layer NAME."
    )
    return kept, [merged * bool(copies), repeated * bool(repeats)]


def _these(placemarks: list[Placemark], where: str) -> str:
    folders = listing(f"'{each.folder[1]}'" for each in placemarks)
    return f"{where}: {len(placemarks)} of the placemarks in {folders} are"


def _ends(geometry: shapely.Geometry | None) -> frozenset[tuple[float, ...]]:
    if not isinstance(geometry, shapely.LineString):
        return frozenset()
    return frozenset(tuple(round(degrees, 5) for degrees in geometry.coords[index][:2]) for index in (0, -1))


def _spokes(placemark: Placemark) -> list[shapely.Geometry]:
    """Its lines, if all of them end at its point."""
    if placemark.label_point is None:
        return []
    place = tuple(round(degrees, 5) for degrees in placemark.label_point.coords[0][:2])
    lines = list(shapely.get_parts(placemark.geometry))
    return lines if all(place in _ends(line) for line in lines) else []
