"""The map: one HTML page that needs no network.

folium lays out the map and its base layers. It treats text as a template, so nothing of the user's passes
through it: the plan goes into the finished page as JSON, and the scripts in assets/ show it as text.
"""

from __future__ import annotations

import base64
import html
import json
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import cast

import folium
from xstatic.pkg import leaflet

from geofap.output.map.content import MapContent
from geofap.output.map.hillshade import Relief, shaded_data_url

_SCRIPTS = (
    "elements",
    "plan",
    "schemes",
    "layers",
    "profile_chart",
    "spectrum_strip",
    "overview",
    "link_list",
    "link_card",
    "neighbours",
    "design",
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


def write_map(content: MapContent, folder: Path) -> None:
    # A file's name may hold bytes that are no text; escaped, they are still valid JSON.
    (folder / "map.html").write_text(map_html(content), "utf-8", "backslashreplace")


def map_html(content: MapContent) -> str:
    """The whole page."""
    subject = "network design" if content.plan["design"] else "frequency plan"
    return page_html(content, subject, panels="panels.html", scripts=(*_SCRIPTS, "main"))


def page_html(content: MapContent, subject: str, *, panels: str, scripts: Sequence[str]) -> str:
    """A map with these of the assets around it."""
    base_map = _base_map(content.relief)
    page = cast(folium.Figure, base_map.get_root())
    page.header.add_child(folium.Element("@@head@@"))
    page.html.add_child(folium.Element("@@body@@"))
    script = "\n".join(_asset(f"{name}.js") for name in scripts)
    # With < escaped, no name can close the script element.
    plan = json.dumps(content.plan, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    parts = {
        "head": (
            f"<title>{html.escape(content.plan['source'])}: {subject}</title>"
            f'<link rel="icon" href="data:,">{_leaflet()}<style>{_asset("map.css")}</style>'
        ),
        "body": (
            f'{_asset(panels)}<script type="application/json" id="plan" '
            f'data-map="{base_map.get_name()}">{plan}</script><script>{script}</script>'
        ),
        "terrain": shaded_data_url(content.relief) if content.relief else "",
    }
    # One pass, so that a name that looks like a placeholder is left alone.
    return _PLACEHOLDER.sub(lambda match: parts[match[1]], page.render().replace("data:@@", "@@"))


def notebook_html(content: MapContent) -> str:
    """The page in a frame of its own, which keeps its styles and the notebook's apart."""
    return (
        f'<iframe title="Frequency plan" srcdoc="{html.escape(map_html(content))}" '
        'width="100%" height="680" frameborder="0" allowfullscreen></iframe>'
    )


def _base_map(relief: Relief | None) -> folium.Map:
    """The map without the plan, and with a placeholder for the terrain's picture."""
    base_map = folium.Map(
        tiles=None,
        control_scale=True,
        prefer_canvas=True,
        font_size="12px",
        zoom_snap=0.25,
        maxZoom=_MOST_ZOOM,
    )
    base_map.default_js, base_map.default_css = [], []
    if relief is None:
        folium.FeatureGroup(name="No background", overlay=False).add_to(base_map)
    else:
        folium.raster_layers.ImageOverlay(
            "data:@@terrain@@",
            relief.bounds_deg,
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
    return base_map


def _leaflet() -> str:
    folder = Path(leaflet.BASE_DIR)

    def inlined(match: re.Match[str]) -> str:
        return f"url(data:image/png;base64,{base64.b64encode((folder / match[1]).read_bytes()).decode()})"

    style = re.sub(r"url\((images/[\w-]+\.png)\)", inlined, (folder / "leaflet.css").read_text("utf-8"))
    script = (folder / "leaflet.js").read_text("utf-8").split("//# sourceMappingURL")[0]
    return f"<style>{style}</style><script>{script}</script>"


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")
