import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from shapely.affinity import translate

from geofap.output import colours
from tests.networks import write_plan
from tests.output.sample import HOSTILE, sample_record
from tests.support import QGIS_PYTHON, require

pytestmark = pytest.mark.slow


def open_in_qgis(folder):
    require(Path(QGIS_PYTHON).exists(), "needs QGIS")
    environment = {
        **os.environ,
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(folder / "qgis"),
    }
    script = Path(__file__).with_name("render_in_qgis.py")
    command = [QGIS_PYTHON, "-I", script, folder / "plan.gpkg", folder / "qgis.png"]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    require("No module named 'qgis'" not in run.stderr, "needs QGIS (python3-qgis and qgis-providers)")
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    assert "ERROR" not in run.stderr
    found = json.loads(run.stdout)
    assert found["messages"] == []
    return found["layers"]


def test_qgis_applies_the_styles_and_renders_them(folder):
    layers = open_in_qgis(folder)
    assert all(layer["valid"] for layer in layers.values())
    assert (layers["transmitters"]["rows"], layers["geofap_settings"]["rows"]) == (7, 5)
    links = layers["links"]["features"]
    assert [link["rules"] for link in links] == [
        ["7015 MHz"],
        ["Obstructed", "Violated", "7015 MHz"],
        ["Unassigned"],
        ["23012.25 MHz"],
    ]
    endings = [": 7015 / 7169.15", ": 7015 / 7200 (violated)", " (unassigned)", ": 23012.25"]
    assert [link["label"] for link in links] == [
        name + end for name, end in zip(HOSTILE, endings, strict=True)
    ]
    assert layers["nodes"]["features"][0]["label"] == HOSTILE[0] + ".a"
    graded = [pair["rules"] for pair in layers["interference"]["features"]]
    assert graded == [["Violated: margin below 0 dB"], ["Margin 0 to 3 dB"]]
    assert layers["links"]["aliases"]["freq_a_mhz"] == "Frequency sent from A (MHz)"
    assert layers["interference"]["aliases"]["nfd_db"] == "NFD (dB)"

    assert layers["links"]["aliases"]["availability_a_percent"] == "Availability at A (% of the year)"
    assert layers["modes"]["aliases"]["capacity_mbps"] == "Capacity (Mbit/s)"
    by_availability = layers["links by availability"]["features"]
    assert [link["rules"] for link in by_availability] == [
        ["Short of its target", "99.99 to 99.999 %"],
        ["Short of its target", "Under 99.9 %"],
        ["No frequency, or no climate"],
        ["99.9999 % or more"],
    ]
    assert [link["label"] for link in by_availability] == [
        name + end for name, end in zip(HOSTILE, [": 99.9989 %", ": 0 %", "", ": 99.9999 %"], strict=True)
    ]

    pixels = np.asarray(Image.open(folder / "qgis.png").convert("RGB"), dtype=int)
    for colour in ("#440154", "#fde725", colours.VIOLATED, colours.UNASSIGNED):
        assert (np.abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=2) < 8).sum() > 100, colour


@pytest.mark.filterwarnings("error")
def test_hundreds_of_frequencies_and_a_geom_column_of_the_users(tmp_path):
    record = sample_record()
    freq_mhz = np.concatenate([6000 + 0.15 * np.arange(299), [23000]])
    many = pd.concat([record.links.iloc[:1]] * 300).assign(freq_a_mhz=freq_mhz, geom="mine", fid="x")
    many.geometry = [translate(line, yoff=-500 * row) for row, line in enumerate(many.geometry)]
    write_plan(replace(record, links=many), tmp_path / "plan.gpkg")
    rules = [link["rules"] for link in open_in_qgis(tmp_path)["links"]["features"]]
    assert all(len(matched) == 1 for matched in rules)
    assert 10 <= len({label for (label,) in rules}) <= 24
    assert rules[0][0].startswith("6000 to 600")
    assert rules[-1] == ["23000 MHz"]
