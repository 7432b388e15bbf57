"""Convolution by FFT. A short last block is padded with zeros, so no output waits for a block to fill.

This is the overlap-save method. FFTW does the innermost transforms, and the passes around them also load, multiply and
store, so that a block crosses the cache as few times as possible.
"""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from .._jit import inlined, kernel
from .._types import Array
from ..transforms import fftw
from ..transforms.butterflies import (
    GAP,
    PARTS,
    SMALLEST,
    blocks_and_plan,
    join,
    join_up_to,
    merge,
    piece_of,
    scrambled,
    split,
    split_from,
    twiddles,
)
from ..transforms.lanes import LANES, Lanes, from_pairs, load, prefetch, store, to_pairs
from ..transforms.planes import as_planes, get, get_four, put_exchanged, put_four
from .history import History, Peaks, copy_checked

_NO_FLOATS = np.zeros(0, np.float32)
_NO_PEAKS = Peaks()


def _hop(ntaps: int, size: int) -> int:
    return (size - ntaps + 1) // LANES * LANES


@lru_cache(maxsize=4096)
def cheapest_size(ntaps: int, count: int, is_complex: bool) -> tuple[float, int]:
    """The rough cost in nanoseconds of `count` outputs, and the transform size that gives it."""

    def cost(power: int) -> float:
        """Fitted to timings: a call, N·log N for each block, and cache misses beyond 2¹³ points."""
        blocks = math.ceil(count / _hop(ntaps, 2**power) / (1 if is_complex else 2))
        return 500 + blocks * 2**power * (0.7 + 0.08 * power + 0.1 * max(power - 13, 0) ** 2)

    least = max(ntaps + LANES, SMALLEST - 1).bit_length()
    return min((cost(power), 2**power) for power in range(least, least + 5))


class OverlapSave:
    def __init__(self, taps: Array, size: int) -> None:
        # Advanced, so that the outputs that did not wrap around come first.
        advanced = np.roll(np.pad(taps, (0, size - len(taps))), 1 - len(taps))
        response = as_planes(scrambled(scipy.fft.fft(advanced) / size))
        (block,), plan = blocks_and_plan(size, 1)
        edge, hop = fftw.planes(2 * size), _hop(len(taps), size)
        self._setup = response, twiddles(size), block, edge, size, piece_of(size), hop, plan
        self.reach = len(taps) - 1

    def run(self, window: Array, out: Array) -> None:
        """Write to `out` the outputs for the end of `window`, which also holds `reach` samples of the past."""
        _convolve(window.view(np.float32), _NO_FLOATS, _NO_PEAKS, out.view(np.float32), out.itemsize == 8, *self._setup)

    def append_and_run(self, history: History, chunk: Array, out: Array) -> bool:
        """Both in one sweep through memory. At a spike, NaN or Inf it returns False and appends nothing."""
        floats = history.open_window(self.reach, len(out)).view(np.float32), chunk.view(np.float32)
        if not _convolve(*floats, history.peaks, out.view(np.float32), out.itemsize == 8, *self._setup):
            return False
        history.accept(len(out))
        return True


@inlined
def _read(floats: Array, at: int, hop: int, is_complex: bool) -> Lanes:
    """A real stream puts two blocks in each transform, as its real and imaginary parts."""
    return from_pairs(load(floats, 2 * at, 2 * at + LANES)) if is_complex else load(floats, at, at + hop)


@inlined
def _write(floats: Array, at: int, hop: int, is_complex: bool, value: Lanes) -> None:
    if at >= hop:
        return
    if is_complex:
        store(floats, 2 * at, 2 * at + LANES, to_pairs(value))
    else:
        store(floats, at, at + hop, value)


@inlined
def _copy(source: Array, target: Array) -> None:
    """As much as fits, and then zeros."""
    for i in range(min(len(source), len(target))):
        target[i] = source[i]
    target[len(source) :] = 0


@inlined
def _split_in(source: Array, hop: int, is_complex: bool, block: Array, size: int, table: Array) -> None:
    """The first pass, which also loads the block."""
    quarter = size // 4
    for i in range(0, quarter, LANES):
        a, b = _read(source, i, hop, is_complex), _read(source, i + quarter, hop, is_complex)
        c, d = _read(source, i + 2 * quarter, hop, is_complex), _read(source, i + 3 * quarter, hop, is_complex)
        put_four(block, i, quarter, split((a, b, c, d), table, quarter, i))


@inlined
def _filter_piece(
    block: Array,
    first: int,
    piece: int,
    spectrum: int,
    response: Array,
    table: Array,
    plan: int,
    soon: Array,
    out: Array,
) -> None:
    """Circular convolution: one transform twice, with real and imaginary exchanged around the second to reverse it.

    It prefetches its part of the input that is needed `soon` and of `out`, thinly enough to hide the wait.
    """
    part = piece // PARTS
    fftw.execute_within(plan, block, first, spectrum)
    for i in range(0, part, LANES):
        for k, bins in enumerate(merge(block, spectrum, part, table, i)):
            put_exchanged(block, spectrum + i + k * part, bins * get(response, first + i + k * part))
            prefetch(soon, 2 * (first + PARTS * i + k * LANES))
    fftw.execute_within(plan, block, spectrum, first)
    for i in range(0, part, LANES):
        for k, values in enumerate(merge(block, first, part, table, i)):
            put_exchanged(block, first + i + k * part, values)
            prefetch(out, 2 * (first + PARTS * i + k * LANES))


@inlined
def _join_out(target: Array, hop: int, is_complex: bool, block: Array, size: int, table: Array) -> None:
    """The last pass, which also delivers the outputs."""
    quarter = size // 4
    for i in range(0, quarter, LANES):
        a, b, c, d = join(get_four(block, i, quarter), table, quarter, i)
        _write(target, i, hop, is_complex, a)
        _write(target, i + quarter, hop, is_complex, b)
        _write(target, i + 2 * quarter, hop, is_complex, c)
        _write(target, i + 3 * quarter, hop, is_complex, d)


@kernel("b1(f4[::1], f4[::1], Peaks, f4[::1], b1, f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], i8, i8, i8, i8)")
def _convolve(
    window: Array,
    chunk: Array,
    peaks: Peaks,
    out: Array,
    is_complex: bool,
    response: Array,
    table: Array,
    block: Array,
    edge: Array,
    size: int,
    piece: int,
    hop: int,
    plan: int,
) -> bool:
    """A `chunk` that is not empty is copied to the end of `window` on the way. False at a spike, NaN or Inf."""
    past, span = len(window) - len(chunk), 2 * size if is_complex else size + hop
    bits, room, copied, level = chunk.view(np.int32), window[past:].view(np.int32), 0, 0
    for at in range(0, len(out), 2 * hop):
        copied, level = copy_checked(bits, room, copied, at + span - past, level, peaks)
        if copied < 0:
            return False
        # The copy has bypassed the cache, so the chunk itself is nearer.
        source, target = window[at:] if at < past else chunk[at - past :], out[at:]
        is_short = len(source) < span
        if is_short:
            _copy(source, edge[0, :span])
            source, target = edge[0], edge[1]
        _split_in(source, hop, is_complex, block, size, table)
        for first in range(0, size, piece):
            split_from(block, first, size // 16, piece, table)
            _filter_piece(block, first, piece, size + GAP, response, table, plan, source[span:], target)
            join_up_to(block, first + piece, size // 16, piece, table)
        _join_out(target, hop, is_complex, block, size, table)
        if is_short:
            _copy(target, out[at : at + 2 * hop])
    return True
