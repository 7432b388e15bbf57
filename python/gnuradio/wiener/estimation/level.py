"""Noticing within a few frames that a stream's level has jumped.

The change test of `change.py` needs many segments, since it looks at narrow bands. A jump in the whole stream's level
is plain much sooner. It must be abrupt and go far beyond the recent extremes, which a fading resonance never does, and
it must last, which a glitch does not.
"""

from typing import Any

import numpy as np

from .._jit import inlined, kernel
from .._types import Array
from .screen import FRAME

NOTHING, JUMP, RETURN = range(3)
# A jump is this factor in power, for so many frames in a row.
_FACTOR, FRAMES_TO_CONFIRM = 8.0, 3
# The extremes need this many frames before they mean anything, and then close in by this factor a frame.
_FRAMES_TO_SETTLE, _CLOSING = 4, 1.01
# A level within this factor of the former extremes is a return to them.
_ALIKE = 3.0
# After a jump, the next counts only after this many times as long a calm. A stream of bursts is then left alone.
_BACK_OFF = 4
# The rows of the levels. The last frame is kept out of the extremes, since it may hold the start of the jump.
_LOW, _HIGH, _LAST, _FORMER_LOW, _FORMER_HIGH = range(5)
_CALM, _RUN, _NEEDED, _MAY_RETURN, _LONGEST = range(5)


class LevelWatch:
    """Watches the variance of each frame and the power of its differences: each is deaf at one end of the band."""

    def __init__(self, longest_back_off: float) -> None:
        self._levels, self._counts = np.zeros((5, 2)), np.zeros(5, np.int64)
        self._counts[_LONGEST] = min(longest_back_off, 2**40) / FRAME

    def scan(self, planes: Array, first: int, end: int) -> tuple[int, int]:
        """Of the whole frames from `first` to `end`. Returns where it stopped, and what it found there."""
        return _scan(planes, first, end, self._levels, self._counts)


@inlined
def _powers(planes: Array, first: int) -> tuple[Any, Any]:
    variance = roughness = np.float64(0)
    for part in range(len(planes)):
        earlier, later, origin = planes[part, first:], planes[part, first + 1 :], planes[part, first]
        total = squares = np.float64(0)
        for i in range(FRAME - 1):
            value, step = np.float64(later[i] - origin), np.float64(later[i] - earlier[i])
            total, squares, roughness = total + value, squares + value * value, roughness + step * step
        variance += squares - total * total / FRAME
    return variance, roughness


@inlined
def _is_within(powers: tuple[float, float], levels: Array, low: int, factor: float) -> bool:
    has_risen = powers[0] > factor * levels[low + 1, 0] or powers[1] > factor * levels[low + 1, 1]
    return not (has_risen or factor * powers[0] < levels[low, 0] or factor * powers[1] < levels[low, 1])


@inlined
def _settle(powers: tuple[float, float], levels: Array, is_first: bool) -> None:
    for kind in range(2):
        last = powers[kind] if is_first else levels[_LAST, kind]
        levels[_LOW, kind] = last if is_first else min(levels[_LOW, kind] * _CLOSING, last)
        levels[_HIGH, kind] = last if is_first else max(levels[_HIGH, kind] / _CLOSING, last)
        levels[_LAST, kind] = powers[kind]


@inlined
def _name_jump(powers: tuple[float, float], levels: Array, counts: Array) -> int:
    has_returned = counts[_MAY_RETURN] > 0 and _is_within(powers, levels, _FORMER_LOW, _ALIKE)
    counts[_MAY_RETURN] = not has_returned and counts[_CALM] >= counts[_NEEDED]
    if counts[_MAY_RETURN] == 0:
        return RETURN if has_returned else NOTHING
    counts[_NEEDED] = min(_BACK_OFF * counts[_CALM], counts[_LONGEST])
    for kind in range(2):
        levels[_FORMER_LOW, kind], levels[_FORMER_HIGH, kind] = levels[_LOW, kind], levels[_HIGH, kind]
    return JUMP


@kernel("UniTuple(i8, 2)(f4[:, ::1], i8, i8, f8[:, ::1], i8[::1])", reorder=True)
def _scan(planes: Array, first: int, end: int, levels: Array, counts: Array) -> tuple[int, int]:
    for at in range(first, end, FRAME):
        powers = _powers(planes, at)
        if not 0 < powers[1] < np.inf:
            counts[_RUN] = 0
        elif counts[_CALM] < _FRAMES_TO_SETTLE or _is_within(powers, levels, _LOW, _FACTOR):
            _settle(powers, levels, counts[_CALM] == 0)
            counts[_CALM], counts[_RUN] = counts[_CALM] + 1, 0
        elif counts[_RUN] + 1 < FRAMES_TO_CONFIRM:
            counts[_RUN] += 1
        else:
            found = _name_jump(powers, levels, counts)
            _settle(powers, levels, True)
            counts[_CALM], counts[_RUN] = _FRAMES_TO_SETTLE, 0
            if found != NOTHING:
                return at + FRAME, found
    return end, NOTHING
