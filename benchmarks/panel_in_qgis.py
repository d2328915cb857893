"""The part of `benchmarks.panel` that runs inside QGIS."""

import json
import random
import sys
import time
from pathlib import Path

import qgis.utils
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtTest import QTest
from window import load_panel, project, wait_until

_DRAGS, _INTERRUPTIONS = int(sys.argv[2]), int(sys.argv[2]) // 3
_MOST_DEG = 0.001

folder, generator = Path(sys.argv[1]), random.Random(1)
panel = load_panel(folder)
links = project.addMapLayer(QgsVectorLayer(f"{folder / 'plan.gpkg'}|layername=links", "links"))
features = list(links.getFeatures())
seconds = {"stall": [], "figures": [], "channels": [], "interrupting": [], "cell": []}


def until(part: str, started: float) -> tuple[float, float]:
    """The seconds since `started`, and the longest between two turns of the event loop."""
    turns = [started]
    wait_until(lambda: turns.append(time.perf_counter()) or part in panel.shown, every_ms=2)
    return turns[-1] - started, max(b - a for a, b in zip(turns, turns[1:]))  # noqa: B905, RUF007


def drag(link: object) -> float:
    node = nodes.getFeature(node_ids[link["node_a"]])
    point, started = node.geometry().asPoint(), time.perf_counter()
    east, north = (generator.uniform(-_MOST_DEG, _MOST_DEG) for _ in range(2))
    nodes.moveVertex(point.x() + east, point.y() + north, node.id(), 0)
    return started


links.selectByIds([features[0].id()])
started = time.perf_counter()
panel.follow(links)
seconds["opening"] = until("figures", started)[0]
nodes = panel.watch.job.network_layers["nodes"]
node_ids = {each["id"]: each.id() for each in nodes.getFeatures()}
nodes.startEditing()
links.startEditing()
for link in generator.sample(features, _DRAGS):
    links.selectByIds([link.id()])
    until("notes", time.perf_counter())
    started = drag(link)
    for name, value in zip(("figures", "stall"), until("figures", started)):  # noqa: B905
        seconds[name].append(value)
    seconds["channels"].append(until("channels", started)[0])
    until("notes", started)
    started = time.perf_counter()
    links.changeAttributeValue(link.id(), links.fields().indexOf("power_a_dbm"), link["power_a_dbm"] - 1)
    seconds["cell"].append(until("figures", started)[0])

# Low masts obstruct a link, and the search for remedies then takes seconds.
for link in generator.sample(features, _INTERRUPTIONS):
    links.selectByIds([link.id()])
    for header in ("node_a", "node_b"):
        nodes.changeAttributeValue(node_ids[link[header]], nodes.fields().indexOf("height_m"), 1)
    until("notes", time.perf_counter())
    QTest.qWait(generator.randrange(1500))
    seconds["interrupting"].append(until("figures", drag(link))[0])
(folder / "seconds.json").write_text(json.dumps(seconds))
qgis.utils.unloadPlugin("geofap_qgis")
project.clear()
