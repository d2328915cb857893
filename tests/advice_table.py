"""Advice, with an input that brings it on and each way of following it. tests/test_advice.py runs them."""

import re
from typing import NamedTuple

ONE = {"id": ["A"], "lon_a": 127.38, "lat_a": 36.35, "lon_b": 127.44, "lat_b": 36.35}
TUNED = {"freq_a_mhz": 7100, "freq_b_mhz": 7300}
TWINS = {"id": ["A", "B"], "gain_dbi": 43} | TUNED
SIDE_BY_SIDE = {"id": ["A", "B"], "lat_a": [36.35, 36.351], "lat_b": [36.35, 36.351]}
FAR_UP = {"freq_a_mhz": 13_000, "freq_b_mhz": 13_266}
ITS_BAND = {"bands": {"13": {"channels_mhz": [13_000, 13_028], "duplex_mhz": 266}}, "bandwidth_mhz": 28}
CLIMATE = {"rain_mm_h": 50, "dn1": -300, "roughness_m": 50}
MODES = [{"name": "QPSK", "sensitivity_dbm": -86}]
TERRAIN = {"propagation": {"model": "p452"}}
HEADER, ENDS = "id,lon_a,lat_a,lon_b,lat_b\n", "127.38,36.35,127.44,36.35\n"
GONE = object()


class Advice(NamedTuple):
    """A change holds tables of settings, columns of links, and the options of `tests.test_advice.outcome`.

    A remedy is laid over the trouble. It may be a function of the message. GONE removes a key.
    """

    words: str
    """Found both in the source's string and in what the user sees."""
    trouble: dict
    remedies: list
    command: str = "read"
    ends_ok: bool = False


def _masts(number, *ends):
    def raised(message):
        rise_m = int(re.findall(r"by (\d+) m", message)[number])
        return {f"height_{end}_m": 30 + rise_m for end in ends}

    return raised


def _less_power(message):
    return {"power_dbm": 30 - int(re.search(r"With (\d+) dB less", message)[1])}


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


FOLLOWED = [
    # Results
    Advice(
        "Raise both masts by",
        TUNED | TERRAIN | {"dem": "ridge.tif"},
        [_masts(0, "a", "b"), _masts(1, "a"), _masts(2, "b")],
        "check",
        True,
    ),
    Advice(
        "They need more power, larger antennas",
        TUNED | {"power_dbm": -20, "gain_dbi": 29},
        [{"power_dbm": 10}, {"gain_dbi": 45}],
        "check",
        True,
    ),
    Advice("geofap's own default: ", TUNED | {"power_dbm": -20}, [{"gain_dbi": 29}], "check"),
    Advice(
        "These look like duplicates",
        TWINS,
        [{"id": ["A"]}, {"polarization": ["H", "V"], "xpic_db": 25}],
        "check",
        True,
    ),
    Advice(
        "State what the radios' canceller gains",
        TWINS | {"polarization": ["H", "V"], "modulation": "1024QAM"},
        [{"xpic_db": 35}, {"radio": {"xpic_db": 35}}],
        "check",
        True,
    ),
    Advice(
        "dB less power (power_dbm)",
        TWINS | {"freq_a_mhz": [7100, 7115], "freq_b_mhz": [7300, 7315]},
        [_less_power],
        "check",
    ),
    Advice(
        "They need better filters",
        TUNED | {"radio": {"rolloff_db": 0}, "interference": {"cosite_isolation_db": 60}},
        [{"radio": {"rolloff_db": 40}}, {"power_dbm": 0}, {"interference": {"cosite_isolation_db": 100}}],
        "check",
        True,
    ),
    Advice(
        "To keep them, use --keep-existing",
        TUNED,
        [{"keep_existing": True}, {"least_change": True}, {"fixed": "yes"}],
        "plan",
        True,
    ),
    Advice("To keep a link in its band", FAR_UP, [ITS_BAND], "plan", True),
    Advice("To let them move", FAR_UP | {"least_change": True}, [ITS_BAND], "plan", True),
    Advice(
        "Give both frequencies, or describe",
        {"freq_a_mhz": 13_000, "freq_b_mhz": "", "keep_existing": True},
        [FAR_UP, ITS_BAND],
        "plan",
        True,
    ),
    Advice("Mend the frequency, or describe", FAR_UP, [TUNED, ITS_BAND], "check", True),
    Advice(
        "They need a higher xpic_db",
        TUNED
        | {
            "polarization": "dual",
            "xpic_db": 0,
            "modulation": "1024QAM",
            "gain_dbi": 45,
            "target_percent": 99.99,
            "climate": CLIMATE,
        },
        [{"xpic_db": 40}, {"modulation": "QPSK"}],
        "check",
    ),
    Advice("there is nothing to check", {}, [TUNED, {"command": "plan"}], "check", True),
    Advice(
        "To hold only some links",
        TUNED | {"keep_existing": True, "least_change": True},
        [{"keep_existing": False, "fixed": "yes"}, {"least_change": False}],
        "plan",
        True,
    ),
    # Bands and equipment
    Advice(
        "table to the settings, or name a channel plan",
        {"band_column": "X"},
        [{"bands": {"X": {"start_mhz": 8000}}}, {"band_column": "f385-28"}],
    ),
    Advice(
        "Wider radios need more separation",
        {"band": {"plan": "f385-28"}},
        [{"bandwidth_mhz": 28}, {"radio": {"bandwidth_mhz": 28}}],
    ),
    Advice(
        "List the lower half only",
        {"band": {"channels_mhz": [7100, 7300], "duplex_mhz": 200}},
        [{"band": {"channels_mhz": [7100]}}],
    ),
    Advice("Raise step_mhz", {"band": {"step_mhz": 0.001}}, [{"band": {"step_mhz": 0.01}}]),
    Advice(
        "say where the channels are; keep one",
        {"band": {"plan": "f385-28", "width_mhz": 50}},
        [{"band": {"plan": GONE}}, {"band": {"width_mhz": GONE}}],
    ),
    Advice(
        "own duplex spacing; remove duplex_mhz",
        {"band": {"plan": "f385-28", "duplex_mhz": 50}},
        [{"band": {"duplex_mhz": GONE}}],
    ),
    Advice(
        "remove duplex_mhz or tdd",
        {"band": {"tdd": True, "duplex_mhz": 300}},
        [{"band": {"duplex_mhz": GONE}}, {"band": {"tdd": GONE}}],
    ),
    Advice(
        "leave it blank to use the EIRP",
        {"power_dbm": 20, "gain_dbi": 30, "eirp_dbm": 40},
        [{"power_dbm": ""}],
    ),
    Advice(
        "Remove it to have that of the mode",
        {"radio": {"modes": MODES, "sensitivity_dbm": -70}},
        [{"radio": {"sensitivity_dbm": GONE}}],
    ),
    Advice(
        "to have them applied",
        {"interference": {"criterion": "sensitivity", "max_i_over_n_db": -10}},
        [{"interference": {"criterion": "noise"}}],
    ),
    Advice(
        "Choose another antenna",
        {"antenna": "ETSI-3", "band": {"start_mhz": 400, "width_mhz": 50}},
        [{"antenna": "F.699"}, {"band": {"start_mhz": 7100}}],
    ),
    Advice(
        "or give sensitivity_dbm", {"modulation": "fast"}, [{"modulation": "QPSK"}, {"sensitivity_dbm": -70}]
    ),
    Advice(
        "Lower it, or raise max_power_dbm",
        {"max_power_dbm": 0, "radio": {"min_power_dbm": 10}, "availability": {"choose_power": True}},
        [{"radio": {"min_power_dbm": 0}}, {"max_power_dbm": 20}],
    ),
    Advice(
        "lower the one or raise the other",
        {"radio": {"min_power_dbm": 10, "max_power_dbm": 0}},
        [{"radio": {"min_power_dbm": 0}}, {"radio": {"max_power_dbm": 10}}],
    ),
    Advice(
        "was not used on one-way links",
        {"one_way": "yes", "power_b_dbm": 10},
        [{"power_b_dbm": GONE, "power_a_dbm": 10}],
    ),
    Advice(
        "write -35, not 35",
        {"radio": {"tx_mask": [[0.5, 0], [1, 35]]}},
        [{"radio": {"tx_mask": [[0.5, 0], [1, -35]]}}],
    ),
    Advice(
        "write 99.999, not 0.99999",
        {"availability": {"target_percent": 0.99999}, "climate": CLIMATE},
        [{"availability": {"target_percent": 99.999}}],
    ),
    Advice(
        "give both, or neither",
        {"climate": CLIMATE | {"log_k": -5}},
        [{"climate": {"dn75": 20}}, {"climate": {"log_k": GONE}}],
    ),
    Advice("Mend the path, or add a line", {"antenna": "VHLP2"}, [{"antennas": {"VHLP2": "F.699"}}]),
    Advice(
        "or say where it is under [antennas]",
        {"antenna": "X", "antennas": {"X": "gone.adf"}},
        [{"antennas": {"X": "F.699"}}],
    ),
    # Terrain
    Advice(
        "To do without terrain", TERRAIN, [{"dem": "ridge.tif"}, {"propagation": {"model": "free-space"}}]
    ),
    Advice(
        "Clutter and sea need elevation data",
        {"input": {"sea": "auto"}},
        [{"dem": "ridge.tif"}, {"input": {"sea": GONE}}],
    ),
    Advice("or mend the position", TERRAIN | {"dem": "ridge.tif", "lon_b": 127.9}, [{"lon_b": 127.44}]),
    Advice("Give an elevation file or a folder", TERRAIN | {"dem": "gone.tif"}, [{"dem": "ridge.tif"}]),
    # Tables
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

FOLLOWED_ELSEWHERE = {
    "the results would take its place": "tests/writing_back/test_refusals.py::"
    "test_a_file_of_the_users_that_the_results_would_replace_is_refused",
    "would fit with": "tests/promises/test_wider_bands.py::test_every_kind_of_band_can_be_written_as_advised",
    "has no workers": "tests/promises/test_clusters_and_cache.py::"
    "test_a_cluster_with_no_workers_is_an_error_until_one_is_started",
}
"""Some words of a message, and the test that follows its advice."""
