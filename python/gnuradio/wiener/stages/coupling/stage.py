"""The canceller's FIR: the solver's taps, checked on fresh samples, and adaptive filters for when the coupling moves.

This file keeps the arrays that the kernels of `selection.py` and `adaptation.py` work on.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from ..._jit import kernel
from ..._types import Array
from ...fir.engine import Crossfade, Fir, padded
from ...fir.history import MAX_CHUNK
from ...fir.tiles import RUN_UP, TILE, aligned_zeros
from ..combination import FAR_BEHIND
from ..report import Report
from ..settings import Settings
from ..stage import NewTaps, Stage
from . import selection
from .adaptation import Filters, Follower
from .drift import DriftFollower

WHITENER_LENGTH = RUN_UP
# Short enough for the planes to stay in the cache.
_PIECE = 2**14
_NO_OFFSET = np.zeros(2, np.float32)
# New taps are tried on this many samples, so many times, and pass if they leave at most this factor more.
_TRIAL, _CHANCES, _AS_WELL = 64, 4, 1.05
# An output with this many times the primary's power is plainly worse than none.
_HARMFUL = 4.0
# An alarm lasts for this many samples, or for the sprinter to converge if that takes longer.
_LEAST_PATIENCE = 256
# A follower with this lead sets its own length, to within this share of the output, and the sprinter gets trials.
_FAR_AHEAD, _TAIL = 0.3, 0.1
# A witness's level is its mean over this many samples.
_LEVEL_SPAN = 2**14
# The share of the prior that is spread over all taps, for a coupling that moves to new ones.
_EVEN = 0.1


@dataclass(frozen=True)
class CouplingParameters:
    """What the solver knows beside its taps.

    `whitener` flattens the witnesses, and brings the primary to about unit power. `prior` has a row for each witness,
    with the squared size that each tap may have. `offsets` are the witnesses' own, which are kept out of the output.
    `drifts` says whether a witness is mostly slow drift, and `rebase` whether the estimator should measure against
    these taps from now on.
    """

    whitener: Array
    prior: Array
    offsets: Array
    drifts: bool
    rebase: bool


def prior_of(rows: Array, gains: Array, length: int) -> Array:
    """The squared size that each tap may have: like those of `rows`, but smoother, and adding up to `gains`."""
    squares = np.abs(padded(rows, length)) ** 2
    # The root flattens it, since a coupling that moves soon fills the taps that happen to be small now.
    envelope = np.sqrt(scipy.ndimage.uniform_filter1d(squares, 3 + length // 32, mode="constant").clip(0)) + 1e-300
    return gains[:, None] * ((1 - _EVEN) * envelope / envelope.sum(axis=1, keepdims=True) + _EVEN / length)


def with_room(needed: int) -> int:
    """A length for the tracker that lets the coupling grow."""
    return max(3 * needed // 2 + 8, TILE)


def _resized(taps: Array, length: int) -> Array:
    """They are stored oldest first, so they grow and shrink at the front."""
    resized, kept = aligned_zeros(len(taps), length), min(length, taps.shape[1])
    resized[:, length - kept :] = taps[:, taps.shape[1] - kept :]
    return resized


class CouplingTracker(Stage):
    """The first row of the taps only delays the primary, by `delay`. Powers are averaged over `memory` samples."""

    def __init__(self, fir: Fir, *, delay: int, memory: float) -> None:
        self._fir, self.delay, self._settings, self._serial = fir, delay, Settings(), 0
        self._parts, self._witnesses = np.dtype(fir.dtype).itemsize // 4, len(fir.taps.rows) - 1
        tiles = (aligned_zeros(self._parts, RUN_UP + TILE) for _ in range(3))
        self._tiles = selection.Tiles(aligned_zeros(4, self._parts, RUN_UP + TILE), *tiles)
        self._follower, self._table, self._state = Follower(), selection.Table(), selection.State(memory=memory)
        first = selection.SOLVER if fir.taps.array[1:].any() else selection.NOTHING
        self._table.weight[first] = self._table.last_weight[first] = 1
        self._table.score[selection.NOTHING] = FAR_BEHIND * (first == selection.SOLVER)
        self._whitener = np.zeros((self._parts, WHITENER_LENGTH), np.float32)
        self._offsets, self._units = np.zeros(1 + self._witnesses, fir.dtype), np.ones(1 + self._witnesses)
        self._filters = Filters(*np.zeros((len(Filters._fields), self._witnesses * self._parts, 0), np.float32))
        self._challenger: NewTaps | None = None
        self._trial = np.zeros((3, _TRIAL), fir.dtype)
        self._streams, self._past = selection.Streams(*np.zeros((4, self._parts, TILE), np.float32)), TILE
        self._resize(TILE)
        # With the lag of each witness at its largest tap, and its own offset.
        self._drift: tuple[DriftFollower, Array, Array] | None = None

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if settings.frozen:
            self._challenger = None
            self._fir.end_crossfade()

    def report(self) -> Report:
        before, after = self._state.primary_power + 1e-300, self._state.output_power + 1e-300
        settings, drift = self._settings, self._drift
        is_used = (drift is not None and drift[0].is_used) or self._table.weight[selection.FOLLOWER :].sum() > 0.5
        is_busy = settings.adapts and (self._state.awake > 0 or drift is not None)
        return Report(
            {"tracking": bool(settings.adapts and is_used), "reduction_db": 10 * math.log10(before / after)},
            sheddable=("the tracker",) * bool(is_busy or settings.is_overloaded),
            nonfinite=self._fir.nonfinite,
            serial=self._serial,
            coupling=self._followed(),
        )

    def _followed(self) -> tuple[int, Array]:
        """The number of samples seen, and the coupling that the follower holds, a row for each witness."""
        planes = self._filters.taps[:, ::-1].astype(float)
        rows = planes[::2] + 1j * planes[1::2] if self._parts == 2 else planes
        return int(self._state.seen), rows / self._units[1:, None]

    def swap(self, new: NewTaps) -> None:
        """The taps go on trial, and take over once they have done as well as the present ones on fresh samples."""
        self._challenger, self._tried, self._chances = new, 0, _CHANCES

    def _try_challenger(self, behind: int, left: Array) -> None:
        """Given what the present taps have `left` of the latest samples."""
        assert self._challenger is not None
        challenger = self._challenger
        span = slice(self._tried, self._tried + len(left))
        self._trial[0, span] = left
        self._fir.convolve(Crossfade(challenger.taps), behind, self._trial[1, span])
        self._trial[2, span] = self._fir.past(0, behind + self.delay, len(left))
        self._tried = span.stop % _TRIAL
        if self._tried:
            return
        trial = self._trial.astype(complex)
        powers = (np.abs(trial) ** 2).mean(axis=1)
        # An offset counts only if it is harmful, or taps that happen to cancel the primary's own would never go.
        old, new, _ = trial.var(axis=1) + np.maximum(powers - _HARMFUL * powers[2], 0)
        self._chances -= 1
        if new <= _AS_WELL * old:
            self._chances = 0
            self._fir.swap(challenger.taps, challenger.crossfade)
            self._serial = challenger.serial
        if not self._chances:
            self._challenger = None
            self._steer(challenger.parameters)

    def _steer(self, parameters: CouplingParameters) -> None:
        """Fit the adaptive filters to what the solver has found, and give them a chance against its taps."""
        prior = parameters.prior.reshape(self._witnesses, -1)
        if is_moving := self._state.awake and self._state.lead > _FAR_AHEAD:
            prior = self._followers_prior(prior)
        self._resize(-(-prior.shape[1] // TILE) * TILE)
        self._take(parameters.whitener, prior)
        self._centre(parameters.offsets)
        self._follower.drifts = parameters.drifts
        if not parameters.drifts:
            self._drift = None
        elif self._settings.adapts:
            follower = self._drift[0] if self._drift else DriftFollower(self._witnesses, self._parts)
            self._drift = follower, prior.argmax(axis=1), parameters.offsets
        self._filters.solved[:] = self._as_planes(-self._fir.taps.array[1:] * self._units[1:, None])
        self._state.patience = max(_LEAST_PATIENCE, 2 * prior.shape[1])
        if self._settings.adapts:
            selection.wake(self._filters, self._follower, self._table, self._state)
            if is_moving and self._follower.is_clear:
                selection.raise_alarm(self._filters, self._table, self._state)

    def _followers_prior(self, prior: Array) -> Array:
        """A coupling that moves is averaged away in the solver's record, but the follower knows where it lies."""
        gains, rows = prior.sum(axis=1), self._followed()[1]
        tails = np.cumsum((np.abs(rows) ** 2 / (gains[:, None] + 1e-300)).sum(axis=0)[::-1])
        left = self._state.output_power / self._state.primary_power
        needed = int((tails > _TAIL * left * tails[-1]).sum())
        length = min(with_room(needed), max(prior.shape[1], rows.shape[1]))
        # Each cut disturbs the follower, so a small one is not worth it.
        return prior_of(rows, gains, length if length < rows.shape[1] / 2 else max(length, rows.shape[1]))

    def _take(self, whitener: Array, prior: Array) -> None:
        """Each witness is brought to the primary's units, so that single precision suits streams of any size."""
        units = np.append(1, 2.0 ** -np.rint(np.log2(prior.sum(axis=1) + 1e-300) / 2).clip(-120, 120))
        change = np.repeat(units[1:] / self._units[1:], self._parts)[:, None]
        filters = self._filters
        for rows in (filters.taps, filters.velocity, filters.trend, filters.solved, filters.sprinter):
            rows *= change
        self._units = units
        prior = self._as_planes(prior * units[1:, None] ** 2)
        filters.prior[:] = np.repeat(prior[:: self._parts], self._parts, axis=0)
        prior = filters.prior
        filters.flatter_prior[:] = prior + (prior > 0) * prior.mean(axis=1, keepdims=True)
        self._whitener[:] = [whitener.real[::-1], whitener.imag[::-1]][: self._parts]

    def _centre(self, offsets: Array) -> None:
        """Count each witness that has an offset from where it has wandered to by now.

        Otherwise a small error in the follower's gain at DC would put a step in the output whenever it takes over.
        """
        span = min(int(self._state.seen), _LEVEL_SPAN)
        levels = np.array([self._fir.past(1 + n, 0, 0, span).mean(dtype=complex) for n in range(self._witnesses)])
        levels = (levels if self._parts == 2 else levels.real) * (offsets != 0)
        self._offsets[1:] = levels
        bias = -(self._fir.taps.array[1:].sum(axis=1) @ levels + self._fir.taps.bias)
        self._state.bias[:] = bias.real, bias.imag

    def _as_planes(self, rows: Array) -> Array:
        length = self._filters.taps.shape[1]
        rows = padded(rows, length)[:, ::-1]
        return np.stack([rows.real, rows.imag][: self._parts], axis=1).reshape(-1, length)

    def _resize(self, length: int) -> None:
        if length == self._filters.taps.shape[1]:
            return
        self._filters = Filters(*(_resized(each, length) for each in self._filters))
        unfinished = [each[:, self._past - TILE : self._past] for each in (self._streams.left, self._streams.output)]
        self._past = length + WHITENER_LENGTH + TILE
        width = self._past + _PIECE + TILE
        inputs, outputs = (
            aligned_zeros(2, (1 + self._witnesses) * self._parts, width),
            aligned_zeros(2, self._parts, width),
        )
        outputs[..., self._past - TILE : self._past] = unfinished
        self._streams = selection.Streams(*inputs, *outputs)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        out = outputs[0]
        self._state.adapts, done = self._settings.adapts, 0
        while done < len(out):
            end = min(done + (_TRIAL - self._tried if self._challenger else MAX_CHUNK), len(out))
            self._fir.filter([each[done:end] for each in inputs], out[done:end])
            left = out[done:end].copy() if self._challenger else None
            for first in range(done, end, _PIECE):
                self._compete(end - first, out[first : min(first + _PIECE, end)])
            if left is not None:
                self._try_challenger(len(left), left)
            done = end

    def _compete(self, behind: int, piece: Array) -> None:
        for channel in range(1 + self._witnesses):
            window = self._fir.past(channel, behind + (0 if channel else self.delay), len(piece), self._past).view(
                np.float32
            )
            offset = self._offsets[channel : channel + 1].view(np.float32)
            _spread(window, offset, 1 / self._units[channel], self._streams.planes[channel * self._parts :], 0)
        if self._drift:
            follower, lags, offsets = self._drift
            heard = [self._fir.past(channel, behind + lag, len(piece)) for channel, lag in enumerate(lags, 1)]
            solved = -self._fir.taps.array[1:].sum(axis=1)
            follower.run(np.array(heard, complex) - offsets[:, None], solved, piece, adapts=self._settings.adapts)
        floats = piece.view(np.float32)
        _spread(floats, _NO_OFFSET[: self._parts], 1, self._streams.left, self._past)
        states = self._filters, self._follower, self._table, self._state
        selection.compete(self._streams, self._past, len(piece), self._whitener, self._tiles, *states)
        _gather(self._streams.output, self._past, floats)


@kernel("void(f4[::1], f4[::1], f4, f4[:, ::1], i8)")
def _spread(samples: Array, offset: Array, scale: float, planes: Array, at: int) -> None:
    parts, count = len(offset), len(samples) // len(offset)
    for part in range(parts):
        plane, source, level = planes[part, at:], samples[part:], offset[part]
        if parts == 1:
            for i in range(count):
                plane[i] = (source[i] - level) * scale
        else:
            for i in range(count):
                plane[i] = (source[2 * i] - level) * scale


@kernel("void(f4[:, ::1], i8, f4[::1])")
def _gather(planes: Array, at: int, samples: Array) -> None:
    real, imag = planes[0, at:], planes[-1, at:]
    if len(planes) == 1:
        for i in range(len(samples)):
            samples[i] = real[i]
    else:
        for i in range(len(samples) // 2):
            samples[2 * i], samples[2 * i + 1] = real[i], imag[i]
