"""Where each value of a transmitter comes from: its link's row, its radio's settings, or geofap's default."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.fields import EQUIPMENT, INPUT
from geofap.network.notes import DefaultUsed, Notes, Notice, about_links
from geofap.network.tables import ENDS, Network, at_end
from geofap.settings.schema import NEIGHBOUR_RADIO, RadioSettings, Settings
from geofap.settings.stated import dotted
from geofap.wording import listing, suggest


class Values:
    """Every array has one entry a transmitter, in link order, a before b. Blanks are NaN or ""."""

    def __init__(self, network: Network, settings: Settings, notes: Notes) -> None:
        self.network, self.settings, self.notes = network, settings, notes
        self.link = np.repeat(np.arange(len(network.links)), np.where(network.links.one_way, 1, 2))
        self.end = (np.diff(self.link, prepend=-1) == 0).astype(np.int64)
        self.radio_names, of_links = _radios_named(network, settings)
        """A blank for [radio], then those of the [radios.NAME] tables, then the models that links name."""
        self.radios = [settings.radio_type(name) for name in self.radio_names]
        self.radio = of_links[self.link]
        self.takers: dict[str, np.ndarray] = {}
        """By key of [radio], who takes it, where that is more than a matter of its column being blank."""
        self._columns: dict[str, np.ndarray] = {}

    @property
    def own_radios(self) -> list[RadioSettings]:
        """`radios`, without what they inherit from [radio]."""
        unstated = RadioSettings.model_validate({})
        return [unstated.model_copy(update=self.settings.own_values(name)) for name in self.radio_names]

    def shared(self, column: str) -> np.ndarray:
        if column not in self._columns:
            self._columns[column] = np.asarray(self.network.links[column].array)
        return self._columns[column][self.link]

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
        return _is_blank(given) & self.of_radio(lambda radio: radio.stated(key) is None, bool)

    def stated(self, key: str, given: np.ndarray) -> np.ndarray:
        """The row's number, else one that the settings state; NaN where it is left to geofap's default."""
        return first_given(given, self.of_radio(lambda radio: radio.stated(key)))

    def filled(self, key: str, *given: np.ndarray) -> list[np.ndarray]:
        """The arrays with their blanks filled from this key of the settings. Defaults are noted."""
        setting = self.of_radio(lambda radio: getattr(radio, key), float if INPUT[key].unit else object)
        blanks = [_is_blank(each) for each in given]
        self.takers[key] = np.any(blanks, axis=0)
        is_default = self.takers[key] & self.of_radio(lambda radio: radio.stated(key) is None, bool)
        self.note_default(key, INPUT[key].default, is_default)
        if not np.all(blanks):
            sentence = "{key} is blank on {links}, so geofap's default was used: {ids}."
            self.warn("default-used", is_default, sentence, key=key)
        return [np.where(is_blank, setting, each) for is_blank, each in zip(blanks, given, strict=True)]

    def note_unused(self, key: str, stated: float, used: np.ndarray) -> None:
        """For a key of [availability] that a column of the same name overrules."""
        if len(used) and not (used == stated).any():
            _warn_of_unused(self, [f"availability.{key}"])

    def note_default(self, key: str, value: Any, rows: np.ndarray) -> None:
        if rows.any():
            self.notes.defaults.append(DefaultUsed(key, value, np.flatnonzero(np.bincount(self.link[rows]))))

    def ids(self, rows: np.ndarray) -> list[str]:
        return list(dict.fromkeys(self.shared("id")[rows].tolist()))

    def warn(self, code: str, rows: np.ndarray, sentence: str, **values: Any) -> None:
        if rows.any():
            self.notes.warnings.extend(about_links(code, self.ids(rows), sentence, **values))


def first_given(values: np.ndarray, *fallbacks: np.ndarray | float) -> np.ndarray:
    for fallback in fallbacks:
        values = np.where(pd.isna(values), fallback, values)
    return values


def end_heights_m(values: Values) -> list[np.ndarray]:
    """Of each transmitter's sending antenna, and of its receiving one."""
    return values.filled("height_m", values.sent("height_m"), values.received("height_m"))


def warn_of_idle_ends(values: Values) -> None:
    """On a one-way link, a does not receive and b does not send."""
    one_way = values.shared("one_way")
    for name, field in EQUIPMENT.items():
        if field.end != "both" and one_way.any():
            used, idle = (at_end(name, end) for end in (ENDS if field.end == "sender" else ENDS[::-1]))
            values.warn(
                "idle-column",
                one_way & ~_is_blank(values.shared(idle)) & _is_blank(values.shared(used)),
                "{idle} was not used on one-way links, which send from a and receive at b: {ids}. "
                "Give {used}.",
                idle=idle,
                used=used,
            )


def warn_of_unused_settings(values: Values) -> None:
    """Names each stated key of [radio] and [radios.NAME] that has no say on any link."""
    if values.network.holds_neighbours or not len(values.link):
        return  # The neighbours' settings are only there in case of blanks.
    settings, unused = values.settings, []
    own_keys = [settings.radio.model_fields_set, *map(settings.own_values, values.radio_names[1:])]
    for key in sorted(own_keys[0]):
        heirs = [0, *(number for number, keys in enumerate(own_keys) if key not in keys)]
        if not _is_taken(values, key, settings.radio, np.isin(values.radio, heirs)):
            unused.append(f"radio.{key}")
    for number, (name, radio) in enumerate(settings.radios.items(), start=1):
        rows = values.radio == number
        if name == NEIGHBOUR_RADIO:
            continue
        if rows.any():
            keys = [key for key in sorted(radio.model_fields_set) if not _is_taken(values, key, radio, rows)]
            unused += [dotted(("radios", name, key)) for key in keys]
        elif not (settings.design.kits or name.startswith("example-")):  # A design needs few of its kits.
            unused.append(f"[{dotted(('radios', name))}]")
    _warn_of_unused(values, unused)


def _is_taken(values: Values, key: str, table: RadioSettings, rows: np.ndarray) -> bool:
    """Whether any of `rows` takes this key of the table, or has the same value of its own."""
    setting = getattr(table, key)
    if key not in INPUT or setting is None:
        return bool(rows.any())
    end = INPUT[key].end
    own = [values.shared(key)] if not end else []
    own += [values.sent(key)] if end in ("sender", "both") else []
    own += [values.received(key)] if end in ("receiver", "both") else []
    takes = values.takers.get(key, np.any([_is_blank(each) for each in own], axis=0))
    return bool((rows & (takes | np.any([each == setting for each in own], axis=0))).any())


def _warn_of_unused(values: Values, keys: list[str]) -> None:
    values.notes.warnings.extend(_unused(keys))


def _unused(keys: list[str]) -> list[Notice]:
    sentence = (
        "No link takes {keys}. A link's own column comes first, then the [radios.NAME] that its `radio` "
        "column names, then the other settings. Set the value where it counts, or remove it."
    )
    return (
        [Notice("unused-setting", sentence, (), {"keys": listing(keys, most=30), "each": keys})]
        if keys
        else []
    )


def but_for_radios(notice: Notice, names: Iterable[str]) -> list[Notice]:
    """The warning, unless it only says that no link takes these radios, which neighbours do take."""
    if notice.code != "unused-setting":
        return [notice]
    taken = {f"[{dotted(('radios', name))}]" for name in names}
    return _unused([key for key in notice.values["each"] if key not in taken])


def antenna_names(network: Network, settings: Settings) -> np.ndarray:
    """[link, end], with no blanks."""
    values = Values(network, settings, Notes())
    default = values.of_radio(lambda radio: radio.antenna, object)[values.end == 0]
    given = np.column_stack([network.links[at_end("antenna", end)].to_numpy(object) for end in ENDS])
    return np.where(given == "", default[:, None], given)


def _is_blank(given: np.ndarray) -> np.ndarray:
    return np.isnan(given) if given.dtype.kind == "f" else given == ""


def _radios_named(network: Network, settings: Settings) -> tuple[list[str], np.ndarray]:
    """The radios' names, and the place of each link's among them."""
    links, known = network.links, ["", *settings.radios]
    if not (settings.radios or settings.models or settings.input.radio_files):
        return known, np.zeros(len(links), np.int64)
    codes, names = pd.factorize(links.radio)
    known += [name for name in names if name in settings.models and name not in settings.radios]
    numbers = pd.Index(known).get_indexer(names)[codes]
    if (numbers < 0).any():
        name = links.radio[numbers < 0].iloc[0]
        in_files = ", and is no usable model of radio_files" if settings.input.radio_files else ""
        choices = [*settings.radios, *settings.models]
        raise InputError(
            f"{network.source}: link {listing(links.id[links.radio == name])}: radio '{name}' has no "
            f"[radios.NAME] table in the settings{in_files}. {suggest(name, choices) if choices else ''}"
        )
    return known, numbers
