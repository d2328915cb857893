"""The changes to one link that may make it work, each as a ladder from the smallest step to the largest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from geofap.equipment.antenna_classes import CLASS_NAMES, ranges_ghz
from geofap.equipment.antennas import Pattern, dish_gain_dbi, is_too_small
from geofap.equipment.bands import Band
from geofap.network.bands import NO_BAND, band_name
from geofap.network.kits import is_blank
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, at_end
from geofap.network.values import Values, end_heights_m
from geofap.radio.levels import eirp_dbm
from geofap.radio.polarization import POLARIZATION_NAMES
from geofap.reading.network.edited_tables import kin
from geofap.results.checked_plan import CheckedPlan
from geofap.what_if.placing import ACROSS_A_BAND_DB
from geofap.what_if.prices import Prices
from geofap.wording import listing

HIGHEST_MAST_M = 300
"""Where a node states no max_height_m."""

_DISHES_M = (0.2, 0.3, 0.6, 0.9, 1.2, 1.8, 2.4, 3.0, 3.7, 4.6)
_MOST_GAIN_DBI = 55  # a narrower beam cannot be kept aligned
_WORTHWHILE_GAIN_DB = 0.5
_MOST_POWER_DBM = 40  # where the radio states no maximum
_LOWEST_ANTENNA_M = 5
_RAISES_M = (2, 5, 10, 15, 20, 30)
_WIDTHS_MHZ = (
    (1.75, 3.5, 7, 14, 28, 56, 112, 224),
    (1.25, 2.5, 5, 10, 20, 30, 40, 50, 60, 80, 125, 250, 500, 750, 1000, 2000),
)
_SPACING_TOLERANCE = 1.02
_OF_A_RADIO = (
    "bandwidth_mhz power_dbm eirp_dbm min_power_dbm max_power_dbm sensitivity_dbm modulation max_rx_dbm"
)
_OF_A_RADIO += " noise_figure_db dispersive_margin_db atpc_db radio_model emission_designator"
_REPLACED_BY = {
    ("radio",): _OF_A_RADIO.split(),
    ("diameter_m", "gain_dbi", "antenna"): ["diameter_m", "gain_dbi", "antenna", "antenna_model"],
}

_OUTDATED_BY = {
    "emission_designator": ("bandwidth_mhz", "radio"),
    **{at_end("radio_model", end): ("radio",) for end in ENDS},
    **{
        at_end("antenna_model", end): tuple(
            at_end(name, end) for name in ("antenna", "diameter_m", "gain_dbi")
        )
        for end in ENDS
    },
}

_Sides = tuple[int, ...]


@dataclass(frozen=True)
class Remedy:
    """New values for columns of the link. They say nothing of its channel, which is then sought."""

    kind: str
    words: str
    values: dict[str, Any]
    size: float = 0
    """Among those of its kind, the smaller is the better."""
    cost: float = math.nan
    """Of what must be bought, at the prices of [design]."""
    caution: str = ""
    rivals: str = field(default="", compare=False)
    """Only the best remedy is listed of those that share their kind and this."""


Ladder = list[Remedy]


class Remedies:
    """Of one link. Arrays have an entry for each end, a before b."""

    def __init__(self, checked: CheckedPlan, link: int, prices: Prices) -> None:
        self._checked, self._link, self._prices, model = checked, link, prices, checked.model
        self._tx = tx = model.inputs.transmitters
        self._rows = np.flatnonzero(tx.link == link)
        self._row, self._columns = self._rows[0], model.network.links.iloc[link]
        self._values = Values(model.network, model.settings, Notes())
        self._gains_dbi = np.array([tx.tx_gain_dbi[self._row], tx.rx_gain_dbi[self._row]])
        self._antennas = [model.inputs.antennas[each[self._row]] for each in (tx.tx_antenna, tx.rx_antenna)]
        self._middle_ghz = (tx.low_khz[self._row] + tx.high_khz[self._row]) / 2e6
        self._nodes = [self._columns[f"node_{end}_row"] for end in ENDS]
        heights_m, nodes = np.array(end_heights_m(self._values)), model.network.stated["nodes"]
        self.heights_m = heights_m[:, self._row]
        """As the user gives them, which may be above a roof."""
        at_node = tx.terminal_node[[tx.tx_terminal, tx.rx_terminal]]
        self.highest_m = np.array([heights_m[at_node == node].max() for node in self._nodes])
        """Of all the antennas at each end's node."""
        self._masts_m = np.fmax(self.highest_m, nodes["height_m"][self._nodes])
        most_m = nodes["max_height_m"][self._nodes]
        self.lacks_max_height = np.isnan(most_m)
        self.max_heights_m = np.maximum(np.nan_to_num(most_m, nan=HIGHEST_MAST_M), self.heights_m)

    def ladders(self) -> list[Ladder]:
        """No radio or antenna clears an obstructed path; but a higher band's Fresnel zone is narrower."""
        kinds = [self._heights, self._bands, self._kits]
        if not self._checked.model.links.is_obstructed[self._link]:
            kinds += [self._polarizations, self._powers, self._classes, self._dishes, self._widths]
        return [ladder for kind in kinds for ladder in kind() if ladder]

    def without_old_labels(self, remedy: Remedy) -> Remedy:
        """A model or a designator of the equipment that is replaced must not go on the papers."""
        stated, values = self._checked.model.network.stated["links"], dict(remedy.values)
        old = [
            name for name, keys in _OUTDATED_BY.items() if self._columns[name] and values.keys() & set(keys)
        ]
        if not old or remedy.kind == "kit":
            return remedy
        for name in old:
            both, *of_ends = kin(name, "links")
            if stated[both][self._link]:
                values |= {both: None} | {each: self._columns[each] for each in of_ends if each not in old}
            if stated[name][self._link]:
                values[name] = None
        caution = f"{remedy.caution} It needs a new {listing(old)}.".strip()
        return replace(remedy, values=values, caution=caution)

    def _polarizations(self) -> Iterator[Ladder]:
        present = POLARIZATION_NAMES[self._tx.polarization[self._row]]
        for name in ("V", "H") if present != "dual" else ():
            if name != present:
                yield [Remedy("polarization", f"use {name} polarisation", {"polarization": name}, cost=0)]

    def _powers(self) -> Iterator[Ladder]:
        tx, rows, audit = self._tx, self._rows, self._checked.audit
        fade_db, power_dbm = audit.budget.fade_margin_db[rows], tx.power_dbm[rows]
        spare_db = np.nan_to_num(fade_db - np.nan_to_num(audit.needed_margin_db[rows]), neginf=-99)
        # What it sends over its mode's own limit adds nothing to the wanted signal.
        idle_db = power_dbm - tx.wanted_power_dbm[rows]
        room_db = np.minimum(np.minimum(fade_db, spare_db + ACROSS_A_BAND_DB) + idle_db, power_dbm + 50)
        room_db = np.floor(np.minimum(room_db, power_dbm - tx.min_power_dbm[rows])).clip(0)
        for sides in _each_and_both(len(rows)):
            most_db = room_db * np.isin(range(len(rows)), sides)
            yield [self._power(-np.minimum(db, most_db)) for db in range(1, int(most_db.max()) + 1)]
        # More power helps only its own receivers, and only up to what interference may take from them.
        limit_dbm = np.fmin(self._values.sent_or_set("max_power_dbm")[rows], tx.mode_power_dbm[rows])
        most_db = (np.where(np.isfinite(limit_dbm), limit_dbm, _MOST_POWER_DBM) - power_dbm).clip(0)
        taken_db = min(self._checked.model.protection.max_degradation_db[self._row], most_db.max())
        steps_db = (
            (np.ceil(-spare_db) + db).clip(0, most_db) for db in range(-ACROSS_A_BAND_DB, int(taken_db) + 2)
        )
        caution = "No max_power_dbm is stated, so the radio may not send that much."
        yield [
            replace(self._power(np.array(each)), caution=caution * bool(np.isinf(limit_dbm).any()))
            for each in dict.fromkeys(map(tuple, steps_db))
            if any(each)
        ]

    def _power(self, steps_db: np.ndarray) -> Remedy:
        sides, power_dbm = np.flatnonzero(steps_db).tolist(), self._tx.power_dbm[self._rows]
        values = {key: value for side in sides for key, value in self._end(side, steps_db[side]).items()}
        changes = {
            side: f"{power_dbm[side]:.4g} to {power_dbm[side] + steps_db[side]:.4g} dBm" for side in sides
        }
        words = f"{'raise' if steps_db.sum() > 0 else 'lower'} the power {_from_to(changes)}"
        return Remedy("power", words, values, np.abs(steps_db).sum(), cost=0)

    def _end(self, side: int, power_step_db: float = 0, gain_dbi: float | None = None) -> dict[str, Any]:
        """The columns that give one end this power and gain, and keep a stated EIRP true."""
        end, tx = ENDS[side], self._tx
        values = {} if gain_dbi is None else {at_end("gain_dbi", end): gain_dbi}
        if side < len(self._rows):
            row, has_eirp = self._rows[side], not math.isnan(self._columns[at_end("eirp_dbm", end)])
            power_dbm = round(float(tx.power_dbm[row] + power_step_db), 2)
            if power_step_db or has_eirp:
                values[at_end("power_dbm", end)] = power_dbm
            if has_eirp:
                sent_dbm = eirp_dbm(power_dbm, tx.tx_feeder_db[row], gain_dbi or self._gains_dbi[side])
                values[at_end("eirp_dbm", end)] = round(float(sent_dbm), 2)
        return values

    def _classes(self) -> Iterator[Ladder]:
        """Dishes of the same size with lower side lobes, and the pattern files that the band's links have."""
        tx, known = self._tx, self._checked.model.inputs.antennas
        knows_fcc = any(str(each).startswith("FCC") for each in known.values())
        classes = ["FCC-B", "FCC-A"] * knows_fcc + [each for each in CLASS_NAMES if each.startswith("ETSI")]
        classes = [
            name for name in classes if any(low <= self._middle_ghz <= high for low, high in ranges_ghz(name))
        ]
        in_band = tx.band == tx.band[self._row]
        files = sorted({*tx.tx_antenna[in_band], *tx.rx_antenna[in_band]})
        files = [name for name in files if isinstance(known[name], Pattern)]
        for sides in _each_and_both(2):
            yield [
                Remedy(
                    "antenna",
                    f"fit {_at(sides, f'an antenna of class {name}', f'antennas of class {name}')}",
                    self._with_antenna(sides, name, self._gains_dbi),
                    len(sides) + rank / len(classes),
                )
                for rank, name in enumerate(classes)
                if not any(
                    self._antennas[side] == name
                    or is_too_small(name, self._gains_dbi[side], self._middle_ghz)
                    for side in sides
                )
            ]
            for name in files:
                peak_dbi = getattr(known[name], "peak_dbi", None)
                if all(self._antennas[side] is not known[name] for side in sides):
                    values = self._with_antenna(sides, name, [peak_dbi] * 2 if peak_dbi else self._gains_dbi)
                    words = f"fit the antenna {name} {_at(sides)}"
                    yield [Remedy("antenna", words, values, len(sides) + 0.99)]

    def _with_antenna(self, sides: _Sides, name: str, gains_dbi: Any) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for side in sides:
            values[at_end("antenna", ENDS[side])] = name
            if isinstance(self._antennas[side], Pattern) or gains_dbi[side] != self._gains_dbi[side]:
                values |= self._end(side, gain_dbi=round(float(gains_dbi[side]), 2))
        return values

    def _dishes(self) -> Iterator[Ladder]:
        """With the same power, for more signal; and with the same EIRP, for less interference."""
        sizes = {size_m: _dish_dbi(size_m, self._middle_ghz) for size_m in _DISHES_M}
        for sides in _each_and_both(2):
            for keeps_eirp in (False, True) if min(sides) < len(self._rows) else (False,):
                ladder = []
                for size_m, gain_dbi in sizes.items():
                    grown = tuple(
                        each for each in sides if gain_dbi > self._gains_dbi[each] + _WORTHWHILE_GAIN_DB
                    )
                    if grown == sides and gain_dbi <= _MOST_GAIN_DBI:
                        ladder.append(self._dish(sides, size_m, gain_dbi, keeps_eirp=keeps_eirp))
                yield ladder

    def _dish(self, sides: _Sides, size_m: float, gain_dbi: float, *, keeps_eirp: bool) -> Remedy:
        values: dict[str, Any] = {}
        powers, has_same_eirp = {}, keeps_eirp
        for side in sides:
            step_db = 0.0
            if keeps_eirp and side < len(self._rows):
                room_db = (self._tx.power_dbm - self._tx.min_power_dbm)[self._rows[side]]
                step_db = -min(gain_dbi - self._gains_dbi[side], max(room_db, 0))
                has_same_eirp &= bool(room_db >= gain_dbi - self._gains_dbi[side])
                if step_db:
                    power_dbm = self._tx.power_dbm[self._rows[side]]
                    powers[side] = f"{power_dbm:.4g} to {power_dbm + step_db:.4g} dBm"
            values |= {at_end("diameter_m", ENDS[side]): size_m} | self._end(side, step_db, gain_dbi)
            values |= self._without_file(side)
        dish = f"{size_m:g} m {{}} of {gain_dbi:g} dBi"
        words = "fit " + _at(sides, f"a {dish.format('dish')}", dish.format("dishes"))
        if powers:
            words += f", and lower the power {_from_to(powers)}" + " for the same EIRP" * has_same_eirp
        return Remedy("dish", words, values, len(sides) * size_m + 0.01 * keeps_eirp)

    def _without_file(self, side: int) -> dict[str, str]:
        """A measured pattern holds for one size and one band."""
        return {at_end("antenna", ENDS[side]): "F.699"} if isinstance(self._antennas[side], Pattern) else {}

    def _widths(self) -> Iterator[Ladder]:
        present_mhz = self._tx.bandwidth_khz[self._row] / 1000
        rasters = [each for each in _WIDTHS_MHZ if present_mhz in each] or _WIDTHS_MHZ
        widths_mhz = {*(mhz for raster in rasters for mhz in raster), round(present_mhz / 2, 3)}
        yield [
            Remedy(
                "bandwidth",
                f"narrow the signal from {present_mhz:g} to {mhz:g} MHz",
                {"bandwidth_mhz": mhz},
                present_mhz - mhz,
                cost=0,
            )
            for mhz in sorted(widths_mhz, reverse=True)
            if present_mhz / 8 <= mhz < present_mhz / _SPACING_TOLERANCE and self._carries_demand(mhz)
        ]

    def _carries_demand(self, width_mhz: float) -> bool:
        """A radio's capacities are those of its own bandwidth, so `check` would not see what is lost."""
        tx, share = self._tx, 1000 * width_mhz / self._tx.bandwidth_khz[self._row]
        return share >= 1 or not (tx.planned_capacity_mbps * share < tx.demand_mbps)[self._rows].any()

    def _bands(self) -> Iterator[Ladder]:
        """Those that the settings describe, or that other links are in."""
        tx = self._tx
        for number, band in enumerate(tx.bands if not self._columns.fixed else ()):
            if number != tx.band[self._row] and (band.is_stated or (tx.band == number).any()):
                yield list(self._in_band(number, band))
            elif number == tx.band[self._row] != NO_BAND and not tx.in_band[self._rows].all():
                yield [Remedy("channel", "", self._untuned(), cost=0)]

    def _in_band(self, number: int, band: Band) -> Iterator[Remedy]:
        tx, row, middle_ghz = self._tx, self._row, (band.start_khz + band.end_khz) / 2e6
        values, words = self._untuned() | {"band": band_name(band)}, f"move to band {band_name(band)}"
        width_mhz = tx.bandwidth_khz[row] / 1000
        if (tuning_mhz := tx.radios[tx.radio[row]].tuning_mhz) and not (
            tuning_mhz[0] <= 1000 * middle_ghz <= tuning_mhz[1]
        ):
            theirs = self._values.shared("radio")[tx.band == number]
            if not len(theirs := theirs[theirs != ""]):
                return  # No radio is known for that band.
            values["radio"] = radio = max(sorted(set(theirs)), key=theirs.tolist().count)
            words += f" with the radio {radio}"
        elif len(band.listed_khz) > 1 and 1000 * width_mhz > band.step_khz * _SPACING_TOLERANCE:
            values["bandwidth_mhz"] = width_mhz = band.step_khz / 1000
            words += f" at {width_mhz:g} MHz wide"
        if not self._carries_demand(width_mhz):
            return
        same_size_dbi = np.minimum(
            self._gains_dbi + 20 * np.log10(middle_ghz / self._middle_ghz), _MOST_GAIN_DBI
        )
        for rank, gains_dbi in enumerate(
            dict.fromkeys(map(tuple, np.round([same_size_dbi, self._gains_dbi], 1)))
        ):
            of_ends: dict[str, Any] = {}
            for side, end in enumerate(ENDS):
                of_ends |= self._end(side, gain_dbi=float(gains_dbi[side])) | self._without_file(side)
                if rank and not math.isnan(self._columns[at_end("diameter_m", end)]):
                    size_m = self._columns[at_end("diameter_m", end)] * self._middle_ghz / middle_ghz
                    of_ends[at_end("diameter_m", end)] = round(size_m, 2)
            gains = " and ".join(dict.fromkeys(f"{each:g}" for each in gains_dbi))
            yield Remedy(
                "band",
                f"{words}, on dishes of the same {'gain' if rank else 'size'} ({gains} dBi)",
                values | of_ends,
                abs(math.log(middle_ghz / self._middle_ghz)) + rank / 1000,
                rivals=band_name(band),
            )

    def _kits(self) -> Iterator[Ladder]:
        """A kit's radio and dishes take the place of all that the row says of its own."""
        tx, stated = self._tx, self._checked.model.network.stated
        for kit in self._prices.kits:
            gives = {kin(name, "links")[0] for name in kit.values}
            replaced = [name for keys, names in _REPLACED_BY.items() if gives & {*keys} for name in names]
            values: dict[str, Any] = {
                column: None
                for name in replaced
                for column in kin(name, "links")
                if not is_blank(stated["links"][column][self._link]) and column not in kit.values
            }
            has_own_band = kit.values.get("band") in (None, band_name(tx.bands[tx.band[self._row]]))
            is_overruled = "diameter_m" in gives and pd.notna(stated["nodes"]["gain_dbi"][self._nodes]).any()
            if (
                kit.name != self._columns.kit
                and not is_overruled
                and (has_own_band or not self._columns.fixed)
            ):
                values |= kit.values | ({} if has_own_band else self._untuned())
                yield [Remedy("kit", f"fit the kit {kit.name}", values, cost=kit.cost, rivals=kit.name)]

    def _untuned(self) -> dict[str, Any]:
        return {at_end("freq_mhz", end): None for end in ENDS}

    def _heights(self) -> Iterator[Ladder]:
        """Higher, to clear the path; or lower, to hide behind the ground from an interferer."""
        model, tx = self._checked.model, self._tx
        ends = tx.tx_terminal[[self._row]], tx.rx_terminal[[self._row]]
        needs = model.terrain.needs(tx.terminals, *ends, tx.low_khz[self._rows].min() / 1e6)
        above_ground_m, is_obstructed = (
            tx.terminals.height_m[np.ravel(ends)],
            model.links.is_obstructed[self._link],
        )
        roofs_m = model.terrain.roof_m(
            *(each[np.ravel(ends)] for each in (tx.terminals.lon_deg, tx.terminals.lat_deg))
        )
        down_m = np.minimum(self.heights_m - _LOWEST_ANTENNA_M, above_ground_m - roofs_m - 1).clip(0)

        def clear(steps_m: Iterable[np.ndarray]) -> list[np.ndarray]:
            return [each for each in steps_m if needs.raise_m(*(above_ground_m + each)[:, None]) == 0]

        for sides in _each_and_both(2):
            moves = np.isin([0, 1], sides)
            up_m = (self.max_heights_m - self.heights_m) * moves
            raises_m = [np.minimum(metres, up_m) for metres in range(1, math.ceil(up_m.max()) + 1)]
            if is_obstructed:
                # Where no height keeps the second rule of clearance, the highest may still keep the first.
                raises_m = clear(raises_m) or raises_m[-1:]
                raises_m = raises_m[:1] + [raises_m[each] for each in _RAISES_M if each < len(raises_m)]
                yield [replace(self._height(each), rivals=str(sides)) for each in raises_m]
                continue
            yield [self._height(raises_m[each - 1]) for each in _RAISES_M if each <= len(raises_m)]
            if model.terrain.dem is not None:
                most_m = np.floor(down_m) * moves
                lowered_m = clear(-np.minimum(metres, most_m) for metres in range(1, int(most_m.max()) + 1))
                yield [self._height(each) for each in lowered_m]

    def _height(self, steps_m: np.ndarray) -> Remedy:
        sides, new_m = np.flatnonzero(steps_m).tolist(), (self.heights_m + steps_m).round(2)
        changes = {side: f"{self.heights_m[side]:g} to {new_m[side]:g} m" for side in sides}
        verb = "raise" if steps_m.sum() > 0 else "lower"
        is_in_doubt = bool((self.lacks_max_height & (new_m > self._masts_m)).any())
        return Remedy(
            "height",
            f"{verb} the antenna{'s' * (len(sides) > 1)} {_from_to(changes)}",
            {at_end("height_m", ENDS[side]): float(new_m[side]) for side in sides},
            np.abs(steps_m).sum(),
            self._prices.of_masts((new_m - self._masts_m).clip(0).sum()),
            "No max_height_m is stated, so the site may not allow that height." * is_in_doubt,
        )


def _dish_dbi(diameter_m: float, freq_ghz: float) -> float:
    return math.floor(10 * dish_gain_dbi(np.array(diameter_m), np.array(freq_ghz))) / 10


def _each_and_both(ends: int) -> list[_Sides]:
    return [(0,), (1,), (0, 1)][: 2 * ends - 1]


def _at(sides: Iterable[int], one: str = "", both: str = "") -> str:
    first, *other = sides
    return (f"{both} at both ends" if other else f"{one} at {ENDS[first]}").strip()


def _from_to(changes: dict[int, str]) -> str:
    """`changes` is by end, as "30 to 35 m"."""
    if len(set(changes.values())) == 1:
        return f"{_at(changes)} from {next(iter(changes.values()))}"
    return ", and ".join(f"at {ENDS[side]} from {change}" for side, change in changes.items())
