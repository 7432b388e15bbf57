"""The recent past of a stream, for a stage that may still change it."""

import numpy as np

from .._types import Array

# The most that is appended at once.
PIECE = 2**14


class Past:
    def __init__(self, kept: int, dtype: type) -> None:
        self._samples: Array = np.zeros(2 * kept + 4 * PIECE, dtype)
        self._kept = self._end = kept

    def extend(self, count: int) -> Array:
        """Room for `count` more samples."""
        if self._end + count > len(self._samples):
            self._samples[: self._kept], self._end = self.latest(self._kept), self._kept
        self._end += count
        return self.latest(count)

    def latest(self, count: int) -> Array:
        return self._samples[self._end - count : self._end]
