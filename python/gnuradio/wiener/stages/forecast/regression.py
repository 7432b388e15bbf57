"""QR-decomposition RLS from the latest samples to the coming change, at several memories and every order at once.

Each memory keeps the triangular factor of its regressors' covariance (Gentleman's square-root-free Givens rotations).
The leading rows of a factor are the fit of a lower order, so one substitution gives the forecasts of all.

The regressors are the latest step, the level, a constant, and then the earlier steps. On a complex stream each takes
two columns, and each sample gives two rows, which together are the complex fit.
"""

from typing import Annotated, NamedTuple

import numba
import numpy as np

from ..._fields import Doubles
from ..._jit import inlined, kernel
from ..._types import Array

# In rows, each with its highest order. A short memory cannot afford many.
_MEMORIES = {5: 4, 12: 6, 32: 16, 200: 16, 100: 64, 600: 32, 4000: 45}
_ORDERS = (1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64)
MOST_COLUMNS = 64
# A pivot is kept above a fraction of its regressor's power: a large one when the regressor first moves, while the rows
# are too few, and later one below which there is only rounding.
_FIRST_RIDGE = 0.3
_RIDGE = 1e-13
Table = Annotated[Array, numba.f8[:, ::1]]
_Counts = Annotated[Array, numba.i8[::1]]


class Fits(NamedTuple):
    # For each memory: the unit triangle, the weight and the coefficient of each of its rows, and each column's power.
    triangles: Annotated[Array, numba.f8[:, :, ::1]]
    pivots: Table
    gains: Table
    powers: Table
    forgetting: Doubles
    # For each candidate, in the order of the memories: which one it has, and its columns.
    memory: _Counts
    columns: _Counts
    sizes: _Counts
    row: Doubles


def make_fits(parts: int) -> Fits:
    sizes = np.minimum(parts * np.array(list(_MEMORIES.values())), MOST_COLUMNS)
    candidates = [(m, parts * order) for m, size in enumerate(sizes) for order in _ORDERS if parts * order <= size]
    shape, forgetting = (len(sizes), MOST_COLUMNS), 1 - 1 / np.array(list(_MEMORIES))
    tables = np.zeros((*shape, MOST_COLUMNS)), *np.zeros((3, *shape))
    return Fits._make(
        [*tables, forgetting, *np.array(candidates, np.int64).T.copy(), sizes.astype(np.int64), np.zeros(shape[1])]
    )


@inlined
def fill_row(samples: Array, at: int, part: int, row: Array) -> None:
    """The regressors for one `part` of the forecast that is made `at` that sample. `samples` has a column for each."""
    parts = samples.shape[1]
    for k in range(len(row) // parts):
        newer = at - max(k - 2, 0)
        for column in range(parts):
            own = column ^ part
            value = samples[newer, own] - (samples[newer - 1, own] if k != 1 else 0) if k != 2 else 1.0 - own
            row[parts * k + column] = -value if part and column else value


@kernel("void(Fits, f8[:, ::1], i8, i8, f8[::1])")
def update(fits: Fits, samples: Array, at: int, age: int, change: Array) -> None:
    """From the `change` that followed that sample, before which the stream had `age` others."""
    for m in range(len(fits.sizes)):
        if age < fits.sizes[m] // len(change) - 2:
            continue
        row, pivots, gains, powers = fits.row[: fits.sizes[m]], fits.pivots[m], fits.gains[m], fits.powers[m]
        for part in range(len(change)):
            fill_row(samples, at, part, row)
            weight, left, kept = 1.0, change[part], 1.0 if part else fits.forgetting[m]
            for k in range(len(row)):
                ridge = _RIDGE if powers[k] else _FIRST_RIDGE
                powers[k] = kept * powers[k] + row[k] ** 2
                own, pivots[k] = kept * pivots[k], max(kept * pivots[k], ridge * powers[k], 1e-200)
                if own < pivots[k]:
                    gains[k] *= own / pivots[k]
                    for j in range(k + 1, len(row)):
                        fits.triangles[m, k, j] *= own / pivots[k]
            for k in range(len(row)):
                value, before = row[k], pivots[k]
                pivots[k] += weight * value * value
                stay, push = before / pivots[k], weight * value / pivots[k]
                rest, line, weight = row[k + 1 :], fits.triangles[m, k, k + 1 :], weight * stay
                for j in range(len(rest)):
                    rest[j], line[j] = rest[j] - value * line[j], stay * line[j] + push * rest[j]
                left, gains[k] = left - value * gains[k], stay * gains[k] + push * left


@kernel("void(Fits, f8[:, ::1], i8, f8[:, ::1], f8[::1])")
def predict(fits: Fits, samples: Array, at: int, changes: Array, leverages: Array) -> None:
    """Each candidate's forecast of the change, and the variance of that over the power of its residual."""
    for part in range(samples.shape[1]):
        k, total, leverage, row = 0, 0.0, 0.0, fits.row
        for c in range(len(fits.memory)):
            m = fits.memory[c]
            if c == 0 or m != fits.memory[c - 1]:
                k, total, leverage, row = 0, 0.0, 0.0, fits.row[: fits.sizes[m]]
                fill_row(samples, at, part, row)
            while k < fits.columns[c]:
                value, rest, line = row[k], row[k + 1 :], fits.triangles[m, k, k + 1 :]
                for j in range(len(rest)):
                    rest[j] -= value * line[j]
                total, leverage = total + value * fits.gains[m, k], leverage + value**2 / (fits.pivots[m, k] + 1e-300)
                k += 1
            changes[c, part], leverages[c] = total, leverage


@kernel("void(Fits, f8[::1], f8[::1])")
def mix_taps(fits: Fits, weights: Array, taps: Array) -> None:
    """The coefficients of the regressors, for a mix of the candidates."""
    taps[:] = 0
    for m in range(len(fits.sizes)):
        own, size = fits.row, 0
        own[:] = 0
        for c in range(len(weights)):
            if fits.memory[c] == m and weights[c] > 0:
                size = fits.columns[c]
                for k in range(size):
                    own[k] += weights[c] * fits.gains[m, k]
        for k in range(size - 1, -1, -1):
            for j in range(k + 1, size):
                own[k] -= fits.triangles[m, k, j] * own[j]
            taps[k] += own[k]
