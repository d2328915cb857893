"""Lists that have a row for each end of each frequency: which receivers listen to which transmitter."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geofap.network.fields import INPUT
from geofap.network.neighbours import NOT_ACTIVE
from geofap.network.tables import at_end
from geofap.reading.registers.register import Rejections, designated_width_mhz, frequency_texts
from terrain.geodesy import WGS84

_OFF_AXIS_DEG = 10
_CHANNEL = ["key", "freq_mhz"]
_TELLING = [*_CHANNEL, "lon", "lat", "azimuth_deg", "polarization"]


def pair_ends(ends: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The index of each transmitter, and of each receiver that has its `key` and frequency.

    `ends` has `sends`, `key`, `freq_mhz`, `lon`, `lat`, `azimuth_deg` and `polarization`.
    """
    senders, receivers = (ends.loc[ends["sends"] == side, _TELLING] for side in (True, False))
    pairs = senders.reset_index(names="row").merge(
        receivers.reset_index(names="row"), on=_CHANNEL, suffixes=("_a", "_b")
    )
    *bearings_deg, length_m = WGS84.inv(
        *(pairs[name].tolist() for name in ("lon_a", "lat_a", "lon_b", "lat_b"))
    )
    off_axis_deg = (pairs[["azimuth_deg_a", "azimuth_deg_b"]] - np.transpose(bearings_deg) + 180) % 360 - 180
    is_astray = (off_axis_deg.abs() > _OFF_AXIS_DEG).any(axis=1)
    is_crossed = (pairs["polarization_a"] + pairs["polarization_b"]).isin(["HV", "VH"])
    # Where one licence uses a frequency on several hops, each row keeps the partners that fit it best.
    misfit = np.where(np.array(length_m) < 1, 4, 2 * is_astray) + is_crossed
    is_best = [misfit == misfit.groupby(pairs[rows]).transform("min") for rows in ("row_a", "row_b")]
    pairs = pairs[is_best[0] | is_best[1]].sort_values([*_CHANNEL, "lon_a", "lon_b", "polarization_a"])
    return pairs["row_a"].to_numpy(), pairs["row_b"].to_numpy()


def links_of_ends(ends: pd.DataFrame, is_active: pd.Series, rejections: Rejections) -> pd.DataFrame:
    """A register's one-way links, from its ends in geofap's columns for a node and those of `pair_ends`."""
    ends = rejections.drop(ends, ~is_active, NOT_ACTIVE, detail="status")
    ends = rejections.drop(ends, ends["key"] == "", "no authorisation number")
    ends = rejections.drop(ends, ends["freq_mhz"].isna(), "no frequency")
    ends = rejections.drop(ends, ends["lon"].isna() | ~(ends["lat"].abs() <= 90), "no position")
    at_antenna_dbm = ends["power_dbm"] - ends["feeder_loss_db"].fillna(0)
    ends = ends.assign(
        power_dbm=at_antenna_dbm.round(2),
        eirp_dbm=ends["eirp_dbm"].fillna(at_antenna_dbm + ends["gain_dbi"]).round(2),
        bandwidth_mhz=ends["bandwidth_mhz"].fillna(designated_width_mhz(ends["emission_designator"])),
    )
    pairs = pair_ends(ends)
    lacks = np.where(ends["sends"], "no receiver on its frequency", "no transmitter on its frequency")
    rejections.drop(ends, ~ends.index.isin(np.concatenate(pairs)), lacks)
    ends = ends.drop(columns=["sends", "key", "status", "azimuth_deg"])
    sender, receiver = (ends.loc[rows].reset_index(drop=True) for rows in pairs)
    links = {}
    for name in map(str, ends):
        used_at = "both" if name == "ground_m" else INPUT[name].end if name in INPUT else ""
        if used_at != "receiver":
            links[at_end(name, "a") if used_at else name] = sender[name]
        if used_at in ("receiver", "both"):
            links[at_end(name, "b")] = receiver[name]
    links["id"] = sender["authorization"] + "-" + frequency_texts(sender["freq_mhz"])
    released = {"modulation_a": "modulation", "call_sign_a": "call_sign", "call_sign_b": "far_call_sign"}
    return pd.DataFrame(links).rename(columns=released)
