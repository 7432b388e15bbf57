"""Deciding which parts of a spectrum are signal, when there is no model to say so.

To keep some noise costs a little, and to drop the signal costs everything. So whatever is ambiguous is kept, and a note
says so.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._types import Array
from ..analysis.mains import harmonics
from ..analysis.part import Part
from ..estimation.measurement import Measurement
from ..estimation.periodic import resampled_at
from ..stages.removal import DEFAULT, DEFAULT_KEEP, Removal
from ..stages.settings import Band
from . import slow_end

# The slow end lies below this fraction of the rate.
_SLOW_END = 0.01
# In Hz. What does not reach DC is drift only if it is as slow as breathing.
_BREATHING = 0.6
# A tone that stays on shows in the gaps between bursts with at least this fraction of its power.
_IN_GAPS = 0.1
# If what is kept holds less than this fraction of the floor's power, the floor may well be what the user came for.
_FAINT = 0.002
_CURE = "if the signal is too weak or too flat, give signal=MODEL, or show the noise alone with learn_noise"
_SLOW_END_KEPT = "the slow end may be the signal, so it is kept; remove=floor,drift would take it out"
_ONLY_DRIFT = (
    "no peak stands above the noise, so the drift is kept in case it is the signal; "
    "say which it is with keep=drift or keep=floor"
)


@dataclass(frozen=True)
class Verdict:
    """`part` is signal if `is_kept`, but only `within` that band if there is one."""

    part: Part
    is_kept: bool
    within: Band | None = None

    def share(self, freqs: Array) -> Array | float:
        """The fraction of the part that is signal, at each frequency."""
        if self.within is None:
            return float(self.is_kept)
        return np.where((freqs >= self.within[0]) & (freqs <= self.within[1]), float(self.is_kept), 0.0)


@dataclass(frozen=True)
class Choice:
    """`warnings` are keyed by their cause. `notes` tell of ambiguities that are part of normal work."""

    verdicts: list[Verdict]
    keeps_offset: bool
    warnings: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # For the next choice.
    history: slow_end.History | None = None


def choose(
    parts: list[Part],
    removal: Removal,
    band: Band | None,
    measurement: Measurement,
    history: slow_end.History | None,
) -> Choice:
    history = history or slow_end.History()
    choice = _choose(parts, removal, band, measurement, history)
    return replace(choice, history=history.after(parts, measurement, is_removed=not choice.keeps_offset))


def _choose(
    parts: list[Part], removal: Removal, band: Band | None, measurement: Measurement, history: slow_end.History
) -> Choice:
    keep = removal.keep
    has_dc = band is None or band[0] <= 0 <= band[1]
    if removal.is_named and "drift" in removal.names:
        parts = [replace(part, is_slow=_is_baseline_wander(part, parts, measurement.samp_rate)) for part in parts]
    elif not (removal.is_named or measurement.is_complex):
        parts = [replace(part, is_slow=part.is_slow or _is_swell(part, measurement.samp_rate)) for part in parts]
    hum = harmonics(parts)[1] if removal.names & {"hum", "lines"} else []
    verdicts = [_verdict(part, keep, band, removal, measurement, is_hum=part in hum) for part in parts]
    found = [verdict.part for verdict in verdicts if verdict.is_kept and not verdict.part.is_negligible]
    keeps_offset = has_dc and "drift" in keep
    if has_dc and not removal.is_named and "drift" not in keep and ("humps" in keep or measurement.has_carrier):
        is_noise = slow_end.is_noise(found, parts, measurement, history, is_default=removal == DEFAULT)
        if not is_noise and (found or any(each.part.kind == "drift" for each in verdicts)):
            return _keeping_the_slow_end(verdicts, found, measurement)
    if found:
        warnings = _warn_if_little_is_kept(verdicts) if removal == DEFAULT and band is None else {}
        notes = [] if removal.is_named else _notes(verdicts, keep, measurement)
        return Choice(verdicts, keeps_offset, warnings, notes)
    if removal.is_named:
        # All else that was named still goes.
        verdicts = [Verdict(each.part, True, band) if each.part.kind == "floor" else each for each in verdicts]
        warning = "found nothing above the floor, so the floor is kept in case it is the signal; " + _CURE
        return Choice(verdicts, keeps_offset, {"empty": warning})
    # What the user asked to remove by name stays out, even when nothing that they asked for is found.
    unwanted = set(DEFAULT_KEEP) - keep if keep & set(DEFAULT_KEEP) == {"humps"} else set()
    where, there = ("", "") if band is None else (" from {:g} to {:g} Hz".format(*band), " there")
    wanted = "peak" if keep == set(DEFAULT_KEEP) else " or ".join(sorted(keep))
    warning = f"found no {wanted} above the noise{where}, so nothing is removed{there}; {_CURE}"
    verdicts = [Verdict(part, part.kind not in unwanted, band) for part in parts]
    return Choice(verdicts, has_dc, warnings={"empty": warning})


def _keeping_the_slow_end(verdicts: list[Verdict], found: list[Part], measurement: Measurement) -> Choice:
    slow = [each.part for each in verdicts if each.part.kind == "drift"]
    spared = [Verdict(replace(part, kind="humps") if part.is_slow else part, True) for part in slow]
    verdicts = [each for each in verdicts if each.part.kind != "drift"] + spared
    if not (found or measurement.has_carrier or any(part.is_slow for part in slow)):
        return Choice(verdicts, keeps_offset=True, warnings={"empty": _ONLY_DRIFT})
    is_notable = bool(slow) or slow_end.has_offset(measurement)
    notes = [_SLOW_END_KEPT] if is_notable and not measurement.has_carrier else []
    return Choice(verdicts, keeps_offset=True, notes=notes)


def _upper_edge(part: Part) -> float:
    return abs(part.center) + part.width / 2


def _is_swell(part: Part, samp_rate: float) -> bool:
    """A narrow hump that covers DC, which is drift if a signal stands apart from it."""
    return part.kind == "humps" and abs(part.center) < part.width / 2 and _upper_edge(part) < _SLOW_END * samp_rate


def _is_baseline_wander(part: Part, parts: list[Part], samp_rate: float) -> bool:
    """Whether a peak at the slow end goes with the drift, when the user has named that."""
    if part.kind not in DEFAULT_KEEP or _upper_edge(part) >= _SLOW_END * samp_rate:
        return False
    if part.kind == "humps" and abs(part.center) < part.width:
        return True
    lower_edges = (abs(each.center) - each.width / 2 for each in parts if each.kind in DEFAULT_KEEP)
    return _upper_edge(part) < _BREATHING and max(lower_edges) > slow_end.APART * _upper_edge(part)


def _is_intermittent(line: Part, measurement: Measurement) -> bool:
    """Whether a line is absent from the gaps between bursts, as a voice's harmonic is."""
    if not (bursts := measurement.bursts) or not bursts.is_nonstationary:
        return False
    in_gaps = resampled_at(bursts.quiet, np.array([line.center / measurement.samp_rate]))[0] / len(bursts.quiet)
    return bool(in_gaps * measurement.sides < _IN_GAPS * line.power)


def _verdict(
    part: Part, keep: frozenset[str], band: Band | None, removal: Removal, measurement: Measurement, *, is_hum: bool
) -> Verdict:
    if part.is_slow:
        part = replace(part, kind="drift")
    elif is_hum:
        part = replace(part, kind="lines")
    is_kept = ("humps" if part.is_negligible else part.kind) in keep and not is_hum
    if part.kind == "lines" and removal.is_named and _is_intermittent(part, measurement):
        is_kept = True
    if not is_kept or band is None:
        return Verdict(part, is_kept)
    if part.is_slow and band[0] <= 0 <= band[1]:
        return Verdict(part, True)
    if part.kind in ("floor", "drift"):
        return Verdict(part, True, band)
    reach = 0 if part.is_indivisible else part.width / 2
    low, high = part.center - reach, part.center + reach
    if band[0] <= low and high <= band[1]:
        return Verdict(part, True)
    return Verdict(part, band[0] < high and low < band[1], band)


def _warn_if_little_is_kept(verdicts: list[Verdict]) -> dict[str, str]:
    kept = sum(verdict.part.power for verdict in verdicts if verdict.is_kept)
    floor = sum(verdict.part.power for verdict in verdicts if verdict.part.kind == "floor")
    if kept > _FAINT * floor:
        return {}
    return {
        "thin": f"nearly all of the stream is removed as floor, for peaks with {kept / floor:.2g} of its power; "
        "if the signal is flat, keep=humps,lines,floor keeps it, and if it is those peaks, give its band"
    }


def _notes(verdicts: list[Verdict], keep: frozenset[str], measurement: Measurement) -> list[str]:
    kept = [verdict.part for verdict in verdicts if verdict.is_kept]
    lines, humps = ([part for part in kept if part.kind == kind] for kind in ("lines", "humps"))
    lines = [line for line in lines if not _is_intermittent(line, measurement)]
    notes = []
    if keep == set(DEFAULT_KEEP) and any(
        np.abs(line.center - hump.center) < hump.width / 2 for line in lines for hump in humps
    ):
        notes.append("a line stands on a hump and both are kept; keep=humps removes the line, and keep=lines the hump")
    if any(verdict.part.is_slow and not verdict.is_kept for verdict in verdicts) and "floor" not in keep:
        with_drift = ",".join([*sorted(keep), "drift"])
        notes.append(f"a slow rise towards DC is removed as drift; keep={with_drift} keeps it if it is the signal")
    return notes
