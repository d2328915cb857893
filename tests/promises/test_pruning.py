"""A pruned plan of a full band, once written back, is what a check of every pair finds."""

import numpy as np
import pytest

import geofap
from tests.networks import FREE_SPACE, layers, random_hops_km, reference, write_network
from tests.reference.judging import assert_agrees

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("most_covered_ahead", [0, 2000])
def test_no_margin_is_overstated_and_no_verdict_changes(tmp_path, monkeypatch, most_covered_ahead):
    monkeypatch.setattr("geofap.assignment.planner.MOST_COVERED_AHEAD", most_covered_ahead)
    hops_km = random_hops_km(10, 1, side_km=5) + random_hops_km(10, 2, side_km=300)
    network = layers(hops_km, priority=np.arange(20) % 3, gain_dbi=40, power_dbm=15)
    tables = FREE_SPACE | {"band": {"channels_mhz": [7100, 7156], "duplex_mhz": 161}}
    path = write_network(tmp_path / "net.gpkg", network)
    pruned = geofap.plan(path, settings=tables | {"interference": {"prune": True}}, iterations=40)
    assert pruned.status == "partial"
    pruned.write_back()
    whole = geofap.check(path, settings=tables)
    assert_agrees(whole, reference(network, pruned.links, settings=tables))
    assert list(pruned.links.status) == list(whole.links.status)
    shown_db, true_db = (each.transmitters.margin_db.fillna(np.inf) for each in (pruned, whole))
    assert (shown_db <= true_db + 1e-4).all()
    np.testing.assert_allclose(shown_db.clip(upper=10), true_db.clip(upper=10), atol=1e-4)
