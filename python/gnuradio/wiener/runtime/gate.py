"""Keeping a replaying FIR behind its estimator.

In replay, taps take effect at samples that only the data decide. Between separate blocks they are announced in advance.
But an estimator that meets a sudden change wants new taps at once, and that is the same in every run only if the FIR
cannot have passed that sample.
"""

import threading
from collections import deque

# The FIR must get back to the scheduler this often, or it could not be stopped.
_SECONDS_TO_WAIT = 0.02


class Gate:
    """The estimator opens it, and the FIR passes. They run in different threads."""

    def __init__(self) -> None:
        self._moved = threading.Event()
        self.close()

    def close(self) -> None:
        self._open_to = 0
        self._stops: deque[int] = deque()

    def open_to(self, position: int) -> None:
        self._open_to = position
        self._moved.set()

    def ring(self) -> None:
        """Taps have been sent."""
        self._moved.set()

    def stop_at(self, position: int) -> None:
        """Until the taps for that sample have come."""
        self._stops.append(position)

    def limit(self, answered: int) -> int:
        """How far the FIR may go, given the last sample that the solver has answered for."""
        # Read first, since a stop is always set before the gate opens to it.
        open_to = self._open_to
        while self._stops and self._stops[0] <= answered:
            self._stops.popleft()
        return min(open_to, self._stops[0]) if self._stops else open_to

    def wait(self) -> None:
        self._moved.wait(_SECONDS_TO_WAIT)
        self._moved.clear()
