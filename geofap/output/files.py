"""The one way in which geofap writes files: all or none, and never at the cost of a file of the user's.

Files are made in a hidden draft folder beside their place, and then moved into it.
"""

from __future__ import annotations

import errno
import filecmp
import logging
import os
import secrets
import shutil
import signal
import sqlite3
import threading
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Literal

from geofap.errors import InputError
from geofap.output.manifest import MANIFEST, Manifest, fingerprint

IfExists = Literal["keep", "refuse", "ask", "replace"]
"""What becomes of a file that has the name of a new one.

keep
    It is replaced if geofap wrote it and nobody has changed it. Otherwise it is renamed NAME.kept-N.
refuse, ask
    It is an error. "ask" is for a command that has --overwrite, and says so.
replace
    The user gave --overwrite.
"""
Files = Collection[str | os.PathLike[str]]
Move = tuple[Path, Path]

# SQLite would apply the old file's journal to the new one, and QGIS would draw the old raster's pyramids.
_SIDECARS = {".gpkg": ("-wal", "-shm", "-journal"), ".tif": (".ovr",), ".tiff": (".ovr",)}
_ABANDONED_AFTER_S = 24 * 3600
_log = logging.getLogger(__name__)


def write_text_whole(path: Path, text: str, *, read: Files = (), if_exists: IfExists = "keep") -> None:
    """Write `text` as UTF-8, by way of `whole_file`."""
    with whole_file(path, read=read, if_exists=if_exists) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def whole_file(path: Path, *, read: Files = (), if_exists: IfExists = "keep") -> Iterator[Path]:
    """Yield a draft, which takes the place of `path` if the block ends well. See `Destination`."""
    if _is_stream(path := Path(path)):
        with _explained_failures(path):
            yield path
        return
    destination = _destination_of(path, read, if_exists)
    with destination.drafting() as draft:
        yield draft / destination.names[0]


def check_file(path: Path, *, read: Files = (), if_exists: IfExists = "keep") -> None:
    """Raise InputError now, before the work, if `whole_file` would. Leaves nothing behind."""
    if not _is_stream(path):
        _destination_of(path, read, if_exists).check()


def _is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, is written to and not replaced."""
    with _explained_failures(path):
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
        return path.exists() and not path.is_file()


def _destination_of(path: Path, read: Files, if_exists: IfExists) -> Destination:
    target = path.resolve() if path.is_symlink() else path
    return Destination(target.parent, [target.name], read=read, if_exists=if_exists)


@dataclass
class Destination:
    """Files that go into one folder together.

    Examples
    --------
    >>> with Destination(Path("out"), ["a.csv", "b.csv"], read=record.files_read).drafting() as draft:
    ...     write_csv(a, draft / "a.csv")
    ...     write_csv(b, draft / "b.csv")
    """

    folder: Path
    names: Sequence[str]
    """Those that may be written. The last is there only with all the others, even after a power cut."""
    read: Files = ()
    """What the run read. It stays where it is, so writing to its name is an error."""
    if_exists: IfExists = "keep"
    superseded: Files = ()
    """What the run read, but may make way for a new file of its name. It is then kept as NAME.kept-N."""
    earlier: Collection[str] | None = None
    """For files that take the place of an earlier set, as a plan's do: its names, which are cleared away."""
    written: list[Path] = field(default_factory=list, init=False)
    kept: list[Path] = field(default_factory=list, init=False)
    """Where the user's files that were in the way are now. Each is also logged as a warning."""

    def check(self) -> None:
        """Raise InputError now, before the work, if `drafting` would. Leaves nothing behind."""
        with self._draft_folder():
            self._check_names(self.names)

    @contextmanager
    def drafting(self) -> Iterator[Path]:
        """Yield an empty folder. If the block ends well, those of `names` that it holds are moved in."""
        with self._draft_folder() as draft:
            self._check_names(self.names)
            yield draft
            self._publish(draft, [name for name in dict.fromkeys(self.names) if (draft / name).exists()])
        _remove_abandoned_drafts(self.folder)

    @contextmanager
    def _draft_folder(self) -> Iterator[Path]:
        # Not tempfile's: those are private, and results are for sharing.
        draft = self.folder / f".geofap-draft-{secrets.token_hex(4)}"
        shown = self.folder / self.names[0] if len(self.names) == 1 else self.folder
        with _explained_failures(shown), _created_folder(draft):
            try:
                yield draft
            finally:
                with _ctrl_c_held_back():
                    shutil.rmtree(draft, ignore_errors=True)

    def _check_names(self, names: Sequence[str]) -> None:
        read = _identities(self.read)
        for path in (self.folder / name for name in names):
            if path.is_dir():
                raise InputError(f"Cannot write {path}: a folder has that name. Rename it.")
            if not path.exists():
                continue
            if _identities([path]) & read:
                raise InputError(f"Cannot write {path}: this run reads that file. Give -o another place.")
            if self.if_exists == "refuse":
                raise InputError(f"{path} already exists. Name another folder, or move that file away.")
            if self.if_exists == "ask":
                raise InputError(f"{path} already exists. Name another file with -o, or add --overwrite.")
            with _explained_failures(path):
                path.rename(path)  # Changes nothing, but Windows refuses it for a file that is open.

    def _publish(self, draft: Path, names: list[str]) -> None:
        self._check_names(names)  # again, as the drafts may have taken long
        for name in names:
            _flush_to_disk(draft / name)
        is_recorded = self.if_exists == "keep" or self.earlier is not None
        new = {name: fingerprint(draft / name) for name in names if is_recorded}
        # Outside the draft, so that it outlives a failure to put the old files back.
        previous = draft.with_name(f"{draft.name}-previous")
        moves, kept = self._moves_out(draft, names, previous)
        moves += [(draft / name, self.folder / name) for name in names]
        begun: list[Move] = []  # The last move decides: until it is made, any failure undoes the others.
        with _created_folder(previous):
            try:
                for source, target in moves:
                    begun.append((source, target))  # first, as Ctrl-C can come just after a move
                    with _explained_failures(target if source.parent == draft else source):
                        source.replace(target)
            finally:
                with _ctrl_c_held_back():
                    made = begun[:-1] if begun and os.path.lexists(begun[-1][0]) else begun
                    if len(made) < len(moves):
                        _undo(made, previous)
                    else:
                        shutil.rmtree(previous, ignore_errors=True)
                        self._record(draft, new, kept)
        self.written, self.kept = [self.folder / name for name in names], kept

    def _moves_out(self, draft: Path, names: list[str], previous: Path) -> tuple[list[Move], list[Path]]:
        """The moves that clear the way, and the new names of the user's files among them."""
        manifest, moves, kept = Manifest.read(self.folder), [], []
        read = _identities([*self.read, *self.superseded])
        stale = [
            name
            for name in self.earlier or ()
            if name not in names and not _identities([self.folder / name]) & read
        ]
        for name in [*reversed(names), *stale]:
            old, aside = self.folder / name, previous / name
            if old.is_dir():
                continue
            if old.exists() and self._must_keep(old, manifest, draft / name):
                kept.append(aside := _free_name_beside(old))
            # A lone file is replaced in one step, so that even a killed run leaves the old or the new.
            if aside in kept or len(names) > 1 or name in stale:
                moves.append((old, aside))
            moves += zip(_sidecars(old), _sidecars(aside), strict=True)
        return [move for move in moves if os.path.lexists(move[0])], kept

    def _must_keep(self, old: Path, manifest: Manifest, new: Path) -> bool:
        if self.if_exists == "replace":
            return False
        with _explained_failures(old):
            is_ours = not is_among(old, self.superseded) and manifest.is_unchanged(old)
            return not is_ours and not (new.exists() and filecmp.cmp(old, new, shallow=False))

    def _record(self, draft: Path, new: dict[str, str], kept: list[Path]) -> None:
        for path in kept:
            _log.warning("A file of yours was in the way of a result, and is now %s.", path)
        if new:
            with suppress(OSError):  # the files then count as the user's, which loses nothing
                manifest = Manifest.read(self.folder).with_files(new, is_set=self.earlier is not None)
                (draft / MANIFEST).write_text(manifest.text(), encoding="utf-8")
                (draft / MANIFEST).replace(self.folder / MANIFEST)


def is_among(path: Path, files: Files) -> bool:
    """Whether `path` is one of `files`, under any name: through a link, or in another case on Windows."""
    return bool(_identities([path]) & _identities(files))


def _identities(files: Files) -> set[object]:
    """Of those that exist. Some network drives give every file the number 0, which leaves only the path."""
    found: set[object] = set()
    for file in files:
        with suppress(OSError, ValueError):
            status = Path(file).stat()
            found.add((status.st_dev, status.st_ino) if status.st_ino else Path(file).resolve())
    return found


def _undo(made: list[Move], previous: Path) -> None:
    try:
        for source, target in reversed(made):
            target.replace(source)
    except OSError as error:
        raise InputError(
            f"Writing to {previous.parent} failed, and so did putting the earlier files back "
            f"({error.strerror}). Those that are missing are in {previous}, or named NAME.kept-N."
        ) from error


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """For tidying up, which takes an instant and which Ctrl-C must not cut short. It comes afterwards."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield  # only the main thread is interrupted; and a host program's handler could not be put back
        return
    handler, pressed = signal.getsignal(signal.SIGINT), threading.Event()
    try:
        signal.signal(signal.SIGINT, lambda *_: pressed.set())
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed.is_set():
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _created_folder(folder: Path) -> Iterator[None]:
    """Make `folder`; afterwards remove whichever of the new folders are still empty."""
    missing = [level for level in (folder, *folder.parents) if not level.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for level in missing:
            with suppress(OSError):
                level.rmdir()


@contextmanager
def _explained_failures(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into one message."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        if isinstance(error, PermissionError):
            remedy = "Close it in any program that has it open, and check that you may write there"
        elif isinstance(error, FileExistsError | NotADirectoryError):
            remedy = "Part of that path is a file, not a folder; choose another place"
        elif getattr(error, "errno", None) == errno.EINVAL and '"' in str(path):
            # cmd takes the end of -o "out dir\" for a quotation mark that belongs to the name.
            remedy = "Leave out the backslash before the closing quotation mark"
        elif getattr(error, "errno", None) in (errno.EINVAL, errno.ENAMETOOLONG):
            remedy = "Choose a shorter name, with none of < > : | ? *"
        else:
            remedy = "Check that the disk has room, or choose another place"
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {path}: {reason}. {remedy}. Nothing was changed.") from error


def _sidecars(path: Path) -> list[Path]:
    return [path.with_name(path.name + ending) for ending in _SIDECARS.get(path.suffix.lower(), ())]


def _flush_to_disk(path: Path) -> None:
    """A full disk or a lost share may show only now, while the old file is still in place."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _free_name_beside(path: Path) -> Path:
    candidates = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(candidate for candidate in candidates if not os.path.lexists(candidate))


def _remove_abandoned_drafts(folder: Path) -> None:
    """What killed runs left. A young draft may belong to a run that is still going."""
    for draft in folder.glob(".geofap-draft-????????"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(draft)
