"""--offline: a first pass learns from the whole file, and a second one filters it with its past and its future.

The second pass runs a block that lags, on the recording with something added at each end. Its output is then cut so
that it lines up with the input.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._types import Array
from ..blocks.chain import parts_of
from ..blocks.hot_swap_fir import hot_swap_fir
from ..blocks.live_filter import live_filter
from ..files.units import in_units
from ..jobs.effect import reductions
from ..jobs.job import Posed
from ..jobs.smoothing import Smoother, design_smoother
from ..solver.design import fir_response

# So much of either end is there to extend it from.
_EDGE = 2**12
# A stream that was tracked for this share of the time does better with the tracker, which then gets that delay.
_RESTLESS, _TRACKER_DELAY = 0.1, 256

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
        while sum(each.shape[1] for each in start) < _EDGE and (chunk := next(chunks, None)) is not None:
            start.append(chunk)
        end = np.concatenate(start, axis=1)
        yield self.extend(end[:, :_EDGE], self.run_up, True)
        yield end
        for chunk in chunks:
            end = np.concatenate([end[:, -_EDGE:], chunk[:, -_EDGE:]], axis=1)
            yield chunk
        yield self.extend(end[:, -_EDGE:], self.delay, False)


def padding(mode: Any) -> Extend:
    """By a mode of `numpy.pad`."""

    def extend(edge: Array, count: int, backwards: bool) -> Array:
        padded = np.pad(edge, ((0, 0), (count, count)), mode)
        return padded[:, :count] if backwards else padded[:, count + edge.shape[1] :]

    return extend


def after_filtering(learnt: Sequence[live_filter], samples: int, ntaps: int | None, dtype: type) -> SecondPass:
    """From filters that have each seen a whole channel."""
    statuses = [block.status() for block in learnt]
    if any(status["tracked"] > _RESTLESS * samples for status in statuses):
        delay = _TRACKER_DELAY if ntaps is None else min(_TRACKER_DELAY, ntaps // 2)
        for block in learnt:
            block.set_horizon(-delay)
        return SecondPass(learnt, delay, _EDGE, padding("reflect"))
    solvers = [parts_of(block).solver for block in learnt]
    problems, units = [solver.posed for solver in solvers], [solver.unit for solver in solvers]
    smoothers = [design_smoother(posed, samples, ntaps) for posed in problems]
    findings = [
        in_units(posed.benefit(each.error), unit) | _reductions(each, posed) | _curves(each, status)
        for posed, each, status, unit in zip(problems, smoothers, statuses, units, strict=True)
    ]
    if all(
        status.get("long_error", np.inf) < each.error * unit**2
        for status, each, unit in zip(statuses, smoothers, units, strict=True)
    ):
        note = (
            "the signal is too slow for the non-causal filter at this rate, so the causal one is used; resample first"
        )
        causal = [hot_swap_fir(taps=block.design(), dtype=dtype) for block in learnt]  # type: ignore[arg-type]
        return SecondPass(causal, 0, 0, padding("edge"), [{"notes": [note]}] * len(learnt))
    delay = max(each.reach for each in smoothers)
    blocks = [hot_swap_fir(taps=np.pad(each.taps, (delay - each.reach, 0)), dtype=dtype) for each in smoothers]

    def extend(edge: Array, count: int, backwards: bool) -> Array:
        return np.array(
            [each.continued(row, count, backwards=backwards) for each, row in zip(smoothers, edge, strict=True)]
        )

    return SecondPass(blocks, delay, delay, extend, findings)


def after_cancelling(learnt: Any, delay: int) -> SecondPass:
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
    return SecondPass([learnt], delay, _EDGE, extend, [{}])


def _reductions(smoother: Smoother, posed: Posed) -> dict[str, Any]:
    """Fixed taps do to the file just what they do to its spectrum."""
    gains = np.abs(fir_response(smoother.taps, posed.problem.freqs, posed.problem.samp_rate)) ** 2
    return reductions(posed, gains) | {"tracking": False, "tracked": 0}


def _curves(smoother: Smoother, status: dict[str, Any]) -> dict[str, Any]:
    gain = np.abs(fir_response(smoother.taps, status["freqs"], status["samp_rate"]))
    return {"ntaps": len(smoother.taps), "gain": gain, "phase": 0 * gain}
