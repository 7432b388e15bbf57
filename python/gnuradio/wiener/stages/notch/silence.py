"""Marking the samples that hold no tone, as NaN: digital silence, and values that are not finite."""

import numpy as np

from ..._fields import Struct
from ..._jit import kernel
from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE

# In samples. A quantised stream passes through zero, so once it has shown a shorter run, only such a run is silence.
_SHORTEST_SILENCE = 8


class Zeros(Struct):
    run: int
    has_short_runs: bool


@kernel("void(f4[::1], f4[::1], i8, Zeros)")
def mark_missing(given: Array, marked: Array, parts: int, zeros: Zeros) -> None:
    doubtful = 0
    for i in range(len(given)):
        marked[i] = given[i]
        doubtful += not 0 < abs(given[i]) < np.float32(LARGEST_SAMPLE)
    for n in range(0, len(given) if doubtful or zeros.run else 0, parts):
        size = abs(given[n]) + abs(given[n + parts - 1])
        zeros.has_short_runs |= size != 0 and 0 < zeros.run < _SHORTEST_SILENCE
        zeros.run = zeros.run + 1 if size == 0 else 0
        if zeros.run >= (_SHORTEST_SILENCE if zeros.has_short_runs else 1) or not size < LARGEST_SAMPLE:
            marked[n] = marked[n + parts - 1] = np.nan


@kernel("void(f4[::1], f4[::1], f4[::1])")
def restore_missing(given: Array, cleaned: Array, out: Array) -> None:
    """`out` may be `given`."""
    for i in range(len(out)):
        made, raw = cleaned[i], given[i]
        out[i] = raw if np.isnan(made) else made
