"""--offline: a first pass learns from the whole file, and a second one filters it with its past and its future.

The second pass runs a block that lags, on the recording with something added at each end. Its output is then cut so
that it lines up with the input.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._types import Array
from ..blocks.chain import parts_of

# So much of either end is there to extend it from.
EDGE = 2**12

# From the samples at one end, of channels by samples: how many to add, and whether before them.
Extend = Callable[[Array, int, bool], Array]


@dataclass(frozen=True)
class SecondPass:
    """The `blocks` lag by `delay` and need `run_up` samples to settle. `findings` amend each one's status."""

    blocks: Sequence[Any]
    delay: int
    run_up: int
    extend: Extend
    findings: Sequence[dict[str, Any]] = field(default_factory=list)

    def extended(self, chunks: Iterator[Array]) -> Iterator[Array]:
        start: list[Array] = []
        while sum(each.shape[1] for each in start) < EDGE and (chunk := next(chunks, None)) is not None:
            start.append(chunk)
        end = np.concatenate(start, axis=1)
        yield self.extend(end[:, :EDGE], self.run_up, True)
        yield end
        for chunk in chunks:
            end = np.concatenate([end[:, -EDGE:], chunk[:, -EDGE:]], axis=1)
            yield chunk
        yield self.extend(end[:, -EDGE:], self.delay, False)


class Passes(ABC):
    """What a job adds to its two passes."""

    def prepare(self, chunks: Iterator[Array]) -> Iterator[Array]:
        """The input of either pass, in the stream's units."""
        return chunks

    @abstractmethod
    def second(self, samples: int) -> SecondPass:
        """Once the blocks have seen so many samples."""

    def finish(self, given: Array, made: Array) -> Array:
        """The output, in the user's units, from what the second pass has made of the given samples."""
        return made

    def measured(self, index: int) -> dict[str, Any]:
        """What the finished output adds to a block's status."""
        return {}


class CancelPasses(Passes):
    def __init__(self, block: Any, delay: int) -> None:
        self._block, self._delay = block, delay

    def second(self, samples: int) -> SecondPass:
        return _after_cancelling(self._block, self._delay)


def padding(mode: Any) -> Extend:
    """By a mode of `numpy.pad`."""

    def extend(edge: Array, count: int, backwards: bool) -> Array:
        padded = np.pad(edge, ((0, 0), (count, count)), mode)
        return padded[:, :count] if backwards else padded[:, count + edge.shape[1] :]

    return extend


def _after_cancelling(learnt: Any, delay: int) -> SecondPass:
    """From a canceller with that `delay` which has seen the whole file."""
    # Loaded here, since it takes half a second.
    import scipy.signal

    coupling = -parts_of(learnt).fir_block.fir.taps.array[1:]

    def extend(edge: Array, count: int, backwards: bool) -> Array:
        if not backwards:
            return padding("edge")(edge, count, backwards)
        # A mirrored primary would not match the mirrored witnesses, and the tracker would fade its taps out.
        witnesses = np.pad(np.nan_to_num(edge[1:], posinf=0, neginf=0), ((0, 0), (count, 0)), "reflect")
        surrounded = np.pad(witnesses, ((0, 0), (coupling.shape[1] - 1, delay)), "edge")
        heard = scipy.signal.fftconvolve(surrounded, coupling, "valid", axes=1).sum(axis=0)[delay:]
        own = np.pad(edge[0] - heard[count:], (count, 0), "reflect")
        return np.vstack([heard + own, witnesses])[:, :count]

    # What was learnt stands: the second pass also sees the added samples.
    return SecondPass([learnt], delay, EDGE, extend, [{}])
