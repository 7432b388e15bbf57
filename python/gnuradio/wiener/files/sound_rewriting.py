"""Writing a sound file back with some channels changed: in place where samples have a fixed size, or else anew."""

import contextlib
import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from .._types import Array
from . import chunks
from .patching import Body, Encoder
from .raw import Encoding
from .recording import Recording, Write
from .sound_writing import INTEGER_BITS, write_sound

_PARTS = {"PCM_S8": "i1", "PCM_U8": "u1", "PCM_16": "i2", "PCM_32": "i4", "FLOAT": "f4", "DOUBLE": "f8"}
# Overviews and checksums of the samples, which we cannot make again.
_DERIVED_CHUNKS = {b"levl", b"MD5 ", b"ovvw", b"ovwf", b"hash"}


@dataclass(frozen=True)
class _Packed24:
    is_big_endian: bool
    size = 3

    def encode(self, samples: Array) -> tuple[Array, int]:
        values, clipped = Encoding.signed("<i4", False, 24).encode(samples)
        low_bytes = values.view(np.uint8).reshape(-1, 4)[:, :3]
        return np.ascontiguousarray(low_bytes[:, ::-1] if self.is_big_endian else low_bytes), clipped


@dataclass(frozen=True)
class _Companded:
    """G.711's A-law or μ-law."""

    subtype: str
    size = 1

    def encode(self, samples: Array) -> tuple[Array, int]:
        linear, clipped = Encoding.normalised(np.int16, False).encode(samples)
        # Bare samples have no rate, but libsndfile asks for one.
        soundfile.write(stored := io.BytesIO(), linear, 8000, self.subtype, format="RAW")
        return np.frombuffer(stored.getvalue(), np.uint8), clipped


def encoder_for(subtype: str, endian: str) -> Encoder | None:
    """None if the samples are compressed in blocks."""
    if subtype in _PARTS:
        return Encoding.normalised((">" if endian == "BIG" else "<") + _PARTS[subtype], False, has_zero=True)
    if subtype == "PCM_24":
        return _Packed24(endian == "BIG")
    return _Companded(subtype) if subtype in ("ULAW", "ALAW") else None


@contextlib.contextmanager
def patch(
    source: Path,
    contents: chunks.Contents,
    encoder: Encoder,
    channels: int,
    target: Path,
    indices: list[int],
    notes: list[str],
) -> Iterator[Write]:
    """Every other byte stays, but for the peaks of the new samples."""
    peaks, done = dict.fromkeys(indices, (0.0, 0)), 0

    def write_and_measure(rows: Array) -> None:
        nonlocal done
        write(rows)
        for index, magnitudes in zip(indices, np.abs(rows), strict=True):
            if (largest := float(magnitudes.max(initial=0))) > peaks[index][0]:
                peaks[index] = largest, done + int(magnitudes.argmax())
        done += rows.shape[1]

    with Body(source, contents.stretches, encoder, channels).rewrite(target, indices, notes) as write:
        yield write_and_measure if contents.peaks else write
    if contents.peaks:
        chunks.update_peaks(target, contents, peaks)
    for name in sorted(contents.others & _DERIVED_CHUNKS):
        notes.append(f"the chunk {name.decode().strip()} is kept, but still describes the old samples")


@contextlib.contextmanager
def encode_again(
    source: Recording, kind: tuple[str, str], target: Path, indices: list[int], notes: list[str]
) -> Iterator[Write]:
    """`kind` is libsndfile's format and subtype."""
    blocks, waiting = source.blocks(), np.zeros((len(source.channels), 0))

    def merge(rows: Array) -> None:
        nonlocal waiting
        while waiting.shape[1] < rows.shape[1]:
            waiting = np.concatenate([waiting, next(blocks)], axis=1)
        whole, waiting = waiting[:, : rows.shape[1]], waiting[:, rows.shape[1] :]
        whole[indices] = rows
        write(whole)

    with write_sound(target, source.format, replace(source, notes=notes), kind) as write:
        yield merge
    lost = source.extras or "any pictures and other metadata"
    notes.append(f"the {source.format.upper()} file is encoded anew, with its standard tags but without {lost}")
    if kind[1] not in INTEGER_BITS and not encoder_for(kind[1], "FILE") and len(indices) < len(source.channels):
        notes.append(f"{kind[1]} is a lossy encoding, so the other channels change a little too")
