"""What the report says of a design: its cost, its bill, and each site's route."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from geofap.output.cells import records
from geofap.output.design_tables import amount_text, site_table
from geofap.results.design import EXAMPLE_PRICES, DesignRecord
from geofap.results.link_sheet import availability_text
from geofap.results.record import PlanRecord


@dataclass(frozen=True)
class DesignPage:
    figures: list[tuple[str, str]]
    price_note: str
    bound_given: str
    unserved: dict[str, str]
    bill: list[dict[str, Any]]
    total: str
    routes: list[dict[str, Any]]
    """Rows of `site_table`, with `via`: each link's row, and the site to which it leads."""


def design_page(record: PlanRecord, design: DesignRecord) -> DesignPage:
    sites, cents = (
        site_table(record, design),
        2 * bool((design.bill[["unit_cost", "cost"]] % 1).any(axis=None)),
    )
    figures = [
        ("Cost, at invented prices" if design.has_example_prices else "Cost", amount_text(design.cost)),
        ("Lower bound", f"{math.floor(design.cost_bound):,}"),
        ("Gap", f"{design.gap_percent:.1f} %"),
    ]
    if design.sites:
        figures.append(("Sites served", f"{design.summary['served']:,} of {design.sites:,}"))
    if design.routes:
        figures.append(
            ("Least route availability", f"{availability_text(sites.availability_percent.min())} %")
        )
    prices = {name: design.bill[name].map(f"{{:,.{cents}f}}".format) for name in ("unit_cost", "cost")}
    ends = record.network.links[["node_a_row", "node_b_row"]].to_numpy()
    upstream = ends[range(len(ends)), (record.links.upstream_end == "b").fillna(False).astype(int)]
    leads_to = sites.id.to_numpy()[upstream]
    return DesignPage(
        figures=figures,
        price_note=EXAMPLE_PRICES * design.has_example_prices,
        bound_given=design.bound_given,
        unserved=design.unserved,
        bill=list(records(design.bill.assign(**prices))),
        total=f"{design.cost:,.{cents}f}",
        routes=[
            site | {"via": [(row, leads_to[row]) for row in site["route"]]}
            for site in sites[sites.uplink.notna()].to_dict("records")
        ],
    )
