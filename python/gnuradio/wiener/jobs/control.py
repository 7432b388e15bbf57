"""Minimum-variance feedback control, by its duality with estimation.

With the drive u = −Q·(y − P·u), the loop sees only the disturbance d, so y = (1 − PQ)·d and u = −Q·d. The cost
∫(|1 − PQ|² + ρ|Q|²)·S_dd is then a Wiener problem in Q with S_yy = (|P|² + ρ)·S_dd and S_xy = P*·S_dd.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..models import grid
from ..models.spectra import Density, White, evaluate
from ..solver.design import Design, fir_response, solve_exactly
from ..solver.problem import tabulate
from ..solver.report import Report
from ..solver.search import Choices
from .response import ResponseLike, as_response

# In samples: the plant's impulse response, where it was given as a function.
_MODEL_LENGTH = 2**16
# The fraction of a plant's energy that may come at or before time zero: band-limiting alone puts a little there.
_MAX_ACAUSAL = 0.01
# Relative to the plant's energy: regularisation that bounds the drive where the plant has no gain.
_MIN_EFFORT = 1e-12
# S(f)/S(10·f) at the lowest frequency from which a disturbance drifts: that of 1/f, less a margin for rounding.
_DRIFT_RATIO = 9.8


@dataclass(frozen=True, eq=False)
class Controller:
    """A controller in internal-model form: ``drive = −taps * (measured − plant_model * drive)``.

    `variance` is that of the controlled output, and `cost` adds the weighted effort. `stability_margin` is the relative
    error in the plant, at any frequency and phase, that the loop is sure to survive: 1 / max|P·Q|.
    """

    taps: Array
    plant_model: Array
    variance: float
    cost: float
    stability_margin: float
    report: Report
    _design: Design = field(repr=False)

    def sos(self, sections: int | None = None) -> Array:
        """Biquads to use in place of `taps`, as in `Design.sos`. What they lose is a fraction of `cost`."""
        return self._design.sos(sections)

    def sos_loss(self, sos: ArrayLike) -> float:
        """The estimated relative rise in `cost` with these biquads in place of `taps`."""
        return self._design.sos_loss(sos)


def design_controller(
    *,
    plant: ResponseLike,
    disturbance: Density,
    samp_rate: float,
    effort: float | Density,
    ntaps: int | None = None,
) -> Controller:
    """Design the feedback that minimises ``var(output) + effort · var(drive)``.

    Parameters
    ----------
    plant
        A stable plant's impulse response, or a function from Hz to complex gain, which need not be rational. It must
        include the loop's delay of at least one sample.
    disturbance
        The spectrum of what is added to the plant's output, up to 1/f^α with α below 3.
    samp_rate
        In Hz.
    effort
        The weight of the drive: a number, or a function of Hz. Against a drifting disturbance (α ≥ 1) the drive must
        drift too, so a number then weighs its change from sample to sample.
    ntaps
        The length of the controller. By default, the first power of two that loses under 0.2%, up to 16384.

    Examples
    --------
    >>> from gnuradio import wiener
    >>> rumble = wiener.Lorentzian(center=0, half_width=1, peak=1)
    >>> controller = wiener.design_controller(plant=[0, 0, 1], disturbance=rumble, samp_rate=100, effort=0.01)
    >>> round(controller.variance, 1)
    0.6
    """
    samp_rate, choices = _checks.number("samp_rate", samp_rate, above=0), Choices(ntaps=ntaps).checked()
    response = as_response("plant", plant, samp_rate, is_complex=False)
    model = _impulse_response(response, samp_rate) if callable(plant) else np.asarray(plant, dtype=float)
    if not callable(plant) and model[0]:
        raise ValueError("plant[0] must be 0: a drive cannot act on the sample that it was computed from")
    span, least = (grid.LOWEST_FRACTION * samp_rate, samp_rate / 2), _MIN_EFFORT * (model**2).sum()
    weight = effort if callable(effort) else _effort_weight(effort, disturbance, span[0], samp_rate)

    def density(freqs: Array) -> Array:
        return evaluate("disturbance", disturbance, freqs)

    problem = tabulate(
        s_xy=lambda freqs: response(freqs).conj() * density(freqs),
        s_yy=lambda freqs: (np.abs(response(freqs)) ** 2 + evaluate("effort", weight, freqs) + least) * density(freqs),
        s_xx=density,
        span=span,
        samp_rate=samp_rate,
        horizon=0,
        is_complex=False,
    )
    if problem.zeros > 1:
        raise ValueError(f"disturbance must be less steep than 1/f^3 at 0 Hz, got 1/f^{problem.slopes.beta_y:.2f}")
    result = solve_exactly(problem, choices, [], may_be_long=False)
    freqs = np.union1d(problem.freqs, np.linspace(*span, 4 * len(result.taps) + 4096))
    loop = response(freqs) * fir_response(result.taps, freqs, samp_rate)
    variance = 2 * float((grid.trapezoid_weights(freqs) * np.abs(1 - loop) ** 2 * density(freqs)).sum())
    margin = 1 / max(float(np.abs(loop).max()), 1e-300)
    return Controller(result.taps, model, variance, result.report["predicted_error"], margin, result.report, result)


def _effort_weight(effort: float, disturbance: Density, lowest: float, samp_rate: float) -> Density:
    effort = _checks.number("effort", effort, least=0)
    first, second = evaluate("disturbance", disturbance, np.array([lowest, 10 * lowest]))
    if first < _DRIFT_RATIO * second or not first:
        return White(level=effort)
    return lambda freqs: effort * 4 * np.sin(np.pi * freqs / samp_rate) ** 2


def _impulse_response(response: Density, samp_rate: float) -> Array:
    freqs = np.fft.rfftfreq(2 * _MODEL_LENGTH, 1 / samp_rate).clip(min=grid.LOWEST_FRACTION * samp_rate)
    impulse = np.fft.irfft(response(freqs))
    model = np.append(0, impulse[1:_MODEL_LENGTH])
    if not (model**2).sum() > (1 - _MAX_ACAUSAL) * (impulse**2).sum():
        raise ValueError(
            "plant must be stable and causal, with a delay of at least one sample; a delay of t seconds is "
            "exp(-2j*pi*f*t)"
        )
    # A slow tail outlasts the model. Spreading its remainder over the model keeps the gain at DC, and so the
    # integral action, exact.
    model[1:] += (impulse.sum() - model.sum()) / (_MODEL_LENGTH - 1)
    return model
