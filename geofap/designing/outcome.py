"""A finished design for its user: the bill, each site's route, and why some sites have none."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from geofap.designing.brief import Brief
from geofap.designing.paths import SHORTEST_M, sight_hops, too_near
from geofap.designing.planning import Attempt
from geofap.designing.routing.problem import NONE, SITE, Layout, least_hops
from geofap.errors import InputError
from geofap.network.notes import Notes, about_links
from geofap.network.values import Values, end_heights_m
from geofap.results.checked_plan import CheckedPlan
from geofap.results.design import EXAMPLE_PRICES, DesignRecord
from geofap.wording import counted, listing

_BILL = ["kind", "item", "quantity", "unit", "unit_cost", "where"]
_MOST_REASONS = 8
_OVER_A_KIT = ("gain_dbi", "antenna", "power_dbm", "sensitivity_dbm", "modulation", "bandwidth_mhz")


def design_record(
    brief: Brief,
    attempt: Attempt,
    checked: CheckedPlan,
    cheapest: Layout,
    least: float,
    notes: Notes,
    *,
    was_interrupted: bool,
) -> DesignRecord:
    """`cheapest` is the layout before frequencies were planned, and `least` is the bound."""
    sites, problem, layout, network = brief.sites, brief.problem, attempt.layout, checked.model.network
    edges, ids, settings = (
        np.array(list(attempt.rows)),
        network.links.id.to_numpy(object),
        checked.model.settings,
    )
    site = pd.Index(sites.ids).get_indexer(network.nodes.id)
    values, mast_m = Values(network, settings, Notes()), np.full(len(sites.ids), np.nan)
    np.fmax.at(mast_m, problem.ends[edges], np.transpose(end_heights_m(values))[values.end == 0])
    raised_m, price = np.fmax(mast_m - sites.built_m, 0).round(6), problem.mast_cost_per_m
    kits = [brief.candidates.offer(option).kit for option in layout.option[edges]]
    lines: list[tuple[Any, ...]] = [
        ("kit", kit.name, len(where), "hop", kit.cost, ", ".join(where))
        for kit in brief.kits
        if len(where := ids[[each is kit for each in kits]])
    ]
    lines += [
        ("mast", "mast", raised_m[each], "m", price, sites.ids[each]) for each in np.flatnonzero(raised_m)
    ]
    paid = np.flatnonzero((sites.cost > 0) & ~np.isnan(mast_m))
    lines += [("site", "site", 1, "site", sites.cost[each], sites.ids[each]) for each in paid]
    bill = pd.DataFrame(lines, columns=_BILL).astype({"quantity": float, "unit_cost": float})
    bill.insert(5, "cost", (bill.quantity * bill.unit_cost).round(2))
    cost = round(float(bill.cost.sum()), 2)
    least += price * (sites.antennas.height_m - sites.built_m).sum()

    routes, hops, loads_mbps = (
        _routes(brief, layout, edges),
        layout.hops(problem),
        layout.loads_mbps(problem)[edges],
    )
    tx, unserved = checked.model.inputs.transmitters, _reasons(brief, layout, cheapest)
    shares = np.minimum.reduceat(checked.outages.availability_percent, tx.first_of_link) / 100
    names = network.nodes.id.tolist()
    record = DesignRecord(
        cost=cost,
        # Each line of the bill is rounded, which must not take the cost under its bound.
        cost_bound=cost if 0 < least - cost <= 0.01 * len(bill) else math.floor(100 * least + 1e-3) / 100,
        bound_given=_bound_given(brief),
        sites=int((sites.role == SITE).sum()),
        unserved=unserved,
        routes=routes,
        new_links=ids[edges >= brief.candidates.given].tolist(),
        new_sites=names[len(brief.inputs.network.nodes) :],
        bill=bill,
        has_example_prices=settings.design.kits is None and cost > 0,
        was_interrupted=was_interrupted,
        link_columns={
            "cost": np.array([kit.cost if kit else 0.0 for kit in kits]),
            "load_mbps": np.where(loads_mbps < 0, np.nan, loads_mbps),
        },
        node_columns={
            "mast_m": mast_m[site],
            "mast_cost": (price * raised_m[site]).round(2),
            "hops": pd.arrays.IntegerArray(hops[site], hops[site] == NONE),
            "uplink": pd.array(
                [ids[routes[name][0]] if name in routes else None for name in names], dtype=str
            ),
            "availability_percent": [
                100 * shares[routes[name]].prod() if name in routes else np.nan for name in names
            ],
            "unserved_reason": pd.array([unserved.get(name) for name in names], dtype=str),
        },
    )
    _warn(brief, attempt, checked, record, notes)
    return record


def nothing_to_build(brief: Brief, cheapest: Layout) -> InputError:
    none = Layout(np.full_like(cheapest.uplink, NONE), cheapest.option, cheapest.raise_m)
    reasons = [f"{name}: {reason}" for name, reason in _reasons(brief, none, cheapest).items()]
    lines = reasons[:_MOST_REASONS] or ["Every site is a gateway or a relay."]
    return InputError(
        "\n  ".join([f"{brief.network.source}: no site can be served, so there is no link to plan.", *lines])
    )


def _routes(brief: Brief, layout: Layout, edges: np.ndarray) -> dict[str, list[int]]:
    problem, routes = brief.problem, dict[int, list[int]]()
    hops, parents = layout.hops(problem), layout.parents(problem)
    for site in np.argsort(hops, kind="stable")[(hops <= 0).sum() :].tolist():
        routes[site] = [int(np.searchsorted(edges, layout.uplink[site])), *routes.get(parents[site], ())]
    return {brief.sites.ids[site]: routes[site] for site in sorted(routes)}


def _reasons(brief: Brief, layout: Layout, cheapest: Layout) -> dict[str, str]:
    sites, problem, count = brief.sites, brief.problem, len(brief.sites.ids)
    missing = np.flatnonzero((sites.role == SITE) & (layout.uplink == NONE))
    if not len(missing):
        return {}
    given, clear = problem.ends[problem.is_given], brief.pairs.dropna()
    a, b = np.vstack([given, clear[["a", "b"]].to_numpy(int)]).T
    is_in_sight, hops = sight_hops(sites, a, b) < count, least_hops(problem)
    unknown = brief.pairs[brief.pairs.raise_m.isna()][["a", "b"]].to_numpy(int)
    max_km, most_mbps, twins = brief.rules.max_km, brief.nominal_mbps.max(), too_near(sites)

    def reason(site: int) -> str:
        demand = f"{sites.demand_mbps[site]:g} Mbit/s"
        doubt = " Some of its paths cross unknown terrain, which is never clear." * bool(
            (unknown == site).any()
        )
        if len(beside := twins[:, ::-1][twins == site]):
            doubt += f" It is too near to {listing(sites.ids[beside])} for a link: under {SHORTEST_M:g} m."
        if np.isnan(sites.ground_m[site]):
            return "It lies off the DEM."
        if sites.demand_mbps[site] > most_mbps and hops[site] >= count:
            return f"No kit carries its demand of {demand}; the most is {most_mbps:g} Mbit/s."
        if not ((a == site) | (b == site)).any():
            return f"It sees no site within {max_km:g} km, even from {sites.max_height_m[site]:g} m.{doubt}"
        if not is_in_sight[site]:
            return f"It sees only sites that have no sightline towards a gateway.{doubt}"
        if hops[site] >= count:
            return (
                f"Each way to a gateway has a hop on which no kit carries {demand} at the target, "
                f"with a channel, and with masts that are high enough for its band.{doubt}"
            )
        if hops[site] > problem.max_hops:
            return f"It needs {hops[site]} hops, and max_hops is {problem.max_hops}."
        if cheapest.uplink[site] != NONE:
            return "No route was found whose links all get a channel and keep their limits."
        return f"No route was found with room for its {demand} beside the sites that are served."

    return {sites.ids[site]: reason(site) for site in missing.tolist()}


def _bound_given(brief: Brief) -> str:
    settings, proposed = brief.inputs.settings, len(brief.sites.ids) > len(brief.inputs.network.nodes)
    return (
        f"these kits and sites{', with the hilltops that were tried' * proposed}, new links of up to "
        f"{settings.design.max_km:g} km, and a fade margin of {settings.availability.min_fade_margin_db:g} dB"
    )


def _warn(brief: Brief, attempt: Attempt, checked: CheckedPlan, record: DesignRecord, notes: Notes) -> None:
    edges, rows = np.array(list(attempt.rows)), attempt.rows.values()
    if record.has_example_prices:
        notes.warn("example-prices", f"{EXAMPLE_PRICES} Name your own with kits under [design].")
        notes.credits.append(EXAMPLE_PRICES)
    by_reason: dict[str, list[str]] = {}
    for name, reason in record.unserved.items():
        by_reason.setdefault(reason, []).append(name)
    notes.warn(
        "unserved", *(f"Not served: {listing(names)}. {reason}" for reason, names in by_reason.items())
    )
    if record.new_sites:
        notes.warn(
            "proposed-relays",
            f"{counted(len(record.new_sites), 'relay')} came from the DEM alone, which says nothing of "
            f"access, power or ownership: {listing(record.new_sites)}.",
        )
    if record.was_interrupted:
        notes.warn("interrupted", "The search was interrupted. This is the best design that it had found.")
    given, links = brief.inputs.network.links, checked.model.network.links
    is_raised = links.demand_mbps.to_numpy()[: len(given)] > given.demand_mbps.to_numpy()
    sentence = "demand_mbps was raised on {links}, to what the sites behind them need: {ids}."
    notes.warnings.extend(about_links("demand-raised", given.id[is_raised], sentence))
    on_nodes = brief.network.stated["nodes"]
    for name in _OVER_A_KIT:
        at_node = pd.notna(on_nodes[name])[brief.candidates.ends[edges]].any(axis=1)
        notes.warnings.extend(
            about_links(
                "node-over-kit",
                links.id[at_node & (edges >= len(given)) & np.array([name not in row for row in rows])],
                "{name} of a node also counts for its new links, whatever their kits: {ids}.",
                name=name,
            )
        )
    has_kit, tx = record.link_columns["cost"] > 0, checked.model.inputs.transmitters
    notes.warnings.extend(
        about_links(
            "no-target",
            links.id[has_kit & tx.any_of_link(np.isnan(tx.target_percent))],
            "With no availability target, {links} got only a fade margin of {margin_db:g} dB. "
            "Give target_percent under [availability].",
            margin_db=checked.model.settings.availability.min_fade_margin_db,
        )
    )
