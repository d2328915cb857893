"""sightlines and viewshed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputHtml,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterString,
    QgsRasterLayer,
)

from .job import Job
from .parameters import described, network_fields, radio_fields, reach_fields, tick
from .showing import announce, check_replaceable, layers_from, load_plan


class _Sight(Job):
    output_label = output_filter = ""

    def own_fields(self) -> list[Any]:
        raise NotImplementedError

    def fields(self) -> list[Any]:
        sites = QgsProcessingParameterFeatureSource("NODES", "Sites", [QgsProcessing.SourceType.TypeVector])
        return [
            described(sites, "Points, or a table with their coordinates, with height_m and max_height_m."),
            *self.own_fields(),
            *(each for each in network_fields() if each.name() not in ("LINKS", "NODES")),
            *reach_fields(),
            *(each for each in radio_fields() if each.name() == "HEIGHT_M"),
            tick("LOAD", "Add the results to the project", "With their styles.", default=True, advanced=True),
            described(
                QgsProcessingParameterFileDestination("OUTPUT", self.output_label, self.output_filter),
                "A temporary file is deleted when QGIS closes.",
            ),
        ]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        self._file = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        self._is_to_load = self.parameterAsBoolean(parameters, "LOAD", context)
        self._stale_ids = [layer.id() for layer in layers_from(context.project(), self._file)]
        self.results = {"OUTPUT": str(self._file)}
        options, source = self.network(parameters, context, feedback)
        return [*options, f"--output={self._file}", "--", source]


class Sightlines(_Sight):
    command, title = "sightlines", "Find sightlines between sites"
    about = (
        "Lists the pairs of sites that can see each other within their max_height_m, with the least antenna "
        "heights. Select the links that you want, and plan them."
    )
    output_label, output_filter = "Sightlines", "GeoPackage (*.gpkg)"

    def own_fields(self) -> list[Any]:
        self.addOutput(QgsProcessingOutputHtml("MAP", "Map"))
        return []

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        arguments = super().arguments(parameters, context, feedback)
        check_replaceable(context.project(), self._file)
        self.results["MAP"] = str(self._file.with_suffix(".html"))
        return arguments

    def show(self, project: Any) -> None:
        if self._is_to_load:
            load_plan(project, self._file, "Sightlines", self._stale_ids)
        announce("", is_ok=True, link=("Open the map", self._file.with_suffix(".html")))


class Viewshed(_Sight):
    command, title = "viewshed", "Find a viewshed, or where a relay can stand"
    about = "Gives each cell the least antenna height above the ground that is clear to all the sites named."
    output_label, output_filter = "Viewshed", "GeoTIFF (*.tif)"

    def own_fields(self) -> list[Any]:
        ids = QgsProcessingParameterString("SITE", "Sites to see", multiLine=True)
        return [described(ids, "One id on each line. With two, the result shows where a relay can stand.")]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        lines = self.parameterAsString(parameters, "SITE", context).splitlines()
        self._ids = [line.strip() for line in lines if line.strip()]
        if not self._ids:
            raise QgsProcessingException("Sites to see holds no id.")
        return [*super().arguments(parameters, context, feedback), *self._ids]

    def show(self, project: Any) -> None:
        if self._is_to_load:
            project.removeMapLayers(self._stale_ids)
            project.addMapLayer(QgsRasterLayer(str(self._file), f"Viewshed of {', '.join(self._ids)}"))
