"""Correlation in direct form, a tile of outputs at a time, for kernels whose taps change from tile to tile.

Every output sums its terms in one fixed order, so it is the same to the bit wherever it falls in a tile.
"""

import math

import numpy as np

from .._jit import inlined
from .._types import Array
from ..transforms import fftw
from ..transforms.lanes import LANES, WIDTH, Lanes, add_scaled, load, store, sums, times_i, zeros

# In outputs.
TILE = 32
# The number of taps must be a multiple of this.
TAP_GROUP = 16
# The samples before a tile that one group of taps needs.
RUN_UP = TAP_GROUP


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, since a tile that straddles them is much slower to store and load again."""
    return fftw.planes(math.prod(shape))[0, : math.prod(shape)].reshape(shape)


@inlined
def _add_term(total: Lanes, taps: Array, samples: Array, start: int, k: int) -> Lanes:
    return add_scaled(total, taps[np.uintp(k)], load(samples, start + k, start + k + LANES))


@inlined
def _add_to(out: Array, at: int, sign: float, value: Lanes) -> None:
    store(out, at, at + LANES, add_scaled(load(out, at, at + LANES), sign, value))


@inlined
def correlate(taps: Array, sign: float, samples: Array, at: int, out: Array, out_at: int) -> None:
    """``out[out_at + i] += sign * Σ taps[k] * samples[at + i + k]`` for one tile of i. It checks no bounds."""
    grouped = len(taps) // (4 * TAP_GROUP) * 4 * TAP_GROUP
    for first in range(0, TILE, WIDTH):
        a = b = c = d = zeros()
        start = at + first
        # Loading is the bottleneck, and taps that lie whole vectors apart share their loads.
        for group in range(0, grouped, 4 * TAP_GROUP):
            for k in range(group, group + TAP_GROUP):
                a = _add_term(a, taps, samples, start, k)
                b = _add_term(b, taps, samples, start, k + TAP_GROUP)
                c = _add_term(c, taps, samples, start, k + 2 * TAP_GROUP)
                d = _add_term(d, taps, samples, start, k + 3 * TAP_GROUP)
        for k in range(grouped, len(taps), 4):
            a, b = _add_term(a, taps, samples, start, k), _add_term(b, taps, samples, start, k + 1)
            c, d = _add_term(c, taps, samples, start, k + 2), _add_term(d, taps, samples, start, k + 3)
        _add_to(out, out_at + first, sign, (a + b) + (c + d))


@inlined
def correlate_planes(taps: Array, planes: Array, at: int, out: Array) -> None:
    """The same for complex values, each as two rows, into a whole tile. Both parts of a tap share their loads."""
    real, imag, row = taps[0], taps[1], planes.shape[1]
    for first in range(0, TILE, WIDTH):
        a = b = c = d = zeros()
        for k in range(len(real)):
            start = at + first + k
            early, late = load(planes, start, start + row), load(planes, start + LANES, start + LANES + row)
            a, b = add_scaled(a, real[k], early), add_scaled(b, imag[k], early)
            c, d = add_scaled(c, real[k], late), add_scaled(d, imag[k], late)
        store(out, first, first + TILE, a + times_i(b))
        store(out, first + LANES, first + LANES + TILE, c + times_i(d))


@inlined
def _add_terms(pair: Lanes, third: Lanes, taps: Array, samples: Array, start: int, k: int) -> tuple[Lanes, Lanes]:
    """For three vectors of outputs. Both halves of `third` are the same, so the compiler computes only one."""
    at = start + k + WIDTH
    return _add_term(pair, taps, samples, start, k), add_scaled(third, taps[np.uintp(k)], load(samples, at, at))


@inlined
def correlate_with_run_up(taps: Array, sign: float, samples: Array, at: int, out: Array) -> None:
    """As `correlate`, for the `RUN_UP` and a tile. They share their loads, so the run-up costs little.

    The taps are a whole number of tiles.
    """
    grouped = len(taps) // (2 * TILE) * 2 * TILE
    for first in range(0, RUN_UP + TILE, 3 * LANES):
        a = b = c = d = zeros()
        start = at + first
        for group in range(0, grouped, 2 * TILE):
            for k in range(group, group + TAP_GROUP):
                a, c = _add_terms(a, c, taps, samples, start, k)
                b, d = _add_terms(b, d, taps, samples, start, k + TAP_GROUP)
                a, c = _add_terms(a, c, taps, samples, start, k + 2 * TAP_GROUP)
                b, d = _add_terms(b, d, taps, samples, start, k + 3 * TAP_GROUP)
        for k in range(grouped, len(taps) - TAP_GROUP):
            a, c = _add_terms(a, c, taps, samples, start, k)
            b, d = _add_terms(b, d, taps, samples, start, k + TAP_GROUP)
        _add_to(out, first, sign, a + b)
        last = first + WIDTH
        store(out, last, last, add_scaled(load(out, last, last), sign, c + d))


@inlined
def correlate_tile(tile: Array, sign: float, samples: Array, at: int, out: Array) -> None:
    """The same with a tile for the taps, for all of `out`, which is a whole number of tiles."""
    paired = len(out) // (2 * TILE) * 2 * TILE
    for first in range(0, paired, 2 * WIDTH):
        a = b = c = d = zeros()
        for k in range(TAP_GROUP):
            a = _add_term(a, tile, samples, at + first, k)
            b = _add_term(b, tile, samples, at + first, k + TAP_GROUP)
            c = _add_term(c, tile, samples, at + first + WIDTH, k)
            d = _add_term(d, tile, samples, at + first + WIDTH, k + TAP_GROUP)
        _add_to(out, first, sign, a + b)
        _add_to(out, first + WIDTH, sign, c + d)
    if paired < len(out):
        correlate(tile, sign, samples, at + paired, out, paired)


@inlined
def copy_tile(source: Array, source_at: int, target: Array, target_at: int) -> None:
    for i in range(0, TILE, WIDTH):
        store(target, target_at + i, target_at + i + LANES, load(source, source_at + i, source_at + i + LANES))


@inlined
def clear_tile(target: Array, at: int) -> None:
    for i in range(0, TILE, WIDTH):
        store(target, at + i, at + i + LANES, zeros())


@inlined
def add_tile(weight: float, source: Array, target: Array) -> None:
    for i in range(0, TILE, WIDTH):
        _add_to(target, i, weight, load(source, i, i + LANES))


@inlined
def moments(tile: Array, at: int) -> tuple[float, float]:
    """The mean and the mean square, in double precision."""
    total = squares = 0.0
    for i in range(at, at + TILE, WIDTH):
        more, more_squares = sums(load(tile, i, i + LANES))
        total, squares = total + more, squares + more_squares
    return total / TILE, squares / TILE
