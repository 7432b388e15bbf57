"""What the values in a table's columns show: which are missing, and which columns are measurements."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from .headings import LABEL_NAME
from .table import TextTable

# Fields filled with nines, and SCPI's codes for an overload and for no number.
_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(2, 7) for decimals in range(4)]
_SENTINELS = np.array([*_NINES, *(-each for each in _NINES), -9.9, -9.99, -9.999, 9.9e37, -9.9e37, 9.91e37])
_DATE_PART = re.compile(
    r"(?i)\W*(.*_)?(year|yr|yyyy|yy|quarter|month|mnth|mo|week|weekday|day|dd|doy|hour|hh|minute|second)(_.*|\W.*)?$"
)
# A column that rises by one in more than this fraction of its steps is a counter.
_COUNTING = 0.9


def find_sentinels(table: TextTable, columns: list[int]) -> dict[int, list[float]]:
    """A code such as -99.99 or 999 is no value if it lies further from the others than they range.

    Nor is a negative one, in a column that has no other negative value.
    """
    low, high = np.full(len(columns), np.inf), np.full(len(columns), -np.inf)
    seen: list[set[float]] = [set() for _ in columns]
    for block in table.blocks():
        block = block[columns]
        is_code = np.isin(block, _SENTINELS)
        is_value = np.isfinite(block) & ~is_code
        low = np.minimum(low, block.min(axis=1, where=is_value, initial=np.inf))
        high = np.maximum(high, block.max(axis=1, where=is_value, initial=-np.inf))
        for n in np.flatnonzero(is_code.any(axis=1)):
            seen[n].update(np.unique(block[n, is_code[n]]).tolist())
    found = {
        column: sorted(code for code in codes if max(lo - code, code - hi) > hi - lo > 0 or code < 0 <= lo < np.inf)
        for column, codes, lo, hi in zip(columns, seen, low.tolist(), high.tolist(), strict=True)
    }
    return {column: codes for column, codes in found.items() if codes}


@dataclass(frozen=True)
class Summary:
    """By column, over a whole table."""

    varies: Array
    is_whole: Array
    is_counter: Array
    # The number of rows up to its last value.
    ends: Array


def summarise(blocks: Iterable[Array], width: int) -> Summary:
    """`blocks` are arrays of columns by rows."""
    low, high, is_whole = np.full(width, np.inf), np.full(width, -np.inf), np.ones(width, bool)
    ends, increments, rows = np.zeros(width, int), np.zeros(width), 0
    for block in blocks:
        is_finite, has_value = np.isfinite(block), ~np.isnan(block)
        low = np.minimum(low, block.min(axis=1, where=is_finite, initial=np.inf))
        high = np.maximum(high, block.max(axis=1, where=is_finite, initial=-np.inf))
        is_whole &= (block == np.rint(block)).all(axis=1, where=is_finite)
        with np.errstate(invalid="ignore", over="ignore"):
            increments += (np.diff(block) == 1).sum(axis=1)
        rows += block.shape[1]
        ends = np.where(has_value.any(axis=1), rows - has_value[:, ::-1].argmax(axis=1), ends)
    return Summary(low < high, is_whole, increments > _COUNTING * (rows - 1), ends)


def is_label(name: str, summary: Summary, column: int) -> bool:
    """Such as a station's number."""
    return bool(LABEL_NAME.match(name) and summary.is_whole[column])


def default_channel(names: Sequence[str], summary: Summary, channels: list[int]) -> int:
    """The place, among `channels`, of the first measurement: no constant, counter, label or part of a date."""

    def doubts(column: int) -> tuple[bool, bool]:
        is_date = _DATE_PART.match(names[column]) and summary.is_whole[column]
        is_index = is_date or is_label(names[column], summary, column) or summary.is_counter[column]
        return not summary.varies[column], bool(is_index)

    return channels.index(min(channels, key=doubts))
