"""Filtering with no model of the signal: it is the parts of the spectrum that are kept, or all above a noise model.

Either way, `analysis/` splits the measurement into parts. Those that count as signal add up to S_xy, and all of them to
S_yy, so the solver sees smooth spectra rather than the noise of the estimate.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array
from ..analysis.decompose import decompose
from ..analysis.part import Part
from ..estimation.bursts import most_noise
from ..estimation.measurement import Measurement
from ..models.spectra import Density, evaluate
from ..solver.design import extrapolation_warnings
from ..stages.bursts.planning import BurstSettings
from ..stages.removal import DEFAULT, DEFAULT_KEEP, Removal
from ..stages.settings import NEARBY, Band
from .advice import advice
from .job import Earlier, Job, JobProblem, ModelJob, in_noise, nodes
from .keeping import Verdict, choose
from .noise_tones import split_tones
from .slow_end import CLEAN
from .trend import find_trend, held_below_record

# Drift leaks into this many of the lowest bins, where it would pass for an enormous signal.
_LEAKY_BINS = 6.5
# With no noise at all, the search for the best filter would have no error to go by.
_LEAST_NOISE = 1e-12
# In cycles per sample, to either side of a band's edge.
_EDGE = np.array([-1e-9, 1e-9])
# The spectrum of the gaps may be too low by this factor.
_GAPS_ERROR = 1.3
# In its own widths: a keyed tone spreads this far.
_LINE_REACH = 8
_HIDDEN_FLOOR = "the signal seems to cover the floor everywhere, so the floor is kept; to remove it, give a noise model"
_NOTHING_ABOVE = "the stream holds nothing above the noise model, so the output is 0; reset forgets a learnt noise"
# A noise model drifts if it falls by this factor over its lowest two octaves.
_DRIFTING = 3.0


class NoModel(Job):
    """What is `notched` is the notch's to remove, so the taps keep any of it that is left."""

    def __init__(self, removal: Removal, band: Band | None, notched: frozenset[str] = frozenset()) -> None:
        self._asked, self._band = removal, band
        self._removal = replace(removal, names=removal.names - notched)
        self._keep = self._removal.keep

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        found = decompose(measurement, is_repaired="impulses" in self._removal.names)
        choice = choose(found.parts, self._removal, self._band, measurement, earlier.memo)
        edges = [edge + _EDGE * measurement.samp_rate for edge in self._band or ()]
        freqs = nodes(measurement, *edges, *(part.nodes for part in found.parts))
        signal, noise = np.zeros((2, len(freqs)))
        for verdict in choice.verdicts:
            density, share = verdict.part.density(freqs), verdict.share(freqs)
            if verdict.part.kind == "floor" and "humps" in self._keep and not verdict.is_kept:
                share = _beyond_the_gaps(measurement, freqs, density) * Verdict(verdict.part, True, self._band).share(
                    freqs
                )
            signal += share * density
            noise += (1 - share) * density
        noise = np.maximum(noise, _LEAST_NOISE * signal)
        job_problem = in_noise(measurement, freqs, signal, noise, horizon, ntaps, keeps_offset=choice.keeps_offset)
        ambiguous = found.ambiguous_power * ("humps" in self._keep and "floor" not in self._keep)
        remarks = choice.notes + advice(choice, self._asked, measurement)
        notes = remarks + [_HIDDEN_FLOOR] * bool(ambiguous > (job_problem.noise_power or 0))
        findings = {"slope": found.slope, "notes": notes, **_describe(choice.verdicts)}
        is_all_kept = choice.keeps_offset and all(each.is_kept and not each.within for each in choice.verdicts)
        peaks = sum(each.part.power for each in choice.verdicts if each.is_kept and each.part.kind in DEFAULT_KEEP)
        if (self._removal == DEFAULT and (job_problem.noise_power or 0) < CLEAN * peaks) or is_all_kept:
            job_problem, ambiguous = replace(job_problem, noise_power=0.0), ambiguous + (job_problem.noise_power or 0)
        return replace(
            job_problem,
            memo=choice.history,
            ambiguous_power=ambiguous,
            # The tracker sees the floor in the gaps, even where the average spectrum hides it.
            while_tracking={"notes": remarks},
            least_density=found.least_density,
            burst_settings=self._burst_settings(choice.verdicts, found.floor_level),
        ).with_findings(findings, choice.warnings, found.parts)

    def _burst_settings(self, verdicts: list[Verdict], floor: float) -> BurstSettings | None:
        """With the floor kept, bursts pass as they are. With only lines kept, they count only where a line is."""
        if "floor" in self._keep:
            return None
        if "humps" in self._keep:
            return BurstSettings(
                (self._band,) if self._band else (), floor, has_clicks="impulses" in self._removal.names
            )
        lines = [verdict.part for verdict in verdicts if verdict.is_kept and verdict.part.kind == "lines"]
        bands = tuple(
            (line.center - _LINE_REACH * line.width, line.center + _LINE_REACH * line.width) for line in lines
        )
        return BurstSettings(bands, floor, keeps_humps=False) if lines else None


class KnownNoise(ModelJob):
    """If a notch `follows_tones` of the model, they only count as far as the stream still holds them."""

    def __init__(self, model: Density, *, follows_tones: bool = False, tones: tuple[float, ...] = ()) -> None:
        super().__init__("noise", model)
        self._follows_tones, self._tones = follows_tones, tones
        self._without_tones: KnownNoise | None = None

    def _is_tone_of_the_noise(self, part: Part) -> bool:
        return part.kind == "lines" and any(abs(part.center - tone) < NEARBY * abs(tone) for tone in self._tones)

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem:
        if self._follows_tones:
            if self._without_tones is None:
                split = split_tones(self._model, measurement.samp_rate, measurement.is_complex)
                self._without_tones = KnownNoise(split.continuum, tones=split.freqs)
            return self._without_tones.pose(measurement, horizon, ntaps, earlier)
        lowest = measurement.band[0]
        first, later = evaluate("noise", self._model, np.array([lowest, 4 * lowest]))
        trend = None
        if noise_drifts := first > _DRIFTING * later:
            trend = find_trend(measurement, self._model, was_found=bool(earlier.memo))
            measurement = measurement.above(_LEAKY_BINS * lowest)
        expected = np.maximum(self._as_measured(measurement), _LEAST_NOISE * measurement.power)
        # Beside noise that does not drift, drift can only be signal.
        parts = decompose(measurement, expected, may_drift=not noise_drifts).parts + ([trend] if trend else [])
        freqs = nodes(measurement, self._tabulated(measurement)[0], *(part.nodes for part in parts))
        tones = [part for part in parts if self._is_tone_of_the_noise(part)]
        parts = [part for part in parts if part not in tones]
        signal = _total(parts, freqs)
        least = _LEAST_NOISE * np.interp(freqs, measurement.freqs, measurement.power)
        noise = np.maximum(evaluate("noise", self._model, freqs), least) + _total(tones, freqs)
        if trend:
            noise = held_below_record(measurement, freqs, noise)
        warnings = {} if parts else {"empty": _NOTHING_ABOVE}
        findings = _describe([Verdict(part, part not in tones) for part in parts + tones])
        drifts = any(part.kind == "drift" or part.is_slow for part in parts)
        keeps_offset = trend is not None or (drifts and not noise_drifts)
        job_problem = in_noise(measurement, freqs, signal, noise, horizon, ntaps, keeps_offset=keeps_offset)
        warnings |= extrapolation_warnings(job_problem.problem, self._model)
        job_problem = replace(job_problem, burst_settings=BurstSettings(), memo=trend is not None)
        return job_problem.with_findings(findings, warnings, parts + tones)


def _beyond_the_gaps(measurement: Measurement, freqs: Array, floor: Array) -> Array | float:
    """The share of the floor that a stream's gaps refute. Bursts that fill the band pass for floor on average."""
    if not (bursts := measurement.bursts) or not bursts.has_gaps:
        return 0.0
    return 1 - np.minimum(_GAPS_ERROR * most_noise(bursts, freqs, measurement.samp_rate) / (floor + 1e-300), 1)


def _total(parts: list[Part], freqs: Array) -> Array:
    return sum((part.density(freqs) for part in parts), np.zeros(len(freqs)))


def _describe(verdicts: list[Verdict]) -> dict[str, Any]:
    verdicts = sorted((each for each in verdicts if not each.part.is_negligible), key=lambda each: each.part.center)
    parts = [verdict.part for verdict in verdicts]
    peaks = [verdict.part for verdict in verdicts if verdict.is_kept and verdict.part.kind in ("humps", "lines")]
    return {
        "part_kinds": [part.kind for part in parts],
        "part_centers": [part.center for part in parts],
        "part_widths": [part.width for part in parts],
        "part_powers": [part.power for part in parts],
        "part_kept": [bool(verdict.is_kept) for verdict in verdicts],
        "peak_centers": [peak.center for peak in peaks],
        "peak_half_widths": [peak.width / 2 for peak in peaks],
        "peak_heights": [peak.height for peak in peaks],
    }
