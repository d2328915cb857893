"""Each link's climate: from [climate] where that says, and else from the ITU's maps."""

from __future__ import annotations

import numpy as np

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network, at_end
from geofap.radio.climate import Climate
from geofap.radio.multipath import SHORTEST_KM
from geofap.reading import climate as maps
from geofap.settings.schema import Settings
from geofap.wording import listing
from terrain.geodesy import WGS84, tracks_between

_MAPS = {"rain_mm_h": maps.rain_mm_h, "dn1": maps.dn1, "roughness_m": maps.roughness_m}


def read_climate(network: Network, settings: Settings, notes: Notes) -> Climate:
    """Raises InputError if a link has a target, but no climate to judge it by."""
    nodes, links, stated = network.nodes, network.links, settings.climate.model_dump()
    tracks = tracks_between(
        *(nodes[axis].to_numpy()[links[f"node_{end}_row"]] for end in ENDS for axis in ("lon_deg", "lat_deg"))
    )
    has_multipath = tracks["length_m"] >= 1000 * SHORTEST_KM
    needed = ["rain_mm_h"] + ["dn1", "roughness_m"] * bool(stated["log_k"] is None and has_multipath.any())
    lacking = [key for key in needed if stated[key] is None]
    values = {
        key: np.full(len(links), np.nan if value is None else float(value)) for key, value in stated.items()
    }
    if lacking and maps.has_maps():
        lon_a, lat_a, azimuth_deg = (tracks[name].tolist() for name in ("lon_a", "lat_a", "azimuth_a"))
        lon_deg, lat_deg, _ = WGS84.fwd(lon_a, lat_a, azimuth_deg, (tracks["length_m"] / 2).tolist())
        values |= {key: _MAPS[key](lon_deg, lat_deg) for key in lacking}
        notes.understood.append(
            f"Climate: {listing(lacking)} from the ITU's maps, at the middle of each path"
        )
    elif lacking:
        _say_what_lacks(network, settings, notes, lacking, has_multipath | ("rain_mm_h" in lacking))
    return Climate(**values)


def _say_what_lacks(
    network: Network, settings: Settings, notes: Notes, keys: list[str], is_lacking: np.ndarray
) -> None:
    has_target = network.links[[at_end("target_percent", end) for end in ENDS]].notna().any(axis=1)
    stuck = is_lacking & (has_target | (settings.availability.target_percent is not None))
    remedy = f"{maps.HOW_TO_GET_MAPS}, or state {listing(keys)} under [climate]."
    if stuck.any():
        raise InputError(
            f"{network.source}: link {listing(network.links.id[stuck])}: there is an availability target, "
            f"but no climate to judge it by. {remedy}"
        )
    notes.warn("no-climate", f"Availability was left empty, for lack of a climate. {remedy}")
