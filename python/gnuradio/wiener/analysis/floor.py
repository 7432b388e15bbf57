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
# The drift is fitted near DC, and may be off by this share further up.
_DRIFT_ERROR = 0.2
# A smaller doubt than this share of the floor cannot do harm, and keeping it would let noise through.
_HARMLESS_DOUBT = 0.3
# A receiver is flat within these shares of the Nyquist frequency. Audio is cut off near DC too.
_MIDDLE_OF_IQ, _MIDDLE_OF_REAL = (-0.6, 0.6), (0.08, 0.62)
# The share of the band that a receiver's floor fills, and a share that hardly any channel fills.
_MOST, _NEARLY_ALL = 2 / 3, 0.85
# At least this share of the band must show the plateau itself.
_FLAT = 0.3
# The edges count as rolled off when they fall to this share of the middle.
_ROLLED_OFF = 0.8
# So many times the plateau is more than ripple.
_STANDS_ABOVE = 1.5


@dataclass(frozen=True)
class Floor:
    """`density` is `level`, or less where the edges roll off. The share `doubt` of it may be the tails of humps."""

    level: float
    density: Array
    doubt: float
    is_rolled_off: bool = False


def find_floor(measurement: Measurement, smooth: Smooth, drift: Array, line_centers: list[float]) -> Floor:
    everywhere = np.ones(len(drift), bool)
    level, doubt = _lowest_level(measurement, smooth, drift, everywhere)
    return _receivers_floor(measurement, smooth, drift, line_centers, level) or Floor(level, level * everywhere, doubt)


def _lowest_level(measurement: Measurement, smooth: Smooth, drift: Array, where: Array) -> tuple[float, float]:
    """The level, and the share of it that is in doubt."""
    widths, drift = measurement.steps[where], drift[where]
    lower, middle, upper = (smooth.bound(2 * sign)[where] - drift * (1 - sign * _DRIFT_ERROR) for sign in (-1, 0, 1))
    least = 1e-3 * _quantiles(smooth.level[where], widths, _COMMON)
    on_it = lower <= _quantiles(upper, widths, _COMMON)
    weights = (widths * (smooth.level[where].min() / smooth.level[where]) ** 4)[on_it] + 1e-300
    level = float(np.average(middle[on_it], weights=weights))
    if level <= least:
        return float(least), 0.0
    # The smoother may have ironed out a shallow valley, so that is looked for in plain averages.
    is_low = middle < 2 * level
    pieces = (np.cumsum(widths) / widths.sum() * _PIECES).astype(int)
    raw = measurement.power[where] - drift
    averaged = np.bincount(pieces, widths * is_low * raw) / (np.bincount(pieces, widths * is_low) + 1e-300)
    levels = np.where(is_low, averaged[pieces], middle) / level
    # Sorted by level, the tails of a sampled resonance rise from their valley as 1/cos².
    shares = np.array([_SHARES / 3, _SHARES])
    rise, rise_of_tails = np.diff([_quantiles(levels, widths, shares), np.cos(np.pi / 2 * shares) ** -2], axis=1)
    doubt = _TAIL_MARGIN * float((rise / rise_of_tails).min())
    return level, min(doubt, 1.0) if doubt > _HARMLESS_DOUBT else 0.0


def _quantiles(values: Array, widths: Array, shares: Array | float) -> Array:
    order = np.argsort(values)
    return np.interp(shares, np.cumsum(widths[order]) / widths.sum(), values[order])


def _receivers_floor(
    measurement: Measurement, smooth: Smooth, drift: Array, line_centers: list[float], lowest: float
) -> Floor | None:
    """A plateau that fills most of the band, with something above it. Without that, it may be one wide channel."""
    freqs, widths = measurement.freqs, measurement.steps
    low, high = np.multiply(_MIDDLE_OF_IQ if measurement.is_complex else _MIDDLE_OF_REAL, measurement.samp_rate / 2)
    middle = (freqs >= low) & (freqs <= high)
    if not middle.any():
        return None
    level, doubt = _lowest_level(measurement, smooth, drift, middle)
    is_flat = widths[np.abs(smooth.level / (level + drift) - 1) < 1 - _ROLLED_OFF].sum() > _FLAT * widths.sum()
    if doubt or not is_flat or lowest > _ROLLED_OFF * level:
        return None
    density, rest = np.full(len(freqs), level), np.maximum(smooth.level - drift, 1e-3 * smooth.level)
    for edge in (np.flatnonzero(freqs > high), np.flatnonzero(freqs < low)[::-1]):
        density[edge] = np.minimum.accumulate(np.minimum(rest[edge], level))
    inside = density > level / 2
    filled = widths[inside].sum() / widths.sum()
    beyond_dc = np.abs(freqs) > 4 * measurement.band[0]
    has_hump = (smooth.bound(-3) > _STANDS_ABOVE * (level + drift))[beyond_dc].any()
    has_line = np.interp(line_centers, freqs, inside).any()
    # With a second flat floor beside it, a plateau under nothing but lines is more likely a channel with spurs.
    on_lowest = widths[smooth.level < _STANDS_ABOVE * lowest].sum() / widths.sum()
    has_second_floor = lowest < level / 2 and on_lowest > (1 - filled) / 3
    is_floor = has_hump or (has_line and (filled > _NEARLY_ALL or not has_second_floor))
    return Floor(level, density, 0.0, is_rolled_off=True) if filled > _MOST and is_floor else None
