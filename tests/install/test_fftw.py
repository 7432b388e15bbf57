import ctypes
import sys

from gnuradio.wiener.transforms import fftw


def test_a_venv_finds_the_library_of_the_conda_environment_under_it(tmp_path, monkeypatch):
    (library := tmp_path / "conda/lib/libfftw3f.so.3").parent.mkdir(parents=True)
    library.touch()
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "venv"))
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path / "conda"))
    monkeypatch.setattr(ctypes, "CDLL", str)
    assert fftw._load("fftw3f") == str(library)
