"""Each bound really bounds, on seeded random problems, against quadrature and dense algebra done here."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from gnuradio import wiener
from gnuradio.wiener.solver import bounds

from benchmarks.problems import PAPER
from tests.support import white

ANGLES = (np.arange(-(2**14), 2**14) + 0.5) * np.pi / 2**14


class Case:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        slope, self.f0, self.order = rng.uniform(0, 2.5), 10 ** rng.uniform(-0.3, 0.7), int(rng.integers(2, 24))
        self.signal = wiener.Lorentzian(
            center=rng.uniform(0, 5), half_width=rng.uniform(0.3, 2), peak=rng.uniform(0.1, 20)
        )
        self.total = self.signal + wiener.PowerLaw(level=1, alpha=slope) + wiener.White(level=rng.uniform(0.1, 2))
        self.band = 10 ** rng.uniform(-3, -1.5), 10 ** rng.uniform(2.5, 3.5)
        self.options = {
            "s_xy": self.signal,
            "s_yy": self.total,
            "f0": self.f0,
            "exponents": (slope / 2, 0),
            "corner": 1,
        }
        self.report = wiener.design_continuous(**self.options, order=self.order, known_band=self.band).report
        self.freqs = self.f0 * np.tan(ANGLES / 2)
        factor = (1j * self.freqs / (1 + 1j * self.freqs)) ** (slope / 2)
        self.weight = self.total(np.abs(self.freqs)) * np.abs(factor) ** 2
        self.cross = self.signal(np.abs(self.freqs)) * factor.conj() * (1 + 1j * self.freqs / self.f0)

    def terms(self, values):
        return (values * np.exp(1j * np.outer(np.arange(self.order), ANGLES))).mean(axis=1).real

    def solve(self, weight, cross):
        return np.linalg.solve(scipy.linalg.toeplitz(self.terms(weight)), self.terms(cross))


@pytest.fixture(params=range(12), scope="module")
def case(request):
    return Case(request.param)


def test_condition_number_lies_between_its_bounds(case):
    true = np.linalg.cond(scipy.linalg.toeplitz(case.terms(case.weight)))
    assert case.report["condition_number"] == pytest.approx(true, rel=0.01)
    assert 1 < case.report["condition_lower_bound"] <= true <= case.report["condition_upper_bound"]
    assert case.report["n_max"] == pytest.approx(np.sqrt(case.band[1] / case.band[0]) / true, rel=0.01)


def test_truncation_bound(case):
    excess = case.report["causal_error"] - wiener.design_continuous(**case.options, order=1024).report["causal_error"]
    slack = case.report["condition_upper_bound"]
    assert 0 < excess <= case.report["truncation_bound"] <= 2 * slack * excess


def test_finite_band_bounds(case):
    known = (np.abs(case.freqs) > case.band[0]) & (np.abs(case.freqs) < case.band[1])
    exact = case.solve(case.weight, case.cross)
    cut_weight, cut_cross = case.solve(case.weight * known, case.cross), case.solve(case.weight, case.cross * known)
    assert 0 < np.linalg.norm(cut_weight - exact) / np.linalg.norm(cut_weight) <= case.report["band_bound_s_yy"]
    assert 0 < np.linalg.norm(cut_cross - exact) / np.linalg.norm(exact) <= case.report["band_bound_s_xy"]


@pytest.mark.parametrize(
    ("signal", "name"),
    [
        (wiener.Lorentzian(center=0, half_width=1, peak=1), "holder"),
        (lambda f: np.exp(-np.sqrt(f)), "uniform"),
        (lambda f: f**-0.3 / (1 + f**2), "mean-square"),
    ],
)
def test_convergence_class_follows_smoothness(signal, name):
    report = wiener.design_continuous(s_xy=signal, s_yy=wiener.White(level=1e9), f0=1, order=8).report
    assert report["convergence_class"] == name


def test_the_failing_condition_is_named():
    flat = wiener.White(level=1)
    report = wiener.design_continuous(s_xy=flat, s_yy=2 * flat, order=8).report
    assert report["failed_conditions"] == ["2*alpha_x - alpha_y > 1"]
    band = wiener.Band(low=1, high=2, level=1)
    assert wiener.design(s_xy=band, s_yy=2 * band, samp_rate=10, ntaps=32).report["failed_conditions"] == ["s_yy > 0"]


def test_the_error_spectrum_and_the_loss_from_finite_taps():
    result = wiener.design(s_xy=PAPER.signal, s_yy=PAPER.signal + PAPER.noise, samp_rate=512, ntaps=16)
    report, freqs = result.report, result.report["freqs"]
    gain = np.polyval(result.taps[::-1], np.exp(-2j * np.pi * freqs / 512))
    expected = PAPER.signal(freqs) * np.abs(1 - gain) ** 2 + PAPER.noise(freqs) * np.abs(gain) ** 2
    assert report["error_spectrum"] == pytest.approx(expected, rel=1e-4)
    assert report["tap_loss"] == pytest.approx(PAPER.error(result.taps) / PAPER.error(PAPER.best_fir()) - 1, abs=2e-3)
    assert "predicted error (estimate)" in str(report)


@pytest.mark.parametrize(("inputs", "dtype"), [(1, float), (1, complex), (3, float), (2, complex)])
def test_a_large_condition_number_agrees_with_the_dense_matrix(inputs, dtype):
    streams = scipy.signal.lfilter([1], [1, -0.95], white(inputs * 4000, dtype).reshape(inputs, -1))
    streams[1:] += np.roll(streams[0], 3)
    lags = np.array([[np.correlate(a, b, "full")[3999:4299] for b in streams] for a in streams]) / 4e4
    pairs = range(inputs)
    matrix = np.block([[scipy.linalg.toeplitz(lags[i, j], lags[j, i].conj()) for j in pairs] for i in pairs])
    assert bounds._condition_number(lags) == pytest.approx(np.linalg.cond(matrix), rel=0.02)
