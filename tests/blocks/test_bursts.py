"""The live filter follows signals that come and go, and leaves steady ones to the solver's taps."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.bursts import CASES, draw_case, fsk
from benchmarks.peers import trained_fir
from benchmarks.problems import late_error, run_block
from benchmarks.streams import Draw, mixture, power, snr_db

COUNT = 2**17


def filtered(measured, samp_rate=16_000, chunk=10**7, **options):
    options = {"dtype": complex if np.iscomplexobj(measured) else float, "replay": True} | options
    block = wiener.live_filter(samp_rate=samp_rate, **options)
    return run_block(block, measured, chunk=chunk), block.status()


@pytest.mark.parametrize("name", CASES)
def test_it_rivals_or_beats_the_best_fixed_filter(name):
    options, signal, measured = draw_case(name, seed=1)
    output, status = filtered(measured, **options)
    # A long fixed filter knows where a keyed tone will be, and is told that the hump around it is noise.
    assert snr_db(output, signal) > snr_db(trained_fir(measured, signal), signal) + (-2 if "Morse" in name else 1)
    assert status["tracking"]
    assert status["rejected"] < 0.01 * len(signal)
    assert status["warnings"] == []


@pytest.mark.parametrize("snr", [-5, 30, 200])
@pytest.mark.parametrize("kind", ["voice", "packets", "notes"])
def test_no_non_stationary_stream_is_made_worse(kind, snr):
    draw = Draw(COUNT, complex if kind == "packets" else float)
    if kind == "notes":
        pitch = np.repeat(draw.rng.uniform(0.01, 0.04, COUNT // 4096), 4096)
        signal = sum(draw.tone(k * pitch) / k for k in range(1, 7)) * np.exp(-(draw.times % 4096) / 3000)
    else:
        signal = draw.voice(16_000) if kind == "voice" else draw.qpsk(0, 0.5) * draw.gate(5000, 3000)
    measured = signal + draw.white() * np.sqrt(power(signal)) * 10 ** (-snr / 20)
    assert snr_db(filtered(measured)[0], signal) > min(snr_db(measured, signal) - 0.2, 35)


@pytest.mark.parametrize("seed", range(100, 104))
def test_on_a_steady_stream_it_stays_off(seed):
    measured = mixture(seed, 2**16)[1]
    output, status = filtered(measured)
    assert not status["tracking"]
    assert np.array_equal(output, filtered(measured, track=False)[0])


@pytest.mark.parametrize("horizon", [1, -0.5, -64, -1000])
def test_it_honours_the_horizon(horizon):
    draw = Draw(COUNT)
    signal = draw.voice(16_000)
    target = np.fft.irfft(np.fft.rfft(signal) * np.exp(2j * np.pi * np.fft.rfftfreq(COUNT) * horizon))
    output, status = filtered(signal + 0.5 * draw.white(), horizon=horizon)
    assert snr_db(output, target) > (6.5 if horizon > 0 else 11)
    assert status["tracking"]


@pytest.mark.parametrize(
    ("options", "noise", "least"),
    [
        ({"band": (0, 4000)}, lambda d: 0.3 * d.white() + 5 * d.flat(0.42, 0.05) * d.gate(2000, 3000), 9),
        ({"keep": "humps"}, lambda d: 0.3 * d.white() + 5 * d.tone(0.0031) + 3 * d.tone(0.21), 12),
        ({}, lambda d: 0.3 * d.white() + d.drift(0.0005, 2) + 100, 12),
        ({"noise": wiener.White(level=0.09 / 16_000)}, lambda d: 0.3 * d.white(), 14),
    ],
    ids=["band", "keep", "drift", "noise model"],
)
def test_it_honours_what_the_user_knows(options, noise, least):
    draw = Draw(COUNT)
    signal = draw.voice(16_000)
    output, status = filtered(signal + noise(draw), **options)
    assert snr_db(output, signal) > least
    assert status["tracking"]


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_steady_channel_beside_the_bursts_is_kept(dtype):
    draw = Draw(COUNT, dtype)
    signal = 3 * draw.flat(0.15, 0.15) + 4 * draw.tone(0.4) * draw.gate(2000, 3000) + draw.tone(0.31)
    measured = signal + 0.5 * draw.white()
    assert snr_db(filtered(measured)[0], signal) > snr_db(measured, signal) + 0.5


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_first_samples_of_a_packet_get_through_and_its_phase_holds_still(unit):
    draw = Draw(COUNT, complex)
    is_on = draw.times % 20_000 >= 14_000
    signal = 5 * fsk(draw, 0.1, 0.02, 24) * is_on
    output = filtered(unit * (signal + draw.white()), 2.4e6)[0] / unit
    late = draw.times > COUNT // 2
    assert power((output - signal)[late & is_on & (draw.times % 20_000 < 14_032)]) < 0.25 * 25
    assert np.angle(output * signal.conj())[late & is_on].std() < np.sqrt(0.5 / 25)


def test_a_strong_new_signal_passes_within_a_few_hundred_samples():
    draw = Draw(COUNT + 4000)
    signal = draw.tone(0.03) + 10 * draw.flat(0.3, 0.02) * (draw.times >= COUNT)
    output = filtered(signal + 0.3 * draw.white())[0]
    assert power((output - signal)[COUNT + 200 :]) < 0.3


def test_the_forecaster_learns_a_new_signal_at_once_and_forgets_a_passing_one():
    draw = Draw(60_000)
    samples = draw.white() + 30 * draw.tone(0.11) * (np.abs(draw.times - 45_000) < 5000)
    block = wiener.forecaster(samp_rate=1e6, horizon=3, replay=True, track=False)
    errors = run_block(block, samples)[:-3] - samples[3:]
    assert power(errors[41_000:49_000]) < 1.5
    assert power(errors[51_000:]) < 1.05
    assert block.status()["samples"] > 40_000


def test_a_click_neither_wakes_it_nor_is_learnt():
    draw = Draw(2**16)
    signal = draw.tone(0.13)
    measured = signal + draw.white()
    clicked = measured + 1e4 * (draw.times == 20_011)
    output, status = filtered(clicked)
    assert late_error(output, signal) < 1.2 * late_error(filtered(measured)[0], signal)
    assert status["rejected"] == 256


def test_replay_of_upsampled_packets_is_the_same_to_the_bit_and_causal():
    options, _, measured = draw_case("FSK packets", 40_000)
    measured = scipy.signal.resample_poly(measured, 2, 1, window=("kaiser", 9))
    first, other = (filtered(measured, chunk=chunk, **options) for chunk in (10**6, 301))
    assert first[1]["tracked"] > 5000
    assert np.array_equal(first[0], other[0])
    altered = np.append(measured[:41_001], 50 * measured[41_001:])
    assert np.array_equal(filtered(altered, **options)[0][:41_001], first[0][:41_001])


def test_freezing_or_the_setter_leaves_a_fixed_filter():
    options, _, measured = draw_case("a voice at 48 kS/s", 2**16)
    block = wiener.live_filter(**options)
    run_block(block, measured)
    block.freeze()
    impulse = np.eye(1, 20_000, 10_000)[0]
    expected = np.convolve(measured, run_block(block, impulse)[10_000:])[: len(measured)]
    assert run_block(block, measured) == pytest.approx(expected, abs=1e-4)
    assert not block.status()["tracking"]
    block.resume()
    block.set_track(False)
    run_block(block, measured)
    assert not block.status()["tracking"]


@pytest.mark.parametrize("floor", [0.4, 0.004])
def test_hum_that_jumps_to_another_frequency_is_notched_again_within_three_segments(floor):
    draw, jump = Draw(2**16), 40_000
    truth = draw.resonance(0.005, 0.0015)
    stream = truth + 3 * draw.tone(np.where(draw.times < jump, 0.0125, 0.015)) + floor * draw.white()
    errors = wiener.process(wiener.live_filter(samp_rate=4000, keep="humps", replay=True), stream) - truth
    assert power(errors[jump + 3 * 4096 :]) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_wide_fm_is_left_to_the_steady_filter(seed):
    draw = Draw(2**18, complex, seed)
    message = scipy.signal.lfilter(*scipy.signal.butter(4, 0.03), draw.rng.standard_normal(draw.count))
    signal = draw.tone(0.025 * message / message.std())
    measured = signal + 0.2 * draw.white()
    assert snr_db(filtered(measured, 1e6)[0], signal) > snr_db(trained_fir(measured, signal), signal) - 0.5
