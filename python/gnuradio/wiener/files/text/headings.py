"""The names of a table's columns: finding them in its header, and what they say."""

import itertools
import re
from collections.abc import Sequence

from . import cells
from .dialect import Dialect, is_comment

DATE_NAME = re.compile(
    r"(?i)\W*(date|datum|fecha|day|week|month|quarter|year|period|ds)s?(\W|_|$)"
    r"|(.*[_ ](date|datum)|(dec|frac)[a-z]*[\W_]?(date|year|yr)|yr|yyyy(mm\w*)?)$"
)
TIME_NAME = re.compile(r"(?i)(t|x-axis|x[_ ]value)(\W|_|$)|.*(time|zeit|temps|tiempo|epoch|elapsed)")
# A number that only identifies something. NO in capitals is a gas.
LABEL_NAME = re.compile(r"(?!NO$)(?i:(.*[\W_])?(id|no|nr|cd|code|flag|number|station|site|stn)\W*)$")
# A column's width and type, such as 15s or F8.2, or a rule under its name.
_FORMAT = re.compile(r"\d*[sdn]|%[\d.-]*[a-z]|[AIFE]\d+\.\d+|[-=_]{2,}")
_INDENTED = re.compile(r" {8,}\S")
# The names, their units and a remark on each may take a line each.
_HEADING_LINES = 3


def names_of(
    dialect: Dialect, header: Sequence[str], used: list[int], row: str, *, starts_with_time: bool
) -> tuple[list[str], bool]:
    """A name, which may be empty, for each cell of `row`, a line of data, and whether they go by position alone.

    The `used` columns hold numbers or times.
    """
    width = len(dialect.split(row))
    lines = [_uncommented(line) for line in header]
    lines = [line for line in lines if line.strip() and not _is_format(dialect.split(line))][-_HEADING_LINES:]
    if not lines:
        return [""] * width, False
    rows = [_spanning(dialect, line, used, width) for line in lines]
    aligned = list(itertools.takewhile(_is_aligned, lines[::-1]))[::-1] if dialect.delimiter is None else []
    if (found := [each for each in rows if each]) and (not aligned or any(rows[-len(aligned) :])):
        return _with_units(found, used), False
    rows = [_uneven(dialect, line, width, starts_with_time=starts_with_time) for line in lines]
    if (found := [each for each in rows if each]) and (rows[-1] or not aligned):
        return _with_units(found, used), False
    return _by_position(aligned, dialect.spans(row)[:width]), bool(aligned)


def _uncommented(line: str) -> str:
    """With the text where it stood."""
    return re.sub(r"^[#%/!* ]+", lambda marks: " " * len(marks[0]), line) if is_comment(line) else line


def _is_format(row: list[str]) -> bool:
    """Even if someone has added a column to it."""
    formats = [cell for cell in row if len(cell) > 1 and _FORMAT.fullmatch(cell)]
    others = [cell for cell in row if cell and not _FORMAT.fullmatch(cell)]
    return len(formats) > 3 * len(others)


def _splits(dialect: Dialect, line: str) -> list[list[str]]:
    """The ways to read a line of names. It may have commas where the data have none, and a name such as #days."""
    line = re.sub(r"(?i)^ *(names?=)?", "", line)
    rows = [dialect.split(line), dialect.split(line, has_comments=False)]
    if dialect.delimiter is None:
        rows += [re.split(r"\s+(?![\s(\[])", line.strip()), re.split(r"\s*\t\s*|\s{2,}", line.strip())]
        rows += [line.split(",")]
    return [[each.replace('"', "").strip().removesuffix(",") for each in row] for row in rows]


def _spanning(dialect: Dialect, line: str, used: list[int], width: int) -> list[str]:
    """The line's cells, if it has one for each column."""
    for row in _splits(dialect, line):
        spans = len(row) > used[-1] and (len(row) == width or dialect.delimiter is not None)
        if spans and sum(bool(row[i]) for i in used) > (len(used) - 1) / 2:
            return (row + [""] * width)[:width]
    return []


def _uneven(dialect: Dialect, line: str, width: int, *, starts_with_time: bool) -> list[str]:
    """The line's cells, if they are plainly names although their count is not that of the columns."""
    row = _splits(dialect, line)[1]
    if not row or any(re.search("[:=]", name) or dialect.kind(name) != "text" for name in row if len(name) > 2):
        return []
    if (
        re.fullmatch(r"(?i)date|year|yr|yy(yy)?", row[0])
        and 2 * len(row) >= max(width, 6)
        and not _INDENTED.match(line)
    ):
        return (row + [""] * width)[:width]
    # A terminal program may put its own time before each line of data, and R a row's number.
    is_title = len(row) == 1 and " " in row[0]
    leaves_out_time = starts_with_time and not any(TIME_NAME.match(name) for name in row if len(name) > 3)
    return ["", *row] if len(row) == width - 1 and leaves_out_time and not is_title else []


def _with_units(rows: list[list[str]], used: list[int]) -> list[str]:
    """The last row, unless units follow the names. Below those, a row that repeats itself names nothing either."""

    def is_units(row: list[str]) -> bool:
        return sum(cells.is_unit(row[i]) for i in used) >= len(used) / 2

    if len(rows) > 2 and is_units(rows[-2]) and len(set(rows[-1])) < len(set(rows[-3])):
        rows = rows[:-1]
    if len(rows) > 1 and is_units(rows[-1]):
        units = ["" if unit == "-" else unit.strip("()[]") for unit in rows[-1]]
        return [f"{name} ({unit})" if unit else name for name, unit in zip(rows[-2], units, strict=True)]
    return rows[-1]


def _is_aligned(line: str) -> bool:
    """Spaced out to stand over columns of a fixed width, as prose and settings are not."""
    return bool(re.search(r"\S {3,}\S", line) or _INDENTED.match(line)) and not re.search("[:=\t]", line)


def _by_position(lines: list[str], spans: list[tuple[int, int]]) -> list[str]:
    """Each word goes to the column nearest below it."""
    words: list[list[str]] = [[] for _ in spans]
    for word in (word for line in lines for word in re.finditer(r"\(.*?\)|\S+", line)):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        words[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(each) for each in words]
