"""The options that several commands share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from geofap.errors import InputError
from geofap.progress import OnProgress
from geofap.settings.choices import EXPORT_FORMATS, OBSTACLE_KEYS, Algorithm, Objective

if TYPE_CHECKING:
    from geofap.reading.inputs import Request
    from geofap.settings.schema import SolverSettings

Input = Annotated[Path, Argument(metavar="INPUT", help="A layer file, a scenario TOML file, or a plan.gpkg.")]
Dem = Annotated[
    list[str] | None,
    Option(
        metavar="PATH", help="An elevation file or folder; or srtm or copernicus, to download. Repeatable."
    ),
]
DemBaseUrl = Annotated[str | None, Option(metavar="URL", help="Download tiles from this address instead.")]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
LeastChange = Annotated[bool, Option("--least-change", help="Retune as few links as possible.")]
ChoosePolarization = Annotated[
    bool | None,
    Option(
        "--choose-polarization/--no-choose-polarization",
        help="Choose H or V for new links that give neither.",
    ),
]
ChoosePower = Annotated[
    bool | None,
    Option(
        "--choose-power/--no-choose-power", help="Give each new link the least power that meets its target."
    ),
]
Iterations = Annotated[
    int | None, Option(metavar="N", help="Stop by work done, so that a seed repeats its plan.")
]
Seed = Annotated[int | None, Option(metavar="N", help="For the search.  [default: 0]")]
Verbose = Annotated[
    bool,
    Option("--verbose", "-v", envvar="GEOFAP_VERBOSE", help="Print all, and not only what fits a screen."),
]
KeepExisting = Annotated[bool, Option("--keep-existing", help="Fix every link that has a frequency.")]


@dataclass(frozen=True)
class InputOptions:
    dem: Dem = None
    config: Annotated[
        Path | None,
        Option(metavar="FILE", help="Settings: TOML, or an earlier summary.json. Replaces a plan's own."),
    ] = None
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="One setting, as radio.power_dbm=20. Repeatable."),
    ] = None
    preset: Annotated[str | None, Option(metavar="paper", help="Free space and the paper's criterion.")] = (
        None
    )
    links: Annotated[Path | None, Option(metavar="FILE", help="The links, if they are in a second file.")] = (
        None
    )
    against: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Other people's links: a register or any network. Repeatable."),
    ] = None
    denied: Annotated[
        list[str] | None,
        Option(metavar="AREAS", help="Polygons in which low_mhz to high_mhz may not be used. Repeatable."),
    ] = None
    nodes_layer: Annotated[str | None, Option(metavar="NAME", help="The layer or sheet of the nodes.")] = None
    links_layer: Annotated[str | None, Option(metavar="NAME", help="The layer or sheet of the links.")] = None
    crs: Annotated[
        str | None, Option(metavar="CODE", help="The CRS of input that has none, as EPSG:5186.")
    ] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="The encoding of text, as cp949.")] = None
    decimal: Annotated[Literal[".", ","] | None, Option(help="The decimal mark of text.")] = None
    dem_units: Annotated[Literal["m", "ft"] | None, Option(help="The unit of the DEM's heights.")] = None
    dem_base_url: DemBaseUrl = None
    surface: Annotated[
        list[str] | None, Option(metavar="PATH", help="A surface model (DSM), with roofs and trees.")
    ] = None
    surface_units: Annotated[Literal["m", "ft"] | None, Option(help="The unit of its heights.")] = None
    buildings: Annotated[
        list[str] | None, Option(metavar="FILE", help="Polygons of buildings, with heights. Repeatable.")
    ] = None
    land_cover: Annotated[
        list[str] | None, Option(metavar="PATH", help="A raster of WorldCover, NLCD or CORINE classes.")
    ] = None
    clutter: Annotated[list[str] | None, Option(metavar="PATH", help="A raster of clutter heights.")] = None
    clutter_units: Annotated[Literal["m", "ft"] | None, Option(help="The unit of its heights.")] = None
    sea: Annotated[
        str | None, Option(metavar="FILE|auto", help="Polygons of the sea, or auto to find it in the DEM.")
    ] = None
    no_cache: Annotated[bool, Option("--no-cache", help="Neither read nor store path losses on disk.")] = (
        False
    )

    def tables(self) -> dict[str, Any]:
        from geofap.reading.configure import dem_names
        from geofap.settings.choices import SEA_FROM_DEM
        from geofap.settings.layering import given_tables

        plain = (
            "nodes_layer",
            "links_layer",
            "crs",
            "encoding",
            "decimal",
            "dem_units",
            "surface_units",
            "clutter_units",
            "dem_base_url",
        )
        files = {
            "dem": dem_names(self.dem),
            **{key: dem_names(getattr(self, key)) for key in (*OBSTACLE_KEYS, "denied")},
            "against": [str(path.absolute()) for path in self.against or ()] or None,
            "sea": self.sea if self.sea == SEA_FROM_DEM else self.sea and str(Path(self.sea).absolute()),
        }
        return given_tables(input={key: getattr(self, key) for key in plain} | files)

    def request(
        self, source: Path, on_progress: OnProgress, *, client: Any = None, **tables: Any
    ) -> "Request":
        from geofap.reading.inputs import Request
        from geofap.settings.layering import assigned_tables, given_tables, merge_tables

        return Request(
            source=source,
            links=self.links,
            config=self.config,
            preset=self.preset,
            overrides=merge_tables(
                assigned_tables(self.assignments or ()), self.tables(), given_tables(**tables)
            ),
            cache=not self.no_cache,
            client=client,
            on_progress=on_progress,
        )


@dataclass(frozen=True)
class SolverFlags:
    objective: Annotated[Objective | None, Option(help="What to seek.  [default: balanced]")] = None
    balance: Annotated[
        float | None, Option(help="For balanced: 0 is all range, 1 all count.  [default: 0.4]")
    ] = None
    time_limit_s: Annotated[
        float | None, Option("--time-limit", metavar="SECONDS", help="For the search.  [default: 10]")
    ] = None
    iterations: Iterations = None
    seed: Seed = None
    algorithm: Annotated[
        Algorithm | None, Option(help="auto, or one of the paper's, or exact.  [default: auto]")
    ] = None

    def checked(self) -> "SolverSettings":
        from geofap.settings.layering import given_tables
        from geofap.settings.schema import parse_settings

        return parse_settings(given_tables(solver=asdict(self)), source="Options").solver


@dataclass(frozen=True)
class OutputOptions:
    export: Annotated[
        list[str] | None,
        Option(metavar="FORMATS", help=f"Also write these, with commas: {', '.join(EXPORT_FORMATS)}."),
    ] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster.")] = None
    verbose: Verbose = False

    def formats(self) -> list[str]:
        names = [name.strip().lower().lstrip(".") for text in self.export or () for name in text.split(",")]
        for name in names:
            if name not in EXPORT_FORMATS:
                raise InputError(
                    f"--export: unknown format '{name}'. Choose from: {', '.join(EXPORT_FORMATS)}."
                )
        return list(dict.fromkeys(names))
