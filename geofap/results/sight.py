"""Sightlines as layers, which are a network that `plan` reads, and the terms on which they were found."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.network.notes import Notes
from geofap.network.tables import Network
from geofap.results.layers import beside
from geofap.results.lines import lines_between
from geofap.settings.schema import Settings
from geofap.siting.seeing import Reach
from geofap.siting.sites import Sites
from terrain import Dem

_OF_THE_INPUT = {
    "input": {
        "nodes",
        "links",
        "nodes_layer",
        "links_layer",
        "own_licences",
        "matched_licences",
        "matched_among",
    },
    "columns": {"links"},
}


@dataclass(frozen=True)
class SightlinesRecord:
    """All that the writers see."""

    network: Network
    settings: Settings
    """For the new file to carry: without those that describe the input's own layers and links."""
    sites: Sites
    pairs: pd.DataFrame
    """As `find_sightlines` gives them."""
    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    terms: str
    notes: Notes
    dem: Dem


def sightlines_record(
    network: Network,
    settings: Settings,
    sites: Sites,
    pairs: pd.DataFrame,
    reach: Reach,
    notes: Notes,
    dem: Dem,
) -> SightlinesRecord:
    a, b = pairs["a"].to_numpy(), pairs["b"].to_numpy()
    columns = {
        "ground_m": sites.ground_m.round(1),
        "sightlines": np.bincount(np.append(a, b), minlength=len(sites.ids)),
    }
    nodes = beside(network.user_nodes, network, "nodes", columns, notes)
    if "ground_m" in network.user_nodes:  # the nodes of a plan, whose frequencies these links do not have
        nodes = nodes.drop(columns=["sent_mhz", "received_mhz"], errors="ignore")
    ends = {"id": [f"L{row + 1}" for row in range(len(a))], "node_a": sites.ids[a], "node_b": sites.ids[b]}
    links = gpd.GeoDataFrame(
        pd.DataFrame(ends, dtype=str).join(pairs.drop(columns=["a", "b"])),
        geometry=lines_between(network.user_nodes, a, b),
    )
    carried = Settings.model_validate(settings.model_dump(exclude_unset=True, exclude=_OF_THE_INPUT))
    return SightlinesRecord(
        network, carried, sites, pairs, nodes, links, terms_of(settings, reach), notes, dem
    )


def terms_of(settings: Settings, reach: Reach) -> str:
    """What "clear" means in this run."""
    rules = settings.clearance
    return (
        f"Clear means {rules.fresnel:g} Fresnel radii at k = {rules.k:.3g} and {rules.low_k_fresnel:g} at "
        f"k = {rules.low_k:.3g}"
        + f", with {rules.allowance_m:g} m to spare" * bool(rules.allowance_m)
        + f", at {reach.freq_ghz:g} GHz or more, on paths of up to {reach.max_km:g} km."
        + " The sites' heights count from measured roofs." * (settings.input.heights_above == "surface")
    )
