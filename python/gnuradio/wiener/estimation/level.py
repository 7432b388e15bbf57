"""Noticing within a few frames that a stream's level has jumped.

The change test of `change.py` needs many segments, since it looks at narrow bands. A jump in the whole stream's level
is plain much sooner. It must be abrupt and go far beyond the recent extremes, which a fading resonance never does, and
it must last, which a glitch does not.
"""

from typing import Annotated, Any

import numpy as np

from .._fields import Struct
from .._jit import inlined, kernel
from .._types import Array
from .screen import FRAME

NOTHING, JUMP, RETURN = range(3)
# A jump goes beyond the recent extremes of power by this factor ...
_JUMP_FACTOR = 8.0
# ... for this many frames in a row.
FRAMES_TO_CONFIRM = 3
# The extremes need this many frames before they mean anything ...
_FRAMES_TO_SETTLE = 4
# ... and close in by this factor with each frame.
_DECAY = 1.01
# A level within this factor of the extremes before the last jump is a return to them.
_RETURN_FACTOR = 3.0
# The hold-off after a jump is this multiple of the calm before it, so that a stream of bursts is soon left alone.
_BACK_OFF = 4

# For a frame's variance and for the power of its differences. Each is deaf at one end of the band.
_Powers = Annotated[Array, (2,)]


class _State(Struct):
    # The recent extremes, and those before the last jump.
    low: _Powers
    high: _Powers
    former_low: _Powers
    former_high: _Powers
    # The last frame is kept out of the extremes, since it may hold the start of a jump.
    last: _Powers
    may_return: bool
    # In frames: those within the extremes since the last jump, and those beyond them in a row.
    calm: int
    beyond: int
    hold_off: int
    longest_hold_off: int


class JumpDetector:
    def __init__(self, longest_hold_off: float) -> None:
        """In samples."""
        self._state = _State(longest_hold_off=min(longest_hold_off, 2**40) // FRAME)

    def scan(self, planes: Array, first: int, end: int) -> tuple[int, int]:
        """Of the whole frames from `first` to `end`. Returns where it stopped, and what it found there."""
        return _scan(planes, first, end, self._state)


@inlined
def _powers(planes: Array, first: int) -> tuple[Any, Any]:
    variance = differences = np.float64(0)
    for part in range(len(planes)):
        earlier, later, origin = planes[part, first:], planes[part, first + 1 :], planes[part, first]
        total = squares = np.float64(0)
        for i in range(FRAME - 1):
            value, step = np.float64(later[i] - origin), np.float64(later[i] - earlier[i])
            total += value
            squares += value * value
            differences += step * step
        variance += squares - total * total / FRAME
    return variance, differences


@inlined
def _is_within(powers: tuple[float, float], low: Array, high: Array, factor: float) -> bool:
    has_risen = powers[0] > factor * high[0] or powers[1] > factor * high[1]
    return not (has_risen or factor * powers[0] < low[0] or factor * powers[1] < low[1])


@inlined
def _update_extremes(powers: tuple[float, float], state: _State, is_first: bool) -> None:
    for kind in range(2):
        state.low[kind] = powers[kind] if is_first else min(state.low[kind] * _DECAY, state.last[kind])
        state.high[kind] = powers[kind] if is_first else max(state.high[kind] / _DECAY, state.last[kind])
        state.last[kind] = powers[kind]


@inlined
def _classify(powers: tuple[float, float], state: _State) -> int:
    has_returned = state.may_return and _is_within(powers, state.former_low, state.former_high, _RETURN_FACTOR)
    state.may_return = not has_returned and state.calm >= state.hold_off
    if not state.may_return:
        return RETURN if has_returned else NOTHING
    state.hold_off = min(_BACK_OFF * state.calm, state.longest_hold_off)
    for kind in range(2):
        state.former_low[kind], state.former_high[kind] = state.low[kind], state.high[kind]
    return JUMP


@kernel("UniTuple(i8, 2)(f4[:, ::1], i8, i8, _State)", reorder=True)
def _scan(planes: Array, first: int, end: int, state: _State) -> tuple[int, int]:
    for at in range(first, end, FRAME):
        powers = _powers(planes, at)
        if not 0 < powers[1] < np.inf:
            state.beyond = 0
        elif state.calm < _FRAMES_TO_SETTLE or _is_within(powers, state.low, state.high, _JUMP_FACTOR):
            _update_extremes(powers, state, state.calm == 0)
            state.calm, state.beyond = state.calm + 1, 0
        elif state.beyond + 1 < FRAMES_TO_CONFIRM:
            state.beyond += 1
        else:
            found = _classify(powers, state)
            _update_extremes(powers, state, True)
            state.calm, state.beyond = _FRAMES_TO_SETTLE, 0
            if found != NOTHING:
                return at + FRAME, found
    return end, NOTHING
