"""Run inside QGIS: designs a network to the end, and cancels another."""

import json

from drive_qgis import FOLDER, QgsVectorLayer, load, project, run

load()
sites = project.addMapLayer(QgsVectorLayer(str(FOLDER / "sites.csv"), "My sites"))
given = {"NODES": sites, "DEM": [str(FOLDER / "terrain.tif")]}
seen = {
    "own": run(
        "design",
        **given,
        SETTINGS=str(FOLDER / "quick.toml"),
        KITS=str(FOLDER / "my 'kits'.csv"),
        RADIOS=str(FOLDER / "radios.csv"),
        TARGET_PERCENT=99.9,
        FIND_RELAYS=True,
        MAST_COST_PER_M=100.5,
        NEW_SITE_COST=7000,
        MAX_HOPS=5,
        OUTPUT=str(FOLDER / "own"),
    ),
    "cancelled": run(
        "design", cancel_at="Designing", **given, TIME_LIMIT_S=3000, OUTPUT=str(FOLDER / "cancelled")
    ),
}
(FOLDER / "seen.json").write_text(json.dumps(seen))
project.clear()
