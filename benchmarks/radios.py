"""What real radios cost in time, and how many licensed receivers are over the limit with them.

python -m benchmarks.radios [speed] [register]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import geofap
from benchmarks.criteria import licensed_links, table_row, worst_clashes
from benchmarks.networks import CALIFORNIA_DEM, SHARED_DATA
from geofap.equipment.antenna_classes import ranges_ghz
from geofap.reading.radios.files import read_radio_file

WORKBOOK = SHARED_DATA / "radios" / "mini-link-6600.xls"
MODEL = "6611/63ASA/040/B7A"
LINKS, MODELS, RUNS = 1000, 40, 3


def speed() -> Iterator[str]:
    """The workbook's 43 models share four pairs of curves, so here every model gets curves of its own."""
    nodes, links = geofap.generate(links=LINKS, seed=1, dem=CALIFORNIA_DEM)
    links = links.assign(band="wide", diameter_m=1.2, power_dbm=15).drop(
        columns="bandwidth_mhz", errors="ignore"
    )

    def plan_s(count: int, models: int, run: int) -> tuple[float, float]:
        named = links[:count].assign(radio=[f"R{number % models}" for number in range(count)])
        with tempfile.TemporaryDirectory() as folder:
            table = _write_models(Path(folder, "radios.csv"), models, run)
            settings = {
                "input": {"radio_files": str(table)},
                "bands": {"wide": {"start_mhz": 10_000, "width_mhz": 4000, "step_mhz": 5}},
            }
            started = time.perf_counter(), time.process_time()
            geofap.plan(nodes, links=named, dem=CALIFORNIA_DEM, settings=settings, cache=False)
            return time.perf_counter() - started[0], time.process_time() - started[1]

    plan_s(400, 2, RUNS)  # enough links to load all the compiled code, the pruning's too
    yield (
        table_row(f"{LINKS:,} links of", "seconds", "CPU seconds", "ratio of the seconds")
        + "\n|---|--:|--:|--:|"
    )
    times_s = {
        models: np.median([plan_s(LINKS, models, run) for run in range(RUNS)], axis=0)
        for models in (1, MODELS)
    }
    for models, (wall_s, cpu_s) in times_s.items():
        yield table_row(f"{models} models", f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{wall_s / times_s[1][0]:.2f}")


def _write_models(path: Path, count: int, run: int) -> Path:
    """One real model with its skirts moved a little, anew in each run, so that nothing is remembered."""
    radio, rows = read_radio_file(WORKBOOK).models[MODEL], []
    for number in range(count):
        factor = 1 + (number - count // 2) / 400 + run / 4000
        curves = {
            key: " ".join(
                f"{offset_mhz}:{level_db * factor:.3f}" for offset_mhz, level_db in getattr(radio, key)
            )
            for key in ("tx_mask_mhz", "rx_filter_mhz")
        }
        of_radio = {
            "model": f"R{number}",
            "bandwidth_mhz": 40,
            "noise_figure_db": radio.noise_figure_db,
        } | curves
        for mode in radio.modes:
            rows.append(
                of_radio | {"mode": mode.name} | mode.model_dump(include={"sensitivity_dbm", "power_dbm"})
            )
            of_radio = {"model": f"R{number}"}
    pd.DataFrame(rows).to_csv(path, index=False)
    return path


def register() -> Iterator[str]:
    """The register names no curves, so every link gets one maker's, scaled to its bandwidth."""
    links, models = licensed_links(), read_radio_file(WORKBOOK).models
    curves = {
        key: [[offset_mhz / 40, level_db] for offset_mhz, level_db in getattr(models[MODEL], f"{key}_mhz")]
        for key in ("tx_mask", "rx_filter")
    }
    freq_mhz = links.freq_a_mhz.to_numpy()
    has_class = np.any(
        [(freq_mhz >= 1000 * low) & (freq_mhz <= 1000 * high) for low, high in ranges_ghz("FCC-A")], axis=0
    )
    class_a = links.assign(antenna=np.where(has_class, "FCC-A", "F.699"))
    middles_mhz = np.array([np.mean(each.tuning_mhz) for each in models.values()])
    nearest = np.abs(freq_mhz[:, None] - middles_mhz).argmin(axis=1)
    real = class_a.assign(
        noise_figure_db=np.array([each.noise_figure_db for each in models.values()])[nearest]
    )
    cases = {
        "generic radios, F.699 dishes": (links, {}),
        "generic radios, class A dishes": (class_a, {}),
        "measured curves, class A dishes": (class_a, curves),
        "measured curves and noise, class A dishes": (real, curves),
        "the same, with 27 dB of XPIC": (real, curves | {"xpic_db": 27}),
    }
    worst = {name: worst_clashes(rows, {"radio": radio}) for name, (rows, radio) in cases.items()}
    yield f"{(~has_class).sum()} links are on frequencies with no class A table, and keep F.699."
    yield f"The noise figures' median is {median(real.noise_figure_db):.1f} dB.\n"
    yield table_row("equipment assumed", f"over the limit, of {len(links):,}") + "\n|---|--:|"
    for name, rows in worst.items():
        yield table_row(name, f"{len(rows):,} ({100 * len(rows) / len(links):.0f} %)")
    yield "\n" + table_row("the worst interferer", "receivers", "median excess, dB") + "\n|---|--:|--:|"
    left = worst["measured curves and noise, class A dishes"]
    for cause, rows in sorted(left.groupby("cause"), key=lambda group: -len(group[1])):
        yield table_row(cause, len(rows), f"{-rows.margin_db.median():.1f}")


if __name__ == "__main__":
    for part in (speed, register):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            print(*part(), "", sep="\n")
