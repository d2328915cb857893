"""The ends of links are learnt from the headers of the tools that planners come from."""

import numpy as np
import pytest

from geofap.reading.columns.headers import recognise
from tests.reading import samples as s
from tests.reading.samples import read, refusal

PLACES = "46.5,10.25,46.75,10.5"


def hops(tmp_path, header, *rows, **options):
    return read(s.write_text(tmp_path / "hops.csv", "\n".join([header, *rows, ""])), **options)


def at_ends(network, name):
    return [network.links[name.format(end)][0] for end in "ab"]


@pytest.mark.parametrize(
    ("pattern", "a", "b", "is_usual"),
    [
        ("{name} {end}", "S1", "S2", True),
        ("site_{end}_{name}", "0", "1", True),
        ("{name}{end}", "0", "1", True),
        ("{name} {end}", "1", "2", True),
        ("{end}{name}", "Near", "Far", True),
        ("{end}.{name}", "transmitter", "receiver", True),
        ("{end}-End {name}", "A", "Z", True),
        ("{name} ({end})", "Left", "Right", True),
        ("{end} {name}", "Hub", "Spoke", False),
        ("{name} {end}", "West", "East", False),
        ("{name}_{end}", "S", "N", False),
    ],
)
def test_any_pair_of_marks_gives_the_ends(tmp_path, pattern, a, b, is_usual):
    names = [(name, end) for end in (a, b) for name in ("Latitude", "Longitude", "Height")]
    header = ",".join(pattern.format(name=name, end=end) for name, end in names)
    network = hops(tmp_path, header, "46.5,10.25,11,46.75,10.5,22")
    assert network.nodes[["lat_deg", "lon_deg"]].values.tolist() == [[46.5, 10.25], [46.75, 10.5]]
    assert at_ends(network, "height_{}_m") == [11, 22]
    assert [f"'{a.lower()}' for end a" in warning for warning in network.warnings] == [True] * (not is_usual)


def test_a_list_from_pathloss(tmp_path):
    columns = {
        "Site name": ("Oak", "Elm"),
        "Latitude": ("40 30 00.00 N", "40 45 00.00 N"),
        "Longitude": ("105 15 00.00 W", "105 30 00.00 W"),
        "Elevation (m)": (1700, 2100),
        "Tower height (m)": (60, 70),
        "TR Antenna height (ft)": (100, 50),
        "TR Antenna gain (dBi)": (38, 41),
        "TR Antenna diameter (m)": (1.2, 1.8),
        "TX line loss (dB)": (1.5, 2),
        "TX power (dBm)": (24, 21),
        "EIRP (dBm)": (60.5, 60),
        "RX threshold level (dBm)": (-70, -72),
        "Receive signal (dBm)": (-40, -37),
        "#1 Design frequency": (7442, 7596),
        "#2 Design frequency": (7470, 7624),
    }
    header = ",".join(f"{name} S{end}" for name in columns for end in (1, 2))
    network = hops(tmp_path, header, ",".join(str(value) for pair in columns.values() for value in pair))
    assert network.nodes.values[:, :3].tolist() == [["Oak", -105.25, 40.5], ["Elm", -105.5, 40.75]]
    expected = {
        "height_{}_m": [30.48, 15.24],
        "gain_{}_dbi": [38, 41],
        "diameter_{}_m": [1.2, 1.8],
        "feeder_loss_{}_db": [1.5, 2],
        "power_{}_dbm": [24, 21],
        "eirp_{}_dbm": [60.5, 60],
        "sensitivity_{}_dbm": [-70, -72],
        "freq_{}_mhz": [7442, 7596],
    }
    assert {name: at_ends(network, name) for name in expected} == expected
    assert ["A further channel" in warning for warning in network.warnings] == [True, True]


@pytest.mark.parametrize("word", ["Latitude", "Breite"])
def test_a_mapped_mark_is_no_hemisphere(tmp_path, word):
    headers = [f"{word} S1", "Długość w stopniach S1", f"{word} S2", "Długość w stopniach S2"]
    mapping = dict(zip(["lat_a", "lon_a", "lat_b", "lon_b"], headers, strict=True))
    nodes = hops(tmp_path, ",".join(headers), PLACES, columns={"links": mapping}).nodes
    assert (list(nodes.lat_deg), list(nodes.lon_deg)) == ([46.5, 46.75], [10.25, 10.5])


def test_the_other_columns_follow_a_mapping_of_the_ends(tmp_path):
    mapping = {"lat_a": "lat_2", "lon_a": "lon_2", "lat_b": "lat_1", "lon_b": "lon_1"}
    header = "lat_1,lon_1,lat_2,lon_2,height_1,height_2"
    network = hops(tmp_path, header, f"{PLACES},11,22", columns={"links": mapping})
    assert (network.nodes.lat_deg[0], at_ends(network, "height_{}_m")) == (46.75, [22, 11])


def test_two_surveys_of_one_place_are_not_two_ends(tmp_path):
    path = s.write_text(tmp_path / "a.csv", f"lat_old,lon_old,lat_new,lon_new\n{PLACES}\n")
    assert "neither nodes nor links" in refusal(path)


def test_the_power_of_a_radio_is_no_end_of_a_link(tmp_path):
    header = "Tx lat,Tx lon,Rx lat,Rx lon,Tx power (dBm),Rx power (dBm),Rx threshold,Noise figure Rx"
    network = hops(tmp_path, header, f"{PLACES},20,-45,-70,6")
    assert (at_ends(network, "power_{}_dbm"), at_ends(network, "sensitivity_{}_dbm")) == (
        [20, 20],
        [-70, -70],
    )
    assert network.links.noise_figure_b_db[0] == 6


@pytest.mark.parametrize(
    ("header", "cells", "part"),
    [
        ("Latitude (S),lon", ("36 30 N,10", "36 45 S,10"), "its header says S"),
        ("lat,Longitude (°E)", ("36,3.5 W", "36,3.6"), "its header says E"),
        ("lat,Longitude West", ("36,0.1", "36,-0.1"), "a minus sign here and none in other rows"),
    ],
)
def test_a_cell_that_contradicts_its_header(tmp_path, header, cells, part):
    path = s.write_text(tmp_path / "a.csv", f"id,peer,{header}\nA,B,{cells[0]}\nB,A,{cells[1]}\n")
    assert part in refusal(path)


def test_a_list_of_units_from_radio_mobile(tmp_path):
    text = "Unit name\tEnabled\tLatitude(°)\tLongitude(°)\tIcon\n"
    text += "Oak\t1\t40,5\t-105,25\t3\thut\nElm\t1\t40,75\t-105,5\t7\t\n"
    links = s.write_text(tmp_path / "hops.csv", "From,To\nElm,Oak\n")
    network = read(s.write_text(tmp_path / "unit.txt", text, "cp1252"), links)
    assert network.nodes.values[:, :3].tolist() == [["Oak", -105.25, 40.5], ["Elm", -105.5, 40.75]]
    assert network.user_nodes.column_6[0] == "hut"
    assert "a last column without a name" in network.warnings[1]
    text = "Unit ID,Latitude,Longitude\nOak,40.5,-105.25,hut\nElm,40.75,-105.5,mast\n"
    assert len(read(s.write_text(tmp_path / "units.csv", text), links).nodes) == 2


def test_a_decimal_comma_is_not_a_column_without_a_header(tmp_path):
    links = s.write_text(tmp_path / "hops.csv", "from,to,height,note\nN001,N002,30,5,roof\n")
    assert "decimal comma" in refusal(s.node_points(), links)


def test_advice_names_each_end_and_goes_on_while_one_is_unread(tmp_path):
    header, row = "lat_a,lon_a,lat_b,lon_b,Main dish gain S1,Main dish gain S2", f"{PLACES},44,30"
    first, second = hops(tmp_path, header, row).warnings
    assert 'gain_a_dbi = "Main dish gain S1"' in first
    assert 'gain_b_dbi = "Main dish gain S2"' in second
    for name in ("gain_dbi", "gain_a_dbi"):
        (warning,) = hops(tmp_path, header, row, columns={"links": {name: "Main dish gain S1"}}).warnings
        assert 'gain_b_dbi = "Main dish gain S2"' in warning


@pytest.mark.parametrize(
    ("header", "part"),
    [
        ("Antenna height AMSL", "subtract the ground's altitude"),
        ("Antenna (m ASL)", "subtract the ground's altitude"),
        ("Antennenhöhe", "If it is height_m"),
        ("transmitter.alt", "If it is height_m"),
        ("Output (dBm)", "If it is power_dbm"),
        ("Zysk [dBi]", "If it is gain_dbi"),
        ("ERP (dBW)", "2.15 dB under the EIRP"),
    ],
)
def test_a_default_that_stands_in_for_an_unread_column(tmp_path, header, part):
    start = "lat_a,lon_a,lat_b,lon_b"
    (warning,) = hops(tmp_path, f"{start},{header}", f"{PLACES},40").warnings
    assert part in warning
    assert "a default stands in for it on 1 of 1 links" in warning
    assert not hops(tmp_path, f"{start},{header},height_m,gain_dbi,power_dbm", f"{PLACES},40,9,9,9").warnings


@pytest.mark.parametrize("header", ["Elevation (m)", "Ground AMSL", "Rx power", "Power supply", "Azimuth"])
def test_other_things_are_kept_without_a_warning(tmp_path, header):
    assert not hops(tmp_path, f"lat_a,lon_a,lat_b,lon_b,{header}", f"{PLACES},40").warnings


@pytest.mark.parametrize(
    "header",
    [
        *("availability_a_percent", "rain_outage_b_percent", "multipath_outage_a_percent", "raise_gain_db"),
        *("fade_margin_a_db", "net_fade_margin_b_db", "degradation_a_db", "raise_masts_m", "margin_db"),
    ],
)
def test_a_result_is_never_taken_for_a_design(tmp_path, header):
    assert (recognise(header, "links"), recognise(header[:10], "links")) == (None, None)
    assert not hops(tmp_path, f"lat_a,lon_a,lat_b,lon_b,{header}", f"{PLACES},40").warnings


@pytest.mark.parametrize("cell", ["99.995", "99.995 %", "0.99995"])
def test_a_target_as_spreadsheets_hold_it(tmp_path, cell):
    network = hops(tmp_path, "lat_a,lon_a,lat_b,lon_b,Required availability (%)", f"{PLACES},{cell}")
    assert np.allclose(at_ends(network, "target_{}_percent"), 99.995, rtol=0)
