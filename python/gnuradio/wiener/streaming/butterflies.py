"""Radix-4 passes that split a large transform into four small ones, and join them again.

FFTW is three times slower per point once a transform outgrows the first-level cache. Convolution does not care in
what order the bins come, so these passes, in place and with no reordering, let FFTW work on small pieces only.
"""

import numpy as np

from .._checks import Array
from .._jit import kernel

_SIGNATURE = "void(f4[::1], f4[::1], f4[:, ::1])"


def twiddles(size: int, passes: int) -> Array:
    """For each pass, the real and then the imaginary parts of the three twiddle factors."""
    table = np.zeros((passes, 6, size // 4 + 80), np.float32)
    for level in range(passes):
        length = size // 4**level
        factors = np.exp(-2j * np.pi * np.outer([1, 2, 3], np.arange(length // 4)) / length)
        table[level, :, : length // 4] = np.concatenate([factors.real, factors.imag])
    return table


def scrambled(spectrum: Array, passes: int) -> Array:
    """A spectrum in the order in which the passes, and then the small transforms, leave its bins."""
    return spectrum.reshape(-1, *[4] * passes).T.ravel()


@kernel(_SIGNATURE)
def split(real: Array, imag: Array, factors: Array) -> None:
    """One pass of decimation in frequency. Capitals are imaginary parts."""
    w1, w2, w3, W1, W2, W3 = factors[0], factors[1], factors[2], factors[3], factors[4], factors[5]
    q = len(real) // 4
    a, b, c, d = real[:q], real[q:], real[2 * q :], real[3 * q :]
    A, B, C, D = imag[:q], imag[q:], imag[2 * q :], imag[3 * q :]
    for i in range(q):
        s, t, u, v = a[i] + c[i], a[i] - c[i], b[i] + d[i], b[i] - d[i]
        S, T, U, V = A[i] + C[i], A[i] - C[i], B[i] + D[i], B[i] - D[i]
        x, X, y, Y, z, Z = t + V, T - v, s - u, S - U, t - V, T + v
        a[i], A[i] = s + u, S + U
        b[i], B[i] = x * w1[i] - X * W1[i], X * w1[i] + x * W1[i]
        c[i], C[i] = y * w2[i] - Y * W2[i], Y * w2[i] + y * W2[i]
        d[i], D[i] = z * w3[i] - Z * W3[i], Z * w3[i] + z * W3[i]


@kernel(_SIGNATURE)
def join(real: Array, imag: Array, factors: Array) -> None:
    """Undo `split`, but for a factor of 4."""
    w1, w2, w3, W1, W2, W3 = factors[0], factors[1], factors[2], factors[3], factors[4], factors[5]
    q = len(real) // 4
    a, b, c, d = real[:q], real[q:], real[2 * q :], real[3 * q :]
    A, B, C, D = imag[:q], imag[q:], imag[2 * q :], imag[3 * q :]
    for i in range(q):
        x, X = b[i] * w1[i] + B[i] * W1[i], B[i] * w1[i] - b[i] * W1[i]
        y, Y = c[i] * w2[i] + C[i] * W2[i], C[i] * w2[i] - c[i] * W2[i]
        z, Z = d[i] * w3[i] + D[i] * W3[i], D[i] * w3[i] - d[i] * W3[i]
        s, S, u, U = a[i] + y, A[i] + Y, a[i] - y, A[i] - Y
        t, T, v, V = x + z, X + Z, Z - X, x - z
        a[i], A[i], b[i], B[i] = s + t, S + T, u + v, U + V
        c[i], C[i], d[i], D[i] = s - t, S - T, u - v, U - V
