"""Every suggestion works in a fresh check and breaks nothing else, and a planted remedy is found."""

import math
from functools import cache
from random import Random

import numpy as np
import pytest

from tests import scenes
from tests.networks import CLIMATE, random_hops_km, write_dem
from tests.scenes import Scene, broken_limits, drawn, hills, place_km, position, seeds

pytestmark = pytest.mark.slow


def with_edits(scene, edits):
    """As a user would make them: in the tables, which are then read afresh."""
    scene = scene.copy()
    for edit in edits:
        rows = getattr(scene.ours, edit["table"])
        rows[edit["id"]] = {
            name: value for name, value in (rows[edit["id"]] | edit["values"]).items() if value is not None
        }
    return scene


def working(result):
    return set(result.links.id[(result.links.status == "ok") & result.links.los.fillna(True)])


def assert_all_hold(scene, link, found):
    before = scene.check()
    for each in found.itertuples():
        after = with_edits(scene, each.edits).check()
        assert working(after) >= working(before) | {link}, each.suggestion
        assert broken_limits(after).keys() <= broken_limits(before).keys(), each.suggestion


@pytest.mark.parametrize("seed", seeds())
def test_every_suggestion_holds_among_all_features(seed, tmp_path_factory):
    # Read afresh, the licence of a retuned link is a neighbour; `suggest` says so, and a plan remembers it.
    scene = drawn(seed, tmp_path_factory.getbasetemp(), without=[scenes.own_licence])
    with scene.open() as study:
        failing = sorted(set(scene.ours.links) - working(study.result()))
        for link in Random(seed).sample(failing, 2):
            found = study.suggest(link)
            assert len(found) or "Nothing that was tried" in found.attrs["verdicts"][link]
            assert_all_hold(scene, link, found)


@cache
def sound_scene(seed, folder):
    """A crowded network in which every link works. Odd seeds have a fine grid with no duplex spacing."""
    band = {"width_mhz": 260, "step_mhz": 0.5} if seed % 2 else {"plan": "f385-28"}
    settings = CLIMATE | {
        "band": band,
        "bands": {"38": {"plan": "tr12-01-28"}},
        "availability": {"target_percent": 99.99},
        "interference": {"prune": seed % 3 == 1},
    }
    scene, random = Scene(seed, hills(folder), settings=settings), Random(seed)
    for number, hop_km in enumerate(random_hops_km(14, seed, side_km=7)):
        scene.ours.add(
            f"L{number}",
            [(x_km - 3.5, y_km - 3.5) for x_km, y_km in hop_km],
            height_m=random.randrange(40, 60),
            diameter_m=1.2,
            power_dbm=random.randrange(5, 15),
            bandwidth_mhz=28,
            antenna="ETSI-4",
            polarization=random.choice("HV"),
        )
    scene.theirs.add(
        "X", [(-11, -11), (-11, -6)], freq_a_mhz=7442, freq_b_mhz=7596, bandwidth_mhz=28, gain_dbi=35
    )
    planned = scene.plan(objective="count")
    scene.ours.links = {
        row.id: scene.ours.links[row.id] | {"freq_a_mhz": row.freq_a_mhz, "freq_b_mhz": row.freq_b_mhz}
        for row in planned.links.itertuples()
        if row.id in working(planned)
    }
    assert scene.check().ok
    return scene


def _of(link, **values):
    return {"table": "links", "id": link, "values": values}


def _channel_of(row):
    return {name: row[name] for name in ("freq_a_mhz", "freq_b_mhz")}


def _other(scene, link, random):
    return random.choice([each for each in scene.ours.links if each != link])


def _crowded_out(scene, link, random):
    return [
        _of(link, fixed=random.random() < 0.5),
        _of(_other(scene, link, random), **_channel_of(scene.ours.links[link])),
    ]


def _spoiled(**choices):
    return lambda _, link, random: [
        _of(link, **{name: random.choice(each) for name, each in choices.items()})
    ]


SPOILS = {
    "a clashing channel": (
        "channel",
        lambda scene, link, random: [_of(link, **_channel_of(scene.ours.links[_other(scene, link, random)]))],
    ),
    "the other polarisation": ("polarization", _spoiled(polarization="HV")),
    "too much power": ("power", _spoiled(power_a_dbm=range(25, 45))),
    "too little power": ("power", _spoiled(power_dbm=range(-45, -20))),
    "a poor antenna": ("antenna", _spoiled(antenna=["F.699"])),
    "a small dish": ("dish", _spoiled(diameter_a_m=[0.1, 0.15])),
    "a low mast": ("height", _spoiled(height_b_m=range(2, 10))),
    "a wide signal": ("bandwidth", _spoiled(bandwidth_mhz=[56, 112])),
    "a rainy band": ("band", _spoiled(band=["38"], freq_a_mhz=[37072], freq_b_mhz=[38332], diameter_m=[0.2])),
    "an intruder": ("retune", _crowded_out),
}


@pytest.mark.parametrize("seed", seeds(24))
@pytest.mark.parametrize("name", SPOILS)
def test_a_planted_remedy_is_found(name, seed, tmp_path_factory):
    """One change spoils a link of a sound network, so to undo it is a remedy. Its kind must be listed."""
    (kind, spoil), random = SPOILS[name], Random(f"{seed} {name}")
    sound = sound_scene(seed + list(SPOILS).index(name) % 2, tmp_path_factory.getbasetemp())
    with sound.open() as study:
        for link in [random.choice(list(sound.ours.links)) for _ in range(40)]:
            edits, copy = spoil(sound, link, random), study.copy()
            copy.apply(edits)
            row = copy.link(link)
            if not row.los or row.status != "ok":
                break
        else:
            pytest.fail("Nothing was spoiled.")
        found = copy.suggest(link)
    assert kind in set(found.kind), found.attrs["verdicts"]
    assert_all_hold(with_edits(sound, edits), link, found[found.kind == kind])


@pytest.mark.parametrize("seed", seeds(24))
def test_ground_with_line_of_sight_is_found_no_farther_than_where_it_was_planted(seed, tmp_path):
    """A node has a clear view past a knoll, and is then put behind it. Its other link must keep working."""
    dem = write_dem(
        tmp_path / "knoll.tif", lambda x_km, y_km: 100 + 150 * (np.hypot(x_km, y_km) < 0.2), half_km=8
    )
    random, scene = Random(seed), Scene(seed, dem)
    clear_km, hidden_km = (1, random.uniform(0.4, 0.9)), (1, random.uniform(-0.1, 0.1))
    scene.ours.add("L0", [(-6, 0), clear_km], freq_a_mhz=7100, freq_b_mhz=7300, gain_dbi=38, power_dbm=10)
    scene.ours.add("L1", [clear_km, (6, 5)], freq_a_mhz=7450, freq_b_mhz=7580, gain_dbi=38, power_dbm=10)
    scene.theirs.add("X", [(-7, -7), (-7, -3)], freq_a_mhz=23000, freq_b_mhz=22000, bandwidth_mhz=28)
    assert working(scene.check()) == {"L0", "L1"}
    scene.ours.nodes["N1"] = position(hidden_km)
    with scene.open() as study:
        moves = study.suggest("L0").query("kind == 'move'")
    (place,) = [edit["values"] for edits in moves.edits for edit in edits if edit["id"] == "N1"]
    assert math.dist(place_km(place), hidden_km) <= math.dist(clear_km, hidden_km)
    assert_all_hold(scene, "L0", moves)
