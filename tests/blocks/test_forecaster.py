import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.problems import late_error, run_block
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
    assert output[:256] == pytest.approx(samples[:256], rel=1e-6)


def test_a_ramp_is_carried_on():
    samples = 0.05 * np.arange(COUNT) + white(COUNT)
    output = run_block(wiener.forecaster(samp_rate=1, horizon=100, replay=True), samples)
    assert late_error(output[:-100], samples[100:]) < 1.1


def test_the_horizon_can_be_set():
    samples = np.sin(2 * np.pi * np.arange(2**14) / 16) + 0.01 * white(2**14)
    block = wiener.forecaster(samp_rate=1, horizon=16, replay=True)
    block.set_horizon(8)
    assert late_error(run_block(block, samples), -samples) < 1e-3


@pytest.mark.parametrize("horizon", [0, -3, np.nan, 1e9])
def test_a_horizon_that_makes_no_sense_is_refused(horizon):
    with pytest.raises(ValueError, match="horizon must be a finite number > 0 and <= 16384"):
        wiener.forecaster(samp_rate=1, horizon=horizon)
