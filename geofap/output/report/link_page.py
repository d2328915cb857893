"""What one link's page says, as plain text. Every list on it has a greatest length, so that it fits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from geofap.network.tables import ENDS
from geofap.output.labels import freq_text
from geofap.output.report.methods import climate_text, default_text, file_name, model_defaults
from geofap.output.report.profile_drawing import Drawing, draw_profile
from geofap.results import link_sheet
from geofap.results.link_sheet import Line, Row, Section, direction_name, number_text
from geofap.results.record import PlanRecord

MOST_MODES = 12
_MOST_FAULTS = 3
_OTHER_END = {"a": "b", "b": "a"}
_LONGEST_NAME = 28  # within a sentence


@dataclass(frozen=True)
class Site:
    end: str
    name: str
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
    facts: list[str]
    faults: list[str]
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
        """What may keep a link from working although it breaks no limit."""
        is_obstructed = pd.notna(self.link["los"]) and not self.link["los"]
        is_weak = any(each["net_fade_margin_db"] < 0 for each in self.sent)
        return [doubt for doubt, holds in (("obstructed", is_obstructed), ("too weak", is_weak)) if holds]

    @property
    def shown_modes(self) -> list[list[str]]:
        """Of a longer list, which the summary then gives whole: the first modes, and the last."""
        return (
            self.modes if len(self.modes) <= MOST_MODES else [*self.modes[: MOST_MODES - 2], self.modes[-1]]
        )


def link_pages(record: PlanRecord, link_rows: Sequence[int]) -> list[LinkPage]:
    sent = _by_link(record.transmitters.assign(row=range(len(record.transmitters))), "link_row")
    modes, pairs = _by_link(record.modes, "link_row"), _by_link(record.worst_interferers, "victim_row")
    links, common_defaults = record.links.to_dict("records"), model_defaults(record)
    pages = []
    channels = record.paths.channels(link_rows)
    for row, its_channels in zip(link_rows, channels, strict=True):
        own, ends, name = sent[row], [each["end"] for each in sent[row]], record.network.links.id[row]
        drawing = draw_profile(record.paths.profile(row), own[0]["fresnel_freq_mhz"])
        losses_db = [record.paths.losses_db(each["row"]) for each in own]
        defaults = [default_text(each.key, each.value) for each in record.defaults if row in each.links]
        page = LinkPage(
            row=row,
            link=links[row],
            sent=own,
            name=name,
            facts=list(_facts(links[row], own)),
            faults=_faults(record, name, links[row], own),
            sites=[_site(record, row, end, own[0]) for end in ENDS],
            drawing=drawing,
            clearance=_clearance(record, links[row], drawing, own[0]["fresnel_freq_mhz"]),
            directions=[direction_name(end) for end in ends],
            budget=link_sheet.carrier_lines(own) + link_sheet.budget_lines(own, losses_db),
            availability=link_sheet.availability_lines(own),
            availability_note=link_sheet.availability_note(own),
            modes=link_sheet.mode_rows(modes[row], ends),
            interferers=[_interferer(pair, own) for pair in pairs[row]],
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


def _at_ends(texts: dict[str, str]) -> str:
    if texts.get("a") == texts.get("b"):
        return texts["a"]
    return ", ".join(f"{texts[end]} at {end.upper()}" for end in sorted(texts))


def _faults(record: PlanRecord, name: str, link: Row, sent: list[Row]) -> list[str]:
    found = [
        _fault(each, name)
        for each in record.summary["worst_violations"]
        if name in (each["source_link"], each["victim_link"])
    ]
    if link["status"] == "violated" and not found:
        found = ["It breaks or suffers a limit, though not one of the network's worst."]
    if len(found) > _MOST_FAULTS:
        found[_MOST_FAULTS - 1 :] = [
            f"And {len(found) - _MOST_FAULTS + 1} more. The check of the network lists them."
        ]
    if off_air := [direction_name(each["end"]) for each in sent if math.isnan(each["freq_mhz"])]:
        found.insert(
            0,
            f"No frequency from {' or '.join(off_air)}. The budget is at the worst frequency that it may "
            "get.",
        )
    return found


def _fault(violation: Row, name: str) -> str:
    victim_end, detail = violation["victim_end"], violation["detail"]
    if violation["kind"] != "pair":
        return f"{direction_name(_OTHER_END[victim_end])}: {detail}."
    if violation["victim_link"] == name:
        return f"At {victim_end.upper()}, from {_shortened(violation['source_link'])}: {detail}."
    return f"{violation['source_end'].upper()} disturbs {_shortened(violation['victim_link'])}: {detail}."


def _shortened(name: str) -> str:
    """With Unicode isolates, so that a right-to-left name does not reverse the figures after it."""
    short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return f"\N{FIRST STRONG ISOLATE}{short}\N{POP DIRECTIONAL ISOLATE}"


def _site(record: PlanRecord, link_row: int, end: str, a_to_b: Row) -> Site:
    node_row = record.network.links[f"node_{end}_row"].iat[link_row]
    side, aim = ("tx", "") if end == "a" else ("rx", "_rx")
    name, lat_deg, lon_deg = (record.network.nodes[key].iat[node_row] for key in ("id", "lat_deg", "lon_deg"))
    return Site(
        end=end.upper(),
        name=name,
        position_dms=[_dms(lat_deg, "NS"), _dms(lon_deg, "EW")],
        position_deg=[f"{lat_deg:.6f}", f"{lon_deg:.6f}"],
        figures=[
            number_text(record.nodes["ground_m"].iat[node_row], 1),
            number_text(a_to_b[f"height_{side}_m"], 1),
            number_text(round(a_to_b[f"azimuth{aim}_deg"], 2) % 360),
            number_text(a_to_b[f"tilt{aim}_deg"], sign="+"),
            number_text(a_to_b[f"gain_{side}_dbi"]),
        ],
        antenna=file_name(a_to_b[f"antenna_{side}"]),
    )


def _dms(angle_deg: float, hemispheres: str) -> str:
    minutes, tenths = divmod(round(abs(angle_deg) * 36_000), 600)
    return (
        f"{minutes // 60}\N{DEGREE SIGN} {minutes % 60:02}\N{PRIME} {tenths / 10:04.1f}\N{DOUBLE PRIME} "
        + hemispheres[int(angle_deg < 0)]
    )


def _clearance(record: PlanRecord, link: Row, drawing: Drawing, freq_mhz: float) -> str:
    if record.paths.dem is None:
        return "No terrain was given: line of sight was not checked, and the tilts are those of a flat earth."
    if math.isnan(link["clearance_f1"]):
        return "Line of sight is unknown: terrain is missing on this path."
    least = f"least clearance {link['clearance_f1']:.3f} Fresnel radii at {freq_text(freq_mhz)} MHz"
    least += f", {drawing.tightest_km:.2f} km from A" if drawing.tightest else ""
    if link["los"]:
        return f"Clear: {least}."
    return f"Obstructed: {least}. Both masts need {link['raise_masts_m']:g} m more."


def _interferer(pair: Row, sent: list[Row]) -> Interferer:
    site = pair["source_site"]
    if pair["source_row"] < 0:
        site = f"{pair['source_end'].upper()}, neighbour" + (f": {site}" if site else "")
    elif pair["source_row"] == pair["victim_row"] and pair["source_end"] != pair["victim_end"]:
        site = f"{pair['source_end'].upper()}, the other polarisation"
    victim = next(each for each in sent if each["end"] != pair["victim_end"])
    levels_db = [pair["level_dbm"], pair["nfd_db"], pair["fade_credit_db"], victim["limit_dbm"]]
    return Interferer(
        name=pair["source_link"],
        site=site,
        victim_end=pair["victim_end"].upper(),
        figures=[
            *(
                link_sheet.BLANK if math.isnan(mhz) else freq_text(mhz)
                for mhz in (pair["source_freq_mhz"], pair["separation_mhz"])
            ),
            *map(number_text, [*levels_db, pair["margin_db"]]),
        ],
        is_over_limit=pair["margin_db"] < 0,
    )
