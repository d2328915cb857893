"""init, generate, import and fetch-dem."""

import math
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from geofap.cli.options import InputOptions
from geofap.errors import InputError
from geofap.settings.choices import DEM_SOURCES, Shape

_Bounds = Annotated[
    str | None, Option(metavar="W,S,E,N", help="An area in degrees: west, south, east, north.")
]


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
    output: Annotated[Path | None, Option("--output", "-o", metavar="DIR", help="The same as DIR.")] = None,
    crs: Annotated[str, Option(metavar="CODE", help="The CRS of the layers.")] = "EPSG:4326",
) -> None:
    """Write a scenario file, empty layers to fill in QGIS, and a table for your radios."""
    from geofap.cli.display import say
    from geofap.examples.template import write_template

    scenario, network, _ = write_template(output or folder, crs=crs)
    say([f"Draw nodes and links in {network}, name your DEM in {scenario}, then run `geofap plan` on that."])


def tutorial(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write them.")] = Path("geofap-tutorial"),
) -> None:
    """Write the files that the guide starts from."""
    from geofap.cli.display import say
    from geofap.examples.demos import write_tutorial

    names = ", ".join(path.name for path in write_tutorial(folder))
    say([f"Written to {folder}: {names}. docs/guide/plan.md goes on from here."])


def generate(
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.gpkg", help="Where to write it.")] = Path(
        "network.gpkg"
    ),
    links: Annotated[int, Option(metavar="N", help="Two-way links; each has two transmitters.")] = 50,
    shape: Annotated[Shape, Option(help="Links that share no node, or hubs, chains and rings.")] = "separate",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same network.")] = 0,
    dem: Annotated[list[str] | None, Option(metavar="PATH", help="Place clear links on this DEM.")] = None,
    bounds: _Bounds = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Make a seeded network for trials, on a DEM or without one."""
    from geofap.cli.display import progress_bars, say
    from geofap.examples import generator
    from geofap.output.files import IfExists, check_file
    from geofap.output.gis.geopackage import write_layers

    if output.suffix.lower() != ".gpkg":
        raise InputError(f"-o {output}: the network is a GeoPackage. Give a name that ends in .gpkg.")
    if_exists: IfExists = "replace" if overwrite else "ask"
    check_file(output, read=dem or (), if_exists=if_exists)
    with progress_bars():
        nodes, link_table = generator.generate(
            links=links, seed=seed, dem=dem, bounds_deg=_parse_bounds(bounds) if bounds else None, shape=shape
        )
    write_layers(output, {"nodes": nodes, "links": link_table}, if_exists=if_exists)
    say([f"Written to {output}: {len(nodes):,} nodes and {len(link_table):,} links."])


def import_(
    registers: Annotated[
        list[Path], Argument(metavar="REGISTER...", help="ULS, TAFL, ACMA or WTR files, or any other list.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.gpkg", help="Where to write it.")] = Path(
        "links.gpkg"
    ),
    bounds: _Bounds = None,
    antenna: Annotated[
        str, Option(metavar="CLASS", help="The pattern for unknown antenna models, as FCC-A or ETSI-3.")
    ] = "F.699",
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Settings, whose [antennas] gives known models' patterns.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the files if they exist.")] = False,
    no_cache: Annotated[bool, Option("--no-cache", help="Neither read nor store a copy on disk.")] = False,
) -> None:
    """Turn a regulator's register into a layer of links."""
    from geofap.cli.display import say
    from geofap.importing import import_registers, rejected_file
    from geofap.output.files import check_file
    from geofap.wording import counted

    rejected = rejected_file(output)
    for path in (output, rejected):
        check_file(path, read=registers, if_exists="replace" if overwrite else "ask")
    bounds_deg = _parse_bounds(bounds) if bounds else None
    imported = import_registers(
        registers, bounds_deg=bounds_deg, antenna=antenna, config=config, cache=not no_cache
    )
    say(imported.notes)
    if imported.links.empty:
        advice = "Check that the bounds are west,south,east,north" if bounds else "Check the files"
        raise InputError(f"No usable link was found, so nothing was written. {advice}.")
    imported.write(output, overwrite=overwrite)
    kind = "one-way link" if imported.links.one_way.all() else "link"
    say([f"Written to {output}: {counted(len(imported.links), kind)}. What was left out is in {rejected}."])


def fetch_dem(
    reading: InputOptions,
    network: Annotated[Path | None, Argument(metavar="[INPUT]", help="A layer file or a scenario.")] = None,
    bounds: _Bounds = None,
    source: Annotated[
        Literal["srtm", "copernicus"] | None,
        Option(help="Whose tiles.  [default: those that the settings name, or srtm]"),
    ] = None,
) -> None:
    """Download the tiles that a network or an area needs."""
    import numpy as np

    from geofap.cli.display import progress_bars, say, warn
    from geofap.network.notes import Notes
    from geofap.reading.elevation import locate_dem
    from geofap.reading.inputs import read_layers, read_settings
    from terrain.tiles.area import points_over

    if (network is None) == (bounds is None):
        raise InputError("Give either INPUT or --bounds WEST,SOUTH,EAST,NORTH.")
    with progress_bars() as on_progress:
        request = reading.request(network or Path(), on_progress)
        if bounds is None:
            layers, settings = read_layers(request, Notes())
            used = layers.nodes.iloc[np.unique(layers.links[["node_a_row", "node_b_row"]])]
            lon_deg, lat_deg = used.lon_deg.to_numpy(), used.lat_deg.to_numpy()
        else:
            lon_deg, lat_deg = points_over(_parse_bounds(bounds))
            settings = read_settings(request, None, Notes())
        flagged, named = (
            [name for name in names or () if name in DEM_SOURCES]
            for names in (reading.dem, settings.input.dem)
        )
        sources = flagged or ([source] if source else named) or ["srtm"]
        files = locate_dem(settings.input.model_copy(update={"dem": sources}), lon_deg, lat_deg, on_progress)
    warn(files.warnings)
    say([*map(str, files.paths), *files.credits, f"--dem {sources[0]} now works offline for this area."])


def _parse_bounds(text: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        west = south = east = north = math.nan
    if not (abs(west) <= 180 and abs(east) <= 180 and west != east and -90 <= south < north <= 90):
        raise InputError(f"--bounds {text}: give west,south,east,north in degrees, as 127.2,36.2,127.6,36.5.")
    return west, south, east + 360 * (east < west), north
