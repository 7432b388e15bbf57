"""A temporary file of channels, in which several processes can each read or write their own.

It has no name, so the system removes it however the program ends.
"""

import os
import tempfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from .._types import Array
from .recording import BLOCK

# In samples. The file holds a tile of each channel in turn, so that it can grow before its length is known.
_TILE = 2**12


class Scratch:
    """In double precision. Within one process, only one thread at a time may use it."""

    def __init__(self, channels: int, is_complex: bool, file: IO[bytes] | None = None) -> None:
        self._channels, self._is_complex = channels, is_complex
        self._dtype = np.dtype(complex if is_complex else float)
        self._file = file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process on Linux opens the same file, with a position of its own."""
        return _reopened, (self._channels, self._is_complex, f"/proc/{os.getpid()}/fd/{self._file.fileno()}")

    def write(self, channel: int, first: int, samples: Array) -> None:
        for tile in self._tiles(channel, first, np.ascontiguousarray(samples, self._dtype)):
            # A disk that fills takes a part of the bytes, and fails only at the next write.
            while len(tile):
                tile = tile[self._file.write(tile.data) :]

    def blocks(self, channel: int, length: int) -> Iterator[Array]:
        """The first `length` samples, as a recording of one channel gives them."""
        for first in range(0, length, BLOCK):
            samples = np.zeros(min(BLOCK, length - first), self._dtype)
            for tile in self._tiles(channel, first, samples):
                self._file.readinto(tile.data)  # type: ignore[attr-defined]
            yield samples[None]

    def _tiles(self, channel: int, first: int, samples: Array) -> Iterator[Array]:
        """The bytes of `samples`, cut where the tiles end, each with the file positioned for it."""
        while len(samples):
            number, within = divmod(first, _TILE)
            self._file.seek(((number * self._channels + channel) * _TILE + within) * self._dtype.itemsize)
            count = _TILE - within
            yield samples[:count].view(np.uint8)
            first += count
            samples = samples[count:]


def _reopened(channels: int, is_complex: bool, path: str) -> Scratch:
    return Scratch(channels, is_complex, open(path, "r+b", buffering=0))
