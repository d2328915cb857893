"""The sites of a design: their roles, demands and prices, and the masts that stand there already."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geofap.designing.routing.problem import GATEWAY, RELAY, SITE
from geofap.errors import InputError
from geofap.network.fields import RESULTS
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network
from geofap.network.values import first_given
from geofap.siting.sites import Sites
from geofap.wording import counted, listing

ROLES = {"gateway": GATEWAY, "site": SITE, "relay": RELAY}
_COLUMNS = ("role", "demand_mbps", "cost", "max_height_m")
_HINTS = {
    "cost": r"cost|price|lease|\brent|capex",
    "max_height_m": r"(max|limit|allow|permit).*(height|mast|tower)|(height|mast|tower).*(max|limit)",
    "demand_mbps": r"traffic|throughput|capacity|[mg]b(ps|it)",
}
"""Fragments of headers. They never read a column, but tell of one that may hold what a design lacks."""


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
    if len(hungry := sites.ids[(role == RELAY) & (stated["demand_mbps"] > 0)]):
        notes.warn(
            "relay-demand",
            f"A relay is optional, so its demand counts only if a route passes it: {listing(hungry)}.",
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


def warn_of_unread_columns(network: Network, mapping: Mapping[str, str], notes: Notes) -> None:
    """Without them, sites would be free, masts could not rise, or links would carry nothing."""
    for name, hint in _HINTS.items():
        is_lacking = name not in mapping and np.isnan(network.stated["nodes"][name]).all()
        for header, cells in _unread(network).items() if is_lacking else ():
            is_known = header in RESULTS or any(f"'{header}'" in text for text in network.warnings)
            if re.search(hint, header.lower()) and cells.str.contains(r"\d").any() and not is_known:
                notes.warn(
                    "unread-site-column",
                    f"{network.source}: column '{header}' was not read, and no site has a {name}. If it is "
                    f'that, set [columns.nodes] {name} = "{header}".',
                )


def _unread(network: Network) -> dict[str, pd.Series]:
    """By header, the cells of the sites' columns that are only kept, as text."""
    headers = (header for header, (name, _) in network.meanings.get("nodes", {}).items() if not name)
    return {header: network.user_nodes[header].dropna().astype(str) for header in headers}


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
        advice = "Write gateway in a column `role`, at each site that is on the core network."
        for header, cells in _unread(network).items() if (words == "").all() else ():
            if cells.str.casefold().isin(ROLES).all() and cells.str.casefold().eq("gateway").any():
                advice = f"If '{header}' gives the roles, set [columns.nodes] role = \"{header}\"."
        raise InputError(f"{network.source} has no gateway, so the traffic has nowhere to go. {advice}")
    return words.map(ROLES).fillna(SITE).to_numpy(np.int64)
