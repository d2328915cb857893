"""Which band each link is in, and what follows if it is in none."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY, Band, make_band
from geofap.equipment.channel_plans import CHANNEL_PLANS
from geofap.errors import InputError
from geofap.network.values import Values
from geofap.settings.schema import BandSettings, Settings
from geofap.wording import listing, mhz_text, suggest

DEFAULT_BAND = 0
NO_BAND = -1

_DEFAULT_NAME = "default"
"""How a `band` column names [band]."""
_SPACING_TOLERANCE = 1.02  # 30 MHz radios are made for channels 29.65 MHz apart

Existing = Literal["ignore", "keep", "prefer"]
"""What becomes of a frequency in a row that is not `fixed`."""


def existing_policy(*, keep_existing: bool, least_change: bool) -> Existing:
    if keep_existing and least_change:
        raise InputError(
            "--keep-existing moves nothing and --least-change moves as little as it can; choose one. "
            "To hold only some links, mark them `fixed` and use --least-change."
        )
    return "keep" if keep_existing else "prefer" if least_change else "ignore"


@dataclass(frozen=True)
class Places:
    """One entry a transmitter, but for `bands`, of which the first is [band]."""

    bands: list[Band]
    band: np.ndarray
    """That of its link, or NO_BAND."""
    in_band: np.ndarray
    """False for a frequency that is kept outside its link's band, and for a link that has no band."""
    given_khz: np.ndarray
    fixed: np.ndarray
    movable: np.ndarray
    """Whether a plan gives it its frequency."""
    is_built: np.ndarray
    """Whether it is on the air at its given frequency: fixed, or to be retuned only if it must."""
    low_khz: np.ndarray
    high_khz: np.ndarray
    """With `low_khz`, the range that holds every centre frequency it might have."""

    def is_new(self, link: np.ndarray) -> np.ndarray:
        """Whether its link is to be planned and is not on the air, so that its power may be chosen."""
        return np.isin(link, link[self.movable]) & ~np.isin(link, link[self.is_built])

    @property
    def built_khz(self) -> np.ndarray:
        return np.where(self.is_built, self.given_khz, NO_FREQUENCY)

    def of_band(self, value_of: Callable[[Band], Any], without: Any) -> np.ndarray:
        """A value of each transmitter's band."""
        return np.array([*map(value_of, self.bands), without])[self.band]

    def eirp_limit_dbm(self, length_km: np.ndarray) -> np.ndarray:
        """That of each transmitter's band, for its path; infinite if there is none."""
        limit_dbm = np.full(len(length_km), np.inf)
        for number, band in enumerate(self.bands):
            limit_dbm[self.band == number] = band.eirp_limit_dbm(length_km[self.band == number])
        return limit_dbm


def place_in_bands(
    values: Values,
    settings: Settings,
    existing: Existing,
    bands: list[Band] | None,
    *,
    partner: np.ndarray,
    bandwidth_khz: np.ndarray,
    only: np.ndarray | None,
) -> Places:
    """The band that a link names; else the one that best holds its frequencies; else the default."""
    given_khz = np.nan_to_num(np.round(values.sent("freq_mhz") * 1000), nan=NO_FREQUENCY).astype(np.int64)
    is_planned = np.ones(len(given_khz), bool) if only is None else only[values.link]
    kept = values.shared("fixed") | (existing == "keep" if only is None else ~is_planned)
    names = _known_names(
        values, settings, kept & _of_both(np.logical_and, given_khz != NO_FREQUENCY, partner)
    )
    bands = bands or _make_bands(values, names, settings)
    numbers = {_DEFAULT_NAME: DEFAULT_BAND} | {each.name: number for number, each in enumerate(bands)}
    best = _best_bands(bands, given_khz, partner, bandwidth_khz) if (names == "").any() else DEFAULT_BAND
    band = np.where(names == "", best, np.array([numbers[name] for name in names], int))

    def of_band(value_of: Callable[[Band], Any]) -> np.ndarray:
        return np.array([value_of(each) for each in bands])[band]

    is_tdd = of_band(lambda each: each.tdd) & (partner >= 0)
    given_khz = np.where(is_tdd & (given_khz == NO_FREQUENCY), given_khz[partner], given_khz)
    is_given, rows = given_khz != NO_FREQUENCY, np.arange(len(band))
    held = np.array([each.holds(given_khz) for each in bands])[band, rows]
    if existing == "prefer":
        # A link that does not follow its band has no channel there to be retuned from.
        untied = np.array([_is_untied(each, given_khz, partner) for each in bands])[band, rows]
        kept |= _of_both(np.logical_or, (is_given & ~held) | untied, partner)
    fixed = kept & is_given
    is_astray = (
        (names == "") & _of_both(np.logical_or, fixed, partner) & ~_of_both(np.logical_or, held, partner)
    )
    in_band = ~is_astray & (held | ~fixed)
    own_khz = np.where(is_given, given_khz, given_khz[partner])
    places = Places(
        bands=bands,
        band=np.where(is_astray, NO_BAND, band),
        in_band=in_band,
        given_khz=given_khz,
        fixed=fixed,
        movable=in_band & ~fixed & is_planned,
        is_built=fixed | (is_given & (existing == "prefer")),
        low_khz=np.where(in_band, of_band(lambda each: each.start_khz), own_khz),
        high_khz=np.where(in_band, of_band(lambda each: each.end_khz), own_khz),
    )
    _note_defaults(values, places, names)
    return places


def band_name(band: Band) -> str:
    """As a `band` column gives it."""
    return band.name or _DEFAULT_NAME


def band_names(
    places: Places, freq_khz: np.ndarray, partner: np.ndarray, bandwidth_khz: np.ndarray
) -> np.ndarray:
    """What a `band` column must say for each link to be read back into its band. Mostly, "" is [band]."""
    names = places.of_band(lambda band: band.name, "").astype(object)
    if not (places.band == DEFAULT_BAND).any():
        return names
    read_back = _best_bands(places.bands, freq_khz, partner, bandwidth_khz)
    return np.where((places.band == DEFAULT_BAND) & (read_back != DEFAULT_BAND), _DEFAULT_NAME, names)


def band_faults(
    places: Places, freq_khz: np.ndarray, partner: np.ndarray, bandwidth_khz: np.ndarray
) -> Iterator[tuple[str, np.ndarray, str, dict[str, str]]]:
    """For each rule of a band: its code, the transmitters that break it, a sentence, and its values."""
    on_air, is_astray = freq_khz != NO_FREQUENCY, places.band == NO_BAND
    sentence = "Outside every band: {ids}. Mend the frequency, or describe its band under [bands.NAME]."
    yield "no-band", is_astray & on_air, sentence, {}
    for number, band in enumerate(places.bands):
        mine = (places.band == number) & on_air
        inside = mine & places.in_band
        tie = "on the two channels of a pair" if band.upper_khz else f"{mhz_text(band.duplex_khz)} MHz apart"
        tie = "on one frequency" if band.tdd else tie
        values = {"band": band.label, "spacing": mhz_text(band.step_khz), "tie": tie}
        yield "outside-band", mine & ~inside, "Outside {band}, which is the link's: {ids}.", values
        if band.is_stated:  # The default grid is geofap's own, so nobody is licensed on it.
            off_channel = inside & ~band.is_channel(freq_khz, bandwidth_khz)
            yield "off-channel", off_channel, "Not on a channel of {band}: {ids}.", values
        yield (
            "over-edge",
            inside & band.spills(freq_khz, bandwidth_khz),
            "Over the edge of {band}: {ids}.",
            values,
        )
        if len(band.listed_khz) > 1:
            wide = inside & (bandwidth_khz > band.step_khz * _SPACING_TOLERANCE)
            yield "too-wide", wide, "Wider than the {spacing} MHz channel spacing of {band}: {ids}.", values
        yield (
            "off-duplex",
            mine & _is_untied(band, freq_khz, partner),
            "Not {tie}, as {band} asks: {ids}.",
            values,
        )


def _of_both(combine: np.ufunc, values: np.ndarray, partner: np.ndarray) -> np.ndarray:
    """One value for both directions of each link."""
    return combine(values, np.where(partner >= 0, values[partner], values))


def _is_untied(band: Band, freq_khz: np.ndarray, partner: np.ndarray) -> np.ndarray:
    """Whether a link's two frequencies are not as far apart as the band asks."""
    paired = (partner >= 0) & _of_both(np.logical_and, freq_khz != NO_FREQUENCY, partner)
    is_off = np.abs(freq_khz - freq_khz[partner]) != band.spacing_at_khz(freq_khz)
    return paired & band.ties & _of_both(np.logical_or, is_off, partner)


def _known_names(values: Values, settings: Settings, keeps_both: np.ndarray) -> np.ndarray:
    """A link that keeps its frequencies can be checked without knowing its band."""
    names = values.shared("band")
    known = [
        name
        for name in set(names)
        if name in ("", _DEFAULT_NAME, *settings.bands) or name.lower() in CHANNEL_PLANS
    ]
    forgotten = keeps_both & ~np.isin(names, known)
    if forgotten.any():
        values.notes.warn(
            "undefined-band",
            f"The settings do not define band {listing(names[forgotten])}. Those links were checked for "
            "interference, but not against their band's channels or its high/low rule.",
        )
    return np.where(forgotten, "", names)


def _make_bands(values: Values, names: np.ndarray, settings: Settings) -> list[Band]:
    """The default band first, then the named ones, then the channel plans that links name directly."""
    tables = {"": settings.band} | settings.bands
    for name in dict.fromkeys(names):
        if name in tables or name == _DEFAULT_NAME:
            continue
        if name.lower() not in CHANNEL_PLANS:
            hint = suggest(name, list(settings.bands)) if settings.bands else ""
            raise InputError(
                f"{values.network.source}: link {listing(values.ids(names == name))}: band '{name}' is not "
                f'defined. Add a [bands."{name}"] table to the settings, or name a channel plan such as '
                f"f385-28. {hint}"
            )
        tables[name] = BandSettings.model_validate({"plan": name})
    # Blocked spectrum is blocked for everyone, whichever of two overlapping bands says so.
    blocked_mhz = [edges for table in tables.values() for edges in table.blocked_mhz]
    return [
        make_band(name, table, blocked_mhz=blocked_mhz, bandwidth_mhz=settings.radio_type("").bandwidth_mhz)
        for name, table in tables.items()
    ]


def _best_bands(
    bands: list[Band], freq_khz: np.ndarray, partner: np.ndarray, bandwidth_khz: np.ndarray
) -> np.ndarray:
    """Where none holds a link's frequencies, the default band."""
    fits = [_fit(band, freq_khz, partner, bandwidth_khz) for band in bands]
    return np.argmax([_of_both(np.add, fit, partner) for fit in fits], axis=0)


def _fit(band: Band, freq_khz: np.ndarray, partner: np.ndarray, bandwidth_khz: np.ndarray) -> np.ndarray:
    """0 outside the band. Inside, each merit outweighs all that follow it, in both directions together."""
    merits = [
        True,
        band.is_stated,
        ~_is_untied(band, freq_khz, partner),
        band.is_channel(freq_khz, bandwidth_khz),
        np.minimum(
            bandwidth_khz / band.step_khz, band.step_khz / bandwidth_khz
        ),  # how well it fills a channel
    ]
    return band.holds(freq_khz) * sum(merit / 4**rank for rank, merit in enumerate(merits))


def _note_defaults(values: Values, places: Places, names: np.ndarray) -> None:
    default, in_default = places.bands[DEFAULT_BAND], (places.band == DEFAULT_BAND) & (names == "")
    if not default.is_stated:
        values.note_default(
            "band", f"{mhz_text(default.start_khz)} to {mhz_text(default.end_khz)} MHz", in_default
        )
    if len(places.bands) > 1:
        values.warn(
            "default-band",
            in_default & places.in_band & ~places.fixed,
            "Planned in the default [band], as no `band` was given: {ids}.",
        )
    has_no_width = values.is_default("bandwidth_mhz", values.shared("bandwidth_mhz"))
    for number, band in enumerate(places.bands):
        if len(band.listed_khz) > 1:
            values.warn(
                "default-used",
                has_no_width & (places.band == number),
                "The channels of {band} are {spacing_mhz:g} MHz apart, but no bandwidth_mhz was given for "
                "{links}, so geofap's default of {bandwidth_mhz:g} MHz was used: {ids}. Wider radios need "
                "more separation: give bandwidth_mhz.",
                band=band.label,
                spacing_mhz=band.step_khz / 1000,
                bandwidth_mhz=values.radios[0].bandwidth_mhz,
            )
