"""Folds the cuts of a measured antenna into one cautious envelope."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofap.equipment.antennas import Pattern
from geofap.errors import InputError
from geofap.reading.columns.vocabulary import GAIN

CROSS_POLAR_BELOW_DB = 15
_STEP_DEG = 1e-6
_MAX_DEPTH_DB = 1000
_ALL_ROUND_WITHIN_DB = 3
_MOST_ALL_ROUND_DBI = 20


@dataclass(frozen=True)
class Cut:
    """Levels along one plane, in dB over any reference that the cuts of its group share."""

    angle_deg: np.ndarray
    level_db: np.ndarray
    is_cross_polar: bool = False
    group: str = ""
    """Names the plane and frequency. A cross-polar cut is measured from its group's co-polar peak."""
    is_vertical: bool = False


def fold(cuts: list[Cut], peak_dbi: float | None, name: str, warnings: list[str]) -> Pattern:
    """At each angle off the peak, the highest level of any cut on either side."""
    _check(cuts, peak_dbi, name)
    cuts = [_in_order(cut) for cut in _measured(cuts, name, warnings)]
    co_polar = [cut for cut in cuts if not cut.is_cross_polar]
    centred = []
    for cut in cuts:
        peers = [other for other in co_polar if other.group == cut.group] or co_polar
        reference = min(peers, key=lambda peer: peer.level_db.max()) if cut.is_cross_polar else cut
        angle_deg = cut.angle_deg - _boresight_deg(reference)
        centred.append(Cut(angle_deg, cut.level_db - reference.level_db.max(), cut.is_cross_polar))
    off_axis = np.abs((np.concatenate([cut.angle_deg for cut in centred]) + 180) % 360 - 180)
    angle_deg = np.unique(np.concatenate([[0, 180], off_axis.round(8)]))
    relative_db = _envelope([cut for cut in centred if not cut.is_cross_polar], angle_deg)
    is_known = ~np.isnan(relative_db)
    if angle_deg[is_known].max(initial=0) < 175 or angle_deg[is_known].min() > 0:
        raise InputError(
            f"{name}: the pattern must cover every angle from 0 to 180 degrees. Add the rows that it lacks."
        )
    relative_db = np.minimum(np.interp(angle_deg, angle_deg[is_known], relative_db[is_known]), 0)
    _check_beam(relative_db, peak_dbi, name, warnings)
    crossed = [cut for cut in centred if cut.is_cross_polar]
    # Where no cross-polar level was measured, there is no discrimination to rely on.
    cross_db = _envelope(crossed, angle_deg) if crossed else None
    cross_db = None if cross_db is None else np.where(np.isnan(cross_db), relative_db, cross_db)
    return Pattern(angle_deg, relative_db, peak_dbi, cross_db)


def _check(cuts: list[Cut], peak_dbi: float | None, name: str) -> None:
    if all(cut.is_cross_polar for cut in cuts) or any(len(cut.angle_deg) < 2 for cut in cuts):
        raise InputError(f"{name} holds no whole co-polar pattern. It may be truncated; copy it again.")
    for cut in cuts:
        if not (np.abs(cut.angle_deg) <= 360).all() or not 0 < np.ptp(cut.angle_deg) <= 360:
            raise InputError(f"{name}: its angles must be degrees, from 0 to 180, -180 to 180 or 0 to 360.")
        if not (np.abs(cut.level_db) <= _MAX_DEPTH_DB).all():
            raise InputError(f"{name}: its levels must be in dB. Check for a lost decimal mark.")
    low, high = GAIN.valid
    if peak_dbi is not None and not low <= peak_dbi <= high:
        raise InputError(f"{name}: its gain of {peak_dbi:g} dBi is outside {low} to {high}. Correct it.")


def _measured(cuts: list[Cut], name: str, warnings: list[str]) -> list[Cut]:
    """Formats that demand a vertical cut get a flat one where none was measured."""
    has_beam = any(
        np.ptp(cut.level_db) > _ALL_ROUND_WITHIN_DB
        for cut in cuts
        if not (cut.is_vertical or cut.is_cross_polar)
    )
    kept = [
        cut
        for cut in cuts
        if not (has_beam and cut.is_vertical and not cut.is_cross_polar and np.ptp(cut.level_db) == 0)
    ]
    if len(kept) < len(cuts):
        warnings.append(
            f"{name}: its vertical cut is flat, so it was taken as not measured. The horizontal cut is used "
            "in every plane."
        )
    return kept


def _check_beam(relative_db: np.ndarray, peak_dbi: float | None, name: str, warnings: list[str]) -> None:
    if relative_db.min() < -_ALL_ROUND_WITHIN_DB:
        return
    if peak_dbi is not None and peak_dbi > _MOST_ALL_ROUND_DBI:
        raise InputError(
            f"{name} has a cut that is flat all round, which no antenna of {peak_dbi:g} dBi has. Fill that "
            "cut in, or get the file again from its maker."
        )
    warnings.append(
        f"{name} is an all-round pattern, within {_ALL_ROUND_WITHIN_DB} dB of its peak in every direction. "
        "If the antenna has a beam, get the file again from its maker."
    )


def _in_order(cut: Cut) -> Cut:
    """Rising angles. An angle given twice is a step in an envelope, and stays one."""
    direction = -1 if cut.angle_deg[0] > cut.angle_deg[-1] else 1
    angle_deg, level_db = cut.angle_deg[::direction], cut.level_db[::direction]
    order = np.argsort(angle_deg, kind="stable")
    angle_deg, level_db = angle_deg[order], level_db[order]
    for index in np.flatnonzero(np.diff(angle_deg) == 0):
        if level_db[index] < level_db[index + 1]:
            angle_deg[index] -= _STEP_DEG
        elif level_db[index] > level_db[index + 1]:
            angle_deg[index + 1] += _STEP_DEG
    order = np.argsort(angle_deg, kind="stable")
    return replace(cut, angle_deg=angle_deg[order], level_db=level_db[order])


def _goes_round(cut: Cut) -> bool:
    span_deg = np.ptp(cut.angle_deg)
    return span_deg > 181 and 360 - span_deg <= 2 * np.diff(cut.angle_deg).max()


def _boresight_deg(cut: Cut) -> float:
    """Zero if the peak is there, else the middle of the flat top nearest to zero."""
    peak_db = cut.level_db.max()
    is_one_sided = (
        abs(cut.angle_deg[0]) <= _STEP_DEG and not _goes_round(cut) and cut.level_db[0] > peak_db - 3
    )
    if is_one_sided or _levels(cut, np.zeros(1))[0] >= peak_db:
        return 0.0
    at_peak = np.flatnonzero(cut.level_db == peak_db)
    tops = np.split(at_peak, np.flatnonzero(np.diff(at_peak) > 1) + 1)
    middles = [float(cut.angle_deg[top[0]] + cut.angle_deg[top[-1]]) / 2 for top in tops]
    return min(middles, key=lambda angle: abs((angle + 180) % 360 - 180))


def _levels(cut: Cut, angle_deg: np.ndarray) -> np.ndarray:
    """NaN where the cut does not reach."""
    angles, levels = cut.angle_deg, cut.level_db
    if _goes_round(cut) and np.ptp(angles) < 360:
        angles, levels = np.append(angles, angles[0] + 360), np.append(levels, levels[0])
    turns = np.add.outer([-360, 0, 360], angle_deg)
    is_reached = (turns >= angles[0] - 1e-7) & (turns <= angles[-1] + 1e-7)
    return np.fmax.reduce(np.where(is_reached, np.interp(turns, angles, levels), np.nan))


def _envelope(cuts: list[Cut], angle_deg: np.ndarray) -> np.ndarray:
    return np.fmax.reduce([_levels(cut, side * angle_deg) for cut in cuts for side in (1, -1)])
