"""Telling a changed spectrum from a noisy one, and forgetting the past only where it no longer holds.

The latest span of segments is compared with the settled average, by a likelihood ratio in bands of doubling width. A
band that differs is only suspect. If it still differs after the next span, its past is dropped; if not, the suspect
span joins the average, unless it would dominate that.
"""

import numpy as np

from .._jit import kernel
from .._types import Array
from .welch import Stage, Sum

# In segment lengths: the span after which the spectrum is tested for a change.
SPAN_IN_SEGMENTS = 8
# A change takes two whole spans to confirm, after the one in which it began.
SEGMENTS_TO_RELEARN = 3 * SPAN_IN_SEGMENTS
# A band differs if its power has moved by this factor, and by this many standard deviations.
_FACTOR = 2.0
_SIGMAS = 6.5
# A transient of this times _FACTOR would never be averaged away, and is dropped.
_TRANSIENT_MARGIN = 4.0
# A difference of this times _FACTOR ends its span early, since no ordinary fluctuation explains it.
_GROSS_MARGIN = 16.0
# In cycles per sample. A change in most of the band resets all of it, except that what lies below this takes longest
# to learn, and is spared if it shows no change.
_LOW_END = 1 / 16
# Both spectra are padded by _PADDING times their _FILLED_QUANTILE, so that a change in an empty band is ignored.
_PADDING = 0.03
_FILLED_QUANTILE = 0.6


def has_gross_change(stage: Stage) -> bool:
    return bool(stage.settled.count.any() and _changed(stage, stage.recent, _GROSS_MARGIN).any())


def review(stage: Stage) -> tuple[Array, Array]:
    """Settle the stage's recent segments. Returns the bins that changed for good, and those with a transient.

    Real streams fluctuate, so it takes two differing spans in a row to count as a change.
    """
    suspected = stage.suspect.count > 0
    differs, transient = np.zeros((2, len(suspected)), bool)
    if stage.settled.count.any():
        differs = _changed(stage, stage.recent, 1.0)
    if not (suspected.any() or differs.any()):
        stage.settled.absorb(stage.recent)
        return differs, transient
    if suspected.any():
        transient = suspected & ~differs & _changed(stage, stage.suspect, _TRANSIENT_MARGIN)
    changed = differs & suspected
    if changed.mean() > 0.5:
        is_low = np.abs(stage.cycles) <= _LOW_END
        changed = ~is_low | _has_changed_within(stage, is_low)
    stage.settled.scale(~changed)
    stage.suspect.scale(~(changed | transient))
    stage.settled.absorb(stage.suspect)
    stage.settled.absorb(stage.recent, where=changed | ~differs)
    stage.suspect.absorb(stage.recent)
    return changed, transient


def _has_changed_within(stage: Stage, bins: Array) -> bool:
    """Judged by these bins alone, and by a smaller factor, since the rest of the band is known to have changed."""
    if stage.recent.total.shape[1] > 1:
        return True
    sums = stage.settled, stage.recent
    before, after = (each.mean()[bins, 0] for each in sums)
    behind_before, behind_after = (each.count[bins] * stage.window.independence for each in sums)
    return bool(_differ(before, after, behind_before, behind_after, _FACTOR**0.5).any())


def _changed(stage: Stage, recent: Sum, margin: float) -> Array:
    past, independence = stage.settled, stage.window.independence
    before, after = (np.einsum("nii->ni", each.mean()).real for each in (past, recent))
    averages = past.count * independence, recent.count * independence
    witnesses = before.shape[1] - 1
    if not witnesses:
        gain = stage.difference_gain[:, None]
        padding = _PADDING * np.partition(before / gain, rank := int(_FILLED_QUANTILE * len(gain)), axis=0)[rank] * gain
        return _differ(before + padding, after + padding, *averages, margin * _FACTOR)
    # Does the past coupling leave far more of the recent primary than the recent coupling does? A fit of k witnesses
    # to n segments understates its own residual by 1 − k/n, and overstates that of other segments by as much.
    past_bias, recent_bias = (np.maximum(1 - witnesses / np.maximum(each.count, 1), 0.1) for each in (past, recent))
    stale = _residual(recent, past) * past_bias
    fresh = np.minimum(_residual(recent, recent) / recent_bias, stale)
    # A change of level alone does not matter: it is the coupling that is learnt.
    return _differ(fresh[:, None], stale[:, None], *averages, margin * _FACTOR * (1 + witnesses / 4))


def _differ(before: Array, after: Array, averages_before: Array, averages_after: Array, factor: float) -> Array:
    """The bins in which any column differs, by a likelihood ratio test in bands of doubling width."""
    # The bins beside DC follow drift, which never settles. They go with their neighbours.
    found, first, end = np.zeros(len(before), bool), 3, len(before) - 2
    if end <= first:
        return found
    for old, new in zip(before.T, after.T, strict=True):
        # Below this, a band holds only the rounding of single precision.
        floor = 1e-13 * max(old.max(), new.max()) + 1e-300
        rows = np.array([old + floor, new + floor, averages_before + 1e-9, averages_after + 1e-9])
        _mark_differences(*rows[:, first:end], factor, found[first:])
    found[:first], found[end:] = found[first], found[end - 1]
    return found


@kernel("void(f8[::1], f8[::1], f8[::1], f8[::1], f8, b1[::1])")
def _mark_differences(old: Array, new: Array, n_old: Array, n_new: Array, factor: float, found: Array) -> None:
    bands, width = len(old), 1
    while bands:
        for i in range(bands):
            pooled = (n_old[i] * old[i] + n_new[i] * new[i]) / (n_old[i] + n_new[i])
            # Whitened, so that one strong bin does not speak for the wider bands that it joins.
            old[i], new[i] = old[i] / pooled, new[i] / pooled
        # A loop of its own, since its rare branch would keep the divisions above from vectorising.
        for i in range(bands):
            if old[i] > factor * new[i] or new[i] > factor * old[i]:
                # Neighbouring bins share data, so a narrow band is worth more than its share of a wide one.
                deviance = -2 * (width + 0.6) * (n_old[i] * np.log(old[i]) + n_new[i] * np.log(new[i]))
                if deviance > _SIGMAS**2:
                    found[(i - (i > 0)) * width : (i + 2) * width] = True
        bands, width = bands // 2, 2 * width
        for values in (old, new, n_old, n_new):
            for i in range(bands):
                values[i] = (values[2 * i] + values[2 * i + 1]) / 2


def _residual(spectra: Sum, fitted_to: Sum) -> Array:
    """The residual spectrum of the first channel of `spectra`, under the coupling that is best for `fitted_to`."""
    identity = np.eye(fitted_to.total.shape[1] - 1)
    witnesses = fitted_to.total[:, 1:, 1:] * (1 + 1e-9 * identity) + 1e-300 * identity
    coupling = np.linalg.solve(witnesses, fitted_to.total[:, 1:, :1])[..., 0]
    mix = np.column_stack([np.ones(len(coupling)), -coupling])
    power = np.einsum("ni,nij,nj->n", mix.conj(), spectra.total, mix).real
    return np.maximum(power, 1e-6 * spectra.total[:, 0, 0].real)
