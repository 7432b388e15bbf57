"""The live filter's FIR, and the burst tracker that takes over from it while the stream is non-stationary.

The solver sends two filters. Its taps remove all the noise of a stationary stream. Its prefilter removes only what is
noise whatever the signal does: drift, unwanted lines, and all outside the band. The short-term Wiener filter works
behind the prefilter, so when it passes its own input, none of that comes back.

It runs while the CUSUM of `cusum.py` rejects the stationary model, and `blending.py` mixes it in where it is better.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from ...fir.engine import Crossfade, Fir, Taps
from ...fir.history import MAX_CHUNK
from ...fir.tiles import TILE
from ..meter import metered_span
from ..report import Report
from ..settings import Settings
from ..stage import NewTaps, Stage
from .blending import FADE_OUT_TILES, SMOOTH_STEP, Blend
from .cusum import ResidualCusum
from .parameters import NEVER, BurstParameters
from .short_term import PIECE, ShortTerm


@dataclass(frozen=True)
class _Outgoing:
    """A short-term filter that runs for one more tile's length from `position`, while the next one fades in."""

    short_term: ShortTerm
    blend: Blend
    position: int


class BurstTracker(Stage):
    """The first taps of `fir` have that `delay`."""

    def __init__(self, fir: Fir, samp_rate: float, delay: int) -> None:
        self._fir, self._rate, self.delay = fir, samp_rate, delay
        self._parts = np.dtype(fir.dtype).itemsize // 4
        self._cusum, self._blend, self._settings = ResidualCusum(self._parts), Blend(), Settings()
        self._parameters: BurstParameters | None = None
        self._serial = self._tracked = 0
        self._running: ShortTerm | None = None
        # The last one for these parameters. To build another for each false alarm would cost more than to run it.
        self._built: ShortTerm | None = None
        self._outgoing: _Outgoing | None = None
        # Leaky sums over the recent stream: all samples, the tracked ones, the noise passed, and the estimated error.
        self._recent = np.zeros(4)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if settings.frozen:
            self._fir.end_crossfade()

    def reset(self, samp_rate: float) -> None:
        self._rate, self._parameters, self._running = samp_rate, None, None

    def swap(self, new: NewTaps) -> None:
        self._fir.swap(new.taps, new.crossfade)
        old, parameters = self._parameters, new.parameters
        if parameters is None and old and self._running and new.delay == self.delay:
            # To stop at once would leave a step in the output.
            parameters = replace(old, is_nonstationary=False, thresholds=NEVER)
            self._cusum.end_hangover_within(FADE_OUT_TILES + 1)
        self.delay, self._serial, self._parameters, self._built = new.delay, new.serial, parameters, None
        if parameters is None:
            self._running = None
            return
        prefilter = Taps(parameters.prefilter[None])
        if old and old.horizon == parameters.horizon:
            self._prefilter: Crossfade = self._prefilter.to(prefilter, self._fir.position, new.crossfade)
        else:
            self._prefilter = Crossfade(prefilter)
        self._cusum.set_thresholds(parameters.thresholds, parameters.is_prompt)
        self._blend.is_judged = parameters.horizon == -parameters.delay
        self._blend.fixed_noise_gain = parameters.fixed_noise_gain
        if not self._running:
            return
        # An update in place changes the limiter's standby filter at once, which would splatter into an empty band.
        if self._running.suits(parameters) and not parameters.has_empty_band:
            self._running.update(parameters)
            return
        is_aligned = old is not None and old.horizon == parameters.horizon
        self._outgoing = _Outgoing(self._running, copy.copy(self._blend), self._fir.position) if is_aligned else None
        self._start(0)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        for first in range(0, len(outputs[0]), MAX_CHUNK):
            self._process_chunk(inputs[0][first : first + MAX_CHUNK], outputs[0][first : first + MAX_CHUNK])

    def _process_chunk(self, samples: Array, out: Array) -> None:
        self._fir.filter([samples], out)
        if self._parameters and self._settings.adapts:
            given = self._fir.past(0, len(out) + self.delay, len(out))
            phase = (self._fir.position - len(out)) % TILE
            self._take_over(self._cusum.hangovers(given, out, phase, self._parameters.is_nonstationary), out)
        else:
            self._cusum.end_hangover_within(0)
            self._running = None
        self._tally(len(out))

    def _tally(self, count: int) -> None:
        state = self._blend
        decay = math.exp(-2 * count / metered_span(self._fir.position, self._rate))
        self._recent = decay * self._recent + (count, state.samples, state.noise, state.risk)
        self._tracked += int(state.samples)
        state.samples = state.noise = state.risk = 0

    def _take_over(self, hangovers: Array, out: Array) -> None:
        # np.diff with both ends added takes three times as long.
        is_on = np.concatenate([[False], hangovers != 0, [False]])
        for first, end in np.flatnonzero(is_on[1:] != is_on[:-1]).reshape(-1, 2):
            if first:
                self._running = None
            for start in range(first, end, PIECE):
                self._track(len(out) - start, hangovers[start:], out[start : min(start + PIECE, end)])
        if not hangovers[-1]:
            self._running = None

    def _track(self, behind: int, hangovers: Array, out: Array) -> None:
        if self._running is None:
            self._outgoing = None
            self._blend.advantage = self._blend.difference = 0
            self._blend.last_weight = self._blend.weight = 1 if self._parameters and self._parameters.is_prompt else 0
        running = self._running or self._start(behind)
        samples, fixed = self._prefiltered(behind, len(out)), out[:TILE].copy()
        running.run(samples, hangovers, self._blend, out)
        if outgoing := self._outgoing:
            weights = SMOOTH_STEP[self._fir.position - behind - outgoing.position :][: len(out)]
            if not (count := len(weights)):
                self._outgoing = None
                return
            outgoing.short_term.run(samples[:count], hangovers, outgoing.blend, old := fixed[:count])
            out[:count] = old + weights * (out[:count] - old)

    def _start(self, behind: int) -> ShortTerm:
        assert self._parameters is not None
        self._running = self._built = running = self._built or ShortTerm(self._parameters, self._parts)
        running.start(self._prefiltered(behind + running.past, running.past), (self._fir.position - behind) % TILE)
        return running

    def _prefiltered(self, behind: int, count: int) -> Array:
        samples = np.empty(count, self._fir.dtype)
        self._fir.convolve(self._prefilter, behind, samples)
        return samples

    def report(self) -> Report:
        settings, is_running = self._settings, self._running is not None
        total, tracked, noise, risk = self._recent
        return Report(
            {"tracking": bool(settings.adapts and is_running and self._blend.weight > 0), "tracked": self._tracked},
            sheddable=("the tracker",) if is_running or settings.is_overloaded else (),
            nonfinite=self._fir.nonfinite,
            serial=self._serial,
            tracked_fraction=tracked / max(total, 1),
            # The estimate of a small error is rough, but a filter's error is no less than the noise that it passes.
            tracked_error=max(noise, risk) / max(tracked, 1e-300),
        )
