"""serve: the resident process of the QGIS panel. It speaks JSON lines on standard input and output."""

import json
import os
import queue
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, BinaryIO

from typer import Argument, Option

from geofap.cli.options import InputOptions
from geofap.progress import ignore_progress

_GRACE_S = 2


def serve(
    mirror: Annotated[Path, Argument(metavar="MIRROR", help="A GeoPackage of its own, which it changes.")],
    reading: InputOptions,
    copy_of: Annotated[Path | None, Option(metavar="PLAN", help="The plan that the layers are of.")] = None,
) -> None:
    """Answer the QGIS panel until standard input closes. No part of the public interface."""
    asked, answered = _own_pipes()
    questions: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(asked, questions), daemon=True).start()

    def send(part: dict[str, Any]) -> None:
        """NumPy's numbers become Python's."""
        answered.write(json.dumps(part, default=lambda number: number.item()).encode("ascii") + b"\n")
        answered.flush()

    from geofap.resident.session import Session

    Session(replace(reading.request(mirror, ignore_progress), copy_of=copy_of), questions, send).run()


def _own_pipes() -> tuple[BinaryIO, BinaryIO]:
    """As bytes, which no code page touches, and out of the libraries' reach.

    What a library prints would spoil an answer. And on Windows, a DLL that is being loaded looks at standard
    input, and hangs while a thread waits on it.
    """
    asked, answered = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return asked, answered


def _listen(asked: BinaryIO, questions: queue.Queue[Any]) -> None:
    """The pipe closes when QGIS ends, however it does. No work in hand may outlast that."""
    try:
        for line in asked:
            questions.put(json.loads(line.decode("utf-8")))
    finally:
        questions.put(None)
        time.sleep(_GRACE_S)
        os._exit(0)
