import numpy as np
import pytest

import geofap
from geofap.equipment.antenna_classes import CLASS_NAMES, ranges_ghz
from geofap.equipment.antennas import gain_dbi, reference_pattern
from geofap.errors import InputError
from tests.networks import FREE_SPACE, check, judged_check, judged_plan, layers, plan, random_hops_km
from tests.reference import antennas as reference

HOPS_KM = random_hops_km(6, seed=3, side_km=8)


@pytest.mark.parametrize(
    ("name", "peak_dbi", "freq_ghz", "angle_deg", "expected_dbi"),
    [
        ("ETSI-3", 38, 23, [0.5, 4.9, 10, 75, 180], [37.33, 19.60, 11.85, -11.5, -23]),
        ("FCC-A", 38, 11, [4.9, 5, 25, 99, 100], [19.60, 13, 1.90, -5.15, -17]),
        # The main lobe of so small a dish reaches 8.6 degrees.
        ("ETSI-4", 25, 7, [8, 10], [16.41, 5]),
    ],
)
def test_values_worked_by_hand(name, peak_dbi, freq_ghz, angle_deg, expected_dbi):
    assert gain_dbi(name, angle_deg, peak_dbi, freq_ghz) == pytest.approx(expected_dbi, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", CLASS_NAMES)
def test_every_table_is_the_references(name):
    angles_deg = np.arange(0, 180.1, 2.5)
    for freq_ghz in sorted({*np.ravel(ranges_ghz(name)), *np.mean(ranges_ghz(name), axis=1)}):
        for peak_dbi in (18, 30, 46):
            expected = [
                reference.gain_dbi(name, peak_dbi, angle, round(freq_ghz * 1000, 3)) for angle in angles_deg
            ]
            assert gain_dbi(name, angles_deg, peak_dbi, freq_ghz) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("F.699", ["f699", " ITU-R F.699 ", "itu f 699"]),
        ("F.1245", ["F1245"]),
        ("ETSI-3", ["etsi3", "ETSI Class 3", "etsi_3", "ETSI–3"]),
        ("FCC-A", ["fcc a", "FCC Cat. A", "FCC category A", "FCC Standard A"]),
        (None, ["ETSI-1", "ETSI-3.csv", "FCC-B2", "A", "3", ""]),
    ],
)
def test_spellings(name, spellings):
    assert {reference_pattern(spelling) for spelling in spellings} == {name}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("antenna", "band"),
    [
        ("ETSI-3", {"plan": "tr13-02-28"}),
        ("FCC-B", {"plan": "us-11-40"}),
        ("ETSI-3", {"start_mhz": 13_700, "width_mhz": 600}),
        ("ETSI-3", {"channels_mhz": [13_800, 13_850, 13_900, 13_950, 13_990]}),
        ("FCC-A", {"start_mhz": 5920, "width_mhz": 510}),
        ("FCC-A", {"start_mhz": 6300, "width_mhz": 500, "blocked_mhz": [[6425, 6525]]}),
        ("FCC-A", {"start_mhz": 71_000, "width_mhz": 15_000, "step_mhz": 250, "duplex_mhz": 10_000}),
    ],
    ids=["ETSI", "FCC", "two tables", "edge in the next table", "edges in none", "blocked gap", "duplex gap"],
)
def test_plans_with_a_class(antenna, band):
    settings = {"band": band, "radio": {"antenna": antenna, "gain_dbi": 38}}
    assert judged_plan(layers(HOPS_KM), settings=settings, algorithm="hedge").count > 0


def test_columns_and_names_in_a_settings_file_may_be_classes(tmp_path):
    tuned = {"freq_a_mhz": 11_000, "freq_b_mhz": 11_490}
    expected = judged_check(layers(HOPS_KM, antenna_a="ETSI-4", antenna_b="FCC-A", **tuned))
    config = tmp_path / "settings.toml"
    config.write_text('[radio]\nantenna = "fcc cat. a"\n[antennas]\ndish = "etsi class 4"\n')
    nodes, links = layers(HOPS_KM, antenna_a="dish", **tuned)
    found = geofap.check(nodes, links=links, config=config, settings=FREE_SPACE)
    assert found.links.degradation_a_db.tolist() == expected.links.degradation_a_db.tolist()


def test_a_channel_with_no_table_is_an_error():
    with pytest.raises(
        InputError, match=r"link .*FCC-A has no table at 7\d+.* 5\.925-6\.425, 6\.525-7\.125, "
    ):
        plan(layers(HOPS_KM), settings={"radio": {"antenna": "FCC-A"}})


def test_a_kept_frequency_needs_a_table_and_the_rest_of_its_band_does_not():
    network = layers(HOPS_KM[:2], one_way=True, antenna_b="ETSI-2", freq_a_mhz=[3100, 2900])
    with pytest.raises(InputError) as raised:
        check(network, settings={"band": {"start_mhz": 2800, "width_mhz": 400}})
    assert f"link {network[1].id[1]}: antenna class ETSI-2 has no table at 2900 MHz" in str(raised.value)
    assert "3-47, 71-86 GHz" in str(raised.value)
