"""Replacing a folder's results with new ones, all or none, without losing a file of the user's.

A hidden manifest records what geofap wrote. Only a file that still matches it is ever deleted.
"""

from __future__ import annotations

import hashlib
import json
import shutil
import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from geofap.errors import InputError
from geofap.output.files import created_folder, draft_name, explained_failures, flush_to_disk, sidecars
from geofap.output.gis.geopackage import connect
from geofap.settings.choices import SETTINGS_TABLE

MANIFEST = ".geofap-files.json"
_ABANDONED_AFTER_S = 24 * 3600

Move = tuple[Path, Path]


@contextmanager
def draft_folder(folder: Path) -> Iterator[Path]:
    """An empty folder inside `folder`, so on the same disk, which is gone afterwards."""
    with explained_failures(folder), created_folder(folder):
        draft = folder / draft_name()
        draft.mkdir()
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def publish(draft: Path, folder: Path, names: list[str], *, ever_written: Collection[str]) -> list[Path]:
    """Move `names` from `draft` into `folder`, and earlier results out. Returns the files set aside.

    The last of `names` is the first to go and the last to come, so it is there only with all the others.
    """
    recorded = {name: mark for name, mark in _read_manifest(folder).items() if name in ever_written}
    fingerprints = {name: _fingerprint(draft / name) for name in names}
    (draft / MANIFEST).write_text(json.dumps(fingerprints, indent=1), encoding="utf-8")
    for name in names:
        flush_to_disk(draft / name)

    # Outside the draft, so that it outlives a failure to put the old files back.
    previous = folder / f"{draft.name}-previous"
    moves, set_aside = _moves_out(folder, previous, [*reversed(names), *recorded], recorded)
    moves += [(draft / name, folder / name) for name in (MANIFEST, *names)]
    with created_folder(previous):
        _move_all_or_none(moves)
        shutil.rmtree(previous, ignore_errors=True)
    _remove_abandoned_drafts(folder)
    return set_aside


def check_replaceable(folder: Path, names: Collection[str]) -> None:
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"Cannot write {path}: a folder has that name. Rename it.")
        if path.exists():
            with explained_failures(path):
                path.rename(path)  # Changes nothing, but Windows refuses it for a file that is open.


def _moves_out(
    folder: Path, previous: Path, names: list[str], recorded: dict[str, str]
) -> tuple[list[Move], list[Path]]:
    moves, set_aside = [(folder / MANIFEST, previous / MANIFEST)], []
    for name in dict.fromkeys(names):
        old, destination = folder / name, previous / name
        if old.is_dir():
            continue
        if old.exists() and (name not in recorded or _fingerprint(old) != recorded[name]):
            destination = _free_name_beside(old)
            set_aside.append(destination)
        moves.append((old, destination))
        if old.suffix == ".gpkg":
            moves += zip(sidecars(old), sidecars(destination), strict=True)
    return [move for move in moves if move[0].exists()], set_aside


def _move_all_or_none(moves: list[Move]) -> None:
    done: list[Move] = []
    try:
        for source, destination in moves:
            with explained_failures(source):
                source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise


def _free_name_beside(path: Path) -> Path:
    candidates = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(candidate for candidate in candidates if not candidate.exists())


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        recorded = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return recorded if isinstance(recorded, dict) else {}


def _fingerprint(path: Path) -> str:
    if path.suffix == ".gpkg":
        return _geopackage_fingerprint(path)
    with explained_failures(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _geopackage_fingerprint(path: Path) -> str:
    """Its bytes change when QGIS merely opens it, so go by what a user may have edited."""
    queries = (
        "SELECT name, sql FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY name",
        "SELECT styleQML FROM layer_styles",
        "SELECT * FROM nodes",
        "SELECT * FROM links",
    )
    try:
        with connect(path, timeout_s=1) as database:
            contents = [database.execute(query).fetchall() for query in queries]
            if any(name == SETTINGS_TABLE for name, _ in contents[0]):
                contents.append(database.execute(f"SELECT * FROM {SETTINGS_TABLE}").fetchall())
    except sqlite3.Error:
        return "unreadable"
    return hashlib.sha256(repr(contents).encode()).hexdigest()


def _remove_abandoned_drafts(folder: Path) -> None:
    """What killed runs left. A young draft may belong to a run that is still going."""
    for draft in folder.glob(".geofap-draft-????????"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(draft)
