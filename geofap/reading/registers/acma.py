"""The point-to-point links in Australia's Register of Radiocommunications Licences: spectra_rrl.zip."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.reading.registers import uls_files
from geofap.reading.registers.ends import links_of_ends
from geofap.reading.registers.register import Register, Rejections, numbers
from geofap.wording import counted

NAME = "ACMA RRL"

_DEVICE = (
    "SDD_ID LICENCE_NO SITE_ID ANTENNA_ID EFL_ID RELATED_EFL_ID DEVICE_TYPE FREQUENCY BANDWIDTH EMISSION "
    "TRANSMITTER_POWER TRANSMITTER_POWER_UNIT EIRP EIRP_UNIT POLARISATION AZIMUTH HEIGHT FEEDER_LOSS "
    "CALL_SIGN"
)
# The first column of each is the one by which it is joined.
_JOINED = {
    "licence": "LICENCE_NO CLIENT_NO LICENCE_CATEGORY_NAME STATUS_TEXT",
    "client": "CLIENT_NO LICENCEE",
    "site": "SITE_ID LONGITUDE LATITUDE ELEVATION",
    "antenna": "ANTENNA_ID GAIN MODEL",
}
_NEEDED = {"LICENCE_NO", "SITE_ID", "DEVICE_TYPE", "FREQUENCY", "LONGITUDE", "LATITUDE"}
_DBM_OF_ONE = {"pW": -90, "uW": -30, "mW": 0, "W": 30, "kW": 60, "MW": 90}
_DBM_OF_ZERO = {"dBm": 0, "dBW": 30}


def recognises(path: Path) -> bool:
    return "DEVICE_DETAILS.CSV" in uls_files.member_names(path)


def read(paths: Sequence[Path]) -> Register:
    """A row is one end of one frequency. Each download is the whole register, so the last one counts."""
    path, rejections = paths[-1], Rejections()
    with uls_files.opened(path) as files:
        tables = {name: pd.concat(_rows(path, files, name, columns)) for name, columns in _JOINED.items()}
        licences = tables["licence"]
        is_hop = licences["LICENCE_CATEGORY_NAME"].str.contains("(?i)point.to.point")
        parts, others = [], 0
        for part in _rows(path, files, "device_details", _DEVICE):
            parts.append(
                part[(part["RELATED_EFL_ID"] != "") | part["LICENCE_NO"].isin(licences.LICENCE_NO[is_hop])]
            )
            others += len(part) - len(parts[-1])
    rows = pd.concat(parts).drop_duplicates()
    for table in tables.values():
        key = table.columns[0]
        rows = rows.merge(table[table[key] != ""].drop_duplicates(key), how="left", on=key).fillna("")
    # A status that is not known to be an end is protected.
    is_active = ~rows["STATUS_TEXT"].str.contains("(?i)expired|cancel|surrender")
    links = links_of_ends(_as_ends(rows).assign(source=path.name), is_active, rejections)
    notes = [f"{NAME}: not point-to-point, and so not read: {counted(others, 'device')}"] * bool(others)
    notes += [f"{NAME}: {each.name} is replaced by {path.name}" for each in paths[:-1]]
    return Register(links, rejections.table(), notes)


def _rows(path: Path, files: uls_files.Members, name: str, columns: str) -> Iterator[pd.DataFrame]:
    """A part at a time, as the devices number millions. A column that is absent is blank."""
    wanted, content = columns.split(), io.BytesIO(files.get(f"{name.upper()}.CSV", bytes)())
    options = {"usecols": wanted.__contains__, "index_col": False, "encoding_errors": "replace"}
    try:
        for part in pd.read_csv(content, dtype=object, na_filter=False, chunksize=100_000, **options):
            if lacking := sorted(_NEEDED.intersection(wanted).difference(part)):
                raise ValueError(f"it has no column {lacking[0]}")
            yield part.reindex(columns=wanted, fill_value="")
    except ValueError as error:
        raise InputError(
            f"{path.name} lacks {name}.csv, or that is damaged ({error}). Download the register again."
        ) from None


def _as_ends(rows: pd.DataFrame) -> pd.DataFrame:
    sends, related = rows["DEVICE_TYPE"] == "T", rows["RELATED_EFL_ID"]
    return pd.DataFrame(
        {
            "id": "device " + rows["SDD_ID"],
            "sends": sends,
            "key": rows["EFL_ID"].where(sends, related).where(related != "", rows["LICENCE_NO"]),
            "freq_mhz": numbers(rows["FREQUENCY"]) / 1e6,
            "bandwidth_mhz": numbers(rows["BANDWIDTH"]) / 1e6,
            "eirp_dbm": _dbm(rows, "EIRP"),
            "power_dbm": _dbm(rows, "TRANSMITTER_POWER"),
            "feeder_loss_db": numbers(rows["FEEDER_LOSS"]),
            "gain_dbi": numbers(rows["GAIN"]).replace(0, np.nan),
            "polarization": rows["POLARISATION"].where(rows["POLARISATION"].isin(["H", "V"]), ""),
            "lon": numbers(rows["LONGITUDE"]),
            "lat": numbers(rows["LATITUDE"]),
            "ground_m": numbers(rows["ELEVATION"]),
            "height_m": numbers(rows["HEIGHT"]),
            "azimuth_deg": numbers(rows["AZIMUTH"]),
            "antenna_model": rows["MODEL"],
            "call_sign": rows["CALL_SIGN"],
            "emission_designator": rows["EMISSION"],
            "owner": rows["LICENCEE"],
            "authorization": rows["LICENCE_NO"],
            "status": rows["STATUS_TEXT"],
        }
    )


def _dbm(rows: pd.DataFrame, name: str) -> pd.Series:
    """NaN where the unit is not known."""
    values, units = numbers(rows[name]), rows[f"{name}_UNIT"]
    of_watts_dbm = 10 * np.log10(values.where(values > 0)) + units.map(_DBM_OF_ONE)
    return of_watts_dbm.fillna(values + units.map(_DBM_OF_ZERO))
