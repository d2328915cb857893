"""What each transmitter is designed for, and the powers that it may be given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.equipment import Equipment
from geofap.network.receivers import mode_named
from geofap.network.tables import ENDS
from geofap.network.values import Values, first_given
from geofap.radio.availability import Climate
from geofap.radio.selective import signature_per_ns2
from geofap.settings.schema import AvailabilitySettings, Mode, RadioSettings
from geofap.wording import listing

_MOST_USUAL_ATPC_DB = 10


@dataclass(frozen=True)
class Targets:
    """One entry a transmitter."""

    climate: Climate
    target_percent: np.ndarray
    """NaN if it has none."""
    diversity_spacing_m: np.ndarray
    """At its receiver; 0 without diversity."""
    signature_per_ns2: np.ndarray
    dispersive_margin_db: np.ndarray
    """These two are of its modulation, as in `Paths`. At most one is given."""
    has_own_dispersive_margin: np.ndarray
    wet_antenna_db: np.ndarray
    """NaN unless stated."""
    atpc_db: np.ndarray
    holding_power_dbm: np.ndarray
    """What reaches its threshold in clear air. Infinite without ATPC, and until its path is known."""
    min_power_dbm: np.ndarray
    has_default_min_power: np.ndarray
    max_power_dbm: np.ndarray
    has_chosen_power: np.ndarray
    had_chosen_power: np.ndarray
    """Whether it still sends what geofap chose for the plan that was read."""
    stated_power_dbm: np.ndarray
    """What it would send if its power were not chosen."""
    sharing_cost_db: np.ndarray
    """The part of its chosen power that only lets it share a channel with the other polarisation."""


def make_targets(
    values: Values,
    equipment: Equipment,
    climate: Climate,
    aims: AvailabilitySettings,
    is_new: np.ndarray,
    chosen_dbm: Mapping[tuple[str, str], float],
) -> Targets:
    """`chosen_dbm` is of an earlier plan, by link and sending end."""
    senders = zip(values.shared("id").tolist(), np.array(ENDS)[values.end].tolist(), strict=True)
    had_chosen_power = equipment.power_dbm == [chosen_dbm.get(sender, np.nan) for sender in senders]
    has_chosen_power = aims.choose_power & is_new
    is_chosen = has_chosen_power | had_chosen_power
    stated_max_dbm = values.sent_or_set("max_power_dbm")
    max_power_dbm = first_given(stated_max_dbm, equipment.power_dbm)
    min_power_dbm = values.sent_or_set("min_power_dbm")
    is_default = values.is_default("min_power_dbm", values.sent("min_power_dbm"))
    values.note_default(
        "min_power_dbm", RadioSettings.model_fields["min_power_dbm"].default, is_default & is_chosen
    )
    if "min_fade_margin_db" not in aims.model_fields_set:
        values.note_default("min_fade_margin_db", aims.min_fade_margin_db, is_chosen)
    for row in np.flatnonzero(is_wrong := has_chosen_power & ~is_default & (min_power_dbm > max_power_dbm))[
        :1
    ]:
        raise InputError(
            f"{values.network.source}: link {listing(values.ids(is_wrong))}: min_power_dbm, "
            f"{min_power_dbm[row]:g}, is above the most that it may send, {max_power_dbm[row]:g} dBm. Lower "
            "it, or raise max_power_dbm."
        )
    values.warn(
        "over-max-power",
        ~has_chosen_power & (equipment.power_dbm > stated_max_dbm),
        "The power of {links} is above max_power_dbm, which only limits --choose-power: {ids}.",
    )
    values.warn(
        "over-radio-maximum",
        is_chosen & (values.sent("max_power_dbm") > values.of_radio(lambda radio: radio.max_power_dbm)),
        "The row's max_power_dbm is above that of the radio, and overrules it, on {links}: {ids}. If an "
        "earlier plan wrote it for another radio, clear it.",
    )
    target_percent = first_given(values.received("target_percent"), aims.target_percent or np.nan)
    if aims.target_percent is not None:
        values.note_unused("target_percent", aims.target_percent, target_percent)
    atpc_db, own_dispersive_db = values.sent_or_set("atpc_db"), values.received("dispersive_margin_db")
    values.warn(
        "deep-atpc",
        atpc_db > _MOST_USUAL_ATPC_DB,
        "atpc_db is above {most_db} dB, the most that coordinators usually accept, on {links}: {ids}.",
        most_db=_MOST_USUAL_ATPC_DB,
    )
    signature, dispersive_db = _selectivities(values, equipment.modulation)
    return Targets(
        climate=climate[values.link],
        target_percent=target_percent,
        diversity_spacing_m=first_given(values.received("diversity_spacing_m"), 0),
        signature_per_ns2=np.where(np.isnan(own_dispersive_db), signature, np.nan),
        dispersive_margin_db=first_given(own_dispersive_db, dispersive_db),
        has_own_dispersive_margin=~np.isnan(own_dispersive_db),
        wet_antenna_db=values.stated("wet_antenna_db", values.shared("wet_antenna_db")),
        atpc_db=atpc_db,
        holding_power_dbm=np.full(len(values.link), np.inf),
        min_power_dbm=np.minimum(min_power_dbm, max_power_dbm),
        has_default_min_power=is_default,
        max_power_dbm=max_power_dbm,
        has_chosen_power=has_chosen_power,
        had_chosen_power=had_chosen_power,
        stated_power_dbm=np.minimum(equipment.power_dbm, max_power_dbm),
        sharing_cost_db=np.zeros(len(values.link)),
    )


def selectivity(*holders: Mode | RadioSettings | None) -> tuple[float, float]:
    """The signature, or else the dispersive fade margin, of the first that has either; NaN for the other."""
    for holder in filter(None, holders):
        if notch := holder.signature:
            widths_mhz = notch.width_mhz, notch.non_minimum_width_mhz or notch.width_mhz
            depths_db = notch.depth_db, notch.non_minimum_depth_db or notch.depth_db
            return sum(map(signature_per_ns2, widths_mhz, depths_db, [notch.delay_ns] * 2)), np.nan
        if holder.dispersive_margin_db:
            return np.nan, holder.dispersive_margin_db
    return np.nan, np.nan


def _selectivities(values: Values, modulation: np.ndarray) -> np.ndarray:
    """[signature or margin, transmitter], by the settings."""
    codes, names = pd.factorize(modulation)
    kind, kinds = pd.factorize(codes * len(values.radios) + values.radio)
    found = [
        selectivity(mode_named(values.radios[radio], names[code]), values.radios[radio])
        for code, radio in zip(*np.divmod(kinds, len(values.radios)), strict=True)
    ]
    return np.reshape(found, (-1, 2))[kind].T
