"""Other people's links, from registers, lists and plans, as one pair of tables."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.equipment import implied_power_dbm
from geofap.network.fields import LABELS
from geofap.network.neighbours import NOT_ACTIVE, radio_alone, radios_by_name
from geofap.network.tables import ENDS, at_end
from geofap.reading.columns.cells import each_distinct
from geofap.reading.columns.headers import check_mappings
from geofap.reading.columns.vocabulary import EQUIPMENT, QUANTITIES
from geofap.reading.format_1 import settings_beside
from geofap.reading.neighbour_lists import read_neighbour_list
from geofap.reading.network.link_values import PER_LINK
from geofap.reading.registers.antenna_models import known_antennas, spelling
from geofap.reading.registers.opening import Bounds, is_register, read_registers, within
from geofap.reading.registers.register import Register, Rejections, counts_by_reason, distinct_ids
from geofap.reading.registers.screening import blank_counts
from geofap.reading.stored_settings import StoredSettingsError, is_geopackage, settings_of_plan
from geofap.settings.schema import NEIGHBOUR_RADIO, RadioSettings, Settings, parse_settings
from geofap.wording import counted, listing

_RADIO_COLUMNS = [
    *(at_end(name, end) for name in EQUIPMENT for end in ENDS),
    *PER_LINK,
    "demand_mbps",
    "freq_a_mhz",
    "freq_b_mhz",
]
_TEXTS = [name for name in _RADIO_COLUMNS if not QUANTITIES["links"][name].units]
_TEXTS += ["owner", "source", "emission_designator", "uls_status"]
_POSITIONS = ["lon_a", "lat_a", "lon_b", "lat_b"]
_COLUMNS = list(
    dict.fromkeys(["id", "one_way", *_RADIO_COLUMNS, *_TEXTS, *_POSITIONS, "ground_a_m", "ground_b_m"])
)
_DEGREE_DIGITS = 7
# A quiet day's file may hold nothing but cancellations.
_NO_FAULTS = (NOT_ACTIVE, "not point-to-point", "passive repeater")


@dataclass(frozen=True)
class NeighbourTables:
    """
    nodes
        `id`, `lon_deg` and `lat_deg`. Ends with the very same position and filed ground are one node.
    links
        Every column of a `Network`'s links, with `fixed` true and `band` blank; `owner` and `source`; and
        the filed `ground_a_m` and `ground_b_m`, or NaN. Ids are distinct, and each direction has its
        frequency. An antenna is blank, a reference pattern, a key of [antennas], or a file's absolute path.
    radios
        Those that plans have stored, and known models, by the name in `radio`, which is else blank.
    rejected
        As in a `Register`. Duplicates are not in it.
    """

    nodes: pd.DataFrame
    links: pd.DataFrame
    radios: dict[str, RadioSettings]
    rejected: pd.DataFrame
    understood: list[str]
    warnings: list[str]


def read_neighbours(
    paths: Iterable[str | os.PathLike[str] | pd.DataFrame], settings: Settings, *, cache: bool = True
) -> NeighbourTables:
    """Only [columns.neighbours] and the known models apply, and a CRS or encoding if a file lacks one."""
    understood: list[str] = []
    warnings: list[str] = []
    radios: dict[str, RadioSettings] = {}
    tables, rejected, plans = [], [], []
    for found, folders, stored in each_list(paths, settings, cache=cache):
        understood += found.notes
        warnings += found.warnings
        links = _complete(found.links.rename(columns={"modulation": "modulation_a"}))
        if stored is not None:
            plans.append(radios_by_name(stored))  # Alike, they share names, so that repeats are seen.
            links, its_radios = with_stored_radios(links, stored, f"{plans.index(plans[-1])}:")
            radios |= its_radios
            understood.append("  With the radios, antennas and columns of its stored settings")
        antennas, unknown = known_antennas(links, settings.antennas, folders)
        if len(unknown := unknown[unknown != ""]):
            understood.append(
                f"  Of unknown models: {counted(len(unknown), 'antenna')}, which take the pattern of "
                "[radios.neighbour]. Name patterns under [antennas]; the commonest are "
                f"{listing(unknown.value_counts().index, most=3)}"
            )
        tables.append(links.assign(**antennas))
        rejected.append(found.rejected)
    links = pd.concat(tables or [_complete(pd.DataFrame())], ignore_index=True)
    is_repeat = _is_repeat(links)
    links, left_out = links[~is_repeat].reset_index(drop=True), Rejections(rejected).table()
    radios |= _take_known_radios(links, settings, understood)
    repeats = (
        f", and {counted(int(is_repeat.sum()), 'exact duplicate')} counted once" if is_repeat.any() else ""
    )
    understood.append(f"Neighbours: {counted(len(links), 'link')}{repeats}")
    understood += [f"  {line}" for line in counts_by_reason(left_out)]
    nodes, ends = _nodes(links)
    links = links.drop(columns=_POSITIONS)
    links = links.assign(id=distinct_ids(links["id"]), node_a_row=ends[0], node_b_row=ends[1], fixed=True)
    return NeighbourTables(nodes, links, radios, left_out, understood, warnings)


def each_list(
    paths: Iterable[str | os.PathLike[str] | pd.DataFrame],
    settings: Settings,
    *,
    cache: bool,
    bounds_deg: Bounds | None = None,
) -> Iterator[tuple[Register, list[Path], Settings | None]]:
    """All registers as one, then each other list; where its antenna files may be; and a plan's settings."""
    unmapped = dict(settings.columns.neighbours)
    check_mappings({"neighbours": unmapped}, {"neighbours": QUANTITIES["links"]})
    sources = [path if isinstance(path, pd.DataFrame) else Path(path) for path in paths]
    registers = [source for source in sources if isinstance(source, Path) and is_register(source)]
    others = [source for source in sources if not any(source is register for register in registers)]
    if registers:
        found, files = read_registers(registers, cache=cache), listing(path.name for path in registers)
        faulty = set(found.rejected["source"][~found.rejected["reason"].isin(_NO_FAULTS)])
        usable, names = set(found.links["source"]), [path.name for path in registers]
        for path in registers:
            # Only by itself does a file show whether its rows are unreadable, or were replaced by later ones.
            if path.name in faulty and (path.name not in usable or names.count(path.name) > 1):
                _check_readable(read_registers([path], cache=cache) if len(registers) > 1 else found)
        warnings = [f"No neighbours were found in {files}."] * found.links.empty
        found = within(found, bounds_deg)
        yield replace(found, notes=found.notes + blank_counts(found.links), warnings=warnings), [], None
    for source in others:
        warnings = []
        stored = stored_settings(source, warnings)
        found = read_neighbour_list(source, settings, stored, cache=cache)
        _check_readable(found)
        if stored and (
            unnamed := [name for name in stored.input.against if name not in settings.input.against]
        ):
            warnings.append(
                f"{source}: only its own links were read, not those that it was planned against: "
                f"{listing(unnamed)}."
            )
        unmapped = {name: header for name, header in unmapped.items() if name not in found.mapped}
        folders = [Path()] if isinstance(source, pd.DataFrame) else [source.parent, Path()]
        yield replace(within(found, bounds_deg), warnings=warnings + found.warnings), folders, stored
    for name, header in unmapped.items() if others else ():
        raise InputError(
            f"No list of neighbours has a column '{header}', which [columns.neighbours] gives for {name}. "
            "Mend its spelling, or remove that line."
        )


def _check_readable(found: Register) -> None:
    """A list of which nothing can be read must not pass for empty spectrum."""
    rejected = found.rejected
    if found.links.empty and not rejected["reason"].isin(_NO_FAULTS).all():
        faults = (
            row.detail if row.key in row.detail else f"{row.key}: {row.reason}"
            for row in rejected[~rejected["reason"].isin(_NO_FAULTS)].head(3).itertuples()
        )
        heading = (
            f"{listing(rejected['source'].unique())}: none of its {counted(len(rejected), 'row')} can be "
            "used, so nothing would protect them. Mend the list, or leave it out of --against."
        )
        # A column that was not read may be why there is no frequency.
        hints = found.warnings if (rejected["reason"] == "no frequency").any() else []
        raise InputError("\n  ".join([heading, *faults, *hints]))


def _complete(links: pd.DataFrame) -> pd.DataFrame:
    types = dict.fromkeys(_COLUMNS, float) | dict.fromkeys(["id", *_TEXTS], object) | {"one_way": bool}
    blanks = {name: "" for name in _TEXTS if name not in links}
    return links.reindex(columns=_COLUMNS).assign(**blanks).astype(types)


def _take_known_radios(
    links: pd.DataFrame, settings: Settings, understood: list[str]
) -> dict[str, RadioSettings]:
    """Fills in `radio` where a filed model is the NAME of a [radios.NAME], or a model of the radio files."""
    names = {spelling(name): name for name in (*settings.models, *settings.radios) if name != NEIGHBOUR_RADIO}
    models = links[["radio_model_a", "radio_model_b"]][links["radio"] == ""]
    at_a, at_b = (each_distinct(models[end], lambda model: names.get(spelling(model), "")) for end in models)
    links.loc[models.index, "radio"] = known = at_a.mask(at_a == "", at_b)
    unknown = models[known == ""].stack()
    if len(unknown := unknown[unknown != ""]):
        understood.append(
            f"  Of unknown models: {counted(len(unknown), 'radio')}, taken as [radios.{NEIGHBOUR_RADIO}]. "
            "Add a [radios.MODEL] for any that you know; the commonest are "
            f"{listing(unknown.value_counts().index, most=3)}"
        )
    return {name: _stated_whole(radio_alone(settings, name)) for name in known.unique() if name}


def _is_repeat(links: pd.DataFrame) -> np.ndarray:
    """Whether an earlier row says the same under any id, or for a two-way link from its other end."""

    def digest(columns: list[str]) -> np.ndarray:
        digests = np.zeros(len(links), np.uint64)
        for name in columns:
            values = links[name].to_numpy()
            values = values.round(_DEGREE_DIGITS) + 0.0 if values.dtype.kind == "f" else values
            values = np.where(np.isnan(values), np.inf, values) if values.dtype.kind == "f" else values
            digests = pd.util.hash_array(digests) ^ pd.util.hash_array(values)
        return digests

    names = [*(name for name in EQUIPMENT if name not in LABELS), "freq_mhz", "lon", "lat"]
    ends = np.array([digest([at_end(name, end) for name in names]) for end in ENDS])
    # A one-way link has no frequency at b, so its ends cannot be mistaken for each other.
    digests = np.vstack([np.sort(ends, axis=0), digest([*PER_LINK, "owner"])])
    return pd.DataFrame(digests.T).duplicated().to_numpy()


def _nodes(links: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """And the rows of each link's ends among them, in shape (2, links)."""
    lon_deg, lat_deg, ground_m = (
        links[[at_end(name, end) for end in ENDS]].to_numpy().ravel() for name in ("lon", "lat", "ground_m")
    )
    site, places = pd.factorize(lon_deg + 1j * lat_deg)
    # Filings at one site may disagree on its ground, and one owner's must not lift another's antenna.
    rows, filings = pd.factorize(site + 1j * np.nan_to_num(ground_m))
    site = filings.real.astype(np.int64)
    ids = np.array([f"site {number + 1}" for number in site.tolist()], dtype=object)
    nodes = pd.DataFrame({"id": ids, "lon_deg": places.real[site], "lat_deg": places.imag[site]})
    return nodes, rows.reshape(-1, 2).T


_THRESHOLD_KEYS = ("sensitivity_dbm", "modulation", "modes")


def stored_settings(source: Path | pd.DataFrame, warnings: list[str]) -> Settings | None:
    """None unless it is a plan that has any."""
    if not (isinstance(source, Path) and is_geopackage(source)):
        return None
    try:
        stored = settings_of_plan(source) or settings_beside(source)
    except StoredSettingsError as error:  # --config cannot stand in for a neighbour's settings.
        raise InputError(error.fault) from None
    if stored is None:
        return None
    settings = parse_settings(stored.tables, source=stored.name)
    used = {*settings.antennas.values(), *(radio.antenna for radio in radios_by_name(settings).values())}
    warnings.extend(doubt for path, doubt in stored.doubts.items() if path in used)
    return settings


def with_stored_radios(
    links: pd.DataFrame, stored: Settings, prefix: str
) -> tuple[pd.DataFrame, dict[str, RadioSettings]]:
    """Each link names a radio that holds what the plan stated. `prefix` keeps several plans' names apart."""
    radios = radios_by_name(stored)
    names = links["radio"].where(links["radio"].isin(radios), "")
    stated = {name: radio.stated("antenna") or "" for name, radio in radios.items()}
    columns, numbers = {}, pd.Index(radios).get_indexer(names)
    for end in ENDS:
        antenna, power = links[f"antenna_{end}"], links[f"power_{end}_dbm"]
        antenna = antenna.mask(antenna == "", names.map(stated))
        columns[antenna.name] = antenna.map(lambda name: stored.antennas.get(name, name))
        implied_dbm = implied_power_dbm(
            list(radios.values()), numbers, links[f"max_power_{end}_dbm"].to_numpy()
        )
        columns[power.name] = power.mask(power.isna() & links[f"eirp_{end}_dbm"].isna(), implied_dbm)
    whole = {prefix + name: _stated_whole(radio) for name, radio in radios.items()}
    return links.assign(radio=prefix + names, **columns), whole


def _stated_whole(radio: RadioSettings) -> RadioSettings:
    """A plan's threshold is not mixed with that of [radios.neighbour], nor its mask with their filter."""
    keys = list(_THRESHOLD_KEYS) if any(map(radio.stated, _THRESHOLD_KEYS)) else []
    if radio.stated("tx_mask") or radio.tx_mask_mhz:
        keys += ["rx_filter", "rx_filter_mhz"]
    return radio.model_copy(update={key: getattr(radio, key) for key in keys})
