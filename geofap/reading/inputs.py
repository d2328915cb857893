"""Reads everything that a run needs. After this, no file is touched until the results are written."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.model.band_membership import Existing, forget_unknown_bands, make_bands
from geofap.model.equipment import antenna_names, equip
from geofap.model.network import Network
from geofap.model.notes import Notes
from geofap.model.pattern_frequencies import check_class_tables
from geofap.model.transmitters import Transmitters, make_transmitters
from geofap.progress import OnProgress, ignore_progress
from geofap.radio.antennas import REFERENCE_PATTERNS, Pattern, reference_pattern
from geofap.reading.antennas.files import read_antenna
from geofap.reading.configure import configure, find_scenario
from geofap.reading.elevation import ground_of_nodes, locate_dem, open_terrain
from geofap.reading.network.mistakes import altitude_like_heights
from geofap.reading.network.networks import read_network
from geofap.settings.schema import Settings
from geofap.wording import listing
from terrain import Terrain

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked to have read, and how."""

    source: Source
    links: Source | None = None
    config: str | os.PathLike[str] | None = None
    preset: str | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    cache: bool = True
    client: Any = None
    on_progress: OnProgress = ignore_progress


@dataclass(frozen=True)
class Inputs:
    network: Network
    settings: Settings
    transmitters: Transmitters
    antennas: dict[str, str | Pattern]
    terrain: Terrain
    ground_m: np.ndarray
    notes: Notes


def read_settings(request: Request, scenario: Path | None, notes: Notes) -> Settings:
    files = [Path(path) for path in (scenario, request.config) if path is not None]
    return configure(files, request.overrides, preset=request.preset, warnings=notes.warnings)


def read_layers(request: Request, notes: Notes) -> tuple[Network, Settings]:
    source = request.source if isinstance(request.source, pd.DataFrame) else Path(request.source)
    scenario = find_scenario(source) if isinstance(source, Path) else None
    settings = read_settings(request, scenario, notes)
    named = settings.input
    if scenario is not None:
        if named.nodes is None and named.links is None:
            raise InputError(
                f'{scenario}: names no network. Add nodes = "FILE" under [input], or give the network as '
                "INPUT and this file with --config."
            )
        source = Path(named.nodes or named.links or "")
    links = Path(request.links) if isinstance(request.links, str | os.PathLike) else request.links
    # A settings file's links belong with its own nodes, not with another network that borrows its settings.
    is_own = named.nodes is None or (
        isinstance(source, Path) and source.resolve() == Path(named.nodes).resolve()
    )
    if links is None and named.links and is_own and str(source) != named.links:
        links = Path(named.links)
    network = read_network(source, links=links, settings=settings)
    notes.understood.extend(network.understood)
    notes.warnings.extend(network.warnings)
    return network, settings


def read_inputs(request: Request, existing: Existing) -> Inputs:
    notes = Notes()
    network, settings = read_layers(request, notes)
    settings = _with_antenna_files(network, settings, request)
    antennas = _read_antennas(network, settings)
    links = equip(network, settings, antennas, notes.warnings)
    links = forget_unknown_bands(links, settings, keeps_all=existing == "keep", warnings=notes.warnings)
    transmitters = make_transmitters(
        network, links, make_bands(links, settings, network.source), settings, existing
    )
    check_class_tables(network, transmitters, antennas)
    terminals = transmitters.terminals
    files = locate_dem(settings.input, terminals.lon_deg, terminals.lat_deg, request.on_progress)
    terrain = open_terrain(settings, files.paths, cache=request.cache, client=request.client)
    ground_m = ground_of_nodes(network, terrain)
    notes.credits.extend(files.credits)
    notes.warnings.extend(files.warnings)
    if terrain.dem is not None:
        notes.understood.extend(f"DEM: {line}" for line in terrain.dem.description.splitlines())
        notes.warnings.extend([*terrain.warnings, *altitude_like_heights(network, ground_m)])
    return Inputs(network, settings, transmitters, antennas, terrain, ground_m, notes)


def _with_antenna_files(network: Network, settings: Settings, request: Request) -> Settings:
    """Adds the files that links name to [antennas], so that the stored settings find them from anywhere."""
    given = (request.source, settings.input.nodes, settings.input.links, request.links, request.config)
    folders = [Path(path).parent for path in given if isinstance(path, str | os.PathLike)] + [Path()]
    names, found = antenna_names(network, settings), dict(settings.antennas)
    for name in pd.unique(names.to_numpy().ravel()):
        if name in found or reference_pattern(name):
            continue
        paths = [folder / name.replace("\\", "/") for folder in folders]
        path = next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113 (never raises)
        if path is None:
            raise InputError(
                f"{network.source}: link {listing(network.links.id[(names == name).any(axis=1)])}: antenna "
                f"'{name}' is not a file, nor one of {listing(REFERENCE_PATTERNS)}. Mend the path, or add a "
                "line such as "
                f"'{name}' = 'pattern.adf' (or = 'F.699') under [antennas] in the settings."
            )
        found[name] = str(path.absolute())
    return settings.model_copy(update={"antennas": found})


def _read_antennas(network: Network, settings: Settings) -> dict[str, str | Pattern]:
    used = pd.unique(antenna_names(network, settings).to_numpy().ravel())
    targets = {name: settings.antennas.get(name, name) for name in used}
    return {name: reference_pattern(target) or read_antenna(Path(target)) for name, target in targets.items()}
