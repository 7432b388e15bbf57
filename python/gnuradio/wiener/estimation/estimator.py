"""The streaming spectrum estimator: screen, cascade and memory."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .. import _checks
from .._types import Array
from ..transforms.planes import separate
from .cascade import Cascade
from .change import SPAN_IN_SEGMENTS
from .measurement import Measurement
from .screen import FRAME, Screen
from .windows import Window

_BLOCK = 2**18
_MAX_STAGES = 12
_FLOOR = 1e-10
# The screen has nothing to judge the first frames by. They held a glitch if they are so much louder than the last one.
_OPENING_FRAMES, _FALSE_START = 3, 1e4


class Estimator:
    """Takes samples in pieces of any size. The result depends on where `measure` is called, never on the pieces."""

    # Further streams, after the `channels`, that only help to choose which samples to learn from.
    gauges = 0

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
        self._stages = _checks.integer("stages", stages, 1, _MAX_STAGES)
        self.is_complex, self.channels, self._parts = is_complex, channels, 2 if is_complex else 1
        self.memory = self.checked_memory(memory)
        self._pending = np.empty(((channels + self.gauges) * self._parts, _BLOCK), np.float32)
        self._earlier_nonfinite = self.rejected = self.skipped = self.relearned = self.gaps = 0
        self._opening: list[Array] = []
        self._start()

    def checked_memory(self, memory: float | None) -> float | None:
        return None if memory is None else _checks.number("memory", memory, least=FRAME / self.samp_rate)

    def _start(self) -> None:
        self._screen = Screen(len(self._pending), self._parts, self.channels * self._parts, _BLOCK)
        self._cascade = self._new_cascade()
        self._sums = np.zeros(self.channels * self._parts)
        self._filled = 0
        self._samples = 0.0
        # Samples used since the last fresh start, however short the memory.
        self.age = 0

    def _new_cascade(self) -> Cascade:
        return Cascade(self.window, self.channels, self.is_complex, self._stages)

    def reset(self) -> None:
        self._digest()
        self._opening = []
        self._start_again()

    def _start_again(self) -> None:
        self._earlier_nonfinite = self.nonfinite
        self.relearned += 1
        self._start()

    @property
    def nonfinite(self) -> int:
        return self._earlier_nonfinite + self._screen.nonfinite

    def push(self, channels: Sequence[Array]) -> None:
        # The memory fades a block at a time, so blocks must be short beside it.
        block = _BLOCK if self.memory is None else int(min(_BLOCK, self.memory * self.samp_rate / 8))
        block = max(FRAME, block // FRAME * FRAME)
        done, length = 0, len(channels[0])
        while done < length:
            count = min(max(block - self._filled, 0), length - done)
            for index, channel in enumerate(channels):
                planes = self._pending[index * self._parts :, self._filled : self._filled + count]
                if self.is_complex:
                    pairs = np.ascontiguousarray(channel[done : done + count], np.complex64).view(np.float32)
                    separate(pairs, planes[0], planes[1])
                else:
                    planes[0] = channel[done : done + count]
            self._filled += count
            done += count
            if self._filled >= block:
                self._digest()

    def skip(self, count: int) -> None:
        """Account for samples that are passed over."""
        self._digest()
        self.skipped += count + self._filled
        self._filled = 0
        self._interrupt()

    def _interrupt(self) -> None:
        self._screen.interrupt()
        self._cascade.interrupt()

    def _learn(self, differences: Array, is_alive: Array, is_spike: Array) -> Array:
        """Returns which frames count towards the record."""
        usable = is_alive & ~is_spike
        self._push_frames(differences, usable)
        return usable

    def _push_frames(self, differences: Array, usable: Array) -> None:
        edges = [0, *(np.flatnonzero(np.diff(usable)) + 1), len(usable)]
        for first, end in itertools.pairwise(edges):
            if usable[first]:
                self._cascade.push(differences[:, first * FRAME : end * FRAME])
            else:
                self._cascade.interrupt()

    def note_gap(self) -> None:
        """Samples are missing before the next one, so no segment may reach across."""
        self.skip(0)
        self.gaps += 1

    def _digest(self) -> None:
        whole = self._filled // FRAME * FRAME
        if not whole:
            return
        differences, is_alive, is_spike, sums = self._screen(self._pending[:, :whole])
        self._pending[:, : self._filled - whole] = self._pending[:, whole : self._filled]
        self._filled -= whole
        if self._is_false_start(differences):
            self.rejected += whole
            self._start_again()
            return
        if self.memory is not None:
            self._fade(math.exp(-int((is_alive & ~is_spike).sum()) * FRAME / (self.memory * self.samp_rate)))
        usable = self._learn(differences, is_alive, is_spike)
        used = int(usable.sum()) * FRAME
        self.rejected += whole - used
        self._sums += sums[:, usable].sum(axis=1)
        self._samples += used
        self.age += used
        changed = self._cascade.forget_changes()
        self.relearned += changed > 0
        if changed > 0:
            self._on_change()
        if changed == 1:
            self.age = SPAN_IN_SEGMENTS * self.window.length
            self._samples = min(self._samples, self.age)
            self._sums = sums[:, usable].sum(axis=1) * (self._samples / max(used, 1))

    def _is_false_start(self, differences: Array) -> bool:
        if not (missing := _OPENING_FRAMES - len(self._opening)):
            return False
        frames = differences[: self.channels * self._parts, : missing * FRAME].astype(float)
        self._opening += list((frames**2).reshape(len(frames), -1, FRAME).sum(axis=2).T)
        *first, last = self._opening
        return len(self._opening) == _OPENING_FRAMES and bool((np.max(first, axis=0) > _FALSE_START * last).any())

    def _fade(self, factor: float) -> None:
        self._cascade.fade(factor)
        self._sums *= factor
        self._samples *= factor

    def _on_change(self) -> None:
        """Runs when the past has been forgotten in some band."""

    def measure(self) -> Measurement | None:
        """The estimate from all whole frames so far, or None before the first segment."""
        self._digest()
        if (spectrum := self._cascade.spectrum()) is None:
            return None
        cycles, density, averages = spectrum
        # A noiseless stream would leave the filter free to have any gain where there is nothing. The floor is set by
        # the second differences, which drift does not swell.
        shape = 16 * np.sin(np.pi * cycles) ** 4 * np.gradient(cycles)
        density += _FLOOR * np.diag(np.einsum("n,nii->i", shape, density).real)
        mean = self._sums / self._samples
        return Measurement(
            samp_rate=self.samp_rate,
            is_complex=self.is_complex,
            freqs=cycles * self.samp_rate,
            density=density / self.samp_rate,
            averages=averages,
            bandwidth=self.window.bandwidth,
            mean=mean.view(complex) if self.is_complex else mean,
            samples=self._samples,
            segment_length=self.window.length,
            window=self.window.name,
            epoch=self.relearned,
        )
