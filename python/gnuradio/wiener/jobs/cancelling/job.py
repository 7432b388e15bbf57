"""The cancelling job: predict the primary stream from the witnesses, and subtract.

The measurement is of what a reference filter leaves of the primary (see `estimation/coupling.py`), so the problem that
is posed is that of a correction, and the taps are the reference plus its solution.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._sums import weighted_sum
from ..._types import Array
from ...estimation.measurement import Measurement
from ...fir.engine import padded
from ...solver.design import Design, fir_response
from ...solver.problem import Problem
from ...solver.report import Report
from ..job import Earlier, Job, JobProblem, JobSolution, nodes
from .diagnosis import explained_shares, leads
from .offsets import have_offsets, slow_noise_in_means
from .spectra import RIDGE, interpolate, unexplained, usual_gains
from .tracking import tracker_parameters
from .weighting import error_spectrum_of, quiet_band_weights, unweighted_report, weighted_problem

# Where a witness is so faint that it would take this many times the usual power gain to matter, it is trusted less.
_LARGEST_GAIN = 30.0
# The penalty on the drive, relative to the actuator's largest power gain: it is not pushed where it cannot act.
_EFFORT = 1e-6
# Any two drifts look related, and this many of the lowest bins hold little else.
DRIFTING_BINS = 2.5
# A correction is real if the error falls by the fraction (2·terms + this) / the number of independent values.
_BY_CHANCE = 12
# A correction that leaves less than this fraction of the residual becomes part of the reference.
_REBASE_RATIO = 0.9
# A witness may be late if the non-causal error is below this fraction of the causal one.
_LATE_RATIO = 0.7
_NO_TRACKING = "with an actuator, the taps follow a moving coupling only from solve to solve; a short memory helps"


def unrelated(witness: int) -> str:
    """The cause of the warning that this witness is of no use."""
    return f"unrelated {witness}"


def too_late(witness: int, delay: int) -> str:
    return f"witness {witness} hears the noise after the primary does, too late to cancel it all; set delay={delay}"


class Cancel(Job):
    """With an `actuator`, the result is the drive that cancels when it is added through that response.

    The tracker gets `most_taps` if the length `is_fixed`, and otherwise as many of them as the coupling needs.
    Of the block's `delay`, the taps see only their `own_delay`.
    """

    def __init__(
        self, actuator: Callable[[Array], Array] | None, delay: int, own_delay: int, most_taps: int, is_fixed: bool
    ) -> None:
        self._actuator, self.has_actuator = actuator, actuator is not None
        self._delay, self._own_delay = delay, own_delay
        self._tracker_lengths = most_taps if is_fixed else own_delay, most_taps

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        residual = measurement.above(DRIFTING_BINS * measurement.band[0])
        freqs = nodes(residual)
        density = interpolate(residual, freqs)
        primary, diagonal = density[:, 0, 0].real, np.arange(density.shape[1] - 1)
        powers = density[:, 1:, 1:][:, diagonal, diagonal].real
        # Witnesses come in any units. Each is brought to the primary's level, so that one preconditioner suits all.
        alive = powers.min(axis=0) > 0
        scales = np.sqrt(np.median(primary[:, None] / np.where(alive, powers, np.inf), axis=0))
        faint = np.outer(unexplained(density), 1 / (_LARGEST_GAIN * usual_gains(residual) + 1e-300) * alive)
        s_yy = density[:, 1:, 1:] * np.outer(scales, scales)
        s_xy = density[:, 1:, 0] * scales
        s_yy[:, diagonal, diagonal] = np.where(alive, (powers * (1 + RIDGE) + faint) * scales**2, primary[:, None])
        if self._actuator is not None:
            gain = self._actuator(freqs)
            s_yy *= (np.abs(gain) ** 2 + _EFFORT * np.abs(gain).max() ** 2)[:, None, None]
            s_xy *= gain.conj()[:, None]
        averages = np.interp(freqs, residual.freqs, residual.averages / np.gradient(residual.freqs))
        problem = Problem(
            freqs, s_yy, s_xy, primary, residual.samp_rate, 0, residual.is_complex, residual.band, averages
        )
        shares = explained_shares(residual.unreferenced)
        warnings = {}
        for number, (share, is_alive) in enumerate(zip(shares, alive, strict=True), 1):
            if not share and is_alive:
                warnings[unrelated(number)] = f"witness {number} explains nothing of the primary"
            elif not share:
                warnings[f"dead {number}"] = f"witness {number} is dead"
        findings = {"witness_shares": shares, "notes": [_NO_TRACKING] if self.has_actuator else []}
        weighted = weighted_problem(problem, np.interp(freqs, residual.freqs, quiet_band_weights(residual)))
        finish = partial(self._finish, measurement, residual, problem, weighted, scales, earlier.memo)
        return JobProblem(weighted, findings, warnings, finish=finish)

    def _finish(
        self,
        whole: Measurement,
        residual: Measurement,
        problem: Problem,
        weighted: Problem,
        scales: Array,
        had_offset: Array | None,
        answer: JobSolution,
    ) -> JobSolution:
        assert residual.reference is not None
        report, correction = answer.design.report, answer.rows * scales[:, None]
        before = float((weighted.widths * weighted.s_xx).sum())
        # Fitted to noise, each term takes about two values' worth off the error, and puts as much on that of new data.
        values = residual.averages.sum() * residual.sides
        by_chance = before * (2 * report["order"] * len(scales) + _BY_CHANCE) / values
        is_real = before - weighted_sum(error_spectrum_of(weighted, answer.rows), weighted.widths) > by_chance
        if not (is_real or any(explained_shares(residual))):
            correction = 0 * correction[:, :1]
        length = max(correction.shape[1], residual.reference.shape[1])
        rows = padded(residual.reference, length) - padded(np.vstack([0 * correction[0], correction]), length)
        rebase = is_real and report["predicted_error"] < _REBASE_RATIO * before
        if weighted is not problem:
            report = unweighted_report(report, problem, correction / np.where(scales > 0, scales, 1)[:, None])
        if self._actuator is not None:
            rows = np.vstack([0 * rows[0], rows[1:]])
        has_offset = have_offsets(rows, whole, residual.unreferenced, had_offset, self._actuator)
        offsets = (whole.mean[1:] - slow_noise_in_means(residual.unreferenced, ~has_offset)) * has_offset
        warnings = answer.warnings | self._lateness(residual, report)
        design = self._describe(
            replace(answer.design, report=report), -rows[1:], residual.unreferenced, list(warnings.values())
        )
        error, bias = report["predicted_error"], -(rows[1:].sum(axis=1) * offsets).sum()
        design = replace(design, bias=-bias.item())
        parameters = (
            None
            if self._actuator
            else tracker_parameters(-rows[1:], residual, error, offsets, bool(rebase), self._tracker_lengths)
        )
        return JobSolution(design, rows, bias, warnings, parameters, memo=has_offset)

    def _lateness(self, residual: Measurement, report: Report) -> dict[str, str]:
        if report["noncausal_error"] > _LATE_RATIO * report["predicted_error"] or not any(found := leads(residual)):
            return {}
        return {"late": too_late(1 + found.index(max(found)), self._delay + max(found))}

    def _describe(self, design: Design, coupling: Array, primary: Measurement, warnings: list[str]) -> Design:
        """The design of the whole coupling, in the streams' own units, from that of the correction."""

        def curves(report: Report) -> dict[str, Array]:
            freqs = report["freqs"]
            response = fir_response(coupling[0], freqs, design.samp_rate)
            s_yy, s_xy = (np.interp(freqs, primary.freqs, np.abs(primary.density[:, 1, i])) for i in (1, 0))
            return {"gain": np.abs(response), "phase": np.angle(response), "s_yy": s_yy, "s_xy": s_xy}

        facts = {"ntaps": coupling.shape[1], "delay": self._delay, "warnings": warnings}
        report = design.report.amended(facts, {("s_yy", "s_xy", "gain", "phase"): curves})
        return replace(
            design, taps=coupling[0] if len(coupling) == 1 else coupling, horizon=-self._own_delay, report=report
        )
