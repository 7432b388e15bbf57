"""Streaming arrays through a block in a real flowgraph."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gnuradio import gr

from .._types import Array
from ..runtime.base import Block

_BUFFER = 2**17


class _Source(Block):
    def __init__(self, blocks: Iterator[Array], channels: int, is_complex: bool) -> None:
        super().__init__("reader", is_complex=is_complex, outputs=channels)
        self._blocks, self._waiting, self.count = blocks, np.zeros((channels, 0)), 0
        for port in range(channels):
            self.set_min_output_buffer(port, _BUFFER)

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        while not self._waiting.size:
            if (block := next(self._blocks, None)) is None:
                return -1
            self._waiting = block
        count = min(len(outputs[0]), self._waiting.shape[1])
        with np.errstate(over="ignore"):
            for output, channel in zip(outputs, self._waiting, strict=True):
                output[:count] = channel[:count]
        self._waiting = self._waiting[:, count:]
        self.count += count
        return count


class _Sink(Block):
    def __init__(self, take: Callable[[Array], None], is_complex: bool) -> None:
        super().__init__("writer", is_complex=is_complex, inputs=1)
        self._take, self.count = take, 0

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._take(inputs[0])
        self.count += len(inputs[0])
        return len(inputs[0])


def silence_log() -> None:
    """The commands report for themselves, and GNU Radio would log to standard output. Call before making blocks."""
    gr.logging().set_default_level(gr.log_levels.off)


def stream(
    blocks: Iterator[Array], block: Any, take: Callable[[Array], None], *, channels: int, is_complex: bool
) -> None:
    """Feed arrays of channels by samples through `block`. `take` gets the output, and must copy what it keeps."""
    graph, source, sink = gr.top_block(), _Source(blocks, channels, is_complex), _Sink(take, is_complex)
    for port in range(channels):
        graph.connect((source, port), (block, port))
    graph.connect(block, sink)
    graph.handle_sigint = False
    graph.start()
    try:
        graph.wait()
    except KeyboardInterrupt:
        graph.stop()
        raise
    for end in (source, sink):
        if end.failure is not None:
            raise end.failure
    if source.count != sink.count:
        raise OSError(f"the flowgraph stopped after {sink.count} of {source.count} samples")
