"""Layers of building footprints, whose heights may be text, as in OpenStreetMap."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.reading.formats.opening import file_layers
from geofap.reading.network.positions import usable_crs
from geofap.reading.sea import are_polygons, polygons_in_degrees
from geofap.reading.tables import Table
from geofap.settings.schema import Settings
from geofap.wording import counted, listing, suggest
from terrain.landscape.buildings import TALLEST_BUILDING_M, WIDEST_BUILDING_M, Buildings, widths_m

STOREY_M = 4.0
UNKNOWN_HEIGHT_M = 10.0

_FOOT_M = 0.3048
_MOST_STOREYS = 200
_BUILDING = r"(?:(?:building|bldg|measured) ?)?"
_HEADERS = {
    "height_m": _BUILDING + r"(?:height|hgt) ?(?:m|metres|meters)",
    "height_ft": _BUILDING + r"(?:height|hgt) ?(?:ft|feet)",
    "height": _BUILDING + r"(?:height|hgt)",
    # A Shapefile cuts building:levels to ten letters.
    "levels": _BUILDING + r"(?:num ?)?(?:levels|floors|storeys|stories)|building l",
}
_KEYS = ["height_m", "height_ft", "levels"]
_NUMBER = r"(\d+(?:\.\d*|,\d\d?)?|\.\d+)"
_FEET = r"(?:ft\.?|feet|foot|'|\N{PRIME})"
_LENGTH = re.compile(
    rf"{_NUMBER} *(?:(m\.?|met(?:re|er)s?)|({_FEET})(?: *{_NUMBER} *(?:in|\"|''|\N{{DOUBLE PRIME}}))?)?"
)
_BLANKS = ("", "null", "none", "nan", "n/a")


def read_buildings(paths: Sequence[Path], settings: Settings, notes: Notes) -> Buildings:
    """The buildings of all these files. What was guessed or could not be read goes in `notes`."""
    mapping = settings.columns.buildings
    for key in mapping.keys() - _KEYS:
        raise InputError(f"[columns.buildings] has the unknown key '{key}'. {suggest(key, _KEYS)}")
    tables = [_footprints(path, notes) for path in paths]
    headers = [header for table in tables for header in table.frame]
    for key, header in mapping.items():
        if header and header not in headers:
            raise InputError(
                f"[columns.buildings] {key} = '{header}': the buildings have no such column. "
                + suggest(header, headers)
            )
    footprints, heights_m, is_guess = zip(*(_read(table, mapping, notes) for table in tables), strict=True)
    layers = np.array([table.where for table in tables], object).repeat([len(each) for each in footprints])
    return Buildings(np.concatenate(footprints), np.concatenate(heights_m), np.concatenate(is_guess), layers)


def _footprints(path: Path, notes: Notes) -> Table:
    # Heights are in ASCII, and Latin-1 decodes whatever else the attributes hold.
    is_json = path.suffix.lower().endswith("json")
    settings = Settings.model_validate({"input": {"encoding": None if is_json else "latin-1"}})
    every = [layer for layer in file_layers(path, settings) if not layer.is_empty]
    layers = [layer for layer in every if layer.shape == "polygon"]
    layers = [layer for layer in layers if layer.name.casefold() == "buildings"] or layers
    if not layers:
        raise InputError(f"{path.name} holds no polygons. Buildings must be footprints, not points or lines.")
    if len(layers) > 1:
        names = listing(f"'{layer.name}'" for layer in layers)
        raise InputError(
            f"{path.name}: the buildings could be any of {names}. Rename their layer to buildings."
        )
    table, name = layers[0].read(), layers[0].name
    is_polygon = are_polygons(table)
    left_out = table.row_numbers[~is_polygon].tolist()
    for other in every:  # a layer of mixed shapes comes as one for each shape
        if other.shape != "polygon" and other.name == name.removesuffix("polygons") + f"{other.shape}s":
            left_out += other.read().row_numbers.tolist()
    if left_out:
        notes.warn(
            "buildings",
            f"{table.where}: {counted(len(left_out), 'building')} left out, for lack of a polygon: "
            f"{table.row_word} {listing(sorted(left_out))}.",
        )
    if not is_polygon.any():
        raise InputError(f"{table.where} holds no polygons that can be read.")
    return table.take(is_polygon)


def _read(table: Table, mapping: Mapping[str, str], notes: Notes) -> tuple[np.ndarray, ...]:
    """Polygons in WGS 84, their heights, and which of those are guesses."""
    columns = _columns(table, mapping)
    stated_m, levels = np.full((2, len(table.frame)), np.nan)
    for key, header in columns.items():
        if key == "levels":
            levels = _numbers(table, header, _storeys, _MOST_STOREYS, notes)
        else:
            unit_m = _FOOT_M if key == "height_ft" else 1.0
            read_m = _numbers(table, header, partial(_length_m, unit_m=unit_m), TALLEST_BUILDING_M, notes)
            stated_m = np.fmax(stated_m, read_m)
    is_guess = np.isnan(stated_m)
    heights_m = np.where(is_guess, np.nan_to_num(STOREY_M * levels, nan=UNKNOWN_HEIGHT_M), stated_m)
    by_storeys = int((is_guess & ~np.isnan(levels)).sum())
    notes.understood.append(
        f"Buildings: {table.where}: {(~is_guess).sum():,} with a height, {by_storeys:,} guessed at "
        f"{STOREY_M:g} m a storey, and {is_guess.sum() - by_storeys:,} at {UNKNOWN_HEIGHT_M:g} m"
        + "".join(f"; {key} from '{header}'" for key, header in columns.items())
    )
    if is_guess.all():
        notes.warn(
            "buildings",
            f"{table.where} gives no building a height, so all were guessed. If a column holds them, name it "
            'under [columns.buildings], as height_m = "NAME". '
            f"It has: {listing(table.frame, most=20) or 'none'}.",
        )
    footprints, row = polygons_in_degrees(table)
    if len(wide := row[widths_m(shapely.bounds(footprints)) > WIDEST_BUILDING_M]):
        raise InputError(
            f"{table.place(wide)}: over {WIDEST_BUILDING_M / 1000:g} km wide, which no building is. Delete "
            "it, or assign the true CRS."
        )
    return footprints, heights_m[row], is_guess[row]


def _columns(table: Table, mapping: Mapping[str, str]) -> dict[str, str]:
    """The header for each key of _HEADERS that the table has."""
    mapped = {key: header for key, header in mapping.items() if not header or header in table.frame}
    quantities = {key.split("_")[0] for key in mapped}
    columns = {key: header for key, header in mapped.items() if header}
    for key, pattern in _HEADERS.items():
        found = [
            header
            for header in table.frame
            if key.split("_")[0] not in quantities
            and re.fullmatch(pattern, re.sub(r"[\W_]+", " ", header.lower()).strip())
        ]
        if len(found) > 1:
            raise InputError(
                f"{table.where}: the buildings' {key} could be any of {listing(found)}. Name one under "
                f'[columns.buildings], as {"height_m" if key == "height" else key} = "{found[0]}".'
            )
        if found:
            columns[key] = found[0]
    crs = usable_crs(table.crs)
    if "height" in columns and crs is not None and "foot" in crs.axis_info[0].unit_name.lower():
        raise InputError(
            f"{table.where} has its coordinates in feet, and '{columns['height']}' does not say its unit. "
            f'Write height_ft = "{columns["height"]}" under [columns.buildings], or height_m.'
        )
    return columns


def _numbers(
    table: Table, header: str, parse: Callable[[str], float], most: float, notes: Notes
) -> np.ndarray:
    """NaN for a blank. So too for a cell that is unreadable or out of range, which is named."""
    kind, distinct = pd.factorize(table.frame[header].astype(str).where(table.frame[header].notna(), ""))
    texts = [text.strip().lower() for text in distinct]
    values, is_blank = np.array([parse(text) for text in texts]), np.isin(texts, _BLANKS)
    is_read = (values > 0) & (values <= most)
    if len(rows := np.flatnonzero((~is_read & ~is_blank)[kind])):
        cells = (f"{table.row_word} {table.row_numbers[row]} ('{distinct[kind[row]][:30]}')" for row in rows)
        notes.warn(
            "buildings",
            f"{table.where}: '{header}' cannot be read for {counted(len(rows), 'building')}, and counts as "
            f"blank: {listing(cells)}.",
        )
    return np.where(is_read, values, np.nan)[kind]


def _length_m(text: str, unit_m: float) -> float:
    """From 12, 12.5 m, 40 ft or 7'4". `unit_m` is the unit of a bare number."""
    if not (found := _LENGTH.fullmatch(text)):
        return math.nan
    number, metres, feet, inches = found.groups()
    return (_decimal(number) + _decimal(inches or "0") / 12) * (1 if metres else _FOOT_M if feet else unit_m)


def _storeys(text: str) -> float:
    return _decimal(text) if re.fullmatch(_NUMBER, text) else math.nan


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))
