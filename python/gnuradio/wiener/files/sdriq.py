"""SDRangel's .sdriq: a header of 32 bytes, and then I and Q as int16, or as 24 bits in int32."""

import struct
import zlib
from pathlib import Path

from .patching import Body
from .raw import Encoding, frames_at
from .recording import Recording

# The rate and the tuning in Hz, the start as Unix time, the bits of a sample, and a filler. Their CRC-32 follows.
_FIELDS = struct.Struct("<IQQII")
_HEADER_SIZE = _FIELDS.size + 4
_ENCODINGS = {16: Encoding.signed("<i2", True, 16), 24: Encoding.signed("<i4", True, 24)}
OUTPUT_ENCODING = _ENCODINGS[24]


def is_header(head: bytes) -> bool:
    return len(head) >= _HEADER_SIZE and _with_checksum(head[: _FIELDS.size]) == head[:_HEADER_SIZE]


def _with_checksum(fields: bytes) -> bytes:
    return fields + zlib.crc32(fields).to_bytes(4, "little")


def read_sdriq(path: Path) -> Recording:
    with path.open("rb") as file:
        head = file.read(_HEADER_SIZE)
    if len(head) < _HEADER_SIZE:
        raise ValueError(f"it ends inside its header of {_HEADER_SIZE} bytes")
    rate, tuning, start, bits, _ = _FIELDS.unpack_from(head)
    if bits not in _ENCODINGS:
        raise ValueError(f"its header gives samples of {bits} bits, not 16 or 24; if they are bare, pass --format cs16")
    encoding = _ENCODINGS[bits]
    count, spare = divmod(path.stat().st_size - _HEADER_SIZE, encoding.size)
    notes = ["its header fails its checksum, so the rate may be wrong; --rate overrides it"] * (not is_header(head))
    notes += [f"the last {spare} bytes are not a whole sample, and are left out"] * bool(spare)
    return Recording(
        "sdriq",
        ["0"],
        True,
        count,
        lambda: frames_at(path, _HEADER_SIZE, encoding, 1, count),
        float(rate) or None,
        notes=notes,
        metadata={"sdriq": (tuning, start)},
        rewrite=Body(path, [(_HEADER_SIZE, count * encoding.size)], encoding, 1).rewrite,
    )


def header(like: Recording) -> bytes:
    """For `OUTPUT_ENCODING`, with the tuning and the start of an input in the same format."""
    rate = like.whole_rate("SDRIQ")
    if not like.is_complex or len(like.channels) != 1:
        raise ValueError("an .sdriq file holds one complex channel; write SigMF or .wav instead")
    return _with_checksum(_FIELDS.pack(rate, *like.metadata.get("sdriq", (0, 0)), OUTPUT_ENCODING.bits, 0))
