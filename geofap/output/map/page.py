"""The map: one HTML page that needs no network.

folium lays out the map and its base layers. It treats text as a template, so nothing of the user's passes
through it: the plan goes into the finished page as JSON, and the scripts in assets/ show it as text.
"""

from __future__ import annotations

import base64
import html
import json
import re
from importlib import resources
from pathlib import Path
from typing import cast

import folium
from xstatic.pkg import leaflet

from geofap.output.map.data import map_data, unbroken_longitudes_deg
from geofap.output.map.hillshade import shade_terrain
from geofap.reporting.record import PlanRecord

_SCRIPTS = (
    "elements",
    "plan",
    "schemes",
    "layers",
    "profile_chart",
    "spectrum_strip",
    "overview",
    "link_card",
    "neighbours",
)
_OSM_CREDIT = '&copy; <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
_ONLINE_BASEMAPS = {
    "OpenStreetMap (online)": ("https://tile.openstreetmap.org/{z}/{x}/{y}.png", _OSM_CREDIT, 19),
    "OpenTopoMap (online)": (
        "https://{s}.tile.opentopomap.org/{z}/{x}/{y}.png",
        f'{_OSM_CREDIT}, SRTM; style &copy; <a href="https://opentopomap.org">OpenTopoMap</a> (CC-BY-SA)',
        17,
    ),
}
_MOST_ZOOM = 20
_PLACEHOLDER = re.compile(r"@@(\w+)@@")


def map_html(record: PlanRecord) -> str:
    """The whole page."""
    base_map, terrain_url = _base_map(record)
    page = cast(folium.Figure, base_map.get_root())
    page.header.add_child(folium.Element("@@head@@"))
    page.html.add_child(folium.Element("@@body@@"))
    scripts = "\n".join(_asset(f"{name}.js") for name in (*_SCRIPTS, "main"))
    # With < escaped, no name can close the script element.
    plan = json.dumps(map_data(record), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    parts = {
        "head": (
            f"<title>{html.escape(record.network.source)}: frequency plan</title>"
            f'<link rel="icon" href="data:,">{_leaflet()}<style>{_asset("map.css")}</style>'
        ),
        "body": (
            f'{_asset("panels.html")}<script type="application/json" id="plan" '
            f'data-map="{base_map.get_name()}">{plan}</script><script>{scripts}</script>'
        ),
        "terrain": terrain_url,
    }
    # One pass, so that a name that looks like a placeholder is left alone.
    return _PLACEHOLDER.sub(lambda match: parts[match[1]], page.render().replace("data:@@", "@@"))


def notebook_html(record: PlanRecord) -> str:
    """The page in a frame of its own, which keeps its styles and the notebook's apart."""
    return (
        f'<iframe title="Frequency plan" srcdoc="{html.escape(map_html(record))}" '
        'width="100%" height="680" frameborder="0" allowfullscreen></iframe>'
    )


def _base_map(record: PlanRecord) -> tuple[folium.Map, str]:
    """The map without the plan, and the terrain picture that belongs in its placeholder."""
    base_map = folium.Map(
        tiles=None,
        control_scale=True,
        prefer_canvas=True,
        font_size="12px",
        zoom_snap=0.25,
        maxZoom=_MOST_ZOOM,
    )
    base_map.default_js, base_map.default_css = [], []
    lat_deg = record.network.nodes["lat_deg"].to_numpy(dtype=float)
    shade = (
        None if record.dem is None else shade_terrain(record.dem, unbroken_longitudes_deg(record), lat_deg)
    )
    if shade is None:
        folium.FeatureGroup(name="No background", overlay=False).add_to(base_map)
    else:
        folium.raster_layers.ImageOverlay(
            "data:@@terrain@@",
            shade.bounds_deg,
            name="Terrain",
            overlay=False,
            pixelated=False,
            pane="tilePane",
        ).add_to(base_map)
    for name, (url, credit, native_zoom) in _ONLINE_BASEMAPS.items():
        folium.TileLayer(
            url, attr=credit, name=name, show=False, max_native_zoom=native_zoom, max_zoom=_MOST_ZOOM
        ).add_to(base_map)
    folium.LayerControl().add_to(base_map)
    return base_map, "" if shade is None else shade.data_url


def _leaflet() -> str:
    folder = Path(leaflet.BASE_DIR)

    def inlined(match: re.Match[str]) -> str:
        return f"url(data:image/png;base64,{base64.b64encode((folder / match[1]).read_bytes()).decode()})"

    style = re.sub(r"url\((images/[\w-]+\.png)\)", inlined, (folder / "leaflet.css").read_text("utf-8"))
    script = (folder / "leaflet.js").read_text("utf-8").split("//# sourceMappingURL")[0]
    return f"<style>{style}</style><script>{script}</script>"


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")
