"""Least-squares interpolation of bad samples in an autoregressive process, one sample at a time.

The model is Σ_k a[k] (x[n − k] − mean) = e[n], with a[0] = 1, and the bad samples become those that minimise Σ |e[n]|².
This is the recursive form of that fit: a Kalman smoother whose state is the bad samples among the last `ORDER`. Each
starts as its forecast, and each sample that follows corrects it, so it is the best estimate at any delay. Far into a
long gap the forecast has decayed to the mean, which is plain blanking.

The covariance is in units of the variance of e.
"""

import math
from typing import Annotated, Any

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, reordered
from ..._types import Array

ORDER = 31
# In standard deviations. A forecast that falls further short of a rail shows that the variance was too small.
_MOST_SHORTFALL = 5.0


class Unknowns(Struct):
    count: int
    # In samples before the present one, the oldest first.
    ages: Annotated[Array, (ORDER + 1,)]
    # Of the error of the present forecast, and its row in the covariance.
    variance: float
    row: int


@reordered
def forecast(stream: Array, n: int, taps: Array, mean: Any) -> Any:
    total = mean
    for k in range(ORDER, 0, -1):
        total -= taps[k] * (stream[n - k] - mean)
    return total


@inlined
def advance(taps: Array, covariance: Array, unknowns: Unknowns) -> None:
    """The time update. The forecast's covariance with each unknown goes into the next free row and column."""
    if unknowns.count and unknowns.ages[0] == ORDER:
        unknowns.count -= 1
        for j in range(unknowns.count):
            unknowns.ages[j] = unknowns.ages[j + 1]
            for k in range(unknowns.count):
                covariance[j, k] = covariance[j + 1, k + 1]
    row = unknowns.row = unknowns.count
    unknowns.ages[row] = -1
    for j in range(row + 1):
        unknowns.ages[j] += 1
        covariance[row, j] = 0
    for k in range(row):
        tap = taps[int(unknowns.ages[k])]
        for j in range(row):
            covariance[row, j] -= tap * covariance[k, j]
    variance = 1.0
    for j in range(row):
        covariance[j, row] = np.conj(covariance[row, j])
        variance -= (taps[int(unknowns.ages[j])] * covariance[j, row]).real
    covariance[row, row] = unknowns.variance = max(variance, 1.0)


@inlined
def correct(stream: Array, n: int, shift: Any, certainty: float, covariance: Array, unknowns: Unknowns) -> None:
    """The measurement update: sample n lies `shift` from its forecast, and `certainty` of its variance is gone."""
    for j in range(unknowns.count):
        gain = covariance[j, unknowns.row] * (1 / unknowns.variance)
        stream[n - int(unknowns.ages[j])] += gain * shift
        for k in range(unknowns.count):
            covariance[j, k] -= certainty * gain * covariance[unknowns.row, k]


@inlined
def beyond_rail(shortfall: float, variance: float) -> tuple[float, float]:
    """How far out a clipped sample lay, and the certainty of that, if its forecast falls so far short of the rail.

    These are the moments of a truncated Gaussian, as in the Tobit Kalman filter.
    """
    deviation = max(math.sqrt(variance), shortfall / _MOST_SHORTFALL)
    alpha = shortfall / deviation
    mills = math.sqrt(2 / math.pi) * math.exp(-alpha * alpha / 2) / math.erfc(alpha / math.sqrt(2))
    return deviation * mills - shortfall, mills * (mills - alpha)
