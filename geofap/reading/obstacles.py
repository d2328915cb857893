"""Opens a run's sources of obstacles, stands antennas on roofs, and says where the sources are in doubt."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geofap.network.notes import Notes, Notice, about_links
from geofap.settings.schema import Settings
from geofap.wording import listing
from terrain import ClearanceRules, Dem, ObstacleKind, Terminals, Terrain
from terrain.landscape.survey import stand_on_roofs, survey_paths

_LOWEST_ROOF_M = 1.0
_NAMES = {
    ObstacleKind.SURFACE: "the surface model",
    ObstacleKind.CLUTTER: "the clutter",
    ObstacleKind.BUILDING: "the buildings",
    ObstacleKind.LAND_COVER: "the land cover",
}


def open_obstacles(settings: Settings, notes: Notes) -> dict[str, Any]:
    """The keywords of a `Terrain` for its obstacles and its rules of clearance."""
    given, opened = settings.input, dict[str, Any](rules=ClearanceRules(**settings.clearance.model_dump()))
    units = {
        "surface": given.surface_units or given.dem_units,  # the two usually come from one survey
        "clutter": given.clutter_units,
        "land_cover": "m",
    }
    for key, unit in units.items():
        if names := getattr(given, key):
            opened[key] = files = Dem.open([Path(name) for name in names], units=unit)
            notes.read(*files.paths)
            if key != "land_cover":
                notes.understood.extend(f"{key.title()}: {line}" for line in files.description.splitlines())
    if given.land_cover:
        from terrain import LandCover

        table = settings.land_cover
        heights_m = {int(code): height_m for code, height_m in (table.model_extra or {}).items()}
        cover = LandCover(opened["land_cover"], heights_m, scheme=table.scheme, shields=table.shields)
        notes.understood.append(
            f"Land cover: {listing(Path(name).name for name in given.land_cover)}: {listing(cover.schemes)} "
            f"classes, on links' own paths {'and interference paths' if table.shields else 'alone'}"
        )
        opened["land_cover"] = cover
    if given.buildings:
        from geofap.reading.buildings import read_buildings

        opened["buildings"] = read_buildings([Path(name) for name in given.buildings], settings, notes)
    return opened


def heights_line(settings: Settings) -> str:
    """What a run says of where its antenna heights count from."""
    if settings.input.heights_above == "surface":
        return "Your antennas' heights count from the measured roof, or from the ground where there is none"
    return "Antenna heights count from the ground, which is the DEM"


def mast_feet_m(terrain: Terrain, settings: Settings, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
    """The height above the ground from which the user's own antenna heights count, at each place."""
    is_from_roofs = settings.input.heights_above == "surface"
    return terrain.roof_m(lon_deg, lat_deg) if is_from_roofs else np.zeros(np.shape(lon_deg))


def above_ground(terminals: Terminals, terrain: Terrain, settings: Settings) -> Terminals:
    """The user's own antennas, with the heights above the ground that `terrain` takes."""
    if settings.input.heights_above == "ground":
        return terminals
    feet_m = mast_feet_m(terrain, settings, terminals.lon_deg, terminals.lat_deg)
    return replace(terminals, height_m=terminals.height_m + feet_m)


def doubts_of_antennas(
    terrain: Terrain,
    settings: Settings,
    terminals: Terminals,
    names: np.ndarray,
    links: Sequence[np.ndarray] = (),
) -> Iterator[Notice]:
    """Of the user's antennas, by their `names`. `links` are the ids of any links, and their two terminals."""

    def notice(code: str, flags: np.ndarray, sentence: str, places: Iterable[str]) -> Notice:
        ids = tuple(links[0][flags[links[1]] | flags[links[2]]].tolist()) if links else ()
        return Notice(code, sentence, ids, {"antennas": listing(places)})

    if terrain.dem is None:
        return
    is_from_ground = settings.input.heights_above == "ground"
    is_on_dem_roof = stand_on_roofs(terrain.dem, terminals)
    top_m, height_m = terrain.enclosure_m(terminals), terminals.height_m
    if (is_inside := top_m > 0).any():
        hint = (
            'If heights count from the roof, set heights_above = "surface" under [input].'
            if is_from_ground
            else "That building's height is a guess, so it is no measured roof."
        )
        yield notice(
            "inside-obstacle",
            is_inside,
            "An antenna lies inside an obstacle, which was left out of its own paths: {antennas}. " + hint,
            (
                f"{names[at]} ({height_m[at]:.4g} m, under {top_m[at]:.1f} m)"
                for at in np.flatnonzero(is_inside)
            ),
        )
    if is_from_ground and is_on_dem_roof.any():
        yield notice(
            "dem-has-roofs",
            is_on_dem_roof,
            "The DEM seems to be a surface model, as it has a roof at {antennas}. Antenna heights there "
            "count from that roof, not from the street. If yours are above the street, give the bare ground "
            "with --dem and this file with --surface. If they are above the roof, set "
            'heights_above = "surface" under [input].',
            names[is_on_dem_roof],
        )
    if not is_from_ground:
        has_none = (terrain.roof_m(terminals.lon_deg, terminals.lat_deg) < _LOWEST_ROOF_M) & ~is_on_dem_roof
        if has_none.any():
            sentence = "No roof is measured at {antennas}, so antenna heights there count from the ground."
            yield notice("no-roof", has_none, sentence, names[has_none])


def doubts_of_paths(
    terrain: Terrain, terminals: Terminals, ids: np.ndarray, a: np.ndarray, b: np.ndarray
) -> Iterator[Notice]:
    """Where the sources of obstacles leave the paths from terminals `a` to `b`, or say nothing sensible."""
    if not (terrain.obstacles and len(ids)):
        return
    survey = survey_paths(terrain, terminals, a, b)
    for name in survey.idle_layers:
        yield Notice(
            "obstacles-missed",
            "{layer} lies under none of the paths, so it had no effect on them. Check its area and its CRS.",
            values={"layer": _NAMES[name].capitalize() if isinstance(name, ObstacleKind) else name},
        )
    for kind, is_partly_off in survey.leaves_area.items():
        yield from about_links(
            "obstacles-end",
            ids[is_partly_off],
            "The area of {layer} does not cover all of {links}: {ids}. What stands outside it is not known.",
            layer=_NAMES[kind],
        )
    yield from about_links(
        "unknown-land-cover",
        ids[survey.crosses_unknown_class],
        "Land cover of unknown classes ({classes}) was taken as open ground under {links}: {ids}. Give their "
        "heights in metres under [land_cover], as {first} = 15.",
        classes=listing(survey.unknown_classes, most=20),
        first=min(survey.unknown_classes, default=0),
    )
    if survey.is_surface_underground:
        yield Notice(
            "surface-underground",
            "The surface model lies well under the DEM along most of the paths, so it hides obstacles. If it "
            "holds heights above the ground, give it with --clutter. Otherwise its unit or datum is "
            "not the DEM's.",
        )
