"""WAV in any encoding that libsndfile knows. Integers are read as fractions of full scale."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from .._types import Array
from .recording import BLOCK, Recording, numbered

_RIFF_LIMIT = 2**32 - 2**16


def read_wav(path: Path) -> Recording:
    try:
        with soundfile.SoundFile(path) as sound:
            rate, channels, count, subtype = sound.samplerate, sound.channels, sound.frames, sound.subtype
            tags, log = sound.copy_metadata(), sound.extra_info
    except soundfile.SoundFileError as error:
        raise ValueError(f"it is not a WAV file that can be read: {getattr(error, 'error_string', error)}") from None

    def blocks() -> Iterator[Array]:
        with soundfile.SoundFile(path) as sound:
            while len(block := sound.read(BLOCK, always_2d=True)):
                yield block.T

    cut_short = re.search(r"^data : \d+ \(should be", log, re.MULTILINE)
    notes = ["the header does not match the length of the file; what is there is read"] if cut_short else []
    is_double = subtype in ("DOUBLE", "PCM_32")
    return Recording("wav", numbered(channels), False, count, blocks, float(rate), is_double, notes, {"tags": tags})


@contextlib.contextmanager
def write_wav(path: Path, like: Recording) -> Iterator[Callable[[Array], None]]:
    """In floating point, which cannot clip. A complex stream becomes two channels, I and Q."""
    rate, channels = like.samp_rate or 0, 1 + like.is_complex
    if abs(rate - round(rate)) > 1e-6 * rate or not 1 <= rate < 2**31:
        raise ValueError(f"WAV holds only whole rates from 1 Hz up, not {rate:g} Hz; write SigMF or text instead")
    is_huge = like.samples is None or like.samples * channels * (8 if like.is_double else 4) > _RIFF_LIMIT
    subtype, container = "DOUBLE" if like.is_double else "FLOAT", "RF64" if is_huge else "WAV"
    try:
        with soundfile.SoundFile(path, "w", round(rate), channels, subtype, format=container) as sound:
            for key, value in like.metadata.get("tags", {}).items():
                setattr(sound, key, value)
            yield lambda block: sound.write(np.column_stack([block.real, block.imag][:channels]))
    except (soundfile.SoundFileError, AssertionError) as error:
        # soundfile reports a short write with a bare assertion.
        raise OSError(f"cannot write the WAV file; is the disk full? {error}") from None
