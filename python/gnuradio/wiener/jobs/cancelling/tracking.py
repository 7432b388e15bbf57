"""Setting up the adaptive filters from a solve: their length, their prior and their whitener."""

import bisect

import numpy as np

from ..._sums import weighted_sum
from ..._types import Array
from ...estimation.measurement import Measurement
from ...solver.design import fir_response
from ...solver.toeplitz import solve_toeplitz
from ...stages.coupling.parameters import WHITENER_LENGTH, CouplingParameters, prior_of, with_room
from .spectra import usual_gains

# They leave out a tail of the coupling whose power is below this fraction of the error.
_TAIL = 0.02
# In taps: how finely that length is searched.
_LENGTH_STEP = 16
# The whitener flattens S + this·(mean √S)². To lift what lies below that would lift the noise.
_WHITENING_FLOOR = 3.0
# In cycles per sample. A witness drifts if most of its power lies below this.
_DRIFT_BAND = 1 / 512


def tracker_parameters(
    coupling: Array, residual: Measurement, error: float, offsets: Array, rebase: bool, lengths: tuple[int, int]
) -> CouplingParameters:
    """`lengths` are the fewest and the most taps that the adaptive filters may have."""
    powers = np.einsum("nii->in", residual.unreferenced.density).real
    gains = usual_gains(residual) / len(coupling)
    heard = weighted_sum(powers[1:].T, gains) + residual.power
    amplitude = np.average(np.sqrt(heard), weights=residual.steps)
    whitener = _whitener(residual, heard + _WHITENING_FLOOR * amplitude**2)
    fewest, most = lengths
    length = most if fewest == most else min(with_room(max(_needed_taps(coupling, residual, error), fewest)), most)
    is_slow = np.abs(residual.freqs) < _DRIFT_BAND * residual.samp_rate
    drifts = weighted_sum(powers[1:], np.where(is_slow, residual.steps, -residual.steps)) > 0
    return CouplingParameters(whitener, prior_of(coupling, gains, length), offsets, bool(drifts.any()), rebase)


def _needed_taps(coupling: Array, residual: Measurement, error: float) -> int:
    weights = np.einsum("nii->in", residual.density).real[1:] * residual.steps * residual.sides
    coupling = coupling[:, : 1 + np.flatnonzero(coupling.any(axis=0)).max(initial=0)]

    def is_enough(count: int) -> bool:
        tail = fir_response(coupling[:, count:], residual.freqs, residual.samp_rate)
        return bool((weights * np.abs(tail) ** 2).sum() < _TAIL * error)

    return _LENGTH_STEP * bisect.bisect(range(0, coupling.shape[1], _LENGTH_STEP), False, key=is_enough)


def _whitener(measurement: Measurement, spectrum: Array) -> Array:
    """The prediction-error filter of `spectrum`, scaled to leave unit power."""
    turns = np.exp(2j * np.pi * np.outer(np.arange(WHITENER_LENGTH), measurement.freqs / measurement.samp_rate))
    lags = measurement.sides * weighted_sum(turns, spectrum * measurement.steps)
    lags = lags if measurement.is_complex else lags.real
    taps = solve_toeplitz(lags[None, None], np.eye(1, WHITENER_LENGTH))[0][0]
    return taps / np.sqrt(taps[0].real)
