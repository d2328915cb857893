"""Lists whose rows are sublinks, ends or several channels, as our links, as neighbours and for import."""

import random

import geopandas as gpd
import pandas as pd
import pytest

import geofap
from geofap.output.folder import geopackage_steps
from geofap.reading.neighbours import read_neighbours
from geofap.reading.network.networks import read_network
from geofap.settings.schema import Settings
from tests.networks import CLIMATE, FREE_SPACE
from tests.reading import samples as s
from tests.reading.test_stored_meanings import sql

SITES = {"P": (10.0, 50.0), "Q": (10.1, 50.0), "R": (10.1, 50.1), "S": (10.25, 50.125)}


def drawn_hops(seed):
    """Each as two ends, and each end as the values of the direction that it sends."""
    draw, hops = random.Random(seed), []
    for number, names in enumerate(["PQ", "RQ", "RS"]):
        sent_mhz, polarization = draw.sample([22022 + 28 * number, 23030 + 28 * number], 2), draw.choice("HV")
        hops.append(
            [
                {"hop": f"H{number}", "site": name, "lon": SITES[name][0], "lat": SITES[name][1], "mhz": mhz}
                | {"pol": polarization, "m": draw.randrange(10, 60), "dbi": draw.randrange(35, 45)}
                | {"dbm": draw.randrange(5, 25)}
                for name, mhz in zip(names, sent_mhz, strict=True)
            ]
        )
    return hops


def sublinks(hops):
    return [
        {"cml_id": a["hop"], "sublink_id": f"channel{number}", "frequency": sent["mhz"]}
        | {"polarization": a["pol"], "bandwidth_mhz": 28, "power_dbm": sent["dbm"]}
        | {
            f"site_{site}_{header}": end[key]
            for site, end in enumerate((a, b))
            for header, key in (("lat", "lat"), ("lon", "lon"), ("height", "m"), ("gain", "dbi"))
        }
        for a, b in hops
        for number, sent in enumerate((a, b), start=1)
    ]


def each_side(hops):
    return [
        (side, end, sent)
        for a, b in hops
        for sent, far in ((a, b), (b, a))
        for side, end in (("T", sent), ("R", far))
    ]


def ofcom(hops):
    return [
        {"Licence Number": end["hop"], "Frequency (Hz)": sent["mhz"] * 10**6, "Station Type": side}
        | {"Channel Width (Hz)": 28 * 10**6, "Height Above Sea Level": 100}
        | {"Antenna ERP": sent["dbm"] + sent["dbi"] - 30 if side == "T" else "-", "Antenna ERP Unit": "dBW"}
        | {"Antenna ERP Type": "I", "Antenna Gain": end["dbi"], "Antenna Height": end["m"]}
        | {"Antenna Elevation": 3, "Antenna Polarisation": end["pol"], "Product Code": 301010}
        | {"Latitude(Deg)": end["lat"], "Longitude(Deg)": end["lon"]}
        | {"Antenna Name": f"HP{end['dbi']}", "Licencee Company": "Telco"}
        for side, end, sent in each_side(hops)
    ]


def older_ofcom(hops):
    def angle(axis, hemisphere, degrees):
        seconds = round(degrees * 3600)
        parts = {"DEG": seconds // 3600, "MIN": seconds // 60 % 60, "SEC": seconds % 60}
        return {f"SID_{axis}_{name}": value for name, value in (hemisphere | parts).items()}

    return [
        {"Licence Number": end["hop"], **angle("LAT", {"N_S": "N"}, end["lat"])}
        | angle("LONG", {"E_W": "E"}, end["lon"])
        | {"Frequency": sent["mhz"] / 1000, "Frequency Type": "GHz", "Station Type": side}
        | {"Channel Width": 28000, "Channel Width type": "kHz"}
        | {"Antenna ERP": round(sent["dbm"] + sent["dbi"] - 32.15, 2), "Antenna ERP type": "dBW"}
        | {"Antenna Gain": end["dbi"], "Antenna Height": end["m"], "Antenna Polarisation": end["pol"]}
        for side, end, sent in each_side(hops)
    ]


def devices(hops):
    rows = [
        {"LICENCE_NO": end["hop"], "DEVICE_TYPE": side, "FREQUENCY (MHz)": sent["mhz"], "BANDWIDTH": 28}
        | {"TRANSMITTER_POWER": sent["dbm"] - 30 if side == "T" else None, "TRANSMITTER_POWER_UNIT": "dBW"}
        | {"POLARISATION": end["pol"], "HEIGHT (ft)": end["m"] / 0.3048, "GAIN": end["dbi"]}
        | {"LATITUDE": end["lat"], "LONGITUDE": end["lon"]}
        for side, end, sent in each_side(hops)
    ]
    return [{"id": number} | row for number, row in enumerate(random.Random(0).sample(rows, len(rows)))]


def two_ends(hops):
    return [
        {"Link ID": end["hop"], "Site name": end["site"], "Lat": end["lat"], "Lon": end["lon"]}
        | {"Tx frequency": end["mhz"], "Pol": end["pol"], "BW (MHz)": 28, "Antenna height": end["m"]}
        | {"Gain": end["dbi"], "Power (dBm)": end["dbm"]}
        for side in (0, 1)
        for end in (hop[side] for hop in hops)
    ]


def comsearch(hops):
    def at(site, end):
        return {
            **{f"site{site}": end["site"], f"latitude{site}": end["lat"], f"longitude{site}": end["lon"]},
            **{f"maincenline{site}(m)": end["m"], f"maincenline{site}(ft)": round(end["m"] / 0.3048, 1)},
            **{f"maingain{site}(dBi)": end["dbi"], f"nomPower{site}(dBm)": end["dbm"] + 3 - 9 * (site == 1)},
            **{f"maxPower{site}(dBm)": end["dbm"] + 3 if site == 1 else None, f"rxnomPower{site}(dBm)": -45},
            **{f"commonLoss{site}(dB)": 1, f"txLoss{site}(dB)": 2, f"call{site}": f"W{end['site']}"},
            **{f"freq{site}_1": end["mhz"], f"pol{site}_1": end["pol"]},
        }

    return [
        {"link id": a["hop"], "band": "23 GHz (21200-23600 MHz) US", "planbandwidth1(MHz)": 28}
        | (at(1, a) | at(2, b))
        for a, b in hops
    ]


def directions(links, nodes):
    """Of each transmitter: frequency, width and EIRP; each end's position, height and gain; polarisation."""
    found = []
    for link in links.to_dict("records"):
        for end, far in ("ab", "ba")[: 2 - link["one_way"]]:
            eirp_dbm = link[f"eirp_{end}_dbm"]
            if pd.isna(eirp_dbm):
                loss_db = link[f"feeder_loss_{end}_db"]
                eirp_dbm = (
                    link[f"power_{end}_dbm"] + link[f"gain_{end}_dbi"] - (loss_db if loss_db > 0 else 0)
                )
            values = [link[f"freq_{end}_mhz"], link["bandwidth_mhz"], eirp_dbm]
            for at in (end, far):
                values += nodes.loc[link[f"node_{at}_row"], ["lon_deg", "lat_deg"]].tolist()
                values += [link[f"height_{at}_m"], link[f"gain_{at}_dbi"]]
            found.append((*(round(value, 6) for value in values), link["polarization"]))
    return sorted(found)


def expected(hops):
    return sorted(
        (
            *(sent["mhz"], 28, sent["dbm"] + sent["dbi"]),
            *(end[key] for end in (sent, far) for key in ("lon", "lat", "m", "dbi")),
            sent["pol"],
        )
        for a, b in hops
        for sent, far in ((a, b), (b, a))
    )


def written(tmp_path, rows):
    pd.DataFrame(rows).to_csv(tmp_path / "list.csv", index=False)
    return tmp_path / "list.csv"


STRUCTURES = [sublinks, ofcom, older_ofcom, devices, two_ends, comsearch]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_each_structure_gives_the_hops_that_were_drawn(tmp_path, structure):
    hops = drawn_hops(1)
    ours = read_network(written(tmp_path, structure(hops)), settings=Settings())
    assert directions(ours.links, ours.nodes) == expected(hops)
    assert (len(ours.links), len(ours.nodes)) == (3, 4)
    assert len(ours.warnings) == (structure is sublinks), ours.warnings


@pytest.mark.slow
@pytest.mark.parametrize("structure", STRUCTURES)
def test_each_structure_is_the_same_as_neighbours_imported_and_from_its_plan(tmp_path, structure):
    hops = drawn_hops(2)
    source = written(tmp_path, structure(hops))
    geofap.import_registers(source, cache=False).write(tmp_path / "imported.gpkg")
    record = geofap.check(source, settings=FREE_SPACE | CLIMATE, cache=False).record
    for _, write in geopackage_steps(record, tmp_path / "plan.gpkg"):
        write()
    for path in (source, tmp_path / "imported.gpkg", tmp_path / "plan.gpkg"):
        theirs = read_neighbours([path], Settings(), cache=False)
        assert directions(theirs.links, theirs.nodes) == expected(hops), path
        ours = read_network(path, settings=Settings())
        assert directions(ours.links, ours.nodes) == expected(hops), path
    first = read_network(source, settings=Settings())
    pd.testing.assert_frame_equal(ours.links, first.links)
    assert ours.warnings == []
    # A layer that is saved on its own, or exported, has no table of meanings.
    sql(tmp_path / "plan.gpkg", "DELETE FROM geofap_columns")
    bare = read_network(tmp_path / "plan.gpkg", settings=Settings())
    pd.testing.assert_frame_equal(bare.links, first.links)
    assert bare.warnings == []


def test_sublinks_of_two_channels_keep_the_high_and_low_ends(tmp_path):
    ends = "44,11,44,11.05,30"
    rows = [f"7,{n},{mhz},{ends}" for n, mhz in enumerate([25564, 24556, 24612, 25620])]
    header = "cml_id,sublink_id,frequency,site_0_lat,site_0_lon,site_1_lat,site_1_lon,site_0_height"
    links = s.read(s.write_text(tmp_path / "cml.csv", "\n".join([header, *rows, f"8,0,38000,{ends}"]))).links
    west = links.node_a_row == 0
    sent_from_west = links.freq_a_mhz.where(west, links.freq_b_mhz)
    assert (list(sent_from_west), list(links.one_way)) == ([25564, 25620, 38000], [False, False, True])
    assert list(links.height_a_m.where(west, links.height_b_m)) == [30] * 3
    assert links.height_b_m.where(west, links.height_a_m).isna().all()


def test_every_channel_of_a_comsearch_row_is_a_link(tmp_path):
    (row,) = comsearch(drawn_hops(1)[:1])
    row |= {"freq1_1": 22022, "freq2_1": 23030, "pol1_1": "Both V/H", "pol2_1": "Both V/H"}
    row |= {"freq1_2": 22078, "pol1_2": "V", "freq2_2": 23086, "pol2_2": "H"}
    row |= {"freq1_3": None, "pol1_3": None, "freq2_3": 23142, "pol2_3": "V", "freq1_4": None}
    row["coordPower1(dBm)"] = row["maxPower1(dBm)"] - 6
    network = read_network(written(tmp_path, [row]), settings=Settings())
    assert list(network.links.atpc_a_db.fillna(0)) == [6, 6, 0, 0]
    columns = ["id", "call_sign_a", "freq_a_mhz", "freq_b_mhz", "polarization", "one_way"]
    assert network.links[columns].fillna(0).to_numpy().tolist() == [
        ["H0", "WP", 22022, 23030, "dual", False],
        ["H0-2", "WP", 22078, 0, "V", True],
        ["H0-2-back", "WQ", 23086, 0, "H", True],
        ["H0-3", "WQ", 23142, 0, "V", True],
    ]
    assert list(network.links.power_a_dbm) == list(network.links.power_a_dbm[[0, 0, 2, 2]])
    assert network.links.power_a_dbm[2] == network.links.power_b_dbm[0]


@pytest.mark.slow
def test_an_end_alone_is_an_error_in_our_links_and_is_listed_among_neighbours(tmp_path):
    source = written(tmp_path, ofcom(drawn_hops(1))[1:])
    assert "line 2: no row is its other end" in s.refusal(source)
    theirs = read_neighbours([source], Settings())
    assert set(theirs.links.ground_a_m) == {100}
    assert (len(theirs.links), theirs.rejected[["lon_deg", "lat_deg"]].to_numpy().tolist()) == (
        5,
        [[10.1, 50]],
    )


@pytest.mark.slow
def test_ends_that_are_points_become_lines_and_are_not_written_back(tmp_path):
    hops = drawn_hops(1)
    table = pd.DataFrame(two_ends(hops))
    points = gpd.points_from_xy(table.pop("Lon"), table.pop("Lat"), crs=4326)
    network = s.read(s.write_gpkg(tmp_path / "ends.gpkg", ends=gpd.GeoDataFrame(table, geometry=points)))
    assert directions(network.links, network.nodes) == expected(hops)
    assert "a row for each end" in network.origin.refusal


def test_nodes_that_have_links_of_their_own_stay_nodes(tmp_path):
    nodes = pd.DataFrame(two_ends(drawn_hops(1)[:1])).assign(peer=["Q", "P"])
    assert list(read_network(nodes, settings=Settings()).links.id) == ["L001"]
