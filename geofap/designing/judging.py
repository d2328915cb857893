"""What candidates can carry. They are ordinary links, which `links/` judges in batches, each alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.designing.routing.problem import NO_ROUTE
from geofap.links.atpc import holding_power_dbm
from geofap.links.budget import Links
from geofap.links.frequencies import least_loss_khz
from geofap.links.geometry import make_geometry
from geofap.links.modes import mode_figures
from geofap.links.own_paths import OwnPaths
from geofap.links.power import licensed_power_dbm
from geofap.network.denied import are_denied
from geofap.network.inputs import Inputs
from geofap.network.transmitters import Transmitters
from geofap.radio.availability import Paths, outages
from geofap.radio.polarization import Polarization, carriers
from terrain import Propagation, Terrain


class _Apart(Links):
    """Candidates on one path are rivals, and never each other's second polarisation."""

    def xpic_pairs(self, polarization: np.ndarray) -> np.ndarray:
        return np.zeros((2, 0), int)


class Trial:
    """Links at the most power that they may send, and on V where geofap may choose. Results are by link."""

    def __init__(self, inputs: Inputs) -> None:
        tx, self._settings = inputs.transmitters, inputs.settings
        most_dbm = np.minimum(tx.max_power_dbm, licensed_power_dbm(tx))
        self._tx = tx = replace(tx, power_dbm=np.where(tx.has_chosen_power, most_dbm, tx.power_dbm))
        geometry = make_geometry(tx, inputs.antennas, inputs.ground_m[tx.terminal_node], np.inf)
        self._links = _Apart(tx, geometry, OwnPaths(inputs.terrain))
        is_open = (tx.polarization == Polarization.UNSTATED) & tx.is_new(tx.link)
        is_open &= self._settings.interference.choose_polarization
        self._polarization = np.where(is_open, np.int8(Polarization.V), tx.polarization)

    def capacities_mbps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """On the worst channel: what each carries at its target, or NO_ROUTE; what the mode for its own
        demand carries in clear air, or NO_ROUTE; and its fade margin in that mode.
        """
        links, tx = self._links, self._tx
        if tx.atpc_db.any():
            holding_dbm = holding_power_dbm(tx, links.geometry, links.paths)
            links = replace(links, tx=replace(tx, holding_power_dbm=holding_dbm))
        budget = links.design_budget
        fading = links.fading_paths(tx.own, tx.built_khz, self._polarization)
        at_target_mbps = self._capacity_mbps(budget.fade_margin_db, fading)
        lowered_db = np.where(tx.has_chosen_power, links.tx.coordinated_dbm - tx.min_power_dbm, 0)
        at_target_mbps[tx.has_stated_max_rx & (budget.overload_margin_db + lowered_db < 0)] = NO_ROUTE
        own_mbps = np.where(budget.fade_margin_db >= 0, _unless_unknown(tx.planned_capacity_mbps), NO_ROUTE)
        return self._worse(at_target_mbps), self._worse(own_mbps), self._worse(budget.fade_margin_db)

    def best_capacity_mbps(self, lowest_m: np.ndarray, highest_m: np.ndarray) -> np.ndarray:
        """No channel and no heights let a link carry more: this is in the open, on the best of both.

        The antennas' altitudes may be from `lowest_m` to `highest_m`, which are [link, end].
        """
        tx, length_km = self._tx, self._links.geometry.length_km
        links = replace(self._links, paths=_OpenPaths(self._links.paths))
        # One direction of a duplex link is in the upper half. Either may be, so the better one counts.
        is_tied = tx.movable & (tx.partner >= 0) & tx.of_band(lambda band: band.duplex_khz > 0, False)
        upper_khz = tx.of_band(lambda band: band.halves_khz[1][0], 0)
        low_khz = np.select([tx.is_built, is_tied], [tx.given_khz, upper_khz], tx.low_khz)
        margin_db = links.budget(low_khz).fade_margin_db
        # Above an absorption line, the loss may fall as the frequency rises.
        if (falls := (khz := least_loss_khz(tx, tx.own, length_km)) > tx.low_khz).any():
            tried = (np.where(falls, each, low_khz) for each in (khz, tx.high_khz))
            margin_db = np.max([margin_db, *(links.budget(each).fade_margin_db for each in tried)], axis=0)
        # Multipath fades a high path less, and a steep one.
        low_m, rise_m = highest_m.min(axis=1)[tx.link], (highest_m - lowest_m[:, ::-1]).max(axis=1)[tx.link]
        fading = links.fading_paths(tx.own, low_khz, self._polarization)
        found_mbps = self._capacity_mbps(
            margin_db, replace(fading, tx_altitude_m=low_m, rx_altitude_m=low_m + rise_m)
        )
        either_mbps = np.maximum.reduceat(found_mbps, tx.first_of_link)
        found_mbps = np.where(is_tied[tx.first_of_link], either_mbps, self._worse(found_mbps))
        return np.where(_have_channels(tx), found_mbps, NO_ROUTE)

    def _capacity_mbps(self, margin_db: np.ndarray, fading: Paths) -> np.ndarray:
        """By transmitter: that of its fastest mode which keeps the target and the least fade margin."""
        tx, least_db = self._tx, self._settings.availability.min_fade_margin_db
        found_mbps = np.full(len(tx), NO_ROUTE)
        has_one_mode = tx.has_own_mode | np.isnan(tx.planned_capacity_mbps)
        rows = np.flatnonzero(has_one_mode & (margin_db >= least_db))
        if len(rows):
            rows = rows[
                ~(outages(fading[rows], margin_db[rows]).availability_percent < tx.target_percent[rows])
            ]
            found_mbps[rows] = _unless_unknown(tx.planned_capacity_mbps[rows])
        modes = mode_figures(tx, np.flatnonzero(~has_one_mode), margin_db, fading)
        misses = modes.availability_percent.to_numpy() < tx.target_percent[modes.index]
        modes = modes[(modes.net_fade_margin_db.to_numpy() >= least_db) & ~misses]
        np.fmax.at(
            found_mbps, modes.index, modes.capacity_mbps.to_numpy() * carriers(tx.polarization[modes.index])
        )
        return np.where(self._links.over_eirp_limit, NO_ROUTE, found_mbps)

    def _worse(self, values: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(values, self._tx.first_of_link)


class _OpenPaths(OwnPaths):
    """The losses of free space and gases, which no terrain lessens."""

    def __init__(self, real: OwnPaths) -> None:
        super().__init__(Terrain(None, Propagation(model="free-space")))
        self._real = real

    def loss_db(self, tx: Transmitters, rows: np.ndarray, freq_khz: np.ndarray) -> np.ndarray:
        level = replace(tx.terminals, height_m=np.ones(len(tx.terminals)))
        return self.terrain.own_path_losses_db(
            level, tx.tx_terminal[rows], tx.rx_terminal[rows], freq_khz / 1e6
        )

    def mean_ground_m(self, tx: Transmitters, rows: np.ndarray) -> np.ndarray:
        return self._real.mean_ground_m(tx, rows)


def nominal_capacity_mbps(tx: Transmitters) -> np.ndarray:
    """By link: the most that its radio carries on any path."""
    most_mbps = [max((mode.capacity_mbps or 0 for mode in radio.modes), default=0) for radio in tx.radios]
    found_mbps = np.array(most_mbps)[tx.radio] * carriers(tx.polarization)
    has_one_mode = tx.has_own_mode | np.isnan(tx.planned_capacity_mbps)
    found_mbps = np.where(has_one_mode, _unless_unknown(tx.planned_capacity_mbps), found_mbps)
    return np.minimum.reduceat(found_mbps, tx.first_of_link)


def _unless_unknown(capacity_mbps: np.ndarray) -> np.ndarray:
    """A radio that states no capacities is taken to carry anything, as `check` takes it, with a warning."""
    return np.where(np.isnan(capacity_mbps), np.inf, capacity_mbps)


def _have_channels(tx: Transmitters) -> np.ndarray:
    """By link: whether blocked ranges and denied areas leave it any."""
    rows, known = tx.first_of_link, dict[tuple[int, int, tuple], bool]()
    keys = list(zip(tx.band[rows].tolist(), tx.bandwidth_khz[rows].tolist(), tx.denied[rows], strict=True))
    for band, width_khz, denials in set(keys):
        is_denied = are_denied(denials, tx.bands[band].pairs_khz(width_khz), width_khz)
        known[band, width_khz, denials] = not is_denied.any(axis=1).all()
    return np.array([known[key] for key in keys]) | ~tx.movable[rows] | (tx.partner[rows] < 0)
