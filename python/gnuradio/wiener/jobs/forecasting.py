"""The forecasting job: the stream is its own signal."""

from ..analysis.fit import fit_background
from ..analysis.refine import refine
from ..estimation.measurement import Measurement
from ..stages.settings import Settings
from .designer import JobDesigner
from .job import Earlier, Job, JobProblem, extend, nodes, offset_as_drift, scalar_problem


class ForecastDesigner(JobDesigner):
    name = "forecast"

    def job(self, settings: Settings, position: int | None = None) -> Job:
        return Forecast()


class Forecast(Job):
    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        fit = earlier.memo if earlier.is_alike else fit_background(measurement)
        freqs = nodes(measurement)
        spectrum = extend(measurement, refine(measurement, fit.background(measurement.freqs)), freqs, fit)
        spectrum += offset_as_drift(measurement, freqs, spectrum, ntaps)
        problem = scalar_problem(measurement, freqs, spectrum, spectrum, horizon)
        return JobProblem(problem, {"slope": fit.power_law.alpha}, memo=fit)
