"""The sites of a design: their roles, demands and prices, and the masts that stand there already."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geofap.designing.routing.problem import GATEWAY, RELAY, SITE
from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network
from geofap.network.values import first_given
from geofap.siting.sites import Sites
from geofap.wording import counted, listing

ROLES = {"gateway": GATEWAY, "site": SITE, "relay": RELAY}
_COLUMNS = ("role", "demand_mbps", "cost", "max_height_m")


@dataclass(frozen=True)
class DesignSites(Sites):
    """`antennas` are at the top of each mast as it must be anyway, for the heights of given links."""

    role: np.ndarray
    demand_mbps: np.ndarray
    cost: np.ndarray
    """0 where an equipped link stands already."""
    built_m: np.ndarray
    """The height that is there, and free."""

    @property
    def spare_m(self) -> np.ndarray:
        return self.max_height_m - self.antennas.height_m


def design_sites(
    network: Network, sites: Sites, fixed_m: np.ndarray, is_equipped: np.ndarray, notes: Notes
) -> DesignSites:
    """`fixed_m` is [given link, end]: the heights that may not change, or NaN."""
    _refuse_unread_cells(network)
    stated, role = network.stated["nodes"], _roles(network, sites.ids)
    if len(blank := sites.ids[(role == SITE) & np.isnan(stated["demand_mbps"])]):
        notes.warn(
            "default-used",
            f"demand_mbps is blank at {counted(len(blank), 'site')}, and was taken as 0: {listing(blank)}.",
        )
    ends = network.links[[f"node_{end}_row" for end in ENDS]].to_numpy(int)
    built_m, base_m = sites.antennas.height_m.copy(), sites.antennas.height_m.copy()
    np.fmax.at(built_m, ends[is_equipped], fixed_m[is_equipped])
    np.fmax.at(base_m, ends, fixed_m)
    masts = {
        "antennas": replace(sites.antennas, height_m=base_m),
        "max_height_m": np.maximum(sites.max_height_m, base_m),
    }
    return DesignSites(
        **vars(sites) | masts,
        role=role,
        demand_mbps=first_given(stated["demand_mbps"], 0.0) * (role != GATEWAY),
        cost=first_given(stated["cost"], 0.0) * ~np.isin(np.arange(len(role)), ends[is_equipped]),
        built_m=built_m,
    )


def _refuse_unread_cells(network: Network) -> None:
    """`plan` only warns of them, since it needs none. A design would take them for free, or for no demand."""
    texts = [
        text.removesuffix(" Such cells were taken as blank.")
        for text, cells in network.warned_cells.items()
        if any(table == "nodes" and name in _COLUMNS for table, _, name in cells)
    ]
    if texts:
        raise InputError("\n".join(texts))


def _roles(network: Network, ids: np.ndarray) -> np.ndarray:
    """A network that names no role and no demand only has its links completed, so none needs a route."""
    stated = network.stated["nodes"]
    words = pd.Series(stated["role"], dtype=object).fillna("").str.casefold()
    if len(unknown := np.flatnonzero(~words.isin(["", *ROLES]))):
        named = listing(f"{ids[row]} ('{stated['role'][row]}')" for row in unknown)
        raise InputError(f"{network.source}: the role of {named} is not known. Write gateway, site or relay.")
    if len(network.links) and (words == "").all() and not (stated["demand_mbps"] > 0).any():
        return np.full(len(ids), RELAY)
    if not (words == "gateway").any():
        raise InputError(
            f"{network.source} has no gateway, so the traffic has nowhere to go. Write gateway in a column "
            "`role`, at each site that is on the core network."
        )
    return words.map(ROLES).fillna(SITE).to_numpy(np.int64)
