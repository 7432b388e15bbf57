"""The recent past of a stream, kept long enough for any taps that may come.

Samples are checked as they are copied in. The last good value takes the place of a NaN or an infinity, and a sudden
spike is noted, since in an FFT its rounding would spill onto the samples before it.
"""

from typing import Any

import numpy as np

from .._checks import MAX_FIR_TAPS
from .._fields import Struct
from .._jit import inlined, kernel
from .._types import Array
from ..estimation.screen import LARGEST_SAMPLE
from ..transforms.lanes import LANES, WIDTH, load, store_non_temporal

MAX_CHUNK = 2**17
# Convolution in blocks reads up to three of them further back than its taps reach.
LONGEST_BLOCK = 2**14
# In samples: the past that stays available.
_KEPT = MAX_FIR_TAPS + 3 * LONGEST_BLOCK
# The floats that share one peak value.
_GROUP = 256
# The magnitudes of floats order as their bits do, and the integers vectorise with NaN as just another large value.
_MAGNITUDE = 0x7FFFFFFF
_TOO_LARGE = int(np.float32(LARGEST_SAMPLE).view(np.int32))
# A spike is 2¹⁰ times the last group's peak, which adds 10 to a float's exponent field.
_SPIKE_BITS = 10 << 23


class Peaks(Struct):
    """The bits of magnitudes: the largest in the latest group of samples, and the largest ever."""

    latest: int
    largest: int


class History:
    def __init__(self, is_complex: bool, kept: int = _KEPT, chunk: int = MAX_CHUNK) -> None:
        self._parts, self._kept = 2 if is_complex else 1, kept
        # Long enough that the old past is overwritten only once no taps can reach it.
        # Written at once, since np.zeros would leave its page faults to the stream.
        self._samples = np.full(3 * kept + 2 * chunk, 0, np.complex64 if is_complex else np.float32)
        self._end = kept
        # After a wrap, the past is moved to the front only as far back as some taps ask for it.
        self._valid_from = self._wrapped_by = 0
        self.peaks = Peaks()
        self._jumps = np.empty(64, np.int64)
        self.nonfinite = 0

    @property
    def peak(self) -> float:
        return float(np.int32(self.peaks.largest).view(np.float32))

    def append(self, chunk: Array) -> list[int]:
        """Add at most a chunk, holding the last good value in place of NaN and Inf.

        Returns where in the chunk the level jumps a thousandfold.
        """
        self._make_room(len(chunk))
        bits, start = self._samples.view(np.int32), self._end * self._parts
        found, replaced = _copy(chunk.view(np.int32), bits, start, self._parts, self.peaks, self._jumps)
        self._end += len(chunk)
        self.nonfinite += replaced
        return self._jumps[:found].tolist() if found else []

    def window(self, behind: int, reach: int, count: int) -> Array:
        """`count` samples, from `behind` the newest on, after the `reach` samples that came before them."""
        start = self._end - behind - reach
        if start < self._valid_from:
            missing = slice(start + self._wrapped_by, self._valid_from + self._wrapped_by)
            self._samples[start : self._valid_from], self._valid_from = self._samples[missing], start
        return self._samples[start : start + reach + count]

    def open_window(self, reach: int, count: int) -> Array:
        """The newest `reach` samples, then room for `copy_checked` to fill. `accept` adds that to the past."""
        self._make_room(count)
        return self.window(0, reach, count)

    def accept(self, count: int) -> None:
        self._end += count

    def _make_room(self, count: int) -> None:
        if self._end + count > len(self._samples):
            self._wrapped_by, self._valid_from, self._end = self._end - self._kept, self._kept, self._kept
            self.window(0, 1, 0)


@inlined
def peak_bits(bits: Array, first: int, end: int) -> np.int32:
    """The bits of the largest magnitude, given the bits of floats."""
    peak = np.int32(0)
    # Unsigned, or the check for negative indices would keep the loop from vectorising.
    for i in range(np.uintp(first), np.uintp(end)):
        peak = max(peak, np.int32(bits[i] & _MAGNITUDE))
    return peak


@inlined
def _is_regular(peak: Any, level: int) -> bool:
    """Whether a group is finite and holds no spike."""
    return peak < _TOO_LARGE and peak <= level + _SPIKE_BITS


@inlined
def copy_checked(source: Array, room: Array, done: int, needed: int, level: int, peaks: Peaks) -> tuple[int, int]:
    """Carry a copy on from `done` to `needed` or a little beyond, and return where it ended and the level there.

    It ends at -1 at a spike, NaN or Inf, which are for `History.append`. The level is saved only once the whole source
    is copied, so that `append` can then start afresh.
    """
    level = level if done else peaks.latest
    while done < min(needed, len(source)):
        end = min(done + _GROUP - (int(np.intp(room.ctypes.data)) // 4 + done) % _GROUP, len(source))
        peak = peak_bits(source, done, end)
        if not _is_regular(peak, level):
            return -1, level
        level, peaks.largest = peak, max(peak, peaks.largest)
        if end - done == _GROUP:
            for i in range(done, end, WIDTH):
                store_non_temporal(room, i, i + LANES, load(source, i, i + LANES))
        else:
            for k in range(np.uintp(done), np.uintp(end)):
                room[k] = source[k]
        done = end
    if done == len(source):
        peaks.latest = level
    return done, level


@kernel("UniTuple(i8, 2)(i4[::1], i4[::1], i8, i8, Peaks, i8[::1])")
def _copy(source: Array, store: Array, start: int, parts: int, peaks: Peaks, jumps: Array) -> tuple[int, int]:
    """Returns the number of jumps, and of values replaced."""
    found = replaced = 0
    for first in range(0, len(source), _GROUP):
        group, target, level = source[first : first + _GROUP], store[start + first :], peaks.latest
        for i in range(len(group)):
            target[i] = group[i]
        peak = peak_bits(group, 0, len(group))
        if not _is_regular(peak, level):
            peak = np.int32(0)
            for i in range(len(group)):
                if group[i] & _MAGNITUDE >= _TOO_LARGE:
                    target[i] = store[start + first + i - parts]
                    replaced += 1
                size = np.int32(target[i] & _MAGNITUDE)
                if size > max(np.int32(level), peak) + _SPIKE_BITS and found < len(jumps):
                    jumps[found] = (first + i) // parts
                    found += 1
                peak = max(peak, size)
        peaks.latest, peaks.largest = peak, max(peak, peaks.largest)
    return found, replaced
