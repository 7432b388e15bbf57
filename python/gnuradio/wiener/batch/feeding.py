"""Streaming arrays through blocks in a real flowgraph. `process` and the command line both go through here."""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..blocks.chain import Chain, parts_of
from ..blocks.hot_swap_fir import FirBlock, gain_at_dc
from ..blocks.psd_estimator import EstimatorBlock, is_replaying
from ..files.recording import BLOCK
from ..files.units import measure_levels
from ..runtime.base import Block
from ..runtime.buffers import LARGEST
from ..runtime.workers import in_workers

# Items in the buffers of all channels together, and the fewest in one.
_BUFFERS, _LEAST_BUFFER = LARGEST, 2**17
Chunks = Iterator[Array]


def process(block: Any, *arrays: ArrayLike) -> Any:
    """Run a block over NumPy arrays, one for each of its inputs, and return its output.

    The block runs in a real flowgraph, and a live block must have ``replay=True``. A large offset and very small or
    large units are taken out for the single precision of the stream, and put back. Afterwards the block's `status` and
    `design` tell what it learnt, and another call carries on from there. `psd_estimator` has no output, and gives None.
    A forecaster with `spread` gives a pair. If a live block could not do its job, a `RuntimeWarning` says why.

    For arrays of channels by samples, give a function that makes the block. Each channel then gets its own, and on
    Linux they share all the cores.

    Examples
    --------
    >>> from gnuradio import wiener
    >>> wiener.process(wiener.hot_swap_fir(taps=[1, 1]), [1, 2, 3]).tolist()
    [1.0, 3.0, 5.0]
    """
    if isinstance(block, gr.hier_block2 | gr.sync_block) or not callable(block):
        results = [_with_reason(block, arrays)]
    else:
        tables = [np.asarray(each) for each in arrays]
        if not tables or any(
            each.ndim != 2 or len(each) != len(tables[0]) or not 0 < len(each) <= each.shape[1] for each in tables
        ):
            shapes = " and ".join(str(each.shape) for each in tables)
            raise ValueError(f"with a function for the block, arrays must be of channels by samples, got {shapes}")
        # One is made here, so that the workers find its kernels loaded.
        _checked_arrays(block(), [_checks.samples("each channel", each[0]) for each in tables])
        results = list(in_workers(lambda n: _with_reason(block(), [each[n] for each in tables]), len(tables[0])))
    for n, (_, reason) in enumerate(results):
        if reason:
            warnings.warn(f"channel {n}: " * (len(results) > 1) + reason, RuntimeWarning, stacklevel=2)
    outputs = [output for output, _ in results]
    if np.ndim(arrays[0]) == 1 or outputs[0] is None:
        return outputs[0]
    return tuple(map(np.array, zip(*outputs, strict=True))) if isinstance(outputs[0], tuple) else np.array(outputs)


def _with_reason(block: Any, arrays: Sequence[ArrayLike]) -> tuple[Any, str]:
    output = quietly_process(block, *arrays)
    reason = isinstance(block, Chain) and np.size(output) and parts_of(block).solver.why_idle()
    return output, f"the {type(block).__name__} has not done its job: {reason}" if reason else ""


def quietly_process(block: Any, *arrays: ArrayLike) -> Any:
    channels = _checked_arrays(block, [_checks.samples("each array", each) for each in arrays])
    count, is_complex = len(channels[0]), block.input_signature().sizeof_stream_item(0) == gr.sizeof_gr_complex

    def chunks() -> Chunks:
        return (np.stack([each[first : first + BLOCK] for each in channels]) for first in range(0, count, BLOCK))

    feed = Feed(chunks, len(channels), is_complex)
    kind = np.result_type(*channels, np.complex64 if is_complex else np.float32)
    kind, done = np.result_type(kind, float) if feed.needs_double else kind, 0
    output = np.empty((_outputs_of(block), count), kind)

    def take(rows: Array) -> None:
        nonlocal done
        output[:, done : done + rows.shape[1]] = rows
        done += rows.shape[1]

    feed.through([block], take)
    return (output[0], output[1].real) if len(output) > 1 else next(iter(output), None)


def _checked_arrays(block: Any, arrays: list[Array]) -> list[Array]:
    if not isinstance(block, Chain | FirBlock | EstimatorBlock):
        raise ValueError(f"process takes a gr-wiener block that has stream inputs, got a {type(block).__name__}")
    name, signature = type(block).__name__, block.input_signature()
    if not isinstance(block, FirBlock) and not is_replaying(_parts(block)[0]):
        raise ValueError(f"make the {name} with replay=True, or the arrays would pass before it had learnt from them")
    if len(arrays) != signature.min_streams():
        raise ValueError(f"this {name} takes {signature.min_streams()} arrays, one for each input, got {len(arrays)}")
    if len({len(each) for each in arrays}) > 1:
        raise ValueError(f"the arrays must be equally long, got {', '.join(str(len(each)) for each in arrays)} samples")
    if any(map(np.iscomplexobj, arrays)) and signature.sizeof_stream_item(0) != gr.sizeof_gr_complex:
        raise ValueError(f"the samples are complex, so make the {name} with dtype=complex")
    return arrays


def _parts(block: Any) -> list[Any]:
    return parts_of(block).readers if isinstance(block, Chain) else [block]


def _outputs_of(block: Any) -> int:
    return block.output_signature().min_streams()


class Feed:
    """`chunks` gives arrays of channels by samples. It is called again for a second pass."""

    def __init__(self, chunks: Callable[[], Chunks], channels: int, is_complex: bool) -> None:
        self._chunks, self._is_complex, rest = chunks, is_complex, chunks()
        self.levels, self._seen = measure_levels(rest, channels)
        self._unread: Chunks | None = itertools.chain(self._seen, rest)
        self.needs_double = self.levels.need_double
        # For each block's output, what is put back.
        self._offsets: Array | None = None
        # Of the last pass.
        self.nonfinite = 0

    def through(
        self, blocks: Sequence[Any], take: Callable[[Array], None], prepare: Callable[[Chunks], Chunks] = iter
    ) -> None:
        """The blocks share the channels out in order. `take` gets a row for each output, and must copy what it keeps.

        `prepare` may watch or extend the chunks, once they are in the stream's units.
        """
        firsts = np.cumsum([0] + [block.input_signature().min_streams() for block in blocks])[:-1]
        if self._offsets is None:
            self._offsets = np.array([[self._kept_offset(*each)] for each in zip(blocks, firsts, strict=True)])
        # A second output is a spread, which has no offset.
        outputs = [(i, port) for i, block in enumerate(blocks) for port in range(_outputs_of(block))]
        scales = np.array([[self.levels.scales[firsts[i]]] for i, _ in outputs])
        offsets = np.array([self._offsets[i] * (port == 0) for i, port in outputs])

        def give(rows: Array) -> None:
            take(rows * scales + offsets if self.needs_double else rows)

        _stream(prepare(self._in_stream_units()), blocks, give, len(self.levels.scales), self._is_complex)

    def removed_offsets(self) -> Array:
        """Of blocks that take one channel each: what was taken out beforehand, and not put back."""
        assert self._offsets is not None
        return self.levels.offsets[: len(self._offsets)] - self._offsets[:, 0]

    def _kept_offset(self, block: Any, channel: int) -> complex:
        if isinstance(block, Chain):
            parts_of(block).solver.unit = float(self.levels.scales[channel])
        if not self.levels.offsets[channel] or isinstance(block, EstimatorBlock):
            return 0.0
        start = [self.levels.to_stream(each)[channel : channel + 1] for each in self._seen]
        gain = parts_of(block).solver.offset_gain(iter(start)) if isinstance(block, Chain) else gain_at_dc(block)
        return gain * self.levels.offsets[channel]

    def _in_stream_units(self) -> Chunks:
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
        self._chunks, self._waiting, self.count = chunks, np.zeros((channels, 0)), 0
        for port in range(channels):
            self.set_min_output_buffer(port, max(_BUFFERS // channels, _LEAST_BUFFER))

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        while not self._waiting.size:
            if (chunk := next(self._chunks, None)) is None:
                return -1
            self._waiting = chunk
        count = min(len(outputs[0]), self._waiting.shape[1])
        with np.errstate(over="ignore"):
            for output, channel in zip(outputs, self._waiting, strict=True):
                output[:count] = channel[:count]
        self._waiting = self._waiting[:, count:]
        self.count += count
        return count


class _Sink(Block):
    def __init__(self, take: Callable[[Array], None], rows: int, is_complex: bool) -> None:
        super().__init__("writer", is_complex=is_complex, inputs=rows)
        self._take, self.count = take, 0

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._take(inputs[0][None] if len(inputs) == 1 else np.stack(inputs))
        self.count += len(inputs[0])
        return len(inputs[0])


def _stream(
    chunks: Chunks, blocks: Sequence[Any], take: Callable[[Array], None], channels: int, is_complex: bool
) -> None:
    outputs = sum(map(_outputs_of, blocks))
    graph, source, sink = gr.top_block(), _Source(chunks, channels, is_complex), _Sink(take, outputs, is_complex)
    ports, rows = itertools.count(), itertools.count()
    for block in blocks:
        for port in range(block.input_signature().min_streams()):
            graph.connect((source, next(ports)), (block, port))
        for port in range(_outputs_of(block)):
            graph.connect((block, port), *[stock.float_to_complex()] * (port and is_complex), (sink, next(rows)))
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
