"""A plan of format 1 holds no settings. The summary.json beside it does, if it is of the same run."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geofap.errors import InputError
from geofap.network.tables import ENDS, Network
from geofap.reading.formats.gis_files import geopackage_layers
from geofap.reading.network.layers import OpenedFile
from geofap.reading.network.networks import read_network
from geofap.reading.stored_settings import SettingsFile, read_summary
from geofap.settings.layering import column_tables
from geofap.settings.schema import parse_settings


def settings_beside(path: Path) -> SettingsFile | None:
    """None unless the GeoPackage at `path` is a plan, and the summary.json beside it matches it."""
    summary_path = path.with_name("summary.json")
    try:
        if not (summary_path.is_file() and OpenedFile(path.name, geopackage_layers(path)).is_plan):
            return None
        summary, stored = read_summary(summary_path)
        settings = parse_settings(column_tables(stored.tables), source=stored.name)
        return stored if _describes(summary, read_network(path, settings=settings)) else None
    except InputError:
        return None  # What is wrong with the plan itself is said when it is read.


def _describes(summary: Mapping[str, Any], network: Network) -> bool:
    """Whether the plan has the summary's number of links, count and range, as format 1 reckoned them."""
    try:
        count, range_mhz = _count_and_range_mhz(summary, network)
        same_numbers = (summary["links"], summary["count"]) == (len(network.links), count)
        return same_numbers and abs(summary["range_mhz"] - range_mhz) < 0.005
    except (LookupError, TypeError, ValueError):
        return False


def _count_and_range_mhz(summary: Mapping[str, Any], network: Network) -> tuple[int, float]:
    """Summed over groups of overlapping bands. What lies outside every band is one more group."""
    links, settings = network.links, summary["settings"]
    widths_mhz = {name: radio["bandwidth_mhz"] for name, radio in settings["radios"].items()}
    default_mhz = [widths_mhz.get(name, settings["radio"]["bandwidth_mhz"]) for name in links.radio]
    half_mhz = np.tile(np.where(links.bandwidth_mhz.isna(), default_mhz, links.bandwidth_mhz) / 2, 2)
    freq_mhz = np.concatenate([links[f"freq_{end}_mhz"] for end in ENDS])
    bands = [band for band in summary["bands"] if band["name"] != "outside every band"]
    group, number, top_mhz = np.zeros(len(freq_mhz), int), 0, -np.inf
    for low_mhz, high_mhz in sorted((band["low_mhz"], band["high_mhz"]) for band in bands):
        number += low_mhz >= top_mhz
        top_mhz = max(top_mhz, high_mhz)
        group[(low_mhz <= freq_mhz) & (freq_mhz <= high_mhz)] = number
    count, range_mhz, on_air = 0, 0.0, ~np.isnan(freq_mhz)
    for number in np.unique(group[on_air]):
        rows = on_air & (group == number)
        count += len(np.unique(np.round(freq_mhz[rows] * 1000)))
        range_mhz += (freq_mhz + half_mhz)[rows].max() - (freq_mhz - half_mhz)[rows].min()
    return count, range_mhz
