"""The one way kernels are compiled.

numba renews a cached kernel only when the kernel's own file changes, although it also builds in the constants and
helpers of other files. A stale kernel that checks no bounds corrupts memory. So each kernel is cached under a name that
holds a digest of its file and of every file of ours that it imports, however indirectly.
"""

import contextlib
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ._fields import numba_type

try:
    from . import _numba_shortcuts as _shortcuts
except (ImportError, AttributeError):
    _shortcuts = None  # type: ignore[assignment]

Kernel = Callable[..., Any]

_REORDERING = {"contract", "reassoc", "nsz"}
# In words. CPython maps and unmaps memory whenever its calls cross into a new chunk of stack, which costs numba's
# recursion up to a fifth of its time. A frame this large gets a chunk with as much again to spare.
_STACK_FRAME = 2**15
# Parsing each file whole would add a twentieth to the time that a short job takes to start.
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(*signatures: str, reorder: bool = False, allocates: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile on import, so that no stream ever waits for the compiler, and release the GIL.

    A signature is in numba's notation, and may name the classes of `_fields.py` that the kernel's module has.

    `reorder` lets sums be vectorised, which changes their rounding. Only a kernel that `allocates` may create arrays.
    """
    fastmath = _REORDERING if reorder else {"contract"}
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    if _shortcuts:
        options |= _shortcuts.kernel_options(allocates)

    def compiled(function: Kernel) -> Kernel:
        source = Path(function.__code__.co_filename)
        function.__qualname__ = f"{function.__name__}.{_digest(source)}"
        types = [_parsed(each, function.__globals__) for each in signatures]
        with event.install_listener("numba:compile", _NOTICE):
            try:
                result = numba.njit(cache=True, **options)(function)
                if _shortcuts and not allocates:
                    _shortcuts.load_without_compiler(result)
                for each in types:
                    result.compile(each)
                result.disable_compile()
            except (RuntimeError, OSError):
                # Neither the install nor the user's cache folder can be written.
                return numba.njit(types, **options)(function)
        if result.stats.cache_misses:
            _remove_outdated(Path(result.stats.cache_path), source)
        return result

    compiled.__code__ = compiled.__code__.replace(co_stacksize=_STACK_FRAME)
    return compiled


def _parsed(signature: str, names: dict[str, Any]) -> Any:
    code = compile(signature, "<signature>", "eval")
    own = {name: numba_type(names[name]) for name in code.co_names if not hasattr(numba.types, name)}
    return eval(code, vars(numba.types) | own)


def inlined(function: Kernel, **more: Any) -> Kernel:
    """A part of a kernel, which is compiled and cached inside each kernel that calls it."""
    options = _shortcuts.inlined_options() if _shortcuts else {}
    return numba.njit(forceinline=True, error_model="numpy", **options, **more)(function)


def reordered(function: Kernel) -> Kernel:
    """A part whose sums may be vectorised, although those of its kernel may not."""
    return inlined(function, fastmath=_REORDERING)


class _Notice(event.Listener):
    """Compiling looks like a hang, so the user is told, and on a terminal sees each kernel go by."""

    given = False
    depth = 0
    count = 0

    def on_start(self, started: Any) -> None:
        if not self.given:
            self.given = True
            print("gr-wiener: compiling kernels, once for each version; this can take half a minute", file=sys.stderr)
        self.depth += 1
        if self.depth == 1:
            self.count += 1
            self._show(f"{self.count}: {started.data['dispatcher'].py_func.__module__}")

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self._show("")

    @staticmethod
    def _show(text: str) -> None:
        if sys.stderr and sys.stderr.isatty():
            print(f"\r{text:60}\r", end="", file=sys.stderr, flush=True)


_NOTICE = _Notice()


@cache
def _digest(source: Path) -> str:
    found, waiting = {source}, [source]
    while waiting:
        new = set(_imported_files(waiting.pop())) - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found))).hexdigest()[:16]


@cache
def _imported_files(source: Path) -> tuple[Path, ...]:
    def candidates() -> Iterator[Path]:
        for dots, module, names in _RELATIVE_IMPORT.findall(source.read_text(encoding="utf-8")):
            base = source.parents[len(dots) - 1].joinpath(*module.split("."))
            yield from (base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names)))

    return tuple(path for path in candidates() if path.is_file())


def _remove_outdated(folder: Path, source: Path) -> None:
    for path in folder.glob(f"{source.stem}.*.nb[ci]"):
        if _digest(source) not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()
