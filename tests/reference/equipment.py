"""Each link as one or two transmitters. A blank on a link falls back to its node, then to the settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, log10
from typing import NamedTuple

import pandas as pd
from pyproj import Geod

from tests.reference.bands import Band, band_named, blocked_ranges_mhz
from tests.reference.nfd import Shape
from tests.reference.radios import curves_of, t_to_i_limit_dbm
from tests.reference.settings import GAIN_DBI, POWER_DBM
from tests.reference.thresholds import paper_limit_dbm, threshold_dbm

FAR_END = {"a": "b", "b": "a"}
_LIGHT_M_PER_US = 299.792458
_POLARIZATIONS = {"h": "H", "horizontal": "H", "v": "V", "vertical": "V"}
_POLARIZATIONS |= dict.fromkeys(["dual", "h+v", "xpic"], "dual")


class Terminal(NamedTuple):
    lon_deg: float
    lat_deg: float
    height_m: float
    filed_ground_m: float | None = None
    """What the neighbour's own row gives."""


@dataclass(frozen=True)
class Antenna:
    terminal: Terminal
    aimed_at: Terminal
    pattern: str
    peak_dbi: float
    feeder_loss_db: float
    filed_grounds_m: tuple = (None, None)
    """What a neighbour's own row gives for this end, and for the far one."""


class Stated(NamedTuple):
    """What a row itself says, by which a licence is known. Heights are of the sender and the receiver."""

    heights_m: tuple
    bandwidth_mhz: float | None
    owner: str | None


@dataclass(frozen=True, eq=False)
class Transmitter:
    """One direction of a link, with the receiver that listens to it."""

    link: str
    end: str
    sender: Antenna
    receiver: Antenna
    bandwidth_mhz: float
    spectrum: Shape
    rx_filter: Shape
    radio_name: str | None
    t_to_i: tuple
    t_to_i_limit_dbm: float
    noise_dbm: float
    threshold_dbm: float
    max_rx_dbm: float | None
    paper_limit_dbm: float
    max_eirp_dbm: float
    has_stated_eirp: bool
    xpic_db: float | None
    has_stated_budget: bool
    modes: tuple
    mode_power_dbm: float
    min_power_dbm: float
    max_power_dbm: float
    target_percent: float | None
    diversity_spacing_m: float
    atpc_db: float
    wet_antenna_db: float
    modulation: str | None
    own_dispersive_margin_db: float | None
    radio: dict
    # What the input says.
    given_power_dbm: float
    given_mhz: float | None
    given_band: str | None
    given_polarization: str | None
    fixed: bool
    stated: Stated
    # What the plan says.
    power_dbm: float
    written_mhz: float | None
    band: Band
    blocked_mhz: list
    polarization: str | None
    has_own_threshold: bool
    demand_mbps: float | None
    has_own_mode: bool
    own_modulation: str | None
    is_neighbour: bool = False

    def __repr__(self):
        return f"{self.link} from {self.end}"

    @property
    def possible_mhz(self):
        return self.band.possible_mhz(self.written_mhz)

    @property
    def carriers(self):
        """The polarisation of each."""
        return ("H", "V") if self.polarization == "dual" else (self.polarization,)

    @property
    def eirp_dbm(self):
        return self.power_dbm - self.sender.feeder_loss_db + self.sender.peak_dbi

    @property
    def wanted_power_dbm(self):
        """In the mode that its threshold refers to."""
        return min(self.power_dbm, self.mode_power_dbm)

    @property
    def thresholds(self):
        """(power, threshold) in dBm: the link's own, then those of each of its radio's modes."""
        return [
            (self.wanted_power_dbm, self.threshold_dbm),
            *((self.power_in_dbm(mode), mode["sensitivity_dbm"]) for mode in self.modes),
        ]

    @property
    def planned_capacity_mbps(self):
        """Of its own modulation, and of every mode that works whenever the link does. None if unknown."""
        most_dbm, modes = max(self.power_dbm, self.max_power_dbm), self.modes
        own_db = min(most_dbm, self.mode_power_dbm) - self.threshold_dbm
        capacities_mbps = [
            mode["capacity_mbps"]
            * (mode["name"] == self.own_modulation or system_gain_db(mode, most_dbm) >= own_db)
            for mode in modes
            if "capacity_mbps" in mode
        ]
        return len(self.carriers) * max(capacities_mbps) if capacities_mbps else None

    def selective_figures(self, mode=None):
        """The signature and the dispersive margin: the row's, the mode's or the radio's. The row's is for
        its own modulation, so another mode's own figure comes first.
        """
        mode = mode or next((each for each in self.modes if each["name"] == self.modulation), {})
        row = {"dispersive_margin_db": self.own_dispersive_margin_db}
        tables = [row, mode] if mode.get("name") == self.modulation else [mode, row]
        figures = [
            {key: table.get(key) for key in ("signature", "dispersive_margin_db")}
            for table in (*tables, self.radio)
        ]
        return next((each for each in figures if any(each.values())), {})

    def power_in_dbm(self, mode):
        return min(self.power_dbm, mode.get("power_dbm", inf))

    @cached_property
    def channels_mhz(self):
        """The frequencies for which an antenna class must hold: its own, and its band's if it is in it."""
        own = [] if self.written_mhz is None else [self.written_mhz]
        if own and not self.band.holds(self.written_mhz):
            return own
        return own + self.band.open_channels_mhz(self.bandwidth_mhz, self.blocked_mhz)


def transmitters_of(nodes, links, settings, plan_links):
    """In the order of the links, a before b."""
    node_rows = {row["id"]: row for row in _rows(nodes.to_crs(4326))}
    plan_rows = {row["id"]: row for row in _rows(plan_links)}
    found = []
    for link in _rows(links):
        ends = {end: node_rows[link[f"node_{end}"]] for end in "ab"}
        for end in "a" if link.get("one_way") else "ab":
            found.append(_transmitter(link, ends, end, settings, plan_rows[link["id"]]))
    return found


def neighbours_of(nodes, links, settings):
    """They stay as they are given, and have no target. Their blanks never come from [radio]."""
    links = links.assign(one_way=links.freq_b_mhz.isna() if "freq_b_mhz" in links else True, fixed=True)
    links["band"] = [_band_holding(freq_mhz, settings) for freq_mhz in links.freq_a_mhz]
    radios = {None: settings["neighbour_radio"]} | settings["neighbour_models"]
    theirs = transmitters_of(nodes, links, settings | {"radios": radios}, links)
    return [replace(each, is_neighbour=True, target_percent=None) for each in theirs]


def _band_holding(freq_mhz, settings):
    return next((name for name in settings["bands"] if band_named(name, settings).holds(freq_mhz)), None)


def on_filed_ground(neighbours, links):
    """The same, with the grounds that their rows give. A filed 0 is a blank."""
    rows = {row["id"]: row for row in _rows(links)}

    def filed_m(each):
        return tuple(rows[each.link].get(f"ground_{end}_m") or None for end in (each.end, FAR_END[each.end]))

    def grounded(antenna, grounds_m):
        here, far = (
            terminal._replace(filed_ground_m=ground_m)
            for terminal, ground_m in zip((antenna.terminal, antenna.aimed_at), grounds_m, strict=True)
        )
        return replace(antenna, terminal=here, aimed_at=far, filed_grounds_m=grounds_m)

    return [
        replace(
            each,
            sender=grounded(each.sender, filed_m(each)),
            receiver=grounded(each.receiver, filed_m(each)[::-1]),
        )
        for each in neighbours
    ]


def _rows(frame):
    """Dictionaries that leave out blank cells."""
    return [
        {name: value for name, value in row.items() if not pd.isna(value) and value != ""}
        for row in frame.to_dict("records")
    ]


def _transmitter(link, nodes, end, settings, written):
    far, shared = FAR_END[end], nodes["a"] | nodes["b"] | link
    radio, band = (
        settings["radios"][shared.get("radio")],
        band_named((shared | written).get("band"), settings),
    )
    possible_mhz = band.possible_mhz(_freq_mhz(written, end))

    def column(which, name):
        """`gain_dbi` at end a is `gain_a_dbi`, else the link's `gain_dbi`, else the node's."""
        quantity, _, unit = name.rpartition("_")
        of_end = f"{quantity}_{which}_{unit}" if quantity else f"{name}_{which}"
        return _first(link.get(of_end), link.get(name), nodes[which].get(name))

    def at(which, name):
        return _first(column(which, name), radio[name])

    def stated_gain_dbi(which):
        diameter_m, wavelength_m = column(which, "diameter_m"), _LIGHT_M_PER_US / _middle(possible_mhz)
        of_dish_dbi = None if diameter_m is None else 7.7 + 20 * log10(diameter_m / wavelength_m)
        return _first(column(which, "gain_dbi"), of_dish_dbi, radio["gain_dbi"])

    def terminal(which):
        return Terminal(nodes[which]["geometry"].x, nodes[which]["geometry"].y, at(which, "height_m"))

    def antenna(which):
        peak_dbi, feeder_loss_db = _first(stated_gain_dbi(which), GAIN_DBI), at(which, "feeder_loss_db")
        return Antenna(
            terminal(which), terminal(FAR_END[which]), at(which, "antenna"), peak_dbi, feeder_loss_db
        )

    sender, eirp_dbm = antenna(end), column(end, "eirp_dbm")
    of_eirp_dbm = None if eirp_dbm is None else eirp_dbm - sender.peak_dbi + sender.feeder_loss_db
    stated_power_dbm = _first(column(end, "power_dbm"), of_eirp_dbm, radio["power_dbm"])
    if stated_power_dbm is None:
        stated_power_dbm = _implied_power_dbm(radio["modes"], at(end, "max_power_dbm"))
    given_power_dbm, aims = _first(stated_power_dbm, POWER_DBM), settings["availability"]
    chosen_dbm = written.get(f"power_{end}_dbm") if aims["choose_power"] else None
    bandwidth_mhz = shared.get("bandwidth_mhz", radio["bandwidth_mhz"])
    noise_dbm = -114 + 10 * log10(bandwidth_mhz) + at(far, "noise_figure_db")
    modulation, most_dbm = (
        column(end, "modulation"),
        max(given_power_dbm, _first(at(end, "max_power_dbm"), -inf)),
    )
    has_own_mode = _first(column(far, "sensitivity_dbm"), modulation) is not None
    if "demand_mbps" in link and not has_own_mode:
        each_mbps = link["demand_mbps"] / (2 if _polarization(shared) == "dual" else 1)
        modulation = _mode_for(each_mbps, radio["modes"], most_dbm)
    least_dbm = threshold_dbm(noise_dbm, column(far, "sensitivity_dbm"), modulation, radio)
    length_km = Geod(ellps="WGS84").inv(*terminal(end)[:2], *terminal(far)[:2])[2] / 1000
    return Transmitter(
        link=link["id"],
        end=end,
        sender=sender,
        receiver=antenna(far),
        power_dbm=_first(chosen_dbm, given_power_dbm),
        bandwidth_mhz=bandwidth_mhz,
        **curves_of(radio, bandwidth_mhz, _middle(possible_mhz)),
        radio_name=shared.get("radio"),
        t_to_i_limit_dbm=t_to_i_limit_dbm(radio, noise_dbm, least_dbm),
        noise_dbm=noise_dbm,
        threshold_dbm=least_dbm,
        max_rx_dbm=at(far, "max_rx_dbm"),
        paper_limit_dbm=paper_limit_dbm(at(far, "sensitivity_dbm"), radio["modes"]),
        has_stated_eirp=eirp_dbm is not None and column(end, "power_dbm") is None,
        max_eirp_dbm=min(_first(column(end, "max_eirp_dbm"), inf), band.eirp_limit_dbm(length_km)),
        xpic_db=link.get("xpic_db", radio["xpic_db"]),
        has_stated_budget=None
        not in (_first(chosen_dbm, stated_power_dbm), stated_gain_dbi(end), stated_gain_dbi(far)),
        modes=radio["modes"],
        mode_power_dbm=_mode_power_dbm(radio["modes"], modulation or radio["modulation"]),
        min_power_dbm=at(end, "min_power_dbm"),
        max_power_dbm=_first(at(end, "max_power_dbm"), given_power_dbm),
        target_percent=_first(column(far, "target_percent"), aims["target_percent"]),
        diversity_spacing_m=_first(column(far, "diversity_spacing_m"), 0),
        atpc_db=at(end, "atpc_db"),
        wet_antenna_db=shared.get("wet_antenna_db", radio["wet_antenna_db"]),
        modulation=modulation or radio["modulation"] or next((mode["name"] for mode in radio["modes"]), None),
        own_dispersive_margin_db=column(far, "dispersive_margin_db"),
        radio=radio,
        given_power_dbm=given_power_dbm,
        given_mhz=_freq_mhz(link, end),
        given_band=shared.get("band"),
        given_polarization=_polarization(shared),
        fixed=bool(link.get("fixed")),
        stated=Stated(
            (column(end, "height_m"), column(far, "height_m")), shared.get("bandwidth_mhz"), link.get("owner")
        ),
        written_mhz=_freq_mhz(written, end),
        band=band,
        blocked_mhz=blocked_ranges_mhz(settings),
        polarization=_polarization(shared | written),
        has_own_threshold=_first(column(far, "sensitivity_dbm"), modulation) is not None,
        demand_mbps=link.get("demand_mbps"),
        has_own_mode=has_own_mode,
        own_modulation=column(end, "modulation"),
    )


def _implied_power_dbm(modes, most_dbm):
    """Where none is stated: that of the strongest mode, unless the maximum is lower."""
    of_modes_dbm = max((mode["power_dbm"] for mode in modes if "power_dbm" in mode), default=None)
    return most_dbm if _first(most_dbm, inf) < _first(of_modes_dbm, POWER_DBM) else of_modes_dbm


def _mode_for(demand_mbps, modes, power_dbm):
    """The one with most system gain among those that carry it; or else among those that carry most."""
    modes = [mode for mode in modes if "capacity_mbps" in mode]
    if not modes:
        return None
    demand_mbps = min(demand_mbps, max(mode["capacity_mbps"] for mode in modes))
    enough = [mode for mode in modes if mode["capacity_mbps"] >= demand_mbps]
    return max(enough, key=lambda mode: system_gain_db(mode, power_dbm))["name"]


def system_gain_db(mode, power_dbm):
    return min(power_dbm, mode.get("power_dbm", inf)) - mode["sensitivity_dbm"]


def _mode_power_dbm(modes, modulation):
    return next((mode.get("power_dbm", inf) for mode in modes if modulation in (None, mode["name"])), inf)


def _first(*values):
    return next((value for value in values if value is not None), None)


def _middle(rising):
    return (rising[0] + rising[-1]) / 2


def _freq_mhz(row, end):
    freq_mhz = row.get(f"freq_{end}_mhz")
    return None if freq_mhz is None else round(freq_mhz, 3)


def _polarization(row):
    return _POLARIZATIONS[row["polarization"].lower()] if "polarization" in row else None
