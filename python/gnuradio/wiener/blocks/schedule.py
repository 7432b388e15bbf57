"""When an estimator speaks, and when what it says is worth a solve.

It looks at its record often while that is young, and then about once a second. In replay every solve holds up the
stream, so one is asked for only when the record has grown by a good factor, or has changed. Their number then grows
with the logarithm of a file's length.
"""

import math

from .. import _checks
from ..estimation.change import SPAN_IN_SEGMENTS
from ..estimation.estimator import Estimator
from ..estimation.measurement import Bursts
from ..estimation.screen import FRAME
from ..jobs.warm_solver import GROWTH_PER_SOLVE

# The record is looked at once a second, or after this many segments, or when it has grown by this fraction.
_MOST_SEGMENTS_PER_LOOK = 128
_GROWTH_PER_LOOK = 0.125
# In samples: between these lengths a record is young. Otherwise it must double for a solve to be worth its time.
_FIRST = 1024
_YOUNG = 2**17
# Live, a solve holds nothing up, so they come this much sooner.
_EAGER_GROWTH = 0.25
# The record of a fast stream must triple, since its samples pass sooner than the solves would.
_FAST_RATE = 2**15
# With a `memory`, this many solves come within it.
_SOLVES_PER_MEMORY = 4


class Schedule:
    """With `is_eager`, every look is news. `interval` fixes the seconds between them."""

    def __init__(self, estimator: Estimator, interval: float | None, *, is_eager: bool) -> None:
        self._interval = None if interval is None else _checks.number("interval", interval, above=0)
        self._estimator, self.is_eager = estimator, is_eager or interval is not None
        self.restart()

    def restart(self) -> None:
        # The position of the next look, and of the next solve.
        self.due = self._solve_due = 0
        # Where the youngest part of the record begins.
        self._origin, self._relearned = 0, self._estimator.relearned
        self._is_wanted = False
        self._bursts: Bursts | None = None

    def want_news(self) -> None:
        """At the next look."""
        self._is_wanted = True

    def look(self, position: int) -> bool:
        """Set the next look, and return whether there is news now."""
        estimator = self._estimator
        estimator.review()
        has_changed, self._relearned = estimator.relearned != self._relearned, estimator.relearned
        if has_changed:
            self._origin = max(position - SPAN_IN_SEGMENTS * estimator.window.length, self._origin)
        # While the stream is non-stationary, the burst tracker needs each new spectrum of its gaps.
        bursts = estimator.nonstationary_bursts()
        has_new_bursts, self._bursts = bursts is not self._bursts, bursts
        is_grown = has_changed or position >= self._solve_due or self.is_eager
        if is_grown:
            self._solve_due = position + _in_frames(self._growth(min(estimator.age, position - self._origin)))
        is_news, self._is_wanted = is_grown or has_new_bursts or self._is_wanted, False
        self.due = position + _in_frames(self._step(position))
        return is_news

    def _growth(self, age: int) -> float:
        estimator = self._estimator
        if not estimator.age:
            # A dead stream has nothing to report, and must not be reported on every frame.
            return min(estimator.rejected * _EAGER_GROWTH, estimator.window.length)
        if self.is_eager:
            return estimator.age * _EAGER_GROWTH
        step = age if not _FIRST <= age < _YOUNG else age * GROWTH_PER_SOLVE
        if estimator.samp_rate >= _FAST_RATE:
            step = 2 * age
        return (
            step if estimator.memory is None else min(step, estimator.memory * estimator.samp_rate / _SOLVES_PER_MEMORY)
        )

    def _step(self, position: int) -> float:
        length, rate = self._estimator.window.length, self._estimator.samp_rate
        if self._interval is not None:
            return min(self._interval * rate, 2**40)
        clock = max(length, min(rate, _MOST_SEGMENTS_PER_LOOK * length))
        young = self._estimator.age * _GROWTH_PER_LOOK if self._estimator.age and not self.is_eager else math.inf
        return min(self._solve_due - position, clock, young)


def _in_frames(samples: float) -> int:
    return max(int(samples) // FRAME, 1) * FRAME
