"""Running a block over NumPy arrays."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..blocks.chain import Chain, parts_of, speak_for
from ..blocks.estimator_block import EstimatorBlock, is_replaying
from ..blocks.remedy import Remedy
from ..blocks.stage_block import StageBlock
from ..files.recording import BLOCK
from ..runtime.workers import in_workers
from .feeding import Chunks, Feed, Take, outputs_of
from .look_ahead import run_ahead


def process(block: Any, *arrays: ArrayLike, offline: bool = False) -> Any:
    """Run a block over NumPy arrays, one for each of its inputs, and return its output.

    The block runs in a real flowgraph, and a live block must have ``replay=True``. A large offset and very small or
    large units are taken out for the single precision of the stream, and put back. Afterwards the block's `status` and
    `design` tell what it learnt, and another call carries on from there. `psd_estimator` has no output, and gives None.
    A forecaster with `spread` gives a pair. If a live block could not do its job, a `RuntimeWarning` says why.

    For arrays of channels by samples, give a function that makes the block. Each channel then gets its own, and on
    Linux they share all the cores.

    With `offline`, the block first learns from the whole of the arrays, and then filters them with their past and their
    future. The output lines up with the input, whatever the block's delay, and is right from the first sample.

    Examples
    --------
    >>> from gnuradio import wiener
    >>> wiener.process(wiener.hot_swap_fir(taps=[1, 1]), [1, 2, 3]).tolist()
    [1.0, 3.0, 5.0]
    """
    offline = _checks.flag("offline", offline)
    if isinstance(block, gr.hier_block2 | gr.sync_block) or not callable(block):
        results = [_with_reason(block, arrays, offline)]
    else:
        tables = [np.asarray(each) for each in arrays]
        if not tables or any(
            each.ndim != 2 or len(each) != len(tables[0]) or not 0 < len(each) <= each.shape[1] for each in tables
        ):
            shapes = " and ".join(str(each.shape) for each in tables)
            raise ValueError(f"with a function for the block, arrays must be of channels by samples, got {shapes}")
        # One is made here, so that the workers find its kernels loaded.
        _checked_arrays(block(), [_checks.samples("each channel", each[0]) for each in tables], offline)
        results = list(in_workers(lambda rows: _with_reason(block(), rows, offline), list(zip(*tables, strict=True))))
    for n, (_, reason) in enumerate(results):
        if reason:
            warnings.warn(f"channel {n}: " * (len(results) > 1) + reason, RuntimeWarning, stacklevel=2)
    outputs = [output for output, _ in results]
    if np.ndim(arrays[0]) == 1 or outputs[0] is None:
        return outputs[0]
    return tuple(map(np.array, zip(*outputs, strict=True))) if isinstance(outputs[0], tuple) else np.array(outputs)


def quietly_process(block: Any, *arrays: ArrayLike) -> Any:
    return _with_reason(block, arrays, offline=False)[0]


def _with_reason(block: Any, arrays: Sequence[ArrayLike], offline: bool) -> tuple[Any, str]:
    """The output, and why the block has not done its job, if it has not."""
    channels = _checked_arrays(block, [_checks.samples("each array", each) for each in arrays], offline)
    count, is_complex = len(channels[0]), block.input_signature().sizeof_stream_item(0) == gr.sizeof_gr_complex

    def chunks() -> Chunks:
        return (np.stack([each[first : first + BLOCK] for each in channels]) for first in range(0, count, BLOCK))

    feed = Feed(chunks, len(channels), is_complex)
    kind = np.result_type(*channels, np.complex64 if is_complex else np.float32)
    kind, done = np.result_type(kind, float) if feed.needs_double else kind, 0
    output = np.empty((outputs_of(block), count), kind)

    def take(rows: Array) -> None:
        nonlocal done
        output[:, done : done + rows.shape[1]] = rows
        done += rows.shape[1]

    reason = _run_offline(block, feed, count, take) if offline and count else _run(block, feed, take)
    result = (output[0], output[1].real) if len(output) > 1 else next(iter(output), None)
    return result, f"the {type(block).__name__} has not done its job: {reason}" if reason and count else ""


def _run(block: Any, feed: Feed, take: Take) -> str | None:
    feed.through([block], take)
    return parts_of(block).why_idle() if isinstance(block, Chain) else None


def _run_offline(block: Any, feed: Feed, count: int, take: Take) -> str | None:
    # Loaded here, since few runs need its solver.
    from .offline_jobs import offline_job

    if isinstance(block, Remedy):
        run_ahead(block, feed, take)
        return None
    job = offline_job(block, count)
    if reason := job.learn(feed.through):
        _run(block, feed, take)
        return reason
    job.apply(feed, feed.through, lambda _, made: take(made))
    if isinstance(block, Chain):
        speak_for(block, job)
    return None


def _checked_arrays(block: Any, arrays: list[Array], offline: bool) -> list[Array]:
    if not isinstance(block, Chain | StageBlock | EstimatorBlock):
        raise ValueError(f"process takes a gr-wiener block that has stream inputs, got a {type(block).__name__}")
    name, signature = type(block).__name__, block.input_signature()
    is_live = not parts_of(block).is_replaying if isinstance(block, Chain) else False
    if not offline and (is_live or (isinstance(block, EstimatorBlock) and not is_replaying(block))):
        raise ValueError(f"make the {name} with replay=True, or the arrays would pass before it had learnt from them")
    if len(arrays) != signature.min_streams():
        raise ValueError(f"this {name} takes {signature.min_streams()} arrays, one for each input, got {len(arrays)}")
    if len({len(each) for each in arrays}) > 1:
        raise ValueError(f"the arrays must be equally long, got {', '.join(str(len(each)) for each in arrays)} samples")
    if any(map(np.iscomplexobj, arrays)) and signature.sizeof_stream_item(0) != gr.sizeof_gr_complex:
        raise ValueError(f"the samples are complex, so make the {name} with dtype=complex")
    return arrays
