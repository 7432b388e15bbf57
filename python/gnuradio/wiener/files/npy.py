"""NumPy's .npy, read a block at a time. Nothing is unpickled."""

import math
import tokenize
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from .._types import Array
from .patching import Body
from .raw import Encoding, frames_at
from .recording import Recording, numbered

# An array that is longer on both axes is an image or a matrix, and no recording.
_MAX_CHANNELS = 512
# Bytes. The format asks for a multiple of 64, and this holds any shape.
_HEADER_SIZE = 128


def read_npy(path: Path) -> Recording:
    with path.open("rb") as file:
        try:
            is_first = npy_format.read_magic(file) == (1, 0)
            read_header = npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
            shape, fortran_order, dtype = read_header(file)
        except (ValueError, SyntaxError, tokenize.TokenError) as error:
            raise ValueError(f"it is not a .npy file: {error}") from None
        offset = file.tell()
    if dtype.kind not in "iufc":
        raise ValueError(f"it must hold numbers, but its type is {dtype}")
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise ValueError(f"it must have one or two axes, but its shape is {shape}")
    if path.stat().st_size < offset + math.prod(shape) * dtype.itemsize:
        raise ValueError(f"it is cut short: the header promises the shape {shape}")
    channels, count = (1, math.prod(shape)) if len(shape) == 1 or not min(shape) else sorted(shape)
    if channels > _MAX_CHANNELS:
        raise ValueError(f"it must have at most {_MAX_CHANNELS} channels, but its shape is {shape}")
    encoding = Encoding(np.zeros(0, dtype).real.dtype, dtype.kind == "c")

    def blocks() -> Iterator[Array]:
        if (shape[0] == channels) == fortran_order:
            return frames_at(path, offset, encoding, channels, count)
        rows = [frames_at(path, offset + i * count * dtype.itemsize, encoding, 1, count) for i in range(channels)]
        return (np.concatenate(parts) for parts in zip(*rows, strict=True))

    notes = [f"the array is square; its {channels} rows are taken as the channels"] if channels == count > 1 else []
    is_planar, size = (shape[0] == channels) != fortran_order, count * dtype.itemsize
    stretches = [(offset + i * size, size) for i in range(channels)] if is_planar else [(offset, channels * size)]
    rewrite = Body(path, stretches, encoding, channels, is_planar).rewrite
    return Recording(
        "npy", numbered(channels), encoding.is_complex, count, blocks, None, encoding.is_double, notes, rewrite=rewrite
    )


def header(encoding: Encoding, count: int, channels: int) -> bytes:
    """Always the same size, so that it can be written again once the count is known."""
    kind = f"<{'c' if encoding.is_complex else 'f'}{encoding.size}"
    shape = (count,) if channels == 1 else (count, channels)
    text = repr({"descr": kind, "fortran_order": False, "shape": shape}).ljust(_HEADER_SIZE - 11) + "\n"
    return npy_format.magic(1, 0) + len(text).to_bytes(2, "little") + text.encode()
