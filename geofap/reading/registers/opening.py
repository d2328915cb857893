"""Tells registers from other files, and reads several as one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geofap.errors import InputError
from geofap.reading.formats.archives import ZIP_START, open_archive
from geofap.reading.formats.text import read_start
from geofap.reading.registers import tafl, uls
from geofap.reading.registers.cache import cached
from geofap.reading.registers.register import Register, RegisterReader, Rejections
from geofap.reading.registers.screening import blank_counts, usable_links
from geofap.wording import counted, listing

Bounds = tuple[float, float, float, float]

_READERS: tuple[RegisterReader, ...] = (uls, tafl)


def is_register(path: str | os.PathLike[str]) -> bool:
    return any(reader.recognises(Path(path)) for reader in _READERS)


def read_registers(
    paths: Iterable[str | os.PathLike[str]], *, bounds_deg: Bounds | None = None, cache: bool = True
) -> Register:
    """The usable transmitters, or those whose path touches `bounds_deg`: west, south, east, north."""
    files = list(dict.fromkeys(map(Path, paths)))
    if not files:
        raise InputError("Name at least one register.")
    readers = [_reader_for(path) for path in files]
    read = partial(_read, files, readers)
    whole = cached(files, read, code=__name__) if cache else read()
    register = whole if bounds_deg is None else _within(whole, bounds_deg)
    return Register(register.links, register.rejected, register.notes + blank_counts(register.links))


def _reader_for(path: Path) -> RegisterReader:
    for reader in _READERS:
        if reader.recognises(path):
            return reader
    if not path.is_dir() and read_start(path, len(ZIP_START)) == ZIP_START:
        with open_archive(path):  # says so if it is damaged
            pass
    raise InputError(
        f"{path} is not a register that geofap reads: the FCC's ULS (a zip or folder with HD.dat, PA.dat and "
        "the rest) or Canada's TAFL (TAFL_LTAF_Fixe.csv). Any other list of links needs no import: give it "
        "to --against as it is."
    )


def _read(files: Sequence[Path], readers: Sequence[RegisterReader]) -> Register:
    parts, notes = [], []
    for reader in dict.fromkeys(readers):
        own = [path for path, its_reader in zip(files, readers, strict=True) if its_reader is reader]
        parts.append(part := reader.read(own))
        names = listing(path.name for path in own)
        notes += [*part.notes, f"{reader.NAME}: {counted(len(part.links), 'transmitter')} in {names}"]
    rejections = Rejections(part.rejected for part in parts)
    links = usable_links(pd.concat([part.links for part in parts], ignore_index=True), rejections)
    return Register(links, rejections.table(), notes)


def _within(register: Register, bounds_deg: Bounds) -> Register:
    west, south, east, north = bounds_deg
    if not (abs(west) <= 180 and abs(east) <= 540 and west != east and -90 <= south < north <= 90):
        raise InputError(f"The bounds {bounds_deg} are not west, south, east and north in degrees.")
    east += 360 * (east < west)
    area = shapely.union_all([shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)])
    shapely.prepare(area)
    links, rejected = register.links, register.rejected
    ends = links[["lon_a", "lat_a", "lon_b", "lat_b"]].to_numpy(copy=True)
    ends[:, 2] -= 360 * np.round((ends[:, 2] - ends[:, 0]) / 360)
    is_inside = shapely.intersects(area, shapely.linestrings(ends.reshape(-1, 2, 2)))
    note = f"  Outside the bounds: {counted(int((~is_inside).sum()), 'transmitter')}"
    # All that was rejected stays listed, as a bad row's position cannot be trusted.
    return Register(links[is_inside].reset_index(drop=True), rejected, [*register.notes, note])
