"""Reading a workbook. A sheet is turned into text, so that the text reader finds its header, times and channels.

Time and space follow the cells that hold values, however far a sheet's styles and merged ranges reach.
"""

import contextlib
import csv
import datetime
import itertools
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import ExcelReader

from ..recording import Recording
from .rewriting import Sheet, patch_workbook
from .writing import MAX_ROWS

# Bytes of XML in a workbook, unpacked. A full sheet of ten columns has about 400 MiB.
_MAX_UNPACKED = 2**29
# Columns that hold values. More would not fit in a line of the text reader.
_MAX_COLUMNS = 1024
# Rows times columns that hold values, which is the size of the text.
_MAX_CELLS = 2**25
# Columns A to Z keep their places even if they are empty, so that messages count columns as the sheet does.
_FIXED_COLUMNS = 26
_DELIMITER = ";"
_WITHOUT_VALUE = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
# What openpyxl lets through from a damaged file.
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, EOFError, OSError, LookupError, TypeError, NotImplementedError)


def read_workbook(path: Path, read_text: Callable[..., Recording]) -> Recording:
    """From the first sheet that holds a table. Formulas are read as the values that they last had."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            # openpyxl warns of every style and extension that it does not know.
            warnings.simplefilter("ignore")
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            _check_size(reader.archive)
            reader.read()
            return _first_table(path, reader, read_text)
    except MemoryError:
        raise ValueError("there is not enough memory for its strings and styles; save the sheet as .csv") from None
    except _DAMAGE as error:
        if getattr(error, "errno", None):
            raise
        raise ValueError(f"it is not an .xlsx workbook that can be read: {error}") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    size = sum(each.file_size for each in archive.infolist() if each.filename.endswith(".xml"))
    if size > _MAX_UNPACKED:
        raise ValueError(
            f"it unpacks to {size / 2**20:.0f} MiB, and the limit is {_MAX_UNPACKED >> 20} MiB; save the sheet as .csv"
        )


def _first_table(path: Path, reader: ExcelReader, read_text: Callable[..., Recording]) -> Recording:
    parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
    sheets, failures = reader.wb.worksheets, list[str]()
    for sheet in sheets:
        stale = _notes_on_formulas(reader.archive, parts[sheet.title])
        try:
            with _as_text(sheet) as (text, columns):
                place = Sheet(path, reader.parser.workbook_part_name, parts[sheet.title], columns)
                # A single column may hold whole lines of a log.
                delimiter = _DELIMITER if len(columns) > 1 else None
                recording = read_text(text, decimal=".", delimiter=delimiter, apply=partial(patch_workbook, place))
        except ValueError as error:
            failures += [f"in sheet {sheet.title!r}, {error}", *stale]
            continue
        notes = [f"of its {len(sheets)} sheets, {sheet.title!r} is read"] * (len(sheets) > 1)
        return replace(recording, format="xlsx", notes=notes + failures + stale + recording.notes)
    raise ValueError("; ".join(failures) or "it has no sheets")


def _notes_on_formulas(archive: zipfile.ZipFile, part: str) -> list[str]:
    """Libraries write formulas without working them out."""
    with archive.open(part) as file:
        if any(map(_WITHOUT_VALUE.search, iter(partial(file.read, 2**20), b""))):
            return ["some formulas have no stored value; open the workbook in a spreadsheet program, and save it"]
    return []


@contextlib.contextmanager
def _as_text(sheet: Any) -> Iterator[tuple[Path, list[int]]]:
    """A file with a line for each row, and the sheet's column, from 0, for each of a line's cells."""
    used = set[int]()
    with tempfile.TemporaryDirectory() as folder:
        with (sparse := Path(folder, "cells")).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            for count, (number, cells) in enumerate(_filled_rows(sheet), 1):
                used.update(cells)
                if len(used) > _MAX_COLUMNS or count * len(used) > _MAX_CELLS:
                    raise ValueError(f"the values take more than {_MAX_COLUMNS} columns or {_MAX_CELLS} cells")
                writer.writerow([number, *itertools.chain.from_iterable(cells.items())])
        columns = sorted(used.union(range(min(max(used, default=0), _FIXED_COLUMNS))))
        keys, done = list(map(str, columns)), 0
        with (
            sparse.open(encoding="utf-8", newline="") as file,
            (text := Path(folder, "sheet")).open("w", encoding="utf-8", newline="") as lines,
        ):
            writer = csv.writer(lines, delimiter=_DELIMITER, lineterminator="\n")
            for line, *pairs in csv.reader(file):
                lines.write("\n" * (int(line) - done - 1))
                found, done = dict(zip(pairs[::2], pairs[1::2], strict=True)), int(line)
                writer.writerow([found.get(key, "") for key in keys])
        yield text, columns


def _filled_rows(sheet: Any) -> Iterator[tuple[int, dict[int, str]]]:
    """The number of each row that has values, and those by column."""
    # The stated size may be wrong, and counts cells that have only a style.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MAX_ROWS:
            raise ValueError(f"there are more than the {MAX_ROWS} rows that a sheet can have")
        if row and (filled := len(row) - row.count(None)):
            found = itertools.islice(((i, value) for i, value in enumerate(row) if value is not None), filled)
            if cells := {i: text for i, value in found if (text := _text(value))}:
                yield number, cells


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return " ".join(str(value).split())[: csv.field_size_limit()]
