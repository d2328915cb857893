"""`geofap.plan` and `geofap.check`."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geofap.errors import terrain_errors_as_input_errors
from geofap.pipeline import existing_policy, run_check, run_plan
from geofap.progress import ignore_progress
from geofap.reading.configure import DemArgument, dem_names
from geofap.reading.inputs import Request, Source, read_inputs
from geofap.result import Result
from geofap.settings.choices import Algorithm, Objective
from geofap.settings.layering import given_tables, merge_tables


@terrain_errors_as_input_errors()
def plan(
    source: Source,
    *,
    links: Source | None = None,
    against: Source | Sequence[Source] = (),
    dem: DemArgument = None,
    config: str | os.PathLike[str] | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    algorithm: Algorithm | None = None,
    objective: Objective | None = None,
    balance: float | None = None,
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    keep_existing: bool = False,
    least_change: bool = False,
    choose_power: bool | None = None,
    choose_polarization: bool | None = None,
    cache: bool = True,
    client: Any = None,
) -> Result:
    """Assigns frequencies, and checks the plan. Nothing is written until `Result.write`.

    Parameters
    ----------
    source, links
        A layer file, a scenario file or a (Geo)DataFrame; and the links, if they are separate.
        A plan.gpkg brings its own settings, unless `config` or `preset` replaces them.
    against
        Other people's links, which never move: registers, layer files or frames.
    dem
        Files or folders of elevation data, or "srtm" or "copernicus" to download it.
    config, preset, settings
        A settings file, a preset's name, and nested tables that override both.
    algorithm, objective, balance, time_limit_s, iterations, seed
        Override the keys of [solver].
    keep_existing, least_change
        Keep every frequency that the input has, or retune as few links as possible.
    choose_power, choose_polarization
        Give each new link the least power that does its job; and H or V, if it names neither.
    cache, client
        Whether to keep path losses on disk, and a Dask client to compute on.

    Raises
    ------
    InputError
        On bad input. A network that does not fit is no error: see `Result.status`.
    """
    started = time.perf_counter()
    against_names, against_frames = _files_and_frames(against)
    solver = {
        "algorithm": algorithm,
        "objective": objective,
        "balance": balance,
        "time_limit_s": time_limit_s,
        "iterations": iterations,
        "seed": seed,
    }
    existing = existing_policy(keep_existing=keep_existing, least_change=least_change)
    overrides = merge_tables(
        settings or {},
        given_tables(
            input={"dem": dem_names(dem), "against": against_names},
            solver=solver,
            availability={"choose_power": choose_power},
            interference={"choose_polarization": choose_polarization},
        ),
    )
    request = Request(
        source=source,
        links=links,
        against_frames=against_frames,
        config=config,
        preset=preset,
        overrides=overrides,
        cache=cache,
        client=client,
    )
    return run_plan(read_inputs(request, existing), existing, on_progress=ignore_progress, started=started)


@terrain_errors_as_input_errors()
def check(
    source: Source,
    *,
    links: Source | None = None,
    against: Source | Sequence[Source] = (),
    dem: DemArgument = None,
    config: str | os.PathLike[str] | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    cache: bool = True,
    client: Any = None,
) -> Result:
    """Audits the frequencies that the input already has. The parameters are those of `plan`."""
    started = time.perf_counter()
    against_names, against_frames = _files_and_frames(against)
    overrides = merge_tables(
        settings or {}, given_tables(input={"dem": dem_names(dem), "against": against_names})
    )
    request = Request(
        source=source,
        links=links,
        against_frames=against_frames,
        config=config,
        preset=preset,
        overrides=overrides,
        cache=cache,
        client=client,
    )
    return run_check(read_inputs(request, "keep"), on_progress=ignore_progress, started=started)


def _files_and_frames(against: Source | Sequence[Source]) -> tuple[list[str] | None, list[pd.DataFrame]]:
    sources = [against] if isinstance(against, str | os.PathLike | pd.DataFrame) else list(against)
    names = [str(Path(each).absolute()) for each in sources if not isinstance(each, pd.DataFrame)]
    return names or None, [each for each in sources if isinstance(each, pd.DataFrame)]
