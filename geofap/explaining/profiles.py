"""The path of one link, or between any two points, with its losses."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geofap.errors import InputError
from geofap.explaining.section import find_link
from geofap.interference.budget import MEDIAN_PERCENT
from geofap.model.network import Network
from geofap.model.notes import Notes
from geofap.radio.bands import make_band
from geofap.reading.elevation import open_terrain
from geofap.reading.inputs import Request, locate_terrain, read_inputs, read_layers, read_settings
from terrain import Profile, Terminals, Terrain, tile_name


@dataclass(frozen=True)
class DrawnPath:
    title: str
    names: tuple[str, str]
    freq_mhz: float
    profile: Profile
    losses_db: dict[str, float]
    clearance_f1: float
    warnings: list[str]

    def description(self) -> str:
        clearance = "unknown" if math.isnan(self.clearance_f1) else f"{self.clearance_f1:.2f} Fresnel radii"
        return (
            f"{self.title}: {self.profile.distance_km[-1]:.2f} km; at {self.freq_mhz:g} MHz the median "
            f"loss is {self.losses_db['loss_db']:.1f} dB and the least clearance is {clearance}."
        )


def profile_of_link(request: Request, link_id: str, freq_mhz: float | None) -> DrawnPath:
    inputs = read_inputs(request, "keep")
    transmitters = inputs.transmitters
    rows = np.flatnonzero(transmitters.link == find_link(inputs.network, link_id))
    ends = [transmitters.tx_terminal[rows[0]], transmitters.rx_terminal[rows[0]]]
    name_a, name_b = inputs.network.nodes.id[transmitters.terminal_node[ends]]
    terminals = transmitters.terminals
    pair = Terminals(terminals.lon_deg[ends], terminals.lat_deg[ends], terminals.height_m[ends])
    freq_mhz = freq_mhz or transmitters.low_khz[rows].min() / 1000
    return _draw(inputs.terrain, pair, freq_mhz, link_id, (name_a, name_b), inputs.notes)


def profile_of_points(
    request: Request, points: tuple[str, str], freq_mhz: float | None, *, has_network: bool
) -> DrawnPath:
    notes = Notes()
    network, settings = (
        read_layers(request, notes) if has_network else (None, read_settings(request, None, notes))
    )
    lon_deg, lat_deg, height_m = np.array(
        [_position(point, network, settings.radio.height_m) for point in points]
    ).T.copy()
    if lon_deg[0] == lon_deg[1] and lat_deg[0] == lat_deg[1]:
        raise InputError("--from and --to are the same place. Give two different points.")
    files = locate_terrain(request, settings, lon_deg, lat_deg)
    terrain = open_terrain(settings, files.paths, cache=False)
    notes.warnings.extend(files.warnings + terrain.warnings)
    for end in np.flatnonzero(np.isnan(terrain.ground_m(lon_deg, lat_deg))):
        raise InputError(
            f"The DEM has no height at {points[end]}. Tile needed: {tile_name(lon_deg[end], lat_deg[end])}. "
            "Add it with --dem, or check that the longitude comes first."
        )
    band = make_band("", settings.band, blocked_mhz=[], bandwidth_mhz=settings.radio.bandwidth_mhz)
    pair = Terminals(lon_deg, lat_deg, height_m)
    return _draw(terrain, pair, freq_mhz or band.start_khz / 1000, " to ".join(points), points, notes)


def _position(point: str, network: Network | None, default_height_m: float) -> tuple[float, float, float]:
    """A node stands as high as its highest antenna."""
    if network is not None and (network.nodes.id == point).any():
        node, links = int(np.argmax(network.nodes.id == point)), network.links
        heights_m = np.concatenate(
            [links.height_a_m[links.node_a_row == node], links.height_b_m[links.node_b_row == node]]
        )
        height_m = max(np.nan_to_num(heights_m, nan=default_height_m), default=default_height_m)
        return network.nodes.lon_deg[node], network.nodes.lat_deg[node], height_m
    try:
        lon_deg, lat_deg, *mast_m = map(float, point.split(","))
    except ValueError:
        lon_deg, lat_deg, mast_m = math.nan, math.nan, []
    if not (
        abs(lon_deg) <= 180
        and abs(lat_deg) <= 90
        and len(mast_m) < 2
        and all(0 < each <= 1000 for each in mast_m)
    ):
        raise InputError(
            f"'{point}' is neither a node of INPUT nor a position. Write longitude,latitude and, if you "
            "like, a mast height in metres, as 127.38,36.35,30."
        )
    return lon_deg, lat_deg, mast_m[0] if mast_m else default_height_m


def _draw(
    terrain: Terrain, pair: Terminals, freq_mhz: float, title: str, names: tuple[str, str], notes: Notes
) -> DrawnPath:
    if terrain.dem is None:
        notes.warnings.append("No DEM was given, so the ground is drawn flat.")
    losses_db = terrain.loss_terms(pair, 0, 1, freq_mhz / 1000, time_percent=MEDIAN_PERCENT)
    clearance_f1 = float(terrain.clearances(pair, [0], [1], freq_mhz / 1000).clearance_f1[0])
    return DrawnPath(
        title, names, freq_mhz, terrain.profile(pair, 0, 1), losses_db, clearance_f1, notes.warnings
    )
