"""Sizing stream buffers.

A Python block needs large chunks to be fast. But all that waits in a buffer delays the controls, and is lost at
``lock``. So a buffer holds a fixed time, within limits.
"""

import math
from typing import Any

from .. import _checks

_SECONDS = 0.1
_SMALLEST = 2**12
# A replay runs as fast as it can, whatever its rate. This is what a stock block has for floats.
_IN_REPLAY = 2**14
_LARGEST = 2**18
# Where delay is no cost. The estimator works in batches, and with less room it would take turns with the FIR.
FOR_FILES = 2**20
_DEFAULT_BYTES = 2**16


def buffer_items(buffer: int | None, samp_rate: float, *, replay: bool) -> int:
    if buffer is not None:
        return _checks.integer("buffer", buffer, _SMALLEST, 2**24)
    return 2 ** round(math.log2(min(max(_SECONDS * samp_rate, _IN_REPLAY if replay else _SMALLEST), _LARGEST)))


def size_output(block: Any, items: int, item_bytes: int) -> None:
    """GNU Radio starts from its default size, and heeds either an upper or a lower bound on it, never both."""
    if items * item_bytes <= _DEFAULT_BYTES:
        block.set_max_output_buffer(0, items)
    else:
        block.set_min_output_buffer(0, items)
