"""What a job found and did, in a few plain lines."""

import re
from collections.abc import Mapping
from typing import Any

from ..analysis.part import KINDS
from ..gui.captions import COMES_AND_GOES

_MOST_NAMED = 4
# Advice names a setting as in a call, such as keep=humps, in backticks, or by a name that is no ordinary word.
_SETTING = re.compile(r"\b(keep|delay|ntaps|memory|horizon|signal|noise|band)=(?=\S)")
_QUOTED = re.compile(r"`(\w+)`")
_OPTIONS = {"track=False": "--no-track", "learn_noise": "--noise-file", "ntaps": "--ntaps"}
_NAME = re.compile(rf"(?<!-)\b({'|'.join(_OPTIONS)})\b")


def with_options(text: str) -> str:
    """The blocks' advice names their arguments, and a user of the command needs its options."""
    return _NAME.sub(lambda name: _OPTIONS[name[0]], _QUOTED.sub(r"--\1", _SETTING.sub(r"--\1 ", text)))


def summary(status: Mapping[str, Any], count: int) -> str:
    if "predicted_error" not in status:
        return f"{count} samples"
    lines = [f"{count} samples" + (f", {status['ntaps']} taps" if "ntaps" in status else "")]
    if status["job"] == "forecast" and "repairs" in status:
        lines[0] += f", measured mean squared error {status['predicted_error']:.4g}"
        return "\n".join(lines + [f"{status['repairs']} glitches were passed over"] * bool(status["repairs"]))
    if not status.get("tracking"):
        lines[0] += f", estimated mean squared error {status['predicted_error']:.4g}"
        lines[0] += f" (non-causal limit {status['noncausal_error']:.4g})" * bool(status["noncausal_error"])
    if "reduction_db" in status:
        lines.append(f"measured reduction, at the end: {status['reduction_db']:.1f} dB")
    if "snr_gain_db" in status:
        lines.append(f"expected gain in SNR: {status['snr_gain_db']:.1f} dB")
    if status.get("tracked"):
        share = min(status["tracked"] / count, 1)
        lines.append(
            f"the signal comes and goes, and was followed for {share:.0%} of the time; --no-track turns that off"
        )
    lines += _parts(status)
    lines += [f"witness {i} alone explains {share:.1%}" for i, share in enumerate(status.get("witness_shares", []), 1)]
    lines += [f"note: {with_options(note)}" for note in status.get("notes", [])]
    return "\n".join(lines)


def _parts(status: Mapping[str, Any]) -> list[str]:
    """What is kept, and a line for each kind of thing that goes."""
    kinds, powers = status.get("part_kinds", []), status.get("part_powers", [])
    strongest_first = sorted(range(len(kinds)), key=lambda i: -powers[i])
    # The tracker removes the floor, whatever the solver's taps make of it.
    kept = [i for i in strongest_first if status["part_kept"][i] and not (kinds[i] == "floor" and status["tracking"])]
    lines = [f"kept: {COMES_AND_GOES if status.get('tracking') else _names(status, kept)}"] * bool(kept)
    for kind in KINDS:
        if removed := [i for i in strongest_first if kinds[i] == kind and i not in kept]:
            by = f", by {status['part_reductions_db'][removed[0]]:.1f} dB" if "part_reductions_db" in status else ""
            lines.append(f"removed: {_names(status, removed)}{by}{_to_keep(status, kind)}")
    if status.get("hum_harmonics"):
        lines.append(
            f"those lines include hum at {status['hum_frequency']:.2f} Hz, {status['hum_harmonics']} harmonics"
        )
    if status.get("repairs"):
        lines.append(f"repaired: {status['repairs']} clicks, gaps or clipped runs{_to_keep(status, 'impulses')}")
    if offset := status.get("removed_offset"):
        lines.append(f"removed: an offset of {offset:.4g}{_to_keep(status, 'drift')}")
    return lines


def _to_keep(status: Mapping[str, Any], kind: str) -> str:
    named = {kind, "hum"} & set(status.get("remove", [])) if kind == "lines" else {kind} & set(status.get("remove", []))
    if named or kind == "impulses":
        return f"; leave {' and '.join(sorted(named or [kind]))} out of --remove to keep it"
    if "keep" not in status:
        return "; it is not part of the model's signal"
    if kind in status["keep"]:
        return "; it lies outside --band"
    return f"; --keep {','.join(each for each in KINDS[::-1] if each in (kind, *status['keep']))} would keep it"


def _names(status: Mapping[str, Any], indices: list[int]) -> str:
    more = len(indices) - _MOST_NAMED
    return "; ".join([_name(status, i) for i in indices[:_MOST_NAMED]] + [f"{more} weaker parts"] * (more > 0))


def _name(status: Mapping[str, Any], index: int) -> str:
    center, width = _rounded(status["part_centers"][index], 5), _rounded(status["part_widths"][index], 3)
    return {
        "floor": "the floor",
        "drift": "drift towards 0 Hz",
        "lines": f"a line at {center} Hz",
        "humps": f"a hump at {center} Hz, {width} Hz wide",
    }[status["part_kinds"][index]]


def _rounded(value: float, digits: int) -> str:
    """With no exponent, up to a billion."""
    return f"{float(f'{value:.{digits}g}'):.9g}"
