"""Time that is spread over several columns, such as a year and a month, or a date and a clock time.

The parts are joined into one time stamp for each row, which is then read like any other.
"""

import datetime
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from . import cells, dates


class _Part(NamedTuple):
    name: str
    low: int
    high: int
    # The parts that can refine it, in the order in which they are tried.
    finer: tuple[str, ...]


_TIMES_OF_DAY = ("clock", "hour", "hhmm")
_PARTS = {
    "year": _Part("y{2,4}|yr|year|jahr|ann[eé]e|a[nñ]n?o|jaar", 0, 2999, ("quarter", "month", "day of year", "week")),
    "quarter": _Part("q|qtr|quarter|quartal", 1, 4, ()),
    "month": _Part("mm?|mo|mn|mon|mn?th|month|monat|mois|mes|maand", 1, 12, ("day",)),
    "week": _Part("wk|week|woche", 1, 53, ()),
    "day of year": _Part("doy|yday|jday|jd|ddd|day|day.?of.?year|julian.?day", 1, 366, _TIMES_OF_DAY),
    "day": _Part("dd?|dy|da|day|tag|jour|d[ií]a|dag", 1, 31, _TIMES_OF_DAY),
    "hour": _Part("hh?|hr|hour|stunde|heure|hora|uur", 0, 24, ("minute",)),
    "minute": _Part("mm?|mn|mi|min|minut[eo]", 0, 59, ("second",)),
    "second": _Part("ss?|sec|second|sekunde|seconde", 0, 60, ()),
    "hhmm": _Part("hhmm|hrmn|time|hour|zeit", 0, 2400, ()),
    # These two are cells of text.
    "date": _Part("", 0, 0, _TIMES_OF_DAY),
    "clock": _Part("", 0, 0, ()),
}
# The years that a column may hold if its name does not say that they are years.
_LIKELY_YEARS = (1700, 2100)
# Named parts are the time if this fraction of the steps goes one way. The rest allows for midnight, and for new series.
_NAMED_ORDER = 0.9
# Parts that are known only by their values must give a new time in nearly every row.
_GUESSED_ORDER = 0.98
# A finer part is looked for while more than this fraction of the rows repeats the time of the row before.
_REPEATING = 0.1


@dataclass(frozen=True)
class SpreadTime:
    """The column of each part, from the coarsest to the finest."""

    columns: dict[str, int]

    def stamp(self, row: Sequence[str]) -> str:
        """Empty if a part is missing, or if there is no such day."""
        try:
            found = {part: row[column] for part, column in self.columns.items()}
            values = {part: _number(cell) for part, cell in found.items() if part not in ("date", "clock")}
            return f"{_date(found, values)} {_time(found, values)}".strip()
        except (IndexError, ValueError, OverflowError):
            return ""


def _number(cell: str) -> float:
    """Also from the name of a month, or Q1."""
    return dates.month_number(cell) or float(cell.removeprefix("Q").replace(",", "."))


def _date(found: dict[str, str], values: dict[str, float]) -> str:
    if "date" in found:
        if not found["date"]:
            raise ValueError
        return re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", found["date"].removesuffix(" 00:00:00"))
    if "year" not in values:
        return ""
    year = dates.full_year(int(values["year"]))
    if "quarter" in values:
        return f"{year}Q{int(values['quarter'])}"
    if "week" in values:
        return str(datetime.date.fromisocalendar(year, int(values["week"]), 1))
    if "day of year" in values:
        return str(datetime.date(year, 1, 1) + datetime.timedelta(int(values["day of year"]) - 1))
    day = str(datetime.date(year, int(values["month"]), int(values.get("day", 1))))
    return day if "day" in values else day[:-3]


def _time(found: dict[str, str], values: dict[str, float]) -> str:
    if "clock" in found:
        if not re.match(r"\d", found["clock"]):
            raise ValueError
        return found["clock"]
    if "hhmm" in values:
        return "{:02}:{:02}".format(*divmod(int(values["hhmm"]), 100))
    if "hour" not in values:
        return ""
    time = f"{int(values['hour']):02}:{int(values.get('minute', 0)):02}"
    return f"{time}:{values['second']:09.6f}".rstrip("0").rstrip(".") if "second" in values else time


def find(names: Sequence[str], clocks: Sequence[int], columns: Sequence[Sequence[str]]) -> SpreadTime | None:
    """From the cells of the first rows, by column. The columns listed in `clocks` hold dates or clock times."""
    search = _Search(names, clocks, columns)
    return next((SpreadTime(parts) for parts in search.candidates() if len(parts) > 1), None)


class _Search:
    def __init__(self, names: Sequence[str], clocks: Sequence[int], columns: Sequence[Sequence[str]]) -> None:
        self._names = [re.split(r"[(\[]", name)[0].strip(" #<>").lower() for name in names]
        self._columns = columns
        self._numbers: dict[int, list[float]] = {}
        # Whether each has a date, and whether a time of day.
        self._clocks = {i: dates.fields_in(columns[i]) for i in clocks}

    def candidates(self) -> Iterator[dict[str, int]]:
        if dated := [i for i, (has_date, _) in self._clocks.items() if has_date]:
            if not any(self._clocks[i][1] for i in dated):
                yield self._refined({"date": dated[0]}, may_guess=False)
            return
        everywhere = range(len(self._names))
        named = [{"year": i} for i in everywhere if self._is_named("year", i)]
        likely = [{"year": i} for i in everywhere if self._holds(i, *_LIKELY_YEARS)]
        before = [
            {"year": i, "month": i - month, "day": i - day}
            for (i,), (month, day) in itertools.product(map(dict.values, likely), ((1, 2), (2, 1)))
            if i >= 2 and self._fits("month", i - month) and self._fits("day", i - day)
        ]
        for start in (*named, *before, *likely):
            if self._order(parts := self._refined(start, may_guess=True), is_strict=True) >= _GUESSED_ORDER:
                yield parts
        for start in (*named, *({"hour": i} for i in everywhere if self._is_named("hour", i))):
            if self._order(parts := self._refined(start, may_guess=False), is_strict=False) >= _NAMED_ORDER:
                yield parts

    def _refined(self, start: dict[str, int], *, may_guess: bool) -> dict[str, int]:
        parts = dict(start)
        while finer := self._finer(parts, may_guess=may_guess):
            parts[finer[0]] = finer[1]
        return parts

    def _finer(self, parts: dict[str, int], *, may_guess: bool) -> tuple[str, int] | None:
        """Once each row has a time of its own, only a named part that stands next to the others is taken."""
        last, beside = list(parts)[-1], max(parts.values()) + 1
        times = list(zip(*(self._columns[i] for i in parts.values()), strict=True))
        is_coarse = sum(one == other for one, other in itertools.pairwise(times)) > _REPEATING * len(times)
        free = [i for i in range(len(self._names)) if i not in parts.values()]
        free = free if is_coarse else [i for i in free if i == beside and last != "date"]
        for part, i in itertools.product(_PARTS[last].finer, free):
            if self._clocks.get(i) == (False, True) if part == "clock" else self._is_named(part, i):
                return part, i
        guesses = _PARTS[last].finer if may_guess and is_coarse and beside in free else ()
        return next(((part, beside) for part in guesses if self._looks_like(part, beside)), None)

    def _is_named(self, part: str, column: int) -> bool:
        return bool(re.fullmatch(_PARTS[part].name, self._names[column])) and self._fits(part, column)

    def _looks_like(self, part: str, column: int) -> bool:
        if part == "clock" or not self._fits(part, column):
            return False
        # Quarters could be months, and weeks could be days.
        if part == "quarter":
            return len(list(itertools.groupby(self._values(column)))) > _PARTS[part].high
        return part != "day of year" or max(self._values(column)) > _PARTS["week"].high

    def _fits(self, part: str, column: int) -> bool:
        is_clock_like = part != "hhmm" or all(value % 100 < 60 for value in self._values(column))
        return self._holds(column, _PARTS[part].low, _PARTS[part].high, is_whole=part != "second") and is_clock_like

    def _holds(self, column: int, low: int, high: int, *, is_whole: bool = True) -> bool:
        values = self._values(column)
        return bool(values) and all(low <= value <= high and not (is_whole and value % 1) for value in values)

    def _values(self, column: int) -> list[float]:
        """Those that are not missing. Empty if any other cell is no number."""
        if column not in self._numbers:
            try:
                found = [_number(cell) for cell in self._columns[column] if not cells.is_missing(cell)]
                self._numbers[column] = list(filter(math.isfinite, found))
            except ValueError:
                self._numbers[column] = []
        return self._numbers[column]

    def _order(self, parts: dict[str, int], *, is_strict: bool) -> float:
        """The fraction of the steps that go the commoner way. Repeats count against it only if it `is_strict`."""
        if len(parts) == 1:
            return 0.0
        time = SpreadTime(parts)
        times = [found for row in zip(*self._columns, strict=True) if (found := dates.read(time.stamp(row), "dmy"))]
        steps = [(later > earlier) - (later < earlier) for earlier, later in itertools.pairwise(times)]
        if len(times) < _NAMED_ORDER * len(self._columns[0]):
            return 0.0
        counted = len(steps) - (0 if is_strict else steps.count(0))
        return max(steps.count(1), steps.count(-1)) / max(counted, 1)
