"""A text table, parsed once into a temporary binary file."""

import csv
import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np

from ..._types import Array
from . import cells
from .layout import Layout, detect
from .parsing import Parser
from .spool import ROWS_AT_A_TIME, Spool

# Lines from which the layout is worked out. They must reach past the longest header.
_SNIFFED_LINES = 3000
# Characters. A longer line is no row of a table.
_LONGEST_LINE = 2**15


@dataclass
class TextTable:
    """The columns of numbers and clock times. A clock time is in seconds from the one in the file's first row.

    Rows are counted in the order of time. Only the first `rows` of `all_rows` are in `blocks`.
    """

    names: list[str]
    is_clock: list[bool]
    # For each column, its place among a line's cells.
    cells: list[int]
    rows: int
    header: list[str]
    layout: Layout
    encoding: str
    notes: list[str]
    # Those of the notes that tell of text which is not read.
    omissions: list[str]
    # The number and the text of the first line among the rows that is left out.
    first_message: tuple[int, str] | None
    # Each row's values, and then the number of its line.
    _spool: Spool
    # Each row's cells of clock times, as a line of text.
    _stamps: IO[str]
    is_newest_first: bool = False
    # For some columns, the numbers that stand for a missing value.
    sentinels: dict[int, list[float]] = field(default_factory=dict)

    @property
    def all_rows(self) -> int:
        return self._spool.rows

    def read(self, first: int, count: int) -> tuple[Array, Array]:
        """An array of columns by rows, and the number of each row's line."""
        if self.is_newest_first:
            stored = self._spool.read(self.all_rows - first - count, count)[::-1]
        else:
            stored = self._spool.read(first, count)
        values = stored.T[:-1].copy() if self.sentinels else stored.T[:-1]
        for column, codes in self.sentinels.items():
            values[column, np.isin(values[column], codes)] = np.nan
        return values, stored[:, -1]

    def blocks(self) -> Iterator[Array]:
        """Arrays of columns by rows."""
        for first in range(0, self.rows, ROWS_AT_A_TIME):
            yield self.read(first, min(ROWS_AT_A_TIME, self.rows - first))[0]

    def line_of(self, row: int) -> int:
        return int(self.read(row, 1)[1][0])

    def refuse_messages(self) -> None:
        """For a table of which no row may be lost."""
        if self.first_message:
            raise ValueError("line {} is not a row of numbers: {!r}".format(*self.first_message))
        # In a single column, a first value that is spoilt looks like the column's name.
        if self.layout.header and len(last := self.layout.header[-1]) == 1 and cells.is_spoilt_value(last[0]):
            raise ValueError(f"its first value, {last[0]!r}, is not a number")

    def stamps(self, column: int, first: int, end: int) -> list[str]:
        """The cells of a column of clock times in those rows, as they are written."""
        if self.is_newest_first:
            first, end = self.all_rows - end, self.all_rows - first
        self._stamps.seek(0)
        found = [row[sum(self.is_clock[:column])] for row in itertools.islice(csv.reader(self._stamps), first, end)]
        return found[::-1] if self.is_newest_first else found


def read_table(
    path: Path, decimal: str | None = None, order: str | None = None, delimiter: str | None = None
) -> TextTable:
    with path.open("rb") as file:
        encoding = cells.encoding_of(file.read(2**16))
    try:
        head = list(itertools.islice(_lines(path, encoding), _SNIFFED_LINES))
        layout = detect(head, decimal, order, delimiter)
        table, sparse = _parse(path, encoding, layout, head[: layout.first])
        for column in sparse:
            layout.columns[column].kind = "number"
        return _parse(path, encoding, layout, table.header)[0] if sparse else table
    except (csv.Error, UnicodeError) as error:
        raise ValueError(f"it is not a text table: {error}") from None


def _parse(path: Path, encoding: str, layout: Layout, header: list[str]) -> tuple[TextTable, set[int]]:
    """Also returns the columns that were left out, although they have some numbers."""
    parser = Parser(layout)
    spool = Spool(len(parser.cells) + 1)
    stamps = tempfile.TemporaryFile("w+", encoding="utf-8", newline="")  # noqa: SIM115
    rows = parser.rows(itertools.islice(_lines(path, encoding), layout.first, None), csv.writer(stamps).writerow)
    while batch := list(itertools.islice(rows, ROWS_AT_A_TIME)):
        spool.append(np.array(batch))
    stamps.flush()
    table = TextTable(
        parser.names,
        parser.is_clock,
        parser.cells,
        spool.rows,
        header,
        layout,
        encoding,
        parser.notes(),
        parser.omissions(),
        parser.first_message,
        spool,
        stamps,
    )
    return table, parser.sparse_columns()


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        for count, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise ValueError(
                    f"line {count} is longer than {_LONGEST_LINE} characters; samples must run down the rows"
                )
            # Some programs end each line of their header with a NUL, which then begins the next.
            yield line.lstrip("\0\ufeff").rstrip("\r\n").rstrip("\x1a\0") + "\n"
