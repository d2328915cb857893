"""Advice on single cells and lines."""

import re

from tests.advice.changes import CLIMATE, GONE, TUNED, Advice

SIDE_BY_SIDE = {"id": ["A", "B"], "lat_a": [36.35, 36.351], "lat_b": [36.35, 36.351]}
HEADER, ENDS = "id,lon_a,lat_a,lon_b,lat_b\n", "127.38,36.35,127.44,36.35\n"


def _mapped(message):
    name, header = re.search(r'(\w+) = "([^"]+)"', message.split("the other way round")[-1]).groups()
    return {"columns": {"links": {"Mast": GONE, name: header}}}


def _file(name, words, texts, **trouble):
    return Advice(
        words, trouble | {"files": {name: texts[0]}}, [{"files": {name: text}} for text in texts[1:]]
    )


def _settings_file(words, *texts):
    return _file("settings.toml", words, texts)


def _links_file(words, *texts):
    return _file("links.csv", words, texts)


def _pattern_file(words, *texts):
    return _file("dish.csv", words, [f"angle_deg,gain_dbi\n{text}" for text in texts], antenna="dish.csv")


ADVICE = [
    Advice("Write yes or no", {"one_way": "perhaps"}, [{"one_way": "yes"}, {"one_way": ""}]),
    Advice("Write H or V", {"polarization": "slanted"}, [{"polarization": "H"}, {"polarization": ""}]),
    Advice(
        "Write a number, or leave it blank", {"power_dbm": "high"}, [{"power_dbm": 20}, {"power_dbm": ""}]
    ),
    Advice("Write it like 36.3504", {"lat_a": "north"}, [{"lat_a": 36.3504}, {"lat_a": "36°21'01.4\"N"}]),
    Advice("Keep one of them", {"lat_a": "-36.35N"}, [{"lat_a": "36.35N"}]),
    Advice("the other way round", {"Mast": 20, "columns": {"links": {"Mast": "height_m"}}}, [_mapped]),
    Advice("not its altitude above sea level", {"height_m": 1500}, [{"height_m": 15}]),
    Advice("Give the antenna's peak gain", {"gain_dbi": 300}, [{"gain_dbi": 30}]),
    Advice("'Power (mW)'", {"power_dbm": 1000}, [{"power_dbm": GONE, "Power (mW)": 1000}]),
    Advice(
        "'Freq A (GHz)'", {"freq_a_mhz": 7.1}, [{"freq_a_mhz": GONE, "Freq A (GHz)": 7.1}, {"freq_a_mhz": ""}]
    ),
    Advice(
        "'Bandwidth (kHz)'", {"bandwidth_mhz": 28_000}, [{"bandwidth_mhz": GONE, "Bandwidth (kHz)": 28_000}]
    ),
    Advice("'EIRP (dBW)'", {"eirp_dbm": -55}, [{"eirp_dbm": GONE, "EIRP (dBW)": -55}]),
    Advice("'Diameter (cm)'", {"diameter_m": 60}, [{"diameter_m": GONE, "Diameter (cm)": 60}]),
    Advice("as a positive number", {"feeder_loss_db": -2}, [{"feeder_loss_db": 2}]),
    Advice("Give the licensed limit", {"max_eirp_dbm": 900}, [{"max_eirp_dbm": 70}]),
    Advice("threshold, which is negative", {"sensitivity_dbm": 70}, [{"sensitivity_dbm": -70}]),
    Advice("Give the highest level", {"max_rx_dbm": 90}, [{"max_rx_dbm": -20}]),
    Advice("Give that of the receiver", {"noise_figure_db": 290}, [{"noise_figure_db": 3}]),
    Advice(
        "Give the share of the year",
        {"target_percent": 999.99, "climate": CLIMATE},
        [{"target_percent": 99.999}],
    ),
    Advice("distance between the two antennas", {"diversity_spacing_m": -9}, [{"diversity_spacing_m": 9}]),
    Advice("Give what the canceller gains", {"xpic_db": -20}, [{"xpic_db": 20}]),
    Advice("it is fixed but has no", {"fixed": "yes"}, [TUNED, {"fixed": ""}]),
    Advice(
        "which end of a two-way link sends on it",
        {"freq_mhz": 7100},
        [TUNED | {"freq_mhz": GONE}, {"band": {"tdd": True}}],
    ),
    Advice("Correct one end, or delete it", {"lon_b": 127.38}, [{"lon_b": 127.44}]),
    Advice("Give each row an id of its own", SIDE_BY_SIDE | {"id": ["A", "A"]}, [{"id": ["A", "B"]}]),
    Advice("Fill it in, or delete the row", SIDE_BY_SIDE | {"lat_b": [36.35, ""]}, [{"lat_b": 36.35}]),
    Advice("is not a known map CRS", {"input": {"crs": "Korea"}}, [{"input": {"crs": "EPSG:4326"}}]),
    Advice(
        "Try utf-8, cp949",
        {"input": {"encoding": "klingon"}},
        [{"input": {"encoding": name}} for name in ("utf-8", "cp1252")],
    ),
    Advice(
        "give the two places different names",
        SIDE_BY_SIDE | {"node_a": "P", "node_b": ["Q", "R"]},
        [{"lat_a": 36.35}, {"node_a": ["P", "S"]}],
    ),
    # Files
    _settings_file("no thousands separator", "[band]\nstep_mhz = 0,15", "[band]\nstep_mhz = 0.15"),
    _settings_file("both sides of the decimal point", "[band]\nstep_mhz = .5", "[band]\nstep_mhz = 0.5"),
    _settings_file("Write the number alone", "[band]\nstep_mhz = 1 MHz", "[band]\nstep_mhz = 1"),
    _settings_file("true or false, in lower case", "[band]\ntdd = True", "[band]\ntdd = true"),
    _settings_file("Give it a value, or delete", "[band]\nstep_mhz =\n", "[band]\nstep_mhz = 1", "[band]"),
    _settings_file("Put text in quotes", "[radio]\nantenna = F.699", '[radio]\nantenna = "F.699"'),
    _settings_file("Start a comment with #", "// mine\n[band]", "# mine\n[band]"),
    _settings_file("Write it as key = value", "[band]\nstep_mhz: 1", "[band]\nstep_mhz = 1"),
    _settings_file("It is given twice", "[band]\ntdd = true\ntdd = true\n", "[band]\ntdd = true"),
    _links_file("a quotation mark is not closed", f'{HEADER}"A,{ENDS}', f'{HEADER}"""A",{ENDS}'),
    _links_file("Put quotes round any value", f"{HEADER}A, east,{ENDS}", f'{HEADER}"A, east",{ENDS}'),
    _links_file("Save or copy it again", "", f"{HEADER}A,{ENDS}"),
    _links_file("to it, and save the edits", HEADER, f"{HEADER}A,{ENDS}"),
    _links_file(
        "nothing says where their nodes are", "id,node_a,node_b\nA,P,Q", f"node_a,node_b,{HEADER}P,Q,A,{ENDS}"
    ),
    _pattern_file("Add the rows that it lacks", "0,40\n5,20\n30,0", "0,40\n5,20\n30,0\n180,-20"),
    _file(
        "dish.csv",
        "Give them in degrees",
        [f"angle_{unit},gain_dbi\n0,40\n{back},-20" for unit, back in (("rad", 3.14), ("deg", 180))],
        antenna="dish.csv",
    ),
    _pattern_file("Mend the line, or delete it", "0,40\n5,high\n30,0\n180,-20", "0,40\n30,0\n180,-20"),
]
