"""The state of the forecaster's kernels. Samples have a row each, with a column for each part."""

from typing import Annotated, NamedTuple

import numba

from ..._fields import Doubles, Pair, Struct
from ..._types import Array
from .regression import Table

# The candidates: the last value, the solver's taps, `smoothers.py`, `long_season.py`, and the first of the RLS fits.
LAST, SOLVER, SMOOTHERS, LONG_SEASON, FITS = range(5)


class State(Struct):
    horizon: float
    # In samples: from a forecast until its outcome is known, and from one independent error to the next.
    lag: int
    correlation_length: float
    seen: int
    # In the rings, the place of the forecast whose outcome is now known, which the new one then takes.
    slot: int
    # Whether the candidates are combined, and whether they and their weights adapt.
    is_on: bool
    adapts: bool
    # A round renews the weights. These are the samples between rounds while the fits are awake, and that of the next.
    stride: int
    next_round: int
    # The stride grows by one for each `stride_growth` samples, up to the longest.
    stride_growth: float
    longest_stride: int
    # The fits sleep from the sample `asleep` to the sample `awake`. The length is in units of their time awake.
    asleep: int
    awake: int
    sleep_length: float
    # The total weight of the fits.
    fitted: float
    # Of the output's error, and of the last value's.
    recent_power: float
    usual_power: float
    last_power: float
    # The number of outliers in a row among the errors, and the latest error's power.
    outliers: int
    error_power: float
    # With d = last value − forecast, the running sums of |d|² and of d·(outcome − forecast). Each has one sum for the
    # first outlier of a run, and one for the later ones.
    jump_powers: Pair
    persisted: Pair


class Streams(NamedTuple):
    """The input as it came and with its glitches repaired, the mix of the candidates, and the forecasts."""

    raw: Table
    repaired: Table
    mixed: Table
    made: Table


class Candidates(NamedTuple):
    score: Doubles
    weight: Doubles
    # The variance of a fit's forecast, over the power of its residual.
    leverage: Doubles
    # The rounds that await their outcomes, as a ring: the sample of each, and each candidate's change, or NaN.
    origins: Annotated[Array, numba.i8[::1]]
    changes: Annotated[Array, numba.f8[:, :, ::1]]
    # For each sample, in a ring of the same length.
    outliers: Annotated[Array, numba.i8[::1]]
    # The mix of the fits, and the weights that interpolate an outcome from the latest samples.
    taps: Doubles
    interpolator: Doubles
    outcome: Doubles
