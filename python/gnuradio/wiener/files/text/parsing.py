"""Turning the lines of a table into rows of numbers. It never guesses at a cell, and notes all that it passes over."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from . import cells, dates
from .dialect import is_comment
from .headings import LABEL_NAME
from .layout import Layout

# A column of numbers has few distinct words for a missing value, such as Ice and Eqp. One with more holds remarks.
_MAX_MARKERS = 3
# Characters of a line or a cell that a message quotes.
_QUOTED = 40
# A terminal that joins a running device logs fragments in its first lines, and misses the names.
_FRAGMENT_LINES = 4


class Parser:
    """`cells` lists the columns that are read. A time that is spread over several stands in the first of those."""

    def __init__(self, layout: Layout) -> None:
        self._layout, columns = layout, layout.columns
        self._parts = sorted(layout.spread_time.columns.values()) if layout.spread_time else []
        self.cells = [
            i for i, each in enumerate(columns) if (i == self._parts[0] if i in self._parts else each.is_read)
        ]
        self._clocks = {
            i: dates.Clock(columns[i].order) for i in self.cells if i in self._parts or columns[i].kind == "clock"
        }
        self.is_clock = [i in self._clocks for i in self.cells]
        self.names = [
            " ".join(columns[part].name for part in self._parts).strip() if i in self._parts else columns[i].name
            for i in self.cells
        ]
        self._left_out = [i for i, each in enumerate(columns) if not each.is_read and i not in self._parts]
        # The words so far in each named column that is left out, for as long as it could still be one of numbers.
        self._words: dict[int, set[str]] = {
            i: set() for i in self._left_out if columns[i].name and not LABEL_NAME.match(columns[i].name)
        }
        self._with_numbers: set[int] = set()
        self._markers: Counter[str] = Counter()
        self._segments, self._blanks, self._messages = 1, 0, 0
        # The number and the text of the first line among the rows that is left out.
        self.first_message: tuple[int, str] | None = None
        # Of the text since the last row: its first line's number and text, how many lines, and the last one's cells.
        self._text: tuple[int, str, int, list[str]] | None = None

    def rows(self, lines: Iterable[str], take_stamps: Callable[[list[str]], None]) -> Iterator[list[float]]:
        """Each ends with the number of its line. `take_stamps` gets the row's cells of clock times, if it has any."""
        layout, blanks, cut_short = self._layout, 0, None
        dialect, width = layout.dialect, len(layout.columns)
        is_plain = dialect.decimal == "." and len(self.cells) == width and not self._clocks and not dialect.labels
        is_plain = is_plain and not any(each.needs_unit for each in layout.columns)
        is_named = any(each.name for each in layout.columns)
        for line_number, line in enumerate(lines, layout.first + 1):
            values = _plain_row(line, dialect.delimiter, width) if is_plain else None
            if values is None:
                row = [] if is_comment(line) else dialect.split(line)
                if not any(row):
                    blanks += not is_comment(line)
                    continue
                stamps, values, error = self._careful_row(row, line_number)
                is_doubtful = error or any(map(math.isnan, values)) or layout.is_heading(row)
                is_fragment = error and line_number <= layout.first + _FRAGMENT_LINES and not is_named
                if is_fragment or (is_doubtful and layout.is_message(row)):
                    self._pass_over(line_number, line, row)
                    continue
                if error and len(row) < width and not cut_short:
                    # A log may end in the middle of a line.
                    cut_short = error
                    self._pass_over(line_number, line, row)
                    continue
                if error:
                    raise ValueError(cut_short or error)
                self._note_words(row, values)
                if stamps:
                    take_stamps(stamps)
            if cut_short:
                raise ValueError(cut_short)
            if self._text:
                self._resume(*self._text)
            self._blanks = blanks
            values.append(line_number)
            yield values

    def _careful_row(self, row: list[str], line_number: int) -> tuple[list[str], list[float], str]:
        """The cells of clock times, the values, and what is wrong with the row."""
        layout, width = self._layout, len(self._layout.columns)
        if any(row[width:]) and (
            any(row[layout.named_width :]) or any(layout.dialect.kind(cell) == "number" for cell in row[width:])
        ):
            return [], [], f"line {line_number} has {len(row)} cells, but the table has {width} columns"
        stamps, values = [], []
        for i in self.cells:
            cell = row[i] if i < len(row) else ""
            if i in self._clocks:
                cell = layout.spread_time.stamp(row) if layout.spread_time and i in self._parts else cell
                stamps.append(cell)
                value = self._clocks[i].seconds(cell)
            else:
                value = layout.number(i, cell)
            if value is None and not cells.is_missing(cell) and re.search(r"\d", cell):
                return [], [], f"line {line_number}, column {i + 1}: {cell[:_QUOTED]!r} is not a {self._wanted(i)}"
            values.append(math.nan if value is None else value)
        return stamps, values, ""

    def _wanted(self, column: int) -> str:
        own = self._layout.columns[column]
        number = f"number of {own.unit}" if own.needs_unit else "plain number"
        return "time" if column in self._clocks else f"{number} with the decimal mark {self._layout.dialect.decimal!r}"

    def _note_words(self, row: list[str], values: list[float]) -> None:
        for i, value in zip(self.cells, values, strict=True):
            if (
                math.isnan(value)
                and i < len(row)
                and i not in self._clocks
                and self._layout.dialect.kind(row[i]) == "text"
            ):
                self._markers.update([row[i][:_QUOTED]] * (len(self._markers) <= _MAX_MARKERS))
        for i, words in list(self._words.items()):
            if i >= len(row) or row[i] in words or cells.is_missing(row[i]):
                continue
            if self._layout.dialect.number(row[i]) is not None:
                self._with_numbers.add(i)
            elif len(words) < _MAX_MARKERS and not re.search(r"[\d ]", row[i]):
                words.add(row[i])
            else:
                del self._words[i]

    def _pass_over(self, line_number: int, line: str, row: list[str]) -> None:
        first, text, count, _ = self._text or (line_number, line.strip()[:_QUOTED], 0, row)
        self._text = first, text, count + 1, row

    def _resume(self, line_number: int, text: str, count: int, last: list[str]) -> None:
        """Rows follow some text. That may be the header again, or a message, but not the header of another table."""
        layout, self._text = self._layout, None
        names, heading = list(filter(None, last)), list(filter(None, layout.header[-1] if layout.header else []))
        if names == heading:
            self._segments += 1
            return
        is_other_table = len(names) == len(heading) and set(names) & set(heading) and layout.dialect.delimiter
        labels = set(re.findall(r"(\w+)\s*[:=]", last[0])) & set(layout.dialect.labels)
        if is_other_table or (labels and len(labels) == len(layout.dialect.labels)):
            raise ValueError(f"line {line_number} begins a table with other columns: {text!r}")
        self.first_message = self.first_message or (line_number, text)
        self._messages += count

    def sparse_columns(self) -> set[int]:
        """Those that were left out, but turned out to hold numbers among their missing values."""
        return self._with_numbers & set(self._words)

    def omissions(self) -> list[str]:
        """Notes on the text that is not read."""
        notes = [
            f"column {i + 1}{f' ({column.name!r})' if column.name else ''} holds no numbers, and is left out"
            for i, column in ((i, self._layout.columns[i]) for i in self._left_out)
            if column.kind == "text" or (column.kind == "missing" and column.name and i < self.cells[-1])
        ]
        if self.first_message:
            where = "the first on line {}: {!r}".format(*self.first_message)
            notes.append(f"{self._messages} lines of text among the rows are left out, {where}")
        if self._text:
            notes.append("the text from line {} on is left out: {!r}".format(*self._text))
        return notes

    def notes(self) -> list[str]:
        notes = []
        if cell := self._layout.dialect.doubtful:
            notes.append(f"the point in {cell!r} is taken to mark decimals; if it marks thousands, pass --decimal ,")
        if self._markers:
            notes.append(f"words among the numbers are taken as missing values: {', '.join(map(repr, self._markers))}")
        if self._blanks and len(self.cells) == 1:
            notes.append(f"{self._blanks} blank lines among the values are passed over")
        if self._segments > 1:
            notes.append(f"it holds {self._segments} segments, which are read as one stream")
        return self.omissions() + notes


def _plain_row(line: str, delimiter: str | None, width: int) -> list[float] | None:
    """The quick way, for a row of nothing but numbers."""
    parts = line.split(delimiter)
    try:
        return list(map(float, parts)) if len(parts) == width and "_" not in line else None
    except ValueError:
        return None
