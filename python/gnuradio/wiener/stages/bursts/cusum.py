"""Testing the solver's taps against the stream, a tile at a time.

The spectra that the taps were solved for say how much the taps will take away. If they take far more, a new signal has
come. If they take far less, and not just because the gain has fallen, the noise has gone. Either way the model is
refuted, and the taps must step aside until it holds again or has been relearnt. A click refutes nothing, since it does
not last. But a demodulator needs a burst's first samples, so where no clicks are expected, a few loud ones are enough.
"""

from typing import Any

import numpy as np
import scipy.special

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._sums import weighted_sum
from ..._types import Array
from ...fir.tiles import TILE
from ...solver.design import fir_response
from ...solver.problem import Problem
from .parameters import NEVER, Thresholds

# What a tile's power has beyond its mean times the first number, plus the second over its degrees of freedom, is summed
# (Page's cumulative sum). One tile adds at most so many times that, and it takes so many such to outlast a click.
_LOUD, _LOUD_SCATTER, _MOST_A_TILE, _LOUD_TILES = 1.4, 8.0, 2.0, 4
# The power of so many tiles together may fall by a factor of the same form.
_FAINT, _FAINT_SCATTER, _FAINT_TILES = 2.5, 200.0, 8
# One sample is loud at so many times a tile's bound, plus so many times the drift's power since the last tile.
# Drift moves all of a tile's samples at once, so summing them is no safeguard, and it needs five sigmas.
_SUDDEN, _DRIFT_SCATTER = 2.0, 25.0
# What real samples have beyond that is summed over two tiles, up to this many times it. Complex ones need half.
_SURGE = 14.0
# To take this share of the stream's power is no cause for alarm.
_NEGLIGIBLE = 1e-3
# A shorter record cannot say what to expect.
_SAMPLES_TO_WATCH = 2048
# The tiles for which a doubt lasts.
_LINGERING = 128
# With a mean of 0 and an energy of 1.
_RAMP = (np.arange(TILE) - (TILE - 1) / 2) / np.sqrt(TILE * (TILE**2 - 1) / 12)


def thresholds_for(problem: Problem, taps: Array, delay: int, samples: float) -> Thresholds:
    """Of taps that were solved for that `problem`, from a record of so many `samples`."""
    cycles, response = problem.freqs / problem.samp_rate, fir_response(taps, problem.freqs, problem.samp_rate)
    powers = problem.power * problem.widths
    # Drift keeps a tile's mean and slope up for too long to be told from a change, so they are left out.
    of_slope = 3 * scipy.special.spherical_jn(1, np.pi * TILE * np.abs(cycles)) ** 2
    about_trend = np.maximum(1 - np.sinc(TILE * cycles) ** 2 - of_slope, 0)
    about_last = np.abs(1 - np.sinc(TILE * cycles) * np.exp(-3j * np.pi * TILE * cycles)) ** 2
    taken = powers * np.abs(response - np.exp(-2j * np.pi * delay * cycles)) ** 2
    drift = float(weighted_sum(taken, about_last * (np.abs(cycles) < 1 / TILE)))
    powers, taken = (each * about_trend * (np.abs(problem.freqs) >= problem.known_band[0]) for each in (powers, taken))
    spare = _NEGLIGIBLE * powers.sum()
    if samples < _SAMPLES_TO_WATCH or not (expected := float(taken.sum())) > 0:
        return NEVER

    def freedom(span: int) -> float:
        bands = np.bincount(np.rint(cycles * span).astype(int) % span, taken / expected)
        return 2 / (bands**2).sum()

    faint = expected / (_FAINT + _FAINT_SCATTER / freedom(_FAINT_TILES * TILE)) - spare
    left = float(weighted_sum(powers, np.abs(response) ** 2)) + spare
    loud = (expected + spare) * (_LOUD + _LOUD_SCATTER / freedom(TILE))
    # What white noise has there does not scatter as drift does.
    drift = max(drift - 4 * expected / TILE, 0)
    return Thresholds(expected, left, loud, max(faint, 0.0), _SUDDEN * loud + _DRIFT_SCATTER * drift)


class _State(Struct):
    expected: float
    left: float
    loud: float
    faint: float
    sudden: float
    # What the samples of this tile and of the last have had beyond it, and the last tile's mean in each part.
    surge: float
    last_surge: float
    even: float
    odd: float
    # In units of `loud`.
    excess: float
    # The tiles since the last test for faintness, and the power that was taken from them.
    summed: int
    taken: float
    # Between clicks, less is taken than expected: usually this share of it, and since the last one that share.
    usual: float
    least: float
    # Tiles until a doubt ends, and until the noise is believed in again.
    doubt: int
    gone: int


class ResidualCusum:
    def __init__(self, parts: int) -> None:
        # What is taken from the present tile, and then what was left in each since the last test for faintness.
        self._tiles, self._state = np.zeros((1 + _FAINT_TILES, parts * TILE), np.float32), _State(usual=1, least=1)

    def set_thresholds(self, claim: Thresholds, is_prompt: bool) -> None:
        state = self._state
        # New taps may shift the level of what they take, which must not pass for a burst.
        state.sudden, state.surge = claim.sudden if is_prompt else np.inf, -np.inf
        state.expected, state.left, state.loud, state.faint = claim.expected, claim.left, claim.loud, claim.faint

    def reset(self) -> None:
        self._state.doubt = self._state.gone = self._state.excess = 0

    def end_hangover_within(self, tiles: int) -> None:
        state = self._state
        state.doubt, state.gone, state.excess = min(state.doubt, tiles), min(state.gone, tiles), 0

    def hangovers(self, given: Array, made: Array, phase: int, is_restless: bool) -> Array:
        """For each sample, how many more tiles the doubt will last, or 0; negated if the noise has gone.

        The taps have `made` their output from the `given` samples, which begin `phase` samples into a tile. While the
        stream `is_restless`, no steady model holds. No verdict depends on later samples.
        """
        doubts = np.empty(len(made), np.int16)
        filled = phase * self._tiles.shape[1] // TILE
        _watch(given.view(np.float32), made.view(np.float32), self._tiles, filled, is_restless, self._state, doubts)
        return doubts


@inlined
def _power(taken: Array) -> tuple[float, Any, Any]:
    """About the straight line through each part. Then the mean of the first part, and of the last."""
    # With a fixed stride, the loop vectorises.
    return _power_of_parts(taken, 1) if len(taken) == TILE else _power_of_parts(taken, 2)


@inlined
def _power_of_parts(taken: Array, parts: int) -> tuple[float, Any, Any]:
    """A real tile's one part is both the even and the odd, and so is counted twice."""
    even = odd = even_slope = odd_slope = squares = 0.0
    first, second = np.float64(taken[0]), np.float64(taken[parts - 1])
    for i in range(TILE):
        a, b = taken[parts * i] - first, taken[parts * i + parts - 1] - second
        even, odd, squares = even + a, odd + b, squares + (a * a + b * b)
        even_slope, odd_slope = even_slope + _RAMP[i] * a, odd_slope + _RAMP[i] * b
    energy = squares - (even**2 + odd**2) / TILE - even_slope**2 - odd_slope**2
    return energy * parts / (2 * TILE), first + even / TILE, second + odd / TILE


@inlined
def _surge(taken: Array, parts: int, state: _State) -> float:
    even, odd, bound, total = np.float32(state.even), np.float32(state.odd), np.float32(state.sudden), np.float32(0)
    if parts == 1:
        for i in range(len(taken)):
            total += max((taken[i] - even) ** 2 - bound, np.float32(0))
    else:
        for i in range(len(taken) // 2):
            total += max((taken[2 * i] - even) ** 2 + (taken[2 * i + 1] - odd) ** 2 - bound, np.float32(0))
    return float(total)


@inlined
def _onset(taken: Array, parts: int, state: _State) -> int:
    """How many of these samples come before a surge."""
    limit, before = _SURGE / parts * state.sudden - state.last_surge, state.surge
    state.surge += _surge(taken, parts, state)
    if state.surge > limit:
        for n in range(len(taken) // parts):
            before += _surge(taken[n * parts : (n + 1) * parts], parts, state)
            if before > limit:
                return n
    return len(taken) // parts


@inlined
def _is_loud(taken: float, state: _State) -> bool:
    beyond, limit = min(taken / state.loud - 1, _MOST_A_TILE), _MOST_A_TILE * _LOUD_TILES
    state.excess = min(max(state.excess + beyond, 0), limit)
    return state.excess == limit


@inlined
def _is_faint(taken: float, tiles: Array, state: _State) -> bool:
    state.summed, state.taken = state.summed + 1, state.taken + taken
    if state.summed < _FAINT_TILES:
        return False
    taken, made = state.taken / _FAINT_TILES, 0.0
    state.summed, state.taken, state.least = 0, 0, min(state.least, taken / state.expected)
    if not state.faint:
        state.least = 1
    elif taken > state.expected:
        state.usual, state.least = np.sqrt(state.usual * max(state.least, _NEGLIGIBLE)), 1
    # Only then can it matter whether the gain has fallen.
    if taken < state.usual * state.faint:
        for row in range(1, len(tiles)):
            made += _power(tiles[row])[0]
    return taken < state.usual * min(made / _FAINT_TILES / state.left, 1) * state.faint


@kernel("void(f4[::1], f4[::1], f4[:, ::1], i8, b1, _State, i2[::1])", reorder=True)
def _watch(given: Array, made: Array, tiles: Array, filled: int, restless: bool, state: _State, doubts: Array) -> None:
    done, parts = 0, tiles.shape[1] // TILE
    while done < len(made):
        count = min(tiles.shape[1] - filled, len(made) - done)
        taken, kept, inputs, outputs = tiles[0, filled:], tiles[1 + state.summed, filled:], given[done:], made[done:]
        for i in range(count):
            taken[i], kept[i] = inputs[i] - outputs[i], outputs[i]
        told, onset = doubts[done // parts : (done + count) // parts], _onset(taken[:count], parts, state)
        told[:] = -state.gone if state.gone else state.doubt
        if onset < len(told):
            told[onset:], state.doubt, state.gone = _LINGERING, _LINGERING, 0
        if filled + count < tiles.shape[1]:
            break
        done, filled, state.last_surge, state.surge = done + count, 0, state.surge, 0
        power, state.even, state.odd = _power(tiles[0])
        is_loud, is_faint = _is_loud(power, state), _is_faint(power, tiles, state)
        state.doubt = _LINGERING if is_loud or restless else max(state.doubt - 1, 0)
        state.gone = 0 if is_loud or restless else _LINGERING if is_faint else max(state.gone - 1, 0)
