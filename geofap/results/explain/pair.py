"""Every term from one link's power to another's margin."""

from __future__ import annotations

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs
from geofap.interference.protection import Protection
from geofap.radio.polarization import polarization_names
from geofap.results.section import Section
from geofap.wording import mhz_text
from terrain import PathFlag

_LOSS_TERMS = {
    "free_space_db": "  free space, dB",
    "gas_db": "  gases, dB",
    "diffraction_db": "  diffraction, dB",
    "troposcatter_db": "  whole loss by troposcatter, dB",
    "ducting_db": "  whole loss by ducting, dB",
}


def explain_pair(model: RadioModel, one: int, other: int) -> list[Section]:
    """Both ways round, with a column for each carrier and receiver."""
    link, ids, sections = model.transmitters.link, model.network.links.id, []
    for source_link, victim_link in dict.fromkeys([(one, other), (other, one)]):
        rows_of_links = np.flatnonzero(link == source_link), np.flatnonzero(link == victim_link)
        source, victim = (each.ravel() for each in np.meshgrid(*rows_of_links, indexing="ij"))
        counts = model.coupling.can_disturb(source, victim)
        pairs = model.coupling.levels(source[counts], victim[counts]).pairs(model.transmitters.polarization)
        each_pair = [pairs[np.array([place])] for place in range(len(pairs))]
        columns = [_terms(model, pair) for pair in each_pair]
        header = [
            f"{model.sending_ends(each.source[0])} to {model.receiving_ends(each.victim[0])}"
            for each in each_pair
        ]
        rows = [
            [name, *(column[name] or "-" for column in columns)] for name in (columns[0] if columns else ())
        ]
        rows = [row for row in rows if set(row[1:]) != {"-"}]
        title = f"{ids[source_link]} into {ids[victim_link]}" + ": it does not disturb itself." * (not rows)
        sections.append(Section(title, ["", *header], rows))
    return sections


def _terms(model: RadioModel, apart: Pairs) -> dict[str, str]:
    transmitters, node_ids, source, victim = (
        model.transmitters,
        model.network.nodes.id,
        apart.source[0],
        apart.victim[0],
    )
    terms, given_khz = (
        model.coupling.terms(apart.source, apart.victim),
        transmitters.given_khz[[source, victim]],
    )
    is_tuned = NO_FREQUENCY not in given_khz
    offset_khz = np.abs(np.diff(given_khz))
    pair = apart.at(offset_khz) if is_tuned or source == victim else apart
    sender, receiver = transmitters.tx_terminal[source], transmitters.rx_terminal[victim]
    losses_db = model.coupling.terrain.loss_terms(
        transmitters.terminals, sender, receiver, terms.freq_khz[0] / 1e6
    )
    geometry = {
        "Sending antenna off axis, degrees": f"{np.degrees(terms.tx_off_axis_rad[0]):.2f}",
        "+ its gain, dBi": f"{terms.tx_gain_dbi[0]:.2f}",
        "- Path loss, dB": f"{terms.path_loss_db[0]:.2f}",
        "  at, MHz": mhz_text(terms.freq_khz[0]),
        "  over the horizon": "yes" if terms.flags[0] & PathFlag.OVER_HORIZON else "no",
        "  over missing terrain": "yes" if terms.flags[0] & PathFlag.MISSING_TERRAIN else "",
        **{label: f"{losses_db[key]:.2f}" if key in losses_db else "" for key, label in _LOSS_TERMS.items()},
        "Receiving antenna off axis, degrees": f"{np.degrees(terms.rx_off_axis_rad[0]):.2f}",
        "+ its gain, dBi ": f"{terms.rx_gain_dbi[0]:.2f}",
    }
    is_isolated, tx, received = (
        terms.is_isolated[0],
        *polarization_names(np.append(pair.sent, pair.received)),
    )
    return {
        "From node": node_ids[transmitters.terminal_node[sender]],
        "At node": node_ids[transmitters.terminal_node[receiver]],
        "Polarisations": f"{tx or '?'} into {received or '?'}" * bool(tx or received),
        "Power, dBm": f"{transmitters.power_dbm[source]:.2f}",
        "- Sending feeder, dB": _unless_zero(transmitters.tx_feeder_db[source]),
        **(dict.fromkeys(geometry, "") if is_isolated else geometry),
        "- Co-site isolation, dB": f"{model.coupling.rules.cosite_isolation_db:.2f}" if is_isolated else "",
        "- Receiving feeder, dB": _unless_zero(transmitters.rx_feeder_db[victim]),
        "- Polarisation, dB": f"{abs(terms.copolar_dbm[0] - apart.level_dbm[0]):.2f}",
        "- XPIC (xpic_db), dB": _unless_zero(apart.level_dbm[0] - pair.level_dbm[0]),
        "= Level, dBm": f"{pair.level_dbm[0]:.2f}",
        "Credit for fading together, dB": _unless_zero(pair.credit_db[0]),
        "Limit, dBm": f"{model.protection.limit_dbm[victim]:.2f}",
        "NFD needed, dB": f"{max(model.protection.needed_nfd_db(pair)[0], 0):.2f}",
        "Separation needed, MHz": _separation(model.protection, apart) * bool(source != victim),
        **{name: value * is_tuned for name, value in _filtering(model.protection, pair, given_khz).items()},
    }


def _unless_zero(value_db: float) -> str:
    return f"{value_db:.2f}" if value_db else ""


def _separation(protection: Protection, pair: Pairs) -> str:
    needed_khz = protection.needed_offset_khz(pair)[0]
    if needed_khz and protection.may_share_centre(pair, np.full(1, np.inf))[0]:
        return "exactly 0" + f", or {mhz_text(needed_khz)}" * bool(needed_khz != NO_OFFSET_KHZ)
    return "none is enough" if needed_khz == NO_OFFSET_KHZ else mhz_text(needed_khz)


def _filtering(protection: Protection, pair: Pairs, given_khz: np.ndarray) -> dict[str, str]:
    offset_khz = np.abs(np.diff(given_khz))
    return {
        "Sent on, MHz": mhz_text(given_khz[0]),
        "Received on, MHz": mhz_text(given_khz[1]),
        "Separation, MHz": mhz_text(offset_khz[0]),
        "NFD, dB": f"{protection.nfd_db(pair.source, pair.victim, offset_khz)[0]:.2f}",
        "Margin, dB": f"{protection.margin_db(pair, offset_khz)[0]:.2f}",
    }
