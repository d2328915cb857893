"""What the algorithms share: layers out, geofap run, results in."""

from __future__ import annotations

import html
import re
import shutil
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsWkbTypes,
)

from .child import Child
from .exporting import SETTINGS_TABLE, Exported, export, file_of, raster_path, table_beside, whole_file_of
from .parameters import plain_options
from .showing import layers_from, on_main_thread

_LONGEST_FILE_NAME = 50
_FIELD_OF_FLAG = {
    "--against": "Neighbours",
    "--bounds": "Area",
    "--buildings": "Buildings",
    "--choose-polarization": "Choose polarisation",
    "--choose-power": "Choose power",
    "--clutter": "Clutter",
    "--config": "Settings file",
    "--crs": "CRS of x and y columns",
    "--dem": "Elevation",
    "--freq-ghz": "Frequency",
    "--denied": "Denied areas",
    "--keep-existing": "Keep existing frequencies",
    "--land-cover": "Land cover",
    "--least-change": "Retune as few links as possible",
    "--links": "Links",
    "--max-km": "Longest path",
    "--surface": "Surface model",
    "--time-limit": "Time limit",
    "--write-back": "Copy the frequencies into my layer",
}


class Job(QgsProcessingAlgorithm):
    """QGIS calls `prepareAlgorithm` and `postProcessAlgorithm` on its main thread, and runs on another."""

    command = ""
    title = ""
    about = ""

    def __init__(self) -> None:
        super().__init__()
        self.exported: dict[str, Exported] = {}
        self.results: dict[str, Any] = {}
        self.is_ok = False
        self._copies: list[Exported] = []
        self._temporary: list[Path] = []
        self._kept_with_results: list[Path] = []
        self.working_folder: Path | None = None

    def fields(self) -> list[Any]:
        raise NotImplementedError

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        """Also sets `results`. Options are written --name=value, and other words follow --."""
        raise NotImplementedError

    def collect(self, is_cancelled: bool) -> None:
        """Reads what is needed of the temporary files, before they go."""

    def show(self, project: Any) -> None:
        """On the main thread."""

    def name(self) -> str:
        return self.command

    def displayName(self) -> str:
        return self.title

    def icon(self) -> Any:
        return self.provider().icon() if self.provider() else super().icon()

    def createInstance(self) -> Job:
        return type(self)()

    def initAlgorithm(self, _configuration: Any = None) -> None:
        for field in self.fields():
            self.addParameter(field)

    def shortHelpString(self) -> str:
        fields = [each for each in self.parameterDefinitions() if not each.flags() & each.Flag.FlagHidden]
        fields.sort(key=lambda each: bool(each.flags() & each.Flag.FlagAdvanced))
        lines = [f"<b>{html.escape(each.description())}.</b> {html.escape(each.help())}" for each in fields]
        return "\n".join([self.about, *lines])

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self._begin(context)
        self._failure: Exception | None = None
        try:
            self._arguments = self.arguments(parameters, context, feedback)
        except (QgsProcessingException, OSError) as error:
            self._failure = error  # raised from here, QGIS would not always show it
        return True

    def _begin(self, context: Any) -> None:
        self.scratch, self._project = Path(tempfile.mkdtemp(prefix="geofap-")), context.project()

    def processAlgorithm(self, _parameters: dict[str, Any], _context: Any, feedback: Any) -> dict[str, Any]:
        exit_code = None
        try:
            if self._failure is not None:
                raise QgsProcessingException(str(self._failure))
            self.child = Child(feedback, self.reword)
            exit_code = self.child.run(
                self.command, self._arguments, folder=self.working_folder, scratch=self.scratch
            )
            if exit_code is not None:
                self.collect(feedback.isCanceled())
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)
            for path in self._temporary + self._kept_with_results * (exit_code is None):
                with suppress(OSError):  # a copy that is left over must not hide how the run ended
                    path.unlink(missing_ok=True)
        self.is_ok, self._is_to_show = exit_code == 0, exit_code is not None
        if exit_code is None:
            feedback.pushWarning("Cancelled before there was a result. Nothing was written.")
            return {}
        if feedback.isCanceled():  # QGIS will not call postProcessAlgorithm
            feedback.pushWarning("Cancelled. The best result so far was kept.")
            self._show_once()
        return self.results

    def postProcessAlgorithm(self, _context: Any, _feedback: Any) -> dict[str, Any]:
        self._show_once()
        return {}

    def _show_once(self) -> None:
        if self._is_to_show and self._project is not None:
            self._is_to_show = False
            on_main_thread(lambda: self.show(self._project))

    def network(
        self, parameters: dict[str, Any], context: Any, feedback: Any, keep_in: Path | None = None
    ) -> tuple[list[str], str]:
        """The options that say what to read and how, and INPUT. `keep_in` is as for `neighbours`."""
        options = plain_options(self, parameters, context)
        for name in ("DEM", "SURFACE", "LAND_COVER", "CLUTTER"):
            flag = name.lower().replace("_", "-")
            options += [f"--{flag}={raster_path(each)}" for each in self.layers(parameters, name, context)]
        for name in ("buildings", "denied"):
            for layer in self.layers(parameters, name.upper(), context):
                options.append(
                    f"--{name}={whole_file_of(layer) or self._kept_copy({name: layer}, name, keep_in)}"
                )
        settings = self.parameterAsFile(parameters, "SETTINGS", context)
        settings = settings and str(Path(settings).absolute())
        if settings and (stated := [each.split("=", 1)[-1] for each in options if each.startswith("--set=")]):
            feedback.pushInfo(f"From the dialog, over {Path(settings).name}: {'; '.join(stated)}")
        chosen = {
            table: self._source(parameters, name, context, feedback)
            for name, table in (("LINKS", "links"), ("NODES", "nodes"))
            if parameters.get(name) is not None and parameters[name] != ""
        }
        if not chosen:
            if not settings.lower().endswith(".toml"):
                raise QgsProcessingException(
                    "Choose the Links, the Nodes, or a Settings file that names them."
                )
            return options, settings
        if "nodes" not in chosen and (nodes := self._own_nodes(chosen["links"][1])) is not None:
            chosen["nodes"] = nodes, nodes
        path = self._export_network(chosen)
        # A settings file may name other layers and files, but the dialog's choice wins.
        options += [f"--{table}-layer={table if table in chosen else 'none'}" for table in ("nodes", "links")]
        return [*options, "--set=input.links=", *[f"--config={settings}"] * bool(settings)], str(path)

    def neighbours(
        self, parameters: dict[str, Any], context: Any, feedback: Any, keep_in: Path | None
    ) -> list[str]:
        """A plan's stored settings name its neighbours, so their copies stay beside it."""
        layers = self.layers(parameters, "AGAINST", context)
        for layer in layers:
            if layer.subsetString():
                _warn_of_part(layer, feedback)
        points = [each for each in layers if each.geometryType() == QgsWkbTypes.GeometryType.PointGeometry]
        files: list[dict[str, Any]] = []
        for links in (each for each in layers if each not in points):
            nodes = [each for each in points if file_of(each) == file_of(links)]
            own = nodes[0] if len(nodes) == 1 else self._own_nodes(links)
            files.append({"links": links} if own is None else {"links": links, "nodes": own})
        files += [{"nodes": each} for each in points if not any(each is file.get("nodes") for file in files)]
        return [f"--against={self._kept_copy(tables, 'neighbours', keep_in)}" for tables in files]

    def _kept_copy(self, tables: dict[str, Any], stem: str, keep_in: Path | None) -> Path:
        folder = keep_in or self.scratch
        folder.mkdir(parents=True, exist_ok=True)
        paths = (folder / f"{stem}-{number}.gpkg" for number in count(1))
        path = next(each for each in paths if not each.exists() and each not in self._kept_with_results)
        self._kept_with_results.append(path)
        self._copies += [self._export(layer, layer, path, table) for table, layer in tables.items()]
        return path

    def layers(self, parameters: dict[str, Any], name: str, context: Any) -> list[Any]:
        """QGIS leaves out, without a word, those that it cannot open."""
        given = parameters.get(name) or []
        found = []
        for each in given if isinstance(given, list) else [given]:
            layers = self.parameterAsLayerList({name: each}, name, context)
            if not layers or not all(layer.isValid() for layer in layers):
                label = self.parameterDefinition(name).description()
                raise QgsProcessingException(f"{label}: QGIS cannot open {each}.")
            found += layers
        return found

    def _own_nodes(self, links: Any) -> Any:
        """The `nodes` of the same GeoPackage, which geofap would read too. They may hold the heights."""
        in_file = table_beside(links, "nodes")
        if in_file is None or links.source().endswith("|layername=neighbours"):
            return None
        shown = layers_from(self._project, Path(in_file.source().rpartition("|")[0]))
        edited = [each for each in shown if each.isModified() and each.source().endswith("|layername=nodes")]
        return edited[0] if edited else in_file

    def _source(self, parameters: dict[str, Any], name: str, context: Any, feedback: Any) -> tuple[Any, Any]:
        source, given = self.parameterAsSource(parameters, name, context), parameters[name]
        if source is None:
            raise QgsProcessingException(self.invalidSourceError(parameters, name))
        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            layer = QgsProcessingUtils.mapLayerFromString(
                given.source.valueAsString(context.expressionContext())[0], context
            )
        else:
            layer = self.parameterAsVectorLayer(parameters, name, context)
        is_part = _is_part(source, layer)
        takes_links = self.parameterDefinition("LINKS") is not None
        if (
            is_part and takes_links and (name == "LINKS" or not parameters.get("LINKS"))
        ):  # nodes may hold links
            _warn_of_part(layer, feedback)
        return source, layer

    def _export_network(self, chosen: dict[str, tuple[Any, Any]]) -> Path:
        source, layer = next(iter(chosen.values()))
        file, stored = file_of(layer), table_beside(layer, SETTINGS_TABLE)
        name = file.stem if file else source.sourceName()
        path = _free_path(self.scratch, name)
        home = self._project.homePath() if self._project is not None else ""
        # Columns may name antenna files beside the layer.
        self.working_folder = file.parent if file else Path(home) if home and Path(home).is_dir() else None
        if stored is not None and file is not None:
            path = self._export_settings(stored, file, path)
            # These say which powers were chosen, what the columns mean, and what the links had before. By
            # that history, links that are only unselected would go on the notice as removed.
            is_whole = not any(_is_part(*each) for each in chosen.values())
            for table in ("transmitters", "geofap_columns", *["geofap_history"] * is_whole):
                if (found := table_beside(layer, table)) is not None:
                    self._export(found, found, path, table)
        self.exported = {table: self._export(*each, path, table) for table, each in chosen.items()}
        self._copies += self.exported.values()
        return path

    def _export_settings(self, stored: Any, plan: Path, path: Path) -> Path:
        """Beside the plan if possible, since one that was moved finds its DEM from where it lies now."""
        beside = _free_path(plan.parent, plan.stem)
        try:
            export(stored, stored, beside, SETTINGS_TABLE)
        except QgsProcessingException:  # a folder that cannot be written
            return export(stored, stored, path, SETTINGS_TABLE).path
        self._temporary.append(beside)
        return beside

    def _export(self, source: Any, layer: Any, path: Path, table: str) -> Exported:
        return export(source, layer, path, table)

    def reword(self, text: str) -> str:
        """The user chose layers and fields, and has never seen the exported files or the flags."""
        for copy in self._copies:
            file = f"(?:{re.escape(str(copy.path))}|{re.escape(copy.path.name)})"
            named = f"layer '{copy.name}'".replace("\\", "\\\\")
            text = re.sub(f"{file}, layer '?{copy.table}'?", named, text)
        for copy in list(self.exported.values())[:1]:
            text = text.replace(str(copy.path), f"'{copy.name}'").replace(copy.path.name, f"'{copy.name}'")
        text = text.replace("Written back to layer", "To be copied into layer")  # that may yet be refused
        flags = [flag for flag in dict.fromkeys(re.findall(r"--[a-z-]+", text)) if flag in _FIELD_OF_FLAG]
        return text + "".join(f' (Here, {flag} is "{_FIELD_OF_FLAG[flag]}".)' for flag in flags)


def _is_part(source: Any, layer: Any) -> bool:
    return layer is not None and bool(layer.subsetString() or source.featureCount() < layer.featureCount())


def _warn_of_part(layer: Any, feedback: Any) -> None:
    feedback.pushWarning(
        f"Only the selected or filtered features of '{layer.name()}' are used. The others are not "
        "protected, and their interference is not counted."
    )


def _free_path(folder: Path, name: str) -> Path:
    """The report and the map take their title from this file's name."""
    stem = re.sub(r"[^\w -]+", "_", name)[:_LONGEST_FILE_NAME].strip()
    paths = (folder / f"{stem} (QGIS{f' {number}' * (number > 1)}).gpkg" for number in count(1))
    return next(path for path in paths if not path.exists())
