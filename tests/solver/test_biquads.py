"""The error of the biquads is integrated from the model spectra, with SciPy's frequency response."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener
from gnuradio.wiener.files.plain_taps import write_sections

from benchmarks.problems import PAPER, convolve
from tests.support import white

HISS = wiener.White(level=0.01)
CASES = {
    "paper": replace(PAPER, samp_rate=16384),
    "multirate": replace(PAPER, samp_rate=1e6),
    "delayed": replace(PAPER, horizon=-32),
    "complex": replace(PAPER, dtype=complex),
    "steep noise": replace(PAPER, noise=wiener.PowerLaw(level=10, alpha=4) + HISS),
    "drifting signal": replace(PAPER, signal=wiener.PowerLaw(level=1, alpha=3.5), noise=HISS, horizon=2),
    "narrow peak": replace(PAPER, signal=wiener.Lorentzian(center=1003, half_width=0.5, peak=9), samp_rate=16384),
}


def designed(case):
    return wiener.design(s_xy=case.signal, s_yy=case.signal + case.noise, **case.options | {"ntaps": None})


def error_of(sos, case):
    freqs, error = np.geomspace(1e-3, case.samp_rate / 2, 100_000), 0
    for signed in (freqs, -freqs if case.dtype is complex else freqs):
        gain = scipy.signal.sosfreqz(sos, signed, fs=case.samp_rate)[1]
        wanted = np.exp(2j * np.pi * signed * case.horizon / case.samp_rate)
        density = case.signal(signed) * np.abs(gain - wanted) ** 2 + case.noise(signed) * np.abs(gain) ** 2
        error += density @ np.gradient(freqs)
    return error


@pytest.mark.parametrize("name", CASES)
def test_few_stable_biquads_come_close_to_the_causal_limit(name, tmp_path):
    case = CASES[name]
    wiener.save_design(designed(case), tmp_path / "a.json")
    design = wiener.load_design(tmp_path / "a.json")
    assert bool(design.long_taps) == (name == "multirate")
    sos = design.sos()
    assert len(sos) <= 4 and np.iscomplexobj(sos) == (case.dtype is complex)
    assert max(np.abs(np.roots(section[3:])).max() for section in sos) < 1
    assert error_of(sos, case) < 1.015 * design.report["causal_error"]


def test_the_default_is_the_fewest_and_the_stated_loss_is_true():
    case = CASES["delayed"]
    design = designed(case)
    fewer = design.sos(len(design.sos()) - 1)
    assert design.sos_loss(design.sos()) < 0.01 < design.sos_loss(fewer)
    true_loss = error_of(fewer, case) / design.report["predicted_error"] - 1
    assert design.sos_loss(fewer) == pytest.approx(true_loss, rel=0.1)
    assert design.sos(7).shape == (7, 6)
    assert design.sos_loss([[1, 0, 0, 1, -1.1, 0]]) == np.inf


def test_drift_does_not_get_through():
    sos = designed(CASES["steep noise"]).sos()
    assert np.abs(scipy.signal.sosfilt(sos, 1e6 + 100 * np.arange(20_000.0))[-100:]).max() < 1e-6


def test_a_controller_keeps_its_integral_action():
    disturbance = wiener.PowerLaw(level=1, alpha=2) + wiener.Lorentzian(center=5, half_width=0.2, peak=10)
    plant = [0, 0, 0.5, 0.3]
    controller = wiener.design_controller(plant=plant, disturbance=disturbance, samp_rate=100, effort=0.1)
    freqs = np.geomspace(1e-6, 50, 50_000)
    loop = scipy.signal.freqz(plant, 1, freqs, fs=100)[1] * scipy.signal.sosfreqz(controller.sos(), freqs, fs=100)[1]
    variance = 2 * (np.abs(1 - loop) ** 2 * disturbance(freqs)) @ np.gradient(freqs)
    assert variance == pytest.approx(controller.variance, rel=0.02)
    assert controller.sos_loss(controller.sos()) < 0.01


def test_a_design_from_data_still_suits_its_bias():
    y = 1e4 + white(50_000)
    x = scipy.signal.lfilter([0.1], [1, -0.9], y - 1e4) + 0.1 * white(50_000, seed=1)
    design = wiener.design_from_data(x, y, 1)
    assert len(design.sos()) == 1
    difference = scipy.signal.sosfilt(design.sos(), y) - convolve(y, design.taps)
    assert np.mean(difference[1000:] ** 2) < 0.01 * design.report["held_out_error"]


def test_what_biquads_cannot_do_is_said(monkeypatch):
    monkeypatch.setattr("gnuradio.wiener.solver.biquads.MAX_SECTIONS", 2)
    design = designed(CASES["delayed"])
    with pytest.warns(RuntimeWarning, match="no fit of up to 2 biquads"):
        design.sos()
    with pytest.raises(ValueError, match="sections must be an integer from 1"):
        design.sos(0)
    with pytest.raises(ValueError, match="a row b0, b1"):
        design.sos_loss([1, 2, 3])
    with pytest.raises(ValueError, match="one input"):
        replace(design, taps=np.ones((2, 3))).sos()
    with pytest.raises(ValueError, match="report does not hold"):
        replace(design, report={}).sos()


@pytest.mark.parametrize("dtype", [float, complex])
def test_sections_read_back(tmp_path, dtype):
    sos = white(12, dtype).reshape(2, 6)
    for name in ("a.csv", "a.npy"):
        write_sections(str(tmp_path / name), sos)
    assert np.loadtxt(tmp_path / "a.csv", dtype, delimiter=",").tolist() == sos.tolist()
    assert np.load(tmp_path / "a.npy").tolist() == sos.tolist()
