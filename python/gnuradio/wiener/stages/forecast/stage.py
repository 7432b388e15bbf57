"""The forecaster's FIR: the solver's taps behind a repair of glitches, and the candidates that compete with them.

This file keeps the arrays that the kernels of `issuing.py` work on.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from ...fir.engine import Fir
from ..blanker.stage import Blanker
from ..combination import FAR_BEHIND
from ..past import PIECE, Past
from ..removal import Removal
from ..report import Report
from ..settings import Settings
from ..stage import NewTaps, Stage
from .issuing import FITS, LONG_SEASON, NAPS, SEASONS, SOLVER, Entries, State, Streams, issue
from .long_season import LongSeason
from .regression import MOST_COLUMNS, make_fits
from .seasons import YOUNG, Seasons
from .spread import Spread

# The most rounds in a second, so that the fits take well under a core.
_ROUNDS = 2**15
# A replay need not keep up, so its stride grows to that only by one for this many samples. The rate then has no say
# in a short record.
_REPLAY_STRIDE_GROWTH = 2**16
# A new seasonal fit with this fraction of the recent error goes straight into the lead.
_CLEARLY_BETTER = 0.7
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

    def __init__(self, horizon: float, samp_rate: float, first: Array, is_replay: bool) -> None:
        reading, self._first, self._parts = _reading(horizon), first, len(first)
        due, span, stride = int(horizon) + len(reading) // 2, (1 + max(horizon, 1)) / 2, math.ceil(samp_rate / _ROUNDS)
        growth = _REPLAY_STRIDE_GROWTH if is_replay else 0
        self.state = State(
            horizon=horizon, due=due, span=span, longest_stride=stride, stride_growth=growth, nap=NAPS[0]
        )
        self._fits, self._kept = make_fits(self._parts), due + MOST_COLUMNS + len(reading)
        count = FITS + len(self._fits.memory)
        rounds = np.full(due, -1, np.int64), np.zeros((due, count, self._parts)), np.zeros(due, np.int64)
        scratch = np.zeros(MOST_COLUMNS), reading, np.zeros(self._parts)
        self.entries = Entries(np.zeros(count), np.eye(count)[SOLVER].copy(), np.zeros(count), *rounds, *scratch)
        self._pasts = [Past(self._kept, complex if self._parts == 2 else float) for _ in Streams._fields]
        has_seasons = self._parts == 1 and (is_replay or stride == 1)
        self._seasons = Seasons(horizon, first[0]) if has_seasons else None
        self._long_season = LongSeason(horizon, samp_rate) if has_seasons else None
        self._was_never_negative = self._parts == 1
        self.spread = Spread(self._parts, due, span)

    def _rows(self, samples: Array) -> Array:
        return samples.view(samples.real.dtype).reshape(-1, self._parts)

    def run(self, raw: Array, mended: Array, out: Array) -> Array:
        """`out` holds the solver's forecasts, and gets ours. Returns their variances."""
        variances, done, season = np.empty(len(out)), 0, self._long_season
        while done < len(out):
            piece = slice(done, done + season.samples_to_next_fit if season else len(out))
            variances[piece] = self._run_piece(raw[piece], mended[piece], out[piece])
            done = piece.stop
            if season and not season.samples_to_next_fit:
                self._refit(season)
        if self._was_never_negative:
            so_far = np.minimum.accumulate(raw) >= 0
            np.maximum(out, 0, out=out, where=so_far & self.state.is_on)
            self._was_never_negative = bool(so_far[-1])
        return variances

    def _refit(self, season: LongSeason) -> None:
        if not self.state.adapts:
            season.skip_fit()
        elif season.refit() < _CLEARLY_BETTER:
            # Forecasts far ahead overlap, so their scores would take many cycles to show it.
            self.entries.score[:], self.entries.score[LONG_SEASON] = FAR_BEHIND, 0

    def _run_piece(self, raw: Array, mended: Array, out: Array) -> Array:
        count, given = len(out), np.full((FITS - SOLVER, len(out), self._parts), np.nan)
        for past in self._pasts:
            past.extend(count)
        streams = Streams(*(self._rows(past.latest(self._kept + count)) for past in self._pasts))
        for rows, samples in ((streams.raw, raw), (streams.mended, mended), (given[0], out)):
            np.subtract(self._rows(samples), self._first, out=rows[-count:])
        if self._long_season:
            given[2, :, 0] = self._long_season.run(streams.raw[-count:, 0], streams.mended[-count:, 0])
        if self._seasons and (young := min(YOUNG - self.state.seen, count)) > 0:
            given[1, :young, 0] = self._seasons.run(streams.mended[-count:, 0][:young])
        issue(streams, given, self.entries, self._fits, self.state, errors := np.empty(count))
        if self._long_season:
            self._long_season.record(streams.mixed[-count:, 0])
        if self.state.is_on:
            np.clip(streams.made[-count:] + self._first, -_LARGEST_OUTPUT, _LARGEST_OUTPUT, out=self._rows(out))
        return self.spread.run(errors)


class ForecastTracker(Stage):
    """A second output, if there is one, gets the standard deviation of each forecast's error."""

    def __init__(self, fir: Fir, samp_rate: float, *, is_replay: bool) -> None:
        self._fir, self._rate, self._settings, self._serial = fir, samp_rate, Settings(), 0
        self._is_replay = is_replay
        self._record: _Record | None = None
        # The future of a stream that clips is clipped too.
        self._blanker = Blanker(samp_rate, fir.dtype, 0, declips=False)
        self._blanker.configure(Settings(removal=Removal.removing("impulses")))

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if settings.frozen:
            self._fir.end_crossfade()

    def reset(self, samp_rate: float) -> None:
        self._rate, self._record = samp_rate, None
        self._blanker.reset(samp_rate)

    def swap(self, new: NewTaps) -> None:
        self._fir.swap(new.taps, new.crossfade)
        self._serial = new.serial

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        is_on = self._settings.track and not self._settings.is_overloaded
        if not is_on and len(outputs) == 1:
            self._record = None
            self._fir.filter(inputs, outputs[0])
            return
        for first in range(0, len(outputs[0]), PIECE):
            piece = slice(first, first + PIECE)
            variances = self._forecast(inputs[0][piece], outputs[0][piece], is_on)
            for spreads in outputs[1:]:
                np.minimum(np.sqrt(variances), _LARGEST_OUTPUT, out=spreads[piece])

    def _forecast(self, raw: Array, out: Array, is_on: bool) -> Array:
        if is_on:
            self._blanker.process([raw], [repaired := np.empty_like(raw)])
        self._fir.filter([repaired if is_on else raw], out)
        mended, horizon = self._fir.past(0, len(out), len(out)), self._settings.horizon
        if not np.abs(raw.view(np.float32)).max() < LARGEST_SAMPLE:
            raw = np.where(np.abs(raw) < LARGEST_SAMPLE, raw, mended)
        if not self._record or self._record.state.horizon != horizon:
            self._record = _Record(horizon, self._rate, mended[:1].view(np.float32).astype(float), self._is_replay)
        self._record.state.is_on, self._record.state.adapts = is_on, self._settings.adapts
        return self._record.run(raw, mended, out)

    def report(self) -> Report:
        record, settings = self._record, self._settings
        status: dict[str, float] = {"tracking": False}
        if record and settings.track:
            status["tracking"] = bool(settings.adapts and record.entries.weight[SEASONS:].sum() > 0.5)
            status["repairs"] = self._blanker.report().status["repairs"]
            if record.state.seen > record.state.due:
                status["predicted_error"] = record.spread.mean_error
        sheddable = ("the tracker",) * settings.track
        return Report(status, sheddable=sheddable, nonfinite=self._fir.nonfinite, serial=self._serial)
