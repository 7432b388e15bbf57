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
# Version 2 adds `inputs`. It is written only for several inputs, whose taps an older reader would take for one row.
_ONE_INPUT_VERSION = 1
_VERSION = 2
_MAX_BYTES = 2**26
_CURVES = ("freqs", "s_yy", "s_xy", "gain", "phase", "error_spectrum")
# JSON has no infinity, and a slope or a bound may be infinite.
_NONFINITE = ("inf", "-inf", "nan")


def save_design(design: Design, path: str | os.PathLike[str]) -> None:
    """Write the taps and the whole report to `path`, atomically."""
    document: dict[str, Any] = {
        "format": _FORMAT,
        "version": _ONE_INPUT_VERSION if design.inputs == 1 else _VERSION,
        "samp_rate": design.samp_rate,
        "horizon": design.horizon,
        **_split("taps", design.taps),
        "report": {key: _to_json(value) for key, value in design.report.items()},
    }
    if design.long_taps:
        document |= _split("long_taps", np.concatenate(design.long_taps))
        document["long_lengths"] = [len(level) for level in design.long_taps]
    if design.inputs > 1:
        document["inputs"] = design.inputs
    if design.bias:
        document |= _split("bias", np.array([design.bias]))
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
    version = document.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise ValueError(f"{path} has format version {version}; upgrade gr-wiener to read it")
    try:
        _checks.integer("version", version, _ONE_INPUT_VERSION, _VERSION)
        return _from_document(document)
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _split(key: str, values: Array) -> dict[str, Any]:
    """JSON has no complex numbers, so the imaginary parts get a key of their own. Rows are laid end to end."""
    flat = values.ravel()
    return {key: flat.real.tolist(), f"{key}_imag": flat.imag.tolist() if np.iscomplexobj(flat) else None}


def _from_document(document: dict[str, Any]) -> Design:
    inputs = _checks.integer("inputs", document.get("inputs", 1), 1, _checks.MAX_WITNESSES)

    def part(key: str) -> Array:
        return _checks.vector(key, document.get(key), most=inputs * _checks.MAX_FIR_TAPS, allow_complex=False)

    def whole(key: str) -> Array:
        if document.get(f"{key}_imag") is None:
            return part(key)
        return np.column_stack([part(key), part(f"{key}_imag")]).view(complex)[:, 0]

    taps = whole("taps")
    if inputs > 1:
        if len(taps) % inputs or "long_taps" in document:
            raise ValueError(f"it must hold {inputs} rows of taps of equal length, and no long_taps")
        taps = taps.reshape(inputs, -1)
    bias = whole("bias").item() if "bias" in document else 0.0
    levels = checked_levels(whole("long_taps"), document.get("long_lengths"), True) if "long_taps" in document else ()
    report = {
        key: np.array(value, dtype=float) if key in _CURVES else float(value) if value in _NONFINITE else value
        for key, value in document.get("report", {}).items()
    }
    samp_rate = _checks.number("samp_rate", document.get("samp_rate"), above=0)
    return Design(taps, samp_rate, _checks.number("horizon", document.get("horizon")), Report(report), levels, bias)


def _to_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_to_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def design_for(initial: object, samp_rate: float) -> Design:
    """From a block's `initial`, which is a design for that sample rate or the path of a saved one."""
    if not isinstance(initial, Design | str | os.PathLike):
        raise ValueError(f"initial must be a Design or the path of a saved one, got a {type(initial).__name__}")
    design = initial if isinstance(initial, Design) else load_design(initial)
    if not _checks.is_same_rate(design.samp_rate, samp_rate):
        raise ValueError(f"initial must be designed for {samp_rate:g} Hz, but is for {design.samp_rate:g} Hz")
    return design
