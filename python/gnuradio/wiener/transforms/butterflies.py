"""The passes around FFTW's transforms.

FFTW's estimated plans are three times slower per point once a transform outgrows the first-level cache, and Debian
builds it with neither fused multiply-adds nor the widest vectors. So radix-4 passes cut a block into pieces, in place
and with no reordering, since neither convolution nor averaging cares in what order the bins come. FFTW transforms
each piece in eight parts, and a radix-8 pass merges those.
"""

from functools import lru_cache

import numpy as np

from .._jit import inlined
from .._types import Array
from . import fftw
from .lanes import LANES, Lanes, conjugate, times_i
from .planes import Four, as_planes, get, get_four, put_four

# The radix of the last pass.
PARTS = 8
# The passes take any power of two from this on.
SMALLEST = 1024
# In floats, between a block and the parts of a piece, so that the two do not compete for the same cache sets.
GAP = 144


def piece_of(size: int) -> int:
    return 256 if size.bit_length() % 2 else 512


def _passes(size: int) -> int:
    return (size // piece_of(size)).bit_length() // 2


def blocks_and_plan(size: int, count: int) -> tuple[Array, int]:
    """Planes for `count` blocks, with room for the parts of a piece at `size + GAP`, and the plan that fits them."""
    piece = piece_of(size)
    length = size + GAP + piece
    return fftw.planes(length, count).reshape(count, 2, -1), fftw.plan_within(length, piece // PARTS, PARTS)


@lru_cache(maxsize=8)
def twiddles(size: int) -> Array:
    """The twiddle factors for quarters of length q lie from q to 4q, in the order in which a pass needs them.

    That leaves the second half of the first piece for the last step of `merge`.
    """
    table, piece = np.zeros(size, complex), piece_of(size)
    table[piece // 2 : piece] = np.exp(2j * np.pi * np.arange(piece // 2) / piece)
    for quarter in (piece // PARTS, *(piece * 4**k for k in range(_passes(size)))):
        powers = np.arange(quarter).reshape(-1, 1, LANES) * np.array([[1], [2], [3]])
        table[quarter : 4 * quarter] = np.exp(-0.5j * np.pi / quarter * powers.ravel())
    return as_planes(table)


def scrambled(spectrum: Array) -> Array:
    """A spectrum in the digit-reversed order that `split`, and then transforms with the inverse's sign, leave."""
    pieces = spectrum.reshape(-1, *[4] * _passes(len(spectrum))).T
    return pieces[..., -np.arange(pieces.shape[-1])].ravel()


@inlined
def _twiddle_factors(table: Array, quarter: int, index: int) -> tuple[Lanes, Lanes, Lanes]:
    at = quarter + 3 * index
    return get(table, at), get(table, at + LANES), get(table, at + 2 * LANES)


@inlined
def split(values: Four, table: Array, quarter: int, index: int) -> Four:
    """A radix-4 decimation-in-frequency butterfly, for the values at `index` of each quarter."""
    (a, b, c, d), (w1, w2, w3) = values, _twiddle_factors(table, quarter, index)
    s, t, u, v = a + c, a - c, b + d, times_i(b - d)
    return s + u, (t - v) * w1, (s - u) * w2, (t + v) * w3


@inlined
def join(values: Four, table: Array, quarter: int, index: int) -> Four:
    """Undo `split`, but for a factor of 4."""
    (a, b, c, d), (w1, w2, w3) = values, _twiddle_factors(table, quarter, index)
    b, c, d = b * conjugate(w1), c * conjugate(w2), d * conjugate(w3)
    s, t, u, v = a + c, a - c, b + d, times_i(b - d)
    return s + u, t + v, s - u, t - v


@inlined
def merge(planes: Array, first: int, part: int, table: Array, index: int) -> tuple[Lanes, ...]:
    """From the transforms of eight parts that begin at `first`, the bins at `index` of each eighth of the whole."""
    a, b, c, d = join(get_four(planes, first + index, 2 * part), table, part, index)
    e, f, g, h = join(get_four(planes, first + part + index, 2 * part), table, part, index)
    w0, w1, w2, w3 = get_four(table, 4 * part + index, part)
    e, f, g, h = e * w0, f * w1, g * w2, h * w3
    return a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h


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
