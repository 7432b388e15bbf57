"""FFTW, the library that GNU Radio itself brings, callable from inside a kernel.

Going through Python for each transform would force batches too large for the first-level cache, at twice the cost.
"""

import ctypes
import ctypes.util
from functools import cache

import llvmlite.binding
import numpy as np
from numba import types

from ._checks import Array

FORWARD, INVERSE = -1, 1
_DESTROY_INPUT, _CONSERVE_MEMORY, _ESTIMATE = 1, 4, 64


def _load(name: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(f"lib{name}.so.3")
    except OSError:
        if (path := ctypes.util.find_library(name)) is None:
            raise ImportError(f"lib{name} is missing. On Debian or Ubuntu: sudo apt install libfftw3-single3") from None
        return ctypes.CDLL(path)


_library = _load("fftw3f")
# Stock blocks share this library. They plan under a lock of their own, and their saved plans load only if threads were
# set up before the first plan was made.
_threads = _load("fftw3f_threads")
_threads.fftwf_init_threads()
_threads.fftwf_make_planner_thread_safe()
_library.fftwf_plan_dft_1d.restype = ctypes.c_ssize_t
llvmlite.binding.add_symbol("fftwf_execute_dft", ctypes.cast(_library.fftwf_execute_dft, ctypes.c_void_p).value)

# execute(plan, source.ctypes.data, target.ctypes.data), on distinct `aligned` arrays. It destroys the source.
execute = types.ExternalFunction("fftwf_execute_dft", types.void(types.intp, types.uintp, types.uintp))


def aligned(rows: int, size: int) -> Array:
    """Zeroed complex rows that each start on a cache line. They may be a little longer than `size`."""
    # The extra lines keep rows from competing for the same cache sets.
    stride = -(-size // 8) * 8 + 40
    memory = np.zeros(rows * stride + 8, np.complex64)
    return memory[-memory.ctypes.data % 64 // 8 :][: rows * stride].reshape(rows, stride)


@cache
def plan(size: int, direction: int) -> int:
    """An estimated plan, which is ready at once and so never stalls a stream.

    FFTW would prefer a plan that a stock block has measured, which rounds
    differently from run to run, so we ask with a flag that nobody measures with.
    """
    buffers = aligned(2, size)
    source, target = (ctypes.c_void_p(row.ctypes.data) for row in buffers)
    _threads.fftwf_plan_with_nthreads(1)
    return int(
        _library.fftwf_plan_dft_1d(size, source, target, direction, _ESTIMATE | _DESTROY_INPUT | _CONSERVE_MEMORY)
    )
