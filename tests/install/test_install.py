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
from tests.support import COMMAND, ROOT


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
    assert (folder / "prefix/share/gnuradio/examples/wiener/channel.grc").exists()
    return folder / "prefix/bin/gr-wiener"


def lend_compiled_kernels(package):
    """To compile them afresh would take most of a minute. numba accepts a cache whose source has the same time."""
    ours = ROOT / "python/gnuradio/wiener"
    for cached in ours.rglob("*.nb[ci]"):
        folder, source = package / cached.parent.relative_to(ours), cached.name.split(".")[0] + ".py"
        folder.mkdir(exist_ok=True)
        shutil.copy(cached, folder)
        if (cached.parents[1] / source).exists():
            shutil.copystat(cached.parents[1] / source, folder.parent / source)


def test_a_git_url_installs_the_same_files_as_a_wheel(tmp_path):
    def installed(install):
        install(environment_without_us(folder := tmp_path / install.__name__), folder)
        (package,) = folder.glob("lib/*/site-packages/gnuradio/wiener")
        return {path.relative_to(package) for path in package.rglob("*.*") if "__pycache__" not in path.parts}

    assert installed(by_git_url) == installed(by_wheel)


@pytest.mark.parametrize("install", [by_wheel, by_cmake])
def test_install(tmp_path, install):
    home = tmp_path / "home"
    home.mkdir()
    unset = "PYTHONPATH", "GRC_BLOCKS_PATH", "VIRTUAL_ENV", "XDG_DATA_HOME"
    clean = {key: value for key, value in os.environ.items() if key not in unset}
    clean |= {"HOME": str(home), "QT_QPA_PLATFORM": "offscreen"}
    options = {"cwd": tmp_path, "env": clean}
    command = install(environment_without_us(tmp_path / "venv"), tmp_path)
    lend_compiled_kernels(next(path for path in tmp_path.rglob("wiener/_jit.py") if "-packages" in str(path)).parent)

    measured, target = PAPER.simulate(2**14)
    np.save(tmp_path / "in.npy", measured)
    call(command, "filter", "in.npy", "out.npy", "--rate", 512, "--signal", repr(PAPER.signal), **options)
    assert PAPER.excess(np.load(tmp_path / "out.npy"), measured, target) < 1.05

    def home_files():
        return {str(path) for path in home.rglob("*") if path.is_file()}

    before, said = home_files(), call(command, "install-grc", **options)
    written = {line.removeprefix("wrote ") for line in said.splitlines() if line.startswith("wrote ")}
    assert home_files() - before == written
    examples = Path(said.split("The examples are in ")[1].strip())
    assert examples == home / ".local/share/gnuradio/examples/wiener"
    grcc = Path(shutil.which("grcc"))
    ordinary_python = grcc.read_text().splitlines()[0].removeprefix("#!").split()
    call(grcc, "-o", tmp_path, examples / "fixed_taps.grc", **options)
    build = "from PyQt5 import Qt; app = Qt.QApplication([]); from fixed_taps import *; "
    build += "print(len(fixed_taps().optimal), wiener.__file__)"
    ntaps, location = call(*ordinary_python, "-c", build, **options).split()[-2:]
    assert ntaps == "256"
    assert location.startswith(str(tmp_path))
    call(command, "install-grc", "--undo", **options)
    assert not any("wiener" in path for path in home_files())
    if install is by_cmake:
        call("cmake", "--build", tmp_path / "build", "--target", "uninstall")
        assert [path for path in (tmp_path / "prefix").rglob("*") if path.is_file() or path.name == "wiener"] == []


def test_cmake_stops_with_the_cure_rather_than_install_what_cannot_work(tmp_path):
    python = environment_without_us(tmp_path / "venv")
    for each in (tmp_path / "venv").glob("lib/*/site-packages/numba*"):
        each.unlink()
    faults = {python: "lacks numba"}
    if Path(sys.prefix).is_relative_to(ROOT):
        faults[sys.executable] = "inside the checkout"
    for interpreter, fault in faults.items():
        configure = ["cmake", "-S", ROOT, "-B", tmp_path / "build", f"-DPYTHON_EXECUTABLE={interpreter}"]
        result = subprocess.run(configure, capture_output=True, text=True)
        assert result.returncode
        assert fault in " ".join(result.stderr.split())
        assert "-m venv --system-site-packages" in result.stderr


def test_install_grc_needs_no_block_folder_from_companion(tmp_path):
    """As on GNU Radio's main branch. The real grcc must then find the blocks through the user's settings."""
    change = "from gnuradio.grc.core.Config import Config\ndel Config.hier_block_lib_dir, Config.__init__\n"
    (tmp_path / "sitecustomize.py").write_text(change)
    settings = tmp_path / ".gnuradio/config.conf"
    settings.parent.mkdir()
    settings.write_text(own := "# Mine\n[grc]\nlocal_blocks_path = /my/blocks\n")
    environment = {"HOME": str(tmp_path), "PATH": os.environ["PATH"], "QT_QPA_PLATFORM": "offscreen"}
    for _ in range(2):
        call(*COMMAND, "install-grc", env=environment | {"PYTHONPATH": str(tmp_path)})
    assert settings.read_text().count("/my/blocks:") == 1
    call(shutil.which("grcc"), "-o", tmp_path, ROOT / "apps/remote_solver.grc", env=environment)
    assert "wiener.tap_solver" in (tmp_path / "remote_solver.py").read_text()
    call(*COMMAND, "install-grc", "--undo", env=environment | {"PYTHONPATH": str(tmp_path)})
    assert settings.read_text() == own


def test_install_grc_neither_replaces_nor_removes_an_example_that_was_edited(tmp_path):
    environment = {"HOME": str(tmp_path), "PATH": os.environ["PATH"]}
    call(*COMMAND, "install-grc", env=environment)
    edited = tmp_path / ".local/share/gnuradio/examples/wiener/voice.grc"
    edited.write_text("mine")
    assert f"kept your own {edited}" in call(*COMMAND, "install-grc", env=environment)
    call(*COMMAND, "install-grc", "--undo", env=environment)
    assert {path: path.read_text() for path in edited.parent.iterdir()} == {edited: "mine"}


def test_the_compiler_loads_and_runs_only_when_a_file_that_a_kernel_draws_on_changes(tmp_path):
    package = tmp_path / "gnuradio/wiener"
    shutil.copytree(ROOT / "python/gnuradio/wiener", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "transforms/near.py").write_text("from ..models.far import VALUE")
    kernel = "from .._jit import kernel\nfrom ..transforms import near\n@kernel('i8()')\ndef get(): return near.VALUE"
    (package / "fir/probe.py").write_text(kernel)

    def value_and_notice(value):
        (package / "models/far.py").write_text(f"VALUE = {value}")
        code = "import sys; from gnuradio.wiener.fir.probe import get; print(get(), 'numba.np.linalg' in sys.modules)"
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        result = subprocess.run([sys.executable, "-B", "-c", code], env=environment, capture_output=True, text=True)
        found, has_compiler = result.stdout.split()
        assert has_compiler == str("compiling" in result.stderr)
        return int(found), "compiling" in result.stderr

    assert [value_and_notice(value) for value in (1, 1, 2)] == [(1, True), (1, False), (2, True)]
    assert len(list(package.glob("fir/__pycache__/probe.*.nbi"))) == 1


def test_an_old_gnu_radio_is_refused_before_anything_is_installed(tmp_path):
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text("from gnuradio import gr\ngr.version = lambda: '3.10.1.1'")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    for start in ([tmp_path / "run", "demo"], [sys.executable, "-c", "from gnuradio.wiener import live_filter"]):
        result = subprocess.run(start, env=environment, capture_output=True, text=True)
        assert result.returncode == 1
        assert "needs GNU Radio 3.10.5 or later" in result.stderr
    assert not (tmp_path / ".venv").exists()


def test_kernels_are_cached_outside_an_install_that_cannot_be_written(tmp_path):
    """A file in the way of __pycache__ stops even root."""
    package = tmp_path / "site/gnuradio/wiener"
    shutil.copytree(ROOT / "python/gnuradio/wiener", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "fir/__pycache__").touch()
    code = "from gnuradio.wiener.fir.direct import _with_real_taps as kernel; "
    code += "print(len(kernel.stats.cache_hits), len(kernel.signatures))"

    def hits(cache):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "XDG_CACHE_HOME": str(cache)}
        return call(sys.executable, "-c", code, env=environment).split()

    assert [hits(tmp_path / "cache") for _ in range(2)] == [["0", "1"], ["1", "1"]]
    assert hits(package / "fir/__pycache__") == ["0", "1"]


def test_an_interpreter_that_cannot_see_gnu_radio_is_told_the_cure():
    result = subprocess.run(
        [sys.executable, "-S", "-m", "gnuradio.wiener", "demo"], cwd=ROOT / "python", capture_output=True
    )
    assert result.returncode == 1
    assert b"--system-site-packages" in result.stderr
