"""Following the gain at DC, under a witness that is mostly slow drift.

Whitening hides that gain from the adaptive filters, and yet a small error in it leaves much, since the witness wanders
far. So Kalman filters of several bandwidths follow it on the means of tiles, each with a velocity and a fixed offset.

Any of them could also chase the primary's own drift, by taking it for a change of gain. But a true gain also explains
the witness's small steps from tile to tile, and a false one does not. That decides whether they are used at all.
"""

from typing import Annotated, NamedTuple

import numba
import numpy as np

from ..._fields import Doubles, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import TILE
from ..combination import ADAPTATION_PENALTY, MAX_SCORE, normalise_scores, scores_to_weights, student_loss

# In radians a tile. Each gain is an integrated random walk, whose process noise is bandwidth⁴ / the witness's power.
_BANDWIDTHS = (0.002, 0.008, 0.03, 0.1, 0.4)
# In tiles, of the averages of power.
_MEMORY = 256
# The initial variance of the offset and of each gain's effect, over the measurement noise's.
_INITIAL_VARIANCE = 1e8
_Values = Annotated[Array, numba.c16[::1]]
_Table = Annotated[Array, numba.c16[:, ::1]]


class _Bank(NamedTuple):
    # For each filter: the offset, the gains and their velocities; and the covariance of those over the noise's power.
    states: _Table
    covariances: Annotated[Array, numba.c16[:, :, ::1]]
    score: Doubles
    weight: Doubles
    # For each witness: the solver's gain, and the filters' less that.
    solved: _Values
    extra: _Values
    # What the solver's taps leave, and then each witness: summed in this tile, and the means of the last.
    sums: _Values
    means: _Values
    powers: Doubles
    scratch: _Values


class _State(Struct):
    parts: int
    seen: int
    adapts: bool
    # The power of the innovations, and that of the differences from tile to tile in what the filters leave.
    noise: float
    step_noise: float
    # The log-likelihood ratio of those differences, with the filters' gains against the solver's.
    evidence: float


class DcGainTracker:
    def __init__(self, witnesses: int, parts: int) -> None:
        count, size = len(_BANDWIDTHS), 1 + 2 * witnesses
        self._bank = _Bank._make(
            [
                np.zeros((count, size), complex),
                np.zeros((count, size, size), complex),
                *np.zeros((2, count)),
                *np.zeros((2, witnesses), complex),
                *np.zeros((2, 1 + witnesses), complex),
                np.zeros(witnesses),
                np.zeros(size, complex),
            ]
        )
        self._state = _State(parts=parts, evidence=-MAX_SCORE / 2)

    @property
    def is_used(self) -> bool:
        return bool(self._state.evidence > 0)

    def run(self, witnesses: Array, solved: Array, left: Array, *, adapts: bool) -> None:
        """Improve on what is `left` by taps that have the `solved` gains."""
        bank = self._bank
        # New taps shift what is left, which is no step of the stream's.
        bank.means[0] += (bank.solved - solved) @ bank.means[1:]
        bank.extra[:] += bank.solved - solved
        bank.solved[:], self._state.adapts = solved, adapts
        _run(bank, self._state, witnesses, left.view(np.float32))


@inlined
def _predict(state: Array, covariance: Array, powers: Array, bandwidth: float) -> None:
    count = len(powers)
    for i in range(1, 1 + count):
        state[i] += state[i + count]
        for j in range(len(state)):
            covariance[i, j] += covariance[i + count, j]
        for j in range(len(state)):
            covariance[j, i] += covariance[j, i + count]
        covariance[i + count, i + count] += bandwidth**4 / powers[i - 1]


@inlined
def _update(state: Array, covariance: Array, means: Array, whole: complex, cross_covariance: Array) -> float:
    """The Kalman update for one mean of the `whole` primary. Returns the power of the innovation."""
    innovation, variance = whole - state[0], 1.0
    for i in range(len(state)):
        cross_covariance[i] = covariance[i, 0]
        for j in range(1, len(means)):
            cross_covariance[i] += covariance[i, j] * np.conj(means[j])
    variance += cross_covariance[0].real
    for j in range(1, len(means)):
        innovation, variance = innovation - state[j] * means[j], variance + (means[j] * cross_covariance[j]).real
    for i in range(len(state)):
        state[i] += cross_covariance[i] * (innovation / variance)
        for j in range(len(state)):
            covariance[i, j] -= cross_covariance[i] * np.conj(cross_covariance[j]) * (1 / variance)
    return abs(innovation) ** 2


@inlined
def _test_on_differences(bank: _Bank, state: _State, averaging_gain: float) -> None:
    step = left = bank.sums[0] / TILE - bank.means[0]
    for i in range(len(bank.extra)):
        left -= bank.extra[i] * (bank.sums[1 + i] / TILE - bank.means[1 + i])
    without, within = abs(step) ** 2, abs(left) ** 2
    state.step_noise += (min(without, within) - state.step_noise) * averaging_gain
    unit = 1 / (state.step_noise + 1e-300)
    gain = student_loss(without * unit, state.parts) - student_loss(within * unit, state.parts) - ADAPTATION_PENALTY
    state.evidence = min(max(state.evidence + gain, -MAX_SCORE), MAX_SCORE)


@inlined
def _end_tile(bank: _Bank, state: _State) -> None:
    tiles, count = state.seen // TILE, len(bank.extra)
    averaging_gain, whole, least = 1 / min(tiles, _MEMORY), bank.sums[0] / TILE, np.inf
    if tiles > 1:
        _test_on_differences(bank, state, averaging_gain)
    for i in range(1 + count):
        bank.means[i] = bank.sums[i] / TILE
    for i in range(count):
        whole += bank.solved[i] * bank.means[1 + i]
        bank.powers[i] += (abs(bank.means[1 + i]) ** 2 + 1e-100 - bank.powers[i]) * averaging_gain
        bank.extra[i] = 0
    for f in range(len(_BANDWIDTHS)):
        if tiles == 1:
            bank.covariances[f, 0, 0] = _INITIAL_VARIANCE
            for i in range(count):
                bank.states[f, 1 + i], bank.covariances[f, 1 + i, 1 + i] = (
                    bank.solved[i],
                    _INITIAL_VARIANCE / bank.powers[i],
                )
        power = _update(bank.states[f], bank.covariances[f], bank.means, whole, bank.scratch)
        _predict(bank.states[f], bank.covariances[f], bank.powers, _BANDWIDTHS[f])
        bank.score[f] += student_loss(power / (state.noise + 1e-300), state.parts)
        least = min(least, power)
    state.noise += (least - state.noise) * averaging_gain
    normalise_scores(bank.score)
    for f in range(len(_BANDWIDTHS)):
        bank.weight[f] = bank.score[f]
    scores_to_weights(bank.weight)
    for i in range(count):
        for f in range(len(_BANDWIDTHS)):
            bank.extra[i] += bank.weight[f] * (bank.states[f, 1 + i] - bank.solved[i])


@kernel("void(_Bank, _State, c16[:, ::1], f4[::1])")
def _run(bank: _Bank, state: _State, witnesses: Array, left: Array) -> None:
    parts = state.parts
    for n in range(witnesses.shape[1]):
        heard = 0j
        bank.sums[0] += complex(left[parts * n], left[parts * n + parts - 1] * (parts - 1))
        for i in range(len(witnesses)):
            heard += bank.extra[i] * witnesses[i, n]
            bank.sums[1 + i] += witnesses[i, n]
        # It fades in with the evidence, since a switch would leave a step.
        if state.evidence > 0 and abs(heard.real) + abs(heard.imag) < 1e37:
            for part in range(parts):
                left[parts * n + part] -= min(2 * state.evidence / MAX_SCORE, 1) * (heard.imag if part else heard.real)
        state.seen += 1
        if state.seen % TILE == 0:
            if state.adapts:
                _end_tile(bank, state)
            bank.sums[:] = 0
