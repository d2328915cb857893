"""Reads the layer as it stands inside the transaction, the way that the next run will."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.choices import CHOOSABLE, Choice
from geofap.network.tables import ENDS, Network
from geofap.output.gis.geopackage import quoted
from geofap.reading.network.networks import read_network
from geofap.wording import listing
from geofap.writing_back.layer import DO_WITHOUT, OpenLayer, refusal

_CATALOGUES = {
    "gpkg_spatial_ref_sys": None,
    "gpkg_contents": "table_name",
    "gpkg_geometry_columns": "table_name",
}


def check_unedited(layer: OpenLayer, network: Network, choices: Sequence[Choice]) -> None:
    """The file may have been edited, or saved with other feature ids, while the plan was made."""
    try:
        now = _read(layer)
    except InputError as error:
        raise refusal(layer.origin, f"it was changed while the plan was made ({error}). Run again") from None
    planned = _links(network, choices)
    difference = _difference(_links(network), _links(now))
    if difference and _difference(planned, _links(now)):
        raise refusal(
            layer.origin, f"'{difference[0]}' was changed or deleted while the plan was made. Run again"
        )
    if now.origin is None or now.origin.feature_ids != layer.origin.feature_ids:
        raise refusal(layer.origin, "its features were renumbered while the plan was made. Run again")


def check_reads_back(layer: OpenLayer, network: Network, choices: Sequence[Choice]) -> None:
    try:
        difference = _difference(_links(network, choices), _links(_read(layer)))
        problem = difference and f"link '{difference[0]}' would read back with another {difference[1]}"
    except InputError as error:
        problem = f"it could not be read back ({error})"
    if problem:
        triggers = layer.own_triggers()
        remedy = f"Remove the trigger that does this ({listing(triggers)}), or" if triggers else "Instead,"
        raise refusal(layer.origin, f"{problem}. {remedy} {DO_WITHOUT}")


def _links(network: Network, choices: Sequence[Choice] = ()) -> pd.DataFrame:
    """All that was understood of each link, by its id."""
    links = network.links.assign(**{choice.column: choice.values for choice in choices})
    for end in ENDS:
        nodes = network.nodes.iloc[links.pop(f"node_{end}_row")]
        links[f"lon_{end}"], links[f"lat_{end}"] = nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy()
    # The far end of a one-way link sends nothing on it, but as a peer it may on another.
    for kind in (kind for kind in CHOOSABLE if kind.per_end):
        links[kind.columns[1]] = links[kind.columns[1]].mask(links.one_way)
    return links.set_index("id")


def _difference(expected: pd.DataFrame, found: pd.DataFrame) -> tuple[str, str] | None:
    """The first link that differs, and in which column."""
    for link in (*expected.index.difference(found.index), *found.index.difference(expected.index)):
        return link, "id"
    found = found.loc[expected.index]
    for name, column in expected.items():
        if column.dtype.kind == "f":
            same = np.isclose(column, found[name].astype(float), rtol=0, atol=1e-7, equal_nan=True)
        else:
            same = (column == found[name]).to_numpy()
        if not same.all():
            return expected.index[np.argmin(same)], str(name)
    return None


def _read(layer: OpenLayer) -> Network:
    """GDAL cannot see into the transaction, so it gets a copy of the layers that were read."""
    origin = layer.origin
    with TemporaryDirectory() as folder:
        copy = Path(folder, origin.path.name)
        _copy_layers(layer.database, copy, origin.layers)
        if origin.nodes_from is None:
            return read_network(copy, settings=origin.settings)
        is_same_file = isinstance(origin.nodes_from, Path) and origin.nodes_from == origin.path
        return read_network(copy if is_same_file else origin.nodes_from, links=copy, settings=origin.settings)


def _copy_layers(database: sqlite3.Connection, path: Path, layers: Sequence[str]) -> None:
    """Their columns, types and rows, without the triggers and constraints."""
    with closing(sqlite3.connect(path)) as copy:
        copy.execute("PRAGMA synchronous = OFF")
        for pragma in ("application_id", "user_version"):
            copy.execute(f"PRAGMA {pragma} = {database.execute(f'PRAGMA {pragma}').fetchone()[0]}")
        for table in (*_CATALOGUES, *layers):
            columns = database.execute(
                "SELECT name, type, pk FROM pragma_table_xinfo(?)", (table,)
            ).fetchall()
            if not columns:
                continue
            has_one_key = sum(bool(is_key) for _, _, is_key in columns) == 1
            declared = [
                f"{quoted(name)} "
                f"{quoted(sql_type) if sql_type else ''}{' PRIMARY KEY' * bool(is_key and has_one_key)}"
                for name, sql_type, is_key in columns
            ]
            copy.execute(f"CREATE TABLE {quoted(table)} ({', '.join(declared)})")
            rows = database.execute(f"SELECT * FROM {quoted(table)}")
            copy.executemany(f"INSERT INTO {quoted(table)} VALUES ({', '.join('?' * len(columns))})", rows)
            if key := _CATALOGUES.get(table):
                copy.execute(
                    f"DELETE FROM {table} WHERE {key} NOT IN ({', '.join('?' * len(layers))})", layers
                )
        copy.commit()
