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

    @property
    def both_sides(self):
        """A curve with no negative offset is symmetric."""
        mirrored = [(-offset, level_db) for offset, level_db in self.points[::-1] if offset > 0]
        return self.points if self.points[0][0] < 0 else (*mirrored, *self.points)

    @property
    def is_plain(self):
        """Symmetric, and without a spur."""
        return self.points[0][0] >= 0 and all(later[1] <= one[1] for one, later in pairwise(self.points))

    def level_db(self, offset_mhz):
        offsets, levels_db = zip(*self.both_sides, strict=True)
        widths = offset_mhz / self.bandwidth_mhz
        beyond = np.maximum(np.maximum(widths - offsets[-1], offsets[0] - widths), 0)
        return np.interp(widths, offsets, levels_db) - self.rolloff_db * beyond

    def corners_mhz(self):
        offsets = [offset for offset, _ in self.both_sides]
        tails = offsets[0] - _TAIL_BANDWIDTHS, offsets[-1] + _TAIL_BANDWIDTHS
        return self.bandwidth_mhz * np.array([*offsets, *tails])


def pair_nfd_db(source, victim, offset_mhz):
    """Between two transmitters. T/I holds between radios of one name and bandwidth."""
    of_masks_db = nfd_db(source.spectrum, victim.rx_filter, offset_mhz)
    if not victim.t_to_i or (source.radio_name, source.bandwidth_mhz) != (
        victim.radio_name,
        victim.bandwidth_mhz,
    ):
        return of_masks_db
    offsets_mhz, t_to_i_db = np.transpose(victim.t_to_i)
    if offsets_mhz[0] < 0 or (np.diff(t_to_i_db) > 0).any():
        raise NotImplementedError("A T/I curve that is two-sided, or rises again.")
    of_curve_db = t_to_i_db[0] - np.interp(offset_mhz, offsets_mhz, t_to_i_db)
    width_mhz, after = victim.spectrum.bandwidth_mhz, np.searchsorted(offsets_mhz, offset_mhz)
    if after == len(offsets_mhz):
        return (
            max(of_curve_db, of_masks_db) if offset_mhz > offsets_mhz[-1] + 0.02 * width_mhz else of_curve_db
        )
    is_sparse = after and offsets_mhz[after] - offsets_mhz[after - 1] > width_mhz / 4
    if is_sparse and offset_mhz < min(offsets_mhz[after], width_mhz) - 0.02 * width_mhz:
        return min(of_curve_db, max(of_masks_db, t_to_i_db[0] - t_to_i_db[after - 1]))
    return of_curve_db


@cache
def nfd_db(spectrum, rx_filter, offset_mhz):
    """All that the receiver rejects of an interferer, with the share that it rejects even on channel.

    It is the least at this offset or any greater one, on either side of the channel.
    """
    offsets_mhz = [offset_mhz]
    if not (spectrum.is_plain and rx_filter.is_plain):
        offsets_mhz += [each for each in _dips_mhz(spectrum, rx_filter) if each > offset_mhz]
        offsets_mhz += [-each for each in offsets_mhz]
    least_db = min(off_channel_db(spectrum, rx_filter, each) for each in offsets_mhz)
    return min(max(least_db + on_channel_share_db(spectrum, rx_filter), 0), MOST_DB)


@cache
def _dips_mhz(spectrum, rx_filter):
    """The offsets at which NFD has a local minimum, on either side."""
    shapes = spectrum, rx_filter
    farthest_mhz = sum(each.bandwidth_mhz * max(abs(x) for x, _ in each.points) for each in shapes)
    step_mhz, dips_mhz = min(each.bandwidth_mhz for each in shapes) / 8, []
    grid_mhz = np.arange(-farthest_mhz, farthest_mhz, step_mhz)
    found_db = [off_channel_db(*shapes, each) for each in grid_mhz]
    for at_mhz, before, here, after in zip(grid_mhz[1:], found_db, found_db[1:], found_db[2:], strict=False):
        if before > here <= after:
            closer_mhz = at_mhz + step_mhz * np.linspace(-1, 1, 17)
            dips_mhz.append(abs(min(closer_mhz, key=lambda each: off_channel_db(*shapes, each))))
    return dips_mhz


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
