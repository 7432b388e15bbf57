"""Subtracting one tone, or mains with its harmonics: Re Σₖ cₖ·exp(j·k·φ), or the whole sum on IQ.

The wave is synthesised a block ahead, so the subtraction takes no delay. The residual is whitened and correlated with
each harmonic. Those innovations steer the phase φ and a common gain, which may move quickly (`loops.py`), and a Kalman
filter for each complex amplitude cₖ, which moves slowly. Each counts by the inverse of its recent noise, so a tone is
learnt in the pauses of a voice, and from the harmonics that the signal leaves clear.

A CUSUM stops the subtraction within two blocks of a clear tone's end. An amplitude is estimated afresh when its
innovations stay biased, and after a silence.
"""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numba
import numpy as np

from ..._fields import Doubles, Pair, Row, Rows, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from . import loops
from .loops import Loop

# The longest whitening filter. A complex one is four times the work for each tap, and gets a quarter of them.
WHITENER_TAPS = 64
# In blocks: the memory of the noise estimates, which is shorter than a syllable, and that of the expected error.
_NOISE_MEMORY = 6
_ERROR_MEMORY = 32
# In blocks: the memory of the mean frequency, over which a slip of the phase counts for little.
_TURN_MEMORY = 32
# The noise is taken from successive differences of the innovations, which a step in the tone does not raise. This
# fraction of their whole power is added, so that a signal on the same frequency never counts as overwhelming evidence.
_POWER_AS_NOISE = 0.1
# The rounding of single precision, as a ratio of powers.
_ROUNDING = 1e-13
# A harmonic is subtracted times 1 - this·variance/|c|², so that 98% of those that are absent are left out.
_SIGNIFICANT = 4.0
# In nats: the CUSUM threshold for "the tone has ended".
_ENDED = 12.0
# Of the noise in that test. With so few, a sudden loud sound is no evidence either way.
_DEGREES_OF_FREEDOM = 4
# In nats: the threshold for "the innovations are biased".
_BIASED = 12.0
# In blocks: the memory of that test, and its memory while a tone that the user has named is awaited.
_PATIENT = 32
_EAGER = 4
# A correction is ramped in over this fraction of a block. A step would splatter into the quiet parts of the spectrum.
_RAMP = 0.25
_FADE_BLOCKS = 4
# A block with more than this fraction of missing samples teaches nothing.
_MOST_MISSING = 0.25
# The stream's offset is followed this many times more slowly than the fundamental turns.
_OFFSET_SLOWNESS = 8.0
# A block in which the tone has less than this SNR does not steer the loops.
_LEAST_INFORMATION = 1e-4
# The gain falls by at most this factor in a block, since it could never recover from 0.
_LEAST_GROWTH = 0.3
# A variance that stands for "unknown".
_UNKNOWN = 1e100

_Complexes = Annotated[Array, numba.c16[::1]]


@dataclass(frozen=True, kw_only=True)
class Start:
    """Where a tracker begins: the fundamental's phase is rate·n + sweep·n²/2, in radians and samples."""

    rate: float
    sweep: float = 0.0
    # The standard deviations of those two.
    rate_deviation: float
    sweep_deviation: float = 0.0
    # For each harmonic, at n = 0. A variance is NaN for one that is to be left alone.
    amplitudes: Array
    variances: Array
    # The number of samples that the amplitudes were measured over, or 0 if they are unknown.
    span: int = 0


class _Harmonics(NamedTuple):
    amplitudes: _Complexes
    variances: Doubles
    # The fraction of each amplitude that is subtracted.
    weights: Doubles
    # What is subtracted, at the start and at the end of the present block.
    firsts: _Complexes
    lasts: _Complexes
    # The whitener's gain at each.
    whitener_gains: _Complexes
    # The latest measurement, the recent half power of its differences, and the recent power of its innovations.
    measured: _Complexes
    scatters: Doubles
    powers: Doubles
    # The recent mean of its innovations, in standard deviations.
    biases: _Complexes


class _Block(NamedTuple):
    """Each array of `Rows` has one for the real part, and one for the imaginary part if there is one."""

    # exp(j·φ) over the block, and its powers one after another.
    fundamental: Rows
    harmonic: Rows
    # From 0 to 1.
    ramp: Row
    wave: Rows
    # It starts with the end of the block before, for the whitener.
    residual: Rows
    whitener: Rows
    whitened: Rows


class _State(Struct):
    # Samples of the present block so far.
    filled: int
    # Of the fundamental, in the middle of the block, and the recent mean of how far it has turned in one.
    phase: float
    turn: float
    blocks: int
    offset: Pair
    # In blocks.
    amplitude_memory: float
    is_named: bool
    # Blocks in a row: that were heard, and of those that were heard, in which nothing was subtracted.
    heard_blocks: int
    idle_blocks: int
    # The expected mean square error of the wave's amplitudes.
    error: float
    # In nats: the evidence that the tone has ended.
    end_cusum: float
    # How much of the wave is held back, from 0 to 1, and how that changes with each sample of a fade.
    withheld: float
    fade_step: float


class Tracker:
    """`block` and the amplitudes' `memory` are in samples. A tone that `is_named` is taken up sooner when it comes."""

    def __init__(self, start: Start, block: int, is_complex: bool, *, memory: float, is_named: bool) -> None:
        self._start = start
        self.block, self._parts, count = block, 1 + is_complex, len(start.amplitudes)
        self._harmonics = harmonics = _Harmonics._make(
            np.zeros(count, float if hint is Doubles else complex) for hint in _Harmonics.__annotations__.values()
        )
        harmonics.amplitudes[:] = start.amplitudes
        harmonics.variances[:] = start.variances if start.span else _UNKNOWN
        harmonics.scatters[:] = harmonics.powers[:] = start.variances * start.span / block
        harmonics.whitener_gains[:] = 1
        _weigh_all(harmonics)
        harmonics.firsts[:] = harmonics.lasts[:] = harmonics.weights * harmonics.amplitudes
        self.whitener_taps = taps = min(WHITENER_TAPS // self._parts**2, block // 2)
        shapes = (2, block), (2, block), block, (self._parts, block), (self._parts, taps + block), (2, taps), (2, block)
        self._block = _Block._make(np.zeros(shape, np.float32) for shape in shapes)
        self._block.ramp[:] = np.minimum(np.arange(0.5, block) / (_RAMP * block), 1)
        self._block.whitener[0, 0] = 1

        per_block = np.array([1, block, block**2])
        deviations = per_block * [0, start.rate_deviation, start.sweep_deviation]
        self._phase = loops.start(loops.PHASE_MODELS, per_block * [0, start.rate, start.sweep], deviations, 2)
        self._gain = loops.start(loops.GAIN_MODELS, np.zeros(3), deviations * [0, 0.1, 0], 1)
        self._state = _State(
            phase=start.rate * (block - 1) / 2,
            turn=start.rate * block,
            amplitude_memory=memory / block,
            is_named=is_named,
        )
        _synthesise(harmonics, self._block, self._phase, self._state)

    def subtract_from(self, samples: Array) -> None:
        """In place. A missing sample is NaN, and stays so."""
        _subtract(samples.view(np.float32), self._harmonics, self._block, self._phase, self._gain, self._state)

    def fade(self, *, is_out: bool) -> None:
        """Bring the subtraction in, or end it, without a click."""
        self._state.withheld = self._state.withheld if is_out else 1
        self._state.fade_step = (1 if is_out else -1) / (_FADE_BLOCKS * self.block)

    def whiten_with(self, taps: Array) -> None:
        self._block.whitener[:] = taps.real, taps.imag
        orders = np.arange(1, len(self._harmonics.amplitudes) + 1)
        self._harmonics.whitener_gains[:] = np.polyval(taps[::-1], np.exp(-2j * np.pi * self.cycles * orders))

    @property
    def cycles(self) -> float:
        """The frequency of the fundamental, in cycles per sample."""
        return self._phase.rate / self.block / (2 * math.pi)

    @property
    def amplitude(self) -> float:
        """The amplitude that is subtracted at the fundamental."""
        return abs(self._harmonics.lasts[0])

    @property
    def powers(self) -> Array:
        """The power that is subtracted at each harmonic."""
        return np.abs(self._harmonics.lasts) ** 2 * self._parts / 2

    @property
    def error(self) -> float:
        return self._state.error * self._parts / 2

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.cycles + self.error + np.abs(self._harmonics.lasts).sum())

    @property
    def age(self) -> int:
        """The number of samples that it has run for."""
        return self._state.blocks * self.block

    @property
    def drift(self) -> float:
        """In cycles per sample: how far the frequency is from its start, and from where its sweep would have led."""
        moved = self._state.turn / self.block - self._start.rate
        swept = self._start.sweep * max(self.age - _TURN_MEMORY * self.block, 0)
        return min(abs(moved), abs(moved - swept)) / (2 * math.pi)

    @property
    def idle_samples(self) -> int:
        """For how long it has subtracted nothing from a stream that was there."""
        return self._state.idle_blocks * self.block


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def _weigh(harmonics: _Harmonics, k: int) -> None:
    weight = 1 - _SIGNIFICANT * harmonics.variances[k] / (_squared(harmonics.amplitudes[k]) + 1e-300)
    harmonics.weights[k] = weight if weight > 0 else 0.0


@kernel("void(_Harmonics)")
def _weigh_all(harmonics: _Harmonics) -> None:
    for k in range(len(harmonics.weights)):
        _weigh(harmonics, k)


@inlined
def _next_harmonic(block: _Block, k: int) -> None:
    """Make exp(j·(k + 1)·φ), from the one before."""
    cos, sin, real, imag = block.fundamental[0], block.fundamental[1], block.harmonic[0], block.harmonic[1]
    if k == 0:
        for i in range(len(real)):
            real[i], imag[i] = cos[i], sin[i]
    else:
        for i in range(len(real)):
            real[i], imag[i] = real[i] * cos[i] - imag[i] * sin[i], real[i] * sin[i] + imag[i] * cos[i]


@inlined
def _oscillate(fundamental: Array, phase: float, rate: float) -> None:
    """exp(j·(phase + rate·n)), by doubling what there is so far, since that vectorises and a recursion does not."""
    cos, sin, done, turn = fundamental[0], fundamental[1], 1, np.exp(1j * rate)
    cos[0], sin[0] = np.cos(phase), np.sin(phase)
    while done < len(cos):
        a, b, later_cos, later_sin = np.float32(turn.real), np.float32(turn.imag), cos[done:], sin[done:]
        for i in range(min(done, len(later_cos))):
            later_cos[i], later_sin[i] = cos[i] * a - sin[i] * b, cos[i] * b + sin[i] * a
        done, turn = 2 * done, turn * turn


@kernel("void(_Harmonics, _Block, Loop, _State)")
def _synthesise(harmonics: _Harmonics, block: _Block, phase: Loop, state: _State) -> None:
    ramp, real, imag = block.ramp, block.harmonic[0], block.harmonic[1]
    rate = phase.rate / len(ramp)
    _oscillate(block.fundamental, state.phase - rate * (len(ramp) - 1) / 2, rate)
    block.wave[:] = 0
    for k in range(len(harmonics.amplitudes)):
        _next_harmonic(block, k)
        first, change = harmonics.firsts[k], harmonics.lasts[k] - harmonics.firsts[k]
        for part in range(len(block.wave) if first or change else 0):
            a, b, wave = np.float32(first.real), np.float32(first.imag), block.wave[part]
            da, db = np.float32(change.real), np.float32(change.imag)
            for i in range(len(wave)):
                wave[i] += (a + da * ramp[i]) * real[i] - (b + db * ramp[i]) * imag[i]
            # Im z = Re(-j·z)
            first, change = -1j * first, -1j * change


@inlined
def _fill_in(block: _Block, phase: Loop, state: _State) -> bool:
    """Hold the residual over missing samples, and follow its offset. Returns whether enough samples were there."""
    length, missing = len(block.ramp), 0
    for part in range(len(block.residual)):
        values, total = block.residual[part, -length:], np.float32(0)
        for i in range(length):
            total += values[i]
        if np.isnan(total):
            held, total, missing = block.residual[part, -length - 1], np.float32(0), 0
            for i in range(length):
                missing += np.isnan(values[i])
                values[i] = held = held if np.isnan(values[i]) else values[i]
                total += held
        # A tone within a radian a block of DC cannot be told from the offset, so none is taken out at first.
        is_first = not state.offset[part] and abs(phase.rate) > 1
        smoothing = 1.0 if is_first else min(abs(phase.rate) / _OFFSET_SLOWNESS, 0.5)
        state.offset[part] += smoothing * (total / length - state.offset[part])
    return missing <= _MOST_MISSING * length


@inlined
def _whiten(block: _Block, state: _State) -> None:
    taps, length, parts = block.whitener.shape[1], len(block.ramp), len(block.residual)
    offset = complex(state.offset[0], state.offset[1]) * complex(block.whitener[0].sum(), block.whitener[1].sum())
    block.whitened[0], block.whitened[1] = -offset.real, -offset.imag
    for lag in range(taps):
        a, b = block.whitener[0, lag], block.whitener[1, lag]
        real, imag = block.residual[0, taps - lag :], block.residual[parts - 1, taps - lag :]
        out_real, out_imag = block.whitened[0], block.whitened[1]
        if parts == 1 and a:
            for i in range(length):
                out_real[i] += a * real[i]
        elif a or b:
            for i in range(length):
                out_real[i] += a * real[i] - b * imag[i]
                out_imag[i] += a * imag[i] + b * real[i]
    for part in range(parts):
        for i in range(taps):
            block.residual[part, i] = block.residual[part, length + i]


@inlined
def _correlate(block: _Block) -> complex:
    """The amplitude of the present harmonic in the whitened residual."""
    along = across = np.float32(0)
    cos, sin, real, imag = block.harmonic[0], block.harmonic[1], block.whitened[0], block.whitened[1]
    for i in range(len(cos)):
        along += real[i] * cos[i] + imag[i] * sin[i]
        across += imag[i] * cos[i] - real[i] * sin[i]
    return complex(along, across) * 2 / len(block.residual) / len(cos)


@inlined
def _white_noise(block: _Block) -> float:
    """The variance that `_correlate` would have if the whitened residual were all white noise."""
    energy = 0.0
    for value in block.whitened.flat:
        # In double precision, since the square of a sample may be beyond single.
        energy += float(np.float64(value) ** 2)
    return energy * (2 / len(block.residual) / len(block.ramp)) ** 2


@inlined
def _noise(harmonics: _Harmonics, k: int) -> float:
    least = _ROUNDING * _squared(harmonics.amplitudes[k]) + 1e-300
    return harmonics.scatters[k] + _POWER_AS_NOISE * harmonics.powers[k] + least


@inlined
def _learn_noise(harmonics: _Harmonics, k: int, measured: complex, state: _State) -> None:
    # The noise is no more than all that is there, which matters at the moment when a strong tone ends.
    most = 2 * _squared(measured)
    if state.heard_blocks:
        scatter = min(_squared(measured - harmonics.measured[k]) / 2, most)
        scatter += _ROUNDING * (state.offset[0] ** 2 + state.offset[1] ** 2)
        power = min(_squared(measured - harmonics.amplitudes[k]), most)
        harmonics.scatters[k] += (scatter - harmonics.scatters[k]) / _NOISE_MEMORY
        harmonics.powers[k] += (power - harmonics.powers[k]) / _NOISE_MEMORY
    harmonics.measured[k] = measured


@inlined
def _evidence_of_an_end(harmonics: _Harmonics, k: int, measured: complex) -> float:
    """ln p(measured | no tone) - ln p(measured | this tone), for noise with Student's heavy tails."""
    scale, expected = _DEGREES_OF_FREEDOM / 2 * _noise(harmonics, k), harmonics.weights[k] * harmonics.amplitudes[k]
    ratio = (scale + _squared(measured - expected)) / (scale + _squared(measured))
    return (_DEGREES_OF_FREEDOM / 2 + 1) * np.log(ratio)


@inlined
def _is_biased(harmonics: _Harmonics, k: int, measured: complex, memory: float) -> bool:
    # An exponential mean over M steps has 1 / (2M - 1) of the variance.
    threshold = _BIASED / (2 * memory - 1)
    innovation = measured - harmonics.amplitudes[k]
    # Clipped at twice the threshold's size, so that it takes at least M·ln 2 steps, which a vowel does not last.
    variance = max(_noise(harmonics, k) + harmonics.variances[k], _squared(innovation) / (4 * threshold))
    harmonics.biases[k] += (innovation / np.sqrt(variance) - harmonics.biases[k]) / memory
    return _squared(harmonics.biases[k]) > threshold


@inlined
def _learn_amplitude(harmonics: _Harmonics, k: int, measured: complex, state: _State) -> None:
    """The Kalman filter of a random walk."""
    # Whatever a signal leaves in the innovations counts in full here, or a held vowel would pass for a harmonic.
    noise, memory = max(_noise(harmonics, k), harmonics.powers[k]), state.amplitude_memory
    variance = harmonics.variances[k] + min(noise, harmonics.variances[k] * memory) / memory**2
    gain = variance / (variance + noise)
    harmonics.amplitudes[k] += gain * (measured - harmonics.amplitudes[k])
    harmonics.variances[k] = gain * noise
    _weigh(harmonics, k)


@inlined
def _advance(harmonics: _Harmonics, phase: Loop, state: _State, turn: float, growth: float, slip: float) -> None:
    """On to the next block. At their common edge, the old block's phase is ahead of the new one's by `slip`."""
    state.phase, state.blocks = (state.phase + turn) % (2 * np.pi), state.blocks + 1
    state.turn += (turn - state.turn) / _TURN_MEMORY
    rotation, step, power = 1 + 0j, np.exp(1j * slip), 0.0
    is_on = state.end_cusum < _ENDED
    for k in range(len(harmonics.amplitudes)):
        rotation *= step
        harmonics.amplitudes[k] *= growth
        harmonics.measured[k] *= rotation
        harmonics.firsts[k] = is_on * harmonics.lasts[k] * rotation
        harmonics.lasts[k] = is_on * harmonics.amplitudes[k] * harmonics.weights[k]
        power += _squared(harmonics.lasts[k])
    state.idle_blocks = 0 if power else state.idle_blocks + (state.heard_blocks > 0)


@kernel("void(_Harmonics, _Block, Loop, Loop, _State)", reorder=True)
def _learn(harmonics: _Harmonics, block: _Block, phase: Loop, gain: Loop, state: _State) -> None:
    is_heard, old_rate = _fill_in(block, phase, state), phase.rate
    _whiten(block, state)
    # The normal equations of the gain's error and the phase's: for each, a right-hand side and an information.
    along = across = gain_information = phase_information = error = evidence = 0.0
    for k in range(len(harmonics.amplitudes)):
        _next_harmonic(block, k)
        if np.isnan(harmonics.variances[k]):
            continue
        if not is_heard:
            # It may well come back with another phase.
            harmonics.variances[k] = max(harmonics.variances[k], _squared(harmonics.amplitudes[k]))
            _weigh(harmonics, k)
            continue
        whitener_gain = harmonics.whitener_gains[k]
        subtracted = harmonics.lasts[k] + _RAMP / 2 * (harmonics.firsts[k] - harmonics.lasts[k])
        measured = _correlate(block) / whitener_gain + subtracted
        if not state.heard_blocks:
            harmonics.scatters[k] = max(harmonics.scatters[k], _white_noise(block) / _squared(whitener_gain))
        _learn_noise(harmonics, k, measured, state)
        evidence += _evidence_of_an_end(harmonics, k, measured)
        if _is_biased(harmonics, k, measured, _EAGER if state.is_named and state.idle_blocks else _PATIENT):
            harmonics.variances[k] = _UNKNOWN
            harmonics.powers[k] = harmonics.scatters[k] if state.is_named else harmonics.powers[k]
            harmonics.weights[k] = harmonics.biases[k] = 0
        amplitude, order = harmonics.amplitudes[k], k + 1
        precision = 2 * harmonics.weights[k] / (_noise(harmonics, k) + harmonics.variances[k])
        product, power = (measured - amplitude) * np.conj(amplitude) * precision, _squared(amplitude)
        along, gain_information = along + product.real, gain_information + power * precision
        across, phase_information = across + order * product.imag, phase_information + order**2 * power * precision
        _learn_amplitude(harmonics, k, measured, state)
        error += harmonics.weights[k] * (harmonics.variances[k] + power * (gain.variance + order**2 * phase.variance))
    state.heard_blocks = state.heard_blocks + 1 if is_heard else 0
    state.error += (error - state.error) / _ERROR_MEMORY
    # Capped, so that a tone which comes back is soon taken up again.
    state.end_cusum = min(max(state.end_cusum + evidence, 0), 1.5 * _ENDED) if evidence else 0.0
    turn, growth = old_rate, 1.0
    if gain_information > _LEAST_INFORMATION:
        # The measured amplitude over the expected one. A tone that has gone has no phase to follow.
        ratio = complex(1 + along / gain_information, across / phase_information)
        turn = loops.step(phase, np.angle(ratio), phase_information * min(abs(ratio) ** 2 + 1e-6, 1))
        # What the phase has just made up for is no loss of gain.
        ratio *= np.exp(1j * (old_rate - turn))
        growth = max(1 + loops.step(gain, ratio.real - 1, gain_information), _LEAST_GROWTH)
        loops.rescale(gain, growth)
    _advance(harmonics, phase, state, turn, growth, (old_rate + phase.rate) / 2 - turn)


@kernel("void(f4[::1], _Harmonics, _Block, Loop, Loop, _State)")
def _subtract(samples: Array, harmonics: _Harmonics, block: _Block, phase: Loop, gain: Loop, state: _State) -> None:
    (parts, length), taps, done = block.wave.shape, block.whitener.shape[1], 0
    while done < len(samples) // parts:
        count, own = min(length - state.filled, len(samples) // parts - done), samples[parts * done :]
        real, imag = block.residual[0, taps + state.filled :], block.residual[parts - 1, taps + state.filled :]
        wave_real, wave_imag = block.wave[0, state.filled :], block.wave[parts - 1, state.filled :]
        if parts == 1:
            for i in range(count):
                own[i] = real[i] = own[i] - wave_real[i]
        else:
            for i in range(count):
                own[2 * i] = real[i] = own[2 * i] - wave_real[i]
                own[2 * i + 1] = imag[i] = own[2 * i + 1] - wave_imag[i]
        for i in range(count if state.withheld or state.fade_step > 0 else 0):
            state.withheld = min(max(state.withheld + state.fade_step, 0), 1)
            taper = np.float32(np.sin(np.pi / 2 * state.withheld) ** 2)
            for part in range(parts):
                own[parts * i + part] += taper * block.wave[part, state.filled + i]
        done, state.filled = done + count, (state.filled + count) % length
        if not state.filled:
            _learn(harmonics, block, phase, gain, state)
            _synthesise(harmonics, block, phase, state)
