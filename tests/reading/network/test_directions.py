"""A list with a row for each direction is folded into two-way links."""

import random

import pandas as pd
import pytest

import geofap
from geofap.errors import InputError
from geofap.reading.inputs import Request, read_inputs
from geofap.reading.network.networks import read_network
from geofap.settings.schema import parse_settings
from geofap.writing_back.api import check_write_back
from tests.reading import samples as s
from tests.reading.samples import read, refusal

NODES = s.node_points()[:3].assign(id=["A", "B", "C"])
POLISH = {
    "lon_a": "Dl_geo_Tx",
    "lat_a": "Sz_geo_Tx",
    "lon_b": "Dl_geo_Rx",
    "lat_b": "Sz_geo_Rx",
    "height_a_m": "H_ant_Tx [m npt]",
    "height_b_m": "H_ant_Rx [m npt]",
    "gain_a_dbi": "Zysk_ant_Tx [dBi]",
    "gain_b_dbi": "Zysk_ant_Rx [dBi]",
    "freq_a_mhz": "f [GHz]",
    "bandwidth_mhz": "Szer_kan [MHz]",
    "polarization": "Polaryzacja",
    "eirp_a_dbm": "EIRP [dBm]",
    "noise_figure_b_db": "Liczba_szum_Rx [dB]",
}


def hops(tmp_path, *lines):
    return read(NODES, s.write_text(tmp_path / "hops.csv", "\n".join([*lines, ""])))


def columns(network, *names):
    return network.links[list(names)].fillna(0).values.tolist()


def polish_register(tmp_path):
    west, east, north = (
        ["21E00'30.0''", "52N15'00.0''", "35,5", "38,5"],
        ["21E06'00,0''", "52N12'00,0''", "42", "40,1"],
        ["21E03'00.0''", "52N18'00.0''", "20", "35"],
    )
    rows = [
        [*west, *east, "22,078", "28", "V", "55,5", "6", "1/26"],
        [*west, *north, "38,528", "14", "H", "41", "8", "2/26"],
        [*east, *west, "23,086", "28", "V", "57", "6,5", "1/26 bis"],
    ]
    of_end = ("Dl_geo_{}", "Sz_geo_{}", "H_ant_{} [m npt]", "Zysk_ant_{} [dBi]")
    headers = [name.format(end) for end in ("Tx", "Rx") for name in of_end]
    headers += [*list(POLISH.values())[8:], "Nr_pozw/dec"]
    return s.write_xlsx(tmp_path / "uke.xlsx", Arkusz=pd.DataFrame(rows, columns=headers))


def test_a_register_like_polands(tmp_path):
    network = read(polish_register(tmp_path), columns={"links": POLISH})
    assert network.nodes.lon_deg.tolist() == pytest.approx([21 + 30 / 3600, 21.1, 21.05])
    assert network.nodes.lat_deg.tolist() == pytest.approx([52.25, 52.2, 52.3])
    assert columns(network, "freq_a_mhz", "freq_b_mhz", "one_way") == [
        [22078, 23086, False],
        [38528, 0, True],
    ]
    names = ("height_{}_m", "gain_{}_dbi", "eirp_{}_dbm", "noise_figure_{}_db")
    both = [name.format(end) for name in names for end in "ab"]
    assert columns(network, *both)[0] == [35.5, 42, 38.5, 40.1, 55.5, 57, 6.5, 6]
    assert network.user_links.loc[0, ["Nr_pozw/dec", "Nr_pozw/dec_ba"]].tolist() == ["1/26", "1/26 bis"]
    single, folded = network.warnings
    assert "row 3 (2/26): the other rows are directions" in single
    assert "2 rows were folded into 1 two-way link, such as row 2 (1/26) with row 4" in folded


@pytest.mark.slow
def test_a_folded_list_reads_back_from_its_plan(tmp_path):
    source = polish_register(tmp_path)
    settings = {"columns": {"links": POLISH}, "propagation": {"model": "free-space"}}
    geofap.check(source, settings=settings, cache=False).write(tmp_path / "out")
    first, again = (
        read(path, columns={"links": POLISH}) for path in (source, tmp_path / "out" / "plan.gpkg")
    )
    pd.testing.assert_frame_equal(first.links, again.links)
    assert again.warnings == []


def test_sublinks_as_opensense_lists_them(tmp_path):
    text = "Link,Direction,NearLatitude_DecDeg,NearLongitude_DecDeg,FarLatitude_DecDeg,FarLongitude_DecDeg,"
    text += "Frequency_GHz\n7,A,57.5,12,57.6,12.1,28.2065\n7,B,57.6,12.1,57.5,12,29.2145\n"
    network = read(s.write_text(tmp_path / "cml.csv", text))
    assert columns(network, "id", "freq_a_mhz", "freq_b_mhz") == [["7", 28206.5, 29214.5]]
    assert [header for header in network.user_links if header.endswith("_ba")] == [
        "Direction_ba",
        "Frequency_GHz_ba",
    ]


def test_each_direction_keeps_its_own_values(tmp_path):
    header = "Link ID,from,to,Tx power (dBm),Rx threshold,modulation,height,pol,fixed,freq_a"
    network = hops(tmp_path, header, "x,A,B,20,-70,QPSK,30,,,7100", "x,B,A,,-75,16QAM,,V,yes,7300")
    names = ("power_{}_dbm", "sensitivity_{}_dbm", "modulation_{}", "height_{}_m", "freq_{}_mhz")
    assert columns(
        network, *(name.format(end) for name in names for end in "ab"), "polarization", "fixed"
    ) == [[20, 0, -75, -70, "QPSK", "16QAM", 30, 30, 7100, 7300, "V", True]]
    pd.testing.assert_frame_equal(
        read(NODES, network.user_links.assign(freq_b_mhz=7300)).links, network.links
    )


def test_rows_that_disagree_on_an_end_stay_apart(tmp_path):
    network = hops(tmp_path, "from,to,height_a,height_b,freq", "A,B,30,20,7100", "B,A,25,30,7300")
    assert columns(network, "one_way", "height_a_m", "height_b_m", "freq_a_mhz") == [
        [True, 30, 20, 7100],
        [True, 25, 30, 7300],
    ]
    assert "disagree on 'height_b'" in network.warnings[0]
    assert network.user_links.one_way.all()


def test_rows_that_are_one_way_are_not_changed(tmp_path):
    network = hops(tmp_path, "from,to,one_way,freq", "A,B,yes,7100", "B,A,yes,7300", "A,C,,7150", "C,A,,7350")
    assert columns(network, "one_way", "freq_a_mhz", "freq_b_mhz") == [
        [True, 7100, 0],
        [True, 7300, 0],
        [False, 7150, 7350],
    ]


def test_links_of_two_bands_are_not_two_directions(tmp_path):
    assert columns(hops(tmp_path, "from,to,freq_a", "A,B,7100", "B,A,18000"), "one_way") == [[False], [False]]


def test_one_id_on_rows_that_do_not_mirror_each_other_is_still_a_duplicate(tmp_path):
    links = s.write_text(tmp_path / "hops.csv", "id,from,to\nx,A,B\nx,B,A\nx,A,C\n")
    assert "line 4 (x): duplicate id 'x', also at line 2" in refusal(NODES, links)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_shuffled_directions_give_the_same_transmitters_and_keep_every_cell(tmp_path, seed):
    rng = random.Random(seed)
    rows = [
        (*ends, 7100 + 28 * channel + duplex, pol, rng.randrange(30), f"note {rng.random()}")
        for hop in ("AB", "BC", "CA")
        for pol in "HV"
        for channel in rng.sample(range(5), rng.randint(1, 3))
        for ends, duplex in ((hop, 0), (hop[::-1], 161))
    ]
    rng.shuffle(rows)
    network = hops(tmp_path, "from,to,freq,pol,power_dbm,note", *(",".join(map(str, row)) for row in rows))
    sent = []
    for link, own in zip(network.links.itertuples(), network.user_links.itertuples(), strict=True):
        assert abs(link.freq_a_mhz - link.freq_b_mhz) == 161
        sent.append((own.node_a, own.node_b, link.freq_a_mhz, link.polarization, link.power_a_dbm, own.note))
        sent.append(
            (own.node_b, own.node_a, link.freq_b_mhz, link.polarization, link.power_b_dbm, own.note_ba)
        )
    assert sorted(sent) == sorted(rows)


def test_write_back_is_refused(tmp_path):
    links = pd.DataFrame({"node_a": ["A", "B"], "node_b": ["B", "A"]})
    network = read(s.write_gpkg(tmp_path / "net.gpkg", nodes=NODES, links=links))
    with pytest.raises(InputError, match="a row for each direction"):
        check_write_back(read_inputs(Request(source=network.origin.path, preset="paper"), "ignore"))


TDD = parse_settings({"bands": {"wifi": {"channels_mhz": [5500, 5520], "tdd": True}}}, source="test")


@pytest.mark.parametrize(
    "given", [{"freq": 5500}, {"freq": 5500, "band": "wifi"}, {"freq_a": 5500}, {"freq_b": 5500}]
)
def test_a_tdd_link_gives_one_frequency(given):
    links = pd.DataFrame([{"from": "A", "to": "B", "fixed": "yes", **given}])
    network = read_network(NODES, links=links, settings=TDD)
    assert (columns(network, "freq_a_mhz", "freq_b_mhz"), network.warnings) == ([[5500, 5500]], [])


def test_one_frequency_is_not_enough_outside_a_tdd_band():
    links = pd.DataFrame([{"from": "A", "to": "B", "fixed": "yes", "freq_a": 7100}])
    with pytest.raises(InputError, match="fixed but has no freq_b_mhz"):
        read_network(NODES, links=links, settings=TDD)
    peers = NODES[:2].assign(peer=["B", None], fixed="yes", freq=[5520, None])
    assert read_network(peers, settings=TDD).links.freq_b_mhz[0] == 5520
