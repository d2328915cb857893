"""`geofap.open`, and `geofap.plan` and `geofap.check`, which are a few calls on what it gives."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geofap.errors import terrain_errors_as_input_errors
from geofap.network.bands import existing_policy
from geofap.progress import ignore_progress
from geofap.reading.configure import DemArgument, dem_names
from geofap.reading.inputs import Request, Source
from geofap.result import Result
from geofap.settings.choices import OBSTACLE_KEYS, Algorithm, Objective
from geofap.settings.layering import given_tables, merge_tables
from geofap.settings.schema import SolverSettings
from geofap.study import Study


@terrain_errors_as_input_errors()
def plan(
    source: Source,
    *,
    links: Source | None = None,
    against: Source | Sequence[Source] | None = (),
    denied: DemArgument = None,
    dem: DemArgument = None,
    surface: DemArgument = None,
    buildings: DemArgument = None,
    land_cover: DemArgument = None,
    clutter: DemArgument = None,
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
    denied
        Files of polygons with `low_mhz` and `high_mhz`: a range that paths through them may not use.
    dem
        Files or folders of elevation data, or "srtm" or "copernicus" to download it.
    surface, buildings, land_cover, clutter
        Files of obstacles: a surface model, polygons with heights, a raster of classes, and one of heights
        above the ground.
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

    Examples
    --------
    >>> result = geofap.plan("hops.csv", dem="terrain.tif", settings={"band": {"plan": "f385-28"}})
    >>> result.status, result.count, result.range_mhz
    ('optimal', 8, 266.0)
    """
    with _study(is_for_planning=True, needs_links=True, **locals()) as study:
        study.assign()
        return study.result()


@terrain_errors_as_input_errors()
def open(
    source: Source,
    *,
    links: Source | None = None,
    against: Source | Sequence[Source] | None = (),
    denied: DemArgument = None,
    dem: DemArgument = None,
    surface: DemArgument = None,
    buildings: DemArgument = None,
    land_cover: DemArgument = None,
    clutter: DemArgument = None,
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
) -> Study:
    """Reads a network into a `Study`, which can be edited, asked and planned. It may have no links yet.

    The parameters are those of `plan`. Those that say how to plan take effect in `Study.assign`.

    Examples
    --------
    >>> with geofap.open("built.csv", dem="terrain.tif", settings={"band": {"plan": "f385-28"}}) as study:
    ...     print(study.link("H4").status)
    ok
    """
    return _study(is_for_planning=False, needs_links=False, **locals())


@terrain_errors_as_input_errors()
def check(
    source: Source,
    *,
    links: Source | None = None,
    against: Source | Sequence[Source] | None = (),
    denied: DemArgument = None,
    dem: DemArgument = None,
    surface: DemArgument = None,
    buildings: DemArgument = None,
    land_cover: DemArgument = None,
    clutter: DemArgument = None,
    config: str | os.PathLike[str] | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    cache: bool = True,
    client: Any = None,
) -> Result:
    """Audits the frequencies that the input has. The parameters are those of `plan`.

    A link without any gets its path and its budget, and is `unassigned`.

    Examples
    --------
    >>> geofap.check("built.csv", dem="terrain.tif", settings={"band": {"plan": "f385-28"}}).ok
    True
    """
    with _study(is_for_planning=False, needs_links=True, **locals()) as study:
        return study.result()


@terrain_errors_as_input_errors()
def design(
    source: Source,
    *,
    links: Source | None = None,
    against: Source | Sequence[Source] | None = (),
    denied: DemArgument = None,
    dem: DemArgument = None,
    surface: DemArgument = None,
    buildings: DemArgument = None,
    land_cover: DemArgument = None,
    clutter: DemArgument = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    find_relays: bool = False,
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    cache: bool = True,
    client: Any = None,
) -> Result:
    """Chooses the links, masts, kits and frequencies that serve most sites for least.

    Parameters
    ----------
    source, links
        Sites with `role`, `demand_mbps`, `height_m`, `max_height_m` and `cost`; and any links, which stay
        and get what they lack. The kits and prices are under [design] in the settings.
    find_relays
        Propose hilltops for the sites that nothing reaches.
    time_limit_s, iterations, seed
        For the search and the frequency plans together, after the paths are judged. The default is 60 s.
        Ctrl-C gives the best design so far.

    The other parameters are those of `plan`.

    Returns
    -------
    Result
        An ordinary plan, with `bill`, and `summary["design"]` for its `cost`, `cost_bound` and `unserved`.

    Examples
    --------
    >>> result = geofap.design("sites.csv", dem="tiles", config="kits.toml")  # doctest: +SKIP
    >>> result.summary["design"]["cost"], result.write("out")  # doctest: +SKIP
    """
    keywords = {key: value for key, value in locals().items() if key != "find_relays"}
    from geofap.designing.designer import design_network  # `plan` has no use for it

    return Result(design_network(_request(**keywords), find_relays=find_relays))


def _study(
    *, is_for_planning: bool, keep_existing: bool = False, least_change: bool = False, **rest: Any
) -> Study:
    existing = existing_policy(keep_existing=keep_existing, least_change=least_change)
    return Study(_request(**rest), existing, is_for_planning=is_for_planning)


def _request(
    *,
    against: Source | Sequence[Source] | None,
    dem: DemArgument,
    settings: Mapping[str, Any] | None,
    choose_power: bool | None = None,
    choose_polarization: bool | None = None,
    **rest: Any,
) -> Request:
    """The rest are sources of obstacles, keys of [solver], and fields of a `Request`."""
    against = () if against is None else against
    sources = [against] if isinstance(against, str | os.PathLike | pd.DataFrame) else list(against)
    files = [str(Path(each).absolute()) for each in sources if not isinstance(each, pd.DataFrame)]
    layers = {key: dem_names(rest.pop(key, None)) for key in (*OBSTACLE_KEYS, "denied")}
    keywords = given_tables(
        input={"dem": dem_names(dem), "against": files or None} | layers,
        solver={key: rest.pop(key, None) for key in SolverSettings.model_fields},
        availability={"choose_power": choose_power},
        interference={"choose_polarization": choose_polarization},
    )
    return Request(
        against_frames=[each for each in sources if isinstance(each, pd.DataFrame)],
        overrides=merge_tables(settings or {}, keywords),
        on_progress=ignore_progress,
        **rest,
    )
