"""plan, check, explain, profile, report and import."""

from __future__ import annotations

import html
import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputString,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
    QgsProcessingUtils,
)

from . import copying
from .exporting import Exported, open_table
from .following import plain_fields, remember
from .job import Job
from .markup import WARNING, paragraph, table
from .parameters import (
    antenna_field,
    denied_field,
    described,
    neighbours_field,
    network_fields,
    planning_fields,
    radio_fields,
    tick,
)
from .showing import announce, check_replaceable, layers_from, load_plan

_BLANKS = "A field left blank takes the value of the settings, or of the plan whose layers you chose."


class Check(Job):
    command, title = "check", "Check frequencies"
    about = f"Audits the frequencies that the links already have, and changes nothing. {_BLANKS}"

    def fields(self) -> list[Any]:
        return [
            *network_fields(),
            neighbours_field(),
            denied_field(),
            *radio_fields(),
            *self._output_fields(),
        ]

    def _output_fields(self) -> list[Any]:
        self.addOutput(QgsProcessingOutputFile("PLAN", "GeoPackage"))
        self.addOutput(QgsProcessingOutputHtml("MAP", "Map"))
        self.addOutput(QgsProcessingOutputString("STATUS", "Status"))
        return [
            tick(
                "NOTICE",
                "With a prior coordination notice",
                "pcn.html and its tables, for the US. The applicant comes from [notice] in the settings.",
                advanced=True,
            ),
            tick("LOAD", "Add the results to the project", "As a group.", default=True, advanced=True),
            described(
                QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"),
                "A temporary one is deleted when QGIS closes.",
            ),
        ]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        self._folder = folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        self._is_to_load = self.parameterAsBoolean(parameters, "LOAD", context)
        plan = folder / "plan.gpkg"
        check_replaceable(context.project(), plan)
        self._stale_ids = [layer.id() for layer in layers_from(context.project(), plan)]
        self.results = {"OUTPUT": str(folder), "PLAN": str(plan), "MAP": str(folder / "map.html")}
        options, source = self.network(parameters, context, feedback, folder)
        options += ["--export=pcn"] * self.parameterAsBoolean(parameters, "NOTICE", context)
        options += self.neighbours(parameters, context, feedback, folder)
        self._for_the_panel = plain_fields(self, parameters, context)
        return [*options, f"--output={folder}", "--", source]

    def collect(self, is_cancelled: bool) -> None:
        self._summary = json.loads((self._folder / "summary.json").read_text(encoding="utf-8"))
        self.results["STATUS"] = self._summary["status"]

    def show(self, project: Any) -> None:
        if self._is_to_load:
            load_plan(project, self._folder / "plan.gpkg", self.command.capitalize(), self._stale_ids)
        remember(project, self._for_the_panel)
        summary = self._summary
        counts = {
            "Violations": summary["violations"],
            "Links without a frequency": len(summary["unassigned_links"]),
            "Obstructed links": len(summary["obstructed_links"]),
            "Warnings in the log": len(summary["warnings"]),
        }
        status, count, range_mhz = summary["status"], summary["count"], summary["range_mhz"]
        text = f"{status.capitalize()}: {count} frequencies in {range_mhz:g} MHz."
        text += "".join(f" {what}: {number}." for what, number in counts.items() if number)
        text += " No terrain was used." * (not summary["settings"]["input"]["dem"])
        is_ok = self.is_ok and not summary["obstructed_links"]
        announce(text, is_ok=is_ok, link=("Open the map", self._folder / "map.html"))


class Plan(Check):
    command, title = "plan", "Plan frequencies"
    about = f"Gives each link its frequencies, and checks them. Cancel keeps the best plan so far. {_BLANKS}"

    def fields(self) -> list[Any]:
        copy = tick(
            "COPY", "Copy the frequencies into my layer", "As an unsaved edit, which Undo takes back."
        )
        fields = [
            *network_fields(),
            neighbours_field(),
            denied_field(),
            *radio_fields(),
            *planning_fields(),
            copy,
        ]
        return [*fields, *self._output_fields()]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        arguments = super().arguments(parameters, context, feedback)
        self._target: Exported | None = None
        self._cells: dict[tuple[int, str], Any] | None = None
        if not self.parameterAsBoolean(parameters, "COPY", context):
            return arguments
        self._target, project = self.exported.get("links") or self.exported.get("nodes"), context.project()
        if self._target is None or project is None:
            raise QgsProcessingException("To copy the frequencies into a layer, choose one of the project's.")
        copying.check_editable(project.mapLayer(self._target.layer_id))
        self._feedback, self._before = feedback, copying.read_cells(self._target)
        return ["--write-back", *arguments]

    def collect(self, is_cancelled: bool) -> None:
        super().collect(is_cancelled)
        if self._target is not None and not is_cancelled:
            self._cells = copying.changed_cells(self._before, copying.read_cells(self._target))

    def show(self, project: Any) -> None:
        super().show(project)
        if self._target is None:
            return
        text, is_copied = f"Cancelled, so nothing was copied into layer '{self._target.name}'.", False
        if self._cells is not None:
            try:
                text = copying.copy_into(project.mapLayer(self._target.layer_id), self._target, self._cells)
                is_copied = True
            except QgsProcessingException as error:
                text = str(error)
            (self._feedback.pushInfo if is_copied else self._feedback.reportError)(text)
        announce(text, is_ok=is_copied)


class Explain(Job):
    command, title = "explain", "Explain a link, a pair or a plan"
    about = (
        "For one link: its budget, and what blocks each channel. For two: every term between them. For none: "
        f"why the network does not fit, if it does not. {_BLANKS}"
    )

    def fields(self) -> list[Any]:
        return [
            *network_fields(),
            described(QgsProcessingParameterString("LINK", "Link", optional=True), "Its id."),
            described(
                QgsProcessingParameterString("OTHER", "Other link", optional=True),
                "The id of one of yours, or of a neighbour.",
            ),
            neighbours_field(),
            denied_field(),
            *radio_fields(),
            *(
                described(each, f"{each.help()} For a whole plan.", advanced=True)
                for each in planning_fields()
            ),
            described(
                QgsProcessingParameterFileDestination("OUTPUT", "Explanation", "HTML files (*.html)"),
                "The log has the same.",
            ),
        ]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        self._file = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        self.results = {"OUTPUT": str(self._file)}
        options, source = self.network(parameters, context, feedback)
        options += self.neighbours(parameters, context, feedback, None)
        ids = (self.parameterAsString(parameters, name, context).strip() for name in ("LINK", "OTHER"))
        return [*options, "--", source, *filter(None, ids)]

    def collect(self, is_cancelled: bool) -> None:
        parts = [
            table(each["header"], each["rows"])
            if each["event"] == "table"
            else paragraph(each["text"], WARNING if each["event"] == "warning" else "")
            for each in self.child.said
        ]
        head = (
            '<!doctype html><meta charset="utf-8"><title>geofap</title><body style="font-family: sans-serif">'
        )
        try:
            self._file.write_text("\n".join([head, *parts]), encoding="utf-8")
        except OSError as error:
            raise QgsProcessingException(f"{self._file} cannot be written: {error.strerror}.") from None

    def show(self, project: Any) -> None:
        announce("", is_ok=self.is_ok, link=("Open the explanation", self._file))


class Profile(Job):
    command, title = "profile", "Draw a link's profile"
    about = f"Draws the ground, the ray and the Fresnel zone of one link. {_BLANKS}"

    def fields(self) -> list[Any]:
        self.addOutput(QgsProcessingOutputHtml("PAGE", "Profile"))
        formats = "PNG (*.png);;SVG (*.svg);;CSV (*.csv)"
        return [
            *network_fields(),
            described(QgsProcessingParameterString("LINK", "Link"), "Its id, as the plan labels it."),
            *(each for each in radio_fields() if each.name() in ("BAND", "HEIGHT_M")),
            described(
                QgsProcessingParameterFileDestination("OUTPUT", "Profile", formats), "A picture or a table."
            ),
        ]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        self._file = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        self.results = {"OUTPUT": str(self._file)}
        options, source = self.network(parameters, context, feedback)
        link = self.parameterAsString(parameters, "LINK", context)
        return [*options, f"--output={self._file}", "--", source, link]

    def collect(self, is_cancelled: bool) -> None:
        """QGIS's Results Viewer lists only pages."""
        if self._file.suffix.lower() != ".csv":
            page = Path(QgsProcessingUtils.generateTempFilename("profile.html"))
            page.write_text(f'<img src="{html.escape(self._file.as_uri())}" alt="Profile">', encoding="utf-8")
            self.results["PAGE"] = str(page)

    def show(self, project: Any) -> None:
        announce("", is_ok=True, link=("Open the profile", self._file))


class Report(Job):
    command, title = "report", "Write link reports"
    about = f"Writes one printable page for each link, or for each site. {_BLANKS}"

    def fields(self) -> list[Any]:
        return [
            *network_fields(),
            neighbours_field(),
            described(
                QgsProcessingParameterString("LINK", "Links to report", multiLine=True, optional=True),
                "One id on each line; all links if blank. The others still count as interferers.",
            ),
            described(
                QgsProcessingParameterString("BY", "Sheets for the crews, by", optional=True),
                "The word site, or a field of the nodes: a sheet for each, in place of the links' pages.",
            ),
            tick("SEPARATE", "A file for each sheet", "In a folder that is named like the report."),
            *radio_fields(),
            described(
                QgsProcessingParameterFileDestination("OUTPUT", "Report", "HTML files (*.html)"),
                "Print it from a browser.",
            ),
        ]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        self._file = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        options, source = self.network(parameters, context, feedback)
        options += self.neighbours(parameters, context, feedback, None)
        options.append(f"--output={self._file}")
        if by := self.parameterAsString(parameters, "BY", context).strip():
            options.append(f"--by={by}")
        if self.parameterAsBoolean(parameters, "SEPARATE", context):
            options.append("--separate")
            self._file = self._file.with_suffix("")  # the folder that geofap then fills
        self.results = {"OUTPUT": str(self._file)}
        links = [line.strip() for line in self.parameterAsString(parameters, "LINK", context).splitlines()]
        return [*options, "--", source, *filter(None, links)]

    def show(self, project: Any) -> None:
        text = "" if self.is_ok else "Some of its links are violated, or have no frequency."
        announce(text, is_ok=self.is_ok, link=("Open the report", self._file))


class Import(Job):
    command, title = "import", "Import a licence register"
    about = (
        "Turns a regulator's register into a layer of links, to use as Neighbours. Lists the rows left out."
    )

    def fields(self) -> list[Any]:
        any_file = QgsProcessing.SourceType.TypeFile
        return [
            described(
                QgsProcessingParameterFile("REGISTER", "Register"),
                "A zip of the FCC's ULS, or Canada's TAFL.",
            ),
            described(
                QgsProcessingParameterMultipleLayers("MORE", "More registers", any_file, optional=True),
                "For the other side of a border, or a register in several files.",
                advanced=True,
            ),
            described(
                QgsProcessingParameterExtent("BOUNDS", "Area", optional=True),
                "Only the links of this area. Leave a wide margin round your own.",
            ),
            antenna_field("The pattern for antenna models that geofap does not know; F.699 if blank."),
            tick("LOAD", "Add the links to the project", "As a layer.", default=True, advanced=True),
            described(
                QgsProcessingParameterFileDestination("OUTPUT", "Links", "GeoPackage (*.gpkg)"),
                "A temporary file is deleted when QGIS closes.",
            ),
        ]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        self._file = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        self._is_to_load = self.parameterAsBoolean(parameters, "LOAD", context)
        check_replaceable(context.project(), self._file)
        self.results, options = {"OUTPUT": str(self._file)}, [f"--output={self._file}", "--overwrite"]
        if antenna := self.parameterAsString(parameters, "ANTENNA", context):
            options.append(f"--antenna={antenna}")
        if parameters.get("BOUNDS"):
            box = self.parameterAsExtent(
                parameters, "BOUNDS", context, QgsCoordinateReferenceSystem("EPSG:4326")
            )
            options.append(f"--bounds={box.xMinimum()},{box.yMinimum()},{box.xMaximum()},{box.yMaximum()}")
        registers = [self.parameterAsFile(parameters, "REGISTER", context)]
        registers += self.parameterAsFileList(parameters, "MORE", context) if parameters.get("MORE") else []
        return [*options, "--", *(str(Path(each).absolute()) for each in registers)]

    def show(self, project: Any) -> None:
        if self._is_to_load:
            project.removeMapLayers([layer.id() for layer in layers_from(project, self._file)])
            layer = open_table(self._file, "links")
            layer.setName(self._file.stem if self._file.stem != "OUTPUT" else "Register")
            project.addMapLayer(layer)
