"""Which rows are the user's own licences, and how close the user's links come to the others."""

from math import inf, log10

from pyproj import Geod

_WGS84 = Geod(ellps="WGS84")
_IN_THE_SUM_DB, _SHOWN_DB, _DOUBT_DB = 10, 40, 0.1
_SAME_PLACE_M, _SAME_HEIGHT_M, _SAME_WIDTH_FACTOR = 100, 5, 1.5


def own_licences(theirs, ours):
    """The ids of the rows whose every direction is one of ours."""
    strangers = {each.link for each in theirs if not any(_is_licence_of(each, mine) for mine in ours)}
    return {each.link for each in theirs} - strangers


def _is_licence_of(theirs, ours):
    def agree(one, other, is_alike):
        return one is None or other is None or is_alike(one, other)

    def letters(owner):
        return [letter for letter in owner.casefold() if letter.isalnum()]

    filed, mine = theirs.stated, ours.stated
    return (
        theirs.given_mhz == ours.given_mhz
        and {theirs.given_polarization, ours.given_polarization} != {"H", "V"}
        and all(
            _WGS84.inv(*one.terminal[:2], *other.terminal[:2])[2] <= _SAME_PLACE_M
            for one, other in ((theirs.sender, ours.sender), (theirs.receiver, ours.receiver))
        )
        and all(
            agree(*both, lambda one, other: abs(one - other) <= _SAME_HEIGHT_M)
            for both in zip(filed.heights_m, mine.heights_m, strict=True)
        )
        and agree(
            filed.bandwidth_mhz, mine.bandwidth_mhz, lambda *both: max(both) <= _SAME_WIDTH_FACTOR * min(both)
        )
        and agree(filed.owner, mine.owner, lambda one, other: letters(one) == letters(other))
    )


def margins_db(audit):
    """The tightest, by neighbour, link of the user's and direction."""
    found = {}
    for pair, margin_db in audit.margin_db.items():
        source, victim = pair.source, pair.victim
        if victim.is_neighbour:
            key = victim.link, source.link, "into the neighbour"
            least_db = min(db for other, db in audit.margin_db.items() if other.victim is victim)
            allowed_db = 10 * log10(10 ** (audit.most_degradation_db(victim) / 10) - 1)
            sum_db = allowed_db - audit.load_db(victim)
            is_telling = sum_db < 0 or margin_db <= max(
                least_db, audit.settings["interference"]["notify_margin_db"]
            )
            sum_db = sum_db if is_telling and margin_db <= least_db + _IN_THE_SUM_DB else inf
            found[key] = min(found.get(key, inf), margin_db, sum_db)
        elif source.is_neighbour:
            key = source.link, victim.link, "from the neighbour"
            found[key] = min(found.get(key, inf), margin_db)
    return found


def neighbour_results(result, audit):
    """What is compared, geofap's value and the reference's."""
    expected_db, within_db = margins_db(audit), audit.settings["interference"]["notify_margin_db"]
    listed_db = {
        (row.neighbour, row.link, row.direction): row.margin_db for row in result.notify.itertuples()
    }
    for key in {*expected_db, *listed_db}:
        margin_db = expected_db.get(key, inf)
        if abs(margin_db - within_db) > _DOUBT_DB:
            yield f"the notice of {key}", listed_db.get(key), margin_db if margin_db < within_db else None
    shown_db = dict(zip(result.neighbours.id, result.neighbours.margin_db, strict=True))
    for neighbour in {key[0] for key in expected_db}:
        least_db = min(db for key, db in expected_db.items() if key[0] == neighbour)
        if least_db < _SHOWN_DB - _DOUBT_DB:
            yield f"margin_db of {neighbour}", shown_db.get(neighbour), least_db
