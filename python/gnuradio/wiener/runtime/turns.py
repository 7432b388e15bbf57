"""How the solvers of one process share the interpreter lock, with each other and with the stream blocks.

A solve is mostly short NumPy calls, each of which lets go of the lock. Solves that run side by side spend their time
handing it back and forth, so they take turns.
"""

import contextlib
import sys
import threading
from collections.abc import Iterator

# In seconds. Python's default would keep a stream block waiting for 5 ms at each call while a solve runs.
_SWITCH_INTERVAL = 0.0003
# In seconds. A solve that holds the turn for longer may be stuck in a user's function, and the others go ahead.
_LONGEST_TURN = 2.0

_turn, _count_lock = threading.Lock(), threading.Lock()
_solvers, _usual_interval, _turns_taken = 0, 0.0, 0


def solver_starts() -> None:
    global _solvers, _usual_interval
    with _count_lock:
        if not _solvers:
            _usual_interval = sys.getswitchinterval()
            sys.setswitchinterval(min(_usual_interval, _SWITCH_INTERVAL))
        _solvers += 1


def solver_stops() -> None:
    global _solvers
    with _count_lock:
        _solvers -= 1
        if not _solvers:
            sys.setswitchinterval(_usual_interval)


@contextlib.contextmanager
def turn() -> Iterator[None]:
    global _turns_taken
    before = None
    while not (has_turn := _turn.acquire(timeout=_LONGEST_TURN)) and before != _turns_taken:
        before = _turns_taken
    _turns_taken += has_turn
    try:
        yield
    finally:
        if has_turn:
            _turn.release()
