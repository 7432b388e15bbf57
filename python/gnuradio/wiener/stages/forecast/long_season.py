"""A season of any length, such as a day in five-minute samples or a week in minutes.

Now and then the history is searched for periods. The coming change is then regressed on what the same stretch held in
earlier cycles, and on how far the series now lies from them. That is a seasonal autoregression, fitted by least squares
for the one horizon.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import inlined, kernel
from ..._sums import weighted_sum
from ..._types import Array
from ..past import Past
from . import smoothers
from .periods import find_periods

# In samples.
_LONGEST_PERIOD = 2**15
_HISTORY = 4 * _LONGEST_PERIOD
# The rest of the history is for the samples that are being fitted or forecast.
_LONGEST_LAG = 3 * _LONGEST_PERIOD - 2
# Before this the glitches are not yet repaired.
_FIRST_FIT = 256
# The fit is renewed each time that the stream has grown by this fraction.
_GROWTH = 1 / 8
# The usual shape is the trimmed mean of up to this many cycles, so that a glitch does not come back.
_CYCLES = 8
# In samples: the memories of the exponential averages among the regressors.
_MEMORIES = (4.0, 32.0, 256.0)
# The regressors for each period, and the others: a constant, and the averages of the series itself.
_PER_PERIOD = 4 + len(_MEMORIES)
_COMMON = 1 + len(_MEMORIES)
# The regression is fitted to the latest two periods, within these limits in samples.
_FEWEST_ROWS = 4096
_MOST_ROWS = 2**14
# Relative to each regressor's power. Some are duplicates until there have been two cycles.
_RIDGE = 1e-10
# A season with more than this many times the error of the forecasts so far is not worth its cost.
_USELESS = 1.2
# Of the series' variance. Errors below this are all alike.
_ROUNDING = 1e-9


class _Fit(NamedTuple):
    periods: Array
    coefficients: Array
    # The exponential averages: a row for the series, and one for its deviation from each season.
    averages: Array


class LongSeason:
    """For a real stream. An old stream is fitted anew after half the history, or after a second if that is longer."""

    def __init__(self, horizon: float, samp_rate: float) -> None:
        self._horizon, self._longest_interval = horizon, max(_HISTORY / 2, samp_rate)
        self._raw = Past(_HISTORY, float)
        self._repaired = Past(_HISTORY, float)
        # The forecasts that were finally made, from all the candidates.
        self._issued = Past(_HISTORY, float)
        self._seen, self._next_fit = 0, _FIRST_FIT
        self._fit: _Fit | None = None

    @property
    def samples_to_next_fit(self) -> int:
        return self._next_fit - self._seen

    def run(self, raw: Array, repaired: Array) -> Array | float:
        """Forecasts for up to `samples_to_next_fit` samples, or NaN if there is no season.

        A spike that comes in every cycle is no glitch, and is put back into `repaired`.
        """
        self._raw.extend(len(raw))[:] = raw
        self._seen += len(raw)
        if self._fit:
            _restore_seasonal(self._known(self._raw), self._fit.periods[0], repaired)
        self._repaired.extend(len(raw))[:] = repaired
        if not self._fit:
            return math.nan
        rows = self._regressors(len(raw), self._fit.periods, self._fit.averages)
        return repaired + sum(weight * row for weight, row in zip(self._fit.coefficients, rows, strict=True))

    def record(self, issued: Array) -> None:
        self._issued.extend(len(issued))[:] = issued

    def skip_fit(self) -> None:
        self._next_fit += math.ceil(min(_GROWTH * self._seen, self._longest_interval))

    def refit(self) -> float:
        """Returns the new fit's expected error over that of the latest forecasts, or infinity if there is no fit."""
        self.skip_fit()
        self._fit, values, due = None, self._known(self._repaired), math.ceil(self._horizon)
        raw, periods = self._known(self._raw), np.array(find_periods(values, _LONGEST_PERIOD))
        if not periods.size and not np.array_equal(raw, values):
            # The season may be nothing but spikes, which were all taken for glitches.
            periods = np.array(find_periods(raw, _LONGEST_PERIOD))
        if not periods.size:
            return math.inf
        _restore_seasonal(raw, periods[0], values[math.ceil(periods[0]) :])
        # On so few cycles the smoothers do better, where they reach.
        if self._seen < smoothers.YOUNG and periods[-1] <= smoothers.LONGEST_PERIOD:
            return math.inf
        # Each row needs a whole cycle before it, and more where the horizon reaches beyond one.
        reach = math.ceil((np.ceil(self._horizon / periods) * periods).max()) + 1
        count = min(len(values) - reach - due, int(np.clip(2 * periods[-1], _FEWEST_ROWS, _MOST_ROWS)))
        if count < max(min(periods[-1], _MOST_ROWS), _FIRST_FIT / 2) / 2:
            return math.inf
        averages = np.full((1 + len(periods), len(_MEMORIES)), np.nan)
        rows, origins = self._regressors(count + due, periods, averages)[:, :count], slice(-count - due, -due)
        outcomes = values[-count:] + (due - self._horizon) * (values[-count - 1 : -1] - values[-count:])
        coefficients, errors = _least_squares(rows, outcomes - values[origins])
        # The other candidates are still learning, so only their later errors count.
        rival = np.mean((self._known(self._issued)[origins] - outcomes)[count // 2 :] ** 2)
        rival += _ROUNDING * outcomes.var() + 1e-300
        ratio = float(np.mean(errors[count // 2 :] ** 2) * _overfit(errors, len(rows)) / rival)
        if not ratio < _USELESS:
            return math.inf
        self._fit = _Fit(periods, coefficients, averages)
        return ratio

    def _known(self, past: Past) -> Array:
        return past.latest(min(self._seen, _HISTORY))

    def _regressors(self, count: int, periods: Array, averages: Array) -> Array:
        rows = np.empty((_COMMON + _PER_PERIOD * len(periods), count))
        _fill_regressors(self._known(self._raw), self._known(self._repaired), periods, self._horizon, averages, rows)
        return rows


def _least_squares(rows: Array, targets: Array) -> tuple[Array, Array]:
    """The coefficients, and the errors that they leave."""
    products = np.einsum("in,jn->ij", rows, rows)
    scales = np.sqrt(products.diagonal()) + 1e-150
    normal = products / np.outer(scales, scales) + _RIDGE * np.eye(len(rows))
    coefficients = np.linalg.solve(normal, weighted_sum(rows, targets) / scales) / scales
    return coefficients, targets - weighted_sum(rows.T, coefficients)


def _overfit(errors: Array, terms: int) -> float:
    """Akaike's factor from the fitted error to that on fresh samples. Correlated errors count as fewer."""
    correlation = np.clip(weighted_sum(errors[1:], errors[:-1]) / (weighted_sum(errors, errors) + 1e-300), 0, 0.999)
    return float(1 + 2 * terms / len(errors) * (1 + correlation) / (1 - correlation))


@inlined
def _before(values: Array, at: int, lag: float) -> float:
    """Interpolated linearly."""
    whole = int(lag)
    return values[at - whole] + (lag - whole) * (values[max(at - whole - 1, 0)] - values[at - whole])


@inlined
def _usual(values: Array, at: int, period: float, first_cycle: int, ahead: float) -> float:
    """What the series held `ahead` of this phase, in the cycles from `first_cycle` periods ago on back."""
    total, least, most, count = 0.0, np.inf, -np.inf, 0
    while count < _CYCLES and (first_cycle + count) * period <= min(at, _LONGEST_LAG):
        value = _before(values, at, max((first_cycle + count) * period - ahead, 0.0))
        total, least, most, count = total + value, min(least, value), max(most, value), count + 1
    return (total - least - most) / (count - 2) if count > 2 else total / count


@inlined
def _average(value: float, averages: Array, rows: Array, first_row: int, n: int) -> None:
    for k in range(len(_MEMORIES)):
        averages[k] = value if np.isnan(averages[k]) else averages[k] + (value - averages[k]) / _MEMORIES[k]
        rows[first_row + k, n] = averages[k] - value


@kernel("void(f8[::1], f8[::1], f8[::1], f8, f8[:, ::1], f8[:, ::1])")
def _fill_regressors(raw: Array, values: Array, periods: Array, horizon: float, averages: Array, rows: Array) -> None:
    """A column for each of the last samples. Averages that are NaN start afresh."""
    for n in range(rows.shape[1]):
        at = len(values) - rows.shape[1] + n
        rows[0, n] = 1
        _average(values[at], averages[0], rows, 1, n)
        for p, period in enumerate(periods):
            row, cycle = _COMMON + _PER_PERIOD * p, math.ceil(horizon / period)
            rows[row, n] = _usual(raw, at, period, cycle, 0.0) - values[at]
            rows[row + 1, n] = _usual(raw, at, period, cycle, horizon) - values[at]
            rows[row + 2, n] = _before(values, at, cycle * period) - values[at]
            rows[row + 3, n] = _before(values, at, max(cycle * period - horizon, 0.0)) - values[at]
            _average(rows[row, n], averages[1 + p], rows, row + 4, n)


@kernel("void(f8[::1], f8, f8[::1])")
def _restore_seasonal(raw: Array, period: float, repaired: Array) -> None:
    """Undo each repair of the last samples where the raw value is the nearer to the usual one."""
    for n in range(len(repaired)):
        at = len(raw) - len(repaired) + n
        if raw[at] != repaired[n]:
            usual = _usual(raw, at, period, 1, 0.0)
            if abs(raw[at] - usual) < abs(repaired[n] - usual):
                repaired[n] = raw[at]
