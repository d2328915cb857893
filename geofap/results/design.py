"""What a design adds to its plan: costs, routes, and the sites that it could not serve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from geofap.network.tables import ENDS, Network

EXAMPLE_PRICES = "Costs are at the invented prices of geofap's example kits, and are no quotation."


@dataclass(frozen=True)
class DesignRecord:
    cost: float
    cost_bound: float
    """No design that serves as many sites costs less."""
    bound_given: str
    """What that takes for granted."""
    sites: int
    """Those whose role is `site`."""
    unserved: dict[str, str]
    """The reason, by the site's id."""
    routes: dict[str, list[int]]
    """By the id of each site and relay that has one: rows of `links`, from there to the gateway."""
    new_links: list[str]
    new_sites: list[str]
    """The relays that were proposed and used."""
    bill: pd.DataFrame
    """`kind` (kit, mast or site), `item`, `quantity`, `unit`, `unit_cost`, `cost` and `where`."""
    has_example_prices: bool
    was_interrupted: bool
    link_columns: dict[str, Any]
    node_columns: dict[str, Any]
    """These two are in the layers, and `OF_DESIGNS` describes them."""

    @property
    def gap_percent(self) -> float:
        """The share of the cost that a better design could save at most."""
        return 100 * (1 - self.cost_bound / self.cost) if self.cost else 0.0

    def route_columns(self, network: Network) -> dict[str, Any]:
        """For the layer `links`: where each one's traffic goes."""
        ids, ends = network.nodes.id.tolist(), network.links[["node_a_row", "node_b_row"]].to_numpy().tolist()
        row_of = {name: row for row, name in enumerate(ids)}
        upstream: list[str | None] = [None] * len(ends)
        gateway = upstream.copy()
        for name, route in self.routes.items():
            site = row_of[name]
            for link in route:
                far = int(ends[link][0] == site)
                upstream[link], site = ENDS[far], ends[link][far]
            gateway[route[0]] = ids[site]
        return {"gateway": pd.array(gateway, dtype=str), "upstream_end": pd.array(upstream, dtype=str)}

    @property
    def summary(self) -> dict[str, Any]:
        totals = self.bill.groupby("kind").cost.sum()
        return {
            "cost": self.cost,
            "cost_bound": self.cost_bound,
            "gap_percent": round(self.gap_percent, 2),
            "bound_given": self.bound_given,
            **{f"{kind}_cost": round(float(totals.get(kind, 0)), 2) for kind in ("kit", "mast", "site")},
            "sites": self.sites,
            "served": self.sites - len(self.unserved),
            "unserved": self.unserved,
            "new_links": self.new_links,
            "new_sites": self.new_sites,
            "example_prices": self.has_example_prices,
            "interrupted": self.was_interrupted,
        }
