"""Where each value of a transmitter comes from: its link's row, its radio's settings, or geofap's default."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.notes import DefaultUsed, Notes, about_links
from geofap.network.tables import ENDS, Network, at_end
from geofap.settings.schema import RadioSettings, Settings
from geofap.wording import listing, suggest


class Values:
    """Every array has one entry a transmitter, in link order, a before b. Blanks are NaN or ""."""

    def __init__(self, network: Network, settings: Settings, notes: Notes) -> None:
        self.network, self.notes = network, notes
        self.link = np.repeat(np.arange(len(network.links)), np.where(network.links.one_way, 1, 2))
        self.end = np.concatenate([[0], self.link[1:] == self.link[:-1]]).astype(np.int64)
        self.radios = [settings.radio, *map(settings.radio_type, settings.radios)]
        self.radio = _radio_numbers(network, settings)[self.link]

    def shared(self, column: str) -> np.ndarray:
        return self.network.links[column].to_numpy()[self.link]

    def sent(self, name: str) -> np.ndarray:
        """The value of the end that sends."""
        return np.where(self.end == 0, *(self.shared(at_end(name, end)) for end in ENDS))

    def received(self, name: str) -> np.ndarray:
        return np.where(self.end == 1, *(self.shared(at_end(name, end)) for end in ENDS))

    def of_radio(self, value_of: Callable[[RadioSettings], Any], dtype: type = float) -> np.ndarray:
        """None becomes NaN."""
        return np.array([value_of(radio) for radio in self.radios], dtype)[self.radio]

    def sent_or_set(self, key: str) -> np.ndarray:
        """The sending end's value, or else the settings'."""
        return first_given(self.sent(key), self.of_radio(lambda radio: getattr(radio, key)))

    def is_default(self, key: str, given: np.ndarray) -> np.ndarray:
        """Where neither the row nor the settings say."""
        return _is_blank(given) & self.of_radio(lambda radio: key not in radio.model_fields_set, bool)

    def filled(self, key: str, *given: np.ndarray) -> list[np.ndarray]:
        """The arrays with their blanks filled from this key of the settings. Defaults are noted."""
        setting = self.of_radio(lambda radio: getattr(radio, key), object if key == "antenna" else float)
        is_default = np.any([self.is_default(key, each) for each in given], axis=0)
        self.note_default(key, RadioSettings.model_fields[key].default, is_default)
        if not all(_is_blank(each).all() for each in given):
            self.warn(
                "default-used",
                is_default,
                "{key} is blank on {links}, so geofap's default was used: {ids}.",
                key=key,
            )
        found = [np.where(_is_blank(each), setting, each) for each in given]
        if key in self.radios[0].model_fields_set:
            self.note_unused(key, getattr(self.radios[0], key), np.array(found))
        return found

    def note_unused(self, key: str, stated: Any, used: np.ndarray) -> None:
        if not (used == stated).any():
            value = stated if isinstance(stated, str) else f"{stated:.10g}"
            self.notes.understood.append(f"Not used, as every link has its own: {key} = {value}")

    def note_default(self, key: str, value: Any, rows: np.ndarray) -> None:
        if rows.any():
            self.notes.defaults.append(DefaultUsed(key, value, np.unique(self.link[rows])))

    def ids(self, rows: np.ndarray) -> list[str]:
        return self.network.links.id.to_numpy()[np.unique(self.link[rows])].tolist()

    def warn(self, code: str, rows: np.ndarray, sentence: str, **values: Any) -> None:
        if rows.any():
            self.notes.warnings.extend(about_links(code, self.ids(rows), sentence, **values))


def naming(ids: list[str], sentence: str) -> list[str]:
    return [str(each) for each in about_links("", ids, sentence)]


def first_given(values: np.ndarray, *fallbacks: np.ndarray | float) -> np.ndarray:
    for fallback in fallbacks:
        values = np.where(pd.isna(values), fallback, values)
    return values


def end_heights_m(values: Values) -> list[np.ndarray]:
    """Of each transmitter's sending antenna, and of its receiving one."""
    return values.filled("height_m", values.sent("height_m"), values.received("height_m"))


def warn_of_idle_ends(values: Values) -> None:
    """On a one-way link, a does not receive and b does not send."""
    sending = ("power_dbm", "eirp_dbm", "max_eirp_dbm", "modulation", "min_power_dbm", "max_power_dbm")
    receiving = ("sensitivity_dbm", "max_rx_dbm", "noise_figure_db", "target_percent", "diversity_spacing_m")
    for names, idle, used in ((sending, "b", "a"), (receiving, "a", "b")):
        for name in names:
            has_idle, has_used = (~_is_blank(values.shared(at_end(name, end))) for end in (idle, used))
            values.warn(
                "idle-column",
                values.shared("one_way") & has_idle & ~has_used,
                f"{at_end(name, idle)} was not used on one-way links, which send from a and receive at b: "
                f"{{ids}}. Give {at_end(name, used)}.",
            )


def antenna_names(network: Network, settings: Settings) -> pd.DataFrame:
    """Columns `antenna_a` and `antenna_b`, with no blanks."""
    values = Values(network, settings, Notes())
    default = values.of_radio(lambda radio: radio.antenna, object)[values.end == 0]
    given = network.links[["antenna_a", "antenna_b"]]
    return given.apply(lambda column: column.where(column != "", default))


def _is_blank(given: np.ndarray) -> np.ndarray:
    return np.isnan(given) if given.dtype.kind == "f" else given == ""


def _radio_numbers(network: Network, settings: Settings) -> np.ndarray:
    """For each link, 0 for [radio], or the place of its [radios.NAME] table from 1."""
    links, names = network.links, ["", *settings.radios]
    if not settings.radios:
        return np.zeros(len(links), np.int64)
    for name in links.radio[~links.radio.isin(names)][:1]:
        raise InputError(
            f"{network.source}: link {listing(links.id[links.radio == name])}: radio '{name}' has no "
            f"[radios.NAME] table in the settings. {suggest(name, list(settings.radios))}"
        )
    return links.radio.map(names.index).to_numpy(np.int64)
