"""Headers built from their parts give the true value, or a message that names the column."""

import random

import openpyxl
import pandas as pd
import pytest

from geofap.errors import InputError
from geofap.reading.columns.headers import match_headers, recognise
from tests.reading import samples as s
from tests.reading.columns.test_end_marks import PLACES, hops

LENGTHS = {"m": 1, "metres": 1, "ft": 1 / 0.3048, "feet": 1 / 0.3048}
HERTZ = {"MHz": 1, "GHz": 1e-3, "kHz": 1e3, "Hz": 1e6}
POWERS = {"dBm": lambda dbm: dbm, "dBW": lambda dbm: dbm - 30}
POWERS |= {"mW": lambda dbm: 10 ** (dbm / 10), "W": lambda dbm: 10 ** (dbm / 10 - 3)}
# Per column: its words, its fillers, its true values at a and b, and from those to each unit.
QUANTITIES = {
    "height_{}_m": (["Height", "Centerline"], ["Antenna", "Ant"], (25, 40), LENGTHS),
    "diameter_{}_m": (["Diameter", "Dish size"], ["Antenna"], (0.6, 1.2), LENGTHS | {"cm": 100}),
    "gain_{}_dbi": (["Gain"], ["Antenna", "Main"], (35, 42), {"dBi": 1, "dBd": lambda dbi: dbi - 2.15}),
    "power_{}_dbm": (["Power", "Output power"], [], (10, 20), POWERS),
    "eirp_{}_dbm": (["EIRP"], [], (50, 60), POWERS),
    "max_eirp_{}_dbm": (["Max EIRP"], [], (55, 65), POWERS),
    "feeder_loss_{}_db": (["Feeder loss", "Line loss"], [], (2, 3), {"dB": 1}),
    "sensitivity_{}_dbm": (["Threshold"], [], (-70, -80), {unit: POWERS[unit] for unit in ("dBm", "dBW")}),
    "noise_figure_{}_db": (["Noise figure"], [], (5, 7), {"dB": 1}),
    "diversity_spacing_{}_m": (["Diversity spacing"], [], (6, 9), LENGTHS),
    "freq_{}_mhz": (["Freq", "Frequency"], ["Centre"], (7100, 7300), HERTZ),
}
MARKS = ["A/B", "1/2", "S1/S2", "Site A/Site Z", "site 0/site 1", "Near/Far", "A end/B end", "Hub/Spoke"]
UNIT_PLACES = ["header", "row", "column", "cell", "format"]


def draw(seed):
    """The headers of both ends, with the unit in them or not; and whether they are all that they seem."""
    chance = random.Random(seed)
    name = chance.choice(["height_{}_m"] * 4 + list(QUANTITIES))
    words, fillers, values, units = QUANTITIES[name]
    place, unit = chance.choice(["header"] * 2 + UNIT_PLACES), chance.choice(list(units))
    reference = chance.choice(["", "AGL", "above ground", "AMSL", "above sea level"]) * ("height" in name)
    typed = [units[unit](value) if callable(units[unit]) else units[unit] * value for value in values]
    is_sound = "sea" not in reference and reference != "AMSL"
    if chance.random() < 0.1:
        unit, typed, is_sound = "yd", [value / 0.9144 for value in values], False
    word, marks = chance.choice(words), chance.choice(MARKS).split("/")
    parts = [word, "{}", chance.choice(["", *fillers]), reference, unit * (place == "header")]
    parts = [
        part if part == word else chance.choice(["{}", "{}", "({})", "[{}]"]).format(part)
        for part in parts
        if part
    ]
    chance.shuffle(parts)
    style = chance.choice([str, str.upper, str.lower])
    pattern = chance.choice([" ", "_", " - "]).join(parts)
    return name, word, marks, [style(pattern.format(mark)) for mark in marks], typed, unit, place, is_sound


def table(seed, folder):
    name, word, marks, headers, typed, unit, place, is_sound = draw(seed)
    top = ["id", *(f"{axis} {mark}" for mark in marks for axis in ("Lat", "Lon")), *headers]
    cells = [f"{number:.12f} {unit}" if place == "cell" else number for number in typed]
    rows = [top, ["L1", 46.5, 10.25, 46.75, 10.5, *cells]]
    if place == "row":
        rows.insert(1, [None] * 5 + [unit] * 2)
    if place == "column":
        rows = [[*rows[0], f"{word} unit"], [*rows[1], unit]]
    if place not in ("row", "format"):
        return pd.DataFrame(rows[1:], columns=rows[0]), name, headers, is_sound
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active[2][5:] if place == "format" else ():
        cell.number_format = (
            random.Random(seed).choice(['General" {}"', '0.0\\ "{}"', '#,##0_)"{}"']).format(unit)
        )
    book.save(folder / "hops.xlsx")
    return folder / "hops.xlsx", name, headers, is_sound


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 140), marks=pytest.mark.slow)])
def test_no_header_gives_another_value(tmp_path, seeds):
    for seed in seeds:
        source, name, headers, is_sound = table(seed, tmp_path)
        try:
            network = s.read(source)
            values, told = [network.links[name.format(end)][0] for end in "ab"], " ".join(network.warnings)
        except InputError as error:
            values, told = [None, None], str(error)
        if is_sound:
            assert values == pytest.approx(QUANTITIES[name][2]), (draw(seed), told)
        else:
            assert pd.isna(values).all() and all(header in told for header in headers), (draw(seed), told)


@pytest.mark.slow
def test_a_thousand_headers_name_their_end_and_unit():
    for seed in range(1000):
        name, _, marks, headers, _, unit, place, is_sound = draw(seed)
        found = match_headers(
            [*(f"{axis} {mark}" for mark in marks for axis in ("Lat", "Lon")), *headers], "links", {}
        )
        for end, header in zip("ab", headers, strict=True) if is_sound else ():
            (column,) = found[name.format(end)]
            label = {"metres": "m", "feet": "ft"}.get(unit, unit) if place == "header" else None
            assert (column.header, column.unit and column.unit.label) == (header, label), seed


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("Height AGL (feet)", "height_m", "ft"),
        ("Height (')", "height_m", "ft"),
        ("Height in feet", "height_m", "ft"),
        ("Diameter (ft AGL)", "diameter_m", "ft"),
        ("diversity_spacing_aglft", "diversity_spacing_m", "ft"),
        ("Mast (ft AG", "height_m", "ft"),
        ("Diameter (m) (m)", "diameter_m", "m"),
        ("Lat A (decimal degrees)", "lat_a", "degrees"),
        ("TxPowermW", "power_dbm", "mW"),
        ("TX line loss", "feeder_loss_db", None),
        ("Tx frequency", "freq_a_mhz", None),
        ("H_t_Rx [m npm]", "ground_b_m", "m"),
    ],
)
def test_headers_that_could_be_taken_amiss(header, name, unit):
    column = recognise(header, "links")
    assert (column.name, column.unit and column.unit.label) == (name, unit)


@pytest.mark.parametrize(
    "header",
    ["Max", "May", "Total", "Polar", "Site height", "Latitudes A", "Rx max power", "Power Tx end", "F", "Z"],
)
def test_words_that_only_look_like_parts(header):
    assert recognise(header, "links") is None


@pytest.mark.parametrize("header", ["Height (m) (AMSL)", "Height (m) (ft)", "Height (m) (ground)"])
def test_a_remark_that_changes_the_meaning_stops_the_run(tmp_path, header):
    with pytest.raises(InputError) as error:
        hops(tmp_path, f"lat_a,lon_a,lat_b,lon_b,{header}", f"{PLACES},100")
    assert f"'{header}'" in str(error.value)


def test_another_remark_is_named(tmp_path):
    network = hops(tmp_path, "lat_a,lon_a,lat_b,lon_b,Height (ft) (approx)", f"{PLACES},100")
    assert network.links.height_a_m[0] == 30.48
    assert "'Height (ft) (approx)' was read as height_m in ft" in network.warnings[0]


def test_tx_is_an_end_of_a_feeder_only_where_rx_is_the_other(tmp_path):
    links = hops(tmp_path, "Tx lat,Tx lon,Rx lat,Rx lon,Tx line loss", f"{PLACES},3").links
    assert links.feeder_loss_a_db[0] == 3 and links.feeder_loss_b_db.isna().all()


@pytest.mark.parametrize("header", ["antenna_elevation", "Elevation", "Hoehe", "Rad center"])
def test_a_masts_height_under_another_name_is_told_of(header):
    nodes = s.node_table()[:2].assign(**{"peer": ["N002", None], header: [8, 12]})
    (warning,) = s.read(nodes).warnings
    assert f'height_m = "{header}". It holds 8, 12.' in warning
    assert list(s.read(nodes, columns={"nodes": {"height_m": header}}).nodes.height_m) == [8, 12]


def test_the_grounds_elevation_is_no_mast():
    assert not s.read(s.node_table()[:2].assign(peer=["N002", None], Elevation=[80, 412])).warnings


def test_of_several_candidates_only_those_that_work_are_suggested(tmp_path):
    header = "lat_a,lon_a,lat_b,lon_b,Nominal power,Peak power,Power type,Power level,rxnomPower"
    (warning,) = hops(tmp_path, header, f"{PLACES},15,29,mains,900,-45").warnings
    assert "'Nominal power' (15), 'Peak power' (29), 'Power level' (900) were not read" in warning
    assert warning.endswith('power_dbm = "Nominal power" or "Peak power".')


def test_polands_list_needs_no_mapping():
    ends = {"Dl_geo_{}": ("21E00'30.0''", "21E06'00.0''"), "Sz_geo_{}": ("52N15'00.0''", "52N12'00.0''")}
    ends |= {
        "H_t_{} [m npm]": ("110", "90"),
        "H_ant_{} [m npt]": ("40", "35"),
        "Zysk_ant_{} [dBi]": ("40,5", "38"),
    }
    row = {name.format(end): pair[end == "Rx"] for end in ("Tx", "Rx") for name, pair in ends.items()}
    row |= {"f [GHz]": "22,0225", "Szer_kan [MHz]": "28", "Polaryzacja": "V", "EIRP [dBm]": "55,5"}
    network = s.read(pd.DataFrame([row | {"one_way": "yes"}]))
    names = ["height_a_m", "height_b_m", "gain_a_dbi", "freq_a_mhz", "bandwidth_mhz", "polarization"]
    assert network.links.loc[0, names].tolist() == [40, 35, 40.5, 22022.5, 28, "V"]
    assert list(network.nodes.lat_deg) == [52.25, 52.2] and not network.warnings
