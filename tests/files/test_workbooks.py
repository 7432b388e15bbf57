"""Workbooks: limits in reading them, and what --preserve keeps."""

import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from gnuradio.wiener.files.formats import open_recording, preserve_recording
from openpyxl.chart import LineChart, Reference
from openpyxl.styles import Font

from tests.support import read

VALUES = np.random.default_rng(0).integers(1, 99, 40) / 4
# Reads a workbook and writes it back, in 300 MiB more than the imports take and with files of at most 8 MiB.
UNDER_CAPS = """
import resource, sys
import gnuradio.wiener.files.workbook.reading
from gnuradio.wiener.files.formats import open_recording, preserve_recording

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_FSIZE, (2**23,) * 2)
for path in sys.argv[1:]:
    try:
        with open_recording(path) as recording, preserve_recording(path + ".xlsx", recording, [0], []) as write:
            for block in recording.blocks():
                write(2 * block)
        print("read")
    except ValueError as error:
        print(error)
"""


def workbook(path, edit=lambda xml: xml, prepare=lambda sheet: None):
    """Time in column A and `VALUES` in B. `edit` changes the sheet's XML."""
    book = openpyxl.Workbook()
    for row in [("time (s)", "x"), *((n / 50, value) for n, value in enumerate(VALUES))]:
        book.active.append(row)
    prepare(book.active)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet1.xml"] = edit(parts["xl/worksheets/sheet1.xml"].decode()).encode()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def with_formula(xml, cell, formula, attributes=""):
    """The cell keeps its value as the formula's stored one."""
    return re.sub(rf'(<c r="{cell}"[^>]*>)', rf"\1<f{attributes}>{formula}</f>", xml)


def doubled(path):
    notes, target = [], path.with_name("out.xlsx")
    with open_recording(str(path)) as recording, preserve_recording(str(target), recording, [0], notes) as write:
        write(2 * next(recording.blocks())[:1])
    return target, notes


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is measured in /proc")
def test_time_and_space_follow_the_values(tmp_path):
    def far_styles(sheet):
        sheet["XFD1"].font = sheet["XFD1048576"].font = Font(bold=True)

    def diagonal(sheet):
        for n in range(3, 1100):
            sheet.cell(n, n, 1)

    merged = '</sheetData><mergeCells count="1"><mergeCell ref="D1:XFD1048576"/></mergeCells>'
    far_row = '<row r="4000000000"><c><v>1</v></c></row></sheetData>'
    paths = [
        workbook(tmp_path / "styled.xlsx", prepare=far_styles),
        workbook(tmp_path / "merged.xlsx", lambda xml: xml.replace("</sheetData>", merged)),
        workbook(tmp_path / "remark.xlsx", prepare=lambda sheet: sheet.cell(2, 16384, "checked")),
        workbook(tmp_path / "wide.xlsx", prepare=diagonal),
        workbook(tmp_path / "long.xlsx", lambda xml: xml.replace("</sheetData>", far_row)),
        workbook(tmp_path / "large.xlsx"),
    ]
    with zipfile.ZipFile(paths[-1], "a") as archive:
        archive.writestr("xl/more.xml", "")
        # Only the directory says so, which is all that may be looked at.
        archive.getinfo("xl/more.xml").file_size = 2**30
    done = subprocess.run([sys.executable, "-c", UNDER_CAPS, *map(str, paths)], capture_output=True, text=True)
    assert done.stderr == ""
    expected = ["read$"] * 3 + [".*more than 1024 columns", ".*the 1048576 rows", ".*the limit is 512 MiB"]
    for line, pattern in zip(done.stdout.splitlines(), expected, strict=True):
        assert re.match(pattern, line)
    for path in paths[:3]:
        assert np.array_equal(read(f"{path}.xlsx")[1], [2 * VALUES])


def test_formulas_keep_their_stored_values_and_every_other_part_stays(tmp_path):
    def chart(sheet):
        sheet.add_chart(lines := LineChart(), "E2")
        lines.add_data(Reference(sheet, 2, 1, 2, 41))
        sheet["B3"].font = Font(bold=True)

    def times_by_formula(xml):
        for row in range(3, 42):
            xml = with_formula(xml, f"A{row}", f"A{row - 1}+0.02")
        return xml

    path = workbook(tmp_path / "in.xlsx", times_by_formula, chart)
    target, notes = doubled(path)
    recording, samples = read(target)
    assert (recording.samp_rate, samples.tolist()) == (50, [(2 * VALUES).tolist()])
    formulas, stored = (openpyxl.load_workbook(target, data_only=each) for each in (False, True))
    assert (formulas.active["A9"].value, stored.active["A9"].value) == ("=A8+0.02", 0.14)
    assert formulas.active["B3"].font.bold
    assert formulas.calculation.fullCalcOnLoad
    assert "stored values" in notes[0]
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target) as new:
        changed = {name for name in old.namelist() if old.read(name) != new.read(name)}
        assert "xl/charts/chart1.xml" in new.namelist()
    assert changed <= {"xl/worksheets/sheet1.xml", "xl/workbook.xml"}


def test_a_formula_that_was_shared_with_a_replaced_cell_still_holds(tmp_path):
    def shared(xml):
        xml = with_formula(xml, "B2", "A2*3", ' t="shared" ref="B2:C3" si="0"')
        return with_formula(xml, "C3", "", ' t="shared" si="0"')

    target, notes = doubled(
        workbook(tmp_path / "in.xlsx", shared, lambda sheet: [sheet.cell(n, 3, n) for n in range(2, 42)])
    )
    sheet = openpyxl.load_workbook(target).active
    assert (sheet["B2"].value, sheet["C3"].value) == (2 * VALUES[0], "=B3*3")
    assert notes[0].startswith("1 formulas in the chosen channels are replaced")


def test_a_part_of_an_array_formula_is_not_replaced(tmp_path):
    path = workbook(tmp_path / "in.xlsx", lambda xml: with_formula(xml, "A2", "F1:G40", ' t="array" ref="A2:B41"'))
    with pytest.raises(ValueError, match="B2, which is part of an array formula"):
        doubled(path)
    assert list(tmp_path.iterdir()) == [path]


def test_formulas_that_were_never_worked_out_are_named(tmp_path):
    def formulas(sheet):
        for row in range(3, 42):
            sheet[f"A{row}"] = f"=A{row - 1}+0.02"

    assert "no stored value" in read(workbook(tmp_path / "in.xlsx", prepare=formulas))[0].notes[0]
