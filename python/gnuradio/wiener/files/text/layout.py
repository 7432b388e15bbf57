"""Working out, from its first lines, how a text table is laid out."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from . import cells, dates

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|!|;\s*[A-Za-z]{2}|'[^\d+.-])")
_LOOKS_NUMERIC = re.compile(r"['$€£(<>~]?\s*[-+\N{MINUS SIGN}]?\.?\d")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}")
_UNIT = re.compile(
    r"|[(\[].*[)\]]|-|%|°\w?|(?:[pnuµμmkMG]?(?:s|V|A|W|Hz|Pa|m|g|T|K|N|Ohm)|dB\w*)(?:/\S+)?"
    r"|(?i:(?:milli|micro|nano)?(?:sec|second|volt|amp|ampere|watt|hertz|count|deg|degree|rad|min|hour)s?|sequence)"
)
DATE_NAME = re.compile(r"(?i)\W*(date|datum|fecha|day|week|month|quarter|year|period|ds)s?(\W|_|$)|.*[_ ]date$")
TIME_NAME = re.compile(r"(?i)(t|x-axis|x[_ ]value)(\W|_|$)|.*(time|zeit|temps|tiempo|epoch|elapsed)")
_LABELLED = re.compile(r"([^\W\d]\w*)\s*[:=]\s*([^\s,;|]*)")
_SETTING = re.compile(r"[^\W\d][\w ]+[:=]")
_STARTS_NUMERIC = re.compile(r"[\s,;|\"]*[-+]?\.?\d")
_MOSTLY_EMPTY = 3
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Dialect:
    """A `delimiter` of None is any run of white space. With `labels`, each cell has its name in front of it."""

    delimiter: str | None
    decimal: str
    is_grouped: bool = False
    labels: tuple[str, ...] = ()

    def number(self, cell: str) -> float | None:
        return cells.number(cell, self.decimal, is_grouped=self.is_grouped)

    def spans(self, line: str) -> list[tuple[int, int]]:
        """Where the cells of `split` begin and end."""
        if self.labels:
            return [match.span(2) for match in _LABELLED.finditer(line)]
        if self.delimiter is None:
            found = re.finditer(r'[\0\ufeff]*(?:"([^"]*)"|([^\s\0]+))', line)
        else:
            mark = re.escape(self.delimiter)
            blank = rf"(?:(?!{mark})[ \t\0\ufeff\x1a])*"
            bare = rf"([^{mark}]*?)(?:\s#(?!N/A|[A-Z/0]+[!?]).*)?{blank}(?={mark}|[\r\n]|\Z)"
            # With a delimiter in front, an empty first cell is found like any other.
            found = re.finditer(rf'{mark}{blank}(?:"((?:[^"]|"")*)"[^{mark}]*|{bare})', self.delimiter + line)
        spans, shift = [match.span(1 if match[1] is not None else 2) for match in found], len(self.delimiter or "")
        return [(start - shift, end - shift) for start, end in spans]

    def split(self, line: str) -> list[str]:
        if self.labels:
            found = _LABELLED.findall(line)
            return (
                [value for _, value in found]
                if [name.lower() for name, _ in found] == [name.lower() for name in self.labels]
                else [line.strip()]
            )
        if " #" in line or "\t#" in line:
            line = re.sub(r"\s#(?!N/A|[A-Z/0]+[!?]).*", "", line)
        if '"' in line:
            parts = next(csv.reader([line.strip(" \r\n")], delimiter=self.delimiter or " ", skipinitialspace=True), [])
        else:
            parts = line.split(self.delimiter)
        return [part.strip() for part in parts]

    def kind(self, cell: str) -> str:
        """One of number, clock, missing, garbled (a number that cannot be read) and text."""
        if self.number(cell) is not None:
            return "number"
        if cells.is_missing(cell):
            return "missing"
        if dates.is_stamp(cell):
            return "clock"
        return "garbled" if _LOOKS_NUMERIC.match(cell) and not _DATE.fullmatch(cell) else "text"


@dataclass(frozen=True)
class Layout:
    """`first` is the index of the first line of data, and `kinds` and `names` go by column."""

    dialect: Dialect
    first: int
    kinds: list[str]
    names: list[str]
    # The last line of the header, which a file of several segments repeats before each.
    heading: list[str]
    # How each column of clock times writes its dates.
    orders: dict[int, str | None]

    def is_text(self, row: list[str]) -> bool:
        """Whether a row of cells is a title or a setting rather than data."""
        first = next(i for i, kind in enumerate(self.kinds) if kind in ("number", "clock"))
        return len(row) <= first or self.dialect.kind(row[first]) == "text" or _has_label(self.dialect, self.kinds, row)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def detect(lines: Sequence[str], decimal: str | None, order: str | None = None) -> Layout:
    body = [line for line in lines if line.strip(" \t\r\n,;\x1a") and not is_comment(line)]
    # Titles and settings come first, so the later lines show what the data looks like.
    bulk = body[len(body) // 2 :][-400:] if len(body) > 8 else body[-max(len(body) - 2, 1) :]
    # But in a short table, the header reaches into them.
    if sum(map(bool, map(_STARTS_NUMERIC.match, bulk[-3:]))) > 1:
        bulk = list(filter(_STARTS_NUMERIC.match, bulk))
    dialect = _labelled(bulk) or _likeliest(bulk, decimal)
    rows = [dialect.split(line) for line in bulk]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    kinds = [_column_kind(dialect, [row[i] for row in rows if i < len(row)]) for i in range(width)]
    # Some scopes list their settings beside the first rows of data, but then with empty columns between.
    if kinds[:1] == ["missing"] and kinds[1:2] == ["number"]:
        kinds[0] = "empty"
    if "number" not in kinds:
        raise ValueError("no column of numbers was found")
    first = next((i for i, line in enumerate(lines) if _starts_data(dialect, kinds, line)), None)
    if first is None:
        raise ValueError(f"no row can be read as numbers, for example {bulk[-1].strip()[:60]!r}")
    names = list(dialect.labels) or _names(dialect, kinds, lines[:first])
    if decimal is None and _may_be_one_column(dialect, rows) and not (len(names) == 2 and any(names)):
        # Whole numbers are not written with a leading zero, nor left out of a table.
        if any(len(row) == 1 or re.match(r"0\d", row[1]) for row in rows):
            return detect(lines, ",", order)
        raise ValueError(f"{bulk[0].strip()!r} may be one number or two; say which with --decimal , or --decimal .")
    if decimal is None and dialect.decimal == "," and dialect.delimiter != ";":
        with_commas = [cell for row in rows for cell in row if "," in cell and dialect.kind(cell) == "number"]
        if with_commas and all(map(_GROUPED.fullmatch, with_commas)):
            raise ValueError(
                f"the comma in {with_commas[0]!r} may mark decimals or thousands; pass --decimal , or --decimal ."
            )
    heading = next((dialect.split(line) for line in lines[:first][::-1] if line.strip() and not is_comment(line)), [])
    columns = list(itertools.zip_longest(*map(dialect.split, lines[first:]), fillvalue=""))
    for i, name in enumerate(names):
        own = [row[i] for row in rows if len(row) > i]
        if DATE_NAME.match(name) and all(map(dates.COMPACT.fullmatch, own)):
            kinds[i] = "clock"
        elif (TIME_NAME.match(name) or DATE_NAME.match(name)) and {dialect.kind(cell) for cell in own} == {"garbled"}:
            kinds[i] = "text"
    orders = {}
    for i in [i for i, kind in enumerate(kinds) if kind == "clock"]:
        try:
            orders[i] = dates.order_of(columns[i], order)
        except ValueError:
            if kinds.count("clock") == 1:
                raise
            kinds[i] = "text"
    return Layout(dialect, first, kinds, names, heading, orders)


def _labelled(lines: Sequence[str]) -> Dialect | None:
    """For lines such as left:516, right:417, as from a microcontroller."""
    plain = [line for line in lines if not _LABELLED.sub("", line).strip(" \t\r\n,;|")]
    kinds = Counter(tuple(name for name, _ in _LABELLED.findall(line)) for line in plain).most_common(1)
    return Dialect(",", ".", labels=kinds[0][0]) if kinds and kinds[0][1] > len(lines) / 2 else None


def _likeliest(lines: Sequence[str], decimal: str | None) -> Dialect:
    options = itertools.product((False, True), (";", "\t", "|", ",", None), decimal or ".,")
    dialects = [Dialect(each, mark, is_grouped) for is_grouped, each, mark in options]
    # Commas can be both marks only between quotes.
    has_quotes = any('"' in line for line in lines)
    return max(
        (each for each in dialects if has_quotes or each.delimiter != each.decimal),
        key=lambda each: _fitness(each, lines),
    )


def _fitness(dialect: Dialect, lines: Sequence[str]) -> tuple[float, bool, int]:
    """The share of the characters that make sense as numbers and times. Ties go to the plainer dialect."""
    good = total = count = 0
    for line in lines[-100:]:
        for cell in dialect.split(line):
            understood = dialect.kind(cell) in ("number", "clock")
            good, total, count = good + understood * len(cell), total + len(cell), count + understood
    return good / max(total, 1), not dialect.is_grouped, count * (dialect.delimiter is not None)


def _column_kind(dialect: Dialect, column: list[str]) -> str:
    kinds = Counter(
        "text" if _is_remark(cell) and (dialect.kind(cell) == "garbled") else dialect.kind(cell) for cell in column
    )
    # A column of numbers that cannot be read must stop the reading, not be passed over.
    kinds["number"] += kinds.pop("garbled", 0)
    # Labels from the headers of later segments do not make a column of text.
    if kinds.pop("missing", 0) > _MOSTLY_EMPTY * kinds.total() and set(+kinds) == {"text"}:
        return "missing"
    return kinds.most_common(1)[0][0] if kinds.total() else "missing"


def _is_remark(cell: str) -> bool:
    """Such as "2 checks" or "1st run", but not "5 volts"."""
    return any(not _UNIT.fullmatch(word) for word in re.findall(r"[^\W\d]{3,}|(?<=\d)(?:st|nd|rd|th)\b", cell))


def _has_label(dialect: Dialect, kinds: list[str], row: list[str]) -> bool:
    """Text in a first column that the data leave empty, as before the values of a setting."""
    return kinds[0] == "empty" and dialect.kind(row[0]) == "text"


def _starts_data(dialect: Dialect, kinds: list[str], line: str) -> bool:
    if is_comment(line):
        return False
    row = dialect.split(line)
    if _has_label(dialect, kinds, row):
        return False
    found = [dialect.kind(cell) for cell, kind in zip(row, kinds, strict=False) if kind in ("number", "clock")]
    wanted = [kind for kind in kinds if kind in ("number", "clock")]
    if len(found) < len(wanted):
        return False
    # A damaged first cell must not turn a row of data into a header. Channels may be named 1 and 2, but not 0.5.
    first = row[kinds.index(wanted[0])]
    is_damaged = found[0] in ("missing", "garbled") or bool(re.search(r"\d[.,]\d", first) and not _SETTING.match(first))
    return found[0] == wanted[0] or (is_damaged and set(found[1:]) == {"number"})


def _names(dialect: Dialect, kinds: list[str], header: Sequence[str]) -> list[str]:
    """From the last header row that spans the table, or from the one before if the last holds units."""
    used = [i for i, kind in enumerate(kinds) if kind in ("number", "clock")]
    rows = []
    for line in [line for line in header if line.strip()][-3:]:
        line = line.lstrip("#%/! ") if is_comment(line) else line
        row = [each.replace('"', "") for each in dialect.split(re.sub(r"(?i)^names?=", "", line))]
        if dialect.delimiter is None and len(row) > len(kinds):
            row = re.split(r"\s+(?![\s(\[])", line.strip())
        spans = len(row) > used[-1] and (len(row) == len(kinds) or dialect.delimiter is not None)
        if spans and sum(bool(row[i]) for i in used) > (len(used) - 1) / 2:
            rows.append((row + [""] * len(kinds))[: len(kinds)])
    if len(rows) > 1 and sum(bool(_UNIT.fullmatch(rows[-1][i])) for i in used) >= len(used) / 2:
        units = [unit.strip("()[]") for unit in rows[-1]]
        return [f"{name} ({unit})" if unit else name for name, unit in zip(rows[-2], units, strict=True)]
    return rows[-1] if rows else [""] * len(kinds)


def _may_be_one_column(dialect: Dialect, rows: list[list[str]]) -> bool:
    """Whether rows such as 1,5 were split in two."""
    pattern = r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?"
    joined = [",".join(row) for row in rows]
    is_split = dialect == Dialect(",", ".") and any(len(row) == 2 for row in rows)
    return is_split and all(re.fullmatch(pattern, row) for row in joined)
