"""WAV and the other formats that libsndfile knows. Integers are read as fractions of full scale."""

import contextlib
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import soundfile

from .._types import Array
from . import chunks, recognising
from .recording import BLOCK, Recording, numbered
from .sound_rewriting import encode_again, encoder_for, patch
from .sound_writing import reason_of

# Receivers put their tuning and their time stamps in these.
_RADIO_CHUNKS = {b"auxi", b"kiwi", b"rcvr"}
# The length that libsndfile gives a stream which has none.
_UNKNOWN = 2**63 - 1


def read_sound(path: Path, name: str) -> Recording:
    contents = chunks.contents_of(path)
    try:
        with _header_of(path, contents) as sound:
            rate, channels, count, subtype = sound.samplerate, sound.channels, sound.frames, sound.subtype
            tags, log, container = sound.copy_metadata(), sound.extra_info, sound.format
            # It names a byte order only where that is not the container's own.
            endian = contents.endian if contents and sound.endian == "FILE" else sound.endian
    except soundfile.SoundFileError as error:
        raise ValueError(f"it cannot be read as {name.upper()}: {reason_of(error)}") from None
    cut_short = re.search(r"^ ?(data|SSND) : \d+ \(should be", log, re.MULTILINE)
    notes = ["the header does not match the length of the file; what is there is read"] if cut_short else []
    body = contents if contents and not contents.is_plain and soundfile.check_format("RAW", subtype) else None

    @contextlib.contextmanager
    def opened() -> Iterator[soundfile.SoundFile]:
        if body is None:
            with (_Unmeasured if count == _UNKNOWN else soundfile.SoundFile)(path) as sound:
                yield sound
            return
        with path.open("rb") as file:
            window = chunks.Window(file, body.stretches)
            with soundfile.SoundFile(window, "r", rate, channels, subtype, endian, "RAW") as sound:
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
                f"the {name.upper()} input is damaged after sample {done}: {reason_of(error)}{cure}"
            ) from None

    samples = sum(block.shape[1] for block in blocks()) if count == _UNKNOWN else count
    if body is not None:
        with opened() as sound:
            samples = sound.frames
        if len(body.stretches) == 1 and samples != count:
            notes = [f"the header says {count} samples, but the file holds {samples}, which are all read"]
    is_double, others = subtype in ("DOUBLE", "PCM_32"), contents.others if contents else set()
    recording = Recording(
        name, numbered(channels), False, samples, blocks, float(rate), is_double, notes, {"tags": tags}
    )
    recording.is_iq = channels == 2 and bool(others & _RADIO_CHUNKS or recognising.says_iq(path.stem))
    recording.extras = "the chunks " * bool(others) + ", ".join(sorted(each.decode().strip() for each in others))
    encoder = encoder_for(subtype, endian)
    # Patch only where our own walk of the chunks finds the very frames that libsndfile reads.
    if contents and encoder and sum(size for _, size in contents.stretches) // (channels * encoder.size) == samples:
        recording.rewrite = partial(patch, path, contents, encoder, channels)
    else:
        recording.rewrite = partial(encode_again, recording, (container, subtype))
    return recording


class _Unmeasured(soundfile.SoundFile):
    """A stream that was recorded without its length. soundfile would seek after each read, which fails at the end."""

    def seekable(self) -> bool:
        return False


@contextlib.contextmanager
def _header_of(path: Path, contents: chunks.Contents | None) -> Iterator[soundfile.SoundFile]:
    with path.open("rb") as file:
        # libsndfile refuses a second chunk of samples, so it is shown only the first.
        first = chunks.Window(file, [(0, sum(contents.stretches[0]))]) if contents and contents.stretches[1:] else None
        with soundfile.SoundFile(first or path) as sound:
            yield sound
