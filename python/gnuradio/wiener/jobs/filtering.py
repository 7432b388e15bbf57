"""The filtering jobs: given the signal's spectrum, given the noise's, or given neither."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array
from ..analysis.fit import Fit, fit_background, fit_peaks
from ..analysis.refine import as_measured, find_lines, refine
from ..estimation.measurement import Measurement
from ..models import grid
from ..models.spectra import Density, Lorentzian, PowerLaw, evaluate
from ..solver.problem import Problem
from .job import Job, Posed, extend, nodes, offset_as_drift, scalar_problem

# The claim is questioned once the measurement refutes this share of its power.
_REFUTED_SHARE = 0.15
_LEAKY_BINS = 6.5
_EXCESS_EVIDENCE = 20.0


def tabulate_model(name: str, model: Density, samp_rate: float, is_complex: bool) -> tuple[Array, Array]:
    freqs = grid.resolve(
        lambda f: evaluate(name, model, f), grid.LOWEST_FRACTION * samp_rate, samp_rate / 2, signed=is_complex
    )
    return freqs, evaluate(name, model, freqs)


class _ModelJob(Job):
    def __init__(self, name: str, model: Density) -> None:
        self._name, self._model = name, model
        self._tabulated_for: tuple[float, bool] | None = None

    def _tabulate(self, measurement: Measurement) -> tuple[Array, Array, Array]:
        """The problem's frequencies, the model at those, and the model as the estimator would see it."""
        if self._tabulated_for != (stream := (measurement.samp_rate, measurement.is_complex)):
            self._table, self._tabulated_for = tabulate_model(self._name, self._model, *stream), stream
        freqs = nodes(measurement, self._table[0])
        return freqs, evaluate(self._name, self._model, freqs), as_measured(measurement, *self._table)


class KnownSignal(_ModelJob):
    """The noise is whatever the model leaves of the measurement."""

    def __init__(self, model: Density) -> None:
        super().__init__("signal", model)

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, *, afresh: bool) -> Posed:
        freqs, signal, stated = self._tabulate(measurement)
        if afresh:
            self._fit = self._fit_beside(measurement, stated)
        claimed = stated * self._fit.gain
        allowed = np.minimum(refine(measurement, claimed, only_down=True), claimed) if self._doubted else claimed
        noise = refine(measurement, self._fit.background(measurement.freqs), allowed)
        kept = self._fit.gain * np.divide(allowed, claimed, out=np.ones(len(claimed)), where=claimed > 0)
        signal = signal * np.interp(freqs, measurement.freqs, kept)
        share = self._fit.gain * _power_share(measurement, allowed, claimed)
        if self._doubted:
            # A model wider than a tone is refuted beside the tone, but the tone is still the signal.
            tones = np.zeros(len(noise))
            for bins in find_lines(measurement, noise):
                if stated[bins].max() > 0.2 * stated.max():
                    tones[bins] = np.maximum(noise[bins] - noise[bins.stop], 0)
            signal, noise = signal + np.interp(freqs, measurement.freqs, tones), noise - tones
            share = min(share + _power_share(measurement, tones, stated), 1.0)
        noise = extend(measurement, noise, freqs, self._fit)
        warnings = {}
        if share < 1 - _REFUTED_SHARE:
            warnings["claim"] = f"the stream holds at most {share:.2%} of the modelled signal; the claim was lowered"
        findings = {"signal_share": share, "slope": self._fit.power_law.alpha}
        return Posed(_in_noise(measurement, freqs, signal, noise, horizon, ntaps), findings, warnings)

    def _fit_beside(self, measurement: Measurement, claimed: Array) -> Fit:
        """Trust the model's level unless the stream holds less: on real noise, a free level would absorb misfit."""
        allowed = refine(measurement, claimed, only_down=True)
        self._doubted = _power_share(measurement, allowed, claimed) < 1 - _REFUTED_SHARE
        return fit_background(measurement, claimed, free_gain=self._doubted)


class KnownNoise(_ModelJob):
    """The signal is the excess of the measurement over the model."""

    def __init__(self, model: Density) -> None:
        super().__init__("noise", model)

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, *, afresh: bool) -> Posed:
        # Drift leaks into the lowest bins, and would pass for an enormous signal.
        lowest = measurement.band[0]
        first, later = evaluate("noise", self._model, np.array([lowest, 4 * lowest]))
        if noise_drifts := first > 3 * later:
            measurement = measurement.above(_LEAKY_BINS * lowest)
        freqs, noise, expected = self._tabulate(measurement)
        expected = np.maximum(expected, 1e-12 * measurement.power)
        if afresh:
            # Beside noise that does not drift, a power law can only be signal.
            slope = PowerLaw(level=0, alpha=0)
            if not noise_drifts and (fitted := fit_background(measurement, expected).power_law).alpha > 0.3:
                slope = fitted
            self._fit = replace(fit_peaks(measurement, expected + slope(measurement.freqs)), power_law=slope)
        # Corrections are factors, so they need something to start from.
        seed = 1e-6 * np.minimum(expected, np.median(expected))
        guess = _density(self._fit.peaks, measurement.freqs) + self._fit.power_law(measurement.freqs) + seed
        # Here a false alarm is not a ripple in the noise but a signal, as strong as the noise is there.
        excess = refine(measurement, guess, expected, evidence=_EXCESS_EVIDENCE)
        signal = (
            np.interp(freqs, measurement.freqs, excess)
            if noise_drifts
            else extend(measurement, excess, freqs, self._fit)
        )
        signal = np.maximum(signal - 10 * np.interp(freqs, measurement.freqs, seed), 0)
        noise = np.maximum(noise, 1e-12 * np.interp(freqs, measurement.freqs, measurement.power))
        warnings = {} if signal.any() else {"empty": "the stream holds nothing above the noise model; the output is 0"}
        return Posed(
            _in_noise(measurement, freqs, signal, noise, horizon, ntaps),
            _describe(self._fit.peaks + self._fit.lines),
            warnings,
        )


class Peaks(Job):
    """The signal is the peaks above a power law and a floor, or those of them within `band` Hz."""

    def __init__(self, band: tuple[float, float] | None) -> None:
        self._band = band

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, *, afresh: bool) -> Posed:
        if afresh:
            self._fit = fit_peaks(measurement)
        fit, bins = self._fit, measurement.freqs
        wanted = tuple(peak for peak in fit.peaks + fit.lines if self._is_wanted(peak, measurement))
        peaks = _density(tuple(peak for peak in fit.peaks if peak in wanted), bins)
        rest = fit.background(bins) + _density(tuple(peak for peak in fit.peaks if peak not in wanted), bins)
        smooth = refine(measurement, rest + peaks)
        # A peak need not be Lorentzian: near its centre, all that stands above the rest belongs to it.
        near, steps = np.zeros(len(bins), bool), np.gradient(bins)
        for peak in wanted + tuple(line for line in fit.lines if line not in wanted):
            near[np.abs(bins - peak.center) < np.maximum(3 * peak.half_width, 5 * steps)] = peak in wanted
        share = np.where(near, np.maximum(1 - rest / smooth, 0), peaks / np.maximum(smooth, rest + peaks))
        freqs = nodes(measurement)
        signal = np.interp(freqs, bins, share * smooth)
        noise = extend(measurement, np.maximum(1 - share, 1e-12) * smooth, freqs, fit)
        where = "" if self._band is None else " from {:g} to {:g} Hz".format(*self._band)
        warnings = {} if wanted else {"empty": f"no peak stands above the noise{where}; the output is 0"}
        findings = {"slope": fit.power_law.alpha, **_describe(wanted)}
        return Posed(_in_noise(measurement, freqs, signal, noise, horizon, ntaps), findings, warnings)

    def _is_wanted(self, peak: Lorentzian, measurement: Measurement) -> bool:
        if self._band is not None and not self._band[0] <= peak.center <= self._band[1]:
            return False
        # A hump that reaches DC or the band's edge is a bend in the background, and a low one is a ripple in it.
        room = min(abs(peak.center), np.inf if measurement.is_complex else measurement.samp_rate / 2 - peak.center)
        return bool(peak.half_width < 0.6 * room and peak.peak > 0.5 * self._fit.background(peak.center))


def _in_noise(
    measurement: Measurement, freqs: Array, signal: Array, noise: Array, horizon: float, ntaps: int
) -> Problem:
    """When filtering, an offset that the spectra do not account for is noise."""
    total = signal + noise
    return scalar_problem(
        measurement, freqs, signal, total + offset_as_drift(measurement, freqs, total, ntaps), horizon
    )


def _power_share(measurement: Measurement, part: Array, whole: Array) -> float:
    widths = grid.trapezoid_weights(measurement.freqs)
    return min(float((widths * part).sum() / (widths * whole).sum()), 1.0) if whole.any() else 1.0


def _density(peaks: tuple[Lorentzian, ...], freqs: Array) -> Array:
    return sum((peak(freqs) for peak in peaks), np.zeros(len(freqs)))


def _describe(peaks: tuple[Lorentzian, ...]) -> dict[str, Any]:
    peaks = tuple(sorted(peaks, key=lambda peak: peak.center))
    return {
        "peak_centers": [peak.center for peak in peaks],
        "peak_half_widths": [peak.half_width for peak in peaks],
        "peak_heights": [peak.peak for peak in peaks],
    }
