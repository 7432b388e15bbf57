"""The data of a Wiener problem, tabulated, and the slopes at its ends.

Every job and every design comes down to these three spectra on one grid. The slopes decide whether Theorem 2 applies,
and how many zeros at DC the filter needs for its error to be finite.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..models import grid
from ..models.spectra import Density, evaluate

# Lets a slope of exactly 1 or 3 count as such when it is measured a hair lower.
_SLOPE_SLACK = 0.01
# A difference below this fraction of its operands is only rounding.
_ROUNDING = 1e-14


class Slopes(NamedTuple):
    """Theorem 2's exponents: each spectrum goes as 1/f^β at the low end and 1/f^α at the high end."""

    beta_x: float
    beta_y: float
    alpha_x: float
    alpha_y: float

    @property
    def converges_at_zero(self) -> bool:
        return 2 * self.beta_x - self.beta_y < 1 - _SLOPE_SLACK

    @property
    def converges_at_infinity(self) -> bool:
        return 2 * self.alpha_x - self.alpha_y > 1


@dataclass(frozen=True, eq=False)
class Problem:
    """Estimate x, `horizon` ahead, from the inputs y. The spectra are straight lines between `freqs`.

    ``s_yy[n, i, j]`` is E[Yᵢ* Yⱼ] and ``s_xy[n, i]`` is E[Yᵢ* X]. A real problem lists positive frequencies only.
    In continuous time `samp_rate` is infinite and `horizon` is in seconds.
    """

    freqs: Array
    s_yy: Array
    s_xy: Array
    s_xx: Array
    samp_rate: float
    horizon: float
    is_complex: bool
    # Where the spectra are known rather than extrapolated.
    known_band: tuple[float, float]
    # For raw measured spectra, the independent values per Hz behind them, which limit the terms worth fitting.
    averages_per_hz: Array | None = None
    # True if S_yy was zero somewhere, and has been given a floor.
    vanishes: bool = False
    # A lower bound on the slope of S_yy at DC, which the user's preconditioner implies.
    least_slope: float = 0.0

    def with_floor(self, density: float) -> Problem:
        """Raise S_yy to a floor of `density`, keeping S_xy/S_yy. Where S_yy is tiny, any gain would cost nothing."""
        if not density:
            return self
        factors = np.maximum(density / self.power, 1)
        return replace(
            self, s_yy=self.s_yy * factors[:, None, None], s_xy=self.s_xy * factors[:, None], s_xx=self.s_xx * factors
        )

    @property
    def inputs(self) -> int:
        return self.s_xy.shape[1]

    @property
    def is_sampled(self) -> bool:
        return math.isfinite(self.samp_rate)

    @cached_property
    def widths(self) -> Array:
        """Quadrature weights over both signs of frequency."""
        if not self.is_complex:
            return 2 * grid.trapezoid_weights(self.freqs)
        return np.concatenate([grid.trapezoid_weights(self.freqs[side]) for side in (self.freqs < 0, self.freqs > 0)])

    @cached_property
    def noncausal_response(self) -> Array:
        return divide(self.s_yy, self.s_xy)

    @cached_property
    def noncausal_spectrum(self) -> Array:
        """S_xx − S_xyᴴ·S_yy⁻¹·S_xy, the error density that no filter removes."""
        rest = self.s_xx - (self.s_xy.conj() * self.noncausal_response).real.sum(axis=1)
        return np.where(rest > _ROUNDING * self.s_xx, rest, 0.0)

    @cached_property
    def noncausal_error(self) -> float:
        return float((self.widths * self.noncausal_spectrum).sum())

    @cached_property
    def power(self) -> Array:
        """S_yy as one curve: with several inputs, the sum of their spectra."""
        return np.einsum("nii->n", self.s_yy).real

    @cached_property
    def ideal_response(self) -> Array:
        """The first input's non-causal response, times z^horizon."""
        return self.noncausal_response[:, 0] * np.exp(2j * np.pi * self.freqs * (self.horizon / self.samp_rate))

    def error_of(self, response: Array) -> float:
        """The error of a sampled filter of one input, given its gain at `freqs`."""
        return self.noncausal_error + float(
            (self.widths * self.power * np.abs(response - self.ideal_response) ** 2).sum()
        )

    def level(self, values: Array, freq: float) -> float:
        """`values` at `freq`, averaged over both signs for a complex problem."""
        return float(np.interp([freq, -freq if self.is_complex else freq], self.freqs, values).sum() / 2)

    @cached_property
    def slopes(self) -> Slopes:
        low, high = np.abs(self.freqs).min(), self.freqs[-1]
        cross = np.abs(self.s_xy).sum(axis=1)

        def slope(values: Array, first: float, second: float, if_zero: float) -> float:
            first, second = self.freqs[np.searchsorted(self.freqs, [first, second])]
            levels = self.level(values, first), self.level(values, second)
            if min(levels) <= 0 or first == second:
                return if_zero
            return math.log(levels[0] / levels[1]) / math.log(self.axis(second) / self.axis(first))

        return Slopes(
            beta_x=slope(cross, low, 10 * low, -math.inf),
            beta_y=slope(self.power, low, 10 * low, 0.0),
            alpha_x=slope(cross, high / 4, high, math.inf),
            alpha_y=slope(self.power, high / 4, high, 0.0),
        )

    def axis(self, freq: float) -> float:
        """The variable that slopes refer to: f, or for a sampled stream the gain of a first difference."""
        return 2 * math.sin(math.pi * freq / self.samp_rate) if self.is_sampled else freq

    @property
    def zeros(self) -> int:
        """The zeros at DC that keep the error finite: the least n for which f^2n · S_yy is integrable there."""
        return max(0, math.floor((max(self.slopes.beta_y, self.least_slope) + 1 + _SLOPE_SLACK) / 2))

    @cached_property
    def drift_gain(self) -> Array:
        """The gain at DC that follows a drifting target, and 0 if only the noise drifts."""
        if self.slopes.converges_at_zero or not self.is_sampled:
            return np.zeros(self.inputs)
        lowest = np.abs(self.freqs) == np.abs(self.freqs).min()
        gain = self.noncausal_response[lowest].mean(axis=0)
        # A signal that is still overtaking its noise there also makes S_xy the steeper, but its gain stays below 1.
        if self.slopes.beta_x > self.slopes.beta_y + _SLOPE_SLACK and np.abs(gain).max() > 1:
            raise ValueError("s_xy must not grow faster than s_yy towards 0 Hz: no filter has infinite gain")
        return gain if self.is_complex else gain.real


def divide(matrices: Array, vectors: Array) -> Array:
    """M⁻¹ v at each frequency."""
    if vectors.shape[1] == 1:
        return vectors / matrices[:, 0].real
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def quadratic(matrices: Array, vectors: Array) -> Array:
    """vᴴ M v at each frequency."""
    if vectors.shape[1] == 1:
        return matrices[:, 0, 0].real * (vectors.real**2 + vectors.imag**2)[:, 0]
    return np.einsum("ni,nij,nj->n", vectors.conj(), matrices, vectors).real


def tabulate(
    *,
    s_xy: Density,
    s_yy: Density,
    s_xx: Density | None,
    span: tuple[float, float],
    samp_rate: float,
    horizon: float,
    is_complex: bool,
    known_band: tuple[float, float] | None = None,
) -> Problem:
    """Sample a user's spectra over `span` Hz, finely wherever they bend."""

    def columns(freqs: Array) -> Array:
        cross = evaluate("s_xy", s_xy, freqs, allow_complex=True)
        signal = np.abs(cross) if s_xx is None else evaluate("s_xx", s_xx, freqs)
        return np.stack([evaluate("s_yy", s_yy, freqs), cross, signal], axis=1)

    freqs = grid.resolve(columns, *span, signed=is_complex)
    total, cross, signal = columns(freqs).T
    total, signal = total.real, signal.real
    if not total.any():
        raise ValueError("s_yy must be > 0, but is 0 at every frequency")
    if s_xx is None and ((cross.imag != 0) | (cross.real < 0)).any():
        signal = np.abs(cross) ** 2 / np.where(total > 0, total, np.inf)
    # Where s_yy vanishes any response is optimal; a faint floor picks the quiet one.
    floored = np.where(total > 0, total, 1e-10 * np.median(total[total > 0]))[:, None, None]
    band, vanishes = known_band or span, not total.all()
    return Problem(freqs, floored, cross[:, None], signal, samp_rate, horizon, is_complex, band, vanishes=vanishes)
