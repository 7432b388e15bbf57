"""Setting each output beside the input that it stands for."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from .._types import Array
from ..files.units import Levels


class Pairing:
    """The input is watched from one thread, always ahead of the output, which asks from another and lags by `delay`."""

    def __init__(self, channels: int, delay: int = 0) -> None:
        self._waiting: deque[Array] = deque([np.zeros((channels, delay))])

    def watch(self, chunks: Iterator[Array], levels: Levels) -> Iterator[Array]:
        """Pass on chunks that are in the stream's units, and keep each in the user's."""
        for chunk in chunks:
            self._waiting.append(chunk * levels.scales[:, None] + levels.offsets[:, None])
            yield chunk

    def beside(self, made: Array) -> Array:
        """The input for the next outputs. Where it is missing, the output stands in."""
        pieces, wanted = [made[:, :0]], made.shape[1]
        while wanted:
            rows = self._waiting.popleft()
            if rows.shape[1] > wanted:
                self._waiting.appendleft(rows[:, wanted:])
            pieces.append(rows[: len(made), :wanted])
            wanted -= pieces[-1].shape[1]
        given = np.concatenate(pieces, axis=1)
        return np.where(np.isfinite(given), given, made)
