"""The microwave licences of the US FCC's Universal Licensing System: l_micro.zip and l_mw_DAY.zip."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.neighbours import DOUBTFUL_STATUS, NOT_ACTIVE
from geofap.network.tables import ENDS
from geofap.reading.columns.cells import each_distinct
from geofap.reading.registers import uls_files
from geofap.reading.registers.register import (
    Register,
    Rejections,
    designated_width_mhz,
    frequency_texts,
    modulations,
)
from geofap.wording import counted, listing

NAME = "FCC ULS"

_Tables = dict[str, pd.DataFrame]
# Per file, the numbers and the texts that are read, at their positions in the FCC's pa_ddef49.txt.
_FIELDS: dict[str, tuple[dict[str, int], dict[str, int]]] = {
    "HD": ({}, {"call_sign": 5, "status": 6, "service": 7}),
    "EN": ({}, {"role": 6, "owner": 8, "frn": 23}),
    "PA": (
        {"path": 7, "location_a": 8, "antenna_a": 9, "location_b": 10, "antenna_b": 11},
        {"type": 13, "passive": 14, "far_call_sign": 17},
    ),
    "SG": ({"path": 7, "segment": 12}, {}),
    "LO": (
        {"location": 9, "ground": 19}
        | {"lat_d": 20, "lat_m": 21, "lat_s": 22, "lon_d": 24, "lon_m": 25, "lon_s": 26},
        {"lat_side": 23, "lon_side": 27},
    ),
    "AN": (
        {"antenna": 7, "location": 8, "height": 12, "gain": 18, "diversity": 21, "for_path": 33, "loss": 34},
        {"model": 14, "polarization": 16},
    ),
    "FR": ({"location": 7, "antenna": 8, "filed_mhz": 11, "upper_mhz": 12, "eirp": 21}, {"radio": 23}),
    "EM": ({"location": 6, "antenna": 7, "filed_mhz": 8}, {"designator": 10, "modulation": 12}),
}
_OPTIONAL = ("EN", "SG")
_ON_THE_AIR = ("A", "L", "X")
_SENDER = ["licence", "location", "antenna"]


def recognises(path: Path) -> bool:
    return "HD.DAT" in uls_files.member_names(path)


def read(paths: Sequence[Path]) -> Register:
    """One transmitter for each path and frequency, with its highest EIRP and widest emission."""
    rejections = Rejections()
    ordered = _oldest_first(paths)
    tables = _latest([_read_download(path, rejections) for path in ordered])
    rows = _paths(tables, rejections)
    for end in ENDS:
        rows = _with_end(rows, tables, end)
    sent = _emissions(tables).rename(columns={"location": "location_a", "antenna": "antenna_a"})
    sender = ["licence", "location_a", "antenna_a"]
    # A path is left out whole, but with a position and a frequency, which tell whom that concerns.
    lowest_mhz = sent.groupby(sender)["filed_mhz"].min().rename("freq_a_mhz")
    rows = _direct_hops(rows.join(lowest_mhz, on=sender), tables, rejections).merge(sent, on=sender)
    notes = []
    if ordered != list(paths):
        notes.append(f"{NAME}: read in the order of their dates: {listing(path.name for path in ordered)}")
    elif undated := [path.name for path in paths if len(paths) > 1 and not uls_files.created(path)]:
        notes.append(
            f"{NAME}: read in the order given, each replacing the licences of those before it, as no date "
            f"was found in {listing(undated)}"
        )
    if doubtful := int((rows["status"] != "A").sum()):
        notes.append(f"{NAME}: protected although {DOUBTFUL_STATUS}: {counted(doubtful, 'transmitter')}")
    return Register(_as_links(rows.sort_values(["licence", "path", "filed_mhz"])), rejections.table(), notes)


def _oldest_first(paths: Sequence[Path]) -> list[Path]:
    """As given, unless each has its date. A shell sorts the days' names by the alphabet."""
    dates = {path: uls_files.created(path) for path in paths}
    return sorted(paths, key=lambda path: dates[path] or datetime.min) if all(dates.values()) else list(paths)


def _read_download(path: Path, rejections: Rejections) -> _Tables:
    listed = uls_files.listed_rows(path)
    with uls_files.opened(path) as files:
        absent = [f"{kind}.dat" for kind in _FIELDS if f"{kind}.DAT" not in files and kind not in _OPTIONAL]
        tables: _Tables = {}
        lacking = []
        for kind, positions in _FIELDS.items():
            # Many of the sites belong to licences that have no path.
            only = tables["PA"]["licence"] if "PA" in tables else None
            raw = files.get(f"{kind}.DAT", bytes)()
            lines, wanted = raw.count(b"\n") + (raw[-1:] not in b"\n"), listed.get(f"{kind}.DAT", 0)
            if lines < wanted and f"{kind}.DAT" in files:
                lacking.append(f"{wanted - lines:,} of the {wanted:,} rows of {kind}.dat that `counts` lists")
            tables[kind] = uls_files.read_records(raw, kind, *positions, path.name, rejections, only)
    # A quiet day's file may hold nothing but cancellations.
    if len(tables["PA"]) or listed.get("PA.DAT"):
        lacking += absent
    if lacking:
        raise InputError(f"{path.name} lacks {listing(lacking)}. Download it again, and keep all its files.")
    tables["HD"]["source"] = path.name
    tables["PA"]["source"] = path.name
    return tables


def _latest(downloads: list[_Tables]) -> _Tables:
    """A later download replaces a licence whole. If it gives no paths, the old ones stay to be listed."""
    replaced = with_paths = np.zeros(0)
    for tables in reversed(downloads):
        licences, paths = tables["HD"]["licence"].to_numpy(), tables["PA"]
        tables.update({kind: rows[~rows["licence"].isin(replaced)] for kind, rows in tables.items()})
        paths = paths.assign(is_gone=paths["licence"].isin(replaced))
        tables["PA"] = paths[~(paths["is_gone"] & paths["licence"].isin(with_paths))]
        replaced, with_paths = np.append(replaced, licences), np.append(with_paths, paths["licence"])
    return {kind: pd.concat([tables[kind] for tables in downloads], ignore_index=True) for kind in _FIELDS}


def _paths(tables: _Tables, rejections: Rejections) -> pd.DataFrame:
    owners = tables["EN"][tables["EN"]["role"] == "L"].drop_duplicates("licence")
    licences = tables["HD"].drop_duplicates("licence", keep="last")
    rows = tables["PA"].drop(columns="is_long").drop_duplicates()
    rows = rows.merge(licences[["licence", "call_sign", "status", "service"]], how="left", on="licence")
    rows = rows.merge(owners[["licence", "owner", "frn"]], how="left", on="licence")
    rows = rows.fillna(dict.fromkeys(["call_sign", "owner", "frn"], ""))
    rows["uls_id"] = each_distinct(rows["licence"], "{:.0f}".format)
    name = rows["call_sign"].mask(rows["call_sign"] == "", rows["uls_id"])
    rows["id"] = name + each_distinct(rows["path"], "-{:.0f}".format)
    is_ended = rows["status"].notna() & ~rows["status"].isin(_ON_THE_AIR)
    return rejections.drop(rows, is_ended, NOT_ACTIVE, detail="status")


def _direct_hops(rows: pd.DataFrame, tables: _Tables, rejections: Rejections) -> pd.DataFrame:
    rows = rejections.drop(rows, rows["status"].isna(), "its licence is not in HD.dat")
    rows = rejections.drop(rows, rows["is_gone"], "a later file gives its licence without paths")
    is_hop = each_distinct(
        rows["type"], lambda text: "point-to-point" in text.lower().replace(" ", "-"), bool
    )
    rows = rejections.drop(rows, ~is_hop, "not point-to-point", detail="type")
    # Such a path names its far ends, but its dishes face the repeater, which has no gain on file.
    relayed = tables["SG"].loc[tables["SG"]["segment"] > 1, ["licence", "path"]]
    is_relayed = pd.MultiIndex.from_frame(rows[["licence", "path"]]).isin(pd.MultiIndex.from_frame(relayed))
    rows = rejections.drop(rows, is_relayed | (rows["passive"] == "Y"), "passive repeater")
    rows = rejections.drop(rows, rows[["lon_a", "lat_a", "lon_b", "lat_b"]].isna().any(axis=1), "no position")
    return rejections.drop(rows, rows["freq_a_mhz"].isna(), "no frequency")


def _with_end(rows: pd.DataFrame, tables: _Tables, end: str) -> pd.DataFrame:
    places = tables["LO"].dropna(subset="location")
    places = places.assign(lon=_degrees(places, "lon", "E", "W"), lat=_degrees(places, "lat", "N", "S"))
    places = places[["licence", "location", "lon", "lat", "ground"]].drop_duplicates(["licence", "location"])
    # An antenna without a number is found by a path that gives none.
    antennas = tables["AN"].dropna(subset="location")
    # A bar typed into a model's name shifts the beamwidth into the gain, and a blank into the path's number.
    is_shifted = antennas["is_long"] & antennas["for_path"].isna()
    antennas = antennas.assign(
        **{name: antennas[name].mask(is_shifted) for name in ("gain", "diversity", "loss", "polarization")}
    )
    for table, keys in ((places, ["location"]), (antennas.drop(columns="is_long"), ["location", "antenna"])):
        named = table.add_suffix(f"_{end}").rename(columns={f"licence_{end}": "licence"})
        rows = rows.assign(row=np.arange(len(rows)))
        rows = rows.merge(named, how="left", on=["licence", *(f"{key}_{end}" for key in keys)])
    # An antenna's number may be filed twice, once for each path that uses it.
    rows["is_own"] = rows[f"for_path_{end}"] == rows["path"]
    rows = rows.sort_values(["row", "is_own", f"gain_{end}", f"height_{end}"], na_position="first")
    return rows.drop_duplicates("row", keep="last")


def _degrees(places: pd.DataFrame, axis: str, positive: str, negative: str) -> pd.Series:
    degrees, minutes, seconds = (places[f"{axis}_{part}"] for part in "dms")
    sign = each_distinct(places[f"{axis}_side"], {positive: 1, negative: -1}.get, float)
    is_sound = (degrees >= 0) & minutes.between(0, 60) & seconds.between(0, 60)
    return (sign * (degrees + minutes / 60 + seconds / 3600)).where(is_sound)


def _emissions(tables: _Tables) -> pd.DataFrame:
    """A row for each antenna and frequency, which the files repeat for each modulation."""
    keys = [*_SENDER, "filed_mhz"]
    sent = tables["FR"].groupby(keys, sort=False)[["upper_mhz", "eirp"]].max()
    sent["radio"] = _where_greatest(tables["FR"], keys, "eirp")["radio"]
    filed = tables["EM"]
    codes, names = pd.factorize(modulations(filed["modulation"]))
    filed = filed.assign(width_mhz=designated_width_mhz(filed["designator"]), code=codes)
    emitted = filed.groupby(keys, sort=False).agg(
        width_mhz=("width_mhz", "max"), first=("code", "min"), last=("code", "max")
    )
    # Of several modulations none is kept: the highest is not sent at the highest EIRP.
    emitted["modulation"] = np.where(emitted["first"] == emitted["last"], names.take(emitted["first"]), "")
    emitted["designator"] = _where_greatest(filed, keys, "width_mhz")["designator"]
    return sent.reset_index().merge(emitted.reset_index(), how="left", on=keys)


def _where_greatest(rows: pd.DataFrame, keys: list[str], name: str) -> pd.DataFrame:
    return rows.sort_values(name, ascending=False, kind="stable").drop_duplicates(keys).set_index(keys)


def _as_links(rows: pd.DataFrame) -> pd.DataFrame:
    # Some licences give a channel's edges, not its centre.
    span_mhz = (rows["upper_mhz"] - rows["filed_mhz"]).where(rows["upper_mhz"] > rows["filed_mhz"])
    freq_mhz = (rows["filed_mhz"] + span_mhz.fillna(0) / 2).round(6)
    spacing_m = rows["height_b"] - rows["diversity_b"].replace(0, np.nan)
    return pd.DataFrame(
        {
            "id": rows["id"] + "-" + frequency_texts(freq_mhz),
            **{name: rows[name] for name in ("lon_a", "lat_a", "lon_b", "lat_b")},
            "freq_a_mhz": freq_mhz,
            "bandwidth_mhz": rows["width_mhz"].fillna(span_mhz.round(6)),
            **{f"height_{end}_m": rows[f"height_{end}"] for end in ENDS},
            **{f"gain_{end}_dbi": rows[f"gain_{end}"] for end in ENDS},
            "eirp_a_dbm": rows["eirp"],
            "polarization": rows["polarization_a"].where(rows["polarization_a"].isin(["H", "V"]), ""),
            "feeder_loss_b_db": rows["loss_b"],
            "modulation": rows["modulation"],
            "diversity_spacing_b_m": spacing_m.abs().round(2),
            **{f"ground_{end}_m": rows[f"ground_{end}"] for end in ENDS},
            **{f"antenna_model_{end}": rows[f"model_{end}"] for end in ENDS},
            "radio_model_a": rows["radio"],
            "emission_designator": rows["designator"],
            **{name: rows[name] for name in ("owner", "source", "call_sign", "far_call_sign", "service")},
            "uls_id": rows["uls_id"],
            "uls_path": each_distinct(rows["path"], "{:.0f}".format),
            "frn": rows["frn"],
            "uls_status": rows["status"],
        }
    )
