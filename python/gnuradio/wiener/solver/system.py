"""The Toeplitz system T c = s that a problem takes in one basis, after one preconditioner.

In the basis of Theorem 3, T holds the Fourier coefficients in u of the flattened S_yy, and s those of the flattened
S_xy. So both are inverse FFTs on a grid that is even in u.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from .._types import Array
from ..models.grid import rebin
from .basis import Basis, fourier_series
from .precondition import Preconditioner, binomial_series
from .problem import Problem, divide, quadratic
from .toeplitz import solve_toeplitz

# A gain this close to 1 differs from it only by rounding, which a huge spectrum would magnify.
_ROUNDING = 1e-12
# In steps around the circle. Finer grids would take too much memory to keep.
_MAX_CACHED_SIZE = 2**13


class _Circle:
    """`size` equal steps in u, or on a real stream their upper half. Searches meet the same ones again and again."""

    def __init__(self, basis: Basis, size: int, is_complex: bool, avoids_dc: bool) -> None:
        half = size // 2
        quarter_step = np.pi / 2 / size
        self.angles = angles = np.arange(-half if is_complex else 0, half + 1) * (np.pi / half)
        self.weights = np.full(len(angles), (1 if is_complex else 2) / size)
        self.weights[[0, -1]] /= 2
        if avoids_dc:
            angles = np.where(angles == 0, quarter_step, angles)
        if not math.isfinite(basis.samp_rate):
            angles = np.clip(angles, quarter_step - np.pi, np.pi - quarter_step)
        # In Hz, moved a quarter step off the points where F vanishes or diverges.
        self.freqs = basis.frequency(angles)
        self.upper_envelope = basis.envelope(self.freqs[-half - 1 :])


_shared_circle = lru_cache(maxsize=64)(_Circle)


@dataclass(frozen=True)
class Frame:
    """`size` equal steps in u around the circle, and all that is known there before the spectra are.

    A live filter keeps its frames from one solve to the next.
    """

    basis: Basis
    preconditioner: Preconditioner
    size: int
    horizon: float
    zeros: int
    is_complex: bool

    @cached_property
    def _circle(self) -> _Circle:
        make = _shared_circle if self.size <= _MAX_CACHED_SIZE else _Circle
        return make(self.basis, self.size, self.is_complex, bool(self.preconditioner.beta))

    @property
    def angles(self) -> Array:
        return self._circle.angles

    @property
    def weights(self) -> Array:
        return self._circle.weights

    @property
    def freqs(self) -> Array:
        return self._circle.freqs

    @cached_property
    def inverse_envelope(self) -> Array:
        """1 / (F·P), which takes a response H to the series Σ c_k e^{−jku}."""
        envelope = self._circle.upper_envelope
        upper = 1 / (self.preconditioner.response(self.freqs[-len(envelope) :]) * envelope)
        return np.concatenate([upper[:0:-1].conj(), upper]) if self.is_complex else upper

    @cached_property
    def advance(self) -> Array:
        """z^horizon, faded out where it turns too fast for the grid and would alias onto low orders."""
        rate = self.basis.samp_rate
        phase = 2 * np.pi * self.freqs * (self.horizon / rate if math.isfinite(rate) else self.horizon)
        return np.exp(1j * phase - np.minimum(np.abs(np.gradient(phase)) / 2, 3) ** 8)

    @cached_property
    def extrapolator(self) -> Array:
        """Taps that carry a polynomial drift `horizon` samples ahead: z^horizon, to `zeros` terms in 1 − z⁻¹."""
        taps = np.zeros(max(self.zeros, 1))
        for power, weight in enumerate(binomial_series(-self.horizon, 1.0, self.zeros)):
            taps += weight * binomial_series(power, 1.0, len(taps))
        return taps

    @cached_property
    def extrapolation(self) -> Array:
        return fourier_series(self.extrapolator, 2 * np.pi * self.freqs / self.basis.samp_rate)

    def analyse(self, values: Array, count: int) -> Array:
        """∫ values·e^{jku} du/2π for k below `count`, which becomes the last axis."""
        values, half = values.transpose(*range(1, values.ndim), 0), self.size // 2
        if not self.is_complex:
            return scipy.fft.irfft(values, self.size)[..., :count]
        circle = np.concatenate([values[..., half:-1], values[..., :half]], axis=-1)
        circle[..., half] = (values[..., 0] + values[..., -1]) / 2
        return scipy.fft.ifft(circle, overwrite_x=True)[..., :count]

    def synthesise(self, coefficients: Array) -> Array:
        """Σ c_k e^{−jku} on the grid, a column for each row of `coefficients`."""
        if not self.is_complex:
            return scipy.fft.rfft(coefficients, self.size).T
        circle, half = scipy.fft.fft(coefficients, self.size).T, self.size // 2
        return np.concatenate([circle[half:], circle[: half + 1]])


class System:
    """Minimise ∫ weight·|Σ c_k e^{−jku} − target|² du/2π, where `weight` is the paper's S′_yy."""

    def __init__(self, problem: Problem, frame: Frame) -> None:
        self.problem, self.frame = problem, frame
        angles = frame.basis.angle(problem.freqs)
        gain = frame.preconditioner.power_gain(problem.freqs)
        self.weight = rebin(angles, problem.s_yy * gain[:, None, None], frame.angles)
        noncausal = divide(self.weight, rebin(angles, problem.s_xy * gain[:, None], frame.angles))
        scaled = noncausal * frame.inverse_envelope[:, None]
        self.target = scaled * frame.advance[:, None] if frame.horizon else scaled
        if problem.drift_gain.any():
            # Only the increment over a plain extrapolation has finite variance.
            self.target = self.target - np.outer(frame.extrapolation * frame.inverse_envelope, problem.drift_gain)
        self.unresolved_error = self._unresolved_error(angles, gain, noncausal)
        self._floor = problem.noncausal_error + self.unresolved_error
        if frame.horizon:
            faded = 1 - np.abs(frame.advance) ** 2
            self._floor += float(
                (frame.weights * np.where(faded > _ROUNDING, faded, 0) * quadratic(self.weight, scaled)).sum()
            )

    def _unresolved_error(self, angles: Array, gain: Array, noncausal: Array) -> float:
        """The cost of detail finer than the grid, without which a coarse grid would seem to filter best."""
        problem, frame = self.problem, self.frame
        on_nodes = np.stack([np.interp(angles, frame.angles, column) for column in noncausal.T], axis=1)
        density = quadratic(problem.s_yy, problem.noncausal_response - on_nodes)
        if frame.preconditioner.beta > 0:
            # Inside the first step, F itself takes the response to zero.
            first_step = frame.basis.frequency(np.array([2 * np.pi / frame.size]))
            inside = np.abs(problem.freqs) < first_step[0]
            density[inside] *= gain[inside] / frame.preconditioner.power_gain(first_step)[0]
        return float((problem.widths * density).sum())

    @cached_property
    def cross(self) -> Array:
        """The paper's S′_xy, mapped to the circle."""
        return np.einsum("nij,nj->ni", self.weight, self.target)

    @cached_property
    def lags(self) -> Array:
        """t_k, the first column of T."""
        return self.frame.analyse(self.weight, self.frame.size // 2)

    @cached_property
    def rhs(self) -> Array:
        """s_k, the right-hand side."""
        return self.frame.analyse(self.cross, self.frame.size // 2)

    def solve(self, order: int) -> tuple[Array, Array]:
        """Return the coefficients at `order`, and the error with 1, 2, … `order` terms."""
        coefficients, gains = solve_toeplitz(self.lags[..., :order], self.rhs[..., :order])
        return coefficients, self.error(coefficients) + (gains[-1] - gains)

    @cached_property
    def overfit_per_term(self) -> float:
        """How much worse each term does on fresh data than on the measured spectra (Akaike's correction)."""
        problem = self.problem
        if problem.averages_per_hz is None:
            return 0.0
        # The terms spread evenly over u, and each takes up the noise in the residual where it sits.
        noise = np.interp(self.frame.freqs, problem.freqs, problem.noncausal_spectrum / problem.averages_per_hz)
        return 2 * problem.inputs * float((self.frame.weights * noise).sum())

    def residual(self, coefficients: Array) -> Array:
        """s − T c on the grid."""
        return np.einsum("nij,nj->ni", self.weight, self.target - self.frame.synthesise(coefficients))

    def error(self, coefficients: Array) -> float:
        """The mean squared error, summed from positive terms so that it holds at any signal-to-noise ratio."""
        return self._error_of(self.frame.synthesise(coefficients) - self.target)

    @cached_property
    def zero_filter_error(self) -> float:
        return self._error_of(self.target)

    def _error_of(self, deviation: Array) -> float:
        return self._floor + float((self.frame.weights * quadratic(self.weight, deviation)).sum())
