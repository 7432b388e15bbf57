"""Bare binary samples: GNU Radio's own files, those of SDR tools, and the body of other formats."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from .._types import Array
from .recording import BLOCK, Recording


@dataclass(frozen=True)
class Encoding:
    """A sample is `part`, or a pair of those if complex. Its value is (stored − `zero`) / `full_scale`.

    With `bits`, a signed integer uses only that many of its low bits, as 24 do in an int32.
    """

    part: np.dtype[Any]
    is_complex: bool
    zero: float = 0.0
    full_scale: float = 1.0
    bits: int | None = None

    @classmethod
    def normalised(cls, part: Any, is_complex: bool, *, has_zero: bool = False) -> "Encoding":
        """Integers are read as fractions of full scale. Unsigned ones are symmetric, unless one value `has_zero`."""
        part = np.dtype(part)
        half = 2.0 ** (8 * part.itemsize - 1)
        middle = half if has_zero else half - 0.5
        zero, full_scale = {"u": (middle, middle), "i": (0.0, half)}.get(part.kind, (0.0, 1.0))
        return cls(part, is_complex, zero, full_scale)

    @classmethod
    def signed(cls, part: Any, is_complex: bool, bits: int) -> "Encoding":
        return cls(np.dtype(part), is_complex, 0.0, 2.0 ** (bits - 1), bits)

    @property
    def size(self) -> int:
        return self.part.itemsize * (1 + self.is_complex)

    @property
    def is_double(self) -> bool:
        """Whether single precision, with its 24 bits of mantissa, would lose some."""
        return (self.bits or 8 * self.part.itemsize) > (32 if self.part.kind == "f" else 24)

    def decode(self, data: bytes) -> Array:
        values: Array = np.frombuffer(data, self.part).astype(np.float64 if self.is_double else np.float32, copy=False)
        if self.full_scale != 1:
            values = (values - self.zero) / values.dtype.type(self.full_scale)
        return values.view(np.result_type(values, np.complex64)) if self.is_complex else values

    def encode(self, samples: Array) -> tuple[Array, int]:
        """The values as they are stored, and how many did not fit."""
        if samples.real.dtype == self.part and np.iscomplexobj(samples) == self.is_complex:
            return np.ascontiguousarray(samples), 0
        values = np.ascontiguousarray(samples, complex if self.is_complex else float).view(float)
        limits: Any = np.finfo(self.part) if self.part.kind == "f" else np.iinfo(self.part)
        if self.part.kind != "f":
            values = np.rint(values * self.full_scale + self.zero)
        low, high = (-self.full_scale, self.full_scale - 1) if self.bits else (limits.min, limits.max)
        clipped = int(((values < low) | (values > high)).sum())
        return values.clip(low, high).astype(self.part), clipped


ENCODINGS = {
    prefix + name: Encoding.normalised(part, is_complex)
    for name, part in {"f32": "<f4", "f64": "<f8", "s16": "<i2", "s8": "i1", "u8": "u1"}.items()
    for prefix, is_complex in (("", False), ("c", True))
}


def read_frames(file: BinaryIO, encoding: Encoding, channels: int, count: float = math.inf) -> Iterator[Array]:
    """Interleaved channels, from the file's present position. A pipe is passed on as it arrives."""
    frame, pending = encoding.size * channels, b""
    while count > 0:
        data = file.read1(int(min(max(BLOCK // channels, 1), count)) * frame - len(pending))  # type: ignore[attr-defined]
        if not data:
            if pending or math.isfinite(count):
                raise ValueError("the data ends early, in the middle of a sample" if pending else "the data ends early")
            return
        pending += data
        whole = len(pending) // frame
        if whole:
            yield encoding.decode(pending[: whole * frame]).reshape(whole, channels).T
        pending, count = pending[whole * frame :], count - whole


def frames_at(path: Any, offset: int, encoding: Encoding, channels: int, count: int) -> Iterator[Array]:
    with open(path, "rb") as file:
        file.seek(offset)
        yield from read_frames(file, encoding, channels, count)


def read_raw(path: Any, name: str, size: int) -> Recording:
    encoding = ENCODINGS[name]
    count, spare = divmod(size, encoding.size)
    notes = [f"the last {spare} bytes are not a whole {name} sample, and are left out"] if spare else []
    return Recording(
        name,
        ["0"],
        encoding.is_complex,
        count,
        lambda: frames_at(path, 0, encoding, 1, count),
        is_double=encoding.is_double,
        notes=notes,
    )


def read_raw_stream(stream: BinaryIO, name: str) -> Recording:
    encoding = ENCODINGS[name]
    return Recording(
        name, ["0"], encoding.is_complex, None, lambda: read_frames(stream, encoding, 1), is_double=encoding.is_double
    )
