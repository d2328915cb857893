"""Advice from design."""

from tests.advice.samples import raster
from tests.advice.stories import Story

HEADER = "id,lon,lat,role,demand_mbps,height_m,max_height_m"
SITES = HEADER + "\nP,127.38,36.35,{},0,30,40\nQ,127.41,36.35,site,10,30,40\n"
KITS = "kit,cost,band,diameter_m\nsmall,5000,f637-28,0.6\n"
PRICES = '[design]\nkits = "kits.csv"\nmast_cost_per_m = 500\n'
RADIO_KITS = "kit,cost,band,diameter_m,radio\nsmall,5000,f637-28,0.3,{}\nlarge,6000,f637-28,0.6,r\n"
RADIO = '[radios.r]\nmodes = [{ name = "QPSK", sensitivity_dbm = -85, capacity_mbps = 40 }]\n'
FILES = {"sites.csv": SITES.format("gateway"), "dem.tif": raster(), "kits.csv": KITS, "mine.toml": PRICES}
BARE = "design sites.csv --iterations 10"
EXAMPLES, DESIGN = f"{BARE} --dem dem.tif", f"{BARE} --dem dem.tif --config mine.toml"
TARGET = "+ --set availability.target_percent=99.9 --set climate.rain_mm_h=40"


def mended(words, **files):
    return Story(
        words,
        [FILES | {name.replace("_", "."): text for name, text in files.items()}, DESIGN],
        FILES,
        then="1 of 1",
    )


ADVICE = [
    Story(
        "A design depends on the ground",
        [FILES, f"{BARE} --set propagation.model=free-space"],
        "+ --dem dem.tif",
    ),
    Story(
        "--find-relays needs the price",
        [FILES, f"{DESIGN} --find-relays"],
        "+ --set design.new_site_cost=9000",
    ),
    Story("Name your own with kits under [design]", [FILES, EXAMPLES], "+ --config mine.toml"),
    Story("got only a fade margin of", [FILES, DESIGN], TARGET),
    mended("Some masts may be raised, but they have no price", mine_toml='[design]\nkits = "kits.csv"\n'),
    mended("Mend kits under [design]", mine_toml=PRICES.replace("kits.csv", "gone.csv")),
    mended("Write gateway in a column `role`", sites_csv=SITES.format("site")),
    mended("Write gateway, site or relay", sites_csv=SITES.format("hub")),
    Story(
        "gives the roles, set [columns.nodes] role",
        [FILES | {"sites.csv": FILES["sites.csv"].replace("role", "Type")}, DESIGN],
        "+ --set columns.nodes.role=Type",
        then="1 of 1",
    ),
    Story(
        "was not read, and no site has a",
        [FILES | {"sites.csv": FILES["sites.csv"].replace("max_height_m", "MastLimit")}, DESIGN],
        "+ --set columns.nodes.max_height_m=MastLimit",
    ),
    mended("Keep one such column, convert its values", kits_csv=KITS.replace("cost", "Cost (thousands)")),
    mended(
        "Give all costs in one currency",
        kits_csv=KITS.replace("cost", "Cost (EUR)"),
        sites_csv=FILES["sites.csv"].replace("max_height_m", "Cost (USD)"),
    ),
    Story(
        "Some kits state no capacity",
        [FILES | {"kits.csv": RADIO_KITS.format(""), "mine.toml": PRICES + RADIO}, DESIGN],
        {"kits.csv": RADIO_KITS.format("r")},
        then="1 of 1",
    ),
    mended("holds no kits", kits_csv=KITS.replace("kit,", "item,")),
    mended("a kit needs a name and a cost", kits_csv=KITS.replace("5000", "")),
    mended("other kits have a radio or a band", kits_csv=KITS + "Total,5000,,0.6\n"),
    mended("there are two kits", kits_csv=KITS + "small,6000,f637-28,1.2\n"),
    mended("belongs to each link, and not to a kit", kits_csv=KITS.replace("diameter_m", "height_m")),
    mended("names the radio '{}', which is no", kits_csv=KITS.replace("band", "radio")),
]
