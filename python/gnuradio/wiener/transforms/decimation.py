"""A polyphase FIR decimator by four."""

import numpy as np

from .._jit import kernel
from .._types import Array
from .batches import BATCH, add_term, store_batch
from .lanes import zeros
from .planes import separate

RATIO = 4
TAPS = 64
# The outputs of one pass, whose inputs fit in the first-level cache.
_STEP = 256
# The samples of one polyphase component that a pass reads.
_ROW = _STEP + TAPS // RATIO


class Decimator:
    """Output n of each plane is ``taps @ plane[4 n:]``, the same to the bit in any pieces."""

    def __init__(self, taps: Array, planes: int) -> None:
        self._taps, self._phases = taps, np.zeros((2, RATIO * _ROW), np.float32)
        self._held, self._count = np.zeros((planes, RATIO * _ROW), np.float32), 0

    def interrupt(self) -> None:
        self._count = 0

    def push(self, planes: Array) -> Array:
        made = max(0, (self._count + planes.shape[1] - TAPS) // RATIO + 1)
        out = np.empty((len(planes), made + BATCH), np.float32)
        for plane, held, row in zip(planes, self._held, out, strict=True):
            _decimate(plane, held, self._count, self._taps, self._phases, row)
        self._count += planes.shape[1] - RATIO * made
        return out[:, :made]


@kernel("void(f4[::1], f4[::1], i8, f4[::1], f4[:, ::1], f4[::1])")
def _decimate(samples: Array, held: Array, count: int, taps: Array, scratch: Array, out: Array) -> None:
    """`held` begins with `count` samples that are left from the last call. `out` needs a batch to spare."""
    halves, phases, done, made = scratch[0], scratch[1], 0, 0
    while done < len(samples):
        fresh, room = samples[done : done + RATIO * (_STEP - 1) + TAPS - count], held[count:]
        for i in range(len(fresh)):
            room[i] = fresh[i]
        done, count = done + len(fresh), count + len(fresh)
        ready = max(0, (count - TAPS) // RATIO + 1)
        separate(held, halves[: 2 * _ROW], halves[2 * _ROW :])
        for phase in range(2):
            separate(halves[2 * phase * _ROW :], phases[phase * _ROW :][:_ROW], phases[(phase + 2) * _ROW :])
        for first in range(0, ready, BATCH):
            sums = zeros(), zeros(), zeros(), zeros()
            for k in range(TAPS):
                sums = add_term(sums, taps[k], phases, k % RATIO * _ROW + k // RATIO + first)
            store_batch(out, made + first, sums)
        made, count, left = made + ready, count - RATIO * ready, held[RATIO * ready :]
        for i in range(count):
            held[i] = left[i]
