"""Streaming arrays through blocks in a real flowgraph. `process` and the command line both go through here."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks as in_tree
from gnuradio import gr

from .._types import Array
from ..blocks.chain import Chain, parts_of
from ..blocks.estimator_block import EstimatorBlock
from ..blocks.hot_swap_fir import hot_swap_fir, use_units
from ..blocks.remedy import Remedy, controls_of
from ..files.units import measure_levels
from ..jobs.measuring import measure_whole
from ..runtime.base import Block
from ..runtime.buffers import LARGEST

# Items in the buffers of all channels together, and the fewest in one.
_BUFFERS = LARGEST
_LEAST_BUFFER = 2**17
Chunks = Iterator[Array]
# Gets a row for each output, and must copy what it keeps.
Take = Callable[[Array], None]
# May watch or extend the chunks, once they are in the stream's units.
Prepare = Callable[[Chunks], Chunks]


def _parts(block: Any) -> Sequence[Any]:
    return parts_of(block).readers if isinstance(block, Chain) else [block]


def outputs_of(block: Any) -> int:
    return block.output_signature().min_streams()


class Feed:
    """`chunks` gives arrays of channels by samples. It is called again for a second pass."""

    def __init__(self, chunks: Callable[[], Chunks], channels: int, is_complex: bool) -> None:
        self._chunks, self.is_complex, rest = chunks, is_complex, chunks()
        self.levels, self._seen = measure_levels(rest, channels)
        self._unread: Chunks | None = itertools.chain(self._seen, rest)
        self.needs_double = self.levels.need_double
        # For each block's output, what is put back.
        self._offsets: Array | None = None
        # Of the last pass.
        self.nonfinite = 0

    def through(self, blocks: Sequence[Any], take: Take, prepare: Prepare = iter) -> None:
        """The blocks share the channels out in order."""
        firsts = np.cumsum([0] + [block.input_signature().min_streams() for block in blocks])[:-1]
        if self._offsets is None:
            self._offsets = np.array([[self._kept_offset(*each)] for each in zip(blocks, firsts, strict=True)])
        # A second output is a spread, which has no offset.
        outputs = [(i, port) for i, block in enumerate(blocks) for port in range(outputs_of(block))]
        scales = np.array([[self.levels.scales[firsts[i]]] for i, _ in outputs])
        offsets = np.array([self._offsets[i] * (port == 0) for i, port in outputs])

        def give(rows: Array) -> None:
            take(rows * scales + offsets if self.needs_double else rows)

        _stream(prepare(self.in_stream_units()), blocks, give, len(self.levels.scales), self.is_complex)

    def removed_offsets(self) -> Array:
        """Of blocks that take one channel each: what was taken out beforehand, and not put back."""
        assert self._offsets is not None
        return self.levels.offsets[: len(self._offsets)] - self._offsets[:, 0]

    def _kept_offset(self, block: Any, channel: int) -> complex:
        if isinstance(block, hot_swap_fir):
            own = slice(channel, channel + block.input_signature().min_streams())
            return use_units(block, self.levels.offsets[own], self.levels.scales[own])
        if isinstance(block, Chain | Remedy):
            controls = parts_of(block).recipe.controls if isinstance(block, Chain) else controls_of(block)
            controls.set(unit=float(self.levels.scales[channel]))
        if not self.levels.offsets[channel] or isinstance(block, EstimatorBlock):
            return 0.0
        return self._gain_at_dc(block, channel) * self.levels.offsets[channel]

    def _gain_at_dc(self, block: Any, channel: int) -> complex:
        if not isinstance(block, Chain):
            return 1.0
        recipe = parts_of(block).recipe
        start = (self.levels.to_stream(each)[channel : channel + 1] for each in self._seen)
        measure = partial(measure_whole, start, recipe.estimator.samp_rate, self.is_complex)
        return recipe.designer.gain_at_dc(recipe.controls.settings, measure)

    def in_stream_units(self) -> Chunks:
        chunks, self._unread, self.nonfinite = self._unread or self._chunks(), None, 0
        missing = self.levels.leading
        for chunk in chunks:
            if missing.any():
                # A block would have nothing to hold but 0, which may be far from the stream.
                is_missing = np.arange(chunk.shape[1]) < missing[:, None]
                chunk, missing = (
                    np.where(is_missing, self.levels.firsts[:, None], chunk),
                    missing - is_missing.sum(axis=1),
                )
                self.nonfinite += int(is_missing.sum())
            with np.errstate(all="ignore"):
                chunk = self.levels.to_stream(chunk)
                # The sum is several times quicker than the count.
                if not np.isfinite(chunk.sum()):
                    self.nonfinite += chunk.size - int(np.isfinite(chunk).sum())
            yield chunk


class _Source(Block):
    def __init__(self, chunks: Chunks, channels: int, is_complex: bool) -> None:
        super().__init__("reader", is_complex=is_complex, outputs=channels)
        self._chunks, self._unsent, self.count = chunks, np.zeros((channels, 0)), 0
        for port in range(channels):
            self.set_min_output_buffer(port, max(_BUFFERS // channels, _LEAST_BUFFER))

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        while not self._unsent.size:
            if (chunk := next(self._chunks, None)) is None:
                return -1
            self._unsent = chunk
        count = min(len(outputs[0]), self._unsent.shape[1])
        with np.errstate(over="ignore"):
            for output, channel in zip(outputs, self._unsent, strict=True):
                output[:count] = channel[:count]
        self._unsent = self._unsent[:, count:]
        self.count += count
        return count


class _Sink(Block):
    def __init__(self, take: Take, rows: int, is_complex: bool) -> None:
        super().__init__("writer", is_complex=is_complex, inputs=rows)
        self._take, self.count = take, 0

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._take(inputs[0][None] if len(inputs) == 1 else np.stack(inputs))
        self.count += len(inputs[0])
        return len(inputs[0])


def _stream(chunks: Chunks, blocks: Sequence[Any], take: Take, channels: int, is_complex: bool) -> None:
    outputs = sum(map(outputs_of, blocks))
    graph, source, sink = gr.top_block(), _Source(chunks, channels, is_complex), _Sink(take, outputs, is_complex)
    ports, rows = itertools.count(), itertools.count()
    for block in blocks:
        for port in range(block.input_signature().min_streams()):
            graph.connect((source, next(ports)), (block, port))
        for port in range(outputs_of(block)):
            graph.connect((block, port), *[in_tree.float_to_complex()] * (port and is_complex), (sink, next(rows)))
    graph.handle_sigint = False
    graph.start()
    try:
        graph.wait()
    except KeyboardInterrupt:
        graph.stop()
        raise
    for each in (source, *(part for block in blocks for part in _parts(block)), sink):
        if each.failure is not None:
            raise each.failure
    if outputs and source.count != sink.count:
        raise OSError(f"the flowgraph stopped after {sink.count} of {source.count} samples")
