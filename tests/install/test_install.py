"""Each way of installing gives a working main job, and a working Companion, outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from benchmarks.problems import PAPER
from tests.support import ROOT


def call(*args, **options):
    result = subprocess.run(list(map(str, args)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def environment_without_us(folder):
    """A virtual environment that borrows our dependencies, so that no network is needed, but not the checkout."""
    call(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    for each in Path(sysconfig.get_path("purelib")).iterdir():
        if "wiener" not in each.name and each.name != "gnuradio":
            (packages / each.name).symlink_to(each)
    return folder / "bin/python"


def by_pip(python, folder, source):
    call(python, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", source)
    return python.with_name("gr-wiener")


def by_wheel(python, folder):
    call(python, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index", "-w", folder, ROOT)
    return by_pip(python, folder, next(folder.glob("*.whl")))


def by_git_url(python, folder):
    """From a repository made of the working tree, so that uncommitted work is what gets tested."""
    shutil.copytree(ROOT, folder / "repository", ignore=shutil.ignore_patterns(".*", "__pycache__", "build"))
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "All"],
    ):
        call("git", *step, cwd=folder / "repository")
    return by_pip(python, folder, f"git+file://{folder}/repository")


def by_cmake(python, folder):
    call("cmake", "-S", ROOT, "-B", folder / "build", f"-DPYTHON_EXECUTABLE={python}")
    call("cmake", "--install", folder / "build", "--prefix", folder / "prefix")
    assert "test_hot_swap_fir" in call("ctest", "-N", cwd=folder / "build")
    assert (folder / "prefix/share/gnuradio/grc/blocks/wiener_live_filter.block.yml").exists()
    return folder / "prefix/bin/gr-wiener"


@pytest.mark.parametrize("install", [by_wheel, by_git_url, by_cmake])
def test_install(tmp_path, install):
    home = tmp_path / "home"
    home.mkdir()
    clean = {
        key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "GRC_BLOCKS_PATH", "VIRTUAL_ENV")
    }
    clean |= {"HOME": str(home), "QT_QPA_PLATFORM": "offscreen"}
    options = {"cwd": tmp_path, "env": clean}
    command = install(environment_without_us(tmp_path / "venv"), tmp_path)

    measured, target = PAPER.simulate(2**14)
    np.save(tmp_path / "in.npy", measured)
    call(command, "filter", "in.npy", "out.npy", "--rate", 512, "--signal", repr(PAPER.signal), **options)
    assert PAPER.excess(np.load(tmp_path / "out.npy"), measured, target) < 1.05

    def home_files():
        return {str(path) for path in home.rglob("*") if path.is_file()}

    before, said = home_files(), call(command, "install-grc", **options)
    written = {line.removeprefix("wrote ") for line in said.splitlines() if line.startswith("wrote ")}
    assert home_files() - before == written
    grcc = Path(shutil.which("grcc"))
    ordinary_python = grcc.read_text().splitlines()[0].removeprefix("#!").split()
    call(grcc, "-o", tmp_path, ROOT / "apps/fixed_taps.grc", **options)
    build = "from PyQt5 import Qt; app = Qt.QApplication([]); from fixed_taps import *; "
    build += "print(len(fixed_taps().optimal), wiener.__file__)"
    ntaps, location = call(*ordinary_python, "-c", build, **options).split()[-2:]
    assert ntaps == "256"
    assert location.startswith(str(tmp_path))
    call(command, "install-grc", "--undo", **options)
    assert not any("wiener" in path for path in home_files())


def test_kernels_are_cached_outside_an_install_that_cannot_be_written(tmp_path):
    """A file in the way of __pycache__ stops even root."""
    package = tmp_path / "site/gnuradio/wiener"
    shutil.copytree(ROOT / "python/gnuradio/wiener", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "streaming/__pycache__").touch()
    code = "from gnuradio.wiener.streaming.direct import _accumulate as kernel; "
    code += "print(len(kernel.stats.cache_hits), len(kernel.signatures))"

    def hits(cache):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "XDG_CACHE_HOME": str(cache)}
        return call(sys.executable, "-c", code, env=environment).split()

    assert [hits(tmp_path / "cache") for _ in range(2)] == [["0", "1"], ["1", "1"]]
    assert hits(package / "streaming/__pycache__") == ["0", "1"]


def test_an_interpreter_that_cannot_see_gnu_radio_is_told_the_cure():
    result = subprocess.run(
        [sys.executable, "-S", "-m", "gnuradio.wiener", "demo"], cwd=ROOT / "python", capture_output=True
    )
    assert result.returncode == 1
    assert b"--system-site-packages" in result.stderr
