import math

import numpy as np
import pytest
import scipy.integrate
from gnuradio import wiener
from gnuradio.wiener.solver.basis import Basis

from benchmarks.lattice import lattice_filter
from benchmarks.problems import PAPER


@pytest.mark.parametrize("corner", [1e-4, 3, 1e7])
@pytest.mark.parametrize("lead", [0, 0.1])
def test_first_order_signal_in_white_noise(corner, lead):
    signal, root = wiener.Lorentzian(center=0, half_width=corner, peak=8), 3
    result = wiener.design_continuous(s_xy=signal, s_yy=signal + wiener.White(level=1), horizon=lead / corner)
    freqs = corner * np.array([-2, 0.01, 0.3, 1, 5, 20])
    decay = np.exp(-2 * np.pi * lead)
    assert result.response(freqs) == pytest.approx(decay * (root - 1) / (root + 1j * freqs / corner), abs=2e-3)
    error = np.pi * corner * (2 * (root - 1) * decay**2 + 8 * (1 - decay**2))
    assert result.report["predicted_error"] == pytest.approx(error, rel=3e-3)


def test_a_complex_cross_spectrum_with_slopes_at_both_ends():
    """If x is y through a causal filter, that filter is the answer."""

    def causal(f):
        return (1j * f) ** 0.8 / (1 + 1j * f) ** 1.8

    total = wiener.PowerLaw(level=1, alpha=1.6) + wiener.PowerLaw(level=2, alpha=0.7)
    result = wiener.design_continuous(s_xy=lambda f: causal(f) * total(f), s_yy=total)
    freqs = np.geomspace(0.01, 30, 9)
    assert result.response(freqs) == pytest.approx(causal(freqs), rel=0.01)
    assert result.report["exponents"] == pytest.approx([0.8, 0.35], abs=0.01)
    assert result.report["failed_conditions"] == []


def test_the_papers_lattice_solution():
    freqs, lattice = lattice_filter(
        PAPER.signal, PAPER.signal + PAPER.noise, step=0.1, points=3000, beta=0.9, corner=0.8
    )
    result = wiener.design_continuous(s_xy=PAPER.signal, s_yy=PAPER.signal + PAPER.noise)
    middle = (freqs > 1) & (freqs < 25)
    assert result.response(freqs[middle]) == pytest.approx(lattice[middle], abs=0.03)


def basis_function(k, f0=2.5):
    basis = Basis(f0, math.inf)
    return lambda f: basis.envelope(np.asarray(f)) * np.exp(-1j * k * basis.angle(np.asarray(f)))


def integral(function, *limits, **options):
    return complex(
        *(
            scipy.integrate.quad(lambda f, part=part: part(function(f)), *limits, **options)[0]
            for part in (np.real, np.imag)
        )
    )


@pytest.mark.parametrize(("j", "k"), [(0, 0), (3, 3), (0, 1), (2, 5), (-1, 0), (-2, -2)])
def test_the_basis_is_orthonormal(j, k):
    product = integral(lambda f: basis_function(j)(f).conj() * basis_function(k)(f), -np.inf, np.inf)
    assert product == pytest.approx(float(j == k), abs=1e-7)


@pytest.mark.parametrize("k", [-3, -1, 0, 1, 4])
@pytest.mark.parametrize("at", [-1.0, 0.3, 6.0])
def test_the_basis_functions_are_hilbert_eigenfunctions(k, at):
    def in_the_papers_sign(f):
        return basis_function(k)(-f)

    hilbert = integral(
        lambda t: (in_the_papers_sign(at - t) - in_the_papers_sign(at + t)) / (np.pi * t), 0, np.inf, limit=200
    )
    assert hilbert == pytest.approx((-1j if k >= 0 else 1j) * in_the_papers_sign(at), abs=1e-6)
