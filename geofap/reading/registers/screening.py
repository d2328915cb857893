"""What holds for any register: rows that cannot be true are left out, and blanks are counted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geofap.reading.columns.vocabulary import BANDWIDTH, QUANTITIES
from geofap.reading.limits import MAX_LINK_KM
from geofap.reading.network.positions import distance_m
from geofap.reading.network.topology import SAME_PLACE_M
from geofap.reading.registers.register import Rejections, distinct_ids
from geofap.wording import counted

_ENDS = ["lon_a", "lat_a", "lon_b", "lat_b"]
_NUMBERS = [
    *("freq_a_mhz", "bandwidth_mhz", "height_a_m", "height_b_m", "gain_a_dbi", "gain_b_dbi"),
    *("power_a_dbm", "eirp_a_dbm", "feeder_loss_a_db", "feeder_loss_b_db"),
    *("sensitivity_b_dbm", "diversity_spacing_b_m"),
]
_COLUMNS = ["id", *_ENDS, "one_way", "fixed", *_NUMBERS, "ground_a_m", "ground_b_m"]
_ANTENNAS = ["antenna_a", "antenna_b", "antenna_model_a", "antenna_model_b"]
_TEXTS = ["polarization", "modulation", *_ANTENNAS, "owner", "source"]
_GROUND_M = (-430, 8850)
_WANTED = {
    "gain_a_dbi": "the sender's gain",
    "gain_b_dbi": "the receiver's gain",
    "eirp_a_dbm": "EIRP",
    "height_a_m": "the sender's height",
    "height_b_m": "the receiver's height",
    "bandwidth_mhz": "bandwidth",
    "polarization": "a polarisation of H, V or dual",
}


def usable_links(links: pd.DataFrame, rejections: Rejections) -> pd.DataFrame:
    """The rows that geofap can read, with every column of a register's."""
    links = links.assign(call_sign_a=links["call_sign"])
    links["call_sign_b"] = links["far_call_sign"].replace("", np.nan).fillna(links["call_sign"])
    texts = _TEXTS + [name for name in links if name not in _COLUMNS + _TEXTS]
    links = links.reindex(columns=_COLUMNS + texts).assign(one_way=True, fixed=True).reset_index(drop=True)
    links[texts] = links[texts].astype(object).fillna("")
    links["id"] = distinct_ids(links["id"])
    # Without a gain, a filed power would overrule the filed EIRP.
    of_eirp_dbm = (links["eirp_a_dbm"] - links["gain_a_dbi"]).round(2)
    links["power_a_dbm"] = of_eirp_dbm.where(links["eirp_a_dbm"].notna(), links["power_a_dbm"])
    links["feeder_loss_a_db"] = 0.0
    links["bandwidth_mhz"] = links["bandwidth_mhz"].clip(lower=BANDWIDTH.valid[0])
    for name in ("ground_a_m", "ground_b_m"):
        links[name] = plausible_ground_m(links[name])
    is_nowhere = ~(links[_ENDS].abs() <= [180, 90, 180, 90]).all(axis=1)
    is_nowhere |= (links[_ENDS[:2]] == 0).all(axis=1) | (links[_ENDS[2:]] == 0).all(axis=1)
    links = of_possible_length(rejections.drop(links, is_nowhere, "no position"), rejections)
    for name in _NUMBERS:
        quantity = QUANTITIES["links"][name]
        low, high = quantity.valid
        if name.startswith("height"):
            links = links.assign(**{name: links[name].replace(0, np.nan)})
        is_outside = (links[name] < low) | (links[name] > high)
        if quantity.is_lenient:
            links = links.assign(**{name: links[name].mask(is_outside)})
        else:
            links = rejections.drop(links, is_outside, f"{name} is outside {low:g} to {high:g}", detail=name)
    return links.reset_index(drop=True)


def of_possible_length(links: pd.DataFrame, rejections: Rejections) -> pd.DataFrame:
    length_m = pd.Series(distance_m(*(links[name].tolist() for name in _ENDS)), links.index, dtype=float)
    links = rejections.drop(links, length_m < SAME_PLACE_M, "no length")
    return rejections.drop(links, length_m[links.index] > MAX_LINK_KM * 1000, f"over {MAX_LINK_KM} km long")


def plausible_ground_m(ground_m: pd.Series) -> pd.Series:
    """Filers write 0 for a blank, even in the mountains, where it would hide the site below the horizon."""
    return ground_m.where(ground_m.between(*_GROUND_M) & (ground_m != 0))


def blank_counts(links: pd.DataFrame) -> list[str]:
    counts = {what: int((links[name].isna() | (links[name] == "")).sum()) for name, what in _WANTED.items()}
    return [
        f"  Without {what}: {counted(count, 'transmitter')}, left blank"
        for what, count in counts.items()
        if count
    ]
