"""`min_duration`: a tone is only removed once it has been sighted again and again for that long."""

from dataclasses import dataclass

from .finding import Sighting
from .tracker import Start

# In a stretch's bins: a tone that is further from where its sweep would have taken it is another.
_SAME_TONE = 1.0
# A tone may go unsighted for one stretch, or for this fraction of the duration, as it does under a loud word.
_EXCUSED = 0.25


@dataclass
class Candidate:
    # From its first sighting, whose stretch began at the sample `since`.
    start: Start
    since: int
    # Its latest sighting, whose stretch ended at the sample `until`.
    latest: Sighting
    until: int


class Probation:
    def __init__(self, duration: float, step: int) -> None:
        self._duration, self._step = duration, step
        self.candidates: list[Candidate] = []
        # In samples.
        self.longest_wait = (1 + _EXCUSED) * duration + step

    def admit(self, tone: Sighting, start: Start, now: int) -> Candidate | None:
        """Given a sighting in a stretch that ends `now`, returns its history if it has lasted long enough."""
        candidate = next((each for each in self.candidates if _is_same(each, tone, now)), None)
        if candidate is None:
            self.candidates.append(candidate := Candidate(start, now - tone.span, tone, now))
        candidate.latest, candidate.until = tone, now
        if now - candidate.since < self._duration:
            return None
        self.candidates = [each for each in self.candidates if each is not candidate]
        return candidate

    def expire(self, now: int) -> None:
        self.candidates = [
            each
            for each in self.candidates
            if now - each.until <= max(each.latest.span, _EXCUSED * self._duration) + self._step
        ]


def _is_same(candidate: Candidate, tone: Sighting, now: int) -> bool:
    """The two sightings must agree on the frequency halfway between their middles."""
    earlier = candidate.latest
    half = ((now - tone.span / 2) - (candidate.until - earlier.span / 2)) / 2
    difference = earlier.cycles_at(earlier.span / 2 + half) - tone.cycles_at(tone.span / 2 - half)
    return abs(difference) * min(tone.span, earlier.span) < _SAME_TONE * max(1, 2 * half / tone.span)
