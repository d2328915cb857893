"""What the panel follows: the fields of its dialog, which stay with the layer, and geofap's start on them."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsWkbTypes,
)

from .exporting import SETTINGS_TABLE, Exported, Snapshot, file_of
from .job import Job
from .parameters import denied_field, is_given, neighbours_field, network_fields, radio_fields
from .showing import layers_from, on_main_thread

FIELDS_PROPERTY = "geofap/panel"
NETWORK_TABLES = ("links", "nodes")


class _Warnings(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def pushWarning(self, text: str) -> None:
        self.texts.append(text)


class Follow(Job):
    """Run from its dialog, it only hands its fields to the panel, which then calls `set_up`."""

    command, title = "panel", "Follow links in the panel"
    about = (
        "Opens the panel, which shows the selected link as you edit it. It takes whole layers, whatever is "
        "selected. A field left blank takes the value of the settings, or of the plan whose layers you chose."
    )

    def flags(self) -> Any:
        return super().flags() | self.Flag.FlagHideFromModeler

    def fields(self) -> list[Any]:
        return _fields()

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self._project, self._given = context.project(), plain_fields(self, parameters, context)
        return True

    def processAlgorithm(self, _parameters: dict[str, Any], _context: Any, feedback: Any) -> dict[str, Any]:
        if self._project is None or _main_layer(self._project, self._given) is None or _panel() is None:
            raise QgsProcessingException("The panel needs QGIS's window, and Links that are in the project.")
        return {}

    def postProcessAlgorithm(self, _context: Any, _feedback: Any) -> dict[str, Any]:
        project, given = self._project, self._given
        on_main_thread(lambda: _panel().follow(remember(project, given)))
        return {}

    def set_up(self, project: Any, given: dict[str, Any]) -> None:
        """At once. What takes time is left in `exports`, for another thread."""
        context, feedback = QgsProcessingContext(), _Warnings()
        context.setProject(project)
        self.initAlgorithm()
        self._begin(context)
        self.exports: list[Callable[[], None]] = []
        self.network_layers: dict[str, Any] = {}
        self.plan: Path | None = None
        try:
            options, source = self.network(given, context, feedback)
            options += self.neighbours(given, context, feedback, None)
            names = ("AGAINST", "BUILDINGS", "DENIED", "DEM", "SURFACE", "LAND_COVER", "CLUTTER")
            chosen = [layer for name in names for layer in self.layers(given, name, context)]
        except BaseException:
            shutil.rmtree(self.scratch, ignore_errors=True)
            raise
        self.other_layers = [layer for layer in chosen if project.mapLayer(layer.id()) is not None]
        self.words = ["serve", *options, *[f"--copy-of={self.plan}"] * bool(self.plan), "--", source]
        self.warnings = feedback.texts

    def _own_nodes(self, links: Any) -> Any:
        """Those of the project, which the user can drag."""
        in_file = super()._own_nodes(links)
        file = file_of(links)
        if in_file is None or file is None or self.exported:  # the neighbours come after the network
            return in_file
        shown = layers_from(self._project, file)
        shown = [each for each in shown if "layername=nodes" in each.source().split("|")]
        # The same file may have been loaded twice, and then the layer beside the links is meant.
        root = self._project.layerTreeRoot()
        groups = [getattr(root.findLayer(each.id()), "parent", lambda: None)() for each in (links, *shown)]
        ranked = sorted(
            zip(shown, groups[1:]), key=lambda each: (not each[0].isModified(), each[1] != groups[0])
        )
        return ranked[0][0] if ranked else in_file

    def _export_settings(self, stored: Any, plan: Path, path: Path) -> Path:
        """Never beside the plan, where the copy would lie for hours."""
        self.plan = plan
        return self._export(stored, stored, path, SETTINGS_TABLE).path

    def _export(self, source: Any, layer: Any, path: Path, table: str) -> Exported:
        """The network's own tables start empty, and are then filled as they are kept up to date."""
        snapshot, is_followed = Snapshot(layer, layer), table in NETWORK_TABLES and not self.exported
        is_followed = is_followed and path not in self._kept_with_results
        if is_followed:
            if self._project.mapLayer(layer.id()) is None:  # or its edits could be neither seen nor saved
                layer = self._project.addMapLayer(layer.clone())
            self.network_layers[table] = layer
        self.exports.append(lambda: snapshot.write(path, table, {} if is_followed else snapshot.features()))
        return Exported(layer.id(), snapshot.name, path, table, snapshot.key, {})


def _fields() -> list[Any]:
    return [*network_fields(), neighbours_field(), denied_field(), *radio_fields()]


def _panel() -> Any:
    return getattr(qgis.utils.plugins.get(__package__), "panel", None)


def plain_fields(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """Those of the panel that a dialog has filled in, as a project can store them."""

    def name_of(layer: Any) -> str:
        is_in_project = context.project() is not None and context.project().mapLayer(layer.id()) is not None
        return str(layer.id() if is_in_project else layer.source())

    def whole_layer(name: str) -> str:
        source: Any = getattr(parameters[name], "source", None)
        if hasattr(source, "staticValue"):  # with "selected features only"
            layer = QgsProcessingUtils.mapLayerFromString(source.staticValue(), context)
        else:
            layer = algorithm.parameterAsVectorLayer(parameters, name, context)
        return "" if layer is None else name_of(layer)

    def crs(name: str) -> str:
        found = algorithm.parameterAsCrs(parameters, name, context)
        return str(found.authid() or found.toWkt())

    readers = {
        "source": whole_layer,
        "multilayer": lambda name: [name_of(each) for each in algorithm.layers(parameters, name, context)],
        "crs": crs,
        "enum": lambda name: algorithm.parameterAsEnum(parameters, name, context) or "",
        "number": lambda name: algorithm.parameterAsDouble(parameters, name, context),
        "string": lambda name: algorithm.parameterAsString(parameters, name, context),
        "file": lambda name: str(Path(algorithm.parameterAsFile(parameters, name, context)).absolute()),
    }
    kinds = {each.name(): each.type() for each in _fields()}
    found = {name: readers[kind](name) for name, kind in kinds.items() if is_given(parameters.get(name))}
    return {name: value for name, value in found.items() if value not in ("", [])}


def _main_layer(project: Any, given: dict[str, Any]) -> Any:
    return project.mapLayer(given.get("LINKS") or given.get("NODES", ""))


def remember(project: Any, given: dict[str, Any]) -> Any:
    """With the layer of the links, which is returned; if that is one of the project's."""
    layer = _main_layer(project, given)
    if layer is not None and remembered(layer) != given:
        layer.setCustomProperty(FIELDS_PROPERTY, json.dumps(given))
    return layer


def remembered(layer: Any) -> dict[str, Any]:
    """A layer that was duplicated has the fields of the original, but is followed itself."""
    given = json.loads(layer.customProperty(FIELDS_PROPERTY) or "{}")
    has_peers = "LINKS" not in given and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
    return given | {
        "NODES" if has_peers or ("NODES" in given and "LINKS" not in given) else "LINKS": layer.id()
    }
