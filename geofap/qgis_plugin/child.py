"""Runs geofap in its own Python, and passes on what it says."""

from __future__ import annotations

import json
import math
import os
import queue
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsSettings

PYTHON_OPTION = "GEOFAP_PYTHON"
INSTALLATION = json.loads(Path(__file__).with_name("installation.json").read_text(encoding="utf-8"))

_QGIS_VARIABLES = ("PYTHON", "__PYVENV", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "QT_", "QGIS_", "LD_", "DYLD_")
_STAGE_PERCENT = {"Paths": (10, 40), "Frequencies": (40, 90), "Writing": (90, 100)}
_STAGE_PERCENT |= dict.fromkeys(("Sightlines", "Viewshed"), (10, 90))
_STAGE_PERCENT |= {"Candidates": (10, 40), "Relays": (10, 40), "Design": (40, 90)}
_STAGES_WITH_A_RESULT = ("Design", "Frequencies", "Writing")
_STAGE_TEXT = {
    "Neighbours": "Reading the neighbours",
    "Paths": "Computing the paths",
    "Frequencies": "Searching. Cancel keeps the best plan so far.",
    "Design": "Designing. Cancel keeps the best design so far.",
    "Writing": "Writing the results",
}
_DOWNLOAD_PERCENT = (0, 10)
_USUAL_STAGE_S = 8
_POLL_S = 0.1
_PATIENCE_AFTER_CANCEL_S = 20
_EXIT_INTERRUPTED = 130
_HOW_TO_INSTALL = (
    "To install geofap, run these in its folder, with Python 3.11 or later:\n"
    "    python3 -m venv .venv\n"
    '    .venv/bin/pip install ".[climate]"\n'
    "    .venv/bin/geofap qgis-plugin\n"
    "On Windows, write py for python3 and .venv\\Scripts\\ for .venv/bin/. Then start QGIS again. If geofap "
    "is installed elsewhere, name its Python under Settings > Options > Processing > Providers > geofap."
)


def start_geofap(arguments: list[str], folder: Path | None, **streams: Any) -> subprocess.Popen[bytes]:
    try:
        # -P, so that a file in the user's folder is never imported in place of a library.
        return subprocess.Popen(
            [_python(), "-P", "-m", "geofap", *arguments],
            cwd=folder,
            env=_environment(_python()),
            stdout=subprocess.PIPE,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            **streams,
        )
    except OSError as error:
        raise cannot_run(str(error)) from None


def cannot_run(reason: str) -> Exception:
    return QgsProcessingException(f"geofap cannot be run with {_python()}:\n{reason}\n{_HOW_TO_INSTALL}")


def _python() -> str:
    return QgsSettings().value(f"Processing/Configuration/{PYTHON_OPTION}") or INSTALLATION["python"]


class Child:
    """One run. `reword` puts geofap's messages into the dialog's terms."""

    def __init__(self, feedback: Any, reword: Callable[[str], str]) -> None:
        self._feedback, self._reword = feedback, reword
        self.said: list[dict[str, Any]] = []
        """Its messages, warnings and tables, in their order."""
        self._stage: dict[str, Any] = {"stage": "", "done": 0, "total": None}
        self._stage_started, self._percent = time.monotonic(), 0.0
        self._stray_lines: list[str] = []
        self._error = ""
        self._exit_code: int | None = None

    def run(self, command: str, arguments: list[str], *, folder: Path | None, scratch: Path) -> int | None:
        """0 if all is well, 1 if the results show a problem, or None if cancelled before there were any."""
        self._feedback.setProgressText("Starting geofap")
        stop_file = scratch / "stop"
        own = ["--progress=json", f"--stop-file={stop_file}"]
        streams = {"stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT}
        process = start_geofap([command, *own, *arguments], folder, **streams)
        with process:
            try:
                self._follow(process, stop_file)
            except BaseException:
                process.kill()
                raise
        if self._exit_code in (0, 1):
            self._feedback.setProgress(100)
            return self._exit_code
        if self._exit_code in (None, _EXIT_INTERRUPTED) and self._feedback.isCanceled():
            return None
        if self._exit_code is not None:
            raise QgsProcessingException(self._error)
        said = "\n".join(self._stray_lines[-10:])
        if self._stage["stage"]:
            raise QgsProcessingException(
                f"geofap was ended with code {process.returncode}, perhaps for lack of memory.\n{said}"
            )
        raise cannot_run(said)

    def _follow(self, process: subprocess.Popen[bytes], stop_file: Path) -> None:
        lines: queue.Queue[bytes | None] = queue.Queue()
        threading.Thread(target=_read_into, args=(lines, process.stdout), daemon=True).start()
        give_up_at = math.inf
        while True:
            if self._feedback.isCanceled() and give_up_at == math.inf:
                stop_file.touch()
                give_up_at = time.monotonic() + _PATIENCE_AFTER_CANCEL_S
            if time.monotonic() > give_up_at and self._stage["stage"] not in _STAGES_WITH_A_RESULT:
                process.kill()  # there is no plan to lose
            self._move_bar()
            try:
                line = lines.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if line is None:
                return
            self._take(line.decode("utf-8", "replace").rstrip())

    def _take(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            self._stray_lines.append(line)
            self._feedback.pushConsoleInfo(line)
            return
        text = self._reword(event.get("text", ""))
        if kind in ("message", "warning", "table"):
            self.said.append({**event, "text": text})
        if kind == "progress":
            if event["stage"] != self._stage["stage"]:
                self._stage_started = time.monotonic()
                self._feedback.setProgressText(_STAGE_TEXT.get(event["stage"], event["stage"]))
            self._stage = event
        elif kind == "message" and text:
            self._feedback.pushInfo(text)
        elif kind == "warning":
            self._feedback.pushWarning(text)
        elif kind == "table":
            for row in event["rows"]:
                self._feedback.pushInfo(_row_text(event["header"], row))
        elif kind == "error":
            self._error = event.get("traceback", "") + text
        elif kind == "end":
            self._exit_code = event["exit_code"]

    def _move_bar(self) -> None:
        """A stage that does not know its total creeps toward its end."""
        if not self._stage["stage"]:
            return
        start, end = _STAGE_PERCENT.get(self._stage["stage"], _DOWNLOAD_PERCENT)
        if self._stage["total"]:
            share = self._stage["done"] / self._stage["total"]
        else:
            share = 1 - math.exp((self._stage_started - time.monotonic()) / _USUAL_STAGE_S)
        self._percent = max(self._percent, start + (end - start) * share)
        self._feedback.setProgress(self._percent)


def _read_into(lines: queue.Queue[bytes | None], pipe: Iterable[bytes]) -> None:
    try:
        for line in pipe:
            lines.put(line)
    finally:
        lines.put(None)


def _row_text(header: list[str], row: list[str]) -> str:
    """The log's font is not fixed, so a row becomes a sentence."""
    if header[0]:
        return "; ".join(f"{name}: {cell}" for name, cell in zip(header, row) if cell)
    remarks = [f" ({name.lower()} {cell})" for name, cell in zip(header[2:], row[2:]) if cell]
    return f"{row[0]}: {row[1]}{''.join(remarks)}"


def _environment(python: str) -> dict[str, str]:
    """Without what QGIS's launcher set for its own Python, GDAL and PROJ."""
    clean = {
        name: value for name, value in os.environ.items() if not name.upper().startswith(_QGIS_VARIABLES)
    }
    if python == INSTALLATION["python"] and INSTALLATION["python_path"]:
        clean["PYTHONPATH"] = os.pathsep.join(INSTALLATION["python_path"])
    folders = [Path(each) for each in os.environ.get("PATH", "").split(os.pathsep) if each]
    if qgis_root := os.environ.get("OSGEO4W_ROOT"):
        folders = [each for each in folders if not each.is_relative_to(qgis_root)]
    home = Path(python).parent
    clean["PATH"] = os.pathsep.join(map(str, [home, home / "Library" / "bin", *folders]))  # conda's DLLs
    return clean
