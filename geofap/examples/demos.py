"""Writes a demo's inputs, which then serve as a template."""

from __future__ import annotations

import json
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
from affine import Affine
from rasterio.io import MemoryFile

from geofap.errors import InputError
from geofap.examples.generator import generate
from geofap.output.files import Destination
from geofap.output.gis.geopackage import add_layer
from geofap.progress import OnProgress
from geofap.reading.configure import dem_names
from geofap.reading.elevation import locate_dem
from geofap.settings.schema import InputSettings
from terrain.gdal_data import own_gdal_data

_LINKS = 25
_SEED = 1
_SETTINGS = {
    "tennessee": {"rain_mm_h": 45, "dn1": -340, "roughness_m": 110, "target_percent": 99.999},
    "daejeon": {"rain_mm_h": 60, "dn1": -180, "roughness_m": 160, "target_percent": 99.99},
}
_TUTORIAL, _TERRAIN = files(__package__) / "tutorial_files", "terrain.tif"
_DAEJEON_DEG = (127.26, 36.25, 127.49, 36.49)


def write_demo(
    name: str, folder: Path, *, dem: list[str], base_url: str | None, on_progress: OnProgress
) -> Path:
    """The demo's scenario file. Inputs that are already in the folder may have been edited, and stay."""
    scenario, network, raster = (folder / f"{name}.{suffix}" for suffix in ("toml", "gpkg", "tif"))
    if name == "tennessee" and dem:
        raise InputError(
            "This demo brings its own terrain. For yours, run `geofap generate --dem`, then `geofap plan`."
        )
    wanted = (raster, network, scenario) if name == "tennessee" else (network, scenario)
    missing = [path.name for path in wanted if not path.exists()]
    with Destination(folder, missing, if_exists="refuse").drafting() as draft:
        if name == "tennessee":
            if raster.name in missing:
                (raster := draft / raster.name).write_bytes(_tennessee_geotiff())
            paths, names, bounds_deg = [raster], [raster.name], None
        else:
            names, bounds_deg = dem_names(dem) or ["srtm"], _DAEJEON_DEG
            given = InputSettings.model_validate({"dem": names, "dem_base_url": base_url})
            paths = locate_dem(
                given, np.array(bounds_deg[::2]), np.array(bounds_deg[1::2]), on_progress
            ).paths
        if network.name in missing:
            nodes, links = generate(
                links=_LINKS, seed=_SEED, dem=paths, bounds_deg=bounds_deg, shape="backhaul"
            )
            add_layer(draft / network.name, "nodes", nodes)
            add_layer(draft / network.name, "links", links)
        template = Template(files(__package__).joinpath("demo.toml").read_text(encoding="utf-8"))
        text = template.substitute(
            _SETTINGS[name], nodes=network.name, dem=json.dumps(names, ensure_ascii=False)
        )
        (draft / scenario.name).write_text(text, encoding="utf-8", newline="\n")
    return scenario


def write_design_demo(folder: Path) -> Path:
    """As `write_demo`, with the tutorial's design."""
    names = ("design.toml", "sites.csv", _TERRAIN)
    _write_tutorial_files(folder, [name for name in names if not (folder / name).exists()])
    return folder / names[0]


def write_tutorial(folder: Path) -> list[Path]:
    """The invented links and sites of docs/guide, and the demo's terrain."""
    return _write_tutorial_files(folder, sorted([_TERRAIN, *(file.name for file in _TUTORIAL.iterdir())]))


def _write_tutorial_files(folder: Path, names: list[str]) -> list[Path]:
    destination = Destination(folder, names, if_exists="refuse")
    with destination.drafting() as draft:
        for name in names:
            content = _tennessee_geotiff() if name == _TERRAIN else (_TUTORIAL / name).read_bytes()
            (draft / name).write_bytes(content)
    return destination.written


def _tennessee_geotiff() -> bytes:
    """The Jacksboro fault, from the sample data of matplotlib."""
    from matplotlib import get_data_path

    with np.load(Path(get_data_path(), "sample_data", "jacksboro_fault_dem.npz")) as sample:
        heights_m = sample["elevation"]
        # Despite its name, ymin is the northern edge.
        transform = Affine(
            float(sample["dx"]), 0, float(sample["xmin"]), 0, -float(sample["dy"]), float(sample["ymin"])
        )
    rows, columns = heights_m.shape
    with own_gdal_data(), MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            height=rows,
            width=columns,
            count=1,
            dtype="int16",
            crs="EPSG:4326",
            transform=transform,
            compress="deflate",
        ) as raster:
            raster.write(heights_m, 1)
        return bytes(memory.read())
