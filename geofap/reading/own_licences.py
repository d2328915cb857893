"""Which rows of a register or other list of neighbours are the licences of the user's own links."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geofap.links.geometry import earth_frames
from geofap.network.notes import about_links
from geofap.network.tables import Network
from geofap.network.transmitters import Transmitters
from geofap.network.values import Values
from geofap.radio.polarization import POLARIZATION_NAMES, are_crossed
from geofap.reading.columns.spellings import squash

_MOST_APART_KM = 0.1
_MOST_HEIGHT_APART_M = 5
_MOST_BANDWIDTH_RATIO = 1.5


def match_own_licences(ours: Values, tx: Transmitters, theirs: Values) -> tuple[np.ndarray, dict[str, Any]]:
    """Whether each of their links is a licence of ours, and the keys of [input] that record it.

    A licence that a plan has matched stays ours, whatever became of our link since. While the neighbours are
    the same, an edit makes no new match either: moving onto a rival's channel must show as a clash.
    """
    given, links = ours.settings.input, theirs.network.links
    filed = _filed_numbers(theirs.network)
    digest = hashlib.sha256(filed.tobytes()).hexdigest()[:16]

    def filings(rows: np.ndarray) -> list[str]:
        texts = zip(filed[rows].tolist(), links.polarization.iloc[rows], links.owner.iloc[rows], strict=True)
        return [" ".join([*map(str, numbers), side, squash(owner)]) for numbers, side, owner in texts]

    stored = {filing for _, filing in given.matched_licences if filing}
    first_numbers = pd.to_numeric([filing.partition(" ")[0] for filing in stored], errors="coerce")
    likely = np.flatnonzero(np.isin(filed[:, 0], first_numbers))
    is_own = np.zeros(len(links), bool)
    is_own[likely] = [filing in stored for filing in filings(likely)]

    is_named = links.id.isin(given.own_licences).to_numpy()
    was_matched = links.id.isin([name for name, _ in given.matched_licences]).to_numpy()
    runs_along, agrees, is_tuned, is_alike = _compare(ours, tx, theirs, (is_named | was_matched) & ~is_own)
    is_own |= is_named & runs_along
    if digest != given.matched_among:
        is_own |= is_alike | (was_matched & agrees)
    ours.notes.warnings.extend(
        about_links(
            "own-licences",
            links.id[is_own],
            "Taken as the licences of your own links, and not as neighbours: {ids}.",
        )
        + about_links(
            "doubtful-licences",
            links.id[~is_own & (is_tuned | (was_matched & runs_along))],
            "Counted as neighbours, although they run along your own links: {ids}. They differ in height, "
            "bandwidth or owner, or were neighbours when the plan was made. If they are your own licences, "
            "list them in own_licences under [input].",
        )
    )
    found = list(zip(links.id[is_own], filings(np.flatnonzero(is_own)), strict=True))
    earlier = {filing: name for name, filing in given.matched_licences if filing}
    matched = earlier | {filing: name for name, filing in found}
    return is_own, {
        "own_licences": list(dict.fromkeys([*given.own_licences, *links.id[is_own]])),
        "matched_licences": [(name, filing) for filing, name in matched.items()],
        "matched_among": digest,
    }


def _filed_numbers(theirs: Network) -> np.ndarray:
    """With the polarisation and the owner, these tell one licence from another. An id does not.

    Whole millionths of a degree, and thousandths of the other units, with -1 for a blank.
    """
    links = theirs.links
    degrees = theirs.nodes[["lon_deg", "lat_deg"]].to_numpy()
    others = links[["freq_a_mhz", "freq_b_mhz", "bandwidth_mhz", "height_a_m", "height_b_m"]].to_numpy(float)
    numbers = np.hstack([1e6 * degrees[links.node_a_row], 1e6 * degrees[links.node_b_row], 1e3 * others])
    return np.nan_to_num(numbers.round(), nan=-1).astype("<i8")


def _compare(ours: Values, tx: Transmitters, theirs: Values, is_asked: np.ndarray) -> np.ndarray:
    """Four verdicts on each of their links, which must hold for all its directions.

    It runs along a link of ours; along one that agrees in all that both state; along one with its frequency
    and no other polarisation; along one with both. Off our frequencies, only those that are asked count.
    """
    freq_khz = np.round(theirs.sent("freq_mhz") * 1000)
    rows = np.flatnonzero(is_asked[theirs.link] | np.isin(freq_khz, tx.given_khz))
    (our_start_km, our_end_km), (start_km, end_km) = _ends_km(ours), _ends_km(theirs)
    near = KDTree(start_km[rows]).sparse_distance_matrix(
        KDTree(our_start_km), _MOST_APART_KM, output_type="ndarray"
    )
    their, our = rows[near["i"]], near["j"]
    is_along = np.linalg.norm(end_km[their] - our_end_km[our], axis=1) <= _MOST_APART_KM
    their, our = their[is_along], our[is_along]

    (*our_heights_m, our_mhz), (*heights_m, width_mhz) = _stated(ours)[:, our], _stated(theirs)[:, their]
    # A licence gives heights above the ground, as `tx` does even if our rows count from a roof.
    above_ground_m = tx.terminals.height_m[[tx.tx_terminal[our], tx.rx_terminal[our]]]
    our_heights_m = list(np.where(np.isnan(our_heights_m), np.nan, above_ground_m))
    differs = (np.abs(np.subtract(our_heights_m, heights_m)) > _MOST_HEIGHT_APART_M).any(axis=0)
    differs |= np.maximum(our_mhz / width_mhz, width_mhz / our_mhz) > _MOST_BANDWIDTH_RATIO
    owners = zip(
        map(squash, ours.shared("owner")[our]), map(squash, theirs.shared("owner")[their]), strict=True
    )
    differs |= np.array([bool(one and other and one != other) for one, other in owners], bool)
    polarization = pd.Index(POLARIZATION_NAMES).get_indexer(theirs.shared("polarization")[their])
    is_tuned = (tx.given_khz[our] == freq_khz[their]) & ~are_crossed(tx.polarization[our], polarization)

    verdicts = np.ones((4, len(is_asked)), bool)
    passed = their, their[~differs], their[is_tuned], their[~differs & is_tuned]
    for verdict, directions in zip(verdicts, passed, strict=True):
        verdict[np.delete(theirs.link, directions)] = False
    return verdicts


def _ends_km(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Where each direction is sent and received, from the Earth's centre."""
    nodes = values.network.nodes
    nodes_km = earth_frames(nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy())[0]
    return nodes_km[values.sent("node_row")], nodes_km[values.received("node_row")]


def _stated(values: Values) -> np.ndarray:
    """Each direction's two heights and bandwidth; NaN where only a default or a neighbour's fallback says."""
    keys = ("height_m", "height_m", "bandwidth_mhz")
    of_rows = values.sent("height_m"), values.received("height_m"), values.shared("bandwidth_mhz")
    stated = np.array([values.stated(key, own) for key, own in zip(keys, of_rows, strict=True)])
    if not values.network.holds_neighbours:
        return stated
    of_plans = [None, *values.settings.radios.values()]
    in_plan = np.array([[bool(radio and radio.stated(key)) for radio in of_plans] for key in keys])
    return np.where(in_plan[:, values.radio], stated, of_rows)
