"""What Windows and macOS lack is taken away here, in a process of its own."""

import os
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.wiener import _host

AS_ON_WINDOWS = """
import ctypes, ctypes.util, fcntl, os, signal, sys, tempfile
import numba, pmt, soundfile
from gnuradio import blocks, gr

del signal.SIGHUP, os.pread, os.posix_fadvise, os.fork, os.sched_getaffinity
load, find, fsync, to_pmt = ctypes.CDLL, ctypes.util.find_library, os.fsync, pmt.to_pmt

def combined(name, *args, **options):
    if "fftw3f_threads" in str(name):
        raise OSError(name)
    # The library of threads also gives the names of the one that it depends on.
    return load(name.replace("fftw3f", "fftw3f_threads") if name else name, *args, **options)

def strict_fsync(handle):
    assert fcntl.fcntl(handle, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
    fsync(handle)

def narrow(value):
    assert not isinstance(value, int) or abs(value) < 2**31
    return to_pmt(value)

def refuse_devices(event, args):
    assert event != "open" or not str(args[0]).startswith("/dev/std")

ctypes.CDLL, os.fsync, pmt.to_pmt, tempfile.NamedTemporaryFile = combined, strict_fsync, narrow, None
ctypes.util.find_library = lambda name: None if "threads" in name else find(name)
sys.addaudithook(refuse_devices)

from gnuradio.wiener.cli import filtering, main
from gnuradio.wiener.runtime import codec
sys.platform = "win32"
assert codec.decode(codec.encode({"at": 2**40})) == {"at": 2**40}
sys.exit(main.main("filter - - --channel all --output-format npy --removed gone.csv --max-reduction 0".split()))
"""


def test_a_piped_table_is_filtered_without_what_windows_lacks(tmp_path):
    values = np.random.default_rng(0).integers(100, size=(400, 2))
    table = "time (s),a,b\n" + "".join(f"{n / 2},{a},{b}\n" for n, (a, b) in enumerate(values))
    done = subprocess.run(
        [sys.executable, "-c", AS_ON_WINDOWS], input=table.encode(), cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    (tmp_path / "out.npy").write_bytes(done.stdout)
    assert np.load(tmp_path / "out.npy") == pytest.approx(values, abs=1e-4)
    assert (tmp_path / "gone.csv").exists()


@pytest.mark.parametrize(
    ("platform", "is_conda", "cure"),
    [("win32", True, "conda install"), ("win32", False, "radioconda"), ("darwin", False, "brew install")],
)
def test_the_cure_suits_the_system(monkeypatch, tmp_path, platform, is_conda, cure):
    if is_conda:
        os.mkdir(tmp_path / "conda-meta")
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    advice = _host.diagnose("No module named 'gnuradio.gr'", [])
    assert cure in advice
    assert "apt" not in advice


def test_a_copy_in_radioconda_names_its_interpreter():
    advice = _host.diagnose("No module named 'gnuradio.gr'", [r"C:\radioconda\Lib\site-packages\gnuradio\gr"])
    assert r"C:\radioconda\python.exe -m venv" in advice
