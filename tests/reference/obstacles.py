"""Which obstacles count on which path, and where our antennas' heights count from."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from terrain import Buildings, ClearanceRules, Dem, LandCover, Propagation, Terrain

_STOREY_M, _UNKNOWN_M = 4, 10


def terrains(settings, dem):
    """One for links' own paths, which has every obstacle, and one for interference, which has no guess."""
    given, table = settings["input"], settings["land_cover"]
    own = {name: Dem.open(given[name]) for name in ("surface", "clutter") if given[name]}
    shielding = dict(own)
    if given["buildings"]:
        layer = _buildings(given["buildings"])
        own["buildings"] = Buildings(layer.geometry, layer.stated_m.fillna(layer.guess_m))
        if len(stated := layer.dropna(subset="stated_m")):
            shielding["buildings"] = Buildings(stated.geometry, stated.stated_m)
    if given["land_cover"]:
        heights_m = {int(key): value for key, value in table.items() if str(key).isdigit()}
        own["land_cover"] = LandCover(Dem.open(given["land_cover"]), heights_m, shields=True)
        if table["shields"]:
            shielding["land_cover"] = own["land_cover"]
    ground, propagation = Dem.open(dem), Propagation(**settings["propagation"])
    rules = ClearanceRules(**settings["clearance"])
    return Terrain(ground, propagation, rules=rules, **own), Terrain(ground, propagation, **shielding)


def on_roofs(transmitters, settings, dem):
    """Our transmitters, with heights above the ground."""
    given = settings["input"]
    if given["heights_above"] == "ground":
        return transmitters
    layer = _buildings(given["buildings"]) if given["buildings"] else None

    def roof_m(terminal):
        place, found_m = terminal[:2], [0]
        if layer is not None:
            found_m += layer.stated_m[layer.contains(shapely.Point(place))].tolist()
        if given["clutter"]:
            found_m.append(Dem.open(given["clutter"]).elevation_m(*place))
        if given["surface"]:
            found_m.append(Dem.open(given["surface"]).elevation_m(*place) - Dem.open(dem).elevation_m(*place))
        return float(np.nanmax(found_m))

    def lifted(each):
        ends = each.sender.terminal, each.receiver.terminal
        here, far = (end._replace(height_m=end.height_m + roof_m(end)) for end in ends)
        stated_m = tuple(
            height_m and height_m + roof_m(end)
            for height_m, end in zip(each.stated.heights_m, ends, strict=True)
        )
        return replace(
            each,
            sender=replace(each.sender, terminal=here, aimed_at=far),
            receiver=replace(each.receiver, terminal=far, aimed_at=here),
            stated=each.stated._replace(heights_m=stated_m),
        )

    return list(map(lifted, transmitters))


def _buildings(path):
    """Heights are in metres, with or without that unit."""
    layer = gpd.read_file(path).to_crs(4326)
    stated_m = pd.to_numeric(layer["height"].str.removesuffix(" m"))
    guess_m = (_STOREY_M * pd.to_numeric(layer["building:levels"])).fillna(_UNKNOWN_M)
    return layer.assign(stated_m=stated_m, guess_m=guess_m)
