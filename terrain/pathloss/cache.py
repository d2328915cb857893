"""A disk cache of path results.

It is a folder of segments, each a file of keyed results that is written whole, renamed into place and
never changed, so processes need no locks. A segment's name gives the model it belongs to and a box around
each end of its paths, so a batch reads only the segments that can hold its paths. A checksum covers the
name and the content. Nothing that goes wrong here stops a run: the paths are computed instead.
"""

import hashlib
import os
import re
import secrets
import struct
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pyproj

from terrain.datatypes import RESULT
from terrain.geodesy import near_bounds

_NAME = re.compile(r"(?P<model>[0-9a-f]{24})-(?P<boxes>[0-9a-f]{64})-[0-9a-f]{12}\.(?P<kind>paths|part)")
_BOXES = struct.Struct("<8i")
_BOX_UNITS_PER_DEGREE = 1e6
_LEAST_FILE_BYTES = 4096
_SPARE_SHARE = 0.02
_ROW_BYTES = 8 + RESULT.itemsize
_BYTES_READ_PER_PATH_COMPUTED = 8192  # the two take about as long
_SMALL_BATCH_ROWS = 8192
_SMALL_BATCHES_BYTES, _SMALL_BATCH_CHARGE_BYTES = 64 << 20, 1 << 20


class PathCache:
    """The results of one model, in a folder that others may share. The least recently used go first."""

    def __init__(self, folder: Path, model: str, limit_mb: float) -> None:
        self._folder, self._limit_bytes = folder, limit_mb * 2**20
        key = f"{code_digest()} {pyproj.proj_version_str} {model}"
        self._model = hashlib.sha256(key.encode()).hexdigest()[:24]
        self._boxes: dict[str, tuple[int, ...]] = {}
        self._sizes: dict[str, int] = {}
        self._small_batches_bytes = _SMALL_BATCHES_BYTES
        self._allowance_bytes = 0.0  # what may be written before the folder is measured again
        self._survey()

    def admits(self, rows: int, boxes: np.ndarray) -> bool:
        """Whether a batch should use the cache. One that does not is neither looked up nor saved.

        A large batch uses it unless reading would take longer than computing. Small batches share a fixed
        allowance. That is enough for the few of one command, but a process that makes thousands soon
        computes them directly, and so neither adds a file for each nor reads ever more files.
        """
        is_small = rows < _SMALL_BATCH_ROWS
        if is_small and self._small_batches_bytes <= 0:
            return False
        to_read = sum(self._sizes[name] for name in self._segments_near(boxes))
        if not is_small:
            return to_read <= rows * _BYTES_READ_PER_PATH_COMPUTED
        is_affordable = to_read <= self._small_batches_bytes
        self._small_batches_bytes -= _SMALL_BATCH_CHARGE_BYTES + (to_read if is_affordable else 0)
        return is_affordable

    def fetch(self, keys: np.ndarray, boxes: np.ndarray, results: np.ndarray) -> np.ndarray:
        """Fill in the results that are known, and say which they are. `boxes` come from `end_boxes`."""
        names = self._segments_near(boxes)
        if not names:
            return np.zeros(len(keys), bool)
        order = np.argsort(keys)
        wanted = keys[order]
        known, found = np.zeros(len(keys), bool), np.empty(len(keys), f"V{RESULT.itemsize}")
        for name in names:
            stored_keys, stored = self._read(name)
            at = np.minimum(np.searchsorted(wanted, stored_keys), len(wanted) - 1)
            if len(hits := np.flatnonzero(wanted[at] == stored_keys)):
                found[at[hits]], known[at[hits]] = stored[hits], True
                with suppress(OSError):
                    os.utime(self._folder / name)
        # Where a key repeats, only its first copy was filled in. Point the others at it.
        first = np.maximum.accumulate(np.arange(len(keys)) * np.append(True, wanted[1:] != wanted[:-1]))
        place = np.empty(len(keys), np.int64)
        place[order] = first
        np.take(found, place, out=results.view(found.dtype))
        return known[place]

    def store(self, keys: np.ndarray, boxes: np.ndarray, results: np.ndarray) -> None:
        if len(keys) * _ROW_BYTES > self._limit_bytes:
            return
        corners = tuple(np.rint(boxes * _BOX_UNITS_PER_DEGREE).astype(int).ravel().tolist())
        name = f"{self._model}-{_BOXES.pack(*corners).hex()}-{secrets.token_hex(6)}.paths"
        order = np.argsort(keys)  # sorted keys are found several times faster
        body = keys[order].astype("<u8").tobytes() + np.take(results, order).tobytes()
        partial = (self._folder / name).with_suffix(".part")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(body + _checksum(name, body))
            partial.replace(self._folder / name)
        except OSError:
            self._remove(partial.name)
            return
        self._boxes[name], self._sizes[name] = corners, len(body)
        self._allowance_bytes -= max(len(body), _LEAST_FILE_BYTES)
        if self._allowance_bytes < 0:
            self._survey()

    def _segments_near(self, boxes: np.ndarray) -> list[str]:
        stored = np.array(list(self._boxes.values()), float).reshape(-1, 8).T / _BOX_UNITS_PER_DEGREE
        a, b = boxes + np.array([-1, -1, 1, 1]) / _BOX_UNITS_PER_DEGREE
        same_way = near_bounds(stored[:4], a) & near_bounds(stored[4:], b)
        other_way = near_bounds(stored[:4], b) & near_bounds(stored[4:], a)
        return [name for name, near in zip(self._boxes, same_way | other_way, strict=True) if near]

    def _read(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A segment's keys and results: none if it is gone or damaged."""
        try:
            data = memoryview((self._folder / name).read_bytes())
        except OSError:
            data = memoryview(b"")
        body = data[:-4]
        if len(body) % _ROW_BYTES or data[-4:] != _checksum(name, body):
            self._remove(name)
            body = body[:0]
        split = len(body) // _ROW_BYTES * 8
        return np.frombuffer(body[:split], "<u8"), np.frombuffer(body[split:], f"V{RESULT.itemsize}")

    def _survey(self) -> None:
        """List the segments, of every model, and drop the oldest if they pass the limit."""
        files = []
        with suppress(OSError), os.scandir(self._folder) as entries:
            for entry in entries:
                if match := _NAME.fullmatch(entry.name):
                    with suppress(OSError):
                        status = entry.stat()
                        files.append((status.st_mtime_ns, max(status.st_size, _LEAST_FILE_BYTES), match))
        total = sum(size for _, size, _ in files)
        # Other processes write here too. Keep some room spare, and measure again once we have filled it.
        self._allowance_bytes = _SPARE_SHARE * self._limit_bytes
        self._boxes, self._sizes = {}, {}
        for _, size, match in sorted(files, key=lambda file: file[0]):
            if total > self._limit_bytes - self._allowance_bytes:
                self._remove(match[0])
                total -= size
            elif match["model"] == self._model and match["kind"] == "paths":
                self._boxes[match[0]] = _BOXES.unpack(bytes.fromhex(match["boxes"]))
                self._sizes[match[0]] = size

    def _remove(self, name: str) -> None:
        self._boxes.pop(name, None)
        with suppress(OSError):
            (self._folder / name).unlink()


def row_keys(ends: np.ndarray, a: np.ndarray, b: np.ndarray, freq_ghz: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row's positions, heights and frequency."""
    end_keys = np.zeros(len(ends), np.uint64)
    for name in ("lon_deg", "lat_deg", "ground_m", "height_m"):
        end_keys = _mixed(end_keys ^ ends[name].view(np.uint64))
    return _mixed(_mixed(_mixed(end_keys.copy())[a] ^ end_keys[b]) ^ freq_ghz.view(np.uint64))


def end_boxes(ends: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """West, south, east and north of two boxes, such that each path has an end in both.

    Paths are turned to run the same way along their main axis, which keeps the boxes small.
    """
    east, north = (np.take(ends[name], b) - np.take(ends[name], a) for name in ("lon_deg", "lat_deg"))
    onward = (east if np.abs(east).sum() > np.abs(north).sum() else north) > 0
    boxes = []
    for indices in (np.where(onward, a, b), np.where(onward, b, a)):
        used = ends[np.bincount(indices, minlength=len(ends)) > 0]
        lon, lat = used["lon_deg"], used["lat_deg"]
        boxes.append((lon.min(), lat.min(), lon.max(), lat.max()))
    return np.array(boxes)


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser, in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits


def _checksum(name: str, body: bytes | memoryview) -> bytes:
    return zlib.crc32(body, zlib.crc32(name.encode())).to_bytes(4, "little")


@cache
def code_digest() -> str:
    """Identifies this version of the package, since another may give other results. Line ends don't count."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".csv"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
