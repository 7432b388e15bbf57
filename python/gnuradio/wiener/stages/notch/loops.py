"""Following one quantity, such as a phase, at whatever speed it needs.

Several Kalman filters run side by side, from one that expects no change to one that expects it within a few steps.
Each holds the value, its rate and that rate's rate. Their estimates are mixed by how well each has foretold the
measurements of late.
"""

from typing import Annotated

import numpy as np

from ..._fields import Struct
from ..._jit import inlined
from ..._types import Array

# The memory of each filter, in steps.
_MEMORIES = np.append(np.inf, 4 * 2.8 ** np.arange(7))
_FILTERS, _UNREST = len(_MEMORIES), _MEMORIES**-6
# Twice the log-likelihood is summed over so many steps. A filter that is this far behind starts again from the best.
_EVIDENCE_STEPS, _HOPELESS = 1024, 40.0
# A filter starts so far behind for each place that it is faster than the last. A fast one can follow the signal too.
_HANDICAPS = np.append(0, np.arange(_FILTERS - 1, 0, -1))
# The usual variance of a measurement is averaged over so many steps.
_USUAL_STEPS = 64


class Loop(Struct):
    states: Annotated[Array, (_FILTERS, 3)]
    covariances: Annotated[Array, (_FILTERS, 3, 3)]
    costs: Annotated[Array, (_FILTERS,)]
    # How many of the three the filter that expects no change has.
    steady_states: int
    # The inverse of the usual variance of a measurement.
    precision: float
    # The mix, for the coming step, and the variance of its value.
    value: float
    rate: float
    variance: float


def start(states: tuple[float, float, float], spreads: tuple[float, float, float], steady_states: int) -> Loop:
    loop = Loop(states=states, covariances=np.diag(np.square(spreads)), steady_states=steady_states)
    loop.value, loop.rate = states[:2]
    loop.states[0, steady_states:] = loop.covariances[0, steady_states:] = 0
    return loop


@inlined
def _correct(state: Array, covariance: Array, measured: float, variance: float) -> float:
    """Returns the cost of the measurement."""
    miss, spread = measured - state[0], covariance[0, 0] + variance
    column = covariance[0, 0], covariance[1, 0], covariance[2, 0]
    for i in range(3):
        state[i] += column[i] / spread * miss
        for j in range(3):
            covariance[i, j] -= column[i] / spread * column[j]
    return miss * miss / spread + np.log(spread)


@inlined
def _advance(state: Array, covariance: Array, unrest: float) -> None:
    state[0], state[1] = state[0] + state[1] + state[2] / 2, state[1] + state[2]
    for i in range(3):
        a, b, c = covariance[0, i], covariance[1, i], covariance[2, i]
        covariance[0, i], covariance[1, i] = a + b + c / 2, b + c
    for i in range(3):
        a, b, c = covariance[i, 0], covariance[i, 1], covariance[i, 2]
        covariance[i, 0], covariance[i, 1] = a + b + c / 2, b + c
    covariance[2, 2] += unrest


@inlined
def _take_over(loop: Loop, index: int, best: int) -> None:
    kept = 3 if index else loop.steady_states
    for i in range(3):
        loop.states[index, i] = loop.states[best, i] * (i < kept)
        for j in range(3):
            loop.covariances[index, i, j] = loop.covariances[best, i, j] * (i < kept and j < kept)
    loop.costs[index] = _HOPELESS / 2


@inlined
def reopen(loop: Loop, miss: float) -> None:
    """The value has jumped by about that much."""
    for index in range(_FILTERS):
        loop.covariances[index, 0, 0] += miss * miss


@inlined
def step(loop: Loop, miss: float, precision: float) -> None:
    """Given how far off the `value` was measured to be, and the inverse of that measurement's variance."""
    loop.precision += (precision - loop.precision) / (_USUAL_STEPS if loop.precision else 1)
    best = 0
    for index in range(_FILTERS):
        state, covariance = loop.states[index], loop.covariances[index]
        loop.costs[index] *= 1 - 1 / _EVIDENCE_STEPS
        if precision > 0:
            loop.costs[index] += _correct(state, covariance, loop.value + miss, 1 / precision)
        _advance(state, covariance, _UNREST[index] / loop.precision if loop.precision else 0.0)
        best = index if loop.costs[index] < loop.costs[best] else best
    least, total = loop.costs[best], 0.0
    loop.value = loop.rate = loop.variance = 0.0
    for index in range(_FILTERS):
        loop.costs[index] -= least
        if loop.costs[index] > _HOPELESS:
            _take_over(loop, index, best)
        weight = np.exp(-(loop.costs[index] + _HANDICAPS[index]) / 2)
        loop.value, loop.rate = loop.value + weight * loop.states[index, 0], loop.rate + weight * loop.states[index, 1]
        loop.variance, total = loop.variance + weight * loop.covariances[index, 0, 0], total + weight
    loop.value, loop.rate, loop.variance = loop.value / total, loop.rate / total, loop.variance / total
