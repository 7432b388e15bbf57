"""The forecaster's FIR: the solver's taps behind a repair of glitches, and the candidates that compete with them.

This file keeps the arrays that the kernels of `issuing.py` work on.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from ...fir.engine import Taps, Tracker
from ..blanker.stage import Repair
from ..past import PIECE, Past
from .issuing import FITS, NAPS, SEASONS, SOLVER, Entries, State, Streams, issue
from .regression import MOST_COLUMNS, make_fits
from .seasons import YOUNG, Seasons
from .spread import Spread

# The most rounds in a second, so that the fits take well under a core.
_ROUNDS = 2**15
# The fits get so many independent errors to prove themselves.
_PATIENCE = 512
# An outcome between two samples is read from so many on either side.
_REACH = 8
_LARGEST_OUTPUT = float(np.finfo(np.float32).max)


def _reading(horizon: float) -> Array:
    """Weights for the latest samples, newest first."""
    if not horizon % 1:
        return np.ones(1)
    distances = _REACH - np.arange(2 * _REACH) - horizon % 1
    weights = np.sinc(distances) * np.cos(np.pi * distances / (2 * _REACH)) ** 2
    return weights / weights.sum()


class _Record:
    """All that is learnt for one horizon. It counts from the parts of the stream's `first` sample."""

    def __init__(self, horizon: float, samp_rate: float, first: Array) -> None:
        reading, self._first, self._parts = _reading(horizon), first, len(first)
        due, span, stride = int(horizon) + len(reading) // 2, (1 + max(horizon, 1)) / 2, math.ceil(samp_rate / _ROUNDS)
        patience = int(_PATIENCE * max(span, stride)) + due
        self.state = State(horizon=horizon, due=due, span=span, stride=stride, patience=patience, nap=NAPS[0])
        self._fits, self._kept = make_fits(self._parts), due + MOST_COLUMNS + len(reading)
        count = FITS + len(self._fits.memory)
        rounds = np.full(due, -1, np.int64), np.zeros((due, count, self._parts)), np.zeros(due, np.int64)
        scratch = np.zeros(MOST_COLUMNS), reading, np.zeros(self._parts)
        self.entries = Entries(np.zeros(count), np.eye(count)[SOLVER].copy(), np.zeros(count), *rounds, *scratch)
        self._pasts = [Past(self._kept, complex if self._parts == 2 else float) for _ in Streams._fields]
        self._seasons = Seasons(horizon, first[0]) if self._parts == 1 and stride == 1 else None
        self.spread = Spread(self._parts, due, span)

    def _rows(self, samples: Array) -> Array:
        return samples.view(samples.real.dtype).reshape(-1, self._parts)

    def run(self, raw: Array, mended: Array, out: Array) -> Array:
        """`out` holds the solver's forecasts, and gets ours. Returns their variances."""
        count, given = len(out), np.full((2, len(out), self._parts), np.nan)
        for past in self._pasts:
            past.extend(count)
        streams = Streams(*(self._rows(past.latest(self._kept + count)) for past in self._pasts))
        for rows, samples in ((streams.raw, raw), (streams.mended, mended), (given[0], out)):
            np.subtract(self._rows(samples), self._first, out=rows[-count:])
        if self._seasons and (young := min(YOUNG - self.state.seen, count)) > 0:
            given[1, :young, 0] = self._seasons.run(streams.mended[-count:, 0][:young])
        issue(streams, given, self.entries, self._fits, self.state, errors := np.empty(count))
        if self.state.is_on:
            np.clip(streams.made[-count:] + self._first, -_LARGEST_OUTPUT, _LARGEST_OUTPUT, out=self._rows(out))
        return self.spread.run(errors)


class ForecastTracker(Tracker):
    """Any thread may set `horizon`, and `is_on`, without which the output is the solver's alone."""

    is_on = False

    def __init__(self, taps: Taps, is_complex: bool, *, samp_rate: float, horizon: float, **options: bool) -> None:
        super().__init__(taps, is_complex, **options)
        self.horizon, self._rate, self._record = horizon, samp_rate, None
        # The future of a stream that clips is clipped too.
        self._repair = Repair(samp_rate, self.dtype, 0, mends_clipping=False)

    _record: _Record | None

    def facts(self) -> dict[str, Any]:
        if not (record := self._record) or not self.is_on:
            return {"tracking": False}
        is_tracking = self.adapts and record.entries.weight[SEASONS:].sum() > 0.5
        facts = {"tracking": bool(is_tracking), "repairs": int(self._repair.state.repairs)}
        return facts | {"predicted_error": record.spread.mean_error} if record.state.seen > record.state.due else facts

    def filter(self, inputs: Sequence[Array], out: Array, spreads: Array | None = None) -> None:
        is_on = self.is_on and not self.is_spared
        if not is_on and spreads is None:
            self._record = None
            super().filter(inputs, out)
            return
        for first in range(0, len(out), PIECE):
            piece = slice(first, first + PIECE)
            variances = self._forecast(inputs[0][piece], out[piece], is_on)
            if spreads is not None:
                np.minimum(np.sqrt(variances), _LARGEST_OUTPUT, out=spreads[piece])

    def _forecast(self, raw: Array, out: Array, is_on: bool) -> Array:
        if is_on:
            self._repair.run(raw, repaired := np.empty_like(raw))
        super().filter([repaired if is_on else raw], out)
        mended = self._histories[0].window(len(out), 0, len(out))
        if not np.abs(raw.view(np.float32)).max() < LARGEST_SAMPLE:
            raw = np.where(np.abs(raw) < LARGEST_SAMPLE, raw, mended)
        if not self._record or self._record.state.horizon != self.horizon:
            self._record = _Record(self.horizon, self._rate, mended[:1].view(np.float32).astype(float))
        self._record.state.is_on, self._record.state.adapts = is_on, is_on and self.adapts
        return self._record.run(raw, mended, out)
