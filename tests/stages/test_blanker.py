"""The blanker on arrays."""

import re

import numpy as np
import pytest
import scipy.linalg
import scipy.ndimage
import scipy.signal
from gnuradio.wiener.stages.blanker.clicks import Detector, mend
from gnuradio.wiener.stages.blanker.interpolation import ORDER, Unknowns
from gnuradio.wiener.stages.blanker.runs import Levels, Run
from gnuradio.wiener.stages.blanker.stage import Blanker
from gnuradio.wiener.stages.removal import Removal
from gnuradio.wiener.stages.settings import Settings

from benchmarks.nuisances import clicks, heartbeat
from benchmarks.problems import late_error
from benchmarks.streams import Draw, power, snr_db
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COUNT = 2**16
ON = Settings(removal=Removal.removing("impulses"))
both_types = pytest.mark.parametrize("dtype", [float, complex])


def single(stream):
    return stream.astype(np.complex64 if np.iscomplexobj(stream) else np.float32)


def started(stream, rate=16_000, delay=32, **options):
    blanker = Blanker(rate, single(stream[:1]).dtype.type, delay, **options)
    blanker.configure(ON)
    return blanker


def fed(blanker, stream):
    blanker.process([given := single(stream)], [output := np.empty_like(given)])
    return output


def blanked(stream, rate=16_000, delay=32, **options):
    """The output lined up with the input, and the report."""
    blanker = started(stream, rate, delay, **options)
    return fed(blanker, np.append(stream, stream[::-1][:delay]))[delay:], blanker.report()


def plain_error(stream, truth):
    """Of a receiver's blanker, at the best of three thresholds."""
    size = np.abs(stream if np.iscomplexobj(stream) else scipy.signal.hilbert(stream))
    masks = (scipy.ndimage.maximum_filter1d(size > factor * np.quantile(size, 0.3), 3) for factor in (2.5, 3.5, 5))
    return min(late_error(np.where(mask, 0, stream), truth) for mask in masks)


@pytest.mark.bounds
@both_types
def test_gaps_get_the_least_squares_interpolation(dtype):
    draw, past = Draw(600, dtype), 200
    taps = np.poly(0.9 * np.exp(1j * np.array([0.4, -0.4, 1.3, -1.3 if dtype is float else 2]))).astype(dtype)
    raw = single(scipy.signal.lfilter([1], taps, draw.white()))
    gaps = [300, 301, 302, 303, 306, 400]
    matrix = scipy.linalg.convolution_matrix(taps, len(raw), "valid")
    known = np.where(np.isin(draw.times, gaps), 0, raw)
    best = np.linalg.lstsq(matrix[:, gaps], -matrix @ known, rcond=None)[0]

    raw[gaps] = np.nan
    whitened, out = single(np.convolve(raw, taps)[past : len(raw)]), raw[past - 32 : -32].copy()
    model = np.pad(taps, (0, ORDER + 1 - len(taps))), dtype(0), np.zeros((ORDER + 1, ORDER + 1), dtype)
    detector = Detector(delay=32, longest_click=100, low_rail=np.nan, high_rail=np.nan)
    mend(raw, raw.copy(), whitened, *model, detector, Levels(variance=9), Run(), Unknowns(), out)
    assert out[np.subtract(gaps, past - 32)] == pytest.approx(best, abs=1e-3)


def test_a_gap_is_bridged_by_the_wiener_estimate():
    """In a first-order process, that is known in closed form."""
    pole, gaps = 0.9, np.arange(9000, COUNT - 99, 400)
    truth = scipy.signal.lfilter([1], [1, -pole], Draw(COUNT).white())
    stream = truth.copy()
    stream[gaps] = np.resize([np.nan, np.inf, -1e35], len(gaps))
    output, report = blanked(stream)
    best = pole / (1 + pole**2) * (truth[gaps - 1] + truth[gaps + 1])
    assert power(output[gaps] - best) < 0.15 * power(truth[gaps] - best)
    assert report.status["repairs"] == report.status["repaired"] == len(gaps)


@both_types
@pytest.mark.parametrize("delay", [0, 32])
def test_only_the_clicks_change_and_they_are_counted(dtype, delay):
    draw = Draw(COUNT, dtype)
    truth = single(draw.resonance(0.05, 0.02) + 0.05 * draw.white())
    hits = np.arange(3000, COUNT - 100, 1501)
    stream = truth.copy()
    stream[hits] += draw.rng.uniform(10, 1000, len(hits)) * draw.rng.choice([-1, 1], len(hits))
    output, report = blanked(stream, delay=delay)
    changed = np.flatnonzero(output != stream)
    assert set(hits) <= set(changed)
    assert report.status["repaired"] == len(changed) < 1.1 * len(hits)
    assert report.status["repairs"] == pytest.approx(len(hits), abs=1)
    assert report.status["blanked_fraction"] == pytest.approx(1 / 1501, rel=0.15)
    assert not report.warnings + report.notes
    # With neighbours on both sides the error is about half that of a forecast.
    assert power((output - truth)[hits]) < (0.12 if delay else 0.3)


@both_types
def test_clicks_that_ring_in_a_stream_that_fills_half_its_band(dtype):
    draw = Draw(COUNT // 2, dtype)
    truth, noise = draw.resonance(0.02, 0.01) + 0.1 * draw.white(), 2 * clicks(draw, 1e-3, ringing=True)
    truth, noise = (scipy.signal.resample_poly(each, 2, 1, window=("kaiser", 9)) for each in (truth, noise))
    assert late_error(blanked(truth + noise)[0], truth) < 0.02 * power(noise)


@pytest.mark.parametrize("delay", [0, 32])
@pytest.mark.parametrize(
    ("rate", "dtype", "pulse_rate", "duty"),
    [(12_000, float, 100, 0.1), (48_000, float, 120, 0.16), (48_000, complex, 100, 0.16), (1e6, complex, 120, 0.16)],
)
def test_a_power_line_is_blanked_as_well_as_by_a_plain_blanker(rate, dtype, pulse_rate, duty, delay):
    draw = Draw(2**18 if rate > 1e5 else COUNT, dtype)
    truth = draw.white() + draw.resonance(0.1, 0.01)
    stream = truth + 40 * draw.white() * (draw.times * pulse_rate / rate % 1 < duty)
    output, report = blanked(stream, rate, delay)
    assert late_error(output, truth) < 1.05 * plain_error(stream, truth)
    assert 0.5 * duty < report.status["blanked_fraction"] < duty + 0.05


@both_types
def test_a_radars_sweep_is_blanked(dtype):
    draw = Draw(2**17, dtype)
    truth, phase = draw.white(), draw.times % 2400
    stream = truth + 20 * draw.tone(0.01 + phase / 1000) * (phase < 240)
    assert late_error(blanked(stream, 48_000)[0], truth) < 1.1 * plain_error(stream, truth)


def test_arcs_of_uneven_strength_are_still_a_train():
    draw = Draw(2**17, complex)
    truth, arcs = draw.white(), np.repeat(draw.rng.lognormal(3.4, 0.8, 99), 2500)[: draw.count]
    stream = truth + arcs * draw.white() * (draw.times % 2500 < 375)
    assert late_error(blanked(stream, 250_000)[0], truth) < 1.05 * plain_error(stream, truth)


def test_static_crashes_in_audio_are_blanked_although_they_outlast_the_delay():
    draw = Draw(COUNT, complex)
    truth, is_start = draw.white(), np.isin(draw.times, np.cumsum(draw.rng.integers(999, 9999, 30)))
    stream = truth + 30 * draw.white() * np.convolve(is_start, np.exp(-np.arange(200) / 48))[:COUNT]
    assert late_error(blanked(stream, 48_000)[0], truth) < 0.02 * late_error(stream, truth)


@pytest.mark.parametrize("width", [1, 8, 25])
def test_dense_pulses_at_random_do_not_raise_the_threshold(width):
    draw = Draw(COUNT, complex)
    truth = draw.white() + draw.tone(0.05)
    stream = truth + 30 * draw.white() * scipy.ndimage.maximum_filter1d(draw.rng.random(COUNT) < 0.17 / width, width)
    assert late_error(blanked(stream, 1e6)[0], truth) < plain_error(stream, truth)


def test_long_pulses_at_random_need_the_delay_that_the_note_names():
    draw = Draw(2**18, complex)
    truth = draw.white()
    is_on = np.convolve(np.isin(draw.times, np.cumsum(draw.rng.integers(1000, 9000, 99))), np.ones(300), "same")
    stream = truth + 30 * draw.white() * is_on
    assert re.match("bursts of about (29.|300) samples .* `delay`", blanked(stream, 1e6)[1].notes[0])
    output, report = blanked(stream, 1e6, 400)
    assert late_error(output, truth) < 1.3 * is_on.mean()
    assert not report.notes


def test_clicks_that_outlast_the_delay_are_a_warning():
    draw = Draw(2**15, complex)
    stream = draw.white() * (1 + 20 * np.resize(np.r_[np.zeros(3000), np.hanning(60)], draw.count))
    stream[1000:1200] *= 5
    assert "raise `delay`" in blanked(stream, 1e6, 8)[1].warnings[0]
    assert not blanked(stream, 1e6, 64)[1].warnings


def test_clicks_are_found_after_a_dip_in_gain():
    draw = Draw(COUNT)
    truth, noise = draw.resonance(0.05, 0.02) + 0.2 * draw.white(), 2 * clicks(draw, 1e-3, ringing=True)
    gain = np.where(abs(draw.times / COUNT - 0.35) < 0.1, 0.1, 1)
    dipped, steady = (late_error(blanked(each * (truth + noise))[0], truth) for each in (gain, 1))
    assert dipped < 1.5 * steady < 0.005 * power(noise)


@both_types
def test_clipped_peaks_are_put_back(dtype):
    draw = Draw(COUNT // 2, dtype)
    truth = draw.tone(0.031) + 0.7 * draw.tone(0.0473) + 0.003 * draw.white()
    rail = 1.9 if dtype is float else 1.4
    stream = truth.view(float).clip(-rail, rail).view(dtype)
    assert late_error(blanked(stream)[0], truth) < 0.1 * late_error(stream, truth)
    assert np.array_equal(blanked(stream, declips=False)[0], single(stream))


def keyed(draw, on):
    """Pulse-position data in packets."""
    pulses = [np.arange(on * draw.rng.choice([4, 7])) < on for _ in range(40)]
    return np.resize(np.concatenate([np.zeros(9000), *pulses]), draw.count) * draw.tone(0.1)


@pytest.mark.parametrize("delay", [0, 32])
@pytest.mark.parametrize(
    ("rate", "dtype", "make"),
    [
        (16_000, float, lambda d: d.voice(16_000)),
        (250, float, heartbeat),
        (100, float, lambda d: heartbeat(Draw(3 * d.count))[::3]),
        (48_000, float, lambda d: d.qpsk(0.1, 0.1) * d.gate(3000, 5000)),
        (48_000, float, lambda d: np.sign(d.tone(0.01))),
        (250_000, complex, lambda d: keyed(d, 60)),
    ],
    ids=["voice", "heartbeat", "coarse heartbeat", "packets", "square wave", "on-off keying"],
)
def test_what_is_not_a_click_passes(rate, dtype, make, delay):
    draw = Draw(COUNT, dtype)
    stream = make(draw) + 0.003 * draw.white()
    assert snr_db(blanked(stream, rate, delay)[0], stream) > 30


def test_squitters_pass():
    draw = Draw(COUNT, complex)
    chips = np.eye(2)[draw.rng.integers(2, size=COUNT // 2)].ravel()
    chip = draw.times % 3000 - 2000
    is_on = np.isin(chip, [0, 2, 7, 9]) + chips * (chip >= 16) * (chip < 128)
    stream = single(is_on * draw.tone(0.01) + 0.03 * draw.white())
    assert np.array_equal(blanked(stream, 2e6)[0], stream)


def test_the_levels_of_a_coarse_quantiser_are_not_clipping():
    stream = 2 * np.floor(Draw(COUNT).resonance(0, 0.2)).clip(-2, 1) + 1
    assert np.array_equal(blanked(stream)[0], stream)


@needs_shared
@pytest.mark.parametrize("delay", [0, 32])
def test_real_speech_passes_and_is_declipped(delay):
    speech = np.load(SHARED / "recordings/speech_male.npy").astype(float)
    assert power(blanked(speech, delay=delay)[0] - speech) < 1e-3 * power(speech)
    rail = np.quantile(np.abs(speech), 0.9)
    clipped = speech.clip(-rail, rail)
    assert power(blanked(clipped, delay=delay)[0] - speech) < 0.65 * power(clipped - speech)


@pytest.mark.parametrize("delay", [0, 32])
def test_a_squelch_stays_silent_and_nothing_is_unlearnt(delay):
    draw = Draw(COUNT)
    stream = single(3 * draw.tone(0.1) + 0.1 * draw.white())
    stream[20_000:50_000] = 0
    stream[50_100] += 3
    assert np.flatnonzero(blanked(stream, delay=delay)[0] != stream).tolist() == [50_100]


def test_a_lone_zero_is_a_dropout():
    stream = 20 + Draw(4000).white()
    stream[3000] = 0
    assert blanked(stream, 10)[0][3000] == pytest.approx(20, abs=1)


def awkward(dtype):
    draw = Draw(40_000, dtype)
    stream = draw.resonance(0.05, 0.02) + clicks(draw, 1e-3, ringing=True)
    stream[:12_000] += 30 * draw.white()[:12_000] * (draw.times[:12_000] % 120 < 18)
    stream[13_000:18_000] = stream[13_000:18_000].view(float).clip(-1.2, 1.2).view(dtype)
    stream[:3], stream[100], stream[19_000:19_400], stream[21_000:22_000] = np.nan, 1e30, np.inf, 0
    stream[22_005], stream[23_000:24_000], stream[25_000] = -1e32, 7, 3e38
    return single(stream)


@pytest.mark.bounds
@both_types
@pytest.mark.parametrize(("rate", "delay"), [(12_000, 0), (12_000, 1), (250, 32), (12_000, 300)])
def test_the_chunks_do_not_matter_and_bad_samples_leave_no_trace(dtype, rate, delay):
    stream = awkward(dtype)
    whole, pieces = started(stream, rate, delay), started(stream, rate, delay)
    cuts = np.cumsum(np.random.default_rng(0).choice([1, 2, 7, 61, 500], 400))
    output = fed(whole, stream)
    assert np.isfinite(output).all()
    assert np.array_equal(output, np.concatenate([fed(pieces, each) for each in np.split(stream, cuts)]))
    assert whole.report().status == pieces.report().status
    assert np.isfinite(whole.report().error)


def test_a_reset_forgets_all_but_the_delay_line():
    before, after = 1000 * Draw(5000).white(), awkward(float)[3:]
    used, fresh = started(before), started(after, 8000)
    fed(used, before)
    used.reset(8000)
    output = fed(used, after)
    assert np.array_equal(output[:32], single(before[-32:]))
    assert np.array_equal(output[32:], fed(fresh, after)[32:])


def test_priming_covers_the_start_of_a_recording():
    stream = Draw(5000).white()
    stream[100] = 50
    blanker = started(stream)
    blanker.prime(single(stream))
    assert np.flatnonzero(fed(blanker, stream)[32:] != single(stream[:-32])).tolist() == [100]
    assert blanker.report().status["repairs"] == 1
