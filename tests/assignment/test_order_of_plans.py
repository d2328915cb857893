"""Plans are ranked in one order. Small networks with every feature drawn, against all the plans there are."""

import os
from collections import defaultdict
from itertools import product

import geopandas as gpd
import numpy as np
import pytest
from shapely import box

import geofap
from tests.networks import CLIMATE, CRS, FREE_SPACE, judged_plan, layers, plan, random_hops_km, reference

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("GEOFAP_BRUTE_FORCE_ROUNDS", "16"))
DUPLEX_MHZ = 154
DEAD_DBM = -45
"""No link of a few kilometres works with so little power."""


def drawn_case(seed, folder):
    """Four links among five nodes. Some are live, on channels that may clash and sites that may be mixed."""
    pick = np.random.default_rng(seed).choice
    channels_mhz = [7442 + 14 * number for number in range(pick([2, 3, 3]))]
    places_km = pick(12, (5, 2)) + np.arange(5)[:, None] / 7
    ends = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 4)]
    hops_km = [places_km[list(ends[number])].tolist() for number in pick(len(ends), 4, replace=False)]
    is_live, one_way = pick([True, False], 4) & bool(seed % 4), pick([True, False, False], 4)
    lower_mhz, is_high = pick(channels_mhz, 4), pick(2, 4)
    columns = {
        "one_way": one_way,
        "fixed": is_live & pick([True, False, False, False], 4),
        "freq_a_mhz": np.where(is_live, lower_mhz + DUPLEX_MHZ * is_high, np.nan),
        "freq_b_mhz": np.where(is_live & ~one_way, lower_mhz + DUPLEX_MHZ * (1 - is_high), np.nan),
        "power_dbm": pick([DEAD_DBM, 5, 5, 12, 12, 12], 4),
        "gain_dbi": pick([34, 40], 4),
        "polarization": pick(["H", "V", ""], 4),
        "priority": pick([0, 0, 0, 1], 4),
    }
    limits = {
        "max_degradation_db": float(pick([0.3, 1, 3])),
        "max_i_over_n_db": float(pick([-6, 0])),
        "cosite_isolation_db": float(pick([80, 110, 130])),
        "choose_polarization": bool(pick(2)),
    }
    area = {"low_mhz": [7430], "high_mhz": [7440]}
    gpd.GeoDataFrame(area, geometry=[box(0, 0, 3000, 12_000)], crs=CRS).to_file(folder / "denied.gpkg")
    settings = {
        "band": {"channels_mhz": channels_mhz, "duplex_mhz": DUPLEX_MHZ},
        "radio": {"bandwidth_mhz": 14, "antenna": "ETSI-3"},
        "interference": limits,
        "input": {"denied": [str(folder / "denied.gpkg")] * (not pick(3))},
    }
    return layers(hops_km, **columns), settings


def every_plan(network, settings):
    """All that keep the limits, as each link's lower frequency and whether a sends high; or None."""
    links = network[1]
    is_open = (links.polarization == "") & links.freq_a_mhz.isna()
    is_open &= settings["interference"]["choose_polarization"]
    for turns in product("HV", repeat=is_open.sum()):
        chosen = links.copy()
        chosen.loc[is_open, "polarization"] = list(turns)
        audit, plans = reference((network[0], chosen), chosen, settings=settings), [{}]
        for link in links.sort_values("fixed", ascending=False).itertuples():
            directions = [each for each in audit.transmitters if each.link == link.id]
            pairs_mhz = [
                (mhz, mhz + DUPLEX_MHZ)[::way] for mhz in settings["band"]["channels_mhz"] for way in (1, -1)
            ]
            options = [(link.freq_a_mhz, link.freq_b_mhz)] if link.fixed else [(), *pairs_mhz]
            longer = (
                each | dict(zip(directions, mhz, strict=False)) for each, mhz in product(plans, options)
            )
            plans = [each for each in longer if keeps_the_limits(audit.retuned(each))]
        yield from ({(each.link, each.end): mhz for each, mhz in found.items()} for found in plans)


def keeps_the_limits(audit):
    return not (audit.clashes() or audit.overloaded() or audit.blocked())


def cost(links, freq_mhz):
    """Links left out by rank, retunes, and sites that are both high and low."""
    left_out, retuned, roles = defaultdict(int), 0, defaultdict(set)
    for link in links:
        mhz, is_live = freq_mhz.get((link.id, "a")), not np.isnan(link.freq_a_mhz)
        left_out[not is_live, -link.priority, link.power_dbm == DEAD_DBM] += mhz is None
        retuned += is_live and mhz != link.freq_a_mhz
        if mhz is not None:
            roles[link.node_a].add(mhz > 7550)
            roles[link.node_b].add(mhz < 7550)
    return (
        [left_out[rank] for rank in sorted(left_out)],
        retuned,
        sum(len(each) > 1 for each in roles.values()),
    )


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_no_plan_ranks_higher(seed, tmp_path):
    network, settings = drawn_case(seed, tmp_path)
    links, plans = list(network[1].itertuples()), list(every_plan(network, settings))
    result = judged_plan(network, settings=settings, least_change=bool(seed % 4), iterations=20_000)
    found = {
        (link.id, "a"): link.freq_a_mhz for link in result.links.dropna(subset="freq_a_mhz").itertuples()
    }
    if plans:  # else the fixed links break a limit by themselves
        assert cost(links, found) == min(cost(links, each) for each in plans)
        assert result.summary["fewest_retunes_proved"] is (True if seed % 4 else None)
        complete = [each for each in plans if len({link for link, _ in each}) == len(links)]
        assert all(result.count_bound <= len(set(each.values())) for each in complete)
        assert all(result.range_bound_mhz <= np.ptp(list(each.values())) + 14 for each in complete)


def test_a_link_that_cannot_work_gives_way_to_one_that_can():
    """The two weak ones would fit together."""
    hops_km = [((0, north_km), (9, north_km)) for north_km in (0, 0.4, 0.2)]
    network = layers(hops_km, power_dbm=[-48, -48, 20], gain_dbi=30)
    settings = {"band": {"channels_mhz": [7442], "duplex_mhz": 154}}
    assert list(judged_plan(network, settings=settings, iterations=100).links.status) == [
        "unassigned",
        "unassigned",
        "ok",
    ]


def test_a_retuning_that_is_cut_short_claims_no_proof():
    nodes, links = layers(random_hops_km(60, 1, side_km=25), power_dbm=15, gain_dbi=36)
    settings = {"band": {"plan": "f385-7"}, "radio": {"bandwidth_mhz": 7}}
    crowded = links.assign(freq_a_mhz=7428.0, freq_b_mhz=7589.0)
    result = plan((nodes, crowded), settings=settings, least_change=True, iterations=5)
    assert result.summary["retuned_links"]
    assert result.summary["fewest_retunes_proved"] is False


def test_a_looser_limit_on_one_interferer_costs_no_spectrum():
    network = layers(random_hops_km(25, 3, side_km=25), power_dbm=10, gain_dbi=34)
    strict, loose = (
        judged_plan(
            network, settings={"interference": {"max_i_over_n_db": db}}, objective="range", iterations=3000
        )
        for db in (-6, 0)
    )
    assert strict.ok
    assert loose.range_mhz <= strict.range_mhz


LISTED = {"band": {"plan": "f385-28"}, "radio": {"bandwidth_mhz": 28, "power_dbm": 10, "gain_dbi": 38}}


def least_margin_db(audit):
    return min(db for pair, db in audit.margin_db.items() if pair.source.link != pair.victim.link)


@pytest.mark.parametrize("objective", ["balanced", "margin"])
@pytest.mark.parametrize("seed", range(4))
def test_among_equal_plans_the_least_margin_is_the_widest(seed, objective):
    network = layers(random_hops_km(3, seed, side_km=14))
    result = judged_plan(network, settings=LISTED, objective=objective, iterations=3000)
    audit = reference(network, result.links, settings=LISTED)
    pairs_mhz = [(mhz, mhz + 154)[::way] for mhz in range(7442, 7555, 28) for way in (1, -1)]
    margins_db = []
    for choice in product(pairs_mhz, repeat=3):
        freqs_mhz = np.ravel(choice)
        is_equal = len(set(freqs_mhz)) <= result.count and np.ptp(freqs_mhz) + 28 <= result.range_mhz
        if is_equal or objective == "margin":
            other = audit.retuned(dict(zip(audit.transmitters, freqs_mhz, strict=True)))
            margins_db += [least_margin_db(other)] * keeps_the_limits(other)
    assert least_margin_db(audit) >= min(max(margins_db), 30) - (0.1 if objective == "margin" else 1)
    assert objective != "margin" or result.status == "feasible"


@pytest.mark.parametrize("spare_mhz", [[], [7358]])
def test_a_live_link_keeps_its_channel_against_a_new_one_in_another_band(spare_mhz):
    """The two never hear each other, but the fixed link's receiver hears both, and can take only one."""
    hops_km = [((0, 0), (9, 0)), ((-4.5, 1.1), (3.6, 3.3)), ((-4.5, -1.1), (3.6, -3.3))]
    network = layers(
        hops_km,
        band=["mid", "high", "low"],
        one_way=True,
        fixed=[True, False, False],
        freq_a_mhz=[7428, 7470, None],
        bandwidth_mhz=[56, 28, 28],
        power_dbm=[20, 31, 31],
        gain_dbi=38,
    )
    channels_mhz = {"low": [*spare_mhz, 7386], "mid": [7428], "high": [7470] + [7498] * len(spare_mhz)}
    settings = {
        "bands": {name: {"channels_mhz": each} for name, each in channels_mhz.items()},
        "interference": {"max_degradation_db": 1},
    }
    both = network[1].assign(freq_a_mhz=[7428, 7470, 7386])
    assert reference((network[0], both), both, settings=settings).overloaded()
    result = judged_plan(network, settings=settings, least_change=True)
    assert list(result.links.freq_a_mhz.fillna(0)) == [7428, 7470, *(spare_mhz or [0])]
    assert result.summary["fewest_retunes_proved"]


RAINY = {
    "band": {"channels_mhz": [17_728, 17_812]},
    "radio": {"bandwidth_mhz": 28, "antenna": "ETSI-3", "gain_dbi": 39},
    "interference": {"choose_polarization": True},
} | CLIMATE


def test_a_link_that_meets_its_target_only_in_v_is_never_turned_to_h():
    """In H it could share the fixed link's channel, which would be narrower."""
    network = layers(
        [((0, 0), (9, 0)), ((0, 1), (9, 1))],
        power_dbm=8,
        target_percent=[99.99, None],
        polarization=["", "V"],
        one_way=True,
        fixed=[False, True],
        freq_a_mhz=[None, 17_728],
    )
    in_h = network[1].assign(polarization=["H", "V"], freq_a_mhz=[17_812, 17_728])
    assert reference((network[0], in_h), in_h, settings=RAINY).violations()
    result = judged_plan(network, settings=RAINY, iterations=100)
    assert (result.ok, result.links.polarization[0]) == (True, "V")


def test_a_link_that_a_study_cannot_place_stays_free_to_take_either_polarisation():
    nodes, links = layers(
        [((0, 0), (9, 0))] * 2, bandwidth_mhz=28, freq_a_mhz=[17_728, None], freq_b_mhz=[17_900, None]
    )
    settings = RAINY | FREE_SPACE | {"band": {"channels_mhz": [17_728]}}
    with geofap.open(nodes, links=links, settings=settings, iterations=20) as study:
        assert study.assign(["L1"]) == ["L1"]
        assert set(study.channels("L1").polarization) == {"H", "V"}


def test_where_the_duplex_spacing_varies_a_live_link_takes_another_before_a_new_link(tmp_path):
    """Its own pair is denied, and the band has only one other."""
    area = {"low_mhz": [6540], "high_mhz": [6570]}
    gpd.GeoDataFrame(area, geometry=[box(4000, -50, 6000, 50)], crs=CRS).to_file(tmp_path / "denied.gpkg")
    network = layers([((0, 0), (9, 0)), ((0, 0), (9, 0.3))], freq_a_mhz=[6555, None], freq_b_mhz=[6725, None])
    settings = {
        "band": {"plan": "cfr-6u-30", "blocked_mhz": [[6611, 6700]]},
        "radio": {"bandwidth_mhz": 30, "gain_dbi": 36, "power_dbm": 20},
        "input": {"denied": [str(tmp_path / "denied.gpkg")]},
    }
    assert judged_plan(network, settings=settings, least_change=True, iterations=200).links.status[0] == "ok"
