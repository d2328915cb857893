"""demo, design, plan and check."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from geofap.cli.job import kernels_compiled_alongside, open_job
from geofap.cli.options import (
    ChoosePolarization,
    ChoosePower,
    Dem,
    DemBaseUrl,
    Input,
    InputOptions,
    Iterations,
    KeepExisting,
    LeastChange,
    OutputFolder,
    OutputOptions,
    Seed,
    SolverFlags,
)
from geofap.errors import InputError


@kernels_compiled_alongside(searches=True)
def demo(
    solver: SolverFlags,
    writing: OutputOptions,
    name: Annotated[
        Literal["tennessee", "daejeon"],
        Argument(help="daejeon downloads one tile, unless it is given --dem."),
    ] = "tennessee",
    is_design: Annotated[
        bool, Option("--design", help="Start from sites alone, and design the network.")
    ] = False,
    dem: Dem = None,
    dem_base_url: DemBaseUrl = None,
    output: OutputFolder = Path("geofap-demo"),
) -> bool:
    """Plan an example on real terrain; needs no files."""
    from geofap.cli.display import progress_bars, say
    from geofap.examples.demos import write_demo, write_design_demo
    from geofap.output.folder import check_destination

    solver.checked()
    writing = replace(writing, export=[*writing.formats(), "report"])
    check_destination(output)
    if is_design:
        if name != "tennessee" or dem:
            raise InputError("The demo of a design is in tennessee only, and brings its own terrain.")
        scenario, command = write_design_demo(output), "design --find-relays"
        stated = [f"solver.{key}={value}" for key, value in asdict(solver).items() if value is not None]
        is_ok = design(scenario, InputOptions(assignments=stated), writing, output, find_relays=True)
    else:
        with progress_bars() as on_progress:
            scenario = write_demo(name, output, dem=dem or [], base_url=dem_base_url, on_progress=on_progress)
        command = "plan"
        is_ok = plan(scenario, InputOptions(dem=dem, dem_base_url=dem_base_url), solver, writing, output)
    say(
        [
            f"Open {output / 'map.html'} and {output / 'report.html'} in a browser. To make it yours, edit "
            f"{scenario} and run `geofap {command}` on it."
        ]
    )
    return is_ok


@kernels_compiled_alongside(searches=True)
def design(
    source: Annotated[
        Path, Argument(metavar="SITES", help="A list of sites, or a network or plan to build on.")
    ],
    reading: InputOptions,
    writing: OutputOptions,
    output: OutputFolder = Path("geofap-design"),
    find_relays: Annotated[
        bool, Option("--find-relays", help="Propose hilltops for the sites that nothing reaches.")
    ] = False,
    time_limit_s: Annotated[
        float | None,
        Option("--time-limit", metavar="SECONDS", help="For the search and its frequencies.  [default: 60]"),
    ] = None,
    iterations: Iterations = None,
    seed: Seed = None,
) -> bool:
    """Choose the links, masts, kits and frequencies that serve most sites for least."""
    solver = {"time_limit_s": time_limit_s, "iterations": iterations, "seed": seed}
    with open_job(writing, output) as job:
        from geofap.designing.designer import design_network
        from geofap.result import Result

        request = reading.request(source, job.on_progress, client=job.client, solver=solver)
        job.write(
            result := Result(design_network(request, find_relays=find_relays, on_read=job.say_understood))
        )
    return result.ok


@kernels_compiled_alongside(searches=True)
def plan(
    source: Input,
    reading: InputOptions,
    solver: SolverFlags,
    writing: OutputOptions,
    output: OutputFolder = Path("geofap-plan"),
    keep_existing: KeepExisting = False,
    least_change: LeastChange = False,
    choose_polarization: ChoosePolarization = None,
    choose_power: ChoosePower = None,
    write_back: Annotated[
        bool, Option("--write-back", help="Also put the frequencies into the input GeoPackage.")
    ] = False,
) -> bool:
    """Assign frequencies; write layers, a map and a summary."""
    tables = {
        "solver": asdict(solver),
        "interference": {"choose_polarization": choose_polarization},
        "availability": {"choose_power": choose_power},
    }
    with open_job(writing, output) as job:
        from geofap.cli.display import say
        from geofap.network.bands import existing_policy
        from geofap.reading.inputs import understood
        from geofap.study import Study
        from geofap.writing_back import api

        existing = existing_policy(keep_existing=keep_existing, least_change=least_change)
        request = reading.request(source, job.on_progress, client=job.client, **tables)
        with Study(request, existing, is_for_planning=True) as study:
            write_back = write_back and not api.is_replaced(study.inputs.network, output / "plan.gpkg")
            if write_back:
                api.check_write_back(study.inputs)
            job.say_understood(understood(study.inputs))
            study.assign()
            job.write(result := study.result())
    if write_back:  # last, so that the plan is safe if this fails
        say(api.write_back(result.record, output).lines)
    return result.ok


@kernels_compiled_alongside(searches=False)
def check(
    source: Input, reading: InputOptions, writing: OutputOptions, output: OutputFolder = Path("geofap-check")
) -> bool:
    """Audit the frequencies that the input already has."""
    with open_job(writing, output) as job:
        from geofap.reading.inputs import understood
        from geofap.study import Study

        with Study(reading.request(source, job.on_progress, client=job.client)) as study:
            job.say_understood(understood(study.inputs))
            job.write(result := study.result())
    return result.ok
