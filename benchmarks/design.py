"""`geofap design` as a whole command, beside "cheapest link first" on the same candidates.

    python -m benchmarks.design [daejeon-40] [daejeon-100] [california] [--sites N] [--time-limit SECONDS]

The baseline grows the network by the cheapest route to any site not yet served, with its relays, its masts
and any larger kits that it needs further on. It gets no frequency plan, which could only make it dearer.
"""

import argparse
import heapq
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import OUT, RESULTS, run
from benchmarks.networks import CALIFORNIA_DEM, SHARED_DATA
from geofap.designing.brief import Brief
from geofap.designing.routing.problem import GATEWAY, NONE, SITE, Layout, Problem
from geofap.progress import ignore_progress
from geofap.reading.inputs import Request, read_inputs
from terrain import Dem

KITS, DAEJEON_DEM = SHARED_DATA / "sites" / "kits.toml", SHARED_DATA / "dem" / "daejeon" / "36710.img"
CENTRE_DEG, SIDE_DEG = np.array([-121.5, 37.2]), 0.022  # for each root of a site, as in daejeon-100


def california_sites(count: int) -> pd.DataFrame:
    """In the shares, and as close together, as Daejeon's. Gateways and relays are on nearby high ground."""
    rng, dem = np.random.default_rng(1), Dem.open(CALIFORNIA_DEM)
    role = np.repeat(
        ["gateway", "relay", "site"], np.diff(np.array([0, 0.04, 0.34, 1]) * count).round().astype(int)
    )
    is_gateway, is_relay, count = role == "gateway", role == "relay", len(role)
    places = CENTRE_DEG + rng.uniform(-0.5, 0.5, (count, 1, 2)) * SIDE_DEG * count**0.5
    places = places + rng.uniform(-0.01, 0.01, (count, 8, 2))
    lon, lat = places[np.arange(count), dem.elevation_m(*places.T).argmax(axis=0) * (role != "site")].T
    return pd.DataFrame(
        {
            "id": [f"{name[0].upper()}{number}" for number, name in enumerate(role)],
            "lon": lon.round(5),
            "lat": lat.round(5),
            "role": role,
            "demand_mbps": rng.choice([10, 20, 50, 100], count) * (role == "site"),
            "height_m": np.select([is_gateway, is_relay], [30, 10], rng.choice([8, 12, 20], count)),
            "max_height_m": np.where(is_gateway, 60, 45),
            "cost": 1000 * rng.integers(8, 25, count) * is_relay,
        }
    )


class CheapestLinkFirst:
    def __init__(self, problem: Problem) -> None:
        self.p, count = problem, len(problem.role)
        self.uplink, self.option = np.full(count, NONE), np.full(len(problem.ends), NONE)
        self.raise_m, self.behind_mbps = np.zeros(count), np.zeros(count)
        self.hops = np.where(problem.role == GATEWAY, 0, NONE)
        self.edges_at = defaultdict(list)
        for edge, (a, b) in enumerate(problem.ends.tolist()):
            self.edges_at[a].append((edge, b))
            self.edges_at[b].append((edge, a))

    def grow(self) -> Layout:
        """A route is its first site, which is in the network, and then an edge and a site for each hop."""
        self.heap: list[tuple[float, int, tuple]] = []
        for site in np.flatnonzero(self.hops == 0).tolist():
            self.extend(site, ())
        passed = set()
        while self.heap:
            cost, start, route = heapq.heappop(self.heap)
            last = route[-1][1]
            if any(self.hops[site] != NONE for _, site in route):
                continue
            now, kits, raises_m = self.price(start, route)
            if cost < now < np.inf:
                heapq.heappush(self.heap, (now, start, route))
            elif now < np.inf and self.p.role[last] == SITE:
                self.build(start, route, kits, raises_m)
            elif now < np.inf and (key := (last, self.hops[start] + len(route))) not in passed:
                passed.add(key)
                self.extend(start, route)
        return Layout(self.uplink, self.option, self.raise_m)

    def extend(self, start: int, route: tuple) -> None:
        if self.hops[start] + len(route) < self.p.max_hops:
            for edge, site in self.edges_at[route[-1][1] if route else start]:
                if self.hops[site] == NONE and all(site != other for _, other in route):
                    longer = (*route, (edge, site))
                    if (cost := self.price(start, longer)[0]) < np.inf:
                        heapq.heappush(self.heap, (cost, start, longer))

    def price(self, start: int, route: tuple) -> tuple[float, dict[int, int], dict[int, float]]:
        p, demand_mbps = self.p, self.p.demand_mbps[route[-1][1]]
        loads = [(edge, demand_mbps) for edge, _ in route]
        loads += [(self.uplink[site], self.behind_mbps[site] + demand_mbps) for site in self.above(start)]
        cost, kits, raises_m = sum(p.site_cost[site] for _, site in route), {}, dict[int, float]()
        for edge, load_mbps in loads:
            old, ends = self.option[edge], p.ends[edge].tolist()
            if old != NONE and p.capacity_mbps[old] >= load_mbps:
                continue
            now_m, best = (
                np.array([raises_m.get(site, self.raise_m[site]) for site in ends]),
                (np.inf, NONE, None),
            )
            for option in range(*p.first_option[edge : edge + 2]):
                if p.capacity_mbps[option] >= load_mbps and p.option_cost[option] < best[0]:
                    tried_m = np.maximum(p.points_m[slice(*p.frontier[option])], now_m)
                    to_m = tried_m[tried_m.sum(axis=1).argmin()]
                    if (total := p.option_cost[option] + p.mast_cost_per_m * (to_m - now_m).sum()) < best[0]:
                        best = total, option, to_m
            if best[1] == NONE:
                return np.inf, {}, {}
            cost, kits[edge] = cost + best[0] - p.option_cost[old] * (old != NONE), best[1]
            raises_m |= dict(zip(ends, best[2], strict=True))
        return cost, kits, raises_m

    def above(self, site: int) -> list[int]:
        """The site and those on its route, but for the gateway."""
        return (
            [] if self.hops[site] == 0 else [site, *self.above(self.p.ends[self.uplink[site]].sum() - site)]
        )

    def build(self, start: int, route: tuple, kits: dict[int, int], raises_m: dict[int, float]) -> None:
        raised = [site for site, to_m in raises_m.items() if to_m > self.raise_m[site]]
        self.option[list(kits)], self.raise_m[list(raises_m)] = list(kits.values()), list(raises_m.values())
        for hops, (edge, site) in enumerate(route, start=self.hops[start] + 1):
            self.uplink[site], self.hops[site] = edge, hops
        self.behind_mbps[self.above(route[-1][1])] += self.p.demand_mbps[route[-1][1]]
        for site in sorted({*raised, *(site for _, site in route)}):
            self.extend(site, ())


def problem_of(sites: Path, dem: Path) -> Problem:
    request = Request(source=sites, config=KITS, overrides={"input": {"dem": [str(dem)]}}, needs_links=False)
    brief = Brief(read_inputs(request, None), find_relays=False, on_progress=ignore_progress)
    brief.find_candidates()
    return brief.problem


def compare(name: str, sites: Path, dem: Path, seconds: float) -> None:
    ours = run(
        "design", sites, "--dem", dem, "--config", KITS, "--time-limit", seconds, "--no-cache", "-o", RESULTS
    )
    design, problem = ours.summary["design"], problem_of(sites, dem)
    served, cost = CheapestLinkFirst(problem).grow().rank(problem)
    assert not ours.summary["violations"] and not ours.summary["unassigned"]
    print(
        f"| {name} | {design['served']:,} of {design['sites']:,} | {design['cost']:,.0f} | "
        f"{design['cost_bound']:,.0f} | {design['gap_percent']:.1f} | {cost:,.0f} for {-served:,} sites | "
        f"{100 * (1 - design['cost'] / cost):.1f} | {ours.wall_s:.0f} | {ours.peak_mb:,.0f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="*", default=["daejeon-40", "daejeon-100", "california"])
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--time-limit", type=float, default=60)
    given = parser.parse_args()
    OUT.mkdir(parents=True, exist_ok=True)
    compiling = SHARED_DATA / "sites" / "daejeon-40.csv", "--dem", DAEJEON_DEM, "--config", KITS
    run("design", *compiling, "--time-limit", 1, "-o", RESULTS)
    print("| sites | served | cost | bound | gap, % | cheapest link first | saving, % | wall, s | MB |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name in given.lists:
        if name == "california":
            california_sites(given.sites).to_csv(path := OUT / "california-sites.csv", index=False)
            compare(f"{given.sites:,} in California", path, CALIFORNIA_DEM, given.time_limit)
        else:
            compare(name, SHARED_DATA / "sites" / f"{name}.csv", DAEJEON_DEM, given.time_limit)


if __name__ == "__main__":
    main()
