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
from ..combination import ALARMING, FAR_BEHIND, surprise, weigh

# By then the solver resolves any of the periods.
YOUNG = 2048
# With none there is no trend either. The last are a day in quarters of an hour, a week in hours and a year in days.
_PERIODS = (0, *range(1, 65), 96, 168, 365)
# The shares of an error that the level takes up, and of a step that its phase does. At first both take more.
_LEVEL_GAINS, _STEP_GAINS = (1.0, 0.6, 0.3, 0.1, 0.02), (0.0, 0.3)
# A trend renews its one step at every sample, and so by this much less.
_OF_A_TREND = 0.2
# In nats: how much less likely a season is than none, and how far behind a smoother may fall.
_UNLIKELY, _FARTHEST = 4.0, 3 * FAR_BEHIND
# Logarithms are no longer tried once a step has been larger than so many e-folds. They would forecast wildly.
_STEEPEST = 1.0
# The errors' power is averaged over so many samples.
_RECENT = 12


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


class Seasons:
    def __init__(self, horizon: float, origin: float) -> None:
        settings = np.array(list(itertools.product(_PERIODS, _LEVEL_GAINS, _STEP_GAINS, (0, 1))), float).T.copy()
        periods, zeros = settings[0], np.zeros(settings.shape[1])
        settings[2] *= np.where(periods > 1, 1, _OF_A_TREND)
        steps = np.zeros(int(np.maximum(periods, 1).sum()))
        self._bank = _Bank._make([*settings, zeros, _UNLIKELY * (periods > 1), zeros + 1 / len(zeros), steps])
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
def _tamed(value: float, bank: _Bank, state: _State) -> float:
    """A lone outlier is taken for its forecast, or it would come back in every season."""
    expected = _mixed(bank, state.seen, 1)
    power = (value - expected) ** 2
    is_outlier = power > ALARMING * state.power > 0 and state.seen > 2 * _RECENT
    is_lone, state.was_outlier = is_outlier and not state.was_outlier, is_outlier
    state.power += ((ALARMING * state.power if is_lone else power) - state.power) / min(state.seen, _RECENT)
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
            bank.score[c] += surprise(error**2 / (state.power + 1e-300), 1)
        if form and (learnt <= 0 or (seen and abs(now[1] - last[1]) > _STEEPEST)):
            bank.score[c] = np.inf
        best = min(best, bank.score[c])
        bank.level[c] = expected + (now[form] - expected) * max(bank.level_gain[c], 1 / max(seen - period + 1, 1))
        if period and seen:
            gain = max(bank.step_gain[c], 1 / ((seen - 1) // period + 1))
            bank.steps[phase] += gain * (now[form] - last[form] - bank.steps[phase])
    for c in range(len(bank.period)):
        bank.score[c] = bank.weight[c] = min(bank.score[c] - best, _FARTHEST) if bank.score[c] < np.inf else np.inf
    weigh(bank.weight)


@kernel("void(_Bank, _State, f8[::1], f8[::1])")
def _run(bank: _Bank, state: _State, samples: Array, forecasts: Array) -> None:
    for n in range(len(samples)):
        value = samples[n] + state.origin
        learnt = _tamed(value, bank, state) if state.seen else value
        _smooth(value, learnt, bank, state)
        state.seen, state.last = state.seen + 1, learnt
        forecasts[n] = _mixed(bank, state.seen, state.horizon) - state.origin
