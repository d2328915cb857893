"""`geofap diff`: all that changed between two plans. It reads them as they now are, and needs no terrain."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.changes import ADDED, CHANGED, REMOVED, compare, facing_alike, link_values, value_text
from geofap.network.fields import FIELDS
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, NOT_NEEDED, Network, at_end
from geofap.output.cells import plain_table
from geofap.output.files import Destination
from geofap.output.gis.geopackage import add_layer
from geofap.output.gis.qgis_styles import add_change_style
from geofap.output.spreadsheets import write_csv
from geofap.reading.columns.cells import as_texts
from geofap.reading.inputs import Request, read_equipment
from geofap.results.lines import lines_between
from geofap.settings.choices import CREDIT_COLUMN
from geofap.settings.stated import dotted, flatten

RETUNED, AFFECTED = "retuned", "affected"

_FREQUENCIES = [at_end("freq_mhz", end) for end in ENDS]
_MARGINS = [at_end("net_fade_margin_db", end) for end in ENDS]
_RESULTS = ["status", "los", *_MARGINS]
_NOTABLE_DB = 1
# These say where the network was read from, which a plan.gpkg no longer needs.
_IDLE_SETTINGS = ("columns.", "input.nodes", "input.links", "input.matched_")


@dataclass(frozen=True)
class Differences:
    table: pd.DataFrame
    """`table` (links, nodes or settings), `id`, `change`, `column`, `old` and `new`."""
    layer: gpd.GeoDataFrame
    """A line for each link that differs: `id`, `change`, and `what` in words."""
    notes: Notes

    def write(self, path: Path) -> list[Path]:
        """The table as CSV; or both in a GeoPackage."""
        destination = Destination(path.parent, [path.name], read=dict(self.notes.files_read))
        with destination.drafting() as draft:
            if path.suffix.lower() == ".csv":
                write_csv(plain_table(self.table), draft / path.name)
            else:
                add_layer(draft / path.name, "changed_links", self.layer, type_if_empty="LineString")
                add_layer(draft / path.name, "changes", self.table)
                add_change_style(draft / path.name, self.layer)
        return destination.written + destination.kept


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".gpkg"):
        raise InputError(f"-o {path}: the changes are a GeoPackage or a table. Name a .gpkg or a .csv file.")


def differences(old: Request, new: Request) -> Differences:
    notes, networks, tables = Notes(), [], []
    for request in (old, new):
        network, settings, tx = read_equipment(request, notes)
        links = link_values(network, settings, tx, tx.given_khz, tx.polarization)
        nodes = (
            network.nodes.set_index("id")[["lon_deg", "lat_deg"]].round(6).set_axis(["lon", "lat"], axis=1)
        )
        keys = {dotted(key): value for key, value in flatten(settings.as_tables()).items()}
        networks.append(network)
        tables.append(
            {
                "links": links.join(_results(network)).join(_own_columns(network, "links")),
                "nodes": nodes.assign(**_sites(network)).join(_own_columns(network, "nodes")),
                "settings": pd.DataFrame(
                    [{key: None if each is None else str(each) for key, each in keys.items()}],
                    [""],
                    dtype=object,
                ).drop(columns=[key for key in keys if key.startswith(_IDLE_SETTINGS)]),
            }
        )
    tables[0]["links"] = facing_alike(tables[0]["links"], tables[1]["links"])
    parts = {name: _compared(was, tables[1][name]) for name, was in tables[0].items()}
    parts["links"] = _classed(parts["links"])
    table = pd.concat(parts, names=["table"]).reset_index(level=0).reset_index(drop=True)
    is_cell = table.column != ""
    for name in ("old", "new"):
        table[name] = table[name].map(value_text).where(table[name].notna(), "")
    of_links = table[table.table == "links"]
    words = (table.column + " " + table.old.replace("", "blank") + " to " + table.new.replace("", "blank"))[
        is_cell
    ]
    return Differences(table, _layer(of_links.assign(what=words), *networks), notes)


def _compared(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A column that only one has is blank in the other; but an input has no results to compare."""
    names = [
        name for name in dict.fromkeys([*new, *old]) if name not in _RESULTS or (name in old and name in new)
    ]
    return compare(old.reindex(columns=names), new.reindex(columns=names))


def _results(network: Network) -> pd.DataFrame:
    """As they were stored. None, unless the network is a plan."""
    stored = network.user_links.set_axis(network.links.id.to_numpy(object))
    if not set(_RESULTS) <= set(stored.columns):
        return stored[[]]
    margins_db = stored[_MARGINS].apply(pd.to_numeric, errors="coerce")
    has_sight = pd.to_numeric(stored.los, errors="coerce").map({0: "no", 1: "yes"})
    return margins_db.assign(status=stored.status, los=has_sight)


def _sites(network: Network) -> dict[str, np.ndarray]:
    """What only a node says. Its equipment shows on its links."""
    stated, on_links = network.stated["nodes"].columns, set(network.links.columns)
    return {
        name: values
        for name, values in stated.items()
        if (name in FIELDS and name == "height_m") or on_links.isdisjoint((name, at_end(name, "a")))
    }


def _own_columns(network: Network, role: str) -> pd.DataFrame:
    """The user's columns that mean nothing to geofap, as text."""
    frame, meanings = getattr(network, f"user_{role}"), network.meanings.get(role, {})
    ours = {CREDIT_COLUMN, "geometry", *(column for field in FIELDS.values() for column in field.labels)}
    texts = {
        str(name): as_texts(frame[name])
        for name in frame
        if name not in ours and (name not in meanings or meanings[name].name in ("", NOT_NEEDED))
    }
    return pd.DataFrame(texts, index=getattr(network, role).id.to_numpy(object)).replace("", None)


def _classed(changes: pd.DataFrame) -> pd.DataFrame:
    """Each link gets the gravest word that fits it. A margin counts only where it moved notably."""
    margins = changes[changes.column.isin(_MARGINS)]
    changes = changes.drop(
        margins.index[(margins.old.astype(float) - margins.new.astype(float)).abs() < _NOTABLE_DB]
    )
    was_on_air = changes.column.isin(_FREQUENCIES) & changes.old.notna()
    kinds = {
        ADDED: changes.change == ADDED,
        REMOVED: changes.change == REMOVED,
        RETUNED: was_on_air,
        CHANGED: ~changes.column.isin(_RESULTS),
    }
    rank = np.select(
        [changes.id.isin(changes.id[each]) for each in kinds.values()], range(len(kinds)), len(kinds)
    )
    return changes.assign(change=np.array([*kinds, AFFECTED])[rank]).iloc[np.argsort(rank, kind="stable")]


def _layer(changes: pd.DataFrame, old: Network, new: Network) -> gpd.GeoDataFrame:
    """In the new plan's CRS. A link that was removed lies where it was."""
    links = changes.groupby("id", sort=False).agg(change=("change", "first"), what=("what", _joined))
    lines = []
    for network, is_there in ((new, links.change != REMOVED), (old, links.change == REMOVED)):
        ends = network.links.set_index("id").loc[links.index[is_there]]
        found = lines_between(network.user_nodes, ends.node_a_row.to_numpy(), ends.node_b_row.to_numpy())
        lines.append(found.set_axis(ends.index).to_crs(new.user_nodes.crs))
    return gpd.GeoDataFrame(links, geometry=pd.concat(lines).loc[links.index]).reset_index()


def _joined(words: pd.Series) -> str:
    return "; ".join(words.dropna())
