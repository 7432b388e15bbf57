"""Excel workbooks. A sheet is turned into text, so that the text reader finds its header, times and channels."""

import contextlib
import csv
import datetime
import itertools
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import openpyxl

from .._types import Array
from .recording import Recording, Write

_ROWS_FOR_THE_WIDTH = 3000


def _load(file: BinaryIO, **options: bool) -> Any:
    """It warns of every style and extension that it does not know."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return openpyxl.load_workbook(file, **options)


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())


def read_spreadsheet(path: Path, read_text: Callable[..., Recording]) -> Recording:
    """From the first sheet that holds a table. Formulas are read as the values that they last had."""
    try:
        with path.open("rb") as file, contextlib.closing(_load(file, read_only=True, data_only=True)) as book:
            failures = []
            for sheet in book.worksheets:
                try:
                    recording = _read_sheet(sheet, read_text)
                except ValueError as error:
                    failures.append(f"in sheet {sheet.title!r}, {error}")
                    continue
                notes = [f"of its {len(book.worksheets)} sheets, {sheet.title!r} is read"] * (len(book.worksheets) > 1)
                rewrite = partial(_rewrite, path, sheet.title, recording.metadata["places"])
                return replace(recording, format="xlsx", notes=notes + failures + recording.notes, rewrite=rewrite)
    except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, EOFError, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise ValueError(f"it is not an .xlsx workbook that can be read: {error}") from None
    raise ValueError("; ".join(failures) or "it has no sheets")


def _read_sheet(sheet: Any, read_text: Callable[..., Recording]) -> Recording:
    # Some programs write a wrong size.
    sheet.reset_dimensions()
    with tempfile.TemporaryDirectory() as folder:
        with (text := Path(folder, "sheet")).open("w", encoding="utf-8", newline="") as file:
            width = max(map(len, itertools.islice(sheet.values, _ROWS_FOR_THE_WIDTH)), default=0)
            rows = ([*map(_text, row), *[""] * (width - len(row))] for row in sheet.values)
            csv.writer(file, delimiter=";", lineterminator="\n").writerows(rows)
        return read_text(text, decimal=".")


@contextlib.contextmanager
def _rewrite(
    source: Path,
    title: str,
    places: Callable[[int, int], tuple[int, int]],
    target: Path,
    indices: list[int],
    notes: list[str],
) -> Iterator[Write]:
    with source.open("rb") as file:
        book = _load(file)
    sheet, done = book[title], 0

    def write(rows: Array) -> None:
        nonlocal done
        for index, row in zip(indices, rows, strict=True):
            for n, value in enumerate(row, done):
                line, cell = places(index, n)
                sheet.cell(line, cell + 1).value = float(str(value))
        done += rows.shape[1]

    yield write
    book.save(target)
    with zipfile.ZipFile(source) as archive:
        if any(name.startswith("xl/drawings/") for name in archive.namelist()):
            notes.append("the workbook's charts and pictures may not have been carried over")
