"""The things about a WAV file's chunks that libsndfile does not see to."""

import bisect
import itertools
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

_CHUNK_HEADER, _FIRST_CHUNK = 8, 12
# Less than this after the samples is a tag or padding.
_SPARE_BYTES = 4096
_WRAP = 2**32
_MOST_CHUNKS = 2**20
_IEEE_FLOAT = 3
# The tags in a LIST are carried over in any case.
_ORDINARY = {b"fmt ", b"data", b"fact", b"PEAK", b"JUNK", b"PAD ", b"LIST"}


@dataclass(frozen=True)
class Contents:
    """The offset and the size of each stretch of samples, and the names of the other chunks.

    It `is_plain` if libsndfile finds all the samples by itself.
    """

    stretches: list[tuple[int, int]]
    endian: str
    others: set[bytes]
    is_plain: bool


class Window:
    """Stretches of a file, as a file of their own."""

    def __init__(self, file: BinaryIO, stretches: list[tuple[int, int]]) -> None:
        self._file, self._offsets, self._at = file, [offset for offset, _ in stretches], 0
        self._starts = [0, *itertools.accumulate(size for _, size in stretches)]

    def tell(self) -> int:
        return self._at

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        self._at = position + {os.SEEK_SET: 0, os.SEEK_CUR: self._at, os.SEEK_END: self._starts[-1]}[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        view, began = memoryview(buffer), self._at
        while len(view) and self._at < self._starts[-1]:
            stretch = bisect.bisect(self._starts, self._at) - 1
            self._file.seek(self._offsets[stretch] + self._at - self._starts[stretch])
            if not (count := self._file.readinto(view[: self._starts[stretch + 1] - self._at])):  # type: ignore[attr-defined]
                break
            view, self._at = view[count:], self._at + count
        return self._at - began


def _chunks(file: BinaryIO, at: int, order: str) -> Iterator[tuple[bytes, int, int]]:
    """The name of each, where its content begins, and its stated size. It ends at anything that is no chunk."""
    for _ in range(_MOST_CHUNKS):
        file.seek(at)
        header = file.read(_CHUNK_HEADER)
        if len(header) < _CHUNK_HEADER or not all(32 <= each < 127 for each in header[:4]):
            return
        (size,) = struct.unpack(f"{order}I", header[4:])
        yield header[:4], at + _CHUNK_HEADER, size
        at += _CHUNK_HEADER + size + size % 2


def contents_of(path: Path) -> Contents | None:
    """There may be many chunks of samples, or one whose length is 0, saturated or wrapped."""
    end = path.stat().st_size
    with path.open("rb") as file:
        kind = file.read(4)
        if kind not in (b"RIFF", b"RIFX"):
            return None
        order = "<" if kind == b"RIFF" else ">"
        chunks = list(_chunks(file, _FIRST_CHUNK, order))
        data = [(offset, size) for name, offset, size in chunks if name == b"data"]
        endian, others = "LITTLE" if order == "<" else "BIG", {name for name, _, _ in chunks} - _ORDINARY
        if len(data) > 1:
            return Contents([(offset, min(size, end - offset)) for offset, size in data], endian, others, False)
        offset, stated = data[0] if data else (end, 0)

        def is_the_end(size: int) -> bool:
            after = offset + size + size % 2
            file.seek(after)
            if file.read(3) == b"ID3" or end - after <= (_SPARE_BYTES if size else 0):
                return True
            return any(0 <= end - start - length <= 1 for _, start, length in _chunks(file, after, order))

        size = next(filter(is_the_end, range(stated, end - offset + 1, _WRAP)), end - offset)
    return Contents([(offset, size)], endian, others, size <= stated)


def complete_float_header(path: Path) -> None:
    """Give the format chunk the field that libsndfile leaves out for floats, and that sox complains of."""
    with path.open("r+b") as file:
        header = b""
        for name, start, size in list(_chunks(file, _FIRST_CHUNK, "<")):
            if name == b"data":
                break
            file.seek(start)
            content = file.read(size + size % 2)
            if name == b"fmt ":
                content = struct.pack("<H", _IEEE_FLOAT) + content[2:16] + bytes(2)
                size = len(content)
            # The peaks are optional, and make room.
            if name != b"PEAK":
                header += name + struct.pack("<I", size) + content
        spare = start - _FIRST_CHUNK - len(header) - 2 * _CHUNK_HEADER
        if spare >= 0:
            file.seek(_FIRST_CHUNK)
            file.write(header + b"JUNK" + struct.pack("<I", spare) + bytes(spare))
