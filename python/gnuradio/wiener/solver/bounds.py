"""The paper's guarantees, computed for one solution.

The eigenvalues of T lie between the least and the largest value of the flattened spectrum, which bounds its condition
number and the error of stopping at a finite order. Theorem 5 gives the rates, and the paper's section on a finite band
the effect of not knowing the spectra outside it.
"""

import math
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from .._types import Array
from .problem import Problem
from .search import Solution
from .system import System
from .toeplitz_products import Product, inverse_product, toeplitz_product

# In rows of T. Above this, its extreme eigenvalues come from Lanczos iteration rather than from the dense matrix.
_MAX_DENSE = 256
# The relative accuracy of that iteration.
_TOLERANCE = 1e-2
# Terms below this fraction of the largest are rounding, and show no decay.
_NEGLIGIBLE = 1e-7


def failed_conditions(problem: Problem) -> list[str]:
    """The conditions of Theorem 2 that the spectra break."""
    failed = []
    if not problem.slopes.converges_at_zero:
        failed.append("2*beta_x - beta_y < 1")
    # A sampled spectrum ends at the Nyquist frequency, so it cannot diverge above.
    if not problem.is_sampled and not problem.slopes.converges_at_infinity:
        failed.append("2*alpha_x - alpha_y > 1")
    if problem.vanishes:
        failed.append("s_yy > 0")
    return failed


def weight_range(system: System) -> tuple[float, float]:
    """The infimum and supremum of S′_yy, between which lie all eigenvalues of T."""
    values = system.weight.real if system.problem.inputs == 1 else np.linalg.eigvalsh(system.weight)
    return max(float(values.min()), 1e-300), float(values.max())


def conditioning(solution: Solution) -> dict[str, Any]:
    """κ(T) and the paper's bounds on it, from the trace of T² below and from S′_yy above."""
    lags, order = solution.system.lags[..., : solution.order], solution.order
    inputs = len(lags)
    lags = lags / (np.trace(lags[..., 0]).real / inputs)
    repeats = np.append(order, 2 * (order - np.arange(1, order)))
    variance = (np.abs(lags) ** 2 * repeats).sum() / (order * inputs) - 1
    least, most = weight_range(solution.system)
    return {
        "condition_number": _condition_number(lags),
        "condition_lower_bound": 1 + math.sqrt(max(variance, 0.0)),
        "condition_upper_bound": most / least,
    }


def _condition_number(lags: Array) -> float:
    """A large T is never formed. LAPACK would take seconds over it, and stall every Python block meanwhile."""
    inputs, order = lags.shape[1:]
    if inputs * order <= _MAX_DENSE:
        pairs = range(inputs)
        matrix = np.block([[scipy.linalg.toeplitz(lags[i, j], lags[j, i].conj()) for j in pairs] for i in pairs])
        least, most = np.linalg.eigvalsh(matrix)[[0, -1]]
        return float(most / least) if least > 0 else math.inf
    if (inverse := inverse_product(lags)) is None:
        return math.inf
    return _largest_eigenvalue(toeplitz_product(lags), lags[0]) * _largest_eigenvalue(inverse, lags[0])


def _largest_eigenvalue(product: Product, like: Array) -> float:
    def multiply(vector: Array) -> Array:
        return product(vector.reshape(like.shape)).ravel()

    operator = scipy.sparse.linalg.LinearOperator((like.size, like.size), multiply, dtype=like.dtype)
    start = np.random.default_rng(0).standard_normal(like.size).astype(like.dtype)
    return abs(float(scipy.sparse.linalg.eigsh(operator, k=1, tol=_TOLERANCE, v0=start)[0][0]))


def truncation_bound(solution: Solution) -> float:
    """‖s − T c‖² / inf S′_yy over all k ≥ 0, which bounds the error that more terms could remove."""
    system, frame = solution.system, solution.system.frame
    residual = frame.analyse(system.residual(solution.coefficients), frame.size // 2)
    return float((np.abs(residual) ** 2).sum()) / weight_range(system)[0]


def convergence(solution: Solution) -> dict[str, Any]:
    """Theorem 5's class, estimated from how fast t_k and s_k decay.

    A decay as k^−p is summable if p > 1, and comes from Hölder smoothness of about p − 1, which gives the rate p − 2.
    """
    decay = min(_decay_exponent(terms) for terms in (solution.system.lags, solution.system.rhs))
    name = "holder" if decay > 2 else "uniform" if decay > 1 else "mean-square"
    return {"convergence_class": name, "convergence_rate": max(decay - 2, 0.0)}


def _decay_exponent(terms: Array, fastest: float = 10.0) -> float:
    # The upper terms are shaped by the grid rather than by the spectra.
    count = terms.shape[-1] // 8
    size = np.abs(terms).reshape(-1, terms.shape[-1]).max(axis=0)
    early, late = size[count // 8 : count // 4].max(), size[count // 2 : count].max()
    if late <= _NEGLIGIBLE * size.max():
        return fastest
    return min(math.log(max(early, 1e-300) / late) / math.log(4), fastest)


def finite_band(solution: Solution, condition_number: float) -> dict[str, Any]:
    """n_max, and bounds on the relative error of c from knowing S_yy and S_xy only within the known band."""
    system, frame, order = solution.system, solution.system.frame, solution.order
    low, high = system.problem.known_band
    first, last = frame.basis.angle(np.array([low, high]))
    outside = (np.abs(frame.angles) < first) | (np.abs(frame.angles) > last)
    least, most = weight_range(system)
    lag_error = most * max((first + np.pi - last) / np.pi, frame.weights[outside].sum())
    rhs_error = (frame.weights * np.linalg.norm(system.cross, axis=1))[outside].sum()
    rhs_size = np.linalg.norm(system.rhs[..., :order])
    relative_error = rhs_error / rhs_size if rhs_size else 0.0
    return {
        "n_max": math.sqrt(high / low) / condition_number,
        "band_bound_s_yy": float(order * lag_error / least),
        "band_bound_s_xy": float(math.sqrt(order) * condition_number * relative_error) if relative_error else 0.0,
    }
