"""The short-term filter: a small causal Wiener filter, designed again every few dozen samples.

Samples come as planes: one row, or two if they are complex. The kernel always computes a whole tile, from the state at
its start, and updates that state only once the tile is complete. So every sample meets the same instructions however
the stream is cut into chunks.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Rows, Struct
from ..._jit import inlined, kernel, reordered
from ..._types import Array
from ...estimation.periodic import resampled
from ...fir.tiles import TAP_GROUP, TILE, clear_tile, copy_tile, correlate, correlate_planes
from ...solver.search import grid_size
from ...transforms import fftw
from ...transforms.planes import separate
from .blending import SMOOTH_STEP, Blend, Mix, add_risks, begin_tile, blend_tile
from .design import System, design
from .estimate import LARGEST_SNR, SNR_FLOOR, Spectra, burst_level, choose_snr, measure, needs_new_taps
from .limiter import LIMIT, Envelopes, Weights, detect_onset, limit
from .parameters import LONGEST_WINDOW, BurstParameters

# In samples: the most for one call. Between calls the thread queues for the GIL, which costs more than cache misses do.
PIECE = 2**16
# The taps span a quarter of the window, since more would fit the periodogram's noise ...
_WINDOW_PER_TAP = 4
# ... or four times the delay, if that is more ...
_TAPS_PER_DELAY = 4
# ... up to this many. Real samples cost less, so in the longest window they get twice as many.
_MOST_TAPS = 128
# Groups of taps at either end are skipped if none is larger than this. In a gap, the correction is a single tap.
_NEGLIGIBLE_TAP = 1e-5
# In samples: the side of the window that faces the present, unless the delay is longer.
_SHORT_SIDE = 16
# An onset is awaited while the bursts' level is below this fraction of its mean, times their similarity.
_ABSENT_LEVEL = 0.5
# The standby's output power at an onset, over that under noise alone. A real stream is mostly for the ear, which minds
# a false start more than a late one. IQ is for a demodulator.
_ONSET_REAL = 8.0
_ONSET_IQ = 2.0
# The standby's limit is 1 + this · similarity times the other's. It then stays linear at the start of a typical burst,
# which about doubles the weak packets that a decoder gets.
_STANDBY_HEADROOM = 5.0
# In a gap between bursts that are all alike, this many hops pass with no periodogram ...
_IDLE_HOPS = 3
# ... unless the limiter acts, or the standby's output power rises to this multiple of that under noise alone.
_WAKING_SNR = 6.0
# The weight of the old taps over the tile after a change: a ramp of 16 samples, or beside an empty band a smooth step.
_OLD_WEIGHTS = 1 - np.array([np.minimum(np.arange(1, TILE + 1) / 16, 1), SMOOTH_STEP], np.float32)
# The impulse response that has that step.
_SMOOTHING_TAPS = np.diff(SMOOTH_STEP, prepend=np.float32(0))


class _Filters(NamedTuple):
    """The taps, or a tile of the correction, for the latest filter, the one before it, and the standby."""

    latest: Rows
    old: Rows
    standby: Rows


class _Memory(NamedTuple):
    taps: _Filters
    tiles: _Filters
    weights: Weights
    # The weights of the latest filter and of the standby before smoothing, for the last tile and the present one.
    raw_weights: Rows
    mix: Mix
    # The covariance of the noise under each tap with the noise in the delayed input, over its variance.
    noise_lags: Rows


class _State(Struct):
    # In samples. The input is delayed by `delay`, of which the correction spans all but `lag`.
    hop: int
    delay: int
    lag: int
    # Scales the noise to an expected power of 1.
    unit: float
    similarity: float
    has_empty_band: bool
    # The samples into the present hop, and the hops that may still pass with no periodogram.
    phase: int
    idle_hops: int
    # Whether no taps have been designed since the start, and whether the present hop began with new ones.
    is_fresh: bool
    has_changed: bool
    # The range of the latest taps that are not negligible.
    first_tap: int
    end_tap: int
    # The noise's power, over the expected.
    noise_level: float
    # −cov(correction, noise) / var(noise), for the latest filter and for the standby.
    noise_removed: float
    standby_noise_removed: float
    # The standby's output power under noise alone.
    standby_noise: float
    awaits_onset: bool


class ShortTerm:
    """For one window, hop and horizon. It keeps `past` samples."""

    def __init__(self, parameters: BurstParameters, parts: int) -> None:
        length, delay = parameters.window, parameters.delay
        order = min(max(length // _WINDOW_PER_TAP, grid_size(_TAPS_PER_DELAY * delay, 1)), _MOST_TAPS)
        order *= 2 if length == LONGEST_WINDOW and parts == 1 else 1
        lag = max(delay - order // 2, 0)
        self.past = length + delay + 2 * TILE
        self._shape = length, parameters.hop, parameters.horizon
        self._state, self._envelopes = _State(hop=parameters.hop, delay=delay, lag=lag), Envelopes()
        # The correction must turn the delayed input into the target for the signal, and into nothing for the noise.
        angles = 2 * np.pi * np.fft.fftfreq(length, 1)
        self._delayed, target = np.exp(-1j * angles * (delay - lag)), np.exp(1j * angles * (parameters.horizon + lag))
        responses = (np.array([each.real, each.imag], np.float32) for each in (target - self._delayed, -self._delayed))
        self._spectra = Spectra(*np.zeros((len(Spectra._fields) - 2, length), np.float32), *responses)
        self._spectra.window[:] = _window(length, min(max(delay, _SHORT_SIDE), length // 2))
        rows = np.zeros((len(System._fields) - 2, parts * order))
        self._system = System._make([*rows, fftw.aligned(2, length).view(np.float32), fftw.plan(length)])
        self._memory = _Memory(
            taps=_Filters(*np.zeros((3, parts, order), np.float32)),
            tiles=_Filters(*np.zeros((3, parts, TILE), np.float32)),
            weights=Weights(*np.zeros((3, TILE), np.float32)),
            raw_weights=np.zeros((2, 2 * TILE), np.float32),
            mix=Mix(*np.zeros((3, parts, TILE), np.float32), *np.zeros((2, TILE), np.float32)),
            noise_lags=np.zeros((parts, order), np.float32),
        )
        self._planes = np.zeros((parts, self.past + PIECE + TILE), np.float32)
        self.update(parameters)

    def suits(self, parameters: BurstParameters) -> bool:
        return self._shape == (parameters.window, parameters.hop, parameters.horizon)

    def update(self, parameters: BurstParameters) -> None:
        """Take new spectra, and design the standby for them."""
        spectra, state, length = self._spectra, self._state, parameters.window
        standby, noise_lags = self._memory.taps.standby, self._memory.noise_lags
        parts, order = standby.shape
        noise = resampled(parameters.noise, length)
        state.unit = np.clip(noise.mean() ** -0.5, 1e-35, 1e35)
        state.similarity, state.has_empty_band = parameters.similarity, parameters.has_empty_band
        spectra.noise[:] = np.maximum(noise / noise.mean(), 1 / LARGEST_SNR)
        spectra.wanted[:] = resampled(parameters.wanted, length)
        for snr, signal in ((spectra.steady, parameters.steady), (spectra.typical, parameters.typical)):
            snr[:] = np.minimum(resampled(signal, length) / noise, LARGEST_SNR)
        lags = np.fft.ifft(spectra.noise * self._delayed)[order - 1 :: -1]
        noise_lags[:] = [lags.real, lags.imag][:parts]
        spectra.designed[:], state.idle_hops = np.nan, 0
        standby[:] = 0
        if parameters.typical.any():
            spectra.snr[:] = spectra.steady + spectra.typical + SNR_FLOOR
            design(spectra, self._system, standby)
        response = np.fft.fft(standby[:, ::-1].T @ np.array([1, 1j])[:parts], length) + self._delayed
        state.standby_noise = (np.abs(response) ** 2 * spectra.noise).mean()
        state.standby_noise_removed = -(standby * noise_lags).sum()

    def start(self, past: Array, phase: int) -> None:
        """Afresh after these samples, the last `phase` of which belong to the present tile."""
        self._store(past, 0)
        state, memory = self._state, self._memory
        state.phase, state.is_fresh, state.noise_level = phase, True, 1
        self._envelopes = Envelopes()
        self._spectra.prior[:], self._spectra.designed[:] = 0, np.nan
        memory.raw_weights[0], memory.raw_weights[1] = 1, 0
        memory.mix.hangovers[:] = 0

    def run(self, samples: Array, hangovers: Array, blend: Blend, out: Array) -> None:
        """Filter the `samples`, and blend the result into `out`, which holds the FIR's output."""
        self._store(samples, self.past)
        work = self._spectra, self._system, self._memory, self._state, self._envelopes
        _track(self._planes, self.past, *work, hangovers[: len(out)], blend, out.view(np.float32))
        self._planes[:, : self.past] = self._planes[:, len(out) : len(out) + self.past]

    def _store(self, samples: Array, at: int) -> None:
        if len(self._planes) == 2:
            separate(samples.view(np.float32), *self._planes[:, at : at + len(samples)])
        else:
            self._planes[0, at : at + len(samples)] = samples


def _window(length: int, short_side: int) -> Array:
    """Two halves of Hann windows, with an energy of 1."""
    rise, fall = np.hanning(2 * (length - short_side))[: length - short_side], np.hanning(2 * short_side)[short_side:]
    return np.append(rise, fall) / np.linalg.norm(np.append(rise, fall))


@inlined
def _note_taps(taps: Array, noise_lags: Array, state: _State) -> None:
    parts, order = taps.shape
    removed = np.float32(0)
    state.first_tap, state.end_tap = order, 0
    for first in range(0, order, TAP_GROUP):
        significant = 0
        for part in range(parts):
            for k in range(np.uintp(first), np.uintp(first + TAP_GROUP)):
                removed -= taps[part, k] * noise_lags[part, k]
                significant += abs(taps[part, k]) > np.float32(_NEGLIGIBLE_TAP)
        if significant:
            state.first_tap, state.end_tap = min(state.first_tap, first), first + TAP_GROUP
    state.noise_removed = float(removed) if abs(removed) < LARGEST_SNR else 0


@inlined
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for k in range(source.shape[1]):
            target[row, k] = source[row, k]


@reordered
def _adapt(planes: Array, end: int, spectra: Spectra, system: System, memory: _Memory, state: _State) -> None:
    """Take a periodogram of the samples before `end`, and design new taps if the signal has changed."""
    state.noise_level = measure(planes, end, state.unit, spectra, system.scratch, system.plan, state.noise_level)
    level = burst_level(spectra)
    choose_snr(spectra, system.scratch[0], level, np.float32(state.similarity))
    state.awaits_onset = level < _ABSENT_LEVEL * state.similarity
    has_changed = needs_new_taps(spectra, state.similarity)
    if has_changed:
        _copy(memory.taps.latest, memory.taps.old)
        design(spectra, system, memory.taps.latest)
        for i in range(len(spectra.snr)):
            spectra.designed[i] = spectra.snr[i]
        _note_taps(memory.taps.latest, memory.noise_lags, state)
    state.idle_hops = _IDLE_HOPS if state.similarity == 1 and level == 0 and not has_changed else 0
    state.has_changed, state.is_fresh = has_changed and not state.is_fresh, False


@kernel("void(f4[:, ::1], i8, i8, f4[:, ::1], i8, f4[:, ::1])")
def _correct(taps: Array, first_tap: int, end_tap: int, planes: Array, at: int, tile: Array) -> None:
    """A tile of the correction, from that range of the taps. The last tap of all begins `at` that sample."""
    oldest = at - taps.shape[1] + 1 + first_tap
    if len(planes) == 2:
        correlate_planes(taps[:, first_tap:end_tap], planes, oldest, tile)
    else:
        clear_tile(tile[0], 0)
        correlate(taps[0, first_tap:end_tap], np.float32(1), planes[0], oldest, tile[0], 0)


@inlined
def _latest_correction(planes: Array, at: int, memory: _Memory, state: _State) -> None:
    taps, tiles = memory.taps, memory.tiles
    _correct(taps.latest, state.first_tap, state.end_tap, planes, at - state.lag, tiles.latest)
    if state.has_changed and state.phase < TILE:
        _correct(taps.old, 0, taps.old.shape[1], planes, at - state.lag, tiles.old)
        weights = _OLD_WEIGHTS[int(state.has_empty_band)]
        for part in range(len(planes)):
            latest, old = tiles.latest[part], tiles.old[part]
            for i in range(TILE):
                latest[i] += weights[i] * (old[i] - latest[i])


@inlined
def _count_below_1(weights: Array) -> int:
    count = np.int32(0)
    for i in range(TILE):
        count += np.int32(weights[i] < 1)
    return int(count)


@inlined
def _weigh(planes: Array, at: int, memory: _Memory, state: _State, envelopes: Envelopes, is_whole: bool) -> None:
    """Run the limiter, and the standby if that is needed."""
    tiles, weights, standby = memory.tiles, memory.weights, memory.taps.standby
    most, standby_noise = LIMIT * state.noise_level, state.standby_noise * state.noise_level
    own = limit(tiles.latest, state.unit, most, envelopes.correction, weights.powers, weights.latest)
    is_limited = _count_below_1(weights.latest) > 0
    if is_whole:
        envelopes.correction = own
        state.idle_hops = 0 if is_limited else state.idle_hops
    if not (is_limited or state.awaits_onset or state.has_empty_band):
        clear_tile(weights.standby, 0)
        return
    _correct(standby, 0, standby.shape[1], planes, at - state.lag, tiles.standby)
    most *= 1 + _STANDBY_HEADROOM * state.similarity
    other = limit(tiles.standby, state.unit, most, envelopes.standby_correction, weights.powers, weights.standby)
    heard = envelopes.standby_output
    if state.awaits_onset:
        onset = (_ONSET_IQ if len(planes) == 2 else _ONSET_REAL) * standby_noise
        heard = detect_onset(planes, at - state.delay, tiles.latest, tiles.standby, state.unit, onset, heard, weights)
    for i in range(TILE):
        weights.standby[i] *= np.float32(1) - weights.latest[i]
    if is_whole:
        envelopes.standby_correction, envelopes.standby_output = other, heard
        state.idle_hops = 0 if heard > _WAKING_SNR * standby_noise else state.idle_hops


@inlined
def _smooth(weights: Array, raw: Array, is_whole: bool) -> None:
    copy_tile(weights, 0, raw, TILE)
    clear_tile(weights, 0)
    correlate(_SMOOTHING_TAPS, np.float32(1), raw, 1, weights, 0)
    if is_whole:
        copy_tile(raw, TILE, raw, 0)


@inlined
def _combine(memory: _Memory, state: _State) -> None:
    own, other, mix = memory.weights.latest, memory.weights.standby, memory.mix
    own_removes, other_removes = np.float32(state.noise_removed), np.float32(state.standby_noise_removed)
    for i in range(TILE):
        mix.noise_gain[i] = np.float32(1) - own[i] * own_removes - other[i] * other_removes
    for part in range(len(mix.correction)):
        latest, standby, correction = memory.tiles.latest[part], memory.tiles.standby[part], mix.correction[part]
        for i in range(TILE):
            correction[i] = own[i] * latest[i] + other[i] * standby[i]


@inlined
def _unpack(floats: Array, tile: Array, first: int, count: int) -> None:
    real, imag = tile[0, first:], tile[-1, first:]
    if len(tile) == 2:
        for i in range(count):
            real[i], imag[i] = floats[2 * i], floats[2 * i + 1]
    else:
        for i in range(count):
            real[i] = floats[i]


@inlined
def _pack(tile: Array, first: int, count: int, floats: Array) -> None:
    real, imag = tile[0, first:], tile[-1, first:]
    if len(tile) == 2:
        for i in range(count):
            floats[2 * i], floats[2 * i + 1] = real[i], imag[i]
    else:
        for i in range(count):
            floats[i] = real[i]


@kernel("void(f4[:, ::1], i8, Spectra, System, _Memory, _State, Envelopes, i2[::1], Blend, f4[::1])")
def _track(
    planes: Array,
    past: int,
    spectra: Spectra,
    system: System,
    memory: _Memory,
    state: _State,
    envelopes: Envelopes,
    hangovers: Array,
    blend: Blend,
    out: Array,
) -> None:
    """`planes` hold `past` samples before the new ones, and room for a tile after."""
    done, mix = 0, memory.mix
    # The window may look ahead of the taps by as much as they lag, but not lose sight of them.
    window_lag = max(state.lag - memory.noise_lags.shape[1], 0)
    while done < len(hangovers):
        filled = state.phase % TILE
        at, count = past + done - filled, min(TILE - filled, len(hangovers) - done)
        is_whole = filled + count == TILE
        if state.is_fresh or (state.phase == 0 and not state.idle_hops):
            _adapt(planes, at - window_lag, spectra, system, memory, state)
        elif state.phase == 0:
            state.idle_hops -= 1
        _latest_correction(planes, at, memory, state)
        _weigh(planes, at, memory, state, envelopes, is_whole)
        if state.has_empty_band:
            _smooth(memory.weights.latest, memory.raw_weights[0], is_whole)
            _smooth(memory.weights.standby, memory.raw_weights[1], is_whole)
        _combine(memory, state)

        if not filled:
            begin_tile(blend, hangovers[done])
        floats, given, kept = out[len(planes) * done :], hangovers[done:], mix.hangovers[filled:]
        for i in range(count):
            kept[i] = given[i]
        _unpack(floats, mix.fixed, filled, count)
        blend_tile(planes, at - state.delay, mix, blend)
        _pack(mix.blended, filled, count, floats)
        if is_whole:
            add_risks(planes, at - state.delay, mix, state.unit, state.noise_level, blend)
        state.phase = (state.phase + count) % state.hop
        done += count
