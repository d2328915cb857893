"""The smallest groups of transmitters, laid out so that a processor bounds several of their pairs at once."""

from __future__ import annotations

import math

import numpy as np

from geofap.equipment.gain_tables import GAIN_SAMPLES
from geofap.links.geometry import Antennas
from terrain.compiled import Record, inlined

LEAF_SIZE = 128
NEAR_KM = 0.11
"""Nearer than this the rules for close antennas may apply, and no loss is counted on."""
LOSS_SAMPLES = 1024
"""Even in the fourth root of the distance."""
FURTHEST_KM = 13_000.0

_LEAF = np.dtype(
    [(name, "f8", (3, LEAF_SIZE)) for name in ("ground_km", "ahead", "aside")]
    + [("level", "f8", LEAF_SIZE), ("power_mw", "f8", LEAF_SIZE), ("pattern", "i4", LEAF_SIZE)]
)
"""`ahead` and `aside` lie flat, along the boresight and across it. `level` is their squared length."""
SAMPLES = np.dtype([(name, "u4", LEAF_SIZE) for name in ("tx", "rx", "loss")])
"""For each member of a leaf, where to look in the tables of gain and loss."""

Vector = tuple[float, float, float]

_ROUNDED_DOWN = 1 - 1e-6  # so that single precision never picks a later sample, which is a lower bound
_TINY = 1e-30


def make_leaves(rows: np.ndarray, antennas: Antennas, power_mw: np.ndarray) -> np.ndarray:
    """`rows` is [leaf, member]. The places that a leaf does not fill may hold any row."""
    leaves, aim_east, aim_north = np.empty(len(rows), _LEAF), antennas.aim[rows, :1], antennas.aim[rows, 1:2]
    east, north = antennas.east[rows], antennas.north[rows]
    leaves["ground_km"] = antennas.ground_km[rows].transpose(0, 2, 1)
    leaves["ahead"] = (east * aim_east + north * aim_north).transpose(0, 2, 1)
    leaves["aside"] = (east * aim_north - north * aim_east).transpose(0, 2, 1)
    leaves["level"] = (aim_east**2 + aim_north**2)[..., 0]
    leaves["power_mw"], leaves["pattern"] = power_mw[rows], antennas.pattern[rows]
    return leaves


@inlined
def sample_leaf(leaf: Record, size: int, rx: Antennas, victim: int, samples: Record) -> None:
    """The loop has no branch and no table, so that it vectorises. Close antennas get the first samples."""
    at_km, east, north = vector(rx.ground_km[victim]), vector(rx.east[victim]), vector(rx.north[victim])
    aim_east, aim_north = rx.aim[victim, 0], rx.aim[victim, 1]
    ahead, aside = _blend(east, aim_east, north, aim_north), _blend(east, aim_north, north, -aim_east)
    level = aim_east * aim_east + aim_north * aim_north
    for member in range(size):
        from_km = vector(leaf.ground_km[:, member])
        chord_km = at_km[0] - from_km[0], at_km[1] - from_km[1], at_km[2] - from_km[2]
        squared_km2 = dot(chord_km, chord_km)
        is_far = squared_km2 >= NEAR_KM**2
        samples.tx[member] = is_far * _gain_sample(
            dot(chord_km, vector(leaf.ahead[:, member])),
            dot(chord_km, vector(leaf.aside[:, member])),
            leaf.level[member],
        )
        samples.rx[member] = is_far * _gain_sample(-dot(chord_km, ahead), dot(chord_km, aside), level)
        samples.loss[member] = is_far * loss_sample(squared_km2)


@inlined
def loss_sample(squared_km2: float) -> int:
    share = math.sqrt(np.float32(squared_km2 * FURTHEST_KM**-2))
    return int(np.int32(math.sqrt(math.sqrt(share)) * np.float32(LOSS_SAMPLES * _ROUNDED_DOWN)))


@inlined
def _gain_sample(along_km: float, across_km: float, level: float) -> int:
    """Of the least angle at any elevation. Behind the antenna, that is straight up or down."""
    whole_km2 = along_km * along_km + across_km * across_km
    squared_sine = np.float32(level * (across_km * across_km if along_km > 0 else whole_km2))
    squared_sine /= np.float32(whole_km2 + _TINY)
    return int(np.int32(math.sqrt(math.sqrt(squared_sine)) * np.float32(GAIN_SAMPLES * _ROUNDED_DOWN)))


@inlined
def _blend(one: Vector, share: float, other: Vector, other_share: float) -> Vector:
    return (
        one[0] * share + other[0] * other_share,
        one[1] * share + other[1] * other_share,
        one[2] * share + other[2] * other_share,
    )


@inlined
def vector(values: np.ndarray) -> Vector:
    return values[0], values[1], values[2]


@inlined
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
