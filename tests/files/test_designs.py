import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import wiener
from gnuradio.filter.file_taps_loader import file_taps_loader
from gnuradio.wiener.files.plain_taps import read_taps, write_taps

from benchmarks.problems import PAPER
from tests.support import white

VERSION_1 = Path(__file__).with_name("design_version_1.json")


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_design_reads_back_whole(tmp_path, dtype):
    band = wiener.Band(low=8, high=12, level=1)
    design = wiener.design(s_xy=band, s_yy=band + PAPER.noise, samp_rate=512, ntaps=64, horizon=-2.5, dtype=dtype)
    wiener.save_design(design, tmp_path / "a.json")
    loaded = wiener.load_design(tmp_path / "a.json")
    assert (loaded.taps.tolist(), loaded.samp_rate, loaded.horizon) == (design.taps.tolist(), 512, -2.5)
    np.testing.assert_equal(dict(loaded.report), dict(design.report))
    assert str(loaded.report) == str(design.report)


def test_version_1_opens():
    """The file is frozen. A new format version gets a file and a test of its own."""
    design = wiener.load_design(VERSION_1)
    assert (design.taps.tolist(), design.samp_rate, design.horizon) == ([0.5 + 0.25j, -0.5 - 0.25j], 512, 1.5)
    assert (design.report["beta_x"], design.report["gain"].tolist()) == (-np.inf, [0.01, 0.1])


@pytest.mark.parametrize(("taps", "version"), [(white(6), 1), (white(6, complex).reshape(2, 3), 2)])
def test_only_several_inputs_need_version_2(tmp_path, taps, version):
    wiener.save_design(wiener.Design(taps, 10, 0, {}, bias=taps.sum()), tmp_path / "a.json")
    loaded = wiener.load_design(tmp_path / "a.json")
    assert (loaded.taps.tolist(), loaded.bias) == (taps.tolist(), taps.sum())
    assert json.loads((tmp_path / "a.json").read_text())["version"] == version


def test_version_2_opens():
    design = wiener.load_design(VERSION_1.with_name("design_version_2.json"))
    assert (design.taps.tolist(), design.bias) == ([[1, 2, 3], [4, 5, 6]], -0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "upgrade gr-wiener"),
        ({"version": 2, "inputs": 3}, "3 rows of taps"),
        ({"version": "2"}, "damaged"),
        ({"format": "x"}, "not a saved design"),
        ({"taps": [1]}, "damaged"),
        ({"report": 3}, "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, change, message):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        wiener.load_design(tmp_path / "a.json")


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_stock_taps_loader_reads_plain_taps(tmp_path, dtype):
    taps, path = white(9, dtype), str(tmp_path / "taps.csv")
    write_taps(path, taps, 512.0)
    assert list(file_taps_loader(path, False).get_taps()) == taps.tolist() == read_taps(path).tolist()


@pytest.mark.parametrize("row", ['"taps","0.5","-2"', "taps;0,5;-2;;", "taps\t0.5\t-2"])
def test_plain_taps_survive_a_spreadsheet(tmp_path, row):
    (tmp_path / "taps.csv").write_text(f"restype,fir\r\nntaps,2\r\n{row}\r\n")
    assert read_taps(str(tmp_path / "taps.csv")).tolist() == [0.5, -2]
