"""The kernel of the burst tracker: a small causal Wiener filter, solved again every few dozen samples.

Each hop takes one periodogram of the latest samples, under a window whose short side faces the present. The signal in
each bin follows from it by the decision-directed rule of Ephraim and Malah, in the two-step form of Plapous. That
spectrum and the noise's give a Toeplitz system, as in `solver/`. Its solution is a *correction*, added to the delayed
input, so that rounding matters only beside the noise and a clean stream stays clean.

Packets and Morse have one shape, of which only the level changes. There the shape that the solver has seen takes the
place of the periodogram's, so that the filter's phase holds still inside a burst.

A filter made from the past cannot know of a burst that is just starting. But it then takes away far more than the noise
that there is. So sample by sample it gives way to a *standby* filter, made for a typical burst, and if that too takes
away too much, to the input itself.

Samples come as planes: one row, or two if they are complex. Taps are stored oldest first.
"""

import numpy as np

from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import TILE, clear_tile, correlate
from ...transforms.fftw import execute
from .waking import STEP

# The rows of the spectra, each in FFT order. `NOISE` has a mean of 1, and the next five are in units of it. `WANTED` is
# 1 where a burst is signal. The last two take two rows each, for the phases that the signal and the noise enter with.
WINDOW, NOISE, STEADY, TYPICAL, _RATIO, _SIGNAL, SOLVED_FOR, WANTED, SIGNAL_TURN = range(9)
NOISE_TURN, SPECTRUM_ROWS = 10, 12
# The sets of taps.
_NEW, _OLD, STANDBY = range(3)
# The places in the state: the samples since the last solve; the noise's power as a share of the expected; the guide's
# sameness; the most that a correction may take away; and how much the tracker's and the standby's have of late.
PHASE, QUIETER, SAMENESS, _ALLOWED, _REMOVED, _STANDBY_REMOVED = range(6)
# Then the share of the noise that the standby passes; the most that it may pass while a burst is awaited, or 0 if none
# is; and how much it has passed of late.
STANDBY_NOISE, _AWAITING, _PASSED, STATE_SIZE = range(6, 10)
# A burst is awaited below this share of the mean level. It has come when the standby passes so many times its noise.
# A real stream is mostly for the ear, which minds a false start more than a late one. IQ is for a demodulator.
_ABSENT, _ARRIVED = 0.5, (8.0, 2.0)
# Where bursts are all alike, the standby may take away this many times more again. It then stays linear at their start.
_TRUST = 5.0
# The standby's output is averaged over so many real values.
_STEP_VALUES = 4
# The level of the typical shape counts from this many standard deviations of noise.
_LEVEL_ONSET = 2.5
# A bin is something new if it holds the first number times what that shape predicts, plus the second.
_NEW_FACTOR, _NEW_LEAST = 10.0, 2.0
# The share of a bin's last estimate that is carried into the next.
_INERTIA = 0.85
# A bin starts to count as signal at this many times the noise. Lower, and chance peaks would warble.
_ONSET = 2.5
# Each bin takes this share from either neighbour, which steadies the phase inside a wide burst.
_SMOOTHING = 0.15
# Beside a peak, what is below this share of it is mostly the window's leakage. Peaks are sought in groups of bins.
_LEAKAGE, _GROUP = 0.05, 16
# No bin is taken to hold less signal than this, so that what is left of the noise is even.
_FLOOR = 0.02
# The taps stay while the signal's squared relative change is below this share of the noise that they let through.
# That costs about a quarter as much in error, and saves most solves in a gap or on a held note.
_UNCHANGED = 0.05
# Single precision resolves this share of the stream's power.
_RIDGE = 3e-7
LARGEST_RATIO = 1e12
# The correction may have this many times the noise's power, averaged over so many samples.
_GUARD, _GUARD_SAMPLES = 2.5, 8.0
# One real value counts at once, with its power divided by this. A receiver's timing rests on a burst's first samples.
_SUDDEN = 5.0
# In noise, the mean of the ratios, cut off at 1, is 0.63. Well below that, the noise itself has fallen.
_USUAL_CUT_RATIO, _QUIETEST = 0.5, 1e-6
# New taps fade in over this many samples.
_FADE = 16
# The loops of the recursion run over whole multiples of this, so that they have no slow remainder.
_STRIDE = 16


@inlined
def _measure(planes: Array, end: int, unit: float, spectra: Array, scratch: Array, plan: int, state: Array) -> None:
    """Put in each bin its power over the noise's."""
    window, noise, ratio, pairs, bins = spectra[WINDOW], spectra[NOISE], spectra[_RATIO], scratch[0], scratch[1]
    real, imag = planes[0, end - len(window) :], planes[-1, end - len(window) :]
    real_unit, imag_unit = np.float32(unit), np.float32(unit * (len(planes) - 1))
    for i in range(len(window)):
        pairs[2 * i], pairs[2 * i + 1] = real[i] * real_unit * window[i], imag[i] * imag_unit * window[i]
    execute(plan, pairs.ctypes.data, bins.ctypes.data)
    quieter, cut = np.float32(state[QUIETER]), np.float32(0)
    for i in range(len(window)):
        found = (bins[2 * i] * bins[2 * i] + bins[2 * i + 1] * bins[2 * i + 1]) / (noise[i] * quieter)
        ratio[i] = found if found < np.float32(LARGEST_RATIO) else np.float32(LARGEST_RATIO)
        cut += min(ratio[i], np.float32(1))
    state[QUIETER] = min(max(quieter * np.sqrt(cut / len(window) / _USUAL_CUT_RATIO), _QUIETEST), 1)


@inlined
def _follow_signal(spectra: Array, around: Array) -> None:
    ratio, signal, one = spectra[_RATIO], spectra[_SIGNAL], np.float32(1)
    centred, above = around[1:], around[2:]
    for i in range(len(ratio)):
        centred[i] = ratio[i]
    around[0], around[len(ratio) + 1] = ratio[-1], ratio[0]
    for i in range(len(ratio)):
        found = centred[i] + np.float32(_SMOOTHING) * (around[i] + above[i] - centred[i] - centred[i])
        fresh = max(found - np.float32(_ONSET), np.float32(0))
        guess = np.float32(_INERTIA) * signal[i] + np.float32(1 - _INERTIA) * fresh
        gain = guess / (one + guess)
        # The constant keeps a fading estimate out of the slow subnormal range.
        signal[i] = gain * gain * found + np.float32(1e-8)


@inlined
def _level(spectra: Array) -> np.float32:
    """Of the typical burst, in the latest periodogram."""
    ratio, typical, one = spectra[_RATIO], spectra[TYPICAL], np.float32(1)
    found = expected = squares = np.float32(0)
    for i in range(len(ratio)):
        weight = typical[i] / (typical[i] + one)
        found, expected, squares = (
            found + weight * (ratio[i] - one),
            expected + weight * typical[i],
            squares + weight**2,
        )
    # The window leaves about every other bin independent.
    return np.float32(max(found - _LEVEL_ONSET * np.sqrt(2 * squares), 0) / (expected + 1e-30))


@inlined
def _settle_signal(spectra: Array, peaks: Array, level: np.float32, sameness: np.float32) -> None:
    """Replace the ratios by the signal that the filter is made for."""
    signal, groups = spectra[_SIGNAL], spectra.shape[1] // _GROUP
    for group in range(groups):
        peaks[group] = signal[group * _GROUP]
        for i in range(group * _GROUP, (group + 1) * _GROUP):
            peaks[group] = max(peaks[group], signal[np.uintp(i)])
    for group in range(groups):
        nearby = max(peaks[(group + groups - 1) % groups], peaks[group], peaks[(group + 1) % groups])
        leakage, first = np.float32(_LEAKAGE) * nearby, group * _GROUP
        found, result = signal[first:], spectra[_RATIO, first:]
        steady, typical = spectra[STEADY, first:], spectra[TYPICAL, first:]
        for i in range(_GROUP):
            own, alike = found[i] * (found[i] / (found[i] + leakage)), level * typical[i]
            is_new = own > np.float32(_NEW_FACTOR) * alike + np.float32(_NEW_LEAST)
            result[i] = max(own if is_new else own + sameness * (alike - own), steady[i]) + np.float32(_FLOOR)


@inlined
def _has_moved_on(spectra: Array) -> bool:
    new, old, one = spectra[_RATIO], spectra[SOLVED_FOR], np.float32(1)
    change = passed = np.float32(0)
    for i in range(len(new)):
        change += (new[i] - old[i]) / (one + new[i]) * ((new[i] - old[i]) / (one + old[i]))
        passed += new[i] / (one + new[i])
    return not change < _UNCHANGED * passed


@inlined
def _pose(spectra: Array, scratch: Array, plan: int, system: Array, order: int) -> None:
    """Fill `system` with the lags, last first, and with the right-hand side."""
    noise, signal, wanted, pairs, bins = spectra[NOISE], spectra[_RATIO], spectra[WANTED], scratch[0], scratch[1]
    size = len(noise)
    for i in range(size):
        pairs[2 * i], pairs[2 * i + 1] = noise[i] * (np.float32(1) + signal[i]), 0
    execute(plan, pairs.ctypes.data, bins.ctypes.data)
    for m in range(order):
        system[0, order - 1 - m], system[1, order - 1 - m] = bins[2 * m], -bins[2 * m + 1]
    a, b, c, d = spectra[SIGNAL_TURN], spectra[SIGNAL_TURN + 1], spectra[NOISE_TURN], spectra[NOISE_TURN + 1]
    for i in range(size):
        kept = noise[i] * signal[i] * wanted[i]
        removed = noise[i] * (np.float32(1) + signal[i] * (np.float32(1) - wanted[i]))
        pairs[2 * i], pairs[2 * i + 1] = kept * a[i] + removed * c[i], -(kept * b[i] + removed * d[i])
    execute(plan, pairs.ctypes.data, bins.ctypes.data)
    for m in range(order):
        system[2, m], system[3, m] = bins[2 * m], -bins[2 * m + 1]


@inlined
def _solve(system: Array, order: int) -> None:
    """Levinson's recursion, from the first four rows of `system` into its last two. Each pair is real and imaginary."""
    system[4:, :] = 0
    forward_re, forward_im, taps_re, taps_im = system[4], system[5], system[8], system[9]
    forward_re[0] = system[6, order - 1] = 1
    error = system[0, order - 1] * (1 + _RIDGE)
    taps_re[0], taps_im[0] = system[2, 0] / error, system[3, 0] / error
    for m in range(1, order):
        first, count = order - 1 - m, (m // _STRIDE + 1) * _STRIDE
        lags_re, lags_im, back_re, back_im = system[0, first:], system[1, first:], system[6, first:], system[7, first:]
        miss_re = miss_im = made_re = made_im = 0.0
        for k in range(count):
            miss_re += lags_re[k] * forward_re[k] - lags_im[k] * forward_im[k]
            miss_im += lags_re[k] * forward_im[k] + lags_im[k] * forward_re[k]
            made_re += lags_re[k] * taps_re[k] - lags_im[k] * taps_im[k]
            made_im += lags_re[k] * taps_im[k] + lags_im[k] * taps_re[k]
        p, q = -miss_re / error, -miss_im / error
        error *= 1 - p * p - q * q
        if not error > 0:
            return
        u, v = (system[2, m] - made_re) / error, (system[3, m] - made_im) / error
        for k in range(count):
            a, b, c, d = forward_re[k], forward_im[k], back_re[k], back_im[k]
            forward_re[k], forward_im[k] = a + p * c - q * d, b + p * d + q * c
            back_re[k], back_im[k] = c + p * a + q * b, d + p * b - q * a
        for k in range(count):
            taps_re[k] += u * back_re[k] - v * back_im[k]
            taps_im[k] += u * back_im[k] + v * back_re[k]


@inlined
def _solve_real(system: Array, order: int) -> None:
    """The same on the real rows alone, in a third of the time."""
    system[4:, :] = 0
    forward, taps = system[4], system[8]
    forward[0] = system[6, order - 1] = 1
    error = system[0, order - 1] * (1 + _RIDGE)
    taps[0] = system[2, 0] / error
    for m in range(1, order):
        first, count = order - 1 - m, (m // _STRIDE + 1) * _STRIDE
        lags, back = system[0, first:], system[6, first:]
        miss = made = 0.0
        for k in range(count):
            miss, made = miss + lags[k] * forward[k], made + lags[k] * taps[k]
        reflection = -miss / error
        error *= 1 - reflection * reflection
        if not error > 0:
            return
        step = (system[2, m] - made) / error
        for k in range(count):
            forward[k], back[k] = forward[k] + reflection * back[k], back[k] + reflection * forward[k]
        for k in range(count):
            taps[k] += step * back[k]


@kernel("void(f4[:, ::1], f4[:, ::1], i8, f8[:, ::1], f4[:, ::1])", reorder=True, allocates=False)
def _design(spectra: Array, scratch: Array, plan: int, system: Array, taps: Array) -> None:
    parts, order = taps.shape
    _pose(spectra, scratch, plan, system, order)
    if parts == 1:
        _solve_real(system, order)
    else:
        _solve(system, order)
    for part in range(parts):
        for k in range(order):
            taps[part, k] = system[8 + part, order - 1 - k]


def design_standby(spectra: Array, scratch: Array, plan: int, system: Array, taps: Array) -> None:
    spectra[_RATIO] = spectra[STEADY] + spectra[TYPICAL] + _FLOOR
    _design(spectra, scratch, plan, system, taps[STANDBY])


@inlined
def _guard(tile: Array, i: int, state: Array, place: int, allowed: float) -> float:
    """The share of this sample's correction that may be used."""
    power = 0.0
    for part in range(len(tile)):
        power += float(np.float64(tile[part, i]) ** 2)
    if not power < 1e150:
        tile[:, i] = 0
        return 0.0
    removed = max(state[place] + (power - state[place]) / _GUARD_SAMPLES, power * len(tile) / _SUDDEN)
    state[place] = removed
    return (allowed / removed) ** 2 if removed > allowed else 1.0


@inlined
def _await(tiles: Array, planes: Array, at: int, i: int, state: Array) -> float:
    """The same, by what the standby alone lets through. As a matched filter, it hears a typical burst much sooner."""
    passed = more = 0.0
    for part in range(len(planes)):
        passed += float(np.float64(planes[part, at] + tiles[STANDBY, part, i]) ** 2)
        more += float(np.float64(tiles[STANDBY, part, i] - tiles[_NEW, part, i]) ** 2)
    if passed + more < 1e150:
        state[_PASSED] += (min(passed, more) - state[_PASSED]) * len(planes) / _STEP_VALUES
    return (state[_AWAITING] / state[_PASSED]) ** 4 if state[_PASSED] > state[_AWAITING] else 1.0


@inlined
def _correct_tile(taps: Array, planes: Array, first: int, tile: Array) -> None:
    for part in range(len(planes)):
        clear_tile(tile[part], 0)
        for tap_part in range(len(planes)):
            sign = np.float32(-1 if tap_part > part else 1)
            correlate(taps[tap_part], sign, planes[part ^ tap_part], first - taps.shape[1] + 1, tile[part], 0)


@kernel(
    "void(f4[:, ::1], i8, f8, f4[:, ::1], f4[:, ::1], i8, f8[:, ::1], f4[:, :, ::1], f8[::1])",
    reorder=True,
    allocates=False,
)
def redesign(
    planes: Array,
    end: int,
    unit: float,
    spectra: Array,
    scratch: Array,
    plan: int,
    system: Array,
    taps: Array,
    state: Array,
) -> None:
    """From the samples before `end`, make new taps. The last ones become the old."""
    order = taps.shape[2]
    _measure(planes, end, unit, spectra, scratch, plan, state)
    _follow_signal(spectra, scratch[0])
    level = _level(spectra)
    _settle_signal(spectra, scratch[0], level, np.float32(state[SAMENESS]))
    for part in range(len(planes)):
        for k in range(order):
            taps[_OLD, part, k] = taps[_NEW, part, k]
    if _has_moved_on(spectra):
        _design(spectra, scratch, plan, system, taps[_NEW])
        for i in range(spectra.shape[1]):
            spectra[SOLVED_FOR, i] = spectra[_RATIO, i]
    noise = state[QUIETER] / (unit * unit)
    state[_ALLOWED] = _GUARD * noise
    is_awaited = level < _ABSENT * state[SAMENESS]
    state[_AWAITING] = is_awaited * _ARRIVED[len(planes) - 1] * state[STANDBY_NOISE] * noise


@kernel(
    "void(f4[:, ::1], i8, f4[:, ::1], f4[::1], UniTuple(i8, 4), f8, b1, f4[:, ::1], f4[:, ::1], f8[:, ::1], "
    "f4[:, :, ::1], f4[:, :, ::1], f8[::1])",
    allocates=False,
)
def track(
    planes: Array,
    past: int,
    shares: Array,
    out: Array,
    sizes: tuple[int, int, int, int],
    unit: float,
    is_guarded: bool,
    spectra: Array,
    scratch: Array,
    system: Array,
    taps: Array,
    tiles: Array,
    state: Array,
) -> None:
    """Mix the tracker's estimate into `out`, which holds the steady filter's, by the share that is given for each step.

    `planes` hold `past` samples before those of `out`, and room for a tile after. `unit` brings the noise to unit
    power. The input is delayed by `delay`, of which the correction spans all but `lag`.
    """
    hop, delay, lag, plan = sizes
    parts, done, tile = len(planes), 0, 0
    while done < len(out) // parts:
        phase = int(state[PHASE])
        filled = phase % TILE
        first, end = past + done - filled, min(TILE, filled + len(out) // parts - done)
        if phase == 0:
            # The window may look ahead of the taps by as much as they lag, but not lose sight of them.
            redesign(planes, first - max(lag - taps.shape[2], 0), unit, spectra, scratch, plan, system, taps, state)
        _correct_tile(taps[_NEW], planes, first - lag, tiles[_NEW])
        if phase < TILE:
            _correct_tile(taps[_OLD], planes, first - lag, tiles[_OLD])
            for part in range(parts):
                for i in range(_FADE):
                    tiles[_NEW, part, i] += (1 - (i + 1) / _FADE) * (tiles[_OLD, part, i] - tiles[_NEW, part, i])
        has_standby, trusted = state[_AWAITING] > 0, state[_ALLOWED] * (1 + _TRUST * state[SAMENESS])
        if has_standby:
            _correct_tile(taps[STANDBY], planes, first - lag, tiles[STANDBY])
        for i in range(filled, end):
            mix, spare = shares[tile, i // STEP], 0.0
            if mix == 0:
                continue
            held = _guard(tiles[_NEW], i, state, _REMOVED, state[_ALLOWED])
            held = held if is_guarded else 1.0
            if state[_AWAITING] > 0:
                held = min(held, _await(tiles, planes, first + i - delay, i, state))
            if held < 1:
                if not has_standby:
                    has_standby = True
                    _correct_tile(taps[STANDBY], planes, first - lag, tiles[STANDBY])
                spare = (1 - held) * _guard(tiles[STANDBY], i, state, _STANDBY_REMOVED, trusted)
            for part in range(parts):
                at = parts * (done + i - filled) + part
                correction = held * tiles[_NEW, part, i] + (spare * tiles[STANDBY, part, i] if held < 1 else 0.0)
                out[at] += mix * (planes[part, first + i - delay] + correction - out[at])
        state[PHASE] = (phase + end - filled) % hop
        done, tile = done + end - filled, tile + 1
