"""The live filter tests its model against the stream, and tells what it has measured."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.nuisances import clicks, heartbeat, hum
from benchmarks.peers import trained_fir
from benchmarks.problems import PAPER, late_error
from benchmarks.streams import Draw, power, snr_db
from tests.support import SHARED, needs_shared

COUNT = 2**17


def filtered(measured, samp_rate=16_000, **options):
    dtype = complex if np.iscomplexobj(measured) else float
    block = wiener.live_filter(samp_rate=samp_rate, dtype=dtype, replay=True, **options)
    return wiener.process(block, measured), block.status()


def low_passed(samples, edge):
    return scipy.signal.sosfilt(scipy.signal.ellip(10, 0.1, 100, 2 * edge, output="sos"), samples)


def share_above(samples, cycles):
    freqs, density = scipy.signal.welch(samples[len(samples) // 2 :], window="blackmanharris", nperseg=1024)
    return density[freqs > cycles].sum() / density.sum()


def test_packets_that_silence_an_fm_receivers_hiss_are_not_taken_for_gaps():
    draw = Draw(COUNT)
    data = low_passed(np.repeat(draw.rng.choice([-0.4, 0.4], COUNT // 8), 8), 0.12) + 0.01 * draw.white()
    is_on = draw.times % 30_000 > 18_000
    stream = np.where(is_on, data, draw.resonance(0, 0.3))
    assert power((filtered(stream, 48_000)[0] - stream)[is_on]) < 0.01 * power(data)


def test_data_with_a_preamble_and_a_slight_offset_passes_untouched():
    draw = Draw(2 * COUNT)
    counted = np.arange(COUNT // 5 + 1)
    symbols = np.where(counted % 4000 < 1100, counted % 2, draw.rng.integers(2, size=len(counted)))
    data = np.repeat(symbols - 0.5, 10)[: 2 * COUNT] + 0.02 * draw.white()
    hiss = draw.times % 40_000 > 35_000
    stream = low_passed(np.where(hiss, 2 * draw.resonance(0.06, 0.1), data), 0.17) + 0.06
    output, status = filtered(stream, 48_000)
    assert snr_db(output, stream) > 60
    assert any("slow end" in note for note in status["notes"])


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_first_burst_loses_only_a_few_samples(dtype):
    draw = Draw(COUNT + 1000, dtype)
    burst = 10 * draw.tone(0.3) * (draw.times >= COUNT + 13)
    output = filtered(draw.tone(0.1) + burst + draw.white(), 1e6)[0]
    assert power((output - burst)[COUNT + 17 : COUNT + 50]) < 4


def test_a_lurch_of_steady_drift_is_not_taken_for_a_burst():
    assert filtered(PAPER.simulate(2**17)[0], PAPER.samp_rate, horizon=8)[1]["tracked"] == 0


def test_a_faint_residue_in_an_empty_band_is_no_reason_to_drop_the_rest():
    draw = Draw(COUNT)
    stream = low_passed(draw.resonance(0, 0.15), 0.08) + 1e-4 * draw.resonance(0.4, 0.05)
    output, status = filtered(stream, 48_000)
    assert snr_db(output, stream) > 30
    assert status["snr_gain_db"] < 1


@pytest.mark.parametrize("horizon", [0, -64])
def test_an_empty_band_stays_empty(horizon):
    draw = Draw(COUNT)
    truth = low_passed(draw.voice(16_000), 0.17)
    stream = truth + low_passed(0.5 * draw.white(), 0.17) + 1e-4 * draw.white()
    output, status = filtered(stream, horizon=horizon)
    assert status["tracking"]
    assert snr_db(output, truth, -horizon) > snr_db(stream, truth) + 2
    assert share_above(output, 0.31) < 10 * share_above(stream, 0.31)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("edge", [0.1, 0.25])
def test_the_floor_is_found_within_a_passband(dtype, edge):
    draw = Draw(COUNT, dtype)
    truth, noise = draw.flat(edge / 2, edge / 5), low_passed(draw.white(), edge)
    output, status = filtered(truth + noise, horizon=-64)
    # All the noise outside the signal's share of the passband can go.
    share = 1 / 5 if dtype is float else 1 / 10
    assert late_error(output[64:], truth[:-64]) < 1.3 * share * power(noise)
    assert "floor" in status["part_kinds"]


def test_channels_in_a_receivers_floor_near_a_trained_filter_with_a_bounded_gain_in_the_guard_bands():
    draw = Draw(COUNT, complex)
    truth = draw.qpsk(-0.2, 0.1) + 0.3 * draw.flat(0.15, 0.05)
    stream, block = truth + 0.7 * draw.rolled_off(0.45), wiener.live_filter(samp_rate=1e6, dtype=complex, replay=True)
    assert snr_db(wiener.process(block, stream), truth) > snr_db(trained_fir(stream, truth), truth) - 0.15
    assert np.abs(np.fft.fft(block.design().taps, 8192)).max() < 20


@pytest.mark.parametrize("width", [0.68, 0.8])
def test_a_wide_channel_with_a_spur_is_not_taken_for_a_passband_with_a_tone(width):
    draw = Draw(2**16, complex)
    truth = draw.flat(0, width) + 0.3 * draw.tone(0.1)
    assert snr_db(filtered(truth + 0.05 * draw.white())[0], truth) > 25


@pytest.mark.parametrize("phase", [0, 1.1])
def test_a_carrier_at_0_hz_is_kept_and_a_spike_is_not(phase):
    draw = Draw(COUNT, complex)
    turn, noise = np.exp(1j * phase), 0.2 * draw.white()
    am = (3 + Draw(COUNT, seed=1).flat(0.03, 0.04)) * turn
    assert filtered(am + noise)[0][COUNT // 2 :].mean() == pytest.approx(3 * turn, abs=0.02)
    output, status = filtered(draw.qpsk(0, 0.1) + 3 * turn + noise)
    assert abs(output[COUNT // 2 :].mean()) < 0.05
    assert status["removed_offset"] == pytest.approx(3 * turn, abs=0.1)


@pytest.mark.parametrize("spike", [0, 0.02])
def test_the_first_packet_keeps_its_line_at_0_hz(spike):
    draw = Draw(2**16, complex)
    start = len(draw.times) // 2
    preamble = (draw.times >= start) * np.exp(1.3j * np.sin(0.13 * draw.times))
    noise = 0.03 * draw.white() + spike
    error = filtered(preamble + noise, 2.4e6)[0] - preamble
    assert power(error[start : start + 4096]) < 1.2 * power(noise)


@pytest.mark.parametrize("seed", range(3))
def test_a_heartbeat_is_not_taken_for_gentle_drift(seed):
    draw = Draw(7200, seed=seed)
    waves = (0.15, 60, 14), (1, 140, 5), (-0.2, 152, 5), (0.3, 260, 26)
    phases = np.concatenate([np.arange(each) for each in draw.rng.integers(380, 460, 30)])[: draw.count]
    beats = sum(size * np.exp(-(((phases - at) / width) ** 2)) for size, at, width in waves)
    block = wiener.live_filter(samp_rate=500, horizon=-20, remove="floor,drift,hum", replay=True)
    wiener.process(block, beats + 0.07 * draw.white() + 0.3 * draw.tone(0.1) + np.cumsum(0.003 * draw.white()))
    assert abs(block.design().response(5)) > 0.75


def test_the_colour_of_the_noise_is_no_reason_to_drop_a_slow_signal():
    draw = Draw(2**16)
    truth = draw.resonance(0, 0.0015)
    stream = truth + 0.25 * draw.white() + 0.2 * draw.resonance(0.3, 0.15)
    assert snr_db(filtered(stream, 1000)[0], truth) > snr_db(stream, truth)


@pytest.mark.parametrize("seed", range(2))
def test_nor_is_the_ringing_of_clicks(seed):
    draw, rng = Draw(2**16, seed=seed), np.random.default_rng(seed)
    truth, hits = draw.resonance(0, 0.0015), (rng.random(2**16) < 0.003) * rng.choice([-15, 15], 2**16)
    stream = truth + 0.2 * draw.white() + np.convolve(hits, 0.6 ** np.arange(8) * np.cos(1.5 * np.arange(8)), "same")
    assert snr_db(filtered(stream, 1000)[0], truth) > snr_db(stream, truth)


@needs_shared
def test_the_flat_top_of_clean_speech_is_no_floor():
    speech = np.resize(np.load(SHARED / "recordings/speech_male.npy"), 13 * 16_000).astype(float)
    speech = 0.05 * (speech - speech.mean()) / speech.std()
    assert snr_db(filtered(speech, track=False)[0], speech) > 60
    # The tracker may remove the recording's own rumble, which the pauses show to be 33 dB down.
    assert snr_db(filtered(speech)[0], speech) > 40


def test_the_tracker_never_brings_back_what_the_band_removes():
    draw = Draw(2**15)
    truth = heartbeat(draw)
    stream = truth + 3 * hum(draw, 250, 50, 2) + draw.drift(0.02, 2) + 0.1 * draw.white()
    tracked, fixed = (snr_db(filtered(stream, 250, band=(0.5, 40), track=track)[0], truth) for track in (True, False))
    assert tracked > max(fixed - 0.5, snr_db(stream, truth) + 15)


def test_clicks_are_not_taken_for_bursts():
    draw = Draw(COUNT, complex)
    truth = draw.qpsk(0.2, 0.1)
    stream = truth + clicks(draw, 1e-3, ringing=True) + 0.1 * draw.white()
    assert snr_db(filtered(stream, 1e6, horizon=-32)[0], truth, 32) > snr_db(stream, truth) + 4


def test_a_dip_in_the_gain_leaves_no_trace():
    draw = Draw(COUNT)
    truth, noise = draw.voice(16_000), 0.4 * draw.white()
    gain = np.where((draw.times > 30_000) & (draw.times < 45_000), 0.25, 1)
    assert snr_db(filtered(gain * (truth + noise))[0], truth) > snr_db(filtered(truth + noise)[0], truth) - 1


def test_when_the_noise_goes_the_taps_step_aside_at_once():
    draw = Draw(COUNT + 3000)
    is_after = draw.times >= COUNT
    truth = draw.tone(0.1) + 0.3 * draw.flat(0.3, 0.05) * is_after
    output = filtered(truth + 0.9 * draw.white() * ~is_after)[0]
    assert power((output - truth)[COUNT + 600 :]) < 1e-4


def test_the_status_measures_the_reduction_in_all_and_of_each_part():
    draw = Draw(COUNT)
    stream = draw.flat(0.1, 0.05) + 2 * draw.tone(0.3) + 0.5 * draw.white()
    output, status = filtered(stream, keep="humps", horizon=-64)
    assert status["reduction_db"] == pytest.approx(10 * np.log10(power(stream) / power(output[COUNT // 2 :])), abs=0.3)
    reductions = dict(zip(status["part_kinds"], status["part_reductions_db"], strict=True))
    assert reductions["humps"] == pytest.approx(0, abs=0.5)
    # The hump passes a tenth of the band.
    assert reductions["floor"] == pytest.approx(10, abs=1)
    assert reductions["lines"] > 30


def test_the_status_has_the_measured_spectra_of_the_input_and_the_output():
    draw = Draw(COUNT)
    stream = draw.voice(16_000) + 0.3 * draw.white() + draw.tone(0.3)
    output, status = filtered(stream, remove="floor,lines")
    band = (status["freqs"] > 6000) & (status["freqs"] < 7500)
    for key, samples in (("input_spectrum", stream), ("output_spectrum", output)):
        freqs, density = scipy.signal.welch(samples[COUNT // 2 :], 16_000, nperseg=2048)
        assert status[key][band].mean() == pytest.approx(density[(freqs > 6000) & (freqs < 7500)].mean() / 2, rel=0.3)
    assert (
        status["input_spectrum"][abs(status["freqs"] - 4800) < 100].max() > 10 * status["input_spectrum"][band].mean()
    )


def test_to_drop_nearly_everything_for_a_faint_peak_is_a_warning():
    draw = Draw(2**18)
    assert "keep=humps,lines,floor" in filtered(draw.white() + 0.035 * draw.tone(0.1))[1]["warnings"][0]
