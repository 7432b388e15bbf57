"""Deciding which parts of a spectrum are signal, when there is no model to say so.

To keep some noise costs a little, and to drop the signal costs everything. So whatever is in doubt is kept, and a note
says so.
"""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._types import Array
from ..analysis.mains import harmonics
from ..analysis.part import KINDS, Part
from ..estimation.measurement import Measurement

Keep = str | Sequence[str]
Band = tuple[float, float]
DEFAULT_KEEP = ("humps", "lines")
# A hump that overlaps the band's edge by less than this share of its width is not cut there.
_OVERLAP = 0.1
# So many lines make a comb. An offset is one of its teeth up to this many times their mean power.
_COMB, _TOOTH = 16, 10.0
# Doubtful drift must be at least this share of the floor's power to be what the user came for.
_NOTABLE_DRIFT = 0.02
# If what is kept holds less than this share of the floor's power, the floor may well be what the user came for.
_FAINT = 0.002
# A hump stands apart from a slow one if it lies so many of that one's widths from DC.
_APART = 1.5


def checked_keep(keep: Any) -> frozenset[str]:
    """Accept a name, names with commas between them, or a sequence of names."""
    names = [name.strip() for name in keep.split(",")] if isinstance(keep, str) else keep
    if isinstance(names, Sequence | set | frozenset) and names and all(name in KINDS for name in names):
        return frozenset(names)
    raise ValueError(f"keep must name one or more of {', '.join(KINDS)}, got {reprlib.repr(keep)}")


@dataclass(frozen=True)
class Verdict:
    """`part` is signal if `is_kept`, but only `within` that band if there is one."""

    part: Part
    is_kept: bool
    within: Band | None = None

    def share(self, freqs: Array) -> Array | float:
        if self.within is None:
            return float(self.is_kept)
        return self.is_kept * 1.0 * ((freqs >= self.within[0]) & (freqs <= self.within[1]))


@dataclass(frozen=True)
class Choice:
    """`warnings` are keyed by their cause. `notes` tell of doubts that are part of normal work."""

    verdicts: list[Verdict]
    keeps_offset: bool
    warnings: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def choose(parts: list[Part], keep: frozenset[str], band: Band | None, measurement: Measurement) -> Choice:
    has_dc = band is None or band[0] <= 0 <= band[1]
    if measurement.has_carrier and has_dc and keep & set(DEFAULT_KEEP):
        # A carrier that wanders about 0 Hz looks like drift.
        keep |= {"drift"}
    verdicts = [_judge(part, keep, band) for part in parts]
    found = [verdict.part for verdict in verdicts if verdict.is_kept and not verdict.part.is_negligible]
    if (
        "humps" in keep
        and "drift" not in keep
        and has_dc
        and (choice := _keeping_the_slow(verdicts, found, measurement))
    ):
        return choice
    if found:
        keeps_offset = has_dc and ("drift" in keep or _is_tooth_of_comb(measurement.mean[0], verdicts))
        is_guess = keep == set(DEFAULT_KEEP) and band is None
        return Choice(verdicts, keeps_offset, _thin(verdicts) if is_guess else {}, _doubts(verdicts, keep))
    # What the user asked to remove by name stays out, even when nothing that they asked for is found.
    unwanted = set(DEFAULT_KEEP) - keep if keep & set(DEFAULT_KEEP) == {"humps"} else set()
    where = "" if band is None else " from {:g} to {:g} Hz".format(*band)
    wanted = "peak" if keep == set(DEFAULT_KEEP) else " or ".join(sorted(keep))
    warning = f"found no {wanted} above the noise{where}, so nothing is removed{' there' * bool(band)}; "
    warning += "if the signal is too weak or too flat, give signal=MODEL, or show the noise alone with learn_noise"
    verdicts = [Verdict(part, part.kind not in unwanted, band) for part in parts]
    return Choice(verdicts, has_dc, warnings={"empty": warning})


def _keeping_the_slow(verdicts: list[Verdict], found: list[Part], measurement: Measurement) -> Choice | None:
    """What rises towards DC may be the signal. It is taken for noise only if something better has been `found`."""
    parts, hum = [verdict.part for verdict in verdicts], harmonics(found)[1]
    better = [part for part in found if part not in hum and part.center]
    both = [
        Verdict(replace(each.part, kind="humps") if each.part.is_slow else each.part, True)
        if each.part.kind == "drift"
        else each
        for each in verdicts
    ]
    note = "a slow rise towards DC may be the signal, so it is kept; keep=lines or keep=floor would remove it"
    if slow := [part for part in parts if part.is_slow and not part.is_negligible]:
        # A tone may as well be a nuisance, and a hump on the slow one's flank may be a part of it.
        best = max((part for part in better if part.kind == "humps"), key=lambda part: part.power, default=None)
        is_apart = best and best.center > _APART * max(part.width for part in slow)
        return None if is_apart else Choice(both, keeps_offset=True, notes=[note])
    drift, floor = (sum(part.power for part in parts if part.kind == kind) for kind in ("drift", "floor"))
    if measurement.is_complex or drift <= _NOTABLE_DRIFT * floor or any(_stands_out(part, parts) for part in better):
        return None
    if found:
        return Choice(both, keeps_offset=True, notes=[note])
    warning = "no peak stands above the noise, so the drift is kept in case it is the signal; "
    warning += "say which it is with keep=drift or keep=floor"
    return Choice(both, keeps_offset=True, warnings={"empty": warning})


def _stands_out(part: Part, parts: list[Part]) -> bool:
    """Audio can fall off like drift. A tone that is faint beside the octave around it says nothing against that."""
    around = sum(each.density(np.array([part.center]))[0] for each in parts if each.kind == "drift") * part.center
    return part.kind != "lines" or part.power > around


def _judge(part: Part, keep: frozenset[str], band: Band | None) -> Verdict:
    part = replace(part, kind="drift") if part.is_slow else part
    is_kept = ("humps" if part.is_negligible else part.kind) in keep
    if not is_kept or band is None:
        return Verdict(part, is_kept)
    if part.is_slow and band[0] <= 0 <= band[1]:
        return Verdict(part, True)
    if part.kind in ("floor", "drift"):
        return Verdict(part, True, band)
    reach = 0 if part.is_indivisible else (0.5 - _OVERLAP) * part.width
    low, high = part.center - reach, part.center + reach
    if band[0] <= low and high <= band[1]:
        return Verdict(part, True)
    return Verdict(part, band[0] < high and low < band[1], band)


def _is_tooth_of_comb(offset: complex, verdicts: list[Verdict]) -> bool:
    """A signal that repeats has a line at DC too, about as strong as its others."""
    lines = [verdict.part for verdict in verdicts if verdict.is_kept and verdict.part.kind == "lines"]
    nearest = sorted(lines, key=lambda line: abs(line.center))[:_COMB]
    return len(nearest) == _COMB and abs(offset) ** 2 < _TOOTH * float(np.mean([line.power for line in nearest]))


def _thin(verdicts: list[Verdict]) -> dict[str, str]:
    kept = sum(verdict.part.power for verdict in verdicts if verdict.is_kept)
    floor = sum(verdict.part.power for verdict in verdicts if verdict.part.kind == "floor")
    if kept > _FAINT * floor:
        return {}
    return {
        "thin": f"nearly all of the stream is removed as floor, for peaks with {kept / floor:.2g} of its power; "
        "if the signal is flat, keep=humps,lines,floor keeps it, and if it is those peaks, give its band"
    }


def _doubts(verdicts: list[Verdict], keep: frozenset[str]) -> list[str]:
    kept = [verdict.part for verdict in verdicts if verdict.is_kept]
    lines, humps = ([part for part in kept if part.kind == kind] for kind in ("lines", "humps"))
    notes = []
    if keep == set(DEFAULT_KEEP) and any(
        np.abs(line.center - hump.center) < hump.width / 2 for line in lines for hump in humps
    ):
        notes.append("a line stands on a hump and both are kept; keep=humps removes the line, and keep=lines the hump")
    if any(verdict.part.is_slow and not verdict.is_kept for verdict in verdicts) and "floor" not in keep:
        notes.append("a slow rise towards DC is removed as drift; add drift to keep if it is the signal")
    return notes
