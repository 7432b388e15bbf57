"""Saved designs: versioned JSON, described in ``docs/files.md``."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._types import Array
from ..solver.design import Design
from ..solver.long_taps import checked_levels
from ..solver.report import Report
from .atomic import atomic

_FORMAT = "gr-wiener design"
_VERSION = 1
_MAX_BYTES = 2**26
_CURVES = ("freqs", "s_yy", "s_xy", "gain", "phase", "error_spectrum")
# JSON has no infinity, and a slope or a bound may be infinite.
_NONFINITE = ("inf", "-inf", "nan")


def save_design(design: Design, path: str | os.PathLike[str]) -> None:
    """Write the taps and the whole report to `path`, atomically."""
    if design.taps.ndim != 1:
        raise ValueError("a design for several witnesses cannot be saved: it holds only while their levels do")
    document: dict[str, Any] = {
        "format": _FORMAT,
        "version": _VERSION,
        "samp_rate": design.samp_rate,
        "horizon": design.horizon,
        "taps": design.taps.real.tolist(),
        "taps_imag": design.taps.imag.tolist() if np.iscomplexobj(design.taps) else None,
        "report": {key: _to_json(value) for key, value in design.report.items()},
    }
    if design.long_taps:
        joined = np.concatenate(design.long_taps)
        document |= {
            "long_taps": joined.real.tolist(),
            "long_taps_imag": joined.imag.tolist() if np.iscomplexobj(joined) else None,
            "long_lengths": [len(level) for level in design.long_taps],
        }
    with atomic(path) as partial:
        partial.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def load_design(path: str | os.PathLike[str]) -> Design:
    """Read what `save_design` or ``gr-wiener design`` wrote, in this release or any earlier one."""
    if os.path.getsize(path) > _MAX_BYTES:
        raise ValueError(f"{path} is not a saved design: those are at most {_MAX_BYTES} bytes")
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved design: {error}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a saved design: its format is not {_FORMAT!r}")
    if document.get("version") != _VERSION:
        raise ValueError(f"{path} has format version {document.get('version')!r}; upgrade gr-wiener to read it")
    try:
        return _from_document(document)
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _from_document(document: dict[str, Any]) -> Design:
    def part(key: str) -> Array:
        return _checks.vector(key, document.get(key), most=_checks.MAX_FIR_TAPS, allow_complex=False)

    def whole(key: str) -> Array:
        if document.get(f"{key}_imag") is None:
            return part(key)
        return np.column_stack([part(key), part(f"{key}_imag")]).view(complex)[:, 0]

    taps = whole("taps")
    levels = checked_levels(whole("long_taps"), document.get("long_lengths"), True) if "long_taps" in document else ()
    report = {
        key: np.array(value, dtype=float) if key in _CURVES else float(value) if value in _NONFINITE else value
        for key, value in document.get("report", {}).items()
    }
    samp_rate = _checks.number("samp_rate", document.get("samp_rate"), above=0)
    return Design(taps, samp_rate, _checks.number("horizon", document.get("horizon")), Report(report), levels)


def _to_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_to_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
