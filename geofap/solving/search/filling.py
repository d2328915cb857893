"""Assigning as many links as possible when not all of them fit."""

import numpy as np

from geofap.solving.chance import random_below
from geofap.solving.model import Model
from geofap.solving.problem import UNASSIGNED, Ints
from geofap.solving.search.moves import mend_one, move, unit_price
from geofap.solving.search.state import State, checkpoint, drop_link, roll_back
from terrain.compiled import helper, kernel, pasted

_MOVE_DOUBLINGS = 7


@helper
def _worst_variable(model: Model, state: State, kept: np.ndarray) -> int:
    """The variable with the highest price among the first clashing ones. `kept` ones are chosen last."""
    worst = highest = -1
    for index in range(state.now.clashing):
        variable = state.clashing[index]
        price = 0 if kept[variable] else unit_price(model, state, variable)
        if price > highest:
            worst, highest = variable, price
        if index > 64 and highest > 0:
            break
    return worst


@pasted
def _place_link(model: Model, state: State, link: int) -> bool:
    for index in range(model.first_member[link], model.first_member[link + 1]):
        variable = model.member[index]
        if state.value[variable] == UNASSIGNED and not move(model, state, variable, False, True):
            return False
    return True


@pasted
def _squeeze_in(model: Model, state: State, link: int, kept: np.ndarray) -> None:
    """Add a link and let the others make room. At worst one link takes another's place."""
    checkpoint(state)
    if not _place_link(model, state, link):
        roll_back(model, state)
        return
    for _ in range(1 << random_below(state.now, _MOVE_DOUBLINGS)):
        if state.now.clashing:
            mend_one(model, state)
    if state.now.clashing:
        worst = _worst_variable(model, state, kept)
        if not kept[worst]:
            drop_link(model, state, model.link[worst])
    if state.now.clashing:
        roll_back(model, state)


@kernel
def fill(model: Model, state: State, variables: Ints, kept: np.ndarray, steps: int) -> None:
    """Try to add the links of these variables to a valid plan. It stays valid, with no fewer links.

    Variables that are flagged in `kept` may move, but never give up their place.
    """
    end = state.now.steps + steps
    while state.now.steps < end:
        began = state.now.steps
        for variable in variables:
            if state.value[variable] == UNASSIGNED and state.now.steps < end:
                _squeeze_in(model, state, model.link[variable], kept)
        if state.now.steps == began:
            return
        state.now.steps += len(variables) // 16


@kernel
def shed(model: Model, state: State) -> None:
    """Drop the links that clash most until the plan is valid."""
    while state.now.clashing:
        drop_link(model, state, model.link[_worst_variable(model, state, model.fixed)])
