"""One link's budget and availability, among the frequencies that the input has."""

from __future__ import annotations

from geofap.interference.study import Study
from geofap.planning.planner import Assignment
from geofap.reporting import link_sheet
from geofap.reporting.availability import mode_table
from geofap.reporting.checked_plan import check_plan
from geofap.reporting.section import Section
from geofap.reporting.transmitter_table import transmitter_table


def explain_design(study: Study, link: int) -> list[Section]:
    given = Assignment(study.transmitters.given_khz, study.transmitters.polarization)
    checked = check_plan(study, given, "keep")
    own, modes = (
        table[table.link_row == link] for table in (transmitter_table(checked), mode_table(checked))
    )
    sent, directions = own.to_dict("records"), [link_sheet.direction_name(end) for end in own.end]
    losses_db = [link_sheet.wanted_losses_db(checked, row) for row in own.index]

    def section(title: str, lines: list[link_sheet.Line]) -> Section:
        return Section(title, ["", "", *directions], [[line.label, line.unit, *line.cells] for line in lines])

    sections = [
        section("Its budget:", link_sheet.carrier_lines(sent) + link_sheet.budget_lines(sent, losses_db)),
        section(
            f"Its availability over the year. {link_sheet.availability_note(sent)}",
            link_sheet.availability_lines(sent),
        ),
    ]
    if len(modes):
        header = ["Mode", "Mbit/s", "Threshold, dBm"]
        for name in directions:
            header += [f"{name}: power, dBm", "net margin, dB", "availability, %"]
        rows = link_sheet.mode_rows(modes.to_dict("records"), own.end.tolist())
        sections.append(Section("Its adaptive modes:", header, rows))
    return sections
