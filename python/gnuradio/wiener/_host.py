"""Explaining why GNU Radio cannot be imported, with the cure."""

import contextlib
import glob
import importlib
import io
import os
import re
import sys

# Python blocks got their logger in this version. ./run checks for the same.
_OLDEST = (3, 10, 5)


def require_gnuradio() -> None:
    try:
        # NumPy prints a page of its own about a mismatch.
        with contextlib.redirect_stderr(io.StringIO()) as noise:
            gr = importlib.import_module("gnuradio.gr")
    except (ImportError, AttributeError) as error:
        raise ImportError(diagnose(f"{error}\n{noise.getvalue()}", _installed_copies())) from error
    check_version(gr.version())


def check_version(version: str) -> None:
    """A build from git may report only its commit, and gets the benefit of the doubt."""
    numbers = re.match(r"v?(\d+)\.(\d+)\.(\d+)", version)
    if numbers and tuple(map(int, numbers.groups())) < _OLDEST:
        raise ImportError(
            f"gr-wiener needs GNU Radio 3.10.5 or later, but this is {version}. Debian 12 and 13 have such a version, "
            "and so has Ubuntu from 24.04 on; Ubuntu 22.04 does not."
        )


def cure(debian: str, conda: str) -> str:
    """How to get a package that has those names, on this system."""
    if os.path.isdir(os.path.join(sys.base_prefix, "conda-meta")):
        return f"In this environment's prompt: conda install -c conda-forge {conda}"
    if sys.platform == "linux":
        return f"On Debian 12 or later, or Ubuntu 24.04 or later: sudo apt install {debian}"
    homebrew = f"; or with Homebrew: brew install {conda}" * (sys.platform == "darwin")
    return f"Install radioconda, which has it, and then gr-wiener from its prompt{homebrew}"


def _installed_copies() -> list[str]:
    condas = [os.path.expanduser(each) for each in ("~/radioconda", "~/*conda*/envs/*", "C:/ProgramData/radioconda")]
    folders = "lib*/python3*/*-packages", "Lib/site-packages"
    patterns = (
        f"{prefix}/{each}/gnuradio/gr" for prefix in ("/usr", "/usr/local", "/opt/*", *condas) for each in folders
    )
    return [path for pattern in patterns for path in glob.glob(pattern)]


def diagnose(failure: str, copies: list[str]) -> str:
    """Turn the text of a failed import, and the copies of GNU Radio on the machine, into advice."""
    if re.search(r"_ARRAY_API|numpy\.core\.multiarray|compiled using NumPy|NumPy API|ABI version", failure):
        import numpy

        return (
            f"GNU Radio was built for another NumPy than {numpy.__version__}. Go back to the system's own with "
            f"'{sys.executable} -m pip uninstall numpy', and install gr-wiener again with NumPy held at that version."
        )
    if "No module named" not in failure:
        return f"GNU Radio is installed but does not load: {failure.strip()}"
    if not copies:
        return f"GNU Radio is not installed. {cure('gnuradio', 'gnuradio')}"
    interpreter = re.sub(r"/lib[^/]*/python3.*", "/bin/python3", copies[0])
    interpreter = re.sub(r"([/\\])Lib[/\\]site-packages.*", r"\1python.exe", interpreter)
    return (
        f"GNU Radio is installed for {interpreter}, but {sys.executable} cannot see it. Make a virtual environment "
        f"that can with '{interpreter} -m venv --system-site-packages .venv', and install gr-wiener there."
    )
