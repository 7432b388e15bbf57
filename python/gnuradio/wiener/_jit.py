"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]


def kernel(*signatures: str, reorder: bool = False, allocates: bool = True) -> Callable[[Kernel], Kernel]:
    """Compile on import, so that no stream ever waits for the compiler, and release the GIL.

    `reorder` lets sums be vectorised, which changes their rounding. A kernel that never `allocates` an array needs
    no reference counts, whose atomic updates wait for all earlier stores to reach memory.
    """
    fastmath = {"contract", "reassoc", "nsz"} if reorder else {"contract"}
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy", "_nrt": allocates}

    def compiled(function: Kernel) -> Kernel:
        try:
            return numba.njit(list(signatures), cache=True, **options)(function)
        except (RuntimeError, OSError):
            # Neither the install nor the user's cache folder can be written.
            return numba.njit(list(signatures), **options)(function)

    return compiled


def inlined(function: Kernel) -> Kernel:
    """A part of a kernel, which is compiled and cached inside each kernel that calls it."""
    return numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function)
