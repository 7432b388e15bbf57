"""Putting the tones that the notch removes back into the picture, for the status and for fixed taps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._aliasing import aliased
from .._types import Array
from ..analysis.lines import line_part
from ..analysis.part import Part
from ..estimation.measurement import Measurement
from ..stages.report import Tone
from .job import Earlier, Job, JobProblem, scalar_problem

# A harmonic below this fraction of the strongest tone's power is not worth listing.
_FAINT = 1e-5


def tone_parts(tones: Sequence[Tone], measurement: Measurement) -> list[Part]:
    least, rate = _FAINT * max((tone.power for tone in tones), default=0), measurement.samp_rate
    freqs = [aliased(tone.freq, rate) for tone in tones]
    return [
        line_part(freq if measurement.is_complex else abs(freq), 0, tone.power, measurement)
        for freq, tone in zip(freqs, tones, strict=True)
        if tone.power > least
    ]


def measured_with(tones: list[Part], measurement: Measurement, freqs: Array) -> Array:
    """The spectrum is measured behind the stages. To show the input, each tone is put back at the nearest point."""
    measured, steps = np.interp(freqs, measurement.freqs, measurement.unreferenced.power), np.gradient(freqs)
    for tone in tones:
        nearest = np.abs(freqs - tone.center).argmin()
        measured[nearest] += tone.power / steps[nearest] / (1 if measurement.is_complex else 2)
    return np.asarray(measured)


def with_tones(job_problem: JobProblem, tones: list[Part]) -> JobProblem:
    """With the tones among its parts, in place of what the record still holds of them from before they were found."""
    if not tones or "part_kinds" not in job_problem.findings:
        return job_problem
    reach = job_problem.problem.samp_rate / 4096
    own = [
        (part, kind, is_kept)
        for part, kind, is_kept in zip(
            job_problem.parts, job_problem.findings["part_kinds"], job_problem.findings["part_kept"], strict=True
        )
        if kind != "lines" or all(abs(part.center - tone.center) > reach for tone in tones)
    ]
    parts, kinds, kept = zip(
        *sorted([*own, *((tone, "lines", False) for tone in tones)], key=lambda each: each[0].center), strict=True
    )
    columns = {f"part_{name}s": [getattr(part, name) for part in parts] for name in ("center", "width", "power")}
    return replace(
        job_problem,
        parts=parts,
        findings=job_problem.findings | columns | {"part_kinds": list(kinds), "part_kept": list(kept)},
    )


class WholeFilter(Job):
    """The problem that was posed behind the stages, as it stands in front of them."""

    def __init__(self, job_problem: JobProblem, tones: list[Part]) -> None:
        self._job_problem, self._tones = with_tones(job_problem, tones), tones

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        job_problem, problem = self._job_problem, self._job_problem.problem
        freqs: Array = np.unique(np.concatenate([problem.freqs, *(tone.nodes for tone in self._tones)]))
        freqs = freqs[(freqs >= problem.freqs[0]) & (freqs <= problem.freqs[-1])]
        spectra = problem.s_xx, problem.s_xy[:, 0], problem.power
        signal, cross, total = (np.interp(freqs, problem.freqs, each) for each in spectra)
        total += sum(tone.density(freqs) for tone in self._tones)
        return replace(
            job_problem,
            problem=replace(scalar_problem(measurement, freqs, signal, total, horizon), s_xy=cross[:, None]),
            noise_power=(job_problem.noise_power or 0) + sum(tone.power for tone in self._tones),
            parts=[*job_problem.parts, *self._tones],
        )
