"""How a status reads and is drawn, in the monitor and in the command's report alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array

MEASURED, REMOVED, KEPT, FILTER = "#505050", "#f5c6a0", "#8fd3b6", "#0072b2"
COMES_AND_GOES = "a signal that comes and goes"
SEPARATOR = "  ·  "
# A plot of spectra reaches so far below the lowest level that is common, and above the highest, in dB.
_BELOW, _ABOVE, _COMMON = 15.0, 5.0, 0.05
_LEAST_GAIN_DB, _LEAST_SPAN_DB = -60.0, 10.0
# Where the measurement is this many times the solved spectrum, it shows the skirts of a tone, whose top lies within
# so many points.
_SKIRT, _NEAR = 2.0, 3


@dataclass(frozen=True)
class Captions:
    """Of the spectrum, its two shaded parts, and the filter. `kept_curve` is the status key of the part that stays."""

    measured: str
    removed: str
    kept: str
    gain: str
    kept_curve: str


_CAPTIONS = {
    "filter": Captions("input", "removed", "kept", "gain", "s_xy"),
    "forecast": Captions("input", "foreseen", "not foreseen", "gain", "error_spectrum"),
    "cancel": Captions("primary", "cancelled", "left", "coupling", "error_spectrum"),
}


def captions_of(status: Mapping[str, Any]) -> Captions:
    return _CAPTIONS.get(status.get("job", ""), _CAPTIONS["filter"])


def with_prefix(freq: float) -> str:
    """Such as 20k. There is no m, which would be read as M."""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(freq) >= size:
            return f"{freq / size:.4g}{prefix}"
    return f"{freq:.4g}"


def decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-300))


def gain_range(levels: Array) -> tuple[float, float]:
    """Wide enough that a flat gain looks flat."""
    return min(float(levels.min()), float(levels.max()) - _LEAST_SPAN_DB) - 1, float(levels.max()) + 1


def gain_db(gain: Array) -> Array:
    levels = decibels(np.square(gain))
    return np.maximum(levels, min(levels.max(), 0) + _LEAST_GAIN_DB)


def spectra_of(status: Mapping[str, Any]) -> tuple[Array, Array, Captions]:
    """The whole spectrum and the part that stays: as they were measured, or else as the solver expects."""
    if "output_spectrum" in status:
        return status["input_spectrum"], status["output_spectrum"], replace(captions_of(status), kept="output")
    return status["measured"] if "measured" in status else status["s_yy"], _kept_spectrum(status), captions_of(status)


def _kept_spectrum(status: Mapping[str, Any]) -> Array:
    """A tone is measured far wider than it is. Its skirts are drawn as kept if it is kept itself."""
    key = captions_of(status).kept_curve
    kept = np.array(status[key], float)
    if key != "s_xy" or "measured" not in status or "s_yy" not in status:
        return kept
    measured, model = np.asarray(status["measured"]), np.asarray(status["s_yy"])
    for first, end in np.flatnonzero(np.diff(measured > _SKIRT * model, prepend=False, append=False)).reshape(-1, 2):
        start = max(first - _NEAR, 0)
        core = start + model[start : end + _NEAR].argmax()
        if model[core] > measured[first:end].max():
            kept[first:end] = measured[first:end] * status[key][core] / model[core]
    return kept


def shaded_spectra(measured: Array, kept: Array) -> tuple[Array, Array, tuple[float, float]]:
    """Both in dB, and the range that shows them."""
    whole = decibels(measured)
    bottom, top = float(np.quantile(whole, _COMMON)) - _BELOW, float(whole.max()) + _ABOVE
    return whole.clip(bottom), decibels(kept).clip(bottom, top), (bottom, top)


def headline(status: Mapping[str, Any]) -> str:
    """One short line, however much has been found."""
    return SEPARATOR.join([str(status["state"]), *findings(status)])


def findings(status: Mapping[str, Any]) -> list[str]:
    parts = []
    if "snr_gain_db" in status:
        parts.append(f"SNR up {status['snr_gain_db']:.1f} dB")
    if "reduction_db" in status:
        parts.append(f"{'noise' if status.get('job') == 'cancel' else 'power'} down {status['reduction_db']:.1f} dB")
    if "job" in status:
        parts.append(f"tracker {'on' if status.get('tracking') else 'off'}")
    if "predicted_error" in status and (
        status.get("job") == "forecast" or not (status.get("job") == "cancel" or status.get("tracking"))
    ):
        parts.append(f"predicted error {status['predicted_error']:.3g}")
    found = list(zip(status.get("part_kinds", []), status.get("part_kept", []), strict=False))
    kept, removed = (_counts([kind for kind, is_kept in found if bool(is_kept) == each]) for each in (True, False))
    if status.get("job") == "filter" and status.get("tracking"):
        kept, removed = [COMES_AND_GOES], list(dict.fromkeys([*removed, "floor"]))
    removed += ["clicks"] * bool(status.get("repairs")) + ["hum"] * bool(status.get("hum_harmonics"))
    removed += [f"an offset of {offset:.3g}"] if (offset := status.get("removed_offset")) else []
    parts += [f"{verb} {', '.join(names)}" for verb, names in (("keeps", kept), ("removes", removed)) if names]
    parts += [
        f"{status[key]} {name}" for key, name in (("nonfinite", "bad samples"), ("gaps", "gaps")) if status.get(key)
    ]
    return parts


def _counts(kinds: list[str]) -> list[str]:
    return [_counted(kind, kinds.count(kind)) for kind in dict.fromkeys(kinds)]


def _counted(kind: str, count: int) -> str:
    if not kind.endswith("s"):
        return kind
    return f"{count} {kind}" if count > 1 else f"1 {kind[:-1]}"
