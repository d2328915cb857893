"""Fits the neighbours that were read to the user's network: its CRS, its terrain and its own licences."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.equipment.antennas import Pattern
from geofap.errors import InputError
from geofap.network.equipment import file_gains_dbi, implied_power_dbm
from geofap.network.neighbours import (
    OWN_LICENCE,
    REACH_KM,
    Neighbours,
    km_from,
    neighbour_radio,
    settings_of_neighbours,
)
from geofap.network.notes import Notes, about_links
from geofap.network.tables import ENDS, Network, at_end
from geofap.network.transmitters import Transmitters
from geofap.network.values import Values
from geofap.reading.neighbours import NeighbourTables
from geofap.reading.own_licences import match_own_licences
from geofap.reading.registers.antenna_models import ANY_FREQUENCY, with_tables
from geofap.settings.schema import NEIGHBOUR_RADIO, Settings
from geofap.wording import counted
from terrain import Terrain
from terrain.crs import Converter

_MOST_GROUND_MISMATCH_M = 30
_SURELY_ELSEWHERE_KM = 2000
_SLIPS = {
    "the sign of the longitudes changed": lambda lon, lat: (-lon, lat),
    "the sign of the latitudes changed": lambda lon, lat: (lon, -lat),
    "both signs changed": lambda lon, lat: (-lon, -lat),
    "longitude and latitude swapped": lambda lon, lat: (lat, lon),
    "longitude and latitude swapped, and the longitudes' sign changed": lambda lon, lat: (-lat, lon),
    "longitude and latitude swapped, and the latitudes' sign changed": lambda lon, lat: (lat, -lon),
    "longitude and latitude swapped, and both signs changed": lambda lon, lat: (-lat, -lon),
}
_MISSPELT_RADIO = re.compile(r"(?i)neighbou?rs?")


def antenna_names_of(tables: NeighbourTables, settings: Settings) -> list[str]:
    names = pd.unique(tables.links[[at_end("antenna", end) for end in ENDS]].to_numpy().ravel())
    return [ANY_FREQUENCY, *(name or neighbour_radio(settings).antenna for name in names)]


def fit_neighbours(
    tables: NeighbourTables,
    own: Network,
    tx: Transmitters,
    *,
    settings: Settings,
    antennas: Mapping[str, str | Pattern],
    terrain: Terrain,
    notes: Notes,
) -> Neighbours:
    notes.understood.extend(tables.understood)
    notes.warn("neighbours-input", *tables.warnings)
    notes.warn(
        "idle-setting",
        *(
            f"[radios.{name}] has no effect. For the neighbours' blanks, rename it "
            f"[radios.{NEIGHBOUR_RADIO}]."
            for name in settings.radios
            if _MISSPELT_RADIO.fullmatch(name)
            and name != NEIGHBOUR_RADIO
            and not (own.links.radio == name).any()
        ),
    )
    _check_placing(tables, own, notes)
    theirs = settings_of_neighbours(settings, tables.radios)
    everyone = replace(own, nodes=tables.nodes, links=tables.links, origin=None, holds_neighbours=True)
    is_own, matches = match_own_licences(Values(own, settings, notes), tx, Values(everyone, theirs, notes))
    theirs = theirs.model_copy(update={"input": settings.input.model_copy(update=matches)})
    dropped = tables.links[is_own]
    own_rows = pd.DataFrame(
        {"source": dropped.source, "key": dropped.id, "reason": OWN_LICENCE, "detail": ""}
    )
    links = tables.links[~is_own].reset_index(drop=True)
    links = links.assign(
        id=_apart_from(links.id, own.links.id), **_antennas(links, settings, antennas, notes)
    )
    _note_blanks(Values(replace(everyone, links=links), theirs, notes), antennas)
    nodes, links = _on_ground(tables.nodes, links, terrain, notes)
    x, y = Converter(own.user_nodes.crs).from_degrees(nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy())
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=own.user_nodes.crs)
    network = replace(everyone, user_nodes=points, user_links=links[["id"]], nodes=nodes, links=links)
    return Neighbours(network, pd.concat([tables.rejected, own_rows], ignore_index=True), theirs)


def _check_placing(tables: NeighbourTables, own: Network, notes: Notes) -> None:
    """A lost minus sign puts a list across the globe, where nothing would clash with it."""
    lon_deg, lat_deg = tables.nodes[["lon_deg", "lat_deg"]].to_numpy().T
    ends = tables.links[[f"node_{end}_row" for end in ENDS]].to_numpy().T
    filed_km = km_from(own, lon_deg, lat_deg)[ends].min(axis=0)
    slipped_km = np.array(
        [km_from(own, *slip(lon_deg, lat_deg))[ends].min(axis=0) for slip in _SLIPS.values()]
    )
    slipped_km[np.isnan(slipped_km)] = np.inf  # a longitude over 90 is no latitude
    would_be_near = slipped_km.min(axis=0) < np.minimum(REACH_KM, filed_km / 4)
    for name, rows in tables.links.groupby("source", sort=False).indices.items():
        nearest_km = filed_km[rows].min()
        # Near Greenwich or the equator, a country's list also has links at the mirror image of ours.
        is_far = (filed_km[rows] > _SURELY_ELSEWHERE_KM) | (nearest_km > REACH_KM / 4)
        doubted = rows[would_be_near[rows] & is_far]
        slip = list(_SLIPS)[slipped_km[:, doubted if doubted.size else rows].min(axis=1).argmin()]
        if doubted.size and nearest_km > REACH_KM:
            raise InputError(
                f"{name}: its nearest link is {nearest_km:,.0f} km from yours, but it would lie among them "
                f"with {slip}. Mend its positions, or your own; if both are right, leave it out of --against."
            )
        sentence = "{name}: {links} would lie among yours with {slip}, but were taken as filed: {ids}."
        ids = tables.links.id.iloc[doubted]
        notes.warnings.extend(about_links("neighbours-misplaced", ids, sentence, name=name, slip=slip))
        if nearest_km > _SURELY_ELSEWHERE_KM:
            notes.warn("neighbours-far", f"{name}: its nearest link is {nearest_km:,.0f} km from yours.")


def _apart_from(ids: pd.Series, own_ids: pd.Series) -> pd.Series:
    """No neighbour may pass for one of the user's links."""
    is_taken = ids.isin(own_ids)
    return _apart_from(ids.mask(is_taken, ids + " (neighbour)"), own_ids) if is_taken.any() else ids


def _antennas(
    links: pd.DataFrame, settings: Settings, antennas: Mapping[str, str | Pattern], notes: Notes
) -> dict[str, pd.Series]:
    """A class has tables for some bands only, and a stranger's link in another must not stop the run."""
    named = links[["antenna_a", "antenna_b"]].replace("", neighbour_radio(settings).antenna)
    columns = {column: with_tables(named[column], antennas, links) for column in named}
    replaced = sum(int((names != named[column]).sum()) for column, names in columns.items())
    if replaced:
        notes.understood.append(
            f"  On frequencies for which their class has no table: {counted(replaced, 'antenna')}, taken as "
            f"{ANY_FREQUENCY}"
        )
    return columns


def _note_blanks(values: Values, antennas: Mapping[str, str | Pattern]) -> None:
    """Counts what neither a neighbour's row nor, for a plan, its stored radio says."""
    notes, radio, stored = values.notes, values.settings.radio, [None, *values.settings.radios.values()]

    def lack(*given: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce(np.isnan(given))

    ends = (values.sent, values.received)
    gains = [(at("gain_dbi"), at("diameter_m"), file_gains_dbi(antennas, at("antenna"))) for at in ends]
    implied_dbm = implied_power_dbm([radio], np.zeros(1, int), np.full(1, np.nan))[0]
    blanks = {
        "gain_dbi": lack(*gains[0]) | lack(*gains[1]),
        "power_dbm": lack(values.sent("power_dbm"), values.sent("eirp_dbm")),
        "height_m": lack(values.sent("height_m")) | lack(values.received("height_m")),
        "bandwidth_mhz": lack(values.shared("bandwidth_mhz")),
    }
    filled = []
    for key, is_blank in blanks.items():
        is_stored = np.array([each is not None and each.stated(key) is not None for each in stored])
        if key == "power_dbm":  # A model's modes give its power.
            is_stored |= [
                any(mode.power_dbm is not None for mode in each.modes) if each else False for each in stored
            ]
        value = implied_dbm if key == "power_dbm" and not np.isnan(implied_dbm) else getattr(radio, key)
        if links := len(np.unique(values.link[is_blank & ~is_stored[values.radio]])):
            filled.append(f"{key} = {value:g} ({counted(links, 'link')})")
    if filled:
        notes.warn(
            "neighbour-blanks",
            f"Blanks of neighbours were filled from [radios.{NEIGHBOUR_RADIO}], or else geofap's defaults: "
            f"{'; '.join(filled)}.",
        )
    notes.understood.append(
        f"  Unless their rows say: antenna = {radio.antenna}, noise_figure_db = {radio.noise_figure_db:g}, "
        f"feeder_loss_db = {radio.feeder_loss_db:g}, and the mask of [radios.{NEIGHBOUR_RADIO}]"
    )


def _on_ground(
    nodes: pd.DataFrame, links: pd.DataFrame, terrain: Terrain, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where the neighbours' antennas stand, and by which ground they are aimed. See `Neighbours`."""
    of_dem_m = terrain.ground_m(nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy())
    # Registers write 0 for a blank. Without a DEM all links, the user's too, stand on one flat ground.
    filed_m = links[[f"ground_{end}_m" for end in ENDS]].to_numpy().T
    filed_m = np.where((filed_m == 0) | (terrain.dem is None), np.nan, filed_m)
    ends = links[[f"node_{end}_row" for end in ENDS]].to_numpy().T
    known_m = of_dem_m.astype(float)
    known_m[ends] = np.fmax(of_dem_m[ends], filed_m)
    has_ground = ~np.isnan(known_m)
    of_far_end_m = np.zeros(len(nodes))
    np.fmax.at(of_far_end_m, ends.ravel(), known_m[ends[::-1].ravel()])
    ground_m = np.where(has_ground, known_m, of_far_end_m)
    if (off := np.isnan(of_dem_m)).any():
        notes.understood.append(
            f"  Off the DEM: {counted(int((off & has_ground).sum()), 'site')} with the ground of their "
            f"register, and {int((~has_ground).sum()):,} with none, which nothing is taken to shield"
        )
    aimed_m = np.where(np.isnan(filed_m).any(axis=0), ground_m[ends], filed_m)
    is_doubtful = ~has_ground[ends] | (np.abs(filed_m - of_dem_m[ends]) > _MOST_GROUND_MISMATCH_M)
    return (
        nodes.assign(ground_m=ground_m, has_ground=has_ground, above_dem_m=np.nan_to_num(known_m - of_dem_m)),
        links.assign(ground_rise_m=aimed_m[1] - aimed_m[0], has_known_tilt=~is_doubtful.any(axis=0)),
    )
