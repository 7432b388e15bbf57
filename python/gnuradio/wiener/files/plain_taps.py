"""Taps alone, in the forms that other programs read."""

from pathlib import Path

import numpy as np

from .. import _checks
from .._types import Array
from .atomic import atomic
from .formats import create_recording, format_of, open_recording
from .recording import Recording


def write_taps(path: str, taps: Array, samp_rate: float) -> None:
    """Text is in the form of GNU Radio's filter design tool, which the stock File Taps Loader reads."""
    is_complex, name = np.iscomplexobj(taps), format_of(path)
    if name == "text":
        cells = [f"{tap.real:.17e}{tap.imag:+.17e}j" if is_complex else f"{tap:.17e}" for tap in taps]
        with atomic(path) as partial:
            partial.write_text(f"restype,fir\nfs,{samp_rate!r}\nntaps,{len(taps)}\ntaps,{','.join(cells)}\n")
        return
    like = Recording("", ["taps"], is_complex, len(taps), lambda: iter([taps[None]]), samp_rate, is_double=True)
    with create_recording(path, str(name), like) as write:
        write(taps)


def read_taps(path: str) -> Array:
    """From the filter design tool's text, or from a recording of one channel."""
    if Path(path).stat().st_size > 64 * _checks.MAX_FIR_TAPS:
        raise ValueError(f"{path} is too large for taps, which number at most {_checks.MAX_FIR_TAPS}")
    rows = [line.split(b",") for line in Path(path).read_bytes().splitlines() if line.startswith(b"taps,")]
    if rows:
        try:
            taps = np.array([complex(cell.decode()) for cell in rows[0][1:] if cell.strip()])
        except ValueError:
            raise ValueError(f"cannot read {path}: its row of taps holds something that is not a number") from None
        return taps if taps.imag.any() else taps.real
    with open_recording(path) as recording:
        if len(recording.channels) != 1:
            raise ValueError(f"{path} must hold one column of taps, but has {len(recording.channels)}")
        return np.concatenate([np.zeros(0), *(block[0] for block in recording.blocks())])
