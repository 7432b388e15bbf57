"""Choosing the preconditioner, the scale f₀ and the order, by the error that each choice reaches."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _checks
from .._types import Array
from .basis import Basis
from .precondition import Preconditioner
from .problem import Problem
from .system import Frame, System

# Errors closer than this count as equal, and the cheaper choice wins.
_TOLERANCE = 2e-4
_SEARCH_ORDER = 128
_MAX_AUTOMATIC_ORDER = 2048
# Beyond this range of S_yy, a system without a preconditioner is singular in double precision.
_MAX_BARE_RANGE = 1e11


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user set by hand. None leaves the choice to the data."""

    ntaps: int | None = None
    order: int | None = None
    f0: float | None = None
    exponents: tuple[float, float] | None = None
    corner: float | None = None

    def applied_to(self, problem: Problem) -> Problem:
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


def _with_overfit(errors: Array, system: System) -> Array:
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
                        curves[frame] = _with_overfit(system.solve(order)[1], system)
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
    nearby = [frame.basis.f0 * factor for factor in (0.55, 1.8)]
    return best_with([scale for scale in nearby if scale < 0.49 * problem.samp_rate], [frame.preconditioner])


def _scales(problem: Problem) -> list[float]:
    if problem.is_sampled:
        return [problem.samp_rate * fraction for fraction in (0.44, *(0.25 / 3.2 ** np.arange(8)))]
    low, high = np.abs(problem.freqs).min() * 1e3, problem.freqs[-1] / 1e3
    return np.geomspace(low, high, int(2 * np.log10(high / low)) + 2).tolist()


def _is_singular(system: System) -> bool:
    power = np.einsum("nii->n", system.weight).real
    drifts = system.problem.zeros > 0
    return bool(drifts and system.frame.preconditioner.is_identity and power.max() > _MAX_BARE_RANGE * power.min())


def grid_size(points: float, least: int) -> int:
    """The power of two that covers both."""
    return 2 ** math.ceil(math.log2(max(points, least)))


def solve(
    problem: Problem, frame: Frame, order: int | None, *, start: int, least_grid: int, tolerance: float = _TOLERANCE
) -> Solution:
    """Solve at `order`, or else double the order from `start` until the error stops falling."""
    trial = order or min(start, _MAX_AUTOMATIC_ORDER // problem.inputs)
    system = None
    while True:
        size = grid_size(8 * trial, least_grid)
        if system is None or system.frame.size < size:
            system = System(problem, frame if frame.size == size else replace(frame, size=size))
        coefficients, errors = system.solve(trial)
        if order:
            return Solution(system, coefficients, float(errors[-1]), converged=True)
        expected = _with_overfit(errors, system)
        needed = 1 + int(np.argmax(expected <= expected.min() * (1 + (0 if system.overfit_per_term else tolerance))))
        converged = needed <= trial // 2
        if converged or 2 * trial * problem.inputs > _MAX_AUTOMATIC_ORDER:
            coefficients, errors = system.solve(needed)
            return Solution(system, coefficients, float(errors[-1]), converged)
        trial *= 2
