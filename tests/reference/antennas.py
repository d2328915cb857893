"""Reference patterns for 1 to 86 GHz, and the generic cross-polar curve."""

from math import log10, sqrt

import numpy as np

_TABLE_STEP_DEG = 0.03


def gain_dbi(pattern, peak_dbi, off_axis_deg, freq_mhz):
    if freq_mhz < 1000:
        raise NotImplementedError("The reference audit has no patterns below 1 GHz.")
    wavelengths, first_lobe_dbi, main_lobe_deg = _dish(peak_dbi)
    if off_axis_deg < main_lobe_deg:
        return peak_dbi - 0.0025 * (wavelengths * off_axis_deg) ** 2
    plateau_to_deg, at_one_degree_dbi, back_dbi = _SIDE_LOBES[pattern](wavelengths)
    back_from_deg, back_dbi = (120, back_dbi - 10) if freq_mhz > 70_000 else (48, back_dbi)
    if off_axis_deg < plateau_to_deg:
        side_dbi = first_lobe_dbi
    elif off_axis_deg < back_from_deg:
        side_dbi = at_one_degree_dbi - 25 * log10(off_axis_deg)
    else:
        side_dbi = back_dbi
    return min(side_dbi, peak_dbi)


def table_error_db(pattern, peak_dbi, off_axis_deg, freq_mhz):
    """How far a table of the pattern may be off. It rounds the corner at which the main lobe ends."""
    *_, main_lobe_deg = _dish(peak_dbi)
    if abs(off_axis_deg - main_lobe_deg) > _TABLE_STEP_DEG:
        return 0
    inside_dbi, outside_dbi = (
        gain_dbi(pattern, peak_dbi, main_lobe_deg + side * _TABLE_STEP_DEG, freq_mhz) for side in (-1, 1)
    )
    return abs(inside_dbi - outside_dbi)


def _dish(peak_dbi):
    """Its diameter in wavelengths, the gain of its first side lobe, and the angle at which that begins."""
    wavelengths = 10 ** ((peak_dbi - 7.7) / 20)
    first_lobe_dbi = 2 + 15 * log10(wavelengths)
    return wavelengths, first_lobe_dbi, 20 / wavelengths * sqrt(peak_dbi - first_lobe_dbi)


def _f699(wavelengths):
    if wavelengths > 100:
        return 15.85 * wavelengths**-0.6, 32, -10
    return 100 / wavelengths, 52 - 10 * log10(wavelengths), 10 - 10 * log10(wavelengths)


def _f1245(wavelengths):
    if wavelengths > 100:
        return 12.02 * wavelengths**-0.6, 29, -13
    return 0, 39 - 5 * log10(wavelengths), -3 - 5 * log10(wavelengths)


# Each gives where the first side lobe ends, the slope's gain at one degree, and the back lobe.
_SIDE_LOBES = {"F.699": _f699, "F.1245": _f1245}


def xpd_db(off_axis_deg):
    return float(np.interp(off_axis_deg, [1, 5, 20, 40, 90], [27, 15, 10, 5, 0]))
