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
    solution, gains, _, _ = _recurse(lags / (scale[:, None] * scale)[:, :, None], rhs / scale[:, None])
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
    rhs = np.ascontiguousarray(rhs, lags.dtype)
    if len(lags) == 1:
        errors[:] = levinson(reversed_lags[0, 0], rhs[0], solution[0], gains, *predictors[:, 0, 0])
    else:
        from .whittle import recurse

        recurse(reversed_lags, rhs, solution, gains, predictors, errors)
    return solution, gains, predictors, errors


@kernel(*(f"f8({t}[::1], {t}[::1], {t}[::1], f8[::1], {t}[::1], {t}[::1])" for t in ("f8", "c16")), reorder=True)
def levinson(reversed_lags: Array, rhs: Array, solution: Array, gains: Array, forward: Array, backward: Array) -> float:
    """The scalar recursion, into outputs that start as zeros. The last of `reversed_lags` is lag 0.

    Returns the prediction error. If precision runs out it stops early, at a valid lower order, and gives NaN.

    The forward predictor grows to the right and the backward one to the left, so that neither is ever shifted.
    """
    order, error = len(rhs), reversed_lags[-1].real
    forward[0] = backward[order - 1] = 1
    for m in range(order):
        lags, back = reversed_lags[order - 1 - m :], backward[order - 1 - m :]
        mismatch = predicted = 0 * rhs[0]
        for k in range(m):
            mismatch, predicted = mismatch + lags[k] * forward[k], predicted + lags[k] * solution[k]
        reflection, residual = mismatch * (-1 / error), rhs[m] - predicted
        conjugate = reflection.conjugate()
        error *= 1 - (reflection * conjugate).real
        if not error > 0:
            return np.nan
        step = residual * (1 / error)
        gains[m] = (residual.conjugate() * step).real
        for k in range(m + 1):
            forward[k], back[k] = forward[k] + reflection * back[k], back[k] + conjugate * forward[k]
            solution[k] += step * back[k]
    return float(error)
