"""Radix-4 passes that split a large transform into four small ones, and join them again.

FFTW is three times slower per point once a transform outgrows the first-level cache. Convolution does not care in
what order the bins come, so these passes, in place and with no reordering, let FFTW work on small pieces only.
They work on planes: a row of real parts and a row of imaginary parts.
"""

from functools import lru_cache

import numpy as np

from .. import _fftw
from .._checks import Array
from .._jit import inlined
from .lanes import LANES, Lanes, conjugate, load, store, times_i

Four = tuple[Lanes, Lanes, Lanes, Lanes]


def as_planes(values: Array) -> Array:
    planes = _fftw.planes(len(values))
    planes[0, : len(values)], planes[1, : len(values)] = values.real, values.imag
    return planes


@lru_cache(maxsize=8)
def twiddles(size: int, piece: int) -> Array:
    """The factors for quarters of length q lie from q to 4q, in the order in which a pass needs them."""
    table, quarter = np.zeros(size, complex), piece
    while quarter < size:
        powers = np.arange(quarter).reshape(-1, 1, LANES) * np.array([[1], [2], [3]])
        table[quarter : 4 * quarter] = np.exp(-0.5j * np.pi / quarter * powers.ravel())
        quarter *= 4
    return as_planes(table)


def scrambled(spectrum: Array, passes: int) -> Array:
    """A spectrum in the order in which the passes, and then the small transforms, leave its bins."""
    return spectrum.reshape(-1, *[4] * passes).T.ravel()


@inlined
def get(planes: Array, at: int) -> Lanes:
    return load(planes, at, at + planes.shape[1])


@inlined
def put(planes: Array, at: int, value: Lanes) -> None:
    store(planes, at, at + planes.shape[1], value)


@inlined
def get_four(planes: Array, at: int, step: int) -> Four:
    return get(planes, at), get(planes, at + step), get(planes, at + 2 * step), get(planes, at + 3 * step)


@inlined
def put_four(planes: Array, at: int, step: int, values: Four) -> None:
    put(planes, at, values[0])
    put(planes, at + step, values[1])
    put(planes, at + 2 * step, values[2])
    put(planes, at + 3 * step, values[3])


@inlined
def _factors(table: Array, quarter: int, index: int) -> tuple[Lanes, Lanes, Lanes]:
    at = quarter + 3 * index
    return get(table, at), get(table, at + LANES), get(table, at + 2 * LANES)


@inlined
def split(values: Four, table: Array, quarter: int, index: int) -> Four:
    """Decimation in frequency, for the values at `index` of each quarter."""
    (a, b, c, d), (w1, w2, w3) = values, _factors(table, quarter, index)
    s, t, u, v = a + c, a - c, b + d, times_i(b - d)
    return s + u, (t - v) * w1, (s - u) * w2, (t + v) * w3


@inlined
def join(values: Four, table: Array, quarter: int, index: int) -> Four:
    """Undo `split`, but for a factor of 4."""
    (a, b, c, d), (w1, w2, w3) = values, _factors(table, quarter, index)
    b, c, d = b * conjugate(w1), c * conjugate(w2), d * conjugate(w3)
    s, t, u, v = a + c, a - c, b + d, times_i(b - d)
    return s + u, t + v, s - u, t - v


@inlined
def split_from(planes: Array, first: int, largest: int, piece: int, table: Array) -> None:
    """Split each span that begins at `first`, from quarters of `largest` down to one piece."""
    quarter = largest
    while quarter >= piece:
        if first & (4 * quarter - 1) == 0:
            for i in range(0, quarter, LANES):
                put_four(planes, first + i, quarter, split(get_four(planes, first + i, quarter), table, quarter, i))
        quarter //= 4


@inlined
def join_up_to(planes: Array, end: int, largest: int, piece: int, table: Array) -> None:
    """Join each span that ends at `end`, while it is still in the cache."""
    quarter = piece
    while quarter <= largest and end & (4 * quarter - 1) == 0:
        first = end - 4 * quarter
        for i in range(0, quarter, LANES):
            put_four(planes, first + i, quarter, join(get_four(planes, first + i, quarter), table, quarter, i))
        quarter *= 4
