"""Fits the neighbours that were read to the user's network: its CRS, its terrain and its own licences."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geofap.equipment.antenna_classes import CLASS_NAMES, ranges_ghz
from geofap.equipment.antennas import Pattern
from geofap.links.geometry import earth_frames
from geofap.network.neighbours import NEIGHBOUR_RADIO, Neighbours, neighbour_radio, settings_of_neighbours
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network, at_end
from geofap.network.transmitters import Transmitters
from geofap.radio.polarization import POLARIZATION_NAMES, are_crossed
from geofap.reading.neighbours import NeighbourTables
from geofap.settings.schema import Settings
from geofap.wording import counted, listing
from terrain import Terrain
from terrain.crs import Converter

_OWN_LICENCE_KM = 0.1
_MOST_GROUND_MISMATCH_M = 30
_OWN_LICENCE = "it is the licence of one of your own links"
_WITHOUT_A_TABLE = "F.699"
_MISSPELT_RADIO = re.compile(r"(?i)neighbou?rs?")


def antenna_names_of(tables: NeighbourTables, settings: Settings) -> list[str]:
    names = pd.unique(tables.links[[at_end("antenna", end) for end in ENDS]].to_numpy().ravel())
    return [_WITHOUT_A_TABLE, *(name or neighbour_radio(settings).antenna for name in names)]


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
            f"[radios.{name}] has no effect. For the neighbours' blanks, rename it [radios.{NEIGHBOUR_RADIO}]."
            for name in settings.radios
            if _MISSPELT_RADIO.fullmatch(name)
            and name != NEIGHBOUR_RADIO
            and not (own.links.radio == name).any()
        ),
    )
    is_own = _are_own_licences(tables, tx, settings.input.own_licences)
    if is_own.any():
        notes.warn(
            "own-licences",
            "Taken as the licences of your own links, and not as neighbours: "
            f"{listing(tables.links.id[is_own])}.",
        )
    dropped = tables.links[is_own]
    own_rows = pd.DataFrame(
        {"source": dropped.source, "key": dropped.id, "reason": _OWN_LICENCE, "detail": ""}
    )
    links = tables.links[~is_own].reset_index(drop=True)
    links = links.assign(
        id=_apart_from(links.id, own.links.id), **_antennas(links, settings, antennas, notes)
    )
    theirs = settings_of_neighbours(settings, tables.radios)
    _note_blanks(links, theirs, notes)
    nodes, links = _on_ground(tables.nodes, links, terrain, notes)
    x, y = Converter(own.user_nodes.crs).from_degrees(nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy())
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=own.user_nodes.crs)
    network = replace(own, user_nodes=points, user_links=links[["id"]], nodes=nodes, links=links, origin=None)
    return Neighbours(network, pd.concat([tables.rejected, own_rows], ignore_index=True), theirs)


def naming_own_licences(settings: Settings, neighbours: Neighbours) -> Settings:
    """A plan stores these, as a link that it retunes is no longer known by its licence's frequency."""
    found = neighbours.rejected.key[neighbours.rejected.reason == _OWN_LICENCE]
    if found.empty:
        return settings
    ids = list(dict.fromkeys([*settings.input.own_licences, *found]))
    return settings.model_copy(update={"input": settings.input.model_copy(update={"own_licences": ids})})


def _are_own_licences(tables: NeighbourTables, tx: Transmitters, named: list[str]) -> np.ndarray:
    """Each direction must run where one of the user's does, on its frequency and no other polarisation.

    For one that is `named`, the path is enough. An id alone is not, as ids may repeat.
    """
    links, is_named = tables.links, tables.links.id.isin(named).to_numpy()
    ours_km = earth_frames(tx.terminals.lon_deg, tx.terminals.lat_deg)[0]
    theirs_km = earth_frames(tables.nodes.lon_deg.to_numpy(), tables.nodes.lat_deg.to_numpy())[0]
    senders = KDTree(ours_km[tx.tx_terminal])
    polarization = links.polarization.map(POLARIZATION_NAMES.index).to_numpy()
    matches = []
    for end, far_end in (ENDS, ENDS[::-1]):
        here_km, far_km = (theirs_km[links[f"node_{each}_row"]] for each in (end, far_end))
        freq_khz = np.round(links[f"freq_{end}_mhz"].to_numpy() * 1000)
        is_match = np.isnan(freq_khz)
        for row in np.flatnonzero(~is_match & (is_named | np.isin(freq_khz, tx.given_khz))):
            near = np.array(senders.query_ball_point(here_km[row], _OWN_LICENCE_KM), int)
            is_alike = tx.given_khz[near] == freq_khz[row]
            is_alike &= ~are_crossed(tx.polarization[near], polarization[row])
            apart_km = np.linalg.norm(ours_km[tx.rx_terminal[near]] - far_km[row], axis=1)
            is_match[row] = np.any((is_alike | is_named[row]) & (apart_km <= _OWN_LICENCE_KM))
        matches.append(is_match)
    return matches[0] & matches[1]


def _apart_from(ids: pd.Series, own_ids: pd.Series) -> pd.Series:
    """No neighbour may pass for one of the user's links."""
    is_taken = ids.isin(own_ids)
    return _apart_from(ids.mask(is_taken, ids + " (neighbour)"), own_ids) if is_taken.any() else ids


def _antennas(
    links: pd.DataFrame, settings: Settings, antennas: Mapping[str, str | Pattern], notes: Notes
) -> dict[str, pd.Series]:
    """A class has tables for some bands only, and a stranger's link in another must not stop the run."""
    freq_ghz = links[[f"freq_{end}_mhz" for end in ENDS]].to_numpy()[:, :, None] / 1000
    columns, replaced = {}, 0
    for column in (at_end("antenna", end) for end in ENDS):
        names = links[column].mask(links[column] == "", neighbour_radio(settings).antenna)
        for name in names.unique():
            if isinstance(kind := antennas[name], str) and kind in CLASS_NAMES:
                low_ghz, high_ghz = np.transpose(ranges_ghz(kind))
                has_table = ((freq_ghz >= low_ghz) & (freq_ghz <= high_ghz)) | np.isnan(freq_ghz)
                lacks = (names == name) & ~has_table.any(axis=2).all(axis=1)
                names, replaced = names.mask(lacks, _WITHOUT_A_TABLE), replaced + int(lacks.sum())
        columns[column] = names
    if replaced:
        notes.understood.append(
            f"  On frequencies for which their class has no table: {counted(replaced, 'antenna')}, taken as "
            f"{_WITHOUT_A_TABLE}"
        )
    return columns


def _note_blanks(links: pd.DataFrame, theirs: Settings, notes: Notes) -> None:
    def is_stored(key: str) -> pd.Series:
        return links.radio.isin(
            [name for name, radio in theirs.radios.items() if key in radio.model_fields_set]
        )

    def lacks(*names: str, ends: tuple[str, ...] = ENDS) -> np.ndarray:
        return np.any(
            [links[[at_end(name, end) for name in names]].isna().all(axis=1) for end in ends], axis=0
        )

    blanks = {
        "gain_dbi": lacks("gain_dbi", "diameter_m"),
        "power_dbm": lacks("power_dbm", "eirp_dbm", ends=("a",))
        | (lacks("power_dbm", "eirp_dbm", ends=("b",)) & ~links.one_way),
        "height_m": lacks("height_m"),
        "bandwidth_mhz": links.bandwidth_mhz.isna(),
    }
    radio, blanks = theirs.radio, {key: rows & ~is_stored(key) for key, rows in blanks.items()}
    filled = [
        f"{key} = {getattr(radio, key):g} ({counted(int(rows.sum()), 'link')})"
        for key, rows in blanks.items()
        if rows.any()
    ]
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
    np.fmax.at(known_m, ends.ravel(), filed_m.ravel())  # The highest ground hides the least.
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
