"""Copies a plan into the user's own layer, as one edit that Undo takes back.

geofap writes back into the exported copy, by its own rules. The cells that changed there are changed here.
The panel's edits take the same way in.
"""

from __future__ import annotations

import sqlite3
from contextlib import closing
from typing import Any

from qgis.core import (
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingException,
    QgsVectorDataProvider,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtCore import QByteArray

from .exporting import DECIMAL, TEXT, Exported

_SHAPEFILE_LETTERS = 10
_INSTEAD = "The plan's own links layer has the frequencies."


def check_editable(layer: Any) -> None:
    if layer is None:
        raise QgsProcessingException("To copy the frequencies into a layer, add it to the project first.")
    can_change = layer.dataProvider().capabilities() & QgsVectorDataProvider.Capability.ChangeAttributeValues
    if layer.readOnly() or not can_change:
        raise QgsProcessingException(
            f"QGIS cannot edit layer '{layer.name()}', so the frequencies cannot be copied into it. Untick "
            "that, or save the layer as a GeoPackage with Export > Save Features As."
        )


def read_cells(exported: Exported) -> dict[tuple[int, str], Any]:
    """Those of the exported copy that are not blank, by feature id and field.

    Not through QGIS, which keeps a file open after reading it: Windows could then not delete the copy.
    """
    with closing(sqlite3.connect(exported.path)) as database:
        database.row_factory = sqlite3.Row
        return {
            (row[exported.key], name): value
            for row in database.execute(f"SELECT * FROM {exported.table}")
            for name, value in dict(row).items()
            if value is not None
        }


def changed_cells(before: dict[Any, Any], after: dict[Any, Any]) -> dict[tuple[int, str], Any]:
    return {cell: after.get(cell) for cell in {**before, **after} if before.get(cell) != after.get(cell)}


def copy_into(layer: Any, exported: Exported, cells: dict[tuple[int, str], Any]) -> str:
    """All of them or none. Returns what to tell the user."""
    if not cells:
        return f"Layer '{exported.name}' already holds this plan."
    if layer is None or not all(_is_unchanged(layer, each) for each in exported.features.values()):
        raise QgsProcessingException(
            f"Layer '{exported.name}' was changed while the plan was made, so nothing was copied. {_INSTEAD}"
        )
    features: dict[int, dict[str, Any]] = {}
    for (number, name), value in cells.items():
        features.setdefault(exported.features[number].id(), {"cells": {}})["cells"][name] = value
    try:
        edit_layers([(layer, list(features.items()))], "Copy geofap's plan")
    except QgsProcessingException as error:
        raise QgsProcessingException(f"{error} {_INSTEAD}") from None
    names = ", ".join(dict.fromkeys(name for _, name in cells))
    return f"Copied {names} into layer '{exported.name}'. Save its edits, or undo them."


def edit_layers(edits: list[tuple[Any, list[tuple[int | None, dict[str, Any]]]]], title: str) -> None:
    """One step for each layer's Undo, in all of them or in none.

    Each layer comes with its features: an id, or None to add one; and its `cells`, and perhaps its `shape`.
    """
    begun = []
    try:
        for layer, features in edits:
            if not (layer.isEditable() or layer.startEditing()):
                raise QgsProcessingException(f"Layer '{layer.name()}' cannot be edited.")
            layer.beginEditCommand(title)
            begun.append(layer)
            _edit(layer, features)
    except BaseException:
        for layer in reversed(begun):
            layer.destroyEditCommand()
        raise
    for layer in reversed(begun):
        layer.endEditCommand()
        layer.triggerRepaint()


def _edit(layer: Any, features: list[tuple[int | None, dict[str, Any]]]) -> None:
    samples: dict[str, Any] = {}
    for _, feature in features:
        samples |= {name: value for name, value in feature["cells"].items() if samples.get(name) is None}
    if _is_shapefile(layer) and len({name[:_SHAPEFILE_LETTERS] for name in samples}) < len(samples):
        raise QgsProcessingException(
            f"Layer '{layer.name()}' is a Shapefile, whose field names are too short to tell apart "
            f"{', '.join(sorted(samples))}. Nothing was copied. Save it as a GeoPackage."
        )
    names = {name: _field_for(layer, name, value) for name, value in samples.items()}
    places = {
        name: layer.fields().indexOf(own) for name, own in names.items()
    }  # a new field moves virtual ones
    for feature_id, feature in features:
        cells = {places[name]: value for name, value in feature["cells"].items()}
        for place, value in cells.items():
            _check_holds(layer, place, value)
        geometry = QgsGeometry()
        if shape := feature.get("shape"):
            geometry.fromWkb(QByteArray(bytes.fromhex(shape)))
            (geometry,) = geometry.coerceToType(layer.wkbType())
        if feature_id is None:
            is_done = layer.addFeature(QgsVectorLayerUtils.createFeature(layer, geometry, cells))
        else:
            is_done = all(layer.changeAttributeValue(feature_id, *cell) for cell in cells.items())
            is_done = is_done and (not shape or layer.changeGeometry(feature_id, geometry))
        if not is_done:
            raise QgsProcessingException(f"Layer '{layer.name()}' refuses the edit, so nothing was copied.")


def _is_shapefile(layer: Any) -> bool:
    return bool(layer.storageType() == "ESRI Shapefile")


def _is_unchanged(layer: Any, old: Any) -> bool:
    now = layer.getFeature(old.id())
    is_in_place = now.geometry().asWkb() == old.geometry().asWkb()
    return now.isValid() and is_in_place and now.attributes() == old.attributes()


def _field_for(layer: Any, name: str, value: Any) -> str:
    """Its name in the layer, which gains it if need be."""
    if name not in layer.fields().names():
        is_text = isinstance(value, str)
        if _is_shapefile(layer):  # it has only fixed widths, and cuts long names
            name = name[:_SHAPEFILE_LETTERS]
            field = QgsField(name, TEXT, len=80) if is_text else _decimal_field(name)
        else:
            field = QgsField(name, TEXT if is_text else DECIMAL)
        field.setTypeName(_type_name(layer, field))
        if name not in layer.fields().names() and not _add_field(layer, field):
            raise QgsProcessingException(f"Layer '{layer.name()}' cannot gain a field {name}.")
    return name


def _add_field(layer: Any, field: Any) -> bool:
    """QGIS would crash if an unsaved feature is older than a virtual or joined field."""
    unsaved = layer.editBuffer().addedFeatures().values()
    if any(len(each.attributes()) < layer.fields().count() for each in unsaved):
        raise QgsProcessingException(
            f"Layer '{layer.name()}' cannot gain a field {field.name()} until its new features are saved."
        )
    return bool(layer.addAttribute(field))


def _decimal_field(name: str) -> Any:
    return QgsField(name, DECIMAL, len=16, prec=6)


def _type_name(layer: Any, field: Any) -> str:
    """A database needs its own word for the type. The widest is the one with no length or precision."""
    fitting = [each for each in layer.dataProvider().nativeTypes() if each.mType == field.type()]
    fitting.sort(key=lambda each: (each.mMinLen > 0, each.mTypeName not in ("double precision", "text")))
    return fitting[0].mTypeName if fitting else ""


def _check_holds(layer: Any, place: int, value: Any) -> None:
    field = layer.fields().at(place)
    is_computed = layer.fields().fieldOrigin(place) in (
        QgsFields.FieldOrigin.OriginJoin,
        QgsFields.FieldOrigin.OriginExpression,
    )
    if is_computed or not _holds(layer, field, value):
        raise QgsProcessingException(
            f"Field {field.name()} of layer '{layer.name()}' cannot hold {value}, so nothing was copied. "
            "Make it an ordinary field with more digits."
        )


def _holds(layer: Any, field: Any, value: Any) -> bool:
    if isinstance(value, str):
        return field.length() <= 0 or len(value) <= field.length()
    if isinstance(value, float):
        has_fixed_digits = field.precision() > 0 or (
            (field.typeName().lower() == "numeric" or _is_shapefile(layer)) and field.length() > 0
        )
        return not has_fixed_digits or round(value, field.precision()) == value
    return True
