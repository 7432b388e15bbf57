"""Stop a CMake install that would not work, and print the cure. It runs in the interpreter to be installed for."""

import re
import runpy
import shlex
import sys
from importlib import metadata
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1]


def requirements() -> list[tuple[str, str]]:
    listed = (SOURCE / "pyproject.toml").read_text(encoding="utf-8").split("\ndependencies = [")[1].split("]")[0]
    return re.findall(r'"([\w-]+)>=([\d.]+)"', listed)


def has(name: str, least: str) -> bool:
    try:
        found = metadata.version(name)
    except metadata.PackageNotFoundError:
        return False
    return [int(part) for part in re.findall(r"\d+", found)] >= [int(part) for part in least.split(".")]


def cure() -> str:
    packages = [f"{name}>={least}" for name, least in requirements() if name != "numpy"]
    packages.append(f"numpy=={metadata.version('numpy')}")
    base = Path(sys.base_prefix) / "bin/python3"
    return (
        "Make an environment that will stay, and configure again:\n"
        f"  sudo {base} -m venv --system-site-packages /opt/gr-wiener\n"
        f"  sudo /opt/gr-wiener/bin/pip install {shlex.join(packages)}\n"
        "  cmake -S . -B build -DPYTHON_EXECUTABLE=/opt/gr-wiener/bin/python"
    )


def fault() -> str | None:
    try:
        runpy.run_path(str(SOURCE / "python/gnuradio/wiener/_host.py"))["require_gnuradio"]()
    except ImportError as error:
        return str(error)
    if Path(sys.prefix).resolve().is_relative_to(SOURCE):
        return f"{sys.executable} is inside the checkout, so the install would break when that moves. {cure()}"
    if missing := [f"{name}>={least}" for name, least in requirements() if not has(name, least)]:
        return f"{sys.executable} lacks {', '.join(missing)}. {cure()}"
    return None


if __name__ == "__main__":
    sys.exit(fault())
