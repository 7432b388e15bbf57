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

# The faintest bins are empty while, all together, they hold less than this fraction of the power.
_EMPTY_POWER = 2e-6
# A plateau spans the levels from _EDGE to _RIPPLE times its own, about ±1 dB.
_EDGE = 0.8
_RIPPLE = 1.25
# A plateau takes up at least this fraction of the band that is no lower. And the levels just below it take up less
# than this fraction of the plateau's width, or it would be part of a slope.
_FLAT = 0.3
# Notches take up less than this fraction of a passband.
_NOTCHES = 0.1
# The most power outside a passband, as a fraction of the plateau's.
_SKIRTS = 0.4
# |low + high| / max(−low, high) for the edges of an IQ passband, and low / high for a real one, is less than this.
_OFF_CENTRE = 0.25
# The fraction of the band that a receiver's passband fills at least ...
_WIDE = 2 / 3
# ... and one that hardly any channel fills.
_NEARLY_ALL = 0.85
# Height / plateau of a hump that shows a wide plateau to be a floor, and a narrow one.
_CONTRAST_IF_WIDE = 0.5
_CONTRAST_IF_NARROW = 3.0
# Audio often carries data with a flat spectrum, and the faint tones of a preamble. So on a real stream, tones show a
# plateau to be a floor only with this fraction of its power.
_LOUD_TONES = 0.25
# A floor persists in the pauses, with at least this fraction of its level. The flat top of a voice does not.
_IN_PAUSES = 0.1
# A causal filter gains from amplifying an empty band. Solving it as if that band held a fraction ε of the mean density
# limits the gain there to about 0.13 / √ε, at a cost in SNR. A wide empty band must stay empty ...
_LOADING = 1e-2
# ... but the guard bands at the edges of an IQ receiver's passband need not, which gains 0.2 to 0.35 dB.
_GUARD_BAND_LOADING = 1e-4


@dataclass(frozen=True)
class Passband:
    bins: Array
    level: float
    # The fraction of the whole band that it fills, and whether what lies beyond is a second floor.
    fraction: float
    is_on_a_floor: bool

    def is_a_floor(self, humps: list[Part], lines: list[Part], measurement: Measurement) -> bool:
        """Whether what stands on the plateau shows it to be a floor."""
        low, high = measurement.freqs[self.bins][[0, -1]]
        # Where the pauses look like noise, the filter's job cuts the floor down to them instead.
        if (bursts := measurement.bursts) and bursts.is_nonstationary and not bursts.has_gaps:
            most = most_noise(bursts, measurement.freqs[self.bins], measurement.samp_rate)
            if np.median(most) < _IN_PAUSES * self.level:
                return False
        contrast = _CONTRAST_IF_NARROW if self.fraction < _WIDE else _CONTRAST_IF_WIDE
        if any(hump.height > contrast * self.level for hump in humps):
            return True
        tones = sum(line.power for line in lines if low <= line.center <= high)
        if not measurement.is_complex:
            return self.fraction > _WIDE and tones > _LOUD_TONES * self.level * self.fraction * measurement.samp_rate
        return tones > 0 and self.fraction > (_NEARLY_ALL if self.is_on_a_floor else _WIDE)


def empty_bins(measurement: Measurement, level: Array) -> Array:
    order = np.argsort(level)
    powers = np.cumsum((level * measurement.steps)[order])
    # With a margin, or the lower half of a faint, flat floor would count.
    empty = level < _EDGE**3 * level[order[np.searchsorted(powers, _EMPTY_POWER * powers[-1])]]
    return empty & (measurement.steps[empty].sum() > _NOTCHES / 2 * measurement.steps.sum())


def least_density(measurement: Measurement, empty: Array, power: float) -> float:
    """The density to assume in the `empty` bins of a stream with that `power`. It is 0 if there are none."""
    if not empty.any():
        return 0.0
    is_guard_band = measurement.is_complex and np.abs(measurement.freqs[empty]).min() > _WIDE * measurement.band[1]
    return (_GUARD_BAND_LOADING if is_guard_band else _LOADING) * power / measurement.samp_rate


def find_passband(measurement: Measurement, level: Array, empty: Array, *, is_repaired: bool) -> Passband | None:
    """`level` is smoothed, without lines or drift. None if its floor fills the whole band, or it has none."""
    freqs, widths = measurement.freqs, measurement.steps / measurement.steps.sum()
    plateaus = _plateaus(level[~empty], widths[~empty])
    # A receiver's floor may end on that of the converter behind it, and the blanker leaves a floor of its own.
    for index, height in enumerate(plateaus):
        first, last = np.flatnonzero(level >= _EDGE * height)[[0, -1]]
        bins = (freqs >= freqs[first]) & (freqs <= freqs[last])
        fraction, low, high = float(widths[bins].sum()), freqs[first], freqs[last]
        is_whole = widths[bins & (level < _EDGE**2 * height)].sum() < _NOTCHES * fraction
        is_centred = abs(low + high * measurement.is_complex) < _OFF_CENTRE * max(-low, high)
        has_edge = bool((level[~bins] < _EDGE**2 * height).any())
        falls_away = (level * widths)[~bins].sum() < _SKIRTS * height * fraction
        if is_whole and is_centred and has_edge and falls_away and (not index or fraction > _WIDE or is_repaired):
            is_on_a_floor = bool(_plateaus(level[~(bins | empty)], widths[~(bins | empty)]))
            return Passband(bins, height, fraction, is_on_a_floor)
    return None


def _plateaus(levels: Array, widths: Array) -> list[float]:
    """The modes of the histogram of `levels`, weighted by `widths`, from the lowest up."""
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
