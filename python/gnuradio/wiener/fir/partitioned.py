"""Non-uniform partitioned convolution (Gardner), which adds no delay and is the same to the bit in any chunks.

The first taps run in direct form. Later taps need only older samples, so a whole block of their output can be made as
soon as the block begins. The blocks are aligned to the count of samples and hold nothing but the past, so neither the
chunks nor later samples can change the rounding. Each segment has blocks sixteen times as long as the one before.
"""

import numpy as np
import scipy.fft

from .._jit import kernel
from .._types import Array
from ..transforms import fftw
from ..transforms.fftw import execute, execute_from_real, execute_to_real
from ..transforms.lanes import LANES, WIDTH, from_pairs, load, store, to_pairs, zeros
from .direct import DirectForm
from .history import LONGEST_BLOCK, History

# The ratio of one segment's block length to that of the one before.
_GROWTH = 16
# By the floats in a sample: the taps that run in direct form ahead of the partitions.
_HEAD_TAPS = {1: 64, 2: 32}
# Likewise, the longest filter for which the direct form alone is faster.
_MAX_DIRECT_TAPS = {1: 192, 2: 64}


class Partitioned:
    def __init__(self, taps: Array, parts: int) -> None:
        block = _HEAD_TAPS[parts] if len(taps) > _MAX_DIRECT_TAPS[parts] else len(taps)
        self._head, self._segments = DirectForm(taps[:block]), []
        while block < len(taps):
            # A segment that would have few taps is not worth its transforms.
            is_last = _GROWTH * block > min(LONGEST_BLOCK, len(taps) / 2 - 1)
            end = len(taps) if is_last else _GROWTH * block
            self._segments.append(_Segment(taps[block:end], block, parts))
            block = end

    def run(self, history: History, behind: int, position: int, out: Array) -> None:
        """Fill `out`, whose first sample has that `position`, and lies `behind` the newest in the history."""
        self._head.run(history.window(behind, self._head.reach, len(out)), out)
        for segment in self._segments:
            segment.add_to(history, behind, position, out)


class _Segment:
    """Uniformly partitioned overlap-save, with a frequency-domain delay line."""

    def __init__(self, taps: Array, block: int, parts: int) -> None:
        partitions = np.pad(taps, (0, -len(taps) % block)).reshape(-1, block)
        spectra = (scipy.fft.fft if parts == 2 else scipy.fft.rfft)(partitions, 2 * block) / (2 * block)
        groups = np.pad(spectra, ((0, 0), (0, -spectra.shape[1] % LANES))).reshape(len(partitions), -1, LANES)
        # For each group of bins in turn, the real and the imaginary parts of every partition, the oldest first.
        self._responses = np.stack([groups.real, groups.imag], axis=2)[::-1].swapaxes(0, 1).astype(np.float32).ravel()
        self._ring, self._scratch = np.zeros(2 * len(self._responses), np.float32), fftw.aligned(2, 2 * block)
        self._sizes = block, len(partitions), parts, *fftw.plans_both_ways(2 * block, parts == 2)

    def add_to(self, history: History, behind: int, position: int, out: Array) -> None:
        block, partitions, parts, *_ = self._sizes
        phase = position % block
        window = history.window(behind, phase + (partitions + 1) * block, len(out)).view(np.float32)
        arrays = self._responses, self._ring, self._scratch.view(np.float32)
        _add_blocks(window, phase * parts, out.view(np.float32), self._sizes, *arrays)


@kernel("void(f4[::1], i8, f4[::1], UniTuple(i8, 5), f4[::1], f4[::1], f4[:, ::1])")
def _add_blocks(
    window: Array, skipped: int, out: Array, sizes: tuple[int, ...], responses: Array, ring: Array, scratch: Array
) -> None:
    """`out` begins `skipped` floats into a block. The `ring` holds each recent spectrum twice, so as never to wrap."""
    block, partitions, parts, forward, backward = sizes
    floats, samples, bins = block * parts, scratch[0], scratch[1]
    groups = len(responses) // (partitions * WIDTH)
    for index in range(partitions + (skipped + len(out) - 1) // floats):
        source, slot = window[index * floats :], index % partitions
        for i in range(2 * floats):
            samples[i] = source[i]
        if parts == 2:
            execute(forward, samples.ctypes.data, bins.ctypes.data)
        else:
            execute_from_real(forward, samples.ctypes.data, bins.ctypes.data)
        is_due = index + 1 >= partitions
        for group in range(groups):
            at, newest = (
                (2 * group * partitions + slot) * WIDTH,
                from_pairs(load(bins, group * WIDTH, group * WIDTH + LANES)),
            )
            store(ring, at, at + LANES, newest)
            store(ring, at + partitions * WIDTH, at + partitions * WIDTH + LANES, newest)
            total, first = zeros(), group * partitions * WIDTH
            for partition in range(0, partitions * WIDTH * is_due, WIDTH):
                older, own = at + WIDTH + partition, first + partition
                total = total + load(responses, own, own + LANES) * load(ring, older, older + LANES)
            store(bins, group * WIDTH, group * WIDTH + LANES, to_pairs(total))
        if not is_due:
            continue
        if parts == 2:
            execute(backward, bins.ctypes.data, samples.ctypes.data)
        else:
            execute_to_real(backward, bins.ctypes.data, samples.ctypes.data)
        start = (index + 1 - partitions) * floats - skipped
        target, filtered = out[max(start, 0) : start + floats], samples[floats + max(-start, 0) :]
        for i in range(len(target)):
            target[i] += filtered[i]
