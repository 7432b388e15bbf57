"""Undoing a sensor's response."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.problems import late_error
from benchmarks.streams import Draw

COUNT, DELAY, NOISE = 2**16, 16, 0.1


def probed(dtype=float, pole=0.95):
    draw = Draw(COUNT, dtype)
    truth = scipy.signal.lfilter([1], [1, -0.9], draw.white())
    read = scipy.signal.lfilter([1 - pole], [1, -pole], truth) + NOISE * draw.white()
    return truth, read, (1 - pole) * pole ** np.arange(500)


def noncausal_error(response, dtype):
    """The mean of S·N / (|G|²·S + N)."""
    white = np.var(Draw(COUNT, dtype).white())
    signal, gain = white / np.abs(np.fft.fft([1, -0.9], 4096)) ** 2, np.abs(np.fft.fft(response, 4096))
    return np.mean(signal * white * NOISE**2 / (gain**2 * signal + white * NOISE**2))


@pytest.mark.parametrize(("dtype", "offline"), [(float, False), (complex, False), (float, True)])
def test_it_comes_near_the_noncausal_limit(dtype, offline):
    truth, read, response = probed(dtype)
    block = wiener.live_filter(samp_rate=100, dtype=dtype, response=response, horizon=-DELAY, replay=True)
    out = wiener.process(block, read, offline=offline)
    assert late_error(out, np.roll(truth, 0 if offline else DELAY)) < 1.1 * noncausal_error(response, dtype)
    assert block.status()["fallbacks"] == 0


def test_a_signal_model_is_of_the_signal_before_the_sensor():
    truth, read, response = probed()

    def signal(freqs):
        return 0.01 / np.abs(1 - 0.9 * np.exp(-2j * np.pi * freqs / 100)) ** 2

    block = wiener.live_filter(samp_rate=100, signal=signal, response=1e-3 * response, horizon=-DELAY, replay=True)
    out = wiener.process(block, 1e-3 * read)
    assert late_error(out, np.roll(truth, DELAY)) < 1.1 * noncausal_error(response, float)


def test_a_large_offset_comes_out_divided_by_the_gain():
    truth, read, response = probed()
    block = wiener.live_filter(samp_rate=100, response=4 * response, horizon=-DELAY, replay=True)
    assert late_error(wiener.process(block, 4 * (read + 1e6)) - 1e6, np.roll(truth, DELAY)) < 1


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ([1, np.nan], "response must be a sequence of"),
        (lambda f: np.inf * f, "response.*finite"),
        (lambda f: 0 * f, "be 0"),
    ],
)
def test_a_bad_response_is_named(response, message):
    with pytest.raises(ValueError, match=message):
        wiener.live_filter(samp_rate=100, response=response)
