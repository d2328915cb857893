"""One path's terrain profile, as a picture or a table."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.output import colours
from geofap.output.files import Files, whole_file
from geofap.output.labels import credit_text, freq_text, k_text, rule_text, xml_safe
from geofap.output.spreadsheets import write_csv
from terrain import ClearanceRules, ObstacleKind, Profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGINS = {"left": 0.08, "right": 0.975, "bottom": 0.17, "top": 0.81, "hspace": 0.08}
_CREDIT_LINE = 0.02  # of the picture's height
_BEAM = "#2c7bb6"
_HATCHED: dict[str, Any] = {"fc": "none", "ec": "#cbd2d9", "hatch": "///", "lw": 0}
_LOSS_NAMES = {
    "free_space_db": "Free space",
    "gas_db": "Gases",
    "diffraction_db": "Diffraction",
    "troposcatter_db": "By troposcatter",
    "ducting_db": "By ducting",
}


def write_profile(
    profile: Profile,
    path: Path,
    *,
    freq_mhz: float,
    name_a: str,
    name_b: str,
    title: str,
    losses_db: dict[str, float],
    fresnel_freq_mhz: float | None = None,
    credits: Sequence[str] = (),
    is_known: bool = True,
    read: Files = (),
) -> None:
    """Write PNG, SVG or CSV, as the suffix of `path` says, whole or not at all."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".png", ".svg", ".csv"):
        raise InputError(f"Cannot write a profile to {path}: its name must end in .png, .svg or .csv.")
    fresnel_freq_mhz = fresnel_freq_mhz or freq_mhz
    points = _points(profile, fresnel_freq_mhz)
    with whole_file(path, read=read) as draft:
        if suffix == ".csv":
            table = points.round(5).assign(
                freq_mhz=freq_mhz, fresnel_freq_mhz=fresnel_freq_mhz, **pd.Series(losses_db).round(3)
            )
            # Spreadsheets that refer to the other columns by their letters still find them.
            last = ["clearance_low_k_f1", "allowance_m", "obstacle"]
            table = table[[*table.columns.drop(last), *last]]
            write_csv(table, draft, credits)
            return
        from geofap.output.plots.figures import saved_figure

        names = (xml_safe(name_a), xml_safe(name_b))
        beam = _beam(profile, fresnel_freq_mhz)
        credit_lines = textwrap.wrap(xml_safe(credit_text(credits)), 170, break_on_hyphens=False)
        footer = _CREDIT_LINE * len(credit_lines)
        margins = _MARGINS | {"bottom": _MARGINS["bottom"] + footer}
        with saved_figure(draft, title=xml_safe(title), size_in=(9.5, 6), texts=names) as figure:
            whole, close_up = figure.subplots(2, sharex=True, height_ratios=[3, 1], gridspec_kw=margins)
            _draw_whole_path(whole, points, beam, profile.rules)
            _draw_masts(whole, points, names)
            _draw_close_up(close_up, points, beam, profile.rules)
            figure.text(
                0.015,
                0.93,
                _caption(points, freq_mhz, losses_db, profile.rules, is_known=is_known),
                va="top",
                linespacing=1.5,
            )
            keys, labels = whole.get_legend_handles_labels()
            figure.legend(
                keys,
                labels,
                loc="lower center",
                bbox_to_anchor=(0.5, footer),
                ncols=6,
                columnspacing=1,
                handlelength=1.4,
            )
            figure.text(0.015, 0.008, "\n".join(credit_lines), va="bottom", fontsize=6.5)


def _points(profile: Profile, freq_mhz: float) -> pd.DataFrame:
    points = pd.DataFrame(
        {
            "distance_km": profile.distance_km,
            "ground_m": profile.ground_m,
            "clutter_m": profile.clutter_m,
            "bulge_m": profile.bulge_m(),
            "ray_m": profile.ray_m(),
            "fresnel_radius_m": profile.fresnel_radius_m(freq_mhz / 1000),
            "clearance_f1": profile.clearance_f1(freq_mhz / 1000),
        },
        dtype=float,
    )
    top_m = points["ground_m"] + points["clutter_m"] + points["bulge_m"] + profile.allowance_m()
    points.insert(6, "clearance_m", points["ray_m"] - top_m)
    points["clearance_low_k_f1"] = profile.clearance_f1(freq_mhz / 1000, low_k=True)
    points["allowance_m"] = profile.allowance_m()
    names = np.array([kind.name.lower() if kind else "" for kind in ObstacleKind])
    return points.where(np.isfinite(points)).assign(
        obstacle=names[profile.kinds] if len(profile.kinds) else ""
    )


def _beam(profile: Profile, freq_mhz: float) -> pd.DataFrame:
    """At points of its own, closer at the ends, so that the zone is round however few the terrain has.

    It also gives how far under the ray each rule of clearance reaches.
    """
    share = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
    rounded = replace(profile, distance_km=share * profile.distance_km[-1])
    return pd.DataFrame(
        {
            "km": rounded.distance_km,
            "ray_m": rounded.ray_m(),
            "radius_m": rounded.fresnel_radius_m(freq_mhz / 1000),
            "first_rule_m": rounded.ray_m() - rounded.limit_m(freq_mhz / 1000),
            "second_rule_m": rounded.ray_m() - rounded.limit_m(freq_mhz / 1000, low_k=True),
        }
    )


def _draw_whole_path(axes: Axes, points: pd.DataFrame, beam: pd.DataFrame, rules: ClearanceRules) -> None:
    """The ground is raised by the earth's bulge, which leaves the ray straight."""
    km, bulge_m = points["distance_km"], points["bulge_m"]
    ground_m = points["ground_m"] + bulge_m
    zone_m = [beam["ray_m"] - beam["radius_m"], beam["ray_m"] + beam["radius_m"]]
    limits_m = [beam["ray_m"] - beam[rule] for rule in ("first_rule_m", "second_rule_m")]
    heights_m = pd.concat([ground_m, points["ray_m"] - points["clearance_m"], *zone_m, *limits_m])
    relief_m = max(heights_m.max() - heights_m.min(), 5)
    floor_m = heights_m.min() - 0.1 * relief_m
    axes.set(
        ylim=(floor_m, heights_m.max() + 0.2 * relief_m), ylabel="Height above sea level, plus bulge (m)"
    )
    _draw_path(axes, points, ground_m, points["ray_m"], beam, rules)
    label = f"Earth bulge, {bulge_m.max():.1f} m"
    axes.fill_between(km, floor_m, floor_m + bulge_m, fc="#a99772", lw=0, label=label)


def _draw_close_up(axes: Axes, points: pd.DataFrame, beam: pd.DataFrame, rules: ClearanceRules) -> None:
    """Heights from the ray, since among mountains the Fresnel zone is otherwise as thin as a line."""
    ground_m = points["ground_m"] + points["bulge_m"] - points["ray_m"]
    radius_m = max(beam["radius_m"].max(), 0.1)
    deepest_m = max(3 * radius_m, 1.2 * beam[["first_rule_m", "second_rule_m"]].to_numpy().max())
    lowest_m = np.fmin(-deepest_m, -1.3 * points["clearance_m"][_worst_rows(points)].max())
    highest_m = np.fmax(1.5 * radius_m, -1.3 * points["clearance_m"].min())
    length_km = beam["km"].iloc[-1]
    axes.set(xlim=(-0.01 * length_km, 1.01 * length_km), ylim=(lowest_m, highest_m))
    axes.set(xlabel="Distance (km)", ylabel="From the ray (m)")
    _draw_path(axes, points, ground_m, 0 * points["ray_m"], beam.assign(ray_m=0.0), rules)


def _draw_path(
    axes: Axes,
    points: pd.DataFrame,
    ground_m: pd.Series,
    ray_m: pd.Series,
    beam: pd.DataFrame,
    rules: ClearanceRules,
) -> None:
    km, top_m, (floor_m, ceiling_m) = points["distance_km"], ground_m + points["clutter_m"], axes.get_ylim()
    below_m = min(floor_m, ground_m.min()) - (ceiling_m - floor_m)
    axes.fill_between(km, below_m, ground_m, fc="#d8c9ab", ec="#8a7654", lw=0.8, label="Terrain")
    is_open = points["obstacle"] == ""
    for kind, (label, colour) in colours.OBSTACLES.items():
        if (is_of_kind := points["obstacle"] == ObstacleKind(kind).name.lower()).any():
            # An obstacle reaches to the next point, and down to the ground there if that is open.
            is_before, is_after = (is_of_kind.shift(step, fill_value=False) for step in (-1, 1))
            where = is_of_kind | is_after | (is_before & is_open)
            axes.fill_between(km, ground_m, top_m, where=where, fc=colour, lw=0, label=label)
    if rules.allowance_m:
        top_m = top_m + points["allowance_m"]
        axes.plot(km, top_m, ":", color="#8a7654", lw=0.8, label=f"Allowance, {rules.allowance_m:g} m")
    if ground_m.isna().any():
        beside_hole = ground_m.isna().rolling(3, center=True, min_periods=1).max().astype(bool)
        axes.fill_between(km, floor_m, ceiling_m, where=beside_hole, label="No terrain data", **_HATCHED)
    beam_km, middle_m, radius_m = beam["km"], beam["ray_m"], beam["radius_m"]
    low_m, high_m = middle_m - radius_m, middle_m + radius_m
    axes.fill_between(beam_km, low_m, high_m, fc=_BEAM, alpha=0.2, lw=0, label="First Fresnel zone")
    for rule, style, colour, label in (
        ("first_rule_m", "--", _BEAM, rule_text(rules.fresnel, rules.k)),
        ("second_rule_m", "-.", colours.LOW_K, rule_text(rules.low_k_fresnel, rules.low_k)),
    ):
        axes.plot(beam_km, middle_m - beam[rule], style, color=colour, lw=0.9, label=label)
    axes.plot(beam_km, middle_m, color="#1b5e85", lw=1.4, label="Ray")
    for row in _worst_rows(points):
        colour = colours.VIOLATED if points["clearance_f1"][row] < rules.fresnel else colours.INK
        axes.plot([km[row], km[row]], [top_m[row], ray_m[row]], ":", color=colour, lw=1.2)
        axes.plot(km[row], top_m[row], "o", color=colour, mec="white", ms=7, label="Worst obstacle")


def _draw_masts(axes: Axes, points: pd.DataFrame, names: tuple[str, str]) -> None:
    for name, (_, end), side in zip(names, points.iloc[[0, -1]].iterrows(), ("left", "right"), strict=True):
        km, foot_m, antenna_m = end["distance_km"], end["ground_m"], end["ray_m"]
        axes.plot([km, km], [foot_m, antenna_m], color=colours.INK, lw=2.2, marker="o", ms=4, markevery=[1])
        label = f"{textwrap.fill(name, 45)}\nground {foot_m:.0f} m, antenna +{antenna_m - foot_m:.1f} m"
        axes.text(km, 0.99, label, transform=axes.get_xaxis_transform(), ha=side, va="top", fontsize=9)


def _worst_rows(points: pd.DataFrame) -> pd.Index:
    """The row of least clearance, or none if all the terrain between the ends is missing."""
    return points["clearance_f1"].dropna().nsmallest(1).index


def _caption(
    points: pd.DataFrame,
    freq_mhz: float,
    losses_db: dict[str, float],
    rules: ClearanceRules,
    *,
    is_known: bool,
) -> str:
    path = f"{points['distance_km'].iloc[-1]:.2f} km at {freq_text(freq_mhz)} MHz. "
    path += _clearance_text(points, rules, is_known=is_known)
    terms = [f"{name} {losses_db[key]:.1f} dB" for key, name in _LOSS_NAMES.items() if key in losses_db]
    total = [f"Path loss {losses_db['loss_db']:.1f} dB"] if "loss_db" in losses_db else []
    return path + "\n" + "  |  ".join(total + terms)


def _clearance_text(points: pd.DataFrame, rules: ClearanceRules, *, is_known: bool) -> str:
    is_whole = is_known and points["ground_m"].notna().all()
    missing = "" if is_whole else "Line of sight unknown: terrain is missing"
    if points["clearance_f1"].isna().all():
        return missing
    worst = points.loc[points["clearance_f1"].idxmin()]
    least = f"{worst['clearance_f1']:.2f} Fresnel radii ({worst['clearance_m']:.1f} m)"
    verdict = missing or ("Obstructed" if worst["clearance_f1"] < rules.fresnel else "Clear")
    low_k_f1 = points["clearance_low_k_f1"].min()
    outcome = "fails" if low_k_f1 < rules.low_k_fresnel else "keeps"
    low_k = (
        ""
        if missing
        else f"\nAt k = {k_text(rules.low_k)} it is {low_k_f1:.2f}, which {outcome} the second rule."
    )
    return f"{verdict}; least clearance {least} at {worst['distance_km']:.2f} km.{low_k}"
