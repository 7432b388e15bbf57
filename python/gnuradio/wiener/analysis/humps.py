"""Finding what stands above the background, whatever its shape.

A hump is a run of bins whose smoothed level exceeds the background, by more than chance would in Whittle's likelihood.
A run is cut at each deep valley. The steepness of its sides then tells a resonance from a channel.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from .._jit import kernel
from .._types import Array
from ..estimation.measurement import Measurement
from .smoothing import Smooth

# A hump ends where level / background has fallen to this.
_FOOT = 1.02
# The fall in deviance that a hump needs.
_EVIDENCE = 40.0
# A valley separates two humps if both exceed it by this factor.
_VALLEY = 2.5
# Beside a taller hump or a line, a hump with less contrast than this is ripple in the background.
_RIPPLE = 0.3
# The fractions of its height at which a hump's two widths are taken.
_SHOULDER = 0.5
_SKIRT = 0.1
# The shape factor, skirt width / shoulder width, from which a hump may be a resonance. A Lorentzian has 3, and a
# second-order low-pass 1.7.
_GENTLE_SHAPE_FACTOR = 2.0
# A hump reaches DC if lower edge / upper edge is less than this.
_NEAR_DC = 1 / 8
# It peaks at DC if its lowest third has this fraction of its height.
_LEVEL_TOP = 0.7


@dataclass(frozen=True)
class Hump:
    """It takes up `bins`, and is at least half its `height` from `low` to `high` Hz."""

    bins: slice
    low: float
    high: float
    height: float
    # The largest (level − background) / background.
    contrast: float
    # False if its sides are plainly steeper than those of a resonance.
    is_gentle: bool
    peaks_at_dc: bool


def find_humps(measurement: Measurement, smooth: Smooth, background: Array, *, beside_lines: bool) -> list[Hump]:
    ratio = smooth.level / background
    # Each bin's fall in Whittle deviance, if the smoothed level replaces the background.
    gains = 2 * measurement.averages * (measurement.power / background * (1 - 1 / ratio) - np.log(ratio))
    lower, upper = smooth.bound(-2) - background, smooth.bound(2) - background
    humps = []
    for first, end in np.flatnonzero(np.diff(ratio > _FOOT, prepend=False, append=False)).reshape(-1, 2):
        if gains[first:end].sum() > _EVIDENCE:
            _mark_valleys(lower[first:end], upper[first:end], is_valley := np.zeros(end - first, bool))
            valleys = first + np.flatnonzero(is_valley)
            pieces = [slice(*ends) for ends in itertools.pairwise([first, *valleys, end])]
            humps += [_describe(measurement, smooth, background, lower, bins) for bins in pieces]
    tall = [hump for hump in humps if hump.contrast > _RIPPLE]
    return tall if tall or beside_lines else humps


@kernel("void(f8[::1], f8[::1], b1[::1])")
def _mark_valleys(lower: Array, upper: Array, found: Array) -> None:
    """Given confidence bounds on the excess, mark the minima that lie well below a maximum on either side."""
    top = bottom = 0
    for i in range(len(lower)):
        if lower[top] > _VALLEY * upper[bottom] and lower[i] > _VALLEY * upper[bottom]:
            found[bottom] = True
            top = bottom = i
        elif lower[i] > lower[top]:
            top = bottom = i
        elif upper[i] < upper[bottom]:
            bottom = i


def _describe(measurement: Measurement, smooth: Smooth, background: Array, lower: Array, bins: slice) -> Hump:
    freqs, steps, excess = measurement.freqs[bins], measurement.steps[bins], (smooth.level - background)[bins]
    contrast = float((excess / background[bins]).max())
    # Where drift is strong, its variance would pass for the top of the hump.
    is_sure = excess / background[bins] >= min(contrast / 4, 1)
    top = int(np.where(is_sure, lower[bins], -np.inf).argmax())

    def span(share: float) -> tuple[float, float]:
        first, last = np.flatnonzero(is_sure & (excess >= share * excess[top]))[[0, -1]]
        return float(freqs[first] - steps[first] / 2), float(freqs[last] + steps[last] / 2)

    (low, high), (far_low, far_high) = span(_SHOULDER), span(_SKIRT)
    # A side that ends at DC, at the band's edge or at a neighbour says nothing about the shape.
    is_cut_off = max(excess[0], excess[-1]) > _SKIRT * excess[top]
    lowest_third = np.abs(freqs) < max(abs(low), abs(high)) / 3
    starts_at_dc = low < _NEAR_DC * high and high > 0 and bool(lowest_third.any())
    is_level_at_dc = starts_at_dc and np.median(excess[lowest_third]) > _LEVEL_TOP * excess[top]
    peaks_at_dc = is_level_at_dc and freqs[top] < high / 3
    is_steep = far_high - far_low < _GENTLE_SHAPE_FACTOR * (high - low) and (peaks_at_dc or not is_cut_off)
    return Hump(bins, low, high, float(excess[top]), contrast, not is_steep, bool(peaks_at_dc))
