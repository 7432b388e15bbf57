"""Spectra from files."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._types import Array
from ..models.spectra import Table
from .formats import format_of, open_recording
from .recognising import refuse_foreign
from .text import cells
from .text.table import read_table
from .text.values import summarise

# The relative spread of the steps between evenly spaced frequencies, from rounding.
_STEP_TOLERANCE = 0.01
_PER_ROOT_HERTZ = re.compile(r"(?i)(sqrt|√|\brt|root)\W*hz|hz\W*(0?[.,]5|1/2|½)|\basd\b")


def read_spectrum(
    path: str | os.PathLike[str], *, one_sided: bool, amplitude: bool = False, decimal: str | None = None
) -> Table:
    """Read a `Table` from a text or .npy file of two columns: frequency and density, in either order.

    Text may be as untidy as a recording's. Frequencies are in Hz unless the column's name says kHz, MHz or GHz, and
    a density whose name says dB or √Hz is converted. `one_sided` and `amplitude` are as in `Table`. `decimal` is
    "." or ",", for a file that leaves it in doubt.
    """
    path = os.fspath(path)
    table = None
    if format_of(path) == "npy":
        with open_recording(path) as recording:
            names, blocks = ["", ""], list(recording.blocks())
    else:
        try:
            with open(path, "rb") as file:
                refuse_foreign(file.read(2**12))
            table = read_table(Path(path), decimal)
            table.refuse_messages()
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from None
        # The last rows may have a frequency and nothing else.
        table = replace(table, rows=int(summarise(table.blocks(), len(table.names)).ends.min()))
        names, blocks = table.names, list(table.blocks())
    if not blocks or len(blocks[0]) != 2:
        found = len(blocks[0]) if blocks else 0
        raise ValueError(f"{path} must have two columns, frequency and density, but has {found}")
    columns = np.concatenate(blocks, axis=1)

    def refuse_rows(is_bad: Array, fault: str) -> None:
        if is_bad.any():
            where = f"line {table.line_of(int(is_bad.argmax()))}" if table else f"row {is_bad.argmax() + 1}"
            raise ValueError(f"cannot use {path}: {where} {fault}")

    refuse_rows(~np.isfinite(columns).all(axis=0), "has a cell that is empty, infinite or not a number")
    if _is_frequency_last(path, names, columns):
        columns, names = columns[::-1], names[::-1]
    freqs, values = columns
    repeats = np.ones(len(freqs), bool)
    repeats[np.unique(freqs, return_index=True)[1]] = False
    refuse_rows(repeats, "repeats a frequency")
    refuse_rows(
        (values < 0) & ("dB" not in names[1]), "has a negative density; if it is in dB, say so in the column's name"
    )
    amplitude = amplitude or bool(_PER_ROOT_HERTZ.search(names[1]))
    if "dB" in names[1]:
        # Decibels are of power, whether the quantity behind them is a power or an amplitude.
        values, amplitude = 10 ** (values / 10), False
    unit = cells.hertz_in(cells.unit_of(names[0])) or 1.0
    try:
        return Table(freqs=freqs * unit, values=values, one_sided=one_sided, amplitude=amplitude)
    except ValueError as error:
        raise ValueError(f"cannot use {path}: {error}") from None


def _is_frequency_last(path: str, names: list[str], columns: Array) -> bool:
    """By the names, or else by which column runs as frequencies do."""
    named = [_is_frequency(name) for name in names]
    if named[0] != named[1]:
        return named[1]
    steps = np.diff(columns)
    rises, falls = (steps > 0).all(axis=1), (steps < 0).all(axis=1)
    if rises[0] or not (rises[1] or falls[1]):
        return False
    if not falls[0]:
        return True
    is_even = np.ptp(steps, axis=1) <= _STEP_TOLERANCE * np.abs(steps).max(axis=1)
    if falls[1] or is_even[0] != is_even[1]:
        return bool(is_even[1] and not is_even[0])
    raise ValueError(f"in {path}, either column could be the frequency; add a first line such as 'frequency,density'")


def _is_frequency(name: str) -> bool:
    """The unit of a density may end in Hz too."""
    if re.search(r"(?i)(/|per\W?|√|rt|sqrt\W?)\W*hz|hz\W*-|psd|asd|densi|db", name):
        return False
    return bool(re.match(r"(?i)\W*(f\b|f_|freq)", name) or cells.hertz_in(cells.unit_of(name)))
