"""Making a tone wait until it has been sighted again and again.

It waits for `min_duration`. And where tones keep turning out to be fleeting, as data symbols and the notes of a tune
are, it waits for a few dwells in any case.
"""

from dataclasses import dataclass

from .finding import Sighting
from .scales import Scales
from .tracker import Start

# In a stretch's bins: a tone that is further from where its sweep would have taken it is another.
_SAME_TONE = 1.0
# A tone may go unsighted for one stretch, or for this fraction of `min_duration`, as it does under a loud word.
_EXCUSED = 0.25
# In dwells: a tone that ends or hops sooner is fleeting, and two such within the memory make the notch wary.
FLEETING_DWELLS = 3
_MEMORY_DWELLS = 16


@dataclass
class Candidate:
    # From its first sighting, whose stretch began at the sample `since`.
    start: Start
    since: int
    # Its latest sighting, whose stretch ended at the sample `until`.
    latest: Sighting
    until: int


class Probation:
    """All times are in samples."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self.candidates: list[Candidate] = []
        self.longest_wait = (1 + _EXCUSED) * scales.min_duration + scales.step
        # When the last two fleeting tones were met.
        self._fleeting: list[int] = []

    def met_fleeting(self, now: int) -> None:
        self._fleeting = [*self._fleeting[-1:], now]

    def is_wary(self, now: int) -> bool:
        fleeting = self._fleeting
        return len(fleeting) == 2 and now - fleeting[0] < _MEMORY_DWELLS * self._scales.dwell

    def _wait(self, now: int) -> float:
        return max(self._scales.min_duration, FLEETING_DWELLS * self._scales.dwell if self.is_wary(now) else 0)

    def admit(self, tone: Sighting, start: Start, now: int) -> Candidate | None:
        """Given a sighting in a stretch that ends `now`, returns its history if it has lasted long enough."""
        candidate = next((each for each in self.candidates if _is_same(each, tone, now)), None)
        if candidate is None:
            self.candidates.append(candidate := Candidate(start, now - tone.span, tone, now))
        candidate.latest, candidate.until = tone, now
        if now - candidate.since < self._wait(now):
            return None
        self.candidates = [each for each in self.candidates if each is not candidate]
        return candidate

    def expire(self, now: int) -> None:
        excused, step = _EXCUSED * self._scales.min_duration, self._scales.step
        left = [each for each in self.candidates if now - each.until <= max(each.latest.span, excused) + step]
        if len(left) < len(self.candidates) and self.is_wary(now):
            self.met_fleeting(now)
        self.candidates = left


def _is_same(candidate: Candidate, tone: Sighting, now: int) -> bool:
    """The two sightings must agree on the frequency halfway between their middles."""
    earlier = candidate.latest
    half = ((now - tone.span / 2) - (candidate.until - earlier.span / 2)) / 2
    difference = earlier.cycles_at(earlier.span / 2 + half) - tone.cycles_at(tone.span / 2 - half)
    return abs(difference) * min(tone.span, earlier.span) < _SAME_TONE * max(1, 2 * half / tone.span)
