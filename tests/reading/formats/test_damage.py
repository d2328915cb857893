"""Damaged or hostile files get a message, never a traceback, and lead nowhere else."""

import contextlib
import json
import os
import random
import re
import socket
import zipfile

import geopandas as gpd
import pytest
import shapely

from geofap.errors import InputError
from geofap.reading.antennas.files import read_antenna
from geofap.reading.configure import read_settings_file
from geofap.reading.sea import read_sea
from tests.reading import antenna_samples
from tests.reading import samples as s
from tests.reading.forms import FORMS

ROUNDS = int(os.environ.get("GEOFAP_DAMAGE_ROUNDS", "20"))
ODD_WORDS = [
    *(b"nan", b"inf", b"-1", b"0", b"1e999", b"1e308", b"-1e-320", b"9" * 23, b"null", b"true", b"\\ud800"),
    *(b"[]", b"{}", b"[[", b'"', b"'", b"\\", b",", b";", b"<", b">", b"&", b"="),
    *(
        b"",
        b"\n",
        b"\x00",
        b"\xff\xfe",
        b"\xc2\xb2",
        b"\xd9\xa3",
        b"id",
        b"lat",
        b"N001",
        b"geometry",
        b"1,234",
    ),
]
TEXTS = {
    "a.adf": (antenna_samples.NSMA, read_antenna),
    "a.msi": (antenna_samples.msi(), read_antenna),
    "a.ant": (antenna_samples.radio_mobile(), read_antenna),
    "a.csv": (antenna_samples.TABLE, read_antenna),
    "a.toml": (
        "[input]\ndem = [\"C:\\dem\", 'b'] # c\n[radio]\ntx_mask = [[0.5, 0], [1, -30]]\n",
        read_settings_file,
    ),
    "a.geojson": (s.geojson_text(gpd.GeoDataFrame(geometry=[shapely.box(1, 2, 3, 4)])), read_sea),
}


def damage(raw, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        start, kind = rng.randrange(len(raw) + 1), rng.randrange(8)
        words = list(re.finditer(rb"[\w.+-]+", raw[:200_000]))
        if kind == 0:
            raw = raw[:start]
        elif kind == 1:
            raw = raw[:start] + raw[start + rng.randrange(1, 60) :]
        elif kind == 2:
            raw = raw[:start] + raw[max(start - rng.randrange(80), 0) :]
        elif kind == 3 or not words:
            raw = raw[:start] + rng.randbytes(4) + raw[start + 4 :]
        else:
            word = rng.choice(words)
            other = rng.choice(ODD_WORDS) if kind < 7 else rng.choice(words).group()
            # Keeping the length leaves the structure of a binary file standing.
            other = other.ljust(len(word.group()))[: len(word.group())] if b"\x00" in raw[:100] else other
            raw = raw[: word.start()] + other + raw[word.end() :]
    return raw


def damage_file(path, rng):
    if not zipfile.is_zipfile(path) or rng.random() < 0.3:
        path.write_bytes(damage(path.read_bytes(), rng))
        return
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    victim = rng.choice(sorted(members))
    with zipfile.ZipFile(path, "w") as archive:
        for name, raw in members.items():
            archive.writestr(name, damage(raw, rng) if name == victim else raw)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in FORMS if name != "frames"])
def test_damaged_networks(tmp_path, name):
    source, links, options = FORMS[name](tmp_path)
    is_zip = isinstance(source, os.PathLike) and zipfile.is_zipfile(source)
    files = [source] if is_zip else sorted(tmp_path.iterdir())
    refused = 0
    for seed in range(ROUNDS):
        rng = random.Random(f"{name} {seed}")
        victim = rng.choice(files)
        whole = victim.read_bytes()
        damage_file(victim, rng)
        try:
            network = s.read(source, links, **options)
            assert network.nodes[list(s.SITES)].notna().all(axis=None)
            assert network.links[["node_a_row", "node_b_row"]].isin(network.nodes.index).all(axis=None)
        except InputError:
            refused += 1
        victim.write_bytes(whole)
    assert refused


OWN_PARSERS = {
    "net.csv": lambda: s.links_with_coordinates().to_csv(index=False),
    "net.txt": lambda: s.links_with_coordinates().to_csv(index=False, sep="\t", decimal=","),
    "net.kml": lambda: s.kml_text(nodes=s.node_points(), paths=s.link_lines()),
    "net.geojson": lambda: s.geojson_text(s.node_points(), s.link_lines()),
    "net.geojsonl": lambda: "\n".join(
        map(json.dumps, json.loads(s.geojson_text(s.link_lines()))["features"])
    ),
    "net.toml": lambda: TEXTS["a.toml"][0],
}


def cut(text, rng):
    return rng.choice([text[: rng.randrange(len(text))], text[rng.randrange(len(text)) :]])


def pad(text, rng):
    start = rng.choice([0, len(text), rng.randrange(len(text))])
    filler = rng.choice([*" \t\n\0,;\"'<&[{/\\0é", "/*", "<a>", "<![CDATA[", ", ", "&a"])
    return text[:start] + filler * rng.choice([1, 3, 3000]) + text[start:]


def shuffle(text, rng):
    parts = re.split(rng.choice([r"(?<=\n)", r"(?<=[,\t>])"]), text)
    start = rng.randrange(len(parts))
    moved = parts[start : start + rng.choice([2, 5, len(parts)])]
    return "".join([*parts[:start], *rng.sample(moved, len(moved)), *parts[start + len(moved) :]])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("change", [cut, pad, shuffle])
@pytest.mark.parametrize("name", OWN_PARSERS)
def test_cut_padded_and_shuffled_text(tmp_path, name, change):
    read, text = read_settings_file if name.endswith(".toml") else s.read, OWN_PARSERS[name]()
    read(s.write_text(tmp_path / name, text))
    for seed in range(ROUNDS):
        with contextlib.suppress(InputError):
            read(s.write_text(tmp_path / name, change(text, random.Random(f"{name} {seed}"))))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS)
def test_other_damaged_files(tmp_path, name):
    text, read = TEXTS[name]
    read(s.write_text(tmp_path / name, text))
    for seed in range(5 * ROUNDS):
        (tmp_path / name).write_bytes(damage(text.encode(), random.Random(seed)))
        with contextlib.suppress(InputError):
            read(tmp_path / name)


@pytest.fixture
def address():
    """A loopback address that nothing may connect to."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/more"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_kml_links_are_not_followed(tmp_path, address):
    link = f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink></Document>"
    text = s.kml_text(all=s.link_lines()).replace("</Document>", link)
    assert "links to other files" in s.read(s.write_text(tmp_path / "net.kml", text)).warnings[0]


def test_xml_entities_are_refused(tmp_path):
    other = s.write_text(tmp_path / "other.txt", "private")
    entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other.as_uri()}">]>'
    text = f"{entity}<kml><Placemark><name>&e;</name></Placemark></kml>"
    assert "XML entities" in s.refusal(s.write_text(tmp_path / "net.kml", text))


def test_a_linked_crs_is_not_fetched(tmp_path, address):
    document = json.loads(s.geojson_text(s.link_lines())) | {
        "crs": {"type": "link", "properties": {"href": address}}
    }
    assert "has no CRS" in s.refusal(s.write_text(tmp_path / "net.geojson", json.dumps(document)))


@pytest.mark.parametrize(
    "suffix", [".gpkg", ".shp", ".geojson", ".dbf", ".csv", ".vrt", ".gml", ".gpx", ".fgb", ".tab"]
)
def test_a_virtual_layer_in_disguise_is_not_opened(tmp_path, address, suffix):
    layer = f'<OGRVRTLayer name="nodes"><SrcDataSource>/vsicurl/{address}</SrcDataSource></OGRVRTLayer>'
    path = s.write_text(tmp_path / f"net{suffix}", f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    assert path.name in s.refusal(path)


def test_the_schema_of_a_gml_file_is_not_fetched(tmp_path, address):
    path = s.write_file(tmp_path / "net.gml", s.link_lines()[["geometry"]])
    path.with_suffix(".xsd").unlink()
    schema = f"{address}?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=net"
    s.write_text(path, path.read_text().replace("net.xsd", schema))
    assert len(s.read(path).links) == 4
    assert list(tmp_path.iterdir()) == [path]


def test_an_archive_writes_nothing_outside_itself(tmp_path):
    with zipfile.ZipFile(tmp_path / "net.zip", "w") as archive:
        archive.writestr(str(tmp_path / "escaped.csv"), s.links_with_coordinates().to_csv(index=False))
    assert len(s.read(tmp_path / "net.zip").links) == 4
    assert not (tmp_path / "escaped.csv").exists()
