"""Telling a changed spectrum from a noisy one, and forgetting the past only where it no longer holds."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._checks import Array
from .welch import Stage, Sum

# A band has changed if its power moved by this factor, and by this many standard deviations.
_FACTOR = 2.0
_SIGMAS = 6.5
# Between channels it is the coupling that is learnt, and that outlasts ordinary swings in level.
_FACTOR_WITH_WITNESSES = 30.0
# An upset this much larger still would never be averaged away.
_GROSS = 4.0


def review(stage: Stage) -> tuple[Array, Array]:
    """Settle the stage's recent segments. Returns the bins that changed for good, and those that had a passing upset.

    Real streams have their moods, so it takes two differing spans in a row to count as a change.
    """
    independence, suspected = stage.window.independence, stage.suspect.count > 0
    differs, upset = np.zeros((2, len(suspected)), bool)
    if stage.settled.count.any():
        differs = _changed(stage.settled, stage.recent, independence, 1.0)
    if suspected.any():
        upset = suspected & ~differs & _changed(stage.settled, stage.suspect, independence, _GROSS)
    changed = differs & suspected
    if changed.mean() > 0.5:
        changed = np.ones(len(changed), bool)
    stage.settled.scale(~changed)
    stage.suspect.scale(~(changed | upset))
    stage.settled.absorb(stage.suspect)
    stage.settled.absorb(stage.recent, where=changed | ~differs)
    stage.suspect.absorb(stage.recent)
    return changed, upset


def _changed(past: Sum, recent: Sum, independence: float, margin: float) -> Array:
    before, after = (np.einsum("nii->ni", each.mean()).real for each in (past, recent))
    after = np.where(recent.count[:, None] > 0, after, before)
    averages = past.count * independence, recent.count * independence
    witnesses = before.shape[1] - 1
    if not witnesses:
        return _differ(before, after, *averages, margin * _FACTOR)
    # Does the past coupling leave far more of the recent primary than the recent coupling does? Couplings fitted to
    # few segments flatter those segments, and fit others that much worse.
    past_trust, recent_trust = (np.maximum(1 - witnesses / np.maximum(each.count, 1), 0.1) for each in (past, recent))
    stale = _residual(recent, past) * past_trust
    fresh = np.minimum(_residual(recent, recent) / recent_trust, stale)
    recoupled = _differ(fresh[:, None], stale[:, None], *averages, margin * _FACTOR * (1 + witnesses / 4))
    return recoupled | _differ(before, after, *averages, margin * _FACTOR_WITH_WITNESSES)


def _differ(before: Array, after: Array, n_before: Array, n_after: Array, factor: float) -> Array:
    """Compare the columns in bands of doubling width, given the averages behind each bin."""
    # Below this, a band holds only the rounding of single precision.
    floor = 1e-13 * np.maximum(before.max(axis=0), after.max(axis=0)) + 1e-300
    # The bins beside DC follow drift, which never settles. They go with their neighbours.
    tested = slice(3, len(before) - 2)
    before, after = before[tested] + floor, after[tested] + floor
    n_before, n_after = n_before[tested, None] + 1e-9, n_after[tested, None] + 1e-9
    found, width = np.zeros(len(before), bool), 1
    while len(before):
        pooled = (n_before * before + n_after * after) / (n_before + n_after)
        # Neighbouring bins share data, so a narrow band is worth more than its share of a wide one.
        deviance = 2 * (width + 0.6) * (n_before * np.log(pooled / before) + n_after * np.log(pooled / after))
        bands = ((deviance > _SIGMAS**2) & (np.abs(np.log(after / before)) > np.log(factor))).any(axis=1)
        if bands.any():
            found |= np.pad(maximum_filter1d(bands, 3).repeat(width), (0, len(found) - len(bands) * width), "edge")
        # Bands are averaged after whitening, so that one strong bin does not speak for the rest.
        whole = len(before) // 2 * 2
        before, after, n_before, n_after = (
            (each[0:whole:2] + each[1:whole:2]) / 2 for each in (before / pooled, after / pooled, n_before, n_after)
        )
        width *= 2
    return np.pad(found, (3, 2), "edge")


def _residual(spectra: Sum, fitted_to: Sum) -> Array:
    """What is left of the first channel of `spectra` by the coupling that is best for `fitted_to`."""
    identity = np.eye(fitted_to.total.shape[1] - 1)
    witnesses = fitted_to.total[:, 1:, 1:] * (1 + 1e-9 * identity) + 1e-300 * identity
    coupling = np.linalg.solve(witnesses, fitted_to.total[:, 1:, :1])[..., 0]
    mix = np.column_stack([np.ones(len(coupling)), -coupling])
    power = np.einsum("ni,nij,nj->n", mix.conj(), spectra.total, mix).real
    return np.maximum(power, 1e-6 * spectra.total[:, 0, 0].real)
