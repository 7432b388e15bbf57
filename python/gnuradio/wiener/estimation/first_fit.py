"""The first reference for a coupling, by least squares on the samples themselves.

Spectra of a short record cannot see its slowest part, which is where a drifting witness has most of its power. Least
squares uses every sample exactly, and so converges as RLS does. It is too costly for a long record or a long coupling,
and there the spectra take over.

The primary's own signal may be coloured or drift, and would then seem related to any witness that drifts. So the fit
is repeated on streams that are whitened for what the last round left (the method of Cochrane and Orcutt).
"""

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from .._types import Array

# Over all witnesses.
_MOST_TAPS = 96
# The record must hold this many samples for each tap.
_SAMPLES_PER_TAP = 6
# Of Cochrane-Orcutt iteration.
_ROUNDS = 2
# Relative to the power of each witness's first differences. Without it, duplicates would get huge, opposite taps.
_RIDGE = 1e-4
# The fraction of the primary's power that double precision can resolve.
_LEAST_ERROR = 1e-12
# The order minimises n·ln(error / power) + _TAP_COST·taps, as in Akaike's criterion ...
_TAP_COST = 3.0
# ... and that minimum must be below −_EVIDENCE, or the fit is chance.
_EVIDENCE = 30.0


def fit_coupling(primary: Array, witnesses: Array) -> Array | None:
    """A row of taps for each witness, from first differences. None if they explain no more than chance would."""
    length = min(_MOST_TAPS, len(primary) // _SAMPLES_PER_TAP) // len(witnesses)
    if not length:
        return None
    streams = np.cumsum(np.vstack([primary, witnesses]), axis=1, dtype=np.result_type(primary, float))
    pole, taps = 0.0, None
    for _ in range(_ROUNDS):
        whitened = streams[:, 1:] - pole * streams[:, :-1]
        if (taps := _least_squares(whitened, length)) is None:
            return None
        left = streams[0] - sum(np.convolve(*pair)[: len(primary)] for pair in zip(streams[1:], taps, strict=True))
        left = left[length:] - left[length:].mean()
        pole = np.vdot(left[:-1], left[1:]) / (np.vdot(left[:-1], left[:-1]) + 1e-300)
    return taps


def _least_squares(streams: Array, length: int) -> Array | None:
    """With the best order up to `length`. One Cholesky factorisation gives the error of every order."""
    count = len(streams) - 1
    # A column for each lag of each witness, the latest first.
    columns = sliding_window_view(streams[1:], length, axis=1)[..., ::-1].transpose(1, 2, 0).reshape(-1, length * count)
    columns, target = columns - columns.mean(axis=0), streams[0, length - 1 :] - streams[0, length - 1 :].mean()
    products = columns.conj().T @ columns
    ridge = _RIDGE * (np.abs(np.diff(columns, axis=0)) ** 2).sum(axis=0) + _LEAST_ERROR * products.diagonal().real
    factor = scipy.linalg.cholesky(products + np.diag(ridge + 1e-300), lower=True)
    projections = scipy.linalg.solve_triangular(factor, columns.conj().T @ target, lower=True)
    total = np.vdot(target, target).real + 1e-300
    errors = np.maximum(total - np.cumsum(np.abs(projections) ** 2)[count - 1 :: count], _LEAST_ERROR * total)
    scores = len(target) * np.log(errors / total) + _TAP_COST * count * np.arange(1, length + 1)
    if scores.min() > -_EVIDENCE:
        return None
    used = count * (1 + int(scores.argmin()))
    taps = scipy.linalg.solve_triangular(factor[:used, :used], projections[:used], lower=True, trans="C")
    return taps.reshape(-1, count).T
