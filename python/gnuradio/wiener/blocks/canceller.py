"""The cancelling block."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._types import Array
from ..estimation.coupling import CouplingEstimator
from ..estimation.measurement import Measurement
from ..fir.engine import Fir, Taps
from ..jobs.alignment import lateness
from ..jobs.cancelling import Cancel, too_late, unrelated
from ..jobs.diagnosis import ClockWatch
from ..jobs.job import JobSolution
from ..jobs.response import ResponseLike, as_response
from ..solver import whittle  # noqa: F401 - compiled now, so that no solve waits for it
from ..solver.search import Choices
from ..stages.coupling.stage import CouplingTracker
from .chain import Chain, stages_for
from .chain_solver import ChainSolver
from .coupling_block import CouplingBlock

# The reduction in the status is measured over a second, or over this many samples if they take longer.
_SAMPLES_OF_REDUCTION = 4096
# Chance does not give such a reduction.
_AUDIBLE_DB = 1.0
# A witness that explains this share of the primary is in step with it. The spectra show lags within the second number.
_EXPLAINED, _NEARBY = 0.9, 64
# In samples. A delay that the taps cannot hold is made in front of them, and the cure for one leaves them this margin.
_LONGEST_DELAY, _MARGIN = 2**22, 16


class _CancelSolver(ChainSolver):
    def __init__(
        self, job: Cancel, delay: int, own_delay: int, ntaps: int, channels: int, samp_rate: float, frozen: bool
    ) -> None:
        # Plain delays, since corrections in a basis with long tails would pile up junk that no later one removes.
        super().__init__(job, Choices(ntaps=ntaps, f0=samp_rate / 4), 0, channels=channels, frozen=frozen)
        self._clocks, self._delay, self._outer_delay = ClockWatch(), delay, delay - own_delay
        self._searched, self._out_of_step = 0, dict[str, str]()

    def offset_gain(self, start: Iterator[Array]) -> float:
        return float(self._tracker is not None)

    def _setters(self) -> Mapping[str, Callable[[Any], None]]:
        # A change of delay would drop or repeat samples of the primary.
        return {"frozen": self._set_frozen, "track": self.set_track}

    def _search(self, answer: JobSolution, measurement: Measurement) -> dict[str, str]:
        """For a witness that explains little, each time that the stream has doubled."""
        shares, estimator = answer.design.report["witness_shares"], self._estimator.estimator
        if not self._searched / 2 < measurement.position < 2 * self._searched or min(shares) > _EXPLAINED:
            assert isinstance(estimator, CouplingEstimator)
            self._searched, self._out_of_step = measurement.position, {}
            heard = estimator.heard() if min(shares) <= _EXPLAINED else np.zeros((0, 0))
            for number in range(1, len(heard)):
                if shares[number - 1] > _EXPLAINED or (late := lateness(heard[0], heard[number])) is None:
                    continue
                delay = self._outer_delay + late + _MARGIN
                if delay - self._delay > _NEARBY:
                    self._out_of_step.setdefault("late", too_late(number, delay))
                elif self._delay - delay > min(self._choices.ntaps or 0, measurement.segment_length / 4):
                    early = f"witness {number} hears the noise long before the primary does; set delay={delay}"
                    self._out_of_step.setdefault("early", early)
        return self._out_of_step

    def _learn(self, measurement: Measurement) -> JobSolution:
        answer = super()._learn(measurement)
        if found := self._search(answer, measurement):
            answer = answer.without_warnings(*(unrelated(number) for number in range(1, self._channels)))
            answer = answer.with_warnings(found | answer.warnings)
        if not isinstance(self._tracker, CouplingTracker):
            return answer
        if self._tracker.facts()["reduction_db"] > _AUDIBLE_DB and not any(answer.design.report["witness_shares"]):
            # A coupling that moves is averaged away in the solver's record, though the witnesses do explain much.
            answer = answer.without_warnings(*(unrelated(number) for number in range(1, self._channels)))
        ppm = self._clocks.parts_per_million(*self._tracker.followed(), measurement)
        if ppm is None:
            return answer
        ahead = "primary" if ppm > 0 else "witness"
        warning = (
            f"the clocks run about {abs(ppm):.2g} ppm apart, the {ahead}'s faster; that is tracked until the coupling "
            "slides out of the taps, so share one clock or resample"
        )
        return answer.with_warnings(answer.warnings | {"clocks": warning})


class canceller(Chain):
    """Subtracts from input 0, the primary, all that the other inputs, the witnesses, predict of it.

    Correlated, duplicate and dead witnesses are harmless, and so are offsets on them. Until the first solve the primary
    passes unchanged. The stream ends with the shortest input. Only the primary's tags pass. Ports: ``command``
    in, ``taps`` and ``status`` out.

    Parameters
    ----------
    witnesses
        How many, from 1 to 8.
    actuator
        An impulse response, or a function from Hz to complex gain, delay included. With one, the output is the
        feedforward drive u that makes ``primary + actuator * u`` least; it is 0 until the first solve. The primary must
        be measured without the drive acting on it.
    delay
        Samples by which the output lags the primary, for witnesses that hear the noise after it does. A negative
        one delays the witnesses instead, for those that hear it long before.
    track
        Follow a coupling that moves between solves. False leaves only the solver's taps. An actuator is not tracked.
    ntaps
        For each witness. By default up to 4096, or 1024 from three witnesses on and 512 from five.
    samp_rate
        In Hz.
    dtype
        `float` or `complex`.
    replay
        For files and simulations: wait for each solve, so that the output is the same at any speed.
    frozen
        Keep the first taps until `resume` is called.
    memory
        Seconds to average the spectrum over, or None for ever. A clear change is relearnt in any case.
    segment_length
        Samples in each segment of the spectrum estimate. Longer ones resolve narrower peaks, but need more data.
    crossfade
        Samples over which new taps are mixed in.
    buffer
        Items in each of the block's two buffers. By default about 0.1 s, or 0.4 s in replay, up to 2^21 items.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        witnesses: int = 1,
        actuator: ResponseLike | None = None,
        delay: int = 0,
        track: bool = True,
        ntaps: int | None = None,
        dtype: type = float,
        replay: bool = False,
        frozen: bool = False,
        memory: float | None = None,
        segment_length: int | None = None,
        crossfade: int = 0,
        buffer: int | None = None,
    ) -> None:
        samp_rate, is_complex = _checks.number("samp_rate", samp_rate, above=0), _checks.is_complex(dtype)
        channels = 1 + _checks.integer("witnesses", witnesses, 1, _checks.MAX_WITNESSES)
        # The block Toeplitz solve grows as ntaps² · witnesses³. The default is long, because on a drifting witness even
        # a faint tail of the coupling matters.
        default = 4096 if witnesses <= 2 else 1024 if witnesses <= 4 else 512
        is_fixed = ntaps is not None
        ntaps = _checks.integer("ntaps", default if ntaps is None else ntaps, 1, 2**14 // (channels - 1))
        whole_delay = _checks.integer("delay", delay, -_LONGEST_DELAY, _LONGEST_DELAY)
        delay = whole_delay if 0 <= whole_delay < ntaps else 0
        response = None if actuator is None else as_response("actuator", actuator, samp_rate, is_complex)
        solver = _CancelSolver(
            Cancel(response, whole_delay, delay, ntaps, is_fixed),
            whole_delay,
            delay,
            ntaps,
            channels,
            samp_rate,
            frozen,
        )
        untouched = np.zeros((channels, delay + 1), complex if is_complex else float)
        untouched[0, delay] = 1
        longest = _checks.MAX_SEGMENT // channels**2 * 4
        if segment_length is None:
            # A window hides the lags beyond a third of its length, and taps that were asked for are all needed.
            segment_length = min(max(4 * ntaps if is_fixed else ntaps, default, 1024), longest)
        estimator = CouplingEstimator(
            untouched,
            is_fixed=actuator is not None,
            samp_rate=samp_rate,
            is_complex=is_complex,
            segment_length=_checks.integer("segment_length", segment_length, 32, longest),
            # A delay slides the streams against the window. At this overlap the errors of neighbours cancel.
            overlap=0.75,
            stages=stages_for(ntaps),
            memory=memory,
        )
        if actuator is None:
            averaging = min(max(samp_rate, _SAMPLES_OF_REDUCTION), 2**20)
            fir: Fir = CouplingTracker(Taps(untouched), is_complex, exact=replay, delay=delay, memory=averaging)
        else:
            # The output is then a drive, and shows nothing of how well it cancels.
            fir = Fir(Taps(0 * untouched), is_complex, exact=replay)
        outer = whole_delay - delay
        super().__init__(
            "canceller",
            estimator,
            solver,
            fir,
            crossfade=crossfade,
            replay=replay,
            buffer=buffer,
            tag_delay=delay,
            estimator_block=CouplingBlock,
            lags=[max(outer, 0)] + [max(-outer, 0)] * (channels - 1),
        )
        self.set_track(track)

    def set_track(self, track: bool) -> None:
        """Follow a moving coupling between solves, or with False leave only the solver's taps."""
        self._solver.set_track(track)
