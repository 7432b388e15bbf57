"""Whittle's block form of the recursion in `toeplitz.py`, for several inputs. Only they need it compiled."""

import numpy as np

from .._jit import kernel
from .._types import Array


def _for_both(signature: str) -> list[str]:
    return [signature.replace("T", "f8"), signature.replace("T", "c16")]


@kernel(*_for_both("T(T[::1], T[::1])"), reorder=True)
def _dot(left: Array, right: Array) -> complex:
    total = 0 * right[0]
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel(*_for_both("void(T[::1], T, T[::1])"))
def _add_scaled(target: Array, factor: complex, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel(*_for_both("b1(T[:, ::1], T[:, ::1])"))
def _eliminate(matrix: Array, columns: Array) -> bool:
    """Replace `columns` by matrix⁻¹·columns, destroying `matrix`. False if it is not positive definite."""
    for pivot in range(len(matrix)):
        if not matrix[pivot, pivot].real > 0:
            return False
        for row in range(len(matrix)):
            if row != pivot:
                factor = -matrix[row, pivot] / matrix[pivot, pivot]
                _add_scaled(matrix[row], factor, matrix[pivot])
                _add_scaled(columns[row], factor, columns[pivot])
    for row in range(len(matrix)):
        for column in range(columns.shape[1]):
            columns[row, column] /= matrix[row, row]
    return True


@kernel(*_for_both("void(T[:, :, ::1], T[:, ::1], T[:, ::1], f8[::1], T[:, :, :, ::1], T[:, :, ::1])"), allocates=True)
def recurse(reversed_lags: Array, rhs: Array, solution: Array, gains: Array, predictors: Array, errors: Array) -> None:
    """As `toeplitz.levinson`, with a matrix for each lag."""
    size, order = rhs.shape
    forward, backward, previous = predictors[0], predictors[1], np.zeros_like(reversed_lags)
    forward_error, backward_error = reversed_lags[:, :, order - 1].copy(), reversed_lags[:, :, order - 1].copy()
    mismatch, residual = np.zeros_like(forward_error), np.zeros((size, 1), rhs.dtype)
    for i in range(size):
        forward[i, i, 0] = backward[i, i, order - 1] = 1
    for m in range(order):
        first = order - 1 - m
        for i in range(size):
            residual[i, 0] = rhs[i, m]
            for j in range(size):
                row = reversed_lags[i, j, first : order - 1]
                residual[i, 0] -= _dot(row, solution[j])
                mismatch[i, j] = 0
                for k in range(size):
                    mismatch[i, j] += _dot(reversed_lags[i, k, first : order - 1], forward[k, j])
        if m:
            to_forward, to_backward = mismatch.copy(), np.conj(mismatch).T.copy()
            if not (_eliminate(backward_error.copy(), to_forward) and _eliminate(forward_error.copy(), to_backward)):
                return
            for i in range(size):
                for j in range(size):
                    for n in range(m):
                        previous[i, j, n] = forward[i, j, n]
            for i in range(size):
                for j in range(size):
                    for k in range(size):
                        _add_scaled(forward[i, j, : m + 1], -to_forward[k, j], backward[i, k, first:])
                        forward_error[i, j] -= np.conj(mismatch[k, i]) * to_forward[k, j]
                for j in range(size):
                    for k in range(size):
                        _add_scaled(backward[i, j, first : order - 1], -to_backward[k, j], previous[i, k])
                        backward_error[i, j] -= mismatch[i, k] * to_backward[k, j]
        step = residual.copy()
        if not _eliminate(backward_error.copy(), step):
            return
        for i in range(size):
            gains[m] += (np.conj(residual[i, 0]) * step[i, 0]).real
            for j in range(size):
                _add_scaled(solution[i, : m + 1], step[j, 0], backward[i, j, first:])
    for i in range(size):
        for j in range(size):
            errors[0, i, j], errors[1, i, j] = forward_error[i, j], backward_error[i, j]
