"""Writing the formats that libsndfile knows."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from .._types import Array
from . import chunks
from .raw import Encoding
from .recording import BLOCK, Recording, Write

# Bytes of samples that a plain WAV can hold, with room for its header.
_RIFF_LIMIT = 2**32 - 2**16
# The first that a format can hold is used.
_SUBTYPES = ("FLOAT", "PCM_24", "PCM_16")
_LOSSY = {"ogg": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS"), "mp3": ("MP3", "MPEG_LAYER_III")}
# The bits of a sample in each subtype that stores integers without loss.
INTEGER_BITS = {"PCM_S8": 8, "PCM_U8": 8} | {
    f"{kind}_{bits}": bits for kind in ("PCM", "ALAC") for bits in (16, 20, 24, 32)
}


def reason_of(error: Exception) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(".")


class _CheckedFile:
    """A file for libsndfile to write through, which keeps the first error.

    libsndfile ignores a write that fails while it flushes an encoder at close, and an exception cannot cross its
    callbacks.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._error: OSError | None = None

    def _call(self, method: Callable[..., int], *arguments: Any) -> int:
        try:
            return method(*arguments)
        except OSError as error:
            self._error = self._error or error
            return 0

    def write(self, data: bytes) -> int:
        self._call(self._file.write, data)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        return self._call(self._file.readinto, buffer)  # type: ignore[attr-defined]

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        return self._call(self._file.seek, position, whence)

    def tell(self) -> int:
        return self._call(self._file.tell)

    def check(self) -> None:
        if self._error:
            raise self._error


@contextlib.contextmanager
def write_sound(path: Path, name: str, like: Recording, kind: tuple[str, str] | None = None) -> Iterator[Write]:
    """In floating point where the format has it, since that cannot clip. A complex channel becomes two, I and Q."""
    rate, channels = like.whole_rate(name.upper()), len(like.channels) * (1 + like.is_complex)
    container, subtype = kind or _encoding(name, like, channels)
    clipped = 0

    def write(rows: Array) -> None:
        nonlocal clipped
        frames = np.ascontiguousarray(rows.T).view(rows.real.dtype)
        if bits := INTEGER_BITS.get(subtype):
            # libsndfile would truncate, where we round. It takes integers with their bits at the top.
            frames, over = Encoding.signed(np.int32, False, bits).encode(frames)
            clipped, frames = clipped + over, frames << (32 - bits)
        elif subtype not in ("FLOAT", "DOUBLE"):
            clipped, frames = clipped + int((np.abs(frames) > 1).sum()), frames.clip(-1, 1)
        # libsndfile's Vorbis encoder puts a whole block on the stack.
        for first in range(0, len(frames), BLOCK // 8):
            call(sound.write, frames[first : first + BLOCK // 8])

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        # Ctrl-C is raised in the main thread, where it would be lost inside a callback and cut the file.
        try:
            return thread.submit(function, *arguments).result()
        finally:
            checked.check()

    with path.open("w+b") as file, ThreadPoolExecutor(1) as thread:
        checked = _CheckedFile(file)
        try:
            sound = call(soundfile.SoundFile, checked, "w", rate, channels, subtype, None, container)
            try:
                for key, value in like.metadata.get("tags", {}).items():
                    # Not every format has every tag.
                    with contextlib.suppress(soundfile.SoundFileError):
                        setattr(sound, key, value)
                yield write
            finally:
                call(sound.close)
        except soundfile.SoundFileError as error:
            raise ValueError(
                f"cannot write {channels} channels at {rate} Hz as {name.upper()}: {reason_of(error)}"
            ) from None
    if container in ("WAV", "RF64") and subtype in ("FLOAT", "DOUBLE"):
        chunks.complete_float_header(path)
    if clipped:
        like.notes.append(f"{clipped} values did not fit the output's format and were clipped; write .wav to keep them")


def _encoding(name: str, like: Recording, channels: int) -> tuple[str, str]:
    container = _LOSSY[name][0] if name in _LOSSY else name.upper()
    if container not in soundfile.available_formats():
        raise ValueError(f"the libsndfile on this machine cannot write {name.upper()}; write .wav or .flac instead")
    if name in _LOSSY:
        return _LOSSY[name]
    is_huge = like.samples is None or like.samples * channels * (8 if like.is_double else 4) > _RIFF_LIMIT
    container = "RF64" if container == "WAV" and is_huge else container
    wanted = ("DOUBLE",) * like.is_double + _SUBTYPES
    fitting = (each for each in wanted if soundfile.check_format(container, each))
    return container, next(fitting, soundfile.default_subtype(container))
