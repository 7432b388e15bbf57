"""The block that feeds an estimator and publishes its measurements."""

import time

import pmt

from .. import _checks
from .._types import Array
from ..estimation.estimator import Estimator
from ..estimation.screen import FRAME
from ..runtime import codec
from ..runtime.base import Block
from ..runtime.gate import END, Gate
from ..runtime.pacing import Pacer
from ..runtime.tags import Radios
from ..stages.settings import Settings
from . import messages
from .controls import Controls
from .schedule import Schedule

_SPECTRA = pmt.intern("spectra")
# In samples. A longer record gains too little from the next solve for a file to wait for it.
_YOUNG = 2**20
# In seconds. A solve that takes longer may be stuck, and is not waited for.
_LONGEST_SOLVE = 1.0


class EstimatorBlock(Block):
    """Measures one stream, or several together.

    Live, it takes at most `cpu_share` of a core, and `slow_share` more to keep the slow Welch stages fed.

    Inside a live block it has a `gate`. In replay it then publishes a jump in level at once, and leaves out spectra
    that are no news. And live, while the stream is ahead of the clock as a file is, it sees every sample of a young
    record and waits for each solve. A radio is never ahead, and so never waits.
    """

    def __init__(
        self,
        estimator: Estimator,
        controls: Controls,
        *,
        replay: bool,
        cpu_share: float,
        interval: float | None = None,
        slow_share: float = 0.0,
        gate: Gate | None = None,
        chunk: int = 0,
        finds_bursts: bool = False,
    ) -> None:
        self._estimator, self._controls, self._replay = estimator, controls, _checks.flag("replay", replay)
        self._gate, self._strict_gate = gate, gate if gate and gate.is_strict else None
        self._shares, self._finds_bursts = (
            (_checks.number("cpu_share", cpu_share, above=0, most=1), slow_share),
            finds_bursts,
        )
        # A canceller's tracker is steered by each solve.
        self._schedule = Schedule(estimator, interval, is_eager=not replay or estimator.channels > 1)
        super().__init__(
            "psd_estimator", is_complex=estimator.is_complex, inputs=estimator.channels + estimator.gauges, chunk=chunk
        )
        self._settings, self._radios = Settings(), Radios(estimator.channels, estimator.window.length)
        # A live block that asks for an interval has a reason, such as a fading path, and spectra small enough for it.
        self._keeps_interval = gate is not None and interval is not None
        self._is_outrun = False
        # Samples seen in this run, and the position at which listening to the noise ends, if it is going on.
        self._position = self._noise_until = 0
        self.message_port_register_out(_SPECTRA)

    def _on_start(self) -> None:
        self._pacer, self._slow_pacer = (Pacer(share) for share in self._shares)
        noise_left = self._noise_until - self._position
        self._position = self._noise_until = 0
        # The position of the spectrum whose solve a file waits for, and when it was sent.
        self._awaited, self._asked = -1, 0.0
        self._schedule.restart()
        self._estimator.skip(0)
        if noise_left > 0:
            self._listen_to_noise(noise_left)
        if self._gate:
            self._gate.restart()

    def _on_stop(self) -> None:
        try:
            self._publish(end=True)
        except Exception:
            # The solver and a replaying FIR would wait for the end for ever.
            until = {"until": END} if self._replay else {}
            self.message_port_pub(_SPECTRA, codec.encode({"position": self._position, "end": True, **until}))
            raise
        finally:
            if self._gate:
                self._gate.has_measured(END)

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._heed_settings()
        if not (count := self._heed_gate(len(inputs[0]))):
            return 0
        count = self._heed_tags(count)
        inputs = [each[:count] for each in inputs]
        return self._work_in_replay(inputs) if self._replay else self._work_live(inputs)

    def _heed_settings(self) -> None:
        old, new, estimator = self._settings, self._controls.settings, self._estimator
        if new is old:
            return
        self._settings = new
        if new.resets != old.resets:
            self._noise_until = 0
            self._relearn()
        # A new signal model may well mean a new signal, which the old record would refute.
        if new.signal is not None and new.signal != old.signal and estimator.age:
            self._relearn()
        if new.noise_requests != old.noise_requests:
            self._listen_to_noise(max(round(new.noise_samples(estimator.samp_rate) / FRAME), 1) * FRAME)
        estimator.memory, estimator.expects_bursts = new.memory, self._finds_bursts and new.signal is None
        self._schedule.want_news()

    def _heed_gate(self, count: int) -> int:
        """Start afresh if a stage has asked for that, and return how many samples may be taken now."""
        if not (gate := self._gate):
            return count
        while gate.must_relearn(self._position):
            self._relearn()
        if (count := min(count, gate.estimator_limit() - self._position)) <= 0:
            gate.estimator_waits()
        return max(count, 0)

    def _heed_tags(self, count: int) -> int:
        news, count = self._radios.scan(self.gateway, count, self._estimator.samp_rate)
        if news.retuned:
            self._relearn()
            self._estimator.samp_rate *= news.rate_ratio
        elif news.gap:
            self._estimator.note_gap()
        return count

    def _listen_to_noise(self, samples: int) -> None:
        self._noise_until = self._position + samples
        self._relearn()

    def _relearn(self) -> None:
        self._estimator.reset()
        if not self._replay:
            self._schedule.due = self._position + FRAME

    def _work_in_replay(self, inputs: list[Array]) -> int:
        schedule = self._schedule
        if self._position == schedule.due:
            self._publish()
        count = self._estimator.take([each[: schedule.due - self._position] for each in inputs])
        self._position += count
        if self._position == schedule.due or (self._strict_gate and self._estimator.has_jumped):
            self._publish()
        if self._strict_gate:
            self._strict_gate.has_measured(self._position)
        return count

    def _work_live(self, inputs: list[Array]) -> int:
        estimator, gate = self._estimator, self._gate
        is_young = gate is not None and estimator.age < _YOUNG
        is_ahead = is_young and self._pacer.is_ahead(self._position + len(inputs[0]), estimator.samp_rate)
        if gate:
            self._schedule.is_eager = not is_ahead or estimator.channels > 1
            is_waiting = gate.answered < self._awaited
            if is_ahead and not is_waiting:
                return self._work_ahead_of_the_clock(inputs)
            if is_ahead and time.monotonic() < self._asked + _LONGEST_SOLVE:
                gate.estimator_waits()
                return 0
        return self._work_by_the_clock(inputs)

    def _work_ahead_of_the_clock(self, inputs: list[Array]) -> int:
        estimator, due = self._estimator, self._schedule.due
        estimator.rest_fast_stages(False)
        count = estimator.take([each[: max(due - self._position, FRAME)] for each in inputs])
        self._position += count
        if self._position >= due or estimator.has_jumped:
            self._awaited, self._asked = self._position, time.monotonic()
            self._publish()
        return count

    def _work_by_the_clock(self, inputs: list[Array]) -> int:
        self._position += len(inputs[0])
        if self._is_behind:
            self._estimator.skip(len(inputs[0]))
            return len(inputs[0])
        if pacer := next((each for each in (self._pacer, self._slow_pacer) if each.may_work()), None):
            began = time.thread_time()
            self._estimator.rest_fast_stages(pacer is self._slow_pacer)
            self._estimator.push(inputs)
            pacer.spend(time.thread_time() - began)
        else:
            self._estimator.skip(len(inputs[0]))
        if self._estimator.has_jumped or (self._position >= self._schedule.due and self._may_publish()):
            began = time.thread_time()
            self._publish()
            self._pacer.has_published(time.thread_time() - began)
        return len(inputs[0])

    def _may_publish(self) -> bool:
        return self._keeps_interval or self._pacer.may_publish()

    def _noise_progress(self, end: bool) -> str:
        if not self._noise_until:
            return ""
        if self._estimator.has_jumped:
            return "interrupted"
        return "learnt" if self._position >= self._noise_until or end else "learning"

    def _publish(self, *, end: bool = False) -> None:
        estimator, gate = self._estimator, self._strict_gate
        noise = self._noise_progress(end)
        is_news = self._schedule.look(self._position) or end or bool(noise)
        measurement = estimator.measure() if is_news or not gate else None
        if gate and is_news and not end:
            gate.stop_at(self._position)
        fields = {} if measurement is None else messages.measurement_fields(measurement)
        fields |= {name: getattr(estimator, name) for name in messages.COUNTERS}
        fields |= {"position": self._position, "end": end, "news": is_news, "resets": self._settings.resets}
        if noise:
            fields["noise"] = noise
            if noise == "learning":
                self._schedule.due = min(self._schedule.due, self._noise_until)
            else:
                self._noise_until = 0
                estimator.reset()
                self._schedule.due = self._position + FRAME
        if self._replay:
            fields["until"] = self._schedule.due
        else:
            self._is_outrun |= self._pacer.is_outrun(self._position, estimator.samp_rate)
            fields["outrun"] = self._is_outrun
        self.message_port_pub(_SPECTRA, codec.encode(fields))


def is_replaying(block: EstimatorBlock) -> bool:
    return block._replay
