import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from gnuradio import wiener
from gnuradio.wiener.solver.basis import Basis
from gnuradio.wiener.solver.toeplitz import solve_toeplitz

from benchmarks.problems import PAPER, Scenario
from benchmarks.scenarios import SCENARIOS
from tests.support import shared_cases, shared_json


def design(scenario, scale=1.0, **options):
    """From plain functions, as a user without our models would."""
    return wiener.design(
        s_xy=lambda f: scale * scenario.signal(f),
        s_yy=lambda f: scale * (scenario.signal(f) + scenario.noise(f)),
        **scenario.options | options,
    )


def autoregressive(pole):
    return lambda f: 1 / np.abs(1 - pole * np.exp(-2j * np.pi * f)) ** 2


@pytest.mark.parametrize("case", shared_cases(shared_json("scenarios.json"), "{name}"))
def test_reference_figures_at_any_scale(case):
    scenario = SCENARIOS[case["name"]]
    for scale in (1e-45, 1, 1e30):
        result = design(scenario, scale)
        assert scenario.error(result.taps) == pytest.approx(case["mse_best_fir"], rel=0.005)
        for key, figure in (("predicted", "best_fir"), ("causal", "causal"), ("noncausal", "noncausal")):
            assert result.report[f"{key}_error"] / scale == pytest.approx(case[f"mse_{figure}"], rel=0.005)


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    dtype, alpha, center = [float, complex][seed % 2], rng.uniform(1, 3.6), 10 ** rng.uniform(-2.3, -0.4)
    signal = wiener.Lorentzian(
        center=center, half_width=center * 10 ** rng.uniform(-2, -0.5), peak=10 ** rng.uniform(0, 4)
    )
    noise = wiener.PowerLaw(level=center**alpha, alpha=alpha) + wiener.White(level=10 ** rng.uniform(-3, 0))
    noise += wiener.Lorentzian(center=rng.uniform(0, 0.5), half_width=1e-4, peak=10 ** rng.uniform(0, 5))
    return Scenario(
        signal, noise, 1, int(rng.integers(32, 700)), int(rng.integers(-20, 10)), dtype, int((alpha + 1) // 2)
    )


@pytest.mark.parametrize("seed", range(16))
def test_other_spectra_match_levinson(seed):
    scenario = random_scenario(seed)
    result = design(scenario)
    assert scenario.error(result.taps) == pytest.approx(scenario.error(scenario.best_fir()), rel=0.005)
    assert result.report["predicted_error"] == pytest.approx(scenario.error(result.taps), rel=0.01)


def test_the_taps_come_from_the_papers_expansion():
    errors = []
    for order in (1, 2, 8):
        result = design(PAPER, order=order, f0=12)
        assert not result.report["tail_corrected"]
        errors.append(PAPER.error(result.taps) / PAPER.error(PAPER.best_fir()))
    assert errors[0] > 1.1
    assert errors[0] > errors[1] > 1.001 > errors[2]


@pytest.mark.parametrize(("alpha", "zeros"), [(0.5, 0), (1, 1), (2.9, 1), (3, 2), (5.2, 3)])
def test_taps_keep_the_zeros_at_dc(alpha, zeros):
    taps = design(
        replace(PAPER, noise=wiener.PowerLaw(level=0.2, alpha=alpha) + wiener.White(level=0.01), ntaps=64)
    ).taps
    moments = [abs(taps @ np.linspace(-1, 1, 64) ** power) for power in range(zeros + 1)]
    assert max(moments[:-1], default=0) < 1e-12
    assert moments[-1] > 1e-6


def test_an_exponent_set_by_hand_brings_its_zero_at_dc():
    assert abs(design(replace(PAPER, noise=wiener.White(level=0.01)), exponents=(0.9, 0)).taps.sum()) < 1e-12


@pytest.mark.parametrize("horizon", [0, 3])
@pytest.mark.parametrize("pole", [0.9, 1.0])
def test_steady_state_kalman_filter(pole, horizon):
    """With the pole at 1 the signal is a random walk, which breaks Theorem 2."""
    signal, noise = autoregressive(pole), 4.0
    predicted = scipy.linalg.solve_discrete_are([[pole]], [[1]], [[1]], [[noise]])[0, 0]
    gain = predicted / (predicted + noise)
    result = wiener.design(
        s_xy=signal, s_yy=lambda f: signal(f) + noise, samp_rate=1, ntaps=64, horizon=horizon, order=64
    )
    assert result.taps == pytest.approx(pole**horizon * gain * (pole * (1 - gain)) ** np.arange(64), abs=2e-3)
    error = gain * noise * pole ** (2 * horizon) + sum(pole ** (2 * k) for k in range(horizon))
    assert result.report["predicted_error"] == pytest.approx(error, rel=2e-3)
    assert result.report["failed_conditions"] == (["2*beta_x - beta_y < 1"] if pole == 1 else [])


def test_a_fractional_horizon_is_a_fractional_delay():
    band = wiener.Band(low=0, high=0.3, level=1)
    result = wiener.design(s_xy=band, s_yy=band + wiener.White(level=1e-6), samp_rate=1, ntaps=64, horizon=-20.5)
    freqs = np.linspace(0.01, 0.25, 9)
    assert result.response(freqs) == pytest.approx(np.exp(-2j * np.pi * freqs * 20.5), abs=0.01)


def test_the_default_length_loses_next_to_nothing():
    result = design(PAPER, ntaps=None)
    assert len(result.taps) <= 512
    assert PAPER.error(result.taps) < 1.003 * PAPER.error(replace(PAPER, ntaps=4096).best_fir())


def test_no_preconditioner_is_chosen_where_it_converges_sooner():
    signal = autoregressive(0.5)
    result = wiener.design(s_xy=signal, s_yy=lambda f: signal(f) + 1e-4, samp_rate=1, horizon=1)
    assert result.report["exponents"] == [0, 0]
    assert design(PAPER).report["exponents"][0] == pytest.approx(0.9, abs=0.01)


def test_an_impossible_claim_is_lowered():
    result = wiener.design(s_xy=PAPER.signal, s_yy=PAPER.noise, samp_rate=512)
    assert np.abs(scipy.signal.freqz(result.taps)[1]).max() < 1.3
    assert "claims more signal" in result.report["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samp_rate": 0}, "samp_rate must be a finite number > 0"),
        ({"ntaps": 10**9}, "ntaps must be an integer from 1 to 65536"),
        ({"ntaps": 1}, "ntaps must be > 1, the zeros at DC"),
        ({"order": 10**6}, "order must be an integer from 1 to 8192"),
        ({"horizon": -256}, "horizon must be > -256"),
        ({"f0": 300}, "f0 must be"),
        ({"dtype": int}, "dtype must be float or complex"),
        ({"s_yy": lambda f: 1 - f}, "s_yy must be finite, real and >= 0"),
        ({"s_yy": lambda f: f[:3]}, "one number for each frequency"),
        ({"s_xy": 3}, "s_xy must be a spectrum model"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        wiener.design(**{"s_xy": PAPER.signal, "s_yy": PAPER.signal + PAPER.noise, **PAPER.options, **options})


def test_design_needs_no_gnu_radio():
    code = "import sys; sys.modules['gnuradio.gr'] = None; from gnuradio import wiener as w; "
    code += "print(w.design(s_xy=w.White(level=1), s_yy=w.White(level=4), samp_rate=1).taps[0].round(6))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"0.25"


def test_laguerre_functions_are_an_all_pass_chain():
    coefficients, a = np.random.default_rng(0).standard_normal(7), (1 - np.tan(np.pi / 20)) / (1 + np.tan(np.pi / 20))
    term, expected = scipy.signal.lfilter([np.sqrt(1 - a * a)], [1, -a], scipy.signal.unit_impulse(100)), 0
    for coefficient in coefficients:
        expected, term = expected + coefficient * term, scipy.signal.lfilter([-a, 1], [1, -a], term)
    assert Basis(0.05, 1).impulse_response(coefficients, 100) == pytest.approx(expected)


@pytest.mark.parametrize("inputs", [1, 3])
@pytest.mark.parametrize("unit", [0, 1j])
def test_block_levinson_matches_a_dense_solve(inputs, unit):
    rng, order = np.random.default_rng(0), 20
    data, rhs = (
        rng.standard_normal(shape) + unit * rng.standard_normal(shape) for shape in ((inputs, 90), (inputs, order))
    )
    lags = np.stack([data[:, lag:] @ data[:, : 90 - lag].conj().T for lag in range(order)], axis=-1)
    dense = np.block(
        [[lags[..., m - k] if m >= k else lags[..., k - m].conj().T for k in range(order)] for m in range(order)]
    )
    solution, gains = solve_toeplitz(lags, rhs)
    flat = rhs.T.ravel()
    assert solution.T.ravel() == pytest.approx(np.linalg.solve(dense, flat))
    few = 5 * inputs
    assert gains[4] == pytest.approx((flat[:few].conj() @ np.linalg.solve(dense[:few, :few], flat[:few])).real)
