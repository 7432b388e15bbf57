"""When the burst tracker has a share in the output.

It has one while the stream is restless, and for a while after the steady filter has taken away far more than it should.
That is judged on every four samples, so that even the first burst of a stream loses only about ten. Two such steps in a
row must be loud, which a click is not.
"""

import numpy as np

from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import TILE

STEP = 4
# In tiles: how long the tracker stays awake after a loud one, and the last part of that, in which it fades out.
_LINGERING, _FADING = 128, 8
# To wake it, a step must also have this many times the recent power, which is averaged over so many tiles.
_ABRUPT, _RECENT_TILES = 4.0, 64
# `_AWAKE` counts tiles down to -1. Powers are about the last tile's level, which takes two places.
_AWAKE, _LAST_STEP, _RECENT, _LEVEL = range(4)


class Waker:
    def __init__(self, parts: int) -> None:
        self._taken, self._state = np.zeros(parts * TILE, np.float32), np.zeros(_LEVEL + 2)

    def sleep(self) -> None:
        self._state[_AWAKE] = 0

    def blink(self) -> None:
        """New taps may shift the level of what they take, which must not pass for a burst."""
        self._state[_AWAKE] = max(self._state[_AWAKE], 0)

    def shares(self, given: Array, made: Array, phase: int, loud: float, is_restless: bool) -> Array | None:
        """A row for each tile and a column for each step, or None if all are 0. A share depends only on the past.

        The steady filter has `made` its output from the `given` samples, which begin `phase` samples into a tile.
        """
        shares = np.zeros((-(-(phase + len(made)) // TILE), TILE // STEP), np.float32)
        streams = given.view(np.float32), made.view(np.float32), self._taken, phase * len(self._taken) // TILE
        return shares if _share_out(*streams, loud, is_restless, self._state, shares) else None


@inlined
def _survey(taken: Array, state: Array) -> tuple[float, float, float]:
    """The sums of the even and of the odd floats, and of the squares, all about the level."""
    even = odd = squares = 0.0
    for i in range(len(taken) // 2):
        a, b = taken[2 * i] - state[_LEVEL], taken[2 * i + 1] - state[_LEVEL + 1]
        even, odd, squares = even + a, odd + b, squares + a * a + b * b
    return even, odd, squares


@inlined
def _step_power(taken: Array, step: int, state: Array) -> float:
    size, power = len(taken) // (TILE // STEP), 0.0
    for i in range(step * size, (step + 1) * size):
        power += (taken[i] - state[_LEVEL + i % 2]) ** 2
    return power / STEP


@inlined
def _first_loud_step(taken: Array, filled: int, loud: float, state: Array) -> int:
    """The second of two, or -1."""
    last = state[_LAST_STEP]
    for step in range(filled * (TILE // STEP) // len(taken)):
        power = _step_power(taken, step, state)
        if min(power, last) > loud:
            return step
        last = power
    return -1


@kernel("b1(f4[::1], f4[::1], f4[::1], i8, f8, b1, f8[::1], f4[:, ::1])", reorder=True, allocates=False)
def _share_out(
    given: Array, made: Array, taken: Array, filled: int, loud: float, restless: bool, state: Array, shares: Array
) -> bool:
    is_needed, done = False, 0
    for tile in range(len(shares)):
        count, rest, inputs, outputs = (
            min(len(taken) - filled, len(made) - done),
            taken[filled:],
            given[done:],
            made[done:],
        )
        for i in range(count):
            rest[i] = inputs[i] - outputs[i]
        done, filled = done + count, filled + count
        even, odd, squares = _survey(taken, state)
        awake = state[_AWAKE]
        # It sleeps for one whole tile at least, so that it starts afresh at the same sample in any chunks.
        limit = loud if awake > 0 else max(loud, _ABRUPT * state[_RECENT]) if awake < 0 else np.inf
        step = _first_loud_step(taken, filled, limit, state) if squares > STEP * limit or filled < len(taken) else -1
        if awake > 0 or step >= 0:
            is_needed = True
            for each in range(TILE // STEP):
                shares[tile, each] = 1 if 0 <= step < each else min(max(awake, 0) / _FADING, 1)
        if filled < len(taken):
            break
        state[_AWAKE] = _LINGERING if step >= 0 or restless else max(awake - 1, -1)
        state[_LAST_STEP], filled = _step_power(taken, TILE // STEP - 1, state), 0
        state[_RECENT] += (min(squares / TILE, loud) - state[_RECENT]) / _RECENT_TILES
        # A click must not move the level, or all that follows it would seem loud.
        if step >= 0 or awake == 0 or squares < TILE * loud:
            state[_LEVEL] += (even + odd if len(taken) == TILE else even) / TILE
            state[_LEVEL + 1] = state[_LEVEL] if len(taken) == TILE else state[_LEVEL + 1] + odd / TILE
    return is_needed
