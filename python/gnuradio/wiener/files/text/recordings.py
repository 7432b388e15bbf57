"""Text exports from oscilloscopes and loggers as recordings: which column is time, and what the rate is."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ..._types import Array
from ..recording import Recording
from . import cells
from .table import TextTable, read_table

_TIME_NAME = re.compile(r"(?i)(t|x-axis)(\W|_|$)|.*(time|zeit|temps|tiempo|epoch|elapsed)")
_INDEX_NAME = re.compile(r"(?i)(|x|n|i|no|nr|#|idx|index|row|point|seq|sequence|samples?|scan)(\W.*|_.*)?")
_RATE_LABEL = r"(?:sampl(?:e|ing)|samp|acquisition|scan|data)[ _]?(?:rate|freq(?:uency)?)|fs"
_STEP_LABEL = (
    r"(?:sampl(?:e|ing)|time)[ _]?(?:interval|period|step)|(?:[xt][ _]?)?incr(?:ement)?|dt|delta[ _]?[tx]|tinc"
)
_SETTING = re.compile(
    rf"(?i)(?<![a-z])(?:(?P<rate>{_RATE_LABEL})|{_STEP_LABEL})\s*(?:[(\[](?P<unit>[^)\]]*)[)\]])?[\s:=,;\"']+"
    r"(?P<value>\+?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d.]|[, ]\d{3})[ ]*(?P<trailing>[^\s,;\"']*)"
)


def read_text(path: Path, decimal: str | None) -> Recording:
    table = read_table(path, decimal)
    if not table.rows:
        raise ValueError("it has no rows with values")
    start, notes = next(table.blocks()), list(table.notes)
    columns = list(range(len(table.names)))
    index = time = None
    if len(columns) > 1:
        is_time = [table.is_clock[i] or _is_time(table.names[i], start[i], is_first=i == 0) for i in columns]
        time = is_time.index(True) if any(is_time) else None
        counts_up = np.median(np.diff(start[0], append=start[0, -1] + 1)) == 1
        if time != 0 and len(columns) > 1 + (time is not None) and counts_up and _INDEX_NAME.fullmatch(table.names[0]):
            index = 0
    channels = [column for column in columns if column not in (index, time) and not table.is_clock[column]]
    rate, metadata = _stated_rate(table), {}
    if time is not None:
        rate, unit = _rate_from_times(table, time, rate, notes)
        if unit:
            metadata["times"] = lambda: (block[time] * unit for block in table.blocks())
    elif index is not None:
        _typical_step((block[index] for block in table.blocks()), "sample numbers", notes)
        if not table.names[index]:
            notes.append("the first column counts up in ones, and is taken as the sample number")
    names = [table.names[column] or str(i) for i, column in enumerate(channels)]
    return Recording(
        "text",
        names,
        False,
        table.rows,
        lambda: (block[channels] for block in table.blocks()),
        rate,
        True,
        notes,
        metadata,
    )


def _is_time(name: str, values: Array, *, is_first: bool) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    if not len(steps):
        return bool(_TIME_NAME.match(name))
    rises = (steps >= 0).mean() > 0.9 and steps.any()
    if _TIME_NAME.match(name) or (is_first and cells.seconds_in(cells.unit_of(name))):
        # "T" may be a temperature, and a clock's phase is in seconds too. But a time column may well run backwards.
        return bool(rises or ((steps <= 0).all() and steps.any()))
    step = np.median(steps)
    is_even = rises and step > 0 and (np.abs(steps - step) < 0.2 * step).mean() > 0.9
    return bool(is_first and is_even and step != 1 and name.lower() in ("", "x"))


def _stated_rate(table: TextTable) -> float | None:
    """A rate or a step in the header, beside its label or under it."""
    dialect = table.layout.dialect
    rows = [dialect.split(line) for line in table.header]
    stacked = [f"{label}={value}" for pair in itertools.pairwise(rows) for label, value in zip(*pair, strict=False)]
    for text in [" = ".join(row) for row in rows] + stacked:
        if match := _SETTING.search(text):
            unit = match["unit"] or match["trailing"]
            size = (cells.hertz_in if match["rate"] else cells.seconds_in)(unit) if unit not in ("", "=") else 1.0
            value = cells.number(match["value"], "," if dialect.decimal == "," and "," in match["value"] else ".")
            if size and value and 1e-300 < value < 1e300:
                return _tidy(value * size if match["rate"] else 1 / (value * size))
    return None


def _rate_from_times(
    table: TextTable, column: int, stated: float | None, notes: list[str]
) -> tuple[float | None, float | None]:
    """The sample rate, and the seconds in one unit of the time column."""
    name = table.names[column]
    unit = 1.0 if table.is_clock[column] else cells.seconds_in(cells.unit_of(name))
    step = _typical_step((block[column] for block in table.blocks()), "time column", notes)
    if step is None:
        return stated, unit
    if unit is None and stated:
        return stated, 1 / (stated * step)
    if unit is None:
        # Stamps this large are Unix milliseconds or finer, and those near 45000 may be a spreadsheet's days.
        origin = abs(next(table.blocks())[column, 0])
        if re.search(r"[(\[]", name) or origin > 1e11 or (2e4 < origin < 8e4 and re.search("(?i)date|stamp", name)):
            notes.append(f"the unit of the time column {name!r} is not known")
            return None, None
        notes.append("the time column has no unit, and is taken to be in seconds")
        unit = 1.0
    rate = _tidy(1 / (step * unit))
    if stated and abs(stated / rate - 1) > 1e-3:
        notes.append(f"the header says {stated:g} Hz, but the time column gives {rate:g} Hz, which is used")
        return rate, unit
    return stated or rate, unit


def _typical_step(blocks: Iterable[Array], what: str, notes: list[str]) -> float | None:
    """The mean step between rows, leaving out gaps, which are reported."""
    last, typical, row, first_gap = np.zeros(0), None, 0, 0
    total = in_gaps = 0.0
    count = gaps = repeats = 0
    for block in blocks:
        times = np.append(last, np.where(np.isfinite(block), block, np.nan))
        steps, first_row = np.diff(times), row + 2 - len(last)
        last, row = times[-1:], row + len(block)
        if (steps < 0).any():
            raise ValueError(f"the {what} runs backwards at data row {first_row + (steps < 0).argmax()}; sort the rows")
        if typical is None:
            typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf
        is_gap = steps > 1.5 * typical
        first_gap = first_gap or (first_row + int(is_gap.argmax()) if is_gap.any() else 0)
        total, count = total + np.nansum(steps), count + int(np.isfinite(steps).sum())
        in_gaps, gaps, repeats = (
            in_gaps + steps[is_gap].sum(),
            gaps + int(is_gap.sum()),
            repeats + int((steps == 0).sum()),
        )
    if not 0 < total < np.inf:
        return None
    if repeats > 0.1 * count or gaps > max(0.1 * count, 2):
        notes.append(f"the steps of the {what} are uneven or coarsely rounded; their mean is used")
        return float(total / count)
    step = float((total - in_gaps) / (count - gaps - repeats))
    if repeats:
        notes.append(f"the {what} repeats itself {repeats} times; the rows are all kept")
    if gaps:
        missing = round(in_gaps / step) - gaps
        notes.append(
            f"{gaps} gaps in the {what}, of about {missing} samples in all, the first before data row {first_gap}; "
            "the rows are used as if evenly spaced"
        )
    return step


def _tidy(rate: float) -> float:
    return float(f"{rate:.9g}")


@contextlib.contextmanager
def write_text(path: Path, like: Recording, delimiter: str) -> Iterator[Callable[[Array], None]]:
    """With the input's own times if it had some, gaps and all."""
    name = like.channels[0]
    # A spreadsheet would run a name that starts like a formula.
    name = f"'{name}" if name[:1] in "=+-@" else "value" if name.isdecimal() else name
    times: Iterator[float]
    if "times" in like.metadata:
        times = itertools.chain.from_iterable(block.tolist() for block in like.metadata["times"]())
    else:
        times = (n / (like.samp_rate or 1) for n in itertools.count())
    digits = ".17g" if like.is_double else ".9g"
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(["time (s)", *([f"{name} I", f"{name} Q"] if like.is_complex else [name])])

        def write(block: Array) -> None:
            parts = [
                [format(x, digits) for x in part.tolist()] for part in (block.real, block.imag)[: 1 + like.is_complex]
            ]
            writer.writerows(zip((f"{time:.15g}" for time in itertools.islice(times, len(block))), *parts, strict=True))

        yield write
