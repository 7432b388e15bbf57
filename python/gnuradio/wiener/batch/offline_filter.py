"""`filter --offline`: the stages with a long look ahead, and then the non-causal filter or a tracker with a delay."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._types import Array
from ..blocks.chain import parts_of
from ..blocks.hot_swap_fir import hot_swap_fir
from ..blocks.live_filter import live_filter
from ..blocks.live_solver import LiveSolver
from ..files.units import in_units
from ..jobs.effect import share_bypassed
from ..jobs.smoothing import Smoother, design_smoother
from ..runtime.base import item_type
from ..solver.design import fir_response
from ..stages.blanker.sizes import MOST_UNKNOWNS
from ..stages.front import Stages
from ..stages.meter import Meter, Tally
from .offline import EDGE, Passes, SecondPass, padding

# A stream that was tracked for this share of the time does better with the tracker, which then gets that delay.
_RESTLESS, _TRACKER_DELAY = 0.1, 256
_TOO_SLOW = "the signal is too slow for the non-causal filter at this rate, so the causal one is used; resample first"


class FilterPasses(Passes):
    """For filters that each take one channel, and have no `max_reduction` of their own."""

    def __init__(
        self,
        blocks: Sequence[live_filter],
        samp_rate: float,
        dtype: type,
        ntaps: int | None,
        max_reduction: float | None,
    ) -> None:
        self._blocks, self._solvers = blocks, [cast(LiveSolver, parts_of(block).solver) for block in blocks]
        self._rate, self._dtype, self._ntaps = samp_rate, dtype, ntaps
        self._bypassed, self._done = share_bypassed(max_reduction), 0
        self._meters = [Meter(samp_rate, dtype) for _ in blocks]
        # Of each channel's fixed taps, if it gets some.
        self._predicted: list[dict[str, Any]] = [{} for _ in blocks]

    def prepare(self, chunks: Iterator[Array]) -> Iterator[Array]:
        """Lined up with the input."""
        if not self._solvers[0].stage_names:
            yield from chunks
            return
        kind = item_type(self._dtype is complex)
        channels = [Stages(self._rate, kind, MOST_UNKNOWNS, looks_ahead=True) for _ in self._solvers]
        for solver, stages in zip(self._solvers, channels, strict=True):
            solver.leave_to(stages)
        skip = channels[0].lag
        for number, chunk in enumerate(_with_end_held(chunks, channels)):
            with np.errstate(over="ignore"):
                given = np.ascontiguousarray(chunk, kind)
            cleaned = np.empty_like(given)
            for stages, row, out in zip(channels, given, cleaned, strict=True):
                if not number:
                    stages.prime(row)
                stages.run(row, out)
            if skip < cleaned.shape[1]:
                yield cleaned[:, skip:]
            skip = max(skip - cleaned.shape[1], 0)

    def second(self, samples: int) -> SecondPass:
        learnt, ntaps = self._blocks, self._ntaps
        statuses = [block.status() for block in learnt]
        if any(status["tracked"] > _RESTLESS * samples for status in statuses):
            delay = _TRACKER_DELAY if ntaps is None else min(_TRACKER_DELAY, ntaps // 2)
            for block in learnt:
                block.set_horizon(-delay)
            return SecondPass(learnt, delay, EDGE, padding("reflect"))
        smoothers = [design_smoother(solver.posed, samples, ntaps) for solver in self._solvers]
        if all(
            status.get("long_error", np.inf) < each.error * solver.unit**2
            for status, each, solver in zip(statuses, smoothers, self._solvers, strict=True)
        ):
            causal = [hot_swap_fir(taps=block.design(), dtype=self._dtype) for block in learnt]  # type: ignore[arg-type]
            return SecondPass(causal, 0, 0, padding("edge"), [{"notes": [_TOO_SLOW]}] * len(learnt))
        delay = max(each.reach for each in smoothers)
        blocks = [
            hot_swap_fir(taps=np.pad(each.taps, (delay - each.reach, 0)), dtype=self._dtype) for each in smoothers
        ]

        def extend(edge: Array, count: int, backwards: bool) -> Array:
            pairs = zip(smoothers, edge, strict=True)
            return np.array([each.continued(row, count, backwards=backwards) for each, row in pairs])

        findings = [self._describe(index, each, statuses[index]) for index, each in enumerate(smoothers)]
        return SecondPass(blocks, delay, delay, extend, findings)

    def _describe(self, index: int, smoother: Smoother, status: dict[str, Any]) -> dict[str, Any]:
        solver = self._solvers[index]
        benefit = solver.posed.benefit(smoother.error)
        shown, gains = (
            np.abs(fir_response(smoother.taps, freqs, self._rate))
            for freqs in (status["freqs"], solver.posed.problem.freqs)
        )
        self._predicted[index] = {"gains": gains**2, "error": benefit["predicted_error"]}
        curves = {"ntaps": len(smoother.taps), "gain": shown, "phase": 0 * shown}
        return in_units(benefit, solver.unit) | curves | {"tracking": False, "tracked": 0}

    def finish(self, given: Array, made: Array) -> Array:
        made = made + self._bypassed * (given - made) if self._bypassed else made
        self._done += made.shape[1]
        for meter, solver, before, after in zip(self._meters, self._solvers, given, made, strict=True):
            if meter.is_due(self._done):
                meter.take(before / solver.unit, after / solver.unit, self._done, Tally())
        return made

    def measured(self, index: int) -> dict[str, Any]:
        solver, reading, predicted = self._solvers[index], self._meters[index].read(), self._predicted[index]
        if reading and not predicted and (own := solver.reading):
            reading = replace(reading, tracked=own.tracked, tracked_error=own.tracked_error)
        return in_units(solver.told(reading, bypassed=self._bypassed, **predicted), solver.unit)


def _with_end_held(chunks: Iterator[Array], channels: Sequence[Stages]) -> Iterator[Array]:
    chunk = None
    for chunk in chunks:
        yield chunk
    if chunk is not None:
        for stages in channels:
            stages.end()
        yield np.repeat(chunk[:, -1:], channels[0].lag, axis=1)
