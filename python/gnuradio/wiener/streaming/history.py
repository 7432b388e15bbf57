"""The recent past of a stream, kept long enough for any taps that may come."""

import numpy as np

from .._checks import MAX_FIR_TAPS, Array
from .._jit import kernel
from ..spectra.screen import LARGEST_SAMPLE

MAX_CHUNK = 2**17
# The direct form reads a few samples further back than its taps reach.
_KEPT = MAX_FIR_TAPS + 8
_GROUP = 256
# The magnitudes of floats order as their bits do, and the integers vectorise with NaN as just another large value.
_MAGNITUDE = 0x7FFFFFFF
_TOO_LARGE = int(np.float32(LARGEST_SAMPLE).view(np.int32))
# Ten doublings.
_JUMP = 10 << 23


class History:
    def __init__(self, is_complex: bool) -> None:
        self._parts = 2 if is_complex else 1
        # Long enough that the old past is overwritten only once no taps can reach it.
        self._samples = np.zeros(3 * _KEPT + 2 * MAX_CHUNK, np.complex64 if is_complex else np.float32)
        self._end = _KEPT
        # After a wrap, the past is moved to the front only as far back as some taps ask for it.
        self._valid_from = self._wrapped_by = 0
        # The bits of the latest peak, the bits of the largest ever, and the count of values replaced.
        self._state = np.zeros(3, np.int64)
        self._jumps = np.empty(64, np.int64)

    @property
    def peak(self) -> float:
        return float(np.int32(self._state[1]).view(np.float32))

    @property
    def nonfinite(self) -> int:
        return int(self._state[2])

    def append(self, chunk: Array) -> list[int]:
        """Add at most MAX_CHUNK samples, holding the last good value in place of NaN and Inf.

        Returns where in the chunk the level jumps a thousandfold.
        """
        if self._end + len(chunk) > len(self._samples):
            self._wrapped_by, self._valid_from, self._end = self._end - _KEPT, _KEPT, _KEPT
            self.window(0, 1, 0)
        bits, start = self._samples.view(np.int32), self._end * self._parts
        found = _copy(chunk.view(np.int32), bits, start, self._parts, self._state, self._jumps)
        self._end += len(chunk)
        return self._jumps[:found].tolist() if found else []

    def window(self, behind: int, reach: int, count: int) -> Array:
        """`count` samples, from `behind` the newest on, after the `reach` samples that came before them."""
        start = self._end - behind - reach
        if start < self._valid_from:
            missing = slice(start + self._wrapped_by, self._valid_from + self._wrapped_by)
            self._samples[start : self._valid_from], self._valid_from = self._samples[missing], start
        return self._samples[start : start + reach + count]


@kernel("i8(i4[::1], i4[::1], i8, i8, i8[::1], i8[::1])")
def _copy(source: Array, store: Array, start: int, parts: int, state: Array, jumps: Array) -> int:
    found, level = 0, state[0]
    for first in range(0, len(source), _GROUP):
        group, target = source[first : first + _GROUP], store[start + first :]
        peak = np.int32(0)
        for i in range(len(group)):
            target[i] = group[i]
            peak = max(peak, np.int32(group[i] & _MAGNITUDE))
        if peak >= _TOO_LARGE or peak > level + _JUMP:
            peak = np.int32(0)
            for i in range(len(group)):
                if group[i] & _MAGNITUDE >= _TOO_LARGE:
                    target[i] = store[start + first + i - parts]
                    state[2] += 1
                size = np.int32(target[i] & _MAGNITUDE)
                if size > max(level, peak) + _JUMP and found < len(jumps):
                    jumps[found] = (first + i) // parts
                    found += 1
                peak = max(peak, size)
        level, state[1] = peak, max(state[1], peak)
    state[0] = level
    return found
