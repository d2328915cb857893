"""KML is made for display, and often draws one link more than once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import shapely

from geofap.wording import listing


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
