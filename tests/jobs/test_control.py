import runpy

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from gnuradio import wiener

from tests.support import ROOT


def rumble(f):
    return 1 / np.abs(1 - 0.95 * np.exp(-2j * np.pi * f)) ** 2


@pytest.mark.parametrize("effort", [0.01, 1.0])
@pytest.mark.parametrize("zero", [0.3, -1.6])
def test_lqg_on_a_rational_plant(effort, zero):
    """The plant is (z⁻¹ + zero·z⁻²)/(1 − 0.7 z⁻¹), not minimum phase if |zero| > 1."""
    a, b, c = np.array([[0.7, zero, 0], [0, 0, 0], [0, 0, 0.95]]), np.array([[1.0], [1], [0]]), np.array([[1.0, 0, 1]])
    riccati = scipy.linalg.solve_discrete_are(a, b, c.T @ c, effort)
    gain = np.linalg.solve(effort + b.T @ riccati @ b, b.T @ riccati @ a)
    covariance = scipy.linalg.solve_discrete_lyapunov(a - b @ gain, np.diag([0, 0, 1.0]))
    plant = scipy.signal.lfilter([0, 1, zero], [1, -0.7], scipy.signal.unit_impulse(100))
    controller = wiener.design_controller(plant=plant, disturbance=rumble, samp_rate=1, effort=effort, ntaps=256)
    assert controller.cost == pytest.approx(riccati[2, 2], rel=3e-3)
    assert controller.variance == pytest.approx((c @ covariance @ c.T).item(), rel=0.01)


def test_the_loop_survives_plant_errors_up_to_the_margin_and_no_more():
    plant = np.array([0, 0, 1, 0.5])
    controller = wiener.design_controller(plant=plant, disturbance=rumble, samp_rate=1, effort=0.01, ntaps=32)

    def is_stable(error):
        characteristic = error * np.convolve(plant, controller.taps).astype(complex)
        characteristic[0] += 1
        return np.abs(np.roots(characteristic)).max() < 1

    phases = np.exp(2j * np.pi * np.arange(64) / 64)
    assert all(is_stable(0.97 * controller.stability_margin * phase) for phase in phases)
    assert not all(is_stable(1.1 * controller.stability_margin * phase) for phase in phases)


def test_a_closed_loop_on_a_diffusive_plant_does_as_predicted():
    example = runpy.run_path(str(ROOT / "apps/control_loop.py"))
    achieved = np.mean(example["outputs"] ** 2)
    assert achieved == pytest.approx(example["controller"].variance, rel=0.15)
    assert achieved < 0.2 * np.mean(example["disturbance"] ** 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": [1, 0.5]}, r"plant\[0\] must be 0"),
        ({"plant": lambda f: np.exp(2j * np.pi * f)}, "plant must be stable and causal"),
        ({"effort": -1}, "effort must be a finite number >= 0"),
        ({"disturbance": wiener.PowerLaw(level=1, alpha=4)}, "less steep than 1/f.3"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        wiener.design_controller(**{"plant": [0, 1], "disturbance": rumble, "samp_rate": 1, "effort": 1, **options})
