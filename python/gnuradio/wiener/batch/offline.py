"""Offline work: a first pass learns from the whole file, and a second one filters it with its past and its future.

The second pass runs a block that lags, on the recording with something added at each end. Its output is then cut so
that it lines up with the input.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ..solver.design import Design
from .feeding import Chunks, Feed, Prepare, Take
from .pairing import Pairing

# In samples: how much of either end of a recording is used to extend it.
EDGE = 2**12

# From the samples at one end, of channels by samples: how many to add, and whether before them.
Extend = Callable[[Array, int, bool], Array]
# As `Feed.through`.
RunPass = Callable[[Sequence[Any], Take, Prepare], None]


@dataclass(frozen=True)
class SecondPass:
    """The `block` lags by `delay` and needs `run_up` samples to settle."""

    block: Any
    delay: int
    run_up: int
    extend: Extend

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


class OfflineJob(ABC):
    """Call `learn`, and then `apply`."""

    # The length of the recording, once it has been learnt from.
    samples = 0

    @abstractmethod
    def learn(self, run_pass: RunPass) -> str | None:
        """Returns why nothing was learnt, if so."""

    def apply(self, feed: Feed, run_pass: RunPass, take: Callable[[Array, Array], None]) -> None:
        """`take` gets the input and the output side by side, in the user's units."""
        plan, pairing = self._second_pass(), Pairing(1)
        skip = plan.run_up + plan.delay

        def lined_up(rows: Array) -> None:
            nonlocal skip
            rows, skip = rows[:, skip:], max(skip - rows.shape[1], 0)
            given = pairing.beside(rows)
            take(given, self._finish(given, rows))

        run_pass(
            [plan.block], lined_up, lambda chunks: plan.extended(self._prepare(pairing.watch(chunks, feed.levels)))
        )

    @abstractmethod
    def status(self) -> dict[str, Any]: ...

    def design(self) -> Design | None:
        return None

    def _count(self, rows: Array) -> None:
        self.samples += rows.shape[1]

    def _prepare(self, chunks: Chunks) -> Chunks:
        """The input of either pass, in the stream's units."""
        return chunks

    @abstractmethod
    def _second_pass(self) -> SecondPass: ...

    def _finish(self, given: Array, made: Array) -> Array:
        """The output, from what the second pass has made of the given samples."""
        return made


def padding(mode: Any) -> Extend:
    """By a mode of `numpy.pad`."""

    def extend(edge: Array, count: int, backwards: bool) -> Array:
        padded = np.pad(edge, ((0, 0), (count, count)), mode)
        return padded[:, :count] if backwards else padded[:, count + edge.shape[1] :]

    return extend
