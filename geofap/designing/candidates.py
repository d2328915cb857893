"""Every link that a design may build, with each kit that works on it, as a problem for the search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geofap.designing.judging import Trial
from geofap.designing.paths import DOUBT_M, frontiers
from geofap.designing.routing.problem import (
    NO_ROUTE,
    NONE,
    ROUNDING,
    UNUSABLE,
    Layout,
    Problem,
    least_raises_m,
)
from geofap.designing.sites import DesignSites
from geofap.links.budget import clearance_freq_khz
from geofap.network.inputs import Inputs
from geofap.network.kits import Kit, Row
from geofap.network.tables import ENDS, Stated, at_end
from geofap.settings.schema import DesignSettings

_HEIGHTS = [at_end("height_m", end) for end in ENDS]
_MOST_OPTIONS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Offer:
    """One way to equip a link."""

    kit: Kit | None
    """None for a link that has its equipment."""
    added: Row
    stated: Row
    """What a given link's row says itself."""

    @property
    def cost(self) -> float:
        return self.kit.cost if self.kit else 0.0


Filler = Callable[[np.ndarray, np.ndarray, Stated], Inputs]
"""From some links' edges, ends as [link, end], and rows: inputs that hold those links alone."""


@dataclass(frozen=True)
class Candidates:
    """The first edges are the given links, in their order."""

    ends: np.ndarray
    fixed_m: np.ndarray
    """[edge, end]: the heights that may not change, or NaN."""
    given: int
    offers: Sequence[Offer]
    options: pd.DataFrame
    """By `edge` and then `cost`: its `offer`; `first` and `stop`, of `points_m`; `capacity_mbps` on the worst
    channel, and `best_mbps` on any; and `own_mbps`, which a given link may carry despite a violation."""
    points_m: np.ndarray

    def __add__(self, new: Candidates) -> Candidates:
        shifts = {"edge": len(self.ends), "offer": len(self.offers)} | dict.fromkeys(
            ("first", "stop"), len(self.points_m)
        )
        options = new.options.assign(**{name: new.options[name] + shift for name, shift in shifts.items()})
        return Candidates(
            np.vstack([self.ends, new.ends]),
            np.vstack([self.fixed_m, new.fixed_m]),
            self.given + new.given,
            [*self.offers, *new.offers],
            pd.concat([self.options, options], ignore_index=True),
            np.vstack([self.points_m, new.points_m]),
        )

    def problem(
        self, sites: DesignSites, settings: DesignSettings, capacity: str = "capacity_mbps"
    ) -> Problem:
        options = self.options
        return Problem(
            role=sites.role.astype(np.int64),
            demand_mbps=sites.demand_mbps,
            site_cost=sites.cost,
            spare_m=sites.spare_m,
            mast_cost_per_m=float(settings.mast_cost_per_m or 0),
            max_hops=min(settings.max_hops or len(sites.role), len(sites.role)),
            ends=np.ascontiguousarray(self.ends, np.int64),
            is_given=np.arange(len(self.ends)) < self.given,
            first_option=np.searchsorted(options.edge, np.arange(len(self.ends) + 1)).astype(np.int64),
            option_cost=options.cost.to_numpy(float, copy=True),
            capacity_mbps=options[capacity].to_numpy(float, copy=True),
            frontier=np.array(options[["first", "stop"]], np.int64, order="C"),
            points_m=np.ascontiguousarray(self.points_m),
        )

    def offer(self, option: int) -> Offer:
        return self.offers[self._offer_numbers[option]]

    def rows(self, sites: DesignSites, problem: Problem, layout: Layout) -> dict[int, Row]:
        """By edge that is built: the kit's values and the heights that the design gives it."""
        rows = {}
        for edge in np.flatnonzero(layout.option != NONE).tolist():
            option, ends = layout.option[edge], self.ends[edge]
            raises_m = least_raises_m(self.points_m[slice(*problem.frontier[option])], layout.raise_m[ends])
            heights_m = sites.antennas.height_m[ends] + np.ceil(100 * (raises_m - ROUNDING)).clip(0) / 100
            heights_m = np.minimum(heights_m.round(6), sites.max_height_m[ends])
            chosen = zip(_HEIGHTS, heights_m.tolist(), np.isnan(self.fixed_m[edge]), strict=True)
            rows[edge] = self.offer(option).added | {
                name: value for name, value, is_free in chosen if is_free
            }
        return rows

    @cached_property
    def _offer_numbers(self) -> np.ndarray:
        return self.options.offer.to_numpy()


def judge_given(
    fill: Filler, sites: DesignSites, ends: np.ndarray, fixed_m: np.ndarray, offers: Sequence[Sequence[Offer]]
) -> Candidates:
    """`offers` are those of each link. A link on which none works keeps the one that comes nearest."""
    flat = [offer for each in offers for offer in each]
    edge = np.arange(len(ends)).repeat([len(each) for each in offers])
    found = _judged(
        fill,
        sites,
        Candidates(
            ends, fixed_m, len(ends), flat, _options(edge, np.arange(len(flat)), flat), np.zeros((0, 2))
        ),
    )
    options = found.options
    own_mbps = np.array([offer.stated.get("demand_mbps", 0.0) for offer in flat])[options.offer]
    is_equipped = np.array([offer.kit is None for offer in flat], bool)[options.offer]

    def where_any(flags: pd.Series) -> pd.Series:
        """These options, on each link that has some of them; and on the other links, all."""
        return flags | ~flags.groupby(options.edge).transform("any")

    carries = options.capacity_mbps >= own_mbps - ROUNDING
    is_usable = where_any(carries & options.is_clear) & where_any(carries)
    is_lost = ~carries.groupby(options.edge).transform("any")
    merit = options.margin_db + 1000 * (options.own_mbps >= own_mbps) + 100 * options.is_clear
    is_usable &= ~is_lost | options.index.isin(merit.groupby(options.edge).idxmax())
    trusted_mbps = options.own_mbps.where(is_equipped | is_lost, NO_ROUTE)
    is_one_way = np.array([offer.stated.get("one_way", False) for offer in flat], bool)[options.offer]
    is_possible = is_usable | is_lost | (options.best_mbps >= own_mbps - ROUNDING)
    routed = {
        name: np.maximum(options[name], trusted_mbps).mask(is_one_way, NO_ROUTE).where(is_allowed, UNUSABLE)
        for name, is_allowed in (("capacity_mbps", is_usable), ("best_mbps", is_possible))
    }
    return replace(found, options=options.assign(own_mbps=trusted_mbps, **routed))


def judge_new(
    fill: Filler,
    sites: DesignSites,
    ends: np.ndarray,
    kits: Sequence[Kit],
    on_progress: Callable[[int], None],
) -> list[Candidates]:
    """In batches, without the pairs on which no kit can ever work."""
    offers, batches = [Offer(kit, kit.values, {}) for kit in kits], []
    size = max(_MOST_OPTIONS_AT_ONCE // len(kits), 1)
    for start in range(0, len(ends), size):
        some = ends[start : start + size]
        options = _options(*np.divmod(np.arange(len(some) * len(kits)), len(kits)), offers)
        found = _judged(
            fill, sites, Candidates(some, np.full(some.shape, np.nan), 0, offers, options, np.zeros((0, 2)))
        )
        options = found.options[found.options.is_clear]
        kept, edge = np.unique(options.edge, return_inverse=True)
        capacity_mbps = options.capacity_mbps.where(options.capacity_mbps >= 0, UNUSABLE)
        options = options.assign(edge=edge, capacity_mbps=capacity_mbps, own_mbps=UNUSABLE)
        batches.append(replace(found, ends=some[kept], fixed_m=found.fixed_m[kept], options=options))
        on_progress(start + len(some))
    return batches


def at_best(pairs: pd.DataFrame, kits: Sequence[Kit], capacity_mbps: np.ndarray) -> Candidates:
    """For the bound: pairs that were not judged, at a `capacity_mbps` by [pair, kit] that none can beat, and
    on masts whose raises need only have the least sum. The kits are in the order of their costs.
    """
    cheaper_mbps = np.maximum.accumulate(np.insert(capacity_mbps, 0, NO_ROUTE, axis=1), axis=1)[:, :-1]
    pair, kit = np.nonzero(capacity_mbps > cheaper_mbps)
    kept, edge = np.unique(pair, return_inverse=True)
    offers, ends = [Offer(each, each.values, {}) for each in kits], pairs[["a", "b"]].to_numpy()[kept]
    options = _options(edge, kit, offers).assign(
        first=2 * edge, stop=2 * edge + 2, best_mbps=capacity_mbps[pair, kit]
    )
    points_m = np.outer(np.maximum(pairs.raise_m.to_numpy()[kept] - 2 * DOUBT_M, 0), [0, 1, 1, 0]).reshape(
        -1, 2
    )
    return Candidates(ends, np.full(ends.shape, np.nan), 0, offers, options, points_m)


def _options(edge: np.ndarray, offer: np.ndarray, offers: Sequence[Offer]) -> pd.DataFrame:
    costs = np.array([each.cost for each in offers], float)
    options = pd.DataFrame({"edge": edge, "offer": offer, "cost": costs[offer]})
    figures = dict.fromkeys(("capacity_mbps", "best_mbps", "own_mbps", "margin_db"), NO_ROUTE)
    options = options.assign(first=0, stop=0, is_clear=False, **figures)
    return options.sort_values(["edge", "cost"], kind="stable", ignore_index=True)


def _judged(fill: Filler, sites: DesignSites, found: Candidates) -> Candidates:
    """First in the open, which is quick and rules most out. Then over the terrain, on the least masts."""
    if found.options.empty:
        return found
    rows = pd.DataFrame([offer.stated | offer.added for offer in found.offers])
    is_free = np.isnan(found.fixed_m)
    low_m = np.where(is_free, sites.antennas.height_m[found.ends], found.fixed_m)

    def filled(options: pd.DataFrame, raises_m: np.ndarray | float) -> Inputs:
        heights_m = dict(zip(_HEIGHTS, (low_m[options.edge] + raises_m).T, strict=True))
        return fill(
            options.edge.to_numpy(),
            found.ends[options.edge],
            Stated.of(rows.iloc[options.offer].assign(**heights_m)),
        )

    options, inputs = found.options, filled(found.options, 0.0)
    lowest_m = (low_m + (sites.ground_m + sites.foot_m)[found.ends])[options.edge]
    highest_m = lowest_m + (sites.spare_m[found.ends] * is_free)[options.edge]
    options = options.assign(
        best_mbps=Trial(inputs).best_capacity_mbps(lowest_m, highest_m),
        khz=clearance_freq_khz(inputs.transmitters),
    )
    options = options[(options.best_mbps >= 0) | bool(found.given)].reset_index(drop=True)
    if options.empty:
        return replace(found, options=options.drop(columns="khz"))
    paths, path = np.unique(options[["edge", "khz"]].to_numpy(), axis=0, return_inverse=True)
    edge, path = paths[:, 0], path.ravel()
    is_clear, offsets, points_m = frontiers(
        sites, inputs.terrain, found.ends[edge], found.fixed_m[edge], paths[:, 1] / 1e6
    )
    options = options.drop(columns="khz").assign(
        first=offsets[path], stop=offsets[path + 1], is_clear=is_clear[path]
    )
    tried = np.flatnonzero(options.is_clear | bool(found.given))
    if len(tried):
        by_sum = np.lexsort((points_m.sum(axis=1), np.arange(len(paths)).repeat(np.diff(offsets))))
        figures = Trial(filled(options.iloc[tried], points_m[by_sum[offsets[path[tried]]]])).capacities_mbps()
        options.loc[tried, ["capacity_mbps", "own_mbps", "margin_db"]] = np.column_stack(figures)
    # A link may find a better channel than its worst, but one that has none carries nothing.
    capacity_mbps = options.capacity_mbps.where(options.best_mbps >= 0, NO_ROUTE)
    options = options.assign(
        capacity_mbps=capacity_mbps, best_mbps=np.maximum(options.best_mbps, capacity_mbps)
    )
    return replace(found, options=options, points_m=points_m)
