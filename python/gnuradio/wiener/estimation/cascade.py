"""Welch stages at many resolutions, merged into one spectrum.

Short segments give a first estimate early and retire once longer ones have caught up. Each further stage runs at a
quarter of the rate before it, so all of them together cost a third more than the first.
"""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..transforms.decimation import RATIO, TAPS, Decimator
from .change import SPAN_IN_SEGMENTS, has_gross_change, review
from .welch import Stage
from .windows import Window

# In samples: the shortest segment, for the first estimate.
_SHORTEST = 128
# The fraction of a decimated stage's rate that is free of aliases and droop.
_CLEAN_BAND = 0.25
_TAP_TIMES = np.arange(TAPS) - (TAPS - 1) / 2
_PHASES = (np.sinc(_TAP_TIMES / RATIO) * np.kaiser(TAPS, 12.3)).reshape(-1, RATIO)
# With equal DC gain in each polyphase branch nothing aliases to DC, where the differences are faintest.
_LOW_PASS = (_PHASES / _PHASES.sum(axis=0) / RATIO).ravel().astype(np.float32)
# These take nearly all of the time, so they are the ones to rest when there is too little.
_FAST_STAGES = 2


class Cascade:
    """Takes the first differences of a stream, which keep drift from leaking through the window."""

    def __init__(self, window: Window, channels: int, is_complex: bool, stages: int) -> None:
        self._window, self._channels, self._is_complex = window, channels, is_complex
        # Cross-spectra from few segments fit noise, the more so the more channels there are.
        self._enough = 4 * channels
        lengths = [window.length // RATIO**k for k in range(1, 8) if stages > 1]
        self._early = [self._new_stage(replace(window, length=n)) for n in lengths if n >= _SHORTEST]
        self._stages = [self._new_stage(window)]
        self._decimators = [Decimator(_LOW_PASS, channels * (2 if is_complex else 1)) for _ in range(stages - 1)]
        self._unreviewed = 0

    def _new_stage(self, window: Window) -> Stage:
        return Stage(window, self._channels, self._is_complex)

    def push(self, planes: Array, *, only_slow: bool = False) -> None:
        if only_slow:
            for stage in self._early + self._stages[:_FAST_STAGES]:
                stage.interrupt()
        else:
            self._unreviewed += planes.shape[1]
            for stage in (*self._early, self._stages[0]):
                stage.push(planes)
        for level, decimator in enumerate(self._decimators, 1):
            planes = decimator.push(planes)
            if not planes.size:
                break
            if level == len(self._stages):
                self._stages.append(self._new_stage(self._window))
            if level >= _FAST_STAGES or not only_slow:
                self._stages[level].push(planes)
        for finer, stage in enumerate([self._stages[0], *self._early][:-1]):
            if stage.count >= self._enough:
                del self._early[finer:]
                break

    def interrupt(self) -> None:
        for decimator in self._decimators:
            decimator.interrupt()
        for stage in self._early + self._stages:
            stage.interrupt()

    def fade(self, factor: float) -> None:
        for stage in self._early + self._stages:
            stage.fade(factor)

    def settle(self) -> None:
        """Merge all segments into the settled average, with no test for a change."""
        top, self._unreviewed = self._stages[0], 0
        top.settled.absorb(top.suspect)
        top.settled.absorb(top.recent)

    def forget_changes(self) -> float:
        """Once a span of fresh segments is in, drop the past where it differs. Returns the fraction of bins changed."""
        top = self._stages[0]
        if not top.recent.count.any():
            return 0.0
        is_span_over = self._unreviewed >= SPAN_IN_SEGMENTS * top.window.length
        if not (is_span_over or (self._channels == 1 and has_gross_change(top))):
            return 0.0
        self._unreviewed = 0
        changed, transient = review(top)
        lowest = np.abs(top.cycles[changed | transient]).min(initial=1.0)
        for level, stage in enumerate(self._stages):
            if level and lowest <= _CLEAN_BAND / RATIO**level:
                stage.fade(0.0)
                stage.interrupt()
        return float(changed.mean())

    def spectrum(self) -> tuple[Array, Array, Array] | None:
        """Frequencies in cycles per sample, densities and averages, each from the finest stage that has it."""
        decimated = [(stage, RATIO**level) for level, stage in enumerate(self._stages) if level][::-1]
        usable = [(stage, ratio) for stage, ratio in decimated if stage.count >= self._enough]
        full_rate = [stage for stage in (self._stages[0], *self._early) if stage.count]
        if not full_rate:
            return None
        usable.append((next((stage for stage in full_rate if stage.count >= self._enough), full_rate[-1]), 1))
        pieces, covered = [], 0.0
        for stage, ratio in usable:
            window, bins = stage.window, stage.cycles
            highest = _CLEAN_BAND if ratio > 1 else 0.5
            keep = (np.abs(bins) > covered * ratio + 0.5 / window.length) & (np.abs(bins) <= highest)
            cycles = bins[keep] / ratio
            gain = window.difference_gain(cycles, ratio)
            averages = stage.counts[keep] * window.independence
            pieces.append((cycles, stage.mean()[keep] * (ratio / gain)[:, None, None], averages))
            covered = highest / ratio
        freqs, density, averages = (np.concatenate(column) for column in zip(*pieces, strict=True))
        order = np.argsort(freqs, kind="stable")
        return freqs[order], density[order], averages[order]
