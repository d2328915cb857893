"""Gathers an outcome into the report that the writers take."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geofap.assignment.encoding import separation_steps
from geofap.equipment.nfd import look_up_each_db
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs, first_of_runs
from geofap.network.changes import link_values
from geofap.network.notes import Notes
from geofap.results.checked_plan import CheckedPlan
from geofap.results.design import DesignRecord
from geofap.results.layers import choices_of, filtering_columns, interference_layer, links_layer, nodes_layer
from geofap.results.modes import mode_table
from geofap.results.neighbours import neighbour_record, new_links
from geofap.results.record import LinkPaths, NfdSamples, PlanRecord
from geofap.results.summary import summarise
from geofap.results.transmitter_table import transmitter_table
from geofap.results.warnings import plan_warnings

_INTERFERERS_PER_LINK = 5
_WORTH_SHOWING_DB = 40  # of margin
_MOST_CURVES = 6


def assemble_record(
    checked: CheckedPlan, notes: Notes, *, started: float, design: DesignRecord | None = None
) -> PlanRecord:
    """`started` is the run's first `time.perf_counter()`."""
    model, own = checked.model, checked.model.inputs.transmitters
    notes, pairs = Notes(warnings=plan_warnings(checked)) + notes, checked.audit.received.pairs
    step_khz = int(np.gcd.reduce([own.bands[max(band, 0)].step_khz for band in np.unique(own.band)]))
    is_own = np.maximum(pairs.source, pairs.victim) < len(own)
    conflicts, separations_khz = (
        each[is_own[checked.conflicts]] for each in (checked.conflicts, checked.conflict_separations_khz)
    )
    neighbours = neighbour_record(checked)
    return PlanRecord(
        nodes=nodes_layer(checked, notes, design.node_columns if design else {}),
        links=links_layer(
            checked, notes, more=design.link_columns | design.route_columns(model.network) if design else None
        ),
        interference=interference_layer(checked, notes),
        transmitters=transmitter_table(checked),
        modes=mode_table(checked).reset_index(drop=True),
        defaults=notes.defaults,
        files_read=dict(notes.files_read),
        level_dbm=_level_matrix(pairs if is_own.all() else pairs[is_own], len(own)),
        separation_steps=separation_steps(
            pairs.source[conflicts], pairs.victim[conflicts], separations_khz, step_khz, len(own)
        ),
        step_mhz=step_khz / 1000,
        worst_interferers=_worst_interferers(checked),
        nfd_curves=_nfd_curves(model),
        network=model.network,
        link_values=link_values(
            model.network, model.settings, own, checked.audit.freq_khz[own.own], checked.audit.polarization
        ),
        as_read=model.inputs.history,
        choices=choices_of(checked),
        paths=LinkPaths(checked),
        summary=summarise(checked, notes, time.perf_counter() - started, design)
        | {"new_links": new_links(checked), "neighbours": neighbours and neighbours.summary},
        neighbours=neighbours,
        design=design,
    )


def _level_matrix(pairs: Pairs, size: int) -> csr_array:
    """Of a dual row, the stronger carrier."""
    first = first_of_runs(pairs.source, pairs.victim)
    source, victim, level_dbm = (
        pairs.source[first],
        pairs.victim[first],
        np.maximum.reduceat(pairs.level_dbm, first),
    )
    apart = source != victim
    return csr_array((level_dbm[apart], (source[apart], victim[apart])), shape=(size, size))


def _worst_interferers(checked: CheckedPlan) -> pd.DataFrame:
    """For a link that is off the air, those that would be worst on its own frequency."""
    model, audit, link = checked.model, checked.audit, checked.model.transmitters.link
    source, victim = checked.audit.received.pairs.source, checked.audit.received.pairs.victim
    unfiltered_db = -model.protection.needed_nfd_db(audit.received.pairs)
    margin_db = np.where(
        checked.off_air[victim] & ~checked.off_air[source], unfiltered_db, audit.received.margin_db
    )
    is_neighbour = model.transmitters.is_neighbour
    entries = np.flatnonzero((margin_db < _WORTH_SHOWING_DB) & ~is_neighbour[victim])
    entries = entries[np.lexsort((margin_db[entries], link[victim[entries]]))]
    # Of a dual row's carriers, only the worst: else they would crowd out the other links.
    first = np.unique(source[entries].astype(np.int64) * len(link) + victim[entries], return_index=True)[1]
    entries = entries[np.sort(first)]
    victim_link = link[victim[entries]]
    entries = entries[
        np.arange(len(entries)) - np.searchsorted(victim_link, victim_link) < _INTERFERERS_PER_LINK
    ]
    return pd.DataFrame(
        {
            "victim_row": link[victim[entries]],
            "source_row": np.where(is_neighbour[source[entries]], -1, link[source[entries]]),
            "source_link": model.link_ids(source[entries]),
            "source_site": _sending_sites(model, source[entries]),
            "source_freq_mhz": checked.freq_mhz[source[entries]],
            "victim_end": model.receiving_ends(victim[entries]),
            "source_end": model.sending_ends(source[entries]),
            "level_dbm": audit.received.pairs.level_dbm[entries].round(2),
            **filtering_columns(checked, entries),
        }
    )


def _sending_sites(model: RadioModel, rows: np.ndarray) -> np.ndarray:
    """A neighbour's sites have no names, so its owner stands for them."""
    tx = model.transmitters
    sites = model.nodes.id.to_numpy(object)[tx.terminal_node[tx.tx_terminal[rows]]]
    if (theirs := tx.is_neighbour[rows]).any():
        sites[theirs] = model.link_column("owner")[tx.link[rows[theirs]]]
    return sites


def _nfd_curves(model: RadioModel) -> list[NfdSamples]:
    """Like against like, for the commonest types of radio."""
    transmitters = model.transmitters
    commonest = np.argsort(
        -(counts := np.bincount(transmitters.radio_type[transmitters.own])), kind="stable"
    )[:_MOST_CURVES]
    commonest = commonest[counts[commonest] > 0]
    curves = []
    for number in sorted(commonest, key=lambda number: transmitters.types[number].bandwidth_mhz):
        bandwidth_mhz = transmitters.types[number].bandwidth_mhz
        offset_khz = np.linspace(0, 4000 * bandwidth_mhz, 401).astype(np.int64)
        same = np.full(len(offset_khz), number, np.int32)
        radio = transmitters.radio_name[np.argmax(transmitters.radio_type == number)]
        label = f"{radio} {bandwidth_mhz:g} MHz".strip()
        curves.append(
            NfdSamples(
                label, offset_khz / 1000, look_up_each_db(model.protection.nfd, same, same, offset_khz)
            )
        )
    return curves
