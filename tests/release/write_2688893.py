"""Wrote 2688893/ with the geofap of that commit: python -m tests.release.write_2688893

Those files stand for what users have stored, so never write them anew.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import geofap
from tests.neighbours import neighbours, write_list
from tests.networks import layers, write_dem, write_network
from tests.release.write_format_2 import forget_place

KEPT = ("scenario.toml", "data/dem.tif", "data/others.csv", "out/plan.gpkg", "out/summary.json")
SCENARIO = """\
[input]
nodes = "network.gpkg"
dem = "data/dem.tif"
against = "data/others.csv"

[radio]
antenna = "ETSI-3"
gain_dbi = 39
bandwidth_mhz = 27.5
modulation = "64QAM"
modes = [
    { name = "QPSK", sensitivity_dbm = -85, power_dbm = 24, capacity_mbps = 42 },
    { name = "64QAM", sensitivity_dbm = -72, power_dbm = 22, capacity_mbps = 130 },
    { name = "256QAM", sensitivity_dbm = -66, power_dbm = 20, capacity_mbps = 175 },
]

[radios.neighbour]
feeder_loss_db = 1

[band]
plan = "f595-27.5"

[availability]
target_percent = 99.99
choose_power = true

[climate]
rain_mm_h = 50
dn1 = -300
roughness_m = 100

[interference]
choose_polarization = true

[solver]
iterations = 100
"""
HOPS_KM = [((-2, -2), (2, -2)), ((-2, -2), (-1, 2)), ((2, 2), (2, -2)), ((-2, 1), (1, 1.5))]
COLUMNS = {
    "freq_a_mhz": [17_727.5, None, None, None],
    "freq_b_mhz": [18_737.5, None, None, None],
    "polarization": ["H", None, None, "dual"],
    "power_dbm": [15, None, None, None],
    "Height A (ft)": [100, 200, 150, 120],
    "remark": ["on the air", "=A1", "대전", None],
}
THEIR_HOPS_KM = [HOPS_KM[0], ((-2, -1.7), (2, -1.8)), ((0, 2.5), (0, -2.5))]
THEIR_COLUMNS = {
    "freq_a_mhz": [17_727.5, 17_837.5, 17_782.5],
    "freq_b_mhz": [18_737.5, 18_847.5, None],
    "owner": ["Us", "Acme", "Zenith"],
    "bandwidth_mhz": 27.5,
    "gain_dbi": 39,
    "power_dbm": 10,
    "polarization": "H",
}


def write(project):
    """L0 is on the air, and X0 is its licence."""
    (project / "data").mkdir()
    (project / "scenario.toml").write_text(SCENARIO, encoding="utf-8")
    write_dem(project / "data/dem.tif", lambda x_km, y_km: np.round(200 + 5 * x_km), half_km=3)
    write_network(project / "network.gpkg", layers(HOPS_KM, **COLUMNS))
    write_list(project / "data/others.csv", neighbours(THEIR_HOPS_KM, **THEIR_COLUMNS))
    geofap.plan(project / "scenario.toml", keep_existing=True, cache=False).write(project / "out")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        write(Path(folder))
        forget_place(Path(folder))
        for name in KEPT:
            target = Path(__file__).with_name("2688893") / name
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(folder, name), target)
