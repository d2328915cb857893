"""The plan for Google Earth: links from antenna to antenna, coloured as on the map."""

from __future__ import annotations

import html
import zipfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd

from geofap.output import colours
from geofap.output.cells import records
from geofap.output.labels import FIELD_ALIASES, credit_text, xml_safe
from geofap.results.lines import vertices_deg
from geofap.results.record import PlanRecord

_STATUS_COLOURS = {"violated": colours.VIOLATED, "unassigned": colours.UNASSIGNED}


def write_kmz(record: PlanRecord, path: Path) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=f"Frequency plan: {record.network.source}")
    if credits := record.summary["credits"]:
        SubElement(document, "description").text = xml_safe(html.escape(credit_text(credits)))
    nodes = record.network.nodes
    positions = [f"{lon:.8f},{lat:.8f}" for lon, lat in zip(nodes["lon_deg"], nodes["lat_deg"], strict=True)]
    _add_links(_add(document, "Folder", name="links"), record, positions)
    nodes = _add(document, "Folder", name="nodes")
    for node, position in zip(records(record.nodes), positions, strict=True):
        style = Element("Style")
        _add(style, "IconStyle", scale="0.6")
        _add(style, "LabelStyle", scale="0.7")
        _add(_add_placemark(nodes, node, style), "Point", coordinates=position)
    if record.neighbours:
        _add_neighbours(_add(document, "Folder", name="neighbours"), record.neighbours.layer)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", tostring(root, encoding="utf-8", xml_declaration=True))


def _add_links(folder: Element, record: PlanRecord, positions: list[str]) -> None:
    colour_of = colours.frequency_colours(record.links)
    links = record.network.links
    sent_mhz = colours.in_whole_khz(record.links)["freq_a_mhz"]
    for row, link in enumerate(records(record.links)):
        colour = _STATUS_COLOURS.get(link["status"]) or colour_of.get(sent_mhz.iat[row], colours.UNKNOWN)
        profile = record.paths.profile(row)
        ends = (
            f"{positions[links['node_a_row'].iat[row]]},{profile.antenna_a_m - profile.ground_m[0]:.1f}",
            f"{positions[links['node_b_row'].iat[row]]},{profile.antenna_b_m - profile.ground_m[-1]:.1f}",
        )
        placemark = _add_placemark(folder, link, _line_style(colour, 3))
        _add(placemark, "LineString", altitudeMode="relativeToGround", coordinates=" ".join(ends))


def _add_neighbours(folder: Element, layer: gpd.GeoDataFrame) -> None:
    for neighbour, ends_deg in zip(records(layer), vertices_deg(layer).reshape(-1, 2, 2), strict=True):
        ends = " ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in ends_deg)
        placemark = _add_placemark(folder, neighbour, _line_style(colours.NEIGHBOUR, 2))
        _add(placemark, "LineString", tessellate="1", coordinates=ends)


def _line_style(colour: str, width_px: int) -> Element:
    style = Element("Style")
    _add(style, "LineStyle", color="ff" + bytes.fromhex(colour[1:])[::-1].hex(), width=str(width_px))
    return style


def _add_placemark(folder: Element, record: dict[str, Any], style: Element) -> Element:
    given = {field: value for field, value in record.items() if value is not None}
    # The description is HTML inside XML, so it is escaped once for each.
    rows = "".join(
        f"<tr><td>{html.escape(FIELD_ALIASES.get(field, field))}</td><td>{html.escape(str(value))}</td></tr>"
        for field, value in given.items()
    )
    placemark = _add(folder, "Placemark", name=str(record["id"]), description=f"<table>{rows}</table>")
    _add(style, "BalloonStyle", text="$[description]")  # The default balloon takes the name as HTML.
    placemark.append(style)
    extended = SubElement(placemark, "ExtendedData")
    for field, value in given.items():
        _add(extended, "Data", value=str(value)).set("name", xml_safe(field))
    return placemark


def _add(parent: Element, tag: str, **children: str) -> Element:
    element = SubElement(parent, tag)
    for child, text in children.items():
        SubElement(element, child).text = xml_safe(text)
    return element
