"""The styles that QGIS applies when it opens plan.gpkg, as QML in its `layer_styles` table."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geofap.output import colours
from geofap.output.design_tables import Grade, grades
from geofap.output.gis.geopackage import add_layer, connect, quoted
from geofap.output.labels import FIELD_ALIASES, TABLE_ALIASES, freq_text, xml_safe
from geofap.results.record import PlanRecord

STYLE_NAME = "geofap"
AVAILABILITY_STYLE_NAME = "geofap availability"
_MOST_FREQUENCY_CLASSES = 24
_MOST_NODES_IN_VIEW = (60, 150)  # For the labels of nodes, and of links, to show.
_MOST_BOLD_SIGHTLINES = 2000
_DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"
_SCREEN_M = 0.25
_LINK_LABEL = (
    'concat("id", \': \' || round("freq_a_mhz", 3), \' / \' || round("freq_b_mhz", 3), '
    "if(\"status\" = 'ok', '', ' (' || \"status\" || ')'))"
)
_LEAST_AVAILABILITY = 'min("availability_a_percent", "availability_b_percent")'  # min skips NULL
# Rounded down, so that a miss never reads as its target, and no link as 100 %.
_SHOWN_AVAILABILITY = f"floor({_LEAST_AVAILABILITY} * 10000 + if({_LEAST_AVAILABILITY} = 100, -1, 0.000001))"
_AVAILABILITY_LABEL = f"concat(\"id\", ': ' || ({_SHOWN_AVAILABILITY} / 10000) || ' %')"
_IS_SHORT = "to_string(\"raise_gain_db\") != '0'"  # QGIS cannot compare an infinite number
_LOAD_LABEL = (
    """coalesce("load_mbps" || coalesce(' of ' || "capacity_at_target_mbps", '') || ' Mbit/s', "id")"""
)
_COST_LABEL = """concat("id", ': ', format_number("cost", 0))"""
_SITE_LABEL = (
    """concat("id", if("mast_cost" > 0, ', ' || round("mast_m", 2) || ' m', ''), """
    """if("unserved_reason" IS NULL, '', '\\n' || wordwrap("unserved_reason", 30)))"""
)
_ALONG_THE_LINE, _AROUND_THE_POINT = "2", "6"

Stroke = tuple[str, dict[str, str]]
"""A symbol layer: its QGIS class and its properties."""


@dataclass(frozen=True)
class _Rule:
    label: str
    condition: str
    strokes: list[Stroke]
    shown: bool = True
    marker: Stroke | None = None
    """What a stroke of the class MarkerLine puts on the line."""


def add_styles(path: Path, record: PlanRecord) -> None:
    """Store a default style for each layer and table of the GeoPackage at `path`, and others for links."""
    node_scale, link_scale = (_label_scale(record.network.nodes, most) for most in _MOST_NODES_IN_VIEW)

    def links_qml(rules: list[_Rule], label: str, scale: int = link_scale) -> str:
        labels = _labels(label, _ALONG_THE_LINE, colours.INK, scale)
        return _qml(record.links, FIELD_ALIASES, _rule_renderer(rules), labels)

    node_labels = _labels('"id"', _AROUND_THE_POINT, "#3e4c59", node_scale)
    defaults = {
        "nodes": _qml(record.nodes, FIELD_ALIASES, _node_renderer(len(record.nodes)), node_labels),
        "links": links_qml(_link_rules(record.links, _frequency_rules(record.links)), _LINK_LABEL),
        "interference": _qml(record.interference, FIELD_ALIASES, _rule_renderer(_interference_rules())),
        **{name: _qml(table, TABLE_ALIASES) for name, table in record.tables.items()},
    }
    if neighbours := record.neighbours:
        rules = _neighbour_rules(neighbours.summary["notify_margin_db"])
        defaults["neighbours"] = _qml(neighbours.layer, FIELD_ALIASES, _rule_renderer(rules))
    others = {AVAILABILITY_STYLE_NAME: links_qml(_availability_rules(), _AVAILABILITY_LABEL)}
    if design := record.design:
        defaults["nodes"] = _sites_qml(record, node_scale)
        prices = " (invented prices)" * design.has_example_prices
        others["geofap cost"] = links_qml(_cost_rules(record.links, prices), _COST_LABEL, node_scale)
    if design and design.routes:
        others["geofap routes"] = links_qml(_route_rules(record.links), '"id"', node_scale)
        others["geofap frequency"] = defaults["links"]
        defaults["links"] = links_qml(_load_rules(record.links), _LOAD_LABEL, node_scale)
    styles = [(layer, STYLE_NAME, qml) for layer, qml in defaults.items()]
    _store(path, styles + [("links", name, qml) for name, qml in others.items()])


def add_sightline_styles(path: Path, nodes: pd.DataFrame, links: pd.DataFrame, places: pd.DataFrame) -> None:
    """For the GeoPackage of `geofap sightlines`. `places` has each node's `lon_deg` and `lat_deg`."""
    is_crowded = len(links) > _MOST_BOLD_SIGHTLINES
    rules, above_m = [], -1.0
    for most_m, label, colour in colours.RAISE_CLASSES:
        line = _line(colour, 0.1, alpha=70) if is_crowded else _line(colour, 0.35, alpha=220)
        rules.append(_Rule(label, f'"raise_m" > {above_m:g} AND "raise_m" <= {most_m:g}', [line]))
        above_m = most_m
    labels = _labels('"id"', _AROUND_THE_POINT, "#3e4c59", _label_scale(places, _MOST_NODES_IN_VIEW[0]))
    qmls = {
        "nodes": _qml(nodes, FIELD_ALIASES, _node_renderer(len(nodes)), labels),
        "links": _qml(links, FIELD_ALIASES, _rule_renderer(rules)),
    }
    _store(path, [(layer, STYLE_NAME, qml) for layer, qml in qmls.items()])


def add_change_style(path: Path, links: pd.DataFrame) -> None:
    """For the GeoPackage of `geofap diff`."""
    rules = [
        _Rule(
            change.capitalize(),
            f"\"change\" = '{change}'",
            [_line(colour, 1, style="dash" if change == "removed" else "solid")],
        )
        for change, colour in colours.CHANGES.items()
    ]
    labels = _labels('"id"', _ALONG_THE_LINE, colours.INK, 0)
    _store(path, [("changed_links", STYLE_NAME, _qml(links, {}, _rule_renderer(rules), labels))])


def viewshed_qml() -> str:
    """The style of a viewshed's raster: classes of height, through which the map below shows."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    highest = str(colours.VIEWSHED_CLASSES[-1][0])
    limits = {"classificationMin": "0", "classificationMax": highest}
    renderer = SubElement(
        SubElement(root, "pipe"),
        "rasterrenderer",
        limits,
        type="singlebandpseudocolor",
        band="1",
        opacity="0.7",
    )
    ramp = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE")
    for most_m, colour in colours.VIEWSHED_CLASSES:
        SubElement(ramp, "item", value=str(most_m), color=colour, alpha="255", label=f"Up to {most_m} m")
    SubElement(ramp, "item", value="inf", color="#ffffff", alpha="0", label=f"Over {highest} m")
    return _DOCTYPE + tostring(root, encoding="unicode")


def _store(path: Path, styles: list[tuple[str, str, str]]) -> None:
    """Each style is its layer, its name and its QML."""
    layers, names, qmls = zip(*styles, strict=True)
    with connect(path) as database:
        geometry_columns = dict(database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
    table = pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",  # QGIS never matches NULL here.
            "f_table_name": layers,
            "f_geometry_column": [geometry_columns.get(layer, "") for layer in layers],
            "styleName": names,
            "styleQML": qmls,
            "styleSLD": "",
            "useAsDefault": [name == STYLE_NAME for name in names],
            "description": "Written by geofap",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC"),
        }
    )
    add_layer(path, "layer_styles", table)


def _link_rules(links: pd.DataFrame, coloured: list[_Rule]) -> list[_Rule]:
    """QGIS draws every rule that matches, in order: halos first, then the link itself."""
    retuned = [_Rule("Retuned", '"retuned"', [_line(colours.RETUNED, 4.2, alpha=170)])]
    return [
        *(retuned if "previous_a_mhz" in links and "retuned" in links else ()),
        _Rule("Obstructed", 'NOT "los"', [_line(colours.OBSTRUCTED, 3.2, alpha=200)]),
        _Rule("Violated", "\"status\" = 'violated'", [_line(colours.VIOLATED, 2.3)]),
        *coloured,
        _Rule(
            "Unassigned",
            '"freq_a_mhz" IS NULL OR "status" = \'unassigned\'',
            [_line("#ffffff", 1.1), _line(colours.UNASSIGNED, 0.7, style="dash")],
        ),
    ]


def _availability_rules() -> list[_Rule]:
    """By the worse direction."""
    rules = [_Rule("Short of its target", _IS_SHORT, [_line(colours.VIOLATED, 2.3)])]
    limits_percent = [*(least for least, _, _ in colours.AVAILABILITY_CLASSES), 101]
    for (least, label, colour), below in zip(colours.AVAILABILITY_CLASSES, limits_percent[1:], strict=True):
        condition = f"{_LEAST_AVAILABILITY} >= {least} AND {_LEAST_AVAILABILITY} < {below}"
        rules.append(_Rule(label, condition, [_line(colours.INK, 1.05), _line(colour, 0.75)]))
    unknown = [_line(colours.UNKNOWN, 0.7, style="dash")]
    return [*rules, _Rule("No frequency, or no climate", f"{_LEAST_AVAILABILITY} IS NULL", unknown)]


def _frequency_rules(links: pd.DataFrame) -> list[_Rule]:
    """A class for each frequency, or for runs of them. Classes abut, so an edited value still shows."""
    colour_of = colours.frequency_colours(links)
    used_mhz = np.unique(colours.in_whole_khz(links)["freq_a_mhz"].dropna().to_numpy(dtype=float))
    if len(used_mhz) == 0:
        return []
    runs = _runs(used_mhz)
    edges_mhz = [0, *((below[-1] + above[0]) / 2 for below, above in pairwise(runs)), 1e9]
    rules = []
    for run, (low_mhz, high_mhz) in zip(runs, pairwise(edges_mhz), strict=True):
        label = " to ".join(freq_text(freq_mhz) for freq_mhz in sorted({run[0], run[-1]}))
        condition = f'"freq_a_mhz" >= {low_mhz:.7f} AND "freq_a_mhz" < {high_mhz:.7f}'
        strokes = [_line(colours.INK, 1.05), _line(colour_of[run[len(run) // 2]], 0.75)]
        rules.append(_Rule(f"{label} MHz", condition, strokes))
    return rules


def _runs(used_mhz: np.ndarray) -> list[np.ndarray]:
    """Few enough classes for a legend, none of which reaches from one band into the next."""
    if len(used_mhz) <= _MOST_FREQUENCY_CLASSES:
        return np.split(used_mhz, len(used_mhz))
    bands = np.split(used_mhz, np.flatnonzero(used_mhz[1:] > 1.1 * used_mhz[:-1]) + 1)
    run_length = 2 * len(used_mhz) / _MOST_FREQUENCY_CLASSES
    return [run for band in bands for run in np.array_split(band, math.ceil(len(band) / run_length))]


def _load_rules(links: pd.DataFrame) -> list[_Rule]:
    rules = _graded_rules("load_mbps", grades(links["load_mbps"], colours.LOADS, " Mbit/s"), wider_mm=0.25)
    return _routed(links, rules)


def _cost_rules(links: pd.DataFrame, note: str) -> list[_Rule]:
    return _link_rules(links, _graded_rules("cost", grades(links["cost"], colours.COSTS, note), wider_mm=0))


def _route_rules(links: pd.DataFrame) -> list[_Rule]:
    return _routed(
        links,
        [
            _Rule(
                f"To {xml_safe(name)}",
                f'"gateway" = {_literal(name)}',
                [_line(colours.INK, 1.05), _line(colour, 0.75)],
            )
            for name, colour in colours.gateway_colours(links).items()
        ],
    )


def _routed(links: pd.DataFrame, coloured: list[_Rule]) -> list[_Rule]:
    """With an arrow towards the gateway on each link. A link's line runs from A to B."""
    arrows = [
        _Rule(
            f"Towards the gateway, at end {end.upper()}",
            f"\"upstream_end\" = '{end}'",
            [("MarkerLine", {"placement": "centralpoint", "placements": "CentralPoint", "rotate": "1"})],
            marker=_marker("filled_arrowhead", 4.4, "#ffffff", angle_deg),
        )
        for end, angle_deg in (("a", 180), ("b", 0))
    ]
    spare = _Rule("On no route", '"gateway" IS NULL', [_line(colours.UNKNOWN, 0.7)])
    return [*_link_rules(links, [*coloured, spare]), *arrows]


def _graded_rules(column: str, classes: list[Grade], *, wider_mm: float) -> list[_Rule]:
    """The classes abut and the last is open, so an edited value still shows."""
    edges = [-1.0, *(each.most for each in classes[:-1]), 1e30]
    rules = []
    for place, (each, (above, most)) in enumerate(zip(classes, pairwise(edges), strict=False)):
        width_mm = 0.75 + wider_mm * (place - 1)
        strokes = [_line(colours.INK, width_mm + 0.3), _line(each.colour, width_mm)]
        rules.append(_Rule(each.label, f'"{column}" > {above!r} AND "{column}" <= {most!r}', strokes))
    return rules


def _sites_qml(record: PlanRecord, scale: int) -> str:
    """Gateways and the sites that are not served keep their labels at every scale."""
    is_shown = f'"hops" IS 0 OR "unserved_reason" IS NOT NULL OR coalesce(@map_scale, 0) <= {scale}'
    label = f"if({is_shown}, {_SITE_LABEL}, '')" if scale else _SITE_LABEL
    labels = _labels(label, _AROUND_THE_POINT, "#3e4c59", 0, apart_mm=2.5)
    # A reason takes several lines, and would otherwise be the first label to give way to others.
    option = SubElement(labels[0], "dd_properties")
    for name in ("", "properties", "AlwaysShow"):
        option = SubElement(option, "Option", {"name": name} if name else {}, type="Map")
    SubElement(option, "Option", name="active", value="true", type="bool")
    SubElement(option, "Option", name="type", value="3", type="int")  # an expression
    SubElement(option, "Option", name="expression", value='"unserved_reason" IS NOT NULL', type="QString")
    return _qml(record.nodes, FIELD_ALIASES, _rule_renderer(_site_rules(record)), labels)


def _site_rules(record: PlanRecord) -> list[_Rule]:
    """The same kinds as `site_table` gives. The role is in the user's column, whatever its header."""
    headers = record.meanings.query("layer == 'nodes' and meaning == 'role'").header
    is_relay = (
        " OR ".join(f"coalesce(lower(trim({quoted(each)})), '') = 'relay'" for each in headers) or "FALSE"
    )
    is_plain = '"unserved_reason" IS NULL AND "hops" IS NOT 0'
    conditions = {
        "raised": '"mast_cost" > 0',
        "unused": f'{is_plain} AND "mast_m" IS NULL',
        "site": f'{is_plain} AND "mast_m" IS NOT NULL AND NOT ({is_relay})',
        "relay": f'{is_plain} AND "mast_m" IS NOT NULL AND ({is_relay})',
        "gateway": '"hops" = 0',
        "unserved": '"unserved_reason" IS NOT NULL',
    }
    node_mm = 1.8 if len(record.nodes) < 300 else 1.1
    return [
        _Rule(label, conditions[kind], [_site_marker(shape, node_mm * size, colour)])
        for kind, (label, shape, size, colour) in colours.SITE_KINDS.items()
    ]


def _site_marker(shape: str, across_mm: float, colour: str) -> Stroke:
    """`across_mm` is that of the circle through its corners."""
    name = "equilateral_triangle" if shape == "triangle" else shape
    return _marker(name, across_mm / math.sqrt(2) if shape == "square" else across_mm, colour)


def _literal(text: str) -> str:
    """For a QGIS expression."""
    return "'" + xml_safe(text).replace("\\", "\\\\").replace("'", "''") + "'"


def _interference_rules() -> list[_Rule]:
    """The comfortable classes start unticked: there are so many that they would bury the links."""
    margin = '"margin_db"'
    return [
        _Rule("Not assigned", f"{margin} IS NULL", [_line(colours.UNKNOWN, 0.15, alpha=90)], shown=False),
        _Rule("Margin 10 dB or more", f"{margin} >= 10", [_line("#4575b4", 0.15, alpha=70)], shown=False),
        _Rule(
            "Margin 3 to 10 dB",
            f"{margin} >= 3 AND {margin} < 10",
            [_line("#74add1", 0.2, alpha=130)],
            shown=False,
        ),
        _Rule("Margin 0 to 3 dB", f"{margin} >= 0 AND {margin} < 3", [_line("#b8763a", 0.18, alpha=140)]),
        _Rule("Violated: margin below 0 dB", f"{margin} < 0", [_line(colours.VIOLATED, 0.45, style="dash")]),
    ]


def _neighbour_rules(notify_margin_db: float) -> list[_Rule]:
    margin = '"margin_db"'
    return [
        _Rule("Violated", f"{margin} < 0", [_line(colours.VIOLATED, 1.6)]),
        _Rule(
            f"To notify: margin up to {notify_margin_db:g} dB",
            f"{margin} >= 0 AND {margin} <= {notify_margin_db}",
            [_line(colours.TO_NOTIFY, 1.6)],
        ),
        _Rule("Neighbour", "TRUE", [_line(colours.NEIGHBOUR, 0.45)]),
    ]


def _line(colour: str, width_mm: float, *, alpha: int = 255, style: str = "solid") -> Stroke:
    return "SimpleLine", {
        "line_color": _rgba(colour, alpha),
        "line_width": str(width_mm),
        "line_width_unit": "MM",
        "line_style": style,
        "capstyle": "round" if style == "solid" else "flat",
    }


def _marker(shape: str, size_mm: float, colour: str, angle_deg: float = 0) -> Stroke:
    look = {"name": shape, "size": f"{size_mm:.2f}", "angle": str(angle_deg), "color": _rgba(colour)}
    return "SimpleMarker", look | {"outline_color": _rgba(colours.INK), "outline_width": "0.2"}


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(str(channel) for channel in (*bytes.fromhex(colour[1:]), alpha))


def _node_renderer(nodes: int) -> Element:
    renderer = Element("renderer-v2", type="singleSymbol")
    marker = {
        "name": "circle",
        "color": _rgba("#ffffff"),
        "outline_color": _rgba(colours.INK),
        "outline_width": "0.3" if nodes < 1000 else "0.1",
        "size": "1.8" if nodes < 1000 else "0.9",
    }
    _add_symbol(SubElement(renderer, "symbols"), "0", "marker", [("SimpleMarker", marker)])
    return renderer


def _rule_renderer(rules: list[_Rule]) -> Element:
    renderer = Element("renderer-v2", type="RuleRenderer")
    parent, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for number, rule in enumerate(rules):
        attributes = {"label": rule.label, "filter": rule.condition, "checkstate": str(int(rule.shown))}
        SubElement(parent, "rule", attributes, key=f"rule{number}", symbol=str(number))
        kind = "marker" if rule.strokes[0][0] == "SimpleMarker" else "line"
        symbol = _add_symbol(symbols, str(number), kind, rule.strokes)
        if rule.marker:
            _add_symbol(symbol[0], f"@{number}@0", "marker", [rule.marker])
    return renderer


def _add_symbol(symbols: Element, name: str, kind: str, strokes: Iterable[Stroke]) -> Element:
    symbol = SubElement(symbols, "symbol", name=name, type=kind, alpha="1", clip_to_extent="1")
    for qgis_class, properties in strokes:
        layer = SubElement(symbol, "layer", {"class": qgis_class, "enabled": "1", "pass": "0"})
        options = SubElement(layer, "Option", type="Map")
        for key, value in properties.items():
            SubElement(options, "Option", name=key, value=value, type="QString")
    return symbol


def _label_scale(nodes: pd.DataFrame, most_nodes: int) -> int:
    """The map scale (1 : this) from which on labels show, or 0 for always.

    Thousands of labels at once would hide the links and take QGIS long to place.
    """
    if len(nodes) <= most_nodes:
        return 0
    north_m = 111_000 * nodes["lat_deg"]
    east_m = 111_000 * nodes["lon_deg"] * np.cos(np.radians(nodes["lat_deg"]))
    positions_m = np.column_stack([east_m, north_m])
    reach_m, _ = KDTree(positions_m).query(positions_m[:: 1 + len(nodes) // 100], k=[most_nodes // 2])
    return max(round(2 * np.median(reach_m) / _SCREEN_M), 1000)


def _labels(expression: str, placement: str, colour: str, scale: int, *, apart_mm: float = 1) -> Element:
    labeling = Element("labeling", type="simple")
    settings = SubElement(labeling, "settings")
    font = {"fontSize": "8", "fontSizeUnit": "Point", "textColor": _rgba(colour), "textOpacity": "1"}
    font |= {"fontFamily": "Arial", "fontWeight": "50"}
    text = SubElement(settings, "text-style", font, fieldName=expression, isExpression="1")
    halo = {"bufferSize": "0.7", "bufferSizeUnits": "MM", "bufferColor": _rgba("#ffffff")}
    SubElement(text, "text-buffer", halo, bufferDraw="1", bufferOpacity="0.9")
    along = placement == _ALONG_THE_LINE
    # A link's label waits until the link is long enough on screen to carry it, and then wins.
    position = {"placement": placement, "placementFlags": "10", "priority": "8" if along else "2"}
    SubElement(settings, "placement", position, dist=str(apart_mm), distUnits="MM")
    limits = {"scaleVisibility": str(int(scale > 0)), "scaleMin": "1", "scaleMax": str(scale)}
    limits["minFeatureSize"] = "25" if along else "0"
    SubElement(settings, "rendering", limits, drawLabels="1", obstacle="0")
    return labeling


def _qml(
    frame: pd.DataFrame,
    alias_of: dict[str, str],
    renderer: Element | None = None,
    labeling: Element | None = None,
) -> str:
    root = Element("qgis", version="3.22.0", labelsEnabled=str(int(labeling is not None)))
    root.set("styleCategories", "Fields" if renderer is None else "Symbology|Labeling|Fields")
    root.extend([part for part in (renderer, labeling) if part is not None])
    aliases = SubElement(root, "aliases")
    for field in frame.columns:
        if field in alias_of:
            SubElement(aliases, "alias", field=field, name=alias_of[field])
    return _DOCTYPE + tostring(root, encoding="unicode")
