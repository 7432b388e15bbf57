"""Likelihood fits to a measured spectrum: a power law, a floor, and peaks above them.

The bins are pooled into a few hundred bands, and the model is fitted by Whittle's likelihood, with a robust loss so
that a stray line cannot pull it. A term is included only if it lowers the deviance by a set amount.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from .._types import Array
from ..estimation.measurement import Measurement
from ..models.spectra import Lorentzian, PowerLaw, Spectrum, White

# The largest exponent α of a density 1/f^α.
_MAX_SLOPE = 6.0
# The fall in deviance that a power law needs.
_POWER_LAW_EVIDENCE = 12.0
# The fall in deviance that a peak needs, or a gain above 1 on the known part.
_PEAK_EVIDENCE = 40.0
# A gain above 1 is tried if measured / expected exceeds this ...
_SURPLUS = 1.3
# ... and accepted only if it is at least this.
_LEAST_GAIN = 2.0
# Caps a band's weight in the test of fit, so that a model within 1/√1000 = 3% always passes.
_MOST_AVERAGES = 1000.0
# The log level that stands for an absent term.
_ABSENT = -120.0
# Half width / sample rate of a peak that is wide enough to stand in for the floor.
_AS_WIDE_AS_A_FLOOR = 0.1
# In standard deviations: where the loss turns from quadratic to linear (soft L1).
_OUTLIER_SIGMAS = 3.0
# In standard deviations: how far the deviance of a model that fits may exceed its χ² mean.
_FIT_SIGMAS = 5.0
# In nepers: the most that a band may span in frequency, and in level.
_FREQUENCY_STEP = 0.08
_LEVEL_STEP = 0.2
# The most bands that changes of level may add.
_MOST_BENDS = 400
# In bins from DC. Below this, the spectrum holds the leakage of slower drift.
_LEAKY_BINS = 1.5
# Where |measured / model − 1| is less, the residual's derivative is taken at its limit, to avoid 0/0.
_EXACT = 1e-4


def load_optimiser() -> None:
    """SciPy loads it on first use, so a job that fits nothing starts sooner. But a live stream must not wait then."""
    import scipy.optimize  # noqa: F401


@dataclass(frozen=True)
class Fit:
    """``background + gain·known + peaks``, where the known part is the caller's."""

    power_law: PowerLaw
    floor: White
    gain: float = 1.0
    peaks: tuple[Lorentzian, ...] = ()

    @property
    def background(self) -> Spectrum:
        return self.power_law + self.floor


class _Bands:
    """The measurement in a few hundred bands, narrow where it bends, with its levels near 1."""

    def __init__(self, measurement: Measurement, known: Array | None, smooth: Array | None = None) -> None:
        freqs, power, averages = measurement.freqs, measurement.power, measurement.averages
        travel = np.abs(np.diff(np.log(np.abs(freqs)))) / _FREQUENCY_STEP + (np.diff(np.sign(freqs)) != 0)
        if smooth is not None:
            bends = np.minimum(np.abs(np.diff(np.log(smooth))) / _LEVEL_STEP, 1)
            travel += bends * min(1, _MOST_BENDS / max(bends.sum(), 1))
        starts = np.append(0, 1 + np.flatnonzero(np.diff(np.append(0, np.cumsum(travel)) // 1)))
        self.bins = freqs
        self.averages = np.add.reduceat(averages, starts)

        def average(values: Array) -> Array:
            return np.add.reduceat(values * averages, starts) / self.averages

        self.freqs, banded = average(freqs), np.maximum(average(power), 1e-40 * power.max())
        self.unit = float(np.exp(np.log(banded).mean()))
        self.power = banded / self.unit
        self.known = np.zeros(len(starts)) if known is None else average(known) / self.unit
        self.pivot = float(np.exp(np.log(np.abs(self.freqs)).mean()))
        self.log_freqs = np.log(np.abs(self.freqs) / self.pivot)
        self.steps = average(np.gradient(freqs))

    def model(self, params: Array) -> tuple[Array, Array]:
        """The spectrum and its Jacobian.

        `params` holds log level, slope, log floor and log gain, and then each peak's centre, log width and log height.
        """
        level, slope, floor, gain = params[:4]
        sloped, scaled = np.exp(level - slope * self.log_freqs), np.exp(gain) * self.known
        columns = [sloped, -self.log_freqs * sloped, np.full(len(sloped), np.exp(floor)), scaled]
        total = sloped + np.exp(floor) + scaled
        for center, log_width, log_height in params[4:].reshape(-1, 3):
            detuning = (self.freqs - center) / np.exp(log_width)
            peak = np.exp(log_height) / (1 + detuning**2)
            flank = 2 * peak * detuning / (1 + detuning**2)
            columns += [flank / np.exp(log_width), flank * detuning, peak]
            total = total + peak
        return total, np.array(columns).T

    def residuals(self, model: Array) -> Array:
        """Deviance residuals: ±√(2n·(r − 1 − ln r)), for a band of n averages with r = measured / model."""
        ratio = self.power / model
        return np.sign(ratio - 1) * np.sqrt(2 * self.averages * np.maximum(ratio - 1 - np.log(ratio), 0))

    def explains(self, model: Array, where: Array) -> bool:
        squares = (self.residuals(model) ** 2 / (1 + self.averages / _MOST_AVERAGES))[where]
        # Narrow bands share data with their neighbours, which widens the scatter of the sum.
        return bool(squares.sum() < len(squares) + _FIT_SIGMAS * np.sqrt(2 * len(squares)))

    def optimise(self, params: Array, free: Array, *, most_gain: float = 0) -> tuple[Array, float]:
        """Fit the `free` parameters, and return all of them with the robust deviance."""
        low, high = np.full(len(params), _ABSENT), np.full(len(params), -_ABSENT)
        low[1], high[1], high[3] = 0, _MAX_SLOPE, most_gain
        # A floor that sank out of sight would have no gradient to come back by.
        low[2] = np.log(1e-3 * self.power.min())
        for first in range(4, len(params), 3):
            low[first], high[first] = min(self.freqs[0], 0), self.freqs[-1]
            low[first + 1] = np.log(np.interp(params[first], self.freqs, self.steps) / 4)
            high[first + 1] = np.log(self.freqs[-1])
        params = np.where(free, params.clip(low, high), params)

        # The optimiser asks for the residuals and the Jacobian at the same point.
        @lru_cache(maxsize=1)
        def tried(*values: float) -> tuple[Array, Array, Array]:
            params[free] = values
            model, derivatives = self.model(params)
            return self.residuals(model), model, derivatives

        def jacobian(values: Array) -> Array:
            residuals, model, derivatives = tried(*values)
            excess = self.power / model - 1
            near = np.abs(excess) < _EXACT
            slope = np.where(near, np.sqrt(self.averages), self.averages * excess / np.where(near, 1, residuals))
            return -derivatives[:, free] * (slope / model)[:, None]

        if free.any():
            result = scipy.optimize.least_squares(
                lambda values: tried(*values)[0].copy(),
                params[free],
                jacobian,
                bounds=(low[free], high[free]),
                loss="soft_l1",
                f_scale=_OUTLIER_SIGMAS,
                x_scale="jac",
                ftol=1e-4,
                max_nfev=40,
            )
            params[free] = result.x
        squares = self.residuals(self.model(params)[0]) ** 2
        return params, float(2 * _OUTLIER_SIGMAS**2 * (np.sqrt(1 + squares / _OUTLIER_SIGMAS**2) - 1).sum())

    def fit_background(self, *, free_gain: bool) -> tuple[Array, float]:
        rest = np.log(np.maximum(self.power - self.known, 0.1 * self.power))
        few = max(len(rest) // 8, 1)
        lowest = np.argsort(self.log_freqs)[:few]
        floor = np.sort(rest)[few]
        level = rest[lowest].mean() + 1.5 * self.log_freqs[lowest].mean()
        gain = -1.0 * free_gain
        sloped = self.optimise(np.array([level, 1.5, floor, gain]), np.array([True, True, True, free_gain]))
        flat = self.optimise(np.array([_ABSENT, 0, floor, gain]), np.array([False, False, True, free_gain]))
        return sloped if sloped[1] < flat[1] - _POWER_LAW_EVIDENCE else flat

    def to_params(self, fit: Fit) -> Array:
        def log(level: float) -> float:
            return max(np.log(level / self.unit), _ABSENT) if level else _ABSENT

        params = [log(float(fit.power_law(self.pivot))), fit.power_law.alpha, log(fit.floor.level), np.log(fit.gain)]
        for peak in fit.peaks:
            params += [peak.center, np.log(peak.half_width), log(peak.peak)]
        return np.array(params)

    def to_fit(self, params: Array) -> Fit:
        level, slope, floor, gain = map(float, params[:4])
        peaks = [
            Lorentzian(center=float(center), half_width=float(np.exp(width)), peak=float(np.exp(height)) * self.unit)
            for center, width, height in params[4:].reshape(-1, 3)
        ]
        power_law = PowerLaw(level=float(np.exp(level)) * self.unit * self.pivot**slope, alpha=slope)
        return Fit(power_law, White(level=float(np.exp(floor)) * self.unit), float(np.exp(gain)), tuple(peaks))


def fit_background(measurement: Measurement, known: Array | None = None, *, free_gain: bool = False) -> Fit:
    """Fit a power law and a floor beside `known`, which may be scaled down if `free_gain`."""
    bands = _Bands(measurement, known)
    return bands.to_fit(bands.fit_background(free_gain=free_gain)[0])


def fit_raised(measurement: Measurement, known: Array, fit: Fit) -> Fit | None:
    """A fit with `known` scaled up, if the stream holds much more than `fit` allows, and in the shape of `known`."""
    expected = known + fit.background(measurement.freqs)
    weights = measurement.averages * known / expected
    if (weights * measurement.power / expected).sum() <= _SURPLUS * weights.sum():
        return None
    bands = _Bands(measurement, known, expected)
    free = np.array([bool(fit.power_law.alpha)] * 2 + [True, False])
    start, deviance = bands.optimise(bands.to_params(fit), free)
    params, raised_deviance = bands.optimise(start + np.array([0, 0, 0, 1]), np.append(free[:3], True), most_gain=60)
    model, derivatives = bands.model(params)
    dominated = derivatives[:, 3] > model / 3
    is_better = raised_deviance < deviance - _PEAK_EVIDENCE and params[3] > np.log(_LEAST_GAIN)
    return bands.to_fit(params) if is_better and dominated.any() and bands.explains(model, dominated) else None


def fit_resonances(measurement: Measurement, smooth: Array, start: Fit, known: Array | None) -> Fit | None:
    """Improve on `start`, with `known` in place of a floor if given. None if such a model cannot explain the data."""
    lowest = _LEAKY_BINS * measurement.band[0]
    usable = np.abs(measurement.freqs) > lowest
    known = None if known is None else known[usable]
    bands = _Bands(measurement.above(lowest), known, smooth[usable])

    def improved(fit: Fit) -> tuple[Fit, float]:
        drifts = bool(fit.power_law.level)
        free = np.array([drifts, drifts, known is None, False] + [True] * (3 * len(fit.peaks)))
        params, deviance = bands.optimise(bands.to_params(fit), free)
        better = bands.to_fit(params)
        return replace(better, power_law=better.power_law if drifts else fit.power_law), deviance

    fit, deviance = improved(start)
    # A low or wide peak may only patch the background, and drift may only mimic a peak at DC. So try without each.
    for index in reversed(range(len(fit.peaks))):
        peak = fit.peaks[index]
        beneath = fit.background(peak.center) + (0 if known is None else np.interp(peak.center, bands.bins, known))
        if peak.peak < beneath or peak.half_width > _AS_WIDE_AS_A_FLOOR * measurement.samp_rate:
            trial = improved(replace(fit, peaks=fit.peaks[:index] + fit.peaks[index + 1 :]))
            fit, deviance = trial if trial[1] < deviance + _PEAK_EVIDENCE else (fit, deviance)
    if fit.power_law.level and any(abs(peak.center) < peak.half_width for peak in fit.peaks):
        trial = improved(replace(fit, power_law=PowerLaw(level=0, alpha=0)))
        fit = trial[0] if trial[1] < deviance + _POWER_LAW_EVIDENCE else fit
    return fit if bands.explains(bands.model(bands.to_params(fit))[0], np.ones(len(bands.freqs), bool)) else None
