"""The far past of a stream, ever more coarsely, and the long taps that run on it (see `solver/long_taps.py`).

The pyramid does not depend on the taps, and an output depends on nothing but the two. So a swap is exact, as it is for
plain taps, and so are any chunks.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._jit import inlined, kernel
from .._types import Array
from ..solver.long_taps import MOST_LEVEL_TAPS, MOST_LEVELS, RATIO, SPLINE_ORDER
from .direct import DirectForm
from .history import MAX_CHUNK, History

# While no taps need it, the pyramid is brought up to date after so many samples.
_LAZY = 2**15
# How far the spline reaches back before the 16 samples that end in an output.
_REACH = (SPLINE_ORDER - 1) * (RATIO - 1)
# Outputs at a time, so that the steps between stay in the cache.
_PIECE = 256
_SPLINE = np.pad(reduce(np.convolve, [np.full(RATIO, 1 / RATIO)] * SPLINE_ORDER), (0, SPLINE_ORDER - 1))


class Pyramid:
    """Sample m of a level ends with sample 16 m + 15 of the level before. The stream's own `history` is level 0.

    If that already holds `position` samples, the pyramid begins with the last chunk's worth, and takes the rest as 0.
    """

    def __init__(self, history: History, is_complex: bool, position: int) -> None:
        chunk = (MAX_CHUNK + _LAZY) // RATIO + 1
        coarse = [History(is_complex, MOST_LEVEL_TAPS + 2 * chunk, chunk) for _ in range(MOST_LEVELS - 1)]
        self._levels = [history, *coarse]
        self._counts = [max(position - MAX_CHUNK, 0) // RATIO**level for level in range(MOST_LEVELS)]
        self._dtype: np.dtype = np.dtype(np.complex64 if is_complex else np.float32)
        parts = 2 if is_complex else 1
        self._parts, self._scratch = parts, np.zeros((2, parts * RATIO * _PIECE), np.float32)
        self._up = np.repeat(RATIO * _SPLINE.reshape(SPLINE_ORDER, RATIO), parts, axis=1).astype(np.float32)
        self._catch_up(position)

    def keep_up(self, position: int) -> None:
        """The history now holds `position` samples, and will soon forget the oldest."""
        if position - self._counts[0] >= _LAZY:
            self._catch_up(position)

    def _catch_up(self, position: int) -> None:
        self._counts[0] = position
        for level in range(1, MOST_LEVELS):
            waiting = self._counts[level - 1] - RATIO * self._counts[level]
            if waiting < RATIO:
                return
            made = np.empty(waiting // RATIO, self._dtype)
            window = self._levels[level - 1].window(waiting, _REACH, RATIO * len(made))
            _decimate(window.view(np.float32), self._parts, self._scratch, made.view(np.float32))
            self._levels[level].append(made)
            self._counts[level] += len(made)

    def add_to(self, out: Array, tail: Sequence[DirectForm], behind: int, position: int) -> None:
        """The `tail` begins at level 1, and `out` begins `behind` the newest of `position` samples."""
        self._catch_up(position)
        self._add_level(out, tail, 1, position - behind)

    def _add_level(self, out: Array, tail: Sequence[DirectForm], level: int, first: int) -> None:
        """`out` is at the rate of the level before, and begins at its sample `first`."""
        newest, offset = divmod(first - (RATIO - 1), RATIO)
        start, groups = newest - (SPLINE_ORDER - 1), -(-(offset + len(out)) // RATIO)
        form, own = tail[level - 1], np.empty(groups + SPLINE_ORDER - 1, self._dtype)
        form.run(self._levels[level].window(self._counts[level] - start, form.reach, len(own)), own)
        if level < len(tail):
            self._add_level(own, tail, level + 1, start)
        finer = np.empty(groups * RATIO, self._dtype)
        _interpolate(own.view(np.float32), self._up, finer.view(np.float32))
        out += finer[offset : offset + len(out)]


@inlined
def _halve(source: Array, target: Array, count: int, parts: int) -> None:
    """With the weights 1, 4, 6, 4, 1. Only powers of two multiply, so fusing cannot change the rounding."""
    for index in range(count):
        for part in range(parts):
            at = np.uintp(2 * parts * index + part)
            a, b, c = source[at], source[at + np.uintp(parts)], source[at + np.uintp(2 * parts)]
            d, e = source[at + np.uintp(3 * parts)], source[at + np.uintp(4 * parts)]
            total = a + e + np.float32(4) * (b + c + d) + np.float32(2) * c
            target[np.uintp(parts * index + part)] = total * np.float32(1 / 16)


@inlined
def _halve_four_times(source: Array, scratch: Array, target: Array, count: int, parts: int) -> None:
    _halve(source, scratch[0], 8 * count + 21, parts)
    _halve(scratch[0], scratch[1], 4 * count + 9, parts)
    _halve(scratch[1], scratch[0], 2 * count + 3, parts)
    _halve(scratch[0], target, count, parts)


@kernel("void(f4[::1], i8, f4[:, ::1], f4[::1])", allocates=False)
def _decimate(window: Array, parts: int, scratch: Array, out: Array) -> None:
    """The spline is the product of four short filters, each at half the rate of the one before."""
    for first in range(0, len(out) // parts, _PIECE):
        count = min(_PIECE, len(out) // parts - first)
        source, target = window[first * RATIO * parts :], out[first * parts :]
        # The loops vectorise only for a constant number of parts.
        if parts == 1:
            _halve_four_times(source, scratch, target, count, 1)
        else:
            _halve_four_times(source, scratch, target, count, 2)


@kernel("void(f4[::1], f4[:, ::1], f4[::1])", allocates=False)
def _interpolate(coarse: Array, weights: Array, out: Array) -> None:
    width = weights.shape[1]
    parts = width // RATIO
    for group in range(len(out) // width):
        target, recent = out[group * width :], coarse[group * parts :]
        for i in range(width):
            total, part = np.float32(0), i & (parts - 1)
            for age in range(SPLINE_ORDER):
                total += weights[age, i] * recent[np.uintp((SPLINE_ORDER - 1 - age) * parts + part)]
            target[i] = total
