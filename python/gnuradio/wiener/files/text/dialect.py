"""How a text table parts its cells and writes its numbers."""

import csv
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from . import cells, dates

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|!|[;*]\s*[A-Za-z]{2}|'[^\d+.-])")
_LOOKS_NUMERIC = re.compile(r"['$€£(<>~]?\s*[-+\N{MINUS SIGN}]?\.?\d")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}")
_LABELLED = re.compile(r"\b([^\W\d](?:[\w ]{0,40}?\w)?)\s*[:=]\s*([^\s,;|]*)")
# Such as 1,234 or 1.234, whose mark may part decimals or thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
# Lines that a dialect is judged on.
_JUDGED_LINES = 100
# A dialect that understands less than this fraction of the characters has not found the separators.
_POOR_FIT = 0.9
# Distinct whole numbers that show a column to fall below a thousand. Fewer could be codes for a missing value.
_MIN_PLAIN_VALUES = 3


@dataclass(frozen=True)
class Dialect:
    """A `delimiter` of None is any run of white space. With `labels`, each cell has its name in front of it."""

    delimiter: str | None
    decimal: str
    is_grouped: bool = False
    labels: tuple[str, ...] = ()
    # Whether commas and arrows count as white space, as in "10:00:01 -> 1.5, 2.5".
    is_mixed: bool = False
    # A cell whose point is taken for a decimal one, although it could part thousands.
    doubtful: str = ""

    def number(self, cell: str) -> float | None:
        return cells.number(cell, self.decimal, is_grouped=self.is_grouped)

    def _blanked(self, line: str) -> str:
        return line.replace(",", " ").replace("->", "  ") if self.is_mixed else line

    def spans(self, line: str) -> list[tuple[int, int]]:
        """Where the cells of `split` begin and end."""
        if self.labels:
            return [match.span(2) for match in _LABELLED.finditer(line)]
        if self.delimiter is None:
            found = re.finditer(r'[\0\ufeff]*(?:"([^"]*)"|([^\s\0]+))', self._blanked(line))
        else:
            mark = re.escape(self.delimiter)
            blank = rf"(?:(?!{mark})[ \t\0\ufeff\x1a])*"
            bare = rf"([^{mark}]*?)(?:\s#(?!N/A|[A-Z/0]+[!?]).*)?{blank}(?={mark}|[\r\n]|\Z)"
            # With a delimiter in front, an empty first cell is found like any other.
            found = re.finditer(rf'{mark}{blank}(?:"((?:[^"]|"")*)"[^{mark}]*|{bare})', self.delimiter + line)
        spans, shift = [match.span(1 if match[1] is not None else 2) for match in found], len(self.delimiter or "")
        return [(start - shift, end - shift) for start, end in spans]

    def split(self, line: str, *, has_comments: bool = True) -> list[str]:
        if self.labels:
            found = _LABELLED.findall(line)
            is_row = [name.lower() for name, _ in found] == [name.lower() for name in self.labels]
            return [value for _, value in found] if is_row else [line.strip()]
        line = self._blanked(line)
        if has_comments and (" #" in line or "\t#" in line):
            line = re.sub(r"\s#(?!N/A|[A-Z/0]+[!?]).*", "", line)
        if '"' in line:
            parts = next(csv.reader([line.strip(" \r\n")], delimiter=self.delimiter or " ", skipinitialspace=True), [])
        else:
            parts = line.split(self.delimiter)
        return [part.strip() for part in parts]

    def kind(self, cell: str) -> str:
        """One of number, quantity (with a unit), clock, missing, garbled (a number that cannot be read) and text."""
        if self.number(cell) is not None:
            return "number"
        if cells.is_missing(cell):
            return "missing"
        if dates.is_stamp(cell):
            return "clock"
        if (quantity := cells.quantity(cell)) and self.number(quantity.digits) is not None:
            return "quantity"
        is_garbled = _LOOKS_NUMERIC.match(cell) and not _DATE.fullmatch(cell) and not _is_remark(cell)
        return "garbled" if is_garbled else "text"


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _is_remark(cell: str) -> bool:
    """Such as "2 checks" or "1st run", but not "5 volts"."""
    return any(not cells.is_unit(word) for word in re.findall(r"[^\W\d]{3,}|(?<=\d)(?:st|nd|rd|th)\b", cell))


def likeliest(lines: Sequence[str], decimal: str | None, delimiter: str | None = None) -> Dialect:
    """For lines that are mostly data. The `decimal` mark and the `delimiter` may be known."""
    if delimiter:
        options = [Dialect(delimiter, mark, is_grouped) for is_grouped in (False, True) for mark in decimal or ".,"]
        return max(options, key=lambda each: _fitness(each, lines))
    if labelled := _labelled(lines):
        return labelled
    choices = itertools.product((False, True), (";", "\t", "|", ",", None), decimal or ".,")
    dialects = [Dialect(each, mark, is_grouped) for is_grouped, each, mark in choices]
    # Commas can be both marks only between quotes.
    has_quotes = any('"' in line for line in lines)
    fits = {each: _fitness(each, lines) for each in dialects if has_quotes or each.delimiter != each.decimal}
    best, mixed = max(fits, key=fits.__getitem__), Dialect(None, ".", is_mixed=True)
    is_mixed = decimal != "," and fits[best][0] < _POOR_FIT and _fitness(mixed, lines)[0] == 1
    # An empty cell would vanish among white space.
    return mixed if is_mixed and not any(re.search(r",\s*,", line) for line in lines) else best


def _labelled(lines: Sequence[str]) -> Dialect | None:
    """For lines such as left:516, right:417, as from a microcontroller."""
    plain = [line for line in lines if not _LABELLED.sub("", line).strip(" \t\r\n,;|")]
    kinds = Counter(tuple(name for name, _ in _LABELLED.findall(line)) for line in plain).most_common(1)
    return Dialect(",", ".", labels=kinds[0][0]) if kinds and kinds[0][1] > len(lines) / 2 else None


def _fitness(dialect: Dialect, lines: Sequence[str]) -> tuple[float, bool, int]:
    """The fraction of the characters that make sense as numbers and times. Ties go to the plainer dialect."""
    every = (cell for line in lines[-_JUDGED_LINES:] for cell in dialect.split(line))
    # Spaces do not count, or it would pay to split a remark into its words.
    found = [(dialect.kind(cell), len(cell) - cell.count(" ")) for cell in every]
    understood = [length for kind, length in found if kind in ("number", "quantity", "clock")]
    # A date and a value such as 20.15 could pass for one time stamp, but a table has numbers.
    has_numbers = any(kind in ("number", "quantity") for kind, _ in found)
    fraction = has_numbers * sum(understood) / max(sum(length for _, length in found), 1)
    return fraction, not dialect.is_grouped, len(understood) * (dialect.delimiter is not None)


def with_decimal_mark(dialect: Dialect, columns: Sequence[Sequence[str]]) -> Dialect:
    """Settle the mark on all the cells of the numeric columns. Only a few of them may have one."""
    marked = [cell for column in columns for cell in column if "." in cell or "," in cell]
    ambiguous = list(itertools.takewhile(bool, map(_AMBIGUOUS.fullmatch, marked)))
    marks = {match[1] for match in ambiguous if match}
    if len(ambiguous) == len(marked) and len(marks) == 1:
        (mark,) = marks
        if any(map(_falls_below_a_thousand, columns)) and (mark == "," or dialect.delimiter != ","):
            return replace(dialect, decimal="." if mark == "," else ",", is_grouped=True)
        if mark == "," and dialect.delimiter != ";":
            raise ValueError(
                f"the comma in {marked[0]!r} may mark decimals or thousands; pass --decimal , or --decimal ."
            )
        if mark == "." and dialect.delimiter == ";":
            return replace(dialect, decimal=".", doubtful=marked[0])
    options = (dialect, replace(dialect, decimal="." if dialect.decimal == "," else ","))
    return max(options, key=lambda option: sum(option.number(cell) is not None for cell in marked))


def _falls_below_a_thousand(column: Sequence[str]) -> bool:
    """As in 1,020 and 987: the cells without a mark lie nearer to the others if those are thousands."""
    plain = {abs(int(cell)) for cell in column if re.fullmatch(r"[-+]?[1-9][0-9]*", cell)}
    as_decimals = [abs(float(cell.replace(",", "."))) for cell in column if _AMBIGUOUS.fullmatch(cell)]
    if len(plain) < _MIN_PLAIN_VALUES or not as_decimals or max(plain) >= 1000:
        return False
    return max(plain) > 1000**0.5 * min(as_decimals) and statistics.median(plain) > statistics.median(as_decimals)
