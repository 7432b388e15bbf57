"""Trackers that subtract their tones one after another, while `search.py` looks at the residual for more.

A new tracker first runs through the stretch that its tone was found in. So it is locked when it meets its first fresh
sample, and with a `lag` the tone is taken out of that stretch too.
"""

import math

import numpy as np

from ..._types import Array
from ...analysis.mains import find_hum, is_mains
from ..delay_line import DelayLine
from ..past import PIECE, Past
from ..report import Tone
from .finding import Stretch
from .probation import FLEETING_DWELLS
from .scales import SHORTEST_STRETCH, Scales, whole_bands
from .schedule import POWER_SAMPLES, Schedule
from .search import Finding, Search
from .silence import Zeros, mark_missing, restore_missing
from .tracker import Start, Tracker

# In samples: the most that an offline run looks ahead for `min_duration`.
_LONGEST_LOOK_AHEAD = 2**24
# In bins of the short dwell: a young tone whose frequency has moved further has hopped.
_HOP = 1.5
# The trackers' whiteners are refitted once in the longest dwell, or in this many steps if those take longer.
_STEPS_PER_WHITENER = 8
# New trackers make the measured spectrum out of date if they take this fraction of the power.
_NOTABLE = 0.25


class ToneBank:
    """With `looks_ahead`, its output lags far enough for a tone to be found before any of it has left."""

    def __init__(self, samp_rate: float, dtype: type, min_duration: float | None, *, looks_ahead: bool) -> None:
        self._rate, self._is_complex = samp_rate, np.dtype(dtype).kind == "c"
        self._scales = scales = Scales(samp_rate, self._is_complex, min_duration)
        self._search, self._schedule = Search(scales), Schedule(scales)
        self.lag = int(min(self._search.reach, _LONGEST_LOOK_AHEAD)) if looks_ahead else 0
        self._residual = Past(max(scales.longest, self.lag, POWER_SAMPLES), dtype)
        self._given, self._zeros, self._position = DelayLine(self.lag, dtype), Zeros(), 0
        # These are replaced and never changed in place, since another thread may be reading them.
        self._named: dict[float, Tracker] = {}
        self._hum: list[Tracker] = []
        self._lines: list[Tracker] = []
        self._fading: list[Tracker] = []
        self._sought: frozenset[str] = frozenset()
        self._is_frozen = False
        # In Hz: tones that are known to be noise. And the samples between which the stream holds only noise.
        self._suspects: tuple[float, ...] = ()
        self._noise_span: tuple[int, float] | None = None
        # Nothing new is subtracted before this sample, since the estimator would take that for the end of the noise.
        self._quiet_until = 0.0
        self._whitened_at = -math.inf

    def configure(self, sought: frozenset[str], named: tuple[float, ...], *, is_frozen: bool) -> None:
        """`sought` may hold "hum" and "lines". What is no longer wanted is let go."""
        if sought != self._sought:
            self._schedule.alert(self._position)
        self._sought, self._is_frozen = sought, is_frozen
        self._drop_the_unwanted()
        within = (freq for freq in named if abs(freq) <= self._rate / 2)
        self._named = {freq: self._named.get(freq) or self._awaiting(freq) for freq in within}

    def suspect(self, freqs: tuple[float, ...]) -> None:
        """Look for tones near these, whatever else is sought."""
        self._suspects, self._noise_span = freqs, None
        self._schedule.alert(self._position)
        self._drop_the_unwanted()

    def listen(self, samples: float) -> None:
        """That many samples from now on are noise, so the tones in them become the suspects."""
        self.suspect(())
        self._noise_span = self._position, self._position + samples
        self._quiet_until = self._position + samples + self._scales.step

    @property
    def _seeks_hum(self) -> bool:
        return bool(self._sought) or find_hum(self._suspects, self._rate / self._scales.first_dwell) is not None

    def _drop_the_unwanted(self) -> None:
        self._hum = self._hum if self._seeks_hum else []
        self._lines = self._lines if "lines" in self._sought or self._suspects else []

    def _end_listening(self) -> None:
        """At the last look that lies within the noise."""
        if self._noise_span and self._position + self._scales.step > self._noise_span[1]:
            span = whole_bands(min(self._position - self._noise_span[0], self._scales.longest))
            tones = self._stretch(span).tones() if span >= SHORTEST_STRETCH else []
            self.suspect(tuple(tone.cycles * self._rate for tone in tones))

    def run(self, samples: Array, out: Array) -> list[int]:
        """Returns the indices at which a notable tone was caught."""
        done, caught, step = 0, [], self._scales.step
        while done < len(samples):
            count = min(len(samples) - done, PIECE, step - self._position % step)
            self._subtract(samples[done : done + count], out[done : done + count])
            done, self._position = done + count, self._position + count
            if self._position % step == 0:
                self._drop_the_lost()
                self._end_listening()
                if not self._is_frozen and self._position >= self._quiet_until and self._look():
                    caught.append(done - 1)
        return caught

    def _subtract(self, given: Array, out: Array) -> None:
        residual = self._residual.extend(len(given))
        mark_missing(given.view(np.float32), residual.view(np.float32), 1 + self._is_complex, self._zeros)
        for tracker in self._trackers():
            tracker.subtract_from(residual)
        if self.lag:
            delayed = np.concatenate([piece for _, piece in self._given.delayed(given, self.lag)])
            self._given.push(given)
            given, residual = delayed, self._residual.latest(len(given) + self.lag)[: len(given)]
        restore_missing(given.view(np.float32), residual.view(np.float32), out.view(np.float32))

    def _trackers(self) -> list[Tracker]:
        # Hum comes last, or a strong line that drifted across one of its harmonics would steer them all.
        return [*self._named.values(), *self._lines, *self._fading, *self._hum]

    def _drop_the_lost(self) -> None:
        scales = self._scales
        self._fading = []
        for tracker in self._lines:
            has_ended = tracker.idle_samples >= scales.short_dwell or not tracker.is_finite
            is_young = tracker.age - tracker.idle_samples < FLEETING_DWELLS * scales.dwell
            is_fleeting = is_young and (has_ended or tracker.drift * scales.short_dwell > _HOP)
            if is_fleeting:
                self._search.probation.met_fleeting(self._position)
            if has_ended or is_fleeting:
                self._lines = [each for each in self._lines if each is not tracker]
                self._fading = [*self._fading, tracker]
                tracker.fade(is_out=True)
        self._hum = [
            tracker
            for tracker in self._hum
            if tracker.is_finite and tracker.idle_samples < scales.hum_dwell and is_mains(tracker.cycles * self._rate)
        ]
        self._named = {
            freq: tracker if tracker.is_finite and self._search.is_near(freq, tracker.cycles) else self._awaiting(freq)
            for freq, tracker in self._named.items()
        }

    def _look(self) -> bool:
        """Search the residual, if that is due. Returns whether something notable was caught."""
        scales, search, schedule, now = self._scales, self._search, self._schedule, self._position
        before = self._recent_power()
        if search.is_watching(now):
            schedule.alert(now)
        if not (is_due := schedule.due_spans(now, before)):
            return False
        if self._trackers():
            self._renew_whiteners()
        for span in scales.hum_dwells if self._seeks_hum and now >= scales.first_hum_dwell else ():
            if is_due(span) and (span == scales.hum_dwell or now > scales.hum_dwell):
                stretch = self._stretch(span)
                if found := search.for_hum(stretch, now, self._hum):
                    self._hum = [*self._hum, self._lock(found, stretch)]
        if ("lines" in self._sought or self._named or self._suspects) and now >= scales.first_dwell:
            if is_due(scales.dwell):
                self._look_for_lines(self._stretch(scales.dwell))
            if scales.short_dwell < min(now, scales.dwell) and scales.step < scales.dwell:
                self._look_for_lines(self._stretch(scales.short_dwell), is_short=True)
        return self._recent_power() < (1 - _NOTABLE) * before

    def _look_for_lines(self, stretch: Stretch, *, is_short: bool = False) -> None:
        tones = stretch.tones(is_short=is_short)
        for freq, found in self._search.for_named(stretch, tones, self._named).items():
            self._named = self._named | {freq: self._lock(found, stretch, is_named=True)}
        if "lines" not in self._sought:
            tones = [tone for tone in tones if any(self._search.is_near(freq, tone.cycles) for freq in self._suspects)]
        followed = [*self._named.values(), *self._lines]
        for found in self._search.for_lines(stretch, tones, self._position, followed, self._hum):
            self._lines = [*self._lines, self._lock(found, stretch)]

    def _recent_power(self) -> float:
        """The square of the residual's mean size, which a click moves far less than it does the mean square."""
        sizes = np.abs(self._residual.latest(min(self._scales.step, POWER_SAMPLES)).view(np.float32))
        total = float(sizes.sum(dtype=float))
        return ((total if np.isfinite(total) else float(np.nansum(sizes, dtype=float))) / len(sizes)) ** 2

    def _stretch(self, span: int) -> Stretch:
        return Stretch(self._residual.latest(min(span, whole_bands(self._position))))

    def _renew_whiteners(self) -> None:
        if self._position - self._whitened_at >= max(self._scales.longest, _STEPS_PER_WHITENER * self._scales.step):
            self._whitened_at = self._position
            stretch = self._stretch(self._scales.longest)
            for tracker in self._trackers():
                _whiten(tracker, stretch)

    def _awaiting(self, freq: float) -> Tracker:
        return self._tracker(*self._search.start_of_named(freq), is_named=True)

    def _tracker(self, start: Start, block: int, *, is_named: bool) -> Tracker:
        return Tracker(start, block, self._is_complex, memory=self._scales.amplitude_memory, is_named=is_named)

    def _lock(self, found: Finding, stretch: Stretch, *, is_named: bool = False) -> Tracker:
        """A tracker that has run up to now: from the tone's first sighting if that has not left yet."""
        start, age = (found.first, found.age) if found.age <= self.lag else (found.latest, stretch.span)
        tracker = self._tracker(start, found.block, is_named=is_named)
        _whiten(tracker, stretch)
        tracker.subtract_from(self._residual.latest(age))
        if not self.lag:
            tracker.fade(is_out=False)
        self._schedule.alert(self._position)
        return tracker

    @property
    def has_crowd(self) -> bool:
        return self._search.has_crowd(self._position)

    @property
    def error(self) -> float:
        return sum(tracker.error for tracker in self._trackers())

    def tones(self) -> list[Tone]:
        """Any thread may call it. A line is listed while it has a tracker, and a harmonic while it is subtracted."""
        lines = *self._named.values(), *self._lines
        tones = [Tone(tracker.cycles * self._rate, float(tracker.powers[0]), 0) for tracker in lines]
        for tracker in self._hum:
            freq, powers = tracker.cycles * self._rate, tracker.powers
            tones += [Tone(freq * (k + 1), float(powers[k]), k + 1) for k in map(int, np.flatnonzero(powers))]
        return tones


def _whiten(tracker: Tracker, stretch: Stretch) -> None:
    orders = np.flatnonzero(tracker.powers) + 1 if tracker.powers.any() else 1
    tracker.whiten_with(stretch.whitener(tracker.cycles * orders, tracker.whitener_taps))
