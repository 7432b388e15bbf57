"""Testing the stationary model against the stream, by Page's CUSUM on the power of the FIR's residual.

The residual is the delayed input less the output, and the spectra that the taps were solved for predict its power. If
it is far larger, a new signal has come. If it is far smaller, and not just because the receiver's gain has fallen, the
noise has gone. Either starts a hangover, during which the short-term filter runs.

A click does not last, so it starts none. But a demodulator needs a burst's first samples. So where no clicks are
expected, a second, faster test starts a hangover after a few loud samples.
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

# upper = expected · (_UPPER_FACTOR + _UPPER_SCATTER / ν), for the power of a tile with ν degrees of freedom.
_UPPER_FACTOR = 1.4
_UPPER_SCATTER = 8.0
# A tile adds min(power / upper − 1, _LARGEST_STEP) to the CUSUM ...
_LARGEST_STEP = 2.0
# ... whose alarm therefore takes four tiles, which outlast a click.
_ALARM = 4 * _LARGEST_STEP
# lower = expected / (_LOWER_FACTOR + _LOWER_SCATTER / ν), for the mean power of _LOWER_TILES tiles.
_LOWER_FACTOR = 2.5
_LOWER_SCATTER = 200.0
_LOWER_TILES = 8
# onset = _ONSET_FACTOR · upper + _DRIFT_SIGMAS² · (the variance of the drift since the last tile).
# Drift moves all the samples of a tile at once, so summing them does not average it away.
_ONSET_FACTOR = 2.0
_DRIFT_SIGMAS = 5.0
# The fast test's alarm: Σ max(|sample|² − onset, 0) over two tiles > this · onset. Complex samples need half.
_ONSET_ALARM = 14.0
# A residual with this fraction of the stream's power is never an alarm.
_NEGLIGIBLE = 1e-3
# In samples. A shorter record cannot say what to expect.
_SHORTEST_RECORD = 2048
# In tiles.
_HANGOVER = 128
# A straight line over a tile, with a mean of 0 and an energy of 1.
_RAMP = (np.arange(TILE) - (TILE - 1) / 2) / np.sqrt(TILE * (TILE**2 - 1) / 12)


def thresholds_for(problem: Problem, taps: Array, delay: int, samples: float) -> Thresholds:
    """For `taps` that solve that `problem`, which comes from a record of that many `samples`."""
    cycles = problem.freqs / problem.samp_rate
    response = fir_response(taps, problem.freqs, problem.samp_rate)
    given = problem.power * problem.widths
    residual = given * np.abs(response - np.exp(-2j * np.pi * delay * cycles)) ** 2
    # The power gain from the stream to a tile's last sample, less the mean of the tile before.
    since_last_tile = np.abs(1 - np.sinc(TILE * cycles) * np.exp(-3j * np.pi * TILE * cycles)) ** 2
    drift = float(weighted_sum(residual, since_last_tile * (np.abs(cycles) < 1 / TILE)))
    # Drift holds a tile's mean and slope for too long to be told from a change, so each tile is detrended.
    in_slope = 3 * scipy.special.spherical_jn(1, np.pi * TILE * np.abs(cycles)) ** 2
    detrended = np.maximum(1 - np.sinc(TILE * cycles) ** 2 - in_slope, 0)
    detrended *= np.abs(problem.freqs) >= problem.known_band[0]
    given, residual = given * detrended, residual * detrended
    if samples < _SHORTEST_RECORD or not (expected := float(residual.sum())) > 0:
        return NEVER

    def degrees_of_freedom(length: int) -> float:
        """Satterthwaite's approximation, for the residual's power over `length` samples."""
        bands = np.bincount(np.rint(cycles * length).astype(int) % length, residual / expected)
        return 2 / (bands**2).sum()

    margin = _NEGLIGIBLE * given.sum()
    upper = (expected + margin) * (_UPPER_FACTOR + _UPPER_SCATTER / degrees_of_freedom(TILE))
    lower = expected / (_LOWER_FACTOR + _LOWER_SCATTER / degrees_of_freedom(_LOWER_TILES * TILE)) - margin
    # White noise has about 4/TILE of its power in that band, and is no drift.
    drift = max(drift - 4 * expected / TILE, 0)
    return Thresholds(
        residual=expected,
        output=float(weighted_sum(given, np.abs(response) ** 2)) + margin,
        upper=upper,
        lower=max(lower, 0.0),
        onset=_ONSET_FACTOR * upper + _DRIFT_SIGMAS**2 * drift,
    )


class _State(Struct):
    # The `Thresholds`.
    residual: float
    output: float
    upper: float
    lower: float
    onset: float
    # The fast test's sums over this tile and over the last, and the last tile's mean.
    onset_sum: float
    last_onset_sum: float
    mean_re: float
    mean_im: float
    cusum: float
    # The tiles since the last test against `lower`, and the sum of their residual powers.
    summed_tiles: int
    summed_power: float
    # Clicks inflate the expected power. Between them, measured / expected is usually `baseline`, and has been as low as
    # `minimum` since the last one.
    baseline: float
    minimum: float
    # In tiles: what is left of the hangover after a rise, and of that after the noise has gone.
    hangover: int
    quiet_hangover: int


class ResidualCusum:
    def __init__(self, parts: int) -> None:
        # The residual of the present tile, and then the output of each tile since the last test against `lower`.
        self._tiles = np.zeros((1 + _LOWER_TILES, parts * TILE), np.float32)
        self._state = _State(baseline=1, minimum=1)

    def set_thresholds(self, thresholds: Thresholds, is_prompt: bool) -> None:
        state = self._state
        state.residual, state.output = thresholds.residual, thresholds.output
        state.upper, state.lower = thresholds.upper, thresholds.lower
        state.onset = thresholds.onset if is_prompt else np.inf
        # New taps may shift the residual's mean, which must not pass for an onset.
        state.onset_sum = -np.inf

    def end_hangover_within(self, tiles: int) -> None:
        state = self._state
        state.hangover, state.quiet_hangover = min(state.hangover, tiles), min(state.quiet_hangover, tiles)
        state.cusum = 0

    def hangovers(self, given: Array, filtered: Array, phase: int, is_nonstationary: bool) -> Array:
        """For each sample, the tiles that are left of the hangover, or 0; negated if the noise has gone.

        The samples begin `phase` samples into a tile, and no result depends on later ones. While the stream
        `is_nonstationary`, the hangover never runs down.
        """
        result = np.empty(len(filtered), np.int16)
        filled = phase * self._tiles.shape[1] // TILE
        floats = given.view(np.float32), filtered.view(np.float32)
        _test(*floats, self._tiles, filled, is_nonstationary, self._state, result)
        return result


@inlined
def _detrended_power(tile: Array) -> tuple[float, Any, Any]:
    """Also returns the mean of the real part, and of the imaginary."""
    # With a constant stride, the loop vectorises.
    return _detrended_power_of_parts(tile, 1) if len(tile) == TILE else _detrended_power_of_parts(tile, 2)


@inlined
def _detrended_power_of_parts(tile: Array, parts: int) -> tuple[float, Any, Any]:
    """A real sample serves as both parts, and the power is halved."""
    sum_re = sum_im = slope_re = slope_im = squares = 0.0
    first_re, first_im = np.float64(tile[0]), np.float64(tile[parts - 1])
    for i in range(TILE):
        real, imag = tile[parts * i] - first_re, tile[parts * i + parts - 1] - first_im
        sum_re, sum_im = sum_re + real, sum_im + imag
        slope_re, slope_im = slope_re + _RAMP[i] * real, slope_im + _RAMP[i] * imag
        squares += real * real + imag * imag
    energy = squares - (sum_re**2 + sum_im**2) / TILE - slope_re**2 - slope_im**2
    return energy * parts / (2 * TILE), first_re + sum_re / TILE, first_im + sum_im / TILE


@inlined
def _onset_sum(residual: Array, parts: int, state: _State) -> float:
    real, imag, bound = np.float32(state.mean_re), np.float32(state.mean_im), np.float32(state.onset)
    total = zero = np.float32(0)
    if parts == 1:
        for i in range(len(residual)):
            total += max((residual[i] - real) ** 2 - bound, zero)
    else:
        for i in range(len(residual) // 2):
            total += max((residual[2 * i] - real) ** 2 + (residual[2 * i + 1] - imag) ** 2 - bound, zero)
    return float(total)


@inlined
def _samples_before_onset(residual: Array, parts: int, state: _State) -> int:
    alarm, total = _ONSET_ALARM / parts * state.onset - state.last_onset_sum, state.onset_sum
    state.onset_sum += _onset_sum(residual, parts, state)
    if state.onset_sum > alarm:
        for n in range(len(residual) // parts):
            total += _onset_sum(residual[n * parts : (n + 1) * parts], parts, state)
            if total > alarm:
                return n
    return len(residual) // parts


@inlined
def _has_risen(power: float, state: _State) -> bool:
    state.cusum = min(max(state.cusum + min(power / state.upper - 1, _LARGEST_STEP), 0), _ALARM)
    return state.cusum == _ALARM


@inlined
def _has_fallen(power: float, tiles: Array, state: _State) -> bool:
    state.summed_tiles += 1
    state.summed_power += power
    if state.summed_tiles < _LOWER_TILES:
        return False
    mean = state.summed_power / _LOWER_TILES
    state.summed_tiles, state.summed_power = 0, 0
    state.minimum = min(state.minimum, mean / state.residual) if state.lower else 1
    if state.lower and mean > state.residual:
        state.baseline = np.sqrt(state.baseline * max(state.minimum, _NEGLIGIBLE))
        state.minimum = 1
    if not mean < state.baseline * state.lower:
        return False
    # If the output has fallen too, it is the receiver's gain that has.
    output = 0.0
    for row in range(1, len(tiles)):
        output += _detrended_power(tiles[row])[0]
    return mean < state.baseline * state.lower * min(output / _LOWER_TILES / state.output, 1)


@kernel("void(f4[::1], f4[::1], f4[:, ::1], i8, b1, _State, i2[::1])", reorder=True)
def _test(
    given: Array, filtered: Array, tiles: Array, filled: int, is_nonstationary: bool, state: _State, result: Array
) -> None:
    """`filled` floats of the present tile came with the last call."""
    done, parts = 0, tiles.shape[1] // TILE
    while done < len(filtered):
        count = min(tiles.shape[1] - filled, len(filtered) - done)
        residual, kept = tiles[0, filled:], tiles[1 + state.summed_tiles, filled:]
        inputs, outputs = given[done:], filtered[done:]
        for i in range(count):
            residual[i], kept[i] = inputs[i] - outputs[i], outputs[i]
        hangovers = result[done // parts : (done + count) // parts]
        hangovers[:] = -state.quiet_hangover if state.quiet_hangover else state.hangover
        onset = _samples_before_onset(residual[:count], parts, state)
        if onset < len(hangovers):
            hangovers[onset:] = _HANGOVER
            state.hangover, state.quiet_hangover = _HANGOVER, 0
        if filled + count < tiles.shape[1]:
            break
        done, filled = done + count, 0
        state.last_onset_sum, state.onset_sum = state.onset_sum, 0
        power, state.mean_re, state.mean_im = _detrended_power(tiles[0])
        has_risen, has_fallen = _has_risen(power, state), _has_fallen(power, tiles, state)
        if has_risen or is_nonstationary:
            state.hangover, state.quiet_hangover = _HANGOVER, 0
        else:
            state.hangover = max(state.hangover - 1, 0)
            state.quiet_hangover = _HANGOVER if has_fallen else max(state.quiet_hangover - 1, 0)
