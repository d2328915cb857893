"""A dense first plan: sweep up the band, always assigning the variable that can go lowest."""

import numpy as np

from geofap.solving.model import Model, graph_of, is_uniform
from geofap.solving.paper.greedy import construct
from geofap.solving.problem import Ints, Plan
from geofap.solving.search.state import State
from terrain.compiled import kernel

_FINE = 1 << 10
_DONE = 1 << 62


def swept(model: Model, state: State, rng: np.random.Generator, *, urgency: float, pitch: int = 1) -> Plan:
    """A valid plan, packed from the bottom of the band.

    `urgency` lets variables with many neighbours go earlier, by about that many separations: near 1.5 gives
    the narrowest plans, and 0 fits most links into a band that is too small. A `pitch` keeps the values on a
    grid, where the band allows it, so that there are fewer of them.
    """
    size, load = len(model.link), graph_of(model).sum(axis=1, dtype=np.int64)
    bias = round(_FINE * urgency * size / max(size, len(model.gap)))
    key = rng.integers(_FINE, size=size) - bias * load
    order, level = np.empty(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    _sweep(model, key, order, level, bias, pitch)
    state.now.steps += len(model.gap) // 2 + size**2 // 32
    if is_uniform(model) and level.max() <= model.highest - model.lowest:
        return Plan(level + model.lowest)
    return construct(model, state, order, rollback_steps=0, reuse=False)


@kernel
def _sweep(model: Model, key: Ints, order: Ints, level: Ints, bias: int, pitch: int) -> None:
    """Fill `order` and `level` (the values) by a sweep.

    It ignores domains, and gives both variables of a tie the same value.
    """
    variable = -1
    for turn in range(len(key)):
        partner = model.partner[variable] if turn else -1
        if partner >= 0 and key[partner] != _DONE:
            level[partner], variable = level[variable], partner
        else:
            least, variable = _DONE, 0
            for index in range(len(key)):
                least = min(least, key[index])
            while key[variable] != least:
                variable += 1
        order[turn], key[variable] = variable, _DONE
        for edge in range(model.first_edge[variable], model.first_edge[variable + 1]):
            other, gap = model.neighbour[edge], model.gap[edge]
            if key[other] != _DONE and other != model.partner[variable]:
                rise = max(0, level[variable] + gap - level[other])
                rise = rise if pitch == 1 else (rise + pitch - 1) // pitch * pitch
                level[other] += rise
                key[other] += _FINE * rise + bias * gap
