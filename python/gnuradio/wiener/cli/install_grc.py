"""gr-wiener install-grc: make the user's ordinary Companion see the blocks, and run them.

Companion never looks in a virtual environment, for block definitions or for Python packages. So the definitions are
copied to the user's block folder, and a stub named ``gnuradio.wiener`` goes in the user's own site-packages. It does
nothing until that name is imported, and so changes no other program. The examples go to the user's own
share/gnuradio/examples, since Companion writes a script beside each flowgraph that it runs.
"""

import argparse
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from .._host import cure
from ..files.atomic import atomic

_PACKAGE = Path(__file__).resolve().parents[1]
_MARK = '"""Written by gr-wiener install-grc, and removed by its --undo. Loads gr-wiener from where it is installed."""'
_STUB = """{mark}

import importlib.util
import sys

sys.path[:0] = [path for path in {paths!r} if path not in sys.path]
_spec = importlib.util.spec_from_file_location(__name__, {init!r})
sys.modules[__name__] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[__name__])
"""
_PROBE = """
import json, site, sys
from gnuradio import gr
from gnuradio.grc.core.Config import Config
print(json.dumps({
    "version": sys.version_info[:2], "path": sys.path, "site": site.getusersitepackages(),
    "blocks": getattr(Config, "hier_block_lib_dir", None),
    "settings": str(gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path()),
    "searched": gr.prefs().get_string("grc", "local_blocks_path", ""),
}))
"""
# A later setting overrides an earlier one, so the user's own lines need not be touched.
_SETTING = "\n# The next two lines are from gr-wiener install-grc.\n[grc]\nlocal_blocks_path = {}\n"
_ANY_SETTING = re.compile(re.escape(_SETTING).replace(r"\{\}", ".*"))
# In the examples' folder: the SHA-256 of each file as we wrote it, which tells our copies from the user's work.
_CHECKSUMS = ".installed.json"


def run(args: argparse.Namespace) -> None:
    companion = _ask_companion()
    settings = Path(companion["settings"]) / "config.conf"
    folder = Path(companion["blocks"] or settings.with_name("grc_blocks")) / "wiener"
    stub = Path(companion["site"]) / "gnuradio/wiener/__init__.py"
    stub_is_foreign = stub.exists() and not stub.read_text().startswith(_MARK)
    old = [*sorted(folder.glob("wiener_*.block.yml")), *sorted(folder.glob("variable_wiener_*.block.yml"))]
    examples = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "gnuradio/examples/wiener"
    old += _unedited_examples(examples)
    if args.undo:
        old += [stub] if stub.exists() and not stub_is_foreign else []
        _remove(old + list(examples.glob(_CHECKSUMS)), [folder, stub.parent, stub.parents[1], examples])
        if (own := _own_settings(settings)) != _read(settings):
            _write(settings, own)
        return
    if tuple(companion["version"]) != sys.version_info[:2]:
        raise ValueError(
            "Companion runs on Python {}.{}, but gr-wiener is installed for another. Make its virtual environment from "
            "Companion's interpreter, with --system-site-packages.".format(*companion["version"])
        )
    if stub_is_foreign and stub.resolve().parent != _PACKAGE:
        raise ValueError(f"another gr-wiener is installed in {stub.parent}; uninstall it first")
    files = {folder / each.name: each.read_text(encoding="utf-8") for each in _shipped("grc").glob("*.block.yml")}
    files |= _example_files(examples, replaceable=old)
    if not stub_is_foreign:
        unseen = [path for path in sys.path if path not in companion["path"] and _holds_packages(Path(path))]
        files[stub] = _STUB.format(mark=_MARK, paths=unseen, init=str(_PACKAGE / "__init__.py"))
    if not companion["blocks"]:
        # This Companion does not tell of a block folder of the user's, so ours is added to those that it searches.
        searched = dict.fromkeys(filter(None, [*companion["searched"].split(os.pathsep), str(folder)]))
        files[settings] = _own_settings(settings) + _SETTING.format(os.pathsep.join(searched))
    for path, content in files.items():
        _write(path, content)
    if outdated := [path for path in old if path not in files]:
        _remove(outdated, [])
    print("Restart Companion, and look under Wiener. To undo: gr-wiener install-grc --undo")
    print(f"The examples are in {examples}")


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


def _unedited_examples(folder: Path) -> list[Path]:
    try:
        written = dict(json.loads(_read(folder / _CHECKSUMS)))
    except (TypeError, ValueError):
        return []
    return [
        path
        for path in sorted(folder.iterdir())
        if path.name in written and _checksum(_read(path)) == written[path.name]
    ]


def _example_files(folder: Path, replaceable: list[Path]) -> dict[Path, str]:
    """What to write, with the checksums. A copy that the user has edited stays."""
    files = {}
    for source in sorted([*_shipped("apps").glob("*.grc"), *_shipped("apps").glob("*.py")]):
        path, content = folder / source.name, _read(source)
        if path in replaceable or _read(path) in ("", content):
            files[path] = content
        else:
            print(f"kept your own {path}")
    return files | {folder / _CHECKSUMS: json.dumps({path.name: _checksum(text) for path, text in files.items()})}


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="surrogateescape") if path.exists() else ""


def _own_settings(path: Path) -> str:
    return _ANY_SETTING.sub("", _read(path))


def _write(path: Path, content: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as partial:
        partial.write_text(content, encoding="utf-8", errors="surrogateescape")
    print(f"wrote {path}")


def _holds_packages(path: Path) -> bool:
    return path.is_absolute() and any(path.glob("*.dist-info"))


def _shipped(name: str) -> Path:
    # Inside the package when installed, and at the top of the tree in a checkout.
    for folder in (_PACKAGE / name, _PACKAGE.parents[2] / name):
        if folder.is_dir():
            return folder
    raise ValueError(f"the folder {name} is missing from {_PACKAGE}; install gr-wiener again")


def _ask_companion() -> dict[str, Any]:
    script = shutil.which("gnuradio-companion")
    if script is None:
        raise ValueError(f"gnuradio-companion is not on PATH. {cure('gnuradio', 'gnuradio')}")
    with open(script, "rb") as file:
        first_line = file.readline(1024).decode(errors="replace")
    interpreter = (
        shlex.split(first_line[2:]) if first_line.startswith("#!") and "python" in first_line else [sys.executable]
    )
    answer = subprocess.run([*interpreter, "-c", _PROBE], capture_output=True, text=True, check=False)
    if answer.returncode:
        raise ValueError(f"Companion's interpreter, {interpreter[-1]}, cannot load GNU Radio: {answer.stderr[-300:]}")
    return dict(json.loads(answer.stdout.splitlines()[-1]))


def _remove(files: list[Path], folders: list[Path]) -> None:
    for path in files:
        path.unlink()
        print(f"removed {path}")
        if path.suffix == ".py":
            shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
    for folder in folders:
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    if not files:
        print("nothing to remove")
