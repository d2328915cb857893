"""The wanted signal has gases under every model, and under P.452 diffraction at any length."""

import pytest

from tests.networks import CLIMATE, judged_check, judged_plan, kinds, layers, loss_db, write_dem

OXYGEN = {"band": {"channels_mhz": [60_500], "tdd": True}}
RADIO = {
    "gain_dbi": 42,
    "bandwidth_mhz": 250,
    "modulation": "QPSK",
    "min_power_dbm": -20,
    "max_power_dbm": 20,
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write_dem(tmp_path_factory.mktemp("dem") / "plain.tif", lambda x_km, y_km: 100, half_km=3)


def test_a_power_chosen_in_free_space_holds_over_terrain(plain):
    """Oxygen takes 15 dB/km. Without it, -11 dBm would do."""
    nodes, links = layers([((0, 0), (1.5, 0))])
    settings = OXYGEN | CLIMATE | {"radio": RADIO, "availability": {"target_percent": 99.9}}
    planned = judged_plan(
        (nodes, links),
        settings=settings | {"availability": {"target_percent": 99.9, "choose_power": True}},
        iterations=10,
    )
    assert list(planned.transmitters.path_loss_db) == pytest.approx([154.3] * 2, abs=0.1)
    assert list(planned.transmitters.power_dbm) == pytest.approx([12] * 2, abs=1)
    chosen = planned.links[["freq_a_mhz", "freq_b_mhz", "power_a_dbm", "power_b_dbm"]]
    assert judged_check((nodes, links.join(chosen)), dem=plain, settings=settings).ok
    too_weak = links.join(chosen).assign(power_a_dbm=-11, power_b_dbm=-11)
    assert "signal" in kinds(judged_check((nodes, too_weak), settings=settings))


@pytest.mark.parametrize("model", ["no DEM", "free-space", "p452"])
def test_every_model_has_the_gases_of_the_published_curves(plain, model):
    gases_db_km = {7100: 0.0105, 22_235: 0.193, 60_000: 14.8, 80_000: 0.35}
    paths = [(freq_mhz, km) for freq_mhz in gases_db_km for km in (0.08, 2.5)]
    hops_km = [((-1, row / 4), (km - 1, row / 4)) for row, (_, km) in enumerate(paths)]
    network = layers(hops_km, one_way=True, freq_a_mhz=[freq_mhz for freq_mhz, _ in paths])
    options = {} if model == "no DEM" else {"dem": plain, "settings": {"propagation": {"model": model}}}
    found_db = judged_check(network, **options).transmitters.path_loss_db
    for (freq_mhz, km), path_loss_db in zip(paths, found_db, strict=True):
        expected_db = gases_db_km[freq_mhz] * km
        assert path_loss_db - loss_db(km, freq_mhz) == pytest.approx(expected_db, rel=0.04, abs=0.02)


def test_an_interferer_in_free_space_has_none():
    network = layers([((0, 0), (1.5, 0)), ((0, 0.2), (1.5, 0.01))], one_way=True, freq_a_mhz=60_500)
    pairs = judged_check(network, settings=OXYGEN | {"radio": {"gain_dbi": 42}}).interference
    assert list(pairs.path_loss_db) == pytest.approx([loss_db(1.5, 60_500)] * 2, abs=0.15)


def test_a_new_link_is_designed_for_the_peak_of_the_oxygen_line_and_not_the_top_of_its_band():
    band = {"start_mhz": 57_000, "width_mhz": 13_000, "step_mhz": 250, "tdd": True}
    settings = {"band": band, "radio": RADIO, "availability": {"choose_power": True}}
    result = judged_plan(layers([((0, 0), (1, 0))]), settings=settings, iterations=10)
    # Noise, QPSK's C/N, the least margin and the most degradation; then the path, less both gains.
    needed_dbm = -85 + 8.2 + 15 + 3 + loss_db(1, 61_000) + 15.2 - 84
    assert list(result.transmitters.power_dbm) == pytest.approx([needed_dbm + 0.5] * 2, abs=0.8)


def test_a_wall_costs_as_much_just_under_100_m_as_just_over(tmp_path):
    """It stands 17 to 20 m above the ray. A knife edge of that height takes 41 dB."""
    dem = write_dem(tmp_path / "wall.tif", lambda x_km, _: 100 + 60 * (abs(x_km - 0.05) < 0.01), half_km=1)
    lengths_km = [0.09, 0.099, 0.101]
    hops_km = [((0.05 - km / 2, row / 5), (0.05 + km / 2, row / 5)) for row, km in enumerate(lengths_km)]
    network = layers(hops_km, one_way=True, freq_a_mhz=[7100, 7100, 7100], height_m=10)
    result = judged_check(network, dem=dem)
    excess_db = [
        found - loss_db(km, 7100)
        for found, km in zip(result.transmitters.path_loss_db, lengths_km, strict=True)
    ]
    assert not result.links.los.any()
    assert min(excess_db) > 40
    assert excess_db[1] == pytest.approx(excess_db[2], abs=0.5)
    in_free_space = judged_check(network, dem=dem, settings={"propagation": {"model": "free-space"}})
    assert in_free_space.transmitters.path_loss_db[0] == pytest.approx(loss_db(0.09, 7100), abs=0.02)
