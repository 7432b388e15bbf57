"""FFTW, the library that GNU Radio itself brings, callable from inside a kernel.

Going through Python for each transform would force batches too large for the first-level cache, at twice the cost.
"""

import contextlib
import ctypes
import ctypes.util
import sys
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types

from .._host import cure
from .._jit import inlined
from .._types import Array

# The signs and the planner flags of fftw3.h.
_FORWARD = -1
_BACKWARD = 1
_DESTROY_INPUT = 1
_CONSERVE_MEMORY = 4
_ESTIMATE = 64
# An estimated plan is ready at once, and so never stalls a stream. FFTW would prefer a plan that an in-tree block has
# measured, which rounds differently from run to run, so we ask with a flag that nobody measures with.
_FLAGS = _ESTIMATE | _DESTROY_INPUT | _CONSERVE_MEMORY


def _load(name: str) -> Any:
    # In a conda environment GNU Radio uses that environment's own copy, which the loader may not search. A venv on top
    # of it has a prefix of its own.
    prefixes = dict.fromkeys((sys.prefix, sys.base_prefix))
    folders = [Path(prefix, folder) for prefix in prefixes for folder in ("lib", "Library/bin")]
    own = [str(path) for folder in folders for path in sorted(folder.glob(f"*{name}[.-]*")) if path.suffix != ".a"]
    for path in (*own, f"lib{name}.so.3", None):
        with contextlib.suppress(OSError):
            if found := path or ctypes.util.find_library(name):
                return ctypes.CDLL(found)
    return None


if (_found := _load("fftw3f")) is None:
    raise ImportError(f"the library fftw3f is missing. {cure('libfftw3-single3', 'fftw')}")
_library = _found
# Stock blocks share this library. They plan under a lock of their own, and their saved plans load only if threads were
# set up before the first plan was made.
# On Windows the threads are part of the library itself.
_threads = _load("fftw3f_threads") or _library
_threads.fftwf_init_threads()
_threads.fftwf_make_planner_thread_safe()
for _planner in ("dft_1d", "guru_split_dft", "dft_r2c_1d", "dft_c2r_1d"):
    getattr(_library, f"fftwf_plan_{_planner}").restype = ctypes.c_ssize_t


def _for_kernels(name: str, arrays: int) -> types.ExternalFunction:
    llvmlite.binding.add_symbol(name, ctypes.cast(getattr(_library, name), ctypes.c_void_p).value)
    return types.ExternalFunction(name, types.void(types.intp, *[types.uintp] * arrays))


# execute(plan, source.ctypes.data, target.ctypes.data), on distinct `aligned` arrays. It destroys the source.
execute = _for_kernels("fftwf_execute_dft", 2)
execute_from_real = _for_kernels("fftwf_execute_dft_r2c", 2)
execute_to_real = _for_kernels("fftwf_execute_dft_c2r", 2)
_execute_split = _for_kernels("fftwf_execute_split_dft", 4)


def aligned(rows: int, size: int) -> Array:
    """Zeroed complex rows that each start on a cache line. They may be a little longer than `size`."""
    # The extra lines keep rows from competing for the same cache sets.
    stride = -(-size // 8) * 8 + 40
    memory = np.zeros(rows * stride + 8, np.complex64)
    return memory[-memory.ctypes.data % 64 // 8 :][: rows * stride].reshape(rows, stride)


def planes(length: int, count: int = 1) -> Array:
    """A row for real parts and a row for imaginary parts, `count` times over, laid out as by `aligned`."""
    return aligned(2 * count, length // 2).view(np.float32)


def _addresses(*rows: Array) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(row.ctypes.data) for row in rows]


@cache
def plan(size: int) -> int:
    """For a forward transform by `execute`."""
    buffers = aligned(2, size)
    _threads.fftwf_plan_with_nthreads(1)
    return int(_library.fftwf_plan_dft_1d(size, *_addresses(*buffers), _FORWARD, _FLAGS))


@cache
def plans_both_ways(size: int, is_complex: bool) -> tuple[int, int]:
    """Forward and back, unscaled: by `execute`, or for real samples `execute_from_real` and `execute_to_real`."""
    buffers = aligned(2, size)
    _threads.fftwf_plan_with_nthreads(1)
    if is_complex:
        return plan(size), int(_library.fftwf_plan_dft_1d(size, *_addresses(*buffers), _BACKWARD, _FLAGS))
    forward = _library.fftwf_plan_dft_r2c_1d(size, *_addresses(*buffers), _FLAGS)
    return int(forward), int(_library.fftwf_plan_dft_c2r_1d(size, *_addresses(*buffers), _FLAGS))


@cache
def plan_within(length: int, size: int, ways: int) -> int:
    """For `execute_within` on `planes(length)`: `ways` transforms of `size` points, with the inverse's sign.

    Transform j takes every `ways`-th point from j on, and the results follow one another.
    """
    # FFTW has only forward transforms of planes, which are inverse ones if the parts are exchanged.
    parts, dimension = planes(length)[::-1], ctypes.c_int * 3
    addresses = _addresses(*parts, *parts[:, ways * size :])
    _threads.fftwf_plan_with_nthreads(1)
    shape, batch = dimension(size, ways, 1), dimension(ways, 1, size)
    return int(_library.fftwf_plan_guru_split_dft(1, shape, 1, batch, *addresses, _FLAGS))


@inlined
def execute_within(plan: int, planes: Array, source: int, target: int) -> None:
    """Transform the points from `source` on, which it destroys, into those from `target` on."""
    real, imag = planes[0], planes[1]
    _execute_split(
        plan, imag[source:].ctypes.data, real[source:].ctypes.data, imag[target:].ctypes.data, real[target:].ctypes.data
    )
