import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.forecasting import NINETY, draw_case, error_of, ours, rough_stretches, tuned_rls
from benchmarks.problems import late_error, run_block
from benchmarks.streams import Draw
from tests.support import white

COUNT = 2**16


@pytest.mark.parametrize(
    ("poles", "dtype", "offset"),
    [
        ([0.9], float, 0),
        ([0.9], float, 3000),
        ([1], float, 0),
        ([1, 1], float, 0),
        ([0.95 * np.exp(0.7j)], complex, 0),
        ([1, 0.5j], complex, 9j),
    ],
)
def test_the_error_of_an_autoregression_is_the_known_least(poles, dtype, offset):
    count, horizon, denominator = COUNT // (4 if len(poles) == poles.count(1) == 2 else 1), 5, np.poly(poles)
    innovations = white(count, dtype)
    samples = scipy.signal.lfilter([1], denominator, innovations) + offset
    least = late_error(
        scipy.signal.lfilter(scipy.signal.lfilter([1], denominator, np.eye(horizon)[0]), 1, innovations), 0 * samples
    )
    block = wiener.forecaster(samp_rate=100, horizon=horizon, dtype=dtype, replay=True)
    output = run_block(block, samples)
    assert late_error(output[:-horizon], samples[horizon:]) == pytest.approx(least, rel=0.05)
    assert block.status()["predicted_error"] == pytest.approx(least, rel=0.12)


def test_a_ramp_is_carried_on():
    samples = 0.05 * np.arange(COUNT) + white(COUNT)
    output = run_block(wiener.forecaster(samp_rate=1, horizon=100, replay=True), samples)
    assert late_error(output[:-100], samples[100:]) < 1.1


@pytest.mark.parametrize(
    "name",
    [
        "A tone that glides",
        "400 days of trend and week",
        "400 points of trend and sine",
        "144 months of growth",
        "48 quarters",
    ],
)
def test_it_keeps_up_with_tuned_rls(name):
    series, horizon = draw_case(name)
    assert error_of(ours(series[:4096], horizon), series[:4096], horizon) < 1.5 * tuned_rls(series[:4096], horizon)


@pytest.mark.parametrize("horizon", [1, 8])
def test_jumps_cost_no_more_than_they_cost_the_last_value(horizon):
    draw = Draw(2**14)
    for series in (
        np.cumsum(50.0 * (draw.times % 2500 == 2000)) + 0.1 * draw.white(),
        np.cumsum(draw.rng.standard_t(2, draw.count)),
    ):
        assert error_of(ours(series, horizon), series, horizon) < 1.15 * error_of(series, series, horizon)


@pytest.mark.parametrize("count", [200, 2**13])
def test_a_glitch_does_not_ring_on(count):
    draw, at = Draw(count), 3 * count // 4
    series = 5 * draw.tone(1 / 7) + draw.white()
    forecasts = ours(series + 1000 * (draw.times == at), 2)
    assert np.mean((forecasts[at + 1 : at + 41] - series[at + 3 : at + 43]) ** 2) < 2.5


@pytest.mark.parametrize("track", [True, False])
def test_the_interval_holds_nine_in_ten_in_calm_and_in_rough_stretches(track):
    series, is_rough = rough_stretches(Draw(2**15))
    block = wiener.forecaster(samp_rate=100, horizon=4, spread=True, track=track, replay=True)
    forecasts, spreads = wiener.process(block, 1e6 + series)
    is_held = np.abs(1e6 + series[4:] - forecasts[:-4]) < NINETY * spreads[:-4]
    assert [is_held[is_rough[4:] == each].mean() for each in (False, True)] == pytest.approx([0.9, 0.9], abs=0.04)
    assert block.status()["predicted_error"] == pytest.approx(error_of(forecasts - 1e6, series, 4), rel=0.3)


def test_the_spread_of_a_complex_stream_is_real():
    assert ours(np.cumsum(white(600, complex)), 9, spread=True, dtype=complex)[1].dtype == float


def test_without_tracking_a_short_series_is_repeated_and_process_says_so():
    series = draw_case("144 months of growth")[0]
    with pytest.warns(RuntimeWarning, match="forecaster has not done its job: .* 256 samples"):
        assert ours(series, 1, track=False) == pytest.approx(series, rel=1e-6)


def test_the_horizon_can_be_set():
    samples = np.sin(2 * np.pi * np.arange(2**14) / 16) + 0.01 * white(2**14)
    block = wiener.forecaster(samp_rate=1, horizon=16, replay=True)
    block.set_horizon(8)
    assert late_error(run_block(block, samples), -samples) < 1e-3


@pytest.mark.parametrize("horizon", [0, -3, np.nan, 1e9])
def test_a_horizon_that_makes_no_sense_is_refused(horizon):
    with pytest.raises(ValueError, match="horizon must be a finite number > 0 and <= 16384"):
        wiener.forecaster(samp_rate=1, horizon=horizon)
