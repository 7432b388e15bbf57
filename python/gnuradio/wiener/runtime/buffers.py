"""Sizing stream buffers.

A Python block needs large chunks to be fast. But all that waits in a buffer delays the controls, and is lost at
``lock``. So a buffer holds a fixed time, within limits.
"""

import math
from typing import Any

from .. import _checks

# In items. The largest holds a tenth of a second of the fastest radios, which is what the first solves may cost them.
_SMALLEST = 2**12
LARGEST = 2**21
_LIVE_SECONDS = 0.1
# In replay the FIR needs work to go on with while the solver takes a spectrum. And a replay runs as fast as it can,
# whatever its rate, so it gets no fewer items than an in-tree block has for floats.
_REPLAY_SECONDS = 0.4
_SMALLEST_IN_REPLAY = 2**14
# Larger chunks are no faster.
_WORTH_WAITING_FOR = 2**16
_DEFAULT_BYTES = 2**16


def buffer_items(buffer: int | None, samp_rate: float, *, replay: bool) -> int:
    if buffer is not None:
        return _checks.integer("buffer", buffer, _SMALLEST, 2**24)
    seconds, fewest = (_REPLAY_SECONDS, _SMALLEST_IN_REPLAY) if replay else (_LIVE_SECONDS, _SMALLEST)
    return 2 ** round(math.log2(min(max(seconds * samp_rate, fewest), LARGEST)))


def worthwhile_chunk(buffer: int) -> int:
    return min(buffer // 4, _WORTH_WAITING_FOR)


def size_output(block: Any, items: int, item_bytes: int) -> None:
    """GNU Radio starts from its default size, and heeds either an upper or a lower bound on it, never both."""
    if items * item_bytes <= _DEFAULT_BYTES:
        block.set_max_output_buffer(0, items)
    else:
        # Each run leaves its size behind as the upper bound.
        block.set_max_output_buffer(0, -1)
        block.set_min_output_buffer(0, items)
