"""Readings of the cross-spectra that several parts of the canceller's job need."""

import numpy as np

from ..._sums import weighted_sum
from ..._types import Array
from ...estimation.measurement import Measurement
from ...solver.problem import divide

# Noise added to each witness, relative to its own spectrum, so that duplicates stay solvable.
RIDGE = 1e-9


def unexplained(density: Array) -> Array:
    """What the witnesses leave of the first channel, with a free gain at each frequency."""
    identity = np.eye(density.shape[1] - 1)
    witnesses, cross = density[:, 1:, 1:] * (1 + RIDGE * identity) + 1e-300 * identity, density[:, 1:, 0]
    return np.maximum(density[:, 0, 0].real - (cross.conj() * divide(witnesses, cross)).real.sum(axis=1), 0)


def _level(measurement: Measurement, densities: Array) -> Array:
    """The mean over frequency, weighted as by a first difference so that drift does not swell it."""
    weights = measurement.steps * np.sin(np.pi * measurement.freqs / measurement.samp_rate) ** 2
    return weighted_sum(densities, weights) / weights.sum()


def usual_gains(measurement: Measurement) -> Array:
    """The power gain at which each witness would make up the primary, or 0 for a dead one."""
    levels = _level(measurement, np.einsum("nii->in", measurement.unreferenced.density).real)
    return levels[0] / np.where(levels[1:] > 0, levels[1:], np.inf)


def interpolate(measurement: Measurement, freqs: Array) -> Array:
    """Straight through DC, where the cross-spectra of real streams are real."""
    known, density = measurement.freqs, measurement.density
    if not measurement.is_complex:
        known, density = np.append(-known[0], known), np.concatenate([density[:1].conj(), density])
    columns = [np.interp(freqs, known, column) for column in density.reshape(len(known), -1).T]
    return np.stack(columns, axis=1).reshape(len(freqs), *density.shape[1:])
