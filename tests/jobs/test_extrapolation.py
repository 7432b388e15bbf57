import numpy as np
import pytest
from gnuradio import wiener
from gnuradio.wiener.jobs.measuring import measure_whole
from gnuradio.wiener.jobs.trend import find_trend
from gnuradio.wiener.models.spectra import with_endless_drift

from tests.support import white

PEAK = wiener.Lorentzian(center=0.05, half_width=0.005, peak=300)
WALK = np.cumsum(white(30_000))


def warnings_of(signal, noise):
    return wiener.design(s_xy=signal, s_yy=signal + noise, samp_rate=1, ntaps=64).report["warnings"]


@pytest.mark.parametrize("record", [WALK, np.cumsum(WALK), np.cumsum(white(30_000, complex))])
def test_a_measured_spectrum_holds_no_more_power_than_its_record(record):
    noise, freqs = wiener.measure_spectrum(record, samp_rate=1), np.geomspace(1e-14, 0.5, 10_000)
    assert 0.1 < (noise(freqs) + noise(-freqs)) @ np.gradient(freqs) / np.var(record) < 1.2


def test_levelled_drift_still_gets_its_zero_and_can_be_continued():
    noise = wiener.measure_spectrum(WALK, samp_rate=1)
    design = wiener.design(s_xy=PEAK, s_yy=PEAK + noise, samp_rate=1)
    assert abs(design.taps.sum()) < 1e-12 and design.report["warnings"] == []
    continued = with_endless_drift(2 * wiener.Custom(noise) + PEAK)
    assert continued(0.01) == pytest.approx(2 * noise(0.01) + PEAK(0.01))
    assert np.log10(continued(1e-8) / continued(1e-7)) == pytest.approx(2, abs=0.2)


def test_a_scale_free_signal_is_foretold_no_worse_than_the_noise_and_with_a_warning():
    signal, noise = wiener.PowerLaw(level=1e-4, alpha=3), wiener.measure_spectrum(WALK, samp_rate=1)
    report = wiener.design(s_xy=signal, s_yy=signal + 1.0 * noise, samp_rate=1, ntaps=64).report
    assert report["predicted_error"] < 1.2 * np.var(WALK)
    assert "rests on extrapolation" in report["warnings"][0]


def test_a_table_is_warned_of_only_where_it_is_read_beyond_its_rows():
    def flat(low, high):
        return wiener.Table(freqs=[low, high], values=[1, 1])

    assert "below 0.2 Hz" in warnings_of(PEAK, flat(0.2, 0.5))[0]
    assert "above 0.01 Hz" in warnings_of(PEAK, flat(0, 0.01))[0]
    assert warnings_of(PEAK, flat(0.001, 0.45)) == []


def test_a_signal_that_overtakes_its_noise_only_near_dc_is_followed():
    signal, noise = wiener.PowerLaw(level=1e-4, alpha=2), wiener.PowerLaw(level=1, alpha=1.5)
    assert wiener.design(s_xy=signal, s_yy=signal + noise, samp_rate=1, ntaps=16).taps.sum() > 0.9


@pytest.mark.parametrize(("ramp", "alpha", "is_found"), [(1, 2, True), (0, 2, False), (1, 4, False)])
def test_a_ramp_is_a_trend_unless_the_noise_has_ramps_of_its_own(ramp, alpha, is_found):
    measurement = measure_whole(iter([(WALK + ramp * np.arange(len(WALK)))[None]]), 1, False)
    lowest = measurement.band[0]
    noise = wiener.PowerLaw(level=lowest ** (alpha - 2) / (2 * np.pi) ** 2, alpha=alpha)
    assert (find_trend(measurement, noise, was_found=False) is not None) == is_found
