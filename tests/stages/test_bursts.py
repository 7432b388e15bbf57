"""The burst tracker on arrays, with its parameters given."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from gnuradio.wiener.fir.engine import Fir, Taps
from gnuradio.wiener.fir.tiles import TILE
from gnuradio.wiener.stages.bursts.cusum import ResidualCusum
from gnuradio.wiener.stages.bursts.estimate import SNR_FLOOR
from gnuradio.wiener.stages.bursts.parameters import NEVER, BurstParameters, Thresholds
from gnuradio.wiener.stages.bursts.stage import BurstTracker
from gnuradio.wiener.stages.stage import NewTaps

from benchmarks.streams import Draw, power

COUNT, BINS = 2**15, 256
CYCLES = np.fft.fftfreq(BINS)
# For white noise of unit power, all of which the FIR removes.
WHITE = Thresholds(residual=1, output=1e-3, upper=1.8, lower=0.3, onset=3.6)
both_types = pytest.mark.parametrize("dtype", [float, complex])


def band(dtype):
    """The spectrum of `Draw.flat(0.2, 0.1)`."""
    inside = np.abs((CYCLES if dtype is complex else np.abs(CYCLES)) - 0.2) < 0.05
    return inside / inside.mean()


def parameters(**changes):
    """For white noise of unit power, and an FIR that passes nothing."""
    fields = {
        "is_nonstationary": True,
        "is_prompt": True,
        "thresholds": NEVER,
        "prefilter": np.ones(1),
        "noise": np.ones(BINS),
        "fixed_noise_gain": 0.0,
        "steady": np.zeros(BINS),
        "typical": np.zeros(BINS),
        "similarity": 0.0,
        "wanted": np.ones(BINS),
        "has_empty_band": False,
        "window": BINS,
        "hop": 64,
        "horizon": 0,
    }
    return BurstParameters(**fields | changes)


def tracker(given, dtype, taps=(0.0,)):
    taps = Taps(np.array([taps], dtype))
    stage = BurstTracker(Fir(taps, dtype is complex, exact=True), 1000, given.delay)
    stage.swap(NewTaps(taps, delay=given.delay, parameters=given))
    return stage


def run(stage, samples, chunks=(10**6,)):
    samples = samples.astype(np.complex64 if np.iscomplexobj(samples) else np.float32)
    out, done, sizes = np.empty_like(samples), 0, itertools.cycle(chunks)
    while done < len(samples):
        end = done + next(sizes)
        stage.process([samples[done:end]], [out[done:end]])
        done = end
    return out


def packets(dtype):
    draw = Draw(COUNT, dtype)
    is_on = draw.times % 8000 >= 5013
    signal = 5 * draw.flat(0.2, 0.1) * is_on
    return signal, signal + draw.white(), is_on


@both_types
@pytest.mark.parametrize("delay", [0, 8])
def test_on_a_known_steady_signal_it_is_the_wiener_filter(dtype, delay):
    # The stream is fainter than the parameters say, so that its periodograms never outweigh them.
    stream, steady = 0.75 * Draw(COUNT, dtype).white(), 4 * band(dtype)
    lags = np.fft.ifft(steady + SNR_FLOOR)
    taps = scipy.linalg.solve_toeplitz(lags[:64] + np.eye(1, 64)[0], np.roll(lags, delay)[:64])
    expected = scipy.signal.lfilter(taps, 1, stream)
    # With a horizon that is not a whole number, nothing is blended in.
    given = parameters(steady=steady, horizon=-delay + 1e-9)
    stage = tracker(given, dtype)
    run(stage, stream[:4096])
    # The taps stay while they are nearly right, so this has them designed afresh.
    stage.swap(NewTaps(Taps(np.zeros((1, 1), dtype)), delay=given.delay, parameters=given))
    assert np.median(np.abs(run(stage, stream[4096:]) - expected[4096:])) < 0.005 * expected.std()


@both_types
def test_the_gaps_fall_silent_and_do_not_warble(dtype):
    """Warble is isolated peaks in the spectrogram. Here, 999 cells in 1000 must stay below half the noise's mean."""
    output = run(tracker(parameters(), dtype), Draw(COUNT, dtype).white())[1000:]
    assert power(output) < 0.02
    assert np.quantile(scipy.signal.spectrogram(output, window="hann", return_onesided=False)[2], 0.999) < 0.5


@both_types
@pytest.mark.parametrize("unit", [1.0, 1e-20, 1e20])
def test_packets_pass_from_their_first_samples_in_any_unit(dtype, unit):
    signal, stream, is_on = packets(dtype)
    typical = 25 * is_on.mean() * band(dtype) * unit**2
    stage = tracker(parameters(typical=typical, similarity=1.0, noise=np.full(BINS, unit**2)), dtype)
    error = run(stage, unit * stream).astype(dtype) / unit - signal
    assert power(error[is_on & ~np.roll(is_on, TILE)]) < 0.15 * 25
    assert power(error[is_on]) < 1
    assert power(error[~is_on & ~np.roll(is_on, 2 * BINS)]) < 0.3
    assert stage.report().tracked_error / unit**2 == pytest.approx(power(error), rel=0.5)


def test_a_new_signal_is_found_in_a_gap_although_few_periodograms_are_taken_there():
    draw = Draw(COUNT, complex)
    signal = 0.7 * draw.tone(-0.3) * (draw.times >= 20_000)
    output = run(tracker(parameters(typical=10 * band(complex), similarity=1.0), complex), signal + draw.white())
    assert power((output - signal)[21_000:]) < 0.5 * 0.7**2


@both_types
def test_the_fir_stays_in_charge_where_it_is_better(dtype):
    draw = Draw(COUNT, dtype)
    signal = 0.5 * draw.tone(0.1)
    # A narrow band-pass, which is far longer than the short-term filter.
    taps = 0.002 * (0.998 * np.exp(0.2j * np.pi)) ** np.arange(4096)
    taps = taps if dtype is complex else 2 * taps.real
    stream = signal + draw.white()
    output = run(tracker(parameters(fixed_noise_gain=taps[0].real), dtype, taps), stream)
    fixed = scipy.signal.lfilter(taps, 1, stream)
    assert power((output - signal)[COUNT // 2 :]) < power((fixed - signal)[COUNT // 2 :]) + 0.002


@pytest.mark.bounds
@both_types
@pytest.mark.parametrize(
    "changes",
    [{"similarity": 1.0}, {"has_empty_band": True, "horizon": -100}, {"is_nonstationary": False, "thresholds": WHITE}],
    ids=["alike", "empty band", "started by the CUSUM"],
)
def test_the_output_is_causal_and_the_same_to_the_bit_in_any_chunks(dtype, changes):
    stream = packets(dtype)[1][:15_000]
    given = parameters(typical=9 * band(dtype), **changes)
    whole = run(tracker(given, dtype), stream)
    assert power(whole) > 1
    assert np.array_equal(whole, run(tracker(given, dtype), stream, chunks=(1, 29, 7, 300, 64)))
    altered = np.append(stream[:6001], 50 * stream[6001:])
    assert np.array_equal(whole[:6001], run(tracker(given, dtype), altered)[:6001])


def test_a_second_start_has_forgotten_the_first():
    stream, calm = packets(complex)[1][:16_000], Draw(8192, complex, seed=1).white()
    given = parameters(typical=9 * band(complex), is_nonstationary=False, thresholds=replace(WHITE, lower=0))
    fresh, used = tracker(given, complex), tracker(given, complex)
    run(fresh, np.append(calm, calm))
    run(used, np.append(100 * stream[:8192], calm))
    assert used.report().status["tracked"] > 8192
    assert np.array_equal(run(fresh, stream), run(used, stream))


@both_types
def test_a_huge_sample_leaves_the_output_finite(dtype):
    signal, stream, _ = packets(dtype)
    stream[3000] = 1e32
    output = run(tracker(parameters(typical=9 * band(dtype)), dtype), stream)
    assert np.isfinite(output).all()
    assert power((output - signal)[COUNT // 2 :]) < 1


def test_it_fades_out_when_its_parameters_are_withdrawn():
    draw = Draw(8192, complex)
    stream, stage = 100 * draw.tone(0.01) + draw.white(), tracker(parameters(), complex)
    run(stage, stream[:4096])
    stage.swap(NewTaps(Taps(np.zeros((1, 1), complex))))
    envelope = np.abs(run(stage, stream[4096:]))
    assert envelope[0] > 90
    assert np.abs(np.diff(envelope)).max() < 6
    assert not envelope[12 * TILE :].any()


@pytest.mark.parametrize("chunks", [(10**6,), (5,)])
def test_a_change_of_window_does_not_splatter_into_an_empty_band(chunks):
    stream = np.sqrt(0.05) * Draw(6000, complex).flat(0, 0.05)
    given = parameters(noise=np.where(np.abs(CYCLES) < 0.03, 1, 1e-6), has_empty_band=True)
    stream = stream + 0.3 * Draw(6000, complex).tone(0.01)
    stage = tracker(given, complex)
    before = run(stage, stream[:4096])
    stage.swap(NewTaps(Taps(np.zeros((1, 1), complex)), parameters=replace(given, window=1024)))
    output = np.append(before, run(stage, stream[4096:], chunks))
    high_pass = scipy.signal.firwin(65, 0.5, pass_zero=False, window=("kaiser", 12))
    splatter = np.abs(np.convolve(output, high_pass, "valid"))
    assert splatter[4000:4200].max() < 3 * splatter[1000:4000].max()


def hangovers(residual, *, is_prompt, output=0):
    cusum = ResidualCusum(1)
    cusum.set_thresholds(WHITE, is_prompt)
    return cusum.hangovers((residual + output).astype("f4"), (0 * residual + output).astype("f4"), 0, False)


def test_the_cusum_ignores_noise_and_a_click():
    noise = Draw(2**18).white()
    assert not hangovers(noise, is_prompt=True).any()
    noise[5000] = 1e4
    assert not hangovers(noise, is_prompt=False).any()


@pytest.mark.parametrize(("is_prompt", "wait"), [(False, 4 * TILE), (True, 0)])
def test_a_burst_takes_four_tiles_to_confirm_unless_no_clicks_are_expected(is_prompt, wait):
    draw = Draw(8192)
    residual = draw.white() + 20 * (draw.times >= 4096) * (-1) ** draw.times
    assert np.flatnonzero(hangovers(residual, is_prompt=is_prompt))[0] == 4096 + wait


def test_noise_that_goes_is_told_from_a_gain_that_falls():
    draw = Draw(8192)
    gain, signal = np.where(draw.times < 4096, 1, 0.1), np.sqrt(WHITE.output) * draw.tone(0.2)
    assert (hangovers(gain * draw.white(), is_prompt=True, output=signal)[4096 + 8 * TILE :] < 0).all()
    assert not hangovers(gain * draw.white(), is_prompt=True, output=gain * signal).any()
