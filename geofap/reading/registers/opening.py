"""Tells registers from other files, and reads several as one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geofap.errors import InputError
from geofap.reading.registers import acma, tafl, uls
from geofap.reading.registers.cache import cached
from geofap.reading.registers.register import Register, RegisterReader, Rejections
from geofap.reading.registers.screening import usable_links
from geofap.wording import counted, listing

Bounds = tuple[float, float, float, float]

_READERS: tuple[RegisterReader, ...] = (uls, tafl, acma)


def is_register(path: str | os.PathLike[str]) -> bool:
    return any(reader.recognises(Path(path)) for reader in _READERS)


def read_registers(paths: Iterable[str | os.PathLike[str]], *, cache: bool = True) -> Register:
    """The usable transmitters of files for which `is_register` holds."""
    files = list(dict.fromkeys(map(Path, paths)))
    return cached(files, partial(_read, files), code=__name__) if cache else _read(files)


def _read(files: Sequence[Path]) -> Register:
    parts, notes = [], []
    for reader in _READERS:
        if not (own := [path for path in files if reader.recognises(path)]):
            continue
        parts.append(part := reader.read(own))
        names = listing(path.name for path in own)
        notes += [*part.notes, f"{reader.NAME}: {counted(len(part.links), 'transmitter')} in {names}"]
    rejections = Rejections(part.rejected for part in parts)
    links = usable_links(pd.concat([part.links for part in parts], ignore_index=True), rejections)
    return Register(links, rejections.table(), notes)


def within(register: Register, bounds_deg: Bounds | None) -> Register:
    """The links whose path touches the bounds: west, south, east and north."""
    if bounds_deg is None:
        return register
    west, south, east, north = bounds_deg
    if not (abs(west) <= 180 and abs(east) <= 540 and west != east and -90 <= south < north <= 90):
        raise InputError(f"The bounds {bounds_deg} are not west, south, east and north in degrees.")
    east += 360 * (east < west)
    area = shapely.union_all([shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)])
    shapely.prepare(area)
    links = register.links
    ends = links[["lon_a", "lat_a", "lon_b", "lat_b"]].to_numpy(copy=True)
    ends[:, 2] -= 360 * np.round((ends[:, 2] - ends[:, 0]) / 360)
    is_inside = shapely.intersects(area, shapely.linestrings(ends.reshape(-1, 2, 2)))
    note = f"  Outside the bounds: {counted(int((~is_inside).sum()), 'link')}"
    # All that was rejected stays listed, as a bad row's position cannot be trusted.
    return replace(register, links=links[is_inside].reset_index(drop=True), notes=[*register.notes, note])
