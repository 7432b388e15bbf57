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
STEEPEST = 4.9
# The slope that is assumed for drift which a hump hides.
_RANDOM_WALK = 2.0
_SLOPES = np.arange(0.4, STEEPEST + 0.01, 0.05)
_BANDS_PER_OCTAVE = 2
# The weights of a fit have settled after so many rounds.
_ROUNDS = 6
# A shorter rise may be the side of a narrow channel.
_FEWEST_BANDS = 6
# Real drift is a power law only to some 5%, however well it is measured.
_MOST_AVERAGES = 400.0
# The fall in deviance that earns a power law its place.
_EVIDENCE = 20.0
# The fall that shows a rise to level off, on a real stream and on IQ, where signals live at DC and a hint is enough.
_LEVELLING_EVIDENCE = (12.0, 5.0)
# Drift may steepen further up, so a power law can overshoot the spectrum there by this factor.
_OVERSHOOT = 3.0
# From the first bin to the third, 1/f falls by this factor. The top of a narrow channel falls by less.
_SPIKE_FALL = 3.0
# The slopes beyond a corner: those of a resonance, a second-order filter and a channel's edge.
_ROLL_OFFS = np.array([2, 4, 12])
# In bins from DC: a spike lies within the first number, the window spreads it to the second, and the level beside it is
# taken up to the third.
_SPIKE_BINS, _SPREAD_BINS, _BESIDE_BINS = 1.5, 2.5, 8.5


@dataclass(frozen=True)
class Rise:
    """A power law, and the constant `base` that it stands on near DC."""

    drift: PowerLaw
    base: float


@dataclass(frozen=True)
class _Octaves:
    """Both signs of frequency together, with levels near 1. `weaker` is the level on the side that has less."""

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
        return _fit(laws, bands, count).deviance > count + 3 * np.sqrt(2 * count)

    count = _FEWEST_BANDS - 1 + bisect.bisect(range(_FEWEST_BANDS, len(freqs) + 1), False, key=fails)
    while _FEWEST_BANDS <= count <= len(freqs):
        sloped = _fit(laws, bands, count)
        if sloped.deviance > _fit(np.zeros((1, len(freqs))), bands, count).deviance - _EVIDENCE:
            break
        corners = np.repeat(freqs[1:count], len(_ROLL_OFFS))
        roll_offs = np.resize(_ROLL_OFFS, len(corners))
        levelled = _fit(1 / (1 + (freqs / corners[:, None]) ** roll_offs[:, None]), bands, count)
        if levelled.deviance > sloped.deviance - _LEVELLING_EVIDENCE[measurement.is_complex]:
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
def _misfit(ratio: float) -> float:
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
    """By least squares, weighted with the last round's model."""
    for row in range(len(shapes)):
        shape, scale, base = shapes[row], 0.0, 0.0
        for rounds in range(_ROUNDS):
            ones = plain = mixed = shaped = squares = 1e-150
            for i in range(count):
                height, level = shape[i], power[i]
                weight = averages[i] / (scale * height + base if rounds else level) ** 2
                ones, mixed, squares = ones + weight, mixed + weight * height, squares + weight * height * height
                plain, shaped = plain + weight * level, shaped + weight * height * level
            base = (squares * plain - mixed * shaped) / (ones * squares * (1 + 1e-12) - mixed * mixed)
            base = min(max(base, 0.0), plain / ones)
            scale = max(shaped - mixed * base, 0.0) / squares
        # The first two bands hold the second and third bins, and the step from the first bin is 1.7 times as long.
        continued = scale * shape[0] * (shape[0] / (shape[1] + 1e-300)) ** 1.7 + base
        deviance = first_averages * _misfit(min(first_power / continued, 1.0))
        for i in range(len(shape)):
            model = scale * shape[i]
            ratio = power[i] / (model + base) if i < count else min(most[i] / (model + 1e-100), 1.0)
            deviance += averages[i] * _misfit(ratio)
        scales[row], bases[row], deviances[row] = scale, base, deviance if deviance < np.inf else np.inf
