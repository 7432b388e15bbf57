"""WAV and the other formats that libsndfile knows. Integers are read as fractions of full scale."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from .._types import Array
from . import recognising, riff
from .patching import Body
from .raw import Encoding
from .recording import BLOCK, Recording, Write, numbered

_RIFF_LIMIT = 2**32 - 2**16
# The first that a format can hold is used.
_SUBTYPES = ("FLOAT", "PCM_24", "PCM_16")
_PARTS = {"PCM_U8": "u1", "PCM_16": "<i2", "PCM_24": "<i4", "PCM_32": "<i4", "FLOAT": "<f4", "DOUBLE": "<f8"}
# Receivers put their tuning and their time stamps in these.
_RADIO_CHUNKS = {b"auxi", b"kiwi", b"rcvr"}
# The length that libsndfile gives a stream which has none.
_UNKNOWN = 2**63 - 1
_LOSSY = {"ogg": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS"), "mp3": ("MP3", "MPEG_LAYER_III")}


def read_sound(path: Path, name: str) -> Recording:
    contents = riff.contents_of(path)
    try:
        with _header_of(path, contents) as sound:
            rate, channels, count, subtype = sound.samplerate, sound.channels, sound.frames, sound.subtype
            tags, log, container = sound.copy_metadata(), sound.extra_info, sound.format
    except soundfile.SoundFileError as error:
        raise ValueError(f"it is not a {name.upper()} file that can be read: {_reason(error)}") from None
    cut_short = re.search(r"^data : \d+ \(should be", log, re.MULTILINE)
    notes = ["the header does not match the length of the file; what is there is read"] if cut_short else []
    body = contents if contents and not contents.is_plain and soundfile.check_format("RAW", subtype) else None

    @contextlib.contextmanager
    def opened() -> Iterator[soundfile.SoundFile]:
        if body is None:
            with (_Unmeasured if count == _UNKNOWN else soundfile.SoundFile)(path) as sound:
                yield sound
            return
        with path.open("rb") as file:
            window = riff.Window(file, body.stretches)
            with soundfile.SoundFile(window, "r", rate, channels, subtype, body.endian, "RAW") as sound:
                yield sound

    def blocks() -> Iterator[Array]:
        done = 0
        try:
            with opened() as sound:
                while len(block := sound.read(BLOCK, always_2d=True)):
                    yield block.T
                    done += len(block)
        except soundfile.SoundFileError as error:
            cure = "; ffmpeg -i IN OUT.wav saves what it can"
            raise ValueError(
                f"the {name.upper()} input is damaged after sample {done}: {_reason(error)}{cure}"
            ) from None

    samples = sum(block.shape[1] for block in blocks()) if count == _UNKNOWN else count
    if body is not None:
        with opened() as sound:
            samples = sound.frames
        if len(body.stretches) == 1:
            notes = [f"the header says {count} samples, but the file holds {samples}, which are all read"]
    is_double, others = subtype in ("DOUBLE", "PCM_32"), contents.others if contents else set()
    recording = Recording(
        name, numbered(channels), False, samples, blocks, float(rate), is_double, notes, {"tags": tags}
    )
    recording.is_iq = channels == 2 and bool(others & _RADIO_CHUNKS or recognising.says_iq(path.stem))
    recording.extras = "the chunks " * bool(others) + ", ".join(sorted(each.decode().strip() for each in others))
    if contents and contents.endian == "LITTLE" and subtype in _PARTS:
        encoding, width = Encoding.normalised(_PARTS[subtype], False, has_zero=True), 3 * (subtype == "PCM_24")
        recording.rewrite = Body(path, contents.stretches, encoding, channels, width=width).rewrite
    else:
        recording.rewrite = partial(_encode_again, recording, (container, subtype))
    return recording


class _Unmeasured(soundfile.SoundFile):
    """A stream that was recorded without its length. soundfile would seek after each read, which fails at the end."""

    def seekable(self) -> bool:
        return False


@contextlib.contextmanager
def _header_of(path: Path, contents: riff.Contents | None) -> Iterator[soundfile.SoundFile]:
    with path.open("rb") as file:
        # libsndfile refuses a second chunk of samples, so it is shown only the first.
        first = riff.Window(file, [(0, sum(contents.stretches[0]))]) if contents and contents.stretches[1:] else None
        with soundfile.SoundFile(first or path) as sound:
            yield sound


def _reason(error: Exception) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(".")


@contextlib.contextmanager
def _encode_again(
    source: Recording, kind: tuple[str, str], target: Path, indices: list[int], notes: list[str]
) -> Iterator[Write]:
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
    rate, channels = like.samp_rate or 0, len(like.channels) * (1 + like.is_complex)
    if abs(rate - round(rate)) > 1e-6 * rate or not 1 <= rate < 2**31:
        raise ValueError(
            f"{name.upper()} holds only whole rates from 1 Hz up, not {rate:g} Hz; write SigMF or text instead"
        )
    container, subtype = kind or _encoding(name, like, channels)
    clipped = 0

    def write(rows: Array) -> None:
        nonlocal clipped
        frames = np.ascontiguousarray(rows.T).view(rows.real.dtype)
        if subtype not in ("FLOAT", "DOUBLE"):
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
            sound = call(soundfile.SoundFile, checked, "w", round(rate), channels, subtype, None, container)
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
                f"cannot write {channels} channels at {rate:g} Hz as {name.upper()}: {_reason(error)}"
            ) from None
    if container in ("WAV", "RF64") and subtype in ("FLOAT", "DOUBLE"):
        riff.complete_float_header(path)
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
