"""Frequency grids: choosing nodes that resolve a spectrum, and moving it to another grid without losing power.

A table stands for the piecewise-linear function through its nodes, which adaptive bisection places. To move a table,
it is integrated rather than sampled, so that a peak between two new nodes keeps its power.
"""

from collections.abc import Callable

import numpy as np

from .._jit import kernel
from .._types import Array

# Tables of a sampled stream reach down to this fraction of the sample rate: three decades below the slowest feature
# that is promised, so that the slope there is the true asymptote.
LOWEST_FRACTION = 1e-11
# The relative error of linear interpolation between nodes.
_TOLERANCE = 1e-3
_MAX_NODES = 2**17
# Evenly spaced frequencies at which the interpolation is checked.
_PROBES = 2**16


def resolve(function: Callable[[Array], Array], low: float, high: float, *, signed: bool) -> Array:
    """Return ascending frequencies between which `function` is a straight line to 0.1%.

    They span `low` to `high` Hz, and the mirror image too if `signed`. The function may return several columns.
    """
    sides = [_resolve_side(lambda f, sign=sign: function(sign * f), low, high) for sign in (1, -1)[: 1 + signed]]  # type: ignore[misc]
    return np.concatenate([-sides[1][::-1], sides[0]]) if signed else sides[0]


def _resolve_side(function: Callable[[Array], Array], low: float, high: float) -> Array:
    def columns(freqs: Array) -> Array:
        return function(freqs).reshape(len(freqs), -1)

    decades = np.log10(high / low)
    nodes = np.union1d(np.geomspace(low, high, int(16 * decades) + 2), np.linspace(low, high, 129))
    nodes = _bisect(columns, nodes)
    # Bisection cannot see a feature that lies wholly between two nodes.
    probes = np.union1d(np.geomspace(low, high, int(1000 * decades)), np.linspace(low, high, _PROBES))
    truth = columns(probes)
    joined = np.stack([np.interp(probes, nodes, column) for column in columns(nodes).T], axis=1)
    missed = (np.abs(joined - truth) > 4 * _TOLERANCE * np.abs(truth)).any(axis=1)
    return _bisect(columns, np.union1d(nodes, probes[missed]))


def _bisect(columns: Callable[[Array], Array], nodes: Array) -> Array:
    found, count = [nodes], len(nodes)
    left, right = nodes[:-1], nodes[1:]
    # 24 halvings place a step to a part in 10⁸.
    for _ in range(24):
        middle = (left + right) / 2
        at_left, at_middle, at_right = columns(left), columns(middle), columns(right)
        size = np.maximum(np.abs(at_left), np.abs(at_right))
        bent = (np.abs(at_middle - (at_left + at_right) / 2) > _TOLERANCE * size).any(axis=1)
        count += int(bent.sum())
        if not bent.any() or count > _MAX_NODES:
            break
        found.append(middle[bent])
        left, right = np.concatenate([left[bent], middle[bent]]), np.concatenate([middle[bent], right[bent]])
    return np.unique(np.concatenate(found))


def trapezoid_weights(nodes: Array) -> Array:
    ends = np.concatenate([nodes[:1], nodes, nodes[-1:]])
    return (ends[2:] - ends[:-2]) / 2


def rebin(nodes: Array, values: Array, grid: Array) -> Array:
    """Average the linear interpolant of (`nodes`, `values`) under a triangle at each `grid` point.

    Unlike sampling, this keeps the power and the centroid of a line narrower than the grid. `values` has one row per
    node and is held beyond the ends.
    """
    flat = np.ascontiguousarray(values).reshape(len(nodes), -1).view(float)
    sums = np.zeros((len(grid), flat.shape[1]))
    _integrate_triangles(np.ascontiguousarray(nodes), flat, np.ascontiguousarray(grid), sums)
    sums /= trapezoid_weights(grid)[:, None]
    return sums.view(values.dtype).reshape(len(grid), *values.shape[1:])


@kernel("void(f8[::1], f8[:, ::1], f8[::1], f8[:, ::1])")
def _integrate_triangles(nodes: Array, values: Array, grid: Array, sums: Array) -> None:
    above = 0
    for cell in range(len(grid) - 1):
        start, per_width = grid[cell], 1 / (grid[cell + 1] - grid[cell])
        while start < grid[cell + 1]:
            while above < len(nodes) and nodes[above] <= start:
                above += 1
            left, right = max(above - 1, 0), min(above, len(nodes) - 1)
            end = min(grid[cell + 1], nodes[above]) if above < len(nodes) else grid[cell + 1]
            per_span = 1 / (nodes[right] - nodes[left]) if right > left else 0.0
            along_start, along_end = (start - nodes[left]) * per_span, (end - nodes[left]) * per_span
            # Both ramps are measured from their own foot: one minus the other would cancel beside a pole.
            up_start, up_end = (start - grid[cell]) * per_width, (end - grid[cell]) * per_width
            down_start, down_end = (grid[cell + 1] - start) * per_width, (grid[cell + 1] - end) * per_width
            sixth = (end - start) / 6
            for column in range(values.shape[1]):
                first = values[left, column] * (1 - along_start) + values[right, column] * along_start
                last = values[left, column] * (1 - along_end) + values[right, column] * along_end
                near, far = sixth * (2 * first + last), sixth * (first + 2 * last)
                sums[cell, column] += near * down_start + far * down_end
                sums[cell + 1, column] += near * up_start + far * up_end
            start = end
