"""design."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
)

from .algorithms import Check
from .parameters import (
    denied_field,
    described,
    is_given,
    neighbours_field,
    network_fields,
    planning_fields,
    radio_fields,
    tick,
)
from .showing import announce, load_plan

# Each is named like its key of [design].
_NUMBERS = {
    "MAST_COST_PER_M": ("Cost of a metre of mast", "Above a site's height_m, in the currency of the kits."),
    "NEW_SITE_COST": ("Cost of a new site", "Of each hilltop that is proposed and used."),
    "MAX_HOPS": ("Most hops", "Between a site and its gateway; no limit if not set."),
}


class Design(Check):
    command, title = "design", "Design a network from its sites"
    about = (
        "Chooses the links, masts, kits and frequencies that serve most sites for least. Cancel keeps the "
        "best design so far. A field left blank takes the value of the settings."
    )

    def fields(self) -> list[Any]:
        shared = {each.name(): each for each in (*radio_fields(), *planning_fields())}
        network = {each.name(): each for each in network_fields()}
        sites, links = network.pop("NODES"), network.pop("LINKS")
        sites.setDescription("Sites")
        links.setDescription("Existing links")
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("BILL", "Bill of materials"))
        self.addOutput(QgsProcessingOutputNumber("COST", "Cost"))
        return [
            described(
                sites,
                "Points, or a table with their coordinates, with role (gateway, site or relay), demand_mbps, "
                "height_m, max_height_m and cost.",
            ),
            described(links, "They stay, and get what they lack. If blank, there are none."),
            network.pop("DEM"),
            described(
                QgsProcessingParameterFile("KITS", "Kits", optional=True),
                "A table with kit, cost, and a link's columns such as radio, band and diameter_m. With none "
                "here or in the settings, geofap's examples are used, at invented prices.",
            ),
            described(
                QgsProcessingParameterFile("RADIOS", "Radios", optional=True),
                "A table or a maker's workbook with the models that the kits name.",
            ),
            shared["TARGET_PERCENT"],
            tick("FIND_RELAYS", "Propose relays", "Hilltops, for the sites that nothing reaches."),
            *(described(_number(name, label), about) for name, (label, about) in _NUMBERS.items()),
            neighbours_field(),
            *network.values(),
            denied_field(),
            described(shared["TIME_LIMIT_S"], "For the search and its frequencies; 60 if not set."),
            *self._output_fields(),
        ]

    def arguments(self, parameters: dict[str, Any], context: Any, feedback: Any) -> list[str]:
        def file(name: str) -> str:
            return str(Path(self.parameterAsFile(parameters, name, context)).absolute())

        settings: dict[str, Any] = {
            f"design.{name.lower()}": self.parameterAsDouble(parameters, name, context)
            for name in _NUMBERS
            if is_given(parameters.get(name))
        }
        if is_given(parameters.get("KITS")):
            settings["design.kits"] = file("KITS")
        if is_given(parameters.get("RADIOS")):
            settings["input.radio_files"] = [file("RADIOS")]
        options = [f"--set={key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
        options += ["--find-relays"] * self.parameterAsBoolean(parameters, "FIND_RELAYS", context)
        arguments = ["--export=report", *options, *super().arguments(parameters, context, feedback)]
        self.results |= {"REPORT": str(self._folder / "report.html"), "BILL": str(self._folder / "bill.csv")}
        return arguments

    def collect(self, is_cancelled: bool) -> None:
        super().collect(is_cancelled)
        self.results["COST"] = self._summary["design"]["cost"]

    def show(self, project: Any) -> None:
        if self._is_to_load:
            load_plan(project, self._folder / "plan.gpkg", "Design", self._stale_ids)
        summary, design = self._summary, self._summary["design"]
        prices = " at invented prices" * design["example_prices"]
        text = (
            f"{summary['status'].capitalize()}: {design['served']} of {design['sites']} sites served for "
            f"{design['cost']:,.0f}{prices}, within {design['gap_percent']:.1f} % of the lower bound. "
            f"Warnings in the log: {len(summary['warnings'])}."
        )
        announce(text, is_ok=self.is_ok, link=("Open the map", self._folder / "map.html"))


def _number(name: str, label: str) -> Any:
    kinds = QgsProcessingParameterNumber.Type
    kind, least = (kinds.Integer, 1) if name == "MAX_HOPS" else (kinds.Double, 0)
    parameter = QgsProcessingParameterNumber(name, label, kind, optional=True, minValue=least)
    parameter.setMetadata({"widget_wrapper": {"decimals": 2}})
    return parameter
