"""Step 4: from the rebuilt filter to FIR taps that keep its zeros at DC.

The coefficients give an infinite impulse response, which is truncated. If that costs too much, a second Toeplitz
solve in the basis of plain delays turns it into the best FIR of that length.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._types import Array
from .basis import Basis, fourier_series
from .long_taps import LongTaps, make_long_taps
from .precondition import Preconditioner, binomial_series, convolve_causal
from .problem import Problem
from .search import Solution, grid_size
from .system import Frame, System
from .toeplitz import solve_toeplitz

# The relative rise in error over the untruncated filter that is accepted without further work.
_TOLERANCE = 2e-3
# The relative rise that is worth the cost of a multirate form.
_MULTIRATE_LOSS = 0.02
# If this fraction of the error is unresolved by the grid, plain taps are far too short, and refining would mislead.
_MAX_UNRESOLVED = 0.25
# In steps of the grid: the band around DC that counts as unresolved.
_UNRESOLVED_STEPS = 2
# Taps with this many times the least error will not do at twice their length either.
_SKIP_RATIO = 1.2


@dataclass(frozen=True, eq=False)
class FirSolution:
    """A row of taps for each input, and the error they give."""

    taps: Array
    error: float
    corrected: bool
    frame: Frame
    # The part of the error that the frame's grid is too coarse to see.
    unresolved: float
    # The multirate form of the same filter, if that does clearly better.
    long: LongTaps | None = None

    @property
    def least_error(self) -> float:
        return self.long.error if self.long else self.error

    def padded(self, ntaps: int) -> "FirSolution":
        return replace(self, taps=np.pad(self.taps, ((0, 0), (0, ntaps - self.taps.shape[1]))))


def make_taps(solution: Solution, ntaps: int, *, least_grid: int) -> FirSolution:
    system = _delay_system(solution.system.problem, ntaps, least_grid)
    return _shrunk(solution, _truncate_and_refine(solution, ntaps, system))


def _delay_system(problem: Problem, ntaps: int, least_grid: int, earlier: System | None = None) -> System:
    """The system in the basis of plain delays, on a grid that suits `ntaps`. That of an `earlier` system often does."""
    frame = _delay_frame(problem, grid_size(4 * ntaps + 8 * abs(problem.horizon), least_grid))
    return earlier if earlier and earlier.frame == frame else System(problem, frame)


def _truncate_and_refine(solution: Solution, ntaps: int, system: System, *, refine: bool = True) -> FirSolution:
    """Truncate the filter to `ntaps`, and evaluate it in a `system` of plain delays.

    Truncating H itself would lose its zeros at DC, so H / (1 − z⁻¹)^zeros is truncated. If that costs more than 0.2%,
    one step of iterative refinement in the basis of plain delays makes up for the lost tail.
    """
    problem = solution.system.problem
    length = ntaps - problem.zeros
    if length < 1:
        raise ValueError(f"ntaps must be > {problem.zeros}, the zeros at DC that this spectrum needs, got {ntaps}")
    # Delays, normalised under ∫df, are 1/√fs tall.
    unit = np.sqrt(problem.samp_rate)
    core = _truncated(solution, length) * unit
    error, corrected = system.error(core), False
    is_too_slow = np.abs(problem.freqs) < _UNRESOLVED_STEPS * problem.samp_rate / system.frame.size
    unresolved = max(system.unresolved_error, (problem.widths * problem.noncausal_spectrum)[is_too_slow].sum())
    can_refine = refine and (unresolved < _MAX_UNRESOLVED * solution.error or not solution.converged)
    if can_refine and (error > solution.error * (1 + _TOLERANCE) or not solution.converged):
        if error > system.zero_filter_error:
            # Where S_yy spans many decades a truncation can be worse than no filter, and too far off to refine.
            core, error = 0 * core, system.zero_filter_error
        residual = system.frame.analyse(system.residual(core), length)
        refined = core + solve_toeplitz(system.lags[..., :length], residual)[0]
        refined_error = system.error(refined)
        overfit = length * system.overfit_per_term - min(solution.order, length) * solution.system.overfit_per_term
        if refined_error + overfit < error:
            core, error, corrected = refined, refined_error, True
    return FirSolution(_whole_taps(core / unit, system), error, corrected, system.frame, unresolved)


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


def make_shortest_taps(solution: Solution, most: int, *, least_grid: int, fewest: int = 0) -> FirSolution:
    """Double the length until the taps lose under 0.2%, or number `most`."""
    problem, system = solution.system.problem, None
    ntaps = min(grid_size(max(-2 * problem.horizon, fewest), 32), most)
    while True:
        system = _delay_system(problem, ntaps, least_grid, system)
        fir = _truncate_and_refine(solution, ntaps, system)
        is_unresolved = fir.unresolved > _MAX_UNRESOLVED * solution.error
        if ntaps == most or (fir.error <= solution.error * (1 + _TOLERANCE) and not is_unresolved):
            return _shrunk(solution, fir)
        # Lengths that lose much are not tried one by one.
        growth = most if is_unresolved else 4 if fir.error > _SKIP_RATIO * solution.error else 2
        ntaps = min(growth * ntaps, most)


def make_fallback_taps(solution: Solution, ntaps: int, *, least_grid: int) -> FirSolution:
    """Plain taps to go with a multirate form, for filters that cannot run it. They are not worth refining."""
    system = _delay_system(solution.system.problem, ntaps, least_grid)
    return _shrunk(solution, _truncate_and_refine(solution, ntaps, system, refine=False))


def with_long_taps(solution: Solution, fir: FirSolution, reach: float) -> FirSolution:
    """Add a multirate form that reaches back at most `reach` samples, if the plain taps lose enough for that to pay."""
    if fir.error <= solution.error * (1 + _MULTIRATE_LOSS):
        return fir
    long = make_long_taps(solution, reach)
    return replace(fir, long=long) if long and long.error * (1 + _MULTIRATE_LOSS / 2) < fir.error else fir


def _shrunk(solution: Solution, fir: FirSolution) -> FirSolution:
    """Where the grid has missed detail, find the error at the problem's own nodes, and shrink taps that do harm.

    With E the extrapolator and G the rest, the taps become E + λ·G, where λ = Re⟨G, H_ideal − E⟩ / ⟨G, G⟩ in [0, 1].
    """
    problem = solution.system.problem
    if problem.inputs > 1 or fir.unresolved <= _MULTIRATE_LOSS * solution.error:
        return fir
    fixed = np.zeros_like(fir.taps[0])
    fixed[: len(fir.frame.extrapolator)] = problem.drift_gain[0] * fir.frame.extrapolator
    angles, free = 2 * np.pi * problem.freqs / problem.samp_rate, fir.taps[0] - fixed
    fixed_response, free_response = (
        fourier_series(fixed[: len(fir.frame.extrapolator)], angles),
        fourier_series(free, angles),
    )
    weighted = problem.widths * problem.power * free_response.conj()
    shrinkage = np.clip(
        (weighted * (problem.ideal_response - fixed_response)).real.sum()
        / ((weighted * free_response).real.sum() + 1e-300),
        0,
        1,
    )
    return replace(
        fir, taps=(fixed + shrinkage * free)[None], error=problem.error_of(fixed_response + shrinkage * free_response)
    )


def _delay_frame(problem: Problem, size: int) -> Frame:
    rate, zeros = problem.samp_rate, problem.zeros
    differences = Preconditioner(zeros, zeros, rate / 4, rate)
    return _shared_frame(Basis(rate / 4, rate), differences, size, problem.horizon, zeros, problem.is_complex)


def _truncated(solution: Solution, length: int) -> Array:
    frame = solution.system.frame
    series = np.array([frame.basis.impulse_response(row, length + 1) for row in solution.coefficients])
    response = convolve_causal(series, _factor_response(frame.preconditioner, length + 1, frame.zeros))
    if frame.zeros:
        # The tail decays as a power law. Ending it in a step would let white noise through, so it ends on a ramp.
        response = response - response[:, -1:] * (np.arange(1, length + 2) / (length + 1))
    return response[:, :-1]


# These cost as much to set up as a solve, and recur from one solve to the next.
_shared_frame = lru_cache(maxsize=8)(Frame)
_factor_response = lru_cache(maxsize=2)(Preconditioner.impulse_response)
