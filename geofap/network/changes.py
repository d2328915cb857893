"""The one comparison of two plans: for `diff`, the coordination notice and the site sheets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geofap.equipment.bands import NO_FREQUENCY
from geofap.network.bands import band_name
from geofap.network.fields import FIELDS, INPUT
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network, at_end
from geofap.network.transmitters import Transmitters
from geofap.network.values import Values, end_heights_m
from geofap.radio.polarization import polarization_names
from geofap.settings.schema import Settings

ADDED, REMOVED, CHANGED = "added", "removed", "changed"

_FILED = "freq_mhz polarization bandwidth_mhz emission_designator power_dbm eirp_dbm atpc_db modulation radio"
_FILED += " radio_model antenna antenna_model diameter_m gain_dbi height_m diversity_spacing_m feeder_loss_db"
_FILED += " lon lat call_sign one_way"
FILED_COLUMNS = [column for name in _FILED.split() for column in (name, *(at_end(name, end) for end in ENDS))]
"""Those that describe a station on a licence."""

_DEGREE_DIGITS = 6  # a tenth of a metre
_SAME_PLACE_DEG = 1e-5
_DIGITS = {"mhz": 3, "percent": 7}
_OTHER_DIGITS = 2


@dataclass(frozen=True)
class History:
    """Tables of `link_values`."""

    as_read: pd.DataFrame
    """As the plan that was read had them when it was written; or else as the input has them."""
    before: pd.DataFrame | None = None
    """What that plan replaced, if it is known."""


def link_values(
    network: Network, settings: Settings, tx: Transmitters, freq_khz: np.ndarray, polarization: np.ndarray
) -> pd.DataFrame:
    """By id, what each link has in each of geofap's columns, whether its row, its node or the settings say.

    So a change of the settings shows on the links that it reaches, and a value that only moved does not.
    """
    links, first = network.links, tx.first_of_link
    columns: dict[str, Any] = {}
    for end in ENDS:
        nodes = network.nodes.iloc[links[f"node_{end}_row"]]
        columns |= {f"node_{end}": nodes.id, f"lon_{end}": nodes.lon_deg, f"lat_{end}": nodes.lat_deg}
    columns |= {name: links[name] for name in links if name not in ("id", "node_a_row", "node_b_row")}
    columns |= {
        "band": tx.of_band(band_name, "")[first],
        "radio": tx.radio_name[first],
        "bandwidth_mhz": tx.bandwidth_khz[first] / 1000,
        "polarization": polarization_names(polarization[first]),
    }
    of_ends = {
        "height_m": end_heights_m(Values(network, settings, Notes())),
        "antenna": (tx.tx_antenna, tx.rx_antenna),
        "gain_dbi": (tx.tx_gain_dbi, tx.rx_gain_dbi),
        "feeder_loss_db": (tx.tx_feeder_db, tx.rx_feeder_db),
    }
    for name, both in of_ends.items():
        columns |= {at_end(name, end): values[first] for end, values in zip(ENDS, both, strict=True)}
    used = {
        "freq_mhz": np.where(freq_khz == NO_FREQUENCY, np.nan, freq_khz / 1000),
        "power_dbm": tx.power_dbm,
        "eirp_dbm": tx.eirp_dbm,
        "atpc_db": tx.atpc_db,
        "modulation": tx.modulation,
        "sensitivity_dbm": tx.threshold_dbm,
        "noise_figure_db": tx.noise_figure_db,
        "target_percent": tx.target_percent,
    }
    for name, values in used.items():
        by_end = np.full((2, len(links)), np.nan, float if INPUT[name].unit else object)
        by_end[tx.end ^ (INPUT[name].end == "receiver"), tx.link] = values
        columns |= {at_end(name, end): each for end, each in zip(ENDS, by_end, strict=True)}
    table = {name: _comparable(name, np.asarray(values)) for name, values in columns.items()}
    return pd.DataFrame(table, index=pd.Index(links.id.to_numpy(object), name="link"))


def _comparable(name: str, values: np.ndarray) -> np.ndarray:
    """Numbers to the digits that count, and anything else as text. Blanks are NaN."""
    if values.dtype.kind == "f":
        digits = _DIGITS.get(name.rpartition("_")[2], _OTHER_DIGITS)
        return values.round(_DEGREE_DIGITS if name.startswith(("lon_", "lat_")) else digits)
    if values.dtype.kind == "b":
        return np.where(values, "yes", "no").astype(object)
    return np.where(pd.isna(values) | (values == ""), np.nan, values.astype(object))


def facing_alike(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """`old`, with a and b exchanged on the links that `new` tells the other way round. Both are of links."""

    def places(table: pd.DataFrame, end: str) -> np.ndarray:
        return table.reindex(index=old.index, columns=[f"lon_{end}", f"lat_{end}"]).to_numpy(float)

    gaps_deg = [
        np.abs(places(old, one) - places(new, other)).max(axis=1) for one, other in (ENDS, ENDS[::-1])
    ]
    is_reversed = np.fmin(*gaps_deg) < _SAME_PLACE_DEG
    if not is_reversed.any():
        return old
    turned = old.copy()
    for name in FIELDS:
        a, b = (at_end(name, end) for end in ENDS)
        if a in old and b in old:
            turned[a], turned[b] = (
                np.where(is_reversed, old[far], old[own]) for own, far in ((a, b), (b, a))
            )
    return turned


def compare(old: pd.DataFrame, new: pd.DataFrame, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """A row for each id that only one table has, and for each cell that differs, in the new table's order.

    Its columns are `id`, `change`, `column`, `old` and `new`. A column that one table lacks is not compared.
    """
    both = new.index.intersection(old.index, sort=False)
    names = [name for name in (new if columns is None else columns) if name in old and name in new]
    was, now = (each.loc[both, names].astype(object).to_numpy(na_value=None) for each in (old, new))
    rows = [
        (both[row], CHANGED, names[at], was[row, at], now[row, at]) for row, at in np.argwhere(was != now)
    ]
    rows += [(each, ADDED, "", None, None) for each in new.index.difference(both, sort=False)]
    rows += [(each, REMOVED, "", None, None) for each in old.index.difference(both, sort=False)]
    return pd.DataFrame(rows, columns=["id", "change", "column", "old", "new"], dtype=object)


def value_text(value: Any) -> str:
    return "blank" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)
