"""A delay that can change between two chunks, and copies only the end of each."""

import numpy as np

from .._types import Array


class DelayLine:
    """For delays of up to `longest` samples."""

    def __init__(self, longest: int, dtype: type) -> None:
        self._longest = self._end = longest
        self._samples: Array = np.zeros(3 * longest, dtype)

    def delayed(self, chunk: Array, delay: int) -> list[tuple[slice, Array]]:
        """The `chunk` as it comes out, in up to two pieces, each with its place. Call it before `push`."""
        head = min(delay, len(chunk))
        pieces = (
            (slice(head), self._samples[self._end - delay :][:head]),
            (slice(head, None), chunk[: len(chunk) - head]),
        )
        return [piece for piece in pieces if len(piece[1])]

    def push(self, chunk: Array) -> None:
        newest = chunk[max(len(chunk) - self._longest, 0) :]
        if self._end + len(newest) > len(self._samples):
            kept = self._longest - len(newest)
            self._samples[:kept], self._end = self._samples[self._end - kept : self._end], kept
        self._samples[self._end : self._end + len(newest)] = newest
        self._end += len(newest)
