"""Making a plan valid while staying near it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geofap.solving.budget import STEPS_PER_SECOND, Budget
from geofap.solving.model import ABOVE, BELOW, Model, allows
from geofap.solving.problem import UNASSIGNED, Ints, Plan, SolverOptions
from geofap.solving.run import Findings, Run, spread
from geofap.solving.search.moves import assign_where_free, fill, unassign_clashing
from geofap.solving.search.searcher import Searcher
from geofap.solving.search.spacing import respaced
from geofap.solving.search.state import ANY_COUNT, BASE_WEIGHT, load
from terrain.compiled import kernel

# A try may make this many moves for each clashing variable: enough to resolve it, but not to stray far.
_MOVES_PER_CLASH = 8
_MOST_STEPS = 2_000_000
_PERSISTENT_STEPS = 5_000_000
_AMPLE_S, _MOST_LOADED_S = 1000.0, 0.1  # nominal, for a repair without loads and with them
_DRAFT_SHARE, _LEAST_DRAFT_S = 0.05, 0.002  # of a search's budget, for each plan of its draft
_TOLERABLE_WIDENING = 0.25  # the share by which the span may grow in order to keep the count


def within_domains(model: Model, values: Ints) -> Ints:
    """The values, with UNASSIGNED for each unit that is outside its domains or breaks its tie."""
    values = np.array(values, dtype=np.int64)
    if values.shape != model.link.shape:
        raise ValueError(f"a plan needs one value for each of the {len(model.link)} variables")
    kept = values.copy()
    _unassign_disallowed(model, values, kept)
    return kept


@kernel
def _unassign_disallowed(model: Model, values: Ints, kept: Ints) -> None:
    for variable in range(len(values)):
        partner = model.partner[variable]
        offset = values[partner] - values[variable] if partner >= 0 else 0
        side = BELOW if offset < 0 else ABOVE
        if abs(offset) != model.distance[variable] or not allows(model, variable, side, values[variable]):
            kept[variable] = UNASSIGNED


def whole_links_of(model: Model, values: Ints) -> Ints:
    """The values, with every partly assigned link made wholly UNASSIGNED."""
    return np.where((np.bincount(model.link, values == UNASSIGNED) > 0)[model.link], UNASSIGNED, values)


def repaired(
    searcher: Searcher,
    start: Plan,
    options: SolverOptions,
    *,
    persistent: bool = False,
    budget: Budget | None = None,
) -> Plan:
    """A valid plan near `start`. Links that `start` lacks are added where they fit as things stand.

    Once its `budget` is spent, the links that still clash go wherever they fit, or are left out.
    """
    budget = budget or Budget(_AMPLE_S if searcher.has_pairs_only else _MOST_LOADED_S, timed=False)
    model, state = searcher.model, searcher.state
    wanted = whole_links_of(model, start.values) != UNASSIGNED
    plan = replace(start, values=np.where(wanted, within_domains(model, start.values), UNASSIGNED))
    if not searcher.take(plan) or np.any(state.value[wanted] == UNASSIGNED):
        searcher.take(_Repair(searcher, plan, wanted, budget).best(options, persistent))
    searcher.limit()
    missing = np.flatnonzero(state.value == UNASSIGNED)
    assign_where_free(model, state, missing[np.lexsort((model.link[missing], ~model.fixed[missing]))])
    return searcher.plan


def add_draft(run: Run, searcher: Searcher, draft: Findings, most_repaired: int) -> None:
    """Takes plans that keep the separations alone into a run with loads.

    The best, and a few more along the front, are repaired if they need it. The rest must be valid.
    """
    chosen = [draft.best(run.options), *spread(draft.front, most_repaired)]
    for plan in dict.fromkeys([*chosen, *draft.front]):
        if plan in chosen or searcher.take(plan):
            seconds = max(_DRAFT_SHARE * run.budget.seconds, _LEAST_DRAFT_S)
            # The paper's algorithms give the same plan whatever the clock says.
            budget = Budget(seconds, timed=run.budget.timed) if run.options.algorithm == "auto" else None
            run.findings.add(repaired(searcher, plan, run.options, budget=budget))
            run.budget.charge(budget.used * STEPS_PER_SECOND if budget else 0)
    if run.problem.turns is None:
        run.findings.take_proofs(draft)


class _Repair:
    """The remedies for one broken plan, which the searcher has loaded."""

    def __init__(self, searcher: Searcher, plan: Plan, wanted: np.ndarray, budget: Budget) -> None:
        self._searcher, self._plan, self._wanted, self._budget = searcher, plan, wanted, budget
        self._model, self._state = searcher.model, searcher.state
        troubled = int(self._state.now.clashing) + np.count_nonzero(plan.values[wanted] == UNASSIGNED)
        steps_per_move = 4 * (20 + len(self._model.gap) // len(wanted))
        self._steps = min(_MOVES_PER_CLASH * int(troubled) * steps_per_move, _MOST_STEPS)
        # Loads are priced at several places for each move.
        self._steps *= 1 + 2 * len(self._model.terms) // (len(self._model.gap) + 20 * len(wanted))

    def best(self, options: SolverOptions, persistent: bool) -> Plan:
        """The first remedy that raises neither count nor span, or else the best for the objective."""
        weight = {"count": 0.95, "range": 0.001, "balanced": options.balance}[options.objective]

        def growth(plan: Plan) -> float:
            count = max(0, plan.count / max(1, self._plan.count) - 1)
            span = max(0, (plan.span + 1) / (self._plan.span + 1) - 1)
            return weight * count + (1 - weight) * span + max(0, span - _TOLERABLE_WIDENING) * 100

        remedies = []
        for values in self._gentle_remedies(persistent):
            # Respacing minds only the separations, as they are with no link turned.
            if values is not None and self._searcher.take(replace(self._searcher.plan, values=values)):
                remedies.append(self._searcher.plan)
                if growth(remedies[-1]) == 0:
                    break
        return min(remedies or self._wider_remedies(), key=growth)

    def _gentle_remedies(self, persistent: bool) -> Iterator[Ints | None]:
        """Remedies from the least change up. None stands for one that failed.

        First respace the carriers; then move a few units and respace; then let a carrier's users separate.
        """
        model, plan = self._model, self._plan
        all_placed = np.all(plan.values[self._wanted] != UNASSIGNED)
        if all_placed:
            yield respaced(model, plan.values)
        for count in (plan.count, plan.count + 2 + plan.count // 20, ANY_COUNT):
            if self._search(0, count, _PERSISTENT_STEPS if persistent else self._steps):
                moved = self._state.value.copy()
                is_valid = not self._state.now.clashing
                yield moved if is_valid else respaced(model, moved)
                yield None if is_valid else respaced(model, moved, split=True)
        if all_placed:
            yield respaced(model, plan.values, split=True)

    def _wider_remedies(self) -> list[Plan]:
        """Search in ever wider windows; and if the whole band will not do, drop links."""
        model, state, plan = self._model, self._state, self._plan
        margins = [int(state.now.penalty) << doubling for doubling in (0, 2, 4)]
        for margin in (*margins, model.highest - model.lowest):
            for count in (plan.count, ANY_COUNT):
                if self._search(margin, count, 2 * self._steps) and not state.now.clashing:
                    return [self._searcher.plan]
        self._searcher.take(plan)
        unassign_clashing(model, state)
        load(model, state, whole_links_of(model, state.value))
        missing = np.flatnonzero(self._wanted & (state.value == UNASSIGNED))
        self._searcher.limit()
        assign_where_free(model, state, missing[np.argsort(model.link[missing], kind="stable")])
        fill(model, state, missing, model.fixed, 0 if self._budget.over else 4 * self._steps)
        return [self._searcher.plan]

    def _search(self, margin: int, count: int, steps: int) -> bool:
        """Search briefly in the plan's window, with a margin. Returns whether every unit has a place."""
        model, plan = self._model, self._plan
        if self._budget.over:
            return False
        if plan.count:
            high = min(int(plan.values.max()) + margin, model.highest)
            self._searcher.limit(high - plan.span - margin, high, count)
        else:
            self._searcher.limit(count=count)
        self._state.weight[:] = self._state.load_weight[:] = BASE_WEIGHT
        if not self._searcher.start_from(plan, self._wanted):
            return False
        self._searcher.resolve(self._budget.part(self._budget.left / 2), steps)
        return True
