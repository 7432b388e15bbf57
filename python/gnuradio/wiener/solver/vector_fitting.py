"""A stable rational approximation of a frequency response, by vector fitting (Gustavsen and Semlyen).

With trial poles aₖ, one linear least-squares problem fits N ≈ H·σ, where N = c₀ + Σ cₖ/(w − aₖ) and
σ = 1 + Σ dₖ/(w − aₖ). The zeros of σ are the next poles. This is the Steiglitz-McBride iteration, in partial fractions
because polynomials are too ill-conditioned where poles crowd together.

Poles and zeros are in the delta operator w = z − 1, which keeps the precision of those close to DC.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._types import Array

_MAX_ITERATIONS = 30
# The iteration ends once this many steps in a row have cut the error by less than `_TOLERANCE`, as a fraction.
_PATIENCE = 4
_TOLERANCE = 5e-3
# The least distance of a pole from the unit circle.
_STABILITY_MARGIN = 1e-9
# Stands in for a zero at infinity, which is a delay of one sample.
_FAR_ZERO = 1e12


@dataclass(frozen=True, eq=False)
class Samples:
    """Minimise Σ weights·|fit − response|² at `angles`, in radians per sample.

    The fit's Taylor series in w must begin with `taylor`, which may be empty. Unless `is_complex`, it is real.
    """

    angles: Array
    response: Array
    weights: Array
    taylor: Array
    is_complex: bool


class Rational:
    """The best fit with these poles. Those of a real fit are real or come in conjugate pairs."""

    def __init__(self, samples: Samples, poles: Array) -> None:
        self._samples = samples
        self.poles = poles if samples.is_complex else _in_pairs(poles)
        # The fractions |aₖ|/(w − aₖ), times this unitary matrix, are functions whose coefficients are real.
        self._mixing = np.eye(len(poles), dtype=complex)
        for k in () if samples.is_complex else np.flatnonzero(self.poles.imag > 0):
            self._mixing[k : k + 2, k : k + 2] = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)
        sizes, powers = np.abs(self.poles), np.arange(len(samples.taylor))[:, None]
        fractions = sizes / (np.expm1(1j * samples.angles)[:, None] - self.poles)
        self._basis = np.hstack([np.ones((len(fractions), 1)), fractions @ self._mixing])
        # The Taylor series of the basis, from 1/(w − a) = −Σ wᵐ/aᵐ⁺¹.
        self._series = np.hstack([powers == 0, (-sizes / self.poles ** (powers + 1)) @ self._mixing])
        self._residues = self._solve(self._basis, self._series)
        self.weighted_errors = samples.weights * np.abs(self._basis @ self._residues - samples.response) ** 2
        self.error = float(self.weighted_errors.sum())

    def refined(self) -> "Rational":
        """The best of the iterates, whose error need not fall at every step."""
        best, fit, idle = self, self, 0
        for _ in range(_MAX_ITERATIONS):
            fit = fit._relocated()
            idle = 0 if fit.error < (1 - _TOLERANCE) * best.error else idle + 1
            best = min(best, fit, key=lambda each: each.error)
            if idle == _PATIENCE:
                break
        return best

    def zeros(self) -> Array:
        """As many as there are poles: the finite eigenvalues of the Rosenbrock system matrix."""
        state, drive = self._state_space()
        output = self._residues / (np.abs(self._residues).max() or 1.0)
        system = np.block([[state, drive[:, None]], [output[1:], output[0]]])
        zeros = scipy.linalg.eigvals(system, np.diag(np.append(np.ones(len(state)), 0)))
        zeros = np.where(np.abs(zeros) < _FAR_ZERO, zeros, _FAR_ZERO)
        # The pencil always has one infinite eigenvalue too many.
        zeros = np.delete(zeros, np.abs(zeros).argmax())
        return zeros if self._samples.is_complex else _in_pairs(zeros)

    def _relocated(self) -> "Rational":
        samples, count = self._samples, len(self.poles)
        times_response = scipy.linalg.toeplitz(samples.taylor, np.zeros(len(samples.taylor)))
        columns = np.hstack([self._basis, -samples.response[:, None] * self._basis[:, 1:]])
        series = np.hstack([self._series, -times_response @ self._series[:, 1:]])
        state, drive = self._state_space()
        poles = scipy.linalg.eigvals(state - np.outer(drive, self._solve(columns, series)[-count:]))
        return Rational(samples, _stabilised(poles))

    def _state_space(self) -> tuple[Array, Array]:
        """A and b such that the basis functions are (wI − A)⁻¹·b."""
        state = (self._mixing.T * self.poles) @ self._mixing.conj()
        drive = self._mixing.T @ np.abs(self.poles)
        return (state, drive) if self._samples.is_complex else (state.real, drive.real)

    def _solve(self, columns: Array, series: Array) -> Array:
        """Weighted least squares for columns·c ≈ response, subject to series·c = taylor."""
        samples, roots = self._samples, np.sqrt(self._samples.weights)
        matrix, wanted = roots[:, None] * columns, roots * samples.response
        if not samples.is_complex:
            matrix, wanted = np.vstack([matrix.real, matrix.imag]), np.append(wanted.real, wanted.imag)
            series = series.real
        norms = np.linalg.norm(matrix, axis=0)
        norms = np.where(norms > 0, norms, 1)
        matrix, series = matrix / norms, series / norms
        if not len(series):
            return _least_squares(matrix, wanted) / norms
        # The null-space method: a solution of the constraints, plus whatever they leave free.
        sizes = np.linalg.norm(series, axis=1)
        series = series / sizes[:, None]
        particular, free = _least_squares(series, samples.taylor / sizes), scipy.linalg.null_space(series)
        return (particular + free @ _least_squares(matrix @ free, wanted - matrix @ particular)) / norms


def _least_squares(matrix: Array, wanted: Array) -> Array:
    return scipy.linalg.lstsq(matrix, wanted, lapack_driver="gelsy")[0]


def _in_pairs(roots: Array) -> Array:
    """The roots of a real polynomial: the real ones, then each upper one followed by its exact conjugate."""
    upper = roots[roots.imag > 0]
    return np.append(roots[roots.imag == 0], np.column_stack([upper, upper.conj()]))


def _stabilised(poles: Array) -> Array:
    """Reflect the poles outside the unit circle, z → 1/z*, which keeps the shape of the gain."""
    radii = np.abs(1 + poles)
    inside = np.minimum(np.minimum(radii, 1 / np.maximum(radii, 1)), 1 - _STABILITY_MARGIN)
    return np.where(inside < radii, (1 + poles) * (inside / np.maximum(radii, inside + 1e-300)) - 1, poles)
