"""Writing a recording as a new table: a column of times, and one for each channel."""

import contextlib
import csv
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from ..._types import Array
from ..recording import Recording, Write


@contextlib.contextmanager
def write_text(path: Path, like: Recording, delimiter: str) -> Iterator[Write]:
    with path.open("w", encoding="utf-8", newline="") as file:
        yield begin_table(like, csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows)


def begin_table(like: Recording, write_rows: Callable[[Iterable[Sequence[str]]], None]) -> Write:
    """Write the row of names. The rows that follow have the input's own times if it had some, gaps and all."""
    times: Iterator[float]
    if "times" in like.metadata:
        times = itertools.chain.from_iterable(block.tolist() for block in like.metadata["times"]())
    else:
        times = (n / (like.samp_rate or 1) for n in itertools.count())
    digits, suffixes = ".17g" if like.is_double else ".9g", [" I", " Q"] if like.is_complex else [""]
    names = [_heading(name, is_alone=len(like.channels) == 1) + suffix for name in like.channels for suffix in suffixes]
    write_rows([["time" if "stamps" in like.metadata else "time (s)", *names]])
    stamps = iter(like.metadata.get("stamps") or (f"{time:.15g}" for time in times))

    def write(rows: Array) -> None:
        parts = [part for row in rows for part in (row.real, row.imag)[: len(suffixes)]]
        columns = [[format(x, digits) for x in part.tolist()] for part in parts]
        write_rows(zip(itertools.islice(stamps, rows.shape[1]), *columns, strict=True))

    return write


def _heading(name: str, *, is_alone: bool) -> str:
    if name.isdecimal():
        return "value" if is_alone else f"channel {name}"
    # A spreadsheet would run a name that starts like a formula.
    return f"'{name}" if name[:1] in "=+-@" else name
