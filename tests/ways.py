"""Hypothesis strategies for the ways of giving a network in files, anywhere on Earth."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from hypothesis import strategies as st

from geofap import plan
from tests.networks import FREE_SPACE
from tests.shapes import ROOMY_BANDS, TIGHT_BANDS, Case, cases

LAYOUTS = ("table", "lines", "lines alone", "peers", "two files")
PLACES = [
    (180, -16.8, 3460),
    (180, -16.8, 4326),
    (-179.97, 65, 3857),
    (127.4, 36.35, 5186),
    (139.7, 35.7, 4301),
    (0, 51.5, 4326),
    (-70.6, -33.4, 32719),
]
"""Longitude, latitude, and the CRS that the user works in."""
HEADERS = {
    "own": {},
    "with units": {
        "freq_a_mhz": ("Freq A (GHz)", 1e-3),
        "freq_b_mhz": ("Freq B (GHz)", 1e-3),
        "freq_mhz": ("Freq (GHz)", 1e-3),
        "height_m": ("Height (ft)", 1 / 0.3048),
        "polarization": ("Pol", None),
    },
    "mapped": {
        "freq_a_mhz": ("Go (kHz)", 1e3),
        "freq_b_mhz": ("Return", 1),
        "freq_mhz": ("Carrier (GHz)", 1e-3),
        "height_m": ("Pole (ft)", 1 / 0.3048),
        "polarization": ("Plane", None),
        "band": ("Allocation", None),
        "bandwidth_mhz": ("Band", 1),
        "id": ("Ref", None),
    },
}
"""For geofap's column, the user's header and the factor to its unit."""


@dataclass(frozen=True)
class Way:
    case: Case
    layout: str
    place: tuple
    headers: str
    existing: dict

    def header(self, name):
        return HEADERS[self.headers].get(name, (name,))[0]

    def write(self, parent):
        """The files, in a new folder, and the arguments that read them. The links are in net.gpkg."""
        folder = Path(mkdtemp(dir=parent))
        settings = FREE_SPACE | self.case.settings | {"input": {"decimal": ",", "encoding": "cp949"}}
        arguments = {"source": folder / "net.gpkg", "settings": settings, "cache": False}
        tables = self._tables()
        if self.headers == "mapped":
            settings["columns"] = {
                role: {name: self.header(name) for name in HEADERS["mapped"] if name in table}
                for role, table in tables.items()
            }
        tables = {role: self._respelled(table) for role, table in tables.items()}
        if self.layout == "two files":
            nodes = tables.pop("nodes")
            table = pd.DataFrame(nodes.drop(columns="geometry")).assign(
                x=nodes.geometry.x, y=nodes.geometry.y
            )
            table.to_csv(folder / "sites.csv", sep=";", decimal=",", index=False, encoding="cp949")
            settings["input"]["crs"] = f"EPSG:{self.place[2]}"
            arguments |= {"source": folder / "sites.csv", "links": folder / "net.gpkg"}
        for role, table in tables.items():
            # Feature ids that do not follow the rows.
            table = table.assign(fid=7 * np.arange(len(table)) + 3) if self.headers == "own" else table
            pyogrio.write_dataframe(table, folder / "net.gpkg", layer=f"my {role}")
        return folder, arguments

    def plan(self, arguments):
        return plan(**arguments, **self.existing, iterations=30)

    def _tables(self):
        nodes, links = self.case.network
        lon_deg, lat_deg, epsg = self.place
        here = f"+proj=aeqd +lat_0={lat_deg} +lon_0={lon_deg} +datum=WGS84"
        nodes = nodes.set_crs(here, allow_override=True).to_crs(epsg).astype({"height_m": float})
        numbers = [name for name in links if name.endswith(("_mhz", "_m", "_dbi", "_dbm"))]
        links = links.astype(dict.fromkeys(numbers, float))
        links = links.assign(id="=대" + links.id, remark="mine")
        links[["freq_a_mhz", "freq_b_mhz"]] += 0.0004  # finer than geofap works
        ends = [nodes.set_index("id").loc[links[f"node_{end}"]] for end in "ab"]
        if self.layout == "peers":
            return {"nodes": _peers(links, ends)}
        if self.layout in ("lines", "lines alone"):
            lines = shapely.shortest_line(*(end.geometry.to_numpy() for end in ends))
            links = gpd.GeoDataFrame(links, geometry=lines, crs=nodes.crs)
        # A lon that is not where the node is, as when it has been moved in QGIS.
        nodes = nodes if self.layout == "two files" else nodes.assign(lon=1.5, lat=2.5)
        return {"links": links} if self.layout == "lines alone" else {"nodes": nodes, "links": links}

    def _respelled(self, table):
        for name, (header, factor) in HEADERS[self.headers].items():
            if name in table:
                values = (table[name] * factor).round(8) if factor else table[name]
                table = table.drop(columns=name).assign(**{header: values})
        return table


def _peers(links, ends):
    """Two nodes of its own for each link, all the a ends first."""
    halves = []
    for end, other, nodes in zip("ab", "ba", ends, strict=True):
        own = {
            name: name.replace("_a", f"_{end}")
            for name in ("freq_a_mhz", "gain_a_dbi", "power_a_dbm", "height_a_m", "antenna_a")
        }
        half = links[["fixed", "band", "radio", "polarization", "bandwidth_mhz"]].assign(
            id=links.id + end,
            peer=links.id + other,
            one_way=links.one_way & (end == "a"),
            **{name.replace("_a", ""): links[column] for name, column in own.items()},
        )
        halves.append(gpd.GeoDataFrame(half, geometry=nodes.geometry.to_numpy(), crs=nodes.crs))
    return pd.concat(halves, ignore_index=True)


@st.composite
def ways(draw, layout):
    bands = draw(st.sampled_from([ROOMY_BANDS, TIGHT_BANDS]))
    return Way(
        draw(cases(bands=bands, all_tuned=draw(st.booleans()))),
        layout,
        draw(st.sampled_from(PLACES)),
        draw(st.sampled_from(list(HEADERS))),
        draw(st.sampled_from([{}, {"keep_existing": True}, {"least_change": True}]))
        | {"choose_power": draw(st.booleans())},
    )


def assert_same_plan(again, first):
    """The same network with the same verdict."""
    assert list(again.links.id) == list(first.links.id)
    assert list(again.links.status) == list(first.links.status)
    assert (again.ok, again.summary["violations"]) == (first.ok, first.summary["violations"])
    on_air = first.transmitters.freq_mhz.notna()
    used = ["link", "end", "freq_mhz", "bandwidth_mhz", "polarization", "power_dbm", "gain_tx_dbi", "rx_dbm"]
    pd.testing.assert_frame_equal(
        again.transmitters[used][on_air],
        first.transmitters[used][on_air],
        check_dtype=False,
        rtol=0,
        atol=1e-4,
    )
    for name in ("length_km", "margin_db", "degradation_b_db"):
        np.testing.assert_allclose(again.links[name], first.links[name], atol=0.011)
    for name in ("lon_deg", "lat_deg"):
        turn_deg = (again.record.network.nodes[name] - first.record.network.nodes[name] + 180) % 360 - 180
        assert np.abs(turn_deg).max() < 1e-7
