"""--preserve changes the chosen channels, and nothing else."""

import datetime
import json
import struct
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import soundfile

from tests.support import read

VALUES = np.random.default_rng(0).integers(-50, 50, (2, 40)) * 2


@pytest.fixture
def halve(scaled):
    return lambda source, *options: scaled(source, 0.5, *options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("head", "row", "end"),
    [
        ("Gerät: µ7\nDatum;a;b;Notiz\n", "{day:%d.%m.%Y}; {a} ;{b};2 checks", "\r\n"),
        ('"t (s)","a","b"\n', '"{n}","{a}","{b}"', "\n"),
        ("# a remark\nt a b\n", "{n}   {a}\t{b} # why", "\r"),
        ("x\ta\tb\n", "\t{a}\t{b}\t", "\n"),
        ("", "a:{a}, b: {b}", "\n"),
    ],
    ids=range(5),
)
def test_a_table_keeps_every_other_character(halve, encoding, head, row, end):
    def table(divisor):
        mark = "," if ";" in row else "."
        days = (datetime.date(2021, 3, 1) + datetime.timedelta(n) for n in range(40))
        pairs = [(f"{a:.2f}".replace(".", mark), f"{(b + 1) / divisor:.1f}".replace(".", mark)) for a, b in VALUES.T]
        lines = [row.format(n=n, day=day, a=a, b=b) for (n, day), (a, b) in zip(enumerate(days), pairs, strict=True)]
        return (head + "\n".join([*lines[:9], "", *lines[9:], "# the end"])).replace("\n", end).encode(encoding)

    Path("in.csv").write_bytes(table(1))
    assert halve("in.csv", "--channel", "b").read_bytes() == table(2)


@pytest.mark.parametrize(
    ("name", "subtype"), [("wav", "PCM_U8"), ("wav", "PCM_24"), ("wav", "FLOAT"), ("flac", "PCM_16")]
)
def test_a_sound_keeps_its_encoding_and_its_other_channel(halve, name, subtype):
    soundfile.write(f"in.{name}", VALUES.T / 128, 8000, subtype)
    target = halve(f"in.{name}", "--channel", 1)
    assert soundfile.info(target).subtype == subtype
    assert np.array_equal(read(target)[1] * 128, VALUES / [[1], [2]])


def test_an_iq_wav_keeps_its_chunks(halve, cli):
    def wav(values):
        chunks = [(b"fmt ", struct.pack("<HHIIHH", 1, 2, 12000, 48000, 4, 16))]
        for part in np.split(values.T.astype("<i2"), [7, 30]):
            chunks += [(b"kiwi", b"0123456789"), (b"data", part.tobytes())]
        body = b"WAVE" + b"".join(name + struct.pack("<I", len(content)) + content for name, content in chunks)
        return b"RIFF" + struct.pack("<I", len(body)) + body

    Path("in.wav").write_bytes(wav(VALUES))
    assert halve("in.wav").read_bytes() == wav(VALUES // 2)
    assert halve("in.wav", "--channel", 0).read_bytes() == wav(VALUES // [[2], [1]])
    assert "leaves out the chunks kiwi; --preserve" in cli("filter", "in.wav", "plain.wav", "--taps", "gain.txt")[1]


@pytest.mark.parametrize("array", [VALUES.astype(">i2"), VALUES.T.copy(), VALUES.T.astype("c8")], ids=range(3))
def test_an_array_keeps_its_shape_and_type(halve, array):
    np.save("in.npy", array)
    found = np.load(halve("in.npy", "--channel", 0))
    assert (found.dtype, found.shape) == (array.dtype, array.shape)
    assert np.array_equal(found if len(found) == 2 else found.T, VALUES / [[2], [1]])


def test_sigmf_keeps_its_type_and_centres_on_128(halve):
    facts = {"core:datatype": "cu8", "core:sample_rate": 1e6, "core:version": "1.0.0"}
    document = {"global": facts, "captures": [{"core:sample_start": 0, "core:frequency": 7e6}], "annotations": []}
    Path("in.sigmf-meta").write_text(json.dumps(document))
    (VALUES.T + 128).astype("u1").tofile("in.sigmf-data")
    assert json.loads(halve("in.sigmf-meta").read_text()) == document
    assert np.array_equal(np.fromfile("out.sigmf-data", "u1"), VALUES.T.ravel() / 2 + 128)


def test_a_workbook_keeps_its_other_cells_and_sheets(halve, cli):
    book = openpyxl.Workbook()
    book.active.append(["About this run"])
    sheet = book.create_sheet("Data")
    sheet.append(["date", "a", "b"])
    for n, (a, b) in enumerate(VALUES.T.tolist()):
        sheet.append([datetime.datetime(2021, 3, 1) + datetime.timedelta(n), a, b])
    book.save("in.xlsx")
    found = openpyxl.load_workbook(halve("in.xlsx"))
    assert found.sheetnames == book.sheetnames
    assert list(found["Data"].values)[1:] == [(day, a / 2, b) for day, a, b in list(sheet.values)[1:]]
    assert cli("filter", "in.xlsx", "plain.xlsx", "--taps", "gain.txt")[0] == 0
    assert np.array_equal(read("plain.xlsx")[1], VALUES[:1] / 2)


def test_columns_of_fixed_width_stay_aligned(halve, scaled):
    def table(gain):
        return "#              level\n" + "".join(
            f"{n / 4:6.2f}{gain * (a + 0.5):12}{b:6}\n" for n, (a, b) in enumerate(VALUES.T)
        )

    Path("in.txt").write_text(table(1))
    assert halve("in.txt", "--channel", "level").read_text() == table(0.5)
    lines = scaled("in.txt", 1e-3 / 7).read_text().splitlines()[1:]
    assert {len(line) for line in lines} == {24}
    assert np.loadtxt(lines)[:, 1] == pytest.approx((VALUES[0] + 0.5) * 1e-3 / 7, rel=1e-4)


def test_another_format_is_refused(cli):
    Path("in.csv").write_text("t,x\n" + "".join(f"{n / 2},{n % 3}\n" for n in range(300)))
    assert "own format, text" in cli("filter", "in.csv", "out.wav", "--preserve")[1]


def test_an_empty_first_cell_is_not_taken_for_0(cli):
    Path("in.csv").write_text("t,x\n0,\n" + "".join(f"{n / 2},{1500 + n % 3}\n" for n in range(1, 300)))
    assert cli("filter", "in.csv", "out.npy", "--max-reduction", 0)[0] == 0
    assert np.load("out.npy")[0] == 1501
