"""Spectra from files."""

import os
from pathlib import Path

import numpy as np

from ..models.spectra import Table
from .formats import format_of, open_recording
from .text import cells
from .text.table import read_table


def read_spectrum(
    path: str | os.PathLike[str], *, one_sided: bool, amplitude: bool = False, decimal: str | None = None
) -> Table:
    """Read a `Table` from a text or .npy file of two columns: frequency and density.

    Text may be as untidy as a recording's. Frequencies are in Hz unless the column's name says kHz, MHz or GHz, and
    a density whose name says dB is converted. `one_sided` and `amplitude` are as in `Table`. `decimal` is "." or ",",
    for a file that leaves it in doubt.
    """
    path = os.fspath(path)
    if format_of(path) == "npy":
        with open_recording(path) as recording:
            names, blocks = ["", ""], list(recording.blocks())
    else:
        try:
            table = read_table(Path(path), decimal)
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from None
        names, blocks = table.names, list(table.blocks())
    if not blocks or len(blocks[0]) != 2:
        raise ValueError(
            f"{path} must have two columns, frequency and density, but has {len(blocks[0]) if blocks else 0}"
        )
    freqs, values = np.concatenate(blocks, axis=1)
    if cells.hertz_in(cells.unit_of(names[1])) and "/" not in names[1] and "Hz" not in names[0]:
        freqs, values, names = values, freqs, names[::-1]
    if "dB" in names[1]:
        # Decibels are of power, whether the quantity behind them is a power or an amplitude.
        values, amplitude = 10 ** (values / 10), False
    unit = cells.hertz_in(cells.unit_of(names[0])) or 1.0
    try:
        return Table(freqs=freqs * unit, values=values, one_sided=one_sided, amplitude=amplitude)
    except ValueError as error:
        raise ValueError(f"cannot use {path}: {error}") from None
