"""The notch on arrays: only the tones that it lists go, and it never adds one."""

import numpy as np
import pytest
import scipy.signal
from gnuradio.wiener.stages.notch.stage import Notch
from gnuradio.wiener.stages.removal import Removal
from gnuradio.wiener.stages.settings import Settings

from benchmarks.nuisances import heartbeat, hum
from benchmarks.streams import Draw, power

RATE, COUNT = 8000, 2**16


def notched(stream, rate=RATE, remove="lines", chunk=5000, looks_ahead=False, **settings):
    dtype = np.complex64 if np.iscomplexobj(stream) else np.float32
    stage = Notch(rate, dtype, looks_ahead=looks_ahead)
    stage.configure(Settings(removal=Removal.removing(remove), **settings))
    out = np.pad(stream, (0, stage.delay)).astype(dtype)
    for first in range(0, len(out), chunk):
        stage.process([out[first : first + chunk]], [out[first : first + chunk]])
    return out[stage.delay :], stage.report()


@pytest.mark.bounds
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_steady_tone_costs_what_estimating_it_must(dtype):
    """Predicting a tone from n samples of white noise errs by about 5 / n of that noise's power."""
    draw = Draw(COUNT, dtype)
    noise, tone = draw.white(), 3 * draw.tone(0.1234)
    out, report = notched(noise + tone)
    assert power((out - noise)[COUNT // 2 :]) < 100 / COUNT
    assert report.status["tone_frequencies"] == pytest.approx([0.1234 * RATE], abs=0.05)
    assert report.status["tone_powers"] == pytest.approx([power(tone)], rel=0.02)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_stream_with_no_tone_is_untouched(dtype):
    draw = Draw(COUNT, dtype)
    stream = (draw.resonance(0.1, 0.01) + 0.1 * draw.white() + 4).astype("f4" if dtype is float else "c8")
    out, report = notched(stream)
    assert np.array_equal(out, stream)
    assert not report.tones


@pytest.mark.bounds
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_output_does_not_depend_on_the_chunks(dtype):
    draw = Draw(12_000, dtype)
    stream = 0.1 * draw.white() + draw.tone(0.21) + draw.tone(0.3) + hum(draw, RATE, 50, 9)
    stream[9000:9100], stream[10_000:10_003] = 0, np.nan
    first, *others = (notched(stream, chunk=chunk, notch=(2400.0,))[0] for chunk in (10**6, 1001, 7))
    assert power(first[-1500:]) < 0.03
    assert all(np.array_equal(first, other, equal_nan=True) for other in others)


@pytest.mark.parametrize(("rate", "freq"), [(250, 37), (8000, 1000), (48_000, 700), (1e6, 1e5)])
def test_it_lets_go_at_once(rate, freq):
    draw, end = Draw(COUNT), 50_007
    noise, tone = draw.white(), 5 * draw.tone(freq / rate)
    out, report = notched(noise + tone * (draw.times < end), rate)
    ghost_samples = np.sum((out - noise)[end:] ** 2) / power(tone)
    assert ghost_samples < np.clip(0.012 * rate, 50, 600)
    assert power((out - noise)[end - 9000 : end]) < 0.01
    assert not any(report.status["tone_powers"])


def test_it_follows_steps_as_well_as_the_best_fixed_notch():
    draw = Draw(40_000)
    noise = draw.white()
    stream = noise + np.repeat([2, 0.5, 4, 1, 5, 3, 0.7, 2], 5000) * draw.tone(50.01 / 500)
    fixed = (scipy.signal.lfilter(*scipy.signal.iirnotch(50, 50 / width, 500), stream) for width in (0.5, 1, 2, 4))
    assert power((notched(stream, 500, "hum")[0] - noise)[4000:]) < min(power((y - noise)[4000:]) for y in fixed)


def test_it_follows_the_phase_jumps_of_a_spliced_record():
    draw = Draw(30_000)
    noise, phases = draw.white(), np.repeat(draw.rng.uniform(0, 7, 30), 1000)
    out, _ = notched(noise + 5 * np.cos(2 * np.pi * 60 / 250 * draw.times + phases), 250, "hum")
    assert power((out - noise)[5000:]) < 0.05 * 12.5


def test_it_finds_a_line_on_a_steep_spectrum_and_splatters_nothing():
    draw = Draw(2**17)
    wall = 1e4 * scipy.signal.sosfilt(scipy.signal.butter(8, 10, fs=4096, output="sos"), draw.white())
    noise = wall + draw.white()
    out, report = notched(noise + 2 * draw.tone(60 / 4096), 4096, "hum")
    assert report.status["hum_frequency"] == pytest.approx(60, abs=0.02)
    assert power((out - noise)[2**16 :]) < 0.01


@pytest.mark.parametrize(("rate", "mains", "alias"), [(80, 50, 30), (100, 60, 40), (64, 50, 14)])
def test_hum_that_a_slow_sampler_has_aliased(rate, mains, alias):
    draw = Draw(5000)
    noise = 5 + 0.1 * draw.white() + 0.02 * draw.white().cumsum()
    out, report = notched(noise + draw.tone((mains + 0.02) / rate), rate, "hum")
    assert power((out - noise)[2500:]) < 1e-3
    assert report.status["tone_frequencies"][0] == pytest.approx(alias, abs=0.05)
    assert report.status["hum_frequency"] == pytest.approx(mains + 0.02, abs=0.01)


def test_hum_with_odd_harmonics_is_hum_and_not_lines():
    draw = Draw(COUNT)
    triangle = scipy.signal.sawtooth(2 * np.pi * 50 / RATE * draw.times, 0.5)
    assert all(tone.order for tone in notched(triangle + 0.001 * draw.white())[1].tones)


@pytest.mark.parametrize("dtype", [float, complex])
def test_silence_stays_silent_and_the_tone_is_taken_up_again(dtype):
    draw = Draw(COUNT, dtype)
    is_open = abs(draw.times - 34_000) > 4000
    noise = draw.white() * is_open
    stream = noise + 4 * draw.tone(0.13) * is_open * np.sign(draw.times - 34_000)
    out, _ = notched(stream)
    assert not out[~is_open].any()
    assert power((out - noise)[38_300:42_000]) < 0.05
    assert len(notched(stream[:37_000])[1].tones) == 1


@pytest.mark.bounds
def test_samples_that_are_not_finite_pass_and_leave_no_trace():
    draw = Draw(20_000)
    noise = draw.white()
    stream = noise + 4 * draw.tone(0.13)
    stream[[5, 9000, 9500, 9900]], stream[11_000:11_500] = (np.nan, np.inf, -np.inf, 1e38), np.nan
    out, report = notched(stream)
    assert np.array_equal(np.isfinite(out), np.isfinite(stream))
    assert power((out - noise)[12_000:]) < 0.01
    assert np.isfinite([*report.status["tone_frequencies"], report.error]).all()


@pytest.mark.parametrize("offset", [0, 2, 12])
def test_a_named_tone_goes_from_the_start_and_is_followed_nearby(offset):
    draw = Draw(COUNT)
    kept = 0.1 * draw.white() + draw.tone(0.3)
    out, report = notched(kept + draw.tone((1000 + offset) / RATE), remove=(), notch=(1000.0,))
    assert power((out - kept)[400:2000]) < 0.02
    assert power((out - kept)[20_000:]) < 1e-3
    assert report.status["tone_frequencies"] == pytest.approx([1000 + offset], abs=0.1)


def test_a_tone_must_last_for_min_duration():
    draw = Draw(COUNT)
    preamble = 0.1 * draw.white() + draw.tone(0.07) * (draw.times < 1.8 * RATE)
    out, _ = notched(preamble + draw.tone(0.2) * (draw.times > 3 * RATE), min_duration=2)
    assert np.array_equal(out[: 3 * RATE], preamble[: 3 * RATE].astype("f4"))
    assert power((out - preamble)[3 * RATE : 5 * RATE - 1000]) > 0.45
    assert power((out - preamble)[6 * RATE :]) < 1e-3


@pytest.mark.parametrize("min_duration", [None, 2])
def test_looking_ahead_removes_a_comb_from_the_first_sample(min_duration):
    draw = Draw(COUNT)
    noise = 0.1 * draw.white()
    stream = noise + sum(draw.tone(k * 0.0626) / k for k in range(1, 8))
    assert power(notched(stream, 16_000, looks_ahead=True, min_duration=min_duration)[0] - noise) < 1e-3


def crowd(draw):
    return sum(draw.tone(freq) for freq in np.linspace(0.03, 0.47, 30) + 0.004 * draw.rng.random(30))


@pytest.mark.parametrize("make", [lambda draw: np.resize(heartbeat(Draw(190)), COUNT), crowd])
def test_tones_that_fill_the_band_are_the_signal(make):
    draw = Draw(COUNT)
    stream = (make(draw) + 0.01 * draw.white()).astype("f4")
    out, report = notched(stream, 250 if make is not crowd else RATE)
    assert power(out - stream) < 1e-4 * power(stream)
    assert "left as the signal" in report.notes[0]


def test_data_symbols_are_soon_left_alone_and_a_carrier_among_them_is_not():
    draw = Draw(2**18)
    symbols = np.repeat(draw.rng.integers(8, size=2**7), 2**11)
    data = np.cos(2 * np.pi * np.cumsum(0.1 + symbols / 1000)) + 0.01 * draw.white()
    out, report = notched(data + draw.tone(0.3) * (draw.times > 2**17))
    assert power((out - data)[2**16 : 2**17]) < 1e-6
    assert power((out - data)[-(2**16) :]) < 1e-4
    assert "left as the signal" in report.notes[0]


@pytest.mark.parametrize(("dtype", "freq"), [(complex, 0), (complex, -1), (float, 3), (float, 3999)])
def test_a_named_tone_at_an_edge_of_the_band(dtype, freq):
    draw = Draw(2**17, dtype)
    noise = draw.white()
    assert power((notched(noise + 2 * draw.tone(freq / RATE), remove=(), notch=(freq,))[0] - noise)[2**16 :]) < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_no_state_stays_non_finite_whatever_the_levels_do(seed):
    draw = Draw(COUNT, complex if seed % 2 else float, seed)
    tone, noise, offset = (np.repeat(10.0 ** draw.rng.choice([-40, -8, 0, 0, 6], 8), COUNT // 8) for _ in range(3))
    stream = tone * (draw.tone(0.11) + draw.tone(0.05)) + 0.1 * noise * draw.white() + offset
    out, report = notched(stream * 10.0 ** draw.rng.choice([-20, 0, 20]), 1000, notch=(110.0,))
    assert np.isfinite([*report.status["tone_frequencies"], *report.status["tone_powers"], report.error]).all()
    assert np.isfinite(out).all()


def test_a_strong_line_may_drift_across_a_harmonic_of_the_hum():
    draw = Draw(2**17)
    noise = 0.1 * draw.white()
    whistle = 4 * draw.tone((1190 + 20 * draw.times / draw.count) / RATE)
    out, _ = notched(noise + hum(draw, RATE, 50, 9) + whistle)
    assert power((out - noise)[2**14 :]) < 0.01


def test_an_absurd_rate_takes_no_more_memory():
    assert not notched(Draw(1000).white(), 1e12)[1].tones
