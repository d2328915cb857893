"""Availability and chosen power on the command line."""

import json
from pathlib import Path

import pyogrio
import pytest

from geofap.reading import climate as maps

CLIMATE = "[climate]\nrain_mm_h = 50\ndn1 = -300\nroughness_m = 100\n"
PLAN = "plan net.gpkg --dem dem.tif --config s.toml --algorithm hedge -o out"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (CLIMATE + "[availability]\ntarget_percent = 100", ["target_percent", "99.999"]),
        ("[radio]\nmin_power_dbm = 20\nmax_power_dbm = 10", ["min_power_dbm", "max_power_dbm"]),
        ('[radio]\nmodulation = "255QAM"', ["255QAM", "256QAM"]),
        ('[radios.old]\nmodulation = "morse"', ["morse"]),
        ("[availability]\ntarget_percent = 99.99", ["[climate]", "rain_mm_h"]),
        ("[climate]\nlog_k = -5", ["log_k", "dn75"]),
    ],
)
def test_bad_settings_get_one_message_and_nothing_is_written(run, monkeypatch, settings, words):
    monkeypatch.setattr(maps, "find_spec", lambda name: None)
    Path("s.toml").write_text(settings)
    output = run(PLAN + " --choose-power", exit_code=2)
    assert output.count("Error") == 1
    assert all(word in output for word in words)
    assert not Path("out").exists()


@pytest.mark.slow
def test_the_closing_table_gives_the_saving_and_the_links_that_fall_short(run):
    modes = '[{name = "QPSK", sensitivity_dbm = -67.5}, {name = "64QAM", sensitivity_dbm = -60}]'
    Path("s.toml").write_text(
        f"{CLIMATE}[availability]\ntarget_percent = 99.999\n[radio]\nmax_power_dbm = 20\nmodes = {modes}"
    )
    output = " ".join(run(PLAN + " --choose-power", exit_code=1).split())
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    assert [each["link"] for each in summary["short_of_target"]] == ["L0", "L1"]
    assert f"Power saved {summary['chosen_power']['mean_saving_db']:.1f} dB" in output
    assert "short of their target 2 of 3" in output
    assert list(pyogrio.read_dataframe("out/plan.gpkg", layer="modes")["mode"]) == ["QPSK", "64QAM"] * 6
