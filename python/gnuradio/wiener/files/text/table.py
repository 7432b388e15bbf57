"""Reading a text table into a temporary binary file, so that memory stays flat. It never guesses at a cell."""

import bisect
import csv
import itertools
import math
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._types import Array
from . import cells, dates
from .layout import Layout, detect, is_comment

_READING = threading.Lock()
_SNIFFED_LINES = 3000
_LONGEST_LINE = 2**15
_ROWS_AT_A_TIME = 2**14
_MOST_SHIFTS = 2**16
# Enough to show a pattern of working days or of months.
_LAST_STAMPS = 64


@dataclass
class TextTable:
    """The columns of numbers and clock times. A clock time is in seconds from the first."""

    names: list[str]
    is_clock: list[bool]
    rows: int
    header: list[str]
    layout: Layout
    notes: list[str]
    # Those of the notes that tell of text which is not read.
    omissions: list[str]
    # With the last rows that hold too few values to count.
    all_rows: int
    # The last cells of the columns of clock times, a list for each row.
    last_stamps: list[list[str]]
    # The file's encoding, and for each column, its place among a line's cells.
    encoding: str
    cells: list[int]
    _spool: IO[bytes]
    # From each of these rows on, the line number exceeds the row number by that much.
    _shifts: list[tuple[int, int]]

    def line_of(self, row: int) -> int:
        return row + self._shifts[bisect.bisect(self._shifts, (row, math.inf)) - 1][1]

    def blocks(self) -> Iterator[Array]:
        """Arrays of columns by rows."""
        width = len(self.names)
        for first in range(0, self.rows, _ROWS_AT_A_TIME):
            count = min(_ROWS_AT_A_TIME, self.rows - first)
            # By position, since two readers may take turns.
            with _READING:
                self._spool.seek(8 * width * first)
                data = self._spool.read(8 * width * count)
            yield np.frombuffer(data).reshape(count, width).T


def read_table(path: Path, decimal: str | None = None, order: str | None = None) -> TextTable:
    with path.open("rb") as file:
        encoding = cells.encoding_of(file.read(2**16))
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            lines = _lines(file)
            head = list(itertools.islice(lines, _SNIFFED_LINES))
            layout = detect(head, decimal, order)
            parser, spool = _Parser(layout), tempfile.TemporaryFile()  # noqa: SIM115
            rows = parser.rows(itertools.chain(head[layout.first :], lines))
            while batch := list(itertools.islice(rows, _ROWS_AT_A_TIME)):
                spool.write(np.array(batch).tobytes())
    except (csv.Error, UnicodeError) as error:
        raise ValueError(f"it is not a text table: {error}") from None
    spool.flush()
    names, is_clock = [layout.names[i] for i in parser.columns], [layout.kinds[i] == "clock" for i in parser.columns]
    return TextTable(
        names,
        is_clock,
        parser.complete,
        head[: layout.first],
        layout,
        parser.notes(),
        parser.omitted_columns() + parser.omitted_footer(),
        parser.count,
        list(parser.last_stamps),
        encoding,
        parser.columns,
        spool,
        parser.shifts,
    )


def data_lines(lines: Iterable[str], layout: Layout, pass_on: Callable[[str], Any]) -> Iterator[str]:
    """The line of each row, as it stands. The lines between them are passed on first."""
    waiting: list[str] = []

    def noted() -> Iterator[str]:
        for line in lines:
            waiting.append(line)
            yield _bare(line)

    for _ in _Parser(layout).rows(itertools.islice(noted(), layout.first, None)):
        *before, line = waiting
        waiting.clear()
        pass_on("".join(before))
        yield line
    pass_on("".join(waiting))


def _bare(line: str) -> str:
    """Some programs end each line of their header with a NUL, which then begins the next."""
    return line.lstrip("\0\ufeff").rstrip("\r\n").rstrip("\x1a\0") + "\n"


def _lines(file: IO[str]) -> Iterator[str]:
    for count, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"line {count} is longer than {_LONGEST_LINE} characters; samples must run down the rows")
        yield _bare(line)


class _Parser:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.columns = [i for i, kind in enumerate(layout.kinds) if kind in ("number", "clock")]
        # The rows up to the last that has a value.
        self.complete = 0
        self.shifts: list[tuple[int, int]] = []
        self._segments, self._last_text = 1, [""]
        self.count = self._missing = self._missing_when_complete = self._first_missing = self._blanks = 0
        self._footer: tuple[int, str] | None = None
        self._clocks = {i: dates.Clock(order) for i, order in layout.orders.items()}
        self.last_stamps: deque[list[str]] = deque(maxlen=_LAST_STAMPS)

    def rows(self, lines: Iterable[str]) -> Iterator[list[float]]:
        dialect, width, blanks = self._layout.dialect, len(self._layout.kinds), 0
        is_plain = dialect.decimal == "." and len(self.columns) == width and not self._clocks
        for line_number, line in enumerate(lines, self._layout.first + 1):
            values = _plain_row(line, dialect.delimiter, width) if is_plain else None
            has_value = True
            if values is None:
                row = [] if is_comment(line) else dialect.split(line)
                if not any(row):
                    blanks += not is_comment(line)
                    continue
                if self._layout.is_text(row):
                    self._footer, self._last_text = self._footer or (line_number, line.strip()[:40]), row
                    continue
                before = self._missing
                values = self._careful_row(row, line_number)
                has_value = self._missing - before < max(len(self.columns) - 1, 1)
                if has_value and self._clocks:
                    self.last_stamps.append([row[i] if i < len(row) else "" for i in self._clocks])
            if self._footer:
                self._begin_segment(*self._footer)
            if not self.shifts or (self.shifts[-1][1] != line_number - self.count and len(self.shifts) < _MOST_SHIFTS):
                self.shifts.append((self.count, line_number - self.count))
            self.count += 1
            if has_value:
                self.complete, self._missing_when_complete, self._blanks = self.count, self._missing, blanks
            yield values

    def _begin_segment(self, line_number: int, text: str) -> None:
        """Text among the data is in order only if it is the header again."""
        if list(filter(None, self._last_text)) != list(filter(None, self._layout.heading)):
            raise ValueError(f"line {line_number} holds text among the data: {text!r}")
        self._footer, self._segments = None, self._segments + 1

    def _careful_row(self, row: list[str], line_number: int) -> list[float]:
        width = len(self._layout.kinds)
        # A named column of remarks may be filled in only now and then.
        remarks = row[width : len(self._layout.heading)]
        if any(row[width + len(remarks) :]) or any(self._layout.dialect.kind(cell) == "number" for cell in remarks):
            raise ValueError(f"line {line_number} has {len(row)} cells, but the table has {width} columns")
        values = []
        for column in self.columns:
            cell = row[column] if column < len(row) else ""
            clock = self._clocks.get(column)
            value = clock.seconds(cell) if clock else self._layout.dialect.number(cell)
            if value is None and not cells.is_missing(cell):
                wanted = "time" if clock else f"plain number with the decimal mark {self._layout.dialect.decimal!r}"
                raise ValueError(f"line {line_number}, column {column + 1}: {cell[:40]!r} is not a {wanted}")
            if value is None:
                self._missing += 1
                self._first_missing = self._first_missing or line_number
            values.append(math.nan if value is None else value)
        return values

    def omitted_columns(self) -> list[str]:
        return [
            f"column {i + 1}{f' ({name!r})' if name else ''} holds no numbers, and is left out"
            for i, (kind, name) in enumerate(zip(self._layout.kinds, self._layout.names, strict=True))
            if kind == "text" or (kind == "missing" and name and i < self.columns[-1])
        ]

    def omitted_footer(self) -> list[str]:
        return ["the text from line {} on is left out: {!r}".format(*self._footer)] if self._footer else []

    def notes(self) -> list[str]:
        notes = self.omitted_columns()
        if self._missing_when_complete:
            notes.append(f"{self._missing_when_complete} cells have no value, the first on line {self._first_missing}")
        if self.count > self.complete:
            notes.append(f"the last {self.count - self.complete} rows have no values, and are left out")
        if self._blanks and len(self.columns) == 1:
            notes.append(f"{self._blanks} blank lines among the values are passed over")
        if self._segments > 1:
            notes.append(f"it holds {self._segments} segments, which are read as one stream")
        return notes + self.omitted_footer()


def _plain_row(line: str, delimiter: str | None, width: int) -> list[float] | None:
    """The quick way, for a row of nothing but numbers."""
    parts = line.split(delimiter)
    try:
        return list(map(float, parts)) if len(parts) == width and "_" not in line else None
    except ValueError:
        return None
