"""The multirate FIR: decimated copies of a stream, and the taps that run on them (see `solver/long_taps.py`).

The pyramid does not depend on the taps, and an output depends on nothing but the two. So a swap is exact, as it is for
plain taps, and so are any chunks.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._jit import kernel
from .._types import Array
from ..solver.long_taps import MAX_LEVEL_TAPS, MAX_LEVELS, RATIO, SPLINE_ORDER
from ..transforms.lanes import LANES, WIDTH, alternate_sums, load, times_partwise, zeros
from .direct import DirectForm
from .history import MAX_CHUNK, History

# In samples of the stream: how far the pyramid may lag while no taps need it, so that it decimates in large batches.
_MAX_BACKLOG = 2**15
# The same for each level, in samples of the level before.
_MAX_LEVEL_BACKLOG = 2**12
# The cubic B-spline, as a cascade of moving averages.
_SPLINE = np.pad(reduce(np.convolve, [np.full(RATIO, 1 / RATIO)] * SPLINE_ORDER), (0, SPLINE_ORDER - 1))
# How far it reaches back before the 16 samples that end in an output.
_REACH = len(_SPLINE) - RATIO


class Pyramid:
    """Sample m of a level ends with sample 16 m + 15 of the level before. The stream's own `history` is level 0.

    If that already holds `position` samples, the pyramid begins with the last chunk's worth, and takes the rest as 0.
    """

    def __init__(self, history: History, is_complex: bool, position: int) -> None:
        chunk = (MAX_CHUNK + _MAX_BACKLOG) // RATIO + 1
        coarse = [History(is_complex, MAX_LEVEL_TAPS + 2 * chunk, chunk) for _ in range(MAX_LEVELS - 1)]
        self._levels = [history, *coarse]
        self._counts = [max(position - MAX_CHUNK, 0) // RATIO**level for level in range(MAX_LEVELS)]
        self._dtype: np.dtype = np.dtype(np.complex64 if is_complex else np.float32)
        parts = 2 if is_complex else 1
        self._down = np.repeat(_SPLINE[::-1], parts).astype(np.float32)
        self._up = np.repeat(RATIO * _SPLINE.reshape(SPLINE_ORDER, RATIO), parts, axis=1).astype(np.float32)
        self._catch_up(position)

    def keep_up(self, position: int) -> None:
        """The history now holds `position` samples, and will soon forget the oldest."""
        if position - self._counts[0] >= _MAX_BACKLOG:
            self._catch_up(position, _MAX_LEVEL_BACKLOG)

    def _catch_up(self, position: int, fewest: int = RATIO) -> None:
        self._counts[0] = position
        for level in range(1, MAX_LEVELS):
            waiting = self._counts[level - 1] - RATIO * self._counts[level]
            if waiting < fewest:
                continue
            decimated = np.empty(waiting // RATIO, self._dtype)
            window = self._levels[level - 1].window(waiting, _REACH, RATIO * len(decimated))
            _decimate(window.view(np.float32), self._down, decimated.view(np.float32))
            self._levels[level].append(decimated)
            self._counts[level] += len(decimated)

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


@kernel("void(f4[::1], f4[::1], f4[::1])")
def _decimate(fine: Array, weights: Array, out: Array) -> None:
    parts = len(weights) // (SPLINE_ORDER * RATIO)
    for first in range(0, len(out), parts):
        total = zeros()
        for i in range(0, len(weights), WIDTH):
            at = RATIO * first + i
            total = total + times_partwise(load(weights, i, i + LANES), load(fine, at, at + LANES))
        even, odd = alternate_sums(total)
        out[first] = even + odd
        if parts == 2:
            out[first], out[first + 1] = even, odd


@kernel("void(f4[::1], f4[:, ::1], f4[::1])")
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
