"""What there is to design with: the sites, the kits, and the candidates that they give."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import count, islice

import numpy as np
import pandas as pd

from geofap.designing.candidates import Candidates, Offer, at_best, judge_given, judge_new
from geofap.designing.judging import Trial, nominal_capacity_mbps
from geofap.designing.paths import SHORTEST_M, clear_pairs, promising, too_near
from geofap.designing.relays import hilltops
from geofap.designing.routing.problem import GATEWAY, SITE, Problem, least_hops
from geofap.designing.sites import DesignSites, design_sites, warn_of_unread_columns
from geofap.errors import InputError
from geofap.links.budget import clearance_freq_khz
from geofap.network.denied import no_denials
from geofap.network.fields import NODE_ONLY
from geofap.network.inputs import Inputs
from geofap.network.kits import completions, is_blank, is_equipped, is_on_air
from geofap.network.notes import Notes, about_links
from geofap.network.tables import ENDS, Network, Stated, at_end
from geofap.network.values import Values, end_heights_m, first_given
from geofap.progress import OnProgress
from geofap.reading import edits
from geofap.reading.climate import read_climate
from geofap.reading.elevation import off_dem_message
from geofap.reading.inputs import refilled
from geofap.reading.kits import read_kits
from geofap.reading.obstacles import mast_feet_m
from geofap.settings.schema import Settings
from geofap.siting.sites import make_sites
from geofap.wording import counted, listing, suggest

_LENGTHS_TRIED = 200
_ABOVE_MULTIPATH_M = 10_000.0
_MOST_RELAYS_IN_A_ROW = 3
_MOST_VIEWSHEDS = 200  # in each round


class Brief:
    """Sites are rows of the user's nodes, followed by any relays that were proposed."""

    def __init__(self, inputs: Inputs, *, find_relays: bool, on_progress: OnProgress) -> None:
        self.notes, self._on_progress, self._find_relays = Notes(), on_progress, find_relays
        if inputs.terrain.dem is None:
            raise InputError("A design depends on the ground. Add --dem with a file or a folder of tiles.")
        header_of = {name: header for header, (name, _) in inputs.network.meanings.get("nodes", {}).items()}
        self.kits, self.rules, settings = read_kits(inputs.settings, self.notes, header_of.get("cost", ""))
        folders = (os.path.dirname(settings.design.kits or ""), *inputs.antenna_folders)  # noqa: PTH120
        self.inputs = replace(inputs, settings=_choosing(settings), antenna_folders=folders)
        self.network = inputs.network
        """With all the proposed relays."""
        links = inputs.network.links.to_dict("records")
        self.is_equipped = np.array([is_equipped(link, self.kits) for link in links], bool)
        self._fixed_m = _fixed_heights_m(inputs, np.array(list(map(is_on_air, links)), bool))
        self._offers = self._offers_for(links)
        self.sites = self._read_sites(self.notes)
        self._check()
        self.nominal_mbps, self._lowest_ghz = self._try_kits()
        """Of each kit."""
        self._check_capacities()
        powers = [[at_end(name, end) for name in ("power_dbm", "eirp_dbm")] for end in ENDS]
        self.keeps_power = np.column_stack(
            [inputs.network.links[each].notna().any(axis=1) for each in powers]
        )
        """[given link, end]"""
        self.pairs = pd.DataFrame()
        """All that may be clear, as `clear_pairs` gives them, and whether each `is_judged`."""

    def find_candidates(self) -> None:
        ends = self.network.links[[f"node_{end}_row" for end in ENDS]].to_numpy(np.int64)
        self.candidates: Candidates = judge_given(
            self._fill_given, self.sites, ends, self._fixed_m, self._offers
        )
        if not (self.sites.role == SITE).any():
            return
        self._add_pairs(0)
        origins = np.flatnonzero(self._is_cut_off & (self.sites.role == SITE))
        origins = origins[self.sites.demand_mbps[origins] <= self.nominal_mbps.max()]
        for _ in range(_MOST_RELAYS_IN_A_ROW * self._find_relays):
            origins = self._add_relays(origins)

    @property
    def problem(self) -> Problem:
        return self.candidates.problem(self.sites, self.rules)

    @property
    def unjudged(self) -> pd.DataFrame:
        return (
            self.pairs[~self.pairs.is_judged & self.pairs.raise_m.notna()] if len(self.pairs) else self.pairs
        )

    @property
    def hopeful_problem(self) -> Problem:
        """One that no design for the user's sites and kits can beat, whatever channels it gets."""
        candidates, rest = self.candidates, self.unjudged
        if len(rest):
            candidates += at_best(rest, self.kits, self._most_by_length_mbps(rest))
        return candidates.problem(self.sites, self.rules, "best_mbps")

    def with_relays(self, network: Network, sites: np.ndarray) -> Network:
        """With those of these sites that were proposed."""
        nodes = self.network.nodes
        for site in sites[sites >= len(self.inputs.network.nodes)]:
            network = self._with_relay(network, nodes.id[site], nodes.lon_deg[site], nodes.lat_deg[site])
        return network

    def _most_by_length_mbps(self, pairs: pd.DataFrame) -> np.ndarray:
        """[pair, kit]: what a shorter pair carries in the least rain of any, with no multipath or EIRP limit.

        That holds only while the nodes have no equipment of their own.
        """
        if self.network.stated["nodes"].columns.keys() - {"height_m", *NODE_ONLY}:
            return np.tile(self.nominal_mbps, (len(pairs), 1))
        ends, length_m, count = pairs[["a", "b"]].to_numpy(), pairs.length_m.to_numpy(), len(self.kits)
        steps_m = np.geomspace(length_m.min(), length_m.max(), _LENGTHS_TRIED)[:-1]
        tried = np.argsort(length_m)[np.unique(np.searchsorted(np.sort(length_m), steps_m))]
        rows = pd.DataFrame([kit.values for kit in self.kits] * len(tried))
        inputs = self._fill(ends[tried].repeat(count, axis=0), Stated.of(rows))
        everywhere = edits.with_trial_links(
            self.network, inputs.settings, np.full(len(ends), "", object), ends.T, Stated(len(ends), {})
        )
        tx, rain_mm_h = (
            inputs.transmitters,
            read_climate(everywhere, inputs.settings, Notes()).rain_mm_h.min(),
        )
        climate = replace(tx.climate, rain_mm_h=np.full(len(tx), rain_mm_h))
        tx = replace(tx, climate=climate, max_eirp_dbm=np.full(len(tx), np.inf), denied=no_denials(len(tx)))
        altitudes_m = np.zeros((len(rows), 2)), np.full((len(rows), 2), _ABOVE_MULTIPATH_M)
        found_mbps = (
            Trial(replace(inputs, transmitters=tx)).best_capacity_mbps(*altitudes_m).reshape(-1, count)
        )
        return np.maximum.accumulate(found_mbps[::-1])[::-1][
            np.searchsorted(length_m[tried], length_m, "right") - 1
        ]

    def _read_sites(self, notes: Notes) -> DesignSites:
        network, settings, terrain = self.network, self.inputs.settings, self.inputs.terrain
        lon_deg, lat_deg = network.nodes[["lon_deg", "lat_deg"]].to_numpy().T
        ground_m, foot_m = (
            terrain.ground_m(lon_deg, lat_deg),
            mast_feet_m(terrain, settings, lon_deg, lat_deg),
        )
        sites = make_sites(network, settings, np.arange(len(ground_m)), ground_m, foot_m, notes)
        return design_sites(network, sites, self._fixed_m, self.is_equipped, notes)

    def _check(self) -> None:
        sites, prices = self.sites, self.rules
        if len(off := np.flatnonzero(np.isnan(sites.ground_m))):
            message = off_dem_message(self.network, self.inputs.terrain, off)
            if len(off) == len(sites.ids) or (sites.role[off] == GATEWAY).any():
                raise InputError(message)
            self.notes.warn("unknown-terrain", f"{message} Until then they have no links.")
        warn_of_unread_columns(self.network, self.inputs.settings.columns.nodes, self.notes)
        if twins := [" and ".join(pair) for pair in sites.ids[too_near(sites)]]:
            self.notes.warn(
                "sites-at-one-place",
                f"Sites within {SHORTEST_M:g} m get no link between them, and geofap lays no cables, so each "
                f"has its own route and mast: {listing(twins)}.",
            )
        if self._find_relays and prices.new_site_cost is None:
            raise InputError(
                "--find-relays needs the price of a new site. Give new_site_cost under [design]."
            )
        may_rise = (sites.max_height_m > sites.built_m).any()
        may_rise |= self._find_relays and prices.new_site_max_height_m > prices.new_site_height_m
        if may_rise and prices.mast_cost_per_m is None:
            raise InputError(
                "Some masts may be raised, but they have no price. Give mast_cost_per_m under [design], in "
                "the currency of the kits."
            )

    def _check_capacities(self) -> None:
        links, is_unknown = self.network.links, np.isinf(self.nominal_mbps)
        needs_mbps = links.demand_mbps.mask(self.is_equipped)
        if is_unknown.any() and not is_unknown.all() and (self.sites.demand_mbps.any() or needs_mbps.any()):
            names = listing(kit.name for kit, unknown in zip(self.kits, is_unknown, strict=True) if unknown)
            raise InputError(
                f"Some kits state no capacity, and would win over the others by carrying anything: {names}. "
                "Give each a radio whose modes have capacity_mbps."
            )
        most_mbps = self.nominal_mbps.max()
        sentence = "No kit carries the demand of {links}: {ids}. The most is {most_mbps:g} Mbit/s."
        self.notes.warnings.extend(
            about_links("demand-over-kits", links.id[needs_mbps > most_mbps], sentence, most_mbps=most_mbps)
        )

    def _offers_for(self, links: list[dict]) -> list[list[Offer]]:
        """For each given link. One that no kit suits counts as equipped from here on."""
        stated, found, inexact, unsuited = self.network.stated["links"].columns, [], list[str](), list[str]()
        names = [kit.name for kit in self.kits]
        for row, link in enumerate(links):
            own = {name: cells[row] for name, cells in stated.items() if not is_blank(cells[row])}
            if not (self.is_equipped[row] or link["kit"].casefold() in ("", *map(str.casefold, names))):
                raise InputError(
                    f"{self.network.source}, link {link['id']}: there is no kit '{link['kit']}'. "
                    f"{suggest(link['kit'], names)}"
                )
            suited, is_exact = ([], True) if self.is_equipped[row] else completions(link, self.kits)
            found.append([Offer(kit, added, own) for kit, added in suited] or [Offer(None, {}, own)])
            if not is_exact:
                (inexact if suited else unsuited).append(link["id"])
            self.is_equipped[row] = not suited
        sentence = "No kit agrees with every value of {links}: {ids}. Those values stand, at a kit's price."
        self.notes.warnings.extend(about_links("kit-differs", inexact, sentence))
        sentence = (
            "No kit suits the band, radio or bandwidth of {links}: {ids}. They stay as they are, at no cost."
        )
        self.notes.warnings.extend(about_links("no-kit", unsuited, sentence))
        return found

    def _try_kits(self) -> tuple[np.ndarray, np.ndarray]:
        """Each kit's capacity and lowest frequency. This refuses any that `plan` would."""
        placed = np.flatnonzero(~np.isnan(self.sites.ground_m))
        if len(placed) < 2:
            raise InputError(f"{self.network.source} has a single site, so there is no link to design.")
        rows = pd.DataFrame([kit.values for kit in self.kits])
        source = os.path.basename(self.rules.kits or "The example kits")  # noqa: PTH119
        bare = replace(self.network, source=source, stated={"nodes": Stated(len(self.sites.ids), {})})
        tried = self._fill(np.tile(placed[:2], (len(rows), 1)), Stated.of(rows), bare)
        self.inputs = replace(self.inputs, settings=tried.settings, antennas=tried.antennas)
        self.notes.files_read.extend(tried.file_notes.files_read)
        return nominal_capacity_mbps(tried.transmitters), clearance_freq_khz(tried.transmitters) / 1e6

    def _fill(self, ends: np.ndarray, stated: Stated, network: Network | None = None) -> Inputs:
        names = np.where(pd.isna(stated["kit"]), "", stated["kit"].astype(object))
        trial = edits.with_trial_links(network or self.network, self.inputs.settings, names, ends.T, stated)
        return refilled(replace(self.inputs, network=trial, neighbours=None), "keep")

    def _fill_given(self, links: np.ndarray, ends: np.ndarray, stated: Stated) -> Inputs:
        return keeping_powers(self._fill(ends, stated), self.keeps_power[links])

    @property
    def _is_cut_off(self) -> np.ndarray:
        problem = self.problem
        return (least_hops(problem) > problem.max_hops) & ~np.isnan(self.sites.ground_m)

    def _add_pairs(self, first_new: int) -> None:
        max_km, freq_ghz = self.rules.max_km, self._lowest_ghz.max()
        new = clear_pairs(self.sites, self.inputs.terrain, max_km, freq_ghz, first_new, self._on_progress)
        self.pairs = pd.concat([self.pairs, new.assign(is_judged=False)], ignore_index=True)
        self._judge(
            promising(new.dropna(), self.sites),
            self.pairs.index[len(self.pairs) - len(new) :][new.raise_m.notna()],
        )
        # A site that its nearest pairs do not reach gets all the others.
        is_cut_off, rest = (
            self._is_cut_off & (self.sites.demand_mbps <= self.nominal_mbps.max()),
            self.unjudged,
        )
        if len(rest):
            self._judge(is_cut_off[rest.a] | is_cut_off[rest.b], rest.index)

    def _judge(self, is_chosen: np.ndarray, rows: pd.Index) -> None:
        self.pairs.loc[rows[is_chosen], "is_judged"] = True
        ends = self.pairs.loc[rows[is_chosen], ["a", "b"]].to_numpy(np.int64)

        def note(done: int) -> None:
            self._on_progress("Candidates", done, len(ends))

        for batch in judge_new(lambda _, *rows: self._fill(*rows), self.sites, ends, self.kits, note):
            self.candidates += batch

    def _add_relays(self, origins: np.ndarray) -> np.ndarray:
        """Proposes hilltops that these sites see. Returns those of the sites that are still cut off."""
        problem, settings, first_new = self.problem, self.rules, len(self.sites.ids)
        reached, found, origins = (
            np.flatnonzero(least_hops(problem) + 2 <= problem.max_hops + (settings.max_hops is None)),
            [],
            origins[:_MOST_VIEWSHEDS],
        )
        for done, site in enumerate(origins if len(reached) else ()):
            self._on_progress("Relays", done, len(origins))
            found.append(
                hilltops(self.sites, site, reached, self.inputs.terrain, settings, self._lowest_ghz.max())
            )
        if not sum(map(len, found)):
            return origins[:0]
        places_deg, place = np.unique(np.vstack(found), axis=0, return_inverse=True)
        taken = set(self.sites.ids)
        names = islice(
            (name for number in count(1) if (name := f"NEW{number}") not in taken), len(places_deg)
        )
        for name, (lon_deg, lat_deg) in zip(names, places_deg.tolist(), strict=True):
            self.network = self._with_relay(self.network, name, lon_deg, lat_deg)
        self.sites = self._read_sites(Notes())
        self._add_pairs(first_new)
        self.notes.understood.append(f"Relays: {counted(len(places_deg), 'hilltop')} tried")
        is_cut_off = self._is_cut_off
        return first_new + np.unique(place.ravel()[is_cut_off[origins].repeat(list(map(len, found)))])

    def _with_relay(self, network: Network, name: str, lon_deg: float, lat_deg: float) -> Network:
        prices = self.rules
        heights = {"height_m": prices.new_site_height_m, "max_height_m": prices.new_site_max_height_m}
        values = {"id": name, "lon": lon_deg, "lat": lat_deg, "role": "relay", "cost": prices.new_site_cost}
        return edits.add_node(network, self.inputs.settings, values | heights)


def keeping_powers(inputs: Inputs, keeps_power: np.ndarray) -> Inputs:
    """A power that a given link states is never chosen. `keeps_power` is [link, end], for the first links."""
    tx = inputs.transmitters
    is_kept = np.pad(keeps_power, ((0, len(tx.first_of_link) - len(keeps_power)), (0, 0)))[tx.link, tx.end]
    return replace(inputs, transmitters=replace(tx, has_chosen_power=tx.has_chosen_power & ~is_kept))


def _choosing(settings: Settings) -> Settings:
    """With a design's own defaults, for the keys that are not stated."""
    defaults = {
        "availability": {"choose_power": True},
        "interference": {"choose_polarization": True},
    }
    tables = {}
    for name, values in defaults.items():
        table = getattr(settings, name)
        tables[name] = table.model_copy(
            update={key: value for key, value in values.items() if table.stated(key) is None}
        )
    return settings.model_copy(update=tables)


def _fixed_heights_m(inputs: Inputs, on_air: np.ndarray) -> np.ndarray:
    """[given link, end]: those that its row states, and all of a link that is on the air. Else NaN."""
    stated, values = inputs.network.stated["links"], Values(inputs.network, inputs.settings, Notes())
    own_m = np.column_stack(
        [first_given(stated[at_end("height_m", end)], stated["height_m"]) for end in ENDS]
    )
    return np.where(on_air[:, None], np.transpose(end_heights_m(values))[values.end == 0], own_m)
