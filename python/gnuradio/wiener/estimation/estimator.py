"""The streaming spectrum estimator: screen, cascade and memory.

Samples wait in a buffer until a block is full or a measurement is wanted. Only the detector of jumps in level sees
them as they come. At a jump the record is set aside and a new one begins. If the old level returns, so does its record.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._types import Array
from ..transforms.planes import separate
from . import level
from .bursts import BurstDetector
from .carrier import CarrierDetector
from .cascade import Cascade
from .change import SPAN_IN_SEGMENTS
from .measurement import Bursts, Measurement
from .screen import FRAME, Screen
from .windows import Window

# In samples: the most that wait in the buffer.
_BLOCK = 2**18
# Each begins only once the record is long enough for it. The last resolves a ten-billionth of the sample rate.
MAX_STAGES = 12
# The white floor that is added to every spectrum, as a fraction of the second differences' power.
_FLOOR = 1e-10
# The screen has no baseline for this many first frames ...
_OPENING_FRAMES = 3
# ... so they are dropped as a glitch if one has this multiple of the last one's energy.
_FALSE_START = 1e4
# The longest hold-off between two jumps in level is the longer of these.
_HOLD_OFF_SECONDS = 30.0
_HOLD_OFF_SAMPLES = 2**18
# In samples. A level that returns within this time need not have been a signal.
_LONGEST_GLITCH = 1024
# A mean that grows by this factor at a jump in level has come with a new signal.
_NEW_MEAN = 3.0


@dataclass
class _Record:
    """All that has been learnt since the last fresh start."""

    screen: Screen
    cascade: Cascade
    sums: Array
    samples: float = 0.0
    # Samples used, however short the memory.
    age: int = 0


class Estimator:
    """Takes samples in pieces of any size. The result depends on where `measure` is called, never on the pieces."""

    # Further streams, after the `channels`, that only help to choose which samples to learn from.
    gauges = 0
    # Whether to look for bursts, and take them as part of the stream.
    expects_bursts = False
    # False averages over everything, as suits a recording that is judged as a whole.
    follows_changes = True

    def __init__(
        self,
        *,
        samp_rate: float,
        is_complex: bool,
        channels: int = 1,
        segment_length: int = 4096,
        window: str = "hann",
        overlap: float = 0.5,
        stages: int = 8,
        memory: float | None = None,
    ) -> None:
        self.samp_rate = _checks.number("samp_rate", samp_rate, above=0)
        self.window = Window(
            window, _checks.integer("segment_length", segment_length, 32, _checks.MAX_SEGMENT), overlap
        )
        self.stages = _checks.integer("stages", stages, 1, MAX_STAGES)
        self.is_complex, self.channels, self._parts = is_complex, channels, 2 if is_complex else 1
        self.memory = None if memory is None else _checks.number("memory", memory, least=FRAME / self.samp_rate)
        self._pending = np.empty(((channels + self.gauges) * self._parts, _BLOCK), np.float32)
        self.nonfinite = self.rejected = self.skipped = self.relearned = self.gaps = 0
        # True from a jump in level until the next measurement.
        self.has_jumped = self._only_slow = False
        self._opening: list[Array] = []
        self._start()

    def _start(self) -> None:
        self._record = self._set_aside = self._new_record()
        self._jumps = level.JumpDetector(max(_HOLD_OFF_SECONDS * self.samp_rate, _HOLD_OFF_SAMPLES))
        self._bursts, self._carrier = BurstDetector(self.samp_rate, self._parts), CarrierDetector()
        self._filled, self.has_jumped = 0, False

    def _new_record(self) -> _Record:
        screen = Screen(len(self._pending), self._parts, self.channels * self._parts, _BLOCK)
        return _Record(screen, self._new_cascade(), np.zeros(self.channels * self._parts))

    def _new_cascade(self) -> Cascade:
        return Cascade(self.window, self.channels, self.is_complex, self.stages)

    @property
    def age(self) -> int:
        return self._record.age

    def reset(self) -> None:
        self._digest()
        self._opening = []
        self.relearned += 1
        self._start()

    def push(self, channels: Sequence[Array]) -> None:
        done = 0
        while done < len(channels[0]):
            done += self.take([each[done:] for each in channels])

    def take(self, channels: Sequence[Array]) -> int:
        """Push samples up to the first jump in level, if there is one, and return their number."""
        # The memory fades a block at a time, so blocks must be short beside it.
        block = _BLOCK if self.memory is None else int(min(_BLOCK, self.memory * self.samp_rate / 8))
        block = max(FRAME, block // FRAME * FRAME)
        done, length = 0, len(channels[0])
        while done < length:
            # A false start costs all that is waiting, so the opening frames are judged by themselves.
            due = min(block, (_OPENING_FRAMES - len(self._opening)) * FRAME or block)
            before, count = self._filled, min(max(due - self._filled, 0), length - done)
            self._store([each[done : done + count] for each in channels])
            end, found = self._look_for_jump(before)
            if found != level.NOTHING:
                self._change_record(end, found)
                return done + end - before
            done += count
            if self._filled >= due:
                self._digest()
        return length

    def _store(self, channels: Sequence[Array]) -> None:
        for index, channel in enumerate(channels):
            planes = self._pending[index * self._parts :, self._filled : self._filled + len(channel)]
            if self.is_complex:
                separate(np.ascontiguousarray(channel, np.complex64).view(np.float32), planes[0], planes[1])
            else:
                planes[0] = channel
        self._filled += len(channels[0])

    def _look_for_jump(self, since: int) -> tuple[int, int]:
        # Bursts are no change, but part of the average.
        if self.channels > 1 or not self.follows_changes or self._bursts.was_nonstationary:
            return self._filled, level.NOTHING
        return self._jumps.scan(self._pending, since // FRAME * FRAME, self._filled // FRAME * FRAME)

    def _change_record(self, end: int, found: int) -> None:
        """The frames that confirmed the jump end at `end`. The first of them may hold both levels, and is left out."""
        after = self._pending[:, max(end - (level.FRAMES_TO_CONFIRM - 1) * FRAME, 0) : end].copy()
        self._filled = max(end - level.FRAMES_TO_CONFIRM * FRAME, 0)
        self._digest()
        self._interrupt()
        if found == level.JUMP:
            self._set_aside, self._record = self._record, self._new_record()
        else:
            if self.age > _LONGEST_GLITCH:
                self._bursts.expect_more()
            self._record = self._set_aside
        self._pending[:, : after.shape[1]], self._filled = after, after.shape[1]
        self.relearned += 1
        self.has_jumped = True

    def rest_fast_stages(self, only_slow: bool) -> None:
        """While they rest, the slow stages still see every sample, at a fraction of the cost."""
        if only_slow != self._only_slow:
            self._digest()
            self._only_slow = only_slow

    def skip(self, count: int) -> None:
        """Account for samples that are passed over."""
        self._digest()
        self.skipped += count + self._filled
        self._filled = 0
        self._interrupt()

    def _interrupt(self) -> None:
        self._record.screen.interrupt()
        self._record.cascade.interrupt()

    def _learn(self, differences: Array, is_alive: Array, is_spike: Array) -> Array:
        """Returns which frames count towards the record."""
        usable = is_alive & ~is_spike
        self._push_frames(differences, usable)
        if self.expects_bursts:
            # Digital silence is no gap in which the noise could be heard.
            frames = differences.reshape(len(differences), -1, FRAME)
            self._bursts.push(differences if is_alive.all() else frames[:, is_alive].reshape(len(frames), -1))
        return usable

    def _push_frames(self, differences: Array, usable: Array) -> None:
        edges = [0, *(np.flatnonzero(np.diff(usable)) + 1), len(usable)]
        for first, end in itertools.pairwise(edges):
            if usable[first]:
                self._record.cascade.push(differences[:, first * FRAME : end * FRAME], only_slow=self._only_slow)
            else:
                self._record.cascade.interrupt()

    def note_gap(self) -> None:
        """Samples are missing before the next one, so no segment may reach across."""
        self.skip(0)
        self.gaps += 1

    def _digest(self) -> None:
        whole, record = self._filled // FRAME * FRAME, self._record
        if not whole:
            return
        screened = record.screen(self._pending[:, :whole], expects_bursts=self.expects_bursts)
        if self.is_complex and self.channels == 1:
            self._carrier.push(self._pending[:, :whole])
        self._pending[:, : self._filled - whole] = self._pending[:, whole : self._filled]
        self._filled -= whole
        self.nonfinite += screened.nonfinite
        if self._is_false_start(screened.differences):
            self.rejected, self.relearned = self.rejected + whole, self.relearned + 1
            self._start()
            return
        if self.memory is not None:
            fresh = int((screened.is_alive & ~screened.is_spike).sum()) * FRAME
            self._fade(math.exp(-fresh / (self.memory * self.samp_rate)))
        usable = self._learn(screened.differences, screened.is_alive, screened.is_spike)
        used, sums = int(usable.sum()) * FRAME, self._for_the_mean(screened.sums[:, usable]).sum(axis=1)
        self.rejected += whole - used
        self.skipped += whole * self._only_slow
        record.sums += sums
        record.samples += used
        record.age += used
        if self._forget_changes() == 1:
            record.age = SPAN_IN_SEGMENTS * self.window.length
            record.samples = min(record.samples, record.age)
            record.sums = sums * (record.samples / max(used, 1))

    def _for_the_mean(self, sums: Array) -> Array:
        """The frame sums that count towards the mean, given those of the usable frames, with a row for each plane."""
        return sums

    def _forget_changes(self) -> float:
        """Returns the fraction of the band that has changed. Bursts are no change, but part of the average."""
        if not self.follows_changes or self.is_nonstationary:
            self._record.cascade.settle()
            return 0.0
        if changed := self._record.cascade.forget_changes():
            self.relearned += 1
            self._on_change()
        return changed

    def _is_false_start(self, differences: Array) -> bool:
        if not (missing := _OPENING_FRAMES - len(self._opening)):
            return False
        frames = differences[: self.channels * self._parts, : missing * FRAME].astype(float)
        self._opening += list((frames**2).reshape(len(frames), -1, FRAME).sum(axis=2).T)
        *first, last = self._opening
        return len(self._opening) == _OPENING_FRAMES and bool((np.max(first, axis=0) > _FALSE_START * last).any())

    def _fade(self, factor: float) -> None:
        self._record.cascade.fade(factor)
        self._record.sums *= factor
        self._record.samples *= factor

    def _on_change(self) -> None:
        """Runs when the past has been forgotten in some band."""

    @property
    def is_nonstationary(self) -> bool:
        """Whether the stream's power comes and goes."""
        return self.expects_bursts and self._bursts.is_nonstationary

    def nonstationary_bursts(self) -> Bursts | None:
        """The same object for as long as the verdict stands, or None on a stationary stream."""
        return self._bursts.judge() if self.is_nonstationary else None

    def review(self) -> None:
        """Bring the counters and `is_nonstationary` up to date."""
        self._digest()

    def _has_new_mean(self) -> bool:
        """As at the start of a packet that is tuned to 0 Hz. A DC spike would have been there before it."""
        new, old = self._record, self._set_aside
        is_young = self.is_complex and new.age < SPAN_IN_SEGMENTS * self.window.length
        return is_young and math.hypot(*new.sums) * old.samples > _NEW_MEAN * math.hypot(*old.sums) * new.samples

    def measure(self) -> Measurement | None:
        """The estimate from all whole frames so far, or None before the first segment."""
        self._digest()
        self.has_jumped, record = False, self._record
        if (spectrum := record.cascade.spectrum()) is None:
            return None
        cycles, density, averages = spectrum
        # A noiseless stream would leave the filter free to have any gain where there is nothing. The floor is set by
        # the second differences, which drift does not swell.
        shape = 16 * np.sin(np.pi * cycles) ** 4 * np.gradient(cycles)
        density += _FLOOR * np.diag(np.einsum("n,nii->i", shape, density).real)
        mean = record.sums / record.samples
        return Measurement(
            samp_rate=self.samp_rate,
            is_complex=self.is_complex,
            freqs=cycles * self.samp_rate,
            density=density / self.samp_rate,
            averages=averages,
            bandwidth=self.window.bandwidth,
            mean=mean.view(complex) if self.is_complex else mean,
            samples=record.samples,
            segment_length=self.window.length,
            window=self.window.name,
            epoch=self.relearned,
            has_carrier=self._carrier.has_carrier or self._has_new_mean(),
            bursts=self._bursts.judge() if self.expects_bursts else None,
        )
