"""Text exports from oscilloscopes and loggers as recordings: which columns are time, and which are channels."""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from ..recording import Recording
from . import cells, dates
from .layout import DATE_NAME, TIME_NAME
from .rewriting import rewrite
from .table import TextTable, read_table
from .timing import FINE_STAMPS, note_lost_samples, rate_from_times, stated_rate

_INDEX_NAME = re.compile(
    r"(?i)(|x|n|i|no|nr|#|idx|index|row|point|n?seq|sequence|samples?|scan|packet|frame|count(er)?)(\W.*|_.*|index|number|counter|id)?"
)
_STATED_COUNT = re.compile(
    r"(?i)(?<![\d.])(\d+)\s*(?:samples|points)\b(?!/)|(?:npts|samples|points|count)[\s:=,]+(\d+)"
)
# More than these shares of a counter's steps are 1, and of a time column's are forward.
_COUNTING, _MOSTLY = 0.5, 0.9
# Time stamps that jitter still follow the row number this closely.
_STRAIGHT = 0.99
# Time columns are compared by how often they repeat a value, in so many grades.
_ROUGHLY = 4
# Values that are wrapped over the lines differ from the next in reading order by less than this share of what they
# differ from the one below.
_SMOOTHER, _ROWS_TO_JUDGE = 0.5, 30
# An unnamed column is time only if most of its steps are within this share of the usual one.
_EVEN = 0.2


def read_text(
    path: Path, decimal: str | None, *, order: str | None = None, has_rate: bool = False, is_wrapped: bool = False
) -> Recording:
    table = read_table(path, decimal, order)
    if not table.rows:
        raise ValueError("it has no rows with values")
    start, notes, rate = next(table.blocks()), list(table.notes), stated_rate(table)
    times, index = _time_columns(table, start), _has_counter(table, start)
    if is_wrapped or (not times and not index and _seems_wrapped(table, start)):
        places = {"places": lambda _, n: (table.line_of(n // len(table.cells)), table.cells[n % len(table.cells)])}
        return replace(_unwrapped(table, rate), rewrite=partial(rewrite, path, table, None), metadata=places)
    metadata: dict[str, Any] = {}
    if times or index:
        metadata["following"] = partial(_following, table, [*times, 0][0])
    if times:
        rate, unit = rate_from_times(table, times[0], rate, notes, has_rate=has_rate)
        if unit:
            metadata["times"] = lambda: (block[times[0]] * unit for block in table.blocks())
    index = index and 0 not in times and len(table.names) > 1 + len(times)
    if index and not times:
        note_lost_samples(lambda: (block[0] for block in table.blocks()), notes)
        if not table.names[0]:
            notes.append("the first column counts up in ones, and is taken as the sample number")
    channels = [i for i in range(int(index), len(table.names)) if i not in times and not table.is_clock[i]]
    if not channels:
        raise ValueError("it has times, but no column of values")
    if table.all_rows > 1 and not any(table.names) and np.isnan(start[-1, -1]) and start.shape[1] == table.rows:
        notes.append(
            "the last line is short; if the file is one channel, several values to a line, pass --format wrapped"
        )
    names = [table.names[column] or str(i) for i, column in enumerate(channels)]

    def blocks() -> Iterator[Array]:
        return (block[channels] for block in table.blocks())

    metadata["places"] = lambda channel, row: (table.line_of(row), table.cells[channels[channel]])
    has_more = table.omissions or len(table.header) > 1 or len(table.names) > len(channels) + 1
    extras = "the dates" if any(table.is_clock) else "the header and the other columns" * bool(has_more)
    return Recording(
        "text",
        names,
        False,
        table.rows,
        blocks,
        rate,
        True,
        notes,
        metadata,
        partial(rewrite, path, table, channels),
        extras,
    )


def _following(table: TextTable, column: int, count: int) -> list[str]:
    """The cells that would come next in a column of times."""
    if table.is_clock[column]:
        own, orders = sum(table.is_clock[:column]), list(table.layout.orders.values())
        return dates.following([row[own] for row in table.last_stamps], orders[own], count)
    times = np.concatenate(deque((block[column] for block in table.blocks()), maxlen=2))
    times = times[np.isfinite(times)]
    return [f"{times[-1] + n * np.median(np.diff(times)):.15g}" for n in range(1, count + 1)]


def _time_columns(table: TextTable, start: Array) -> list[int]:
    """The one that tells the most, and then any that only repeat it, in other units or for another channel."""
    columns = range(len(table.names))
    found = [i for i in columns if table.is_clock[i] or _is_time(table.names[i], start[i], is_first=i == 0)]
    if len(columns) == 1 or not found:
        return []

    def doubt(i: int) -> tuple[int, bool, bool]:
        has_unit = table.is_clock[i] or cells.seconds_in(cells.unit_of(table.names[i]))
        repeats = round(_ROUGHLY * int((np.diff(start[i]) == 0).sum()) / start.shape[1])
        return repeats, not has_unit, bool(abs(start[i, 0]) > FINE_STAMPS)

    best = min(found, key=doubt)
    is_twin = (table.names[i] == table.names[best] or doubt(i)[0] or _go_together(start[i], start[best]) for i in found)
    return [best, *(i for i in itertools.compress(found, is_twin) if i != best)]


def _go_together(one: Array, other: Array) -> bool:
    one, other = (each[np.isfinite(one + other)] for each in (one, other))
    return len(one) < 3 or not np.ptp(other) or not np.ptp(one) or np.corrcoef(one, other)[0, 1] > _STRAIGHT


def _is_time(name: str, values: Array, *, is_first: bool) -> bool:
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if not len(steps):
        return bool(TIME_NAME.match(name))
    if not steps.any():
        return False
    rises = (steps >= 0).mean() > _MOSTLY
    if TIME_NAME.match(name) or DATE_NAME.match(name) or (is_first and cells.seconds_in(cells.unit_of(name))):
        # "T" may be a temperature, and a clock's phase is in seconds too. But a time column may well run backwards.
        jitters = (
            len(name) > 3 and TIME_NAME.match(name) and np.corrcoef(values, np.arange(len(values)))[0, 1] > _STRAIGHT
        )
        return bool(rises or jitters or (steps <= 0).all())
    step = np.median(steps)
    is_even = rises and step > 0 and (np.abs(steps - step) < _EVEN * step).mean() > _MOSTLY
    return bool(is_first and is_even and step != 1 and name.lower() in ("", "x"))


def _has_counter(table: TextTable, start: Array) -> bool:
    counts_up = (np.diff(start[0], append=start[0, -1] + 1) == 1).mean() > _COUNTING
    return bool(len(start) > 1 and counts_up and _INDEX_NAME.fullmatch(table.names[0]))


def _seems_wrapped(table: TextTable, start: Array) -> bool:
    """Whether the columns are one channel. Its header may count the values; if not, they must plainly read across."""
    width = len(table.names)
    if width == 1 or any(table.is_clock):
        return False
    counts = [int(first or second) for line in table.header for first, second in _STATED_COUNT.findall(line)]
    if table.rows in counts or table.all_rows in counts:
        return False
    if any(0 <= width * table.all_rows - count < width for count in counts):
        return True
    if any(table.names) or start.shape[1] < _ROWS_TO_JUDGE:
        return False
    across, around, down = (
        np.nanmedian(np.abs(each)) for each in (np.diff(start, axis=0), start[0, 1:] - start[-1, :-1], np.diff(start))
    )
    return bool(max(across, around) < _SMOOTHER * down)


def _unwrapped(table: TextTable, rate: float | None) -> Recording:
    table, width = replace(table, rows=table.all_rows), len(table.names)
    for block in table.blocks():
        last_row = block[:, -1]
    count = width * (table.rows - 1) + 1 + int(np.flatnonzero(~np.isnan(last_row)).max(initial=-1))

    def blocks() -> Iterator[Array]:
        left = count
        for block in table.blocks():
            yield block.T.ravel()[None, :left]
            left -= block.size

    notes = [f"the values are read as one channel, {width} to a line"]
    notes += table.omissions
    return Recording("text", ["0"], False, count, blocks, rate, True, notes)
