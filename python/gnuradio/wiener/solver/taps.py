"""Step 4: from the rebuilt filter to FIR taps that keep its zeros at DC.

The coefficients give an endless impulse response, which is cut to length. If the cut costs too much, a second Toeplitz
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

# The loss against the endless filter that is accepted without further work.
_TOLERANCE = 2e-3
# A loss that is worth the cost of a long form.
_WORTH_LEVELS = 0.02
# If the grid misses this share of the error, plain taps are far too short, and a solve on that grid would mislead.
_HOPELESS = 0.25
# It misses all that lies within so many of its steps from DC.
_SLOWEST_STEPS = 2
# Taps with this many times the least error will not do at twice their length either.
_FAR_OFF = 1.2


@dataclass(frozen=True, eq=False)
class Fir:
    """A row of taps for each input, and the error they give."""

    taps: Array
    error: float
    corrected: bool
    frame: Frame
    # The part of the error that the frame's grid is too coarse to see.
    unresolved: float
    # The same filter with a longer memory, if that does clearly better.
    long: LongTaps | None = None

    @property
    def least_error(self) -> float:
        return self.long.error if self.long else self.error

    def padded(self, ntaps: int) -> "Fir":
        return replace(self, taps=np.pad(self.taps, ((0, 0), (0, ntaps - self.taps.shape[1]))))


def make_taps(solution: Solution, ntaps: int, *, least_grid: int) -> Fir:
    system = _in_delays(solution.system.problem, ntaps, least_grid)
    return _verified(solution, _cut_and_refine(solution, ntaps, system))


def _in_delays(problem: Problem, ntaps: int, least_grid: int, earlier: System | None = None) -> System:
    """On a grid that suits so many taps. That of an `earlier` system often does."""
    frame = _delay_frame(problem, grid_size(4 * ntaps + 8 * abs(problem.horizon), least_grid))
    return earlier if earlier and earlier.frame == frame else System(problem, frame)


def _cut_and_refine(solution: Solution, ntaps: int, system: System, *, refine: bool = True) -> Fir:
    """Cut the filter to `ntaps`, and judge it by a `system` of plain delays.

    Cutting H itself would lose its zeros at DC, so what is cut is H / (1 − z⁻¹)^zeros. If that costs more than 0.2%,
    one step of refinement in the basis of plain delays makes up for the lost tail.
    """
    problem = solution.system.problem
    length = ntaps - problem.zeros
    if length < 1:
        raise ValueError(f"ntaps must be > {problem.zeros}, the zeros at DC that this spectrum needs, got {ntaps}")
    # Delays, normalised under ∫df, are 1/√fs tall.
    unit = np.sqrt(problem.samp_rate)
    core = _cut(solution, length) * unit
    error, corrected = system.error(core), False
    is_too_slow = np.abs(problem.freqs) < _SLOWEST_STEPS * problem.samp_rate / system.frame.size
    unresolved = max(system.unresolved_error, (problem.widths * problem.noncausal_spectrum)[is_too_slow].sum())
    can_refine = refine and (unresolved < _HOPELESS * solution.error or not solution.converged)
    if can_refine and (error > solution.error * (1 + _TOLERANCE) or not solution.converged):
        if error > system.error_of_nothing:
            # Where S_yy spans many decades a cut can be worse than no filter, and too far off to refine.
            core, error = 0 * core, system.error_of_nothing
        residual = system.frame.analyse(system.residual(core), length)
        refined = core + solve_toeplitz(system.lags[..., :length], residual)[0]
        refined_error = system.error(refined)
        overfit = length * system.overfit_per_term - min(solution.order, length) * solution.system.overfit_per_term
        if refined_error + overfit < error:
            core, error, corrected = refined, refined_error, True
    return Fir(_whole_taps(core / unit, system), error, corrected, system.frame, unresolved)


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


def make_shortest_taps(solution: Solution, most: int, *, least_grid: int, fewest: int = 0) -> Fir:
    """Double the length until the taps lose next to nothing, or number `most`."""
    problem, system = solution.system.problem, None
    ntaps = min(grid_size(max(-2 * problem.horizon, fewest), 32), most)
    while True:
        system = _in_delays(problem, ntaps, least_grid, system)
        fir = _cut_and_refine(solution, ntaps, system)
        is_hopeless = fir.unresolved > _HOPELESS * solution.error
        if ntaps == most or (fir.error <= solution.error * (1 + _TOLERANCE) and not is_hopeless):
            return _verified(solution, fir)
        # Lengths that lose much are not tried one by one.
        growth = most if is_hopeless else 4 if fir.error > _FAR_OFF * solution.error else 2
        ntaps = min(growth * ntaps, most)


def make_stand_in(solution: Solution, ntaps: int, *, least_grid: int) -> Fir:
    """Plain taps to go with a long form, for those who cannot run that. They are not worth a long solve."""
    system = _in_delays(solution.system.problem, ntaps, least_grid)
    return _verified(solution, _cut_and_refine(solution, ntaps, system, refine=False))


def with_long_taps(solution: Solution, fir: Fir, reach: float) -> Fir:
    """Add a long form that reaches back at most `reach` samples, if the plain taps lose enough for that to pay."""
    if fir.error <= solution.error * (1 + _WORTH_LEVELS):
        return fir
    long = make_long_taps(solution, reach)
    return replace(fir, long=long) if long and long.error * (1 + _WORTH_LEVELS / 2) < fir.error else fir


def _verified(solution: Solution, fir: Fir) -> Fir:
    """Where the grid has missed detail, find the error at the problem's own nodes, and turn down taps that do harm."""
    problem = solution.system.problem
    if problem.inputs > 1 or fir.unresolved <= _WORTH_LEVELS * solution.error:
        return fir
    fixed = np.zeros_like(fir.taps[0])
    fixed[: len(fir.frame.extrapolator)] = problem.drift_gain[0] * fir.frame.extrapolator
    angles, free = 2 * np.pi * problem.freqs / problem.samp_rate, fir.taps[0] - fixed
    given, chosen = fourier_series(fixed[: len(fir.frame.extrapolator)], angles), fourier_series(free, angles)
    weighted = problem.widths * problem.power * chosen.conj()
    share = np.clip(
        (weighted * (problem.ideal_response - given)).real.sum() / ((weighted * chosen).real.sum() + 1e-300), 0, 1
    )
    return replace(fir, taps=(fixed + share * free)[None], error=problem.error_of(given + share * chosen))


def _delay_frame(problem: Problem, size: int) -> Frame:
    rate, zeros = problem.samp_rate, problem.zeros
    differences = Preconditioner(zeros, zeros, rate / 4, rate)
    return _shared_frame(Basis(rate / 4, rate), differences, size, problem.horizon, zeros, problem.is_complex)


def _cut(solution: Solution, length: int) -> Array:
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
