"""Opening a recording of any format, for reading or for writing."""

import contextlib
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from .._types import Array
from . import npy, raw
from .atomic import atomic
from .recording import Recording
from .text import cells
from .text import recordings as text

NAMES = ("npy", "wav", "sigmf", "text", *raw.ENCODINGS)
_SUFFIXES = {name: name for name in NAMES} | {"fc32": "cf32", "cfile": "cf32", "c64": "cf32", "sc16": "cs16"}
_SUFFIXES |= dict.fromkeys(("sigmf-meta", "sigmf-data"), "sigmf") | dict.fromkeys(("csv", "tsv", "txt"), "text")
_MAGIC = {b"\x93NUM": "npy", b"RIFF": "wav", b"RIFX": "wav", b"RF64": "wav", b"riff": "wav", b"fLaC": "wav"}

Write = Callable[[Array], None]


def format_of(path: str) -> str | None:
    return _SUFFIXES.get(Path(path).suffix[1:].lower())


@contextlib.contextmanager
def open_recording(path: str, name: str | None = None, decimal: str | None = None) -> Iterator[Recording]:
    """`path` may be a pipe, or "-" for standard input. `name` overrides the format that the suffix implies."""
    name = name or format_of(path)
    with contextlib.ExitStack() as stack:
        try:
            if path != "-" and stat.S_ISREG(os.stat(path).st_mode):
                recording = _read_file(Path(path), name, decimal)
            else:
                stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
                recording = _read_pipe(stream, name, decimal, stack)
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from None
        yield recording


def _read_pipe(stream: BinaryIO, name: str | None, decimal: str | None, stack: contextlib.ExitStack) -> Recording:
    if name in raw.ENCODINGS:
        return raw.read_raw_stream(stream, str(name))
    # The other formats must be read out of order, or twice.
    spool = stack.enter_context(tempfile.NamedTemporaryFile(suffix=".sigmf" if name == "sigmf" else ""))  # noqa: SIM115
    spool.write(head := stream.read(2**12))
    name = name or _sniff(head)
    shutil.copyfileobj(stream, spool)
    spool.flush()
    return _read_file(Path(spool.name), name, decimal)


def _read_file(path: Path, name: str | None, decimal: str | None) -> Recording:
    if name is None:
        with path.open("rb") as file:
            name = _sniff(file.read(2**12))
    # Each library loads only for its own format.
    if name == "wav":
        from .wav import read_wav

        return read_wav(path)
    if name == "sigmf":
        from .sigmf_format import read_sigmf

        return read_sigmf(path)
    if name == "npy":
        return npy.read_npy(path)
    return text.read_text(path, decimal) if name == "text" else raw.read_raw(path, name, path.stat().st_size)


def _sniff(head: bytes) -> str:
    if head[:4] in _MAGIC:
        return _MAGIC[head[:4]]
    decoded = head.decode(cells.encoding_of(head), errors="ignore")
    if "\n" in decoded.replace("\r", "\n") and all(each.isprintable() or each.isspace() for each in decoded):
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
    """Write one channel with the rate, type and metadata of `like`, atomically. Clipping is added to its notes."""
    if name in raw.ENCODINGS and raw.ENCODINGS[name].is_complex != like.is_complex:
        fitting = "cf32" if like.is_complex else "f32"
        raise ValueError(f"cannot write a {'complex' if like.is_complex else 'real'} stream as {name}; try {fitting}")
    encoding = raw.ENCODINGS.get(name) or raw.ENCODINGS["c" * like.is_complex + ("f64" if like.is_double else "f32")]
    with contextlib.ExitStack() as stack:
        if name == "sigmf":
            from .sigmf_format import describe

            if Path(path).suffix not in (".sigmf-meta", ".sigmf-data"):
                raise ValueError(
                    f"SigMF is written as a pair of files, so {path} must end in .sigmf-meta or .sigmf-data"
                )
            _, meta, data = files_of(path, name)
            stack.enter_context(atomic(meta)).write_text(describe(like, encoding), encoding="utf-8")
            path = str(data)
        target = stack.enter_context(atomic(path))
        if name in ("npy", "wav") and not target.is_file():
            target = stack.enter_context(_spooled(target))
        if name == "wav":
            from .wav import write_wav

            yield stack.enter_context(write_wav(target, like))
        elif name == "text":
            yield stack.enter_context(text.write_text(target, like, "\t" if path.endswith(".tsv") else ","))
        else:
            yield stack.enter_context(_write_binary(target, encoding, like.notes, with_header=name == "npy"))


@contextlib.contextmanager
def _spooled(pipe: Path) -> Iterator[Path]:
    """For a format whose header can be written only at the end."""
    with tempfile.NamedTemporaryFile() as spool:
        yield Path(spool.name)
        with pipe.open("wb") as stream:
            shutil.copyfileobj(spool, stream)


@contextlib.contextmanager
def _write_binary(path: Path, encoding: raw.Encoding, notes: list[str], *, with_header: bool) -> Iterator[Write]:
    count = clipped = 0
    with path.open("wb") as file:

        def write(block: Array) -> None:
            nonlocal count, clipped
            data, over = encoding.encode(block)
            file.write(data.data)
            file.flush()
            count, clipped = count + len(block), clipped + over

        if with_header:
            file.write(npy.header(encoding, 0))
        yield write
        if with_header:
            file.seek(0)
            file.write(npy.header(encoding, count))
    if clipped:
        notes.append(f"{clipped} values did not fit the output's format and were clipped; write .npy to keep them")
