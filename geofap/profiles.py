"""The path of one link, or between any two points, with its losses."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY, make_band
from geofap.errors import InputError
from geofap.links.budget import clearance_freq_khz
from geofap.network.notes import DefaultUsed, Notes, Notice
from geofap.network.tables import Network, find_links
from geofap.network.values import Values, end_heights_m
from geofap.reading.elevation import flats_warnings, open_terrain
from geofap.reading.inputs import (
    Request,
    locate_terrain,
    notes_on,
    notes_on_tables,
    read_inputs,
    read_layers,
    read_settings,
)
from geofap.reading.obstacles import above_ground, doubts_of_antennas, doubts_of_paths
from geofap.settings.schema import Settings
from geofap.siting.sites import make_sites
from terrain import Profile, Terminals, Terrain, tile_name


@dataclass(frozen=True)
class DrawnPath:
    title: str
    names: tuple[str, str]
    freq_mhz: float
    fresnel_freq_mhz: float
    """For a link, the lowest of its band, as in a plan."""
    profile: Profile
    losses_db: dict[str, float]
    clearance_f1: float
    notes: Notes

    def description(self) -> str:
        clearance = "unknown" if math.isnan(self.clearance_f1) else f"{self.clearance_f1:.2f} Fresnel radii"
        profile, is_one_frequency = self.profile, self.fresnel_freq_mhz == self.freq_mhz
        masts_m = profile.antenna_a_m - profile.ground_m[0], profile.antenna_b_m - profile.ground_m[-1]
        return (
            f"{self.title}: {profile.distance_km[-1]:.2f} km, antennas at {masts_m[0]:.1f} and "
            f"{masts_m[1]:.1f} m above the ground; at {self.freq_mhz:g} MHz the median loss is "
            f"{self.losses_db['loss_db']:.1f} dB and the least clearance is {clearance}"
            + ("." if is_one_frequency else f" at {self.fresnel_freq_mhz:g} MHz, the lowest that it may get.")
        )


def profile_of_link(request: Request, link_id: str, freq_mhz: float | None) -> DrawnPath:
    inputs = read_inputs(request, None)
    transmitters, notes = inputs.transmitters, notes_on(inputs)
    rows = np.flatnonzero(transmitters.link == find_links(inputs.network, [link_id])[0])
    ends = [transmitters.tx_terminal[rows[0]], transmitters.rx_terminal[rows[0]]]
    name_a, name_b = inputs.network.nodes.id[transmitters.terminal_node[ends]]
    terminals = transmitters.terminals
    pair = Terminals(terminals.lon_deg[ends], terminals.lat_deg[ends], terminals.height_m[ends])
    lowest_khz = clearance_freq_khz(transmitters)[transmitters.link[rows[0]]]
    own_khz = transmitters.given_khz[rows[0]]
    own_khz = lowest_khz if own_khz == NO_FREQUENCY else own_khz
    freqs_mhz = (freq_mhz, freq_mhz) if freq_mhz else (own_khz / 1000, lowest_khz / 1000)
    used = [
        replace(each, links=transmitters.link[rows[:1]])
        for each in notes.defaults
        if _shapes_path(each, transmitters.link[rows[0]])
    ]
    return _draw(inputs.terrain, pair, freqs_mhz, link_id, (name_a, name_b), replace(notes, defaults=used))


def _shapes_path(default: DefaultUsed, link: int) -> bool:
    return default.key in ("height_m", "band") and link in default.links


def profile_of_points(
    request: Request, points: tuple[str, str], freq_mhz: float | None, *, has_network: bool
) -> DrawnPath:
    notes = Notes()
    network, settings = (
        read_layers(replace(request, needs_links=False), notes)
        if has_network
        else (None, read_settings(request, None, notes))
    )
    notes = notes_on_tables(network) + notes if network else notes
    lon_deg, lat_deg, height_m = np.array(
        [_position(point, other, network, settings, notes) for point, other in (points, points[::-1])]
    ).T.copy()
    for end in np.flatnonzero(np.isnan(height_m)):
        height_m[end] = settings.radio.height_m
        if "height_m" not in settings.radio.model_fields_set:
            notes.warn(
                "default-used",
                f"{points[end]} has no height, so geofap's default of {height_m[end]:g} m was used.",
            )
    if lon_deg[0] == lon_deg[1] and lat_deg[0] == lat_deg[1]:
        raise InputError("--from and --to are the same place. Give two different points.")
    files = locate_terrain(request, settings, lon_deg, lat_deg)
    terrain = open_terrain(settings, files.paths, notes, cache=False)
    notes.warn("terrain", *files.warnings, *terrain.warnings)
    notes.credits.extend(files.credits)
    notes.read(*(terrain.dem.paths if terrain.dem else ()))
    for end in np.flatnonzero(np.isnan(terrain.ground_m(lon_deg, lat_deg))):
        raise InputError(
            f"The DEM has no height at {points[end]}. Tile needed: {tile_name(lon_deg[end], lat_deg[end])}. "
            "Add it with --dem, or check that the longitude comes first."
        )
    band = make_band("", settings.band, blocked_mhz=[], bandwidth_mhz=settings.radio.bandwidth_mhz)
    pair = above_ground(Terminals(lon_deg, lat_deg, height_m), terrain, settings)
    path = np.array([" to ".join(points)]), np.array([0]), np.array([1])
    notes.warnings.extend(doubts_of_antennas(terrain, settings, pair, np.array(points)))
    notes.warnings.extend(doubts_of_paths(terrain, pair, *path))
    notes.warn(
        "doubtful-ground",
        *flats_warnings(terrain.flats(pair, 0, 1), path[0], settings),
    )
    freq_mhz = freq_mhz or band.start_khz / 1000
    return _draw(terrain, pair, (freq_mhz, freq_mhz), " to ".join(points), points, notes)


def _position(
    point: str, other: str, network: Network | None, settings: Settings, notes: Notes
) -> tuple[float, float, float]:
    """The height is NaN where neither a row nor a named radio gives one."""
    if network is not None and (network.nodes.id == point).any():
        node = int(np.argmax(network.nodes.id == point))
        return (
            network.nodes.lon_deg[node],
            network.nodes.lat_deg[node],
            _height_m(node, other, network, settings, notes),
        )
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
    return lon_deg, lat_deg, mast_m[0] if mast_m else math.nan


def _height_m(node: int, other: str, network: Network, settings: Settings, notes: Notes) -> float:
    """That of its link to the other point; failing that, of its highest antenna; or else the site's."""
    values = Values(network, settings, Notes())
    nodes = np.array([values.sent("node_row"), values.received("node_row")])
    given_m = np.array([values.sent("height_m"), values.received("height_m")])
    heights_m, is_default = np.array(end_heights_m(values)), values.is_default("height_m", given_m)
    built = (nodes == node) & ("raise_m" not in network.user_links)  # as those of sightlines are not
    for ends in ((nodes == node) & (network.nodes.id.to_numpy()[nodes[::-1]] == other), built):
        if ends.any():
            return math.nan if is_default[ends].all() else heights_m[ends & ~is_default].max()
    return make_sites(network, settings, np.array([node]), np.zeros(1), np.zeros(1), notes).antennas.height_m[
        0
    ]


def _draw(
    terrain: Terrain,
    pair: Terminals,
    freqs_mhz: tuple[float, float],
    title: str,
    names: tuple[str, str],
    notes: Notes,
) -> DrawnPath:
    if terrain.dem is None:
        notes.warn("no-dem", "No DEM was given, so the ground is drawn flat.")
    loss_ghz, fresnel_ghz = (freq_mhz / 1000 for freq_mhz in freqs_mhz)
    losses_db = terrain.own_path_terms(pair, 0, 1, loss_ghz)
    found, rules = terrain.clearances(pair, [0], [1], fresnel_ghz), terrain.rules
    clearance_f1, low_k_f1 = float(found.clearance_f1[0]), float(found.clearance_low_k_f1[0])
    if clearance_f1 >= rules.fresnel and low_k_f1 < rules.low_k_fresnel:
        values = {"k": rules.low_k, "clearance_f1": low_k_f1, "both_m": math.ceil(found.raise_both_m[0])}
        sentence = (
            "The path fails the second rule of clearance, at k = {k:.3g}: it clears {clearance_f1:.2f} "
            "Fresnel radii. Both masts need {both_m} m more."
        )
        notes.warnings.append(Notice("low-k", sentence, values=values))
    return DrawnPath(title, names, *freqs_mhz, terrain.profile(pair, 0, 1), losses_db, clearance_f1, notes)
