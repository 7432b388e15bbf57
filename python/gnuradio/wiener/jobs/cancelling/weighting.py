"""Frequency weighting of the error, so that the solver does not trade a quiet band for a loud one."""

from dataclasses import replace

import numpy as np
import scipy.ndimage

from ..._sums import weighted_sum
from ..._types import Array
from ...estimation.measurement import Measurement
from ...solver.design import fir_response
from ...solver.problem import Problem, quadratic
from ...solver.report import Report
from .spectra import unexplained

# A band is quiet where the primary's density is below this fraction of the error's mean density.
_QUIET_BAND = 0.1
# The weights are smoothed over this many bins, since rough ones would call for long taps.
_SMOOTHING_BINS = 9


def quiet_band_weights(residual: Measurement) -> Array:
    """In a band where the primary is quiet, an error counts relative to the primary.

    Plain least squares would raise such a band by tens of dB for the least gain in a loud one.
    """
    mean_error = residual.integrate(unexplained(residual.density)) / residual.samp_rate
    primary = scipy.ndimage.convolve1d(residual.unreferenced.power, np.ones(_SMOOTHING_BINS) / _SMOOTHING_BINS)
    return np.maximum(_QUIET_BAND * mean_error / (primary + 1e-300), 1)


def weighted_problem(problem: Problem, weights: Array) -> Problem:
    """The problem of the least ∫ weights·|error|². That is the same as to prefilter all streams by √weights."""
    if np.allclose(weights, 1):
        return problem
    s_yy, s_xy = problem.s_yy * weights[:, None, None], problem.s_xy * weights[:, None]
    return replace(problem, s_yy=s_yy, s_xy=s_xy, s_xx=problem.s_xx * weights)


def unweighted_report(report: Report, problem: Problem, rows: Array) -> Report:
    """The report of a weighted solve, with the errors of the plain `problem`."""
    error_spectrum = error_spectrum_of(problem, rows).clip(0)
    error = float(weighted_sum(error_spectrum, problem.widths))
    errors = {
        "predicted_error": error,
        "causal_error": error / (1 + report["tap_loss"]),
        "noncausal_error": problem.noncausal_error,
    }

    def curves(amended: Report) -> dict[str, Array]:
        return {"error_spectrum": np.interp(amended["freqs"], problem.freqs, error_spectrum)}

    return report.amended(errors, {("error_spectrum",): curves})


def error_spectrum_of(problem: Problem, rows: Array) -> Array:
    """At the measured bins. The solver's own figure is from another grid, which flatters a short record."""
    response = fir_response(rows, problem.freqs, problem.samp_rate).T
    return problem.s_xx - 2 * (response.conj() * problem.s_xy).real.sum(axis=1) + quadratic(problem.s_yy, response)
