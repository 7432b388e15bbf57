"""Step 3: the Hermitian block Toeplitz solver that every design goes through.

It is Levinson's recursion, in Whittle's form for several inputs. It takes time as the square of the order, and passes
through the solution of every lower order on the way, which is what makes choosing the order free.
"""

import numpy as np

from .._jit import kernel
from .._types import Array

# Keeps the recursion stable when S_yy spans more than double precision can hold.
_RIDGE = 1e-14


def solve_toeplitz(lags: Array, rhs: Array) -> tuple[Array, Array]:
    """Solve Σ_k T[m − k] c[k] = s[m], where ``T[m] = lags[:, :, m]``, ``T[−m] = T[m]ᴴ`` and ``s[m] = rhs[:, m]``.

    Returns c, shaped like `rhs`, and Re(sᴴc) at every smaller order: how far the error falls with that many terms.
    """
    scale = np.sqrt(np.diagonal(lags[:, :, 0]).real)
    solution, gains, _, _ = _recurse(lags / np.outer(scale, scale)[:, :, None], rhs / scale[:, None])
    return solution / scale[:, None], np.cumsum(gains)


def predictors_of(lags: Array) -> tuple[Array, Array] | None:
    """The forward and backward predictors and the error of each, or None if T is singular. T[0] must be about 1."""
    _, _, predictors, errors = _recurse(lags, np.zeros(lags.shape[1:]))
    return (predictors, errors) if np.isfinite(errors).all() else None


def _recurse(lags: Array, rhs: Array) -> tuple[Array, Array, Array, Array]:
    reversed_lags = lags[:, :, ::-1].copy()
    reversed_lags[:, :, -1] += _RIDGE * np.eye(len(lags))
    solution, gains = np.zeros(rhs.shape, lags.dtype), np.zeros(rhs.shape[1])
    predictors, errors = np.zeros((2, *lags.shape), lags.dtype), np.full((2, *lags.shape[:2]), np.nan, lags.dtype)
    _levinson(reversed_lags, np.ascontiguousarray(rhs, lags.dtype), solution, gains, predictors, errors)
    return solution, gains, predictors, errors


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


@kernel(*_for_both("void(T[:, :, ::1], T[:, ::1], T[:, ::1], f8[::1], T[:, :, :, ::1], T[:, :, ::1])"))
def _levinson(
    reversed_lags: Array, rhs: Array, solution: Array, gains: Array, predictors: Array, errors: Array
) -> None:
    """Whittle's block form of Levinson's recursion. It stops early, at a valid lower order, if precision runs out.

    The forward predictor grows to the right and the backward one to the left, so that neither is ever shifted. Their
    `errors` are filled in only if the full order is reached.
    """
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
