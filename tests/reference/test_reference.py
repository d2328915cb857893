"""The judge itself: it is independent, has the known values, and can fail."""

import ast
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.networks import CLIMATE, check, layers, reference, summed_nfd_db
from tests.reference.antennas import gain_dbi, highest_gains_dbi
from tests.reference.judging import assert_agrees, assert_sound
from tests.reference.nfd import Shape, nfd_db
from tests.reference.paths import gases_db_km

SETTINGS = {"band": {"plan": "f385-28", "blocked_mhz": [[7700, 7701]]}}
DESIGNED = (
    SETTINGS
    | CLIMATE
    | {
        "availability": {"target_percent": 99.999},
        "radio": {"modes": [{"name": "QPSK", "sensitivity_dbm": -79}]},
    }
)
HOPS_KM = [((0, 0), (9, 0)), ((0, 1), (9, 1))]
SOUND = {"freq_a_mhz": [7442, 7526], "freq_b_mhz": [7596, 7680], "polarization": "H"}


def test_it_imports_nothing_of_geofap_and_only_the_public_names_of_terrain():
    imported = set()
    for path in set(Path(__file__).parent.glob("*.py")) - {Path(__file__)}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    ours = {name for name in imported if name.startswith(("geofap", "terrain", "tests", "benchmarks"))}
    assert {name for name in ours if not name.startswith("tests.reference.")} == {"terrain"}


@pytest.mark.parametrize(
    ("pattern", "peak_dbi", "expected_dbi"),
    [
        ("F.699", 38, [37.33, 11.85, -5.15]),
        ("F.699", 50, [39.39, 7, -10]),
        ("F.1245", 38, [37.33, 6.42, -10.58]),
        ("F.1245", 50, [39.39, 4, -13]),
    ],
)
def test_patterns_have_the_values_worked_by_hand(pattern, peak_dbi, expected_dbi):
    found_dbi = [gain_dbi(pattern, peak_dbi, angle_deg, 7000) for angle_deg in (0.5, 10, 90)]
    assert found_dbi == pytest.approx(expected_dbi, abs=0.01)


def test_nfd_has_the_documented_values_and_those_of_brick_walls():
    found_db = [summed_nfd_db(15 * widths) for widths in (0, 0.5, 1, 1.5, 2, 3, 4)]
    assert found_db == pytest.approx([0, 3.2, 24.8, 41.6, 51.3, 71.6, 91.6], abs=0.05)
    wide, narrow = (Shape(width_mhz, ((0.4999, 0), (0.5001, -150)), 20) for width_mhz in (20, 2))
    found_db = [nfd_db(wide, wide, 18), nfd_db(wide, narrow, 0), nfd_db(narrow, wide, 0)]
    assert found_db == pytest.approx([10, 10, 0], abs=0.01)


def test_gases_have_the_values_of_the_published_curves():
    found_db_km = [gases_db_km(freq_mhz) for freq_mhz in (7000, 22_235, 60_000)]
    assert found_db_km == pytest.approx([0.0105, 0.193, 14.8], rel=0.03)


def test_the_highest_gains_at_wider_angles_have_the_values_worked_by_hand():
    """The cross-polar gain of 38 dBi rises again from -8.2 dBi at 40 degrees to the back lobe at 90."""
    assert highest_gains_dbi("F.699", 38, 0, 7000) == pytest.approx([38, 11], abs=0.01)
    assert highest_gains_dbi("F.699", 38, 40, 7000) == pytest.approx([-3.2, -5.15], abs=0.01)


def test_a_setting_that_it_has_no_rule_for_is_refused():
    network = layers(HOPS_KM)
    with pytest.raises(NotImplementedError, match="colour"):
        reference(network, network[1], settings={"radio": {"colour": "red"}})


@pytest.mark.parametrize(
    ("given", "written", "fault"),
    [
        ({}, {"freq_a_mhz": 7442, "freq_b_mhz": 7596}, "L0 from a into L1 from a has a margin"),
        ({}, {"freq_a_mhz": [7442, 7527], "freq_b_mhz": [7596, 7681]}, "L1 from a is on no open channel"),
        ({}, {"freq_a_mhz": [7442, 7554], "freq_b_mhz": [7596, 7708]}, "L1 from b is in a blocked range"),
        ({}, {"freq_b_mhz": [7596, 7652]}, "L1 is off its duplex spacing"),
        ({}, {"freq_b_mhz": [7596, None]}, "L1 has only one of its frequencies"),
        ({}, {"polarization": ["H", "V"]}, "L1 from a has another polarisation"),
        ({"band": "f386-28"}, {"band": "f385-28"}, "L0 from a has left its band"),
        ({"fixed": True, "freq_a_mhz": [7442, 7498]}, {}, "L1 from a was to stay at 7498"),
    ],
)
def test_a_wrong_plan_is_caught(given, written, fault):
    network = layers(HOPS_KM, **SOUND)
    assert_sound(reference(network, network[1], settings=SETTINGS))
    wrong = reference(layers(HOPS_KM, **SOUND | given), network[1].assign(**written), settings=SETTINGS)
    with pytest.raises(AssertionError, match=fault):
        assert_sound(wrong)


def test_a_sum_over_its_limit_is_caught_though_each_pair_passes():
    network = layers(HOPS_KM, freq_a_mhz=[7442, 7470], freq_b_mhz=[7596, 7624])
    strict = reference(
        network, network[1], settings=SETTINGS | {"interference": {"max_degradation_db": 0.01}}
    )
    assert not strict.clashes()
    with pytest.raises(AssertionError, match="is degraded by"):
        assert_sound(strict)


def test_a_power_that_is_not_the_least_is_caught():
    """The floor of 15 dB and 3 dB of degradation need 10.1 dBm at the top of the band."""
    network, settings = layers(HOPS_KM[:1]), SETTINGS | {"availability": {"choose_power": True}}
    written = network[1].assign(freq_a_mhz=7442, freq_b_mhz=7596, power_a_dbm=11, power_b_dbm=11)
    assert_sound(reference(network, written, settings=settings))
    for power_dbm in (10, 12):
        with pytest.raises(AssertionError, match="L0 from b sends"):
            assert_sound(reference(network, written.assign(power_b_dbm=power_dbm), settings=settings))


def test_a_plan_that_costs_a_link_its_target_is_caught():
    """It has 0.4 dB to spare. Its two directions, if close, take more than that."""
    network = layers(HOPS_KM[:1], gain_dbi=38, power_dbm=-8.2)
    settings = CLIMATE | {"availability": {"target_percent": 99.999}}
    written = network[1].assign(freq_a_mhz=7600, freq_b_mhz=7015)
    assert_sound(reference(network, written, settings=settings))
    with pytest.raises(AssertionError, match="costs L0 from a its availability target"):
        assert_sound(reference(network, written.assign(freq_b_mhz=7586.5), settings=settings))


@pytest.fixture(scope="module")
def checked():
    network = layers(HOPS_KM, **SOUND)
    result, expected = check(network, settings=DESIGNED), reference(network, network[1], settings=DESIGNED)
    assert_agrees(result, expected)
    return result, expected


def test_a_level_that_is_a_tenth_of_a_db_out_is_caught(checked):
    result, expected = checked
    first, *others = expected.pairs
    with pytest.raises(AssertionError, match="level_dbm of L0 from a into L0 from b"):
        assert_agrees(
            result, replace(expected, pairs=[replace(first, level_dbm=first.level_dbm + 0.1), *others])
        )


@pytest.mark.parametrize(
    ("layer", "column", "value"),
    [
        ("links", "status", "violated"),
        ("links", "margin_db", None),
        ("links", "rx_a_dbm", -40),
        ("links", "degradation_b_db", 0.2),
        ("interference", "nfd_db", 50),
        ("interference", "margin_db", 1),
        ("interference", "fade_credit_db", 1),
        ("transmitters", "power_dbm", 29),
        ("links", "raise_gain_db", 1),
        ("links", "availability_a_percent", 99.999),
        ("links", "rain_outage_b_percent", 0.001),
        ("links", "multipath_outage_a_percent", 0.001),
        ("links", "cross_polar_outage_a_percent", 0.001),
        ("modes", "availability_percent", 99.999),
    ],
)
def test_a_wrong_column_is_caught(checked, layer, column, value):
    result, expected = checked
    members = ("links", "interference", "transmitters", "modes", "level_dbm", "count", "status", "summary")
    wrong = SimpleNamespace(**{name: getattr(result, name) for name in members})
    setattr(wrong, layer, getattr(result, layer).assign(**{column: value}))
    with pytest.raises(AssertionError, match=f"{column} of L0"):
        assert_agrees(wrong, expected)
