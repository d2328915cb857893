"""One thread's local search: complete a plan, narrow it, or use fewer values."""

import math
from dataclasses import replace

import numpy as np

from geofap.solving.budget import STEPS_PER_SECOND, Budget
from geofap.solving.model import Model, extremes, is_uniform
from geofap.solving.paper.greedy import construct, degree_order
from geofap.solving.problem import UNASSIGNED, Plan
from geofap.solving.run import Findings
from geofap.solving.search.moves import fill, resolve, unassign_clashing
from geofap.solving.search.spacing import packed, swept
from geofap.solving.search.state import ANY_COUNT, load, new_state, turn_all

_FIRST_CUT = 0.004  # the share of the span to cut off at a time; halved after each failure
_FEW_SLOTS = 500
_MOST_WINDOWS = 32
_FIRST_PATIENCE, _LATER_PATIENCE = 200, 16  # in rounds, for a plan's own window and for each other
_NONE = np.empty(0, dtype=np.int64)


class Searcher:
    """Each method asks for a slightly better plan, resolves the clashes that this causes, and repeats."""

    def __init__(self, model: Model, findings: Findings, rng: np.random.Generator) -> None:
        self.model = model
        self.findings = findings
        self.rng = rng
        self.state = new_state(model, rng)
        self._uniform = is_uniform(model)
        lowest, highest = extremes(model)
        # Every window must reach down to the first of these, and up to the second.
        self._must_cover = int(highest.min()), int(lowest.max())
        self._options = np.zeros(len(lowest)) if self._uniform else highest - lowest
        # About what it takes to move every variable a few times.
        self.round_steps = 4 * (len(model.gap) + len(model.terms) + 16 * len(lowest))
        self.has_pairs_only = not (len(model.terms) or model.may_turn.any())
        self._charged = 0

    @property
    def round_s(self) -> float:
        """`round_steps` in nominal seconds."""
        return self.round_steps / STEPS_PER_SECOND

    def charge(self, budget: Budget) -> None:
        """Charge the steps taken since the last charge, and something for the call itself."""
        budget.charge(self.state.now.steps - self._charged + 2000 + len(self.state.value))
        self._charged = self.state.now.steps

    def limit(self, low: int | None = None, high: int | None = None, count: int = ANY_COUNT) -> None:
        """Keep moves inside a window, by default the band, and to `count` distinct values."""
        now, model = self.state.now, self.model
        now.low = model.lowest if low is None else max(low, model.lowest)
        now.high = model.highest if high is None else min(high, model.highest)
        now.max_count, now.cut = count, 0

    def take(self, plan: Plan) -> bool:
        """Take on a plan whose values are all within their domains. Returns whether it is valid."""
        if self.state.now.may_turn:
            turn_all(self.model, self.state, np.flatnonzero(self.state.turned != plan.turned))
        load(self.model, self.state, plan.values)
        return not self.state.now.clashing

    @property
    def plan(self) -> Plan:
        """As it now stands, valid or not."""
        return Plan(self.state.value.copy(), self.state.turned.astype(bool))

    def start_from(self, plan: Plan, wanted: np.ndarray | bool = True) -> bool:
        """Take on a plan and force its wanted variables inside the limits. Returns whether that can be."""
        self.take(plan)
        now, values = self.state.now, plan.values
        outside = self.rng.permutation(np.flatnonzero(((values < now.low) | (values > now.high)) & wanted))
        return resolve(self.model, self.state, outside[np.argsort(self._options[outside], kind="stable")], 0)

    def resolve(self, budget: Budget, patience_steps: float = math.inf) -> bool:
        """Search until the plan is valid, or patience or budget is spent. Returns whether it is valid."""
        self.charge(budget)
        end = self.state.now.steps + patience_steps
        while self.state.now.clashing and not budget.over and self.state.now.steps < end:
            self.search(budget, int(min(budget.burst, end - self.state.now.steps)) + 1)
        return not self.state.now.clashing

    def search(self, budget: Budget, steps: int) -> bool:
        """One burst of moves. Returns False at a dead end."""
        alive = resolve(self.model, self.state, _NONE, steps)
        self.charge(budget)
        return alive

    def exercise(self) -> None:
        """Call each kernel of the search on a valid plan, so that it is compiled or loaded."""
        self.swept_plan(Budget(0, timed=False), 0)
        resolve(self.model, self.state, _NONE, 0)
        fill(self.model, self.state, _NONE, self.model.fixed, 0)
        unassign_clashing(self.model, self.state)
        turn_all(self.model, self.state, _NONE)

    def _change_weight_step(self) -> None:
        """Vary how fast weights rise, if there are few values. With many, the small default works best."""
        if len(self.model.slot_value) < _FEW_SLOTS:
            self.state.now.weight_step = self.rng.choice([4, 16, 64])

    def record(self) -> Plan:
        """Report the present plan, which must be valid."""
        plan = self.plan
        self.findings.add(plan)
        return plan

    def coloured_plan(self, budget: Budget) -> Plan:
        """A new plan with few values, from the randomised COG. Like a swept one, it minds only pairs."""
        self.limit()
        order = degree_order(self.model, self.state, randomised=True)
        construct(self.model, self.state, order, coloured=len(order), rng=self.rng, rollback_steps=0)
        self.charge(budget)
        return self.record()

    def swept_plan(self, budget: Budget, urgency: float, pitch: int = 1) -> Plan:
        """A new, densely packed plan."""
        self.limit()
        plan = swept(self.model, self.state, self.rng, urgency=urgency, pitch=pitch)
        self.charge(budget)
        self.findings.add(plan)
        return plan

    def complete(self, plan: Plan, budget: Budget) -> None:
        """Put in all missing links at once and resolve their clashes."""
        self.limit()
        self._change_weight_step()
        if self.start_from(plan) and self.resolve(budget):
            self.record()

    def fill(
        self, plan: Plan, budget: Budget, *, wanted: np.ndarray | bool = True, kept: np.ndarray | None = None
    ) -> Plan:
        """Add the missing links of the wanted variables one at a time, keeping the plan valid.

        One may take the place of any other but those `kept`, by default the fixed ones.
        """
        kept = self.model.fixed if kept is None else kept
        self.limit()
        self.take(plan)
        while not budget.over:
            missing = np.flatnonzero((self.state.value == UNASSIGNED) & wanted)
            if not len(missing):
                break
            steps = min(budget.burst, 50_000 * len(missing))
            fill(self.model, self.state, self.rng.permutation(missing), kept, steps)
            self.charge(budget)
        return self.record()

    def lower_span(self, plan: Plan, budget: Budget, count: int = ANY_COUNT) -> None:
        """Lower a complete plan's span, using `count` values at most."""
        tight = packed(self.model, plan.values)
        if tight is not None and (self.has_pairs_only or self.take(replace(plan, values=tight))):
            plan = replace(plan, values=tight)
            self.findings.add(plan)
        cut, patience_steps, failures = max(1, int(plan.span * _FIRST_CUT)), 16 * self.round_steps, 0
        while not budget.over and plan.span > self.findings.bounds.span:
            slack = plan.span - self.findings.bounds.span
            leap = failures > 1 and not self._uniform and self.rng.random() < 0.3
            width = plan.span - min(slack, int(self.rng.integers(1, slack + 1)) if leap else cut)
            low = self._window_start(plan, width, wander=failures > 1)
            self.limit(low, low + width, count)
            narrower = None
            if self.start_from(replace(plan, values=plan.values + self._shift(plan))):
                last_resort = cut == 1 and self._uniform
                narrower = self._shrink(budget, cut, math.inf if last_resort else patience_steps)
            self.charge(budget)
            plan, failures = (narrower, 0) if narrower else (plan, failures + 1)
            if self.state.now.clashing:
                cut, patience_steps = max(1, cut // 2), int(patience_steps * 1.3)
                self._change_weight_step()

    def _shrink(self, budget: Budget, cut: int, patience_steps: float) -> Plan | None:
        """Resolve clashes and lower the window's top until that fails. Returns the last valid plan."""
        now, plan, alive = self.state.now, None, True
        now.cut, now.least_width = cut, self.findings.bounds.span
        end = now.steps + patience_steps
        while alive and not budget.over and now.steps < end:
            now.saves = 0
            alive = self.search(budget, int(min(budget.burst, end - now.steps)) + 1)
            if now.saves:
                plan = Plan(self.state.saved.copy(), self.state.saved_turned.astype(bool))
                end = now.steps + patience_steps
                self.findings.add(plan)
        return plan

    def refit(self, plan: Plan, budget: Budget, low: int, span: int, count: int) -> Plan | None:
        """A valid and complete plan within this span and count, near one that is not; or None.

        It is sought from `low` up, and then elsewhere in the band.
        """
        model = self.model
        earliest, latest = self._must_cover[1] - span, min(self._must_cover[0], model.highest - span)
        lows = model.slot_value[(model.slot_value >= earliest) & (model.slot_value <= latest)]
        others = [] if self._uniform else self.rng.permutation(lows[lows != low])[:_MOST_WINDOWS].tolist()
        for number, start in enumerate([low, *others]):
            self.limit(start, start + span, count)
            left = budget.part(budget.left / (2 if others and not number else 1))
            patience_steps = self.round_steps * (_FIRST_PATIENCE if not number else _LATER_PATIENCE)
            if self.start_from(plan) and self.resolve(left, patience_steps):
                return self.plan
            self.charge(budget)
            if budget.over:
                break
        return None

    def _shift(self, plan: Plan) -> int:
        return self.model.lowest - int(plan.values.min()) if self._uniform else 0

    def _window_start(self, plan: Plan, width: int, *, wander: bool) -> int:
        """Where a window of `width` starts: so as to cut off the plan's top or its bottom.

        With `wander` it may lie elsewhere in the band.
        """
        if self._uniform:
            return self.model.lowest
        low = int(plan.values.min()) + int(self.rng.integers(2)) * (plan.span - width)
        if wander and self.rng.random() < 0.5:
            low += round(self.rng.standard_cauchy() * width / 20)
        earliest = max(self.model.lowest, self._must_cover[1] - width)
        low = max(earliest, min(low, self._must_cover[0], self.model.highest - width))
        if low == int(plan.values.min()) + plan.span - width:
            return low
        return int(self.model.slot_value[np.searchsorted(self.model.slot_value, low, side="right") - 1])

    def lower_count(self, plan: Plan, budget: Budget, *, span: int | None = None, down_to: int = 0) -> Plan:
        """Lower a complete plan's count, within `span` if that is given. Returns the best plan reached."""
        low = high = None
        if span is not None:
            high = min(int(plan.values.min()) + span, self.model.highest)
            low = high - span
        start, failures = plan, 0
        while not budget.over and plan.count > max(down_to, self.findings.bounds.count):
            # On a list of channels, a try succeeds soon or never, depending on which channels were
            # closed. So many short tries beat a few long ones.
            patience_steps = (
                16 * self.round_steps * (1.3 ** min(failures, 99) if self._uniform else _luby(failures))
            )
            self.limit(low, high, plan.count - 1)
            closed = 1 + int(self.rng.integers(min(1 + failures, 3)))
            is_placed = self.start_from(self._without_carriers(start, closed))
            if is_placed and self.resolve(budget, patience_steps):
                start = plan = self.record()
                failures = 0
            else:
                failures += 1
                self.limit(low, high, plan.count)
                if is_placed and not self._uniform and self.resolve(budget, patience_steps):
                    start = self.record()  # no better, but on other channels
                self._change_weight_step()
            self.charge(budget)
        return plan

    def _without_carriers(self, plan: Plan, number: int) -> Plan:
        """The plan with a few carriers unassigned. Those with few users are the likeliest to be chosen."""
        carriers, carrier_of, users = np.unique(plan.values, return_inverse=True, return_counts=True)
        pinned = np.bincount(carrier_of, self.model.fixed) > 0
        rank = np.argsort(users * self.rng.random(len(carriers)) + pinned * len(plan.values), kind="stable")
        closed = np.isin(carrier_of, rank[:number])
        closed |= closed[self.model.partner] & (self.model.partner >= 0)
        return replace(plan, values=np.where(closed, UNASSIGNED, plan.values))


def _luby(index: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, ...: Luby's lengths for restarts, which waste little whichever length is best."""
    bits = (index + 1).bit_length()
    return 1 << (bits - 1) if index + 2 == 1 << bits else _luby(index + 1 - (1 << (bits - 1)))
