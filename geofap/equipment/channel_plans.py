"""Named duplex channel plans. docs/bands.md says how far each has been verified."""

from typing import NamedTuple


class ChannelPlan(NamedTuple):
    first_mhz: float
    step_mhz: float
    pairs: int
    duplex_mhz: float

    def lower_mhz(self) -> list[float]:
        return [self.first_mhz + self.step_mhz * number for number in range(self.pairs)]


CHANNEL_PLANS = {
    "f383-29.65": ChannelPlan(5945.2, 29.65, 8, 252.04),
    "f384-40": ChannelPlan(6460, 40, 8, 340),
    "f385-7": ChannelPlan(7428, 7, 20, 161),
    "f385-28": ChannelPlan(7442, 28, 5, 154),
    "f385-low-7": ChannelPlan(7128, 7, 20, 161),
    "f385-low-28": ChannelPlan(7142, 28, 5, 154),
    "f386-28": ChannelPlan(7747, 28, 9, 283.5),
    "f386-29.65": ChannelPlan(7747.7, 29.65, 8, 311.32),
    "f386-high-28": ChannelPlan(7926, 28, 8, 266),
    "f387-40": ChannelPlan(10715, 40, 12, 530),
    "f387-annex1-40": ChannelPlan(10735, 40, 11, 530),
    "erc12-06-56": ChannelPlan(10765, 56, 8, 490),
    "f497-7": ChannelPlan(12754.5, 7, 32, 266),
    "f497-28": ChannelPlan(12765, 28, 8, 266),
    "f636-490-28": ChannelPlan(14417, 28, 16, 490),
    "f636-420-28": ChannelPlan(14515, 28, 15, 420),
    "f595-27.5": ChannelPlan(17727.5, 27.5, 35, 1010),
    "f595-55": ChannelPlan(17755, 55, 17, 1010),
    "f595-110": ChannelPlan(17810, 110, 8, 1010),
    "f637-14": ChannelPlan(21231, 14, 80, 1232),
    "f637-28": ChannelPlan(21238, 28, 40, 1232),
    "f637-112": ChannelPlan(21280, 112, 10, 1232),
    "tr13-02-7": ChannelPlan(22011.5, 7, 83, 1008),
    "tr13-02-14": ChannelPlan(22015, 14, 41, 1008),
    "tr13-02-28": ChannelPlan(22022, 28, 20, 1008),
    "tr13-02-56": ChannelPlan(22078, 56, 9, 1008),
    "tr12-01-7": ChannelPlan(37061.5, 7, 160, 1260),
    "tr12-01-14": ChannelPlan(37065, 14, 80, 1260),
    "tr12-01-28": ChannelPlan(37072, 28, 40, 1260),
    "tr12-01-56": ChannelPlan(37086, 56, 20, 1260),
    "nz-7-28": ChannelPlan(7435, 28, 5, 161),
    "nz-11-80": ChannelPlan(10755, 80, 5, 530),
    "nz-13-56": ChannelPlan(12835, 56, 3, 266),
    "nz-15-28": ChannelPlan(14515, 28, 7, 644),
    "nz-23-56": ChannelPlan(21252, 56, 14, 1232),
    "nz-80-250": ChannelPlan(72250, 250, 11, 10000),
    "us-6u-10": ChannelPlan(6585, 10, 13, 160),
    "us-6u-30": ChannelPlan(6595, 30, 4, 160),
    "us-11-30": ChannelPlan(10755, 40, 11, 490),
    "us-11-40": ChannelPlan(10735, 40, 12, 490),
    "us-11-80": ChannelPlan(10755, 80, 6, 490),
    "us-18-30": ChannelPlan(17755, 30, 13, 1560),
    "us-18-40": ChannelPlan(17760, 40, 10, 1560),
    "us-18-50": ChannelPlan(17765, 50, 8, 1560),
    "us-23-50": ChannelPlan(21225, 50, 24, 1200),
}
