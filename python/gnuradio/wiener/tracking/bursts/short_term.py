"""The short-term filter: a small causal Wiener filter, solved again every few dozen samples.

A filter made from the past cannot know of a burst that is just starting. But it then takes away far more than the noise
that there is. So sample by sample it gives way to a *standby* filter, made for a typical burst, and if that too takes
away too much, to its own input.

Samples come as planes: one row, or two if they are complex.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Rows, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...estimation.bursts import resampled
from ...fir.tiles import TILE, clear_tile, correlate, correlate_planes
from ...transforms import fftw
from .blending import FADE
from .design import System, design
from .estimate import FLOOR, LARGEST_RATIO, Spectra, burst_level, follow_signal, has_moved_on, measure, settle_signal
from .guide import LONGEST_WINDOW, Guide

# Short enough for the planes to stay in the cache.
PIECE = 2**13
# The window falls to zero over the last so many samples, or over the delay if that is longer.
_SHORT_SIDE = 16
# A burst is awaited below this share of the mean level. It has come when the standby passes so many times its noise.
# A real stream is mostly for the ear, which minds a false start more than a late one. IQ is for a demodulator.
_ABSENT, _ARRIVED = 0.5, (8.0, 2.0)
# Where bursts are all alike, the standby may take away this many times more again. It then stays linear at their start.
_TRUST = 5.0
# The standby's output is averaged over so many real values.
_STEP_VALUES = 4
# The correction may have this many times the noise's power, averaged over so many samples.
_GUARD, _GUARD_SAMPLES = 2.5, 8.0
# One real value counts at once, with its power divided by this. A receiver's timing rests on a burst's first samples.
_SUDDEN = 5.0
# New taps fade in over so many samples. Beside an empty band, they and the guards follow a smooth step instead.
_FADE, _BELL = 16, np.diff(FADE, prepend=0).astype(np.float32)
_LASTING = 1 - np.array([np.minimum(np.arange(1, TILE + 1) / _FADE, 1), FADE], np.float32)


class _Three(NamedTuple):
    """For the latest filter, the one before it, and the standby."""

    new: Rows
    old: Rows
    standby: Rows


class _State(Struct):
    hop: int
    # The input is delayed by `delay`, of which the correction spans all but `lag`.
    delay: int
    lag: int
    # Brings the expected noise to unit power.
    unit: float
    sameness: float
    is_gentle: bool
    # Samples since the last solve.
    phase: int
    # Whether it changed the taps.
    has_changed: bool
    # The noise's power, as a share of the expected.
    level: float
    # The most that a correction may take away, and how much the filter's and the standby's have of late.
    allowed: float
    removed: float
    standby_removed: float
    # The shares of the noise that those two corrections take, and the share of its power that the standby passes.
    taken: float
    standby_taken: float
    standby_noise: float
    # The most that the standby may pass while a burst is awaited, or 0 if none is; and how much it has of late.
    awaiting: float
    passed: float


class ShortTerm:
    """For one window length and one horizon. It keeps `past` samples."""

    def __init__(self, guide: Guide, parts: int) -> None:
        self._shape, length, delay = (guide.window, guide.hop, guide.horizon), guide.window, guide.lag
        order = 256 if length == LONGEST_WINDOW and parts == 1 else 128
        lag = max(delay - order // 2, 0)
        self.past, self._state = length + delay + 2 * TILE, _State(hop=guide.hop, delay=delay, lag=lag, level=1)
        angles = 2 * np.pi * np.fft.fftfreq(length, 1)
        self._given, wanted = np.exp(-1j * angles * (delay - lag)), np.exp(1j * angles * (guide.horizon + lag))
        turns = (np.array([each.real, each.imag], np.float32) for each in (wanted - self._given, -self._given))
        self._spectra = Spectra(*np.zeros((len(Spectra._fields) - 2, length), np.float32), *turns)
        self._spectra.window[:] = _window(length, min(max(delay, _SHORT_SIDE), length // 2))
        rows = np.zeros((len(System._fields) - 2, order + TILE))
        self._system = System._make([*rows, fftw.aligned(2, length).view(np.float32), fftw.plan(length)])
        self._taps, self._tiles = (_Three(*np.zeros((3, parts, size), np.float32)) for size in (order, TILE))
        # The shares of the latest filter and of the standby; then both again, as they were before smoothing.
        self._shares = np.array(2 * [np.ones(2 * TILE), np.zeros(2 * TILE)], np.float32)
        self._noise_lags = np.zeros((parts, order), np.float32)
        self._planes = np.zeros((parts, self.past + PIECE + TILE), np.float32)
        self.steer(guide)

    def suits(self, guide: Guide) -> bool:
        return self._shape == (guide.window, guide.hop, guide.horizon)

    def steer(self, guide: Guide) -> None:
        spectra, state, parts = self._spectra, self._state, len(self._planes)
        noise, steady, typical = (resampled(each, guide.window) for each in (guide.noise, guide.steady, guide.typical))
        power = noise.mean()
        lags = np.fft.ifft(noise / power * self._given)[self._noise_lags.shape[1] - 1 :: -1]
        self._noise_lags[:] = [lags.real, lags.imag][:parts]
        # The window spreads the noise as it does the signal, and what it spreads must not pass for a burst.
        blur = np.abs(np.fft.fft(spectra.window.astype(float))) ** 2 / guide.window
        noise = np.maximum(np.fft.ifft(np.fft.fft(noise / power) * np.fft.fft(blur)).real, noise / power)
        state.unit, state.sameness = np.clip(power**-0.5, 1e-35, 1e35), guide.sameness
        state.is_gentle = guide.has_empty_band
        spectra.noise[:], spectra.wanted[:] = np.maximum(noise, 1 / LARGEST_RATIO), resampled(guide.wanted, len(noise))
        spectra.steady[:], spectra.typical[:] = np.minimum(np.array([steady, typical]) / power / noise, LARGEST_RATIO)
        spectra.solved_for[:], self._taps.standby[:] = np.nan, 0
        if typical.any():
            spectra.ratio[:] = spectra.steady + spectra.typical + FLOOR
            design(spectra, self._system, self._taps.standby)
        standby = self._taps.standby[:, ::-1].T @ np.array([1, 1j])[:parts]
        state.standby_noise = (np.abs(np.fft.fft(standby, guide.window) + self._given) ** 2 * noise).mean()
        state.standby_taken = -(self._taps.standby * self._noise_lags).sum()

    def start(self, past: Array, phase: int) -> None:
        """After these samples, the last `phase` of which belong to the present tile."""
        self._store(past, 0)
        self._state.phase = phase
        # At the start of a tile, the kernel makes the last of these designs itself.
        for tiles_ago in (1, 1, 0)[: 2 + bool(phase)]:
            end = self.past - phase - tiles_ago * TILE
            _redesign(self._planes, end, self._spectra, self._system, self._taps, self._noise_lags, self._state)

    def run(self, samples: Array) -> tuple[Array, Array, Array, Array]:
        """The delayed input and the output, as floats. Then for each sample the noise's power, and the share passed."""
        self._store(samples, self.past)
        count, design = len(samples), (self._spectra, self._system, self._taps, self._noise_lags)
        given, made = np.empty((2, count, len(self._planes)), np.float32)
        noises, passed = np.empty((2, count))
        _track(self._planes, self.past, *design, self._tiles, self._shares, self._state, given, made, noises, passed)
        self._planes[:, : self.past] = self._planes[:, count : count + self.past]
        return given.ravel(), made.ravel(), noises, passed

    def _store(self, samples: Array, at: int) -> None:
        for plane, part in zip(self._planes, (samples.real, samples.imag), strict=False):
            plane[at : at + len(samples)] = part


def _window(length: int, short_side: int) -> Array:
    rise, fall = np.hanning(2 * (length - short_side))[: length - short_side], np.hanning(2 * short_side)[short_side:]
    return np.append(rise, fall) / np.linalg.norm(np.append(rise, fall))


@inlined
def _power(real: float, imag: float, parts: int) -> float:
    """A real sample is given twice. A loop over its parts would take several times as long."""
    return float((np.float64(real) * real + np.float64(imag) * imag) * (parts / 2))


@inlined
def _guard(tile: Array, i: int, removed: float, allowed: float) -> tuple[float, float]:
    """The share of this sample's correction that may be used, and how much it has now `removed` of late."""
    power = _power(tile[0, i], tile[-1, i], len(tile))
    if not power < 1e150:
        tile[0, i] = tile[-1, i] = 0
        return 0.0, removed
    removed = max(removed + (power - removed) / _GUARD_SAMPLES, power * (len(tile) / _SUDDEN))
    share = allowed / removed if removed > allowed else 1.0
    return share * share, removed


@inlined
def _hold(tiles: _Three, planes: Array, at: int, filled: int, end: int, state: _State, held: Array) -> bool:
    """Fill in the latest filter's shares, and return whether it has given way.

    The standby, as a matched filter, hears a typical burst much sooner. So what it alone lets through counts too.
    """
    new, standby, parts, real, imag = tiles.new, tiles.standby, len(planes), planes[0, at:], planes[-1, at:]
    removed, passed, allowed, awaiting, gives_way = state.removed, state.passed, state.allowed, state.awaiting, False
    for i in range(np.uintp(filled), np.uintp(end)):
        share, removed = _guard(new, i, removed, allowed)
        if awaiting > 0:
            through = _power(real[i] + standby[0, i], imag[i] + standby[-1, i], parts)
            more = _power(standby[0, i] - new[0, i], standby[-1, i] - new[-1, i], parts)
            if through + more < 1e150:
                passed += (min(through, more) - passed) * (parts / _STEP_VALUES)
            if passed > awaiting:
                share = min(share, (awaiting / passed) ** 4)
        held[i], gives_way = share, gives_way or share < 1
    state.removed, state.passed = removed, passed
    return gives_way


@inlined
def _smooth(shares: Array, latest: Array, filled: int, end: int) -> None:
    """`latest` holds each of the last tile's worth twice, so as never to wrap."""
    for i in range(np.uintp(filled), np.uintp(end)):
        latest[i] = latest[i + np.uintp(TILE)] = shares[i]
        window, total = latest[i + np.uintp(1) :], np.float32(0)
        for k in range(TILE):
            total += _BELL[k] * window[k]
        shares[i] = total


@kernel("void(f4[:, ::1], f4[:, ::1], i8, f4[:, ::1])", allocates=False)
def _correct_tile(taps: Array, planes: Array, first: int, tile: Array) -> None:
    if len(planes) == 2:
        correlate_planes(taps, planes, first - taps.shape[1] + 1, tile)
    else:
        clear_tile(tile[0], 0)
        correlate(taps[0], np.float32(1), planes[0], first - taps.shape[1] + 1, tile[0], 0)


@kernel("void(f4[:, ::1], i8, Spectra, System, _Three, f4[:, ::1], _State)", reorder=True, allocates=False)
def _redesign(
    planes: Array, end: int, spectra: Spectra, system: System, taps: _Three, noise_lags: Array, state: _State
) -> None:
    """From the samples before `end`, make new taps if the signal has moved on. The last ones become the old."""
    state.level = measure(planes, end, state.unit, spectra, system.scratch, system.plan, state.level)
    follow_signal(spectra, system.scratch[0])
    level = burst_level(spectra)
    settle_signal(spectra, system.scratch[0], level, np.float32(state.sameness))
    state.has_changed = has_moved_on(spectra)
    if state.has_changed:
        for part in range(len(planes)):
            for k in range(noise_lags.shape[1]):
                taps.old[part, k] = taps.new[part, k]
        design(spectra, system, taps.new)
        for i in range(len(spectra.ratio)):
            spectra.solved_for[i] = spectra.ratio[i]
        taken = np.float32(0)
        for part in range(len(planes)):
            for k in range(noise_lags.shape[1]):
                taken -= taps.new[part, k] * noise_lags[part, k]
        state.taken = float(taken) if abs(taken) < LARGEST_RATIO else 0
    noise = state.level / (state.unit * state.unit)
    state.allowed = _GUARD * noise
    is_awaited = level < _ABSENT * state.sameness
    state.awaiting = is_awaited * _ARRIVED[len(planes) - 1] * state.standby_noise * noise


@kernel(
    "void(f4[:, ::1], i8, Spectra, System, _Three, f4[:, ::1], _Three, f4[:, ::1], _State, "
    "f4[:, ::1], f4[:, ::1], f8[::1], f8[::1])",
    allocates=False,
)
def _track(
    planes: Array,
    past: int,
    spectra: Spectra,
    system: System,
    taps: _Three,
    noise_lags: Array,
    tiles: _Three,
    shares: Array,
    state: _State,
    given: Array,
    made: Array,
    noises: Array,
    passed: Array,
) -> None:
    """`planes` hold `past` samples before the new ones, and room for a tile after."""
    parts, done, delay, lag, held, spare = len(planes), 0, state.delay, state.lag, shares[0], shares[1]
    while done < len(noises):
        filled = state.phase % TILE
        first, end = past + done - filled, min(TILE, filled + len(noises) - done)
        if state.phase == 0:
            # The window may look ahead of the taps by as much as they lag, but not lose sight of them.
            _redesign(planes, first - max(lag - noise_lags.shape[1], 0), spectra, system, taps, noise_lags, state)
        _correct_tile(taps.new, planes, first - lag, tiles.new)
        if state.phase < TILE and state.has_changed:
            _correct_tile(taps.old, planes, first - lag, tiles.old)
            for part in range(parts):
                new, old, lasting = tiles.new[part], tiles.old[part], _LASTING[int(state.is_gentle)]
                for i in range(TILE):
                    new[i] += lasting[i] * (old[i] - new[i])
        has_standby, trusted = state.awaiting > 0 or state.is_gentle, state.allowed * (1 + _TRUST * state.sameness)
        if has_standby:
            _correct_tile(taps.standby, planes, first - lag, tiles.standby)
        clear_tile(spare, 0)
        if _hold(tiles, planes, first - delay, filled, end, state, held):
            if not has_standby:
                _correct_tile(taps.standby, planes, first - lag, tiles.standby)
            for i in range(np.uintp(filled), np.uintp(end)):
                if held[i] < 1:
                    share, state.standby_removed = _guard(tiles.standby, i, state.standby_removed, trusted)
                    spare[i] = share * (1 - held[i])
        for row in range(2 * state.is_gentle):
            _smooth(shares[row], shares[2 + row], filled, end)
        noise, taken, standby_taken = state.allowed / _GUARD, state.taken, state.standby_taken
        for i in range(np.uintp(filled), np.uintp(end)):
            n, at = np.uintp(done - filled) + i, np.uintp(first - delay) + i
            noises[n], passed[n] = noise, 1 - held[i] * taken - spare[i] * standby_taken
            for part in (0, parts - 1):
                correction = held[i] * tiles.new[part, i] + (spare[i] * tiles.standby[part, i] if spare[i] else 0)
                given[n, part], made[n, part] = planes[part, at], planes[part, at] + correction
        state.phase, done = (state.phase + end - filled) % state.hop, done + end - filled
