"""The geofap process behind the panel. Threads read the layers and talk to it, so QGIS never waits."""

from __future__ import annotations

import json
import math
import queue
import shutil
import subprocess
import threading
from contextlib import suppress
from typing import Any

from qgis.core import NULL, QgsProcessingException
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, QObject, Qt, QTime, pyqtSignal

from .child import cannot_run, start_geofap
from .exporting import Snapshot, straight_geometry
from .following import Follow

_BOOLEAN = 1  # as QMetaType and QVariant number the types
_SQL_TYPES = {_BOOLEAN: "BOOLEAN", **dict.fromkeys((2, 3, 4, 5), "INTEGER"), 6: "REAL"}
_LAST_LINES = 10


class _Table:
    """All of a layer at one moment, as geofap gets it."""

    def __init__(self, snapshot: Snapshot | None = None) -> None:
        features = snapshot.features() if snapshot else {}
        fields = snapshot.fields if snapshot else []
        self.columns = [(field.name(), _sql_type(field)) for field in fields] if snapshot else None
        self.ids = {number: feature.id() for number, feature in features.items()}
        self.rows = {
            number: (_wkb(feature), [_plain(value) for value in snapshot.values(feature)])
            for number, feature in features.items()
            if snapshot
        }

    def change_from(self, old: _Table) -> dict[str, Any] | None:
        is_anew, columns = self.columns != old.columns, dict(self.columns or ())
        before = {} if is_anew else old.rows
        features: dict[int, Any] = dict.fromkeys(before.keys() - self.rows.keys())
        for number, (wkb, values) in self.rows.items():
            old_wkb, old_values = before.get(number, (None, None))
            shape = {"shape": wkb.hex() or None} if wkb != old_wkb else {}
            if feature := shape | ({"cells": dict(zip(columns, values))} if values != old_values else {}):
                features[number] = feature
        if is_anew:
            return {"columns": columns, "features": features}
        return {"features": features} if features else None


def _sql_type(field: Any) -> str:
    return _SQL_TYPES.get(int(getattr(field.type(), "value", field.type())), "TEXT")


def _wkb(feature: Any) -> bytes:
    geometry = straight_geometry(feature)
    return b"" if geometry.isEmpty() else bytes(geometry.asWkb())


def _plain(value: Any) -> Any:
    if isinstance(value, (str, int)):
        return value
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate) or None
    if value is None or isinstance(value, (type(NULL), QByteArray)):
        return None
    return json.dumps(value, default=lambda _: None)


class Resident(QObject):
    """One process, from its start to its end. The signals arrive on the main thread."""

    answered = pyqtSignal(object)
    outdated = pyqtSignal(object)
    """Something changed, of which QGIS gave no signal. With the names of the tables."""
    ended = pyqtSignal(str, bool)
    """Why; and whether it was running, so that a new start may help."""

    def __init__(self, job: Follow) -> None:
        super().__init__()
        self._job, self._log = job, job.scratch / "log.txt"
        self._tables = {name: _Table() for name in job.network_layers}
        self._orders: queue.Queue[tuple[dict[str, Any] | None, dict[str, Snapshot]] | None] = queue.Queue()
        self._is_stopped = self._has_spoken = False
        self._failure = ""
        try:
            with self._log.open("wb") as log:
                self.process = start_geofap(job.words, job.working_folder, stdin=subprocess.PIPE, stderr=log)
        except BaseException:
            shutil.rmtree(job.scratch, ignore_errors=True)
            raise
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._writer.start()
        self._reader.start()

    def ask(self, question: dict[str, Any] | None, tables: set[str]) -> None:
        """`tables` may have changed. With no question they are only looked at, for `outdated`."""
        layers = self._job.network_layers
        self._orders.put((question, {name: Snapshot(layers[name], layers[name]) for name in tables}))

    def feature_id(self, table: str, number: int) -> int | None:
        """That in QGIS of a feature of the last answer; None for one that is to be added."""
        return self._tables[table].ids.get(number)

    def stop(self, wait_s: float = 0) -> None:
        self._is_stopped = True
        self.process.kill()  # it has nothing to save
        self._reader.join(wait_s)

    def _write(self) -> None:
        assert self.process.stdin is not None
        try:
            while self._job.exports and not self._is_stopped:
                self._job.exports.pop(0)()
            while not self._is_stopped and (order := self._orders.get()) is not None:
                if line := self._line(*order):
                    self.process.stdin.write(line)
                    self.process.stdin.flush()
                del order  # its snapshots hold the layers' files open
        except OSError:
            pass  # the process has ended, which the reader reports
        except Exception as error:
            self._failure = str(error) if isinstance(error, QgsProcessingException) else repr(error)
        finally:
            self.process.kill()

    def _line(self, question: dict[str, Any] | None, snapshots: dict[str, Snapshot]) -> bytes:
        now = {name: _Table(snapshot) for name, snapshot in snapshots.items()}
        changes = {name: change for name in now if (change := now[name].change_from(self._tables[name]))}
        if question is None:
            if changes:
                self.outdated.emit(set(changes))
            return b""
        self._tables |= now
        # The selection is that of the links, or of the nodes if they hold the links.
        selected, ids = set(question.pop("selected", ())), next(iter(self._tables.values())).ids
        features = [number for number, feature_id in ids.items() if feature_id in selected]
        return json.dumps({**question, "features": features, "tables": changes}).encode("ascii") + b"\n"

    def _read(self) -> None:
        for line in self.process.stdout or ():
            with suppress(ValueError):  # the last line of a process that was killed may be cut short
                part, self._has_spoken = json.loads(line), True
                if part["part"] == "outdated":
                    self.outdated.emit(set())
                else:
                    self.answered.emit(part)
        code = self.process.wait()
        said = "\n".join(self._log.read_text("utf-8", "replace").splitlines()[-_LAST_LINES:])
        if self._failure:
            self.ended.emit(self._failure, False)
        elif said and code > 0 and not self._has_spoken:
            self.ended.emit(self._job.reword(said) if code == 2 else str(cannot_run(said)), False)
        elif not self._is_stopped:
            self.ended.emit(f"geofap ended with code {code}. {said}".strip(), True)
        self._is_stopped = True
        self._orders.put(None)
        self._writer.join()
        with suppress(OSError), self.process:  # closes the pipes
            pass
        shutil.rmtree(self._job.scratch, ignore_errors=True)
