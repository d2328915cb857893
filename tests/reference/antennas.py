"""Reference patterns for 1 to 86 GHz, the ETSI and FCC classes, and the generic cross-polar curve."""

from functools import cache
from math import log10, sqrt

import numpy as np

_TABLE_STEP_DEG = 0.03

# By range in GHz, classes 2, 3 and 4 as degrees:dBi. A class that differs by polarisation has both curves.
_ETSI_4_MIDDLE = "5:18 10:9 20:-4 40:-13 80:-25 100:-30"
_ETSI = {
    (3, 14): (
        "5:26 10:20 20:12 50:5 65:2 80:2 105:-20",
        "5:20 20:8 70:-5 100:-25",
        "5:16 10:5 20:-7 50:-18 70:-20 85:-24 105:-30",
    ),
    (14, 20): ("5:25 15:13 20:10 70:0 80:-8 100:-18 160:-20", "5:18 10:9 25:2 60:-4 95:-27", _ETSI_4_MIDDLE),
    (20, 24): ("5:20 10:12 20:10 50:2 70:0 100:-20", "5:20 10:12 20:7 40:3 50:0 100:-23", _ETSI_4_MIDDLE),
    (24, 30): ("5:23 12:13 30:4 70:-1 100:-18", "5:20 20:5 55:0 100:-23 180:-25", _ETSI_4_MIDDLE),
    (30, 47): (
        "5:25 10:17 15:13 25:8 30:4 70:-4 90:-17",
        "5:20 10:11 15:6 20:0 50:-1 70:-4 90:-17; 5:16 10:9 15:5 20:0 40:-7 50:-8 65:-10 75:-10 90:-17",
        "5:12 10:5 20:-4 40:-13 90:-24",
    ),
    (71, 86): (
        "5:25 15:10 20:7 40:2 70:-2 88.75:-7 100:-7 100:-10",
        "5:16 10:9 20:1 50:-1 70:-4 90:-17",
        "5:12 10:5 20:-4 90:-21",
    ),
}
# By range in GHz, categories A and B as dB below the peak in each sector.
_FCC_SECTORS_DEG = (5, 10, 15, 20, 30, 100, 140)
_FCC = {
    (5.925, 6.425): ("25/29/33/36/42/55/55", "21/25/29/32/35/39/45"),
    (6.525, 7.125): ("25/29/33/36/42/55/55", "21/25/29/32/35/39/45"),
    (10.55, 10.68): ("18/24/28/32/35/55/55", "17/24/28/32/35/40/45"),
    (10.7, 11.7): ("25/29/33/36/42/55/55", "17/24/28/32/35/40/45"),
    (12.2, 13.25): ("23/28/35/39/41/42/50", "20/25/28/30/32/37/47"),
    (17.7, 18.82): ("25/29/33/36/42/55/55", "20/24/28/32/35/36/36"),
    (18.92, 19.7): ("25/29/33/36/42/55/55", "20/24/28/32/35/36/36"),
    (21.2, 23.6): ("18/26/26/33/33/55/55", "17/24/24/29/29/40/50"),
    (24.25, 25.25): ("25/29/33/36/42/55/60", "20/24/28/32/35/36/45"),
    (71, 76): ("22/28/32/35/37/55/55",) * 2,
    (81, 86): ("22/28/32/35/37/55/55",) * 2,
}


def gain_dbi(pattern, peak_dbi, off_axis_deg, freq_mhz, channels_mhz=()):
    """A class takes its highest envelope over `channels_mhz`, if they are given."""
    if pattern in _SIDE_LOBES:
        return _itu_gain_dbi(pattern, peak_dbi, off_axis_deg, freq_mhz)
    dish_dbi = _itu_gain_dbi("F.699", peak_dbi, off_axis_deg, freq_mhz)
    if off_axis_deg < max(5, _dish(peak_dbi)[2]):
        return dish_dbi
    return min(dish_dbi, max(_envelopes_dbi(pattern, peak_dbi, off_axis_deg, channels_mhz or [freq_mhz])))


def _envelopes_dbi(pattern, peak_dbi, off_axis_deg, freqs_mhz):
    body, grade = pattern.split("-")
    for row in _rows_at(body, tuple(freqs_mhz)):
        if body == "FCC":
            sector = sum(off_axis_deg >= start_deg for start_deg in _FCC_SECTORS_DEG) - 1
            yield peak_dbi - int(row["AB".index(grade)].split("/")[sector])
        else:
            for curve in row[int(grade) - 2].split(";"):
                yield float(np.interp(off_axis_deg, *_angles_and_gains(curve)))


@cache
def _rows_at(body, freqs_mhz):
    return [
        row
        for (low_ghz, high_ghz), row in {"ETSI": _ETSI, "FCC": _FCC}[body].items()
        if any(low_ghz <= freq_mhz / 1000 <= high_ghz for freq_mhz in freqs_mhz)
    ]


@cache
def _angles_and_gains(curve):
    return np.array([point.split(":") for point in curve.split()], float).T


def _itu_gain_dbi(pattern, peak_dbi, off_axis_deg, freq_mhz):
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


def table_error_db(pattern, peak_dbi, off_axis_deg, *frequencies):
    """How far a table of the pattern may be off. It rounds the end of the main lobe, and a class's steps."""
    corners_deg = [_dish(peak_dbi)[2], *(() if pattern in _SIDE_LOBES else _FCC_SECTORS_DEG)]
    step_deg = _TABLE_STEP_DEG * sqrt(max(off_axis_deg / 5, 1))
    if all(abs(off_axis_deg - corner_deg) > step_deg for corner_deg in corners_deg):
        return 0
    inside_dbi, outside_dbi = (
        gain_dbi(pattern, peak_dbi, off_axis_deg + side * step_deg, *frequencies) for side in (-1, 1)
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
    return np.interp(off_axis_deg, [1, 5, 20, 40, 90], [27, 15, 10, 5, 0])


def highest_gains_dbi(pattern, peak_dbi, off_axis_deg, freq_mhz, channels_mhz=()):
    """The highest co-polar gain and the highest cross-polar one, at this angle or any wider."""
    angles_deg, gains_dbi = _swept_dbi(pattern, peak_dbi, freq_mhz, tuple(channels_mhz))
    here_dbi = gain_dbi(pattern, peak_dbi, off_axis_deg, freq_mhz, channels_mhz)
    wider_dbi = gains_dbi[angles_deg > off_axis_deg]
    return np.vstack([wider_dbi, [here_dbi, here_dbi - xpd_db(off_axis_deg)]]).max(axis=0).tolist()


@cache
def _swept_dbi(pattern, peak_dbi, freq_mhz, channels_mhz):
    angles_deg = np.geomspace(0.05, 180, 5000)
    # A class changes with the table that a channel is in, and no table is under 100 MHz wide.
    channels_mhz = list({mhz // 50: mhz for mhz in channels_mhz}.values()) + list(channels_mhz[:1])
    gains_dbi = [gain_dbi(pattern, peak_dbi, deg, freq_mhz, channels_mhz) for deg in angles_deg.tolist()]
    return angles_deg, np.column_stack([gains_dbi, gains_dbi - xpd_db(angles_deg)])
