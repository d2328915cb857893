"""Where a signal may be."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import ceil, inf, log10

import geopandas as gpd
from pyproj import Geod
from shapely import LineString

from tests.reference.settings import BAND

ROUNDING_MHZ = 1e-6
_SAMPLE_EVERY_MHZ = 100

# The first lower centre, the spacing, the number of pairs and the duplex spacing. Add those that tests use.
NAMED_PLANS = {
    "f383-29.65": (5945.2, 29.65, 8, 252.04),
    "f385-7": (7428, 7, 20, 161),
    "f385-28": (7442, 28, 5, 154),
    "f386-28": (7747, 28, 9, 283.5),
    "f386-29.65": (7747.7, 29.65, 8, 311.32),
    "nz-11-80": (10755, 80, 5, 530),
    "f595-55": (17755, 55, 17, 1010),
    "f637-28": (21238, 28, 40, 1232),
    "us-11-40": (10735, 40, 12, 490),
    "f497-28": (12765, 28, 8, 266),
    "f595-27.5": (17727.5, 27.5, 35, 1010),
    "us-18-50": (17765, 50, 8, 1560),
    "us-23-50": (21225, 50, 24, 1200),
    "tr13-02-28": (22022, 28, 20, 1008),
}
# 47 CFR 101.147's pairs, the width of a channel, and the length under which the EIRP limit falls.
CFR_PLANS = {
    "cfr-6u-30": ({6555: 6725, 6595: 6755, 6625: 6785, 6655: 6815, 6685: 6845}, 30, 17),
    "cfr-11-30": (
        {10715: 11215} | {mhz: mhz + 490 for mhz in range(10755, 11156, 40)} | {11185: 11685},
        30,
        5,
    ),
}


@dataclass(frozen=True)
class Band:
    """A grid, or a list of channels. If duplex, the fields describe the lower half."""

    name: str | None
    low_mhz: float
    high_mhz: float
    step_mhz: float
    listed_mhz: tuple
    duplex_mhz: float
    tdd: bool
    max_eirp_dbm: float | None
    uppers_mhz: tuple = ()
    """Of each listed channel, in a plan of the CFR."""
    full_eirp_from_km: float | None = None

    def eirp_limit_dbm(self, length_km):
        stated_dbm = inf if self.max_eirp_dbm is None else self.max_eirp_dbm
        if self.full_eirp_from_km is None:
            return stated_dbm
        return min(stated_dbm, 85, 85 - 40 * log10(self.full_eirp_from_km / length_km))

    def upper_mhz(self, lower_mhz):
        """The partner of a frequency in the lower half."""
        if not self.uppers_mhz:
            return lower_mhz + self.duplex_mhz
        pairs = zip(self.listed_mhz, self.uppers_mhz, strict=True)
        lower, upper = min(pairs, key=lambda pair: abs(pair[0] - lower_mhz))
        return lower_mhz + upper - lower

    @cached_property
    def _halves_mhz(self):
        return {
            "low": (self.low_mhz, self.high_mhz),
            "high": tuple(map(self.upper_mhz, (self.low_mhz, self.high_mhz))),
        }

    def holds(self, freq_mhz):
        return self.half(freq_mhz) is not None

    def half(self, freq_mhz):
        """Which half holds it, "low" or "high"; None if neither does."""
        for name, (low_mhz, high_mhz) in self._halves_mhz.items():
            if low_mhz - ROUNDING_MHZ <= freq_mhz <= high_mhz + ROUNDING_MHZ:
                return name
        return None

    def lower_channels_mhz(self, bandwidth_mhz):
        if self.listed_mhz:
            return list(self.listed_mhz)
        steps = (self.high_mhz - self.low_mhz - bandwidth_mhz + ROUNDING_MHZ) // self.step_mhz
        return [self.low_mhz + bandwidth_mhz / 2 + step * self.step_mhz for step in range(int(steps) + 1)]

    def open_channels_mhz(self, bandwidth_mhz, blocked_mhz):
        """The centres of both halves. A duplex pair goes when either half is blocked."""
        pairs = [{lower, self.upper_mhz(lower)} for lower in self.lower_channels_mhz(bandwidth_mhz)]
        return sorted(
            round(centre, 3)
            for pair in pairs
            if not any(is_blocked(centre, bandwidth_mhz, blocked_mhz) for centre in pair)
            for centre in pair
        )

    def possible_mhz(self, freq_mhz):
        """Rising samples of both halves, from edge to edge; for a transmitter outside them, its own."""
        return self._samples_mhz if freq_mhz is None or self.holds(freq_mhz) else (freq_mhz,)

    @cached_property
    def _samples_mhz(self):
        width_mhz = self.high_mhz - self.low_mhz
        steps = ceil(width_mhz / _SAMPLE_EVERY_MHZ)
        lower_mhz = [self.low_mhz + width_mhz * step / steps for step in range(steps + 1)]
        return tuple(sorted({*lower_mhz, *map(self.upper_mhz, lower_mhz)}))


def band_named(name, settings):
    """The band of a [bands.NAME] table or of a named plan; [band] for None or "default"."""
    name = None if name == "default" else name
    table = settings["bands"].get(name, BAND | {"plan": name})
    rules = table["tdd"], table["max_eirp_dbm"]
    duplex_mhz, listed_mhz = table["duplex_mhz"] or 0, table["channels_mhz"]
    if table["plan"] in CFR_PLANS:
        pairs, width_mhz, from_km = CFR_PLANS[table["plan"]]
        edges_mhz = min(pairs) - width_mhz / 2, max(pairs) + width_mhz / 2
        least_mhz = min(upper - lower for lower, upper in pairs.items())
        return Band(
            name, *edges_mhz, width_mhz, tuple(pairs), least_mhz, *rules, tuple(pairs.values()), from_km
        )
    if table["plan"]:
        first_mhz, spacing_mhz, pairs, duplex_mhz = NAMED_PLANS[table["plan"]]
        listed_mhz = [first_mhz + spacing_mhz * number for number in range(pairs)]
    if listed_mhz:
        # A list reaches half its closest spacing past its outer channels, but at most 0.5 % of the first.
        listed_mhz, lone_mhz = tuple(sorted(listed_mhz)), settings["radios"][None]["bandwidth_mhz"]
        step_mhz = min((upper - lower for lower, upper in pairwise(listed_mhz)), default=lone_mhz)
        reach_mhz = min(step_mhz / 2, listed_mhz[0] / 200)
        edges_mhz = listed_mhz[0] - reach_mhz, listed_mhz[-1] + reach_mhz
        return Band(name, *edges_mhz, step_mhz, listed_mhz, duplex_mhz, *rules)
    width_mhz = min(table["width_mhz"] - duplex_mhz, duplex_mhz) if duplex_mhz else table["width_mhz"]
    return Band(
        name, table["start_mhz"], table["start_mhz"] + width_mhz, table["step_mhz"], (), duplex_mhz, *rules
    )


def blocked_ranges_mhz(settings):
    """A range is blocked for everyone, whichever band lists it."""
    return [edges for table in settings["bands"].values() for edges in table["blocked_mhz"]]


def is_blocked(freq_mhz, bandwidth_mhz, blocked_mhz):
    return any(
        min(high, freq_mhz + bandwidth_mhz / 2) - max(low, freq_mhz - bandwidth_mhz / 2) > ROUNDING_MHZ
        for low, high in blocked_mhz
    )


def denied_ranges_mhz(transmitter, settings):
    """Of the areas that the path of one of our own transmitters touches."""
    ends = transmitter.sender.terminal, transmitter.receiver.terminal
    files = () if transmitter.is_neighbour else settings["input"]["denied"]
    return [edges for file in files for edges in _denied_along(str(file), *ends[0][:2], *ends[1][:2])]


@cache
def _denied_along(file, *ends_deg):
    areas = gpd.read_file(file)
    points = Geod(ellps="WGS84").npts(*ends_deg, 200, initial_idx=0, terminus_idx=0)
    path = gpd.GeoSeries([LineString(points)], crs=4326).to_crs(areas.crs)[0]
    return areas.loc[areas.intersects(path), ["low_mhz", "high_mhz"]].to_numpy().tolist()
