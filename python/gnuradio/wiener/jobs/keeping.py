"""Deciding which parts of a spectrum are signal, when there is no model to say so.

To keep some noise costs a little, and to drop the signal costs everything. So whatever is in doubt is kept, and a note
says so.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._types import Array
from ..analysis.mains import harmonics
from ..analysis.part import Part
from ..estimation.bursts import resampled_at
from ..estimation.measurement import Measurement
from ..stages.removal import DEFAULT, DEFAULT_KEEP, Removal
from ..stages.settings import Band

# So many lines make a comb. An offset is one of its teeth up to this many times their mean power.
_COMB, _TOOTH = 16, 10.0
# The slow end lies below this share of the rate. What does not reach DC must also be slower than so many Hz.
_SLOW_END, _BREATHING = 0.01, 0.6
# A hump that is narrower than this share of its frequency may be a tone that drifts.
_LIKE_A_TONE = 0.04
# A tone that stays on shows in the gaps with at least this share of its power.
_IN_GAPS = 0.1
_CURE = "if the signal is too weak or too flat, give signal=MODEL, or show the noise alone with learn_noise"
# If what is kept holds less than this share of the floor's power, the floor may well be what the user came for.
_FAINT = 0.002
# A hump stands apart from a slow one if it lies so many of that one's widths from DC.
_APART = 1.5
# A hump is broad beyond this share of the rate, and low below so many times what it stands on.
_BROAD, _LOW = 0.1, 3.0
# With less noise than this share of the signal, a filter would risk more than it could gain.
CLEAN = 1e-6
# Where no floor shows, this share at the slow end may as well be the signal's own, as in data behind a demodulator.
_SLIGHT = 0.05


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
    # Whether a slow rise is kept because it levels off, as a signal does.
    has_levelled: bool = False


def choose(
    parts: list[Part], removal: Removal, band: Band | None, measurement: Measurement, *, had_levelled: bool
) -> Choice:
    """A slow rise that `had_levelled` off a while ago may look like drift now, since one step in it is enough."""
    keep, has_dc = removal.keep, band is None or band[0] <= 0 <= band[1]
    if measurement.has_carrier and has_dc and keep & set(DEFAULT_KEEP) and not removal.is_named:
        # A carrier that wanders about 0 Hz looks like drift.
        keep |= {"drift"}
    if removal.is_named and "drift" in removal.names:
        parts = [replace(part, is_slow=_sits_apart(part, parts, measurement.samp_rate)) for part in parts]
    elif not (removal.is_named or measurement.is_complex):
        parts = [replace(part, is_slow=part.is_slow or _is_swell(part, measurement.samp_rate)) for part in parts]
    hum = harmonics(parts)[1] if removal.names & {"hum", "lines"} else []
    verdicts = [_judge(part, keep, band, removal, measurement, is_hum=part in hum) for part in parts]
    found = [verdict.part for verdict in verdicts if verdict.is_kept and not verdict.part.is_negligible]
    may_spare = "humps" in keep and "drift" not in keep and has_dc and not removal.is_named
    if may_spare and (choice := _keeping_the_slow(verdicts, found, measurement, had_levelled)):
        return choice
    if removal == DEFAULT and band is None and _is_slow_end_slight(verdicts, measurement):
        verdicts = [replace(each, is_kept=each.is_kept or each.part.kind == "drift") for each in verdicts]
        note = "no floor shows, and the little at the slow end may be signal; remove=drift would take it out"
        return Choice(verdicts, keeps_offset=True, notes=[note])
    # The mean of a real stream belongs to a hump that reaches DC.
    reaches_dc = not (measurement.is_complex or removal.is_named) and any(
        part.kind == "humps" and part.center < part.width / 2 for part in found
    )
    keeps_offset = has_dc and ("drift" in keep or reaches_dc or _is_tooth_of_comb(measurement.mean[0], verdicts))
    if found:
        warnings = _thin(verdicts) if removal == DEFAULT and band is None else {}
        return Choice(
            verdicts, keeps_offset, warnings, [] if removal.is_named else _doubts(verdicts, keep, measurement)
        )
    if removal.is_named:
        # All else that was named still goes.
        verdicts = [Verdict(each.part, True, band) if each.part.kind == "floor" else each for each in verdicts]
        warning = "found nothing above the floor, so the floor is kept in case it is the signal; " + _CURE
        return Choice(verdicts, keeps_offset, {"empty": warning})
    # What the user asked to remove by name stays out, even when nothing that they asked for is found.
    unwanted = set(DEFAULT_KEEP) - keep if keep & set(DEFAULT_KEEP) == {"humps"} else set()
    where = "" if band is None else " from {:g} to {:g} Hz".format(*band)
    wanted = "peak" if keep == set(DEFAULT_KEEP) else " or ".join(sorted(keep))
    warning = f"found no {wanted} above the noise{where}, so nothing is removed{' there' * bool(band)}; "
    warning += _CURE
    verdicts = [Verdict(part, part.kind not in unwanted, band) for part in parts]
    return Choice(verdicts, has_dc, warnings={"empty": warning})


def _keeping_the_slow(
    verdicts: list[Verdict], found: list[Part], measurement: Measurement, had_levelled: bool
) -> Choice | None:
    """What rises towards DC may be the signal. It is taken for noise only if something better has been `found`."""
    parts, hum = [verdict.part for verdict in verdicts], harmonics(found)[1]
    better = [part for part in found if part not in hum and part.center and not _is_tint(part, parts, measurement)]
    both = [
        Verdict(replace(each.part, kind="humps") if each.part.is_slow else each.part, True)
        if each.part.kind == "drift"
        else each
        for each in verdicts
    ]
    note = "a slow rise towards DC may be the signal, so it is kept; keep=lines or keep=floor would remove it"
    if slow := [part for part in parts if part.is_slow and not part.is_negligible]:
        # A tone may as well be a nuisance, and a hump on the slow one's flank may be a part of it.
        humps = [part for part in better if part.kind == "humps" and part.width > _LIKE_A_TONE * part.center]
        best = max(humps, key=lambda part: part.power, default=None)
        is_apart = best and best.center > _APART * max(part.width for part in slow)
        return None if is_apart else Choice(both, keeps_offset=True, notes=[note], has_levelled=True)
    if had_levelled:
        return Choice(both, keeps_offset=True, notes=[note])
    has_drift = any(part.kind == "drift" for part in parts)
    if measurement.is_complex or not has_drift or any(_stands_out(part, parts) for part in better):
        return None
    if found:
        return Choice(both, keeps_offset=True, notes=[note])
    warning = "no peak stands above the noise, so the drift is kept in case it is the signal; "
    warning += "say which it is with keep=drift or keep=floor"
    return Choice(both, keeps_offset=True, warnings={"empty": warning})


def _is_tint(part: Part, parts: list[Part], measurement: Measurement) -> bool:
    """A hump may be only the colour of the noise: if it is broad and low, or no higher than clicks that ring."""
    center = np.array([part.center])
    beneath = sum(each.density(center)[0] for each in parts if each is not part and each.kind != "lines")
    is_broad = part.width > _BROAD * measurement.samp_rate
    return bool(part.density(center)[0] < _LOW * (beneath * is_broad + _density_of_clicks(measurement)))


def _density_of_clicks(measurement: Measurement) -> float:
    """The record lacks the largest, so it holds no more than its own differences show. Those double a click's power."""
    if not measurement.bursts:
        return 0.0
    gain = 4 * np.sin(np.pi * measurement.freqs / measurement.samp_rate) ** 2
    in_record = (gain * measurement.power * measurement.steps).sum() * measurement.sides / 2
    return float(min(measurement.bursts.clicks, in_record) / measurement.samp_rate)


def _is_slow_end_slight(verdicts: list[Verdict], measurement: Measurement) -> bool:
    peaks, drift, floor = (
        sum(each.part.power for each in verdicts if each.part.kind in kinds)
        for kinds in (DEFAULT_KEEP, ["drift"], ["floor"])
    )
    return floor < CLEAN * peaks < drift + abs(measurement.mean[0]) ** 2 < _SLIGHT * peaks


def _stands_out(part: Part, parts: list[Part]) -> bool:
    """Audio can fall off like drift. A tone that is faint beside the octave around it says nothing against that."""
    around = sum(each.density(np.array([part.center]))[0] for each in parts if each.kind == "drift") * part.center
    return part.kind != "lines" or part.power > around


def _reach(part: Part) -> float:
    return abs(part.center) + part.width / 2


def _is_swell(part: Part, samp_rate: float) -> bool:
    """A hump at the slow end that starts within half its width of DC."""
    return part.kind == "humps" and abs(part.center) < part.width and _reach(part) < _SLOW_END * samp_rate


def _sits_apart(part: Part, parts: list[Part], samp_rate: float) -> bool:
    peaks = [each for each in parts if each.kind in DEFAULT_KEEP]
    has_rest = any(abs(each.center) - each.width / 2 > _APART * _reach(part) for each in peaks)
    is_breath = part in peaks and has_rest and _reach(part) < min(_BREATHING, _SLOW_END * samp_rate)
    return is_breath or _is_swell(part, samp_rate)


def _comes_and_goes(line: Part, measurement: Measurement) -> bool:
    """As a voice's harmonic does, which the gaps lack."""
    if not (bursts := measurement.bursts) or not bursts.is_restless:
        return False
    in_gaps = resampled_at(bursts.quiet, np.array([line.center / measurement.samp_rate]))[0] / len(bursts.quiet)
    return bool(in_gaps * measurement.sides < _IN_GAPS * line.power)


def _judge(
    part: Part, keep: frozenset[str], band: Band | None, removal: Removal, measurement: Measurement, *, is_hum: bool
) -> Verdict:
    part = replace(part, kind="drift") if part.is_slow else replace(part, kind="lines") if is_hum else part
    is_kept = ("humps" if part.is_negligible else part.kind) in keep and not is_hum
    if part.kind == "lines" and removal.is_named and _comes_and_goes(part, measurement):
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


def _doubts(verdicts: list[Verdict], keep: frozenset[str], measurement: Measurement) -> list[str]:
    kept = [verdict.part for verdict in verdicts if verdict.is_kept]
    lines, humps = ([part for part in kept if part.kind == kind] for kind in ("lines", "humps"))
    lines, notes = [line for line in lines if not _comes_and_goes(line, measurement)], []
    if keep == set(DEFAULT_KEEP) and any(
        np.abs(line.center - hump.center) < hump.width / 2 for line in lines for hump in humps
    ):
        notes.append("a line stands on a hump and both are kept; keep=humps removes the line, and keep=lines the hump")
    if any(verdict.part.is_slow and not verdict.is_kept for verdict in verdicts) and "floor" not in keep:
        notes.append("a slow rise towards DC is removed as drift; add drift to keep if it is the signal")
    return notes
