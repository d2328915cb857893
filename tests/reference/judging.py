"""Whether a result shows the right numbers, and whether a plan keeps the rules."""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

import pandas as pd

from tests.reference.bands import ROUNDING_MHZ
from tests.reference.equipment import FAR_END
from tests.reference.judging_design import availability_columns, modes_table, wrong_powers
from tests.reference.neighbours import neighbour_results
from tests.reference.pairs import coordinated_dbm

TOLERANCE_DB = 0.05
"""geofap tabulates patterns and NFD, and rounds what it writes to 0.01 dB."""
_ALLOWED_ON_AN_OVERLOAD_DB = 0.1
_ROLES_OF_KIND = {
    "pair": ("source_link", "victim_link"),
    "sum": ("victim_link",),
    "signal": ("victim_link",),
    "availability": ("victim_link",),
    "channel": ("source_link",),
    "capacity": ("victim_link",),
    "eirp": ("source_link",),
    "overload": ("victim_link",),
}


def assert_agrees(result, audit):
    """Every level, margin, degradation, outage and status of a result that was computed without pruning."""
    audit = replace(audit, pairs=_as_tabulated(result, audit))
    comparisons = [
        *(
            compare(result, audit)
            for compare in (_levels, _interference_layer, _links_layer, _transmitters_table)
        ),
        *(compare(result, audit, TOLERANCE_DB) for compare in (availability_columns, modes_table)),
    ]
    faults = _differences(comparisons)
    faults += [*_wrong_statuses(result, audit), *_wrong_kinds(result, audit)]
    assert not faults, "\n".join(faults[:20])


def assert_agrees_among_neighbours(result, audit):
    """The layers, the verdict and whom to notify, of a result that was computed without pruning."""
    faults = _differences(
        [
            *(each(result, audit) for each in (_interference_layer, _links_layer, neighbour_results)),
            *(each(result, audit, TOLERANCE_DB) for each in (availability_columns, modes_table)),
        ]
    )
    faults += _wrong_kinds(result, audit)
    assert not faults, "\n".join(faults[:20])
    verdicts = {bool(audit.violations(side * TOLERANCE_DB)) for side in (-1, 1)}
    assert (result.status == "violated") in verdicts


def _differences(comparisons):
    return [
        f"{what}: geofap has {found}, the reference {expected}"
        for what, found, expected in chain(*comparisons)
        if not _is_close(found, expected)
    ]


def assert_sound(audit, *, keep_existing=False, least_change=False):
    """All that `plan` promises. A limit may be broken only by transmitters that it was told to hold,
    or between the two carriers of a dual row, which no frequency can part.
    """
    held = {
        each
        for each in audit.transmitters
        if each.given_mhz is not None
        and (each.fixed or keep_existing or (least_change and not each.band.holds(each.given_mhz)))
    }
    left = {each for each in audit.transmitters if least_change and each.given_mhz == each.written_mhz}
    live = {each for each in audit.transmitters if each in held or (least_change and each.given_mhz)}
    faults = [
        *_changed_input(audit, held),
        *wrong_powers(audit, {each.link for each in live}),
        *_misplaced(audit, held | left),
        *_broken_limits(audit, held),
        *_lost_targets(audit, held),
    ]
    assert not faults, "\n".join(faults[:20])


def _is_close(found, expected):
    """`expected` is a number, None for a blank, or the two ends of a range."""
    if pd.isna(found) or expected is None:
        return pd.isna(found) and expected is None
    low, high = sorted(expected) if isinstance(expected, tuple) else (expected, expected)
    return low - TOLERANCE_DB <= found <= high + TOLERANCE_DB


def _matrix_entries(result, audit):
    """For each two transmitters: geofap's level, and the pairs of their carriers, strongest first."""
    sent, levels_dbm = result.transmitters, result.level_dbm.toarray()
    rows = {key: row for row, key in enumerate(zip(sent.link, sent.end, strict=True))}
    pairs = defaultdict(list)
    for pair in sorted(audit.pairs, key=lambda pair: -audit.level_dbm(pair)):
        if pair.source is not pair.victim:
            pairs[tuple(rows[each.link, each.end] for each in (pair.source, pair.victim))].append(pair)
    return [(float(levels_dbm[entry]), of_carriers) for entry, of_carriers in pairs.items()]


def _as_tabulated(result, audit):
    """The rare pair on the very edge of a main lobe takes geofap's level, if a table can explain that."""
    mended = {}
    for found_dbm, pairs in _matrix_entries(result, audit):
        if abs(error_db := found_dbm - audit.level_dbm(pairs[0])) < pairs[0].table_error_db:
            mended |= {pair: replace(pair, level_dbm=pair.level_dbm + error_db) for pair in pairs}
    return [mended.get(pair, pair) for pair in audit.pairs]


def _levels(result, audit):
    entries = _matrix_entries(result, audit)
    yield "the number of transmitters", len(result.transmitters), len(audit.transmitters)
    yield "the number of levels", result.level_dbm.nnz, len(entries)
    yield "count", result.count, audit.count
    yield "occupied_mhz", result.summary["occupied_mhz"], audit.occupied_mhz
    for found_dbm, (strongest, *_) in entries:
        yield f"level_dbm of {strongest}", found_dbm, audit.level_dbm(strongest)


def _polarization(cell):
    return None if pd.isna(cell) or cell == "" else cell


def _interference_layer(result, audit):
    rows = {
        (
            (row.source_link, row.source_end, _polarization(row.source_polarization)),
            (row.victim_link, FAR_END[row.victim_end], _polarization(row.victim_polarization)),
        ): row
        for row in result.interference.itertuples()
    }
    yield "the number of distinct rows", len(rows), len(result.interference)
    for pair in audit.pairs:
        source = pair.source.link, pair.source.end, pair.source_polarization
        row = rows.pop((source, (pair.victim.link, pair.victim.end, pair.victim_polarization)), None)
        # A pair that only XPIC brings under its limit may be listed or not.
        if audit.level_dbm(pair) > pair.limit_dbm + TOLERANCE_DB:
            yield f"a row for {pair}", row is not None, True
        if pair.level_dbm < pair.limit_dbm - TOLERANCE_DB:
            yield f"a row for {pair}", row is not None, False
        if row is not None:
            yield f"level_dbm of {pair}", row.level_dbm, audit.level_dbm(pair)
            yield f"limit_dbm of {pair}", row.limit_dbm, pair.limit_dbm
            yield f"fade_credit_db of {pair}", row.fade_credit_db, audit.fade_credit_db(pair)
            yield f"nfd_db of {pair}", row.nfd_db, audit.nfd_db.get(pair)
            yield f"margin_db of {pair}", row.margin_db, audit.margin_db.get(pair)
    yield f"the number of rows for no pair {list(rows)}", len(rows), 0


def _degradations_db(audit, victim):
    """As a range: where interference that fades with the signal nears the noise, a small error grows."""
    if victim not in audit.freq_mhz:
        return None
    return tuple(audit.degradation_db(victim, side * TOLERANCE_DB / 2) for side in (1, -1))


def _links_layer(result, audit):
    rows = {row["id"]: row for row in result.links.to_dict("records")}
    for link, row in rows.items():
        yield f"margin_db of {link}", row["margin_db"], audit.link_margin_db(link)
    for each in audit.ours:
        fade_margin_db, degradations_db = audit.fade_margin_db(each), _degradations_db(audit, each)
        for name, expected in {
            "rx_{}_dbm": audit.rx_dbm(each),
            "fade_margin_{}_db": fade_margin_db,
            "degradation_{}_db": degradations_db,
            "net_fade_margin_{}_db": degradations_db and tuple(fade_margin_db - db for db in degradations_db),
        }.items():
            column = name.format(FAR_END[each.end])
            yield f"{column} of {each.link}", rows[each.link][column], expected


def _transmitters_table(result, audit):
    for row, each in zip(result.transmitters.itertuples(), audit.transmitters, strict=True):
        yield f"power_dbm of {each}", row.power_dbm, each.power_dbm
        yield (
            f"the coordinated power of {each}",
            row.coordinated_power_dbm,
            coordinated_dbm(each, audit.paths),
        )
        yield f"noise_dbm of {each}", row.noise_dbm, each.noise_dbm
        yield f"{each} is {each.polarization}", _polarization(row.polarization) == each.polarization, True


def _wrong_kinds(result, audit):
    """`worst_violations` names each link for the right reasons, unless it is cut short."""
    listed = result.summary["worst_violations"]
    found = {(each["kind"], each[role]) for each in listed for role in _ROLES_OF_KIND[each["kind"]]}
    possible, certain = (
        {(kind, each.link) for kind, each in audit.violations(side * TOLERANCE_DB)} for side in (-1, 1)
    )
    yield from (f"{link} is wrongly listed as {kind}" for kind, link in found - possible)
    if len(listed) == result.summary["violations"]:
        yield from (f"{link} is not listed as {kind}" for kind, link in certain - found)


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
        if each.given_band not in (None, each.band.name or "default"):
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
        elif is_tied and abs(max(freqs_mhz) - band.upper_mhz(min(freqs_mhz))) > ROUNDING_MHZ:
            yield f"{link} is off its duplex spacing"
        elif band.tdd and len(set(freqs_mhz)) > 1:
            yield f"{link} has two frequencies in a TDD band"
        # The partner of a frequency that stays must follow it, even off the channels.
        if not is_tied or len(placed) == 2:
            channels_mhz = audit.open_channels_mhz(placed[0])
            yield from (
                f"{each} is on no open channel" for each in placed if each.written_mhz not in channels_mhz
            )


def _broken_limits(audit, held):
    for pair in audit.clashes(TOLERANCE_DB):
        if pair.source is not pair.victim and not {pair.source, pair.victim} <= held:
            yield f"{pair} has a margin of {audit.margin_db[pair]:.2f} dB"
    yield from (f"{each} is in a blocked range" for each in audit.blocked() if each not in held)
    allowed_db = _ALLOWED_ON_AN_OVERLOAD_DB * len(
        {each.band for each in audit.transmitters if each not in held}
    )
    for victim in audit.overloaded(TOLERANCE_DB):
        before = audit.retuned(
            {each: audit.freq_mhz[each] for each in (held if victim in held else [victim])}
        )
        if (
            victim not in before.overloaded(-TOLERANCE_DB)
            or audit.load_db(victim) > before.load_db(victim) + allowed_db + TOLERANCE_DB
        ):
            yield f"the receiver of {victim} is degraded by {audit.degradation_db(victim):.2f} dB"


def _lost_targets(audit, held):
    """A link may miss its target, but not by the plan's doing.

    A new one is designed for its band's top, so only one that meets the target alone up there counts.
    """
    kept_mhz = {each: audit.freq_mhz[each] for each in held}
    for victim in audit.unavailable(TOLERANCE_DB):
        before = audit.retuned(kept_mhz if victim in held else {victim: victim.possible_mhz[-1]})
        if victim not in before.unavailable(-TOLERANCE_DB):
            yield f"the plan costs {victim} its availability target"
