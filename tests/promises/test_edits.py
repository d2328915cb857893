"""After any edits, a Study gives what a fresh `check` of the same tables gives. The test keeps the tables."""

import re
from random import Random

import pandas as pd
import pytest

import geofap
from tests import scenes
from tests.neighbours import write_list
from tests.scenes import CHANNELS_MHZ, MODES, assert_same_results, position, tuning

pytestmark = pytest.mark.slow

VALUES = {
    "height_a_m": [8, 33, 90],
    "height_m": [25, 70],
    "gain_b_dbi": [33, 45],
    "diameter_m": [0.6, 1.2],
    "power_a_dbm": [-8, 27],
    "eirp_b_dbm": [45],
    "feeder_loss_a_db": [3],
    "antenna_b": ["F.699", "ETSI-2"],
    "bandwidth_mhz": [7, 56],
    "noise_figure_db": [8],
    "sensitivity_a_dbm": [-60, -80],
    "polarization": ["H", "V", "dual"],
    "xpic_db": [10, 30],
    "radio": ["old", "adaptive", "M-28", "spur"],
    "modulation": [mode["name"] for mode in MODES],
    "target_percent": [99.9, 99.9995],
    "diversity_spacing_a_m": [10],
    "max_rx_dbm": [-45],
    "max_eirp_dbm": [50],
    "atpc_db": [0, 6, 30],
    "dispersive_margin_b_db": [25],
    "wet_antenna_db": [4],
    "demand_mbps": [100, 170, 500],
}
EDITS = []


class Both:
    """Makes each edit in the Study, and in the scene's own tables."""

    def __init__(self, study, scene):
        self.study, self.scene, self.tables, self.made = study, scene, scene.ours, []

    def _send(self, method, *key, **columns):
        self.made.append((method, *key, columns))
        getattr(self.study, method)(*key, **columns)

    def update(self, link, **columns):
        """A column for both ends replaces each end's own."""
        self._send("update", link, **columns)
        row = self.tables.links[link]
        kept = {
            name: value for name, value in row.items() if re.sub(r"_[ab](?=_|$)", "", name) not in columns
        }
        self.tables.links[link] = _filled(kept | columns)

    def update_node(self, node, **columns):
        self._send("update_node", node, **columns)
        self.tables.nodes[node] = _filled(self.tables.nodes[node] | columns)

    def add(self, **columns):
        link = f"A{len(self.made)}"
        self._send("add", id=link, **columns)
        self.tables.links[link] = columns

    def add_node(self, **columns):
        node = f"M{len(self.made)}"
        self._send("add_node", id=node, **columns)
        self.tables.nodes[node] = columns
        return node

    def remove(self, link):
        self._send("remove", link)
        del self.tables.links[link]

    def assign(self, link):
        """The tables take what was chosen for this link, and for no other."""
        self._send("assign", [link])
        chosen = self.study.link(link)[["freq_a_mhz", "freq_b_mhz"]].to_dict()
        self.tables.links[link] = _filled(self.tables.links[link] | chosen)


def _filled(row):
    return {name: value for name, value in row.items() if not pd.isna(value)}


def edit(function):
    EDITS.append(function)
    return function


def _place(random):
    return position((random.uniform(-7, 7), random.uniform(-7, 7)))


@edit
def set_columns(both, link, random):
    both.update(link, **{name: random.choice(VALUES[name]) for name in random.sample(list(VALUES), 3)})


@edit
def clear_columns(both, link, random):
    stated = [
        name for name in both.tables.links[link] if not name.startswith(("node", "band", "freq", "own"))
    ]
    both.update(link, **dict.fromkeys(random.sample(stated, min(len(stated), 3))))


@edit
def retune(both, link, random):
    band, one_way = random.choice(list(CHANNELS_MHZ)), random.random() < 0.25
    both.update(link, band=band, one_way=one_way, **{"freq_b_mhz": None} | tuning(random, band, one_way))


@edit
def take_off_the_air(both, link, random):
    both.update(link, freq_a_mhz=None, freq_b_mhz=None)


@edit
def move_a_node(both, link, random):
    both.update_node(both.tables.links[link]["node_a"], **_place(random))


@edit
def change_a_mast(both, link, random):
    both.update_node(both.tables.links[link]["node_b"], height_m=random.choice([None, 15, 100]))


@edit
def point_elsewhere(both, link, random):
    both.update(link, node_b=both.add_node(**_place(random), height_m=60))


@edit
def add_a_link(both, link, random):
    ends = dict(zip(("node_a", "node_b"), random.sample(list(both.tables.nodes), 2), strict=True))
    both.add(**ends, band="default", owner="Us Ltd.", **tuning(random, "default"))


@edit
def add_the_other_polarization(both, link, random):
    row = both.tables.links[link]
    both.add(**row | {"polarization": "V" if row.get("polarization") == "H" else "H"})


@edit
def remove(both, link, random):
    both.remove(link)


@edit
def assign(both, link, random):
    both.assign(link)


@edit
def ask(both, link, random):
    both.study.channels(link)


@edit
def be_refused(both, link, random):
    with pytest.raises(geofap.InputError):
        both.study.update(link, height_a_m=99, power_dbm=0, radio="none such")


@edit
def go_on_with_a_copy(both, link, random):
    first, both.study = both.study, both.study.copy()
    first.remove(link)


def assert_is_fresh(both):
    """One link's row is asked for first, before a whole result can have brought all up to date."""
    rows, fresh = {link: both.study.link(link) for link in both.tables.links}, both.scene.check()
    for expected in fresh.links.itertuples():
        row = rows[expected.id]
        assert row.status == expected.status, expected.id
        for name in ("rx_a_dbm", "rx_b_dbm", "degradation_a_db", "degradation_b_db", "clearance_f1"):
            tolerance = 0.111 if both.scene.is_pruned and "degradation" in name else 0.011
            assert row[name] == pytest.approx(getattr(expected, name), abs=tolerance, nan_ok=True), (
                expected.id
            )
    result = both.study.result()
    assert_same_results(result, fresh, both.scene.is_pruned)
    assert (list(result.links.id), list(result.nodes.id)) == (list(fresh.links.id), list(fresh.nodes.id))
    assert (result.status, result.count, result.range_mhz) == (fresh.status, fresh.count, fresh.range_mhz)
    if not both.scene.is_pruned:
        assert result.level_dbm.toarray() == pytest.approx(fresh.level_dbm.toarray(), abs=0.001)
        assert len(result.interference) == len(fresh.interference)
        assert sorted(result.warnings) == sorted(fresh.warnings)
    return result


@pytest.mark.filterwarnings("ignore:.*is overruled by")
@pytest.mark.parametrize("seed", scenes.seeds())
def test_any_edits_give_what_a_fresh_check_gives(tmp_path_factory, tmp_path, seed):
    """A licence that was matched on opening stays matched, which a fresh check cannot know."""
    scene = scenes.drawn(seed, tmp_path_factory.getbasetemp(), without=[scenes.own_licence])
    scene.against = write_list(tmp_path / "theirs.csv", scene.theirs.frames())
    random = Random(seed)
    with scene.open() as study:
        both = Both(study, scene)
        try:
            for step, make in enumerate(random.sample(EDITS * 2, 2 * len(EDITS))):
                make(both, random.choice(list(scene.ours.links)), random)
                if step % 4 == 3:
                    assert_is_fresh(both)
            result = assert_is_fresh(both)
        except Exception as error:
            error.add_note("\n".join(map(str, ["The edits were:", *both.made])))
            raise
    result.write(tmp_path / "out")
    assert_same_results(geofap.check(tmp_path / "out/plan.gpkg"), result, scene.is_pruned)
