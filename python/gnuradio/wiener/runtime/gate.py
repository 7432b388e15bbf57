"""What the threads of one live block must know of each other's progress, which messages are too slow to tell.

In replay, all must happen at samples that only the data decide. An estimator that meets a sudden change wants new taps
at once, so the FIR must not have passed that sample. And the FIR's guard may ask for a fresh measurement, so the
estimator must not have passed the sample that it names. A strict gate therefore keeps

    FIR's position <= estimator's position <= FIR's position + lead.
"""

import heapq
import threading
from collections import deque

# In seconds. A block that waits must get back to the scheduler this often, or it could not be stopped.
_LONGEST_WAIT = 0.02
END = 2**63 - 1


class Gate:
    """Positions count samples since the start of the run. Each method says which thread calls it."""

    def __init__(self, *, is_strict: bool, lead: int = END) -> None:
        self.is_strict, self._lead = is_strict, lead if is_strict else 0
        self._fir_may_move, self._estimator_may_move = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        self.restart()

    def restart(self) -> None:
        """The estimator, before any block works."""
        self._measured = self._filtered = 0
        # The position of the last spectrum that the solver has dealt with.
        self.answered = -1
        self._stops: deque[int] = deque()
        self._relearn_at: list[int] = []

    def has_measured(self, position: int) -> None:
        """The estimator."""
        self._measured = position
        self._fir_may_move.set()

    def stop_at(self, position: int) -> None:
        """The estimator: the FIR must wait there until the taps for that sample have come."""
        self._stops.append(position)

    def estimator_limit(self) -> int:
        """The estimator: how far it may go now."""
        # Read first, since a request is always made before the FIR's position moves past it.
        limit = min(self._filtered + self._lead, END) if self.is_strict else END
        with self._lock:
            return min([limit, *self._relearn_at[:1]])

    def must_relearn(self, position: int) -> bool:
        """The estimator: whether a request is due. It is then cleared."""
        with self._lock:
            is_due = bool(self._relearn_at) and self._relearn_at[0] <= position
            if is_due:
                heapq.heappop(self._relearn_at)
        return is_due

    def estimator_waits(self) -> None:
        self._estimator_may_move.wait(_LONGEST_WAIT)
        self._estimator_may_move.clear()

    def request_relearning(self, position: int, *, is_downstream: bool) -> None:
        """A stream block. The estimator is ahead of one that `is_downstream`, by no more than the lead."""
        with self._lock:
            heapq.heappush(self._relearn_at, position + self._lead * is_downstream)

    def has_answered(self, position: int) -> None:
        """The solver, after it has sent the taps."""
        self.answered = position
        self._fir_may_move.set()
        self._estimator_may_move.set()

    def has_filtered(self, position: int) -> None:
        """The FIR."""
        self._filtered = position
        self._estimator_may_move.set()

    def fir_limit(self, received: int) -> int:
        """The FIR: how far it may go, given the position of the last answer that has reached it."""
        # Read first, since a stop is always set before the estimator's position moves to it.
        measured = self._measured
        while self._stops and self._stops[0] <= received:
            self._stops.popleft()
        return min(measured, self._stops[0]) if self._stops else measured

    def fir_waits(self) -> None:
        self._fir_may_move.wait(_LONGEST_WAIT)
        self._fir_may_move.clear()
