"""A few new links among a country's worth of other people's, and importing registers.

    python -m benchmarks.neighbours

The register is the FCC's sample many times over, each licence moved to a random place in the United States.
"""

import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import geofap
from benchmarks.commands import OUT, PLAIN_HEADER, RESULTS, plan, run, saved, settings_file
from benchmarks.networks import CALIFORNIA_DEM, SHARED_DATA

SAMPLE = SHARED_DATA / "registers" / "fcc-uls" / "merged.zip"

_NEIGHBOURS = 100_000
_COUNTRY_DEG = (-123, 30), (-72, 48)
_WIDTHS = 78


def repeated_sample(copies: int, *, spread: bool) -> Path:
    """As a ULS zip. Every record starts with its type and its licence's number."""
    path, generator = OUT / f"register-{copies}.zip", np.random.default_rng(1)
    with zipfile.ZipFile(SAMPLE) as sample, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
        for name in (name for name in sample.namelist() if name.endswith(".dat")):
            start, records = f"\n{name[:2]}|".encode(), b"\n" + sample.read(name)
            parts = (records.replace(start, start + b"%d00" % (copy + 1))[1:] for copy in range(copies))
            if spread and name == "LO.dat":
                parts = (_moved(part, generator) for part in parts)
            out.writestr(name, b"".join(parts))
    return path


def _moved(locations: bytes, generator: np.random.Generator) -> bytes:
    """By whole degrees, which keeps the shape of each licence's paths."""
    latitude, longitude, lines = 19, 23, []
    shifts_deg: dict[bytes, np.ndarray] = {}
    for cells in (line.split(b"|") for line in locations.split(b"\n")):
        if len(cells) > longitude and cells[latitude].isdigit() and cells[longitude].isdigit():
            here_deg = np.array([-int(cells[longitude]), int(cells[latitude])])
            lon_deg, lat_deg = here_deg + shifts_deg.setdefault(
                cells[1], generator.integers(*_COUNTRY_DEG) - here_deg
            )
            cells[longitude], cells[latitude] = b"%d" % -lon_deg, b"%d" % lat_deg
        lines.append(b"|".join(cells))
    return b"\n".join(lines)


def country_of_neighbours() -> Path:
    copies = -(-_NEIGHBOURS // len(geofap.import_registers(SAMPLE, cache=False).links))
    return repeated_sample(copies + 4, spread=True)  # Some rows of the sample repeat others.


def among_neighbours() -> Iterator[str]:
    register = country_of_neighbours()
    nodes, links = geofap.generate(links=10, seed=1, dem=CALIFORNIA_DEM)
    radios = settings_file(
        '[band]\nplan = "us-11-40"\n[radio]\nbandwidth_mhz = 40\ngain_dbi = 40\npower_dbm = 20'
    )
    shutil.rmtree(OUT / "cache", ignore_errors=True)
    for name in ("first", "repeated"):
        done = plan(
            saved("new.gpkg", nodes, links), CALIFORNIA_DEM, "--against", register, "--config", radios
        )
        found = done.summary["neighbours"]
        yield done.row(
            f"10 links against {found['links']:,}, of which {found['can_matter']:,} can matter; {name}"
        )


def importing() -> Iterator[str]:
    for copies in (1, 10, 100):
        register = repeated_sample(copies, spread=False)
        (OUT / "imported.gpkg").unlink(missing_ok=True)
        yield run("import", register, "-o", OUT / "imported.gpkg", "--no-cache").row(
            f"import {copies} x the sample"
        )


def many_widths() -> Iterator[str]:
    nodes, links = geofap.generate(links=_WIDTHS, seed=1, dem=CALIFORNIA_DEM)
    tuned: pd.DataFrame = links.assign(one_way=True, freq_a_mhz=7100 + 5 * np.arange(_WIDTHS))
    for name, width_mhz in (("one width", 30), (f"{_WIDTHS} widths", np.linspace(3, 60, _WIDTHS).round(2))):
        network = saved("widths.gpkg", nodes, tuned.assign(bandwidth_mhz=width_mhz))
        yield run("check", network, "--preset", "paper", "-o", RESULTS).row(
            f"check {_WIDTHS} links of {name}"
        )


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    list(among_neighbours())  # compiles
    print(PLAIN_HEADER)
    for part in (among_neighbours, importing, many_widths):
        for line in part():
            print(line, flush=True)


if __name__ == "__main__":
    main()
