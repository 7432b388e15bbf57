"""Products with a Hermitian block Toeplitz matrix T and with its inverse, by FFT, without forming either.

`lags` are as in `toeplitz.py`, and a vector has a row for each input.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from .._types import Array
from .toeplitz import predictors_of

Product = Callable[[Array], Array]


class LowerTriangle:
    """The lower triangular block Toeplitz matrix with this first column, which is a causal convolution."""

    def __init__(self, column: Array) -> None:
        self._order = column.shape[-1]
        self._size = scipy.fft.next_fast_len(2 * self._order, real=True)
        self._forward, self._inverse = (
            (scipy.fft.fft, scipy.fft.ifft) if np.iscomplexobj(column) else (scipy.fft.rfft, scipy.fft.irfft)
        )
        self._spectrum = self._forward(column, self._size)

    def times(self, rows: Array) -> Array:
        return self._convolve(self._spectrum, rows)

    def adjoint_times(self, rows: Array) -> Array:
        return self._convolve(self._spectrum.conj().swapaxes(0, 1), rows)

    def _convolve(self, spectrum: Array, rows: Array) -> Array:
        return self._inverse((spectrum * self._forward(rows, self._size)).sum(axis=1), self._size)[:, : self._order]


def toeplitz_product(lags: Array) -> Product:
    """T = L + Lᴴ, where L is the lower triangle with half of the diagonal."""
    lower = LowerTriangle(np.concatenate([lags[..., :1] / 2, lags[..., 1:]], axis=2))
    return lambda rows: lower.times(rows) + lower.adjoint_times(rows)


def inverse_product(lags: Array) -> Product | None:
    """The Gohberg-Semencul formula, T⁻¹ = A·E_f⁻¹·Aᴴ − B·E_b⁻¹·Bᴴ. None if T is singular. T[0] must be about 1.

    A and B are the triangles of the forward and the delayed backward predictor, and E their error covariances.
    """
    if (found := predictors_of(lags)) is None:
        return None
    (forward, backward), errors = found
    forward_weight, backward_weight = np.linalg.inv(errors)
    a = LowerTriangle(forward)
    b = LowerTriangle(np.pad(backward[..., :-1], ((0, 0), (0, 0), (1, 0))))
    return lambda rows: (
        a.times(forward_weight @ a.adjoint_times(rows)) - b.times(backward_weight @ b.adjoint_times(rows))
    )
