"""The design in continuous time, as the paper states it.

It uses the same basis, preconditioner and solver as the sampled design, with the paper's own map of the frequency axis.
The result is a response to evaluate at any frequency, rather than taps.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..models.spectra import Density, evaluate
from .bounds import failed_conditions
from .design import EXACT_GRID, extrapolation_warnings
from .problem import tabulate
from .report import Report, make_report
from .search import Choices, Solution, choose_frame, solve

# The spectra are tabulated from the signal's median frequency divided by this, to that frequency times this.
_SPAN_RATIO = 1e9
# The relative tolerance on the error. The response, which is the result here, is accurate to its square root.
_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class ContinuousDesign:
    """The filter H = F·Σ c_k φ_k, and a `report` on how good it is."""

    coefficients: Array
    report: Report
    _solution: Solution = field(repr=False)

    def response(self, freqs: ArrayLike) -> Array:
        """The complex gain at `freqs` Hz. The paper's h(ω), with its opposite sign of time, is this at −ω/2π."""
        return self._solution.response(np.asarray(freqs, dtype=float))


def design_continuous(
    *,
    s_xy: Density,
    s_yy: Density,
    horizon: float = 0,
    dtype: type = float,
    s_xx: Density | None = None,
    order: int | None = None,
    f0: float | None = None,
    exponents: tuple[float, float] | None = None,
    corner: float | None = None,
    known_band: tuple[float, float] | None = None,
) -> ContinuousDesign:
    """Design the causal Wiener filter in continuous time, for any spectra that meet Theorem 2.

    It takes the arguments of `design` but for `samp_rate` and `ntaps`, and `horizon` is in seconds. `s_xy` may be
    complex, and both spectra may have slopes at both ends. The result has ``response(freqs)``, ``coefficients`` and
    ``report``.

    Examples
    --------
    >>> from gnuradio import wiener
    >>> signal = wiener.Lorentzian(center=0, half_width=1, peak=3)
    >>> result = wiener.design_continuous(s_xy=signal, s_yy=signal + wiener.White(level=1))
    >>> round(float(abs(result.response(0))), 2)
    0.5
    """
    choices = Choices(order=order, f0=f0, exponents=exponents, corner=corner).checked()
    if known_band is not None:
        known_band = _checks.interval("known_band", known_band)
        _checks.number("known_band[0]", known_band[0], above=0)
    is_complex = _checks.is_complex(dtype)
    scale = _median_frequency(s_xy, s_yy, is_complex)
    problem = tabulate(
        s_xy=s_xy,
        s_yy=s_yy,
        s_xx=s_xx,
        span=(scale / _SPAN_RATIO, scale * _SPAN_RATIO),
        samp_rate=math.inf,
        horizon=_checks.number("horizon", horizon),
        is_complex=is_complex,
        known_band=known_band,
    )
    frame = choose_frame(problem, choices)
    solution = solve(problem, frame, choices.order, start=256, least_grid=EXACT_GRID, tolerance=_TOLERANCE)
    warnings = [f"Theorem 2 needs {condition}; the result may mean nothing" for condition in failed_conditions(problem)]
    warnings += extrapolation_warnings(problem, s_xy, s_yy, s_xx).values()
    report = make_report(solution, lambda freqs: solution.response(freqs)[:, None], {"warnings": warnings})
    return ContinuousDesign(solution.coefficients[0], report, solution)


def _median_frequency(s_xy: Density, s_yy: Density, is_complex: bool) -> float:
    """The median frequency of the power that a non-causal filter would explain."""
    freqs = np.geomspace(1e-12, 1e12, 2**16)
    explained = np.zeros(len(freqs))
    for signed in (freqs, -freqs)[: 1 + is_complex]:
        cross, total = np.abs(evaluate("s_xy", s_xy, signed, allow_complex=True)), evaluate("s_yy", s_yy, signed)
        explained += freqs * cross * (cross / np.where(total > 0, total, np.inf))
    running = np.cumsum(explained)
    return float(freqs[np.searchsorted(running, running[-1] / 2)]) if running[-1] > 0 else 1.0
