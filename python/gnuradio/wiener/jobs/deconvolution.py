"""Wiener deconvolution: estimating the signal x before a sensor, from y = G·x + n.

Another job splits the spectrum of y into the signal as it is heard, S = |G|²·S_xx, and the noise. Then S_xy = S / G.
"""

from dataclasses import replace

import numpy as np

from .._types import Array
from ..estimation.measurement import Measurement
from ..models.grid import LOWEST_FRACTION, resolve
from ..stages.settings import Response
from .job import Earlier, Job, JobProblem
from .response import ResponseLike, as_response

# Tikhonov regularisation: below this fraction of its peak gain a sensor counts as deaf. Single precision leaves little
# to recover there, and an exact zero would have no inverse.
_DEAF = 1e-4


def sensor_response(given: ResponseLike, samp_rate: float, is_complex: bool) -> Response:
    gain = as_response("response", given, samp_rate, is_complex)
    freqs = resolve(gain, LOWEST_FRACTION * samp_rate, samp_rate / 2, signed=is_complex)
    if not (peak := np.abs(gain(freqs)).max()):
        raise ValueError("response must not be 0 at every frequency")

    def inverse(at: Array) -> Array:
        relative = gain(at) / peak
        return np.asarray(relative.conj() / (np.abs(relative) ** 2 + _DEAF**2) / peak)

    return Response(gain, inverse, float(np.abs(inverse(freqs)).max()))


class Deconvolution(Job):
    def __init__(self, as_heard: Job, response: Response) -> None:
        self._as_heard, self._response = as_heard, response

    def scaled(self, factor: float) -> Job:
        return Deconvolution(self._as_heard.scaled(factor), self._response)

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        job_problem = self._as_heard.pose(measurement, horizon, ntaps, earlier)
        heard, inverse = job_problem.problem, self._response.inverse(job_problem.problem.freqs)
        problem = replace(heard, s_xy=heard.s_xy * inverse[:, None], s_xx=heard.s_xx * np.abs(inverse) ** 2)
        # The error of the input itself, E|y − x|², gains the sensor's distortion.
        is_in_record = np.abs(heard.freqs) > measurement.samp_rate / measurement.samples / 2
        distortion = float((heard.widths * heard.s_xx * np.abs(inverse - 1) ** 2)[is_in_record].sum())
        # The burst tracker estimates the signal as it is heard, so it has no part in this.
        return replace(
            job_problem, problem=problem, noise_power=(job_problem.noise_power or 0) + distortion, burst_settings=None
        )
