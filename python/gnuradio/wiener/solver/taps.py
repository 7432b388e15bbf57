"""Step 4: from the rebuilt filter to FIR taps that keep its zeros at DC."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._types import Array
from .basis import Basis
from .precondition import Preconditioner, binomial_series, convolve_causal
from .problem import Problem
from .search import Solution, grid_size
from .system import Frame, System
from .toeplitz import solve_toeplitz

# The loss against the endless filter that is accepted without further work.
_TOLERANCE = 2e-3


@dataclass(frozen=True, eq=False)
class Fir:
    """A row of taps for each input, and the error they give."""

    taps: Array
    error: float
    corrected: bool
    frame: Frame

    def padded(self, ntaps: int) -> "Fir":
        return replace(self, taps=np.pad(self.taps, ((0, 0), (0, ntaps - self.taps.shape[1]))))


def make_taps(solution: Solution, ntaps: int, *, least_grid: int, reuse: Frame | None = None) -> Fir:
    """Cut the filter to `ntaps`.

    Cutting H itself would lose its zeros at DC, so what is cut is H / (1 − z⁻¹)^zeros. If that costs more than 0.2%,
    one step of refinement in the basis of plain delays makes up for the lost tail.
    """
    problem = solution.system.problem
    length = ntaps - problem.zeros
    if length < 1:
        raise ValueError(f"ntaps must be > {problem.zeros}, the zeros at DC that this spectrum needs, got {ntaps}")
    frame = _delay_frame(problem, grid_size(4 * ntaps + 8 * abs(problem.horizon), least_grid))
    system = System(problem, reuse if reuse is not None and reuse == frame else frame)
    # Delays, normalised under ∫df, are 1/√fs tall.
    unit = np.sqrt(problem.samp_rate)
    core = _cut(solution, length) * unit
    error, corrected = system.error(core), False
    if error > solution.error * (1 + _TOLERANCE) or not solution.converged:
        if error > (error_of_nothing := system.error(0 * core)):
            # Where S_yy spans many decades a cut can be worse than no filter, and too far off to refine.
            core, error = 0 * core, error_of_nothing
        residual = system.frame.analyse(system.residual(core), length)
        refined = core + solve_toeplitz(system.lags[..., :length], residual)[0]
        refined_error = system.error(refined)
        overfit = length * system.overfit_per_term - min(solution.order, length) * solution.system.overfit_per_term
        if refined_error + overfit < error:
            core, error, corrected = refined, refined_error, True
    return Fir(_whole_taps(core / unit, system), error, corrected, system.frame)


def solve_in_delays(problem: Problem, ntaps: int, *, least_grid: int) -> Array:
    """The best taps of that length, with no search for a better basis."""
    system = System(problem, _delay_frame(problem, grid_size(4 * ntaps, least_grid)))
    return _whole_taps(system.solve(ntaps - problem.zeros)[0] / np.sqrt(problem.samp_rate), system)


def _whole_taps(core: Array, system: System) -> Array:
    """Put back the zeros at DC, and the extrapolation of a drifting target."""
    problem, extrapolator = system.problem, system.frame.extrapolator
    differences = binomial_series(problem.zeros, 1.0, problem.zeros + 1)
    taps = np.array([np.convolve(row, differences) for row in core])
    taps[:, : len(extrapolator)] += np.outer(problem.drift_gain, extrapolator)
    return taps


def make_shortest_taps(solution: Solution, most: int, *, least_grid: int) -> Fir:
    """Double the length until the taps lose next to nothing, or number `most`."""
    ntaps = min(grid_size(-2 * solution.system.problem.horizon, 32), most)
    while True:
        fir = make_taps(solution, ntaps, least_grid=least_grid)
        if ntaps == most or fir.error <= solution.error * (1 + _TOLERANCE):
            return fir
        ntaps = min(2 * ntaps, most)


def _delay_frame(problem: Problem, size: int) -> Frame:
    rate, zeros = problem.samp_rate, problem.zeros
    differences = Preconditioner(zeros, zeros, rate / 4, rate)
    return Frame(Basis(rate / 4, rate), differences, size, problem.horizon, zeros, problem.is_complex)


def _cut(solution: Solution, length: int) -> Array:
    frame = solution.system.frame
    series = np.array([frame.basis.impulse_response(row, length + 1) for row in solution.coefficients])
    response = convolve_causal(series, _factor_response(frame.preconditioner, length + 1, frame.zeros))
    if frame.zeros:
        # The tail decays as a power law. Ending it in a step would let white noise through, so it ends on a ramp.
        response = response - response[:, -1:] * (np.arange(1, length + 2) / (length + 1))
    return response[:, :-1]


_factor_response = lru_cache(maxsize=2)(Preconditioner.impulse_response)
