"""A plan, and a layer that was written back, mean what their input meant."""

import tomllib

import pytest

import geofap
from geofap.writing_back.api import write_back
from tests.networks import FREE_SPACE, layers, plan, warnings_with, write_network, write_plan

pytestmark = pytest.mark.slow

SIDE_BY_SIDE_KM = [((0, y_km), (9, y_km)) for y_km in (0, 0.2, 0.5)]


@pytest.mark.parametrize(
    ("columns", "widths_mhz"),
    [
        ({"bandwidth_mhz": ["1,750 MHz", "7"], "height_m": ["12,5", "20"]}, [1.75, 7]),
        ({"bandwidth_mhz": ["1.750 kHz", "7"], "height_m": ["12,5", "20"]}, [1.75, 7]),
        ({"bandwidth_mhz": [1.125, "3,5 MHz"]}, [1.125, 3.5]),
    ],
)
def test_a_cell_that_was_understood_by_its_neighbours_keeps_its_meaning(tmp_path, columns, widths_mhz):
    plan(layers(SIDE_BY_SIDE_KM[:2], **columns), algorithm="hedge").write(tmp_path)
    sent = geofap.check(tmp_path / "plan.gpkg").transmitters
    assert sent.bandwidth_mhz[sent.end == "a"].tolist() == widths_mhz


def test_a_retuned_link_does_not_clash_with_its_old_licence(tmp_path):
    tuned = {"freq_a_mhz": [7015.0, 7300, 7500], "freq_b_mhz": [7100.0, 7400, 7590]}
    nodes, links = layers(SIDE_BY_SIDE_KM, **tuned)
    register = write_network(tmp_path / "register.gpkg", (nodes, links.assign(id=["X", "Y", "Z"])))
    mine = write_network(tmp_path / "mine.gpkg", (nodes, links[:2]))
    result = geofap.plan(mine, against=register, settings=FREE_SPACE, algorithm="hedge")
    result.write(tmp_path / "out")
    assert result.ok
    assert geofap.check(tmp_path / "out" / "plan.gpkg").ok
    assert geofap.check(tmp_path / "out" / "plan.gpkg", against=register, preset="paper").ok

    line = write_back(result.record, None).lines[-1]
    named = tomllib.loads(line[line.index("own_licences") : line.index(" under")])
    assert named == {"own_licences": ["X", "Y"]}
    assert not geofap.check(mine, against=register, settings=FREE_SPACE).ok
    # Z runs along none of the user's links, so naming it does not take it out.
    again = geofap.check(
        mine, against=register, settings=FREE_SPACE | {"input": {"own_licences": list("XYZ")}}
    )
    assert again.ok
    assert "Taken as the licences of your own links, and not as neighbours: X, Y." in again.warnings


def test_priorities_on_peers_still_count_when_the_plan_is_planned_again(tmp_path):
    nodes, links = layers(SIDE_BY_SIDE_KM, one_way=True)
    nodes = nodes.assign(priority=[0, None, 1, None, None, 5])
    tables = FREE_SPACE | {"band": {"channels_mhz": [7100]}}
    peers = nodes.assign(peer=["N1", None, "N3", None, "N5", None], one_way=True)
    first = geofap.plan(peers, settings=tables, algorithm="hedge")
    write_plan(first.record, tmp_path / "plan.gpkg")
    for result in (first, geofap.plan(tmp_path / "plan.gpkg")):
        assert list(result.links.status) == ["unassigned", "unassigned", "ok"]
    beside_links = plan((nodes, links), settings=tables, algorithm="hedge")
    assert warnings_with(beside_links, "'priority' was not read")
