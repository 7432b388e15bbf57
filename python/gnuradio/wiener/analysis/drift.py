"""Finding what keeps rising towards DC.

Drift may stand on the floor, or on a channel that covers DC. So a power law and a constant are fitted from the lowest
bins upwards, for as far as they explain the data, and the constant is left for others to account for. A rise that is
better explained by a curve that levels off is no drift.
"""

import bisect
from dataclasses import dataclass

import numpy as np

from .._jit import inlined, kernel
from .._types import Array
from ..estimation.measurement import Measurement
from ..models.spectra import PowerLaw

NO_DRIFT = PowerLaw(level=0, alpha=0)
# Exponents α of a density 1/f^α: the largest, the one assumed where a hump hides the drift, and all that are tried.
STEEPEST = 4.9
_RANDOM_WALK = 2.0
_SLOPES = np.arange(0.4, STEEPEST + 0.01, 0.05)
_BANDS_PER_OCTAVE = 2
# Rounds of iteratively reweighted least squares.
_ROUNDS = 6
# A rise over fewer bands may be the side of a narrow channel.
_FEWEST_BANDS = 6
# Caps a band's weight, since real drift follows a power law only to about 1/√400 = 5%.
_MOST_AVERAGES = 400.0
# The fall in deviance that a power law needs over a constant.
_EVIDENCE = 20.0
# The fall in deviance that a low-pass shape needs over a power law. It is less on IQ, where signals often sit at DC.
_LOW_PASS_EVIDENCE_REAL = 12.0
_LOW_PASS_EVIDENCE_IQ = 5.0
# The exponents n of the low-pass shapes 1 / (1 + (f / corner)^n): a resonance, a second-order filter, a channel's edge.
_ROLL_OFFS = np.array([2, 4, 12])
# Drift may steepen above the fitted range, so the power law may exceed the spectrum there by this factor.
_OVERSHOOT = 3.0
# S(first bin) / S(third bin) for 1/f. The top of a narrow channel falls by less.
_SPIKE_FALL = 3.0
# In bins from DC: the extent of a spike, of its leakage through the window, and of the reference level beside it.
_SPIKE_BINS = 1.5
_SPREAD_BINS = 2.5
_BESIDE_BINS = 8.5


@dataclass(frozen=True)
class Rise:
    """A power law, and the constant `base` that it stands on near DC."""

    drift: PowerLaw
    base: float


@dataclass(frozen=True)
class _Octaves:
    """The spectrum in logarithmic bands, divided by `unit`. `power` pools ±f, and `weaker` is the lower of the two."""

    freqs: Array
    power: Array
    weaker: Array
    averages: Array
    unit: float
    # The lowest bin is kept apart, since slower drift leaks into it. It can only set an upper bound.
    first_power: float
    first_averages: float


@dataclass(frozen=True)
class _Best:
    row: int
    scale: float
    base: float
    deviance: float


def find_drift(measurement: Measurement) -> Rise:
    bands = _in_octaves(measurement)
    freqs = bands.freqs
    laws = (freqs / freqs[0]) ** -_SLOPES[:, None]

    def fails(count: int) -> bool:
        """The deviance of a true model is χ², with mean `count` and variance 2·`count`."""
        return _fit(laws, bands, count).deviance > count + 3 * np.sqrt(2 * count)

    count = _FEWEST_BANDS - 1 + bisect.bisect(range(_FEWEST_BANDS, len(freqs) + 1), False, key=fails)
    while _FEWEST_BANDS <= count <= len(freqs):
        sloped = _fit(laws, bands, count)
        if sloped.deviance > _fit(np.zeros((1, len(freqs))), bands, count).deviance - _EVIDENCE:
            break
        corners = np.repeat(freqs[1:count], len(_ROLL_OFFS))
        roll_offs = np.resize(_ROLL_OFFS, len(corners))
        levelled = _fit(1 / (1 + (freqs / corners[:, None]) ** roll_offs[:, None]), bands, count)
        needed = _LOW_PASS_EVIDENCE_IQ if measurement.is_complex else _LOW_PASS_EVIDENCE_REAL
        if levelled.deviance > sloped.deviance - needed:
            alpha = float(_SLOPES[sloped.row])
            lowest = sloped.scale * bands.unit * (freqs[0] / measurement.band[0]) ** alpha
            # A slope that is gentler than 1/f and ends in a fall is the top of a hump, such as a heartbeat's. Only its
            # slowest end may be drift.
            if alpha < 1 and _fit(laws[[sloped.row]], bands, count, overshoot=1).deviance > sloped.deviance + _EVIDENCE:
                alpha = _RANDOM_WALK
            level = lowest * measurement.band[0] ** alpha
            return Rise(PowerLaw(level=level, alpha=alpha), sloped.base * bands.unit)
        # There may still be drift further down.
        count = int(np.searchsorted(freqs, corners[levelled.row] / 2))
    return Rise(NO_DRIFT, bands.unit)


def find_spike(measurement: Measurement, drift: Array) -> Array:
    """What the first two bins hold beyond `drift` and the level beside them: a rise too slow to be resolved yet."""
    bins = np.abs(measurement.freqs) / measurement.band[0]
    first, beside = bins < _SPIKE_BINS, (bins > _SPREAD_BINS) & (bins < _BESIDE_BINS)
    expected = drift + max(float((measurement.power - drift)[beside].mean()), 0)
    ratio, count = measurement.power[first].mean() / expected[first].mean(), measurement.averages[first].sum()
    falls_at_once = measurement.power[first].mean() > _SPIKE_FALL * measurement.power[np.abs(bins - 3) < 0.5].mean()
    if ratio > 1 and falls_at_once and 2 * count * (ratio - 1 - np.log(ratio)) > _EVIDENCE:
        return np.where(bins < _SPREAD_BINS, np.maximum(measurement.power - expected, 0), 0)
    return np.zeros(len(bins))


def _in_octaves(measurement: Measurement) -> _Octaves:
    usable = measurement.above(1.5 * measurement.band[0])
    log_freqs = np.log2(np.abs(usable.freqs) / usable.band[0])
    bands = np.unique((log_freqs * _BANDS_PER_OCTAVE + 1e-6).astype(int), return_inverse=True)[1]

    def average(values: Array, weights: Array) -> Array:
        return np.bincount(bands, values * weights) / np.bincount(bands, weights)

    positive = np.maximum(usable.power, 1e-40 * measurement.power.max())
    power = average(positive, usable.averages)
    signs = (1, -1) if usable.is_complex else (1,)
    # The small weight is for the Nyquist bin, which has only one sign.
    weaker = np.min([average(positive, usable.averages * ((sign * usable.freqs > 0) + 1e-9)) for sign in signs], axis=0)
    unit = float(np.exp(np.log(power).mean()))
    averages = 1 / (1 / np.bincount(bands, usable.averages) + 1 / _MOST_AVERAGES)
    first = np.abs(measurement.freqs) == measurement.band[0]
    freqs = usable.band[0] * 2 ** average(log_freqs, usable.averages)
    return _Octaves(
        freqs,
        power / unit,
        weaker / unit,
        averages,
        unit,
        measurement.power[first].mean() / unit,
        measurement.averages[first].sum(),
    )


def _fit(shapes: Array, bands: _Octaves, count: int, overshoot: float = _OVERSHOOT) -> _Best:
    """The row of `shapes` for which ``scale · shape + base`` is likeliest in the first `count` bands.

    Further up, other things may stand on the shape, but it must not rise far above what is there.
    """
    results = np.empty((3, len(shapes)))
    columns = bands.power, bands.weaker * overshoot, bands.averages
    _fit_each(shapes, *columns, count, bands.first_power, bands.first_averages, *results)
    row = int(results[-1].argmin())
    return _Best(row, *results[:, row].tolist())


@inlined
def _deviance(ratio: float) -> float:
    """The Whittle deviance of one average, where `ratio` = measured / model."""
    return 2 * (ratio - 1 - np.log(ratio))


@kernel("void(f8[:, ::1], f8[::1], f8[::1], f8[::1], i8, f8, f8, f8[::1], f8[::1], f8[::1])")
def _fit_each(
    shapes: Array,
    power: Array,
    most: Array,
    averages: Array,
    count: int,
    first_power: float,
    first_averages: float,
    scales: Array,
    bases: Array,
    deviances: Array,
) -> None:
    """Iteratively reweighted least squares, with weights averages / model², which maximises the Whittle likelihood."""
    for row in range(len(shapes)):
        shape, scale, base = shapes[row], 0.0, 0.0
        for rounds in range(_ROUNDS):
            # The normal equations' sums of w, w·x, w·x², w·y and w·x·y, for the shape x and the power y.
            sum_w = sum_x = sum_xx = sum_y = sum_xy = 1e-150
            for i in range(count):
                height, level = shape[i], power[i]
                weight = averages[i] / (scale * height + base if rounds else level) ** 2
                sum_w += weight
                sum_x += weight * height
                sum_xx += weight * height * height
                sum_y += weight * level
                sum_xy += weight * height * level
            base = (sum_xx * sum_y - sum_x * sum_xy) / (sum_w * sum_xx * (1 + 1e-12) - sum_x * sum_x)
            base = min(max(base, 0.0), sum_y / sum_w)
            scale = max(sum_xy - sum_x * base, 0.0) / sum_xx
        # Extrapolate to bin 1 from the first two bands, which are bins 2 and 3: log(2/1) / log(3/2) = 1.7.
        continued = scale * shape[0] * (shape[0] / (shape[1] + 1e-300)) ** 1.7 + base
        deviance = first_averages * _deviance(min(first_power / continued, 1.0))
        for i in range(len(shape)):
            model = scale * shape[i]
            ratio = power[i] / (model + base) if i < count else min(most[i] / (model + 1e-100), 1.0)
            deviance += averages[i] * _deviance(ratio)
        scales[row], bases[row], deviances[row] = scale, base, deviance if deviance < np.inf else np.inf
