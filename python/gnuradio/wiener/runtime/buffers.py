"""Sizing stream buffers.

A Python block needs large chunks to be fast. But all that waits in a buffer delays the controls, and is lost at
``lock``. So a buffer holds a fixed time, within limits.
"""

import math
from typing import Any

from .. import _checks

# The largest holds a tenth of a second of the fastest radios, which is what the first solves may cost them.
_SMALLEST, LARGEST = 2**12, 2**21
# The seconds in a buffer, and the fewest items. A replay runs as fast as it can, whatever its rate, so it gets no fewer
# than a stock block has for floats. And its FIR needs work to go on with while the solver takes a spectrum.
_LIVE, _IN_REPLAY = (0.1, _SMALLEST), (0.4, 2**14)
# Larger chunks are no faster.
_WORTH_WAITING_FOR = 2**16
_DEFAULT_BYTES = 2**16


def buffer_items(buffer: int | None, samp_rate: float, *, replay: bool) -> int:
    if buffer is not None:
        return _checks.integer("buffer", buffer, _SMALLEST, 2**24)
    seconds, fewest = _IN_REPLAY if replay else _LIVE
    return 2 ** round(math.log2(min(max(seconds * samp_rate, fewest), LARGEST)))


def worthwhile_chunk(buffer: int) -> int:
    return min(buffer // 4, _WORTH_WAITING_FOR)


def size_output(block: Any, items: int, item_bytes: int) -> None:
    """GNU Radio starts from its default size, and heeds either an upper or a lower bound on it, never both."""
    if items * item_bytes <= _DEFAULT_BYTES:
        block.set_max_output_buffer(0, items)
    else:
        block.set_min_output_buffer(0, items)
