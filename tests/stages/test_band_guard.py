"""No half octave leaves the canceller more than 3 dB louder than it came, and a harmless error is not touched."""

import numpy as np
import pytest
import scipy.signal
from gnuradio.wiener.stages.coupling.band_guard import BandGuard
from gnuradio.wiener.stages.settings import Settings

from tests.rises import half_octave_rises_db
from tests.support import white

COUNT = 2**15
LATE = slice(COUNT // 2, None)


def guarded(primary, error, chunk=COUNT, lag=0, **settings):
    dtype = np.complex64 if np.iscomplexobj(primary) else np.float32
    guard = BandGuard(1000, dtype, primary_lag=lag, exact=True)
    guard.configure(Settings(**settings))
    primary, out = primary.astype(dtype), error.astype(dtype)
    for first in range(0, len(out), chunk):
        piece = slice(first, first + chunk)
        guard.process([out[piece], primary[piece]], [out[piece]])
    return out, guard.report()


def rumble(dtype=float):
    """Of unit power, below a hundredth of the rate."""
    samples = scipy.signal.sosfilt(scipy.signal.butter(4, 0.02, output="sos"), white(COUNT, dtype, seed=1))
    return samples / samples.std()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("depth", [1, 1e-4])
def test_an_error_that_raises_no_band_passes_to_the_bit(dtype, depth):
    signal = depth * white(COUNT, dtype) + 5
    out, report = guarded(signal + rumble(dtype) + 0.5 * depth * white(COUNT, dtype, seed=2), signal)
    assert np.array_equal(out, signal.astype(out.dtype))
    assert (report.status, report.notes) == ({}, ())


@pytest.mark.bounds
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_witnesss_hiss_is_kept_out_of_the_quiet_bands_in_any_chunks(dtype):
    signal = 1e-3 * white(COUNT, dtype)
    primary, error = signal + rumble(dtype), signal + 1e-2 * white(COUNT, dtype, seed=2)
    out, report = guarded(primary, error)
    assert half_octave_rises_db(primary, error).max() > 19
    assert half_octave_rises_db(primary, out).max() < 3
    reduction = 10 * np.log10(primary[LATE].var() / out[LATE].var())
    assert reduction > 3
    assert report.status["reduction_db"] == pytest.approx(reduction, abs=1.5)
    assert "less is cancelled" in report.notes[0]
    early = np.roll(primary, -7)
    assert np.array_equal(guarded(early, error, lag=7)[0], guarded(early, error, chunk=333, lag=7)[0])


def test_a_flat_excess_is_cut_by_the_gain_that_meets_the_target():
    # With e = s − n and y = n, the output is s − (1 − C)·n, so the rise is 1 + (1 − C)²·9.
    signal, noise = white(COUNT), 3 * white(COUNT, seed=1)
    out = guarded(signal, signal - noise)[0][LATE]
    assert 1.1 < out.var() / signal[LATE].var() < 1.5
    assert -np.mean(out * noise[LATE]) / 9 == pytest.approx(np.sqrt((out.var() - 1) / 9), abs=0.03)


@pytest.mark.bounds
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_click_below_the_primarys_level_does_not_fill_the_quiet_bands(dtype):
    signal = 1e-5 * white(COUNT, dtype)
    primary, error = signal + rumble(dtype), signal + 0.3 * rumble(dtype) + 0.1 * (np.arange(COUNT) == 20_000)
    out = guarded(primary, error)[0]
    assert half_octave_rises_db(primary, error).max() > 20
    assert half_octave_rises_db(primary, out).max() < 3
    assert np.array_equal(out[:20_000], error[:20_000].astype(out.dtype))


def test_a_loud_past_does_not_hide_a_rise():
    primary = white(2 * COUNT) * np.where(np.arange(2 * COUNT) < COUNT, 1000, 1)
    out = guarded(primary, primary + 4 * white(2 * COUNT, seed=1))[0]
    assert out[-COUNT // 2 :].var() < 2


def test_when_frozen_it_stays_out_of_the_way():
    signal = white(COUNT)
    assert np.array_equal(guarded(signal, 3 * signal, frozen=True)[0], (3 * signal).astype("f4"))


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0])
def test_missing_samples_and_silence_leave_the_output_finite(bad):
    primary, error = rumble(), 0.1 * white(COUNT)
    primary[:3000] = primary[9000:16_000] = bad
    error[:3000] = error[9000:16_000] = 0
    assert np.abs(guarded(primary, error)[0]).max() < 3 * np.abs(rumble()).max()


@pytest.mark.parametrize("dtype", [float, complex])
def test_slight_bursts_in_a_quiet_band_do_not_bring_the_loud_one_back(dtype):
    signal, is_burst = 1e-3 * white(COUNT, dtype), np.arange(COUNT) % 4000 > 3850
    primary, error = signal + rumble(dtype), signal + 2.5e-3 * is_burst * white(COUNT, dtype, seed=2)
    out = guarded(primary, error)[0]
    assert half_octave_rises_db(primary, out).max() < 3
    assert out[LATE].var() < 0.01 * primary[LATE].var()


def test_the_start_of_cancelling_a_loud_tone_does_not_splatter_in_any_chunks():
    times, signal = np.arange(COUNT), 1e-3 * white(COUNT)
    primary = signal + np.sin(0.33 * times)
    # Before it has taps, the tracker passes the primary on to within rounding.
    error = np.where(times < 700, primary * (1 + 1e-7), signal)
    out = guarded(primary, error)[0]
    assert half_octave_rises_db(primary, error).max() > 19
    assert half_octave_rises_db(primary, out).max() < 3
    assert out[LATE] == pytest.approx(signal[LATE], abs=1e-6)
    assert np.array_equal(out, guarded(primary, error, chunk=333)[0])
    assert "fades in" in guarded(primary[:3000], error[:3000])[1].notes[0]
