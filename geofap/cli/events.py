"""For a program that runs geofap: all output as JSON lines, and a file that stands for Ctrl-C."""

import _thread
import json
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

_POLL_S = 0.05
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True)
class CallerOptions:
    progress: Annotated[
        Literal["bars", "json"], typer.Option(help="json prints everything as JSON lines, for programs.")
    ] = "bars"
    stop_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Stop as for Ctrl-C once this file exists.")
    ] = None


_as_json = threading.Event()
_past_stopping = threading.Event()


@contextmanager
def serving(caller: CallerOptions) -> Iterator[None]:
    if caller.progress == "json":
        _as_json.set()
    _past_stopping.clear()
    try:
        yield
    finally:
        _as_json.clear()


def is_for_a_program() -> bool:
    return _as_json.is_set()


def emit(event: str, **fields: Any) -> bool:
    """Whether the caller asked for JSON. If not, nothing is printed, and the words are still to be shown."""
    if _as_json.is_set():
        typer.echo(json.dumps({"event": event, **fields}))
    return _as_json.is_set()


def printable(text: str) -> str:
    """With control characters spelled out: in an id or an owner's name they could clear or forge lines."""
    return _CONTROLS.sub(lambda found: found.group().encode("unicode_escape").decode(), text)


def note_progress(stage: str, done: int, total: int | None) -> None:
    if stage == "Writing" or (stage == "Frequencies" and done == total):
        _past_stopping.set()  # there is a plan, and a stop could only lose it
    emit("progress", stage=stage, done=int(done), total=None if total is None else int(total))


@contextmanager
def stopped_by(file: Path | None) -> Iterator[None]:
    """A file, because Windows cannot signal a child, and a thread that waits on stdin blocks its imports."""
    if file is None:
        yield
        return
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_POLL_S):
            if file.exists():
                if not (_past_stopping.is_set() or ended.is_set()):
                    _thread.interrupt_main()
                return

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores SIGINT
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
        signal.signal(signal.SIGINT, previous)
