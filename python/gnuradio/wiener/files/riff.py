"""The two things about a WAV file's chunks that libsndfile does not see to."""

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
_MOST_CHUNKS = 1000
_IEEE_FLOAT = 3


@dataclass(frozen=True)
class Body:
    offset: int
    size: int
    endian: str


class Window:
    """A stretch of a file, as a file of its own."""

    def __init__(self, file: BinaryIO, offset: int, size: int) -> None:
        self._file, self._offset, self._size = file, offset, size
        file.seek(offset)

    def tell(self) -> int:
        return self._file.tell() - self._offset

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self.tell(), os.SEEK_END: self._size}[whence]
        return self._file.seek(self._offset + origin + position) - self._offset

    def readinto(self, buffer: Any) -> int:
        return int(self._file.readinto(memoryview(buffer)[: max(self._size - self.tell(), 0)]))  # type: ignore[attr-defined]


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


def true_body(path: Path) -> Body | None:
    """Where the samples are, if there are more than the header says: its length may be 0, saturated or wrapped."""
    end = path.stat().st_size
    with path.open("rb") as file:
        kind = file.read(4)
        if kind not in (b"RIFF", b"RIFX"):
            return None
        order = "<" if kind == b"RIFF" else ">"
        offset, stated = next((each[1:] for each in _chunks(file, _FIRST_CHUNK, order) if each[0] == b"data"), (end, 0))

        def is_the_end(size: int) -> bool:
            after = offset + size + size % 2
            file.seek(after)
            if file.read(3) == b"ID3" or end - after <= (_SPARE_BYTES if size else 0):
                return True
            return any(0 <= end - start - length <= 1 for _, start, length in _chunks(file, after, order))

        size = next(filter(is_the_end, range(stated, end - offset + 1, _WRAP)), end - offset)
    return Body(offset, size, "LITTLE" if order == "<" else "BIG") if size > stated else None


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
