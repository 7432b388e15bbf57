"""What a job found and did, in a few plain lines."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..analysis.part import KINDS
from ..gui.captions import COMES_AND_GOES, LEAST_REDUCTION_DB
from ..stages.removal import REMOVABLE
from .advice import with_options

Status = Mapping[str, Any]

# These hold only if signal and noise were told apart rightly, which with no model or target nobody knows.
PREDICTIONS = ("snr_gain_db", "predicted_error", "causal_error", "noncausal_error", "long_error", "truncation_bound")
# The parts that one line names. Weaker ones are only counted.
_MOST_NAMED = 4


def measured_only(status: Status) -> dict[str, Any]:
    """Without the predictions, if the user gave no model or target."""
    return {key: value for key, value in status.items() if status.get("has_model", True) or key not in PREDICTIONS}


def summary(status: Status, count: int, channels: Sequence[str] = ()) -> str:
    """`channels` names the block's inputs."""
    lines = [_headline(status, count)]
    if status.get("job") == "forecast" and status.get("repairs"):
        lines.append(f"{status['repairs']} glitches were passed over")
    if "reduction_db" in status:
        lines.append(f"measured reduction in power, at the end: {_decibels(status['reduction_db'])}")
    if "snr_gain_db" in status:
        lines.append(f"gain in SNR, if the model is right: {_decibels(status['snr_gain_db'])}")
    if status.get("job") == "filter":
        lines += _tracking(status, count) + _parts(status) + _blanker_and_offset(status)
    if status.get("job") == "combine":
        lines += _combining(status, channels)
    lines += [f"witness {i} alone explains {share:.1%}" for i, share in enumerate(status.get("witness_shares", []), 1)]
    lines += [f"note: {with_options(note)}" for note in status.get("notes", [])]
    return "\n".join(lines)


def _headline(status: Status, count: int) -> str:
    facts = [f"{count} samples"]
    if "ntaps" in status:
        facts.append(f"{status['ntaps']} {'tap' if status['ntaps'] == 1 else 'taps'}")
    if "predicted_error" not in status:
        return ", ".join(facts)
    # The forecaster's tracker, which counts the repairs, also measures its own error.
    if status["job"] == "forecast" and "repairs" in status:
        facts.append(f"measured mean squared error {status['predicted_error']:.4g}")
    elif not status.get("tracking"):
        limit = f" (non-causal limit {status['noncausal_error']:.4g})" if status.get("noncausal_error") else ""
        facts.append(f"estimated mean squared error {status['predicted_error']:.4g}{limit}")
    return ", ".join(facts)


def _combining(status: Status, channels: Sequence[str]) -> list[str]:
    lines = []
    if edges := [_rounded(edge, 4) for edge in status.get("signal_bands", [])]:
        bands = [f"{low} to {high} Hz" for low, high in zip(edges[::2], edges[1::2], strict=True)]
        lines.append(f"taken as signal: {_first_few(bands, 'other band')}")
    for index, (name, share) in enumerate(zip(channels, status.get("input_shares", []), strict=False)):
        lines.append(f"input {index}, channel {name!r}, has {share:.0%} of the weight")
    if status["tracking"]:
        lines.append("the paths fade, and the weights follow them")
    return lines


def _tracking(status: Status, count: int) -> list[str]:
    fraction = min(status.get("tracked", 0) / max(count, 1), 1)
    if not round(100 * fraction):
        return []
    return [f"the signal comes and goes, and was followed for {fraction:.0%} of the time; --no-track turns that off"]


def _parts(status: Status) -> list[str]:
    """What is kept, a line for each kind of part that went, and what should have gone and did not."""
    kinds = status.get("part_kinds", [])
    strongest_first = sorted(range(len(kinds)), key=lambda i: -status["part_powers"][i])
    # The burst tracker removes the floor, whatever the solver's taps make of it.
    kept = [i for i in strongest_first if status["part_kept"][i] and not (kinds[i] == "floor" and status["tracking"])]
    reductions = status.get("part_reductions_db")
    unwanted = [i for i in strongest_first if i not in kept]
    left = [i for i in unwanted if reductions is not None and reductions[i] < LEAST_REDUCTION_DB]
    lines = []
    if kept:
        lines.append(f"kept: {COMES_AND_GOES if status['tracking'] else _names(status, kept)}")
    for kind in KINDS:
        if removed := [i for i in unwanted if kinds[i] == kind and i not in left]:
            which = "the strongest " if len(removed) > 1 else ""
            by = "" if reductions is None else f", {which}by {_decibels(reductions[removed[0]])}"
            lines.append(f"removed: {_names(status, removed)}{by}{_to_keep(status, kind)}")
    if status.get("hum_harmonics"):
        harmonics = "1 harmonic" if status["hum_harmonics"] == 1 else f"{status['hum_harmonics']} harmonics"
        lines.append(f"notched: hum at {status['hum_frequency']:.2f} Hz, {harmonics}")
    # Under bursts that fill the band, the floor falls only in the gaps, which a mean over time does not show.
    if left := [i for i in left if not (kinds[i] == "floor" and status["tracking"])]:
        lines.append(f"taken for noise, but the power there has hardly fallen: {_names(status, left)}")
    return lines


def _blanker_and_offset(status: Status) -> list[str]:
    lines = []
    if status.get("repairs"):
        lines.append(f"repaired: {status['repairs']} clicks, gaps or clipped runs{_to_keep(status, 'impulses')}")
    if offset := status.get("removed_offset"):
        lines.append(f"removed: an offset of {offset:.4g}{_to_keep(status, 'drift')}")
    return lines


def _to_keep(status: Status, kind: str) -> str:
    """The end of a line about what was removed: the whole option that would have kept it, or else why it went."""
    named = status.get("remove", [])
    causes = {kind, "hum"} if kind == "lines" else {kind}
    if causes & set(named):
        others = ",".join(name for name in REMOVABLE if name in named and name not in causes)
        return f"; --remove {others} would keep it" if others else ""
    if kind == "impulses" or (kind == "lines" and kind in status.get("keep", []) and status.get("tone_frequencies")):
        return ""
    if "keep" not in status:
        return "; it is not part of the model's signal"
    if kind in status["keep"]:
        return "; it lies outside --band"
    return f"; --keep {','.join(each for each in KINDS[::-1] if each in (kind, *status['keep']))} would keep it"


def _names(status: Status, indices: list[int]) -> str:
    return _first_few(list(dict.fromkeys(_name(status, i) for i in indices)), "weaker part")


def _first_few(names: list[str], other: str) -> str:
    more = len(names) - _MOST_NAMED
    rest = [f"{more} {other}{'s' if more > 1 else ''}"] if more > 0 else []
    return "; ".join(names[:_MOST_NAMED] + rest)


def _name(status: Status, index: int) -> str:
    kind, center, width = (status[key][index] for key in ("part_kinds", "part_centers", "part_widths"))
    if kind == "humps":
        # Its centre is known no better than its width.
        decimals = 2 - math.floor(math.log10(width)) if 0 < width < math.inf else 0
        return f"a hump at {_rounded(round(center, decimals), 5)} Hz, {_rounded(width, 3)} Hz wide"
    return {"floor": "the floor", "drift": "drift towards 0 Hz", "lines": f"a line at {_rounded(center, 5)} Hz"}[kind]


def _rounded(value: float, digits: int) -> str:
    """With no exponent, up to a billion. Adding 0 drops the sign of -0."""
    return f"{float(f'{value:.{digits}g}') + 0:.9g}"


def _decibels(value: float) -> str:
    return f"{round(value, 1) + 0:.1f} dB"
