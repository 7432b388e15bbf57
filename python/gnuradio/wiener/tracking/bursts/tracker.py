"""The live filter's FIR: the solver's taps, and in their place a short-term filter while the signal comes and goes.

The short-term filter (`short_term.py`) runs while the solver's guide says that the stream is restless. It also wakes by
itself when the solver's taps suddenly take away far more than they should, so that a new signal need not wait for a
solve. It is too short to remove drift or a tone, so it works behind a `notch` filter that comes with the guide.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array
from ...estimation.bursts import resampled
from ...fir.engine import Taps, Tracker
from ...fir.tiles import TILE
from ...transforms import fftw
from . import short_term
from .waking import Waker

SHORTEST_WINDOW, LONGEST_WINDOW = 256, 2048
# Short enough for the planes to stay in the cache.
_PIECE = 2**13
# The window falls to zero over the last so many samples, or over the delay if that is longer.
_SHORT_SIDE = 16


@dataclass(frozen=True)
class Guide:
    """The spectra are of what the `notch` taps leave, in FFT order, and their means are powers.

    `steady` is signal that is always there. `typical` is the mean of the bursts, and `sameness` says how far to rely on
    its shape. `wanted` is 1 where a burst is signal. What the solver's taps take from a few samples has a power above
    `loud` only if the stream has changed.
    """

    restless: bool
    loud: float
    notch: Array
    noise: Array
    steady: Array
    typical: Array
    wanted: Array
    sameness: float
    window: int
    hop: int
    horizon: float

    @property
    def delay(self) -> int:
        return max(round(-self.horizon), 0)


class _ShortTerm:
    """The arrays that the kernel works on, for one window length and one horizon."""

    def __init__(self, guide: Guide, parts: int) -> None:
        self.shape, length = (guide.window, guide.hop, guide.horizon), guide.window
        order = 256 if length == LONGEST_WINDOW and parts == 1 else 128
        delay = guide.delay
        lag = max(delay - order // 2, 0)
        self.past = length + delay + 2 * TILE
        self._sizes = guide.hop, delay, lag, fftw.plan(length)
        self._spectra = np.zeros((short_term.SPECTRUM_ROWS, length), np.float32)
        self._spectra[short_term.WINDOW] = _window(length, min(max(delay, _SHORT_SIDE), length // 2))
        angles = 2 * np.pi * np.fft.fftfreq(length, 1)
        given, wanted = np.exp(-1j * angles * (delay - lag)), np.exp(1j * angles * (guide.horizon + lag))
        self._given = given
        for row, turn in ((short_term.SIGNAL_TURN, wanted - given), (short_term.NOISE_TURN, -given)):
            self._spectra[row : row + 2] = turn.real, turn.imag
        self._scratch, self._system = fftw.aligned(2, length).view(np.float32), np.zeros((10, order + TILE))
        self._taps, self._tiles = np.zeros((3, parts, order), np.float32), np.zeros((3, parts, TILE), np.float32)
        self._planes = np.zeros((parts, self.past + _PIECE + TILE), np.float32)
        self._state = np.zeros(short_term.STATE_SIZE)
        self._state[short_term.QUIETER] = 1
        self.steer(guide)

    def steer(self, guide: Guide) -> None:
        spectra = guide.noise, guide.steady, guide.typical, guide.wanted
        noise, steady, typical, wanted = (resampled(each, guide.window) for each in spectra)
        power = noise.mean()
        # The window spreads the noise as it does the signal, and what it spreads must not pass for a burst.
        blur = np.abs(np.fft.fft(self._spectra[short_term.WINDOW].astype(float))) ** 2 / guide.window
        noise = np.maximum(np.fft.ifft(np.fft.fft(noise / power) * np.fft.fft(blur)).real, noise / power)
        self._unit = float(np.clip(power**-0.5, 1e-35, 1e35))
        rows = [short_term.NOISE, short_term.STEADY, short_term.TYPICAL, short_term.WANTED]
        ratios = (np.minimum(each / power / noise, short_term.LARGEST_RATIO) for each in (steady, typical))
        self._spectra[rows] = np.maximum(noise, 1 / short_term.LARGEST_RATIO), *ratios, wanted
        self._spectra[short_term.SOLVED_FOR] = np.nan
        self._state[short_term.SAMENESS] = guide.sameness
        self._taps[short_term.STANDBY] = 0
        if typical.any():
            short_term.design_standby(self._spectra, self._scratch, self._sizes[3], self._system, self._taps)
        standby = self._taps[short_term.STANDBY, :, ::-1].T @ np.array([1, 1j])[: len(self._planes)]
        gains = np.abs(np.fft.fft(standby, guide.window) + self._given) ** 2
        self._state[short_term.STANDBY_NOISE] = (gains * noise).mean()
        # Where some bursts are noise, to take away much is no sign of a mistake.
        self._is_guarded = bool(guide.wanted.all())

    def start(self, past: Array, phase: int) -> None:
        """After these samples, the last `phase` of which belong to the present tile."""
        self._store(past, 0)
        self._state[short_term.PHASE] = phase
        # At the start of a tile, the kernel makes the last of these designs itself.
        for tiles_ago in (1, 1, 0)[: 2 + bool(phase)]:
            arrays = self._spectra, self._scratch, self._sizes[3], self._system, self._taps, self._state
            short_term.redesign(self._planes, self.past - phase - tiles_ago * TILE, self._unit, *arrays)

    def run(self, samples: Array, shares: Array, out: Array) -> None:
        self._store(samples, self.past)
        settings = self._sizes, self._unit, self._is_guarded
        arrays = self._spectra, self._scratch, self._system, self._taps, self._tiles, self._state
        short_term.track(self._planes, self.past, shares, out.view(np.float32), *settings, *arrays)
        self._planes[:, : self.past] = self._planes[:, len(out) : len(out) + self.past]

    def _store(self, samples: Array, at: int) -> None:
        self._planes[:, at : at + len(samples)] = samples.view(np.float32).reshape(len(samples), -1).T


def _window(length: int, short_side: int) -> Array:
    window = np.append(
        np.hanning(2 * (length - short_side))[: length - short_side], np.hanning(2 * short_side)[short_side:]
    )
    return window / np.linalg.norm(window)


class BurstTracker(Tracker):
    def __init__(self, taps: Taps, is_complex: bool, *, exact: bool, has_pyramid: bool) -> None:
        super().__init__(taps, is_complex, exact=exact, has_pyramid=has_pyramid)
        self._parts = 2 if is_complex else 1
        self._waker, self._tracked = Waker(self._parts), 0
        self._guide: Guide | None = None
        self._running: _ShortTerm | None = None

    def facts(self) -> dict[str, Any]:
        return {"tracking": self.adapts and self._running is not None, "tracked": self._tracked}

    def swap(self, taps: Taps, crossfade: int = 0) -> None:
        super().swap(taps, crossfade)
        if "restless" not in taps.guide:
            self._guide = self._running = None
            return
        self._guide = guide = Guide(**{key: taps.guide[key] for key in Guide.__annotations__})
        self._notch = Taps(guide.notch[None])
        self._waker.blink()
        if self._running and self._running.shape == (guide.window, guide.hop, guide.horizon):
            self._running.steer(guide)
        elif self._running:
            self._start(0)

    def _filter_chunk(self, inputs: Sequence[Array], out: Array) -> None:
        super()._filter_chunk(inputs, out)
        phase = (self.position - len(out)) % TILE
        if (shares := self._shares(out, phase)) is None:
            self._running = None
            return
        for first, end in np.flatnonzero(np.diff(shares[:, -1] > 0, prepend=False, append=False)).reshape(-1, 2):
            if first:
                self._running = None
            for tile in range(first, end, _PIECE // TILE):
                start, stop = max(tile * TILE - phase, 0), min(min(tile * TILE + _PIECE, end * TILE) - phase, len(out))
                self._track(len(out) - start, shares[tile:], out[start:stop])
        if not shares[-1, -1]:
            self._running = None

    def _shares(self, out: Array, phase: int) -> Array | None:
        if (guide := self._guide) is None:
            return None
        if not self.adapts:
            self._waker.sleep()
            return None
        given = self._histories[0].window(len(out) + guide.delay, 0, len(out))
        return self._waker.shares(given, out, phase, guide.loud, guide.restless)

    def _track(self, behind: int, shares: Array, out: Array) -> None:
        self._tracked += len(out)
        running = self._running or self._start(behind)
        running.run(self._notched(behind, len(out)), shares, out)

    def _start(self, behind: int) -> _ShortTerm:
        assert self._guide is not None
        self._running = running = _ShortTerm(self._guide, self._parts)
        running.start(self._notched(behind + running.past, running.past), (self.position - behind) % TILE)
        return running

    def _notched(self, behind: int, count: int) -> Array:
        notched = np.empty(count, self.dtype)
        self._convolve(self._notch, behind, notched)
        return notched
