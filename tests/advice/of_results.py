"""Advice on what a plan or a check found."""

import re

import geofap
from tests.advice.changes import CLIMATE, TERRAIN, TUNED, Advice
from tests.advice.samples import points
from tests.advice.stories import Story
from tests.networks import FREE_SPACE

TWINS = {"id": ["A", "B"], "gain_dbi": 43} | TUNED
FAR_UP = {"freq_a_mhz": 13_000, "freq_b_mhz": 13_266}
ITS_BAND = {"bands": {"13": {"channels_mhz": [13_000, 13_028], "duplex_mhz": 266}}, "bandwidth_mhz": 28}
_MODE = {"name": "QPSK", "sensitivity_dbm": -80, "dispersive_margin_db": 35}


def _masts(number, *ends):
    def raised(message):
        rise_m = int(re.findall(r"by (\d+) m", message)[number])
        return {f"height_{end}_m": 30 + rise_m for end in ends}

    return raised


def _less_power(message):
    return {"power_dbm": 30 - int(re.search(r"With (\d+) dB less", message)[1])}


def _study_with(*links):
    def ask(_):
        with geofap.open(points(), settings=FREE_SPACE) as study:
            for link in links:
                study.add(**link)
            return study.result().links.id.tolist()

    return ask


def _assigned(**values):
    def assign(_):
        with geofap.open("links.csv", settings=FREE_SPACE, algorithm="hedge") as study:
            study.update("A", **TUNED, **values)
            return study.assign(["A"])

    return assign


ADVICE = [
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
    Advice(
        "They need space diversity",
        TUNED
        | {"lon_b": 127.8, "gain_dbi": 43, "target_percent": 99.999, "climate": CLIMATE}
        | {"radio": {"modes": [_MODE | {"name": "256QAM"}, _MODE | {"dispersive_margin_db": 60}]}},
        [{"diversity_spacing_m": 12}, {"modulation": "QPSK"}, {"lon_b": 127.44}],
        "check",
    ),
    Advice(
        "Give the radio modes, each",
        {"demand_mbps": 40},
        [{"radio": {"modes": [_MODE | {"capacity_mbps": 43}]}}],
    ),
    Advice(
        "State wet_antenna_db",
        TUNED | {"lon_b": 127.39, "target_percent": 99.99, "climate": CLIMATE},
        [{"wet_antenna_db": 0}, {"radio": {"wet_antenna_db": 3}}],
        "check",
        True,
    ),
    Advice(
        "Lower atpc_db",
        TUNED | {"power_dbm": 0, "min_power_dbm": -20, "gain_dbi": 27.5, "atpc_db": 10, "climate": CLIMATE},
        [{"atpc_db": 2}],
        "check",
        True,
    ),
    Advice(
        "Give a larger dish",
        {"antenna": "ETSI-4", "diameter_m": 0.4},
        [{"diameter_m": 1.2}, {"antenna": "ETSI-2"}, {"antenna": "F.699"}],
    ),
    Advice(
        "To have the least power instead",
        {
            "id": ["A", "B"],
            "polarization": ["H", "V"],
            "xpic_db": 25,
            "gain_dbi": 42,
            "band": {"start_mhz": 18_000},
            "availability": {"choose_power": True, "target_percent": 99.999},
            "climate": CLIMATE,
        },
        [{"xpic_db": None}],
        "plan",
    ),
    Advice(
        "A threshold rises with bandwidth",
        {"id": ["A", "B"], "bandwidth_mhz": [14, 56], "radio": {"sensitivity_dbm": -80}},
        [{"radios": {"wide": {"bandwidth_mhz": 56, "sensitivity_dbm": -74}}, "radio_column": ["", "wide"]}],
    ),
    Advice(
        "Send less power, or state",
        TUNED | {"power_dbm": 30, "gain_dbi": 43},
        [{"power_dbm": 10}, {"max_rx_dbm": 0}, {"radio": {"max_rx_dbm": 0}}],
        "check",
        True,
    ),
    Story("to have it assigned", _assigned(fixed=True), _assigned(fixed=None), then="[]"),
    Story(
        "holds no links yet",
        _study_with(),
        _study_with({"id": "A", "node_a": "P", "node_b": "Q"}),
        then="['A']",
    ),
    Advice(
        "To hold only some links",
        TUNED | {"keep_existing": True, "least_change": True},
        [{"keep_existing": False, "fixed": "yes"}, {"least_change": False}],
        "plan",
        True,
    ),
]
