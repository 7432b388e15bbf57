"""The blanker in the live filter."""

import numpy as np
import pytest
import scipy.signal

from benchmarks.nuisances import clicks, heartbeat
from benchmarks.problems import late_error
from benchmarks.streams import Draw, power, snr_db
from tests.support import SHARED, cleaned, needs_shared, white

COUNT = 2**16


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("delay", [0, 32])
def test_only_the_clicks_change_and_they_are_counted(dtype, delay):
    draw = Draw(COUNT, dtype)
    truth = (draw.resonance(0.05, 0.02) + 0.05 * draw.white()).astype("f4" if dtype is float else "c8")
    hits = np.arange(3000, COUNT - 100, 1501)
    stream = truth.copy()
    stream[hits] += draw.rng.uniform(10, 1000, len(hits)) * draw.rng.choice([-1, 1], len(hits))
    output, status = cleaned(stream, "impulses", delay=delay)
    changed = np.flatnonzero(output != stream)
    assert set(hits) <= set(changed)
    assert len(changed) < 1.1 * len(hits)
    assert status["repairs"] == pytest.approx(len(hits), abs=1)
    # With neighbours on both sides the error is about half that of a forecast.
    assert power((output - truth)[hits]) < (0.12 if delay else 0.3)


def test_a_gap_is_bridged_by_the_wiener_estimate():
    """In a first-order process, that is known in closed form."""
    pole, gaps = 0.9, np.arange(9000, COUNT - 9, 400)
    truth = scipy.signal.lfilter([1], [1, -pole], white(COUNT))
    stream = np.where(np.isin(np.arange(COUNT), gaps), np.nan, truth)
    output, status = cleaned(stream, "impulses", delay=32)
    best = pole / (1 + pole**2) * (truth[gaps - 1] + truth[gaps + 1])
    assert power(output[gaps] - best) < 0.15 * power(truth[gaps] - best)
    assert status["repairs"] == len(gaps)


def test_clipped_peaks_are_put_back():
    draw = Draw(COUNT)
    truth = draw.tone(0.031) + 0.7 * draw.tone(0.0473) + 0.003 * draw.white()
    stream = truth.clip(-1.9, 1.9)
    assert late_error(cleaned(stream, "impulses", delay=64)[0], truth) < 0.1 * late_error(stream, truth)


@pytest.mark.parametrize("dtype", [float, complex])
def test_clicks_that_ring_in_a_stream_that_fills_half_its_band(dtype):
    draw = Draw(COUNT // 2, dtype)
    truth, noise = draw.resonance(0.02, 0.01) + 0.1 * draw.white(), 2 * clicks(draw, 1e-3, ringing=True)
    truth, noise = (scipy.signal.resample_poly(each, 2, 1, window=("kaiser", 9)) for each in (truth, noise))
    assert late_error(cleaned(truth + noise, "impulses", delay=64)[0], truth) < 0.02 * power(noise)


@pytest.mark.parametrize("delay", [0, 32])
@pytest.mark.parametrize(
    ("rate", "make"),
    [
        (16_000, lambda d: d.voice(16_000)),
        (250, heartbeat),
        (48_000, lambda d: d.qpsk(0.1, 0.1) * d.gate(3000, 5000)),
        (48_000, lambda d: np.sign(d.tone(0.01))),
    ],
    ids=["voice", "heartbeat", "packets", "square wave"],
)
def test_a_switch_costs_nothing_while_its_nuisance_is_absent(rate, make, delay):
    draw = Draw(COUNT)
    stream = make(draw) + 0.003 * draw.white()
    assert snr_db(cleaned(stream, "impulses,hum", rate, delay)[0], stream) > 30


@needs_shared
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("delay", [0, 64])
def test_real_speech_passes(delay):
    speech = np.load(SHARED / "recordings/speech_male.npy").astype(float)
    assert power(cleaned(speech, "impulses,hum", delay=delay)[0] - speech) < 1e-3 * power(speech)
