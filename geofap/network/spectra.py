"""What each transmitter sends and its receiver lets in, gathered into the types that NFD is tabulated for."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from geofap.equipment.masks import (
    AS_SPECTRUM,
    GENERIC,
    MASK_BANDS_GHZ,
    NARROWEST_BANDWIDTHS,
    OF_MODEL,
    TYPED,
    Mask,
    is_unverified,
    named_mask,
    scaled,
    width_at_10_db,
)
from geofap.equipment.nfd import Filters
from geofap.errors import InputError
from geofap.network.receivers import ALIKE_BANDWIDTHS
from geofap.network.values import Values
from geofap.settings.schema import Points, RadioSettings
from geofap.wording import listing

MAX_RADIO_TYPES = 3000
MAX_MASKS = 300
"""Each pair of masks has a curve of 8 kB."""


@dataclass(frozen=True)
class Spectra:
    """One entry a transmitter, but for `types`."""

    radio_type: np.ndarray
    types: list[Filters]
    spectrum_source: np.ndarray
    """In words, as is the next."""
    filter_source: np.ndarray


def make_spectra(values: Values, bandwidth_mhz: np.ndarray, band_mhz: np.ndarray) -> Spectra:
    """`band_mhz` is the middle of each transmitter's band, on which a named mask depends."""
    spectrum_source, filter_source = (
        np.array([_source(values, radio, key) for radio in values.radios], object)[values.radio]
        for key in ("tx_mask", "rx_filter")
    )
    values.note_default("tx_mask", GENERIC, spectrum_source == GENERIC)
    _warn_of_curves(values, bandwidth_mhz, spectrum_source == GENERIC)
    mask_band = np.searchsorted(MASK_BANDS_GHZ, band_mhz / 1000, side="right") - 1
    bands = len(MASK_BANDS_GHZ)
    combination, combinations = pd.factorize(values.radio * bands + mask_band + 1j * bandwidth_mhz)
    filters = []
    for each in combinations.tolist():
        radio, band = divmod(int(each.real), bands)
        # A radio of a neighbour's plan bears that plan's number, but is of one kind with its namesakes.
        name = values.radio_names[radio]
        name = re.sub(r"^\d+:", "", name) if values.network.holds_neighbours else name
        filters.append(filters_of(values.radios[radio], each.imag, MASK_BANDS_GHZ[band], name))
        _refuse_other_units(values.radios[radio], filters[-1], name)
    numbers = {each: number for number, each in enumerate(dict.fromkeys(filters))}
    _refuse_too_many(list(numbers))
    radio_type = np.array([numbers[each] for each in filters], np.int32)[combination]
    return Spectra(radio_type, list(numbers), spectrum_source, filter_source)


def has_curves_in_mhz(radio: RadioSettings) -> bool:
    return bool(radio.tx_mask_mhz or radio.rx_filter_mhz)


def filters_of(radio: RadioSettings, bandwidth_mhz: float, freq_ghz: float = 0, name: str = "") -> Filters:
    """A curve in MHz belongs to its radio's bandwidth. It widens with a wider link, but never shrinks."""
    meant_mhz = radio.stated("bandwidth_mhz") or bandwidth_mhz
    width_mhz = max(bandwidth_mhz, meant_mhz) if has_curves_in_mhz(radio) else bandwidth_mhz

    def mask(in_mhz: Points | None, other: Points | str | None) -> Mask:
        if in_mhz:
            return _scaled(tuple(in_mhz), 1 / meant_mhz)
        return named_mask(other, width_mhz, freq_ghz) if isinstance(other, str) else tuple(other or ())

    tx_mask = mask(radio.tx_mask_mhz, radio.tx_mask)
    filters = Filters(
        width_mhz, tx_mask, mask(radio.rx_filter_mhz, radio.rx_filter) or tx_mask, radio.rolloff_db
    )
    if not radio.t_to_i:
        return filters
    t_to_i = _scaled(tuple(radio.t_to_i), max(bandwidth_mhz / meant_mhz, 1))
    return replace(filters, t_to_i=t_to_i, kind=(name, bandwidth_mhz))


_scaled = lru_cache(maxsize=1024)(scaled)
_width_at_10_db = lru_cache(maxsize=1024)(width_at_10_db)


def _source(values: Values, radio: RadioSettings, key: str) -> str:
    curve = getattr(radio, f"{key}_mhz") or radio.stated(key)
    if not curve or curve == RadioSettings.model_fields[key].default:
        return AS_SPECTRUM if key == "rx_filter" else TYPED if curve else GENERIC
    if isinstance(curve, str):
        return f"{curve} (unverified)" if is_unverified(curve) else curve
    # The neighbours' radios arrive with their models already laid under them.
    model = values.settings.models.get(radio.model or "", radio)
    is_of_model = radio.model and curve in (getattr(model, key), getattr(model, f"{key}_mhz"))
    return OF_MODEL if is_of_model else TYPED


def _warn_of_curves(values: Values, bandwidth_mhz: np.ndarray, is_generic: np.ndarray) -> None:
    unverified = [
        [mask for mask in (radio.tx_mask, radio.rx_filter) if isinstance(mask, str) and is_unverified(mask)]
        for radio in values.radios
    ]
    values.warn(
        "unverified-mask",
        np.array([bool(each) for each in unverified])[values.radio],
        "geofap's figures for {masks} are unverified against ETSI EN 302 217-2, and shaped the NFD of "
        "{links}: {ids}. Give the radio's own curves before you file.",
        masks=listing(mask for number in np.unique(values.radio) for mask in unverified[number]),
    )
    values.warn(
        "model-without-curves",
        is_generic & values.of_radio(lambda radio: radio.model is not None, bool),
        "The radio file holds no spectrum for the model of {links}, so the generic mask was used: {ids}. "
        "Give tx_mask under [radio], or beside `model` in a [radios.NAME] table.",
    )
    with_t_to_i = {name for name, model in values.settings.models.items() if model.t_to_i}
    values.warn(
        "t-to-i-left-out",
        values.of_radio(lambda radio: radio.model in with_t_to_i and not radio.t_to_i, bool),
        "The model's T/I curve was not used on {links}, because the settings give the radio a modulation or "
        "modes of its own: {ids}. Give t_to_i beside them, or move the modulation to the links' column.",
    )
    in_mhz = values.of_radio(lambda radio: has_curves_in_mhz(radio) or bool(radio.t_to_i), bool)
    narrowest_mhz = np.full(len(values.radios), np.inf)
    np.minimum.at(narrowest_mhz, values.radio[in_mhz], bandwidth_mhz[in_mhz])
    stated_mhz = values.of_radio(lambda radio: radio.stated("bandwidth_mhz"))
    ratio = bandwidth_mhz / np.where(np.isnan(stated_mhz), narrowest_mhz[values.radio], stated_mhz)
    values.warn(
        "curve-of-another-bandwidth",
        in_mhz & ((ratio > ALIKE_BANDWIDTHS) | (ratio < 1 / ALIKE_BANDWIDTHS)),
        "A spectrum, filter or T/I curve in MHz holds for one bandwidth, but was used for another on "
        "{links}: {ids}. Name a radio that has each link's bandwidth_mhz.",
    )


def _refuse_other_units(radio: RadioSettings, filters: Filters, name: str) -> None:
    """Offsets that were meant as bandwidths, but are read as MHz, would make any two channels look apart."""
    curves = {
        "tx_mask_mhz": (filters.tx_mask, 1),
        "rx_filter_mhz": (filters.rx_filter, 1),
        "t_to_i": (filters.t_to_i, filters.bandwidth_mhz),
    }
    for key, (curve, bandwidth) in curves.items():
        if getattr(radio, key) and _width_at_10_db(curve) < NARROWEST_BANDWIDTHS * bandwidth:
            raise InputError(
                f"The {key} of {f'radio {name}' if name else '[radio]'} is far too narrow for a bandwidth of "
                f"{filters.bandwidth_mhz:g} MHz. Give its offsets in MHz, and its radio's own bandwidth_mhz."
            )


def _refuse_too_many(types: list[Filters]) -> None:
    if len(types) > MAX_RADIO_TYPES:
        raise InputError(
            f"The links have {len(types):,} combinations of bandwidth and mask; the limit is "
            f"{MAX_RADIO_TYPES:,}. Round bandwidth_mhz up to the nominal channel widths."
        )
    if (masks := len({each.family for each in types})) > MAX_MASKS:
        raise InputError(
            f"The links have {masks:,} different masks, and the limit is {MAX_MASKS}. The mask FCC counts "
            "once for each bandwidth. Use fewer masks or fewer bandwidths."
        )
