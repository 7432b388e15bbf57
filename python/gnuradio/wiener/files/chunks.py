"""The chunks of WAV, RF64, Wave64, AIFF and CAF files, as far as libsndfile does not see to them."""

import bisect
import itertools
import os
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

# Bytes. Less than this after the samples is a tag or padding.
_SPARE_BYTES = 4096
# Bytes. A size of 32 bits wraps at this, and recorders go on writing.
_WRAP = 2**32
# Bounds the time that a damaged file can take.
_MAX_CHUNKS = 2**20
# The format tag WAVE_FORMAT_IEEE_FLOAT.
_IEEE_FLOAT = 3
# Chunks that describe the samples or pad the file, and the tags, which are carried over in any case.
_ORDINARY = {b"fmt ", b"data", b"fact", b"ds64", b"PEAK", b"JUNK", b"junk", b"PAD ", b"LIST"}
_ORDINARY |= {b"COMM", b"SSND", b"FVER", b"NAME", b"AUTH", b"ANNO", b"(c) "}
_ORDINARY |= {b"desc", b"peak", b"free", b"info", b"kuki", b"pakt"}


class _Container(NamedTuple):
    """How a family of files lays out its chunks. Offsets and sizes are in bytes."""

    first_chunk: int
    # The name and the size, for `struct`.
    header: str
    alignment: int
    data_name: bytes = b"data"
    size_includes_header: bool = False


_RIFF = _Container(12, "<4sI", 2)
_CAF = _Container(8, ">4sQ", 1)
_AIFF = _Container(12, ">4sI", 2, b"SSND")
_CONTAINERS = {
    b"RIFF": _RIFF,
    b"RF64": _RIFF,
    b"RIFX": _Container(12, ">4sI", 2),
    # Wave64 names a chunk by a GUID, which begins with the name that RIFF has for it.
    b"riff": _Container(40, "<4s12xQ", 8, size_includes_header=True),
    b"FORM": _AIFF,
    b"caff": _CAF,
}


class Chunk(NamedTuple):
    name: bytes
    # Of its content, in bytes. The size is as stated, and may be wrong.
    offset: int
    size: int


@dataclass(frozen=True)
class Contents:
    """The offset and the size of each stretch of samples, and the names of the unusual chunks.

    It `is_plain` if libsndfile finds all the samples by itself. `endian` is the container's own byte order.
    """

    stretches: list[tuple[int, int]]
    endian: str
    others: set[bytes]
    is_plain: bool
    peaks: Chunk | None = None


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


def _chunks(file: BinaryIO, container: _Container, at: int) -> Iterator[Chunk]:
    """From byte `at` on, up to anything that is no chunk."""
    header, end = struct.Struct(container.header), file.seek(0, os.SEEK_END)
    long_data_size = None
    for _ in range(_MAX_CHUNKS):
        if at + header.size > end:
            return
        file.seek(at)
        name, size = header.unpack(file.read(header.size))
        if not all(32 <= each < 127 for each in name):
            return
        size = max(size - header.size * container.size_includes_header, 0)
        if name == b"ds64":
            # RF64 keeps the true size of its samples here, after that of the file.
            long_data_size = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"data" and long_data_size is not None and size == _WRAP - 1:
            size = long_data_size
        yield Chunk(name, at + header.size, size)
        at += header.size + size + -size % container.alignment


def _samples_in(file: BinaryIO, container: _Container, chunk: Chunk) -> tuple[int, int]:
    """The offset and the stated size, without the fields that come before the samples."""
    fields = 0
    if container is _AIFF:
        # An offset to the first sample, and a block size.
        file.seek(chunk.offset)
        fields = 8 + int.from_bytes(file.read(4), "big")
    elif container is _CAF:
        # An edit count.
        fields = 4
    return chunk.offset + fields, max(chunk.size - fields, 0)


def contents_of(path: Path) -> Contents | None:
    """There may be many chunks of samples, or one whose length is 0, saturated or wrapped."""
    end = path.stat().st_size
    with path.open("rb") as file:
        if (container := _CONTAINERS.get(file.read(4))) is None:
            return None
        chunks = list(_chunks(file, container, container.first_chunk))
        if not (data := [_samples_in(file, container, each) for each in chunks if each.name == container.data_name]):
            return None
        stretches = [(offset, max(min(size, end - offset), 0)) for offset, size in data]
        offset, stated = data[0]

        def is_the_end(size: int) -> bool:
            after = offset + size + -size % container.alignment
            file.seek(after)
            if file.read(3) == b"ID3" or end - after <= (_SPARE_BYTES if size else 0):
                return True
            return any(
                0 <= end - each.offset - each.size < container.alignment for each in _chunks(file, container, after)
            )

        if len(data) == 1:
            sizes = range(stated, end - offset + 1, _WRAP)
            stretches = [(offset, next(filter(is_the_end, sizes), max(end - offset, 0)))]
    return Contents(
        stretches,
        "LITTLE" if container.header[0] == "<" else "BIG",
        {each.name for each in chunks} - _ORDINARY,
        len(data) == 1 and stretches[0][1] <= stated,
        next((each for each in chunks if each.name in (b"PEAK", b"peak")), None),
    )


def update_peaks(path: Path, contents: Contents, peaks: Mapping[int, tuple[float, int]]) -> None:
    """Enter, for some channels, the largest magnitude and its frame in the file's chunk of peaks."""
    assert contents.peaks
    # CAF has an edit count before the entries, and the others a version and a time stamp.
    skip, fields = (4, "fQ") if contents.peaks.name == b"peak" else (8, "fI")
    entry = struct.Struct(("<" if contents.endian == "LITTLE" else ">") + fields)
    with path.open("r+b") as file:
        for channel, (value, frame) in peaks.items():
            if skip + (channel + 1) * entry.size <= contents.peaks.size:
                file.seek(contents.peaks.offset + skip + channel * entry.size)
                file.write(entry.pack(value, frame % _WRAP if fields == "fI" else frame))


def complete_float_header(path: Path) -> None:
    """Give the format chunk the field that libsndfile leaves out for floats, and that sox complains of."""
    with path.open("r+b") as file:
        header = b""
        for name, start, size in list(_chunks(file, _RIFF, _RIFF.first_chunk)):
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
        spare = start - _RIFF.first_chunk - len(header) - 2 * struct.calcsize(_RIFF.header)
        if spare >= 0:
            file.seek(_RIFF.first_chunk)
            file.write(header + b"JUNK" + struct.pack("<I", spare) + bytes(spare))
