"""Seeded networks that have every feature at once, since wrong answers lie where features meet.

To add a feature, write a function that puts it into a `Scene`, and mark it `@feature`. They run in the order
of this file. Every test that takes `scene` then draws it; `--hypothesis-profile thorough` draws many more.
"""

import re
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from random import Random

import geopandas as gpd
import hypothesis
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

import geofap
from tests.neighbours import as_list
from tests.networks import CLIMATE, CRS, write_dem
from tests.reference.audit import audit
from tests.shapes import RADIOS, towards

DEM_HALF_KM = 12
CHANNELS_MHZ = {
    "default": [7442, 7470, 7498, 7526],
    "23": [22_022, 22_050, 22_078],
    "tdd": [38_000, 38_056, 38_112],
}
DUPLEX_MHZ = {"default": 154, "23": 1008, "tdd": 0}
MODES = [
    {"name": "QPSK", "sensitivity_dbm": -86, "power_dbm": 24, "capacity_mbps": 43},
    {"name": "64QAM", "sensitivity_dbm": -72, "power_dbm": 19, "capacity_mbps": 130},
    {"name": "256QAM", "sensitivity_dbm": -66, "power_dbm": 15, "capacity_mbps": 175},
]
FEATURES = []
_TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)


def seeds(share=12):
    """As many as this share of the examples that the Hypothesis profile asks for."""
    return range(max(hypothesis.settings().max_examples // share, 1))


def ground_m(x_km, y_km):
    """A slope with low hills, which block few links but shield some interferers."""
    return 300 + 8 * x_km + 22 * np.sin(x_km * 1.1) * np.cos(y_km * 0.7)


@cache
def hills(folder):
    return write_dem(Path(folder, "hills.tif"), ground_m, half_km=DEM_HALF_KM)


def position(place_km):
    lon, lat = _TO_DEGREES.transform(1000 * place_km[0], 1000 * place_km[1])
    return {"lon": round(lon, 7), "lat": round(lat, 7)}


def place_km(node):
    return tuple(
        metres / 1000 for metres in _TO_DEGREES.transform(node["lon"], node["lat"], direction="INVERSE")
    )


@dataclass
class Tables:
    """Rows by id, each a dictionary without its blanks."""

    nodes: dict = field(default_factory=dict)
    links: dict = field(default_factory=dict)

    def add(self, link, ends_km, **columns):
        """Ends at one place share a node."""
        ends = {}
        for end, place in zip("ab", map(position, ends_km), strict=True):
            there = (name for name, node in self.nodes.items() if place.items() <= node.items())
            ends[f"node_{end}"] = name = next(there, f"N{len(self.nodes)}")
            self.nodes.setdefault(name, place)
        self.links[link] = ends | columns
        return self.links[link]

    def ends_km(self, link):
        return [place_km(self.nodes[self.links[link][f"node_{end}"]]) for end in "ab"]

    def frames(self):
        nodes, links = (
            pd.DataFrame([{"id": name} | row for name, row in rows.items()])
            for rows in (self.nodes, self.links)
        )
        points = gpd.points_from_xy(nodes.pop("lon"), nodes.pop("lat"))
        links = links if self.links else pd.DataFrame(columns=["id", "node_a", "node_b"])
        return gpd.GeoDataFrame(nodes, geometry=points, crs=4326), links


@dataclass
class Scene:
    seed: int
    dem: Path
    ours: Tables = field(default_factory=Tables)
    theirs: Tables = field(default_factory=Tables)
    settings: dict = field(default_factory=lambda: {"radios": {}, "interference": {}})
    against: Path | None = None
    """A file of `theirs`, for a test that needs its plan to name one."""

    @property
    def is_pruned(self):
        return self.settings["interference"]["prune"]

    def copy(self):
        return deepcopy(self)

    def arguments(self):
        nodes, links = self.ours.frames()
        against = self.against or as_list(self.theirs.frames())
        return {
            "source": nodes,
            "links": links,
            "against": against,
            "dem": self.dem,
            "settings": self.settings,
        }

    def check(self, **replaced):
        return geofap.check(**self.arguments() | replaced)

    def plan(self, **options):
        return geofap.plan(**self.arguments() | {"iterations": 50} | options)

    def open(self, **options):
        return geofap.open(**self.arguments() | {"iterations": 50} | options)

    def audit(self, result):
        return audit(*self.ours.frames(), self.settings, result.links, self.dem, self.theirs.frames())


def drawn(seed, folder, without=()):
    """`folder` takes the DEM. Each feature has its own random numbers, so a new one changes no other."""
    scene = Scene(seed, hills(folder))
    for add in FEATURES:
        if add not in without:
            add(scene, Random(f"{seed} {add.__name__}"))
    return scene


def feature(add):
    FEATURES.append(add)
    return add


def tuning(random, band, one_way=False):
    """The frequencies of one of a band's channels, with either end high."""
    lower_mhz = random.choice(CHANNELS_MHZ[band])
    a_mhz, b_mhz = random.sample([lower_mhz, lower_mhz + DUPLEX_MHZ[band]], 2)
    return {"freq_a_mhz": a_mhz} | ({} if one_way else {"freq_b_mhz": b_mhz})


def _hop_km(random, start_km, least_km=2, most_km=7):
    return start_km, towards(start_km, random.uniform(0, 360), random.uniform(least_km, most_km))


def _somewhere_km(random):
    return random.uniform(-4, 4), random.uniform(-4, 4)


def _some(random, tables, count):
    return [tables.links[link] for link in random.sample(list(tables.links), count)]


@feature
def links(scene, random):
    """A hub, a chain onwards from it, a second mast on its roof, a hop under 100 m and two far from all."""
    hub_km = random.uniform(-1, 1), random.uniform(-1, 1)
    hops_km = [_hop_km(random, hub_km, 5.2, 7), _hop_km(random, hub_km, 2, 4)]
    hops_km += [_hop_km(random, hops_km[1][1], 2, 5), _hop_km(random, towards(hub_km, 90, 0.04))[::-1]]
    hops_km += [_hop_km(random, _somewhere_km(random), 0.06, 0.09)]
    hops_km += [_hop_km(random, (side * 8, side * 8), 1, 3) for side in (-1, 1)]
    for number, hop_km in enumerate(hops_km):
        scene.ours.add(f"L{number}", hop_km, owner="Us Ltd.", bandwidth_mhz=random.choice([14, 28]))
    for node in scene.ours.nodes.values():
        node["height_m"] = random.randrange(45, 80)


@feature
def equipment(scene, random):
    scene.settings["radio"] = {"antenna": "ETSI-3", "gain_dbi": 39, "power_dbm": 12}
    scene.settings["radios"]["old"] = RADIOS["old"]
    for link in scene.ours.links.values():
        for end in "ab":
            link[f"gain_{end}_dbi"] = random.choice([36, 39, 43])
            link[f"power_{end}_dbm"] = random.choice([4, 12, 22])
            link[f"feeder_loss_{end}_db"] = random.choice([0, 1.5])
        link["antenna"] = random.choice(["F.699", "ETSI-3", "ETSI-4"])
    first, second, third = _some(random, scene.ours, 3)
    first["radio"], second["height_b_m"], third["sensitivity_b_dbm"] = "old", 37.5, -74


@feature
def bands(scene, random):
    tables = {
        name: {"channels_mhz": mhz, "duplex_mhz": DUPLEX_MHZ[name]} for name, mhz in CHANNELS_MHZ.items()
    }
    tables["tdd"] = {"channels_mhz": CHANNELS_MHZ["tdd"], "tdd": True, "max_eirp_dbm": 62}
    scene.settings |= {"band": tables.pop("default"), "bands": tables}
    names = ["default"] * 2 + random.sample(["default"] * 2 + ["23"] * 2 + ["tdd"], 5)
    for link, name in zip(scene.ours.links.values(), names, strict=True):
        link |= {"band": name, "polarization": random.choice("HV")} | tuning(random, name)


@feature
def modes(scene, random):
    scene.settings["radios"]["adaptive"] = {"modes": MODES, "bandwidth_mhz": 28}
    for link in [scene.ours.links["L0"], *_some(random, scene.ours, 2)]:
        link |= {"radio": "adaptive", "bandwidth_mhz": 28, "modulation": random.choice(MODES)["name"]}
        link.pop("sensitivity_b_dbm", None)


@feature
def one_way_links(scene, random):
    link = scene.ours.links[random.choice(["L2", "L3", "L5"])]
    link["one_way"] = True
    del link["freq_b_mhz"]


@feature
def both_polarizations(scene, random):
    """A dual row, and two rows that share their antennas and channel."""
    scene.ours.links["L1"] |= {"polarization": "dual", "xpic_db": random.choice([15, 25])}
    first = scene.ours.links["L0"]
    first |= {"polarization": "H", "xpic_db": 24}
    scene.ours.links["L0V"] = first | {"polarization": "V", "power_a_dbm": first["power_a_dbm"] + 2}


@feature
def a_second_channel_on_a_hop(scene, random):
    link = scene.ours.links["L6"]
    lower_mhz, channels_mhz = min(link["freq_a_mhz"], link["freq_b_mhz"]), CHANNELS_MHZ[link["band"]]
    step_mhz = random.choice([mhz - lower_mhz for mhz in channels_mhz if mhz != lower_mhz])
    moved = {name: link[name] + step_mhz for name in ("freq_a_mhz", "freq_b_mhz")}
    scene.ours.links["L6+"] = link | moved | {"power_b_dbm": 18}


@feature
def blanks(scene, random):
    """A link with neither frequency nor polarisation."""
    band = random.choice(["default", "23"])
    scene.ours.add(
        "NEW", _hop_km(random, _somewhere_km(random), 2, 4), band=band, height_m=60, owner="Us Ltd."
    )


@feature
def targets(scene, random):
    scene.settings |= CLIMATE | {"availability": {"target_percent": 99.95}}
    first, second = _some(random, scene.ours, 2)
    first["target_percent"] = 99.999
    second |= {"target_b_percent": 99.995, "diversity_spacing_b_m": 8}


@feature
def overload(scene, random):
    for link in _some(random, scene.ours, 2):
        link["max_rx_b_dbm"] = random.choice([-38, -25])


@feature
def neighbours(scene, random):
    """Among our links and at our hub, with grounds that are blank, true, a little off and far off."""
    starts_km = [scene.ours.ends_km("L1")[0], *(_somewhere_km(random) for _ in range(4))]
    errors_m = random.sample([None, 0, 12, -12, 60], 5)
    for number, (start_km, error_m) in enumerate(zip(starts_km, errors_m, strict=True)):
        link = _neighbour(scene, random, f"X{number}", ends_km := _hop_km(random, start_km))
        if error_m is not None:
            link["ground_a_m"] = round(float(ground_m(*ends_km[0])) + error_m, 1)
            link["ground_b_m"] = random.choice([0, round(float(ground_m(*ends_km[1])), 1)])


@feature
def neighbours_off_the_dem(scene, random):
    for link, ground in (("OFF", {"ground_a_m": 520}), ("LOST", {})):
        ends_km = towards((0, 0), random.uniform(0, 360), 19), _somewhere_km(random)
        _neighbour(scene, random, link, ends_km).update(ground)


def _neighbour(scene, random, link, ends_km):
    one_way = random.random() < 0.4
    return scene.theirs.add(
        link,
        ends_km,
        owner=f"Rival {random.randrange(2)}",
        polarization=random.choice("HV"),
        height_a_m=random.randrange(20, 60),
        height_b_m=random.randrange(20, 60),
        gain_dbi=random.choice([35, 42]),
        power_dbm=random.choice([-10, 0, 10]),
        bandwidth_mhz=random.choice([14, 28]),
        antenna=random.choice(["F.699", "ETSI-3"]),
        **tuning(random, random.choice(["default", "default", "23"]), one_way),
    )


@feature
def own_licence(scene, random):
    link = scene.ours.links["L0"]
    filed = {name: link[name] for name in ("freq_a_mhz", "freq_b_mhz", "polarization", "bandwidth_mhz")}
    ends_km = [towards(end_km, random.uniform(0, 360), 0.03) for end_km in scene.ours.ends_km("L0")]
    scene.theirs.add("LICENCE", ends_km, owner="US LTD", **filed)


@feature
def atpc(scene, random):
    """On one carrier of an XPIC pair, on modes, on a dual row, too deep to hold, and among the neighbours."""
    scene.settings["radios"]["adaptive"]["atpc_db"] = 5
    for link in [scene.ours.links["L0V"], scene.ours.links["L1"], *_some(random, scene.ours, 3)]:
        link |= {"atpc_a_db": random.choice([3, 10]), "atpc_b_db": random.choice([0, 8, 45])}
    for link in _some(random, scene.theirs, 3):
        link["atpc_db"] = random.choice([4, 10])


@feature
def selective_fading_and_wet_antennas(scene, random):
    scene.settings["radio"]["signature"] = {"width_mhz": 30, "depth_db": 4, "non_minimum_depth_db": 3}
    scene.settings["radios"]["old"] = scene.settings["radios"]["old"] | {"dispersive_margin_db": 28}
    for link in _some(random, scene.ours, 4):
        link |= {"dispersive_margin_a_db": random.choice([22, 40]), "wet_antenna_db": random.choice([0, 3])}


@feature
def demands(scene, random):
    """One picks a mode. Others meet a row's own mode, or a radio with no capacities."""
    scene.ours.links["L2"] |= {"radio": "adaptive", "bandwidth_mhz": 28}
    scene.ours.links["L2"].pop("modulation", None)
    for link in [scene.ours.links["L2"], *_some(random, scene.ours, 3)]:
        link["demand_mbps"] = random.choice([40, 100, 160, 300])


@feature
def rules(scene, random):
    """By the seed, so that the first few scenes have each of them."""
    scene.settings["propagation"] = {"model": "free-space" if scene.seed % 3 == 2 else "p452"}
    scene.settings["interference"] |= {
        "prune": scene.seed % 2 == 1,
        "criterion": "sensitivity" if scene.seed % 5 == 4 else "noise",
        "cosite_isolation_db": random.choice([80, 110]),
    }


@feature
def obstacles(scene, random):
    """Roofs under some masts, blocks and woods here and there, and other rules of clearance."""
    on_roofs = [scene.ours.ends_km("L0")[0], scene.ours.ends_km("L2")[1]]
    rows = [(place, 0.012, f"{random.randrange(8, 25)} m", None) for place in on_roofs]
    for link in ("L2", "L3", "L5"):
        beside_km = np.average(scene.ours.ends_km(link), axis=0, weights=[random.uniform(0.3, 3), 1])
        rows.append(
            (beside_km, 0.05, *random.choice([("35 m", None), ("70", "5"), (None, "12"), (None, None)]))
        )
    # The tall blocks are there to shield, and keep off the links' own paths.
    hops = [tables.ends_km(link) for tables in (scene.ours, scene.theirs) for link in tables.links]
    for place in (_somewhere_km(random) for _ in range(80)):
        if shapely.MultiLineString(hops).distance(shapely.Point(place)) > 0.25:
            rows.append((place, 0.15, *random.choice([("90 m", None), (None, "22")])))
    places_km, halves_km, heights, levels = zip(*rows, strict=True)
    squares = shapely.buffer(
        shapely.points(1000 * np.array(places_km)), 1000 * np.array(halves_km), cap_style="square"
    )
    layer = gpd.GeoDataFrame({"height": heights, "building:levels": levels}, geometry=squares, crs=CRS)
    buildings, cover = (scene.dem.with_name(f"{scene.seed}-{name}") for name in ("town.geojson", "cover.tif"))
    buildings.unlink(missing_ok=True)
    layer.to_crs(4326).to_file(buildings)
    phase = random.uniform(0, 6)
    write_dem(cover, lambda x, y: np.where(np.sin(x + phase) * np.sin(y) > 0.4, 10, 30), DEM_HALF_KM)
    scene.settings.setdefault("input", {}).update(buildings=str(buildings), land_cover=str(cover))
    scene.settings["land_cover"] = {"10": random.choice([15, 25]), "shields": random.random() < 0.5}
    scene.settings["clearance"] = {"fresnel": random.choice([0.6, 1]), "allowance_m": random.choice([0, 2])}


RADIO_TABLE = (
    "model,bandwidth_mhz,mode,sensitivity_dbm,power_dbm,noise_figure_db,tx_mask_mhz,rx_filter_mhz,t_to_i\n"
    "M-28,28,QPSK,-88,20,4,-50:-52 -15:-36 -12:0 12:0 15:-41 35:-58,12:0 14.5:-45 22:-68,"
    "0:16 7:15 14:13 21:7 28:-27\n"
    "M-28,28,256QAM,-68,17,,,,\n"
)
SPUR_MHZ = [[-40, -60], [-17, -40], [-12, 0], [12, 0], [17, -50], [48, -55], [52, -35], [56, -35], [62, -60]]


@feature
def real_radios(scene, random):
    """Two of a model with T/I, one whose spectrum has a spur on one side, and one with a named mask."""
    table = scene.dem.with_name("scene-radios.csv")
    table.write_text(RADIO_TABLE, encoding="utf-8")
    scene.settings.setdefault("input", {})["radio_files"] = [str(table)]
    scene.settings["radios"]["spur"] = {"bandwidth_mhz": 28, "tx_mask_mhz": SPUR_MHZ}
    scene.settings["radios"]["named"] = {"bandwidth_mhz": 28, "tx_mask": random.choice(["FCC", "ETSI-4H"])}
    site_km, channels_mhz = (-7, 6), random.sample(CHANNELS_MHZ["default"], 4)
    for number, (radio, lower_mhz) in enumerate(
        zip(("M-28", "M-28", "spur", "named"), channels_mhz, strict=True)
    ):
        tuned = {"freq_a_mhz": lower_mhz, "freq_b_mhz": lower_mhz + DUPLEX_MHZ["default"]}
        shared = {"band": "default", "polarization": "V", "height_m": 60, "power_dbm": 5, "owner": "Us Ltd."}
        scene.ours.add(f"R{number}", _hop_km(random, site_km, 2, 3), radio=radio, **tuned, **shared)
    scene.ours.links["R1"]["modulation"] = "256QAM"
    _neighbour(scene, random, "XR", _hop_km(random, (-6.5, 6), 2, 3)).update(radio="M-28", bandwidth_mhz=28)


def other_end(name):
    """The column for the other end: `gain_b_dbi` for `gain_a_dbi`."""
    return re.sub(r"(?<=_)[ab](?=_|$)", lambda end: "ba"["ab".index(end[0])], name)


def figures(result):
    """What a result says of each direction, by link and sending end."""
    return result.transmitters.set_index(["link", "end"]).sort_index()


def broken_limits(result):
    """The margin of each violation, by its kind, source and victim."""
    listed = result.summary["worst_violations"]
    assert len(listed) == result.summary["violations"]
    names = ("kind", "source_link", "source_end", "victim_link", "victim_end")
    return {tuple(map(each.get, names)): each["margin_db"] for each in listed[::-1]}


_EXACT = [
    "freq_mhz",
    "sensitivity_dbm",
    "power_dbm",
    "coordinated_power_dbm",
    "rx_dbm",
    "fade_margin_db",
    "limit_dbm",
]
_SUMMED = ["degradation_db", "net_fade_margin_db"]


def assert_same_figures(found, expected, is_pruned):
    """Two frames of `figures`. Pruning may add 0.1 dB to a sum, and understate a wide margin."""
    assert list(found.index) == list(expected.index)

    def close(name, tolerance, shown=lambda values: values.clip(-999, 999)):
        both = (shown(each[name].to_numpy(float, na_value=np.nan)) for each in (found, expected))
        np.testing.assert_allclose(*both, rtol=0, atol=tolerance, err_msg=f"{name} of {list(found.index)}")

    for name in _EXACT:
        close(name, 0.011)
    for name in _SUMMED:
        close(name, 0.111 if is_pruned else 0.021)
    close("margin_db", 0.021, lambda values: np.fmin(values, 10 if is_pruned else 150))
    close("cross_polar_outage_percent", 0.02, lambda values: 10 * np.log10(values.clip(min=1e-9)))
    close(
        "availability_percent", 0.5 if is_pruned else 0.1, lambda x: 10 * np.log10((100 - x).clip(min=1e-7))
    )


def assert_same_results(found, expected, is_pruned):
    """The same verdicts and figures, whatever the order of the rows."""
    assert_same_figures(figures(found), figures(expected), is_pruned)
    assert found.ok == expected.ok
    statuses, clearances = (
        [each.links.set_index("id")[name] for each in (found, expected)]
        for name in ("status", "clearance_f1")
    )
    assert statuses[0].to_dict() == statuses[1].to_dict()
    pd.testing.assert_series_equal(*(each.sort_index() for each in clearances), rtol=1e-3, atol=0.011)
    assert broken_limits(found).keys() == broken_limits(expected).keys()
    if expected.notify is not None:
        # Pruning may notify an owner who is a little outside the margin.
        close = [
            {
                (row.neighbour, row.link, row.direction)
                for row in each.notify.itertuples()
                if row.margin_db < db
            }
            for db in (8, np.inf)
            for each in (found, expected)
        ]
        assert close[0] <= close[3]
        assert close[1] <= close[2]
