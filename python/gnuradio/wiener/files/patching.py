"""Writing a binary file back with only some channels changed: it is copied, and their samples are overwritten."""

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from .._types import Array
from .recording import Write


class Encoder(Protocol):
    @property
    def size(self) -> int:
        """Of one sample, in bytes."""

    def encode(self, samples: Array) -> tuple[Array, int]:
        """The samples as they are stored, and how many were clipped."""


@dataclass(frozen=True)
class Body:
    """Where a file's samples lie: in `stretches`, each an offset and a size in bytes.

    The channels take turns, unless it `is_planar` and each has one stretch.
    """

    source: Path
    stretches: Sequence[tuple[int, int]]
    encoding: Encoder
    channels: int
    is_planar: bool = False

    @contextlib.contextmanager
    def rewrite(self, target: Path, indices: list[int], notes: list[str]) -> Iterator[Write]:
        shutil.copyfile(self.source, target)
        width, done, clipped = self.encoding.size, 0, 0

        def overwrite(stretches: Sequence[tuple[int, int]], channels: int, columns: list[int], stored: Array) -> None:
            frame, skip = channels * width, done
            for offset, size in stretches:
                count = min(size // frame - skip, len(stored))
                if count > 0:
                    file.seek(offset + skip * frame)
                    frames = np.frombuffer(bytearray(file.read(count * frame)), np.uint8).reshape(
                        count, channels, width
                    )
                    frames[:, columns], stored = stored[:count], stored[count:]
                    file.seek(offset + skip * frame)
                    file.write(frames.data)
                skip = max(skip - size // frame, 0)

        def write(rows: Array) -> None:
            nonlocal done, clipped
            values, over = self.encoding.encode(rows.T.ravel())
            stored = values.view(np.uint8).reshape(rows.shape[1], len(rows), width)
            for n, index in enumerate(indices) if self.is_planar else ():
                overwrite(self.stretches[index : index + 1], 1, [0], stored[:, n : n + 1])
            if not self.is_planar:
                overwrite(self.stretches, self.channels, indices, stored)
            done, clipped = done + rows.shape[1], clipped + over

        with target.open("r+b") as file:
            yield write
        if clipped:
            notes.append(f"{clipped} values did not fit the input's format and were clipped")
