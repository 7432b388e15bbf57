"""How the solvers of one process share the interpreter lock, with each other and with the stream blocks.

A solve is mostly short NumPy calls, each of which lets go of the lock. Solves that run side by side spend their time
handing it back and forth, so they take turns. Where there are many live blocks, so do their calls on slow streams.
"""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

# In seconds, for each solver. Python's default keeps a stream block waiting for 5 ms at each call while a solve runs.
_SWITCH_INTERVAL = 0.0003
# In seconds. A solve that holds the turn for longer may be stuck in a user's function, and the others go ahead.
_LONGEST_TURN = 2.0
# In seconds: what each other solver is allowed between two of a block's spectra. A usual solve takes as long.
_SECONDS_PER_SOLVE = 0.025
# From this many solvers on, the stream blocks take turns too.
_MANY_SOLVERS = 4
# In seconds: the longest that a solve waits for those calls, since late taps cost less than a late stream.
_LONGEST_YIELD = 0.025

_stream_turn = threading.Lock()
# An item for each stream call that waits for its turn. A list's ends are atomic, where a counter's += is not.
_streams_waiting: list[None] = []
_count_lock = threading.Lock()
# The first has the turn.
_queue: list[threading.Event] = []
_solvers, _usual_interval, _turns_taken = 0, 0.0, 0


def solver_starts() -> None:
    global _usual_interval
    with _count_lock:
        if not _solvers:
            _usual_interval = sys.getswitchinterval()
        _count_solvers(+1)


def solver_stops() -> None:
    with _count_lock:
        _count_solvers(-1)


def _count_solvers(change: int) -> None:
    """Each thread that waits for the lock wakes once in an interval, so with many blocks that must be longer."""
    global _solvers
    _solvers += change
    sys.setswitchinterval(min(_usual_interval, _SWITCH_INTERVAL * _solvers) if _solvers else _usual_interval)


def least_pause() -> float:
    """In seconds: how long a live block leaves between two spectra, so that all the solves together fit into a core."""
    return _SECONDS_PER_SOLVE * max(_solvers - 1, 0)


def take_stream_turn() -> bool:
    """If it returns True, `end_stream_turn` must follow."""
    if _solvers < _MANY_SOLVERS:
        return False
    _streams_waiting.append(None)
    try:
        return _stream_turn.acquire(timeout=_LONGEST_TURN)
    finally:
        _streams_waiting.pop()


def _let_streams_catch_up() -> None:
    deadline = time.monotonic() + _LONGEST_YIELD
    while _streams_waiting and time.monotonic() < deadline:
        time.sleep(_LONGEST_YIELD / 10)


def end_stream_turn() -> None:
    _stream_turn.release()


@contextlib.contextmanager
def turn() -> Iterator[None]:
    """First come, first served. A plain lock would let some solvers starve."""
    global _turns_taken
    called = threading.Event()
    with _count_lock:
        _queue.append(called)
        _queue[0].set()
    before = None
    while not called.wait(_LONGEST_TURN) and before != _turns_taken:
        before = _turns_taken
    _turns_taken += 1
    try:
        _let_streams_catch_up()
        yield
    finally:
        with _count_lock:
            _queue.remove(called)
            if _queue:
                _queue[0].set()
