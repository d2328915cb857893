"""The nodes of a network as sites on the terrain, each with the antenna heights that it allows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network
from geofap.network.values import first_given
from geofap.settings.schema import Settings
from geofap.wording import counted, listing, suggest
from terrain import Terminals


@dataclass(frozen=True)
class Sites:
    """One entry for each node."""

    ids: np.ndarray
    antennas: Terminals
    """At `height_m`, which is there already."""
    max_height_m: np.ndarray
    ground_m: np.ndarray
    """NaN off the DEM."""
    foot_m: np.ndarray
    """Both heights count from this far above the ground: from a roof, if the settings say so."""

    @property
    def above_ground(self) -> Terminals:
        """The antennas as `terrain` takes them."""
        return replace(self.antennas, height_m=self.antennas.height_m + self.foot_m)

    def take(self, rows: np.ndarray) -> Sites:
        antennas = self.antennas
        some = Terminals(antennas.lon_deg[rows], antennas.lat_deg[rows], antennas.height_m[rows])
        return Sites(self.ids[rows], some, self.max_height_m[rows], self.ground_m[rows], self.foot_m[rows])


def find_sites(network: Network, site_ids: Iterable[object]) -> np.ndarray:
    """The rows of these nodes, each once."""
    rows = {site_id: row for row, site_id in enumerate(network.nodes.id.tolist())}
    wanted = list(dict.fromkeys(str(site_id).strip() for site_id in site_ids))
    for site_id in wanted:
        if site_id not in rows:
            raise InputError(
                f"{network.source}: there is no site '{site_id}'. {suggest(site_id, list(rows))}"
            )
    return np.array([rows[site_id] for site_id in wanted], int)


def make_sites(
    network: Network,
    settings: Settings,
    rows: np.ndarray,
    ground_m: np.ndarray,
    foot_m: np.ndarray,
    notes: Notes,
) -> Sites:
    """These nodes. A blank height is that of the node's highest antenna on a link, or else its radio's."""
    stated, nodes = network.stated["nodes"], network.nodes.iloc[rows]
    on_links_m = np.full(stated.count, np.nan)
    for end in () if "raise_m" in network.user_links else ENDS:  # the antennas of sightlines are not built
        np.fmax.at(on_links_m, network.links[f"node_{end}_row"], network.links[f"height_{end}_m"].to_numpy())
    given_m, max_m = first_given(stated["height_m"], on_links_m)[rows], stated["max_height_m"][rows]
    ids = nodes.id.to_numpy()
    if (is_over := given_m > max_m).any():
        named = (f"{ids[i]} ({given_m[i]:g} and {max_m[i]:g} m)" for i in np.flatnonzero(is_over))
        raise InputError(
            f"{network.source}: height_m is above max_height_m at {listing(named)}. Correct one of them. "
            "Both are whole heights, and neither is added to the other."
        )
    radios = [
        settings.radio_type(name) if name in settings.radios else settings.radio
        for name in stated["radio"][rows].tolist()
    ]
    height_m = first_given(given_m, np.fmin([radio.height_m for radio in radios], max_m))
    is_default = np.isnan(given_m) & np.array([radio.stated("height_m") is None for radio in radios], bool)
    if is_default.any():
        notes.warn(
            "default-used",
            f"height_m is blank at {counted(int(is_default.sum()), 'site')}, so geofap's default of "
            f"{settings.radio.height_m:g} m was used, or a lower max_height_m: {listing(ids[is_default])}.",
        )
    antennas = Terminals(nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy(), height_m)
    return Sites(ids, antennas, first_given(max_m, height_m), ground_m, foot_m)
