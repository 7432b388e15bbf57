"""Subtracting one tone, or mains with its harmonics.

A family has one phase and one gain, which may move quickly, and a level for each harmonic, which moves slowly. Its wave
is made a block ahead and subtracted, which takes no delay. What is left is correlated with each harmonic, and that
corrects all three. Each correlation counts by the inverse of its recent power, so a tone is learnt in the pauses of a
voice, and from the harmonics that the signal leaves clear.
"""

from typing import Annotated, NamedTuple

import numba
import numpy as np

from ..._fields import Doubles, Pair, Stack, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from ...fir.tiles import TILE
from . import loops
from .finding import Sighting
from .loops import Loop

# In blocks: the memory of a correlation's power, of its mean, and of the mean that the gain or the phase is off by.
_NOISE_BLOCKS, _BIAS_BLOCKS, _JUMP_BLOCKS = 6, 32, 16
# If such a mean has this share of the power, there has been a jump.
_CHANGED = 0.25
# A harmonic is subtracted as far as its power exceeds this many times the variance of its level.
_SIGNIFICANT = 4.0
# In nats: the evidence that the family is silent, at which it is no longer subtracted.
_SILENT = 20.0
# So it is below this share of the gain that it was found at.
_FADED = 0.03
# The stream's offset is followed this many times more slowly than the fundamental turns.
_OFFSET_SLOWNESS = 8.0

_Complexes = Annotated[Array, numba.c16[::1]]


class _Harmonics(NamedTuple):
    levels: _Complexes
    variances: Doubles
    # The share of each level that is subtracted.
    shares: Doubles
    # The latest correlation with what is left, its power of late, and its mean in units of that.
    misses: _Complexes
    noises: Doubles
    biases: _Complexes
    # How each turns within a tile, as real and imaginary rows.
    turns: Stack


class _State(Struct):
    # Whole blocks so far, and samples of the present one.
    blocks: int
    filled: int
    # Of a harmonic's level, in blocks.
    memory: float
    offset: Pair
    # Of the gain and of the phase.
    biases: Pair
    # The evidence that the family is silent, and the blocks for which it has been enough.
    silence: float
    silent_blocks: int
    # The error that is expected of the wave.
    error: float


class Family:
    """It begins where it was `sighted`, with `levels` for its harmonics that last for about `memory` samples."""

    def __init__(self, sighted: Sighting, levels: Array, block: int, memory: float, parts: int) -> None:
        count, levels = len(levels), levels.astype(complex)
        misses, biases = np.zeros((2, count), complex)
        variances, shares, noises = np.zeros((3, count))
        order, centre = sighted.order, (block - 1) / 2
        shares[:] = levels != 0
        self._harmonics = _Harmonics(
            levels, variances, shares, misses, noises, biases, np.zeros((count, 2, TILE), "f4")
        )
        phase, rate, sweep = sighted.phase + sighted.rate * centre, sighted.rate * block, sighted.sweep * block**2
        # It was sighted to within about a radian over its span.
        step = block / sighted.span
        spreads = 0.3 / order, 2 * step / order, (abs(sweep) + 8 * step**2) / order
        self._phase = loops.start((phase / order, rate / order, sweep / order), spreads, steady_states=2)
        self._gain = loops.start((1, 0, 0), (0.2, step / 4, step**2 / 4), steady_states=1)
        self._wave, self._left = np.zeros((2, parts, block), np.float32)
        self._state = _State(memory=memory / block)
        _synthesise(self._harmonics, self._phase, self._gain, self._state, self._wave)

    def subtract_from(self, samples: Array) -> None:
        arrays = self._harmonics, self._phase, self._gain, self._state, self._wave, self._left
        _subtract(samples.view(np.float32), *arrays)

    @property
    def cycles(self) -> float:
        """The frequency of the fundamental, in cycles per sample."""
        return self._phase.rate / self._wave.shape[1] / (2 * np.pi)

    @property
    def powers(self) -> Array:
        """That are subtracted at each harmonic."""
        amplitudes = self._harmonics.levels * self._harmonics.shares * self._gain.value
        return np.abs(amplitudes) ** 2 * len(self._wave) / 2 * (not self._state.silent_blocks)

    @property
    def error(self) -> float:
        return self._state.error * len(self._wave) / 2

    def has_ended(self, dwell: int) -> bool:
        """Whether it has been silent for so many samples, or at all before it had lasted twice as long."""
        silent, age = (blocks * self._wave.shape[1] for blocks in (self._state.silent_blocks, self._state.blocks))
        return silent > (dwell if age > 2 * dwell else 0)


@inlined
def _turns(phase: Loop, block: int) -> tuple[complex, complex]:
    """Of the fundamental: where it stands at the start of the block, and how far it turns in a tile."""
    rate = phase.rate / block
    return np.exp(1j * (phase.value - rate * (block - 1) / 2)), np.exp(1j * rate * TILE)


@kernel("void(_Harmonics, Loop, Loop, _State, f4[:, ::1])", reorder=True)
def _synthesise(harmonics: _Harmonics, phase: Loop, gain: Loop, state: _State, wave: Array) -> None:
    turns, block = harmonics.turns, wave.shape[1]
    turn, step = 1 + 0j, np.exp(1j * phase.rate / block)
    for i in range(TILE):
        turns[0, 0, i], turns[0, 1, i], turn = turn.real, turn.imag, turn * step
    wave[:] = 0
    (first, tile_turn), start, stride = _turns(phase, block), 1 + 0j, 1 + 0j
    for k in range(len(turns)):
        real, imag, start, stride = turns[k, 0], turns[k, 1], start * first, stride * tile_turn
        for i in range(TILE if k else 0):
            a, b, c, d = turns[k - 1, 0, i], turns[k - 1, 1, i], turns[0, 0, i], turns[0, 1, i]
            real[i], imag[i] = a * c - b * d, a * d + b * c
        level = harmonics.levels[k] * harmonics.shares[k] * gain.value * start
        for at in range(0, block if harmonics.shares[k] else 0, TILE):
            for part in range(len(wave)):
                turned, tile = level * (-1j if part else 1), wave[part, at:]
                a, b = np.float32(turned.real), np.float32(turned.imag)
                for i in range(TILE):
                    tile[i] += a * real[i] - b * imag[i]
            level *= stride


@inlined
def _correlate(harmonics: _Harmonics, phase: Loop, left: Array) -> None:
    parts, block = left.shape
    (first, tile_turn), start, stride = _turns(phase, block), 1 + 0j, 1 + 0j
    for k in range(len(harmonics.levels)):
        real, imag, start, stride = harmonics.turns[k, 0], harmonics.turns[k, 1], start * first, stride * tile_turn
        total, turn = 0j, start
        for at in range(0, block, TILE):
            for part in range(parts):
                tile, along, across = left[part, at:], np.float32(0), np.float32(0)
                for i in range(TILE):
                    along, across = along + tile[i] * real[i], across + tile[i] * imag[i]
                total += complex(along, -across) * (1j if part else 1) * np.conj(turn)
            turn *= stride
        harmonics.misses[k] = total * 2 / parts / block


@inlined
def _remove_offset(left: Array, phase: Loop, state: _State) -> None:
    share = min(abs(phase.rate) / _OFFSET_SLOWNESS, 0.5)
    for part in range(len(left)):
        values, total = left[part], np.float32(0)
        for i in range(len(values)):
            total += values[i]
        mean = total / len(values)
        offset = state.offset[part] if state.offset[part] else mean
        for i in range(len(values)):
            values[i] -= np.float32(offset)
        state.offset[part] = offset + share * (mean - offset)


@inlined
def _learn_level(harmonics: _Harmonics, k: int, miss: complex, gain: float, memory: float) -> None:
    noise = harmonics.noises[k]
    harmonics.biases[k] += (miss / np.sqrt(noise) - harmonics.biases[k]) / _BIAS_BLOCKS
    variance = harmonics.variances[k] if harmonics.variances[k] else noise / 2
    variance += min(noise, variance * memory) / memory**2
    if abs(harmonics.biases[k]) ** 2 > _CHANGED:
        variance, harmonics.biases[k] = max(variance, _CHANGED * noise), 0
    weight = variance * gain / (variance * gain * gain + noise)
    harmonics.levels[k] += weight * miss
    harmonics.variances[k] = variance * (1 - weight * gain)
    power = abs(harmonics.levels[k]) ** 2 + 1e-300
    harmonics.shares[k] = max(1 - _SIGNIFICANT * harmonics.variances[k] / power, 0)


@inlined
def _steer(loop: Loop, pull: float, precision: float, biases: Array, index: int) -> None:
    miss = pull / precision if precision > 0 else 0.0
    biases[index] += (min(max(miss * np.sqrt(precision), -1), 1) - biases[index]) / _JUMP_BLOCKS
    if biases[index] ** 2 > _CHANGED:
        biases[index] = 0
        loops.reopen(loop, miss)
    loops.step(loop, miss, 2 * precision)


@kernel("void(_Harmonics, Loop, Loop, _State, f4[:, ::1])", reorder=True)
def _learn(harmonics: _Harmonics, phase: Loop, gain: Loop, state: _State, left: Array) -> None:
    _remove_offset(left, phase, state)
    _correlate(harmonics, phase, left)
    along = across = gain_precision = phase_precision = silence = error = 0.0
    for k in range(len(harmonics.levels)):
        level = harmonics.levels[k] * harmonics.shares[k]
        miss = harmonics.misses[k] - (harmonics.levels[k] - level) * gain.value
        power, noise = abs(miss) ** 2, harmonics.noises[k]
        harmonics.noises[k] = noise = (
            noise + (power - noise) / (_NOISE_BLOCKS if noise else 1) + 1e-14 * abs(level) ** 2 + 1e-300
        )
        product, weight = miss * np.conj(level) / noise, abs(level) ** 2 / noise
        along, gain_precision = along + product.real, gain_precision + weight
        across, phase_precision = across + (k + 1) * product.imag, phase_precision + (k + 1) ** 2 * weight
        silence -= gain.value * (2 * product.real + gain.value * weight)
        error += abs(level) ** 2 * (gain.variance + ((k + 1) * gain.value) ** 2 * phase.variance)
        if len(harmonics.levels) > 1:
            _learn_level(harmonics, k, miss, gain.value, state.memory)
            error += harmonics.variances[k] * harmonics.shares[k]
    state.blocks += 1
    state.silence = min(max(state.silence + silence, 0), 2 * _SILENT)
    state.silent_blocks = (state.silent_blocks + 1) * (state.silence > _SILENT or gain.value < _FADED)
    state.error += (error * (not state.silent_blocks) - state.error) / _BIAS_BLOCKS
    heard = max(gain.value, _FADED)
    _steer(gain, along, gain_precision, state.biases, 0)
    _steer(phase, across * heard, phase_precision * heard**2 * (gain.value > _FADED), state.biases, 1)


@kernel("void(f4[::1], _Harmonics, Loop, Loop, _State, f4[:, ::1], f4[:, ::1])")
def _subtract(
    samples: Array, harmonics: _Harmonics, phase: Loop, gain: Loop, state: _State, wave: Array, left: Array
) -> None:
    (parts, block), done = wave.shape, 0
    while done < len(samples) // parts:
        count, share = min(block - state.filled, len(samples) // parts - done), np.float32(not state.silent_blocks)
        for part in range(parts):
            own, made, rest = samples[parts * done + part :], wave[part, state.filled :], left[part, state.filled :]
            for i in range(count):
                value = own[parts * i]
                rest[i] = value - made[i] if abs(value) < LARGEST_SAMPLE else state.offset[part]
                own[parts * i] = value - share * made[i]
        done, state.filled = done + count, (state.filled + count) % block
        if not state.filled:
            _learn(harmonics, phase, gain, state, left)
            _synthesise(harmonics, phase, gain, state, wave)
