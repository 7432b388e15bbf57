"""Estimating the noise floor: the flat level that everything else stands on.

A Wiener filter does no harm as long as it overestimates the noise by less than a factor of 2. The floor is the lowest
level that is common, but on a clean stream that level is only the far tails of the signal. Tails are not flat, so the
fraction of the floor that they could account for is reported, and the filter keeps it.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..estimation.measurement import Measurement
from .smoothing import Smooth

# The floor is this quantile of the spectrum. A dip in less of the band is a notch in the floor.
_FLOOR_QUANTILE = 0.03
# Flatness is judged by the rise from the quantile q/3 to the quantile q, for each of these q.
_FLATNESS_QUANTILES = np.linspace(0.2, 0.6, 9)
# The number of equal bands that are averaged for that.
_BANDS = 32
# Broad resonances rise less steeply from their valley than the narrow one that serves as the model of tails.
_TAIL_MARGIN = 1.5
# Tails below this fraction of the floor are ignored. To remove them does no harm, and to keep them passes noise.
_HARMLESS_TAILS = 0.3


@dataclass(frozen=True)
class Floor:
    """`level` is a density, of which `tail_fraction` may be the tails of humps."""

    level: float
    tail_fraction: float


def find_floor(measurement: Measurement, smooth: Smooth, drift: Array) -> Floor:
    widths = measurement.steps
    lower, middle, upper = (smooth.bound(2 * sign) - drift for sign in (-1, 0, 1))
    least = 1e-3 * _quantiles(smooth.level, widths, _FLOOR_QUANTILE)
    is_on_floor = lower <= _quantiles(upper, widths, _FLOOR_QUANTILE)
    weights = (widths * (smooth.level.min() / smooth.level) ** 4)[is_on_floor] + 1e-300
    level = float(np.average(middle[is_on_floor], weights=weights))
    if level <= least:
        return Floor(float(least), 0.0)
    # The smoother may have ironed out a shallow valley, so that is looked for in plain averages.
    is_low = middle < 2 * level
    bands = (np.cumsum(widths) / widths.sum() * _BANDS).astype(int)
    raw = measurement.power - drift
    averaged = np.bincount(bands, widths * is_low * raw) / (np.bincount(bands, widths * is_low) + 1e-300)
    levels = np.where(is_low, averaged[bands], middle) / level
    # Sorted by level, the tails of a sampled resonance rise from their valley as 1/cos²(πq/2) at the quantile q.
    quantiles = np.array([_FLATNESS_QUANTILES / 3, _FLATNESS_QUANTILES])
    rise, rise_of_tails = np.diff([_quantiles(levels, widths, quantiles), np.cos(np.pi / 2 * quantiles) ** -2], axis=1)
    tail_fraction = _TAIL_MARGIN * float((rise / rise_of_tails).min())
    return Floor(level, min(tail_fraction, 1.0) if tail_fraction > _HARMLESS_TAILS else 0.0)


def _quantiles(values: Array, widths: Array, quantiles: Array | float) -> Array:
    order = np.argsort(values)
    return np.interp(quantiles, np.cumsum(widths[order]) / widths.sum(), values[order])
