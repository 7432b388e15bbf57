"""The sample rate of a text table: from a setting in its header, or from a column of times."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from . import cells
from .dates import DAY, YEAR
from .headings import DATE_NAME
from .table import TextTable

_RATE_LABEL = r"(?:sampl(?:e|ing)|samp|s|acquisition|scan|data)[ _]?(?:rate|freq(?:uency)?)(?:_hz)?|fs"
_STEP_LABEL = (
    r"(?:sampl(?:e|ing)|time)[ _]?(?:interval|period|step)|(?:[xt][ _]?)?incr(?:ement)?|dt|delta[ _]?[tx]|tinc"
)
_VALUE = r"(?P<value>\+?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?)(?![\d.]|[, ]\d{3})"
_SETTING = re.compile(
    rf"(?i)(?<![a-z])(?:(?P<rate>{_RATE_LABEL})|{_STEP_LABEL})\s*(?:[(\[](?P<unit>[^)\]]*)[)\]])?[\s:=,;\"']+"
    rf"{_VALUE}[ ]*(?P<trailing>[^\s,;\"'}}\]]*)"
)
# A rate needs no label if its unit says what it is.
_BARE_RATE = re.compile(
    rf"(?<![\w.,])(?P<rate>)(?P<unit>){_VALUE} ?(?P<trailing>[kKM]?(?i:sps|sa/s|samples/s(?:ec(?:ond)?)?)\b|[kKM]?S/s)"
)
# In median steps. A longer step has lost at least one sample.
_GAP_STEPS = 1.5
# In median steps. Among uneven stamps, a longer step is a pause, and the fitted line starts afresh.
_PAUSE_STEPS = 20.0
# With more than this fraction of gaps or repeats, the steps count as uneven, and the rate is fitted.
_MAX_IRREGULAR_STEPS = 0.1

Column = Callable[[], Iterator[Array]]
# A larger stamp is Unix time in milliseconds or finer: in seconds it would be past the year 5000.
MIN_UNIX_MILLISECONDS = 1e11
# A spreadsheet's day numbers, from 1954 to 2119.
_SPREADSHEET_DAYS = (2e4, 8e4)
# Unix time in seconds, from 2001 to 2096.
_UNIX_SECONDS = (1e9, 4e9)
# A header's rate within this relative error of the time column's is only rounded differently.
_RATE_TOLERANCE = 1e-3
# Decimal years lie in this range.
YEARS = (1600, 2200)
# Without a name, a column counts years only if its step is a month, a week or a day.
_STEPS_IN_A_YEAR = (12, 52.18, 365.25)
# The relative error of such a step, from leap years and rounding.
_CALENDAR_ROUNDING = 0.005
# If this fraction of the steps is the very same, the others are gaps or changes of the clock, and not jitter.
_REGULAR = 0.9
# The fraction of steps back in a table whose newest row comes first. Rows in no order have a half.
_BACKWARDS = 0.75


def first_time(table: TextTable, column: int) -> float:
    return next((float(time) for block in table.blocks() for time in block[column] if np.isfinite(time)), 0.0)


def runs_backwards(table: TextTable, column: int) -> bool:
    steps = _step_statistics(lambda: (block[column] for block in table.blocks()))
    return steps.backs > _BACKWARDS * (steps.count - steps.repeats)


def is_in_years(values: Array, seconds: Array) -> bool:
    """Whether `values` are the same times as `seconds`, written as decimal years."""
    values, seconds = (each[np.isfinite(values) & np.isfinite(seconds)] for each in (values, seconds))
    if not len(values) or not YEARS[0] < values.min() < values.max() < YEARS[1]:
        return False
    # A month's stamp may be its start, and its decimal year its middle.
    return bool(np.ptp(values - seconds / YEAR) < min(1 / 12, np.ptp(values) / 4))


def stated_rate(table: TextTable) -> float | None:
    """A rate or a step in the header, beside its label or under it."""
    dialect = table.layout.dialect
    rows = [dialect.split(line) for line in table.header]
    stacked = [f"{label}={value}" for pair in itertools.pairwise(rows) for label, value in zip(*pair, strict=False)]
    texts = [" = ".join(row) for row in rows] + table.header + stacked
    texts = [text.replace("\N{NO-BREAK SPACE}", " ") for text in texts]
    for match in (match for pattern in (_SETTING, _BARE_RATE) for text in texts for match in pattern.finditer(text)):
        unit, is_rate = match["unit"] or match["trailing"], match["rate"] is not None
        size = (cells.hertz_in if is_rate else cells.seconds_in)(unit) if unit not in ("", "=") else 1.0
        value = cells.number(match["value"], "," if dialect.decimal == "," and "," in match["value"] else ".")
        if size and value and 1e-300 < value < 1e300:
            return _shortest_decimal(value * size if is_rate else 1 / (value * size))
    return None


def rate_from_times(
    table: TextTable, column: int, stated: float | None, notes: list[str]
) -> tuple[float | None, float | None]:
    """The sample rate, and the seconds in one unit of the time column."""
    name = table.names[column]
    unit = 1.0 if table.is_clock[column] else cells.seconds_in(cells.unit_of(name))
    steps = _step_statistics(lambda: (block[column] for block in table.blocks()))
    step, uncertainty = steps.typical("time column", notes)
    if step is None:
        return stated, unit
    if unit is None and stated:
        return stated, 1 / (stated * step)
    if unit is None:
        origin = abs(first_time(table, column))
        is_calendar_step = any(abs(step * count - 1) < _CALENDAR_ROUNDING for count in _STEPS_IN_A_YEAR)
        if YEARS[0] < origin < YEARS[1] and (DATE_NAME.match(name) or is_calendar_step):
            notes.append(f"the time column{f' {name!r}' * bool(name)} is taken to count years")
            return _shortest_decimal(1 / (step * YEAR), uncertainty), YEAR
        may_be_days = _SPREADSHEET_DAYS[0] < origin < _SPREADSHEET_DAYS[1] and re.search(
            "(?i)date|datum|fecha|stamp", name
        )
        if may_be_days and "stamp" not in name.lower():
            notes.append(f"the column {name!r} is taken to count days, as a spreadsheet does")
            return _shortest_decimal(1 / (step * DAY), uncertainty), DAY
        if epoch := next(
            (size for size in (1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < origin * size < _UNIX_SECONDS[1]), None
        ):
            notes.append(f"the column {name!r} is taken to be Unix time, in units of {epoch:g} s")
            return _shortest_decimal(1 / (step * epoch), max(uncertainty, np.spacing(origin) / steps.total)), epoch
        if re.search(r"[(\[]", name) or origin > MIN_UNIX_MILLISECONDS or may_be_days or DATE_NAME.match(name):
            notes.append(f"the unit of the time column {name!r} is not known")
            return None, None
        notes.append("the time column has no unit, and is taken to be in seconds")
        unit = 1.0
    rate = _shortest_decimal(1 / (step * unit), uncertainty)
    if stated and abs(stated / rate - 1) > max(_RATE_TOLERANCE, uncertainty):
        notes.append(f"the header says {stated:g} Hz, but the time column gives {rate:g} Hz, which is used")
        return rate, unit
    return stated or rate, unit


def note_lost_samples(counter: Column, notes: list[str]) -> None:
    """From a column that counts the samples, and may wrap."""
    low, high = min(np.nanmin(block) for block in counter()), max(np.nanmax(block) for block in counter())
    if wraps := _step_statistics(counter).backs:
        notes.append(f"the first column is a counter that starts again {wraps} times; the rows keep their order")
    _step_statistics(counter, high - low + 1).typical("counter", notes)


@dataclass
class _StepStatistics:
    """A tally of the steps between the rows of a column."""

    column: Column
    median: float = math.inf
    total: float = 0.0
    in_gaps: float = 0.0
    count: int = 0
    gaps: int = 0
    repeats: int = 0
    backs: int = 0
    first_gap: int = 0
    regular: int = 0

    def typical(self, what: str, notes: list[str]) -> tuple[float | None, float]:
        """The mean step, leaving out gaps, and its relative uncertainty."""
        if self.median == math.inf or not math.isfinite(self.total):
            return None, 0.0
        if self.backs and self.regular > _REGULAR * self.count:
            notes.append(f"the {what} steps back {self.backs} times; the rows keep their order")
            return self.median, 0.0
        if (
            self.backs
            or self.repeats > _MAX_IRREGULAR_STEPS * self.count
            or self.gaps > max(_MAX_IRREGULAR_STEPS * self.count, 2)
        ):
            fault = f"steps back {self.backs} times" if self.backs else "is uneven or coarsely rounded"
            notes.append(f"the {what} {fault}; the rows keep their order, and the rate is fitted")
            return self._fitted()
        step = (self.total - self.in_gaps) / (self.count - self.gaps - self.repeats)
        if self.repeats:
            notes.append(f"the {what} repeats itself {self.repeats} times; the rows are all kept")
        if self.gaps:
            notes.append(
                f"{self.gaps} gaps in the {what}, of about {round(self.in_gaps / step) - self.gaps} samples in all, "
                f"the first before data row {self.first_gap}; the rows are used as if evenly spaced"
            )
        return step, 0.0

    def _fitted(self) -> tuple[float | None, float]:
        """By least squares, with a fresh start at each break and in each block."""
        moments = np.zeros(3)
        for steps in _steps_of(self.column):
            for run in np.split(steps, np.flatnonzero(~(np.abs(steps) < _PAUSE_STEPS * self.median))):
                times = np.cumsum(np.append(0, run[1:]))
                rows, times = np.arange(len(times)) - (len(times) - 1) / 2, times - times.mean()
                moments += rows @ rows, rows @ times, times @ times
        if not moments[1] > 0:
            return None, 0.0
        step = moments[1] / moments[0]
        scatter = max(moments[2] - step * moments[1], 0) / self.count
        return step, 3 * math.sqrt(scatter / moments[0]) / step


def _steps_of(column: Column) -> Iterator[Array]:
    last = np.zeros(0)
    for block in column():
        times = np.append(last, np.where(np.isfinite(block), block, np.nan))
        last = times[-1:]
        yield np.diff(times)


def _step_statistics(column: Column, period: float | None = None) -> _StepStatistics:
    tally, row = _StepStatistics(column), 2
    for steps in _steps_of(column):
        steps = steps if period is None else steps % period
        if tally.median == math.inf and (steps > 0).any():
            tally.median = float(np.median(steps[steps > 0]))
        is_gap = steps > _GAP_STEPS * tally.median
        if is_gap.any() and not tally.gaps:
            tally.first_gap = row + int(is_gap.argmax())
        row += len(steps)
        tally.total += float(np.nansum(steps))
        tally.in_gaps += float(steps[is_gap].sum())
        tally.count += int(np.isfinite(steps).sum())
        tally.gaps += int(is_gap.sum())
        tally.repeats += int((steps == 0).sum())
        tally.regular += int((steps == tally.median).sum())
        tally.backs += int((steps < 0).sum())
    return tally


def _shortest_decimal(rate: float, uncertainty: float = 0.0) -> float:
    """The number with the fewest digits within that relative `uncertainty`."""
    rounded = [float(f"{rate:.{digits}g}") for digits in range(1, 10)]
    return next((each for each in rounded if abs(each / rate - 1) <= uncertainty), rounded[-1])
