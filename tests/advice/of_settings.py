"""Advice on bands, equipment and the other settings."""

from tests.advice.changes import CLIMATE, GONE, TERRAIN, Advice

MODES = [{"name": "QPSK", "sensitivity_dbm": -86}]
ADVICE = [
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
        "Set the value where it counts, or remove it",
        {"radio": {"modulation": "QPSK"}, "radios": {"r": {"modes": MODES}}, "radio_column": "r"},
        [
            {"radio": {"modulation": GONE}},
            {"radio": {"modulation": GONE}, "radios": {"r": {"modulation": "QPSK"}}},
        ],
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
        "Obstacles and sea need elevation data",
        {"input": {"sea": "auto"}},
        [{"dem": "ridge.tif"}, {"input": {"sea": GONE}}],
    ),
    Advice("or mend the position", TERRAIN | {"dem": "ridge.tif", "lon_b": 127.9}, [{"lon_b": 127.44}]),
    Advice("Give an elevation file or a folder", TERRAIN | {"dem": "gone.tif"}, [{"dem": "ridge.tif"}]),
]
