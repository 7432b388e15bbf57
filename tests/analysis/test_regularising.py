import numpy as np
import pytest
import scipy.integrate
from gnuradio import wiener
from gnuradio.wiener.analysis.decompose import decompose
from gnuradio.wiener.analysis.fit import fit_background
from gnuradio.wiener.analysis.refine import refine

from benchmarks.problems import PAPER, synthesise
from tests.support import measure


def test_regularising_removes_noise_and_keeps_a_line():
    samples = synthesise(PAPER.noise, 512, 2**15, np.random.default_rng(0)) + np.sin(
        2 * np.pi * 50 * np.arange(2**15) / 512
    )
    result = measure(samples, samp_rate=512)
    fit = fit_background(result)
    smooth, truth = refine(result, fit.background(result.freqs)), PAPER.noise(result.freqs)
    line = np.abs(result.freqs - 50) < 1
    assert fit.power_law.alpha == pytest.approx(1.8, abs=0.25)
    assert np.log(smooth / truth)[~line].std() < 0.25 * np.log(result.power / truth)[~line].std()
    assert 2 * scipy.integrate.trapezoid(smooth[line] - truth[line], result.freqs[line]) == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize("seed", range(12))
def test_no_peak_is_found_in_a_power_law_and_a_floor(seed):
    rng = np.random.default_rng(seed)
    model = wiener.PowerLaw(level=0.01, alpha=rng.uniform(0.3, 2.5)) + wiener.White(level=rng.uniform(0, 1))
    parts = decompose(measure(synthesise(model, 1, 2 ** int(rng.integers(10, 18)), rng))).parts
    assert [part for part in parts if part.kind in ("humps", "lines") and not part.is_slow] == []
