import numpy as np
import pytest
from gnuradio import wiener

from benchmarks.problems import PAPER, late_error
from benchmarks.streams import Draw, snr_db
from tests.support import white


@pytest.mark.parametrize("scale", [1, 1e-30])
def test_a_measured_spectrum_matches_the_true_one(scale):
    measured, target = PAPER.simulate(2**17)
    freqs = np.geomspace(0.3, 250, 20)
    model = wiener.measure_spectrum(scale * (measured - target), samp_rate=512)
    assert model(freqs) / scale**2 == pytest.approx(PAPER.noise(freqs), rel=0.25)


def test_the_sides_of_an_iq_spectrum_stay_apart():
    draw = Draw(2**16, complex)
    model = wiener.measure_spectrum(draw.flat(-0.2, 0.1) + 0.1 * draw.white(), samp_rate=1)
    assert model(np.array([-0.2, 0.2])) == pytest.approx([10, 0.01], rel=0.2)


@pytest.mark.parametrize("samples", [np.ones(5000), white(9)])
def test_too_little_to_measure_is_refused(samples):
    with pytest.raises(ValueError, match="samples that vary"):
        wiener.measure_spectrum(samples, samp_rate=1)


@pytest.mark.parametrize("level", [1, 30])
def test_what_is_learnt_as_noise_is_removed_though_it_looks_like_a_signal(level):
    draw = Draw(2**16)
    truth = level * draw.flat(0.3, 0.05) * (draw.times > 20_000)
    stream = truth + 3 * draw.resonance(0.05, 0.005) + 0.1 * draw.white()
    block = wiener.live_filter(samp_rate=1000, replay=True)
    block.learn_noise(seconds=16)
    output = wiener.process(block, stream)
    assert snr_db(output, truth) > snr_db(stream, truth) + 12
    assert late_error(output, truth) < 0.5
    assert block.status()["state"] == "running"


@pytest.mark.parametrize("ramp", [0, 12])
def test_a_ramp_passes_but_drift_that_outlasts_the_measured_noise_does_not(ramp):
    draw = Draw(2**15)
    noise, truth = np.cumsum(draw.white()), ramp * draw.times + 10 * draw.resonance(0.1, 0.005)
    model = wiener.measure_spectrum(noise[:2000], samp_rate=1)
    output = wiener.process(wiener.live_filter(samp_rate=1, noise=model, replay=True), truth + noise)
    assert late_error(output, truth) < (1.1 * late_error(noise, 0 * noise) if ramp else 10)


@pytest.mark.parametrize("is_learnt", [False, True])
def test_a_whistle_that_was_heard_as_noise_goes_although_it_wanders(is_learnt):
    draw = Draw(2**17)
    truth = draw.voice(16_000) * (draw.times > 24_000)
    stream = truth + 0.1 * draw.white() + 2 * draw.tone(0.08 + 5e-10 * draw.times)
    noise = None if is_learnt else wiener.measure_spectrum(stream[:20_000], samp_rate=16_000)
    block = wiener.live_filter(samp_rate=16_000, noise=noise, horizon=-64, replay=True)
    if is_learnt:
        block.learn_noise()
    assert late_error(wiener.process(block, stream)[64:], truth[:-64]) < 0.01
