"""Wrote format-2/: python -m tests.release.write_format_2

Those files stand for what users have stored, so never write them anew once format 2 is released.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import geofap
from tests.networks import layers, write_dem, write_network

KEPT = ("scenario.toml", "data/dem.tif", "data/dish.csv", "out/plan.gpkg", "out/summary.json")
STORED_AS = "/project"
SCENARIO = """\
[input]
nodes = "network.gpkg"
dem = "data/dem.tif"

[columns.links]
height_m = "Pole (ft)"

[radio]
power_dbm = 12
gain_dbi = 34
bandwidth_mhz = 14
noise_figure_db = 5

[radios."old 1.2"]
antenna = "dish"
sensitivity_dbm = -76

[antennas]
dish = "data/dish.csv"

[band]
start_mhz = 7100
width_mhz = 400
blocked_mhz = [[7120, 7130]]

[bands."8 GHz"]
channels_mhz = [7926]
duplex_mhz = 266

[interference]
max_i_over_n_db = -8

[solver]
algorithm = "hedge"
"""
HOPS_KM = [((-2, -2), (2, -2)), ((-2, 2), (2, 2)), ((0, -1), (0, 1))]
COLUMNS = {
    "freq_a_mhz": [7200.1254, 7300, None],
    "freq_b_mhz": [7400.1254, None, None],
    "band": [None, None, "8 GHz"],
    "radio": [None, "old 1.2", None],
    "one_way": [False, True, False],
    "fixed": [True, True, False],
    "Pole (ft)": [100, 200, 150],
    "licence": ["007", "=A1", "대전"],
}


def write(project):
    (project / "data").mkdir()
    (project / "scenario.toml").write_text(SCENARIO, encoding="utf-8")
    (project / "data/dish.csv").write_text("angle_deg,gain_dbi\n0,40\n2,25\n10,10\n60,-10\n180,-25\n")
    write_dem(project / "data/dem.tif", lambda x_km, y_km: 200, half_km=3)
    write_network(project / "network.gpkg", layers(HOPS_KM, **COLUMNS))
    geofap.plan(project / "scenario.toml", cache=False).write(project / "out")


def forget_place(project):
    """As if the project had been in STORED_AS."""
    place, summary = json.dumps(str(project))[1:-1], project / "out/summary.json"
    summary.write_text(summary.read_text("utf-8").replace(place, STORED_AS), "utf-8")
    with closing(sqlite3.connect(project / "out/plan.gpkg", isolation_level=None)) as database:
        database.execute("UPDATE geofap_settings SET value = replace(value, ?, ?)", (place, STORED_AS))
        database.execute("VACUUM")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        write(Path(folder))
        forget_place(Path(folder))
        for name in KEPT:
            target = Path(__file__).with_name("format-2") / name
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(folder, name), target)
