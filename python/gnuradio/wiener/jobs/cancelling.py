"""The cancelling job: predict the primary stream from the witnesses, and subtract.

The measurement is of what a reference filter leaves of the primary (see `estimation/coupling.py`), so the problem that
is posed is that of a correction, and the taps are the reference plus its solution.
"""

import bisect
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.ndimage

from .._sums import weighted_sum
from .._types import Array
from ..estimation.measurement import Measurement
from ..fir.engine import padded
from ..solver.design import Design, fir_response
from ..solver.problem import Problem, divide, quadratic
from ..solver.report import Report
from ..solver.toeplitz import solve_toeplitz
from ..stages.coupling.stage import WHITENER_LENGTH, CouplingParameters, prior_of, with_room
from .diagnosis import explained_shares, leads
from .job import Earlier, Job, JobProblem, JobSolution, nodes

# Noise added to each witness, relative to its own spectrum, so that duplicates stay solvable.
RIDGE = 1e-9
# Where a witness is so faint that it would take this many times the usual power gain to matter, it is trusted less.
_LARGEST_GAIN = 30.0
# The same for the drive, relative to the actuator's largest gain: it is not pushed where it cannot act.
_EFFORT = 1e-6
# A band is quiet where the primary's density is below this fraction of the error's mean density.
_QUIET_BAND = 0.1
# The weights are smoothed over this many bins, since rough ones would call for long taps.
_SMOOTHING_BINS = 9
# Any two drifts look related, and this many of the lowest bins hold little else.
DRIFTING_BINS = 2.5
# The primary drifts with the witnesses if it falls at least this steeply from DC, and they explain this share there.
_DRIFT_SLOPE, _SHARED = 0.7, 0.8
# Witnesses are compared as twins over this many of the lowest bins.
_LOW_BINS = 8
# A mean is a sensor's offset if it is this many times the spread that slow noise would give it.
_OFFSET = 10.0
# A slope from a few bins is rough, and to take drift for an offset is the worse mistake.
_SLOPE_MARGIN = 1.3
# The fall in error, in values' worth, that a correction must bring beyond what its terms would by chance.
_BY_CHANCE = 12
# A correction that leaves less than this share of the residual becomes part of the reference.
_REBASE = 0.9
# A witness may be late if the future would let less than this share of the error be left.
_LATE = 0.7
# The tracker gets the taps that it takes to come within this share of the error, counted in such steps.
_TAIL, _COARSELY = 0.02, 16
# Whitening flattens what is above this many times the squared mean amplitude. To lift the rest would lift the noise.
_UNWHITENED = 3.0
# A witness drifts if most of its power lies below this share of the rate.
_SLOW = 1 / 512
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
        self._actuator, self._most_taps, self._is_fixed = actuator, most_taps, is_fixed
        self._delay, self._own_delay, self.has_actuator = delay, own_delay, actuator is not None

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        residual = measurement.above(DRIFTING_BINS * measurement.band[0])
        freqs = nodes(residual)
        density = _interpolate(residual, freqs)
        primary, diagonal = density[:, 0, 0].real, np.arange(density.shape[1] - 1)
        powers = density[:, 1:, 1:][:, diagonal, diagonal].real
        # Witnesses come in any units. Each is brought to the primary's level, so that one preconditioner suits all.
        alive = powers.min(axis=0) > 0
        scales = np.sqrt(np.median(primary[:, None] / np.where(alive, powers, np.inf), axis=0))
        faint = np.outer(_unexplained(density), 1 / (_LARGEST_GAIN * _usual_gains(residual) + 1e-300) * alive)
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
        findings = {"witness_shares": shares, "notes": [_NO_TRACKING] * (self._actuator is not None)}
        weighted = _weighted(problem, np.interp(freqs, residual.freqs, quiet_band_weights(residual)))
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
        is_real = before - weighted_sum(_error_spectrum(weighted, answer.rows), weighted.widths) > by_chance
        if not (is_real or any(explained_shares(residual))):
            correction = 0 * correction[:, :1]
        length = max(correction.shape[1], residual.reference.shape[1])
        rows = padded(residual.reference, length) - padded(np.vstack([0 * correction[0], correction]), length)
        rebase = is_real and report["predicted_error"] < _REBASE * before
        if weighted is not problem:
            report = _unweighted(report, problem, correction / np.where(scales > 0, scales, 1)[:, None])
        if self._actuator is not None:
            rows = np.vstack([0 * rows[0], rows[1:]])
        has_offset = self._have_offsets(rows, whole, residual.unreferenced, had_offset)
        offsets = (whole.mean[1:] - _slow_noise_in_means(residual.unreferenced, ~has_offset)) * has_offset
        warnings = answer.warnings | self._lateness(residual, report)
        design = self._describe(
            replace(answer.design, report=report), -rows[1:], residual.unreferenced, list(warnings.values())
        )
        error, bias = report["predicted_error"], -(rows[1:].sum(axis=1) * offsets).sum()
        design = replace(design, bias=-bias.item())
        parameters = None if self._actuator else self._parameters(-rows[1:], residual, error, offsets, bool(rebase))
        return JobSolution(design, rows, bias, warnings, parameters, memo=has_offset)

    def _have_offsets(self, rows: Array, whole: Measurement, primary: Measurement, had_offset: Array | None) -> Array:
        """A witness's mean is slow noise, which must cancel, or a sensor's offset, which must not get through.

        Once found, an offset is given up only for good reason, since that puts a step in the output.
        """
        had_offset = np.zeros(len(rows) - 1, bool) if had_offset is None else had_offset
        mean, wander = whole.mean, _wander(whole.unreferenced)
        gain = 1 if self._actuator is None else self._actuator(np.array([whole.band[0] / 1000]))[0]
        left = abs(mean[0] + gain * (rows.sum(axis=1) * mean)[1:].sum())
        benefit_of_doubt = 0 if had_offset.any() else 3 * np.sqrt(wander[0])
        if _shares_drift(primary) and left < abs(mean[0]) + benefit_of_doubt:
            return np.zeros_like(had_offset)
        return had_offset | (np.abs(mean) ** 2 > _OFFSET**2 * wander)[1:]

    def _lateness(self, residual: Measurement, report: Report) -> dict[str, str]:
        if report["noncausal_error"] > _LATE * report["predicted_error"] or not any(found := leads(residual)):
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

    def _parameters(
        self, coupling: Array, residual: Measurement, error: float, offsets: Array, rebase: bool
    ) -> CouplingParameters:
        powers = np.einsum("nii->in", residual.unreferenced.density).real
        gains = _usual_gains(residual) / len(coupling)
        heard = weighted_sum(powers[1:].T, gains) + residual.power
        amplitude = np.average(np.sqrt(heard), weights=residual.steps)
        whitener = _whitener(residual, heard + _UNWHITENED * amplitude**2)
        length = self._most_taps
        if not self._is_fixed:
            length = min(with_room(max(_needed_taps(coupling, residual, error), self._own_delay)), length)
        is_slow = np.abs(residual.freqs) < _SLOW * residual.samp_rate
        drifts = weighted_sum(powers[1:], np.where(is_slow, residual.steps, -residual.steps)) > 0
        return CouplingParameters(whitener, prior_of(coupling, gains, length), offsets, bool(drifts.any()), rebase)


def quiet_band_weights(residual: Measurement) -> Array:
    """In a band where the primary is quiet, an error counts relative to the primary.

    Plain least squares would raise such a band by tens of dB for the least gain in a loud one.
    """
    mean_error = residual.integrate(_unexplained(residual.density)) / residual.samp_rate
    primary = scipy.ndimage.convolve1d(residual.unreferenced.power, np.ones(_SMOOTHING_BINS) / _SMOOTHING_BINS)
    return np.maximum(_QUIET_BAND * mean_error / (primary + 1e-300), 1)


def _weighted(problem: Problem, weights: Array) -> Problem:
    """The problem of the least ∫ weights·|error|². That is the same as to prefilter all streams by √weights."""
    if np.allclose(weights, 1):
        return problem
    s_yy, s_xy = problem.s_yy * weights[:, None, None], problem.s_xy * weights[:, None]
    return replace(problem, s_yy=s_yy, s_xy=s_xy, s_xx=problem.s_xx * weights)


def _unweighted(report: Report, problem: Problem, rows: Array) -> Report:
    """The report of a weighted solve, with the errors of the plain `problem`."""
    error_spectrum = _error_spectrum(problem, rows).clip(0)
    error = float(weighted_sum(error_spectrum, problem.widths))
    errors = {
        "predicted_error": error,
        "causal_error": error / (1 + report["tap_loss"]),
        "noncausal_error": problem.noncausal_error,
    }

    def curves(amended: Report) -> dict[str, Array]:
        return {"error_spectrum": np.interp(amended["freqs"], problem.freqs, error_spectrum)}

    return report.amended(errors, {("error_spectrum",): curves})


def _error_spectrum(problem: Problem, rows: Array) -> Array:
    """At the measured bins. The solver's own figure is from another grid, which flatters a short record."""
    response = fir_response(rows, problem.freqs, problem.samp_rate).T
    return problem.s_xx - 2 * (response.conj() * problem.s_xy).real.sum(axis=1) + quadratic(problem.s_yy, response)


def _needed_taps(coupling: Array, residual: Measurement, error: float) -> int:
    weights = np.einsum("nii->in", residual.density).real[1:] * residual.steps * residual.sides
    coupling = coupling[:, : 1 + np.flatnonzero(coupling.any(axis=0)).max(initial=0)]

    def is_enough(count: int) -> bool:
        tail = fir_response(coupling[:, count:], residual.freqs, residual.samp_rate)
        return bool((weights * np.abs(tail) ** 2).sum() < _TAIL * error)

    return _COARSELY * bisect.bisect(range(0, coupling.shape[1], _COARSELY), False, key=is_enough)


def _level(measurement: Measurement, densities: Array) -> Array:
    """The mean over frequency, weighted as by a first difference so that drift does not swell it."""
    weights = measurement.steps * np.sin(np.pi * measurement.freqs / measurement.samp_rate) ** 2
    return weighted_sum(densities, weights) / weights.sum()


def _usual_gains(measurement: Measurement) -> Array:
    """The power gain at which each witness would make up the primary, or 0 for a dead one."""
    levels = _level(measurement, np.einsum("nii->in", measurement.unreferenced.density).real)
    return levels[0] / np.where(levels[1:] > 0, levels[1:], np.inf)


def _whitener(measurement: Measurement, spectrum: Array) -> Array:
    """The prediction-error filter of `spectrum`, scaled to leave unit power."""
    turns = np.exp(2j * np.pi * np.outer(np.arange(WHITENER_LENGTH), measurement.freqs / measurement.samp_rate))
    lags = measurement.sides * weighted_sum(turns, spectrum * measurement.steps)
    lags = lags if measurement.is_complex else lags.real
    taps = solve_toeplitz(lags[None, None], np.eye(1, WHITENER_LENGTH))[0][0]
    return taps / np.sqrt(taps[0].real)


def _interpolate(measurement: Measurement, freqs: Array) -> Array:
    """Straight through DC, where the cross-spectra of real streams are real."""
    known, density = measurement.freqs, measurement.density
    if not measurement.is_complex:
        known, density = np.append(-known[0], known), np.concatenate([density[:1].conj(), density])
    columns = [np.interp(freqs, known, column) for column in density.reshape(len(known), -1).T]
    return np.stack(columns, axis=1).reshape(len(freqs), *density.shape[1:])


def _low_end(measurement: Measurement) -> tuple[Array, Array]:
    """Each channel's density at the lowest bins, and its slope there."""
    freqs, powers = np.abs(measurement.freqs) / measurement.band[0], np.einsum("nii->ni", measurement.density).real
    first, second = (powers[(freqs >= low) & (freqs <= 3 * low)].mean(axis=0) + 1e-300 for low in (1, 3))
    return first, np.clip(np.log(first / second) / np.log(3), 0, 4)


def _unexplained(density: Array) -> Array:
    """What the witnesses leave of the first channel, with a free gain at each frequency."""
    identity = np.eye(density.shape[1] - 1)
    witnesses, cross = density[:, 1:, 1:] * (1 + RIDGE * identity) + 1e-300 * identity, density[:, 1:, 0]
    return np.maximum(density[:, 0, 0].real - (cross.conj() * divide(witnesses, cross)).real.sum(axis=1), 0)


def _shares_drift(measurement: Measurement) -> bool:
    low = measurement.density[np.abs(measurement.freqs) <= 3 * measurement.band[0]]
    is_explained = _unexplained(low).sum() < (1 - _SHARED) * low[:, 0, 0].real.sum()
    return bool(_low_end(measurement)[1][0] > _DRIFT_SLOPE and is_explained)


def _slow_noise_in_means(measurement: Measurement, is_plain: Array) -> Array:
    """For each witness, as far as a close twin that `is_plain`, with no offset of its own, reveals it."""
    low = measurement.density[np.abs(measurement.freqs) <= _LOW_BINS * measurement.band[0], 1:, 1:].sum(axis=0)
    low, powers = low if measurement.is_complex else low.real, low.diagonal().real + 1e-150
    coherences = np.abs(low) ** 2 / np.outer(powers, powers) * is_plain[:, None]
    twins = coherences.argmax(axis=0)
    gains = low[twins, np.arange(len(twins))] / powers[twins]
    return gains * measurement.mean[1:][twins] * (coherences.max(axis=0) > _SHARED)


def _wander(measurement: Measurement) -> Array:
    """The variance that each channel's mean owes to slow noise."""
    levels, slopes = _low_end(measurement)
    duration = measurement.samples / measurement.samp_rate
    return levels * (4 * duration * measurement.band[0]) ** (_SLOPE_MARGIN * slopes) / duration
