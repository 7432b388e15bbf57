"""Shortcuts through numba's private interface. They save time, and a kernel gives the same results without them.

Importing this module raises ImportError or AttributeError if that interface is not the one that they were written for.
`_jit.py` then uses the plain decorator.
"""

import contextlib
import inspect
from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen, compiler, cpu


class _InlinedLibrary(codegen.JITCodeLibrary):
    """numba would optimise each inlined function and make machine code of it, although only its copies ever run."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.available_externally


class _InlinedCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *more: Any) -> None:
        super().__init__(typing, target, _InlinedLibrary(target.codegen(), "inlined"), *more)


def kernel_options(allocates: bool) -> dict[str, Any]:
    """Reference counts are slow to compile, and their atomic updates wait for all earlier stores to reach memory."""
    return {"_nrt": allocates, "no_cfunc_wrapper": True}


def inlined_options() -> dict[str, Any]:
    return kernel_options(False) | {"no_cpython_wrapper": True, "pipeline_class": _InlinedCompiler}


def load_without_compiler(dispatcher: Any) -> None:
    """numba readies its whole compiler before it looks in the cache, which is a fifth of a short job's start.

    Only a kernel that allocates needs any of that.
    """
    with contextlib.suppress(AttributeError):
        dispatcher._cache.load_overload = dispatcher._cache._load_overload


def _parameters(function: Any) -> str:
    return " ".join(inspect.signature(function).parameters)


if not (
    _parameters(compiler.Compiler.__init__) == "self typingctx targetctx library args return_type flags locals"
    and _parameters(codegen.JITCodeLibrary.__init__) == "self codegen name"
    and _parameters(codegen.JITCodeLibrary._optimize_final_module) == "self"
    and "_final_module" in codegen.JITCodeLibrary._optimize_final_module.__code__.co_names
    and all(hasattr(cpu.CPUTargetOptions, name) for name in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"))
):
    raise ImportError("numba's private interface has changed")
