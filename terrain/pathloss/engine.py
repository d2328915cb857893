"""The losses of one block of paths: the unit of work for a thread or a Dask worker."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from terrain.clearance import K_FACTOR, ClearanceRules, with_tightest_points
from terrain.datatypes import RESULT, PathFlag, Profiles, Propagation, antenna_m, tracks_of
from terrain.landscape.holes import bridge_holes
from terrain.landscape.profiles import Landscape
from terrain.p452.gases import free_space_loss_db, over_land_db_km, standard_carriers
from terrain.p452.geometry import WORK_ROWS, analyse_paths
from terrain.p452.loss import evaluate_paths
from terrain.p452.records import CLUTTER_FREE_KM, CONDITIONS, PATH, TERMS, median_radius_km

SHORTEST_P452_M = 100.0
_SHORTEST_OWN_P452_M = 1.0  # nothing stands between antennas that are closer
_TERM_NAMES = ("free_space_db", "gas_db", "diffraction_db", "troposcatter_db", "ducting_db")
_SAMPLE_ROWS = 32
_NORMAL_DAY = ClearanceRules(low_k=K_FACTOR)  # the user's rules of clearance must change no loss
_LOWEST_MAST_M = 0.01  # P.452 is undefined for an antenna on the ground


@dataclass(frozen=True)
class PathBlock:
    """Paths from `ends[a]` to `ends[b]`, each with a frequency.

    Consecutive rows with the same two ends share one analysis of their profile.
    """

    ends: np.ndarray
    a: np.ndarray
    b: np.ndarray
    freq_ghz: np.ndarray
    time_percent: float

    def sample(self) -> "PathBlock":
        """A few rows from all over the block."""
        rows = slice(None, None, len(self.a) // _SAMPLE_ROWS + 1)
        return replace(self, a=self.a[rows], b=self.b[rows], freq_ghz=self.freq_ghz[rows].copy())


@dataclass(frozen=True)
class Engine:
    """`own_path` gives a link's wanted signal: gases under every model, and P.452 on short paths too."""

    landscape: Landscape | None
    propagation: Propagation
    follow_crests: bool = False
    own_path: bool = False

    def run(self, block: PathBlock, stop: threading.Event | None = None) -> np.ndarray:
        """One RESULT record for each row. If `stop` gets set, it returns early with invalid results."""
        new_pair = np.append(True, (block.a[1:] != block.a[:-1]) | (block.b[1:] != block.b[:-1]))
        pair_of_row = np.cumsum(new_pair) - 1
        a, b = block.ends[block.a[new_pair]], block.ends[block.b[new_pair]]
        tracks = tracks_of(a, b)
        results = np.zeros(len(pair_of_row), RESULT)

        modelled = self.uses_p452(tracks)
        if len(rows := np.flatnonzero(~modelled[pair_of_row])):
            pairs = pair_of_row[rows]
            results["values"][rows] = self.free_space(tracks[pairs], a[pairs], b[pairs], block.freq_ghz[rows])
        if len(rows := np.flatnonzero(modelled[pair_of_row])):
            paths, flags = self.analyse(tracks[modelled], a[modelled], b[modelled], stop)
            path_of_row = (np.cumsum(modelled) - 1)[pair_of_row[rows]]
            terms = self.evaluate(paths, path_of_row, block.freq_ghz[rows], block.time_percent)
            losses_db = terms["loss_db"], terms["reverse_loss_db"]
            elevations = (paths[f"elevation_{end}_mrad"][path_of_row] / 1000 for end in "tr")
            results["values"][rows] = np.column_stack([*losses_db, *elevations])
            results["flags"][rows] = flags[path_of_row]
        return results

    def uses_p452(self, tracks: np.ndarray) -> np.ndarray:
        shortest_m = _SHORTEST_OWN_P452_M if self.own_path else SHORTEST_P452_M
        return (tracks["length_m"] >= shortest_m) & (self.propagation.model == "p452")

    def free_space(
        self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray, freq_ghz: np.ndarray
    ) -> np.ndarray:
        """Losses over the slant distance, and the elevation of each antenna from the other."""
        length_m, rise_m = tracks["length_m"], antenna_m(b) - antenna_m(a)
        loss_db = sum(self.free_space_terms(tracks, a, b, freq_ghz).values())
        climb = np.arctan2(rise_m, length_m.copy())
        dip = length_m / (2000 * median_radius_km(self.propagation.delta_n)) if self.landscape else 0.0
        return np.column_stack([loss_db, loss_db, climb - dip, -climb - dip])

    def free_space_terms(
        self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray, freq_ghz: np.ndarray
    ) -> dict[str, np.ndarray]:
        slant_km = np.hypot(tracks["length_m"], antenna_m(b) - antenna_m(a)) / 1000
        terms = {"free_space_db": free_space_loss_db(slant_km, freq_ghz)}
        if self.own_path:
            terms["gas_db"] = over_land_db_km(freq_ghz) * slant_km
        return terms

    def terms(
        self, a: np.ndarray, b: np.ndarray, freq_ghz: np.ndarray, time_percent: float, *, backward: bool
    ) -> dict[str, float]:
        """One path's loss by mechanism. `loss_db` is rounded as the results of `losses` are."""
        tracks = tracks_of(a, b)
        if self.uses_p452(tracks)[0]:
            paths, _ = self.analyse(tracks, a, b)
            record = self.evaluate(paths, np.zeros(1, np.int64), freq_ghz, time_percent)[0]
            terms = {name: float(record[name]) for name in _TERM_NAMES}
            loss_db = record["reverse_loss_db" if backward else "loss_db"]
            return terms | {"loss_db": float(np.float32(loss_db))}
        parts_db = self.free_space_terms(tracks, a, b, freq_ghz)
        parts_db["loss_db"] = np.sum(list(parts_db.values()), axis=0)
        return {name: db.astype(np.float32).item() for name, db in parts_db.items()}

    def analyse(
        self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray, stop: threading.Event | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The PATH record and the flags of each track."""
        radius_km = median_radius_km(self.propagation.delta_n)
        paths, flags = np.zeros(len(tracks), PATH), np.zeros(len(tracks), np.uint8)
        for end, name in ((a, "t"), (b, "r")):
            paths[f"lon_{name}_deg"], paths[f"lat_{name}_deg"] = end["lon_deg"], end["lat_deg"]
            paths[f"mast_{name}_m"] = np.maximum(end["height_m"], _LOWEST_MAST_M)
        paths["length_km"], paths["radius_km"] = tracks["length_m"] / 1000, radius_km
        # On a link's own profile, each source of obstacles has already left out what does not count.
        gap_km = 0.0 if self.follow_crests else CLUTTER_FREE_KM
        for part, cut in self.profiles(tracks, a, b):
            if stop is not None and stop.is_set():
                break
            bridge_holes(cut.offsets, cut.tracks, cut.distance_km, cut.flags, radius_km, cut.ground_m)
            work = np.empty((WORK_ROWS, np.diff(cut.offsets).max()))
            analyse_paths(
                cut.offsets,
                cut.distance_km,
                cut.ground_m,
                cut.clutter_m,
                gap_km,
                cut.zones,
                work,
                paths[part],
            )
            flags[part] = cut.flags
        return paths, flags | (paths["blockage_t"] > 0) * np.uint8(PathFlag.OVER_HORIZON)

    def evaluate(
        self, paths: np.ndarray, path_of_row: np.ndarray, freq_ghz: np.ndarray, time_percent: float
    ) -> np.ndarray:
        """The TERMS record of each row, for vertical polarisation, which diffracts better over the sea."""
        distinct, carrier_of_row = np.unique(freq_ghz, return_inverse=True)
        conditions = np.array([(time_percent, self.propagation.n0, 0.0, True)], CONDITIONS)
        terms = np.empty(len(path_of_row), TERMS)
        evaluate_paths(paths, path_of_row, standard_carriers(distinct), carrier_of_row, conditions, terms)
        return terms

    def profiles(self, tracks: np.ndarray, a: np.ndarray, b: np.ndarray) -> Iterator[tuple[slice, Profiles]]:
        assert self.landscape is not None, "P.452 is refused without a DEM"
        if not self.follow_crests:
            return self.landscape.profiles(tracks, a, b)
        return (
            (part, with_tightest_points(cut, a[part], b[part], _NORMAL_DAY))
            for part, cut in self.landscape.profiles_with_peaks(tracks, a, b)
        )
