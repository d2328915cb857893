"""sightlines and viewshed."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geofap.cli.job import dask_client
from geofap.cli.options import InputOptions
from geofap.settings.choices import SIGHT_FREQ_GHZ, SIGHT_MAX_KM

_Sites = Annotated[Path, Argument(metavar="SITES", help="A list of sites, or any network or plan.")]
_MaxKm = Annotated[float, Option(metavar="KM", help="The longest path.")]
_FreqGhz = Annotated[float, Option(metavar="GHZ", help="The lowest frequency, whose Fresnel zone is widest.")]


def sightlines(
    source: _Sites,
    reading: InputOptions,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.gpkg", help="The layers. A map goes beside them.")
    ] = Path("sightlines.gpkg"),
    max_km: _MaxKm = SIGHT_MAX_KM,
    freq_ghz: _FreqGhz = SIGHT_FREQ_GHZ,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster.")] = None,
) -> None:
    """Find which sites see each other, and how high their antennas must be."""
    from geofap.cli.display import progress_bars, say, warn
    from geofap.output.sight_files import sightlines_destination, write_sightlines
    from geofap.sight import Reach, open_sites

    reach = Reach(max_km, freq_ghz)
    with dask_client(scheduler) as client, progress_bars() as on_progress:
        with open_sites(reading.request(source, on_progress, client=client), reach) as survey:
            sightlines_destination(output, survey.notes).check()
            found = survey.sightlines()
        written = write_sightlines(found.record, output, on_progress)
    say(found.record.notes.understood)
    warn(found.warnings)
    say([found.record.terms, repr(found), f"Written: {written[0]} and {written[1]}"])


def viewshed(
    source: _Sites,
    site_ids: Annotated[list[str], Argument(metavar="ID...", help="The sites that must all be seen.")],
    reading: InputOptions,
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE.tif", help="The raster. A style for QGIS goes beside it."),
    ] = Path("viewshed.tif"),
    max_km: _MaxKm = SIGHT_MAX_KM,
    freq_ghz: _FreqGhz = SIGHT_FREQ_GHZ,
) -> None:
    """Map how high an antenna must be to see some sites: where a relay can stand."""
    from geofap.cli.display import progress_bars, say, warn
    from geofap.output.sight_files import viewshed_destination
    from geofap.sight import Reach, open_sites

    reach = Reach(max_km, freq_ghz)
    with progress_bars() as on_progress:
        with open_sites(reading.request(source, on_progress), reach, site_ids) as survey:
            viewshed_destination(output, survey.notes).check()
            found = survey.viewshed()
        on_progress("Writing", 0, None)
        written = found.write(output)
    say(found.notes.understood)
    warn(found.warnings)
    say([found.terms, repr(found), f"Written: {written[0]} and {written[1]}"])
