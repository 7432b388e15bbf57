"""Choosing the preconditioner, the scale f₀ and the order, by the error that each choice reaches.

The paper leaves these to the user. One pass of Levinson's recursion gives the error at every order, so many bases can
be compared cheaply at a low order, and only the best is solved in full.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _checks
from .._types import Array
from .basis import Basis
from .precondition import Preconditioner
from .problem import Problem
from .system import Frame, System

# Errors within this fraction of each other count as equal, and the cheaper choice wins.
_TOLERANCE = 2e-4
# The order at which bases are compared.
_SEARCH_ORDER = 128
# An earlier basis is kept while it needs at most twice its earlier order, plus this.
_ORDER_SLACK = 8
# The candidates for f₀ on a sampled stream are a geometric series from a quarter of its rate down to 1e-9 of it.
_SCALE_RATIO = 3.2
_SCALE_COUNT = 18
# As a fraction of the sample rate: one more candidate, for filters whose detail is near the Nyquist frequency.
_NYQUIST_SCALE = 0.44
# The fraction of the non-causal error that lies beyond each end of the busy band.
_TAIL_FRACTION = 0.1
# No f₀ is tried above this multiple of the busy band's upper end.
_HEADROOM = 300.0
# As a fraction of the sample rate: the lowest f₀ for a forecast, which has no non-causal error and so no busy band.
_MIN_FORECAST_SCALE = 1e-8
_MAX_AUTOMATIC_ORDER = 2048
# Beyond this dynamic range of S_yy, a system without a preconditioner is singular in double precision.
_MAX_DYNAMIC_RANGE = 1e11
# The best f₀ is tried again at these multiples.
_REFINEMENTS = (0.55, 1.8)
# As a fraction of the sample rate. The bilinear map has a pole at 0.5.
_MAX_SCALE = 0.49


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user set by hand. None leaves the choice to the data."""

    ntaps: int | None = None
    order: int | None = None
    f0: float | None = None
    exponents: tuple[float, float] | None = None
    corner: float | None = None

    def applied_to(self, problem: Problem) -> Problem:
        """A preconditioner f^β implies S_yy ~ 1/f^2β at DC, and the zeros there that go with it."""
        return problem if self.exponents is None else replace(problem, least_slope=2 * self.exponents[0])

    def checked(self, samp_rate: float = math.inf) -> "Choices":
        def below_nyquist(name: str, value: float | None) -> float | None:
            return None if value is None else _checks.number(name, value, above=0, most=0.499 * samp_rate)

        exponents = self.exponents
        if exponents is not None:
            if np.shape(exponents) != (2,):
                raise ValueError(f"exponents must be a pair (beta, alpha), got {exponents!r}")
            beta, alpha = (_checks.number("exponents", value, least=-4, most=4) for value in exponents)
            exponents = (beta, alpha)
        return Choices(
            ntaps=None if self.ntaps is None else _checks.integer("ntaps", self.ntaps, 1, _checks.MAX_DESIGN_TAPS),
            order=None if self.order is None else _checks.integer("order", self.order, 1, _checks.MAX_ORDER),
            f0=below_nyquist("f0", self.f0),
            exponents=exponents,
            corner=below_nyquist("corner", self.corner),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The paper's filter, H = F·Σ c_k φ_k, with a row of coefficients for each input."""

    system: System
    coefficients: Array
    error: float
    # False if more terms than were tried would still have helped.
    converged: bool

    @property
    def order(self) -> int:
        return self.coefficients.shape[1]

    def response(self, freqs: Array) -> Array:
        """Of the first input, without the extrapolation of a drifting target."""
        frame = self.system.frame
        return frame.preconditioner.response(freqs) * frame.basis.response(self.coefficients[0], freqs)


def _with_akaike_penalty(errors: Array, system: System) -> Array:
    return errors + system.overfit_per_term * np.arange(1, len(errors) + 1)


def choose_frame(problem: Problem, choices: Choices) -> Frame:
    """Search f₀, then the preconditioner, then f₀ more finely."""
    order = choices.order or _SEARCH_ORDER
    curves: dict[Frame, Array] = {}

    def best_with(scales: list[float], preconditioners: list[Preconditioner]) -> Frame:
        for scale in scales:
            for preconditioner in preconditioners:
                basis, size = Basis(scale, problem.samp_rate), grid_size(16 * order, 2048)
                frame = Frame(basis, preconditioner, size, problem.horizon, problem.zeros, problem.is_complex)
                if frame not in curves:
                    system = System(problem, frame)
                    if not curves or not _is_singular(system):
                        curves[frame] = _with_akaike_penalty(system.solve(order)[1], system)
        goal = min(curve.min() for curve in curves.values()) * (1 + _TOLERANCE)
        reaching = [frame for frame, curve in curves.items() if curve.min() <= goal]
        if not reaching:
            raise ValueError("the spectra are too large or too small for double precision")
        return min(reaching, key=lambda frame: (np.argmax(curves[frame] <= goal), curves[frame].min()))

    first = Preconditioner.flattening(problem)
    if choices.exponents is not None:
        first = replace(first, beta=choices.exponents[0], alpha=choices.exponents[1])
    first = replace(first, corner=choices.corner or first.corner)
    frame = best_with([choices.f0] if choices.f0 else _scales(problem), [first])
    others = [] if choices.corner or first.alpha == first.beta else [replace(first, corner=frame.basis.f0)]
    if choices.exponents is None and not first.is_identity:
        others.append(replace(first, beta=0.0, alpha=0.0))
    delays = [problem.samp_rate / 4] if problem.is_sampled and not choices.f0 else []
    frame = best_with([frame.basis.f0, *delays], others)
    if choices.f0:
        return frame
    nearby = [frame.basis.f0 * factor for factor in _REFINEMENTS]
    return best_with([scale for scale in nearby if scale < _MAX_SCALE * problem.samp_rate], [frame.preconditioner])


def solve_warm(earlier: Solution, problem: Problem, *, least_grid: int) -> Solution | None:
    """At the scale of an earlier solution, if that suits this problem about as well. It saves the search."""
    frame, preconditioner = earlier.system.frame, Preconditioner.flattening(problem)
    if frame.preconditioner.is_identity and not problem.zeros:
        preconditioner = frame.preconditioner
    if frame.preconditioner.is_identity != preconditioner.is_identity or earlier.order > _SEARCH_ORDER // 2:
        return None
    frame = replace(frame, preconditioner=preconditioner, zeros=problem.zeros)
    solution = solve(
        problem, frame, None, start=grid_size(4 * earlier.order, _SEARCH_ORDER // 2), least_grid=least_grid
    )
    is_resolved = solution.system.unresolved_error < _TOLERANCE * solution.error
    return solution if is_resolved and solution.order <= 2 * earlier.order + _ORDER_SLACK else None


def _scales(problem: Problem) -> list[float]:
    if problem.is_sampled:
        scales = problem.samp_rate * np.append(_NYQUIST_SCALE, 0.25 / _SCALE_RATIO ** np.arange(_SCALE_COUNT))
        low, high = error_band(problem)
        return scales[(scales > low / _SCALE_RATIO) & (scales < _HEADROOM * high)].tolist() or [scales[-1]]
    low, high = np.abs(problem.freqs).min() * 1e3, problem.freqs[-1] / 1e3
    return np.geomspace(low, high, int(2 * np.log10(high / low)) + 2).tolist()


def error_band(problem: Problem) -> tuple[float, float]:
    """The 10% and 90% points in |f| of the non-causal error, between which the filter has its work to do."""
    order = np.argsort(np.abs(problem.freqs), kind="stable")
    running = np.cumsum((problem.widths * problem.noncausal_spectrum)[order])
    if not running[-1] > 0:
        return max(problem.known_band[0], _MIN_FORECAST_SCALE * problem.samp_rate), problem.samp_rate
    low, high = np.abs(
        problem.freqs[order[np.searchsorted(running, running[-1] * np.array([_TAIL_FRACTION, 1 - _TAIL_FRACTION]))]]
    )
    return low, high


def _is_singular(system: System) -> bool:
    power = np.einsum("nii->n", system.weight).real
    drifts = system.problem.zeros > 0
    return bool(drifts and system.frame.preconditioner.is_identity and power.max() > _MAX_DYNAMIC_RANGE * power.min())


def grid_size(points: float, least: int) -> int:
    """The smallest power of two that is at least `points` and `least`."""
    return 2 ** math.ceil(math.log2(max(points, least)))


def solve(
    problem: Problem,
    frame: Frame,
    order: int | None,
    *,
    start: int,
    least_grid: int,
    tolerance: float = _TOLERANCE,
    most: float = math.inf,
) -> Solution:
    """Solve at `order`, or else double the order from `start` until the error stops falling, or up to `most`."""
    highest = int(min(_MAX_AUTOMATIC_ORDER // problem.inputs, most))
    trial = order or min(start, highest)
    system = None
    while True:
        size = grid_size(8 * trial, least_grid)
        if system is None or system.frame.size < size:
            system = System(problem, frame if frame.size == size else replace(frame, size=size))
        coefficients, errors = system.solve(trial)
        if order:
            return Solution(system, coefficients, float(errors[-1]), converged=True)
        expected = _with_akaike_penalty(errors, system)
        needed = 1 + int(np.argmax(expected <= expected.min() * (1 + (0 if system.overfit_per_term else tolerance))))
        converged = needed <= trial // 2
        if converged or 2 * trial > highest:
            if needed < trial:
                coefficients, errors = system.solve(needed)
            return Solution(system, coefficients, float(errors[-1]), converged)
        trial *= 2
