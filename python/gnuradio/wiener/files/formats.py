"""Opening a recording of any format, for reading or for writing."""

import contextlib
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._types import Array
from . import meta_sink, npy, raw, recognising, sdriq
from .atomic import atomic, named_errors, temporary_files_for
from .recording import Recording, Write
from .text import cells
from .text.recordings import read_text as _read_text
from .text.writing import write_text

# The formats of libsndfile.
_USUAL_SOUNDS = ("wav", "flac", "aiff", "au", "caf", "w64", "rf64", "ogg", "opus", "mp3")
_SOUNDS = (*_USUAL_SOUNDS, "voc", "ircam", "nist", "paf", "avr", "htk")
NAMES = ("npy", "sigmf", "text", "wrapped", "xlsx", "sdriq", *_SOUNDS, *raw.ENCODINGS)
_SUFFIXES = {name: name for name in NAMES} | {"fc32": "cf32", "cfile": "cf32", "c64": "cf32", "sc16": "cs16"}
_SUFFIXES |= dict.fromkeys(("sigmf-meta", "sigmf-data"), "sigmf") | dict.fromkeys(("csv", "tsv", "txt"), "text")
_SUFFIXES |= {"aif": "aiff", "snd": "au", "oga": "ogg", "sph": "nist"}
# Universal Radio Hacker counts the bits of I and Q together.
_SUFFIXES |= {"complex": "cf32", "complex16s": "cs8", "complex16u": "cu8", "complex32s": "cs16"}
# These promise no format.
_PLAIN_SUFFIXES = ("", ".dat", ".bin", ".raw", ".iq", ".out", ".data", ".tmp")
_MAGIC = {b"\x93NUM": "npy", b"fLaC": "flac", b"FORM": "aiff", b"OggS": "ogg", b"caff": "caf", b".snd": "au"}
_MAGIC |= {b"PK\3\4": "xlsx"} | dict.fromkeys((b"RIFF", b"RIFX", b"RF64", b"riff"), "wav")
# Bytes by which a format is recognised.
_HEAD_BYTES = 2**12
# The fraction of control characters that text may have. Binary samples have far more.
_MAX_UNPRINTABLE = 0.005


def format_of(path: str) -> str | None:
    return _SUFFIXES.get(Path(path).suffix[1:].lower())


def output_format(path: str, source: str, like: Recording) -> str:
    """By the suffix, or else that of the recording, which was read from `source`."""
    if name := format_of(path):
        return name
    suffix = Path(path).suffix.lower()
    if suffix not in (*_PLAIN_SUFFIXES, Path(source).suffix.lower()):
        raise ValueError(
            f"cannot write {suffix} files; use .wav, .flac, .npy, .csv, .sigmf-meta or a raw suffix, "
            "or pass --output-format"
        )
    # SigMF is a pair of files, which neither a pipe nor a name with another suffix can be.
    return "c" * like.is_complex + "f32" if like.format in ("sigmf", "meta") else like.format


@contextlib.contextmanager
def open_recording(
    path: str,
    name: str | None = None,
    decimal: str | None = None,
    *,
    order: str | None = None,
    has_rate: bool = False,
    is_read_twice: bool = False,
    is_strict: bool = False,
) -> Iterator[Recording]:
    """`path` may be a pipe, or "-" for standard input. `name` overrides the format that the suffix implies.

    If the user `has_rate`, none is taken from the file's name. `order` is that of its dates. If it
    `is_strict`, text among a table's rows is an error.
    """
    name = name or format_of(path) or ("cf32" if recognising.is_from_gqrx(path) else None)
    read_text = partial(_read_text, decimal=decimal, order=order, is_strict=is_strict)
    with contextlib.ExitStack() as stack:
        try:
            if not name and Path(path).suffix.lower() == ".aac":
                # Its first bytes could be any samples.
                raise ValueError(recognising.media_refusal("AAC"))
            with temporary_files_for(path):
                recording = _read(path, name, read_text, stack, is_read_twice=is_read_twice)
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from None
        if recording.format in raw.ENCODINGS and not has_rate and (rate := recognising.rate_in(Path(path).stem)):
            recording.samp_rate = rate
            recording.notes.append(
                f"the sample rate, {rate:.9g} Hz, is taken from the file's name; --rate overrides it"
            )
        yield recording


def _read(
    path: str,
    name: str | None,
    read_text: Callable[..., Recording],
    stack: contextlib.ExitStack,
    *,
    is_read_twice: bool,
) -> Recording:
    if path != "-" and stat.S_ISREG(os.stat(path).st_mode):
        return _read_file(Path(path), name, read_text)
    stream: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
    if name in raw.ENCODINGS and not is_read_twice and not meta_sink.is_header(stream.peek(_HEAD_BYTES)):
        return raw.read_raw_stream(stream, str(name))
    return _read_file(_spool(stream, name, stack), name, read_text)


def _spool(stream: BinaryIO, name: str | None, stack: contextlib.ExitStack) -> Path:
    """For a pipe that must be read out of order, or twice."""
    spool = Path(stack.enter_context(tempfile.TemporaryDirectory()), "spool.sigmf" if name == "sigmf" else "spool")
    with spool.open("wb") as file:
        file.write(head := stream.read(_HEAD_BYTES))
        # An endless pipe that cannot be read must be refused now.
        _identify(head, name)
        shutil.copyfileobj(stream, file)
    return spool


def _read_file(path: Path, name: str | None, read_text: Callable[..., Recording]) -> Recording:
    with path.open("rb") as file:
        name = "meta" if meta_sink.detached_header(path) else _identify(file.read(_HEAD_BYTES), name)
    # Each library loads only for its own format.
    if name in _SOUNDS:
        from .sound import read_sound

        return read_sound(path, name)
    if name == "xlsx":
        from .workbook.reading import read_workbook

        return read_workbook(path, read_text)
    if name == "sigmf":
        from .sigmf_format import read_sigmf

        return read_sigmf(path)
    if name in ("text", "wrapped"):
        return read_text(path, is_wrapped=name == "wrapped")
    if name == "sdriq":
        return sdriq.read_sdriq(path)
    if name in raw.ENCODINGS:
        return raw.read_raw(path, name, path.stat().st_size)
    return npy.read_npy(path) if name == "npy" else meta_sink.read_meta(path)


def _identify(head: bytes, name: str | None) -> str:
    if meta_sink.is_header(head):
        return "meta"
    recognising.refuse_foreign(head)
    if name or head[:4] in _MAGIC:
        return name or _MAGIC[head[:4]]
    if sdriq.is_header(head):
        return "sdriq"
    # A serial port that is opened before its device may give a run of NULs between two lines.
    decoded = re.sub(r"(?<=\n)\0+(?=\w)", "", head.decode(cells.encoding_of(head), errors="ignore"))
    unprintable = sum(not (each.isprintable() or each.isspace()) for each in decoded)
    if "\n" in decoded.replace("\r", "\n") and unprintable <= _MAX_UNPRINTABLE * len(decoded):
        return "text"
    raise ValueError(f"its format is not clear from its name or contents; pass --format with one of {', '.join(NAMES)}")


def files_of(path: str, name: str | None) -> list[Path]:
    """All the files that make up the recording at `path`."""
    if path == "-":
        return []
    if (name or format_of(path)) == "sigmf":
        return [Path(path), *(Path(path).with_suffix(suffix) for suffix in (".sigmf-meta", ".sigmf-data"))]
    return [Path(path)]


@contextlib.contextmanager
def create_recording(path: str, name: str, like: Recording) -> Iterator[Write]:
    """Write the channels of `like`, with its rate, type and metadata, atomically. Clipping is added to its notes."""
    if name in raw.ENCODINGS and raw.ENCODINGS[name].is_complex != like.is_complex:
        fitting = "cf32" if like.is_complex else "f32"
        raise ValueError(f"cannot write a {'complex' if like.is_complex else 'real'} stream as {name}; try {fitting}")
    encoding = raw.ENCODINGS.get(name) or raw.ENCODINGS["c" * like.is_complex + ("f64" if like.is_double else "f32")]
    with contextlib.ExitStack() as stack:
        if name == "sigmf":
            from .sigmf_format import describe

            meta, path = _begin_sigmf(path, stack)
            meta.write_text(describe(like, encoding), encoding="utf-8")
        target = _begin(path, stack, is_streamed=name not in ("npy", "xlsx", *_SOUNDS))
        if name in _SOUNDS:
            from .sound_writing import write_sound

            write = stack.enter_context(write_sound(target, name, like))
        elif name == "xlsx":
            from .workbook.writing import write_workbook

            write = stack.enter_context(write_workbook(target, like))
        elif name in ("text", "wrapped"):
            write = stack.enter_context(write_text(target, like, "\t" if path.endswith(".tsv") else ","))
        elif name == "sdriq":
            write = stack.enter_context(_write_binary(target, sdriq.OUTPUT_ENCODING, like, sdriq.header(like)))
        elif name == "npy":
            write = stack.enter_context(_write_npy(target, encoding, like))
        else:
            write = stack.enter_context(_write_binary(target, encoding, like))
        yield _naming(path, write)


@contextlib.contextmanager
def preserve_recording(path: str, source: Recording, indices: list[int], notes: list[str]) -> Iterator[Write]:
    """Write `source` again, atomically, with new samples for those channels."""
    if source.rewrite is None:
        raise ValueError("--preserve cannot write an archive or a detached header back; unpack it, or leave that out")
    if format_of(path) not in (None, source.format) and source.format != "meta":
        raise ValueError(f"--preserve writes the input's own format, {source.format}, which {path} is not named as")
    with contextlib.ExitStack() as stack:
        if source.format == "sigmf":
            meta, path = _begin_sigmf(path, stack)
        target = _begin(path, stack, is_streamed=False)
        with source.rewrite(target, indices, notes) as write:
            yield _naming(path, write)
        if source.format == "sigmf":
            from .sigmf_format import redescribe

            meta.write_text(redescribe(source, Path(path).name, target), encoding="utf-8")


def _naming(path: str, write: Write) -> Write:
    """With two outputs open, an error must be named where it arises, before it unwinds through the other."""

    def named_write(rows: Array) -> None:
        with named_errors(path):
            write(np.atleast_2d(rows))

    return named_write


def _begin_sigmf(path: str, stack: contextlib.ExitStack) -> tuple[Path, str]:
    """Returns a path to write the metadata to, and the name of the file of samples."""
    if Path(path).suffix not in (".sigmf-meta", ".sigmf-data"):
        raise ValueError(f"SigMF is written as a pair of files, so {path} must end in .sigmf-meta or .sigmf-data")
    _, meta, data = files_of(path, "sigmf")
    return stack.enter_context(atomic(meta)), str(data)


def _begin(path: str, stack: contextlib.ExitStack, *, is_streamed: bool) -> Any:
    """A path to write to. What `is_streamed` is only ever opened, and may go straight to a pipe."""
    stack.enter_context(named_errors(path))
    target = _StandardOutput() if path == "-" else stack.enter_context(atomic(path))
    return (
        target
        if is_streamed or (isinstance(target, Path) and target.is_file())
        else stack.enter_context(_spooled(target))
    )


class _StandardOutput:
    """Opens as a path does, since Windows has none for it."""

    def open(self, mode: str, **options: Any) -> Any:
        return open(1, mode, closefd=False, **options)


@contextlib.contextmanager
def _spooled(pipe: Any) -> Iterator[Path]:
    """For a format whose header can be written only at the end."""
    with tempfile.TemporaryDirectory() as folder:
        yield (spool := Path(folder, "spool"))
        with spool.open("rb") as file, pipe.open("wb") as stream:
            shutil.copyfileobj(file, stream)


@contextlib.contextmanager
def _write_npy(path: Path, encoding: raw.Encoding, like: Recording) -> Iterator[Write]:
    channels = len(like.channels)
    with _write_binary(path, encoding, like, header := npy.header(encoding, 0, channels)) as write:
        yield write
    count = (path.stat().st_size - len(header)) // (channels * encoding.size)
    with path.open("r+b") as file:
        file.write(npy.header(encoding, count, channels))


@contextlib.contextmanager
def _write_binary(path: Path, encoding: raw.Encoding, like: Recording, header: bytes = b"") -> Iterator[Write]:
    clipped = 0
    with path.open("wb") as file:

        def write(block: Array) -> None:
            nonlocal clipped
            data, over = encoding.encode(block.T.ravel())
            file.write(data.data)
            file.flush()
            clipped += over

        file.write(header)
        yield write
    if clipped:
        like.notes.append(f"{clipped} values did not fit the output's format and were clipped; write .npy to keep them")
