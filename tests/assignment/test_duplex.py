import numpy as np
import pytest

from tests.networks import judged_check, judged_plan, layers, random_hops_km

BAND = {"band": {"plan": "f385-7"}, "radio": {"bandwidth_mhz": 7}}
LOWER_MHZ = 7428 + 7 * np.arange(20)
TRIANGLE_KM = [((0, 0), (9, 0)), ((9, 0), (4, 8)), ((4, 8), (0, 0))]


def halves_by_node(links):
    """For each node, whether it acts high, once for each link that it has."""
    halves = {}
    for link in links.itertuples():
        halves.setdefault(link.node_a, set()).add(link.freq_a_mhz > 7575)
        halves.setdefault(link.node_b, set()).add(link.freq_a_mhz < 7575)
    return halves


def conflicts(result):
    return [warning for warning in result.warnings if warning.startswith("High/low")]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["auto", "hedge", "cog", "tabu", "genetic", "exact"])
def test_links_take_channel_pairs_and_sites_keep_to_one_half(algorithm):
    hub_km = [
        ((0, 0), (9, 0)),
        ((0, 9), (0, 0)),
        ((0, 0), (-9, 0)),
        ((9, 0), (9, 9)),
        ((9, 9), (0, 9)),
        ((30, 0), (30, 8)),
    ]
    network = layers(hub_km, one_way=[False, False, True, False, False, False])
    result = judged_plan(network, settings=BAND, algorithm=algorithm, iterations=200)
    two_way = result.links[~result.links.one_way]
    assert result.ok
    assert set(np.abs(two_way.freq_a_mhz - two_way.freq_b_mhz)) == {161}
    assert np.isin(result.transmitters.freq_mhz, [LOWER_MHZ, LOWER_MHZ + 161]).all()
    assert all(len(halves) == 1 for halves in halves_by_node(result.links).values())
    assert not conflicts(result)


def test_an_odd_ring_is_planned_with_one_mixed_site_which_is_named():
    result = judged_plan(layers(TRIANGLE_KM), settings=BAND)
    (mixed,) = [node for node, halves in halves_by_node(result.links).items() if len(halves) == 2]
    assert result.ok
    assert conflicts(result)[0].startswith(f"High/low conflict at {mixed}, in the band, among ")


@pytest.mark.slow
def test_co_site_isolation_decides_whether_the_odd_ring_fits():
    band = {"band": {"channels_mhz": [7428, 7442, 7456], "duplex_mhz": 161}, "radio": {"bandwidth_mhz": 7}}
    fits = [
        judged_plan(layers(TRIANGLE_KM), settings=band | {"interference": {"cosite_isolation_db": db}}).ok
        for db in (90, 30)
    ]
    assert fits == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("a_sends_mhz", [(7428, 7589), (7589, 7428)])
def test_a_fixed_link_sets_the_half_of_its_sites(a_sends_mhz):
    network = layers(
        TRIANGLE_KM[:2],
        freq_a_mhz=[a_sends_mhz[0], None],
        freq_b_mhz=[a_sends_mhz[1], None],
        fixed=[True, False],
    )
    result = judged_plan(network, settings=BAND)
    assert (result.links.freq_a_mhz[1] > 7575) == (a_sends_mhz[1] > 7575)


def test_a_half_filled_row_gets_its_duplex_partner():
    result = judged_plan(layers(TRIANGLE_KM[:1], freq_b_mhz=7603), settings=BAND, keep_existing=True)
    assert (result.links.freq_a_mhz[0], result.links.freq_b_mhz[0]) == (7442, 7603)


@pytest.mark.slow
def test_too_few_channels_say_how_many_would_do():
    network, band = (
        layers(random_hops_km(6, seed=1, side_km=4)),
        {"channels_mhz": [7428, 7435], "duplex_mhz": 500},
    )
    result = judged_plan(network, settings=BAND | {"band": band}, algorithm="hedge")
    pairs = round(result.summary["needed_width_mhz"] / 7)
    assert result.status == "partial"
    assert any(f"would fit with {pairs} channel pairs" in warning for warning in result.warnings)
    assert judged_plan(
        network, settings=BAND | {"band": band | {"channels_mhz": [7428 + 7 * n for n in range(pairs)]}}
    ).ok


def test_check_names_links_off_the_plan_and_fails_those_in_blocked_spectrum():
    network = layers([((0, 0), (9, 0)), ((90, 0), (90, 9))], freq_a_mhz=[7430, 7498], freq_b_mhz=[7600, 7659])
    result = judged_check(
        network, settings=BAND | {"band": {"plan": "f385-7", "blocked_mhz": [[7660, 7670]]}}
    )
    assert list(result.links.status) == ["ok", "violated"]
    assert [each["kind"] for each in result.summary["worst_violations"]] == ["channel"]
    assert {"Not on a channel of the band: L0.", "Not 161 MHz apart, as the band asks: L0."} <= set(
        result.warnings
    )


def test_links_choose_their_band_by_name_by_plan_or_by_their_frequency():
    network = layers(random_hops_km(3, seed=2), band=["a", "f497-28", None], freq_a_mhz=[None, None, 22_050])
    result = judged_plan(network, settings={"bands": {"a": {"plan": "f386-28"}, "b": {"plan": "tr13-02-28"}}})
    assert list(result.links.band) == ["a", "f497-28", "b"]
    assert list(np.abs(result.links.freq_a_mhz - result.links.freq_b_mhz)) == [283.5, 266, 1008]
    assert result.range_mhz == 283.5 + 266 + 1008 + 3 * 15
