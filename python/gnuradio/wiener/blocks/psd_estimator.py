"""The spectrum estimator block."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import pmt

from .. import _checks
from .._types import Array
from ..estimation.estimator import Estimator
from ..estimation.screen import FRAME
from ..runtime import codec
from ..runtime.base import Block, handler
from ..runtime.gate import Gate
from ..runtime.pacing import Pacer
from ..runtime.tags import Radio, first_reading
from . import messages
from .schedule import Schedule

_SPECTRA = pmt.intern("spectra")
# `learn_noise` listens for so many seconds, or samples if they take longer.
_NOISE_SECONDS, _NOISE_SAMPLES = 1.0, 8192
# A record of so many samples gains little from the next solve. A block that waits must stay ready to be stopped.
_YOUNG, _SECONDS_TO_WAIT = 2**20, 0.02
# A solve that takes more seconds than this may be stuck, and is not waited for.
_LONGEST_SOLVE = 1.0


class EstimatorBlock(Block):
    """Publishes an estimator's measurements, of one stream or of several together.

    Live, it takes at most `cpu_share` of a core, and `slow_share` more to keep the slow stages fed. In replay with a
    `gate`, it publishes a jump in level at once, and leaves out spectra that are no news.
    """

    def __init__(
        self,
        estimator: Estimator,
        *,
        interval: float | None,
        replay: bool,
        cpu_share: float,
        slow_share: float = 0.0,
        gate: Gate | None = None,
        chunk: int = 0,
    ) -> None:
        self._estimator, self._replay, self._gate = estimator, _checks.flag("replay", replay), gate
        self._shares = _checks.number("cpu_share", cpu_share, above=0, most=1), slow_share
        # A canceller's tracker is steered by each solve.
        self._schedule = Schedule(estimator, interval, is_eager=not replay or estimator.channels > 1)
        super().__init__(
            "psd_estimator", is_complex=estimator.is_complex, inputs=estimator.channels + estimator.gauges, chunk=chunk
        )
        # What other threads want done. Only the block's own may touch the estimator, between two chunks.
        self._requests: deque[Callable[[], None]] = deque()
        # The samples at which to start afresh, which the block upstream adds before it hands them on.
        self.outdated: deque[int] = deque()
        self._outrun, self._signal = False, None
        # The position at which listening to the noise ends, if it is going on. And how often the user has reset.
        self._noise_until = self._position = self._resets = 0
        self._radios = [Radio() for _ in range(estimator.channels)]
        self.message_port_register_out(_SPECTRA)
        self._listen("command", "_on_command")

    def reset(self) -> None:
        """Forget all that was measured, also a noise that was learnt."""
        self._requests.append(self._reset)

    def _reset(self) -> None:
        self._noise_until, self._resets = 0, self._resets + 1
        self._relearn()

    def set_memory(self, memory: float | None) -> None:
        """Average over about `memory` seconds from now on, or forever if None."""
        self._requests.append(partial(setattr, self._estimator, "memory", self._estimator.checked_memory(memory)))

    @handler
    def _on_command(self, message: Any) -> None:
        command = messages.read_command(message)
        if "memory" in command:
            self.set_memory(command["memory"])
        if command.get("reset"):
            self.reset()
        if command.get("learn_noise"):
            self._learn_noise(None)
        if "signal" in command:
            self._follow_signal(command["signal"])

    def _learn_noise(self, seconds: float | None) -> None:
        rate = self._estimator.samp_rate
        if seconds is None:
            seconds = max(_NOISE_SECONDS, _NOISE_SAMPLES / rate)
        samples = _checks.number("seconds", seconds, least=FRAME / rate, most=2**50 / rate) * rate
        self._requests.append(partial(self._listen_to_noise, round(samples / FRAME) * FRAME))

    def _listen_to_noise(self, samples: int) -> None:
        self._noise_until = self._position + samples
        self._relearn()

    def _follow_signal(self, signal: Any) -> None:
        """A new signal model may well mean a new signal, which the old record would refute."""
        if signal is not None and signal != self._signal and self._estimator.age:
            self._requests.append(self._relearn)
        self._signal = signal

    def _on_start(self) -> None:
        self._pacer, self._slow_pacer = (Pacer(share) for share in self._shares)
        if self._noise_until > self._position:
            self._requests.appendleft(partial(self._listen_to_noise, self._noise_until - self._position))
        self._position = self._noise_until = 0
        self._schedule.restart()
        self._estimator.skip(0)
        if self._gate:
            self._gate.close()

    def _on_stop(self) -> None:
        try:
            self._publish(end=True)
        except Exception:
            # The solver and a replaying FIR would wait for the end for ever.
            until = {"until": messages.MAX_POSITION} if self._replay else {}
            self.message_port_pub(_SPECTRA, codec.encode({"position": self._position, "end": True, **until}))
            raise
        finally:
            if self._gate:
                self._gate.open_to(messages.MAX_POSITION)

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        while self._requests:
            self._requests.popleft()()
        count = self._heed_tags(self._heed_outdated(len(inputs[0])))
        inputs = [each[:count] for each in inputs]
        return self._work_in_replay(inputs) if self._replay else self._work_live(inputs)

    def _work_in_replay(self, inputs: list[Array]) -> int:
        schedule = self._schedule
        if self._position == schedule.due:
            self._publish()
        count = self._estimator.take([each[: schedule.due - self._position] for each in inputs])
        self._position += count
        if self._position == schedule.due or (self._gate and self._estimator.has_jumped):
            self._publish()
        if self._gate:
            self._gate.open_to(self._position)
        return count

    def _work_live(self, inputs: list[Array]) -> int:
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
        if self._estimator.has_jumped or (self._position >= self._schedule.due and self._pacer.may_publish()):
            began = time.thread_time()
            self._publish()
            self._pacer.has_published(time.thread_time() - began)
        return len(inputs[0])

    def _relearn(self) -> None:
        self._estimator.reset()
        if not self._replay:
            self._schedule.due = self._position + FRAME

    def _heed_outdated(self, count: int) -> int:
        """Start afresh if that is due, and return how many samples come before it is due again."""
        while self.outdated:
            if (ahead := self.outdated[0] - self.gateway.nitems_read(0)) > 0:
                return int(min(count, ahead))
            self.outdated.popleft()
            self._relearn()
        return count

    def _heed_tags(self, count: int) -> int:
        """Act on the radios' tags at the first sample, and return how many samples come before the next such tag."""
        estimator, first, news = self._estimator, self.gateway.nitems_read(0), {}
        for port, radio in enumerate(self._radios):
            reading = first_reading(self.gateway.get_tags_in_window(port, 0, count))
            if reading and reading.offset == first:
                news[port] = radio.hear(reading, estimator.samp_rate, estimator.samp_rate / estimator.window.length)
                reading = first_reading(self.gateway.get_tags_in_window(port, 1, count))
            if reading:
                count = reading.offset - first
        if any(each.retuned for each in news.values()):
            self._relearn()
            # A resampler upstream does not correct the tag, so only its ratio to the last one can be trusted.
            estimator.samp_rate *= news[0].rate_ratio if 0 in news else 1
        elif any(each.gap for each in news.values()):
            estimator.note_gap()
        return count

    def _noise_progress(self, end: bool) -> str:
        if not self._noise_until:
            return ""
        if self._estimator.has_jumped:
            return "interrupted"
        return "learnt" if self._position >= self._noise_until or end else "learning"

    def _publish(self, *, end: bool = False) -> None:
        estimator = self._estimator
        noise = self._noise_progress(end)
        is_news = self._schedule.look(self._position) or end or bool(noise)
        measurement = estimator.measure() if is_news or not self._gate else None
        if self._gate and is_news and not end:
            self._gate.stop_at(self._position)
        fields = {} if measurement is None else messages.measurement_fields(measurement)
        fields |= {name: getattr(estimator, name) for name in messages.COUNTERS}
        fields |= {"position": self._position, "end": end, "news": is_news, "resets": self._resets}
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
            self._outrun |= self._pacer.is_outrun(self._position, estimator.samp_rate)
            fields["outrun"] = self._outrun
        self.message_port_pub(_SPECTRA, codec.encode(fields))


def is_replaying(block: EstimatorBlock) -> bool:
    return block._replay


class ChainEstimator(EstimatorBlock):
    """Inside a chain, whose other parts can reach it directly.

    Live, while the stream is ahead of the clock, as a file is, it sees every sample of a young record and waits for
    each solve. That holds up the source, and so the FIR. A radio is never ahead, and so never waits.
    """

    def __init__(self, estimator: Estimator, **options: Any) -> None:
        super().__init__(estimator, **options)
        self._awaited, self._asked, self._answered = 0, 0.0, threading.Event()

    def _on_start(self) -> None:
        super()._on_start()
        self._awaited = 0

    def hear_answer(self, position: int) -> None:
        """The solver has dealt with the spectrum of that sample."""
        if position >= self._awaited:
            self._awaited = 0
            self._answered.set()

    def _work_live(self, inputs: list[Array]) -> int:
        estimator, schedule = self._estimator, self._schedule
        is_ahead = estimator.age < _YOUNG and self._pacer.is_ahead(self._position + len(inputs[0]), estimator.samp_rate)
        schedule.is_eager = not is_ahead or estimator.channels > 1
        if not is_ahead or (self._awaited and time.monotonic() > self._asked + _LONGEST_SOLVE):
            return super()._work_live(inputs)
        if self._awaited:
            self._answered.wait(_SECONDS_TO_WAIT)
            self._answered.clear()
            return 0
        estimator.rest_fast_stages(False)
        count = estimator.take([each[: max(schedule.due - self._position, FRAME)] for each in inputs])
        self._position += count
        if self._position >= schedule.due or estimator.has_jumped:
            self._awaited, self._asked = self._position, time.monotonic()
            self._publish()
        return count

    @property
    def estimator(self) -> Estimator:
        return self._estimator

    def want_news(self) -> None:
        """Publish the next spectrum, even if it is no news."""
        self._schedule.want_news()

    def expect_bursts(self, expects_bursts: bool) -> None:
        self._requests.append(partial(setattr, self._estimator, "expects_bursts", expects_bursts))

    def learn_noise(self, seconds: float | None) -> None:
        self._learn_noise(seconds)

    def follow_signal(self, signal: Any) -> None:
        self._follow_signal(signal)


class psd_estimator(EstimatorBlock):
    """Measures a stream's spectrum by Welch's method at many resolutions, and publishes it on the port ``spectra``.

    It turns away spikes, clipping and dropouts, and forgets the past in any band that changes. An ``rx_freq`` or
    ``rx_rate`` tag with a new value makes it start afresh, and no segment spans an overflow that a radio has tagged.

    Parameters
    ----------
    samp_rate
        In Hz.
    dtype
        `float` or `complex`.
    segment_length
        Samples in a segment, at each stage.
    window
        "hann", "slepian", "nuttall", "blackmanharris", "blackman", "hamming" or "boxcar".
    overlap
        The share of a segment that the next one repeats.
    stages
        Each stage after the first resolves the low end four times more finely. 1 gives plain Welch.
    memory
        Seconds to average over, or None for ever.
    interval
        Seconds of stream between spectra. By default they come often at first, and then about once a second.
    replay
        Publish at sample numbers fixed by the data alone, for a FIR with ``replay=True`` to wait on.
    cpu_share
        Live, skip samples rather than take more than this share of one core.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        dtype: type = float,
        segment_length: int = 4096,
        window: str = "hann",
        overlap: float = 0.5,
        stages: int = 8,
        memory: float | None = None,
        interval: float | None = None,
        replay: bool = False,
        cpu_share: float = 1.0,
    ) -> None:
        estimator = Estimator(
            samp_rate=samp_rate,
            is_complex=_checks.is_complex(dtype),
            segment_length=segment_length,
            window=window,
            overlap=overlap,
            stages=stages,
            memory=memory,
        )
        super().__init__(estimator, interval=interval, replay=replay, cpu_share=cpu_share)
