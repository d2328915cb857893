"""Every term from one link's power to another's margin."""

from __future__ import annotations

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.equipment.masks import AS_SPECTRUM, GENERIC
from geofap.equipment.nfd import NO_OFFSET_KHZ
from geofap.errors import InputError
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs
from geofap.interference.protection import Protection
from geofap.network.transmitters import Transmitters
from geofap.radio.polarization import polarization_names
from geofap.results.link_sheet import Section
from geofap.wording import mhz_text, suggest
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
    link, ids, sections = model.transmitters.link, model.link_column("id"), []
    coupling = model.interference.model
    for source_link, victim_link in dict.fromkeys([(one, other), (other, one)]):
        rows_of_links = np.flatnonzero(link == source_link), np.flatnonzero(link == victim_link)
        source, victim = (each.ravel() for each in np.meshgrid(*rows_of_links, indexing="ij"))
        counts = coupling.can_disturb(source, victim)
        couplings = coupling.couplings(source[counts], victim[counts])
        pairs, sent_dbm = (
            coupling.pairs(couplings, model.transmitters.polarization),
            coupling.sent_dbm(couplings),
        )
        each_pair = [pairs[np.array([place])] for place in range(len(pairs))]
        columns = [_terms(model, pair, sent_dbm[pair.entry[0]]) for pair in each_pair]
        header = [
            f"{model.sending_ends(each.source[0])} to {model.receiving_ends(each.victim[0])}"
            for each in each_pair
        ]
        rows = [
            [name, *(column[name] or "-" for column in columns)] for name in (columns[0] if columns else ())
        ]
        rows = [row for row in rows if set(row[1:]) != {"-"}]
        title = f"{ids[source_link]} into {ids[victim_link]}" + (
            "" if rows else ": it does not disturb itself."
        )
        sections.append(Section(title, ["", *header], rows))
    return sections


def _terms(model: RadioModel, apart: Pairs, sent_dbm: float) -> dict[str, str]:
    tx, node_ids, source, victim = (
        model.transmitters,
        model.nodes.id,
        apart.source[0],
        apart.victim[0],
    )
    terms, given_khz = (
        model.interference.model.terms(apart.source, apart.victim),
        tx.given_khz[[source, victim]],
    )
    is_tuned = NO_FREQUENCY not in given_khz
    offset_khz = np.abs(np.diff(given_khz))
    pair = apart.at(offset_khz) if is_tuned or source == victim else apart
    sender, receiver = tx.tx_terminal[source], tx.rx_terminal[victim]
    losses_db = model.terrain.loss_terms(tx.terminals, sender, receiver, terms.freq_khz[0] / 1e6)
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
    is_isolated, sent, received = (
        terms.is_isolated[0],
        *polarization_names(np.append(pair.tx_polarization, pair.rx_polarization)),
    )
    return {
        "From node": node_ids[tx.terminal_node[sender]],
        "At node": node_ids[tx.terminal_node[receiver]],
        "Polarisations": f"{sent or '?'} into {received or '?'}" if sent or received else "",
        "Power, dBm": f"{tx.power_dbm[source]:.2f}",
        "- ATPC, down to the coordinated power, dB": _unless_zero(tx.power_dbm[source] - sent_dbm),
        "ATPC earns nothing": "same path or site" if sent_dbm > tx.coordinated_dbm[source] else "",
        "- Sending feeder, dB": _unless_zero(tx.tx_feeder_db[source]),
        **(dict.fromkeys(geometry, "") if is_isolated else geometry),
        "- Co-site isolation, dB": f"{model.settings.interference.cosite_isolation_db:.2f}"
        if is_isolated
        else "",
        "- Receiving feeder, dB": _unless_zero(tx.rx_feeder_db[victim]),
        "- Polarisation, dB": f"{abs(sent_dbm + terms.gain_db[0] - apart.level_dbm[0]):.2f}",
        "- XPIC (xpic_db), dB": _unless_zero(apart.level_dbm[0] - pair.level_dbm[0]),
        "= Level, dBm": f"{pair.level_dbm[0]:.2f}",
        "Credit for fading together, dB": _unless_zero(pair.credit_db[0]),
        "Limit, dBm": f"{model.protection.limit_dbm[victim]:.2f}",
        "  from T/I, dB": f"{tx.t_to_i_db[victim]:g}"
        if model.protection.limit_dbm[victim] == tx.t_to_i_limit_dbm[victim]
        else "",
        **_curves(tx, source, victim),
        "NFD needed, dB": f"{max(model.protection.needed_nfd_db(pair)[0], 0):.2f}",
        "Separation needed, MHz": "" if source == victim else _separation(model.protection, apart),
        **{
            name: value if is_tuned else ""
            for name, value in _filtering(model.protection, pair, given_khz).items()
        },
    }


def _curves(tx: Transmitters, source: int, victim: int) -> dict[str, str]:
    """What the pair's NFD comes from. All blank between two generic radios."""
    spectrum, rx_filter = tx.spectrum_source[source], tx.filter_source[victim]
    rx_filter = tx.spectrum_source[victim] if rx_filter == AS_SPECTRUM else rx_filter
    by_t_to_i = tx.radio_type[source] == tx.radio_type[victim] and not np.isnan(tx.t_to_i_db[victim])
    is_shown = not by_t_to_i and {spectrum, rx_filter} != {GENERIC}
    return {
        "Sending radio": tx.radio_name[source],
        "  its spectrum": spectrum * is_shown,
        "Receiving radio": tx.radio_name[victim],
        "  its filter": rx_filter * is_shown,
        "NFD from": "their T/I curve" * bool(by_t_to_i),
    }


def _unless_zero(value_db: float) -> str:
    return f"{value_db:.2f}" if value_db else ""


def _separation(protection: Protection, pair: Pairs) -> str:
    needed_khz = protection.needed_offset_khz(pair)[0]
    if needed_khz and protection.may_share_centre(pair, np.full(1, np.inf))[0]:
        return "exactly 0" if needed_khz == NO_OFFSET_KHZ else f"exactly 0, or {mhz_text(needed_khz)}"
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


def find_other(model: RadioModel, link_id: str) -> int:
    """One of the user's links, or a neighbour."""
    ids, neighbours = model.link_column("id"), model.inputs.neighbours
    if len(rows := np.flatnonzero(ids == link_id.strip())):
        return int(rows[0])
    if neighbours is not None and (neighbours.network.links.id == link_id).any():
        raise InputError(
            f"The neighbour {link_id} is so far in frequency from your links that none can hear it."
        )
    raise InputError(f"{model.network.source}: there is no link '{link_id}'. {suggest(link_id, list(ids))}")
