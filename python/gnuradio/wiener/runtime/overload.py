"""Telling from a block's backlog that it cannot keep up with the sample rate.

Processor time would not do: on a busy machine a thread uses little of it and still falls behind. And a backlog alone
would not do either, since a file always leaves one. So the test is whether the backlog grows by the wall clock.
"""

# In seconds of stream: how long optional work rests after an overload. A relapse doubles it, up to the longest.
_FIRST_REST = 10.0
_LONGEST_REST = 160.0
# In seconds. A block that works off its backlog faster than real time earns a lead, which then covers a stall.
_LONGEST_LEAD = 1.0


class Overload:
    """A block is behind while more than `slack` samples wait, and overloaded once it has lost as many again."""

    def __init__(self, slack: int) -> None:
        self._slack, self._rest = slack, _FIRST_REST
        # The samples lost to the clock while it has been behind, and when its last call ended, if it was then.
        self._lost, self._behind_at = 0.0, None
        # In seconds of stream: what is left of the rest, and how long all has been well since the last.
        self._resting = self._well_for = 0.0

    _behind_at: float | None

    @property
    def is_overloaded(self) -> bool:
        return self._resting > 0

    def restart(self) -> None:
        self._lost, self._behind_at = 0.0, None

    def falls_behind(self, waiting: int, done: int, samp_rate: float, now: float) -> bool:
        """After a call that found `waiting` samples and did `done` of them. `now` is the clock in seconds."""
        if self.is_overloaded:
            self._resting -= done / samp_rate
            return False
        self._well_for += done / samp_rate
        if waiting <= self._slack:
            self.restart()
            return False
        if self._behind_at is not None:
            # One stall, as in a garbage collection, says nothing of the block's speed, so it counts for half at most.
            lost = min((now - self._behind_at) * samp_rate - done, self._slack / 2)
            self._lost = max(self._lost + lost, -_LONGEST_LEAD * samp_rate)
        self._behind_at = now
        return self._lost > self._slack

    def rest(self) -> None:
        """Optional work is being stopped."""
        if self._well_for > self._rest:
            self._rest = _FIRST_REST
        self._resting, self._rest, self._well_for = self._rest, min(2 * self._rest, _LONGEST_REST), 0.0
        self.restart()
