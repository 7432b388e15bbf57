"""What a job found and did, in a few plain lines."""

import re
from collections.abc import Mapping
from typing import Any

from ..analysis.part import KINDS

_MOST_NAMED = 4
# Advice names a setting as in a call, such as keep=humps, or by a name that is no ordinary word.
_SETTING = re.compile(r"\b(keep|delay|ntaps|memory|horizon|signal|noise|band)=(?=\S)")
_OPTIONS = {"track=False": "--no-track", "learn_noise": "--noise-file", "ntaps": "--ntaps"}
_NAME = re.compile(rf"(?<!-)\b({'|'.join(_OPTIONS)})\b")


def with_options(text: str) -> str:
    """The blocks' advice names their arguments, and a user of the command needs its options."""
    return _NAME.sub(lambda name: _OPTIONS[name[0]], _SETTING.sub(r"--\1 ", text))


def summary(status: Mapping[str, Any], count: int) -> str:
    if "predicted_error" not in status:
        return f"{count} samples"
    lines = [f"{count} samples, {status['ntaps']} taps, estimated mean squared error {status['predicted_error']:.4g}"]
    if status["noncausal_error"]:
        lines[0] += f" (non-causal limit {status['noncausal_error']:.4g})"
    if status.get("tracking"):
        lines[0] += "; these figures leave out the tracker"
    elif "snr_gain_db" in status:
        lines.append(f"expected gain in SNR: {status['snr_gain_db']:.1f} dB")
    if status.get("tracked"):
        share = min(status["tracked"] / count, 1)
        lines.append(
            f"the signal comes and goes, and was followed for {share:.0%} of the time; --no-track turns that off"
        )
    if "reduction_db" in status:
        lines.append(f"measured reduction, at the end: {status['reduction_db']:.1f} dB")
    if "part_kinds" in status:
        lines += _parts(status)
    lines += [f"witness {i} alone explains {share:.1%}" for i, share in enumerate(status.get("witness_shares", []), 1)]
    lines += [f"note: {with_options(note)}" for note in status.get("notes", [])]
    return "\n".join(lines)


def _parts(status: Mapping[str, Any]) -> list[str]:
    kinds, kept = status["part_kinds"], status["part_kept"]
    strongest_first = sorted(range(len(kinds)), key=lambda i: -status["part_powers"][i])
    lines = []
    for verb, is_kept in (("kept", True), ("removed", False)):
        chosen = [i for i in strongest_first if kept[i] == is_kept]
        names = [_name(status, i) for i in chosen[:_MOST_NAMED]]
        names += [f"{len(chosen) - _MOST_NAMED} weaker parts"] * (len(chosen) > _MOST_NAMED)
        lines += [f"{verb}: {'; '.join(names)}"] * bool(names)
    # Only a job with no model fits a slope, and only there does the option apply.
    if "slope" in status:
        kept_kinds = [kind for kind in KINDS[::-1] if any(kinds[i] == kind and kept[i] for i in strongest_first)]
        lines.append(f"this is --keep {','.join(kept_kinds)}; to change it, name any of {', '.join(KINDS[::-1])}")
    return lines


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
