"""The messages between the three parts, as ``docs/blocks.md`` lists them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import _checks
from ..estimation.measurement import Bursts, Measurement
from ..estimation.screen import FRAME
from ..estimation.windows import Window
from ..fir.engine import Taps
from ..jobs.job import JobSolution
from ..runtime import codec
from ..runtime.gate import END
from ..solver.design import Design
from ..solver.long_taps import checked_levels

COUNTERS = ("nonfinite", "rejected", "skipped", "relearned", "gaps")
# The one key under which the parts of a live block tell each other what is not public.
INTERNAL = "internal"
_MAX_BINS = 2**20
_INTERNALLY_MEASURED = ("reference", "bursts", "has_carrier", "recent")
_MEASURED = {each.name for each in dataclasses.fields(Measurement)} - {"epoch", *_INTERNALLY_MEASURED}


def measurement_fields(measurement: Measurement) -> dict[str, Any]:
    fields = {name: value for name, value in vars(measurement).items() if name in _MEASURED and value is not None}
    return fields | {
        INTERNAL: {name: value for name in _INTERNALLY_MEASURED if (value := getattr(measurement, name)) is not None}
    }


def is_irreplaceable(spectra: Mapping[str, Any]) -> bool:
    """Whether these hold something that the next spectra will not."""
    return "noise" in spectra or "recent" in spectra.get(INTERNAL, ())


def read_measurement(fields: Mapping[str, Any], channels: int) -> Measurement:
    needed = ("samp_rate", "is_complex", "freqs", "averages", "bandwidth", "mean", "samples", "segment_length")
    if missing := [key for key in needed if key not in fields]:
        raise ValueError(f"spectra must have the keys {', '.join(missing)}")
    rate = _checks.number("samp_rate", fields["samp_rate"], above=0)
    is_complex = _checks.flag("is_complex", fields["is_complex"])
    freqs, averages = (
        _checks.vector(key, fields[key], most=_MAX_BINS, allow_complex=False) for key in ("freqs", "averages")
    )
    density = _checks.vector("density", fields["density"], most=len(freqs) * channels**2, allow_complex=channels > 1)
    mean = _checks.vector("mean", fields["mean"], most=channels, allow_complex=is_complex)
    if len(freqs) < 8 or (len(averages), len(density), len(mean)) != (len(freqs), len(freqs) * channels**2, channels):
        raise ValueError("freqs, averages and density must describe the same bins, at least 8 of them")
    lowest = -rate / 2 if is_complex else 0
    if (np.diff(freqs) <= 0).any() or not freqs.all() or freqs[0] < lowest or freqs[-1] > rate / 2:
        raise ValueError(f"freqs must ascend from {lowest:g} to {rate / 2:g} Hz and leave out 0")
    density = density.reshape(-1, channels, channels)
    if np.einsum("nii->ni", density).real.min() < 0 or not density[:, 0, 0].any() or averages.min() <= 0:
        raise ValueError("density must be >= 0 and not all 0, and averages must be > 0")
    internal = fields.get(INTERNAL, {})
    return Measurement(
        reference=checked_taps(internal["reference"], channels, is_complex).array if "reference" in internal else None,
        bursts=_read_bursts(internal["bursts"]) if "bursts" in internal else None,
        has_carrier=internal.get("has_carrier") is True,
        recent=np.reshape(internal["recent"], (channels, -1)) if "recent" in internal else None,
        samp_rate=rate,
        is_complex=is_complex,
        freqs=freqs,
        density=density,
        averages=averages,
        bandwidth=_checks.number("bandwidth", fields["bandwidth"], least=0.5, most=16),
        mean=mean,
        samples=_checks.number("samples", fields["samples"], least=1),
        segment_length=_checks.integer("segment_length", fields["segment_length"], 32, _checks.MAX_SEGMENT),
        window=Window(fields.get("window", "hann"), 32, 0).name,
        position=_checks.integer("position", fields.get("position", 0), 0, END),
        epoch=_checks.integer("relearned", fields.get("relearned", 0), 0, END),
    )


def _read_bursts(fields: Mapping[str, Any]) -> Bursts:
    quiet, typical = (
        _checks.vector(key, fields.get(key), most=FRAME, allow_complex=False) for key in ("quiet", "typical")
    )
    similarity = _checks.number("similarity", fields.get("similarity"), least=0, most=1)
    clicks, has_gaps = _checks.number("clicks", fields.get("clicks", 0), least=0), fields.get("has_gaps") is True
    past_gain = _checks.number("past_gain", fields.get("past_gain", 1), above=0)
    scale = _checks.integer("scale", fields.get("scale"), 0, _checks.MAX_SEGMENT)
    return Bursts(quiet, typical, clicks, has_gaps, scale, similarity, past_gain)


def read_taps_message(message: Any) -> dict[str, Any]:
    """Besides a dictionary, accept a bare vector of taps, or a PDU that carries one."""
    if pmt.is_uniform_vector(message) or pmt.is_vector(message) or pmt.is_tuple(message):
        return {"taps": codec.from_pmt(message)}
    if pmt.is_pair(message) and not pmt.is_symbol(pmt.car(message)) and pmt.is_uniform_vector(pmt.cdr(message)):
        return {**codec.decode(pmt.car(message)), "taps": codec.from_pmt(pmt.cdr(message))}
    return codec.decode(message)


def rows_in(taps: Any) -> int | None:
    """The number of rows of a 2-D array or a list of sequences, and None for anything else."""
    if isinstance(taps, np.ndarray):
        return len(taps) if taps.ndim == 2 else None
    is_nested = (
        isinstance(taps, list | tuple) and taps and all(isinstance(row, list | tuple | np.ndarray) for row in taps)
    )
    return len(taps) if is_nested else None


def checked_taps(values: Any, streams: int, is_complex: bool, bias: Any = 0) -> Taps:
    """From a row for each stream, or the rows laid end to end as a message carries them."""
    if (rows := rows_in(values)) is not None:
        if rows != streams:
            raise ValueError(f"taps must have a row for each of the block's inputs, {streams}, got {rows}")
        if len(lengths := {np.size(row) for row in values}) > 1:
            raise ValueError(f"the rows of taps must be equally long, got {min(lengths)} and {max(lengths)}")
        values = np.concatenate(values)
    taps = _checks.vector("taps", values, most=streams * _checks.MAX_FIR_TAPS, allow_complex=is_complex)
    if len(taps) % streams:
        raise ValueError(f"taps must hold {streams} rows of equal length, got {len(taps)} values")
    if np.abs(taps).max() > _checks.MAX_FACTOR:
        raise ValueError(f"taps must be at most {_checks.MAX_FACTOR:g} in size, got {np.abs(taps).max():g}")
    constant = _checks.vector("bias", [bias], most=1, allow_complex=is_complex)[0]
    return Taps(taps.astype(complex if is_complex else float).reshape(streams, -1), constant)


def long_fields(design: Design) -> dict[str, Any]:
    """The keys that carry a design's long form, if it has one."""
    if not design.long_taps:
        return {}
    return {"long_taps": np.concatenate(design.long_taps), "long_lengths": [len(each) for each in design.long_taps]}


def taps_in(fields: Mapping[str, Any], streams: int, is_complex: bool) -> Taps:
    """From the keys of a ``taps`` message. A long form takes the place of the plain taps."""
    if "long_taps" not in fields:
        return checked_taps(fields.get("taps"), streams, is_complex, fields.get("bias", 0))
    if streams > 1:
        raise ValueError(f"long_taps are for one input, but the block has {streams}")
    head, *tail = checked_levels(fields["long_taps"], fields.get("long_lengths"), is_complex)
    plain = checked_taps(head, 1, is_complex, fields.get("bias", 0))
    return Taps(plain.array, plain.bias, tail)


def solution_fields(solution: JobSolution) -> dict[str, Any]:
    return {"taps": solution.rows, **({"bias": solution.bias} if solution.bias else {}), **long_fields(solution.design)}


def design_fields(given: Design | ArrayLike) -> dict[str, Any]:
    if not isinstance(given, Design):
        return {"taps": given}
    return {"taps": given.taps, **({"bias": given.bias} if given.bias else {}), **long_fields(given)}


def taps_of(given: Design | ArrayLike, is_complex: bool, streams: int = 1) -> Taps:
    check_inputs(given, streams)
    return taps_in(design_fields(given), streams, is_complex)


def check_inputs(given: Design | ArrayLike, streams: int) -> None:
    """The one row of a design must not pass for several rows laid end to end."""
    if isinstance(given, Design) and given.inputs != streams:
        raise ValueError(f"the design's number of inputs is {given.inputs}, but the block's is {streams}")
