"""How a status reads and is drawn, in the monitor and in the command's report alike."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array

Status = Mapping[str, Any]

MEASURED = "#505050"
FILTER = "#0072b2"
# The fills under the input and the output, and their outlines. A tone is too narrow for a fill to show.
REMOVED = "#f5c6a0"
KEPT = "#8fd3b6"
REMOVED_LINE = "#d55e00"
KEPT_LINE = "#006b4e"
COMES_AND_GOES = "a signal that comes and goes"
SEPARATOR = "  ·  "

# In dB. A part of the spectrum that fell by less is still there, whatever the filter meant to do.
LEAST_REDUCTION_DB = 0.5
# A plot of spectra takes this quantile of each as its noise floor, so that a null does not stretch the axis.
_FLOOR_QUANTILE = 0.05
# In dB: how far below the input's floor the axis follows the output's. Further would squeeze the rest.
_DEEPEST_FLOOR_DB = 25.0
# In dB: the room below the lower floor, and above the highest peak, where a marker may stand.
_ROOM_BELOW_DB = 10.0
_ROOM_ABOVE_DB = 8.0
# In dB: the dynamic range of single precision. Anything deeper is rounding, or exact zeros.
_SPECTRUM_RANGE_DB = 150.0
# In dB. A larger reduction leaves nothing that single precision can hold.
_SILENCED_DB = 149.0
# In dB: the depth to which a gain is drawn, and the narrowest axis, on which a flat gain looks flat.
_GAIN_RANGE_DB = 60.0
_LEAST_GAIN_SPAN_DB = 10.0
# A measurement that is this many times the solver's spectrum is the window's leakage from a tone.
_LEAKAGE_RATIO = 2.0
# In points of the curve: how far outside its leakage the tone itself may lie.
_TONE_SEARCH_POINTS = 3
_PART_NAMES = {"floor": "hiss", "drift": "drift", "lines": "tone", "humps": "broad peak"}


@dataclass(frozen=True)
class Captions:
    """Of the input's spectrum, its two shaded parts, and the taps' gain.

    `kept_curve` is the status key of the solver's prediction of the part that stays.
    """

    measured: str
    removed: str
    kept: str
    gain: str
    kept_curve: str


_CAPTIONS = {
    "filter": Captions("input", "removed", "expected signal", "FIR gain", "s_xy"),
    "forecast": Captions("input", "predictable", "expected error", "FIR gain", "error_spectrum"),
    "cancel": Captions("primary", "cancelled", "expected residual", "coupling", "error_spectrum"),
    "combine": Captions("input 0", "removed", "expected output", "input 1 gain", "error_spectrum"),
}


def captions_of(status: Status) -> Captions:
    return _CAPTIONS.get(status.get("job", ""), _CAPTIONS["filter"])


def with_prefix(freq: float) -> str:
    """Such as 20k. There is no m, which would be read as M."""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(freq) >= size:
            return f"{freq / size:.4g}{prefix}"
    return f"{freq:.4g}"


def decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-300))


def gain_db(gain: Array) -> Array:
    """Taps that are all zero are drawn at the bottom of the usual range."""
    levels = decibels(np.square(gain))
    peak = min(levels.max(), 0) if np.square(gain).any() else 0
    return np.maximum(levels, peak - _GAIN_RANGE_DB)


def gain_range(levels: Array) -> tuple[float, float]:
    top = float(levels.max())
    return min(float(levels.min()), top - _LEAST_GAIN_SPAN_DB) - 1, top + 1


def is_bypassed(status: Status) -> bool:
    return bool(status.get("max_reduction") == 0)


def spectra_of(status: Status) -> tuple[Array, Array, Captions]:
    """The input's spectrum and the part that stays: as they were measured, or else as the solver expects."""
    captions = captions_of(status)
    if "output_spectrum" in status:
        whole, kept, captions = status["input_spectrum"], status["output_spectrum"], replace(captions, kept="output")
    else:
        whole, kept = status["measured"] if "measured" in status else status["s_yy"], _expected_spectrum(status)
    # The meter averages over some seconds, which may be from before the bypass.
    return whole, whole if is_bypassed(status) else kept, captions


def _expected_spectrum(status: Status) -> Array:
    """The window makes a tone far wider than it is. That leakage is drawn as kept if the tone is kept."""
    key = captions_of(status).kept_curve
    kept = np.array(status[key], float)
    if key != "s_xy" or "measured" not in status or "s_yy" not in status:
        return kept
    measured, model = np.asarray(status["measured"]), np.asarray(status["s_yy"])
    is_leakage = measured > _LEAKAGE_RATIO * model
    for first, end in np.flatnonzero(np.diff(is_leakage, prepend=False, append=False)).reshape(-1, 2):
        start = max(first - _TONE_SEARCH_POINTS, 0)
        tone = start + model[start : end + _TONE_SEARCH_POINTS].argmax()
        if model[tone] > measured[first:end].max():
            kept[first:end] = measured[first:end] * status[key][tone] / model[tone]
    return kept


def shaded_spectra(measured: Array, kept: Array) -> tuple[Array, Array, tuple[float, float]]:
    """Both in dB, and the range that shows them."""
    whole, kept = decibels(measured), decibels(kept)
    top = float(whole.max()) + _ROOM_ABOVE_DB
    input_floor, output_floor = (float(np.quantile(each, _FLOOR_QUANTILE)) for each in (whole, kept))
    lowest_floor = min(input_floor, max(output_floor, input_floor - _DEEPEST_FLOOR_DB))
    bottom = max(lowest_floor - _ROOM_BELOW_DB, top - _SPECTRUM_RANGE_DB)
    return whole.clip(bottom), kept.clip(bottom, top), (bottom, top)


def removed_tones(status: Status) -> list[float]:
    """In Hz: the tones that the notch subtracts, or that were measured to fall."""
    # Where the spectrum is split into parts, the notch's tones are among them.
    if "part_kinds" not in status and not is_bypassed(status):
        return list(status.get("tone_frequencies", []))
    return [float(status["part_centers"][i]) for i in _removed_parts(status) if status["part_kinds"][i] == "lines"]


def _removed_parts(status: Status) -> list[int]:
    """Indices into the ``part_`` keys. The burst tracker removes the floor, whatever the taps make of it."""
    if is_bypassed(status):
        return []
    return [
        index
        for index, reduction in enumerate(status.get("part_reductions_db", []))
        if reduction >= LEAST_REDUCTION_DB
        and (not status["part_kept"][index] or (status["part_kinds"][index] == "floor" and status.get("tracking")))
    ]


def headline(status: Status) -> str:
    """One short line, however much has been found."""
    return SEPARATOR.join([str(status["state"]), *findings(status)])


def findings(status: Status) -> list[str]:
    faults = [
        _counted(status[key], name) for key, name in (("nonfinite", "bad sample"), ("gaps", "gap")) if status.get(key)
    ]
    if is_bypassed(status):
        return ["bypassed: nothing is removed", *faults]
    if status.get("reduction_db", 0) > _SILENCED_DB:
        return ["the output is silent", *faults]
    return [*_measured(status), *_predicted(status), *_actions(status), *faults]


def _measured(status: Status) -> list[str]:
    if "reduction_db" not in status:
        return []
    reduction = round(status["reduction_db"], 1)
    return [f"power {'up' if reduction < 0 else 'down'} {abs(reduction):.1f} dB"]


def _predicted(status: Status) -> list[str]:
    """These hold only if signal and noise were told apart rightly, which with no model or target nobody knows."""
    phrases = []
    if status.get("has_model") and "snr_gain_db" in status:
        phrases.append(f"predicted SNR gain {status['snr_gain_db']:.1f} dB")
    # The solver's error is that of its own taps, and not the burst tracker's.
    is_known = status.get("job") == "forecast" or (status.get("has_model") and not status.get("tracking"))
    if is_known and "predicted_error" in status:
        phrases.append(f"predicted error {status['predicted_error']:.3g}")
    return phrases


def _actions(status: Status) -> list[str]:
    job = status.get("job", "filter")
    if job == "blanker":
        return [f"{_counted(status['repairs'], 'impulse')} so far, {_counted(status['repaired'], 'sample')} changed"]
    if job == "notch":
        return [f"removes {_tones(status)}" if removed_tones(status) else "no tone found"]
    if job == "filter":
        return _filtering(status)
    if not status.get("tracking"):
        return []
    return ["following a fade" if job == "combine" else "adapting between solves"]


def _filtering(status: Status) -> list[str]:
    kinds = status.get("part_kinds", [])
    kept = _part_names([kind for kind, is_kept in zip(kinds, status.get("part_kept", []), strict=True) if is_kept])
    if status.get("tracking"):
        kept = [COMES_AND_GOES]
    removed = _part_names([kinds[i] for i in _removed_parts(status) if kinds[i] != "lines"])
    if removed_tones(status) or status.get("hum_harmonics"):
        removed.append(_tones(status))
    if offset := status.get("removed_offset"):
        removed.append("an offset" if isinstance(offset, complex) else f"an offset of {offset:.3g}")
    phrases = [f"{verb} {', '.join(names)}" for verb, names in (("keeps", kept), ("removes", removed)) if names]
    # The count stays when the blanker is switched off.
    if status.get("repairs") and "impulses" in status.get("remove", ()):
        phrases.append(f"{_counted(status['repairs'], 'click')} repaired so far")
    return phrases


def _tones(status: Status) -> str:
    """Such as "hum at 50.0 Hz, 2 tones". The harmonics of the hum are not counted again."""
    harmonics = status.get("hum_harmonics", 0)
    names = [f"hum at {status['hum_frequency']:.1f} Hz"] if harmonics else []
    if (others := len(removed_tones(status)) - harmonics) > 0:
        names.append(_counted(others, "tone"))
    return ", ".join(names)


def _part_names(kinds: list[str]) -> list[str]:
    return [
        _counted(count, _PART_NAMES[kind]) if kind in ("lines", "humps") else _PART_NAMES[kind]
        for kind, count in Counter(kinds).items()
    ]


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
