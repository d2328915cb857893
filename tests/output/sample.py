"""A small report made by hand, so that the writers are tested against values that they did not compute."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.sparse import csr_array

from geofap.network.tables import Network
from geofap.results.record import NfdSamples, PlanRecord
from geofap.results.violations import ListedViolations
from terrain import Profile

HOSTILE = [
    "</script><img src=x onerror=window.hacked=1>",
    "{{7*7}} {% raw @@head@@ data:@@terrain@@",
    "${window.hacked=1} `tick` \\ \"q\" 'a' &amp; <!--",
    "=SUM(1+1) 대전 $x_1$",
]
PLAIN = ["L1", "L2", "L3", "L4"]
LON = np.array([127.30, 127.36, 127.30, 127.36, 127.40, 127.44, 127.40, 127.44])
LAT = np.array([36.30, 36.31, 36.35, 36.36, 36.30, 36.33, 36.38, 36.36])
FREQ_A = [7015.0, 7015.0, np.nan, 23012.25]
FREQ_B = [7169.15, 7200.0, np.nan, np.nan]
PEAK_LON, PEAK_LAT = 127.33, 36.38


def hill_dem(path, *, west=127.2, north=36.5, cell_deg=0.001, peak=(PEAK_LON, PEAK_LAT)):
    """A plain at 100 m with one cone, 400 m higher and 12 cells in radius."""
    lon, lat = np.meshgrid(
        west + cell_deg * (np.arange(300) + 0.5), north - cell_deg * (np.arange(300) + 0.5)
    )
    heights = 100 + 400 * np.maximum(0, 1 - np.hypot(lon - peak[0], lat - peak[1]) / (12 * cell_deg))
    transform = rasterio.Affine(cell_deg, 0, west, 0, -cell_deg, north)
    with rasterio.open(path, "w", "GTiff", 300, 300, 1, "EPSG:4326", transform, "float32") as raster:
        raster.write(heights.astype("float32"), 1)
    return path


def ridge_profile(*, ridge_m=120.0, points=1001, hole=False):
    """10 km of ground at 100 m, but for a single point at 4 km. Both antennas are at 150 m."""
    ground_m = np.full(points, 100.0)
    ground_m[2 * (points - 1) // 5] = ridge_m
    if hole:
        ground_m[points // 2 : 3 * points // 4] = np.nan
    return Profile(np.linspace(0, 10, points), ground_m, np.zeros(points), 150.0, 150.0)


class SamplePaths:
    """Stands for the terrain under the sample's links."""

    def __init__(self, dem, names):
        self.dem, self.names = dem, names

    def violations(self):
        rows = [each | {"limits": 1} for each in _summary(self.names)["worst_violations"]]
        return ListedViolations(rows, of_link=[[], [0], [], []], limits=[0, 1, 0, 0], leading=1)

    def profile(self, row):
        return ridge_profile(ridge_m=160.0 if row == 1 else 120.0, hole=row == 3)

    def profiles(self, rows):
        return map(self.profile, rows)

    def losses_db(self, row):
        return {"free_space_db": 129.3, "gas_db": 0.0, "loss_db": 129.3}

    def channels(self, rows):
        return [[] for _ in rows]


def sample_record(*, names=PLAIN, dem=None, lon=LON, lat=LAT):
    """Four links: ok; violated and obstructed; unassigned; one-way in another band, over a hole."""
    node_ids = [f"{name}.{end}" for name in names for end in "ab"]
    points = gpd.points_from_xy(lon, lat, crs=4326).to_crs(5186 if lon is LON else 4326)
    nodes = gpd.GeoDataFrame({"id": node_ids, "owner": names[3]}, geometry=points)
    given = pd.DataFrame({"id": names, "node_a": node_ids[::2], "node_b": node_ids[1::2]})
    hops = pd.DataFrame({"id": names, "node_a_row": [0, 2, 4, 6], "node_b_row": [1, 3, 5, 7]}).assign(
        one_way=[False, False, False, True], freq_a_mhz=np.nan, freq_b_mhz=np.nan, band="", polarization=""
    )
    sites = pd.DataFrame({"id": node_ids, "lon_deg": lon, "lat_deg": lat})

    def lines(pairs):
        return gpd.GeoSeries([shapely.LineString([points[a], points[b]]) for a, b in pairs], crs=points.crs)

    levels = csr_array(([-70.0, -88.5], ([0, 2], [2, 0])), shape=(7, 7))
    return PlanRecord(
        nodes=nodes.assign(ground_m=100.0, sent_mhz="7015", received_mhz="7169.15"),
        links=gpd.GeoDataFrame(_links(given), geometry=lines([(0, 1), (2, 3), (4, 5), (6, 7)])),
        interference=gpd.GeoDataFrame(_interference(names), geometry=lines([(0, 3), (3, 0)])),
        summary=_summary(names),
        transmitters=_transmitters(names),
        modes=_modes(names),
        level_dbm=levels,
        separation_steps=csr_array(([120, 120, 7, 7], ([0, 2, 1, 3], [2, 0, 3, 1])), shape=(7, 7)),
        step_mhz=0.15,
        worst_interferers=_interference(names)
        .assign(victim_row=[1, 0], source_row=[0, 1])
        .drop(columns=["source_link", "victim_link"]),
        nfd_curves=[NfdSamples(names[3], np.array([0, 15, 30.0]), np.array([0, 24.8, 51.3]))],
        network=Network(nodes, given, sites, hops, source=names[0] + ".gpkg"),
        paths=SamplePaths(dem, names),
    )


def _links(given):
    return given.assign(
        freq_a_mhz=FREQ_A,
        freq_b_mhz=FREQ_B,
        status=["ok", "violated", "unassigned", "ok"],
        length_km=10.0,
        los=pd.array([True, False, True, None], dtype="boolean"),
        clearance_f1=[2.8, -1.1, 2.8, np.nan],
        clearance_low_k_f1=[1.2, -0.9, 0.4, np.nan],
        raise_masts_m=[0, 17.5, 0, np.nan],
        margin_db=[1.5, -33.2, np.nan, np.nan],
        rx_a_dbm=[-41.1, -42.2, -43.3, np.nan],
        rx_b_dbm=[-45.5, -46.6, -47.7, -48.8],
        degradation_a_db=[0.25, np.inf, 0.25, 0.25],
        degradation_b_db=0.25,
        **{f"fade_margin_{end}_db": 35.0 for end in "ab"},
        net_fade_margin_a_db=[34.75, -np.inf, 34.75, 34.75],
        net_fade_margin_b_db=34.75,
        availability_a_percent=[99.99995, 0, np.nan, np.nan],
        availability_b_percent=[99.99899996, 99.5, np.nan, 100],
        raise_gain_db=[0.01, np.inf, np.nan, 0],
    )


def _interference(names):
    return pd.DataFrame(
        {
            "source_link": names[:2],
            "source_end": ["a", "b"],
            "victim_link": names[1::-1],
            "victim_end": ["b", "a"],
            "path_loss_db": 130.0,
            "level_dbm": [-70.0, -88.5],
            "limit_dbm": -103.2,
            "separation_mhz": [0, 30.85],
            "nfd_db": [0, 16.2],
            "margin_db": [-33.2, 1.5],
            "missing_terrain": [False, True],
        }
    )


def _transmitters(names):
    rows = [0, 0, 1, 1, 2, 2, 3]
    return pd.DataFrame(
        {"link": [names[row] for row in rows], "link_row": rows, "end": list("abababa")}
    ).assign(
        band="",
        freq_mhz=np.column_stack([FREQ_A, FREQ_B]).ravel()[:7],
        fresnel_freq_mhz=7000.0,
        feeder_loss_tx_db=0.0,
        feeder_loss_rx_db=0.0,
        sensitivity_dbm=-79.1,
        bandwidth_mhz=15.0,
        polarization="",
        power_dbm=30.0,
        gain_tx_dbi=29.0,
        gain_rx_dbi=29.0,
        path_loss_db=129.3,
        fixed=False,
        modulation=names[0],
        radio="",
        spectrum="generic",
        rx_filter="as its spectrum",
        t_to_i_db=np.nan,
        modulation_power_dbm=[28.0, *[30.0] * 6],
        power_chosen=[True, True, *[False] * 5],
        max_power_dbm=33.0,
        degradation_db=[0.25, 0.25, 0.25, np.inf, np.nan, np.nan, 0.25],
        fade_margin_db=35.0,
        net_fade_margin_db=[34.75, 34.75, 34.75, -np.inf, np.nan, np.nan, 34.75],
        target_percent=[*[99.999] * 4, *[np.nan] * 3],
        availability_percent=[99.99899996, 99.99995, 99.5, 0, np.nan, np.nan, 100],
        rain_outage_percent=[0.001, 0.00005, 0.5, 60, np.nan, np.nan, 0],
        multipath_outage_percent=[4e-8, 0, 0, 40, np.nan, np.nan, 0],
        selective_outage_percent=np.nan,
        cross_polar_outage_percent=[0, 0, 0, 0, np.nan, np.nan, 0],
    )


def _modes(names):
    return pd.DataFrame({"link": names[0], "link_row": 0, "end": list("aabb")}).assign(
        mode=[names[0], names[3]] * 2,
        capacity_mbps=[43, np.nan] * 2,
        availability_percent=[99.99899996, 99.95, 99.99995, 99.96],
    )


def _summary(names):
    band = {
        "name": names[3],
        "low_mhz": 7000,
        "high_mhz": 7600,
        "count": 3,
        "range_mhz": 200.0,
        "occupied_mhz": 45.0,
    }
    violation = {"kind": "pair", "source_link": names[0], "source_end": "a", "victim_link": names[1]}
    return {
        "format_version": 2,
        "version": "0.1.0",
        "command": "plan",
        "status": "violated",
        "links": 4,
        "transmitters": 7,
        "count": 4,
        "range_mhz": 215.0,
        "occupied_mhz": 60.0,
        "count_bound": 3,
        "range_bound_mhz": 187.5,
        "unassigned": 2,
        "unassigned_links": names[2:3],
        "violations": 1,
        "worst_violations": [{**violation, "victim_end": "b", "margin_db": -33.2, "detail": ""}],
        "front": [{"count": 4, "range_mhz": 215.0}, {"count": 6, "range_mhz": 199.0}],
        "bands": [{**band, "blocked_mhz": [[7100, 7120]]}],
        "needed_width_mhz": None,
        "least_availability_percent": 0.0,
        "links_with_target": 2,
        "short_of_target": [
            {"link": names[0], "raise_gain_db": 0.01},
            {"link": names[1], "raise_gain_db": None},
        ],
        "chosen_power": {"transmitters": 2, "least_dbm": 30, "most_dbm": 30, "mean_saving_db": 3.0},
        "warnings": [f"{names[1]} is obstructed."],
        "credits": [f"Terrain by {names[0]}"],
        "settings": {"bands": {names[3]: {}}, "input": {"against": []}, "clearance": {}},
        "unstated": [],
        "seed": 0,
    }
