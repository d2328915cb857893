"""Reads everything that a run needs. It also fills the blanks again after each edit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geofap.equipment.antennas import REFERENCE_PATTERNS, Pattern, reference_pattern
from geofap.errors import InputError
from geofap.network.bands import Existing
from geofap.network.changes import History, link_values
from geofap.network.denied import DeniedAreas
from geofap.network.inputs import Inputs
from geofap.network.neighbours import doubts_of_shared_radios, doubts_within_reach
from geofap.network.notes import Detail, Notes, in_words
from geofap.network.pattern_frequencies import check_class_tables, too_small_for_class
from geofap.network.tables import Network
from geofap.network.transmitters import Transmitters, make_transmitters
from geofap.network.values import antenna_names, but_for_radios
from geofap.progress import OnProgress, ignore_progress
from geofap.reading.antennas.files import read_antenna
from geofap.reading.climate import read_climate
from geofap.reading.configure import configure, find_scenario
from geofap.reading.denied import read_denied
from geofap.reading.elevation import DemFiles, doubtful_ground, ground_of_nodes, locate_dem, open_terrain
from geofap.reading.format_1 import settings_beside
from geofap.reading.formats.opening import open_source
from geofap.reading.named_files import TERRAIN_KEYS
from geofap.reading.network.layers import is_plan_layer
from geofap.reading.network.mistakes import altitude_like_heights
from geofap.reading.network.networks import read_network
from geofap.reading.obstacles import above_ground, doubts_of_antennas, doubts_of_paths, heights_line
from geofap.reading.radios.files import with_radio_files
from geofap.reading.stored_settings import (
    SettingsFile,
    StoredSettingsError,
    is_geopackage,
    read_chosen_powers,
    read_history,
    settings_of_plan,
)
from geofap.settings.choices import TERRAIN_WORDS
from geofap.settings.idle import idle_settings
from geofap.settings.schema import Settings
from geofap.wording import listing
from terrain import Terrain

_TALL_ROOF_M = 50

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked to have read, and how."""

    source: Source
    links: Source | None = None
    against_frames: Sequence[pd.DataFrame] = ()
    """Neighbours that are in no file, which the settings therefore cannot name."""
    config: str | os.PathLike[str] | None = None
    preset: str | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    cache: bool = True
    client: Any = None
    on_progress: OnProgress = ignore_progress
    needs_links: bool = True
    needs_every_node: bool = False
    """Whether terrain is wanted round the nodes that have no link yet."""
    copy_of: Path | None = None
    """The plan whose layers `source` holds. Its stored settings find their files from where it lies."""

    @property
    def scenario(self) -> Path | None:
        return None if isinstance(self.source, pd.DataFrame) else find_scenario(Path(self.source))

    @cached_property
    def network_source(self) -> Path | pd.DataFrame:
        """INPUT itself, or the network that its scenario names."""
        scenario = self.scenario
        if scenario is None:
            return self.source if isinstance(self.source, pd.DataFrame) else Path(self.source)
        named = read_settings(self, scenario, Notes()).input
        if named.nodes is None and named.links is None:
            raise InputError(
                f'{scenario}: names no network. Add nodes = "FILE" under [input], or give the network as '
                "INPUT and this file with --config."
            )
        return Path(named.nodes or named.links or "")

    @property
    def names_settings(self) -> bool:
        """Whether a file or a preset gives the settings, in place of any that a plan has stored."""
        return any(named is not None for named in (self.scenario, self.config, self.preset))


def read_settings(
    request: Request, scenario: Path | None, notes: Notes, stored: SettingsFile | None = None
) -> Settings:
    files = [Path(path) for path in (scenario, request.config) if path is not None]
    return configure(files, request.overrides, preset=request.preset, notes=notes, stored=stored)


def read_layers(request: Request, notes: Notes) -> tuple[Network, Settings]:
    source = request.network_source
    stored = _stored_settings(request, request.copy_of or source, notes) if isinstance(source, Path) else None
    settings = read_settings(request, request.scenario, notes, stored)
    links = _links_file(request, source, settings)
    notes.read(source, links, role="network")
    network = read_network(source, links=links, settings=settings, needs_links=request.needs_links)
    if stored is None and not request.names_settings and is_plan_layer(network.user_links.columns):
        notes.warn(
            "settings",
            f"{network.source} is a plan, but holds no settings, and no summary.json that matches it was "
            "found. Whatever you did not give took geofap's default, so the verdict may differ from the "
            "plan's own. Give its settings file or its summary.json with --config.",
        )
    is_stored = not request.names_settings and "radio_files" not in request.overrides.get("input", {})
    return network, with_radio_files(settings, network.links.radio.unique(), notes, is_stored=is_stored)


def locate_terrain(
    request: Request, settings: Settings, lon_deg: np.ndarray, lat_deg: np.ndarray
) -> DemFiles:
    """`locate_dem`, for settings that may be a plan's stored ones: those never start a download."""
    given = request.overrides.get("input", {})
    stored = [] if request.names_settings else [key for key in TERRAIN_KEYS if key not in given]
    for key in stored:
        names = getattr(settings.input, key) or []
        for name in [names] if isinstance(names, str) else names:
            if name not in TERRAIN_WORDS.get(key, ()) and not os.path.exists(name):  # noqa: PTH110 (never raises)
                raise InputError(
                    f"{request.source} was planned with {name}, which is no longer there. Put it back, or "
                    f"say where it is now with --{key.replace('_', '-')}."
                )
    return locate_dem(settings.input, lon_deg, lat_deg, request.on_progress, download="dem" not in stored)


def read_terrain(
    request: Request, settings: Settings, lon_deg: np.ndarray, lat_deg: np.ndarray, notes: Notes
) -> Terrain:
    """The ground and obstacles for paths between these points."""
    files = locate_terrain(request, settings, lon_deg, lat_deg)
    terrain = open_terrain(settings, files.paths, notes, cache=request.cache, client=request.client)
    notes.credits.extend(files.credits)
    notes.warn("terrain", *files.warnings)
    if terrain.dem is not None:
        notes.read(*terrain.dem.paths)
        notes.understood.extend(Detail(f"DEM: {line}") for line in terrain.dem.description.splitlines())
        notes.understood.append(Detail(heights_line(settings)))
        notes.warn("terrain", *terrain.warnings)
    return terrain


def read_inputs(request: Request, existing: Existing | None) -> Inputs:
    """`existing` is None if the network is to be taken as it is, with nothing to plan."""
    notes = Notes()
    network, settings = read_layers(request, notes)
    names, plan = _antenna_folders(request, settings), request.network_source
    chosen_dbm = read_chosen_powers(plan)
    settings, antennas, tx, value_notes = _filled(
        network, settings, {}, names, chosen_dbm, existing, None, notes
    )
    denied = read_denied(settings, notes)
    has_neighbours = bool(settings.input.against or request.against_frames)
    notes.warn("idle-setting", *idle_settings(settings, has_neighbours=has_neighbours))
    nodes = (
        network.nodes.iloc[np.unique(tx.terminal_node)]
        if len(tx) and not request.needs_every_node
        else network.nodes
    )
    terrain = read_terrain(request, settings, nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy(), notes)
    try:
        ground_m = ground_of_nodes(network, terrain)
        tx = _placed(tx, terrain, settings, denied)
        inputs = Inputs(
            network,
            settings,
            tx,
            antennas,
            terrain,
            ground_m,
            None,
            denied,
            chosen_dbm,
            names,
            notes,
            value_notes,
            read_history(plan) or History(link_values(network, settings, tx, tx.given_khz, tx.polarization)),
        )
        return _with_neighbours(inputs, request) if has_neighbours else inputs
    except BaseException:
        terrain.close()
        raise


def read_equipment(request: Request, notes: Notes) -> tuple[Network, Settings, Transmitters]:
    """The network with its blanks filled. Neither terrain nor neighbours are read."""
    network, settings = read_layers(request, notes)
    settings, _, tx, _ = _filled(
        network, settings, {}, _antenna_folders(request, settings), {}, None, None, notes
    )
    return network, settings, tx


def _antenna_folders(request: Request, settings: Settings) -> tuple[str, ...]:
    given = (request.source, settings.input.nodes, settings.input.links, request.links, request.config)
    folders = [Path(path).parent for path in given if isinstance(path, str | os.PathLike)] + [Path()]
    return tuple(str(each.absolute()) for each in folders)


def refilled(inputs: Inputs, existing: Existing | None, *, only: np.ndarray | None = None) -> Inputs:
    """Inputs whose network or settings were replaced, with all that follows from those.

    `only` marks the links that are to be planned, if not all are.
    """
    network, notes = inputs.network, inputs.file_notes + Notes()
    for link_id in inputs.neighbours.ids.intersection(network.links.id.tolist()) if inputs.neighbours else ():
        raise InputError(f"{network.source}: a neighbour is called '{link_id}'. Give your link another id.")
    settings, antennas, tx, value_notes = _filled(
        network,
        inputs.settings,
        inputs.antennas,
        inputs.antenna_folders,
        inputs.chosen_dbm,
        existing,
        only,
        notes,
    )
    return replace(
        inputs,
        settings=settings,
        transmitters=_placed(tx, inputs.terrain, settings, inputs.denied),
        antennas=antennas,
        ground_m=ground_of_nodes(network, inputs.terrain),
        file_notes=notes,
        value_notes=value_notes,
    )


def _placed(tx: Transmitters, terrain: Terrain, settings: Settings, denied: DeniedAreas) -> Transmitters:
    """With what follows from where they stand."""
    denials = denied.along(tx.terminals, tx.tx_terminal, tx.rx_terminal)
    return replace(tx, terminals=above_ground(tx.terminals, terrain, settings), denied=denials)


def notes_on(inputs: Inputs) -> Notes:
    """All that there is to say of the inputs, before any plan."""
    network, terrain = inputs.network, inputs.terrain
    notes = notes_on_tables(network) + inputs.value_notes + inputs.file_notes
    if terrain.dem is not None:
        # A tall building explains a great height.
        is_tall = terrain.roof_m(network.nodes.lon_deg, network.nodes.lat_deg) > _TALL_ROOF_M
        ground_m = np.where(
            is_tall & (inputs.settings.input.heights_above == "ground"), np.nan, inputs.ground_m
        )
        notes.warn("altitude-as-height", *altitude_like_heights(network, ground_m))
        notes.warn("doubtful-ground", *doubtful_ground(network, terrain, inputs.settings))
        tx, names = inputs.transmitters, network.nodes.id.to_numpy()[inputs.transmitters.terminal_node]
        first = tx.first_of_link
        links = network.links.id.to_numpy(), tx.tx_terminal[first], tx.rx_terminal[first]
        notes.warnings.extend(doubts_of_antennas(terrain, inputs.settings, tx.terminals, names, links))
        notes.warnings.extend(doubts_of_paths(terrain, tx.terminals, *links))
    if inputs.neighbours:
        theirs = inputs.neighbours.settings.radios
        notes.warnings[:] = [kept for each in notes.warnings for kept in but_for_radios(each, theirs)]
        notes.warnings.extend(doubts_within_reach(inputs.neighbours, network, inputs.transmitters))
        notes.warnings.extend(doubts_of_shared_radios(inputs.neighbours, network))
    if terrain.cluster is not None:
        notes.warn("cluster", *terrain.cluster.warnings)
    notes.understood[:] = understood(inputs)
    return notes


def notes_on_tables(network: Network) -> Notes:
    return Notes(list(network.understood), in_words("input", network.warnings))


def understood(inputs: Inputs) -> list[str]:
    """Lines that say what was read, and which defaults stood in."""
    values = inputs.value_notes
    return [
        *inputs.network.understood,
        *values.understood,
        *inputs.file_notes.understood,
        *values.default_lines(),
    ]


def _filled(
    network: Network,
    settings: Settings,
    antennas: Mapping[str, str | Pattern],
    folders: Sequence[str],
    chosen_dbm: Mapping[tuple[str, str], float],
    existing: Existing | None,
    only: np.ndarray | None,
    file_notes: Notes,
) -> tuple[Settings, Mapping[str, str | Pattern], Transmitters, Notes]:
    """The settings and antennas with any new pattern files, the transmitters, and notes on their values."""
    names, notes = antenna_names(network, settings), Notes()
    if new := [name for name in pd.unique(names.ravel()) if name not in antennas]:
        settings = _with_antenna_files(network, settings, names, new, folders)
        antennas = {**antennas, **_read_antennas(new, settings, file_notes)}
    only = np.zeros(len(network.links), bool) if existing is None else only
    climate = read_climate(network, settings, notes)
    tx = make_transmitters(
        network, settings, antennas, climate, existing or "keep", notes, chosen_dbm=chosen_dbm, only=only
    )
    check_class_tables(network, tx, antennas)
    notes.warnings.extend(too_small_for_class(network, tx, antennas))
    return settings, antennas, tx, notes


def _with_neighbours(inputs: Inputs, request: Request) -> Inputs:
    # The registers' readers are slow to load.
    from geofap.reading.against import antenna_names_of, fit_neighbours
    from geofap.reading.neighbours import read_neighbours

    settings, notes = inputs.settings, inputs.file_notes
    for name in settings.input.against:
        if not os.path.exists(name):  # noqa: PTH110 (never raises)
            raise InputError(f"The neighbours' file {name} does not exist. Say where it is with --against.")
    if request.against_frames:
        notes.warn(
            "neighbours-in-a-frame",
            "Neighbours that were given as a frame are not named in the plan's settings. Give them again "
            "whenever the plan is checked.",
        )
    request.on_progress("Neighbours", 0, None)
    tables = read_neighbours(
        [*settings.input.against, *request.against_frames], settings, cache=request.cache
    )
    names = [name for name in antenna_names_of(tables, settings) if name not in inputs.antennas]
    antennas = {**inputs.antennas, **_read_antennas(dict.fromkeys(names), settings, notes)}
    neighbours = fit_neighbours(
        tables,
        inputs.network,
        inputs.transmitters,
        settings=settings,
        antennas=antennas,
        terrain=inputs.terrain,
        notes=notes,
    )
    request.on_progress("Neighbours", 1, 1)
    # A plan stores the licences that were matched, so that they survive edits.
    settings = settings.model_copy(update={"input": neighbours.settings.input})
    return replace(inputs, settings=settings, antennas=antennas, neighbours=neighbours)


def _stored_settings(request: Request, source: Path, notes: Notes) -> SettingsFile | None:
    """Those of the plan at `source`, if it is one."""
    if not is_geopackage(source):
        return None
    try:
        return settings_of_plan(source) or settings_beside(source)
    except InputError as error:
        if not request.names_settings:
            raise
        fault = error.fault if isinstance(error, StoredSettingsError) else error
        notes.warn("settings", f"The plan's own settings could not be compared with those given. {fault}")
        return None


def _links_file(
    request: Request, source: Path | pd.DataFrame, settings: Settings
) -> Path | pd.DataFrame | None:
    if request.links is not None:
        return request.links if isinstance(request.links, pd.DataFrame) else Path(request.links)
    # A settings file's links belong with its own nodes, not with another network that borrows its settings.
    named = settings.input
    if named.nodes is None:
        is_own = bool(named.links) and not open_source(source, settings, frame_name="the frame").is_plan
    else:
        is_own = isinstance(source, Path) and source.resolve() == Path(named.nodes).resolve()
    return Path(named.links) if named.links and is_own and str(source) != named.links else None


def _with_antenna_files(
    network: Network, settings: Settings, names: np.ndarray, new: list[str], folders: Sequence[str]
) -> Settings:
    """Adds the files that links name to [antennas], so that the stored settings find them from anywhere."""
    found = dict(settings.antennas)
    of_radios = {radio.antenna for radio in (settings.radio, *settings.radios.values())}
    for name in new:
        if name in found and not (reference_pattern(found[name]) or os.path.isfile(found[name])):  # noqa: PTH113
            raise InputError(
                f"Antenna '{name}': {found[name]} does not exist. Put it back, or say where it is under "
                "[antennas] in a settings file, and give that with --config."
            )
        if name in found or reference_pattern(name):
            continue
        paths = [Path(folder, name.replace("\\", "/")) for folder in folders]
        path = next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113 (never raises)
        if path is None:
            raise InputError(
                f"{network.source}: link {listing(network.links.id[(names == name).any(axis=1)])}: antenna "
                f"'{name}' is not a file, nor one of {listing(REFERENCE_PATTERNS)}. Mend the path, or add a "
                "line such as "
                f"'{name}' = 'pattern.adf' (or = 'F.699') under [antennas] in the settings."
            )
        if name not in of_radios or not Path(name).is_absolute():
            found[name] = str(path.absolute())
    return settings.model_copy(update={"antennas": found}) if found else settings


def _read_antennas(names: Iterable[str], settings: Settings, notes: Notes) -> dict[str, str | Pattern]:
    warnings: list[str] = []
    targets = {name: settings.antennas.get(name, name) for name in names}
    antennas = {
        name: reference_pattern(target) or read_antenna(Path(target), warnings)
        for name, target in targets.items()
    }
    notes.read(*(target for target in targets.values() if not reference_pattern(target)))
    notes.warn("antenna-file", *warnings)
    return antennas
