"""One small network, and the ways of writing it down."""

import json
import zipfile
from xml.sax.saxutils import escape, quoteattr

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

from geofap.errors import InputError
from geofap.reading.network.networks import read_network
from geofap.settings.schema import parse_settings

NAN = np.nan
SITES = pd.DataFrame(
    {
        "id": [f"N00{number}" for number in range(1, 9)],
        "lon_deg": [127.3125, 127.375, 127.325, 127.4, 127.35, 127.425, 127.3375, 127.4125],
        "lat_deg": [36.3125, 36.35, 36.4, 36.3625, 36.275, 36.3, 36.425, 36.45],
    }
)
HOPS = pd.DataFrame(
    {
        "id": ["L001", "L002", "L003", "L004"],
        "node_a_row": [0, 2, 4, 6],
        "node_b_row": [1, 3, 5, 7],
        "height_a_m": [30.48, 45.72, NAN, 60.96],
        "height_b_m": [15.24, 38.1, 22.86, NAN],
        "gain_a_dbi": [34.5, NAN, 38.0, 31.0],
        "gain_b_dbi": [34.5, NAN, 36.5, 31.0],
        "power_a_dbm": [30.0, 20.0, NAN, 10.0],
        "power_b_dbm": [30.0, 20.0, NAN, NAN],
        "antenna_a": ["", "F.1245", "", ""],
        "antenna_b": ["", "", "", ""],
        "bandwidth_mhz": [28.0, NAN, 3.5, 14.0],
        "band": ["", "", "", ""],
        "radio": ["", "", "", ""],
        "polarization": ["H", "V", "", "V"],
        "one_way": [False, False, False, True],
        "fixed": [True, False, False, False],
        "freq_a_mhz": [7128.5, NAN, NAN, NAN],
        "freq_b_mhz": [7450.0, NAN, NAN, NAN],
    }
)
NOTES = ["roof", None, "a, b; c", "hill"]
FEET_PER_M = 1 / 0.3048


def read(source, links=None, *, columns=None, **options):
    tables = {"input": options, "columns": columns or {}}
    return read_network(source, links=links, settings=parse_settings(tables, source="test"))


def refusal(source, links=None, **options):
    """The message that bad input gets."""
    with pytest.raises(InputError) as caught:
        read(source, links, **options)
    return str(caught.value)


def node_table():
    return SITES.rename(columns={"lon_deg": "lon", "lat_deg": "lat"})


def node_points(crs=4326):
    points = gpd.points_from_xy(SITES.lon_deg, SITES.lat_deg)
    return gpd.GeoDataFrame(SITES[["id"]], geometry=points, crs=4326).to_crs(crs)


def link_table():
    links = HOPS.drop(columns=["node_a_row", "node_b_row", "antenna_b", "band", "radio"]).replace("", None)
    links.insert(1, "node_a", SITES.id[HOPS.node_a_row].to_numpy())
    links.insert(2, "node_b", SITES.id[HOPS.node_b_row].to_numpy())
    return links.assign(note=NOTES)


def link_lines(crs=4326):
    ends = SITES[["lon_deg", "lat_deg"]].to_numpy().reshape(-1, 2, 2)
    links = link_table().drop(columns=["id", "node_a", "node_b"])
    return gpd.GeoDataFrame(links, geometry=shapely.linestrings(ends), crs=4326).to_crs(crs)


def links_with_coordinates():
    links = link_table().drop(columns=["node_a", "node_b"])
    for end in "ab":
        for axis in ("lon", "lat"):
            links[f"{axis}_{end}"] = SITES[f"{axis}_deg"][HOPS[f"node_{end}_row"]].to_numpy()
    return links


def peer_columns(*, both_sides):
    def of_ends(name):
        return HOPS[[name.format("a"), name.format("b")]].to_numpy().ravel()

    def on_end_a(values):
        return [value for given in values for value in (given, None)]

    peers = SITES.id.to_numpy().reshape(-1, 2)[:, ::-1].ravel()
    columns = {"peer": peers if both_sides else on_end_a(peers[::2])}
    for name in ("height_{}_m", "gain_{}_dbi", "power_{}_dbm", "freq_{}_mhz", "antenna_{}"):
        columns[name.replace("_{}", "")] = of_ends(name)
    columns["polarization"] = HOPS.polarization.repeat(2).to_numpy()
    columns["bandwidth_mhz"] = on_end_a(HOPS.bandwidth_mhz)
    return columns | {name: on_end_a(np.where(HOPS[name], "yes", None)) for name in ("one_way", "fixed")}


def links_as_a_surveyor_heads_them():
    links = link_table()
    return pd.DataFrame(
        {
            "Link ID": links.id,
            "From": links.node_a,
            "To": links.node_b,
            "Height A (ft)": (links.height_a_m * FEET_PER_M).round(6),
            "Antenna height B [feet]": (links.height_b_m * FEET_PER_M).round(6),
            "GAIN_A_DBI": links.gain_a_dbi,
            "Gain B (dBd)": (links.gain_b_dbi - 2.15).round(6),
            "Tx Power A (W)": [1, 0.1, NAN, 0.01],
            "Power B, mW": [1000, 100, NAN, NAN],
            "Antenna A": links.antenna_a,
            "Channel Width (kHz)": links.bandwidth_mhz * 1000,
            "Pol.": ["horizontal", "v", None, "Vertical"],
            "One way?": ["No", "n", None, "YES"],
            "Fixed (Y/N)": ["TRUE", "0", "false", None],
            "Tx Freq (GHz)": links.freq_a_mhz / 1000,
            "Rx Freq (GHz)": links.freq_b_mhz / 1000,
        }
    )


def sexagesimal(degrees, letter):
    minutes, seconds = divmod(round(degrees * 3600), 60)
    return f"{minutes // 60}°{minutes % 60:02d}'{seconds:02d}\"{letter}"


def write_gpkg(path, **layers):
    for name, frame in layers.items():
        pyogrio.write_dataframe(frame, path, layer=name)
    return path


def write_file(path, frame, **options):
    frame.to_file(path, **options)
    return path


def write_text(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def write_csv(path, frame, *, encoding="utf-8", above="", **options):
    return write_text(path, above + frame.to_csv(index=False, lineterminator="\r\n", **options), encoding)


def write_xlsx(path, *, above=(), **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, frame in sheets.items():
        sheet = book.create_sheet(name)
        for row in (
            *above,
            list(frame.columns),
            *frame.astype(object).where(frame.notna(), None).values.tolist(),
        ):
            sheet.append(row)
    book.save(path)
    return path


def write_zip(path, files, *, folder=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, folder + file.name)
    return path


def geojson_text(*frames):
    features = [
        feature for frame in frames for feature in json.loads(frame.to_json(drop_id=True))["features"]
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def kml_text(**folders):
    def placemark(row):
        data = "".join(
            f"<Data name={quoteattr(key)}><value>{escape(str(value))}</value></Data>"
            for key, value in row.drop(["geometry", "id"], errors="ignore").dropna().items()
        )
        kind = row.geometry.geom_type
        points = " ".join(f"{x},{y},0" for x, y in row.geometry.coords)
        return (
            f"<Placemark><name>{row.get('id', 'Untitled Path')}</name><ExtendedData>{data}</ExtendedData>\n"
            f"<{kind}><coordinates>{points}</coordinates></{kind}></Placemark>\n"
        )

    body = "".join(
        f"<Folder><name>{name}</name>\n{''.join(placemark(row) for _, row in frame.iterrows())}</Folder>"
        for name, frame in folders.items()
    )
    start = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{start}<Document>{body}</Document></kml>"
