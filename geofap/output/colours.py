"""The colours that the map, QGIS, Google Earth and the plots share."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle

import numpy as np
import pandas as pd

VIOLATED = "#d7191c"
FAILING = "#7f3b08"  # the worst class of a scale, which need not break any limit
OBSTRUCTED = "#f59300"
UNASSIGNED = "#d81b9c"
RETUNED = "#00b3c7"
UNKNOWN = "#9aa0a6"
NEIGHBOUR = "#7b8794"
TO_NOTIFY = "#ffd23f"
INK = "#1f2933"

CHANGES = {
    "added": "#1a9850",
    "removed": VIOLATED,
    "retuned": RETUNED,
    "changed": "#7b3294",
    "affected": UNKNOWN,
}
"""Of the links that `diff` lists."""

LOW_K = "#7b3294"

OBSTACLES = {
    1: ("Building", "#7b8794"),
    2: ("Surface model", "#5fa8a0"),
    3: ("Clutter", "#74a662"),
    4: ("Building, height guessed", "#c3c9d1"),
    5: ("Land cover", "#bcd9a8"),
}
"""The label and the colour of each `terrain.ObstacleKind`. Guesses are paler."""

AVAILABILITY_CLASSES = [
    (0, "Under 99.9 %", FAILING),
    (99.9, "99.9 to 99.99 %", "#fdae61"),
    (99.99, "99.99 to 99.999 %", "#ffffbf"),
    (99.999, "99.999 to 99.9999 %", "#abd9e9"),
    (99.9999, "99.9999 % or more", "#2c7bb6"),
]
"""The least availability of each class, its label and its colour."""

RAISE_CLASSES = [
    (0, "Clear as the masts are", "#1b5e85"),
    (10, "Up to 10 m more mast", "#2fa37c"),
    (30, "10 to 30 m more", "#f59300"),
    (2000, "Over 30 m more", "#c2185b"),
]
"""For sightlines: the most extra mast in each class, its label and its colour."""

SITE_KINDS = {
    "raised": ("Mast to raise", "circle", 2.7, OBSTRUCTED),
    "unused": ("Not used", "triangle", 1.3, "#c3c9d1"),
    "site": ("Site", "circle", 1.2, "#ffffff"),
    "relay": ("Relay", "triangle", 2.1, "#2fa37c"),
    "gateway": ("Gateway", "square", 2.3, INK),
    "unserved": ("Not served", "diamond", 2.4, UNASSIGNED),
}
"""For a design: each mark's label, shape, size against a plain node, and colour. The first is a halo."""

LOADS = ["#cfe8f3", "#86c5e3", "#3f97cf", "#1b5fa8", "#0b2a66"]
COSTS = ["#fff3b8", "#fdc865", "#ee8a3a", "#b5502d", "#63221c"]
_GATEWAYS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#7b3294"]

VIEWSHED_CLASSES = [(2, "#0b6b4f"), (10, "#2fa37c"), (20, "#a6d96a"), (30, "#ffe066"), (60, "#f59300")]
"""The greatest antenna height of each class, and its colour. Cells that need more are left clear."""

# Nine even samples of viridis (CC0), which reads in order with every kind of colour blindness.
_VIRIDIS_RGB = np.array(
    [
        (68, 1, 84),
        (71, 45, 123),
        (59, 82, 139),
        (44, 114, 142),
        (33, 145, 140),
        (40, 174, 128),
        (94, 201, 98),
        (173, 220, 48),
        (253, 231, 37),
    ]
)


def in_whole_khz(links: pd.DataFrame) -> pd.DataFrame:
    """A frequency that did not move is as it was typed. Its colour and its bar go by the nearest kHz."""
    rounded = {
        name: (links[name].astype(float) * 1000).round() / 1000 for name in ("freq_a_mhz", "freq_b_mhz")
    }
    return links.assign(**rounded)


def frequency_colours(links: pd.DataFrame) -> dict[float, str]:
    """A colour for each frequency in use, lowest first.

    Colours go by rank, not by MHz, so that bands far apart do not each collapse into one shade.
    """
    both_ends = in_whole_khz(links)[["freq_a_mhz", "freq_b_mhz"]].to_numpy(dtype=float, na_value=np.nan)
    used_mhz = np.unique(both_ends[np.isfinite(both_ends)])
    positions = np.linspace(0, 1, len(used_mhz)) if len(used_mhz) > 1 else np.full(len(used_mhz), 0.4)
    stops = np.linspace(0, 1, len(_VIRIDIS_RGB))
    rgb = np.column_stack([np.interp(positions, stops, channel) for channel in _VIRIDIS_RGB.T])
    return dict(zip(used_mhz.tolist(), map(_hex, rgb), strict=True))


def gateway_colours(links: pd.DataFrame) -> dict[str, str]:
    """For the gateways that a design's links lead to. Colours repeat where there are many."""
    return dict(zip(sorted(links["gateway"].dropna().unique()), cycle(_GATEWAYS)))


def _hex(rgb: Iterable[float]) -> str:
    return "#" + "".join(f"{round(channel):02x}" for channel in rgb)
