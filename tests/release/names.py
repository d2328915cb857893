"""Every name that users can rely on, found through the public interface alone.

After a release, `python -m tests.release.names > tests/release/names-RELEASE.json` records its names.
"""

import inspect
import json
import os
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import openpyxl
import pandas as pd
import pyogrio
import typer
from typer.testing import CliRunner

import geofap
import geofap.solving
import terrain
from geofap.cli import app
from tests.neighbours import neighbours, write_list
from tests.networks import CLIMATE, FREE_SPACE, check, layers, plan, write_dem, write_network

EXPORTS = ["csv", "xlsx", "kmz", "geojson", "npz", "col"]
_FRAMES = ("nodes", "links", "interference", "transmitters", "modes", "neighbours", "notify")
_INTERNAL = (
    "geofap.Result(",
    "geofap.Result.report",
    "geofap.Result.record",
    *(f"geofap.solving.{name}" for name in ("least_left_out", "pareto_front(figures", "repair(persistent")),
    "terrain.Clearances.unknown",
    "terrain.Dem.mosaics",
    *(f"terrain.Terrain.{name}" for name in ("aside", "cluster")),
    "terrain.Dem(",
    *(f"terrain.Dem.{name}" for name in ("as_clutter", "file_warnings", "fingerprint", "steps_m", "surface")),
)
"""No underscore marks these, but they only pass things between modules, and no page offers them."""


def public_names(folder):
    """Sorted names by kind. `folder` takes the files that have to be written to learn them."""
    dem = write_dem(folder / "dem.tif", lambda x_km, y_km: 100, half_km=5)
    network = layers(
        [((-4, 0), (4, 0)), ((-4, 1), (4, 1))], freq_a_mhz=7100, freq_b_mhz=7300, polarization="H", band=""
    )
    clashing = check(network)
    retuned = plan(network, dem=dem, least_change=True, iterations=50)
    fresh = plan(
        network, iterations=50, settings=FREE_SPACE | {"radios": {"NAME": {}}, "bands": {"NAME": {}}}
    )
    retuned.write(folder / "out", export=EXPORTS)
    _write_with_other_commands(folder, network, dem)
    designed = _designed(folder)
    designed.write(folder / "designed", export=[*EXPORTS, "report"])
    summaries = [result.summary for result in (clashing, retuned, fresh, designed)]
    summaries.append(_read_json(folder / "out" / "summary.json"))
    names = {
        "python": _python_names(dem),
        "commands": _command_names(typer.main.get_command(app), "geofap"),
        "settings": _keys(fresh.summary["settings"]),
        "summary": (key for summary in summaries for key in _keys(summary | {"settings": None})),
        "solve": _keys(_read_json(folder / "solved.json") | {"frequencies": None}),
        "frames": (
            f"{frame}: {column}"
            for result, frames in ((retuned, _FRAMES[:4]), (designed, _FRAMES))
            for frame in frames
            for column in getattr(result, frame)
        ),
        "files": (
            name
            for out in ("out", "designed")
            for path in (folder / out).glob("[!.]*")
            for name in _file_names(path)
        ),
    }
    return {kind: sorted(set(found)) for kind, found in names.items()}


def _designed(folder):
    """Among neighbours, of which one is unusable, with modes, chosen powers and a target that is missed."""
    theirs = neighbours([((-4, 0.2), (4, 0.2))] * 2, freq_a_mhz=[7100, None], owner="Acme")
    modes = [{"name": "QPSK", "sensitivity_dbm": -86, "power_dbm": -5, "capacity_mbps": 20}]
    return plan(
        layers([((-4, 0), (4, 0))]),
        against=write_list(folder / "theirs.csv", theirs),
        settings=CLIMATE | {"radio": {"modes": modes}, "availability": {"target_percent": 99.9999}},
        choose_power=True,
        iterations=50,
    )


def _read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def _write_with_other_commands(folder, network, dem):
    source, out = write_network(folder / "network.gpkg", network), folder / "out"
    for line in (
        ["profile", source, "L0", "--dem", dem, "-o", out / "profile.csv"],
        ["solve", out / "plan.col", "--algorithm", "hedge", "-o", folder / "solved.json"],
    ):
        run = CliRunner().invoke(app, list(map(os.fspath, line)))
        assert run.exit_code == 0, run.output


def _python_names(dem_path):
    dem = terrain.Dem.open(dem_path)
    instances = {terrain.Dem: dem, terrain.Terrain: terrain.Terrain(dem, terrain.Propagation())}
    names = []
    for package in (geofap, geofap.solving, terrain):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            names += [path, *_arguments(value, path)]
            if inspect.isclass(value):
                names += _members(value, instances.get(value, value), path)
    return [name for name in names if not name.startswith(_INTERNAL)]


def _is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] in ("geofap", "terrain")


def _members(cls, instance, path):
    ours = [instance, *filter(_is_ours, cls.__mro__)]
    for name in {*getattr(cls, "__dataclass_fields__", ()), *(name for each in ours for name in vars(each))}:
        if not name.startswith("_"):
            yield f"{path}.{name}"
            yield from _arguments(getattr(cls, name, None), f"{path}.{name}")


def _arguments(function, path):
    """Each argument with its place, and whether it may be left out: callers rely on all three."""
    if not (callable(function) and _is_ours(function)):
        return
    if inspect.isclass(function) and issubclass(function, Exception | int):
        return
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, parameter in enumerate(parameters, start=1):
        yield f"{path}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{path}({parameter.name}) is number {place}"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) is optional"


def _command_names(command, path):
    yield path
    for parameter in command.params:
        flags = [flag for flag in parameter.opts + parameter.secondary_opts if flag.startswith("-")]
        yield from (f"{path} {flag}" for flag in flags)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command_names(subcommand, f"{path} {name}")


def _keys(value, prefix=""):
    """The dotted paths into nested dictionaries, through any lists."""
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _keys(item, f"{prefix}{key}.")


def _file_names(path):
    tables = {}
    if path.suffix == ".csv":
        tables = {"": pd.read_csv(path, encoding="utf-8-sig")}
    elif path.suffix == ".geojson":
        tables = {"": gpd.read_file(path)}
    elif path.suffix == ".gpkg":
        tables = {
            f" {layer}": pyogrio.read_info(path, layer=layer)["fields"]
            for layer, _ in pyogrio.list_layers(path)
            if layer != "layer_styles"
        }
    elif path.suffix == ".xlsx":
        tables = {f" {sheet.title}": next(sheet.values) for sheet in openpyxl.load_workbook(path)}
    return [path.name, *(f"{path.name}{table}: {column}" for table in tables for column in tables[table])]


if __name__ == "__main__":
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        print(json.dumps(public_names(Path(scratch)), indent=1))
