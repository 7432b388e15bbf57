"""Working out, from its first lines, how a text table is laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from . import cells, dates, spread_time
from .dialect import Dialect, is_comment, likeliest, with_decimal_mark
from .headings import DATE_NAME, LABEL_NAME, TIME_NAME, names_of
from .spread_time import SpreadTime

_SETTING = re.compile(r"[^\W\d][\w ]+[:=]")
_FRACTION = re.compile(r"\d[.,]\d")
_STARTS_NUMERIC = re.compile(r"[\s,;|\"]*[-+]?\.?\d")
# Lines from which the dialect and the kinds of the columns are taken.
_BULK_LINES = 400
# A column with this many empty cells for each that holds text counts as empty.
_EMPTY_PER_TEXT = 3
# In a column whose values reach this, 1,234 is more likely a thousand than a slip of the decimal mark.
_NEAR_A_THOUSAND = 100


@dataclass
class Column:
    """Its `kind` is number, clock, text, missing, or empty for a first column that holds only labels of settings."""

    kind: str
    name: str = ""
    # That of its values. A cell may name this unit, or one that converts to it.
    unit: str = ""
    # Whether the unit is known only from the cells, so that one without it is in doubt.
    needs_unit: bool = False
    may_be_grouped: bool = False
    # How a column of clock times writes its dates.
    order: str | None = None

    @property
    def is_read(self) -> bool:
        return self.kind in ("number", "clock")


@dataclass
class Layout:
    """`first` is the index of the first line of data."""

    dialect: Dialect
    columns: list[Column]
    first: int = 0
    # The rows of the header, without its comments. A file of several segments repeats them before each.
    header: list[list[str]] = field(default_factory=list)
    spread_time: SpreadTime | None = None
    # Whether only their places on the line tie the names to the columns.
    is_fixed_width: bool = False

    def number(self, column: int, cell: str) -> float | None:
        """In the column's own unit."""
        own, scale = self.columns[column], None
        if (value := self.dialect.number(cell)) is None:
            if own.unit and (quantity := cells.quantity(cell)):
                if (scale := cells.ratio(quantity.unit, own.unit)) is None:
                    return None
                cell = quantity.digits
            is_grouped = self.dialect.is_grouped or own.may_be_grouped or not re.search("[.,]", cell[:5])
            value = cells.number(cell, self.dialect.decimal, is_grouped=is_grouped)
        if value is None or (own.needs_unit and scale is None and abs(value) > 0):
            return None
        return value * (scale or 1)

    def is_message(self, row: list[str]) -> bool:
        """Whether a row of cells is a title, a setting or a message rather than data."""
        key, *others = (i for i, column in enumerate(self.columns) if column.is_read)
        if len(row) <= key or self.is_heading(row):
            return True
        first, *kinds = (self.dialect.kind(row[i]) for i in (key, *others) if i < len(row))
        values = sum(kind in ("number", "quantity", "clock") for kind in kinds)
        if first == "text" or (first == "missing" and not values and len(row) < len(self.columns)):
            return True
        # A message may follow a time stamp. One word where a number belongs only marks it as missing.
        words = [row[i] for i, kind in zip(others, kinds, strict=False) if kind == "text"]
        fits = len(row) > max(others, default=key) and not any(row[self.named_width :])
        is_sentence = any(" " in each for each in words) or (self.dialect.delimiter is None and len(set(words)) > 1)
        return len(words) >= max(values, 1) and (not fits or (is_sentence and not values))

    @property
    def named_width(self) -> int:
        """A named column of remarks at the end may be filled in only now and then."""
        return max(len(self.columns), len(self.header[-1]) if self.header else 0)

    def is_heading(self, row: list[str]) -> bool:
        """Whether a row belongs to the header of a later segment, even if it has numbers where the data do."""
        return self._has_label(row) or row in self.header

    def _has_label(self, row: list[str]) -> bool:
        """Text in a first column that the data leave empty, as before the values of a setting."""
        return self.columns[0].kind == "empty" and self.dialect.kind(row[0]) == "text"

    def starts_data(self, line: str) -> bool:
        row = [] if is_comment(line) else self.dialect.split(line)
        read = [i for i, column in enumerate(self.columns) if column.is_read]
        if len(row) <= read[-1] or self._has_label(row):
            return False
        first, *others = ("number" if self.number(i, row[i]) is not None else self.dialect.kind(row[i]) for i in read)
        if first == self.columns[read[0]].kind:
            # A title may begin with a number too.
            is_damaged = all(
                _FRACTION.search(row[i]) for i, kind in zip(read[1:], others, strict=True) if kind == "text"
            )
            return is_damaged or (self.dialect.delimiter is not None and not self.is_message(row))
        # A damaged first cell must not turn a row of data into a header. Channels may be named 1 and 2, but not 0.5.
        key = row[read[0]]
        has_fraction = any(_FRACTION.search(row[i]) for i in read)
        is_damaged = first != "text" or bool(
            has_fraction and re.search(r"(?<![A-Za-z_])\d", key) and not _SETTING.match(key)
        )
        return is_damaged and first not in ("number", "clock") and set(others) == {"number"}


def detect(lines: Sequence[str], decimal: str | None, order: str | None = None, delimiter: str | None = None) -> Layout:
    body = [line for line in lines if line.strip(" \t\r\n,;\x1a") and not is_comment(line)]
    bulk = _bulk(body)
    dialect = likeliest(bulk, decimal, delimiter)
    rows = [dialect.split(line) for line in bulk]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    bulk_columns = [[row[i] for row in rows if i < len(row)] for i in range(width)]
    layout = Layout(dialect, [_column(dialect, each) for each in bulk_columns])
    columns = layout.columns
    # Some scopes list their settings beside the first rows of data, but then with empty columns between.
    if [each.kind for each in columns[:2]] == ["missing", "number"]:
        columns[0].kind = "empty"
    if not any(each.kind == "number" for each in columns):
        raise ValueError("no column of numbers was found")
    is_doubtful = decimal is None and _may_be_one_column(dialect, rows)
    _settle_numbers(layout, body, is_decimal_known=decimal is not None)
    if (first := next((i for i, line in enumerate(lines) if layout.starts_data(line)), None)) is None:
        raise ValueError(f"no row can be read as numbers, for example {bulk[-1].strip()[:60]!r}")
    layout.first = first
    layout.header = [dialect.split(line) for line in lines[:first] if line.strip() and not is_comment(line)]
    data = _data_columns(layout, lines[first:])
    _name_columns(layout, lines[:first], next(line for line in bulk if len(dialect.split(line)) == width), data)
    has_two_names = width == 2 and any(len(row) > 1 for row in map(dialect.split, lines[:first][-3:]))
    if is_doubtful and not (has_two_names and any(each.name for each in columns)):
        # Whole numbers are not written with a leading zero, nor left out of a table.
        if any(len(row) == 1 or re.match(r"0\d", row[1]) for row in rows):
            return detect(lines, ",", order)
        raise ValueError(f"{bulk[0].strip()!r} may be one number or two; say which with --decimal , or --decimal .")
    for column, own in zip(columns, data, strict=True):
        _revise_by_name(layout.dialect, column, own)
    _settle_times(layout, data, order)
    return layout


def _bulk(body: list[str]) -> list[str]:
    """Titles and settings come first, so the later lines show what the data looks like."""
    bulk = body[len(body) // 2 :][-_BULK_LINES:] if len(body) > 8 else body[-max(len(body) - 2, 1) :]
    # But in a short table, the header reaches into them.
    if sum(map(bool, map(_STARTS_NUMERIC.match, bulk[-3:]))) > 1:
        return list(filter(_STARTS_NUMERIC.match, bulk))
    return bulk


def _column(dialect: Dialect, column: list[str]) -> Column:
    kinds = Counter(map(dialect.kind, column))
    missing = kinds.pop("missing", 0)
    # Labels from the headers of later segments do not make a column of text.
    if not kinds or (set(kinds) == {"text"} and missing > _EMPTY_PER_TEXT * kinds.total()):
        return Column("missing")
    units = [found.unit for cell in column if (found := cells.quantity(cell))] if kinds["quantity"] else []
    unit = Counter(units).most_common(1)[0][0] if units else ""
    has_unit = sum(cells.ratio(each, unit) is not None for each in units) > kinds.total() / 2
    # A column of numbers that cannot be read must stop the reading, not be passed over.
    kinds["number"] += kinds.pop("garbled", 0) + kinds.pop("quantity", 0)
    kind = kinds.most_common(1)[0][0]
    return Column(kind, unit=unit, needs_unit=True) if has_unit and kind == "number" else Column(kind)


def _data_columns(layout: Layout, lines: Sequence[str]) -> list[Sequence[str]]:
    """The cells of the rows of data among these lines, by column."""
    width, rows = len(layout.columns), (layout.dialect.split(line) for line in lines if not is_comment(line))
    kept = [(row + [""] * width)[:width] for row in rows if any(row) and not layout.is_message(row)]
    return list(zip(*kept, strict=True)) or [()] * width


def _settle_numbers(layout: Layout, body: Sequence[str], *, is_decimal_known: bool) -> None:
    """A decimal mark or a group of thousands may occur in only a part of the table."""
    data = _data_columns(layout, body)
    numeric = {i: data[i] for i, column in enumerate(layout.columns) if column.kind == "number"}
    if not is_decimal_known and not layout.dialect.is_mixed:
        layout.dialect = with_decimal_mark(layout.dialect, list(numeric.values()))
    for i, own in numeric.items():
        layout.columns[i].may_be_grouped = any(abs(layout.number(i, cell) or 0) >= _NEAR_A_THOUSAND for cell in own)


def _name_columns(layout: Layout, header: Sequence[str], row: str, data: list[Sequence[str]]) -> None:
    used = [i for i, column in enumerate(layout.columns) if column.is_read]
    values = [value for cell in data[0] if (value := layout.number(0, cell)) is not None]
    rises = len(set(values)) > len(values) / 2 and sorted(values) == values
    names, layout.is_fixed_width = names_of(
        layout.dialect, header, used, row, starts_with_time=rises or layout.columns[0].kind == "clock"
    )
    for column, name in zip(layout.columns, layout.dialect.labels or names, strict=False):
        column.name = name


def _revise_by_name(dialect: Dialect, column: Column, own: Sequence[str]) -> None:
    if column.kind != "number":
        return
    name, filled = column.name, list(filter(None, own))
    is_time = bool(TIME_NAME.match(name) or DATE_NAME.match(name))
    if filled and all(map(dates.COMPACT.fullmatch, filled)):
        # Without a name to vouch for them, it takes whole dates in several months.
        is_whole = len(filled[0]) >= len("YYYYMMDD")
        if DATE_NAME.match(name) or (is_whole and (is_time or len({cell[:6] for cell in filled}) > 1)):
            column.kind = "clock"
    elif (is_time or LABEL_NAME.match(name)) and not column.unit:
        are_garbled = [dialect.kind(cell) in ("garbled", "quantity") for cell in filled]
        if all(are_garbled) if is_time else any(are_garbled):
            column.kind = "text"
    stated = cells.unit_of(name)
    if cells.is_unit(stated) and stated != name and (not column.unit or cells.ratio(column.unit, stated)):
        column.unit, column.needs_unit = stated, False
    elif column.unit:
        column.name = f"{name} ({column.unit})" if name or cells.seconds_in(column.unit) else ""
    elif TIME_NAME.match(name):
        column.unit = "s"


def _settle_times(layout: Layout, data: list[Sequence[str]], order: str | None) -> None:
    columns = layout.columns
    clocks = {i: data[i] for i, column in enumerate(columns) if column.kind == "clock"}
    layout.spread_time = spread = spread_time.find([each.name for each in columns], list(clocks), data)
    if spread:
        parts = list(spread.columns.values())
        clocks = {i: own for i, own in clocks.items() if i not in parts}
        clocks[min(parts)] = [spread.stamp(row) for row in zip(*data, strict=True)]
    for i, own in clocks.items():
        try:
            columns[i].order = dates.order_of(own, order)
        except ValueError:
            if len(clocks) == 1 or (spread and i in parts):
                raise
            columns[i].kind = "text"


def _may_be_one_column(dialect: Dialect, rows: list[list[str]]) -> bool:
    """Whether rows such as 1,5 were split in two."""
    pattern = r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?( ?[^\d\s,]{1,4})?"
    is_split = dialect == Dialect(",", ".") and any(len(row) == 2 for row in rows)
    return is_split and all(re.fullmatch(pattern, ",".join(row)) for row in rows)
