"""The files of GNU Radio's File Meta Sink, whose headers stand among the samples or in a file beside them."""

import struct
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from .._types import Array
from .patching import Body
from .raw import Encoding, frames_at
from .recording import Recording, Write, numbered

# A header is a serialised PMT dictionary of this size in bytes, and may be followed by one of the user's.
HEADER_SIZE = 149
_OPENINGS = (b"\x09\x07\x02", b"\x07\x07\x02")
# The `struct` format of each of PMT's tags for a number.
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_TRUE = 0x00
# The NumPy type of each gr_file_types value, from GR_FILE_BYTE to GR_FILE_DOUBLE.
_PARTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")


class _Segment(NamedTuple):
    offset: int
    size: int
    rate: float
    item: tuple[int, bool, int]


def is_header(head: bytes) -> bool:
    return head.startswith(_OPENINGS) and b"rx_rate" in head[:HEADER_SIZE] and b"strt" in head[:HEADER_SIZE]


def detached_header(path: Path) -> Path | None:
    header = path.with_name(path.name + ".hdr")
    if not header.is_file():
        return None
    with header.open("rb") as file:
        return header if is_header(file.read(HEADER_SIZE)) else None


def read_meta(path: Path) -> Recording:
    """`path` is the samples, or their detached header."""
    if path.suffix == ".hdr" and path.with_suffix("").is_file():
        path = path.with_suffix("")
    first = next(_segments(path))
    kind, is_complex, item_size = first.item
    if not 0 <= kind < len(_PARTS):
        raise ValueError(f"its header names the unknown sample type {kind}")
    encoding = Encoding.normalised(_PARTS[kind], is_complex)
    channels = max(item_size // encoding.size, 1)
    frame, count = channels * encoding.size, 0
    rates: set[float] = set()
    for segment in _segments(path):
        if segment.item != first.item:
            raise ValueError(f"its sample type changes after {count} samples")
        count += segment.size // frame
        if segment.size and len(rates) < 2:
            rates.add(segment.rate)

    def blocks() -> Iterator[Array]:
        for segment in _segments(path):
            yield from frames_at(path, segment.offset, encoding, channels, segment.size // frame)

    rate = next((segment.rate for segment in _segments(path) if segment.size), first.rate)
    notes = [f"its sample rate changes on the way; the first, {rate:g} Hz, is used"] if len(rates) > 1 else []
    usable = rate if 0 < rate < float("inf") else None
    recording = Recording(
        "meta", numbered(channels), is_complex, count, blocks, usable, encoding.is_double, notes, {"data_file": path}
    )

    def rewrite(target: Path, indices: list[int], notes: list[str]) -> AbstractContextManager[Write]:
        return Body(path, [each[:2] for each in _segments(path)], encoding, channels).rewrite(target, indices, notes)

    return recording if detached_header(path) else replace(recording, rewrite=rewrite, extras="the headers")


def _segments(path: Path) -> Iterator[_Segment]:
    detached = detached_header(path)
    end, header_at, data_at = path.stat().st_size, 0, 0
    with (detached or path).open("rb") as file:
        headers_end = (detached or path).stat().st_size

        def header(at: int) -> bytes:
            # A damaged size may point beyond any file.
            file.seek(min(at, headers_end))
            return file.read(HEADER_SIZE)

        while len(head := header(header_at)) == HEADER_SIZE:
            if not is_header(head) or (length := _field(head, "strt")) < HEADER_SIZE:
                raise ValueError(f"the header at byte {header_at} is damaged")
            size, data_at = _field(head, "bytes"), data_at + (0 if detached else length)
            header_at += length + (0 if detached else size)
            # A recorder that is killed leaves the size of its last segment at 0.
            is_open = not size and not is_header(header(header_at))
            size = max(end - data_at, 0) if is_open else min(size, max(end - data_at, 0))
            item = _field(head, "type"), _field(head, "cplx"), _field(head, "size")
            yield _Segment(data_at, size, _field(head, "rx_rate"), item)
            data_at += size
            if is_open:
                return
        if not header_at:
            raise ValueError("it ends inside its first header")


def _field(head: bytes, key: str) -> Any:
    symbol = b"\x02" + len(key).to_bytes(2, "big") + key.encode()
    value = head.partition(symbol)[2]
    if key == "cplx" and value:
        return value[0] == _TRUE
    if not value or value[0] not in _NUMBERS or len(value) <= struct.calcsize(_NUMBERS[value[0]]):
        raise ValueError(f"a header lacks the number {key}")
    return struct.unpack_from(_NUMBERS[value[0]], value, 1)[0]
