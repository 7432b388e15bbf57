"""From a design to second-order sections.

The error of the Wiener filter H is orthogonal to the input's past. So any other causal filter G has that error plus
∫ S_yy·|G − H|² df, and the best biquads are a weighted least-squares fit to H. All that this needs is in the report,
and so in a saved design too. Where the input drifts, the integral is finite only if G follows H exactly at DC, which
the fit is constrained to do.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.signal
import scipy.special

from .. import _checks
from .._types import Array
from ..models.grid import trapezoid_weights
from .basis import fourier_series
from .design import Design
from .long_taps import long_response
from .vector_fitting import Rational, Samples

MAX_SECTIONS = 32
# The relative rise in error that the default number of sections stays under.
_ACCEPTED_LOSS = 0.01
# Even steps around the unit circle for each tap, which resolve any ripple of the design.
_STEPS_PER_TAP = 4
# Nodes that the fit gets where the design's response changes fastest, besides those of the report's curves.
_RESPONSE_NODES = 512
# Nodes across the resonance of each pole, in units of its distance from the unit circle.
_ACROSS_POLE = np.sinh(np.linspace(-4, 4, 33))
# The damping ratio with which a new pair of poles starts.
_FIRST_DAMPING = 0.3
# Relative to the output's power: the least error that is assumed, which is the rounding of a single-precision stream.
_LEAST_ERROR = 1e-12
# A gain at DC below this fraction of the largest gain is a zero there.
_ROUNDING = 1e-9


def fit_sections(design: Design, sections: int | None) -> Array:
    """See `Design.sos`."""
    target = _Target(design)
    fewest = max(math.ceil(len(target.taylor) / 2), 1)
    if sections is not None:
        sections = _checks.integer("sections", sections, fewest, MAX_SECTIONS)
    best, least_loss = np.zeros((0, 6)), math.inf
    for fit in _fits(target.samples(), fewest, sections or MAX_SECTIONS):
        sos = target.sections_of(fit)
        if (loss := target.loss(sos)) < least_loss:
            best, least_loss = sos, loss
        if sections is None and loss < _ACCEPTED_LOSS:
            return sos
    if not len(best):
        raise ValueError("no stable biquads were found: the filter is too slow for its rate, so design at a lower one")
    if sections is None:
        warnings.warn(
            f"no fit of up to {MAX_SECTIONS} biquads loses under {_ACCEPTED_LOSS:.0%}; the best has {len(best)} and "
            f"loses {least_loss:.1%}. Sharp edges and a long delay suit the FIR taps better",
            RuntimeWarning,
            stacklevel=3,
        )
        return best
    # Where fewer sections did better, the rest pass their input on.
    return np.vstack([best, np.tile([1, 0, 0, 1, 0, 0], (sections - len(best), 1))])


def loss_of(design: Design, sos: Any) -> float:
    """See `Design.sos_loss`."""
    rows = [_checks.vector("each section", row, most=6, allow_complex=True) for row in np.atleast_2d(sos)]
    if not rows or any(len(row) != 6 or not row[3] for row in rows):
        raise ValueError("sos must have a row b0, b1, b2, a0, a1, a2 for each section, in which a0 is not 0")
    return _Target(design).loss(np.array(rows))


class _Target:
    """A design's response and its input's spectrum, over angles in radians per sample."""

    def __init__(self, design: Design) -> None:
        report = design.report
        if design.inputs > 1:
            raise ValueError(f"biquads have one input, but this design has {design.inputs}; use its taps")
        if any(key not in report for key in ("freqs", "s_yy", "predicted_error")):
            raise ValueError("biquads are fitted by the input's spectrum, which this design's report does not hold")
        self._design, self._is_complex = design, np.iscomplexobj(design.taps)
        self._curve_angles = 2 * np.pi * np.asarray(report["freqs"]) / design.samp_rate
        self._log_density = np.log(np.maximum(report["s_yy"], np.finfo(float).tiny))
        steps = np.linspace(0, np.pi, _STEPS_PER_TAP * len(design.taps) // 2 + 1)[1:]
        self._angles = np.union1d(self._curve_angles, np.append(-steps, steps) if self._is_complex else steps)
        self._response = self._response_at(self._angles)
        self._powers = self._powers_at(self._angles)
        output_power = float((self._powers * np.abs(self._response) ** 2).sum())
        self._error = max(report.get("long_error", report["predicted_error"]), _LEAST_ERROR * output_power, 1e-300)

        # Up to its zeros at DC, a design is gain·z^horizon = gain·(1 + w)^horizon. A bias relies on that gain too.
        gain = self._response_at(np.zeros(1))[0]
        gain = gain if abs(gain) > _ROUNDING * np.abs(self._response).max() else 0j
        powers = np.arange(max(report.get("dc_zeros", 0), 1 if design.bias else 0))
        falling = np.cumprod(np.append(1.0, design.horizon - powers))[:-1]
        self.taylor = (gain if self._is_complex else gain.real) * falling / scipy.special.factorial(powers)

    def _response_at(self, angles: Array) -> Array:
        if self._design.long_taps:
            return long_response(self._design.long_taps, angles / (2 * np.pi))
        return fourier_series(self._design.taps, angles)

    def _powers_at(self, angles: Array) -> Array:
        """The input's power around each of the ascending `angles`."""
        density = np.exp(np.interp(angles, self._curve_angles, self._log_density))
        sides = 1 if self._is_complex else 2
        return sides * density * trapezoid_weights(angles) * (self._design.samp_rate / (2 * np.pi))

    def samples(self) -> Samples:
        """A coarser grid for the fit, with nodes at equal steps along the weighted path of the response."""
        path = np.cumsum(np.abs(np.gradient(self._response)) * np.sqrt(self._powers / np.gradient(self._angles)))
        along = np.searchsorted(path, np.linspace(0, path[-1], _RESPONSE_NODES))
        at = np.union1d(along, np.searchsorted(self._angles, self._curve_angles))
        angles = self._angles[at]
        return Samples(angles, self._response[at], self._powers_at(angles) / self._error, self.taylor, self._is_complex)

    def loss(self, sos: Array) -> float:
        """∫ S_yy·|G − H|² df over the design's error, or infinity if the sections are unstable."""
        poles = np.concatenate([np.roots(section[3:]) for section in sos])
        if (np.abs(poles) >= 1).any():
            return math.inf
        # A sharp resonance could hide between two nodes.
        extra = (np.angle(poles)[:, None] + np.outer(1 - np.abs(poles), _ACROSS_POLE)).ravel()
        extra = extra[(self._angles[0] < extra) & (extra < self._angles[-1])]
        extra = extra[np.abs(extra) > np.abs(self._angles).min()]
        angles, first = np.unique(np.append(self._angles, extra), return_index=True)
        difference = _gains(sos, angles).prod(axis=0) - np.append(self._response, self._response_at(extra))[first]
        return float((self._powers_at(angles) * np.abs(difference) ** 2).sum() / self._error)

    def sections_of(self, fit: Rational) -> Array:
        zeros = fit.zeros()
        if len(self.taylor) and not self.taylor[0]:
            # Rounding has moved the zeros at DC, and must not let drift through.
            nearest = np.argsort(np.abs(zeros))[: len(self.taylor)]
            zeros[nearest] = 0
            if not self._is_complex:
                zeros = np.where(np.isin(zeros.conj(), zeros), zeros, zeros.real)
        pair = _pair_complex if self._is_complex else _pair_real
        sos = pair(1 + zeros, 1 + fit.poles)
        # L∞ scaling, for fixed-point arithmetic: the gain up to the output of each section but the last peaks at 1.
        response = np.ones(len(self._angles), complex)
        for section, gain in zip(sos, _gains(sos, self._angles), strict=True):
            peak = np.abs(response * gain).max()
            section[:3] /= peak
            response *= gain / peak
        if len(self.taylor) and self.taylor[0]:
            factor = self.taylor[0] / _gains(sos, np.zeros(1)).prod()
        else:
            factor = np.vdot(self._powers * response, self._response) / np.vdot(self._powers * response, response)
        sos[-1, :3] *= factor if self._is_complex else factor.real
        return sos


def _fits(samples: Samples, fewest: int, most: int) -> Iterator[Rational]:
    """For each number of sections. A new pair of poles starts at the median frequency of the remaining error."""
    poles, errors = np.zeros(0), samples.weights * np.abs(samples.response) ** 2
    for sections in range(1, most + 1):
        running = np.cumsum(errors)
        angle = samples.angles[np.searchsorted(running, running[-1] / 2)]
        new = np.expm1(1j * angle - _FIRST_DAMPING * abs(angle))
        poles = np.append(poles, [new, new.conjugate()])
        if sections >= fewest:
            fit = Rational(samples, poles).refined()
            poles, errors = fit.poles, fit.weighted_errors
            yield fit
        else:
            poles = poles / 2


def _gains(sos: Array, angles: Array) -> Array:
    """A row for each section. Expanding about z = 1 avoids cancellation near DC."""
    w = np.expm1(1j * angles)

    def quadratic(c0: Array, c1: Array, c2: Array) -> Array:
        return (c0[:, None] * w + (2 * c0 + c1)[:, None]) * w + (c0 + c1 + c2)[:, None]

    return quadratic(*sos.T[:3]) / quadratic(*sos.T[3:])


def _pair_real(zeros: Array, poles: Array) -> Array:
    return scipy.signal.zpk2sos(zeros, poles, 1.0)


def _pair_complex(zeros: Array, poles: Array) -> Array:
    """As `zpk2sos` pairs real filters: the sharpest poles take the nearest zeros, and come last."""
    poles, unused = poles[np.argsort(-np.abs(poles))], zeros.tolist()
    nearest = [unused.pop(int(np.abs(np.array(unused) - pole).argmin())) for pole in poles]
    pairs = zip(np.reshape(nearest, (-1, 2)), poles.reshape(-1, 2), strict=True)
    return np.array([np.append(np.poly(above), np.poly(below)) for above, below in pairs], dtype=complex)[::-1].copy()
