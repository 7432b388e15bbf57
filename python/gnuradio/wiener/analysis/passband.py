"""Finding the part of the band that a stream fills.

Behind a receiver's filter, a resampler or a codec, the floor ends at an edge, and beyond it lies next to nothing. The
floor is then the lowest plateau above that emptiness. A flat channel is a plateau too. What marks a floor is that it
surrounds DC, as a passband does, and that something else stands on it.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..estimation.bursts import most_noise
from ..estimation.measurement import Measurement
from .part import Part

# The faintest bins are empty while they hold less than this share of the power, all together.
_NEGLIGIBLE = 2e-6
# A plateau reaches from this share of its level to that level times the second number, as ripple and tails do.
_EDGE, _RIPPLE = 0.8, 1.25
# It takes up at least this share of all the band that is no lower. The levels just below it take up less than this
# share of that, or it would be part of a slope.
_FLAT = 0.3
# Notches take up less than this share of a passband.
_NOTCHES = 0.1
# Beyond the edges lies less than this share of the power that the plateau has.
_SKIRTS = 0.4
# The two edges of an IQ passband differ by less than this share of the further. Audio starts within that share of DC.
_OFF_CENTRE = 0.25
# The share of the band that a receiver's floor fills, and a share that hardly any channel fills.
_MOST, _NEARLY_ALL = 2 / 3, 0.85
# A hump must be so many times as high as a plateau that fills most of the band, and as one that fills less.
_STANDS_ABOVE = (0.5, 3.0)
# Audio often carries data with a flat spectrum, and the faint tones of its preamble. Tones count there from this share.
_LOUD_TONES = 0.25
# A floor goes on in the pauses, with at least this share of its level. The flat top of a voice does not.
_IN_PAUSES = 0.1


@dataclass(frozen=True)
class Passband:
    bins: Array
    level: float
    # The share of the whole band that it fills, and whether what lies beyond is a second floor.
    share: float
    is_on_a_floor: bool

    def is_borne_out(self, humps: list[Part], lines: list[Part], measurement: Measurement) -> bool:
        """Whether what stands on the plateau shows it to be a floor."""
        low, high = measurement.freqs[self.bins][[0, -1]]
        # Where the pauses look like noise, the filter's job cuts the floor down to them instead.
        if (bursts := measurement.bursts) and bursts.is_restless and not bursts.has_gaps:
            most = most_noise(bursts, measurement.freqs[self.bins], measurement.samp_rate)
            if np.median(most) < _IN_PAUSES * self.level:
                return False
        if any(hump.height > _STANDS_ABOVE[self.share < _MOST] * self.level for hump in humps):
            return True
        tones = sum(line.power for line in lines if low <= line.center <= high)
        if not measurement.is_complex:
            return self.share > _MOST and tones > _LOUD_TONES * self.level * self.share * measurement.samp_rate
        return tones > 0 and self.share > (_NEARLY_ALL if self.is_on_a_floor else _MOST)


def empty_bins(measurement: Measurement, level: Array) -> Array:
    order = np.argsort(level)
    powers = np.cumsum((level * measurement.steps)[order])
    # With a margin, or the lower half of a faint, flat floor would count.
    empty = level < _EDGE**3 * level[order[np.searchsorted(powers, _NEGLIGIBLE * powers[-1])]]
    return empty & (measurement.steps[empty].sum() > _NOTCHES / 2 * measurement.steps.sum())


def find_passband(measurement: Measurement, level: Array, empty: Array, *, is_repaired: bool) -> Passband | None:
    """Of a smooth spectrum with no lines and no drift. None if its floor reaches both ends, or it has none."""
    freqs, widths = measurement.freqs, measurement.steps / measurement.steps.sum()
    plateaus = _plateaus(level[~empty], widths[~empty])
    # A receiver's floor may end on that of the converter behind it, and repairs leave a floor of their own.
    for index, height in enumerate(plateaus):
        first, last = np.flatnonzero(level >= _EDGE * height)[[0, -1]]
        bins = (freqs >= freqs[first]) & (freqs <= freqs[last])
        share, low, high = float(widths[bins].sum()), freqs[first], freqs[last]
        is_whole = widths[bins & (level < _EDGE**2 * height)].sum() < _NOTCHES * share
        is_centred = abs(low + high * measurement.is_complex) < _OFF_CENTRE * max(-low, high)
        has_edge = bool((level[~bins] < _EDGE**2 * height).any())
        falls_away = (level * widths)[~bins].sum() < _SKIRTS * height * share
        if is_whole and is_centred and has_edge and falls_away and (not index or share > _MOST or is_repaired):
            is_on_a_floor = bool(_plateaus(level[~(bins | empty)], widths[~(bins | empty)]))
            return Passband(bins, height, share, is_on_a_floor)
    return None


def _plateaus(levels: Array, widths: Array) -> list[float]:
    """From the lowest up."""
    order = np.argsort(levels)
    levels, below = levels[order], np.append(0, np.cumsum(widths[order]))
    feet, tops = (np.searchsorted(levels, factor * levels) for factor in (_EDGE, _RIPPLE))
    flat, lower = below[tops] - below[feet], below[feet] - below[np.searchsorted(levels, _EDGE**3 * levels)]
    is_plateau = (flat > _FLAT * (below[-1] - below[feet])) & (lower < _FLAT * flat)
    runs = np.flatnonzero(np.diff(is_plateau, prepend=False, append=False))
    found = []
    for first, end in runs.reshape(-1, 2):
        best = first + int(flat[first:end].argmax())
        found.append(float(levels[np.searchsorted(below, (below[feet[best]] + below[tops[best]]) / 2) - 1]))
    return found
