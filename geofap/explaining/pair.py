"""Every term from one link's power to another's margin."""

from __future__ import annotations

import numpy as np

from geofap.explaining.section import Section
from geofap.interference.protection import Pairs
from geofap.interference.study import Study
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.nfd import NO_OFFSET_KHZ
from geofap.radio.polarization import are_crossed
from geofap.wording import mhz_text
from terrain import PathFlag

_LOSS_TERMS = {
    "free_space_db": "  free space, dB",
    "gas_db": "  gases, dB",
    "diffraction_db": "  diffraction, dB",
    "troposcatter_db": "  whole loss by troposcatter, dB",
    "ducting_db": "  whole loss by ducting, dB",
}


def explain_pair(study: Study, one: int, other: int) -> list[Section]:
    """Both ways round, with a column for each transmitter and receiver."""
    link, ids, sections = study.transmitters.link, study.network.links.id, []
    for source_link, victim_link in dict.fromkeys([(one, other), (other, one)]):
        sources, victims = np.flatnonzero(link == source_link), np.flatnonzero(link == victim_link)
        pairs = [(int(source), int(victim)) for source in sources for victim in victims if source != victim]
        columns = [_terms(study, source, victim) for source, victim in pairs]
        header = [
            f"{study.sending_ends(source)} to {study.receiving_ends(victim)}" for source, victim in pairs
        ]
        rows = [
            [name, *(column[name] or "-" for column in columns)] for name in (columns[0] if columns else ())
        ]
        rows = [row for row in rows if set(row[1:]) != {"-"}]
        sections.append(Section(f"{ids[source_link]} into {ids[victim_link]}", ["", *header], rows))
    return sections


def _terms(study: Study, source: int, victim: int) -> dict[str, str]:
    transmitters, node_ids = study.transmitters, study.network.nodes.id
    terms = study.coupling.terms(np.array([source]), np.array([victim]))
    sender, receiver = transmitters.tx_terminal[source], transmitters.rx_terminal[victim]
    crossed = are_crossed(transmitters.polarization[source], transmitters.polarization[victim])
    level_dbm = terms.copolar_dbm[0] - terms.xpd_db[0] * crossed
    cosited = bool(np.isnan(terms.path_loss_db[0]))
    losses_db = study.coupling.terrain.loss_terms(
        transmitters.terminals, sender, receiver, transmitters.path_freq_ghz[source]
    )
    geometry = {
        "Sending antenna off axis, degrees": f"{np.degrees(terms.tx_off_axis_rad[0]):.2f}",
        "+ its gain, dBi": f"{terms.tx_gain_dbi[0]:.2f}",
        "- Path loss, dB": f"{terms.path_loss_db[0]:.2f}",
        "  at, MHz": mhz_text(transmitters.low_khz[source]),
        "  over the horizon": "yes" if terms.flags[0] & PathFlag.OVER_HORIZON else "no",
        "  over missing terrain": "yes" if terms.flags[0] & PathFlag.MISSING_TERRAIN else "",
        **{label: f"{losses_db[key]:.2f}" if key in losses_db else "" for key, label in _LOSS_TERMS.items()},
        "Receiving antenna off axis, degrees": f"{np.degrees(terms.rx_off_axis_rad[0]):.2f}",
        "+ its gain, dBi ": f"{terms.rx_gain_dbi[0]:.2f}",
    }
    return {
        "From node": node_ids[transmitters.terminal_node[sender]],
        "At node": node_ids[transmitters.terminal_node[receiver]],
        "Power, dBm": f"{transmitters.power_dbm[source]:.2f}",
        **(dict.fromkeys(geometry, "") if cosited else geometry),
        "- Co-site isolation, dB": f"{study.coupling.cosite_isolation_db:.2f}" if cosited else "",
        "- Polarisation, dB": f"{terms.xpd_db[0] * crossed:.2f}",
        "= Level, dBm": f"{level_dbm:.2f}",
        "Limit, dBm": f"{study.protection.limit_dbm[victim]:.2f}",
        **_filtering(study, Pairs(np.array([source]), np.array([victim]), np.array([level_dbm]))),
    }


def _filtering(study: Study, pair: Pairs) -> dict[str, str]:
    protection, given_khz = study.protection, study.transmitters.given_khz[[pair.source[0], pair.victim[0]]]
    needed_khz, offset_khz = protection.needed_offset_khz(pair)[0], np.abs(np.diff(given_khz))
    actual = {
        "Sent on, MHz": mhz_text(given_khz[0]),
        "Received on, MHz": mhz_text(given_khz[1]),
        "Separation, MHz": mhz_text(offset_khz[0]),
        "NFD, dB": f"{protection.nfd_db(pair.source, pair.victim, offset_khz)[0]:.2f}",
        "Margin, dB": f"{protection.margin_db(pair, offset_khz)[0]:.2f}",
    }
    return {
        "NFD needed, dB": f"{max(protection.needed_nfd_db(pair)[0], 0):.2f}",
        "Separation needed, MHz": "none is enough" if needed_khz == NO_OFFSET_KHZ else mhz_text(needed_khz),
        **(dict.fromkeys(actual, "") if NO_FREQUENCY in given_khz else actual),
    }
