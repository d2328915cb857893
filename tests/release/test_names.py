"""Names may be added, but none that was released may go."""

import json
from pathlib import Path

import pytest

import geofap
from tests.networks import check, layers
from tests.release.names import public_names

RELEASED = {
    (path.stem.removeprefix("names-"), kind): names
    for path in sorted(Path(__file__).parent.glob("names-*.json"))
    for kind, names in json.loads(path.read_text(encoding="utf-8")).items()
}
EITHER_TABLE = (
    "id height_m gain_dbi power_dbm antenna freq_mhz bandwidth_mhz band radio polarization one_way fixed"
)
EACH_END = "node_? lon_? lat_? x_? y_? height_?_m gain_?_dbi power_?_dbm antenna_? freq_?_mhz"
INPUT_COLUMNS = {
    "nodes": f"{EITHER_TABLE} peer lon lat x y".split(),
    "links": " ".join([EITHER_TABLE, EACH_END.replace("?", "a"), EACH_END.replace("?", "b")]).split(),
}


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return public_names(tmp_path_factory.mktemp("names"))


@pytest.mark.slow
@pytest.mark.parametrize(("release", "kind"), RELEASED)
def test_every_released_name_is_still_there(today, release, kind):
    assert sorted(set(RELEASED[release, kind]) - set(today[kind])) == []


def test_every_released_input_column_can_still_be_mapped():
    """A mapping takes only the names of columns that geofap reads."""
    network = layers([((0, 0), (9, 0))], freq_a_mhz=7100, freq_b_mhz=7300)
    mapping = {
        table: {name: name if name in frame else "" for name in INPUT_COLUMNS[table]}
        for table, frame in zip(INPUT_COLUMNS, network, strict=True)
    }
    assert check(network, settings={"columns": mapping}).ok
    with pytest.raises(geofap.InputError, match="unknown key 'colour'"):
        check(network, settings={"columns": {"links": {"colour": ""}}})


def test_the_preset_is_still_a_key_of_a_settings_file(tmp_path):
    (tmp_path / "paper.toml").write_text('preset = "paper"', encoding="utf-8")
    nodes, links = layers([((0, 0), (9, 0))], freq_a_mhz=7100, freq_b_mhz=7300)
    settings = geofap.check(nodes, links=links, config=tmp_path / "paper.toml").summary["settings"]
    assert settings["interference"]["criterion"] == "sensitivity"
    assert settings["propagation"]["model"] == "free-space"
