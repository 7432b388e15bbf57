"""Deciding which parts of a spectrum are signal, when there is no model to say so.

To keep some noise costs a little, and to drop the signal costs everything. So whatever is in doubt is kept, and a note
says so.
"""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._types import Array
from ..analysis.part import KINDS, Part

Keep = str | Sequence[str]
Band = tuple[float, float]
DEFAULT_KEEP = ("humps", "lines")
# A hump that overlaps the band's edge by less than this share of its width is not cut there.
_OVERLAP = 0.1
# So many lines make a comb. An offset is one of its teeth up to this many times their mean power.
_COMB, _TOOTH = 16, 10.0
# Doubtful drift must be at least this share of the floor's power to be what the user came for.
_NOTABLE_DRIFT = 0.02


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


def choose(parts: list[Part], keep: frozenset[str], band: Band | None, *, is_complex: bool, offset: complex) -> Choice:
    has_dc = band is None or band[0] <= 0 <= band[1]
    as_drift = [replace(part, kind="drift") if part.is_slow else part for part in parts]
    verdicts = [_judge(part, keep, band) for part in as_drift]
    if any(verdict.is_kept for verdict in verdicts):
        return Choice(
            verdicts, has_dc and ("drift" in keep or _is_tooth_of_comb(offset, verdicts)), notes=_doubts(verdicts, keep)
        )

    def keeping(is_doubtful: Callable[[Part], bool], within: Band | None = None) -> list[Verdict]:
        return [Verdict(part, is_doubtful(part), within) for part in parts]

    if "humps" in keep and has_dc and any(part.is_slow for part in parts):
        note = "only a slow rise towards DC stands above the floor, so it is kept; keep=floor would remove it"
        return Choice(keeping(lambda part: part.is_slow or part.kind == "drift"), keeps_offset=True, notes=[note])
    powers = {kind: sum(part.power for part in parts if part.kind == kind) for kind in KINDS}
    if "humps" in keep and has_dc and not is_complex and powers["drift"] > _NOTABLE_DRIFT * powers["floor"]:
        warning = "no peak stands above the noise, so the drift is kept in case it is the signal; "
        warning += "say which it is with keep=drift or keep=floor"
        return Choice(keeping(lambda part: part.kind == "drift"), keeps_offset=True, warnings={"empty": warning})
    # What the user asked to remove by name stays out, even when nothing that they asked for is found.
    unwanted = set(DEFAULT_KEEP) - keep if keep & set(DEFAULT_KEEP) == {"humps"} else set()
    where = "" if band is None else " from {:g} to {:g} Hz".format(*band)
    wanted = "peak" if keep == set(DEFAULT_KEEP) else " or ".join(sorted(keep))
    warning = f"found no {wanted} above the noise{where}, so nothing is removed{' there' * bool(band)}; "
    warning += "if the signal is too weak or too flat, give signal=MODEL, or show the noise alone with learn_noise"
    return Choice(keeping(lambda part: part.kind not in unwanted, band), has_dc, warnings={"empty": warning})


def _judge(part: Part, keep: frozenset[str], band: Band | None) -> Verdict:
    if part.kind not in keep or band is None:
        return Verdict(part, part.kind in keep)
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
