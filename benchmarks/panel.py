"""The time from a drag in QGIS to the panel's new figures, among 1,000 links over terrain.

    python -m benchmarks.panel

It plans the network, and then starts a real QGIS with no screen, which drags nodes of the plan's own layer.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.commands import OUT
from benchmarks.edits import among_links
from tests.networks import write_plan
from tests.support import QGIS_PYTHON, ROOT

_MOMENTS = {
    "stall": "the longest that QGIS does not respond",
    "figures": "the profile, budget and availability",
    "channels": "the channels",
    "interrupting": "the figures, if suggestions were being sought",
    "cell": "the figures, after an edited cell in place of a drag",
}


def main() -> None:
    folder = OUT / "panel"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    os.environ["GEOFAP_CACHE_DIR"] = str(folder / "cache")
    with among_links() as study:
        study.assign()
        write_plan(study.result().record, folder / "plan.gpkg")
    measure(folder)


def measure(folder: Path, drags: int = 36) -> None:
    subprocess.run([sys.executable, "-m", "geofap", "qgis-plugin", "-o", folder / "geofap.zip"], check=True)
    environment = os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(folder / "qgis"),
        "PYTHONPATH": str(ROOT / "tests" / "qgis_plugin"),
    }
    subprocess.run(
        [QGIS_PYTHON, Path(__file__).with_name("panel_in_qgis.py"), folder, str(drags)],
        env=environment,
        check=True,
    )
    seconds = json.loads((folder / "seconds.json").read_text())
    print(f"From opening the panel to the first figures: {seconds['opening']:.1f} s\n")
    print("| from a drag to | median, s | 95th percentile, s | most, s |\n|---|--:|--:|--:|")
    for name, label in _MOMENTS.items():
        print(
            f"| {label} | "
            + " | ".join(f"{s:.3f}" for s in np.percentile(seconds[name], [50, 95, 100]))
            + " |"
        )


if __name__ == "__main__":
    main()
