"""The sampled design, from spectra to taps.

It takes the paper's steps in order: tabulate the spectra, choose a preconditioner and a basis, solve the Toeplitz
system, and truncate the result to taps.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..models.grid import LOWEST_FRACTION
from ..models.spectra import Density, measured_band
from .basis import fourier_series
from .long_taps import long_response
from .problem import Problem, tabulate
from .report import Report, make_report
from .search import Choices, Solution, choose_frame, solve
from .taps import FirSolution, make_shortest_taps, make_taps, with_long_taps

# Exact spectra are solved once, so they get finer grids than a live stream's.
EXACT_GRID = 2**16
MAX_AUTOMATIC_TAPS = 2**14
# The relative rise in error from short taps that is worth a warning.
_NOTABLE_LOSS = 0.05
# The fraction of the non-causal error that may come from extrapolated spectra without one.
_NOTABLE_EXTRAPOLATION = 0.25
# |S_xy| may exceed √(S_xx·S_yy) by this fraction, from rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Design:
    """FIR `taps` in `scipy.signal.lfilter` order, what they were made for, and a `report` on how good they are.

    With several inputs, `taps` has a row for each, and the rows' outputs add up. `bias` is a constant that is added to
    the output. Where plain taps cannot reach back far enough, `long_taps` holds a multirate form of the same filter.
    `hot_swap_fir` runs all of this when it is given the whole design.
    """

    taps: Array
    samp_rate: float
    horizon: float
    report: Report
    long_taps: tuple[Array, ...] = ()
    bias: complex = 0.0

    @property
    def inputs(self) -> int:
        return len(np.atleast_2d(self.taps))

    def response(self, freqs: ArrayLike) -> Array:
        """The complex gain of the taps at `freqs` Hz. Several inputs give a row each."""
        return fir_response(self.taps, np.asarray(freqs, dtype=float), self.samp_rate)

    def sos(self, sections: int | None = None) -> Array:
        """Stable biquads that stand in for the filter, as `scipy.signal.sosfilt` takes them.

        By default they are the fewest that raise the error by under 1%, and a `RuntimeWarning` says if 32 cannot.
        `sos_loss` tells what they lose. They follow the long form if there is one, and leave out the `bias`.

        Examples
        --------
        >>> from gnuradio import wiener
        >>> signal = wiener.Lorentzian(center=0, half_width=1, peak=3)
        >>> result = wiener.design(s_xy=signal, s_yy=signal + wiener.White(level=1), samp_rate=1000)
        >>> len(result.taps), result.sos().shape, result.sos_loss(result.sos()) < 0.01
        (256, (1, 6), True)
        """
        # Loaded here, since scipy.signal is slow to import.
        from .biquads import fit_sections

        return fit_sections(self, sections)

    def sos_loss(self, sos: ArrayLike) -> float:
        """The estimated relative rise in the error with these biquads in place of the filter: 0.01 is 1%.

        Any sections may be given, such as those of `sos` once rounded for fixed point. Unstable ones lose infinity.
        """
        from .biquads import loss_of

        return loss_of(self, sos)


def design(
    *,
    s_xy: Density,
    s_yy: Density,
    samp_rate: float,
    ntaps: int | None = None,
    horizon: float = 0,
    dtype: type = float,
    s_xx: Density | None = None,
    order: int | None = None,
    f0: float | None = None,
    exponents: tuple[float, float] | None = None,
    corner: float | None = None,
    known_band: tuple[float, float] | None = None,
) -> Design:
    """Design the causal FIR filter that best estimates x[t + horizon] from y up to t.

    Spectra are two-sided densities per Hz: models, or any functions of an array of Hz. A real stream reads them at
    |f| and a complex one at signed f. Whatever is left at None is chosen from the spectra.

    Parameters
    ----------
    s_xy, s_yy
        E[X Y*] and E[|Y|²]. For a signal in independent noise, the signal and the signal plus the noise.
    samp_rate
        In Hz.
    ntaps
        By default, the first power of two that loses under 0.2% against an endless filter, up to 16384.
    horizon
        In samples, and may be fractional. A negative one trades delay for accuracy.
    dtype
        `float` or `complex`, the type of the stream.
    s_xx
        The spectrum of x, used only to predict the error. By default `s_xy` if that is real and positive; otherwise
        the error leaves out whatever part of x is unrelated to y.
    order, f0
        The number of basis functions, and their frequency scale in Hz.
    exponents, corner
        The preconditioner goes as f^exponents[0] below `corner` Hz and as f^exponents[1] above. (0, 0) means none.
    known_band
        (low, high) Hz, where the spectra were measured. It is used only for the report's finite-band bounds.

    Examples
    --------
    >>> from gnuradio import wiener
    >>> signal = wiener.Lorentzian(center=10, half_width=1, peak=0.9)
    >>> noise = wiener.PowerLaw(level=0.183, alpha=1.8) + wiener.White(level=0.01)
    >>> result = wiener.design(s_xy=signal, s_yy=signal + noise, samp_rate=512, ntaps=256)
    >>> len(result.taps), round(result.report["predicted_error"], 2)
    (256, 0.99)
    """
    samp_rate = _checks.number("samp_rate", samp_rate, above=0)
    choices = Choices(ntaps=ntaps, order=order, f0=f0, exponents=exponents, corner=corner).checked(samp_rate)
    if known_band is not None:
        low, high = _checks.interval("known_band", known_band)
        known_band = _checks.number("known_band[0]", low, above=0, most=samp_rate / 4), min(high, samp_rate / 2)
    problem = tabulate(
        s_xy=s_xy,
        s_yy=s_yy,
        s_xx=s_xx,
        span=(LOWEST_FRACTION * samp_rate, samp_rate / 2),
        samp_rate=samp_rate,
        horizon=check_horizon(horizon, choices.ntaps),
        is_complex=_checks.is_complex(dtype),
        known_band=known_band,
    )
    problem, warnings = _limit_coherence(problem, signal_is_known=s_xx is not None)
    warnings += extrapolation_warnings(problem, s_xy, s_yy, s_xx).values()
    return solve_exactly(choices.applied_to(problem), choices, warnings, may_be_long=True)


def solve_exactly(problem: Problem, choices: Choices, warnings: list[str], *, may_be_long: bool) -> Design:
    solution = solve(problem, choose_frame(problem, choices), choices.order, start=512, least_grid=EXACT_GRID)
    if choices.ntaps:
        fir = make_taps(solution, choices.ntaps, least_grid=max(EXACT_GRID, 16 * choices.ntaps))
    else:
        most = max(MAX_AUTOMATIC_TAPS, int(-2 * problem.horizon))
        fir = make_shortest_taps(solution, most, least_grid=2 * EXACT_GRID)
        fir = with_long_taps(solution, fir, math.inf) if may_be_long else fir
    cure = "give the whole design to hot_swap_fir, which runs its long form" if fir.long else "lower samp_rate"
    cure = "raise ntaps, or leave it automatic" if choices.ntaps else cure
    return assemble(solution, fir, {"warnings": warnings + list(length_warnings(solution, fir.error, cure).values())})


def length_warnings(solution: Solution, error: float, cure: str) -> dict[str, str]:
    if not error > solution.error * (1 + _NOTABLE_LOSS) > 0:
        return {}
    return {"length": f"the taps are too short, and leave {error / solution.error:.3g} times the least error; {cure}"}


def extrapolation_warnings(problem: Problem, *models: Density | None) -> dict[str, str]:
    """A result rests on extrapolation if much of its least error arises where the `models` were not measured."""
    low, high = measured_band(*models)
    errors, distances = problem.widths * problem.noncausal_spectrum, np.abs(problem.freqs)
    below, above = errors[distances < low].sum(), errors[distances > high].sum()
    error = max(below, above)
    if not error > _NOTABLE_EXTRAPOLATION * problem.noncausal_error:
        return {}
    where, cure = (f"below {low:.3g}", "a longer record") if below > above else (f"above {high:.3g}", "a wider band")
    return {
        "extrapolated": f"the result rests on extrapolation: {error / problem.noncausal_error:.0%} of the least error "
        f"arises {where} Hz, where a spectrum was not measured; measure {cure}, or give a model that holds there"
    }


def check_horizon(horizon: float, ntaps: int | None) -> float:
    horizon = _checks.number("horizon", horizon, least=-_checks.MAX_HORIZON, most=_checks.MAX_HORIZON)
    if ntaps is not None and horizon <= -ntaps:
        raise ValueError(f"horizon must be > {-ntaps}, since {ntaps} taps reach no further back, got {horizon:g}")
    return horizon


def _limit_coherence(problem: Problem, *, signal_is_known: bool) -> tuple[Problem, list[str]]:
    """Enforce |S_xy|² ≤ S_xx·S_yy, since a coherence above 1 would make an amplifier."""
    cross, limit = np.abs(problem.s_xy[:, 0]), np.sqrt(problem.s_xx) * np.sqrt(problem.power)
    excess = cross > limit * (1 + _ROUNDING)
    if not excess.any():
        return problem, []
    factor = np.where(excess, limit / np.where(excess, cross, 1), 1.0)
    # Without s_xx, the signal's own spectrum is S_xy, and falls with it.
    s_xx, factor = (problem.s_xx, factor) if signal_is_known else (problem.s_xx * factor**2, factor**2)
    worst = problem.freqs[factor.argmin()]
    warning = f"s_xy claims more signal than s_yy holds, most of all at {worst:g} Hz, so s_xy was cut down to fit"
    return replace(problem, s_xy=problem.s_xy * factor[:, None], s_xx=s_xx), [warning]


def assemble(solution: Solution, fir: FirSolution, findings: Mapping[str, Any], *, runs_long: bool = False) -> Design:
    """Put the taps together with their report. Several inputs give a row of taps each.

    With `runs_long`, the report describes the long form if there is one.
    """
    problem = solution.system.problem
    if not np.isfinite(fir.taps).all():
        raise ValueError("the spectra are too large or too small for double precision")
    causal_error, levels = min(solution.error, fir.least_error), fir.long.levels if fir.long else ()
    error = fir.least_error if runs_long else fir.error

    def response(freqs: Array) -> Array:
        if runs_long and levels:
            return long_response(levels, freqs / problem.samp_rate)[:, None]
        return fir_response(fir.taps, freqs, problem.samp_rate).T

    facts = {
        "predicted_error": error,
        **({"long_error": fir.least_error} if levels else {}),
        "causal_error": causal_error,
        "tap_loss": error / causal_error - 1 if causal_error > 0 else 0.0,
        "ntaps": fir.taps.shape[1],
        "dc_zeros": problem.zeros,
        "tail_corrected": fir.corrected,
    }
    report = make_report(solution, response, facts | dict(findings))
    return Design(fir.taps[0] if problem.inputs == 1 else fir.taps, problem.samp_rate, problem.horizon, report, levels)


def fir_response(taps: Array, freqs: Array, samp_rate: float) -> Array:
    angles = 2 * np.pi * freqs / samp_rate
    return fourier_series(taps, angles) if taps.ndim == 1 else np.array([fourier_series(row, angles) for row in taps])
