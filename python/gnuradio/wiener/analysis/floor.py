"""Finding the flat level that everything else stands on.

A Wiener filter does no harm as long as it takes the noise for less than twice what it is. The floor is the lowest level
that is common, but on a clean stream that level is only the far tails of the signal. Tails give themselves away by not
being flat, and the part of the floor that they could account for is marked as doubtful, to be kept.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..estimation.measurement import Measurement
from .smoothing import Smooth

# A dip that takes less than this share of the band is a notch in the floor, not the floor.
_COMMON = 0.03
# The shares of the band, lowest levels first, over which the flatness is judged, and the pieces it is cut in.
_SHARES = np.linspace(0.2, 0.6, 9)
_PIECES = 32
# Broad resonances rise less steeply from their valley than the narrow one that the tails are compared with.
_TAIL_MARGIN = 1.5
# A smaller doubt than this share of the floor cannot do harm, and keeping it would let noise through.
_HARMLESS_DOUBT = 0.3


@dataclass(frozen=True)
class Floor:
    """The share `doubt` of the `level` may be the tails of humps."""

    level: float
    doubt: float


def find_floor(measurement: Measurement, smooth: Smooth, drift: Array) -> Floor:
    widths = measurement.steps
    lower, middle, upper = (smooth.bound(2 * sign) - drift for sign in (-1, 0, 1))
    least = 1e-3 * _quantiles(smooth.level, widths, _COMMON)
    on_it = lower <= _quantiles(upper, widths, _COMMON)
    weights = (widths * (smooth.level.min() / smooth.level) ** 4)[on_it] + 1e-300
    level = float(np.average(middle[on_it], weights=weights))
    if level <= least:
        return Floor(float(least), 0.0)
    # The smoother may have ironed out a shallow valley, so that is looked for in plain averages.
    is_low = middle < 2 * level
    pieces = (np.cumsum(widths) / widths.sum() * _PIECES).astype(int)
    raw = measurement.power - drift
    averaged = np.bincount(pieces, widths * is_low * raw) / (np.bincount(pieces, widths * is_low) + 1e-300)
    levels = np.where(is_low, averaged[pieces], middle) / level
    # Sorted by level, the tails of a sampled resonance rise from their valley as 1/cos².
    shares = np.array([_SHARES / 3, _SHARES])
    rise, rise_of_tails = np.diff([_quantiles(levels, widths, shares), np.cos(np.pi / 2 * shares) ** -2], axis=1)
    doubt = _TAIL_MARGIN * float((rise / rise_of_tails).min())
    return Floor(level, min(doubt, 1.0) if doubt > _HARMLESS_DOUBT else 0.0)


def _quantiles(values: Array, widths: Array, shares: Array | float) -> Array:
    order = np.argsort(values)
    return np.interp(shares, np.cumsum(widths[order]) / widths.sum(), values[order])
