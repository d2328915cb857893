"""Which channels one link could take while all others stay where the input has them."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby

import numpy as np

from geofap.errors import InputError
from geofap.explaining.section import Section
from geofap.interference.protection import for_receivers
from geofap.interference.study import Study
from geofap.planning.channels import open_channels
from geofap.planning.high_low import mixed_sites
from geofap.planning.placing import Placer
from geofap.planning.task import Task
from geofap.radio.bands import NO_FREQUENCY, Band
from geofap.radio.levels import to_dbm
from geofap.wording import listing, mhz_text

_CENTRES_AT_ONCE = 256
_FREE = "free"

Verdict = tuple[float, str]
"""By how many dB the worst limit is passed, and the cause."""


def explain_link(study: Study, link: int) -> list[Section]:
    transmitters, link_id = study.transmitters, study.network.links.id[link]
    rows = np.flatnonzero(transmitters.link == link)
    if not transmitters.in_band[rows].all():
        raise InputError(
            f"{study.network.source}: link {link_id} lies outside every band, so it has no channels to list. "
            "Describe its band under [bands.NAME], and give those settings with --config."
        )
    standing_khz = np.where(transmitters.link == link, NO_FREQUENCY, transmitters.given_khz)
    channels = open_channels(transmitters, rows, np.zeros(len(transmitters), np.int8))
    task = Task(study, channels, standing_khz, study.matrix.levels.pairs(transmitters.polarization))
    band = transmitters.bands[transmitters.band[rows[0]]]
    centres_khz = replace(band, blocked_khz=()).centres_khz(transmitters.bandwidth_khz[rows[0]])
    sections = [_opening(study, link, standing_khz)]
    if band.tdd:
        return [*sections, _duplex_section(task, band, rows, [centres_khz, centres_khz])]
    if band.duplex_khz:
        halves_khz = [centres_khz, centres_khz + band.duplex_khz]
        return sections + [
            _duplex_section(task, band, rows, order) for order in (halves_khz, halves_khz[::-1])
        ]
    for row in rows.tolist():
        others_khz = np.where(np.arange(len(transmitters)) == row, NO_FREQUENCY, transmitters.given_khz)
        verdicts = _verdicts(Placer(task, others_khz), band, row, centres_khz)
        sections.append(_section(f"Sent from {study.sending_ends(row)}", band, [centres_khz], verdicts))
    return sections


def _opening(study: Study, link: int, standing_khz: np.ndarray) -> Section:
    transmitters = study.transmitters
    own = [mhz_text(khz) for khz in transmitters.given_khz[transmitters.link == link] if khz != NO_FREQUENCY]
    title = f"{study.network.links.id[link]} " + (
        f"is on {' and '.join(own)} MHz." if own else "has no frequency."
    )
    if (standing_khz == NO_FREQUENCY).all():
        title += (
            " No other link has one, so none can block it. Run this on a plan.gpkg to see a plan's reasons."
        )
    return Section(title)


def _duplex_section(task: Task, band: Band, rows: np.ndarray, centres_khz: list[np.ndarray]) -> Section:
    study, placer = task.study, Placer(task, task.standing_khz)
    verdicts = _verdicts(placer, band, rows[0], centres_khz[0])
    if len(rows) == 2:
        for number, (first_khz, second_khz) in enumerate(zip(*centres_khz, strict=True)):
            placer.tune(rows[0], first_khz)
            verdicts[number] = max(
                verdicts[number], *_verdicts(placer, band, rows[1], np.array([second_khz]))
            )
    title = f"With a sending {'high' if band.is_upper(centres_khz[0]).any() else 'low'}"
    title = "Both ways" if band.tdd else title
    trial_khz = task.standing_khz.copy()
    trial_khz[rows[0]] = centres_khz[0][0] if verdicts else NO_FREQUENCY
    mixed = np.setdiff1d(
        mixed_sites(study.transmitters, trial_khz), mixed_sites(study.transmitters, task.standing_khz)
    )
    if len(mixed):
        title += f" (a high/low conflict at {listing(study.network.nodes.id[mixed])})"
    return _section(title, band, centres_khz[: len(rows)], verdicts)


def _verdicts(placer: Placer, band: Band, row: int, centres_khz: np.ndarray) -> list[Verdict]:
    study, task = placer.task.study, placer.task
    pairs, others = placer.live_pairs(row)
    verdicts: list[Verdict] = []
    for chunk_khz in np.split(centres_khz, range(_CENTRES_AT_ONCE, len(centres_khz), _CENTRES_AT_ONCE)):
        offset_khz = chunk_khz[:, None] - placer.freq_khz[others]
        excess_db = -study.protection.margin_db(task.pairs[pairs], offset_khz)
        receivers, loads_mw = placer.added_loads_mw(row, chunk_khz)
        limit_mw = for_receivers(study.protection.sum_limit_mw)[receivers]
        is_over = loads_mw > task.room_mw[receivers]
        sum_excess_db = np.where(is_over, to_dbm(loads_mw + task.taken_mw[receivers]) - to_dbm(limit_mw), 0)
        for number, blocked in enumerate(band.blocks(chunk_khz, study.transmitters.bandwidth_khz[row])):
            if blocked:
                verdicts.append((np.inf, "a blocked range"))
            elif (excess_db[number] > 0).any():
                worst = excess_db[number].argmax()
                verdicts.append(
                    (
                        excess_db[number, worst],
                        _clash(study, row, others[worst], task.pairs.victim[pairs[worst]]),
                    )
                )
            elif is_over[number].any():
                worst = sum_excess_db[number].argmax()
                victim = receivers[worst] % len(study.transmitters)
                verdicts.append((sum_excess_db[number, worst], f"the sum at {_receiver(study, victim)}"))
            else:
                verdicts.append((0, _FREE))
    return verdicts


def _clash(study: Study, row: int, other: int, victim: int) -> str:
    if victim == row:
        return f"interference from {study.link_ids(other)} end {study.sending_ends(other)}"
    return f"it would disturb {_receiver(study, other)}"


def _receiver(study: Study, row: int) -> str:
    return f"{study.link_ids(row)} end {study.receiving_ends(row)}"


def _section(title: str, band: Band, centres_khz: list[np.ndarray], verdicts: list[Verdict]) -> Section:
    """Neighbouring steps of a grid that have one cause share a row."""
    rows = []
    for _, run in groupby(
        range(len(verdicts)), lambda number: number if band.listed_khz else verdicts[number][1]
    ):
        numbers = list(run)
        spans = (
            " to ".join(dict.fromkeys(map(mhz_text, khz[[numbers[0], numbers[-1]]]))) for khz in centres_khz
        )
        excess_db, cause = max(verdicts[number] for number in numbers)
        rows.append([" / ".join(spans), cause, f"{excess_db:.1f}" if 0 < excess_db < np.inf else ""])
    free = sum(cause == _FREE for _, cause in verdicts)
    header = ["Centre, MHz", "Free, or the worst cause", "Most over the limit, dB"]
    return Section(f"{title}: {free:,} of {len(verdicts):,} channels are free.", header, rows)
