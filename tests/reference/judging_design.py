"""Whether a result shows the right availability, and the least powers. Outages are compared in dB."""

from math import inf, log10

import pandas as pd

from tests.reference.availability import availability, has_climate, least_power_dbm
from tests.reference.equipment import FAR_END

_LEAST_PERCENT = 1e-9  # An availability near 100 cannot show a much smaller outage.


def availability_columns(result, audit, error_db):
    """(what, found, expected), as the other comparisons. Each net fade margin may be `error_db` off."""
    if not has_climate(audit.settings):
        return
    rows, short_db = {row["id"]: row for row in result.links.to_dict("records")}, {}
    for each in audit.ours:
        row, end = rows[each.link], FAR_END[each.end]
        outage_db, what = _db(100 - row[f"availability_{end}_percent"]), f"{end}_percent of {each.link}"
        if each not in audit.freq_mhz:
            yield f"availability_{what}", outage_db, None
            continue
        found, margins_db = availability(audit, each), _net_margins_db(audit, each, error_db)
        yield f"availability_{what}", outage_db, tuple(_db(found.outage_percent(db)) for db in margins_db)
        if found.outage_percent(min(margins_db)) < 100:
            for cause, expected in {
                "rain": tuple(_db(found.path.rain_percent(db)) for db in margins_db),
                "multipath": tuple(_db(found.path.multipath_percent(db)) for db in margins_db),
                "cross_polar": _db(found.cross_polar_percent),
            }.items():
                yield f"{cause}_outage_{what}", _db(row[f"{cause}_outage_{end}_percent"]), expected
        if each.target_percent is not None:
            needed_db = found.needed_margin_db(each.target_percent)
            least_db, most_db = _lacking_gain_db(audit, each, needed_db, error_db)
            if each.has_stated_eirp and most_db:  # Only the receiving half of the gain then helps.
                most_db = 2 * most_db + 0.2
            short_db.setdefault(each.link, []).append((least_db, most_db))
    for link, row in rows.items():
        expected = tuple(map(max, zip(*short_db[link], strict=True))) if link in short_db else None
        yield f"raise_gain_db of {link}", row["raise_gain_db"], expected


def _lacking_gain_db(audit, victim, needed_db, error_db):
    """The least and the most that it can be. Larger dishes change the interference too: at best it
    vanishes, and at worst it grows as the signal does.
    """
    best_db, worst_db = _net_margins_db(audit, victim, error_db)
    if worst_db >= needed_db:
        return 0, 0
    clear_db = needed_db - audit.fade_margin_db(victim)
    enough_db = (
        tenths / 10
        for tenths in range(1000)
        if tenths / 10 >= clear_db + audit.degradation_db(victim, -tenths / 10 - error_db)
    )
    return max(clear_db, 0) if best_db < needed_db else 0, next(enough_db, inf)


def modes_table(result, audit, error_db):
    yield from _capacities(result, audit, error_db)
    wanted = [(each, mode) for each in audit.ours for mode in each.modes]
    yield "the number of modes", len(result.modes), len(wanted)
    for row, (each, mode) in zip(result.modes.itertuples(), wanted, strict=False):
        what, power_dbm = f"{each} in {mode['name']}", each.power_in_dbm(mode)
        yield f"a row for {what}", (row.link, row.end, row.mode) == (each.link, each.end, mode["name"]), True
        yield f"power_dbm of {what}", row.power_dbm, power_dbm
        yield f"capacity_mbps of {what}", row.capacity_mbps, mode.get("capacity_mbps")
        if each in audit.freq_mhz and has_climate(audit.settings):
            gained_db = power_dbm - each.wanted_power_dbm - (mode["sensitivity_dbm"] - each.threshold_dbm)
            margins_db = tuple(db + gained_db for db in _net_margins_db(audit, each, error_db))
            found = availability(audit, each, mode)
            yield f"net_fade_margin_db of {what}", row.net_fade_margin_db, margins_db
            expected = tuple(_db(found.outage_percent(db)) for db in margins_db)
            yield f"availability_percent of {what}", _db(100 - row.availability_percent), expected


def _capacities(result, audit, error_db):
    for row in result.links.itertuples():
        both = [each for each in audit.ours if each.link == row.id]
        expected = None
        if all(each in audit.freq_mhz and each.planned_capacity_mbps is not None for each in both):
            expected = tuple(
                min(_capacity_mbps(audit, each, db) for each in both) for db in (error_db, -error_db)
            )
        yield f"capacity_at_target_mbps of {row.id}", row.capacity_at_target_mbps, expected


def _capacity_mbps(audit, victim, slack_db):
    def meets_target(mode):
        margin_db = audit.net_fade_margin_db(victim, slack_db)
        if mode:
            margin_db += victim.power_in_dbm(mode) - mode["sensitivity_dbm"]
            margin_db -= victim.wanted_power_dbm - victim.threshold_dbm
        if victim.target_percent is None:
            return margin_db >= 0
        return availability(audit, victim, mode).outage_percent(margin_db) <= 100 - victim.target_percent

    best_mbps = len(victim.carriers) * max(
        mode.get("capacity_mbps", 0) * meets_target(mode) for mode in victim.modes
    )
    best_mbps = max(best_mbps, victim.planned_capacity_mbps * meets_target(None))
    return min(best_mbps, victim.planned_capacity_mbps) if victim.has_own_mode else best_mbps


def wrong_powers(audit, live_links):
    for each in audit.transmitters:
        is_chosen = audit.settings["availability"]["choose_power"] and each.link not in live_links
        expected_dbm = least_power_dbm(audit, each) if is_chosen else each.given_power_dbm
        if abs(each.power_dbm - expected_dbm) > 0.01:
            yield f"{each} sends {each.power_dbm} dBm, and should send {expected_dbm}"


def _net_margins_db(audit, victim, error_db):
    return [audit.net_fade_margin_db(victim, side * error_db / 2) for side in (1, -1)]


def _db(percent):
    return None if pd.isna(percent) else 10 * log10(max(percent, _LEAST_PERCENT))
