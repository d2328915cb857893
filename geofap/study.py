"""A network and its plan as one live object. Every command is a few calls on it."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import TracebackType
from typing import Any, Self

import numpy as np
import pandas as pd

from geofap.assignment.planner import Planner, solver_options
from geofap.assignment.widening import Attempt, with_wider_bands
from geofap.errors import InputError, terrain_errors_as_input_errors
from geofap.interference.model import RadioModel, make_model
from geofap.network.bands import NO_BAND, Existing
from geofap.network.inputs import Inputs
from geofap.network.notes import Notes
from geofap.network.tables import Network, find_links
from geofap.progress import OnProgress, ignore_progress
from geofap.reading import edits
from geofap.reading.inputs import Request, notes_on, read_inputs, refilled
from geofap.result import Result
from geofap.results.assemble import assemble_record
from geofap.results.checked_plan import CheckedPlan, check_plan
from geofap.results.explain.conflict import explain_network
from geofap.results.explain.link import channel_table, explain_link
from geofap.results.explain.pair import explain_pair, find_other
from geofap.results.layers import choices_of, links_layer
from geofap.results.link_sheet import Section
from geofap.settings.schema import Settings
from geofap.what_if.suggesting import suggestion_table
from geofap.what_if.trying import combinations_table, is_working


class Study:
    """A network that can be edited, asked and planned. `geofap.open` makes one.

    An edit is checked at once, and one that is refused changes nothing. Answers are worked out when they are
    asked for, and then only as far as the edits reach. The user's files and frames are never touched.

    Examples
    --------
    >>> with geofap.open("built.csv", dem="terrain.tif", settings={"band": {"plan": "f385-28"}}) as study:
    ...     study.update("H4", height_b_m=40, gain_dbi=40)
    ...     unassigned = study.assign(["H4"])
    ...     result = study.result()
    """

    def __init__(
        self, request: Request, existing: Existing = "keep", *, is_for_planning: bool = False
    ) -> None:
        """A study that is opened only to be planned need not be able to check the input's frequencies."""
        self._started, self._existing = time.perf_counter(), existing
        self._on_progress: OnProgress = request.on_progress
        self._inputs = read_inputs(request, existing if is_for_planning else None)
        self._is_ready_to_plan = is_for_planning
        self._checked: CheckedPlan | None = None
        """The audit of the network as it stands, once it is asked for."""
        self._earlier: RadioModel | None = None
        """The last model that was made, of which the next uses what still holds."""

    def update(self, link_id: object, /, **values: Any) -> None:
        """Changes columns of a link. It chooses no frequency and no power.

        Parameters
        ----------
        link_id
            The link's `id`.
        values
            Input columns, by geofap's names and in the units that end them. None clears one. A column for
            both ends, such as `height_m`, replaces those of each end.

        Examples
        --------
        >>> study.update("H4", height_b_m=40, gain_dbi=None, diameter_m=1.2)
        """
        inputs = self._as_planned()
        self._adopt(inputs, edits.update_links(inputs.network, inputs.settings, {link_id: values}))
        edits.warn_if_a_file_gives_the_gain(self._inputs, link_id, values)

    def update_node(self, node_id: object, /, **values: Any) -> None:
        """Moves a node, or changes its other columns.

        Parameters
        ----------
        node_id
            The node's `id`.
        values
            `lon` and `lat`, in degrees of WGS 84; or other columns, as for `update`.

        Examples
        --------
        >>> study.update_node("Lake", lon=-84.3683, lat=36.5542)
        """
        inputs = self._as_planned()
        self._adopt(inputs, edits.update_node(inputs.network, inputs.settings, node_id, values))

    def add(self, **values: Any) -> None:
        """Adds a link between two nodes. It has no frequencies until it is given or assigned some.

        Parameters
        ----------
        values
            `id`, `node_a`, `node_b`, and any other columns, as for `update`.

        Examples
        --------
        >>> study.add(id="H9", node_a="Mill", node_b="Orchard", height_m=25, bandwidth_mhz=28)
        """
        inputs = self._as_planned()
        self._adopt(inputs, edits.add_link(inputs.network, inputs.settings, values))
        edits.warn_if_a_file_gives_the_gain(self._inputs, values["id"], values)

    def add_node(self, **values: Any) -> None:
        """Adds a node.

        Parameters
        ----------
        values
            `id`; `lon` and `lat`, in degrees of WGS 84; and any other columns, as for `update`.

        Examples
        --------
        >>> study.add_node(id="Farm", lon=-84.145, lat=36.585, height_m=20)
        """
        inputs = self._as_planned()
        self._adopt(inputs, edits.add_node(inputs.network, inputs.settings, values))

    def remove(self, link_id: object) -> None:
        """Removes the link whose id is `link_id`. Its nodes stay.

        Examples
        --------
        >>> study.remove("H8")
        """
        inputs = self._as_planned()
        self._adopt(inputs, edits.remove_link(inputs.network, link_id))

    @terrain_errors_as_input_errors()
    def link(self, link_id: object) -> pd.Series:
        """The row of the layer `links` whose id is `link_id`, with its results as they now are.

        Examples
        --------
        >>> print(study.link("H4").length_km)
        11.706
        """
        row = self._row(link_id)
        return links_layer(self._check(), Notes(), np.array([row])).iloc[0]

    @terrain_errors_as_input_errors()
    def channels(self, link_id: object) -> pd.DataFrame:
        """What `check` would say of the link `link_id` on each channel of its band, while all others stay.

        Without duplex, a row also names a channel for the other direction; on a fine grid those are sampled.
        With `choose_polarization`, a link that names none has rows for H and for V.

        Returns
        -------
        DataFrame
            `freq_a_mhz`, `freq_b_mhz` and `polarization`; `free`, if the link would add no violation there;
            `blocked_by`, the worst cause if it would; and `margin_db`. On a free channel that is how far the
            interference to or from the link could rise, and on any other it is that of the worst cause.

        Examples
        --------
        >>> best = study.channels("H4").query("free").nlargest(1, "margin_db")
        """
        row, study, tx = self._row(link_id), self, self._inputs.transmitters
        is_outside = (~tx.in_band & (tx.band != NO_BAND))[tx.link == row].any()
        if is_outside and self._inputs.network.links.band[row]:
            # It is tuned outside the band that it names, and its paths were taken at that frequency.
            study = self.copy()
            study.update(link_id, freq_a_mhz=None, freq_b_mhz=None, fixed=None)
        return channel_table(study._check().audit, row)

    @terrain_errors_as_input_errors()
    def assign(self, link_ids: Iterable[object] | None = None) -> list[str]:
        """Gives links their frequencies, and returns the ids of those that found no room and have none.

        Parameters
        ----------
        link_ids
            Only these links move, and take a high/low conflict where that is the only room. With None, the
            whole network is planned as by `geofap.plan`.

        Examples
        --------
        >>> study.assign(["H4"])
        []
        """
        if link_ids is None and self._inputs.network.links.empty:
            return []
        if link_ids is None:
            checked = self._checked = self._plan()[1]
            return checked.ids_of(checked.off_air)
        inputs = self._as_planned()
        links, only = inputs.network.links, np.zeros(len(inputs.network.links), bool)
        only[find_links(inputs.network, [link_ids] if isinstance(link_ids, str) else link_ids)] = True
        for link_id in links.id[only & links.fixed]:
            raise InputError(
                f"{inputs.network.source}: link {link_id} is fixed, so it keeps its frequencies. Clear "
                "`fixed` to have it assigned."
            )
        if not only.any():
            return []
        checked = self._planned(
            self._model(refilled(inputs, "ignore", only=only), self._last_model),
            "ignore",
            try_wider_bands=False,
        )[1]
        inputs = _with_choices(checked, only)
        self._adopt(inputs, inputs.network)
        return links.id[only & checked.any_of_link(checked.off_air)].tolist()

    @terrain_errors_as_input_errors()
    def suggest(self, link_ids: object = None) -> pd.DataFrame:
        """The smallest changes that make an unassigned, violated or obstructed link work. It makes none.

        Each was checked on a copy of the network as it stands, and breaks nothing else.

        Parameters
        ----------
        link_ids
            One id or several. With none, every link that does not work.

        Returns
        -------
        DataFrame
            A row for each suggestion, the cheapest of each link first: `link`; `kind`; `suggestion` and any
            `caution`, in words; `cost`, at the prices of [design], or NaN; and `edits`, for `apply`.
            `attrs["verdicts"]` says by id what is wrong with each link, and what stands in the way if
            nothing works.

        Examples
        --------
        >>> study.update("H4", height_b_m=20)
        >>> study.suggest("H4").edits[0]
        [{'table': 'links', 'id': 'H4', 'values': {'height_a_m': ...}}]
        """
        checked = self._check_as_given()
        if link_ids is None:
            rows = np.flatnonzero(~is_working(checked)).tolist()
        else:
            several = (
                link_ids if isinstance(link_ids, Iterable) and not isinstance(link_ids, str) else [link_ids]
            )
            rows = find_links(self._inputs.network, several)
        return suggestion_table(checked, rows, self._on_progress)

    def apply(self, changes: Iterable[edits.Edit]) -> None:
        """Makes the `edits` of a suggestion, all or none.

        Parameters
        ----------
        changes
            Dictionaries of `table` ("links" or "nodes"), `id`, and `values` for `update` or `update_node`.

        Examples
        --------
        >>> study.apply([{"table": "links", "id": "H4", "values": {"height_b_m": 40}}])
        """
        inputs, changes = self._as_planned(), list(changes)
        self._adopt(inputs, edits.with_edits(inputs.network, inputs.settings, changes))
        for edit in changes:
            if edit["table"] == "links":
                edits.warn_if_a_file_gives_the_gain(self._inputs, edit["id"], edit["values"])

    def copy(self) -> Self:
        """A study of its own, to try changes on. It costs next to nothing.

        Examples
        --------
        >>> lower = study.copy()
        >>> lower.update("H4", height_b_m=20)
        >>> print(study.link("H4").los, lower.link("H4").los)
        True False
        """
        return copy.copy(self)

    @terrain_errors_as_input_errors()
    def result(self) -> Result:
        """The plan that `assign()` made; or after any edit, what `geofap.check` finds of the network.

        Examples
        --------
        >>> study.result().ok
        True
        """
        checked = self._check()
        return Result(assemble_record(checked, notes_on(checked.model.inputs), started=self._started))

    def close(self) -> None:
        """Closes the terrain's files. They are opened again if they are needed."""
        self._inputs.terrain.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        network = self._inputs.network
        return (
            f"<geofap.Study of {network.source}: {len(network.nodes):,} nodes, {len(network.links):,} links>"
        )

    # The rest serves the command line, and is no part of the public interface.

    @property
    def inputs(self) -> Inputs:
        return self._inputs

    def follow(self, network: Network) -> None:
        """Takes the tables as they were read again, after the user's own program has edited them."""
        self._adopt(self._inputs, network)

    @terrain_errors_as_input_errors()
    def checked(self) -> CheckedPlan:
        return self._check()

    def explain(self, link_id: str | None, other_id: str | None) -> tuple[list[Section], CheckedPlan]:
        """Of two links, of one, or of the plan of the whole network."""
        if link_id is None:
            planner, checked = self._plan()
            return explain_network(planner, checked, self._on_progress), checked
        row, checked = self._row(link_id), self._check()
        if other_id is None:
            return explain_link(checked, row), checked
        return explain_pair(checked.model, row, find_other(checked.model, other_id)), checked

    @terrain_errors_as_input_errors()
    def try_values(self, link_id: str, values: Mapping[str, Sequence[Any]]) -> tuple[pd.DataFrame, list[str]]:
        """The link's results for each combination of these columns' values, and any warnings."""
        return combinations_table(self._check_as_given(), self._row(link_id), values, self._on_progress)

    def _check_as_given(self) -> CheckedPlan:
        """With the choices of any plan in its tables, so that they can be edited."""
        if not (self._checked and self._checked.proofs):
            return self._check()
        study = self.copy()
        study.apply([])
        return study._check()

    def _row(self, link_id: object) -> int:
        return find_links(self._inputs.network, [link_id])[0]

    def _as_planned(self) -> Inputs:
        """The tables take a plan's choices only when more is to be done, which after `plan` is never."""
        return _with_choices(self._checked) if self._checked and self._checked.proofs else self._inputs

    @terrain_errors_as_input_errors()
    def _adopt(self, inputs: Inputs, network: Network) -> None:
        self._inputs = refilled(replace(inputs, network=network), None)
        self._earlier = self._last_model
        self._checked, self._is_ready_to_plan, self._started = None, False, time.perf_counter()

    @property
    def _last_model(self) -> RadioModel | None:
        return self._checked.model if self._checked else self._earlier

    def _model(self, inputs: Inputs, earlier: RadioModel | None) -> RadioModel:
        if inputs.network.links.empty:
            raise InputError(f"{inputs.network.source} holds no links yet. Add one with the study's `add`.")
        return make_model(inputs, choose_powers=True, earlier=earlier, on_progress=self._on_progress)

    def _check(self) -> CheckedPlan:
        if self._checked is None:
            model = self._model(self._inputs, self._earlier)
            self._checked = check_plan(model, model.transmitters.given_khz, model.transmitters.polarization)
            self._earlier = None
        return self._checked

    def _plan(self) -> tuple[Planner, CheckedPlan]:
        inputs = self._inputs if self._is_ready_to_plan else refilled(self._as_planned(), self._existing)
        self._is_ready_to_plan = False
        # From scratch, so that a seed gives the same plan whatever was asked of the study before.
        return self._planned(self._model(inputs, None), self._existing, try_wider_bands=True)

    def _planned(
        self, model: RadioModel, existing: Existing, *, try_wider_bands: bool
    ) -> tuple[Planner, CheckedPlan]:
        inputs, cluster = model.inputs, model.terrain.cluster

        def remodel(settings: Settings, earlier: RadioModel) -> RadioModel:
            wider = refilled(replace(inputs, settings=settings), existing)
            return make_model(wider, choose_powers=True, earlier=earlier, on_progress=ignore_progress)

        options, planner = (
            solver_options(inputs.settings),
            Planner(model, existing, self._on_progress),
        )
        proofs, plan = planner.assign(options, cluster), planner.plan
        if try_wider_bands:
            proofs = with_wider_bands(
                Attempt(plan, proofs), remodel, existing, options, cluster, self._on_progress
            )
        model = planner.planned_model
        return planner, check_plan(model, plan.freq_khz, plan.constraints.polarization, existing, proofs)


def _with_choices(checked: CheckedPlan, only: np.ndarray | bool = True) -> Inputs:
    """The inputs with a plan's frequencies, polarisations and powers in their tables."""
    inputs, changes = checked.model.inputs, dict[str, dict[str, Any]]()
    ids, tx = inputs.network.links.id.to_numpy(), inputs.transmitters
    for choice in choices_of(checked):
        # A link that found no room must stay free to take either polarisation next time.
        is_open = (
            checked.any_of_link(checked.off_air) & (choice.column == "polarization") & (only is not True)
        )
        for link in np.flatnonzero(choice.is_new & only & ~is_open):
            changes.setdefault(ids[link], {})[choice.column] = choice.values[link]
    rows = np.flatnonzero(tx.has_chosen_power)
    senders = zip(checked.model.link_ids(rows), checked.model.sending_ends(rows), strict=True)
    return replace(
        inputs,
        network=edits.update_links(inputs.network, inputs.settings, changes) if changes else inputs.network,
        chosen_dbm={**inputs.chosen_dbm, **dict(zip(senders, tx.power_dbm[rows].tolist(), strict=True))},
    )
