"""The Whittaker smoother, with its stiffness chosen by the marginal likelihood.

It minimises Σ p·|z − y|² + λ·Σ |Δᵈz|² for values y of known precision p. Where p is 0 it interpolates: linearly for
d = 1, and as a cubic spline for d = 2.
"""

from functools import cache

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..._types import Array

# The widths that are tried, in bins, fall by this factor from the whole band to well below one bin.
_WIDTH_STEP = 2.0
_NARROWEST = 0.25
# A rougher curve must have this much more log-likelihood, since detail that is only chance costs more than it gains.
_MARGIN = 3.0
# Relative to the mean precision. Less would leave the system singular if too few values are known.
_LEAST_PRECISION = 1e-9


@cache
def _penalty(size: int, order: int) -> Array:
    """ΔᵀΔ, as the lower bands of a symmetric matrix."""
    differences = np.diff(np.eye(size), order, axis=0)
    full = differences.T @ differences
    return np.array([np.pad(np.diagonal(full, band), (0, band)) for band in range(order + 1)])


def smooth(values: Array, precision: Array, order: int, free_columns: int | None = None) -> Array:
    """Along the first axis of `values`, whose columns share the `precision`. Only `free_columns` of them hold noise."""
    size, scale = len(values), float(precision.mean())
    if size <= order or not scale > 0:
        return values
    columns, weights = values.reshape(size, -1), precision / scale + _LEAST_PRECISION
    least, best, width = np.inf, columns, float(size)
    while width >= _NARROWEST:
        stiffness = width ** (2 * order)
        bands = stiffness * _penalty(size, order)
        bands[0] += weights
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        fitted = cho_solve_banded((factor, True), weights[:, None] * columns, check_finite=False)
        misfit = weights @ np.abs(columns - fitted) ** 2 + stiffness * (np.abs(np.diff(fitted, order, 0)) ** 2).sum(0)
        complexity = 2 * np.log(factor[0]).sum() - (size - order) * np.log(stiffness)
        if (cost := scale * misfit.sum() + (free_columns or columns.shape[1]) * complexity) < least - _MARGIN:
            least, best = cost, fitted
        width /= _WIDTH_STEP
    return best.reshape(values.shape)
