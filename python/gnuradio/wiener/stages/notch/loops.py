"""Following a tone's phase, or its gain, at whatever bandwidth it needs: multiple-model adaptive estimation.

Several Kalman filters run side by side. Each has the state (value, rate, acceleration), and a process noise that makes
it a tracking loop of some order and time constant. Their estimates are mixed by their likelihoods. Those are summed
over a long time, since over a short one a fast loop also wins by following the wanted signal.
"""

from typing import Annotated

import numpy as np

from ..._fields import Struct
from ..._jit import inlined
from ..._types import Array

# For each filter: the state that its process noise drives, and its time constant in steps. The first expects no change.
# A phase may jitter, or sweep smoothly. A gain may step, or swell smoothly.
PHASE_MODELS = ((0, np.inf), (0, 20), (0, 1), (0, 5), (2, 6), (2, 18), (2, 55), (2, 170), (2, 500), (2, 1500))
GAIN_MODELS = ((0, np.inf), (0, 60), (0, 1), (0, 3), (0, 9), (0, 30), (1, 4), (1, 12), (1, 40), (1, 150))
# This filter takes an outlier for a jump, as when a machine is switched or a record is spliced.
_JUMPING = 1
# An outlier costs every filter the same, so that one only wins by what it predicts afterwards.
_OUTLIER_COST = 7.0
_FILTERS = len(PHASE_MODELS)
# In steps: the memory of the costs, which are -2 ln(likelihood).
_COST_MEMORY = 1024
# A filter whose cost is this far behind starts again from the best. So this is the evidence that a switch takes.
_HOPELESS = 60.0
# A prior against fast filters: the cost of a time constant of one step. It falls in proportion to 1 / ln(e·steps).
_HANDICAP = 9.0
# In steps: the memory of the usual precision of a measurement, to which the process noises are scaled.
_PRECISION_MEMORY = 64


class Loop(Struct):
    # The values are relative to the mix, so that they stay small however long the tone lasts.
    states: Annotated[Array, (_FILTERS, 3)]
    covariances: Annotated[Array, (_FILTERS, 3, 3)]
    # Over the usual variance of a measurement.
    process_noises: Annotated[Array, (_FILTERS, 3)]
    # 1 for each state that a filter has, and 0 for the others.
    masks: Annotated[Array, (_FILTERS, 3)]
    handicaps: Annotated[Array, (_FILTERS,)]
    costs: Annotated[Array, (_FILTERS,)]
    precision: float
    # Of the mix, for the coming step: its rate, and the variance of its value.
    rate: float
    variance: float


def start(models: tuple[tuple[int, float], ...], state: Array, deviations: Array, fewest_states: int) -> Loop:
    """From a first `state` with those standard `deviations`. Every filter has at least `fewest_states` states."""
    driven, steps = np.array(models).T
    masks = np.arange(3) < np.maximum(driven + 1, fewest_states)[:, None]
    return Loop(
        states=masks * state,
        covariances=masks[:, None] * np.diag(np.square(deviations)),
        process_noises=(np.arange(3) == driven[:, None]) * (steps ** (-2 * (driven + 1)))[:, None],
        masks=masks,
        handicaps=_HANDICAP / (1 + np.log(steps)),
        rate=state[1],
    )


@inlined
def _correct(state: Array, covariance: Array, measured: float, variance: float, may_jump: bool) -> float:
    """The Kalman update by a measurement of the value. Returns its cost."""
    innovation, spread = measured - state[0], covariance[0, 0] + variance
    squared = innovation * innovation
    cost = squared / spread + np.log(spread)
    if squared > _OUTLIER_COST * spread and cost > _OUTLIER_COST + np.log(squared):
        cost = _OUTLIER_COST + np.log(squared)
        if may_jump:
            covariance[0, 0], spread = covariance[0, 0] + squared, spread + squared
    column = covariance[0, 0], covariance[1, 0], covariance[2, 0]
    for i in range(3):
        gain = column[i] / spread
        state[i] += gain * innovation
        for j in range(3):
            covariance[i, j] -= gain * column[j]
    return cost


@inlined
def _predict(state: Array, covariance: Array) -> None:
    """x ← F·x and P ← F·P·Fᵀ, with F = [[1, 1, ½], [0, 1, 1], [0, 0, 1]]."""
    state[0], state[1] = state[0] + state[1] + state[2] / 2, state[1] + state[2]
    for i in range(3):
        a, b, c = covariance[0, i], covariance[1, i], covariance[2, i]
        covariance[0, i], covariance[1, i] = a + b + c / 2, b + c
    for i in range(3):
        a, b, c = covariance[i, 0], covariance[i, 1], covariance[i, 2]
        covariance[i, 0], covariance[i, 1] = a + b + c / 2, b + c
    # Rounding must not make P asymmetric or indefinite, as it can when the noise falls by many orders.
    covariance[1, 0], covariance[2, 0], covariance[2, 1] = covariance[0, 1], covariance[0, 2], covariance[1, 2]
    if min(covariance[0, 0], covariance[1, 1], covariance[2, 2]) < 0:
        covariance[:] = 0


@inlined
def _restart_from(loop: Loop, index: int, best: int) -> None:
    mask = loop.masks[index]
    for i in range(3):
        loop.states[index, i] = loop.states[best, i] * mask[i]
        for j in range(3):
            loop.covariances[index, i, j] = loop.covariances[best, i, j] * mask[i] * mask[j]
    loop.costs[index] = _HOPELESS / 2


@inlined
def rescale(loop: Loop, factor: float) -> None:
    """Change the unit of the value to `factor` times what it was."""
    loop.precision *= factor * factor
    for index in range(_FILTERS):
        for i in range(3):
            loop.states[index, i] /= factor
            for j in range(3):
                loop.covariances[index, i, j] /= factor * factor


@inlined
def step(loop: Loop, error: float, precision: float) -> float:
    """From the measured `error` of the value and the inverse of its variance, the value's change to the next step."""
    loop.precision += (precision - loop.precision) / (_PRECISION_MEMORY if loop.precision else 1)
    best = 0
    for index in range(_FILTERS):
        state, covariance = loop.states[index], loop.covariances[index]
        loop.costs[index] *= 1 - 1 / _COST_MEMORY
        loop.costs[index] += _correct(state, covariance, error, 1 / precision, index == _JUMPING)
        _predict(state, covariance)
        for i in range(3):
            covariance[i, i] += loop.process_noises[index, i] / loop.precision
        best = index if loop.costs[index] < loop.costs[best] else best
    least, total, value, rate, variance = loop.costs[best], 0.0, 0.0, 0.0, 0.0
    for index in range(_FILTERS):
        loop.costs[index] -= least
        if loop.costs[index] > _HOPELESS:
            _restart_from(loop, index, best)
        weight = np.exp(-(loop.costs[index] + loop.handicaps[index]) / 2)
        total += weight
        value += weight * loop.states[index, 0]
        rate += weight * loop.states[index, 1]
        variance += weight * loop.covariances[index, 0, 0]
    loop.rate, loop.variance = rate / total, variance / total
    for index in range(_FILTERS):
        loop.states[index, 0] -= value / total
    return value / total
