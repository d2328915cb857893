"""An edited network is what its edited tables would read as, and what its plan reads back as."""

import copy
import gc
import pickle
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import geofap
from geofap.errors import InputError
from geofap.network.tables import at_end
from geofap.reading.edits import add_link, add_node, remove_link, update_links, update_node
from geofap.reading.network.networks import read_network
from geofap.settings.schema import parse_settings
from tests.networks import FREE_SPACE, write_plan
from tests.reading import samples as s
from tests.reading.forms import FORMS

PLAIN = parse_settings(FREE_SPACE, source="test")
RESULTS = {"status": "ok", "length_km": 1.0, "rx_b_dbm": -40.0}
OF_AN_END = {
    "height_m": [12, 35.125, 48.5],
    "gain_dbi": [30.5, 41],
    "power_dbm": [7.125, 18],
    "eirp_dbm": [45.5],
    "diameter_m": [0.6, 1.125],
    "feeder_loss_db": [0, 1.5],
    "antenna": ["F.699", "F.1245"],
    "modulation": ["QPSK", "64QAM"],
    "sensitivity_dbm": [-70.5],
}
OF_A_NODE = OF_AN_END | {"bandwidth_mhz": [14, 28], "polarization": ["H", "V"]}
OF_A_LINK = (
    OF_A_NODE
    | {at_end(name, end): values for name, values in OF_AN_END.items() for end in "ab"}
    | {"freq_a_mhz": [7142.5], "freq_b_mhz": [7303.5], "priority": [1, 2.5], "band": ["default"]}
    | {"fixed": [True, False], "one_way": [True, False]}
)


def sample():
    return s.read(s.node_points(), s.link_table())


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.links, expected.links, rtol=0, atol=1e-6)
    pd.testing.assert_frame_equal(found.nodes, expected.nodes, rtol=0, atol=1e-7)


def study_of(source, settings=PLAIN, links=None):
    return geofap.open(source, links=links, settings=settings.model_dump(exclude_unset=True), cache=False)


def read_back(network, settings, folder, study=None):
    """From a plan.gpkg that holds the network: that of the study, if one has had the same edits."""
    folder.mkdir()
    if study:
        write_plan(study.result().record, folder / "plan.gpkg")
    else:
        links = network.user_links.assign(**network.links[["freq_a_mhz", "freq_b_mhz"]], **RESULTS)
        s.write_gpkg(folder / "plan.gpkg", nodes=network.user_nodes, links=links)
    return read_network(folder / "plan.gpkg", settings=settings, needs_links=False)


class Tables:
    """The same network under geofap's own headers, edited cell by cell as a user would edit a file."""

    def __init__(self, nodes, links):
        self.nodes, self.links = (
            {row["id"]: row for row in table.to_dict("records")} for table in (nodes, links)
        )

    def update_link(self, link_id, values):
        for name in values.keys() & OF_AN_END.keys():
            self.links[link_id] |= dict.fromkeys(at_end(name, end) for end in "ab")
        self.links[link_id] |= values

    def read(self):
        nodes, links = (pd.DataFrame(list(rows.values())) for rows in (self.nodes, self.links))
        # As a plan's, links that run against each other are not folded into one.
        links = links.assign(**RESULTS)
        links = links.assign(**{name: None for name in ("freq_a_mhz", "freq_b_mhz") if name not in links})
        return read_network(nodes, links=links, settings=PLAIN, needs_links=False)


def tables_of_sample(form):
    nodes, links = s.node_table(), s.link_table()
    if form.startswith("peers"):
        on_nodes = s.peer_columns(both_sides=True)
        names = ["height_m", "gain_dbi", "power_dbm", "antenna", "polarization", "bandwidth_mhz"]
        nodes = nodes.assign(**{name: on_nodes[name] for name in names})
        links = links[["id", "node_a", "node_b", "one_way", "fixed", "freq_a_mhz", "freq_b_mhz"]]
    return Tables(nodes, links)


def awkward(folder):
    """Integer ids, values on nodes, units in cells and beside them, and a mapping that crosses names."""
    nodes = pd.DataFrame(
        {
            "id": ["1", "2", "3"],
            "lon": [127.3, 127.35, 127.4],
            "lat": [36.3, 36.35, 36.3],
            "height_m": [30.48, 15.24, None],
            "gain_dbi": [None, 35.0, 36.0],
        }
    )
    links = pd.DataFrame(
        {
            "id": ["10", "11"],
            "node_a": ["1", "2"],
            "node_b": ["2", "3"],
            "height_m": [None, 60.96],
            "height_b_m": [45.72, None],
            "power_dbm": [30.0, 20.0],
            "diameter_m": [0.6, 1.2],
            "bandwidth_mhz": [28.0, 14.0],
            "feeder_loss_a_db": [1.0, 2.0],
            "feeder_loss_b_db": [3.0, None],
        }
    )
    their_nodes = nodes.astype({"id": int}).drop(columns="height_m").assign(**{"Pole (ft)": [100, 50, None]})
    their_links = pd.DataFrame(
        {
            "Ref": [10, 11],
            "From": [1, 2],
            "To": [2, 3],
            "Height": [None, 200],
            "Height B": [150, None],
            "Height unit": "ft",
            "Tx Power": ["1 W", "100 mW"],
            "Antenna": ["0,6", "1,2"],
            "Band": [28, 14],
            "feeder_loss_b_db": [1.0, 2.0],
            "feeder_loss_a_db": [3.0, None],
            "lon_a": [127.3, 127.35],
            "lat_a": [36.3, 36.35],
            "count": [5, 6],
        }
    )
    mapping = {"id": "Ref", "diameter_m": "Antenna", "bandwidth_mhz": "Band"}
    mapping |= {"feeder_loss_a_db": "feeder_loss_b_db", "feeder_loss_b_db": "feeder_loss_a_db"}
    options = {"decimal": ",", "columns": {"nodes": {"height_m": "Pole (ft)"}, "links": mapping}}
    return their_nodes, their_links, options, Tables(nodes, links)


def directions(folder):
    rows = pd.DataFrame(
        {
            "id": ["x", "x", "y", "y"],
            "From": ["N001", "N002", "N003", "N004"],
            "To": ["N002", "N001", "N004", "N003"],
            "Frequency (GHz)": [7.1285, 7.45, 7.2, 7.5],
            "Height (ft)": 100,
            "Tx Power (W)": [1, 0.1, 1, 1],
        }
    )
    links = pd.DataFrame(
        {
            "id": ["x", "y"],
            "node_a": ["N001", "N003"],
            "node_b": ["N002", "N004"],
            "freq_a_mhz": [7128.5, 7200],
            "freq_b_mhz": [7450.0, 7500],
            "height_m": 30.48,
            "power_a_dbm": 30.0,
            "power_b_dbm": [20.0, 30.0],
        }
    )
    return s.node_points(5186), rows, {}, Tables(s.node_table(), links)


def written(form, folder):
    """A network's source and links in this form, its settings, and its plain tables."""
    if form in FORMS:
        source, links, options, tables = *FORMS[form](folder), tables_of_sample(form)
    else:
        source, links, options, tables = {"awkward": awkward, "directions": directions}[form](folder)
    settings = parse_settings(
        FREE_SPACE | {"columns": options.pop("columns", {}), "input": options}, source="test"
    )
    return source, links, settings, tables


def opened(form, folder):
    source, links, settings, tables = written(form, folder)
    return read_network(source, links=links, settings=settings), settings, tables


def drawn_edit(draw, tables, settings):
    """An edit of a network, and the same of a study. It has been made in `tables` too."""

    def some(choices):
        return {name: draw.choice([None, *choices[name]]) for name in draw.sample(list(choices), 3)}

    link, node = draw.choice(list(tables.links)), draw.choice(list(tables.nodes))
    ends = dict(zip(("node_a", "node_b"), draw.sample(list(tables.nodes), 2), strict=True))
    place = {"lon": draw.uniform(127.3, 127.5), "lat": draw.uniform(36.2, 36.4)}
    new_id = draw.choice(["{}", "new {}"]).format(draw.randrange(100, 10**9))
    kind = draw.choice(["links"] * 5 + ["ends", "node", "node", "move", "add link", "add node", "remove"])
    if kind == "remove" and len(tables.links) > 1:
        del tables.links[link]
        return lambda network: remove_link(network, link), lambda study: study.remove(link)
    if kind in ("node", "move"):
        values = some(OF_A_NODE) if kind == "node" else dict(list(place.items())[: draw.choice([1, 2])])
        tables.nodes[node] |= values
        return (
            lambda network: update_node(network, settings, node, values),
            lambda study: study.update_node(node, **values),
        )
    if kind == "add node":
        tables.nodes[new_id] = values = {"id": new_id} | place | some(OF_A_NODE)
        return lambda network: add_node(network, settings, values), lambda study: study.add_node(**values)
    if kind == "add link":
        tables.links[new_id], values = {}, {"id": new_id} | ends | some(OF_A_LINK)
        tables.update_link(new_id, values)
        return lambda network: add_link(network, settings, values), lambda study: study.add(**values)
    changes = {each: some(OF_A_LINK) for each in (link, draw.choice(list(tables.links)))}
    changes = {link: ends} if kind == "ends" else changes
    for each, values in changes.items():
        tables.update_link(each, values)
    return (
        lambda network: update_links(network, settings, changes),
        lambda study: [study.update(each, **values) for each, values in changes.items()],
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*has no effect")
@pytest.mark.parametrize(
    ("form", "seed"),
    [(form, 0) for form in FORMS] + [(form, seed) for form in ("awkward", "directions") for seed in (1, 2)],
)
def test_drawn_edits_give_what_the_edited_tables_and_the_plan_read_as(form, seed, tmp_path):
    source, links, settings, tables = written(form, tmp_path)
    network, study = read_network(source, links=links, settings=settings), study_of(source, settings, links)
    draw = random.Random(f"{form} {seed}")
    first, unchanged = network, copy.deepcopy(network)
    for step in range(16 if seed else 8):
        before = copy.deepcopy(tables)
        edit, edit_study = drawn_edit(draw, tables, settings)
        try:
            network = edit(network)
        except InputError as error:
            if "sends nothing from b" not in str(error):  # which a file gets away with
                with pytest.raises(InputError):
                    tables.read()
            tables = before
        else:
            edit_study(study)
        if step % 4 == 3:
            assert_same(network, tables.read())
        if step % 8 == 7:
            again = read_back(network, settings, tmp_path / str(step), study)
            assert_same(again, network)
            assert not [text for text in again.warnings if "another place" in text or "_edits" in text]
            if seed:  # goes on with the plan as the input, which states the frequencies in use and no others
                network, study = again, study_of(tmp_path / str(step) / "plan.gpkg", settings)
                for link in network.links.itertuples():
                    tables.links[link.id] |= {"freq_a_mhz": link.freq_a_mhz, "freq_b_mhz": link.freq_b_mhz}
    for name in ("nodes", "links", "user_nodes", "user_links"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(unchanged, name))
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(each.stated["links"].columns) for each in (first, unchanged))
    )


def test_the_users_columns_are_kept_beside_the_edited_ones(tmp_path):
    network, settings, _ = opened("awkward", tmp_path)
    network = update_links(network, settings, {10: {"power_a_dbm": "10 mW", "node_a": 3}})
    links = add_link(network, settings, {"id": 12, "node_a": 1, "node_b": "3"}).user_links
    assert links["Tx Power_before_edits"].tolist()[:2] == ["1 W", "100 mW"]
    np.testing.assert_equal(links[["power_dbm", "power_a_dbm"]].to_numpy()[0], [30, 10])
    assert (links.Ref.tolist(), links.From.tolist()) == (
        [10, 11, 12],
        [3, 2, 1],
    )
    assert links["count"].tolist() == [5, 6, pd.NA]
    assert links.lon_a.tolist() == [127.4, 127.35, 127.3]


def test_a_node_moves_in_its_own_crs_and_keeps_its_z():
    nodes = s.node_points(5186)
    network = s.read(nodes.set_geometry(nodes.geometry.force_3d(120)), s.link_table())
    moved = update_node(network, PLAIN, "N001", {"x": 200_000, "y": 420_000})
    assert moved.user_nodes.geometry[0].coords[0] == (200_000, 420_000, 120)
    assert moved.nodes.lon_deg[0] == pytest.approx(127)  # the projection's central meridian


def test_a_frequency_with_no_end_is_that_of_a_one_way_link():
    links = s.link_table().drop(columns=["freq_a_mhz", "freq_b_mhz", "fixed"]).assign(freq_mhz=7200)
    network = update_links(s.read(s.node_points(), links), PLAIN, {"L002": {"freq_a_mhz": 7300}})
    np.testing.assert_equal(network.links.freq_a_mhz.to_numpy(), [np.nan, 7300, np.nan, 7200])
    assert update_links(network, PLAIN, {"L004": {"freq_mhz": 7250}}).links.freq_a_mhz[3] == 7250


def link(link_id="L002", **values):
    return lambda network, settings=PLAIN: update_links(network, settings, {link_id: values})


def node(node_id="N001", **values):
    return lambda network: update_node(network, PLAIN, node_id, values)


def new(add, **values):
    return lambda network: add(network, PLAIN, values)


UNREAD = parse_settings({"columns": {"links": {"gain_dbi": ""}}}, source="test")
REFUSALS = [
    (link("L02"), "no link 'L02'. Did you mean 'L002'?", link("L002")),
    (node("N01"), "no node 'N01'. Did you mean", node("N001")),
    (link(node_b="N9"), "link L002, node_b: there is no node 'N9'", link(node_b="N008")),
    (link(heigth_b_m=3), "unknown column 'heigth_b_m'. Did you mean 'height_b_m'?", link(height_b_m=3)),
    (link(height_b_m=-3), "link L002: height_b_m is -3 m, outside 0.1 to 1000 m", link(height_b_m=3)),
    (link(height_m=True), "height_m is 'True', which is not a number", link(height_m="10 ft")),
    (link(diameter_m=60), "diameter_m is 60 m, outside", link(diameter_m="60 cm")),
    (link(height_m=[1, 2]), "height_m is a list", link(height_m=1)),
    (link(polarization="X"), "which is no polarization", link(polarization="horizontal")),
    (link(modulation="65QAM"), "modulation '65QAM' is not known. Did you", link(modulation="64QAM")),
    (link(fixed=True), "fixed but has no freq_a_mhz", link(fixed=True, freq_a_mhz=7100, freq_b_mhz=7400)),
    (link("L001", freq_b_mhz=None), "fixed but has no freq_b_mhz", link("L001", freq_b_mhz=None, fixed=None)),
    (link(freq_mhz=7100), "does not say which end", link(freq_a_mhz=7100, freq_b_mhz=7400)),
    (link("L004", freq_b_mhz=7400), "sends nothing from b", link("L004", freq_b_mhz=7400, one_way=None)),
    (link(node_b="N003"), "both its ends are node N003", link(node_b="N001")),
    (link(lon_a=127), "lon_a is not a link's own", node("N003", lon=127)),
    (link(id="L9"), "an id cannot be changed", new(add_link, id="L9", node_a="N003", node_b="N004")),
    (
        lambda network: link(gain_dbi=30)(network, UNREAD),
        "would not be read from the plan",
        link(gain_dbi=30),
    ),
    (node(fixed=True), "fixed is not a node's own", link("L001", fixed=True)),
    (node(lon=36.3, lat=127.3), "look swapped", node(lon=127.3, lat=36.3)),
    (node(lon=-127.3), "link L001: the link from N001 to N002 is", node(lon=127.3)),
    (node(lon=None), "it needs one position", node(lon=127.3)),
    (node(lon=127.3, y=36.3), "it needs one position", node(x=127.3, y=36.3)),
    (new(add_node, id="N9", lon=127), "the new node has no lat", new(add_node, id="N9", lon=127, lat=36)),
    (
        new(add_link, id=" L001", node_a="N001", node_b="N003"),
        "already has a link 'L001'",
        new(add_link, id="L9", node_a="N001", node_b="N003"),
    ),
]


@pytest.mark.parametrize(("edit", "words", "mended"), REFUSALS, ids=[words for _, words, _ in REFUSALS])
def test_a_bad_edit_is_refused_and_the_advised_one_is_not(edit, words, mended):
    network = sample()
    with pytest.raises(InputError) as caught:
        edit(network)
    assert words in str(caught.value)
    mended(network)


@pytest.mark.parametrize(
    ("first", "edit", "rival", "clear"),
    [
        (link(), link("L001", diameter_a_m=1), "gain_a_dbi of link L001", link("L001", gain_a_dbi=None)),
        (node("N003", gain_dbi=30), link(diameter_m=1), "gain_dbi of node N003", node("N003", gain_dbi=None)),
        (link(power_dbm=9), link(eirp_b_dbm=50), "power_dbm of link L002", link(power_dbm=None)),
        (
            link(sensitivity_b_dbm=-70),
            link(modulation_a="QPSK"),
            "sensitivity_b_dbm",
            link(sensitivity_dbm=None),
        ),
        (link(), node(height_m=20), "height_a_m of link L001", link("L001", height_a_m=None)),
        (link(), node(polarization="V"), "polarization of link L001", link("L001", polarization=None)),
        (
            link("L003", eirp_dbm=50),
            node("N005", power_dbm=9),
            "eirp_dbm of link",
            link("L003", eirp_dbm=None),
        ),
    ],
)
def test_an_edit_that_is_overruled_names_what_to_clear(first, edit, rival, clear):
    network = first(sample())
    with pytest.warns(UserWarning, match=f"has no effect, as it is overruled by {rival}.*with None"):
        edit(network)
    with warnings.catch_warnings(action="error"):
        edit(clear(network))


def test_a_links_modulation_overrules_the_sensitivity_of_the_node_that_receives_it():
    study = study_of(s.node_points(), links=s.link_table())
    study.update("L002", bandwidth_mhz=10, noise_figure_db=5, modulation_a="QPSK")  # from N003 to N004
    with warnings.catch_warnings(action="error"):
        study.update_node("N003", sensitivity_dbm=-61)
    with pytest.warns(
        UserWarning, match="node N004 has no effect, as it is overruled by modulation_a of link"
    ):
        study.update_node("N004", sensitivity_dbm=-62)

    def thresholds_at_b_and_a_dbm():
        return study.result().transmitters.query("link == 'L002'").sensitivity_dbm.tolist()

    qpsk_dbm = -114 + 10 + 5 + 8.2
    assert thresholds_at_b_and_a_dbm() == pytest.approx([qpsk_dbm, -61], abs=0.05)
    study.update("L002", modulation_a=None)
    assert thresholds_at_b_and_a_dbm() == [-62, -61]


def test_a_warning_goes_once_all_its_cells_are_edited():
    links = s.link_table().assign(feeder_loss_db=["?", "?", 1, 1], **{"Hauteur A": 10})
    network = s.read(s.node_points(), links)
    feeder, height = (
        next(text for text in network.warnings if word in text) for word in ("feeder", "Hauteur")
    )
    network = link("L001", feeder_loss_db=2)(network)
    assert {feeder, height} <= set(network.warnings)
    network = node("N005", height_m=20)(remove_link(network, "L002"))
    assert not {feeder, height} & set(network.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("links", [None, pd.DataFrame(), s.link_table()[:0]], ids=["none", "bare", "no rows"])
def test_a_network_may_start_and_end_with_no_links(links, tmp_path):
    with pytest.raises(InputError, match=r"holds no links|is empty"):
        read_network(s.node_points(), links=links, settings=PLAIN)
    empty = read_network(s.node_points(), links=links, settings=PLAIN, needs_links=False)
    pd.testing.assert_frame_equal(empty.links, sample().links[:0])
    first = s.link_table()[:1].drop(columns="note")
    one = add_link(node(height_m=5)(empty), PLAIN, first.iloc[0].to_dict())
    assert_same(one, s.read(s.node_points().assign(height_m=[5] + [None] * 7), first))
    assert_same(read_back(one, PLAIN, tmp_path / "one"), one)


def test_removed_links_do_not_come_back_from_their_peers(tmp_path):
    network, settings, _ = opened("peers_on_both_sides", tmp_path)
    for link_id in network.links.id:
        network = remove_link(network, link_id)
    assert_same(read_back(network, settings, tmp_path / "out"), network)


def test_only_edits_of_what_geofap_chooses_may_be_written_back(tmp_path):
    network, *_ = opened("clean_geopackage", tmp_path)
    assert not link(freq_a_mhz=7100, power_dbm=3)(network).origin.refusal
    for edit in (link(height_m=9), node(lon=127.3), lambda each: remove_link(each, "L001")):
        assert "was edited" in link(freq_a_mhz=7100)(edit(network)).origin.refusal


def test_edited_frequencies_and_powers_are_written_back_and_other_edits_are_refused(tmp_path):
    path = s.write_gpkg(
        tmp_path / "net.gpkg", nodes=s.node_points(), links=s.links_as_a_surveyor_heads_them()
    )
    study = study_of(path)
    raised = study.copy()
    raised.update("L002", height_m=9)
    with pytest.raises(InputError, match="the network was edited"):
        raised.result().write_back()
    study.update("L002", freq_a_mhz=7200, freq_b_mhz=7500, polarization="H", power_a_dbm=5)
    study.update("L003", freq_a_mhz=7250, freq_b_mhz=7550)
    study.result().write_back()
    assert_same(s.read(path), study.inputs.network)


def test_a_new_node_does_not_take_the_links_of_one_that_is_spelled_alike(tmp_path):
    network = s.read(s.node_points().replace("N001", "007"), s.link_table().replace("N001", "7"))
    network = add_node(network, PLAIN, {"id": 7, "lon": 127.2, "lat": 36.2})
    assert_same(read_back(network, PLAIN, tmp_path / "out"), network)


@pytest.mark.slow
def test_memory_stays_level_over_many_edits(tmp_path):
    network, settings, _ = opened("awkward", tmp_path)

    def after_rounds(network, count):
        for step in range(count):
            network = add_link(
                network, settings, {"id": "new", "node_a": 1, "node_b": 3, "height_m": step + 1}
            )
            network = remove_link(update_node(network, settings, 1, {"lon": 127.2 + step / 1e4}), "new")
        gc.collect()
        return network, len(gc.get_objects()), len(pickle.dumps(network))

    network, objects, size = after_rounds(network, 5)
    _, more_objects, later_size = after_rounds(network, 50)
    assert later_size < size + 50
    assert more_objects < objects + 2000
