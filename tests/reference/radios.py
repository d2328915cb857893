"""A radio's curves, and the models of a plain table, by docs/reference/equipment.md."""

import csv
from math import inf, log10

import numpy as np

from tests.reference.nfd import Shape
from tests.reference.thresholds import threshold_dbm

_ETSI_4H_MHZ = {
    14: ((6, 1), (7.5, -10), (8.4, -33), (17.5, -40), (27.5, -55)),
    28: ((12, 2), (15, -10), (16.8, -33), (35, -40), (55, -55)),
}
_OF_MODE = ("sensitivity_dbm", "power_dbm", "capacity_mbps")


def curves_of(radio, bandwidth_mhz, freq_mhz):
    """A curve in MHz is stretched for a link that is wider than its radio, and never shrunk."""
    meant_mhz = radio.get("stated_bandwidth_mhz", bandwidth_mhz)
    in_mhz = radio["tx_mask_mhz"] or radio["rx_filter_mhz"]
    width_mhz = max(bandwidth_mhz, meant_mhz) if in_mhz else bandwidth_mhz

    def points(key):
        if radio[f"{key}_mhz"]:
            return [(offset_mhz / meant_mhz, level_db) for offset_mhz, level_db in radio[f"{key}_mhz"]]
        return named_points(radio[key], width_mhz, freq_mhz) if isinstance(radio[key], str) else radio[key]

    def shape(points):
        return Shape(width_mhz, tuple(map(tuple, points)), radio["rolloff_db"])

    stretch = max(bandwidth_mhz / meant_mhz, 1)
    return {
        "spectrum": shape(points("tx_mask")),
        "rx_filter": shape(points("rx_filter") or points("tx_mask")),
        "t_to_i": tuple((offset_mhz * stretch, db) for offset_mhz, db in radio["t_to_i"] or ()),
    }


def named_points(name, bandwidth_mhz, freq_mhz):
    if name == "FCC":
        percents = [50.01, *range(51, 100), *range(100, 251, 2)]
        levels_db = [_fcc_db(percent, bandwidth_mhz, freq_mhz) for percent in percents]
        bends = np.abs(np.diff(np.diff(levels_db) / np.diff(percents), prepend=inf, append=inf)) > 1e-9
        return [(0.5, 0), *zip(np.array(percents)[bends] / 100, np.array(levels_db)[bends], strict=True)]
    if name != "ETSI-4H":
        raise NotImplementedError(name)
    spacing_mhz = 14 if bandwidth_mhz < 20 else 28
    *first, (from_mhz, from_db), (to_mhz, to_db) = _ETSI_4H_MHZ[spacing_mhz]
    floor_db = -55 if freq_mhz < 17_000 else -50 if freq_mhz < 30_000 else -45
    floor_mhz = from_mhz + (to_mhz - from_mhz) * (floor_db - from_db) / (to_db - from_db)
    points_mhz = [*first, (from_mhz, from_db), (floor_mhz, floor_db), (2.5 * spacing_mhz, floor_db)]
    return [(offset_mhz / spacing_mhz, level_db) for offset_mhz, level_db in points_mhz]


def _fcc_db(percent, bandwidth_mhz, freq_mhz):
    """47 CFR 101.111(a)(2) is relative to the whole power, in a measuring bandwidth."""
    if freq_mhz < 15_000:
        under_db = min(max(35 + 0.8 * (percent - 50) + 10 * log10(bandwidth_mhz), 50), 80)
        return 10 * log10(bandwidth_mhz / 0.004) - under_db
    return 10 * log10(bandwidth_mhz) - min(max(11 + 0.4 * (percent - 50) + 10 * log10(bandwidth_mhz), 11), 56)


def t_to_i_limit_dbm(radio, noise_dbm, link_threshold_dbm):
    """From the threshold of the radio's own modulation or first mode, whatever mode the link is in."""
    if not radio["t_to_i"]:
        return inf
    has_threshold = radio["sensitivity_dbm"] or radio["modulation"] or radio["modes"]
    of_mode_dbm = threshold_dbm(noise_dbm, None, None, radio) if has_threshold else link_threshold_dbm
    return of_mode_dbm - dict(map(tuple, radio["t_to_i"]))[0]


def models_in(paths):
    """Each as the [radios.NAME] table that says the same."""
    models = {}
    for path in paths:
        with open(path, encoding="utf-8", newline="") as file:  # noqa: PTH123
            rows = [{key: cell for key, cell in row.items() if cell} for row in csv.DictReader(file)]
        for row in rows:
            model = models.setdefault(row.pop("model"), {"modes": []})
            of_mode = {key: float(row.pop(key)) for key in _OF_MODE if key in row}
            model["modes"].append({"name": row.pop("mode")} | of_mode)
            for key, cell in row.items():
                points = [tuple(map(float, point.split(":"))) for point in cell.split()]
                model[key] = points if ":" in cell else float(cell)
    for model in models.values():
        for key in {"tx_mask_mhz", "rx_filter_mhz"} & set(model):
            held_mhz, points = 2.5 * model["bandwidth_mhz"], model[key]
            points[:0] = [(-held_mhz, points[0][1])] * (-held_mhz < points[0][0] < 0)
            points += [(held_mhz, points[-1][1])] * (points[-1][0] < held_mhz)
    return models
