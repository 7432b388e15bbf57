"""Filtering with a model of the signal: the noise is whatever the model leaves of the measurement.

The model's level is trusted unless the stream plainly holds less, which would make an amplifier, or plainly holds much
more of the same shape. On real noise, a level that was always free would absorb the misfit of the background.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..analysis.decompose import decompose
from ..analysis.fit import Fit, fit_background, fit_raised
from ..analysis.refine import find_lines, refine
from ..estimation.change import SEGMENTS_TO_RELEARN
from ..estimation.measurement import Measurement
from ..models.spectra import Density, evaluate
from .job import Earlier, JobProblem, ModelJob, extend, in_noise, nodes

# The model is questioned once the measurement supports less than this fraction of its power.
_BORNE_OUT = 0.85
# A tone counts as the modelled signal where the model is at least this fraction of its peak density.
_NEAR_TOP = 0.2
# As a fraction of the lowest measured density. It stands in where the analysis has left no noise at all.
_LEAST_NOISE = 1e-3


@dataclass(frozen=True)
class _Level:
    """What a costly fit says of the model's level."""

    fit: Fit
    is_doubted: bool
    # The stream's strongest peak, if the model misses it.
    peak_elsewhere: float | None = None


class KnownSignal(ModelJob):
    """`given_at` is the stream's position when the model was set, if it was running by then."""

    def __init__(self, model: Density, given_at: int | None = None) -> None:
        super().__init__("signal", model)
        self._given_at = given_at

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        stated = self._as_measured(measurement)
        level: _Level = earlier.memo if earlier.is_alike else _judge_level(measurement, stated)
        fit = level.fit
        if (level.is_doubted or fit.gain > 1) and self._is_newer_than(measurement):
            return replace(self._on_trust(measurement, horizon, ntaps), memo=level)
        freqs = nodes(measurement, self._tabulated(measurement)[0])
        claimed = stated * fit.gain
        allowed = np.minimum(refine(measurement, claimed, only_down=True), claimed) if level.is_doubted else claimed
        noise: Array = refine(measurement, fit.background(measurement.freqs), allowed)
        kept = fit.gain * np.divide(allowed, claimed, out=np.ones(len(claimed)), where=claimed > 0)
        signal: Array = evaluate("signal", self._model, freqs) * np.interp(freqs, measurement.freqs, kept)
        share = fit.gain * _power_share(measurement, allowed, claimed)
        if level.is_doubted:
            # A model wider than a tone is refuted beside the tone, but the tone is still the signal.
            tones = np.zeros(len(noise))
            for bins in find_lines(measurement, noise):
                if stated[bins].max() > _NEAR_TOP * stated.max():
                    tones[bins] = np.maximum(noise[bins] - noise[bins.stop], 0)
            signal, noise = signal + np.interp(freqs, measurement.freqs, tones), noise - tones
            share = min(share + _power_share(measurement, tones, stated), 1.0)
        job_problem = in_noise(measurement, freqs, signal, extend(measurement, noise, freqs, fit), horizon, ntaps)
        findings = {"signal_share": min(share, 1.0), "slope": fit.power_law.alpha}
        return replace(job_problem, memo=level).with_findings(findings, _warnings(share, level.peak_elsewhere))

    def _is_newer_than(self, measurement: Measurement) -> bool:
        """Whether the record still holds samples from before the model, which the estimator may yet find outdated."""
        if self._given_at is None:
            return False
        patience = min(measurement.samples, SEGMENTS_TO_RELEARN * measurement.segment_length)
        # Positions start again from 0 when the graph is restarted.
        given_at = self._given_at if measurement.position >= self._given_at else 0
        return measurement.position - given_at < patience

    def _on_trust(self, measurement: Measurement, horizon: float, ntaps: int) -> JobProblem:
        """The humps in the old record may be the old signal, so only the rest of it is taken for noise."""
        found = decompose(measurement)
        noises = [part for part in found.parts if part.kind != "humps" or part.is_slow]
        freqs = nodes(measurement, self._tabulated(measurement)[0], *(part.nodes for part in noises))
        least = np.full(len(freqs), _LEAST_NOISE * measurement.power.min())
        noise = sum((part.density(freqs) for part in noises), least)
        job_problem = in_noise(measurement, freqs, evaluate("signal", self._model, freqs), noise, horizon, ntaps)
        return job_problem.with_findings({"signal_share": 1.0, "slope": found.slope}, {}, noises)


def _judge_level(measurement: Measurement, stated: Array) -> _Level:
    allowed = refine(measurement, stated, only_down=True)
    if _power_share(measurement, allowed, stated) >= _BORNE_OUT:
        fit = fit_background(measurement, stated)
        return _Level(fit_raised(measurement, stated, fit) or fit, is_doubted=False)
    peaks = [part for part in decompose(measurement).parts if part.kind in ("humps", "lines") and not part.is_slow]
    strongest = max(peaks, key=lambda part: part.power, default=None)
    is_missed = strongest and np.interp(strongest.center, measurement.freqs, stated) < stated.max() / 2
    fit = fit_background(measurement, stated, free_gain=True)
    return _Level(fit, is_doubted=True, peak_elsewhere=strongest.center if strongest and is_missed else None)


def _warnings(share: float, peak_elsewhere: float | None) -> dict[str, str]:
    if share > 1:
        return {
            "level": f"the stream holds about {share:.3g} times the modelled signal, in the same shape, and all of "
            "that is kept; raise the level of signal to match"
        }
    if share >= _BORNE_OUT:
        return {}
    cure = "lower the level of signal to match"
    if peak_elsewhere is not None:
        cure = f"its strongest peak is at {peak_elsewhere:.5g} Hz, so move signal there, or give no model"
    return {"claim": f"the stream holds at most {share:.2%} of the modelled signal, and only that is kept; {cure}"}


def _power_share(measurement: Measurement, part: Array, whole: Array) -> float:
    return min(measurement.integrate(part) / measurement.integrate(whole), 1.0) if whole.any() else 1.0
