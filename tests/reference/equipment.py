"""Each link as one or two transmitters. A blank on a link falls back to its node, then to the settings."""

from dataclasses import dataclass
from functools import cached_property
from math import log10
from typing import NamedTuple

import pandas as pd

from tests.reference.bands import Band, band_named, blocked_ranges_mhz
from tests.reference.nfd import Shape

FAR_END = {"a": "b", "b": "a"}
_POLARIZATIONS = {"h": "H", "horizontal": "H", "v": "V", "vertical": "V"}
_POLARIZATIONS |= dict.fromkeys(["dual", "h+v", "xpic"], "dual")


class Terminal(NamedTuple):
    lon_deg: float
    lat_deg: float
    height_m: float


@dataclass(frozen=True)
class Antenna:
    terminal: Terminal
    aimed_at: Terminal
    pattern: str
    peak_dbi: float


@dataclass(frozen=True, eq=False)
class Transmitter:
    """One direction of a link, with the receiver that listens to it."""

    link: str
    end: str
    sender: Antenna
    receiver: Antenna
    power_dbm: float
    bandwidth_mhz: float
    spectrum: Shape
    rx_filter: Shape
    noise_dbm: float
    sensitivity_dbm: float
    # What the input says.
    given_mhz: float | None
    given_band: str | None
    given_polarization: str | None
    fixed: bool
    # What the plan says.
    written_mhz: float | None
    band: Band
    blocked_mhz: list
    polarization: str | None

    def __repr__(self):
        return f"{self.link} from {self.end}"

    @property
    def loss_freq_mhz(self):
        return self.band.loss_freq_mhz(self.written_mhz)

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


def _rows(frame):
    """Dictionaries that leave out blank cells."""
    return [
        {name: value for name, value in row.items() if not pd.isna(value) and value != ""}
        for row in frame.to_dict("records")
    ]


def _transmitter(link, nodes, end, settings, written):
    shared = nodes["a"] | nodes["b"] | link
    radio = settings["radios"][shared.get("radio")]

    def at(which, name):
        """`gain_dbi` at end a is `gain_a_dbi`, else the link's `gain_dbi`, the node's or the radio's."""
        quantity, _, unit = name.partition("_")
        return link.get(f"{quantity}_{which}_{unit}".rstrip("_"), (radio | nodes[which] | link)[name])

    def terminal(which):
        return Terminal(nodes[which]["geometry"].x, nodes[which]["geometry"].y, at(which, "height_m"))

    def antenna(which):
        return Antenna(terminal(which), terminal(FAR_END[which]), at(which, "antenna"), at(which, "gain_dbi"))

    def shape(points):
        return Shape(bandwidth_mhz, tuple(map(tuple, points)), radio["rolloff_db"])

    bandwidth_mhz = shared.get("bandwidth_mhz", radio["bandwidth_mhz"])
    return Transmitter(
        link=link["id"],
        end=end,
        sender=antenna(end),
        receiver=antenna(FAR_END[end]),
        power_dbm=at(end, "power_dbm"),
        bandwidth_mhz=bandwidth_mhz,
        spectrum=shape(radio["tx_mask"]),
        rx_filter=shape(radio["rx_filter"] or radio["tx_mask"]),
        noise_dbm=-114 + 10 * log10(bandwidth_mhz) + radio["noise_figure_db"],
        sensitivity_dbm=radio["sensitivity_dbm"],
        given_mhz=_freq_mhz(link, end),
        given_band=shared.get("band"),
        given_polarization=_polarization(shared),
        fixed=bool(link.get("fixed")),
        written_mhz=_freq_mhz(written, end),
        band=band_named((shared | written).get("band"), settings),
        blocked_mhz=blocked_ranges_mhz(settings),
        polarization=_polarization(shared | written),
    )


def _freq_mhz(row, end):
    freq_mhz = row.get(f"freq_{end}_mhz")
    return None if freq_mhz is None else round(freq_mhz, 3)


def _polarization(row):
    return _POLARIZATIONS[row["polarization"].lower()] if "polarization" in row else None
