"""A disk that fills at any point gives one line that names the file, and leaves no cut file behind.

The disk is a limit on the size of files, in a process of its own.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.wiener.files import formats

from tests.support import COMMAND, white, write

# Runs each command without a limit, and then under limits short of its largest output.
UNDER_LIMITS = """
import contextlib, io, json, os, resource, sys
from gnuradio.wiener.cli.main import main

results = []
for arguments in json.loads(sys.argv[1]):
    before = set(os.listdir())
    assert main(arguments) == 0
    made = set(os.listdir()) - before
    size = max(map(os.path.getsize, made))
    for name in made:
        os.remove(name)
    # Time stamps and serial numbers can change a compressed size by a few bytes.
    for limit in (size - 16, size * 2 // 3):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        with contextlib.redirect_stderr(io.StringIO()) as said:
            status = main(arguments)
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        results.append((arguments, status, said.getvalue(), sorted(set(os.listdir()) - before)))
print(json.dumps(results))
"""
TAPS = ["--taps", "half.txt", "--rate", "8000", "--quiet"]


@pytest.fixture
def under_limits(tmp_path, monkeypatch):
    def under_limits(*commands):
        done = subprocess.run(
            [sys.executable, "-c", UNDER_LIMITS, json.dumps(commands)], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr
        for arguments, status, said, left in json.loads(done.stdout):
            assert (status, left) == (1, []), arguments
            (line,) = said.splitlines()
            assert line.startswith("gr-wiener: error: ") and "File too large" in line
            yield arguments, line.split(": ")[2]

    monkeypatch.chdir(tmp_path)
    Path("half.txt").write_text("0.5\n")
    np.save("in.npy", 0.1 * white(3000))
    return lambda *commands: list(under_limits(*commands))


def test_every_format(under_limits):
    np.save("iq.npy", 0.1 * white(3000, complex))
    suffixes = {"sigmf": "sigmf-data"}
    commands = [
        [
            "filter",
            "iq.npy" if name.startswith(("cf", "cs", "cu", "sdriq")) else "in.npy",
            f"out.{suffixes.get(name, name)}",
        ]
        for name in formats.NAMES
    ]
    for arguments, named in under_limits(*(each + TAPS for each in commands)):
        assert named == arguments[2]


def test_preserve(under_limits):
    sources = {"npy": "npy", "wav": "wav", "flac": "flac", "aiff": "aiff", "sigmf-data": "sigmf", "xlsx": "xlsx"}
    for suffix, name in (sources | {"csv": "text"}).items():
        write(f"a.{suffix}", name, 0.1 * white(3000))
    commands = (
        ["filter", f"a.{each}", f"out.{each}", "--preserve", *TAPS[:2], "--quiet"] for each in [*sources, "csv"]
    )
    for arguments, named in under_limits(*commands):
        # A table is first read into a temporary file, which may be the one that does not fit.
        assert named == arguments[2] or named == arguments[1] in ("a.csv", "a.xlsx")


def test_the_output_that_failed_is_named_among_several(under_limits):
    np.save("two.npy", white(6000).reshape(2, -1))
    found = under_limits(
        ["filter", "in.npy", "out.f64", "--removed", "gone.s8", *TAPS],
        ["filter", "in.npy", "out.s8", "--removed", "gone.f64", *TAPS],
        ["filter", "two.npy", "out.f32", "--channel", "all", "--remove", "lines", *TAPS[2:]],
    )
    assert [named for _, named in found[::2]] == ["out.f64", "gone.f64", "out.f32"]


def test_a_report(under_limits):
    found = under_limits(
        *(
            ["filter", "in.npy", os.devnull, "--output-format", "f32", "--report", f"out.{each}", *TAPS]
            for each in ("png", "pdf")
        ),
    )
    assert [named for _, named in found[::2]] == ["out.png", "out.pdf"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_standard_output(tmp_path):
    np.save(tmp_path / "in.npy", white(100))
    (tmp_path / "half.txt").write_text("0.5\n")
    with open("/dev/full", "wb") as full:
        arguments = [*COMMAND, "filter", "in.npy", "-", "--output-format", "flac", *TAPS]
        done = subprocess.run(arguments, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "gr-wiener: error: standard output: No space left on device\n")
