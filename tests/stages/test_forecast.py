"""The forecaster's stage on arrays. With no solver its FIR repeats the input, so the tracker does all the work."""

import numpy as np
import pytest
import scipy.signal
from gnuradio.wiener.fir.engine import Fir, Taps
from gnuradio.wiener.stages.forecast.periods import find_periods
from gnuradio.wiener.stages.forecast.stage import ForecastTracker
from gnuradio.wiener.stages.settings import Settings

from benchmarks.forecasting import NINETY, error_of
from benchmarks.problems import late_error
from tests.support import white


def forecast(series, horizon, rate=1000, chunk=10**6, is_replay=True):
    """The forecasts and their spreads."""
    fir = Fir(Taps(np.ones((1, 1), series.dtype)), np.iscomplexobj(series), exact=True)
    stage = ForecastTracker(fir, rate, is_replay=is_replay)
    stage.configure(Settings(horizon=horizon))
    given, out, spreads = series.astype(fir.dtype), np.empty(len(series), fir.dtype), np.empty(len(series), "f4")
    for first in range(0, len(series), chunk):
        piece = slice(first, first + chunk)
        stage.process([given[piece]], [out[piece], spreads[piece]])
    return out, spreads


def office(period, cycles):
    """A sharp daily shape."""
    phase = np.arange(round(period * cycles)) / period % 1
    return 40 + 60 * ((phase > 0.35) & (phase < 0.72)) + 25 * np.exp(-(((phase - 0.8) / 0.02) ** 2))


@pytest.mark.parametrize(("pole", "dtype"), [(0.9, float), (0.95 * np.exp(0.7j), complex)])
def test_an_autoregression_gets_its_least_error_and_a_spread_to_match(pole, dtype):
    innovations, horizon = white(2**13, dtype), 3
    series = scipy.signal.lfilter([1], [1, -pole], innovations)
    least = innovations.var() * (1 - abs(pole) ** (2 * horizon)) / (1 - abs(pole) ** 2)
    forecasts, spreads = forecast(series, horizon)
    assert error_of(forecasts, series, horizon) == pytest.approx(least, rel=0.07)
    assert np.median(spreads[4096:]) == pytest.approx(np.sqrt(least), rel=0.1)


@pytest.mark.bounds
@pytest.mark.parametrize(("dtype", "horizon", "rate"), [(float, 2.5, 1000), (complex, 3, 1000), (complex, 0.5, 1e5)])
def test_a_glide_is_followed_between_samples_and_in_any_chunks(dtype, horizon, rate):
    def tone(times):
        wave = np.exp(2j * np.pi * (0.02 * times + 2e-6 * times**2))
        return wave if dtype is complex else wave.real

    times = np.arange(6000)
    samples = tone(times) + 1e-3 * white(len(times), dtype)
    samples[1000:1010] = np.nan
    outputs = [forecast(samples, horizon, rate, chunk, is_replay=False)[0] for chunk in (97, 10**6)]
    assert np.array_equal(*outputs)
    assert late_error(outputs[0], tone(times + horizon)) < 1e-4


@pytest.mark.bounds
@pytest.mark.parametrize(("period", "horizon"), [(288, 12), (288, 400), (137.4, 1), (1440, 720)])
def test_a_season_of_any_length_beats_repeating_the_last_cycle(period, horizon):
    series = office(period, 12) + 3 * white(round(12 * period))
    forecasts, spreads = forecast(series, horizon)
    repeated = np.roll(series, round(period))
    assert error_of(forecasts, series, horizon) < 0.9 * late_error(repeated, series)
    assert np.array_equal(forecasts, forecast(series, horizon, chunk=101)[0])
    assert np.mean((np.abs(series[horizon:] - forecasts[:-horizon]) < NINETY * spreads[:-horizon])[-1000:]) > 0.85


def test_a_season_with_no_noise_is_forecast_exactly():
    series = office(288, 10).round()
    assert error_of(forecast(series, 144)[0], series, 144) < 1e-3


def test_a_spike_in_every_cycle_is_forecast_and_a_single_one_is_not():
    times = np.arange(3000)
    clean = 50.0 * (times % 200 == 70) + white(3000)
    forecasts = forecast(clean + 80 * (times == 1800), 5)[0]
    assert np.abs(forecasts[1900:-5] - clean[1905:]).max() < 8


def test_periods_are_found_under_a_trend_and_not_in_noise():
    week = np.tile(np.repeat([1, 1, 1, 1, 1, 0.7, 0.7], 48), 5) * office(48, 35)
    assert find_periods(week + white(len(week)), 2**15)[0] == 48
    assert find_periods(week + white(len(week)), 2**15)[1] % 336 == 0
    assert find_periods(office(77.25, 9) + 0.3 * np.arange(695), 2**15)[0] == pytest.approx(77.25, abs=0.05)
    assert find_periods(white(5000), 2**15) == find_periods(np.zeros(200), 2**15) == ()


def test_forecasts_go_below_zero_only_once_the_series_has():
    series = np.arange(200.0, -200, -2)
    forecasts = forecast(series, 20)[0]
    assert forecasts[:80].min() > 0
    assert not forecasts[82:101].any()
    assert forecasts[101:] == pytest.approx(series[101:] - 40, abs=1)


def test_in_a_replay_the_rate_does_not_matter():
    series = np.sin(0.1 * np.arange(1200)) + 0.1 * white(1200)
    assert np.array_equal(forecast(series, 5, rate=1)[0], forecast(series, 5, rate=1e9)[0])
