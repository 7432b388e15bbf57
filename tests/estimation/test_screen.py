"""A loud frame is a spike, unless frames as loud keep coming back."""

import numpy as np
import pytest

from benchmarks.streams import Draw, power
from tests.support import measure

PULSE = np.exp(-((np.arange(-20, 21) / 4) ** 2))


def measured_power(stream):
    measurement = measure(stream, samp_rate=1000)
    return measurement.integrate(measurement.power)


@pytest.mark.parametrize("seed", range(3))
def test_a_spiky_pulse_train_is_learnt(seed):
    draw = Draw(2**16, seed=seed)
    beats = np.zeros(draw.count)
    beats[np.cumsum(draw.rng.integers(800, 1000, 65))] = draw.rng.uniform(0.8, 1.2, 65)
    stream = np.convolve(beats, PULSE, "same") + 0.003 * draw.white()
    assert measured_power(stream) == pytest.approx(stream.var(), rel=0.2)


def test_two_such_pulses_alone_are_not():
    draw = Draw(2**16)
    noise = 0.003 * draw.white()
    stream = np.convolve(np.isin(draw.times, (20_100, 21_100)), PULSE, "same") + noise
    assert measured_power(stream) == pytest.approx(power(noise), rel=0.05)
