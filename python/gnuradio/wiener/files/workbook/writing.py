"""A new workbook of one sheet, streamed straight into its archive.

openpyxl would go through a temporary file, and prints tracebacks from its finalisers when a write to that fails.
"""

import contextlib
import math
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter
from openpyxl.xml import constants

from ..recording import Recording, Write
from ..text import cells
from ..text.writing import begin_table

# Excel's limit, in rows.
MAX_ROWS = 2**20
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SHEET = "xl/worksheets/sheet1.xml"
_RELATIONSHIP = (
    f'<Relationships xmlns="{constants.PKG_REL_NS}">'
    f'<Relationship Id="rId1" Type="{constants.REL_NS}/{{}}" Target="{{}}"/></Relationships>'
)
# The least that the standard (ECMA-376) asks for beside the sheet.
_PARTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{constants.CONTYPES_NS}">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f'<Override PartName="/xl/workbook.xml" ContentType="{constants.XLSX}"/>'
        f'<Override PartName="/{_SHEET}" ContentType="{constants.WORKSHEET_TYPE}"/></Types>'
    ),
    "_rels/.rels": _RELATIONSHIP.format("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": (
        f'<workbook xmlns="{constants.SHEET_MAIN_NS}" xmlns:r="{constants.REL_NS}">'
        '<sheets><sheet name="Sheet" sheetId="1" r:id="rId1"/></sheets></workbook>'
    ),
    "xl/_rels/workbook.xml.rels": _RELATIONSHIP.format("worksheet", "worksheets/sheet1.xml"),
}


@contextlib.contextmanager
def write_workbook(path: Path, like: Recording) -> Iterator[Write]:
    """With the rows that text would have."""
    too_long = f"a sheet holds at most {MAX_ROWS} rows, too few for {like.samples or 'all the'} samples; write .csv"
    if (like.samples or 0) >= MAX_ROWS:
        raise ValueError(too_long)
    count = 0

    def write_rows(rows: Iterable[Sequence[str]]) -> None:
        nonlocal count
        for row in rows:
            if (count := count + 1) > MAX_ROWS:
                raise ValueError(too_long)
            content = "".join(_cell(text, count, column) for column, text in enumerate(row, 1))
            sheet.write(f'<row r="{count}">{content}</row>'.encode())

    with path.open("wb") as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in _PARTS.items():
            archive.writestr(name, _DECLARATION + content)
        with archive.open(_SHEET, "w") as sheet:
            sheet.write(f'{_DECLARATION}<worksheet xmlns="{constants.SHEET_MAIN_NS}"><sheetData>'.encode())
            yield begin_table(like, write_rows)
            sheet.write(b"</sheetData></worksheet>")


def _cell(text: str, row: int, column: int) -> str:
    reference = f"{get_column_letter(column)}{row}"
    if row == 1 or (value := cells.number(text, ".")) is None:
        return f'<c r="{reference}" t="inlineStr"><is><t>{escape(ILLEGAL_CHARACTERS_RE.sub("", text))}</t></is></c>'
    return f'<c r="{reference}"><v>{value!r}</v></c>' if math.isfinite(value) else ""
