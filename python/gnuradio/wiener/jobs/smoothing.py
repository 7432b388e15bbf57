"""The non-causal Wiener filter, for a recording that is there as a whole.

It is the causal filter with a delay of half its length. At either end of the recording it needs samples that do not
exist. Their best estimate is the recording's own forecast, and with that the output is optimal from the first sample.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..solver.design import fir_response
from ..solver.problem import Problem
from ..solver.taps import solve_in_delays
from .job import WORTHWHILE, JobProblem

# In samples: the one-sided length of the taps at first, and at most. The longest solve takes about a second.
_SHORTEST = 16
LONGEST_REACH = 2**14
# Longer taps are not tried once the error is within this fraction of the non-causal limit.
_TOLERANCE = 0.005
# Points of the frequency grid, for each tap and in all. Strong lines need that many.
_GRID_PER_TAP = 16
_LEAST_GRID = 2**15
_MOST_PREDICTOR_TAPS = 2048


@dataclass(frozen=True, eq=False)
class Smoother:
    """The `taps` lag by `reach` samples. `predictor` forecasts the next sample of the input."""

    taps: Array
    reach: int
    error: float
    predictor: Array

    def continued(self, samples: Array, count: int, *, backwards: bool) -> Array:
        """Extrapolate by linear prediction, for `count` samples after these, or before them."""
        known = np.nan_to_num(samples[::-1] if backwards else samples, nan=0, posinf=0, neginf=0)
        oldest_first = (self.predictor.conj() if backwards else self.predictor)[::-1]
        order = len(oldest_first)
        whole = np.concatenate([np.full(max(order - len(known), 0), known[0]), known[-order:], np.zeros(count)])
        for index in range(count):
            whole[order + index] = oldest_first @ whole[index : order + index]
        return whole[order:][::-1] if backwards else whole[order:]


def design_smoother(job_problem: JobProblem, samples: int, ntaps: int | None) -> Smoother:
    """`samples` is the length of the recording."""
    problem = job_problem.problem
    longest = min(max(samples // 2, _SHORTEST), LONGEST_REACH) if ntaps is None else ntaps // 2
    reach = longest if ntaps else _SHORTEST
    while True:
        delayed = replace(problem, horizon=-reach)
        taps = _solve(delayed, ntaps or 2 * reach + 1)
        error = delayed.error_of(fir_response(taps, problem.freqs, problem.samp_rate))
        if reach == longest or error < (1 + _TOLERANCE) * problem.noncausal_error:
            break
        reach = min(4 * reach, longest)
    if error > WORTHWHILE * (job_problem.noise_power or 0):
        taps, reach, error = np.ones(1), 0, job_problem.noise_power or 0
    forecast = replace(problem, s_xy=problem.power[:, None], s_xx=problem.power, horizon=1)
    order = min(max(2 * reach, _SHORTEST), samples // 2, _MOST_PREDICTOR_TAPS)
    return Smoother(taps, reach, error, _solve(forecast, order))


def _solve(problem: Problem, ntaps: int) -> Array:
    return solve_in_delays(problem, ntaps, least_grid=max(_GRID_PER_TAP * ntaps, _LEAST_GRID))[0]
