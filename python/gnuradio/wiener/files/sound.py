"""WAV and the other formats that libsndfile knows. Integers are read as fractions of full scale."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from .._types import Array
from . import riff
from .recording import BLOCK, Recording, numbered

_RIFF_LIMIT = 2**32 - 2**16
# The first that a format can hold is used.
_SUBTYPES = ("FLOAT", "PCM_24", "PCM_16")
_LOSSY = {"ogg": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS"), "mp3": ("MP3", "MPEG_LAYER_III")}


def read_sound(path: Path, name: str) -> Recording:
    try:
        with soundfile.SoundFile(path) as sound:
            rate, channels, count, subtype = sound.samplerate, sound.channels, sound.frames, sound.subtype
            tags, log = sound.copy_metadata(), sound.extra_info
    except soundfile.SoundFileError as error:
        raise ValueError(
            f"it is not a {name.upper()} file that can be read: {getattr(error, 'error_string', error)}"
        ) from None
    cut_short = re.search(r"^data : \d+ \(should be", log, re.MULTILINE)
    notes = ["the header does not match the length of the file; what is there is read"] if cut_short else []
    body = riff.true_body(path) if soundfile.check_format("RAW", subtype) else None

    @contextlib.contextmanager
    def opened() -> Iterator[soundfile.SoundFile]:
        if body is None:
            with soundfile.SoundFile(path) as sound:
                yield sound
            return
        with path.open("rb") as file:
            window = riff.Window(file, body.offset, body.size)
            with soundfile.SoundFile(window, "r", rate, channels, subtype, body.endian, "RAW") as sound:
                yield sound

    def blocks() -> Iterator[Array]:
        with opened() as sound:
            while len(block := sound.read(BLOCK, always_2d=True)):
                yield block.T

    if body is not None:
        with opened() as sound:
            notes = [f"the header says {count} samples, but the file holds {sound.frames}, which are all read"]
            count = sound.frames
    is_double = subtype in ("DOUBLE", "PCM_32")
    return Recording(name, numbered(channels), False, count, blocks, float(rate), is_double, notes, {"tags": tags})


@contextlib.contextmanager
def write_sound(path: Path, name: str, like: Recording) -> Iterator[Callable[[Array], None]]:
    """In floating point where the format has it, since that cannot clip. A complex channel becomes two, I and Q."""
    rate, channels = like.samp_rate or 0, len(like.channels) * (1 + like.is_complex)
    if abs(rate - round(rate)) > 1e-6 * rate or not 1 <= rate < 2**31:
        raise ValueError(
            f"{name.upper()} holds only whole rates from 1 Hz up, not {rate:g} Hz; write SigMF or text instead"
        )
    container, subtype = _encoding(name, like, channels)
    clipped = 0

    def write(rows: Array) -> None:
        nonlocal clipped
        frames = np.ascontiguousarray(rows.T).view(rows.real.dtype)
        if subtype not in ("FLOAT", "DOUBLE"):
            clipped, frames = clipped + int((np.abs(frames) > 1).sum()), frames.clip(-1, 1)
        # libsndfile's Vorbis encoder puts a whole block on the stack.
        for first in range(0, len(frames), BLOCK // 4):
            sound.write(frames[first : first + BLOCK // 4])

    try:
        sound = soundfile.SoundFile(path, "w", round(rate), channels, subtype, format=container)
    except soundfile.SoundFileError as error:
        reason = getattr(error, "error_string", error)
        raise ValueError(f"cannot write {channels} channels at {rate:g} Hz as {name.upper()}: {reason}") from None
    try:
        with sound:
            for key, value in like.metadata.get("tags", {}).items():
                # Not every format has every tag.
                with contextlib.suppress(soundfile.SoundFileError):
                    setattr(sound, key, value)
            yield write
    except (soundfile.SoundFileError, AssertionError) as error:
        # soundfile reports a short write with a bare assertion.
        raise OSError(f"cannot write the {name.upper()} file; is the disk full? {error}") from None
    if container in ("WAV", "RF64"):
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
