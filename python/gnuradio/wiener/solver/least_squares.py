"""The Wiener filter of a record: the taps h and the constant b that minimise Σₜ |x[t] − b − Σᵢ (hᵢ * yᵢ)[t]|².

The sum runs only over the t whose past lies within the record (the covariance method). A plain Toeplitz system would
pad the record with zeros, and the steps at its ends would hide all that is 30 to 40 dB below the strongest band. The
normal matrix is that Toeplitz matrix less a term for each end. Conjugate gradients solve it, preconditioned by the
Toeplitz matrix of the tapered record.
"""

import numpy as np
import scipy.fft
import scipy.signal

from .._types import Array
from .toeplitz_products import LowerTriangle, Product, inverse_product, toeplitz_product

# Diagonal loading, relative to each input's power. It keeps duplicate inputs and empty bands solvable.
_RIDGE = 1e-13
# The preconditioner's loading starts there, and grows by this factor while Levinson's recursion breaks down.
_RIDGE_GROWTH = 100.0
# The fraction of the record under the cosine ramps of the preconditioner's Tukey window.
_TAPER = 0.2
# The iteration ends when it could lower the squared error by less than this fraction.
_TOLERANCE = 1e-5
_MAX_ITERATIONS = 200
# In samples: the shortest block of the correlation.
_MIN_BLOCK = 2**12


class LeastSquares:
    """Fits up to `max_taps` taps to one record. `inputs` has a row for each, with about zero mean and unit power."""

    def __init__(self, target: Array, inputs: Array, max_taps: int) -> None:
        self._target, self._inputs = target, inputs
        correlations = _correlations(np.vstack([inputs, target]), max_taps)
        self._lags, self._cross = correlations[:-1, :-1], correlations[:-1, -1]
        tapered = inputs * scipy.signal.windows.tukey(len(target), _TAPER)
        self._tapered_lags = _correlations(tapered, max_taps)

    def fit(self, ntaps: int) -> tuple[Array, complex]:
        """A row of taps for each input, and the constant."""
        inputs, target = self._inputs, self._target[ntaps - 1 :]
        # The rows of the zero-padded convolution matrix that reach before the record, and after it. The second
        # triangle is an upper one, so it works on reversed taps.
        first, last = inputs[:, : ntaps - 1], inputs[:, :-ntaps:-1]
        head, tail = (LowerTriangle(np.pad(end, ((0, 0), (1, 0)))[None]) for end in (first, last))
        # sums[i, k] = Σₜ yᵢ[t − k]. Taking the mean out of each column eliminates the constant.
        before = np.cumsum(np.pad(first, ((0, 0), (1, 0))), axis=1)[:, ::-1]
        after = np.cumsum(np.pad(last, ((0, 0), (1, 0))), axis=1)
        sums = inputs.sum(axis=1, keepdims=True) - before - after
        padded_product = toeplitz_product(self._lags[..., :ntaps])

        def normal_product(taps: Array) -> Array:
            ends = head.adjoint_times(head.times(taps)) + tail.adjoint_times(tail.times(taps[:, ::-1]))[:, ::-1]
            means = sums.conj() * ((sums * taps).sum() / len(target))
            return padded_product(taps) - ends - means + _RIDGE * len(target) * taps

        early_target = np.append(0, self._target[: ntaps - 1])[None]
        rhs = self._cross[:, :ntaps] - head.adjoint_times(early_target) - sums.conj() * target.mean()
        energy = float(np.var(target)) * len(target)
        taps = _conjugate_gradients(normal_product, self._preconditioner(ntaps), rhs, energy)
        return taps, target.mean() - (sums * taps).sum() / len(target)

    def _preconditioner(self, ntaps: int) -> Product:
        count, ridge = len(self._target), _RIDGE
        while True:
            lags = self._tapered_lags[..., :ntaps] / count
            lags[..., 0] += ridge * np.eye(len(lags))
            if inverse := inverse_product(lags):
                return lambda rows: inverse(rows) / count
            ridge *= _RIDGE_GROWTH


def _correlations(streams: Array, count: int) -> Array:
    """r[i, j, k] = Σₜ streams[i, t]* · streams[j, t + k] for k below `count`, by overlap-save."""
    forward, inverse = (
        (scipy.fft.fft, scipy.fft.ifft) if np.iscomplexobj(streams) else (scipy.fft.rfft, scipy.fft.irfft)
    )
    block = scipy.fft.next_fast_len(max(count, _MIN_BLOCK), real=True)
    cross_spectra = sum(
        forward(streams[:, None, start : start + block], 2 * block).conj()
        * forward(streams[:, start : start + 2 * block], 2 * block)
        for start in range(0, streams.shape[1], block)
    )
    return inverse(cross_spectra, 2 * block)[..., :count]


def _conjugate_gradients(product: Product, preconditioner: Product, rhs: Array, error: float) -> Array:
    """Solve G·h = `rhs`. `error` is the squared error at h = 0.

    SciPy's version stops by the residual's plain norm, to which a faint band is invisible. This one stops by rᴴM⁻¹r,
    which estimates the squared error that is still to be gained.
    """
    solution, residual = np.zeros_like(rhs), rhs
    direction = preconditioner(residual)
    to_gain, least_error = np.vdot(residual, direction).real, _RIDGE * error
    for _ in range(_MAX_ITERATIONS):
        if not to_gain > _TOLERANCE * max(error, least_error):
            break
        image = product(direction)
        if not (curvature := np.vdot(direction, image).real) > 0:
            break
        step = to_gain / curvature
        solution, residual = solution + step * direction, residual - step * image
        error -= float(step * to_gain)
        preconditioned = preconditioner(residual)
        previous, to_gain = to_gain, np.vdot(residual, preconditioned).real
        direction = preconditioned + to_gain / previous * direction
    return solution
