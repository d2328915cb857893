"""Keeps geofap in step with the layers, and lets through only the answer to how they are now."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

from qgis.core import QgsProcessingException, QgsProject
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from .copying import edit_layers
from .following import FIELDS_PROPERTY, Follow, remembered
from .resident import Resident

_EDITS = (
    "attributeValueChanged",
    "geometryChanged",
    "featureAdded",
    "featureDeleted",
    "updatedFields",
    "afterCommitChanges",
    "afterRollBack",
    "dataChanged",
)
_NEW_SOURCE = ("crsChanged", "dataSourceChanged", "subsetStringChanged", "willBeDeleted")
_RESTART_MS = 300
_LOOK_MS = 5000
_MOST_DEATHS = 3


class Watch(QObject):
    """Of one layer of links, with all that goes with it."""

    waiting = pyqtSignal(str)
    """What was shown no longer holds. With what is being done."""
    answered = pyqtSignal(object)
    died = pyqtSignal(str)

    def __init__(self, layer: Any) -> None:
        super().__init__()
        self.layer, self.job = layer, Follow()
        self.resident: Resident | None = None
        self._serial = self._deaths = 0
        self._link, self._title = "", ""
        self._changed: set[str] = set()
        self._added: list[int] = []
        self._connections: list[tuple[Any, Any]] = []
        self._is_open = False
        # One step of the user's gives many signals. The question is put after the last.
        self._soon, self._restart, self._look = (
            self._timer(self._ask_of_selection, 0),
            self._timer(self._start, _RESTART_MS),
            self._timer(self._look_for_changes, _LOOK_MS),
        )

    def _timer(self, slot: Any, interval_ms: int) -> Any:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.setInterval(interval_ms)
        timer.timeout.connect(slot)
        return timer

    def restart(self, *_: Any) -> None:
        self.stop()
        self.waiting.emit("Starting geofap. The first time after installing takes a minute.")
        self._restart.start()

    def stop(self, wait_s: float = 0) -> None:
        self._serial += 1
        for timer in (self._soon, self._restart, self._look):
            timer.stop()
        for signal, slot in self._connections:
            with suppress(TypeError, RuntimeError):  # its layer is gone
                signal.disconnect(slot)
        if self.resident is not None:
            self.resident.stop(wait_s)
        self.resident, self._connections, self._is_open = None, [], False

    def select(self, link_id: str, numbers: list[int]) -> None:
        """Through the layer's selection. A hub among peers, or a row of several channels, has many links."""
        if self.resident is not None and self._is_open:
            self._link, table = link_id, next(iter(self.job.network_layers))
            self.layer.selectByIds([self.resident.feature_id(table, number) for number in numbers])
            self._refresh()

    def edit(self, title: str, **question: Any) -> None:
        """geofap words it in the layers' own terms, and it is made if they have not changed by then."""
        if self.resident is None:
            self.answered.emit({"part": "written", "text": "geofap is not running yet.", "is_ok": False})
            return
        self._soon.stop()
        self._ask(question, set(self.job.network_layers))
        self._title = title
        self.waiting.emit("Writing the edit.")

    def _start(self) -> None:
        self._connect(self.layer.customPropertyChanged, self._on_property)
        self.job = Follow()
        try:
            self.job.set_up(QgsProject.instance(), remembered(self.layer))
            self.resident = resident = Resident(self.job)
        except (QgsProcessingException, OSError) as error:
            self.answered.emit({"part": "error", "text": str(error), "is_final": True})
            return
        # A signal that was already on its way still arrives after it is disconnected.
        for name in ("answered", "outdated", "ended"):
            self._connect(
                getattr(resident, name), partial(self._from, resident, getattr(self, f"_on_{name}"))
            )
        for table, layer in self.job.network_layers.items():
            self._connect_all(layer, _EDITS, partial(self._on_edit, table))
            self._connect_all(layer, _NEW_SOURCE, self.restart)
            for join in layer.vectorJoins():
                self._connect_all(join.joinLayer(), _EDITS, partial(self._on_edit, table))
        for layer in self.job.other_layers:
            self._connect_all(layer, _EDITS + _NEW_SOURCE, self.restart)
        self._connect(self.layer.selectionChanged, self._refresh)
        self._connect(self.layer.featureAdded, self._added.append)
        self._changed = set(self.job.network_layers)
        self._ask_of_selection()

    def _connect(self, signal: Any, slot: Any) -> None:
        signal.connect(slot)
        self._connections.append((signal, slot))

    def _connect_all(self, layer: Any, names: tuple[str, ...], slot: Any) -> None:
        for name in names:
            if hasattr(layer, name):
                self._connect(getattr(layer, name), slot)

    def _from(self, resident: Resident, slot: Any, *said: Any) -> None:
        if resident is self.resident:
            slot(*said)

    def _on_property(self, key: str) -> None:
        if key == FIELDS_PROPERTY:
            self.restart()

    def _on_edit(self, table: str, *_: Any) -> None:
        self._changed.add(table)
        self._refresh()

    def _on_outdated(self, tables: set[str]) -> None:
        self._changed |= tables
        self._refresh()

    def _refresh(self, *_: Any) -> None:
        self._serial += 1
        if self._title:
            self._title = ""
            text = "The layers or the selection changed meanwhile, so nothing was written."
            self.answered.emit({"part": "written", "text": text, "is_ok": False})
        if not self._soon.isActive():
            self._soon.start()
            if self._is_open:
                self.waiting.emit("Working.")

    def _ask_of_selection(self) -> None:
        if len(self._added) == 1 and self._added[0] < 0:  # one that was just drawn
            self.layer.selectByIds(self._added)
            self._soon.stop()
        self._added.clear()
        self._ask({"selected": self.layer.selectedFeatureIds(), "link": self._link}, self._changed)

    def _ask(self, question: dict[str, Any], tables: set[str]) -> None:
        self._serial += 1
        self._look.stop()
        if self.resident is not None:
            self.resident.ask({"serial": self._serial, **question}, tables)
        self._changed = set()

    def _look_for_changes(self) -> None:
        """QGIS gives no signal for a virtual field, a script, or another user of a database."""
        if self.resident is not None:
            self.resident.ask(None, set(self.job.network_layers))
            self._look.start()

    def _on_answered(self, part: dict[str, Any]) -> None:
        self._is_open = True
        if part["serial"] != self._serial:
            return
        if self._title:
            self._write(part)
            return
        if part["part"] == "done":
            self._deaths = 0
            self._look.start()
        elif part["part"] == "links":
            self._link = "" if part["row"] is None else part["ids"][part["row"]]
        self.answered.emit(part)

    def _write(self, part: dict[str, Any]) -> None:
        title, self._title, edits = self._title, "", []
        text, is_ok = self.job.reword(part.get("text", "")), part["part"] == "cells"
        assert self.resident is not None
        for table, change in part.get("tables", {}).items():
            features = change["features"].items()
            features = [(self.resident.feature_id(table, int(number)), each) for number, each in features]
            edits.append((self.job.network_layers[table], features))
        try:
            edit_layers(edits, title)
        except QgsProcessingException as error:
            text, is_ok = str(error), False
        if is_ok:
            names = " and ".join(f"'{layer.name()}'" for layer, _ in edits)
            text = (
                f"{title}: an unsaved edit of {names}, which Undo takes back{' in each' * (len(edits) > 1)}."
            )
        self.answered.emit({"part": "written", "text": text, "is_ok": is_ok})
        self._refresh()

    def _on_ended(self, why: str, may_restart: bool) -> None:
        self._deaths += 1
        self._title = ""
        if may_restart and self._deaths < _MOST_DEATHS:
            self.restart()
            self.died.emit(f"{why} It is being started again.")
            return
        self.stop()
        self._deaths = 0
        text = f"{why} That is {_MOST_DEATHS} times in a row, so it stays off." if may_restart else why
        self.answered.emit({"part": "error", "text": text, "is_final": True})
