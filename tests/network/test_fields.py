"""The table of fields, against the settings and what a plan holds."""

import pytest

from geofap.network.fields import INPUT, NODE_ONLY
from geofap.output.labels import FIELD_ALIASES, TABLE_ALIASES
from geofap.reading.columns.headers import recognise
from geofap.settings.schema import RadioSettings
from tests.networks import CLIMATE, layers, plan


def test_every_input_column_is_read_by_its_name():
    for name, field in INPUT.items():
        for column in set(field.labels) - {"node"}:
            assert (
                recognise(
                    column,
                    "nodes"
                    if name in ("peer", *NODE_ONLY) or column in ["lon", "lat", "x", "y", "mgrs"]
                    else "links",
                ).name
                == column
            )


def test_every_column_of_a_plan_has_a_label():
    settings = CLIMATE | {"radio": {"modes": [{"name": "QPSK", "sensitivity_dbm": -86}]}}
    result = plan(layers([((0, 0), (5, 0)), ((0, 1), (5, 1))]), settings=settings, algorithm="hedge")
    assert {*result.nodes, *result.links, *result.interference} - {"geometry"} <= set(FIELD_ALIASES)
    assert {*result.transmitters, *result.modes} <= set(TABLE_ALIASES)
    assert FIELD_ALIASES["freq_b_mhz"] == "Frequency sent from B (MHz)"
    assert FIELD_ALIASES["max_rx_dbm"] == "Overload level (dBm)"


@pytest.mark.parametrize(
    "name",
    sorted(set(INPUT) & set(RadioSettings.model_fields) - {"antenna", "modulation", "emission_designator"}),
)
def test_a_key_of_radio_takes_what_its_column_does(name):
    low, high = INPUT[name].valid
    for value in (low, high):
        assert getattr(RadioSettings(**{name: value}), name) == value
    for value in (low - 1, high + 1):
        with pytest.raises(ValueError, match=name):
            RadioSettings(**{name: value})
