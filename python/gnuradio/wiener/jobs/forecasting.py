"""The forecasting job: the stream is its own signal."""

from ..analysis.fit import fit_background
from ..analysis.refine import refine
from ..estimation.measurement import Measurement
from .job import Job, Posed, extend, nodes, offset_as_drift, scalar_problem


class Forecast(Job):
    def pose(self, measurement: Measurement, horizon: float, ntaps: int, *, afresh: bool) -> Posed:
        if afresh:
            self._fit = fit_background(measurement)
        freqs = nodes(measurement)
        spectrum = extend(measurement, refine(measurement, self._fit.background(measurement.freqs)), freqs, self._fit)
        spectrum += offset_as_drift(measurement, freqs, spectrum, ntaps)
        problem = scalar_problem(measurement, freqs, spectrum, spectrum, horizon)
        return Posed(problem, {"slope": self._fit.power_law.alpha})
