"""Writing a workbook back with some cells changed.

The archive is copied, and only the one sheet's XML is edited, a row at a time. To load and save the workbook with
openpyxl would lose the stored values of its formulas, its charts and its pictures.
"""

import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, tostring
from xml.parsers import expat
from xml.sax.saxutils import XMLGenerator

from openpyxl.formula.translate import Translator
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from ..text.rewriting import Changes
from ..text.table import TextTable

# By row and then by column, both from 1.
_CellChanges = Iterator[tuple[int, dict[int, float | str]]]
# A cache of the cells with formulas. Excel calls a workbook damaged if it is stale, and rebuilds it if it is absent.
_CALCULATION_CHAIN = "calcChain.xml"
_CHAIN_ENTRY = re.compile(rb"<(?:\w+:)?(Override|Relationship)\b[^>]*calcChain\.xml[^>]*?(/>|>\s*</[^>]*>)")
_CALCULATION = re.compile(rb"(<(?:\w+:)?calcPr)\b([^>]*)")
# The schema puts calcPr right after the last of these.
_BEFORE_CALCULATION = re.compile(rb"(?s).*</(\w+:|)(?:sheets|functionGroups|externalReferences|definedNames)>")


class Sheet(NamedTuple):
    path: Path
    # Names in the archive.
    workbook_part: str
    part: str
    # The sheet's column, from 0, for each cell of the text that was made of it.
    columns: list[int]


def patch_workbook(sheet: Sheet, table: TextTable, changes: Changes, target: Path, notes: list[str]) -> None:
    if len(table.layout.columns) > len(sheet.columns) or table.layout.dialect.labels:
        raise ValueError("--preserve cannot write back a sheet that has several values in one cell; write .csv instead")

    def content(cell: int, value: float) -> float | str:
        """A column whose cells were typed with their unit stays text."""
        column = table.layout.columns[cell]
        return f"{value:.15g} {column.unit}" if column.needs_unit else value

    by_column = (
        (row, {sheet.columns[cell] + 1: content(cell, value) for cell, value in cells.items()})
        for row, cells in changes
    )
    try:
        editor = _copy(sheet, by_column, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, expat.ExpatError) as error:
        raise ValueError(f"cannot write {sheet.path.name} back, since it is damaged: {error}") from None
    if editor.replaced_formulas:
        notes.append(f"{editor.replaced_formulas} formulas in the chosen channels are replaced by their new values")
    if editor.kept_formulas:
        notes.append("other formulas keep their stored values until a spreadsheet program calculates them again")


def _copy(sheet: Sheet, changes: _CellChanges, target: Path) -> "_SheetEditor":
    with (
        zipfile.ZipFile(sheet.path) as old,
        target.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        has_formulas = any(_has_formulas(old, name) for name in old.namelist() if "/worksheets/" in name)
        for name in dict.fromkeys(old.namelist()):
            if name.endswith(_CALCULATION_CHAIN):
                continue
            with old.open(name) as source, new.open(name, "w") as copy:
                if name == sheet.part:
                    editor = _SheetEditor(copy, changes)
                    editor.run(source)
                elif name == sheet.workbook_part and has_formulas:
                    copy.write(_calculated_on_load(source.read()))
                elif name == "[Content_Types].xml" or name.endswith(f"{Path(sheet.workbook_part).name}.rels"):
                    copy.write(_CHAIN_ENTRY.sub(b"", source.read()))
                else:
                    shutil.copyfileobj(source, copy)
    return editor


def _has_formulas(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as file:
        return any(re.search(rb"</(\w+:)?f>", piece) for piece in iter(lambda: file.read(2**20), b""))


def _calculated_on_load(workbook: bytes) -> bytes:
    flag = b' fullCalcOnLoad="1"'
    if _CALCULATION.search(workbook):
        return _CALCULATION.sub(lambda tag: tag[1] + flag + re.sub(rb'\sfullCalcOnLoad="\w*"', b"", tag[2]), workbook)
    return _BEFORE_CALCULATION.sub(lambda head: head[0] + b"<" + head[1] + b"calcPr" + flag + b"/>", workbook, count=1)


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _fill(cell: Element, value: float | str) -> None:
    """The style stays. The type and the metadata belong to the old content."""
    prefix = cell.tag.removesuffix("c")
    cell.attrib = {key: text for key, text in cell.attrib.items() if key not in ("t", "cm", "vm")}
    del cell[:]
    if isinstance(value, str):
        cell.set("t", "inlineStr")
        SubElement(SubElement(cell, f"{prefix}is"), f"{prefix}t").text = value
    else:
        SubElement(cell, f"{prefix}v").text = repr(value)


class _SheetEditor:
    """Copies a sheet's XML. Namespaces are not resolved, so that their prefixes, on which Excel relies, stay."""

    def __init__(self, target: IO[bytes], changes: _CellChanges) -> None:
        self._target, self._changes = target, changes
        self._copy = XMLGenerator(target, "utf-8", short_empty_elements=False)
        self._next = next(changes, None)
        self._row: TreeBuilder | None = None
        self._row_number = 0
        # Shared formulas whose first cell, which holds their text, has been replaced.
        self._orphans: dict[str | None, Translator] = {}
        # The columns and rows of each array formula that stays.
        self._arrays: list[tuple[int, int, int, int]] = []
        self.replaced_formulas = self.kept_formulas = 0

    def run(self, source: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        self._copy.startDocument()
        parser.ParseFile(source)
        if self._next:
            raise ValueError("--preserve cannot write this workbook back, since the rows of its sheet are out of order")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if _local(tag) == "row" and not self._row:
            self._row = TreeBuilder()
        (self._row.start if self._row else self._copy.startElement)(tag, attributes)  # type: ignore[arg-type]

    def _text(self, text: str) -> None:
        (self._row.data if self._row else self._copy.characters)(text)

    def _end(self, tag: str) -> None:
        if not self._row:
            self._copy.endElement(tag)
            return
        element = self._row.end(tag)
        if _local(tag) == "row":
            self._row = None
            self._edit(element)
            self._target.write(tostring(element, "unicode").encode())

    def _edit(self, row: Element) -> None:
        # A row or a cell without a reference follows the one before.
        self._row_number = number = int(float(row.get("r") or self._row_number + 1))
        values, column = dict[int, float | str](), 0
        if self._next and self._next[0] == number:
            values, self._next = self._next[1], next(self._changes, None)
        self._arrays = [each for each in self._arrays if each[3] >= number]
        for cell in row:
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            formula = next((child for child in cell if _local(child.tag) == "f"), None)
            if formula is not None:
                self._see_formula(formula, f"{get_column_letter(column)}{number}", is_replaced=column in values)
            if column not in values:
                continue
            if any(left <= column <= right for left, _, right, _ in self._arrays):
                raise ValueError(
                    f"--preserve cannot change {get_column_letter(column)}{number}, which is part of an array formula"
                )
            _fill(cell, values[column])

    def _see_formula(self, formula: Element, reference: str, *, is_replaced: bool) -> None:
        kind, group = formula.get("t"), formula.get("si")
        self.replaced_formulas += is_replaced
        self.kept_formulas += not is_replaced
        if kind in ("array", "dataTable") and "ref" in formula.attrib and not is_replaced:
            self._arrays.append(range_boundaries(formula.attrib["ref"]))
        if kind != "shared":
            return
        if formula.text and is_replaced:
            self._orphans[group] = Translator(f"={formula.text}", reference)
        elif not formula.text and group in self._orphans and not is_replaced:
            formula.attrib, formula.text = {}, self._orphans[group].translate_formula(reference)[1:]
