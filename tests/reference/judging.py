"""Whether a result shows the right numbers, and whether a plan keeps the rules."""

from collections import defaultdict
from dataclasses import replace

import pandas as pd

from tests.reference.bands import ROUNDING_MHZ
from tests.reference.equipment import FAR_END

TOLERANCE_DB = 0.05
"""geofap tabulates patterns and NFD, and rounds what it writes to 0.01 dB."""
_ALLOWED_ON_AN_OVERLOAD_DB = 0.1


def assert_agrees(result, audit):
    """Every level, margin, degradation and status of a result that was computed without pruning."""
    audit = replace(audit, pairs=list(_as_tabulated(result, audit)))
    faults = [
        f"{what}: geofap has {found}, the reference {expected}"
        for compare in (_levels, _interference_layer, _links_layer)
        for what, found, expected in compare(result, audit)
        if not _is_close(found, expected)
    ]
    faults += _wrong_statuses(result, audit)
    assert not faults, "\n".join(faults[:20])


def assert_sound(audit, *, keep_existing=False, least_change=False):
    """All that `plan` promises. A limit may be broken only by transmitters that it was told to hold."""
    held = {
        each
        for each in audit.transmitters
        if each.given_mhz is not None
        and (each.fixed or keep_existing or (least_change and not each.band.holds(each.given_mhz)))
    }
    left = {each for each in audit.transmitters if least_change and each.given_mhz == each.written_mhz}
    faults = [
        *_changed_input(audit, held),
        *_misplaced(audit, held | left),
        *_broken_limits(audit, held),
    ]
    assert not faults, "\n".join(faults[:20])


def _is_close(found, expected):
    if pd.isna(found) or expected is None:
        return pd.isna(found) and expected is None
    return abs(found - expected) <= TOLERANCE_DB


def _found_levels_dbm(result, audit):
    sent, levels_dbm = result.transmitters, result.level_dbm.toarray()
    rows = {key: row for row, key in enumerate(zip(sent.link, sent.end, strict=True))}
    for pair in audit.pairs:
        source, victim = (rows[each.link, each.end] for each in (pair.source, pair.victim))
        yield pair, float(levels_dbm[source, victim])


def _as_tabulated(result, audit):
    """The rare pair on the very edge of a main lobe takes geofap's level, if a table can explain that."""
    for pair, found_dbm in _found_levels_dbm(result, audit):
        is_explained = abs(found_dbm - pair.level_dbm) < pair.table_error_db
        yield replace(pair, level_dbm=found_dbm) if is_explained else pair


def _levels(result, audit):
    yield "the number of transmitters", len(result.transmitters), len(audit.transmitters)
    yield "count", result.count, audit.count
    for pair, found_dbm in _found_levels_dbm(result, audit):
        yield f"level_dbm of {pair.source} into {pair.victim}", found_dbm, pair.level_dbm


def _interference_layer(result, audit):
    rows = {
        (row.source_link, row.source_end, row.victim_link, FAR_END[row.victim_end]): row
        for row in result.interference.itertuples()
    }
    for pair in audit.pairs:
        name, excess_db = f"{pair.source} into {pair.victim}", pair.level_dbm - pair.limit_dbm
        row = rows.get((pair.source.link, pair.source.end, pair.victim.link, pair.victim.end))
        if abs(excess_db) > TOLERANCE_DB:
            yield f"a row for {name}", row is not None, excess_db > 0
        if row is not None:
            yield f"level_dbm of {name}", row.level_dbm, pair.level_dbm
            yield f"limit_dbm of {name}", row.limit_dbm, pair.limit_dbm
            yield f"nfd_db of {name}", row.nfd_db, audit.nfd_db.get(pair)
            yield f"margin_db of {name}", row.margin_db, audit.margin_db.get(pair)


def _links_layer(result, audit):
    rows = {row["id"]: row for row in result.links.to_dict("records")}
    for link, row in rows.items():
        yield f"margin_db of {link}", row["margin_db"], audit.link_margin_db(link)
    for each in audit.transmitters:
        fade_margin_db, degradation_db = (
            audit.rx_dbm[each] - each.sensitivity_dbm,
            audit.degradation_db.get(each),
        )
        for name, expected in {
            "rx_{}_dbm": audit.rx_dbm[each],
            "fade_margin_{}_db": fade_margin_db,
            "degradation_{}_db": degradation_db,
            "net_fade_margin_{}_db": None if degradation_db is None else fade_margin_db - degradation_db,
        }.items():
            column = name.format(FAR_END[each.end])
            yield f"{column} of {each.link}", rows[each.link][column], expected


def _wrong_statuses(result, audit):
    """Within the tolerance of a limit, either status is right."""
    strict, lenient = audit.statuses(-TOLERANCE_DB), audit.statuses(TOLERANCE_DB)
    statuses = dict(zip(result.links.id, result.links.status, strict=True))
    for link, status in statuses.items():
        if status not in (strict[link], lenient[link]):
            yield f"status of {link}: geofap has {status}, the reference {lenient[link]}"
    worst = next(status for status in ("violated", "unassigned", "ok") if status in statuses.values())
    if (
        result.status
        not in {"violated": ["violated"], "unassigned": ["partial"], "ok": ["optimal", "feasible"]}[worst]
    ):
        yield f"the plan is called {result.status}, but its worst link is {worst}"


def _changed_input(audit, held):
    for each in audit.transmitters:
        if each in held and each.written_mhz != each.given_mhz:
            yield f"{each} was to stay at {each.given_mhz} MHz, but has {each.written_mhz}"
        if each.given_band not in (None, each.band.name):
            yield f"{each} has left its band"
        may_choose = audit.settings["interference"]["choose_polarization"] and not each.given_polarization
        if each.polarization != each.given_polarization and (each in held or not may_choose):
            yield f"{each} has another polarisation"


def _misplaced(audit, unmoved):
    links = defaultdict(list)
    for each in audit.transmitters:
        links[each.link].append(each)
    for link, directions in links.items():
        placed = [each for each in directions if each not in unmoved and each in audit.freq_mhz]
        if not placed:
            continue
        freqs_mhz, band = [audit.freq_mhz.get(each) for each in directions], placed[0].band
        is_tied = band.duplex_mhz and len(directions) == 2
        if None in freqs_mhz:
            yield f"{link} has only one of its frequencies"
        elif is_tied and abs(max(freqs_mhz) - min(freqs_mhz) - band.duplex_mhz) > ROUNDING_MHZ:
            yield f"{link} is off its duplex spacing"
        # The partner of a frequency that stays must follow it, even off the channels.
        if not is_tied or len(placed) == 2:
            channels_mhz = audit.open_channels_mhz(placed[0])
            yield from (
                f"{each} is on no open channel" for each in placed if each.written_mhz not in channels_mhz
            )


def _broken_limits(audit, held):
    for pair in audit.clashes(TOLERANCE_DB):
        if not {pair.source, pair.victim} <= held:
            yield f"{pair.source} into {pair.victim} has a margin of {audit.margin_db[pair]:.2f} dB"
    yield from (f"{each} is in a blocked range" for each in audit.blocked() if each not in held)
    before = audit.retuned({each: each.given_mhz for each in held})
    allowed_db = _ALLOWED_ON_AN_OVERLOAD_DB * len(
        {each.band for each in audit.transmitters if each not in held}
    )
    for victim in audit.overloaded(TOLERANCE_DB):
        if (
            victim not in before.overloaded(-TOLERANCE_DB)
            or audit.interference_dbm[victim] > before.interference_dbm[victim] + allowed_db + TOLERANCE_DB
        ):
            yield f"the receiver of {victim} is degraded by {audit.degradation_db[victim]:.2f} dB"
