"""Named duplex channel plans. docs/reference/bands.md says how far each has been verified."""

import math
from collections.abc import Iterator
from importlib.resources import files
from typing import NamedTuple

_CFR_MAX_EIRP_DBM = 85  # 47 CFR 101.113: 55 dBW in each of the bands that have a plan here
_CFR_FULL_EIRP_FROM_KM = {"6l": 17, "6u": 17, "7": 17, "11": 5}  # 47 CFR 101.143


class ChannelPlan(NamedTuple):
    pairs_mhz: list[tuple[float, float]]
    """The lower and the upper centre of each, by rising lower centre."""
    width_mhz: float
    """Of the widest signal that a channel is meant for."""
    max_eirp_dbm: float = math.inf
    full_eirp_from_km: float = 0
    """A shorter path has a lower limit."""


def _even(first_mhz: float, step_mhz: float, pairs: int, duplex_mhz: float) -> ChannelPlan:
    lower_mhz = [first_mhz + step_mhz * number for number in range(pairs)]
    return ChannelPlan([(each, each + duplex_mhz) for each in lower_mhz], step_mhz)


def _cfr_plans() -> Iterator[tuple[str, ChannelPlan]]:
    text = files("geofap.equipment").joinpath("cfr_101_147.txt").read_text(encoding="utf-8")
    for paragraph in text.split("\n\n")[1:]:
        name, *pairs = paragraph.split()
        _, band, width_mhz = name.split("-")
        pairs_mhz = [(float(lower), float(upper)) for lower, upper in (pair.split("/") for pair in pairs)]
        from_km = _CFR_FULL_EIRP_FROM_KM.get(band, 0)
        yield name, ChannelPlan(pairs_mhz, float(width_mhz), _CFR_MAX_EIRP_DBM, from_km)


CHANNEL_PLANS = {
    "f383-29.65": _even(5945.2, 29.65, 8, 252.04),
    "f384-40": _even(6460, 40, 8, 340),
    "f385-7": _even(7428, 7, 20, 161),
    "f385-28": _even(7442, 28, 5, 154),
    "f385-low-7": _even(7128, 7, 20, 161),
    "f385-low-28": _even(7142, 28, 5, 154),
    "f386-28": _even(7747, 28, 9, 283.5),
    "f386-29.65": _even(7747.7, 29.65, 8, 311.32),
    "f386-high-28": _even(7926, 28, 8, 266),
    "f387-40": _even(10715, 40, 12, 530),
    "f387-annex1-40": _even(10735, 40, 11, 530),
    "erc12-06-56": _even(10765, 56, 8, 490),
    "f497-7": _even(12754.5, 7, 32, 266),
    "f497-28": _even(12765, 28, 8, 266),
    "f636-490-28": _even(14417, 28, 16, 490),
    "f636-420-28": _even(14515, 28, 15, 420),
    "f595-27.5": _even(17727.5, 27.5, 35, 1010),
    "f595-55": _even(17755, 55, 17, 1010),
    "f595-110": _even(17810, 110, 8, 1010),
    "f637-14": _even(21231, 14, 80, 1232),
    "f637-28": _even(21238, 28, 40, 1232),
    "f637-112": _even(21280, 112, 10, 1232),
    "tr13-02-7": _even(22011.5, 7, 83, 1008),
    "tr13-02-14": _even(22015, 14, 41, 1008),
    "tr13-02-28": _even(22022, 28, 20, 1008),
    "tr13-02-56": _even(22078, 56, 9, 1008),
    "tr12-01-7": _even(37061.5, 7, 160, 1260),
    "tr12-01-14": _even(37065, 14, 80, 1260),
    "tr12-01-28": _even(37072, 28, 40, 1260),
    "tr12-01-56": _even(37086, 56, 20, 1260),
    "nz-7-28": _even(7435, 28, 5, 161),
    "nz-11-80": _even(10755, 80, 5, 530),
    "nz-13-56": _even(12835, 56, 3, 266),
    "nz-15-28": _even(14515, 28, 7, 644),
    "nz-23-56": _even(21252, 56, 14, 1232),
    "nz-80-250": _even(72250, 250, 11, 10000),
    "us-6u-10": _even(6585, 10, 13, 160),
    "us-6u-30": _even(6595, 30, 4, 160),
    "us-11-30": _even(10755, 40, 11, 490),
    "us-11-40": _even(10735, 40, 12, 490),
    "us-11-80": _even(10755, 80, 6, 490),
    "us-18-30": _even(17755, 30, 13, 1560),
    "us-18-40": _even(17760, 40, 10, 1560),
    "us-18-50": _even(17765, 50, 8, 1560),
    "us-23-50": _even(21225, 50, 24, 1200),
    **dict(_cfr_plans()),
}
