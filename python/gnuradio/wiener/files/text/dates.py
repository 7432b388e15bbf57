"""Dates and clock times in a table's cells: reading them, and writing the ones that would come next."""

import datetime
import itertools
import re
import statistics
from collections.abc import Sequence

from dateutil.relativedelta import relativedelta

# Both in seconds.
DAY = 86400.0
YEAR = 365.25 * DAY
ORDERS = ("dmy", "mdy")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name: n for n, month in enumerate(_MONTHS, 1) for name in (month, month[:3])}
_NAME = rf"(?P<name>(?:{'|'.join(month[:3] for month in _MONTHS)})[a-z]{{0,6}})\.?"
_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)"
_DATES = (
    rf"(?P<year>\d{{4}})[-/.](?:(?P<month>\d\d?)|{_NAME})[-/.]{_DAY}",
    rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_ANY_YEAR}",
    rf"{_DAY}\.?[-/ ]?{_NAME}[-/, ]*{_ANY_YEAR}",
    rf"{_NAME} {_DAY},? {_YEAR}",
    rf"{_YEAR}(?:[-/]|M)(?P<month>\d\d?)",
    rf"(?P<month>\d\d?)[-/]{_YEAR}",
    rf"{_NAME}[-/ ]{_ANY_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}",
    rf"{_YEAR}[- ]?Q(?P<quarter>[1-4])",
    rf"Q(?P<quarter>[1-4])[-/ ]{_YEAR}",
)
_TIME = (
    r"(?P<hour>\d\d?)(?P<colon>[:.])(?P<minute>\d\d)(?:(?P=colon)(?P<seconds>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?\s*"
    r"(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d))?"
)
# A time alone comes first, so 12.30.45 is no date. As 12.30 it is a number, and never gets here.
_PATTERNS = [
    re.compile(each, re.IGNORECASE | re.ASCII) for each in (_TIME, *(rf"{date}(?:[T _,]+{_TIME})?" for date in _DATES))
]
# A year of two digits from this on lies in the last century, as in POSIX.
_PIVOT = 69
# YYYYMMDDhhmmss or its beginning. Such a cell could be any number, so only a whole column can be taken for dates.
COMPACT = re.compile(
    r"(?P<year>(?:18|19|20)\d\d)(?P<month>0[1-9]|1[0-2])"
    r"(?:(?P<day>0[1-9]|[12]\d|3[01])(?:(?P<hour>[01]\d|2[0-4])(?:(?P<minute>[0-5]\d)(?P<seconds>[0-5]\d)?)?)?)?"
)


def _match(cell: str, order: str | None) -> re.Match[str] | None:
    """An `order` is known only for a column that has dates."""
    patterns = [*_PATTERNS[1:], COMPACT, _PATTERNS[0]] if order else _PATTERNS
    return next(filter(None, (pattern.fullmatch(cell) for pattern in patterns)), None)


def is_stamp(cell: str) -> bool:
    return any(read(cell, order) for order in ORDERS) and not COMPACT.fullmatch(cell)


def fields_in(cells: Sequence[str]) -> tuple[bool, bool]:
    """Whether a column's cells have dates, and whether they have times of day. A spreadsheet gives a date 00:00:00."""
    if _are_dotted_times(cells):
        return False, True
    fields = next((match.groupdict() for cell in cells if (match := _match(cell, ORDERS[0]))), {})
    are_midnights = "year" in fields and all(cell.endswith(" 00:00:00") for cell in cells if cell)
    return "year" in fields, bool(fields.get("hour")) and not are_midnights


def _are_dotted_times(cells: Sequence[str]) -> bool:
    """Such as 12.30.45, if the last field runs through more values than years would, or one is no date."""
    dotted = [cell for cell in cells if re.fullmatch(r"\d\d?\.\d\d\.\d\d", cell)]
    return len({cell[-2:] for cell in dotted}) > 12 or any(not 1 <= int(cell[-5:-3]) <= 31 for cell in dotted)


def month_number(name: str) -> int | None:
    return _MONTH_NUMBERS.get(name.lower())


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= _PIVOT else 2000)


def read(cell: str, order: str | None) -> tuple[int | None, float] | None:
    """The day, unless there is none or it is in doubt for want of an `order`, and the seconds into it, in UTC."""
    if not (match := _match(cell, order)):
        return None
    fields = match.groupdict()
    try:
        day = _day(fields, order)
    except ValueError:
        # It may still be a time with dots.
        fields, day = (alone.groupdict() if (alone := _PATTERNS[0].fullmatch(cell)) else {}), None
    if not fields.get("hour"):
        return None if day is None else (day, 0.0)
    hour, half = int(fields["hour"]), fields.get("half")
    hour = hour % 12 + 12 * (half.upper() == "PM") if half else hour
    minutes = 60 * hour + int(fields["minute"] or 0)
    if fields.get("zone"):
        minutes -= 60 * int(fields["zone"]) + int(fields["zone"][0] + fields["zone_minutes"])
    return day, 60 * minutes + float((fields["seconds"] or "0").replace(",", "."))


def _day(fields: dict[str, str], order: str | None) -> int | None:
    if "year" not in fields or ("first" in fields and not order):
        return None
    year, day, month = int(fields["year"]), fields.get("day") or 1, fields.get("month")
    if len(fields["year"]) == 2:
        year = full_year(year)
    if "first" in fields:
        day, month = (fields["first"], fields["second"])[:: 1 if order == "dmy" else -1]
    if fields.get("name"):
        month = str([each[:3] for each in _MONTHS].index(fields["name"][:3].lower()) + 1)
    return datetime.date(year, int(month or 3 * int(fields["quarter"]) - 2), int(day)).toordinal()


def order_of(cells: Sequence[str], given: str | None) -> str | None:
    """How a column writes its dates. None if it has only times, or if its times can do without the dates."""
    matches = [match for cell in cells if (match := _match(cell, ORDERS[0]))]
    doubtful = [match for match in matches if "first" in match.groupdict()]
    if not doubtful:
        return ORDERS[0] if any("year" in match.groupdict() for match in matches) else None
    if given:
        return given
    if _are_dotted_times(cells):
        return None
    readings = {order: [read(match[0], order) for match in doubtful] for order in ORDERS}
    days = {order: [each and each[0] for each in found] for order, found in readings.items()}
    if not (valid := [order for order in ORDERS if all(days[order])]):
        # Let the parser name the line.
        return None if _PATTERNS[0].fullmatch(doubtful[0][0]) else min(ORDERS, key=lambda each: days[each].count(None))
    even = [order for order in valid if _is_even(days[order])]
    if doubtful[0]["hour"] and len(set(days[valid[0]])) < len(doubtful):
        # Several rows a day do not come on one day in each month.
        even = [order for order in valid if 1 in map(abs, _steps(days[order]))]
    if len(valid) == 1 or len(even) == 1 or doubtful[0]["mark"] == ".":
        return even[0] if len(even) == 1 else valid[0]
    if doubtful[0]["hour"] and len(set(days[valid[0]])) < len(doubtful):
        return None
    raise ValueError(
        f"in {doubtful[-1][0]!r} the day may come first or second; say which with --dates dmy or --dates mdy"
    )


def _steps(days: Sequence[int | None]) -> list[int]:
    return [later - earlier for earlier, later in itertools.pairwise(filter(None, days)) if later != earlier]


def _is_even(days: Sequence[int | None]) -> bool:
    """Up to a weekend, or the lengths of the months, and in either direction."""
    steps = _steps(days)
    return bool(steps) and min(steps) * max(steps) > 0 and max(steps) - min(steps) <= 3


def following(cells: Sequence[str], order: str | None, count: int) -> list[str]:
    """After the last `cells` of a column, and written as they are. It keeps to months, and to working days."""
    # Their own zone, so that the last cell's may stay as it is written.
    bare = [re.sub(r"(?<=:\d\d)((?:[.,]\d+)?)\s*[+-]\d\d:?\d\d$", r"\1", cell) for cell in cells]
    found = filter(None, (read(cell, order) for cell in bare))
    times = [datetime.datetime.fromordinal(day or 1000) + datetime.timedelta(seconds=seconds) for day, seconds in found]
    steps = [(later - earlier).total_seconds() for earlier, later in itertools.pairwise(times)]
    if not (steps := [step % DAY if order is None else step for step in steps]) or not max(steps) > 0:
        raise ValueError("the last dates do not say what the next ones are")
    step = statistics.median(steps) if statistics.median(steps) >= DAY else _mean_of_usual(steps)
    last, months, one_day = times[-1], round(step / DAY / 30.44), datetime.timedelta(days=1)
    are_ends = all((each + one_day).day == 1 for each in times)
    if months and (are_ends or len({each.day for each in times}) == 1):
        later = [last + relativedelta(months=months * n, day=31 if are_ends else None) for n in range(1, count + 1)]
    else:
        is_working = step == DAY and 3 * DAY in steps and all(each.weekday() < 5 for each in times)
        every = (last + datetime.timedelta(seconds=step * n) for n in itertools.count(1))
        later = list(itertools.islice((each for each in every if not is_working or each.weekday() < 5), count))
    return [_written(each, cells[-1], order) for each in later]


def _mean_of_usual(steps: Sequence[float]) -> float:
    """Stamps may be rounded more coarsely than their step, and may have gaps."""
    usual = statistics.median(step for step in steps if step > 0)
    return statistics.fmean(step for step in steps if 0 <= step < 1.5 * usual)


def _written(time: datetime.datetime, like: str, order: str | None) -> str:
    match = _match(like, order)
    assert match
    if order is None and match.groupdict().get("hour") and match.start("hour"):
        # Its date could not be read, so the next ones are not known.
        return _written(time, like[match.start("hour") :], None)
    fields, first, second = match.groupdict(), *(time.day, time.month)[:: 1 if order == "dmy" else -1]
    numbers = {"month": time.month, "day": time.day, "first": first, "second": second, "minute": time.minute}
    numbers |= {"quarter": (time.month + 2) // 3, "year": time.year % 10 ** len(fields.get("year", ""))}
    numbers["hour"] = (time.hour - 1) % 12 + 1 if fields.get("half") else time.hour
    texts = {name: f"{value:0{len(fields[name])}d}" for name, value in numbers.items() if fields.get(name)}
    if name := fields.get("name"):
        month = _MONTHS[time.month - 1][: 3 if len(name) == 3 else None]
        texts["name"] = month.upper() if name.isupper() else month if name.islower() else month.title()
    if fields.get("half"):
        texts["half"] = "PM" if time.hour >= 12 else "AM"
    if seconds := fields.get("seconds"):
        digits = max(len(seconds) - 3, 0)
        value = min(time.second + time.microsecond / 1e6, 60 - 10.0**-digits)
        texts["seconds"] = f"{value:0{len(seconds)}.{digits}f}".replace(".", seconds[2:3])
    for name in sorted(texts, key=match.start, reverse=True):
        like = like[: match.start(name)] + texts[name] + like[match.end(name) :]
    return like


class Clock:
    """Turns a column's cells into seconds from the first. Without a clear date, a jump of over 12 h is midnight."""

    def __init__(self, order: str | None) -> None:
        self._order, self._day, self._last = order, 0, 0.0
        # Steps forward less steps back, which tells which way midnight is crossed.
        self._trend = 0
        self._origin: tuple[int, float] | None = None

    def seconds(self, cell: str) -> float | None:
        if (parsed := read(cell, self._order)) is None:
            return None
        day, seconds = parsed
        step = seconds - self._last if self._origin else 0
        if day is None:
            day = self._day + ((step < -DAY / 2) if self._trend >= 0 else -(step > DAY / 2))
        self._day, self._trend = day, self._trend + (abs(step) < DAY / 2) * ((step > 0) - (step < 0))
        self._last, self._origin = seconds, self._origin or (self._day, seconds)
        return (self._day - self._origin[0]) * DAY + seconds - self._origin[1]
