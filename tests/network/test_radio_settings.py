"""Which of [radio] and [radios.NAME] reaches a link, and what is said when it does not."""

import pytest

import geofap
from geofap.network.notes import Notes
from geofap.network.values import Values
from geofap.reading.inputs import Request, notes_on, read_inputs
from geofap.settings.schema import parse_settings
from tests.networks import FREE_SPACE, check, layers, plan, warnings_with

HOPS_KM = [((0, 0), (5, 0)), ((0, 40), (5, 40))]
MODES = [
    {"name": "256QAM", "sensitivity_dbm": -66, "power_dbm": 20},
    {"name": "QPSK", "sensitivity_dbm": -92, "power_dbm": 24},
]
SENSITIVITY = {"interference": {"criterion": "sensitivity"}}


def read(settings, **columns):
    nodes, links = layers(HOPS_KM, **columns)
    return read_inputs(Request(source=nodes, links=links, overrides=FREE_SPACE | settings), "ignore")


def notices(code, settings, **columns):
    return [each for each in notes_on(read(settings, **columns)).warnings if each.code == code]


@pytest.mark.parametrize(
    ("radio", "columns", "limit_dbm"),
    [
        ({"modes": MODES}, {}, -92),
        ({"modes": MODES, "modulation": "256QAM"}, {}, -92),
        ({"modes": MODES}, {"modulation": "64QAM"}, -92),
        ({"modes": MODES, "sensitivity_dbm": -70}, {"modulation": "QPSK"}, -70),
        ({"modes": MODES, "sensitivity_dbm": -70}, {"sensitivity_dbm": -60}, -60),
        ({"modulation": "QPSK"}, {}, -79.12),
    ],
)
def test_the_limit_of_the_sensitivity_criterion(radio, columns, limit_dbm):
    network = layers(HOPS_KM[:1], freq_a_mhz=7100, freq_b_mhz=7400, **columns)
    result = check(network, settings={"radio": radio} | SENSITIVITY)
    assert result.transmitters.limit_dbm.tolist() == [limit_dbm] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "other", "columns", "warned"),
    [
        ({"bandwidth_mhz": 28, "modes": MODES}, {"bandwidth_mhz": 110, "modulation": "256QAM"}, {}, ["L1"]),
        ({"bandwidth_mhz": 28, "sensitivity_dbm": -70}, {"bandwidth_mhz": 7}, {}, ["L1"]),
        ({"bandwidth_mhz": 28, "modes": MODES}, {"bandwidth_mhz": 56, "sensitivity_dbm": -60}, {}, ["L1"]),
        ({"modes": MODES}, {"bandwidth_mhz": 56}, {"radio": "other"}, ["L0", "L1"]),
        ({"bandwidth_mhz": 28, "modes": MODES}, {}, {"bandwidth_mhz": 56}, ["L0", "L1"]),
        ({"modes": MODES}, {"power_dbm": 10}, {"bandwidth_mhz": [28, 56]}, ["L1"]),
        ({"modes": MODES}, {"power_dbm": 10}, {"bandwidth_mhz": 56}, []),
        ({"modes": MODES}, {"bandwidth_mhz": 56}, {"bandwidth_mhz": [56, None]}, []),
        ({"bandwidth_mhz": 28, "modes": MODES}, {"bandwidth_mhz": 30}, {}, []),
        ({"bandwidth_mhz": 28, "modes": MODES}, {"bandwidth_mhz": 56, "modes": MODES}, {}, []),
        ({"bandwidth_mhz": 28, "sensitivity_dbm": -70}, {"bandwidth_mhz": 56, "modulation": "QPSK"}, {}, []),
        ({"sensitivity_dbm": -70}, {"bandwidth_mhz": 56}, {"sensitivity_dbm": [None, -64]}, []),
    ],
)
def test_a_threshold_is_never_used_for_another_bandwidth_in_silence(radio, other, columns, warned):
    settings, columns = {"radio": radio, "radios": {"other": other}}, {"radio": ["", "other"]} | columns
    found = notices("threshold-of-another-bandwidth", settings, **columns)
    assert [link for each in found for link in each.links] == warned


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "columns", "unused"),
    [
        (
            {"radio": {"power_dbm": 20, "gain_dbi": 38}},
            {"power_dbm": 10, "gain_dbi": [35, None]},
            "radio.power_dbm",
        ),
        ({"radio": {"power_dbm": 20}}, {"eirp_dbm": 40}, "radio.power_dbm"),
        ({"radio": {"power_dbm": 20}}, {"power_a_dbm": 10, "one_way": True}, "radio.power_dbm"),
        ({"radio": {"gain_dbi": 20}}, {"diameter_m": 1}, "radio.gain_dbi"),
        ({"radio": {"modulation": "QPSK"}}, {"sensitivity_dbm": -70}, "radio.modulation"),
        ({"radio": {"sensitivity_dbm": -70}}, {"modulation": "QPSK"}, "radio.sensitivity_dbm"),
        (
            {"radio": {"modulation": "QPSK"}, "radios": {"r": {"modes": MODES}}},
            {"radio": "r"},
            "radio.modulation",
        ),
        (
            {"radio": {"rolloff_db": 9}, "radios": {"r": {"rolloff_db": 30}}},
            {"radio": "r"},
            "radio.rolloff_db",
        ),
        (
            {"radios": {"r": {"height_m": 9}}},
            {"radio": ["r", ""], "height_m": [20, None]},
            "radios.r.height_m",
        ),
        ({"radios": {"a {b}": {"height_m": 9}}}, {}, '[radios."a {b}"]'),
        ({"radio": {"power_dbm": 20}}, {"power_dbm": 20}, ""),
        ({"radio": {"power_dbm": 20}}, {"power_a_dbm": 10}, ""),
        ({"radio": {"power_dbm": 20}, "radios": {"r": {"gain_dbi": 40}}}, {"radio": "r"}, ""),
        ({"radio": {"sensitivity_dbm": -70}} | SENSITIVITY, {"modulation": "QPSK"}, ""),
        ({"radio": {"modes": MODES, "modulation": "QPSK"}}, {"sensitivity_dbm": -70}, ""),
        ({"radios": {"neighbour": {"power_dbm": 9}}}, {}, ""),
    ],
)
def test_a_setting_that_no_link_takes_is_named(settings, columns, unused):
    found = notices("unused-setting", settings, **columns)
    assert "".join(each.values["keys"] for each in found) == unused
    assert all(unused in str(each) for each in found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value", "own"),
    [
        ("antenna", "F.1245", "F.699"),
        *((key, 10, 20) for key in ("height_m", "gain_dbi", "bandwidth_mhz", "feeder_loss_db", "xpic_db")),
        *((key, 10, 20) for key in ("min_power_dbm", "max_power_dbm", "noise_figure_db", "max_rx_dbm")),
    ],
)
def test_any_key_that_a_column_overrules_is_named(key, value, own):
    (found,) = notices("unused-setting", {"radio": {key: value}}, **{key: own})
    assert found.values["keys"] == f"radio.{key}"
    assert not notices("unused-setting", {"radio": {key: value}}, **{key: [own, None]})


@pytest.mark.slow
@pytest.mark.parametrize("radio", [{"power_dbm": 24}, {"power_dbm": 20, "max_power_dbm": 24}])
def test_chosen_powers_do_not_make_a_plan_s_own_settings_look_unused(tmp_path, radio):
    settings = {"radio": radio, "availability": {"choose_power": True}}
    plan(layers(HOPS_KM, gain_dbi=40), settings=settings, algorithm="hedge").write(tmp_path)
    assert not warnings_with(geofap.check(tmp_path / "plan.gpkg"), "No link takes")
    again = geofap.check(tmp_path / "plan.gpkg", settings={"radio": {"max_power_dbm": 27}})
    assert warnings_with(again, "No link takes", "radio.max_power_dbm")


def test_a_network_with_no_links_has_no_values():
    network = read({}).network
    empty = type(network)(**vars(network) | {"links": network.links[:0]})
    values = Values(empty, parse_settings({"radios": {"r": {}}}, source=""), Notes())
    assert len(values.end) == len(values.sent("power_dbm")) == len(values.radio) == 0
