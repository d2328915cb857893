"""The choices that the command line offers. Imports nothing heavy, so that --help is quick."""

from typing import Literal

Algorithm = Literal[
    "auto", "hedge", "cog", "hybrid", "enhanced-hedge", "enhanced-hybrid", "genetic", "tabu", "exact"
]
Objective = Literal["count", "range", "balanced", "margin"]
Shape = Literal["separate", "backhaul"]
EXPORT_FORMATS = ("csv", "xlsx", "kmz", "geojson", "npz", "col", "report", "pcn")
SETTINGS_TABLE = "geofap_settings"  # of plan.gpkg
COLUMNS_TABLE = "geofap_columns"
HISTORY_TABLE = "geofap_history"
NOTIFY_FILE, REJECTED_FILE = "notify.csv", "rejected-neighbours.csv"
BILL_FILE = "bill.csv"
CREDIT_COLUMN = "terrain_credit"  # of the CSV files
GUARDED_TEXT = r"'*(?:\s*[=+\-@]|[\t\r]|# )"
"""The start of text that gains an apostrophe in CSV: a formula, a remark, or one that has some already."""
WKT_HEADERS = ("wkt", "wkt_geom", "geometry", "geom", "the_geom")
DEM_SOURCES = ("srtm", "copernicus")
SEA_FROM_DEM = "auto"
TERRAIN_WORDS = {"dem": DEM_SOURCES, "sea": (SEA_FROM_DEM,)}
"""By key of [input], the values that are not paths."""

OBSTACLE_KEYS = ("surface", "clutter", "buildings", "land_cover")
"""The keys of [input] that name sources of obstacles."""
SIGHT_MAX_KM, SIGHT_FREQ_GHZ = 60.0, 7.0
"""The defaults of `sightlines` and `viewshed`."""
