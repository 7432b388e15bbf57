"""Forecasts of trend and season from a few dozen points, where a regression would have too much to learn.

A bank of exponential smoothers tries every likely period, on the values and on their logarithms. Each keeps a level,
and the usual step at each phase of its period, which holds the trend too (the airline model of Box and Jenkins). They
compete on their errors one sample ahead, since those come soonest and are the most telling.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._fields import Doubles, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ..combination import MAX_SCORE, OUTLIER_RATIO, scores_to_weights, student_loss

# In samples. After these, the solver and `long_season.py` take over.
YOUNG = 2048
# In samples. Longer periods are left to `long_season.py` from the start.
LONGEST_PERIOD = 64
# With a period of 0 there is no trend either.
_PERIODS = range(LONGEST_PERIOD + 1)
# The smoothing constants, α for the level and γ for the step at each phase. At first both are 1/n, if that is more.
_LEVEL_GAINS = (1.0, 0.6, 0.3, 0.1, 0.02)
_STEP_GAINS = (0.0, 0.3)
# A trend renews its one step at every sample, so its constant is γ times this.
_TREND_GAIN = 0.2
# In nats: how much less likely a season is than none.
_SEASON_PENALTY = 4.0
_MAX_SCORE = 3 * MAX_SCORE
# In e-folds. After a larger step the logarithms are no longer tried, since they would forecast wildly.
_STEEPEST_LOG_STEP = 1.0
# In samples, of the average of the error's power.
_POWER_MEMORY = 12


class _Bank(NamedTuple):
    """A value for each smoother, but for the steps, which lie one period after another."""

    period: Doubles
    level_gain: Doubles
    step_gain: Doubles
    is_log: Doubles
    level: Doubles
    score: Doubles
    weight: Doubles
    steps: Doubles


class _State(Struct):
    horizon: float
    # What the samples are counted from.
    origin: float
    seen: int
    last: float
    # Of the mix, one sample ahead.
    power: float
    was_outlier: bool


class Smoothers:
    def __init__(self, horizon: float, origin: float) -> None:
        settings = np.array(list(itertools.product(_PERIODS, _LEVEL_GAINS, _STEP_GAINS, (0, 1))), float).T.copy()
        periods, zeros = settings[0], np.zeros(settings.shape[1])
        settings[2] *= np.where(periods > 1, 1, _TREND_GAIN)
        steps = np.zeros(int(np.maximum(periods, 1).sum()))
        self._bank = _Bank._make([*settings, zeros, _SEASON_PENALTY * (periods > 1), zeros + 1 / len(zeros), steps])
        self._state = _State(horizon=horizon, origin=origin)

    def run(self, samples: Array) -> Array:
        forecasts = np.empty(len(samples))
        _run(self._bank, self._state, samples, forecasts)
        return forecasts


@inlined
def _ahead(steps: Array, first: int, horizon: float) -> float:
    """The sum of the steps from that one on."""
    cycles, rest = divmod(horizon, len(steps))
    total = 0.0
    for k in range(len(steps)):
        total += steps[(first + k) % len(steps)] * (cycles + min(max(rest - k, 0), 1))
    return total


@inlined
def _mixed(bank: _Bank, seen: int, horizon: float) -> float:
    total, first = 0.0, 0
    for c in range(len(bank.period)):
        length = max(int(bank.period[c]), 1)
        if bank.weight[c] > 0:
            value = bank.level[c] + _ahead(bank.steps[first : first + length], seen, horizon)
            total += bank.weight[c] * (np.exp(min(value, 200)) if bank.is_log[c] else value)
        first += length
    return total


@inlined
def _without_outlier(value: float, bank: _Bank, state: _State) -> float:
    """A lone outlier is taken for its forecast, or it would come back in every season."""
    expected = _mixed(bank, state.seen, 1)
    power = (value - expected) ** 2
    is_outlier = power > OUTLIER_RATIO * state.power > 0 and state.seen > 2 * _POWER_MEMORY
    is_lone, state.was_outlier = is_outlier and not state.was_outlier, is_outlier
    state.power += ((OUTLIER_RATIO * state.power if is_lone else power) - state.power) / min(state.seen, _POWER_MEMORY)
    return expected if is_lone else value


@inlined
def _smooth(value: float, learnt: float, bank: _Bank, state: _State) -> None:
    """They are scored on the `value`, and follow what is `learnt` of it."""
    seen, first, best = state.seen, 0, np.inf
    now, last = (learnt, np.log(max(learnt, 1e-300))), (state.last, np.log(max(state.last, 1e-300)))
    for c in range(len(bank.period)):
        period, form = int(bank.period[c]), int(bank.is_log[c])
        phase, first = first + seen % max(period, 1), first + max(period, 1)
        expected = bank.level[c] + bank.steps[phase]
        if seen:
            error = value - (np.exp(min(expected, 200)) if form else expected)
            bank.score[c] += student_loss(error**2 / (state.power + 1e-300), 1)
        if form and (learnt <= 0 or (seen and abs(now[1] - last[1]) > _STEEPEST_LOG_STEP)):
            bank.score[c] = np.inf
        best = min(best, bank.score[c])
        bank.level[c] = expected + (now[form] - expected) * max(bank.level_gain[c], 1 / max(seen - period + 1, 1))
        if period and seen:
            gain = max(bank.step_gain[c], 1 / ((seen - 1) // period + 1))
            bank.steps[phase] += gain * (now[form] - last[form] - bank.steps[phase])
    for c in range(len(bank.period)):
        bank.score[c] = bank.weight[c] = min(bank.score[c] - best, _MAX_SCORE) if bank.score[c] < np.inf else np.inf
    scores_to_weights(bank.weight)


@kernel("void(_Bank, _State, f8[::1], f8[::1])")
def _run(bank: _Bank, state: _State, samples: Array, forecasts: Array) -> None:
    for n in range(len(samples)):
        value = samples[n] + state.origin
        learnt = _without_outlier(value, bank, state) if state.seen else value
        _smooth(value, learnt, bank, state)
        state.seen, state.last = state.seen + 1, learnt
        forecasts[n] = _mixed(bank, state.seen, state.horizon) - state.origin
