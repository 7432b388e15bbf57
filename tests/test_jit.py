"""A numba whose private interface has changed costs time, and nothing else."""

import importlib.util
import sys

import numpy as np
import pytest
from gnuradio import wiener
from gnuradio.wiener import _jit
from numba.core import codegen, compiler

KERNEL = """
@jit.inlined
def square(x):
    return x * x

@jit.kernel("f8(f8[::1])")
def energy(samples):
    total = 0.0
    for sample in samples:
        total += square(sample)
    return total
"""


class CompilerWithOtherArguments(compiler.Compiler):
    def __init__(self, options):
        raise AssertionError


CHANGES = {
    "a class is gone": lambda patch: patch.delattr(codegen, "JITCodeLibrary"),
    "a class takes other arguments": lambda patch: patch.setattr(compiler, "Compiler", CompilerWithOtherArguments),
    "a module is gone": lambda patch: patch.setitem(sys.modules, "llvmlite.binding", None),
}


def executed(name, path, **names):
    spec = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    vars(module).update(names)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("change", CHANGES)
def test_kernels_fall_back_to_the_plain_decorator(change, monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "gnuradio.wiener._numba_shortcuts", raising=False)
    monkeypatch.delattr(wiener, "_numba_shortcuts", raising=False)
    with monkeypatch.context() as patch:
        CHANGES[change](patch)
        jit = executed("gnuradio.wiener._jit", _jit.__file__)
    (tmp_path / "example.py").write_text(KERNEL)
    example = executed("example", tmp_path / "example.py", jit=jit)
    assert example.energy(np.arange(4.0)) == 14
    assert "_nrt" not in example.energy.targetoptions
