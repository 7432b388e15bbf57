"""The tone stage: families that are subtracted one after another, and a look now and then at what they leave.

A tone that is found there is first followed through the stretch that it was found in. So it is already locked when it
meets its first fresh sample, and with a `lag` it is taken out of that stretch too.
"""

import math

import numpy as np

from ..._types import Array
from ..._units import FASTEST_AUDIO
from ...analysis.mains import MAINS
from ...fir.tiles import TILE
from ..past import PIECE, Past
from ..report import Tone
from .family import Family
from .finding import find_mains, find_tones, harmonic_levels

# A tone must stay on for so many samples, and in audio for so many seconds, which a vowel does not. The last number is
# enough for one that is very clear, or has been on since the start.
_DWELL, _DWELL_SECONDS, _FIRST_DWELL = 8192, 0.25, 2048
# The same for mains, whose harmonics must be told apart, with the share of that time which is enough at the start.
_HUM_DWELL, _HUM_SECONDS, _FIRST_HUM_SHARE = 1024, 1.0, 0.4
# There are so many looks in a dwell, but no more than so many in a second.
_LOOKS, _LOOKS_A_SECOND = 4, 250
# The samples between two corrections of a line.
_BLOCK = 128
# Further lines are left to the solver's taps. Mains ends at the last harmonic that can be heard.
_MOST_LINES, _HIGHEST_HARMONIC = 24, 2e4
# The level of a harmonic is averaged over so many dwells, or samples if they take longer.
_LEVEL_DWELLS, _LEVEL_SAMPLES = 4, 2**14


class Tones:
    """With `looks_ahead`, its output lags far enough for a tone to be found before any of it has left."""

    def __init__(self, samp_rate: float, dtype: type, *, looks_ahead: bool) -> None:
        self._rate, self._parts, is_audio = samp_rate, np.dtype(dtype).itemsize // 4, samp_rate <= FASTEST_AUDIO
        self._dwell = _in_tiles(max(_DWELL, _DWELL_SECONDS * samp_rate * is_audio))
        self._short_dwell = _in_tiles(max(_FIRST_DWELL, _DWELL_SECONDS * samp_rate * is_audio))
        has_mains = is_audio and samp_rate > 2 * min(MAINS)
        self._hum_dwell = _in_tiles(max(_HUM_DWELL, _HUM_SECONDS * samp_rate)) * has_mains
        self._step = _in_tiles(
            max(min(self._short_dwell, self._hum_dwell or math.inf) / _LOOKS, samp_rate / _LOOKS_A_SECOND)
        )
        longest = max(self._dwell, self._hum_dwell)
        self.lag, self._left = (longest + self._step) * looks_ahead, Past(longest + self._step, dtype)
        # What to look for. Whatever is no longer named is let go.
        self.removes_lines = self.removes_hum = False
        self.is_searching = True
        self.restart()

    def restart(self) -> None:
        self._seen, self._lines = 0, list[Family]()
        self._hum: list[Family] = []

    def run(self, samples: Array) -> list[int]:
        """In place. Returns the indices at which a tone was caught that had begun mid-stream and drowned the rest."""
        self._lines, self._hum = self._lines * self.removes_lines, self._hum * self.removes_hum
        done, caught = 0, []
        while done < len(samples):
            count = min(len(samples) - done, PIECE, self._step - self._seen % self._step)
            left = self._left.extend(count)
            left[:] = samples[done : done + count]
            for family in self._hum + self._lines:
                family.subtract_from(left)
            samples[done : done + count] = self._left.latest(count + self.lag)[:count]
            done, self._seen = done + count, self._seen + count
            if self._seen % self._step == 0:
                latest = self._left.latest(_HUM_DWELL)
                before = np.vdot(latest, latest).real
                self._look()
                if self._seen > 2 * self._dwell and np.vdot(latest, latest).real < before / 2:
                    caught.append(done)
        return caught

    def _look(self) -> None:
        self._hum, self._lines = (
            [family for family in each if not family.has_ended(self._dwell)] for each in (self._hum, self._lines)
        )
        if not self.is_searching:
            return
        is_due = self._seen >= max(_FIRST_HUM_SHARE * self._hum_dwell, _HUM_DWELL / 2) and self._hum_dwell
        is_due = is_due and (self._seen < self._hum_dwell or self._seen % (self._hum_dwell // 2) < self._step)
        if self.removes_hum and is_due and len(self._hum) < self._parts:
            self._look_for_hum(self._left.latest(min(self._seen, self._hum_dwell)))
        if self.removes_lines and self._seen >= _FIRST_DWELL:
            self._look_for_lines(min(self._seen, self._dwell), is_short=False)
            if self._short_dwell < min(self._seen, self._dwell):
                self._look_for_lines(self._short_dwell, is_short=True)

    def _look_for_lines(self, span: int, *, is_short: bool) -> None:
        if self._seen % (span // _LOOKS) >= self._step or len(self._lines) == _MOST_LINES:
            return
        stretch = self._left.latest(span)
        for tone in find_tones(stretch, is_short=is_short)[: _MOST_LINES - len(self._lines)]:
            self._lines = [
                *self._lines,
                family := Family(tone, np.array([tone.amplitude]), _BLOCK, math.inf, self._parts),
            ]
            family.subtract_from(stretch)

    def _look_for_hum(self, stretch: Array) -> None:
        if tone := find_mains(find_tones(stretch), self._rate):
            cycles = abs(tone.cycles) / tone.order
            count = max(int(min(0.5, _HIGHEST_HARMONIC / self._rate) / cycles - 0.1), tone.order)
            memory = max(_LEVEL_DWELLS * self._hum_dwell, _LEVEL_SAMPLES)
            # On IQ the harmonics of each sign are a family of their own, and the other is found at the next look.
            family = Family(tone, harmonic_levels(stretch, tone, count), _in_tiles(1 / cycles), memory, self._parts)
            family.subtract_from(stretch)
            self._hum = [*self._hum, family]

    def followed(self) -> list[Tone]:
        """Any thread may call it."""
        return [
            Tone(family.cycles * (index + 1) * self._rate, float(power), (index + 1) * is_hum)
            for is_hum, families in ((True, self._hum), (False, self._lines))
            for family in families
            for index, power in enumerate(family.powers)
            if power
        ]

    @property
    def error(self) -> float:
        return sum(family.error for family in self._hum + self._lines)


def _in_tiles(samples: float) -> int:
    return math.ceil(samples / TILE) * TILE
