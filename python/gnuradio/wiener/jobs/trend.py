"""A signal that drifts, such as a ramp, in noise that drifts too.

Drift leaks into the lowest bins, so they are left out when a signal is looked for above a drifting noise model. But a
ramp shows in the first bin alone. If that stands far above all that the model could leak, the excess is a signal, and
is drawn as an integrated random walk, for which the filter follows a ramp with no lag.
"""

import numpy as np

from .._types import Array
from ..analysis.part import Part
from ..estimation.measurement import Measurement
from ..models.spectra import Density, PowerLaw, evaluate, measured_band

# The first bin over the model, in power: where a trend is found, and below which it is given up again.
_FOUND = 100.0
_KEPT = 10.0
# Noise that rises this steeply towards DC has ramps of its own. They begin at 3, and a measured slope is rough.
_RAMPING_SLOPE = 2.6
# Below its measured band, the noise may be steeper than its model by this much in the exponent.
_SLOPE_MARGIN = 1.0
_TREND_SLOPE = 4


def find_trend(measurement: Measurement, noise: Density, *, was_found: bool) -> Part | None:
    """The drifting signal, if there is one."""
    lowest = measurement.band[0]
    first, later = evaluate("noise", noise, np.array([lowest, 4 * lowest]))
    if first > 4**_RAMPING_SLOPE * later:
        return None
    most_noise = first * max(measured_band(noise)[0] / lowest, 1) ** _SLOPE_MARGIN
    power = float(measurement.power[np.abs(measurement.freqs) == lowest].mean())
    if power <= (_KEPT if was_found else _FOUND) * most_noise:
        return None
    density = PowerLaw(level=power * lowest**_TREND_SLOPE, alpha=_TREND_SLOPE)
    total = measurement.integrate(density(measurement.freqs))
    return Part(kind="drift", center=0.0, width=total / power, height=power, power=total, density=density)


def held_below_record(measurement: Measurement, freqs: Array, noise: Array) -> Array:
    """Noise that is slower than the record passes with the trend, and must not swell the predicted error."""
    slowest = measurement.samp_rate / measurement.samples
    return np.where(np.abs(freqs) < slowest, np.interp(np.copysign(slowest, freqs), freqs, noise), noise)
