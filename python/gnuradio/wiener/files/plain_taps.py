"""Taps alone, in the forms that other programs read."""

import re
from pathlib import Path

import numpy as np

from .. import _checks
from .._types import Array
from .atomic import atomic
from .formats import create_recording, format_of, open_recording
from .recording import Recording
from .text import cells
from .text.dialect import is_comment

# The filter design tool's row of taps, also as a spreadsheet saves it again.
_LABELLED_ROW = re.compile(r'(?:^|[\r\n])"?taps"?([,;\t])([^\r\n]*)')


def write_taps(path: str, taps: Array, samp_rate: float) -> None:
    """Text is in the form of GNU Radio's filter design tool, which the in-tree File Taps Loader reads."""
    if taps.ndim > 1:
        raise ValueError(f"plain taps are for one input, but these are for {len(taps)}; save the design as .json")
    is_complex, name = np.iscomplexobj(taps), format_of(path)
    if name == "text":
        with atomic(path) as partial:
            partial.write_text(f"restype,fir\nfs,{samp_rate!r}\nntaps,{len(taps)}\ntaps,{_as_text(taps)}\n")
        return
    like = Recording("", ["taps"], is_complex, len(taps), lambda: iter([taps[None]]), samp_rate, is_double=True)
    with create_recording(path, str(name), like) as write:
        write(taps)


def write_sections(path: str, sos: Array) -> None:
    """A row b0, b1, b2, a0, a1, a2 for each biquad, as `numpy.load` or ``numpy.loadtxt(delimiter=",")`` reads it."""
    name = format_of(path)
    if name not in ("text", "npy"):
        raise ValueError(f"biquads are written as text or as .npy, so {path} should end in .csv, .txt or .npy")
    with atomic(path) as partial, partial.open("wb") as file:
        if name == "npy":
            np.save(file, sos)
        else:
            file.write("".join(f"{_as_text(section)}\n" for section in sos).encode())


def _as_text(row: Array) -> str:
    return ",".join(f"{each.real:.17e}{each.imag:+.17e}j" if np.iscomplexobj(row) else f"{each:.17e}" for each in row)


def read_taps(path: str) -> Array:
    """From the filter design tool's text, a bare row of numbers, or a recording of one channel."""
    if Path(path).stat().st_size > 64 * _checks.MAX_FIR_TAPS:
        raise ValueError(f"{path} is too large for taps, which number at most {_checks.MAX_FIR_TAPS}")
    content = Path(path).read_bytes()
    text = content.decode(cells.encoding_of(content[: 2**16]), errors="replace")
    if labelled := _LABELLED_ROW.search(text):
        delimiter, values = labelled.groups()
        try:
            # A spreadsheet that parts its cells with anything else may have written decimal commas.
            entries = (cell.strip('" ').replace(",", ".") for cell in values.split(delimiter))
            taps = np.array([complex(cell) for cell in entries if cell])
        except ValueError:
            raise ValueError(f"cannot read {path}: its row of taps holds something that is not a number") from None
        return taps if taps.imag.any() else taps.real
    if (row := _bare_row(text)) is not None:
        return row
    with open_recording(path, is_strict=True) as recording:
        if len(recording.channels) != 1:
            raise ValueError(f"{path} must hold one column of taps, but has {len(recording.channels)}")
        return np.concatenate([np.zeros(0), *(block[0] for block in recording.blocks())])


def _bare_row(text: str) -> Array | None:
    """One line of numbers, or a list in brackets as Python and MATLAB print it."""
    lines = [line for line in text.splitlines() if line.strip() and not is_comment(line)]
    if len(lines) != 1 and not (lines and lines[0].lstrip().startswith("[")):
        return None
    row = " ".join(lines).strip(" \t[];,")
    # Commas can be decimal marks only where something else parts the numbers.
    is_decimal_comma = "." not in row and re.search(r"\d,\d", row) and re.search(r"\d[;\t ]+[-+]?\d", row)
    try:
        taps = np.array(
            [complex(each) for each in re.split(r"[\s,;]+", row.replace(",", ".") if is_decimal_comma else row)]
        )
    except ValueError:
        return None
    return taps if taps.imag.any() else taps.real
