"""Writes layers, as the user sees them, into a GeoPackage for geofap."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingException,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

SETTINGS_TABLE = "geofap_settings"
# Before 3.38 a field takes only QVariant's types. From then on those are deprecated.
if Qgis.QGIS_VERSION_INT >= 33800:
    WHOLE, DECIMAL, TEXT = QMetaType.Type.LongLong, QMetaType.Type.Double, QMetaType.Type.QString
else:
    WHOLE, DECIMAL, TEXT = QVariant.LongLong, QVariant.Double, QVariant.String


@dataclass(frozen=True)
class Exported:
    layer_id: str | None
    name: str
    """The user's name for it."""
    path: Path
    table: str
    key: str
    features: dict[int, Any]
    """The user's features as they were, by their ids in the file."""


class Snapshot:
    """A layer as it is now. It is taken at once, and can then be read on any thread."""

    def __init__(self, source: Any, layer: Any) -> None:
        """`source` gives the features: the layer itself, or a part of it."""
        own = source.fields()
        self.name, self._crs = source.sourceName(), source.sourceCrs()
        self._places = [place for place in range(own.count()) if not _is_row_number(layer, place)]
        self.fields = [own.at(place) for place in self._places]
        self._shape = QgsWkbTypes.linearType(source.wkbType())
        self._source = QgsVectorLayerFeatureSource(source) if isinstance(source, QgsVectorLayer) else source
        self._taken = {field.name().lower() for field in self.fields}
        self.key = _free_name("fid", self._taken)

    def features(self) -> dict[int, Any]:
        """By their ids in the file. They keep their own where they can, since geofap's messages name them."""
        request = QgsFeatureRequest().setInvalidGeometryCheck(
            QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck
        )
        seen = sorted(_features(self._source, request), key=lambda each: (each.id() < 0, abs(each.id())))
        unsaved_ids = count(max([0, *(each.id() for each in seen)]) + 1)
        return {each.id() if each.id() >= 0 else next(unsaved_ids): each for each in seen}

    def values(self, feature: Any) -> list[Any]:
        """Those of `fields`."""
        values = feature.attributes()
        return [values[place] for place in self._places]

    def write(self, path: Path, table: str, features: dict[int, Any]) -> None:
        fields = QgsFields()
        for field in (QgsField(self.key, WHOLE), *self.fields):
            fields.append(field)
        options, geometry = QgsVectorFileWriter.SaveVectorOptions(), _free_name("geom", self._taken)
        options.driverName, options.layerName, options.fileEncoding = "GPKG", table, "UTF-8"
        options.layerOptions = [f"FID={self.key}", f"GEOMETRY_NAME={geometry}", "SPATIAL_INDEX=NO"]
        if path.exists():
            options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        writer = QgsVectorFileWriter.create(
            str(path), fields, self._shape, self._crs, QgsCoordinateTransformContext(), options
        )
        for number, feature in features.items():
            if writer.hasError():
                break
            copy = QgsFeature(fields)
            copy.setGeometry(straight_geometry(feature))
            copy.setAttributes([number, *self.values(feature)])
            writer.addFeature(copy)
        failure = writer.errorMessage() if writer.hasError() else ""
        del writer  # closes the file
        if failure:
            raise QgsProcessingException(f"Layer '{self.name}' cannot be exported: {failure}")


def export(source: Any, layer: Any, path: Path, table: str) -> Exported:
    snapshot = Snapshot(source, layer)
    snapshot.write(path, table, features := snapshot.features())
    return Exported(None if layer is None else layer.id(), snapshot.name, path, table, snapshot.key, features)


def file_of(layer: Any) -> Path | None:
    if layer is None:
        return None
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(path).absolute() if path and Path(path).exists() else None


def whole_file_of(layer: Any) -> Path | None:
    """The layer's file, if that holds just what the layer shows, so that a large one need not be copied."""
    path, provider = file_of(layer), layer.dataProvider()
    if path is None or path.suffix.lower() not in (".gpkg", ".shp") or layer.providerType() != "ogr":
        return None
    is_changed = layer.isModified() or layer.subsetString() or layer.crs() != provider.crs()
    is_whole = layer.fields().names() == provider.fields().names()
    is_only = len(QgsProviderRegistry.instance().querySublayers(str(path))) == 1
    return path if is_whole and is_only and not is_changed else None


def table_beside(layer: Any, name: str) -> Any:
    """Another table of the GeoPackage that `layer` comes from, or None."""
    path = file_of(layer)
    if path is None or path.suffix.lower() != ".gpkg":
        return None
    table = open_table(path, name)
    return table if table.isValid() else None


def open_table(path: Path, table: str) -> Any:
    return QgsVectorLayer(f"{path}|layername={table}", table, "ogr")


def raster_path(layer: Any) -> str:
    """geofap reads the file itself, so what the project says of it would be lost."""
    if layer.providerType() != "gdal":
        raise QgsProcessingException(
            f"Elevation layer '{layer.name()}' is not a file. Save its heights with Export > Save As."
        )
    provider = layer.dataProvider()
    if layer.crs() != provider.crs() or provider.userNoDataValues(1):
        raise QgsProcessingException(
            f"Elevation layer '{layer.name()}' has a CRS or a no-data value in this project that its file "
            "lacks. Save it with Export > Save As, and use that copy."
        )
    return str(Path(layer.source()).absolute()) if Path(layer.source()).exists() else layer.source()


def _features(source: Any, request: Any) -> list[Any]:
    if isinstance(source, QgsVectorLayerFeatureSource):
        return list(source.getFeatures(request))
    return list(source.getFeatures(request, type(source).Flag.FlagSkipGeometryValidityChecks))


def _is_row_number(layer: Any, place: int) -> bool:
    """A GeoPackage shows its feature ids as a field."""
    if layer is None or layer.storageType() != "GPKG":
        return False
    return layer.primaryKeyAttributes() == [place] and layer.fields().at(place).name() == "fid"


def _free_name(name: str, taken: set[str]) -> str:
    return next(each for number in count(1) if (each := name + f"_{number}" * (number > 1)) not in taken)


def straight_geometry(feature: Any) -> Any:
    geometry = feature.geometry()
    if QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry.convertToStraightSegment()
    return geometry
