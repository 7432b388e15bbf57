"""The live filter offline: the blanker and the notch look ahead, and then the non-causal Wiener filter runs.

On a non-stationary stream the burst tracker does better than any fixed filter, so it runs instead, with a delay.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array
from ..blocks.chain import arguments_of, parts_of
from ..blocks.controls import Controls
from ..blocks.live_filter import BareFilter, live_filter
from ..blocks.messages import taps_of
from ..blocks.stage_block import StageBlock
from ..fir.engine import Fir
from ..jobs.designer import Solved
from ..jobs.smoothing import Smoother, design_smoother
from ..runtime.base import item_type
from ..runtime.buffers import LARGEST
from ..solver.design import Design, fir_response
from ..stages.convolution import Convolution
from ..stages.guard import Guard
from ..stages.meter import Meter
from ..stages.pipeline import Pipeline
from ..stages.report import Report
from ..stages.settings import Settings
from ..stages.stage import NewTaps, Stage
from .feeding import Chunks
from .look_ahead import LookAhead
from .offline import EDGE, OfflineJob, RunPass, SecondPass, padding

# A stream is non-stationary if the tracker ran for this fraction of the first pass.
_TRACKED_FRACTION = 0.1
# In samples: the longest delay that the tracker has a use for.
_TRACKER_DELAY = 256
_TOO_SLOW = "the signal is too slow for the non-causal filter at this rate, so the causal one is used; resample first"


class OfflineFilter(OfflineJob):
    def __init__(self, like: live_filter) -> None:
        arguments, recipe = arguments_of(like), parts_of(like).recipe
        self._wanted, self._ntaps = recipe.controls.settings, arguments["ntaps"]
        self._rate, self._is_complex = recipe.estimator.samp_rate, recipe.estimator.is_complex
        self._block = BareFilter(**arguments_of(like, horizon=0, initial=None, replay=True, buffer=LARGEST))
        self._parts = parts_of(self._block)
        self._controls = self._parts.recipe.controls
        # The input is mixed back in at the end, as it was before the blanker and the notch.
        self._controls.adopt(replace(self._wanted, horizon=0, max_reduction=math.inf))
        self._parts.recipe.estimator.follows_changes = False
        self._front = LookAhead(self._rate, item_type(self._is_complex), self._wanted)
        self._meter = Meter(self._rate, item_type(self._is_complex))
        # If the second pass has fixed taps: the stages that run them, and the solve as those taps amend it.
        self._fixed: tuple[Stage, Solved] | None = None

    def learn(self, run_pass: RunPass) -> str | None:
        run_pass([self._block], self._count, self._prepare)
        return self._parts.why_idle()

    def _prepare(self, chunks: Chunks) -> Chunks:
        return self._front.clean(chunks) if self._wanted.blanks or self._wanted.notches else chunks

    def _second_pass(self) -> SecondPass:
        report = self._parts.report()
        if report.status["tracked"] > _TRACKED_FRACTION * self.samples:
            delay = _TRACKER_DELAY if self._ntaps is None else min(_TRACKER_DELAY, self._ntaps // 2)
            self._controls.set(horizon=-delay)
            return SecondPass(self._block, delay, EDGE, padding("reflect"))
        solved = self._parts.log.solved(self._controls.settings, report)
        assert solved is not None and solved.solution.job_problem is not None
        causal, smoother = (
            solved.solution.design,
            design_smoother(solved.solution.job_problem, self.samples, self._ntaps),
        )
        if causal.report.get("long_error", math.inf) < smoother.error:
            causal = replace(causal, report=causal.report.amended({"notes": [_TOO_SLOW]}, {}))
            return SecondPass(self._fixed_block(causal, solved), 0, 0, padding("edge"))

        def extend(edge: Array, count: int, backwards: bool) -> Array:
            return smoother.continued(edge[0], count, backwards=backwards)[None]

        return SecondPass(
            self._fixed_block(_as_design(smoother, solved), solved), smoother.reach, smoother.reach, extend
        )

    def _fixed_block(self, design: Design, solved: Solved) -> StageBlock:
        taps = taps_of(design, self._is_complex)
        fir = Fir(taps, self._is_complex, has_pyramid=bool(taps.tail))
        stages = Pipeline(Convolution(fir), Guard(self._rate, fir.dtype, upstream_delay=0, fir_delay=0))
        stages.swap(NewTaps(taps, delay=round(-design.horizon)))
        self._fixed = stages, replace(solved, solution=replace(solved.solution, design=design))
        controls = Controls()
        controls.adopt(Settings(response=self._wanted.response))
        return StageBlock("smoother", stages, controls, samp_rate=self._rate, is_complex=self._is_complex, inputs=1)

    def _finish(self, given: Array, made: Array) -> Array:
        made = made + self._wanted.dry_gain * (given - made) if self._wanted.dry_gain else made
        unit = self._controls.settings.unit
        self._meter.process([given[0] / unit], [made[0] / unit])
        return made

    def status(self) -> dict[str, Any]:
        stages, solved = self._fixed or (self._parts.recipe.fir, None)
        report = Report({"tracked": 0}) | self._front.report | stages.report() | self._meter.report()
        settings = replace(self._controls.settings, max_reduction=self._wanted.max_reduction)
        return self._parts.log.status(settings, report, solved)

    def design(self) -> Design | None:
        return self._parts.log.design(self._controls.settings, self._front.report)


def _as_design(smoother: Smoother, solved: Solved) -> Design:
    causal, job_problem = solved.solution.design, solved.solution.job_problem
    assert job_problem is not None
    gain = np.abs(fir_response(smoother.taps, causal.report["freqs"], causal.samp_rate))
    facts = job_problem.benefit(smoother.error) | {"ntaps": len(smoother.taps), "gain": gain, "phase": 0 * gain}
    return Design(smoother.taps, causal.samp_rate, -smoother.reach, causal.report.amended(facts, {}))
