"""One link among all others as they are: the channels that it could take, its budget and its availability."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofap.assignment.high_low import Sites
from geofap.assignment.task import GRACE_DB
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.errors import InputError
from geofap.interference.audit import Audit
from geofap.interference.model import RadioModel
from geofap.radio.polarization import POLARIZATION_NAMES, Polarization
from geofap.results import link_sheet
from geofap.results.checked_plan import CheckedPlan
from geofap.results.explain.trials import FREE, Surroundings, Trials, Verdict, try_links
from geofap.results.link_sheet import Section
from geofap.results.modes import mode_table
from geofap.results.transmitter_table import transmitter_table
from geofap.wording import listing, mhz_text

_MOST_PAIRS_TRIED = 40_000
_AMPLE_DB = 60
_HEADER = ["Free, or the worst cause", "Most over the limit, dB", "Least margin if free, dB"]


class _Tried(NamedTuple):
    """Each channel of a band for one direction of a link, with a frequency for the other."""

    freq_khz: np.ndarray
    """[channel, direction]"""
    verdicts: list[Verdict]
    answering: int | None = None
    """The other direction, if the band leaves its frequency free to choose."""


def channel_table(audit: Audit, link: int) -> pd.DataFrame:
    """A row for each channel, as `Study.channels` gives it."""
    _refuse_if_outside(audit.model, link)
    given = audit.polarization[audit.model.transmitters.first_of_link[link]]
    is_open = given == Polarization.UNSTATED and audit.model.settings.interference.choose_polarization

    def rows(around: Surroundings, link: int) -> list[tuple[object, ...]]:
        return [
            (
                *[*freq_mhz, np.nan][:2],
                POLARIZATION_NAMES[polarization],
                cause == FREE,
                -excess_db + 0.0,
                "" if cause == FREE else cause,
            )
            for polarization in ((Polarization.H, Polarization.V) if is_open else (given,))
            for tried in _tried(around.model, Trials(around, link, polarization))
            for freq_mhz, (excess_db, cause) in zip(
                np.where(tried.freq_khz == NO_FREQUENCY, np.nan, tried.freq_khz / 1000).tolist(),
                tried.verdicts,
                strict=True,
            )
        ]

    columns = {
        "freq_a_mhz": float,
        "freq_b_mhz": float,
        "polarization": object,
        "free": bool,
        "margin_db": float,
        "blocked_by": object,
    }
    table = pd.DataFrame(try_links(audit, [link], rows)[0], columns=list(columns)).astype(columns)
    return table.drop_duplicates(list(columns)[:3], ignore_index=True)


def explain_link(checked: CheckedPlan, link: int) -> list[Section]:
    _refuse_if_outside(checked.model, link)
    return explain_channels(checked.audit, [link])[0] + design_sections(checked, link)


def explain_channels(audit: Audit, links: Sequence[int]) -> list[list[Section]]:
    """For each link: rows that give all of its frequencies, and what `check` would say of them."""
    tx = audit.model.transmitters
    sites, is_outside = (
        Sites(tx, audit.model.settings.interference.site_radius_m),
        tx.any_of_link(~tx.in_band),
    )
    inside = [link for link in links if not is_outside[link]]
    found = dict(
        zip(
            inside, try_links(audit, inside, lambda around, link: _sections(around, sites, link)), strict=True
        )
    )
    return [
        found.get(link, [Section("It lies outside every band, so it has no channels to list.")])
        for link in links
    ]


def _refuse_if_outside(model: RadioModel, link: int) -> None:
    own = model.inputs.transmitters
    if not own.in_band[own.link == link].all():
        raise InputError(
            f"{model.network.source}: link {model.network.links.id[link]} lies outside every band, so it has "
            "no channels to list. Describe its band under [bands.NAME], and give those settings with "
            "--config."
        )


def _band_of(model: RadioModel, trials: Trials) -> Band:
    return model.transmitters.bands[model.transmitters.band[trials.rows[0]]]


def _tried(model: RadioModel, trials: Trials) -> list[_Tried]:
    """Each way round; or nothing, if the signal is wider than its band."""
    band, rows = _band_of(model, trials), trials.rows
    low_first_khz = replace(band, blocked_khz=()).pairs_khz(model.transmitters.bandwidth_khz[rows[0]])
    if not len(low_first_khz):
        return []
    if len(rows) == 2 and not band.ties:
        return _tried_untied(trials, low_first_khz[:, 0])
    orders_khz = [low_first_khz, low_first_khz[:, ::-1]] if band.duplex_khz else [low_first_khz]
    tried_khz, count = np.vstack(orders_khz)[:, : len(rows)], len(low_first_khz)
    verdicts = trials.verdicts(tried_khz)
    return [
        _Tried(tried_khz[first : first + count], verdicts[first : first + count])
        for first in range(0, len(verdicts), count)
    ]


def _tried_untied(trials: Trials, centres_khz: np.ndarray) -> list[_Tried]:
    """A channel is free only beside one for the other direction: its present one, where that will do."""
    alone_khz = np.column_stack([centres_khz, np.full_like(centres_khz, NO_FREQUENCY)])
    both = [
        _Tried(each, trials.verdicts(each), 1 - side)
        for side, each in enumerate([alone_khz.copy(), alone_khz[:, ::-1].copy()])
    ]
    free = [np.flatnonzero([verdict.cause == FREE for verdict in each.verdicts]) for each in both]
    for side, (tried_khz, verdicts, _) in enumerate(both):
        other, waiting = 1 - side, free[side]
        for place in waiting:
            verdicts[place] = Verdict(np.inf, f"{'ab'[other]} has no free channel to answer on")
        for partner_khz in _partners_khz(centres_khz[free[other]], trials.present_khz[other], len(waiting)):
            if not len(waiting):
                break
            pairs_khz = tried_khz[waiting]
            pairs_khz[:, other] = partner_khz
            for place, verdict in zip(waiting, trials.verdicts(pairs_khz), strict=True):
                if verdict < verdicts[place]:
                    verdicts[place], tried_khz[place, other] = verdict, partner_khz
            waiting = waiting[[verdicts[place].cause != FREE for place in waiting]]
    return both


def _partners_khz(free_khz: np.ndarray, present_khz: int, waiting: int) -> list[int]:
    """The outermost come early, as the two directions get on best far apart. A fine grid is sampled."""
    most = min(len(free_khz), max(_MOST_PAIRS_TRIED // max(waiting, 1), 2))
    spread_khz = free_khz[np.linspace(0, len(free_khz) - 1, most).round().astype(int)].tolist()
    return [
        khz for khz in dict.fromkeys([int(present_khz), *spread_khz[-1:], *spread_khz]) if khz != NO_FREQUENCY
    ]


def _sections(around: Surroundings, sites: Sites, link: int) -> list[Section]:
    model, trials = around.model, Trials(around, link)
    band, ways, sections = _band_of(model, trials), _tried(model, trials), [_opening(model, trials)]
    if not ways:
        return [*sections, Section(f"Its signal is wider than {band.label}, so it has no channels.")]
    if ways[0].answering is None:
        return sections + [
            _section(_tied_title(model, sites, trials, each.freq_khz[0]), band, each) for each in ways
        ]
    needed_khz, rule = trials.own_separation_khz(), ""
    if needed_khz == NO_OFFSET_KHZ:
        rule = "No separation is enough between its two directions. "
    elif needed_khz:
        rule = f"Its two directions must be at least {mhz_text(needed_khz)} MHz apart. "
    has_pair = any(verdict.cause == FREE for each in ways for verdict in each.verdicts)
    sections.append(
        Section(rule + ("Each free row gives a pair that works." if has_pair else "No free pair was found."))
    )
    return sections + [_section(f"Sent from {end}", band, each) for end, each in zip("ab", ways, strict=True)]


def _opening(model: RadioModel, trials: Trials) -> Section:
    own = [mhz_text(khz) for khz in trials.present_khz if khz != NO_FREQUENCY]
    title = f"{model.link_ids(trials.rows[0])} " + (
        f"is on {' and '.join(own)} MHz." if own else "has no frequency."
    )
    if len(trials.rows) < len(model.transmitters) and (trials.standing_khz == NO_FREQUENCY).all():
        title += (
            " No other link has one, so none can block it. Run this on a plan.gpkg to see a plan's reasons."
        )
    if len(failing := trials.failing_without()):
        title += (
            f" Even without it, `geofap check` fails for {listing(model.link_ids(failing))}. A free channel "
            f"adds no violation, and at most {GRACE_DB:g} dB of interference where there is too much already."
        )
    return Section(title)


def _tied_title(model: RadioModel, sites: Sites, trials: Trials, tried_khz: np.ndarray) -> str:
    band = _band_of(model, trials)
    if not band.duplex_khz:
        return "Both ways" if len(tried_khz) == 2 else "Sent from a"
    title, plan_khz = (
        f"With a sending {'high' if band.is_upper(tried_khz)[0] else 'low'}",
        trials.standing_khz.copy(),
    )
    plan_khz[trials.rows] = tried_khz
    nodes = sites.clashing_nodes(plan_khz, trials.rows, but_not_in=trials.standing_khz)
    return (
        f"{title} (a high/low conflict at {listing(model.network.nodes.id[nodes])})" if len(nodes) else title
    )


def _section(title: str, band: Band, tried: _Tried) -> Section:
    """Neighbouring steps of a grid share a row if they have one cause, and one channel to answer on."""
    tried_khz, verdicts, answering = tried

    def run_of(number: int) -> object:
        answer_khz = None if answering is None else tried_khz[number, answering]
        return number if band.listed_khz else (verdicts[number].cause, answer_khz)

    rows = []
    for _, run in groupby(range(len(verdicts)), run_of):
        numbers = list(run)
        spans = (
            " to ".join(dict.fromkeys("-" if khz == NO_FREQUENCY else mhz_text(khz) for khz in ends_khz))
            for ends_khz in tried_khz[[numbers[0], numbers[-1]]].T
        )
        excess_db, cause = max(verdicts[number] for number in numbers)
        over = f"{excess_db:.1f}" if 0 < excess_db < np.inf else ""
        margins_db = [-verdicts[number].excess_db for number in numbers if cause == FREE]
        margins = map(free_margin_text, sorted(margins_db)[:: max(len(margins_db) - 1, 1)])
        rows.append([" / ".join(spans), cause, over, " to ".join(dict.fromkeys(margins))])
    free = sum(verdict.cause == FREE for verdict in verdicts)
    centre = "Centre from a / from b, MHz" if tried_khz.shape[1] == 2 else "Centre, MHz"
    return Section(f"{title}: {free:,} of {len(verdicts):,} channels are free.", [centre, *_HEADER], rows)


def free_margin_text(margin_db: float) -> str:
    """Rounded down, so that it promises no more than there is."""
    return f"over {_AMPLE_DB}" if margin_db > _AMPLE_DB else f"{np.floor(margin_db * 10) / 10 + 0.0:.1f}"


def design_sections(checked: CheckedPlan, link: int) -> list[Section]:
    own = transmitter_table(checked)
    own = own[own.link_row == link]
    modes = mode_table(checked, own.index.to_numpy())
    rows, directions = own.to_dict("records"), [link_sheet.direction_name(end) for end in own.end]
    losses_db = [link_sheet.wanted_losses_db(checked.audit, row) for row in own.index]

    def section(title: str, lines: list[link_sheet.Line]) -> Section:
        return Section(title, ["", "", *directions], [[line.label, line.unit, *line.cells] for line in lines])

    sections = [
        section("Its budget:", link_sheet.carrier_lines(rows) + link_sheet.budget_lines(rows, losses_db)),
        section(
            f"Its availability over the year. {link_sheet.availability_note(rows)}",
            link_sheet.availability_lines(rows),
        ),
    ]
    if len(modes):
        header = ["Mode", "Mbit/s", "Threshold, dBm"]
        for name in directions:
            header += [f"{name}: power, dBm", "net margin, dB", "availability, %"]
        sections.append(
            Section(
                "Its adaptive modes:",
                header,
                link_sheet.mode_rows(modes.to_dict("records"), own.end.tolist()),
            )
        )
    return sections
