"""Whether a design keeps its rules: routes, heights, capacity, what was given, and cost."""

from collections import Counter
from math import isclose, prod

import numpy as np
import pandas as pd

from terrain import Terminals
from tests.reference.audit import audit
from tests.reference.availability import availability
from tests.reference.equipment import _rows
from tests.reference.judging import TOLERANCE_DB
from tests.reference.obstacles import terrains

_EARTH_M, _LIGHT_M_PER_US = 6_371_000, 299.792458
_ROUNDING_M = 0.002
_ENDS = ("a", "b")


def assert_good_design(result, sites, kits, settings, dem, given=None, neighbours=None):
    """`sites`, `kits`, `given` links and `settings` are the input. Given links may break limits."""
    given = {row["id"]: row for row in _rows(given)} if given is not None else {}
    sites = {row["id"]: row for row in _rows(sites)}
    nodes, links = ({row["id"]: row for row in _rows(layer)} for layer in (result.nodes, result.links))
    new_site = {
        "role": "relay",
        "height_m": 10,
        "max_height_m": 45,
        "cost": settings["design"].get("new_site_cost"),
    }
    sites |= dict.fromkeys(nodes.keys() - sites.keys(), new_site)
    kits = {row["kit"]: row for row in _rows(kits)}
    found = audit(result.nodes, result.links, settings, result.links, dem, neighbours)
    faults = [
        *_changed(links, given, kits),
        *_wrong_routes(result, sites, nodes, links, given, found, settings["design"]),
        *_wrong_links(links, given, sites, found, dem),
        *_wrong_costs(result, sites, nodes, links, given, kits, settings["design"]),
    ]
    assert not faults, "\n".join(faults[:20])


def _is_equipped(row):
    return "freq_a_mhz" in row or {"band", "radio", "diameter_m"} <= row.keys()


def _changed(links, given, kits):
    for name, row in given.items():
        for column, value in row.items():
            found = links[name].get(column)
            if column in ("cost", "load_mbps") or (column == "demand_mbps" and found > value):
                continue
            if found != value and (column.startswith(("freq", "height", "power", "node")) or column in _KEPT):
                yield f"{column} of {name} was {value}, and is {found}"
    for name, row in links.items():
        if not _is_equipped(given.get(name, {})):
            for column in kits[row["kit"]].keys() - {"cost", *given.get(name, ())}:
                if row[column] != kits[row["kit"]][column]:
                    yield f"{column} of {name} is not its kit's"


_KEPT = {"band", "radio", "diameter_m", "kit", "polarization", "demand_mbps"}


def _worse_shares(found):
    """Of the year, by link."""
    worst = {}
    for each in found.ours:
        if each in found.freq_mhz:
            share = 1 - availability(found, each).outage_percent(found.net_fade_margin_db(each)) / 100
            worst[each.link] = min(share, worst.get(each.link, 1))
    return worst


def _wrong_routes(result, sites, nodes, links, given, found, design):
    loads_mbps, unserved = Counter(), set()
    worst = _worse_shares(found)
    for name, site in sites.items():
        route, at = [], name
        while "uplink" in nodes[at] and len(route) <= len(links):
            route.append(link := links[nodes[at]["uplink"]])
            (at,) = {link["node_a"], link["node_b"]} - {at}
        if not route:
            unserved |= {name} if site.get("role") == "site" else set()
            continue
        if sites[at].get("role") != "gateway" or len(route) > design.get("max_hops", len(links)):
            yield f"{name} has {len(route)} hops to {at}"
        if nodes[name]["hops"] != len(route):
            yield f"hops of {name} is {nodes[name]['hops']}, and not {len(route)}"
        outage_percent = 100 - 100 * prod(worst[link["id"]] for link in route)
        if not isclose(100 - nodes[name]["availability_percent"], outage_percent, rel_tol=0.03, abs_tol=1e-7):
            yield f"the route of {name} is out for {outage_percent} %"
        for link in route if site.get("role") == "site" else ():
            loads_mbps[link["id"]] += site.get("demand_mbps", 0)
    if unserved != set(result.summary["design"]["unserved"]):
        yield f"{unserved} are not served"
    for name, link in links.items():
        if name not in given and name not in loads_mbps:
            yield f"{name} serves nobody"
        if link.get("load_mbps") != loads_mbps.get(name) or link.get("demand_mbps", 0) < loads_mbps[name]:
            yield f"{name} must carry {loads_mbps[name]}"


def _wrong_links(links, given, sites, found, dem):
    terrain, rules = terrains(found.settings, dem)[0], found.settings["clearance"]
    for kind, each in found.violations(TOLERANCE_DB):
        if each.link not in given and not each.is_neighbour:
            yield f"{each} breaks a limit: {kind}"
    for each in found.ours:
        link, own = links[each.link], given.get(each.link, {})
        site, height_m = sites[link[f"node_{each.end}"]], link.get(f"height_{each.end}_m")
        is_stated = {"height_m", f"height_{each.end}_m", "freq_a_mhz"} & own.keys()
        if not is_stated and not site["height_m"] <= height_m <= max(
            _built_m(link[f"node_{each.end}"], sites, given), site.get("max_height_m", 0)
        ):
            yield f"{each} is at {height_m} m"
        if own:
            continue
        if each not in found.freq_mhz:
            yield f"{each} has no frequency"
        elif found.fade_margin_db(each) < found.settings["availability"]["min_fade_margin_db"] - TOLERANCE_DB:
            yield f"{each} has too little fade margin"
        if (short_m := _short_m(terrain, each, rules)) > _ROUNDING_M:
            yield f"{each} is {short_m} m too low"


def _short_m(terrain, each, rules):
    """How far the ground rises into what either rule keeps clear."""
    ends = np.array([each.sender.terminal[:3], each.receiver.terminal[:3]])
    profile = terrain.profile(Terminals(*ends.T), 0, 1)
    x_m, length_m = 1000 * profile.distance_km[1:-1], 1000 * profile.distance_km[-1]
    ray_m = np.interp(x_m, [0, length_m], profile.ground_m[[0, -1]] + ends[:, 2])
    room_m, spread_m2 = ray_m - (profile.ground_m + profile.clutter_m)[1:-1], x_m * (length_m - x_m)
    radius_m = np.sqrt(_LIGHT_M_PER_US / each.possible_mhz[0] * spread_m2 / length_m)
    return max(
        (spread_m2 / (2 * rules[k] * _EARTH_M) + rules[fresnel] * radius_m - room_m).max()
        for k, fresnel in (("k", "fresnel"), ("low_k", "low_k_fresnel"))
    )


def _antennas_m(name, links):
    return [
        link.get(f"height_{end}_m", link.get("height_m", 0))
        for link in links
        for end in _ENDS
        if link[f"node_{end}"] == name
    ]


def _built_m(name, sites, given):
    return max([sites[name]["height_m"], *_antennas_m(name, filter(_is_equipped, given.values()))])


def _wrong_costs(result, sites, nodes, links, given, kits, design):
    total = 0
    for name, link in links.items():
        total += (cost := 0 if _is_equipped(given.get(name, {})) else kits[link["kit"]]["cost"])
        if link["cost"] != cost:
            yield f"{name} costs {cost}"
    for name, site in sites.items():
        if heights_m := _antennas_m(name, links.values()):
            mast_m = max(height_m or site["height_m"] for height_m in heights_m)
            total += design["mast_cost_per_m"] * max(mast_m - _built_m(name, sites, given), 0)
            total += site.get("cost", 0) * (not _antennas_m(name, filter(_is_equipped, given.values())))
            if nodes[name]["mast_m"] != mast_m:
                yield f"the mast of {name} is {mast_m} m"
        elif not pd.isna(nodes[name].get("mast_m")):
            yield f"{name} has no mast"
    summary = result.summary["design"]
    for what, cost in (("design.cost", summary["cost"]), ("the bill", result.bill.cost.sum())):
        if not isclose(cost, total, abs_tol=0.05):
            yield f"{what} is {cost}, and not {total}"
    if summary["cost_bound"] > summary["cost"]:
        yield f"the bound of {summary['cost_bound']} is above the cost"
