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
from ..combination import MAX_SCORE
from ..past import PIECE, Past
from ..removal import Removal
from ..report import Report
from ..settings import Settings
from ..stage import NewTaps, Stage
from .issuing import SHORTEST_SLEEP, issue
from .long_season import LongSeason
from .regression import MOST_COLUMNS, make_fits
from .smoothers import YOUNG, Smoothers
from .spread import Spread
from .state import FITS, LONG_SEASON, SMOOTHERS, SOLVER, Candidates, State, Streams

# The most rounds in a second, so that the fits take well under a core.
_ROUNDS_PER_SECOND = 2**15
# A replay need not keep up, so its stride grows to that only by one for this many samples. The rate then has no say
# in a short record.
_REPLAY_STRIDE_GROWTH = 2**16
# A new seasonal fit with this fraction of the recent error goes straight into the lead.
_CLEARLY_BETTER = 0.7
# An outcome between two samples is interpolated from this many on either side.
_REACH = 8
_LARGEST_OUTPUT = float(np.finfo(np.float32).max)


def _interpolator(horizon: float) -> Array:
    """A windowed sinc for the latest samples, newest first."""
    if not horizon % 1:
        return np.ones(1)
    distances = _REACH - np.arange(2 * _REACH) - horizon % 1
    weights = np.sinc(distances) * np.cos(np.pi * distances / (2 * _REACH)) ** 2
    return weights / weights.sum()


class _Tracker:
    """All that is learnt for one horizon. It counts from the parts of the stream's `first` sample."""

    def __init__(self, horizon: float, samp_rate: float, first: Array, is_replay: bool) -> None:
        self._first, self._parts = first, len(first)
        interpolator = _interpolator(horizon)
        lag = int(horizon) + len(interpolator) // 2
        correlation_length = (1 + max(horizon, 1)) / 2
        stride = math.ceil(samp_rate / _ROUNDS_PER_SECOND)
        growth = _REPLAY_STRIDE_GROWTH if is_replay else 0
        self.state = State(
            horizon=horizon,
            lag=lag,
            correlation_length=correlation_length,
            longest_stride=stride,
            stride_growth=growth,
            sleep_length=SHORTEST_SLEEP,
        )
        self._fits, self._kept = make_fits(self._parts), lag + MOST_COLUMNS + len(interpolator)
        count = FITS + len(self._fits.memory)
        rounds = np.full(lag, -1, np.int64), np.zeros((lag, count, self._parts)), np.zeros(lag, np.int64)
        scratch = np.zeros(MOST_COLUMNS), interpolator, np.zeros(self._parts)
        self.candidates = Candidates(np.zeros(count), np.eye(count)[SOLVER].copy(), np.zeros(count), *rounds, *scratch)
        self._pasts = [Past(self._kept, complex if self._parts == 2 else float) for _ in Streams._fields]
        has_seasons = self._parts == 1 and (is_replay or stride == 1)
        self._smoothers = Smoothers(horizon, first[0]) if has_seasons else None
        self._long_season = LongSeason(horizon, samp_rate) if has_seasons else None
        self._was_never_negative = self._parts == 1
        self.spread = Spread(self._parts, lag, correlation_length)

    def _rows(self, samples: Array) -> Array:
        return samples.view(samples.real.dtype).reshape(-1, self._parts)

    def run(self, raw: Array, repaired: Array, out: Array) -> Array:
        """`out` holds the solver's forecasts, and gets ours. Returns their variances."""
        variances, done, season = np.empty(len(out)), 0, self._long_season
        while done < len(out):
            piece = slice(done, done + season.samples_to_next_fit if season else len(out))
            variances[piece] = self._run_piece(raw[piece], repaired[piece], out[piece])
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
            self.candidates.score[:], self.candidates.score[LONG_SEASON] = MAX_SCORE, 0

    def _run_piece(self, raw: Array, repaired: Array, out: Array) -> Array:
        count, given = len(out), np.full((FITS - SOLVER, len(out), self._parts), np.nan)
        for past in self._pasts:
            past.extend(count)
        streams = Streams(*(self._rows(past.latest(self._kept + count)) for past in self._pasts))
        for rows, samples in ((streams.raw, raw), (streams.repaired, repaired), (given[0], out)):
            np.subtract(self._rows(samples), self._first, out=rows[-count:])
        if self._long_season:
            given[2, :, 0] = self._long_season.run(streams.raw[-count:, 0], streams.repaired[-count:, 0])
        if self._smoothers and (young := min(YOUNG - self.state.seen, count)) > 0:
            given[1, :young, 0] = self._smoothers.run(streams.repaired[-count:, 0][:young])
        issue(streams, given, self.candidates, self._fits, self.state, errors := np.empty(count))
        if self._long_season:
            self._long_season.record(streams.mixed[-count:, 0])
        if self.state.is_on:
            np.clip(streams.made[-count:] + self._first, -_LARGEST_OUTPUT, _LARGEST_OUTPUT, out=self._rows(out))
        return self.spread.run(errors)


class ForecastTracker(Stage):
    """A second output, if there is one, gets the standard deviation of each forecast's error."""

    def __init__(self, fir: Fir, samp_rate: float, *, is_replay: bool) -> None:
        self._fir, self._rate, self._is_replay = fir, samp_rate, is_replay
        self._settings = Settings()
        self._serial = 0
        self._tracker: _Tracker | None = None
        # The future of a stream that clips is clipped too.
        self._blanker = Blanker(samp_rate, fir.dtype, 0, declips=False)
        self._blanker.configure(Settings(removal=Removal.removing("impulses")))

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if settings.frozen:
            self._fir.end_crossfade()

    def reset(self, samp_rate: float) -> None:
        self._rate, self._tracker = samp_rate, None
        self._blanker.reset(samp_rate)

    def swap(self, new: NewTaps) -> None:
        self._fir.swap(new.taps, new.crossfade)
        self._serial = new.serial

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        is_on = self._settings.track and not self._settings.is_overloaded
        if not is_on and len(outputs) == 1:
            self._tracker = None
            self._fir.filter(inputs, outputs[0])
            return
        for first in range(0, len(outputs[0]), PIECE):
            piece = slice(first, first + PIECE)
            variances = self._forecast(inputs[0][piece], outputs[0][piece], is_on)
            for spreads in outputs[1:]:
                np.minimum(np.sqrt(variances), _LARGEST_OUTPUT, out=spreads[piece])

    def _forecast(self, raw: Array, out: Array, is_on: bool) -> Array:
        if is_on:
            self._blanker.process([raw], [blanked := np.empty_like(raw)])
        self._fir.filter([blanked if is_on else raw], out)
        repaired, horizon = self._fir.past(0, len(out), len(out)), self._settings.horizon
        if not np.abs(raw.view(np.float32)).max() < LARGEST_SAMPLE:
            raw = np.where(np.abs(raw) < LARGEST_SAMPLE, raw, repaired)
        if not self._tracker or self._tracker.state.horizon != horizon:
            self._tracker = _Tracker(horizon, self._rate, repaired[:1].view(np.float32).astype(float), self._is_replay)
        self._tracker.state.is_on, self._tracker.state.adapts = is_on, self._settings.adapts
        return self._tracker.run(raw, repaired, out)

    def report(self) -> Report:
        tracker, settings = self._tracker, self._settings
        status: dict[str, float] = {"tracking": False}
        if tracker and settings.track:
            status["tracking"] = bool(settings.adapts and tracker.candidates.weight[SMOOTHERS:].sum() > 0.5)
            status["repairs"] = self._blanker.report().status["repairs"]
            if tracker.state.seen > tracker.state.lag:
                status["predicted_error"] = tracker.spread.mean_error
        sheddable = ("the tracker",) if settings.track else ()
        return Report(status, sheddable=sheddable, nonfinite=self._fir.nonfinite, serial=self._serial)
