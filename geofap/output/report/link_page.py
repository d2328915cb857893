"""What one link's page says, as plain text. What would not fit there goes on to a second page."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from geofap.network.tables import ENDS
from geofap.output.labels import freq_text
from geofap.output.report.methods import climate_text, default_text, file_name, model_defaults
from geofap.output.report.profile_drawing import Drawing, draw_profile
from geofap.output.report.typesetting import ShortNames, azimuth_text, dms_text, isolated, mhz_cell, width_em
from geofap.results import link_sheet
from geofap.results.link_sheet import Line, Row, Section, direction_name, number_text
from geofap.results.neighbours import INTO_NEIGHBOUR
from geofap.results.record import LinkPaths, PlanRecord
from geofap.wording import counted

MOST_MODES = 12
_MOST_FAULTS = 3
_OTHER_END = {"a": "b", "b": "a"}
_TITLE_EM, _LINE_EM, _SITE_EM, _NAME_EM = 56, 64, 20, 14  # the room for text, in sizes of its font


@dataclass(frozen=True)
class Site:
    end: str
    name: str
    short_name: str
    position_dms: list[str]
    position_deg: list[str]
    """Both as latitude, longitude."""
    figures: list[str]
    """Ground, antenna height, azimuth, tilt and gain."""
    antenna: str


@dataclass(frozen=True)
class Interferer:
    """Text alone, so that it need not be one of the network's own links."""

    name: str
    site: str
    victim_end: str
    figures: list[str]
    """Its frequency, the offset, level, NFD, credit, limit and margin."""
    is_over_limit: bool


@dataclass(frozen=True)
class LinkPage:
    row: int
    link: Row
    sent: list[Row]
    name: str
    title: str
    facts: list[str]
    faults: list[str]
    """The few lines at the top of the page."""
    violations: list[tuple[str, str]]
    """The margin and the words of each, with whole names; empty if `faults` says all of it."""
    limits_broken: int
    limits_listed: int
    cases: list[Row]
    """With neighbours, the tightest first."""
    to_notify: list[Row]
    neighbour_lines: list[str]
    sites: list[Site]
    drawing: Drawing
    clearance: str
    directions: list[str]
    budget: list[Line]
    availability: list[Line]
    availability_note: str
    modes: list[list[str]]
    interferers: list[Interferer]
    channels: list[Section]
    climate: str
    defaults: list[str]

    @property
    def doubts(self) -> list[str]:
        return doubts(self.link, self.sent)

    @property
    def shown_modes(self) -> list[list[str]]:
        """Of a longer list, which the summary then gives whole: the first modes, and the last."""
        return (
            self.modes if len(self.modes) <= MOST_MODES else [*self.modes[: MOST_MODES - 2], self.modes[-1]]
        )


def doubts(link: Row, sent: list[Row]) -> list[str]:
    """What may keep a link from working although it breaks no limit."""
    lost = [each for each in sent if link_sheet.clear_air_note(each)]
    found = {
        "obstructed": pd.notna(link["los"]) and not link["los"],
        "too weak": any(each["fade_margin_db"] < 0 for each in sent),
        "lost to interference": any(each["fade_margin_db"] >= 0 for each in lost),
    }
    return [doubt for doubt, holds in found.items() if holds]


def link_pages(record: PlanRecord, link_rows: Sequence[int], short: ShortNames) -> list[LinkPage]:
    sent = _by_link(record.transmitters.assign(row=range(len(record.transmitters))), "link_row")
    modes, pairs = _by_link(record.modes, "link_row"), _by_link(record.worst_interferers, "victim_row")
    links, common_defaults = record.links.to_dict("records"), model_defaults(record)
    pages = []
    channels, listed = record.paths.channels(link_rows), record.paths.violations()
    cases = _by_link(record.neighbours.cases, "link_row") if record.neighbours else defaultdict(list)
    within_db = record.summary["settings"]["interference"]["notify_margin_db"]
    for row, its_channels in zip(link_rows, channels, strict=True):
        own, ends, name = sent[row], [each["end"] for each in sent[row]], record.network.links.id[row]
        drawing = draw_profile(record.paths.profile(row), own[0]["fresnel_freq_mhz"])
        losses_db = [record.paths.losses_db(each["row"]) for each in own]
        defaults = [default_text(each.key, each.value) for each in record.defaults if row in each.links]
        broken = [listed.rows[place] for place in listed.of_link[row]]
        faults, is_all_said = _faults(broken, listed.limits[row], name, short)
        to_notify = [each for each in cases[row] if each["margin_db"] <= within_db]
        page = LinkPage(
            row=row,
            link=links[row],
            sent=own,
            name=name,
            title=short(name, _TITLE_EM),
            facts=list(_facts(links[row], own)),
            faults=_lacking(own) + faults,
            violations=[]
            if is_all_said
            else [(_margin(each), fault_text(each, name, str)) for each in broken],
            limits_broken=listed.limits[row],
            limits_listed=sum(each["limits"] for each in broken),
            cases=cases[row],
            to_notify=to_notify,
            neighbour_lines=_neighbour_lines(cases[row], to_notify, within_db, short)
            if record.neighbours
            else [],
            sites=[_site(record, row, end, own[0], short) for end in ENDS],
            drawing=drawing,
            clearance=clearance_text(links[row], drawing, own[0]["fresnel_freq_mhz"], record.paths),
            directions=[direction_name(end) for end in ends],
            budget=link_sheet.carrier_lines(own) + link_sheet.budget_lines(own, losses_db),
            availability=link_sheet.availability_lines(own),
            availability_note=link_sheet.availability_note(own),
            modes=link_sheet.mode_rows(modes[row], ends),
            interferers=[_interferer(pair, own, short) for pair in pairs[row]],
            channels=its_channels,
            climate=climate_text(record, own[0]),
            defaults=defaults + common_defaults,
        )
        pages.append(page)
    return pages


def _by_link(table: pd.DataFrame, column: str) -> dict[int, list[Row]]:
    groups: dict[int, list[Row]] = defaultdict(list)
    for each in table.to_dict("records"):
        groups[each[column]].append(each)
    return groups


def _facts(link: Row, sent: list[Row]) -> Iterator[str]:
    yield f"{link['length_km']:.3f} km"
    yield "both ways" if len(sent) == 2 else "one way, A to B"
    limits_dbm = {each["end"]: each["max_eirp_dbm"] for each in sent if not math.isnan(each["max_eirp_dbm"])}
    if limits_dbm:
        yield f"EIRP limit {_at_ends({end: f'{dbm:g} dBm' for end, dbm in limits_dbm.items()})}"
    noises = {_OTHER_END[each["end"]]: f"{number_text(each['noise_dbm'], 1)} dBm" for each in sent}
    yield f"receiver noise {_at_ends(noises)}"
    if sent[0]["band"]:
        yield f"band {sent[0]['band']}"
    # The budget's narrow columns cut these short.
    if sent[0]["radio"]:
        yield f"radio {sent[0]['radio']}"
    if "unverified" in sent[0]["spectrum"] + sent[0]["rx_filter"]:
        yield "unverified mask"


def _at_ends(texts: dict[str, str]) -> str:
    if texts.get("a") == texts.get("b"):
        return texts["a"]
    return ", ".join(f"{texts[end]} at {end.upper()}" for end in sorted(texts))


def _lacking(sent: list[Row]) -> list[str]:
    off_air = " or ".join(direction_name(each["end"]) for each in sent if math.isnan(each["freq_mhz"]))
    return [f"No frequency from {off_air}. The budget is at the worst frequency that it may get."] * bool(
        off_air
    )


def _faults(broken: Sequence[Row], limits: int, name: str, short: ShortNames) -> tuple[list[str], bool]:
    """The lines for the top of the page, and whether they leave nothing out."""
    whole = [fault_text(each, name, str) for each in broken]
    if len(whole) <= _MOST_FAULTS and all(width_em(line) <= _LINE_EM for line in whole):
        return whole, True
    worst = [
        fault_text(each, name, lambda other: short(other, _NAME_EM)) for each in broken[: _MOST_FAULTS - 1]
    ]
    return [*worst, f"It breaks or suffers {counted(limits, 'limit')} in all: see the next page."], False


def _margin(violation: Row) -> str:
    return link_sheet.BLANK if violation["margin_db"] is None else number_text(violation["margin_db"])


def fault_text(violation: Row, name: str, fitted: Callable[[str], str]) -> str:
    victim, victim_end, detail = violation["victim_link"], violation["victim_end"], violation["detail"]
    if violation["limits"] > 1:
        detail += f"; on {violation['limits']} pairs of carriers"
    if violation["kind"] != "pair":
        if victim != name:
            return (
                f"It adds to the aggregate at {victim_end.upper()} of {isolated(fitted(victim))}: {detail}."
            )
        return f"{direction_name(_OTHER_END[victim_end])}: {detail}."
    source, source_end = violation["source_link"], violation["source_end"].upper()
    if victim == name:
        return f"At {victim_end.upper()}, from {isolated(fitted(source))} {source_end}: {detail}."
    return f"{source_end} disturbs {isolated(fitted(victim))} at {victim_end.upper()}: {detail}."


def _neighbour_lines(
    cases: list[Row], to_notify: list[Row], within_db: float, short: ShortNames
) -> list[str]:
    lines = []
    for case in [each for each in cases if each["direction"] == INTO_NEIGHBOUR][:1]:
        names = [isolated(short(case[key], _NAME_EM)) for key in ("neighbour", "owner") if case[key]]
        lines.append(
            f"Tightest into a neighbour ({', of '.join(names)}): a margin of {case['margin_db']:.2f} dB."
        )
    if not to_notify:
        return [*lines, f"No neighbour is within {within_db:g} dB of a limit, either way."]
    owners, neighbours = (len({each[key] for each in to_notify}) for key in ("owner", "neighbour"))
    return [
        *lines,
        f"To notify: {counted(owners, 'owner')}, with {counted(neighbours, 'link')} within {within_db:g} dB "
        "of a limit. The next page has each case.",
    ]


def _site(record: PlanRecord, link_row: int, end: str, a_to_b: Row, short: ShortNames) -> Site:
    node_row = record.network.links[f"node_{end}_row"].iat[link_row]
    side, aim = ("tx", "") if end == "a" else ("rx", "_rx")
    name, lat_deg, lon_deg = (record.network.nodes[key].iat[node_row] for key in ("id", "lat_deg", "lon_deg"))
    return Site(
        end=end.upper(),
        name=name,
        short_name=short(name, _SITE_EM),
        position_dms=[dms_text(lat_deg, "NS"), dms_text(lon_deg, "EW")],
        position_deg=[f"{lat_deg:.6f}", f"{lon_deg:.6f}"],
        figures=[
            number_text(record.nodes["ground_m"].iat[node_row], 1),
            number_text(a_to_b[f"height_{side}_m"], 1),
            azimuth_text(a_to_b[f"azimuth{aim}_deg"]),
            number_text(a_to_b[f"tilt{aim}_deg"], sign="+"),
            number_text(a_to_b[f"gain_{side}_dbi"]),
        ],
        antenna=file_name(a_to_b[f"antenna_{side}"]),
    )


def clearance_text(link: Row, drawing: Drawing, freq_mhz: float, paths: LinkPaths) -> str:
    if paths.dem is None:
        return "No terrain was given: line of sight was not checked, and the tilts are those of a flat earth."
    if math.isnan(link["clearance_f1"]):
        return "Line of sight is unknown: terrain is missing on this path."
    least = f"least clearance {link['clearance_f1']:.3f} Fresnel radii at {freq_text(freq_mhz)} MHz"
    least += f", {drawing.tightest_km:.2f} km from A" if drawing.tightest else ""
    if link["los"] and link["raise_masts_m"] > 0:
        return f"Clear, but not at low k: {least}. Both masts need {link['raise_masts_m']:g} m more."
    if link["los"]:
        return f"Clear: {least}."
    return f"Obstructed: {least}. Both masts need {link['raise_masts_m']:g} m more."


def _interferer(pair: Row, sent: list[Row], short: ShortNames) -> Interferer:
    site = short(pair["source_site"], _NAME_EM)
    if pair["source_row"] < 0:
        site = f"{pair['source_end'].upper()}, neighbour" + (f": {site}" if site else "")
    elif pair["source_row"] == pair["victim_row"] and pair["source_end"] != pair["victim_end"]:
        site = f"{pair['source_end'].upper()}, the other polarisation"
    victim = next(each for each in sent if each["end"] != pair["victim_end"])
    levels_db = [pair["level_dbm"], pair["nfd_db"], pair["fade_credit_db"], victim["limit_dbm"]]
    return Interferer(
        name=short(pair["source_link"], _NAME_EM),
        site=site,
        victim_end=pair["victim_end"].upper(),
        figures=[
            *map(mhz_cell, (pair["source_freq_mhz"], pair["separation_mhz"])),
            *map(number_text, [*levels_db, pair["margin_db"]]),
        ],
        is_over_limit=pair["margin_db"] < 0,
    )
