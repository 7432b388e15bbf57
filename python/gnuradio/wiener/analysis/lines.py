"""Finding tones, and lifting them off the spectrum.

A tone is measured as the shape of the window, skirts and all, and a filter built on that shape would be far too wide.
So each line gets its own power, frequency and width, from the moments of its bins less those of the window. The bins
that its skirts hide are then filled in from either side.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage

from .._types import Array
from ..estimation.measurement import Measurement
from ..estimation.windows import skirts
from .part import Part

# More lines than this are a comb, which is better treated as a hump.
_MOST_LINES = 100
# The deviance that a line needs: 6σ, which chance does not reach in a million bins.
_EVIDENCE = 36.0
# In bins beyond the window's main lobe: the widenings that are tried for a line that wanders.
_WANDERS = (0, 1, 2, 4, 6)
# The most that a line may wander, as a fraction of its frequency.
_MOST_WANDER = 0.01
# The bins that are averaged for the level beside a line.
_BESIDE_BINS = 4
# A resonance keeps falling beyond its peak. A line's flanks fall by less than this fraction of its height.
_FLANK = 0.004
# Height / surroundings, from which a peak that is wider than the window can still be told from a narrow hump.
_TALL = 30.0
# In bins. Nearer to DC, a peak can be told from drift only by having no mirror image.
_BINS_FROM_DC = 3.5
# A bin is hidden where the window's leakage could account for this fraction of it.
_HIDDEN = 0.2
# In bins: the least standard deviation of a line's frequency.
_LEAST_SPREAD = 0.04
# In standard deviations: the points at which a line's Gaussian shape is tabulated.
_NODES = np.linspace(-5, 5, 21)
# With less deviance than this between a near and a far level beside a peak, the spectrum has stopped falling.
_LEVEL_DEVIANCE = 6.0
# A candidate is the maximum of this many bins ...
_TOP_BINS = 5
# ... and is compared with the median of this many to either side.
_MEDIAN_BINS = 20


@dataclass(frozen=True)
class _Peak:
    top: int
    bins: slice
    beside: float


def lift_lines(measurement: Measurement, known: Array | None = None) -> tuple[list[Part], Measurement]:
    """The lines, and the measurement without them. Lines that the `known` spectrum accounts for are left out."""
    power, averages = measurement.power, measurement.averages
    lines: list[Part] = []
    leakage, hidden, explained = np.zeros(len(power)), np.zeros(len(power), bool), np.zeros(len(power), bool)
    candidates = _candidates(measurement)
    for top in candidates[: 4 * _MOST_LINES]:
        if hidden[top] or leakage[top] > _HIDDEN * power[top] or not (peak := _as_peak(measurement, top)):
            continue
        line = _measure(measurement, peak)
        own = _leakage(measurement, line)
        leakage += own
        hidden[peak.bins] = True
        if known is not None and power[peak.bins].sum() < 2 * known[peak.bins].sum():
            explained[peak.bins] = True
            explained |= own > _HIDDEN * power
        else:
            lines.append(line)
        if len(lines) == _MOST_LINES:
            break
    hidden |= leakage > _HIDDEN * power
    rest = _filled_in(power, hidden)
    if known is not None:
        rest = np.where(explained, known, rest)
    # What is filled in is a guess, and must not outweigh what is measured.
    weights = np.where(hidden, np.minimum(averages, 1), averages)
    return lines, replace(measurement, density=rest[:, None, None], averages=weights)


def _deviance(ratio: Array | float, count: Array | float) -> Array:
    """The one-sided Whittle deviance of `count` averages, where `ratio` = measured / expected."""
    ratio = np.maximum(ratio, 1)
    return 2 * count * (ratio - 1 - np.log(ratio))


def _candidates(measurement: Measurement) -> Array:
    """Local maxima that stand clear of their neighbourhood, the tallest first."""
    power = measurement.power
    tops = np.flatnonzero(power == scipy.ndimage.maximum_filter1d(power, _TOP_BINS))
    freqs = measurement.freqs[tops]
    is_one_sided = measurement.is_complex & (power[tops] > _TALL * np.interp(-freqs, measurement.freqs, power))
    tops = tops[is_one_sided | (np.abs(freqs) > _BINS_FROM_DC * measurement.band[0])]
    around = np.pad(power, _MEDIAN_BINS, "reflect")[tops[:, None] + np.arange(0, 2 * _MEDIAN_BINS + 1, 2)]
    ratio = power[tops] / (np.median(around, axis=1) + 1e-300)
    tops = tops[_deviance(ratio, 2 * measurement.averages[tops]) > _EVIDENCE]
    return tops[np.argsort(-power[tops])]


def _as_peak(measurement: Measurement, top: int) -> _Peak | None:
    """The narrowest span around `top` beyond which the spectrum has stopped falling."""
    power, count = measurement.power, 2 * measurement.averages[top]

    def level_beyond(distance: int) -> float:
        sides = (
            power[max(top - distance - _BESIDE_BINS, 0) : max(top - distance, 0)],
            power[top + distance + 1 :][:_BESIDE_BINS],
        )
        return max((float(side.mean()) for side in sides if len(side)), default=math.inf)

    main_lobe = math.ceil(1.3 * measurement.bandwidth)
    for wander in _WANDERS:
        if wander > 1 and wander * measurement.steps[top] > _MOST_WANDER * abs(measurement.freqs[top]):
            break
        reach = main_lobe + wander
        beside, further = level_beyond(reach) + 1e-300, level_beyond(2 * reach + 2) + 1e-300
        stands_out = _deviance(power[top] / beside, count) > _EVIDENCE * (1 + 2 / _BESIDE_BINS)
        is_level = _deviance(beside / further, count) < _LEVEL_DEVIANCE and (wander < 1 or power[top] > _TALL * beside)
        bins = slice(max(top - reach, 0), top + reach + 1)
        if stands_out and (is_level or beside - further < _FLANK * power[top]) and power[bins].mean() > beside:
            return _Peak(top, bins, beside)
    return None


def _measure(measurement: Measurement, peak: _Peak) -> Part:
    freqs, steps = measurement.freqs[peak.bins], measurement.steps[peak.bins]
    excess = np.maximum(measurement.power[peak.bins] - peak.beside, 0) * steps
    # The estimator has divided each bin by the gain of a first difference, which tilts the window's shape.
    untilted = excess * _difference_gain(measurement, freqs)
    center = float(np.average(freqs, weights=untilted))
    blur = skirts(measurement.window).spread * steps**2
    variance = max(float(np.average((freqs - center) ** 2 - blur, weights=untilted)), 0)
    spread = math.sqrt(variance + (_LEAST_SPREAD * steps.min()) ** 2)
    spread = max(spread, _LEAST_SPREAD * measurement.steps[peak.top])
    return line_part(center, spread, float(excess.sum()) * measurement.sides, measurement)


def line_part(center: float, spread: float, power: float, measurement: Measurement) -> Part:
    spread = max(spread, _LEAST_SPREAD * measurement.samp_rate / measurement.segment_length)
    height = power / measurement.sides / (spread * math.sqrt(2 * math.pi))
    nodes, shape = center + spread * _NODES, height * np.exp(-(_NODES**2) / 2)
    shape[[0, -1]] = 0
    return Part(
        kind="lines",
        center=center,
        width=spread * math.sqrt(8 * math.log(2)),
        height=height,
        power=power,
        density=lambda wanted: np.interp(wanted, nodes, shape),
        nodes=nodes,
        is_indivisible=True,
    )


def _difference_gain(measurement: Measurement, freqs: Array | float) -> Array:
    return np.sin(np.pi * freqs / measurement.samp_rate) ** 2


def _leakage(measurement: Measurement, line: Part) -> Array:
    """An upper bound on the spectral leakage of `line` into each bin."""
    rate, steps = measurement.samp_rate, measurement.steps
    distance = np.abs(measurement.freqs - line.center)
    distance = np.maximum(np.minimum(distance, rate - distance) - line.width / 2, 0)
    tilt = _difference_gain(measurement, line.center) / _difference_gain(measurement, measurement.freqs)
    # A decimated stage never sees a line above its own band.
    seen = abs(line.center) < steps * measurement.segment_length / 2 + steps
    return line.power / measurement.sides / steps * skirts(measurement.window).envelope(distance / steps) * tilt * seen


def _filled_in(power: Array, hidden: Array) -> Array:
    if hidden.all():
        return np.full(len(power), power.min())
    seen = np.flatnonzero(~hidden)
    nearby = np.convolve(np.pad(power[seen], 1, "edge"), np.ones(3) / 3, "valid")
    between = np.exp(np.interp(np.arange(len(power)), seen, np.log(nearby + 1e-300)))
    return np.where(hidden, np.minimum(between, power), power)
