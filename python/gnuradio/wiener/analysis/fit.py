"""Likelihood fits to a measured spectrum: a power law, a floor, and peaks above them."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from .._types import Array
from ..estimation.measurement import Measurement
from ..models.spectra import Lorentzian, PowerLaw, Spectrum, White
from .refine import find_lines, refine

_MAX_SLOPE = 6.0
_MAX_PEAKS = 8
# The falls in deviance that earn a power law, and a peak, their place.
_POWER_LAW_EVIDENCE = 12.0
_PEAK_EVIDENCE = 40.0
# A misfit beyond this many standard deviations counts for less and less.
_OUTLIER = 3.0


@dataclass(frozen=True)
class Fit:
    """``background + gain·known + peaks``, where the known part is the caller's."""

    power_law: PowerLaw
    floor: White
    gain: float = 1.0
    peaks: tuple[Lorentzian, ...] = ()
    # Peaks too narrow to be resolved, which have the window's shape rather than their own.
    lines: tuple[Lorentzian, ...] = ()

    @property
    def background(self) -> Spectrum:
        return self.power_law + self.floor


class _Bands:
    """The measurement in a few hundred bands, narrow where it bends, with its levels near 1."""

    def __init__(self, measurement: Measurement, known: Array | None, smooth: Array | None = None) -> None:
        freqs, power, averages = measurement.freqs, measurement.power, measurement.averages
        travel = np.abs(np.diff(np.log(np.abs(freqs)))) / 0.08 + (np.diff(np.sign(freqs)) != 0)
        if smooth is not None:
            bends = np.minimum(np.abs(np.diff(np.log(smooth))) / 0.2, 1)
            travel += bends * min(1, 400 / max(bends.sum(), 1))
        starts = np.append(0, 1 + np.flatnonzero(np.diff(np.append(0, np.cumsum(travel)) // 1)))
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
        """The spectrum and its derivatives by log level, slope, log floor, log gain and each peak's three numbers."""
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
        return total, np.stack(columns, axis=1)

    def misfit(self, model: Array) -> Array:
        """The signed root of each band's Whittle deviance."""
        ratio = self.power / model
        return np.sign(ratio - 1) * np.sqrt(2 * self.averages * np.maximum(ratio - 1 - np.log(ratio), 0))

    def optimise(self, params: Array, free: Array) -> tuple[Array, float]:
        """Fit the `free` parameters, and return all of them with the robust deviance."""
        low, high = np.full(len(params), -120.0), np.full(len(params), 120.0)
        low[1], high[1], high[3] = 0, _MAX_SLOPE, 0
        # A floor that sank out of sight would have no gradient to come back by.
        low[2] = np.log(1e-3 * self.power.min())
        for first in range(4, len(params), 3):
            low[first], high[first] = self.freqs[0], self.freqs[-1]
            low[first + 1] = np.log(np.interp(params[first], self.freqs, self.steps) / 4)
            high[first + 1] = np.log(self.freqs[-1])
        params = np.where(free, params.clip(low, high), params)

        def with_free(values: Array) -> Array:
            params[free] = values
            return params

        def jacobian(values: Array) -> Array:
            model, derivatives = self.model(with_free(values))
            misfit, excess = self.misfit(model), self.power / model - 1
            near = np.abs(excess) < 1e-4
            slope = np.where(near, np.sqrt(self.averages), self.averages * excess / np.where(near, 1, misfit))
            return -derivatives[:, free] * (slope / model)[:, None]

        if free.any():
            result = scipy.optimize.least_squares(
                lambda values: self.misfit(self.model(with_free(values))[0]),
                params[free],
                jacobian,
                bounds=(low[free], high[free]),
                loss="soft_l1",
                f_scale=_OUTLIER,
                x_scale="jac",
                ftol=1e-4,
                max_nfev=40,
            )
            with_free(result.x)
        squares = self.misfit(self.model(params)[0]) ** 2
        return params, float(2 * _OUTLIER**2 * (np.sqrt(1 + squares / _OUTLIER**2) - 1).sum())

    def fit_background(self, *, free_gain: bool) -> tuple[Array, float]:
        rest = np.log(np.maximum(self.power - self.known, 0.1 * self.power))
        few = max(len(rest) // 8, 1)
        lowest = np.argsort(self.log_freqs)[:few]
        floor = np.sort(rest)[few]
        level = rest[lowest].mean() + 1.5 * self.log_freqs[lowest].mean()
        gain = -1.0 * free_gain
        sloped = self.optimise(np.array([level, 1.5, floor, gain]), np.array([True, True, True, free_gain]))
        flat = self.optimise(np.array([-120.0, 0, floor, gain]), np.array([False, False, True, free_gain]))
        return sloped if sloped[1] < flat[1] - _POWER_LAW_EVIDENCE else flat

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


def fit_peaks(measurement: Measurement, known: Array | None = None) -> Fit:
    """Add peaks while the data demands them, above `known` or else above a fitted background."""
    guess = fit_background(measurement).background(measurement.freqs) if known is None else known
    freqs, smooth, density, lines = measurement.freqs, refine(measurement, guess), measurement.density.copy(), []
    for bins in find_lines(measurement, smooth):
        beside = (smooth[bins.start - 1] + smooth[bins.stop]) / 2
        if known is None or smooth[bins].sum() > 3 * known[bins].sum():
            center, half_width = np.average(freqs[bins], weights=smooth[bins]), np.gradient(freqs)[bins].mean() / 2
            lines.append(Lorentzian(center=float(center), half_width=float(half_width), peak=float(smooth[bins].max())))
            # The tails of a Lorentzian would not fit, and the misfit would pass for more peaks.
            smooth[bins] = density[bins] = beside
    bands = _Bands(replace(measurement, density=density), known, smooth)
    if known is None:
        # With every band given about the same say, a strong peak cannot drag the first background off the slope.
        level = copy.copy(bands)
        level.averages = np.minimum(bands.averages, 20)
        params = level.fit_background(free_gain=False)[0]
    else:
        params = np.array([-120.0, 0, -120, 0])
    deviance = bands.optimise(params, np.zeros(4, bool))[1]
    fits_background = known is None

    def optimise(params: Array) -> tuple[Array, float]:
        return bands.optimise(params, np.array([fits_background] * 3 + [False] + [True] * (len(params) - 4)))

    open_bands = np.ones(len(bands.freqs), bool)
    for _ in range(_MAX_PEAKS + 4):
        model = bands.model(params)[0]
        significant = open_bands & (np.convolve(bands.misfit(model), [0.4, 0.8, 0.4], "same") > 3.5)
        if not significant.any() or len(params) == 4 + 3 * _MAX_PEAKS:
            break
        # The tallest first: a wide band is measured so well that the slightest misfit there is the most significant.
        at = int(np.where(significant, bands.power / model, 0).argmax())
        start = _first_guess(bands, np.maximum(bands.power - model, 1e-3 * model), at)
        trial, trial_deviance = optimise(np.append(params, start))
        if trial_deviance < deviance - _PEAK_EVIDENCE:
            params, deviance = trial, trial_deviance
        else:
            open_bands &= np.abs(bands.freqs - start[0]) > np.exp(start[1])
        open_bands[at] = False
    # A peak may have been credited with what was really a better fit of the rest.
    for first in range(len(params) - 3, 3, -3):
        trial, trial_deviance = optimise(np.delete(params, slice(first, first + 3)))
        if trial_deviance < deviance + _PEAK_EVIDENCE:
            params, deviance = trial, trial_deviance
    return replace(bands.to_fit(optimise(params)[0]), lines=tuple(lines))


def _first_guess(bands: _Bands, excess: Array, at: int) -> Array:
    """The centre, log half width and log height of the hump around band `at`."""
    below = np.flatnonzero(excess < excess[at] / 2)
    left, right = max(below[below < at], default=0), min(below[below > at], default=len(excess) - 1)
    half_width = max((bands.freqs[right] - bands.freqs[left]) / 2.5, bands.steps[at])
    return np.array([bands.freqs[at], np.log(half_width), np.log(excess[at])])
