"""A path's profile as the outlines of an SVG picture, which stretches to whatever room its page leaves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from geofap.output import colours
from geofap.output.labels import k_text, rule_text
from geofap.output.thinning import skyline, telling_points

if TYPE_CHECKING:
    from terrain import Profile

_GROUND_POINTS = 300
_BEAM_POINTS = 41
_CANVAS = 1000  # as the viewBox in link.html


@dataclass(frozen=True)
class Drawing:
    """Outlines are SVG path data on the canvas. Places are percentages, from the left and from the top."""

    ground: str
    obstacles: list[tuple[str, str, str]]
    """The label, the colour and the outline of each kind."""
    allowance: str
    holes: str
    zone: str
    clear_line: str
    low_k_line: str
    k_text: str
    rule_texts: tuple[str, str]
    masts: str
    antennas: list[tuple[float, float]]
    distance_ticks: list[tuple[float, str]]
    height_ticks: list[tuple[float, str]]
    tightest: tuple[float, float] | None
    tightest_km: float


def draw_profile(profile: Profile, freq_mhz: float) -> Drawing:
    """The ground is raised by the earth's bulge, which leaves the ray straight."""
    length_km = profile.distance_km[-1]
    kept = telling_points(profile, _GROUND_POINTS)
    km, ground_m = profile.distance_km[kept], (profile.ground_m + profile.bulge_m())[kept]
    top_m, rules = ground_m + (profile.clutter_m + profile.allowance_m())[kept], profile.rules
    # Closer at the ends, so that the zone is round.
    beam = replace(profile, distance_km=length_km * (1 - np.cos(np.linspace(0, np.pi, _BEAM_POINTS))) / 2)
    ray_m, radius_m = beam.ray_m(), beam.fresnel_radius_m(freq_mhz / 1000)
    limit_m, low_k_limit_m = (beam.limit_m(freq_mhz / 1000, low_k=low_k) for low_k in (False, True))
    heights_m = np.concatenate([ground_m, top_m, ray_m - radius_m, ray_m + radius_m, limit_m, low_k_limit_m])
    relief_m = max(np.nanmax(heights_m) - np.nanmin(heights_m), 5)
    floor_m, ceiling_m = np.nanmin(heights_m) - 0.08 * relief_m, np.nanmax(heights_m) + 0.1 * relief_m

    def place(at_km: float, height_m: float) -> tuple[float, float]:
        down = (ceiling_m - height_m) / (ceiling_m - floor_m)
        return round(float(100 * at_km / length_km), 2), round(float(100 * down), 2)

    def line(at_km: np.ndarray, height_m: np.ndarray) -> str:
        x, y = at_km / length_km, (ceiling_m - height_m) / (ceiling_m - floor_m)
        return "M" + " ".join(
            f"{value:.1f}" for value in (_CANVAS * np.column_stack([x, y])).ravel().tolist()
        )

    def between(at_km: np.ndarray, upper_m: np.ndarray, lower_m: np.ndarray) -> str:
        return line(np.append(at_km, at_km[::-1]), np.append(upper_m, lower_m[::-1])) + "Z"

    def under(rows: np.ndarray, upper_m: np.ndarray) -> str:
        return line(km[[rows[0], *rows, rows[-1]]], np.array([floor_m, *upper_m[rows], floor_m])) + "Z"

    tops_m, kinds = skyline(profile, _GROUND_POINTS)
    edges_km = np.linspace(0, length_km, _GROUND_POINTS + 1)
    tops_m = tops_m + replace(profile, distance_km=edges_km).bulge_m()[:-1]

    def columns(rows: np.ndarray) -> str:
        at_km = edges_km[rows[0] : rows[-1] + 2].repeat(2)
        return line(at_km, np.array([floor_m, *tops_m[rows].repeat(2), floor_m])) + "Z"

    is_hole = np.isnan(ground_m)
    known, beside_holes = _runs(~is_hole), _runs(np.convolve(is_hole, [1, 1, 1])[1:-1] > 0)
    clearance_f1 = profile.clearance_f1(freq_mhz / 1000)[kept]
    worst = np.where(np.isnan(clearance_f1), np.inf, clearance_f1).argmin()
    return Drawing(
        ground="".join(under(rows, ground_m) for rows in known),
        obstacles=[
            (*colours.OBSTACLES[kind], "".join(map(columns, _runs(kinds == kind))))
            for kind in np.unique(kinds[kinds > 0]).tolist()
        ],
        allowance="".join(line(km[rows], top_m[rows]) for rows in known if rules.allowance_m),
        holes="".join(under(rows, np.full(len(km), ceiling_m)) for rows in beside_holes),
        zone=between(beam.distance_km, ray_m + radius_m, ray_m - radius_m),
        clear_line=line(beam.distance_km, limit_m),
        low_k_line=line(beam.distance_km, low_k_limit_m),
        k_text=k_text(rules.k),
        rule_texts=(rule_text(rules.fresnel, rules.k), rule_text(rules.low_k_fresnel, rules.low_k)),
        masts="".join(
            line(km[[end, end]], np.array([np.fmax(ground_m[end], floor_m), ray_m[end]])) for end in (0, -1)
        ),
        antennas=[place(km[end], ray_m[end]) for end in (0, -1)],
        distance_ticks=[(place(tick, floor_m)[0], f"{tick:g}") for tick in _ticks(0, length_km, 12)],
        height_ticks=[(place(0, tick)[1], f"{tick:g}") for tick in _ticks(floor_m, ceiling_m, 6)],
        tightest=place(km[worst], top_m[worst]) if np.isfinite(clearance_f1[worst]) else None,
        tightest_km=float(km[worst]),
    )


def _runs(flags: np.ndarray) -> list[np.ndarray]:
    rows = np.flatnonzero(flags)
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []


def _ticks(low: float, high: float, most: int) -> list[float]:
    rough = (high - low) / most
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[steps >= rough][0]
    return (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0).tolist()
