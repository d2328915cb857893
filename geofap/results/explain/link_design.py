"""One link's budget and availability, among the frequencies that the input has."""

from __future__ import annotations

from geofap.assignment.planner import Assignment
from geofap.interference.model import RadioModel
from geofap.results import link_sheet
from geofap.results.availability import mode_table
from geofap.results.checked_plan import check_plan
from geofap.results.section import Section
from geofap.results.transmitter_table import transmitter_table


def explain_design(model: RadioModel, link: int) -> list[Section]:
    given = Assignment(model.transmitters.given_khz, model.transmitters.polarization)
    checked = check_plan(model, given, "keep")
    own, modes = (
        table[table.link_row == link] for table in (transmitter_table(checked), mode_table(checked))
    )
    tx, directions = own.to_dict("records"), [link_sheet.direction_name(end) for end in own.end]
    losses_db = [link_sheet.wanted_losses_db(checked, row) for row in own.index]

    def section(title: str, lines: list[link_sheet.Line]) -> Section:
        return Section(title, ["", "", *directions], [[line.label, line.unit, *line.cells] for line in lines])

    sections = [
        section("Its budget:", link_sheet.carrier_lines(tx) + link_sheet.budget_lines(tx, losses_db)),
        section(
            f"Its availability over the year. {link_sheet.availability_note(tx)}",
            link_sheet.availability_lines(tx),
        ),
    ]
    if len(modes):
        header = ["Mode", "Mbit/s", "Threshold, dBm"]
        for name in directions:
            header += [f"{name}: power, dBm", "net margin, dB", "availability, %"]
        rows = link_sheet.mode_rows(modes.to_dict("records"), own.end.tolist())
        sections.append(Section("Its adaptive modes:", header, rows))
    return sections
