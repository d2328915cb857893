"""Where a neighbour's antenna stands and points, and what is assumed where that is in doubt."""

import re

import numpy as np
import pandas as pd
import pytest

import geofap
from tests.neighbours import judged, neighbours
from tests.networks import layers, write_dem

pytestmark = pytest.mark.slow

DOWNHILL_KM = ((6, 0), (-11, 0))
DISH = {"freq_a_mhz": 7100, "gain_dbi": 44, "power_dbm": 15, "polarization": "V", "owner": "Utility"}
OURS = {"one_way": True, "freq_a_mhz": 7100, "gain_dbi": 38, "power_dbm": 0, "antenna": "ETSI-3"}


def mountain_m(x_km, _):
    """A plain at 50 m, and a summit at 950 m where the neighbour sends from."""
    return 50 + 900 * np.exp(-(((x_km - 6) / 1.2) ** 2))


@pytest.fixture(scope="module")
def dems(tmp_path_factory):
    """The cut one lacks the neighbour's far end."""
    folder = tmp_path_factory.mktemp("dem")
    return {
        name: write_dem(folder / f"{name}.tif", mountain_m, km) for name, km in (("whole", 12), ("cut", 8))
    }


@pytest.fixture(scope="module")
def shoulder(tmp_path_factory):
    """A plain at 100 m, with a ridge 25 m high just west of x = 3 km."""
    path = tmp_path_factory.mktemp("dem") / "shoulder.tif"
    return write_dem(path, lambda x_km, _: 100 + 25 * (abs(x_km - 2.7) < 0.1), half_km=5)


def has_doubtful_tilt(result, link="X0"):
    return any(link in each and re.search(r"\b(tilt|aim)", each, re.I) for each in result.warnings)


def levels_dbm(result):
    return result.interference.set_index(["source_link", "victim_link"]).level_dbm.to_dict()


def test_a_receiver_in_a_beam_that_leaves_the_dem_is_not_called_safe(dems):
    """The beam falls by 3 degrees. Aimed level, it would miss us by 20 dB."""
    ours, theirs = layers([((-7, 4), (-7, 0))], polarization="V", **OURS), neighbours([DOWNHILL_KM], **DISH)
    whole, cut = (judged(geofap.check, ours, theirs, dem=dem) for dem in dems.values())
    assert cut.links.margin_db[0] <= whole.links.margin_db[0] < 0
    assert set(whole.notify.owner) == set(cut.notify.owner) == {"Utility"}
    assert (has_doubtful_tilt(whole), has_doubtful_tilt(cut)) == (False, True)


@pytest.mark.parametrize("polarization", "HV")
@pytest.mark.parametrize("antenna", ["F.699", "ETSI-3"])
def test_knowing_less_never_lowers_a_level(dems, polarization, antenna):
    """For victims and sources all around both of its ends, high and low."""
    places_km = [(-7, 0), (-7, 0.6), (-2, 0), (0, 2), (4.5, 0.1), (6, 3), (7.6, 0), (5.8, 0.3)]
    hops_km = [((x_km - 0.3, y_km - 2), (x_km, y_km)) for x_km, y_km in places_km]
    ours = layers(hops_km, polarization=polarization, **OURS | {"power_dbm": 45})
    theirs = neighbours([DOWNHILL_KM], antenna=antenna, **DISH | {"power_dbm": 45})
    whole, cut = (levels_dbm(judged(geofap.check, ours, theirs, dem=dem)) for dem in dems.values())
    assert sum("X0" in pair for pair in whole) >= 10
    assert [pair for pair, level_dbm in whole.items() if cut.get(pair, -999) < level_dbm - 0.02] == []


def test_a_ground_filed_for_the_far_end_aims_the_beam(dems):
    ours = layers([((-7, 4), (-7, 0))], polarization="V", **OURS)
    whole = judged(geofap.check, ours, neighbours([DOWNHILL_KM], **DISH), dem=dems["whole"])
    filed = judged(geofap.check, ours, neighbours([DOWNHILL_KM], ground_b_m=50, **DISH), dem=dems["cut"])
    assert filed.links.margin_db[0] == pytest.approx(whole.links.margin_db[0], abs=0.02)
    assert not has_doubtful_tilt(filed)
    blank = judged(geofap.check, ours, neighbours([DOWNHILL_KM], ground_b_m=0, **DISH), dem=dems["cut"])
    assert has_doubtful_tilt(blank)


def behind_the_shoulder(dem, hops_km=(((3, 0), (-4, 0)),), **columns):
    ours = layers([((-3, 2), (-3, 0))], polarization="V", **OURS)
    return judged(geofap.check, ours, neighbours(hops_km, **DISH | {"height_a_m": 10} | columns), dem=dem)


def margin_db(*arguments, **columns):
    return behind_the_shoulder(*arguments, **columns).links.margin_db[0]


@pytest.mark.parametrize("ground_b_m", [100, 0, None])
def test_a_filed_ground_above_the_dem_lifts_the_dish_as_a_mast_would(shoulder, ground_b_m):
    on_a_mast_db = margin_db(shoulder, height_a_m=32)
    assert on_a_mast_db < margin_db(shoulder) - 20
    filed = behind_the_shoulder(shoulder, ground_a_m=122, ground_b_m=ground_b_m)
    assert filed.links.margin_db[0] == pytest.approx(on_a_mast_db, abs=0.02)
    assert not has_doubtful_tilt(filed)


@pytest.mark.parametrize("ground_a_m", [78, 0])
def test_a_lower_one_never_sinks_it(shoulder, ground_a_m):
    assert margin_db(shoulder, height_a_m=32, ground_a_m=ground_a_m) == margin_db(shoulder, height_a_m=32)


@pytest.mark.parametrize("other_m", [78, 122, 400])
def test_the_ground_that_another_row_files_at_the_same_position_plays_no_part(shoulder, other_m):
    hops_km = [((3, 0), (-4, 0)), ((3, 0), (4, 4))]
    found_db = margin_db(shoulder, hops_km, ground_a_m=[115, other_m], freq_a_mhz=[7100, 7500])
    assert found_db == pytest.approx(margin_db(shoulder, ground_a_m=115), abs=0.02)


def test_it_is_aimed_by_its_filed_altitudes_even_where_it_stands_higher(shoulder):
    """Filed 28 m lower at the far end, 700 m away, the beam falls by 2.3 degrees more."""
    hop_km = [((-2.3, 0), (-3.0, 0.001))]
    level = {"height_a_m": 30, "height_b_m": 30, "ground_a_m": 100}
    falling_db = margin_db(shoulder, hop_km, **level, ground_b_m=72)
    assert falling_db == pytest.approx(margin_db(shoulder, hop_km, height_a_m=30, height_b_m=2), abs=0.02)
    assert falling_db > margin_db(shoulder, hop_km, **level, ground_b_m=100) + 15


@pytest.mark.parametrize(("ground_b_m", "is_doubtful"), [(129, False), (131, True), (71, False), (69, True)])
def test_grounds_over_30_m_apart_leave_the_tilt_unknown(shoulder, ground_b_m, is_doubtful):
    hop_km = [((-2.3, 0), (-3.0, 0.001))]
    result = behind_the_shoulder(shoulder, hop_km, height_a_m=30, ground_a_m=100, ground_b_m=ground_b_m)
    assert has_doubtful_tilt(result) == is_doubtful
    in_the_beam_db = margin_db(shoulder, hop_km, height_a_m=30)
    assert (result.links.margin_db[0] < in_the_beam_db + 0.05) == is_doubtful


def test_without_a_dem_filed_grounds_play_no_part():
    filed = behind_the_shoulder(None, ground_a_m=900, ground_b_m=20)
    assert filed.links.margin_db[0] == margin_db(None)
    assert not has_doubtful_tilt(filed)


def test_a_neighbour_that_cannot_matter_is_not_named(shoulder):
    hops_km = [((3, 0), (-4, 0)), ((900, 0), (905, 0))]
    result = behind_the_shoulder(shoulder, hops_km, freq_a_mhz=[7100, 38_000], power_dbm=[5, -20])
    assert not has_doubtful_tilt(result, "X1")


def test_a_beam_from_mount_hamilton_past_the_edge_of_its_tile(shared_data):
    def link(lon_a, lat_a, lon_b, lat_b, **columns):
        ends = {"lon_a": lon_a, "lat_a": lat_a, "lon_b": lon_b, "lat_b": lat_b}
        return pd.DataFrame(
            [ends | {"freq_a_mhz": 11_225, "bandwidth_mhz": 40, "polarization": "V"} | columns]
        )

    ours = link(-121.9830972, 37.4202215, -121.9830972, 37.3841807, one_way=True, band="us-11-40")
    ours = ours.assign(gain_dbi=38, power_dbm=10, antenna="ETSI-3")
    theirs = link(-121.643, 37.3414, -122.03, 37.39, id="X0", gain_dbi=44, eirp_a_dbm=72)
    tiles = [shared_data / "dem/california" / name for name in ("N37W122.hgt", "N37W123.hgt")]
    both, one = (geofap.check(ours, against=theirs, dem=dem) for dem in (tiles, tiles[0]))
    assert both.links.margin_db[0] == pytest.approx(-4, abs=0.1)
    assert one.links.margin_db[0] <= both.links.margin_db[0]
    assert has_doubtful_tilt(one)


def test_a_licence_on_a_summit_that_the_dem_reads_too_low(shared_data):
    """The DEM is 9 m under the filed ground, which would put the dish behind the summit's shoulder."""
    ends = {"lon_a": -121.8909902, "lat_a": 37.4348345, "lon_b": -121.8878986, "lat_b": 37.4280611}
    radio = {"bandwidth_mhz": 50, "height_m": 15, "gain_dbi": 35, "power_dbm": -15, "polarization": "H"}
    ours = pd.DataFrame([ends | radio | {"one_way": True, "freq_a_mhz": 23_275, "band": "us-23-50"}])
    register, tile = shared_data / "registers/fcc-uls/merged.zip", shared_data / "dem/california/N37W122.hgt"
    result = geofap.check(ours, against=register, dem=tile)
    assert result.status == "violated"
    assert result.neighbours.id[0].startswith("WPXL723")
