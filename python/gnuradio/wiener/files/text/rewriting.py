"""Writing a text table back with only some cells changed. Every other character stays as it was."""

import codecs
import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..._types import Array
from ..recording import Write
from .layout import Dialect
from .table import TextTable, data_lines

# These codecs would write a mark of their own choosing. The file's own is passed on as a character instead.
_WITHOUT_MARK = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}


@contextlib.contextmanager
def rewrite(
    source: Path, table: TextTable, channels: Sequence[int] | None, target: Path, indices: list[int], notes: list[str]
) -> Iterator[Write]:
    """`channels` gives each one's column of the table. With None, one channel is wrapped over them all."""
    with source.open("rb") as file:
        is_big_endian = file.read(4).startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    encoding = _WITHOUT_MARK.get(table.encoding, table.encoding).replace("-le", "-be" if is_big_endian else "-le")
    options = {"encoding": encoding, "errors": "surrogatepass" if encoding[-2:] in ("le", "be") else "surrogateescape"}
    cells = table.cells if channels is None else [table.cells[channels[index]] for index in indices]
    with source.open(newline="", **options) as old, target.open("w", newline="", **options) as new:  # type: ignore[call-overload]
        lines, waiting = data_lines(old, table.layout, new.write), list[str]()

        def flush(least: int) -> None:
            used = len(waiting) if least == 1 else len(waiting) // least * least
            for first, line in zip(range(0, used, len(cells)), lines, strict=False):
                new.write(_with_cells(line, table.layout.dialect, cells, waiting[first : first + len(cells)]))
            del waiting[:used]

        def write(rows: Array) -> None:
            waiting.extend(map(str, np.ascontiguousarray(rows.T).ravel()))
            flush(len(cells))

        yield write
        flush(1)
        for line in lines:
            new.write(line)


def _with_cells(line: str, dialect: Dialect, cells: Sequence[int], values: Sequence[str]) -> str:
    spans = dialect.spans(line)
    for cell, value in sorted(zip(cells, values, strict=False), reverse=True):
        if cell >= len(spans):
            continue
        start, end = spans[cell]
        if dialect.number(line[start:end]) != float(value):
            text = value.replace(".", dialect.decimal)
            is_bare = dialect.decimal == dialect.delimiter and line[start - 1 : start] != '"'
            line = line[:start] + (f'"{text}"' if is_bare else text) + line[end:]
    return line
