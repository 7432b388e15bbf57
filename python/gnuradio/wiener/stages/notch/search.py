"""Deciding which of the tones in a stretch get a tracker."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._aliasing import aliased
from ..._checks import MAX_TONES
from ..._types import Array
from ...analysis.mains import Hum, find_hum
from ..settings import NEARBY
from .finding import Sighting, Stretch
from .probation import Probation
from .scales import Scales
from .tracker import Start, Tracker

# In Hz: the last harmonic of the mains that can be heard.
_HIGHEST_HARMONIC = 2e4
# A sampler that aliases the fundamental has no filter in front of it, so it aliases this many harmonics too.
_ALIASED_HARMONICS = 3
# In a stretch's bins: a weaker tone this close to a tracker is only what that tracker leaves.
_SAME_TONE = 2.0
# Tones are a crowd, and so the signal, from this number on, if their trackers would span this fraction of the band.
_FEWEST_IN_A_CROWD = 8
_CROWDED = 0.5
# So are the harmonics of a periodic signal, if they are closer together than this fraction of a tracker's span.
_DENSE = 0.25
# The status tells of a crowd once this many looks have met it.
_LOOKS_TO_TELL = 4


@dataclass(frozen=True)
class Finding:
    """A tracker may start from the `first` sighting, which began `age` samples ago, or from the `latest`."""

    first: Start
    age: int
    latest: Start
    block: int


class Search:
    """`now` is always the number of the sample at which the stretch ends."""

    def __init__(self, scales: Scales) -> None:
        self._scales, self._rate = scales, scales.samp_rate
        self.probation = Probation(scales)
        # In samples: how long before it is found a tone may have begun.
        self.reach = self.probation.longest_wait + scales.longest
        # When the latest looks met a crowd.
        self._crowds: list[int] = []

    def is_watching(self, now: int) -> bool:
        """Whether a tone is on probation."""
        self.probation.expire(now)
        return bool(self.probation.candidates)

    def has_crowd(self, now: int) -> bool:
        crowds, lately = self._crowds, (_LOOKS_TO_TELL + 1) * self._scales.quiet_step
        return self.probation.is_wary(now) or (len(crowds) == _LOOKS_TO_TELL and now - crowds[0] < lately)

    def for_hum(self, stretch: Stretch, now: int, followed: list[Tracker]) -> Finding | None:
        """On IQ the harmonics of each sign have a tracker of their own."""
        if len(followed) >= (2 if self._scales.is_complex else 1):
            return None
        # A peak at the mains frequency itself is hum even if it is unsteady, as it is in a record that was spliced.
        for tones, highest_order in ((stretch.tones(), math.inf), (stretch.peaks(), 1)):
            hum, harmonics = self._hum_among(tones, followed)
            for tone, order in harmonics.items():
                if hum and order <= highest_order:
                    return self._admit(tone, *self._start_of_hum(stretch, tone, order, hum.freq / self._rate), now)
        return None

    def _hum_among(self, tones: list[Sighting], followed: list[Tracker]) -> tuple[Hum | None, dict[Sighting, int]]:
        """Mains that has no tracker yet, and the order of each of its harmonics."""
        for tracker in followed:
            tones = [tone for tone in tones if tone.cycles * tracker.cycles < 0]
        if not (tones and self._scales.hum_dwell):
            return None, {}
        freqs, resolution = [tone.cycles * self._rate for tone in tones], self._rate / tones[0].span
        hum = find_hum(freqs, resolution, None if self._scales.is_complex else self._rate)
        return hum, {tones[index]: order for index, order in hum.orders.items()} if hum else {}

    def _start_of_hum(self, stretch: Stretch, tone: Sighting, order: int, fundamental: float) -> tuple[Start, int]:
        block = self._scales.block_for(fundamental, stretch.clearance(tone.cycles))
        below_nyquist = int(min(0.5, _HIGHEST_HARMONIC / self._rate) / abs(fundamental) - 0.1)
        count = _ALIASED_HARMONICS if abs(fundamental) > 0.5 else max(below_nyquist, order)
        start = stretch.start_of_hum(order, fundamental, count)
        is_wanted = _is_resolved(fundamental * np.arange(1, count + 1), block)
        is_wanted[order - 1] = True
        return replace(start, variances=np.where(is_wanted, start.variances, np.nan)), block

    def for_lines(
        self, stretch: Stretch, tones: list[Sighting], now: int, followed: list[Tracker], hum: list[Tracker]
    ) -> list[Finding]:
        """Harmonics of mains are left to `for_hum`, which follows them all as one."""
        found, harmonics = list[Finding](), self._hum_among(tones, hum)[1]
        for tone in tones:
            if tone in harmonics or any(_is_left_by(tracker, tone) for tracker in followed):
                continue
            if len(followed) + len(found) >= MAX_TONES or self._is_in_a_crowd(tone, stretch):
                self._crowds = sorted({*self._crowds, now})[-_LOOKS_TO_TELL:]
            elif admitted := self._admit(tone, stretch.start_of(tone), self._block_of(tone, stretch), now):
                found.append(admitted)
        return found

    def _is_in_a_crowd(self, tone: Sighting, stretch: Stretch) -> bool:
        """A tracker spans up to 1 / block cycles per sample."""
        peaks, room = stretch.peaks_comparable_to(tone), self._scales.block / (1 if self._scales.is_complex else 2)
        is_one_of_many = peaks >= _FEWEST_IN_A_CROWD and peaks > _CROWDED * room
        return is_one_of_many or stretch.is_harmonic(tone, _DENSE / self._scales.block)

    def for_named(self, stretch: Stretch, tones: list[Sighting], named: dict[float, Tracker]) -> dict[float, Finding]:
        """The named tones that their trackers miss, being too far off or too open to something loud nearby.

        They are taken off the list of `tones`.
        """
        found = {}
        for freq, tracker in named.items():
            tone = next((each for each in tones if self.is_near(freq, each.cycles)), None)
            if tone and (tracker.amplitude < tone.amplitude / 2 or 2 * tracker.block < self._block_of(tone, stretch)):
                start = stretch.start_of(tone)
                found[freq] = Finding(start, stretch.span, start, self._block_of(tone, stretch))
                tones.remove(tone)
        return found

    def is_near(self, freq: float, cycles: float) -> bool:
        return abs(cycles - freq / self._rate) < max(NEARBY * abs(freq) / self._rate, 1 / self._scales.dwell)

    def start_of_named(self, freq: float) -> tuple[Start, int]:
        """Where the tracker of a named tone begins, and the length of its block."""
        rate, block = 2 * math.pi * freq / self._rate, self._scales.block_of_line(freq / self._rate)
        # A loop that is uncertain by more than a tenth of a radian a block pulls in no better.
        deviation = min(NEARBY / 4 * abs(rate), 0.1 / block)
        return Start(rate=rate, rate_deviation=deviation, amplitudes=np.zeros(1), variances=np.zeros(1)), block

    def _block_of(self, tone: Sighting, stretch: Stretch) -> int:
        return self._scales.block_of_line(tone.cycles, stretch.clearance(tone.cycles))

    def _admit(self, tone: Sighting, start: Start, block: int, now: int) -> Finding | None:
        candidate = self.probation.admit(tone, start, now)
        return Finding(candidate.start, now - candidate.since, start, block) if candidate else None


def _is_left_by(tracker: Tracker, tone: Sighting) -> bool:
    return abs(tracker.cycles - tone.cycles) * tone.span < _SAME_TONE and tracker.amplitude > tone.amplitude


def _is_resolved(cycles: Array, block: int) -> Array:
    """Whether each harmonic, if it is aliased, lies apart from DC, from its own image and from all lower ones."""
    folded, is_resolved = np.abs(aliased(cycles)), np.ones(len(cycles), bool)
    for k in np.flatnonzero(np.abs(cycles) > 0.5):
        others = np.concatenate([[0, 1 - folded[k]], folded[:k]])
        is_resolved[k] = round(np.abs(others - folded[k]).min() * block) >= 1
    return is_resolved
