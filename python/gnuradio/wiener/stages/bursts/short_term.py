"""The short-term filter: a small causal Wiener filter, solved again every few dozen samples.

A filter made from the past cannot know of a burst that is just starting. But it then takes away far more than the noise
that there is. So sample by sample it gives way to a *standby* filter, made for a typical burst, and if that too takes
away too much, to its own input.

Samples come as planes: one row, or two if they are complex.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Rows, Struct
from ..._jit import inlined, kernel, reordered
from ..._types import Array
from ...estimation.bursts import resampled
from ...fir.tiles import TILE, clear_tile, correlate, correlate_planes
from ...solver.search import grid_size
from ...transforms import fftw
from .blending import FADE
from .design import System, design
from .estimate import FLOOR, LARGEST_RATIO, Spectra, burst_level, follow_signal, has_moved_on, measure, settle_signal
from .parameters import LONGEST_WINDOW, BurstParameters

# Between two pieces the thread must queue for the interpreter, which costs more than missing the cache does.
PIECE = 2**16
# The taps span a part of the window, since more would fit its noise, but also some times the delay. Real samples cost
# less, so in the longest window they get twice the most.
_WINDOW_PER_TAP, _TAPS_PER_DELAY, _MOST_TAPS = 4, 4, 128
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
    # The solves that are still to be made on the past: two a tile before the start, and one for a tile that has begun.
    owed: int
    # Whether the last one changed the taps.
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

    def __init__(self, guide: BurstParameters, parts: int) -> None:
        self._shape, length, delay = (guide.window, guide.hop, guide.horizon), guide.window, guide.lag
        order = min(max(length // _WINDOW_PER_TAP, grid_size(_TAPS_PER_DELAY * delay, 1)), _MOST_TAPS)
        order *= 2 if length == LONGEST_WINDOW and parts == 1 else 1
        lag = max(delay - order // 2, 0)
        self.past, self._state = length + delay + 2 * TILE, _State(hop=guide.hop, delay=delay, lag=lag)
        angles = 2 * np.pi * np.fft.fftfreq(length, 1)
        self._given, wanted = np.exp(-1j * angles * (delay - lag)), np.exp(1j * angles * (guide.horizon + lag))
        turns = (np.array([each.real, each.imag], np.float32) for each in (wanted - self._given, -self._given))
        self._spectra = Spectra(*np.zeros((len(Spectra._fields) - 2, length), np.float32), *turns)
        self._spectra.window[:] = _window(length, min(max(delay, _SHORT_SIDE), length // 2))
        rows = np.zeros((len(System._fields) - 2, order + TILE))
        self._system = System._make([*rows, fftw.aligned(2, length).view(np.float32), fftw.plan(length)])
        self._taps, self._tiles = (_Three(*np.zeros((3, parts, size), np.float32)) for size in (order, TILE))
        # The shares of the latest filter and of the standby; then both again, as they were before smoothing.
        self._shares = np.empty((4, 2 * TILE), np.float32)
        self._noise_lags = np.zeros((parts, order), np.float32)
        self._planes = np.zeros((parts, self.past + PIECE + TILE), np.float32)
        self.steer(guide)

    def suits(self, guide: BurstParameters) -> bool:
        return self._shape == (guide.window, guide.hop, guide.horizon)

    def steer(self, guide: BurstParameters) -> None:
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
        """Afresh after these samples, the last `phase` of which belong to the present tile."""
        self._store(past, 0)
        state, spectra = self._state, self._spectra
        state.phase, state.level, state.removed, state.standby_removed, state.passed = phase, 1, 0, 0, 0
        spectra.signal[:], spectra.solved_for[:], self._shares[::2], self._shares[1::2] = 0, np.nan, 1, 0
        state.owed = 2 + bool(phase)

    def run(self, samples: Array) -> tuple[Array, Array, Array, Array]:
        """The delayed input and its corrections. Then for each sample the noise's power, and the share passed."""
        self._store(samples, self.past)
        count, design = len(samples), (self._spectra, self._system, self._taps, self._noise_lags)
        corrections, facts = np.empty((len(self._planes), count), np.float32), np.empty((2, count))
        work = self._tiles, self._shares, self._state, np.empty((2, TILE))
        _track(self._planes, self.past, *design, *work, corrections, facts)
        given = self._planes[:, self.past - self._state.delay :][:, :count].copy()
        self._planes[:, : self.past] = self._planes[:, count : count + self.past]
        return given, corrections, facts[0], facts[1]

    def _store(self, samples: Array, at: int) -> None:
        for plane, part in zip(self._planes, (samples.real, samples.imag), strict=False):
            plane[at : at + len(samples)] = part


def _window(length: int, short_side: int) -> Array:
    rise, fall = np.hanning(2 * (length - short_side))[: length - short_side], np.hanning(2 * short_side)[short_side:]
    return np.append(rise, fall) / np.linalg.norm(np.append(rise, fall))


@inlined
def _weigh(tile: Array, powers: Array) -> None:
    """The power of each sample. One that has overflowed is set to 0, and keeps a power that is not finite."""
    real, imag, weight = tile[0], tile[-1], len(tile) / 2
    # A real sample is given twice.
    for i in range(TILE):
        powers[i] = (np.float64(real[i]) * real[i] + np.float64(imag[i]) * imag[i]) * weight
    for part in range(len(tile)):
        row = tile[part]
        for i in range(TILE):
            row[i] = row[i] if powers[i] < np.inf else np.float32(0)


@inlined
def _guard(power: float, removed: float, allowed: float, parts: int) -> tuple[float, float]:
    """The share of a correction of that `power` that may be used, and how much it has now `removed` of late."""
    if not power < np.inf:
        return 0.0, removed
    removed = max(removed * (1 - 1 / _GUARD_SAMPLES) + power / _GUARD_SAMPLES, power * (parts / _SUDDEN))
    return (allowed / removed) ** 2 if removed > allowed else 1.0, removed


@inlined
def _listen(tiles: _Three, planes: Array, at: int, heard: Array) -> None:
    """The standby, as a matched filter, hears a typical burst much sooner. This is the power that it alone passes."""
    real, imag, new_re, new_im = planes[0, at:], planes[-1, at:], tiles.new[0], tiles.new[-1]
    standby_re, standby_im, weight = tiles.standby[0], tiles.standby[-1], len(planes) / 2
    for i in range(TILE):
        through = np.float64(real[i] + standby_re[i]) ** 2 + np.float64(imag[i] + standby_im[i]) ** 2
        more = np.float64(standby_re[i] - new_re[i]) ** 2 + np.float64(standby_im[i] - new_im[i]) ** 2
        heard[i] = min(through, more) * weight if through + more < np.inf else np.inf


@inlined
def _hold(powers: Array, heard: Array, filled: int, end: int, parts: int, state: _State, held: Array) -> bool:
    """Fill in the latest filter's shares, and return whether it has given way."""
    removed, passed, allowed, awaiting, gives_way = state.removed, state.passed, state.allowed, state.awaiting, False
    step = parts / _STEP_VALUES
    for i in range(np.uintp(filled), np.uintp(end)):
        share, removed = _guard(powers[i], removed, allowed, parts)
        if awaiting > 0:
            if heard[i] < np.inf:
                passed = passed * (1 - step) + heard[i] * step
            if passed > awaiting:
                share = min(share, (awaiting / passed) ** 4)
        held[i], gives_way = share, gives_way | (share < 1)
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


@kernel("void(f4[:, ::1], f4[:, ::1], i8, f4[:, ::1])")
def _correct_tile(taps: Array, planes: Array, first: int, tile: Array) -> None:
    if len(planes) == 2:
        correlate_planes(taps, planes, first - taps.shape[1] + 1, tile)
    else:
        clear_tile(tile[0], 0)
        correlate(taps[0], np.float32(1), planes[0], first - taps.shape[1] + 1, tile[0], 0)


@reordered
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
    "f8[:, ::1], f4[:, ::1], f8[:, ::1])"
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
    powers: Array,
    corrections: Array,
    facts: Array,
) -> None:
    """`planes` hold `past` samples before the new ones, and room for a tile after."""
    parts, done, delay, lag, held, spare = len(planes), 0, state.delay, state.lag, shares[0], shares[1]
    while done < facts.shape[1]:
        filled = state.phase % TILE
        first, end = past + done - filled, min(TILE, filled + facts.shape[1] - done)
        for _ in range(state.owed + (state.phase == 0)):
            # The window may look ahead of the taps by as much as they lag, but not lose sight of them.
            back = TILE * (state.owed > (filled > 0)) if state.owed else max(lag - noise_lags.shape[1], 0)
            _redesign(planes, first - back, spectra, system, taps, noise_lags, state)
            state.owed = max(state.owed - 1, 0)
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
        _weigh(tiles.new, powers[0])
        if state.awaiting > 0:
            _listen(tiles, planes, first - delay, powers[1])
        if _hold(powers[0], powers[1], filled, end, parts, state, held):
            if not has_standby:
                _correct_tile(taps.standby, planes, first - lag, tiles.standby)
            _weigh(tiles.standby, powers[0])
            for i in range(np.uintp(filled), np.uintp(end)):
                if held[i] < 1:
                    share, state.standby_removed = _guard(powers[0, i], state.standby_removed, trusted, parts)
                    spare[i] = share * (1 - held[i])
        for row in range(2 * state.is_gentle):
            _smooth(shares[row], shares[2 + row], filled, end)
        count, own, other = end - filled, held[filled:], spare[filled:]
        noise, taken, standby_taken = state.allowed / _GUARD, state.taken, state.standby_taken
        noises, passed = facts[0, done:], facts[1, done:]
        for i in range(count):
            noises[i], passed[i] = noise, 1 - own[i] * taken - other[i] * standby_taken
        for part in range(parts):
            new, standby, target = tiles.new[part, filled:], tiles.standby[part, filled:], corrections[part, done:]
            for i in range(count):
                target[i] = own[i] * new[i] + other[i] * (standby[i] if other[i] else np.float32(0))
        state.phase, done = (state.phase + count) % state.hop, done + count
