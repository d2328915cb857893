"""A design's sites and links, as the map, the report and the QGIS styles show them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from geofap.results.design import DesignRecord
from geofap.results.link_sheet import availability_text
from geofap.results.record import PlanRecord


class Grade(NamedTuple):
    """One class of a legend, which starts above the `most` of the one before it."""

    most: float
    label: str
    colour: str


def site_table(record: PlanRecord, design: DesignRecord) -> pd.DataFrame:
    """A row a node. `kind` is a key of `colours.SITE_KINDS`, and `route` has rows of `links`."""
    ids, stated = record.network.nodes.id.tolist(), record.network.stated["nodes"]
    sites = pd.DataFrame({"id": ids, **design.node_columns})
    is_relay = pd.Series(stated["role"], dtype=object).fillna("").str.casefold() == "relay"
    kinds = {
        "unserved": sites.unserved_reason.notna(),
        "gateway": (sites.hops == 0).fillna(False).astype(bool),
        "unused": sites.mast_m.isna(),
        "relay": is_relay,
    }
    bill = design.bill[design.bill.kind != "kit"]
    return sites.assign(
        kind=np.select(list(kinds.values()), list(kinds), "site"),
        demand_mbps=np.where(kinds["gateway"], np.nan, stated["demand_mbps"]),
        raised_m=sites.id.map(bill[bill.kind == "mast"].set_index("where").quantity).fillna(0.0),
        cost=sites.id.map(bill.groupby("where").cost.sum()).fillna(0.0),
        is_proposed=sites.id.isin(design.new_sites),
        availability=[
            None if np.isnan(each) else availability_text(each) for each in sites.availability_percent
        ],
        route=[design.routes.get(name, []) for name in ids],
    )


def grades(values: pd.Series, colours: list[str], unit: str = "") -> list[Grade]:
    """Classes with equal shares of the values that occur, since loads and prices have no fixed scale."""
    distinct = np.unique(values.dropna())
    runs = np.array_split(distinct, min(len(colours), len(distinct))) if len(distinct) else []
    shades = np.linspace(len(colours) - 1, 0, len(runs)).round().astype(int)[::-1]
    return [
        Grade(float(run[-1]), " to ".join(map(amount_text, np.unique(run[[0, -1]]))) + unit, colours[shade])
        for run, shade in zip(runs, shades, strict=True)
    ]


def amount_text(amount: float) -> str:
    """With two decimals, unless it is whole."""
    return f"{amount:,.2f}".removesuffix(".00")
