"""Regularising a measured spectrum: keep a smooth guess except where the data refutes it.

This is a multiscale likelihood test, much like wavelet shrinkage on the log spectrum. The threshold grows with the
number of bands tested, as Donoho and Johnstone's does, so pure noise leaves the guess as it is.
"""

import numpy as np

from .._jit import kernel
from .._types import Array
from ..estimation.measurement import Measurement

_SWEEPS = 4
# A line exceeds the bins three away from it by this factor ...
_LINE_CONTRAST = 12.0
# ... and contrast · averages must reach this, which chance does not in a million bins.
_LINE_EVIDENCE = 40.0
# In bins. Nearer to DC on an IQ stream, the two flanks of a power law meet, and are no line.
_BINS_FROM_DC = 3.5
# The window's leakage extends for as long as each bin exceeds the next by this factor.
_SKIRT_FALL = 1.5
# In a wide band, measured / model is compressed logarithmically beyond max(_OUTLYING, 1 + _OUTLYING_SIGMAS·σ).
_OUTLYING = 2.0
_OUTLYING_SIGMAS = 4.0


def refine(
    measurement: Measurement,
    guess: Array,
    known: Array | None = None,
    *,
    only_down: bool = False,
    evidence: float = 2.0,
) -> Array:
    """Correct `guess` until ``known + guess`` explains the measurement.

    Bands from the whole spectrum down to single bins are tested in turn. A band is rescaled only if its misfit is
    significant, so noise in the estimate is dropped while real lines and slopes are kept. A band needs a deviance of
    2·ln(number of bands) + `evidence`.
    """
    power = measurement.power
    scale = np.median(power) or power.max()
    power, free = np.maximum(power / scale, 1e-30), np.maximum(guess / scale, 1e-30)
    fixed = np.zeros(len(power)) if known is None else known / scale
    averages, scratch = np.ascontiguousarray(measurement.averages), np.empty((4, len(power) + 1))
    for _ in range(_SWEEPS):
        if not _sweep(power, averages, fixed, free, only_down, evidence, scratch):
            break
    for line in [] if only_down else find_lines(measurement, (fixed + free) * scale):
        # A line is no noisy average of something smoother, so it stands as measured.
        free[line] = np.maximum(power[line] - fixed[line], 0.1 * free[line])
    return free * scale


def find_lines(measurement: Measurement, smooth: Array) -> list[slice]:
    """The bins of each peak that is too narrow to be resolved, down to where the window's skirts end."""
    inner, power = smooth[3:-3], measurement.power
    beside = np.maximum(smooth[:-6], smooth[6:])
    stands_out = (inner > _LINE_CONTRAST * beside) & (power[3:-3] >= np.maximum(power[2:-4], power[4:-2]))
    stands_out &= power[3:-3] * measurement.averages[3:-3] > _LINE_EVIDENCE * beside
    stands_out &= np.abs(measurement.freqs[3:-3]) > _BINS_FROM_DC * measurement.band[0]
    lines = []
    for top in 3 + np.flatnonzero(stands_out):
        first, last = top - 2, top + 2
        while first > 0 and power[first] > _SKIRT_FALL * power[first - 1]:
            first -= 1
        while last < len(power) - 1 and power[last] > _SKIRT_FALL * power[last + 1]:
            last += 1
        lines.append(slice(first + 1, last))
    return lines


@kernel("b1(f8[::1], f8[::1], f8[::1], f8[::1], b1, f8, f8[:, ::1])")
def _sweep(
    power: Array, averages: Array, known: Array, free: Array, only_down: bool, evidence: float, scratch: Array
) -> bool:
    """One pass of Fisher scoring on the Whittle likelihood, under triangles of halving width."""
    bins = len(power)
    scores, information, weight, factors = scratch[0], scratch[1], scratch[2], scratch[3]
    any_change, stale = False, True
    width = 1
    while width < bins:
        width *= 2
    while width:
        if stale or width == 2:
            for i in range(bins):
                per_total = 1 / (known[i] + free[i])
                ratio, share = power[i] * per_total, free[i] * per_total
                # A line must not lift the wide bands around it.
                if width > 2 and ratio > _OUTLYING and (ratio - 1) * (ratio - 1) * averages[i] > _OUTLYING_SIGMAS**2:
                    limit = max(_OUTLYING, 1 + _OUTLYING_SIGMAS / np.sqrt(averages[i]))
                    ratio = limit * (1 + np.log(ratio / limit))
                weight[i] = averages[i] * share
                scores[i], information[i] = weight[i] * (ratio - 1), weight[i] * share
        knots = (bins - 1) // width + 2
        # The more bands are tested, the more of them fail by chance.
        threshold = 2 * np.log(knots) + evidence
        stale = False
        for knot in range(knots):
            factors[knot] = 1
            score = slope = variance = count = 0.0
            for i in range(max(0, (knot - 1) * width + 1), min(bins, (knot + 1) * width)):
                height = 1 - abs(i - knot * width) / width
                score += height * scores[i]
                slope += height * information[i]
                variance += height * height * information[i]
                count += height * weight[i]
            # Neighbouring bins share data, so a narrow band is worth more than its share of a wide one.
            variance *= width / (width + 0.6)
            if (score * score * 4 < threshold * variance and score > -0.5 * count) or not variance > 0:
                continue
            # Averages of periodograms are skewed, so the test is on the deviance rather than on the variance.
            excess = max(score / count, -1 + 1e-12)
            deviance = 2 * count * count / variance * (excess - np.log1p(excess))
            if deviance > threshold and not (only_down and score > 0):
                shrink = 1 - (threshold / deviance) ** 2 / 2
                factors[knot] = max(1 + score / slope, 0.01) ** shrink
                stale = True
        if stale:
            any_change = True
            for i in range(bins):
                knot, along = i // width, i % width / width
                free[i] *= factors[knot] * (1 - along) + factors[knot + 1] * along
        width //= 2
    return any_change
