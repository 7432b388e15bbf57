"""Step 4 for a filter with a long memory: a multirate FIR, with taps on a pyramid of decimated copies of the stream.

A response changes quickly only at short lags. So level 0 has plain taps, and each further level has taps on the stream
decimated sixteen times more, whose output is interpolated back. Both steps use a cubic B-spline, which is short and
lets almost nothing alias onto the low frequencies. The cost then grows with the logarithm of the memory.

The levels are filled from the coarsest down. Each takes the low band of what the coarser ones have left of the paper's
filter, so the finer ones make up for the splines' delay, and the whole has none.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from .. import _checks
from .._types import Array
from ..models.grid import rebin
from .basis import fourier_series
from .search import Solution

# The decimation from one level to the next, and the number of moving averages in its B-spline (a CIC filter).
RATIO = 16
SPLINE_ORDER = 4
MAX_LEVELS = 6
MAX_LEVEL_TAPS = 2**13
# The crossover between a level and the next finer one, in cycles per sample of the level.
_PASSBAND_EDGE = 0.12
_STOPBAND_EDGE = 0.28
# In taps: a level's length starts here, and grows by factors of four.
_FIRST_LENGTH = 512
# A level that could have fewer taps than this is left out.
_MIN_LEVEL_TAPS = 64
# The samples at the end of a level's periodic impulse response that stand for negative times.
_ACAUSAL_SAMPLES = 128
# As a fraction of the error: the least output power that earns a level, and the most that its truncation may cost.
_TOLERANCE = 5e-4
# Where the gain of its splines is below this, a level's response is not evaluated.
_NEGLIGIBLE_GAIN = 1e-9


@dataclass(frozen=True, eq=False)
class LongTaps:
    """Taps for each level, and the error that they give."""

    levels: tuple[Array, ...]
    error: float


def checked_levels(taps: Any, lengths: Any, allow_complex: bool) -> tuple[Array, ...]:
    """From all the taps in one vector, and the length of each level."""
    taps = _checks.vector("long_taps", taps, most=MAX_LEVELS * MAX_LEVEL_TAPS, allow_complex=allow_complex)
    given = _checks.vector("long_lengths", lengths, most=MAX_LEVELS, allow_complex=False)
    ends = np.cumsum([_checks.integer("long_lengths", length, 1, MAX_LEVEL_TAPS) for length in given.tolist()])
    if ends[-1] != len(taps) or np.abs(taps).max() > _checks.MAX_FACTOR:
        raise ValueError(
            f"long_taps must be {ends[-1]} numbers, as long_lengths says, each at most {_checks.MAX_FACTOR:g}"
        )
    return tuple(np.split(taps, ends[:-1]))


def long_response(levels: tuple[Array, ...], cycles: Array, first: int = 0) -> Array:
    """The gain of the levels, numbered from `first`, at frequencies in cycles per sample of the stream."""
    total = np.zeros(cycles.shape, complex)
    for level, taps in enumerate(levels, first):
        splines = _splines(level, cycles)
        matters = np.abs(splines) > _NEGLIGIBLE_GAIN
        total[matters] += splines[matters] * fourier_series(taps, 2 * np.pi * RATIO**level * cycles[matters])
    return total


def _splines(level: int, cycles: Array) -> Array:
    """The response of decimating to a level and interpolating back."""
    step = RATIO**level
    gain = np.sinc(step * cycles) / np.sinc(cycles)
    return (gain * gain) ** SPLINE_ORDER * np.exp(-2j * np.pi * _delay(level) * cycles)


def _delay(level: int) -> int:
    return SPLINE_ORDER * (RATIO**level - 1)


def make_long_taps(solution: Solution, reach: float) -> LongTaps | None:
    """Reaching back at most `reach` samples. None if the filter has nothing slow enough."""
    problem = solution.system.problem
    levels: tuple[Array, ...] = ()
    if not (top := _coarsest_level(solution, reach)):
        return None
    for level in range(top, -1, -1):
        levels = (_level_taps(solution, level, levels, reach), *levels)
    levels = _with_zeros(levels, problem.zeros)
    extrapolator = solution.system.frame.extrapolator
    levels[0][: len(extrapolator)] += problem.drift_gain[0] * extrapolator
    return LongTaps(levels, problem.error_of(long_response(levels, problem.freqs / problem.samp_rate)))


def _coarsest_level(solution: Solution, reach: float) -> int:
    problem = solution.system.problem
    cycles = np.abs(problem.freqs) / problem.samp_rate
    low = cycles < _PASSBAND_EDGE / RATIO
    output_power = (problem.widths * problem.power)[low] * np.abs(solution.response(problem.freqs[low])) ** 2
    fitting = [level for level in range(1, MAX_LEVELS) if _MIN_LEVEL_TAPS * RATIO**level <= reach]
    needed = [
        level
        for level in fitting
        if output_power[cycles[low] < _PASSBAND_EDGE / RATIO**level].sum() > _TOLERANCE * solution.error
    ]
    return max(needed, default=0)


def _level_taps(solution: Solution, level: int, coarser: tuple[Array, ...], reach: float) -> Array:
    """One level's taps, by frequency sampling of what the `coarser` levels leave of the filter."""
    problem, step, length = solution.system.problem, RATIO**level, _FIRST_LENGTH
    while True:
        # Half a bin off, to stay clear of DC.
        own_cycles = (np.arange(-length, length) + 0.5) / (2 * length)
        cycles = own_cycles / step
        splines = _splines(level, cycles)
        # A raised-cosine low-pass. Level 0 takes the whole band.
        ramp = np.interp(np.abs(own_cycles), [_PASSBAND_EDGE, _STOPBAND_EDGE], [1, 0])
        crossover = np.sin(np.pi / 2 * ramp) ** 2 if level else np.ones(2 * length)
        taken = (crossover > 0) & (problem.is_complex | (cycles > 0))
        residual = np.zeros(2 * length, complex)
        residual[taken] = solution.response(cycles[taken] * problem.samp_rate) - long_response(
            coarser, cycles[taken], level + 1
        )
        half_bin_shift = np.exp(2j * np.pi * own_cycles[0] * np.arange(2 * length))
        taps = scipy.fft.ifft(residual * crossover / splines) * half_bin_shift
        taps = taps if problem.is_complex else 2 * taps.real
        dropped = taps.copy()
        dropped[:length] = dropped[-_ACAUSAL_SAMPLES:] = 0
        truncation_error = _density(solution, cycles) * np.abs(scipy.fft.fft(dropped / half_bin_shift) * splines) ** 2
        is_enough = truncation_error.mean() * problem.samp_rate / step < _TOLERANCE * solution.error
        if is_enough or length == MAX_LEVEL_TAPS or length * step >= reach:
            return taps[: int(min(length, reach / step))]
        length *= 4


def _density(solution: Solution, cycles: Array) -> Array:
    """S_yy on a grid that is symmetric about DC. Each side is averaged by itself, since drift is infinite between."""
    problem, half = solution.system.problem, len(cycles) // 2
    above = rebin(problem.freqs, problem.power, cycles[half:] * problem.samp_rate)
    below = (
        rebin(problem.freqs, problem.power, cycles[:half] * problem.samp_rate) if problem.is_complex else above[::-1]
    )
    return np.append(below, above)


def _with_zeros(levels: tuple[Array, ...], zeros: int) -> tuple[Array, ...]:
    """Restore the zeros at DC that truncation has lost, by the least change to the coarsest level."""
    if not zeros:
        return levels
    unit = len(levels[-1]) * RATIO ** (len(levels) - 1)

    def moments(level: int) -> Array:
        """Σ h[t]·tᵐ for m below `zeros`, where h is the impulse response of each tap with its splines."""
        lags = (_delay(level) + RATIO**level * np.arange(len(levels[level]))) / unit
        variance = SPLINE_ORDER * (RATIO ** (2 * level) - 1) / 6 / unit**2
        return np.array([lags**0, lags, lags**2 + variance, lags**3 + 3 * lags * variance])[:zeros]

    excess = sum(moments(level) @ taps for level, taps in enumerate(levels))
    return (*levels[:-1], levels[-1] - np.linalg.pinv(moments(len(levels) - 1)) @ excess)
