"""Text exports from oscilloscopes and loggers as recordings: which columns are time, and which are channels."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from ..recording import Recording
from . import cells, dates, values
from .headings import DATE_NAME, TIME_NAME
from .rewriting import Changes, patch_text, rewrite
from .spool import ROWS_AT_A_TIME
from .table import TextTable, read_table
from .timing import (
    MIN_UNIX_MILLISECONDS,
    YEARS,
    first_time,
    is_in_years,
    note_lost_samples,
    rate_from_times,
    runs_backwards,
    stated_rate,
)

_INDEX_NAME = re.compile(
    r"(?i)(|x|n|i|no|nr|#|idx|index|row|point|n?seq|sequence|samples?|scan|packet|frame|count(er)?)(\W.*|_.*|index|number|counter|id)?"
)
_STATED_COUNT = re.compile(
    r"(?i)(?<![\d.])(\d+)\s*(?:samples|points)\b(?!/)|(?:npts|samples|points|count)[\s:=,]+(\d+)"
)
# A counter rises by 1 in more than this fraction of its steps. The rest are wraps and lost samples.
_MIN_COUNTER_STEPS = 0.5
# A time column goes one way, or by its usual step, in more than this fraction of its steps.
_MIN_TIME_STEPS = 0.9
# Time stamps that jitter still have this correlation with the row number, and with each other.
_MIN_CORRELATION = 0.99
# Time columns are ranked by their fraction of repeats, rounded to quarters so that small differences do not decide.
_REPEAT_GRADES = 4
# A table is one wrapped channel if its steps along a line are below this fraction of its steps down a column.
_WRAPPED_STEP_RATIO = 0.5
# Rows that this comparison needs, for its medians to be steady.
_MIN_WRAPPED_ROWS = 30
# The relative deviation from the median step that still counts as even. It allows for rounded stamps.
_STEP_TOLERANCE = 0.2
# Rows of dates that show a pattern of working days or of months.
_PATTERN_ROWS = 64


def read_text(
    path: Path,
    decimal: str | None,
    *,
    order: str | None = None,
    delimiter: str | None = None,
    is_wrapped: bool = False,
    is_strict: bool = False,
    apply: Callable[[TextTable, Changes, Path, list[str]], None] | None = None,
) -> Recording:
    """`apply` writes changed cells back, if the text stands for a file of another kind.

    If it `is_strict`, text among the rows is an error.
    """
    table, apply = read_table(path, decimal, order, delimiter), apply or partial(patch_text, path)
    if is_strict:
        table.refuse_messages()
    if not table.rows:
        raise ValueError("it has no rows with values")
    start, notes, rate = _finite(next(table.blocks())), list(table.notes), stated_rate(table)
    times, has_counter = _time_columns(table, start), _has_counter(table, start)
    if is_wrapped or (not times and not has_counter and _seems_wrapped(table, start)):
        return replace(_unwrapped(table, rate), rewrite=partial(rewrite, table, None, apply))
    if times and runs_backwards(table, times[0]):
        table = replace(table, is_newest_first=True)
        notes.append("the newest row comes first, so the rows are read from the last up")
    has_counter = has_counter and 0 not in times and len(table.names) > 1 + len(times)
    channels = [i for i in range(int(has_counter), len(table.names)) if i not in times and not table.is_clock[i]]
    if not channels:
        raise ValueError("it has times, but no column of values")
    if times:
        # Bare numbers may be taps, and have no codes.
        table = replace(table, sentinels=values.find_sentinels(table, channels))
    summary = values.summarise(table.blocks(), len(table.names))
    channels = _without_labels(table, summary, channels, notes)
    table = replace(table, rows=int(summary.ends[channels].max()))
    if not table.rows:
        raise ValueError("it has no rows with values")
    notes += _notes_on_missing_values(table, channels + times)
    metadata: dict[str, Any] = {}
    if times or has_counter:
        metadata["following"] = partial(_following, table, [*times, 0][0])
    if times:
        rate, unit = rate_from_times(table, times[0], rate, notes)
        if unit:
            origin = first_time(table, times[0]) * table.is_clock[times[0]]
            metadata["times"] = lambda: ((block[times[0]] - origin) * unit for block in table.blocks())
    elif has_counter:
        note_lost_samples(lambda: (block[0] for block in table.blocks()), notes)
        if not table.names[0]:
            notes.append("the first column counts up in ones, and is taken as the sample number")
    if table.all_rows > 1 and not any(table.names) and np.isnan(table.read(table.rows - 1, 1)[0][-1, 0]):
        notes.append(
            "the last line is short; if the file is one channel, several values to a line, pass --format wrapped"
        )
    has_more = table.omissions or len(table.header) > 1 or len(table.names) > len(channels) + 1
    return Recording(
        "text",
        [table.names[column] or str(i) for i, column in enumerate(channels)],
        False,
        table.rows,
        lambda: (block[channels] for block in table.blocks()),
        rate,
        is_double=True,
        notes=notes,
        metadata=metadata,
        rewrite=partial(rewrite, table, channels, apply),
        extras="the dates" if any(table.is_clock) else "the header and the other columns" * bool(has_more),
        default_channel=values.default_channel(table.names, summary, channels),
    )


def _finite(block: Array) -> Array:
    return np.where(np.isfinite(block), block, np.nan)


def _without_labels(table: TextTable, summary: values.Summary, channels: list[int], notes: list[str]) -> list[int]:
    labels = [i for i in channels if values.is_label(table.names[i], summary, i) and not summary.varies[i]]
    if labels == channels:
        return channels
    notes += [f"column {table.cells[i] + 1} ({table.names[i]!r}) is a constant label, and is left out" for i in labels]
    return [i for i in channels if i not in labels]


def _notes_on_missing_values(table: TextTable, columns: list[int]) -> list[str]:
    notes, count, first_line = [], 0, np.inf
    for first in range(0, table.rows, ROWS_AT_A_TIME):
        block, lines = table.read(first, min(ROWS_AT_A_TIME, table.rows - first))
        is_missing = np.isnan(block[columns])
        count += int(is_missing.sum())
        first_line = min(first_line, lines.min(where=is_missing.any(axis=0), initial=np.inf))
    if codes := sorted({code for codes in table.sentinels.values() for code in codes}):
        listed = ", ".join(f"{code:.10g}" for code in codes)
        notes.append(f"where it lies far from a column's other values, {listed} is taken as a missing value")
    if count:
        notes.append(f"{count} cells have no value, the first on line {int(first_line)}")
    if table.all_rows > table.rows:
        notes.append(f"the last {table.all_rows - table.rows} rows have no values, and are left out")
    return notes


def _following(table: TextTable, column: int, count: int, after: int | None = None) -> list[str]:
    """The times that follow the first `after` rows: those of the table's own later rows, and then more like them."""
    after = table.rows if after is None else after
    is_clock = table.is_clock[column]
    first = max(after - (_PATTERN_ROWS if is_clock else ROWS_AT_A_TIME), 0)
    times = table.read(first, min(after + count, table.all_rows) - first)[0][column]
    end = after - first + len(list(itertools.takewhile(np.isfinite, times[after - first :])))
    is_known, more = np.isfinite(times[:end]), count - (first + end - after)
    if is_clock:
        stamps, order = table.stamps(column, first, first + end), table.layout.columns[table.cells[column]].order
        later = dates.following(list(itertools.compress(stamps, is_known)), order, more) if more else []
        return stamps[after - first :] + later
    if len(known := times[:end][is_known]) < 2:
        raise ValueError("the last times do not say what the next ones are")
    continued = known[-1] + np.median(np.diff(known)) * np.arange(1, more + 1)
    return [f"{time:.15g}" for time in (*times[after - first : end], *continued)]


def _time_columns(table: TextTable, start: Array) -> list[int]:
    """The one that tells the most, and then any that only repeat it, in other units or for another channel."""
    columns = range(len(table.names))
    found = [i for i in columns if table.is_clock[i] or _is_time(table.names[i], start[i], is_first=i == 0)]
    if len(columns) == 1 or not found:
        return []

    def rank(i: int) -> tuple[int, bool, bool]:
        has_unit = table.is_clock[i] or cells.seconds_in(cells.unit_of(table.names[i]))
        repeats = round(_REPEAT_GRADES * int((np.diff(start[i]) == 0).sum()) / start.shape[1])
        return repeats, not has_unit, bool(abs(start[i, 0]) > MIN_UNIX_MILLISECONDS)

    best = min(found, key=rank)
    is_duplicate = (
        table.names[i] == table.names[best] or rank(i)[0] or _are_correlated(start[i], start[best]) for i in found
    )
    duplicates = set(itertools.compress(found, is_duplicate))
    duplicates |= {i for i in columns if table.is_clock[best] and is_in_years(start[i], start[best])}
    return [best, *sorted(duplicates - {best})]


def _are_correlated(one: Array, other: Array) -> bool:
    one, other = (each[np.isfinite(one + other)] for each in (one, other))
    return len(one) < 3 or not np.ptp(other) or not np.ptp(one) or np.corrcoef(one, other)[0, 1] > _MIN_CORRELATION


def _is_time(name: str, values: Array, *, is_first: bool) -> bool:
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if not len(steps):
        return bool(TIME_NAME.match(name))
    if not steps.any():
        return False
    rises, falls = (steps >= 0).mean() > _MIN_TIME_STEPS, (steps <= 0).mean() > _MIN_TIME_STEPS
    step = np.median(steps)
    is_even = (np.abs(steps - step) < _STEP_TOLERANCE * abs(step)).mean() > _MIN_TIME_STEPS
    if TIME_NAME.match(name) or DATE_NAME.match(name) or (is_first and cells.seconds_in(cells.unit_of(name))):
        # "T" may be a temperature that falls, and a clock's phase is in seconds too.
        is_named = bool(DATE_NAME.match(name) or (TIME_NAME.match(name) and not re.match(r"(?i)t(\W|_|$)", name)))
        jitters = TIME_NAME.match(name) and len(name) > 3 and _are_correlated(values, np.arange(len(values)))
        return bool(rises or jitters or (falls and (is_named or is_even)))
    may_be_years = YEARS[0] < values.min() < values.max() < YEARS[1] and abs(step) < 1
    return bool(is_first and (rises or may_be_years) and is_even and step != 1 and name.lower() in ("", "x"))


def _has_counter(table: TextTable, start: Array) -> bool:
    counts_up = (np.diff(start[0], append=start[0, -1] + 1) == 1).mean() > _MIN_COUNTER_STEPS
    return bool(len(start) > 1 and counts_up and _INDEX_NAME.fullmatch(table.names[0]))


def _seems_wrapped(table: TextTable, start: Array) -> bool:
    """Whether the columns are one channel. Its header may count the values; if not, they must plainly read across."""
    width = len(table.names)
    if width == 1 or any(table.is_clock):
        return False
    counts = [int(first or second) for line in table.header for first, second in _STATED_COUNT.findall(line)]
    if table.rows in counts:
        return False
    if any(0 <= width * table.all_rows - count < width for count in counts):
        return True
    if any(table.names) or start.shape[1] < _MIN_WRAPPED_ROWS:
        return False
    across, around, down = (
        np.nanmedian(np.abs(each)) for each in (np.diff(start, axis=0), start[0, 1:] - start[-1, :-1], np.diff(start))
    )
    return bool(max(across, around) < _WRAPPED_STEP_RATIO * down)


def _unwrapped(table: TextTable, rate: float | None) -> Recording:
    width = len(table.names)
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
