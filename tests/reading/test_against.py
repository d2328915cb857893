"""What a run says of neighbours that are misplaced, rejected or in doubt."""

import pandas as pd
import pytest

import geofap
from tests.networks import FREE_SPACE
from tests.reading.registers.invented import licence, write_uls


def hop(name, lon_deg, lat_deg, **columns):
    ends = {"lon_a": lon_deg, "lat_a": lat_deg, "lon_b": lon_deg + 0.1, "lat_b": lat_deg + 0.02}
    return {"id": name, **ends, "freq_a_mhz": 6004.5, "freq_b_mhz": 6256.54, "height_m": 30} | columns


def checked(ours, against, **settings):
    against = pd.DataFrame(against) if isinstance(against, list) else against
    return geofap.check(pd.DataFrame([ours]), against=against, settings=FREE_SPACE | settings, cache=False)


def named(result, code):
    return [
        link for each in result.summary["warning_codes"] if each["code"] == code for link in each["links"]
    ]


@pytest.mark.parametrize(
    ("lon_deg", "lat_deg", "slip"),
    [
        (84.2, 36.5, "the sign of the longitudes changed"),
        (-84.2, -36.5, "the sign of the latitudes changed"),
        (84.2, -36.5, "both signs changed"),
        (36.5, -84.2, "longitude and latitude swapped."),
        (36.5, 84.2, "swapped, and the longitudes' sign changed"),
    ],
)
def test_a_list_that_a_slip_would_bring_home_is_an_error(lon_deg, lat_deg, slip):
    with pytest.raises(geofap.InputError, match=slip):
        checked(hop("OURS", -84.1, 36.6), [hop("X", lon_deg, lat_deg)])


@pytest.mark.parametrize(("ours", "theirs"), [((-121, 37), (121.2, 37)), ((151, -34), (151.2, 34))])
def test_a_lost_sign_is_found_where_the_axes_cannot_be_swapped(ours, theirs):
    with pytest.raises(geofap.InputError, match="with the sign of"):
        checked(hop("OURS", *ours), [hop("X", *theirs)])


@pytest.mark.parametrize(
    ("lon_deg", "theirs_deg", "doubted"),
    [(-84.1, [-84.3, 84.2], ["X1"]), (-1.0, [0.9], ["X0"]), (-1.0, [-1.2, 0.9], []), (-84.1, [-80], [])],
)
def test_a_slip_that_is_not_certain_is_a_warning(lon_deg, theirs_deg, doubted):
    theirs = [hop(f"X{number}", each, 52.1) for number, each in enumerate(theirs_deg)]
    assert named(checked(hop("OURS", lon_deg, 52), theirs), "neighbours-misplaced") == doubted


def test_a_list_on_another_continent_is_said_to_be():
    assert any(
        "nearest link is" in each for each in checked(hop("OURS", -84, 36), [hop("X", 10, 50)]).warnings
    )


@pytest.mark.slow
def test_only_rejected_rows_that_may_matter_are_named_and_an_edit_changes_which():
    theirs = [
        hop("GOOD", 10.3, 50),
        hop("NEAR", 10.2, 50, height_m=2000),
        hop("FAR", 20, 50, height_m=2000),
        hop("OTHER BAND", 10.2, 50, height_m=2000, freq_a_mhz=38000, freq_b_mhz=39260),
        hop("SILENT", 10.2, 50, freq_a_mhz=None, freq_b_mhz=None),
        hop("NOWHERE", 10.2, 50, lon_a=None, lon_b=None),
    ]
    ours = pd.DataFrame([hop("OURS", 10, 50)])
    with geofap.open(ours, against=pd.DataFrame(theirs), settings=FREE_SPACE) as study:
        result = study.result()
        assert sorted(named(result, "neighbours-rejected")) == ["NEAR", "NOWHERE", "SILENT"]
        assert result.summary["neighbours"]["rejected_by_reason"]["height_m cannot be used"] == 3
        link = study.link("OURS")
        study.update_node(link.node_a, lon=15, lat=50)
        study.update_node(link.node_b, lon=19, lat=50)
        assert sorted(named(study.result(), "neighbours-rejected")) == ["FAR", "NOWHERE"]


def test_fcc_licences_in_doubt_are_protected_and_ended_ones_are_not_named(tmp_path):
    lines = [
        line
        for number, status in enumerate("LXCET", start=1)
        for line in licence(number, HD={6: status}, AN1={12: 40 + number}, FR={23: "R 600"})
    ]
    lines += licence(6, PA={14: "Y"}) + licence(7, PA={14: "Y"}, LO={20: 30})
    result = checked(hop("OURS", -100.26, 40.49), write_uls(tmp_path / "l.zip", lines))
    assert result.status == "violated"
    assert named(result, "neighbours-status") == ["WX1-1-6004.5", "WX2-1-6004.5"]
    assert named(result, "neighbours-rejected") == ["WX6-1"]
    labels = ["call_sign_a", "call_sign_b", "antenna_model_b", "radio_model_a", "emission_designator"]
    layer = result.neighbours.set_index("id")
    assert layer.loc["WX2-1-6004.5", labels].tolist() == ["WX2", "FAR", "DISH 8", "R 600", "29M7D7W"]


@pytest.mark.slow
def test_a_mapped_model_is_the_same_as_its_values_in_the_row():
    ours = hop("OURS", 10, 50, power_dbm=20)
    stated = hop("X", 10.02, 50.01, power_dbm=7, noise_figure_db=11, antenna="ETSI-4")
    filed = hop("X", 10.02, 50.01, radio_model_b="r600", antenna_model="Dish 6")
    known = {
        "radio": {"feeder_loss_db": 9},
        "radios": {"R 600": {"power_dbm": 7, "noise_figure_db": 11}, "spare": {"power_dbm": 1}},
        "antennas": {"DISH 6": "ETSI-4"},
    }
    by_model, by_value, unmapped = (
        checked(ours, [theirs], **known) for theirs in (filed, stated, hop("X", 10.02, 50.01))
    )
    pd.testing.assert_frame_equal(by_model.interference, by_value.interference)
    assert (
        by_model.neighbours.margin_db[0]
        == by_value.neighbours.margin_db[0]
        != unmapped.neighbours.margin_db[0]
    )
    assert [each for each in by_model.warnings if "No link takes [radios.spare]." in each]
