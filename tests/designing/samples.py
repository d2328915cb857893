"""Sites, kits and ground for designs, on the local grid of tests/networks.py."""

import geopandas as gpd
import numpy as np
import pandas as pd

import geofap
from geofap.settings.layering import merge_tables
from tests.networks import CLIMATE, CRS, write_dem
from tests.reference.designs import assert_good_design


def _radio(bandwidth_mhz, lowest_dbm, capacity_mbps):
    modes = [
        {
            "name": name,
            "sensitivity_dbm": lowest_dbm + 9 * step,
            "power_dbm": 22 - step,
            "capacity_mbps": capacity_mbps * 2**step,
        }
        for step, name in enumerate(["QPSK", "32QAM", "256QAM"])
    ]
    return {"bandwidth_mhz": bandwidth_mhz, "modes": modes}


KITS = pd.DataFrame(
    [
        ("small", 5000, "narrow", "high", 0.3),
        ("large", 6500, "narrow", "high", 0.6),
        ("trunk", 12000, "wide", "low", 1.2),
    ],
    columns=["kit", "cost", "radio", "band", "diameter_m"],
)
SETTINGS = CLIMATE | {
    "radios": {"narrow": _radio(28, -84, 50), "wide": _radio(56, -81, 120)},
    "bands": {
        "high": {"channels_mhz": [22022 + 28 * step for step in range(12)], "duplex_mhz": 1008},
        "low": {"channels_mhz": [10750 + 56 * step for step in range(6)], "duplex_mhz": 530},
    },
    "availability": {"target_percent": 99.99},
    "design": {"mast_cost_per_m": 400},
}
COLUMNS = ["role", "demand_mbps", "height_m", "max_height_m", "cost"]


def sites(**places):
    """By id: x and y in km, then any of demand, the two heights and cost. G and R name the roles."""
    rows = [
        ({"G": "gateway", "R": "relay"}.get(name[0], "site"), *rest, *(0, 20, 45, 0)[len(rest) :])
        for name, (_, _, *rest) in places.items()
    ]
    x_m, y_m = 1000 * np.array([place[:2] for place in places.values()], float).T
    table = pd.DataFrame(rows, columns=COLUMNS).assign(id=list(places))
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x_m, y_m), crs=CRS)


def hill_m(x_km, y_km, height_m, at_km, width_km=0.4):
    return height_m * np.exp(-((x_km - at_km[0]) ** 2 + (y_km - at_km[1]) ** 2) / width_km**2)


def flat_m(x_km, y_km):
    return 100 + 0 * x_km


def design(folder, nodes, ground=flat_m, *, kits=KITS, settings=None, links=None, neighbours=None, **options):
    """`geofap.design`, once the reference has passed it."""
    kits.to_csv(folder / "kits.csv", index=False)
    dem = write_dem(folder / "dem.tif", ground, half_km=10)
    settings = merge_tables(SETTINGS, {"design": {"kits": str(folder / "kits.csv")}}, settings or {})
    result = geofap.design(nodes, links=links, dem=dem, settings=settings, **{"iterations": 4000} | options)
    assert_good_design(result, nodes, kits, settings, dem, links, neighbours)
    return result


def kits_of(result):
    return dict(zip(result.links.id, result.links.kit, strict=True))


def codes(result):
    return {each["code"] for each in result.summary["warning_codes"]}
