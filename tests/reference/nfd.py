"""Net filter discrimination, by the trapezoid rule."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

MOST_DB = 300
_POINTS_BETWEEN_CORNERS = 200
_TAIL_BANDWIDTHS = 8


class Shape(NamedTuple):
    """A transmitter's spectrum or a receiver's filter. Points are (offset in bandwidths, dB)."""

    bandwidth_mhz: float
    points: tuple
    rolloff_db: float

    def level_db(self, offset_mhz):
        offsets, levels_db = zip(*self.points, strict=True)
        widths = np.abs(offset_mhz) / self.bandwidth_mhz
        return np.interp(widths, offsets, levels_db) - self.rolloff_db * np.maximum(widths - offsets[-1], 0)

    def corners_mhz(self):
        offsets = [offset for offset, _ in self.points] + [self.points[-1][0] + _TAIL_BANDWIDTHS]
        return self.bandwidth_mhz * np.array([side * offset for offset in offsets for side in (-1, 1)])


def nfd_db(spectrum, rx_filter, offset_mhz):
    """All that the receiver rejects of an interferer, with the share that it rejects even on channel."""
    if any(
        later[1] > earlier[1] for each in (spectrum, rx_filter) for earlier, later in pairwise(each.points)
    ):
        raise NotImplementedError("A mask with a spur gives a curve that would have to be lowered.")
    total_db = off_channel_db(spectrum, rx_filter, offset_mhz) + on_channel_share_db(spectrum, rx_filter)
    return min(total_db, MOST_DB)


def off_channel_db(spectrum, rx_filter, offset_mhz):
    return _received_db(spectrum, rx_filter, 0) - _received_db(spectrum, rx_filter, round(offset_mhz, 3))


def on_channel_share_db(spectrum, rx_filter):
    """How much less the filter passes than it would if it were as wide as the interferer."""
    as_wide = rx_filter._replace(bandwidth_mhz=spectrum.bandwidth_mhz)
    return max(_received_db(spectrum, as_wide, 0) - _received_db(spectrum, rx_filter, 0), 0)


@cache
def _received_db(spectrum, rx_filter, offset_mhz):
    # As many points lie between any two corners, so that a narrow signal cannot slip through the grid.
    corners_mhz = np.unique([*(spectrum.corners_mhz() + offset_mhz), *rx_filter.corners_mhz()])
    at_mhz = np.linspace(corners_mhz[:-1], corners_mhz[1:], _POINTS_BETWEEN_CORNERS, axis=1).ravel()
    density_db = spectrum.level_db(at_mhz - offset_mhz) + rx_filter.level_db(at_mhz)
    peak_db = density_db.max()
    return float(peak_db + 10 * np.log10(np.trapezoid(10 ** ((density_db - peak_db) / 10), at_mhz)))
