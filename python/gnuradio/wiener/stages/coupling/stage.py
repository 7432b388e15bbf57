"""The canceller's FIR: the solver's taps, checked on fresh samples, and adaptive filters for when the coupling moves.

This file keeps the arrays that the kernels of `loop.py` work on.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ...fir.engine import Fir, padded
from ...fir.history import MAX_CHUNK
from ...fir.tiles import RUN_UP, TILE, aligned_zeros
from ..combination import MAX_SCORE
from ..report import Report
from ..settings import Settings
from ..stage import NewTaps, Stage
from . import loop, mixing, supervision
from .drift import DcGainTracker
from .filters import Filters, SlowFilter
from .parameters import WHITENER_LENGTH, CouplingParameters, prior_of, with_room
from .planes import from_planes, to_planes

# In samples. Short enough for the planes to stay in the cache.
_PIECE = 2**14
_NO_OFFSET = np.zeros(2, np.float32)
# In samples. An alarm lasts longer if the fast filter needs that to converge.
_SHORTEST_ALARM = 256
# With this lead the coupling is moving: the slow filter sets its own length, and the fast one is tried at each solve.
_MOVING_LEAD = 0.3
# That length leaves out a tail whose power is at most this fraction of the output's.
_TAIL = 0.1
# A witness's level is its mean over this many samples.
_LEVEL_SPAN = 2**14


def _resized(taps: Array, length: int) -> Array:
    """They are stored oldest first, so they grow and shrink at the front."""
    resized, kept = aligned_zeros(len(taps), length), min(length, taps.shape[1])
    resized[:, length - kept :] = taps[:, taps.shape[1] - kept :]
    return resized


class CouplingTracker(Stage):
    """The first row of the taps only delays the primary, by `delay`. Powers are averaged over `memory` samples."""

    def __init__(self, fir: Fir, *, delay: int, memory: float) -> None:
        self._fir, self.delay = fir, delay
        self._settings = Settings()
        self._serial = 0
        self._parts, self._witnesses = np.dtype(fir.dtype).itemsize // 4, len(fir.taps.rows) - 1
        tiles = (aligned_zeros(self._parts, RUN_UP + TILE) for _ in range(3))
        self._tiles = loop.Tiles(aligned_zeros(4, self._parts, RUN_UP + TILE), *tiles)
        self._slow = SlowFilter()
        self._candidates = mixing.Candidates()
        self._state = mixing.State(memory=memory)
        first = mixing.SOLVER if fir.taps.array[1:].any() else mixing.NOTHING
        self._candidates.weight[first] = self._candidates.last_weight[first] = 1
        self._candidates.score[mixing.NOTHING] = MAX_SCORE * (first == mixing.SOLVER)
        self._whitener = np.zeros((self._parts, WHITENER_LENGTH), np.float32)
        self._offsets, self._units = np.zeros(1 + self._witnesses, fir.dtype), np.ones(1 + self._witnesses)
        self._filters = Filters(*np.zeros((len(Filters._fields), self._witnesses * self._parts, 0), np.float32))
        self._streams, self._past = loop.Streams(*np.zeros((4, self._parts, TILE), np.float32)), TILE
        self._resize(TILE)
        # With the lag of each witness at its largest tap, and its own offset.
        self._drift: tuple[DcGainTracker, Array, Array] | None = None

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if settings.frozen:
            self._fir.end_crossfade()

    def report(self) -> Report:
        before, after = self._state.primary_power + 1e-300, self._state.output_power + 1e-300
        settings, drift = self._settings, self._drift
        is_used = (drift is not None and drift[0].is_used) or self._candidates.weight[mixing.SLOW :].sum() > 0.5
        is_busy = settings.adapts and (self._state.awake > 0 or drift is not None)
        return Report(
            {"tracking": bool(settings.adapts and is_used), "reduction_db": 10 * math.log10(before / after)},
            sheddable=("the tracker",) if is_busy or settings.is_overloaded else (),
            nonfinite=self._fir.nonfinite,
            serial=self._serial,
            coupling=self._slow_coupling(),
        )

    def _slow_coupling(self) -> tuple[int, Array]:
        """The number of samples seen, and the coupling that the slow filter holds, a row for each witness."""
        planes = self._filters.taps[:, ::-1].astype(float)
        rows = planes[::2] + 1j * planes[1::2] if self._parts == 2 else planes
        return int(self._state.seen), rows / self._units[1:, None]

    def swap(self, new: NewTaps) -> None:
        self._fir.swap(new.taps, new.crossfade)
        self._serial = new.serial
        self._apply_parameters(new.parameters)

    def _apply_parameters(self, parameters: CouplingParameters) -> None:
        """Fit the adaptive filters to what the solver has found, and give them a chance against its taps."""
        prior = parameters.prior.reshape(self._witnesses, -1)
        if is_moving := self._state.awake and self._state.lead > _MOVING_LEAD:
            prior = self._slow_prior(prior)
        self._resize(-(-prior.shape[1] // TILE) * TILE)
        self._set_priors(parameters.whitener, prior)
        self._centre(parameters.offsets)
        self._slow.drifts = parameters.drifts
        if not parameters.drifts:
            self._drift = None
        elif self._settings.adapts:
            tracker = self._drift[0] if self._drift else DcGainTracker(self._witnesses, self._parts)
            self._drift = tracker, prior.argmax(axis=1), parameters.offsets
        self._filters.solved[:] = self._as_planes(-self._fir.taps.array[1:] * self._units[1:, None])
        self._state.alarm_length = max(_SHORTEST_ALARM, 2 * prior.shape[1])
        if self._settings.adapts:
            supervision.wake(self._filters, self._slow, self._candidates, self._state)
            if is_moving and self._slow.is_single_talk:
                supervision.raise_alarm(self._filters, self._candidates, self._state)

    def _slow_prior(self, prior: Array) -> Array:
        """A coupling that moves is averaged away in the solver's record, but the slow filter knows where it lies."""
        gains, rows = prior.sum(axis=1), self._slow_coupling()[1]
        tails = np.cumsum((np.abs(rows) ** 2 / (gains[:, None] + 1e-300)).sum(axis=0)[::-1])
        left = self._state.output_power / self._state.primary_power
        needed = int((tails > _TAIL * left * tails[-1]).sum())
        length = min(with_room(needed), max(prior.shape[1], rows.shape[1]))
        # Each cut disturbs the slow filter, so a small one is not worth it.
        return prior_of(rows, gains, length if length < rows.shape[1] / 2 else max(length, rows.shape[1]))

    def _set_priors(self, whitener: Array, prior: Array) -> None:
        """Each witness is brought to the primary's units, so that single precision suits streams of any size."""
        units = np.append(1, 2.0 ** -np.rint(np.log2(prior.sum(axis=1) + 1e-300) / 2).clip(-120, 120))
        change = np.repeat(units[1:] / self._units[1:], self._parts)[:, None]
        filters = self._filters
        for rows in (filters.taps, filters.velocity, filters.sensitivity, filters.solved, filters.fast_taps):
            rows *= change
        self._units = units
        prior = self._as_planes(prior * units[1:, None] ** 2)
        filters.prior[:] = np.repeat(prior[:: self._parts], self._parts, axis=0)
        prior = filters.prior
        filters.fast_prior[:] = prior + (prior > 0) * prior.mean(axis=1, keepdims=True)
        self._whitener[:] = [whitener.real[::-1], whitener.imag[::-1]][: self._parts]

    def _centre(self, offsets: Array) -> None:
        """Count each witness that has an offset from where it has wandered to by now.

        Otherwise a small error in the slow filter's gain at DC would put a step in the output whenever it takes over.
        """
        span = int(np.clip(self._state.seen, 1, _LEVEL_SPAN))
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
        self._streams = loop.Streams(*inputs, *outputs)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        out, self._state.adapts = outputs[0], self._settings.adapts
        for start in range(0, len(out), MAX_CHUNK):
            end = min(start + MAX_CHUNK, len(out))
            self._fir.filter([each[start:end] for each in inputs], out[start:end])
            for first in range(start, end, _PIECE):
                self._combine(end - first, out[first : min(first + _PIECE, end)])

    def _combine(self, behind: int, piece: Array) -> None:
        for channel in range(1 + self._witnesses):
            window = self._fir.past(channel, behind + (0 if channel else self.delay), len(piece), self._past).view(
                np.float32
            )
            offset = self._offsets[channel : channel + 1].view(np.float32)
            to_planes(window, offset, 1 / self._units[channel], self._streams.planes[channel * self._parts :], 0)
        if self._drift:
            tracker, lags, offsets = self._drift
            heard = [self._fir.past(channel, behind + lag, len(piece)) for channel, lag in enumerate(lags, 1)]
            solved = -self._fir.taps.array[1:].sum(axis=1)
            tracker.run(np.array(heard, complex) - offsets[:, None], solved, piece, adapts=self._settings.adapts)
        floats = piece.view(np.float32)
        to_planes(floats, _NO_OFFSET[: self._parts], 1, self._streams.left, self._past)
        states = self._filters, self._slow, self._candidates, self._state
        loop.combine(self._streams, self._past, len(piece), self._whitener, self._tiles, *states)
        from_planes(self._streams.output, self._past, floats)
