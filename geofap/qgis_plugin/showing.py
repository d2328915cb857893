"""Puts results into the project and the window, which only QGIS's main thread may touch."""

from __future__ import annotations

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import Qgis, QgsProcessingException
from qgis.PyQt.QtCore import QCoreApplication, QObject, QUrl, pyqtSignal, pyqtSlot

from .exporting import file_of, open_table

_PLAN_LAYERS = ("nodes", "links", "neighbours", "interference")
_BRIEF_S = 6


class _MainThread(QObject):
    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.moveToThread(QCoreApplication.instance().thread())
        self.asked.connect(self._call)

    @pyqtSlot(object)
    def _call(self, function: Callable[[], None]) -> None:
        function()


_MAIN_THREAD = _MainThread()


def on_main_thread(function: Callable[[], None]) -> None:
    """At once if this is that thread, and otherwise as soon as it is free."""
    _MAIN_THREAD.asked.emit(function)


def layers_from(project: Any, path: Path) -> list[Any]:
    layers = project.mapLayers().values() if project is not None and path.exists() else ()
    return [layer for layer in layers if (file := file_of(layer)) and file.samefile(path)]


def check_replaceable(project: Any, path: Path) -> None:
    for layer in layers_from(project, path):
        if layer.isModified():
            raise QgsProcessingException(
                f"Layer '{layer.name()}' has unsaved edits, and this run would replace its file. Save or "
                "discard them, or choose another output."
            )


def load_plan(project: Any, path: Path, title: str, stale_ids: list[str]) -> None:
    """In a new group at the top, in place of the layers of a file that was replaced."""
    root = project.layerTreeRoot()
    groups = {node.parent() for node in map(root.findLayer, stale_ids) if node is not None}
    project.removeMapLayers(stale_ids)
    for group in groups:
        if group is not root and not group.children():
            group.parent().removeChildNode(group)
    for group in root.findGroups():
        if group.customProperty("geofap/plan"):
            group.setItemVisibilityChecked(False)  # two plans on top of each other cannot be read
            group.setExpanded(False)
    names = {group.name() for group in root.findGroups()}
    numbered = (f"{title} {number}" for number in range(2, len(names) + 3))
    group = root.insertGroup(0, next(name for name in (title, *numbered) if name not in names))
    group.setCustomProperty("geofap/plan", True)
    for name in _PLAN_LAYERS:
        layer = open_table(path, name)
        if layer.isValid():
            layer.setName(f"{name} ({group.name()})")
            project.addMapLayer(layer, False)
            group.addLayer(layer).setExpanded(name == "links")


def announce(text: str, *, is_ok: bool, link: tuple[str, Path] | None = None) -> None:
    """In the bar above the map, if there is a window."""
    if qgis.utils.iface is None:
        return
    text = html.escape(text)
    if link is not None:
        address = bytes(QUrl.fromLocalFile(str(link[1])).toEncoded()).decode()
        text = (
            f'<a href="{html.escape(address)}">{link[0]}</a>. {text}'  # first, as a narrow bar cuts the end
        )
    level = Qgis.MessageLevel.Success if is_ok else Qgis.MessageLevel.Warning
    qgis.utils.iface.messageBar().pushMessage("geofap", text, level, _BRIEF_S if is_ok and not link else 0)
