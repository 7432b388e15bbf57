"""Writing a text table back with only some cells changed. Every other character stays as it was."""

import codecs
import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..._types import Array
from ..recording import Write
from . import cells
from .layout import Column, Layout
from .spool import ROWS_AT_A_TIME, Spool
from .table import TextTable

# In the file's order: the number of a line, and the new values by their place among its cells.
Changes = Iterator[tuple[int, dict[int, float]]]
# Significant digits. A value is rounded no further to fit a column of fixed width.
_MIN_DIGITS = 4
# These codecs would write a mark of their own choosing. The file's own is passed on as a character instead.
_WITHOUT_MARK = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}


@contextlib.contextmanager
def rewrite(
    table: TextTable,
    channels: Sequence[int] | None,
    apply: Callable[[TextTable, Changes, Path, list[str]], None],
    target: Path,
    indices: list[int],
    notes: list[str],
) -> Iterator[Write]:
    """Gather the new values, which may come in the reverse of the file's order, and then `apply` them.

    `channels` gives each one's column of the table. With None, one channel is wrapped over them all.
    """
    columns = list(range(len(table.cells))) if channels is None else [channels[index] for index in indices]
    spool, waiting = Spool(len(columns)), np.zeros(0)

    def write(rows: Array) -> None:
        nonlocal waiting
        # By way of text, a single-precision value keeps only the digits that it has.
        values = rows.astype(str).astype(float) if rows.dtype == np.float32 else rows
        waiting = np.append(waiting, values.T)
        whole = len(waiting) // len(columns) * len(columns)
        if whole:
            spool.append(waiting[:whole].reshape(-1, len(columns)))
        waiting = waiting[whole:]

    yield write
    if len(waiting):
        write(np.full((1, len(columns) - len(waiting)), np.nan))
    apply(table, _changes(table, columns, spool, notes), target, notes)


def _changes(table: TextTable, columns: list[int], spool: Spool, notes: list[str]) -> Changes:
    """A missing value stays missing, since the table would pass off ours as measured."""
    places, direction, missing = [table.cells[column] for column in columns], -1 if table.is_newest_first else 1, 0
    for first in range(0, spool.rows, ROWS_AT_A_TIME)[::direction]:
        new = spool.read(first, min(ROWS_AT_A_TIME, spool.rows - first))
        old, lines = table.read(first, len(new))
        old = old[columns].T
        missing += int((np.isnan(old) & ~np.isnan(new)).sum())
        is_changed = (old != new) & ~np.isnan(old) & ~np.isnan(new)
        for line, values, changed in zip(
            *(each[::direction].tolist() for each in (lines, new, is_changed)), strict=True
        ):
            if any(changed):
                yield int(line), dict(itertools.compress(zip(places, values, strict=True), changed))
    if missing:
        notes.append(f"{missing} cells that had no value are written back as they were")


def patch_text(source: Path, table: TextTable, changes: Changes, target: Path, notes: list[str]) -> None:
    with source.open("rb") as file:
        is_big_endian = file.read(4).startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    encoding = _WITHOUT_MARK.get(table.encoding, table.encoding).replace("-le", "-be" if is_big_endian else "-le")
    options = {"encoding": encoding, "errors": "surrogatepass" if encoding[-2:] in ("le", "be") else "surrogateescape"}
    with source.open(newline="", **options) as old, target.open("w", newline="", **options) as new:  # type: ignore[call-overload]
        done = 0
        for line_number, values in changes:
            new.writelines(itertools.islice(old, line_number - done - 1))
            new.write(_with_cells(next(old), table.layout, values))
            done = line_number
        new.writelines(old)


def _with_cells(line: str, layout: Layout, values: dict[int, float]) -> str:
    dialect, spans = layout.dialect, layout.dialect.spans(line)
    for column, value in sorted(values.items(), reverse=True):
        start, end = spans[column]
        text = _cell_text(old := line[start:end], value, layout.columns[column], dialect.decimal)
        if dialect.delimiter is None and line[:start].endswith("  "):
            # A column of fixed width keeps its right edge, as far as the spaces before it allow.
            start = len(line[:start].rstrip(" ")) + 1
            if layout.is_fixed_width:
                # A longer cell would push the later columns under other names.
                rounded = (float(f"{value:.{digits}g}") for digits in range(17, _MIN_DIGITS - 1, -1))
                texts = (_cell_text(old, each, layout.columns[column], dialect.decimal) for each in rounded)
                text = next((each for each in texts if len(each) <= end - start), text)
            text = text.rjust(end - start)
        is_bare = dialect.decimal == dialect.delimiter and line[start - 1 : start] != '"'
        line = line[:start] + (f'"{text}"' if is_bare else text) + line[end:]
    return line


def _cell_text(old: str, value: float, column: Column, decimal: str) -> str:
    """`value`, which is in the column's unit, written with the unit of the `old` cell if that names one."""
    if (quantity := cells.quantity(old)) and (scale := cells.ratio(quantity.unit, column.unit)):
        return old.replace(quantity.digits, f"{value / scale:.15g}".replace(".", decimal), 1)
    return repr(value).replace(".", decimal) + column.unit * column.needs_unit
