"""Turning the options that describe an input into a recording."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .. import _checks
from .._types import Array
from ..files import formats
from ..files.recording import Recording, Write
from ..files.text.values import summarise

ALL_CHANNELS = "all"
# Each has a temporary file, and all are open at the end. macOS allows a process 256 open files.
_MAX_CHANNELS = 200


def say(text: str) -> None:
    """To standard error, since standard output may carry samples. A file's text cannot steer the terminal."""
    print(printable(text), file=sys.stderr)


def printable(text: str) -> str:
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def checked_format(option: str, name: str | None) -> str | None:
    name = {"csv": "text"}.get(name or "", name)
    if name is not None and name not in formats.NAMES:
        raise ValueError(f"{option} must be one of {', '.join(formats.NAMES)}, got {name!r}")
    return name


@contextlib.contextmanager
def open_input(args: argparse.Namespace, path: str | None = None) -> Iterator[Recording]:
    rate = None if args.rate is None else _checks.number("--rate", args.rate, above=0)
    hints = {
        "order": args.dates,
        "has_rate": rate is not None,
        "is_read_twice": any(getattr(args, name, None) for name in ("offline", "noise_span")),
    }
    with formats.open_recording(
        path or args.input, checked_format("--format", args.format), args.decimal, **hints
    ) as recording:
        if rate and recording.samp_rate and not _checks.is_same_rate(rate, recording.samp_rate):
            recording.notes.append(f"--rate {rate:g} overrides the file's own {recording.samp_rate:g} Hz")
            recording.metadata.pop("times", None)
        recording.samp_rate = rate or recording.samp_rate
        # To cancel within one file takes two channels.
        is_iq = recording.is_iq and args.channel in (None, ALL_CHANNELS) and getattr(args, "witness_file", None) != []
        if is_iq and not args.iq:
            recording.notes.append(
                "by its name or its chunks it is IQ, and is read as complex; --channel 0 picks I alone"
            )
        yield _as_iq(recording) if (args.iq or is_iq) and not recording.is_complex else recording


def _as_iq(recording: Recording) -> Recording:
    names = recording.channels
    if len(names) % 2:
        raise ValueError(f"--iq needs channels in pairs, but there are {len(names)}")
    joined = [f"{real}+j{imag}" for real, imag in zip(names[::2], names[1::2], strict=True)]

    def blocks() -> Iterator[Array]:
        return (block[::2] + 1j * block[1::2] for block in recording.blocks())

    @contextlib.contextmanager
    def rewrite(target: Path, indices: list[int], notes: list[str]) -> Iterator[Write]:
        assert recording.rewrite
        with recording.rewrite(target, [2 * index + part for index in indices for part in (0, 1)], notes) as write:
            yield lambda rows: write(np.stack([rows.real, rows.imag], axis=1).reshape(2 * len(rows), -1))

    return replace(
        recording,
        channels=joined,
        is_complex=True,
        blocks=blocks,
        rewrite=recording.rewrite and rewrite,
        default_channel=recording.default_channel // 2,
    )


def chosen_channels(args: argparse.Namespace, recording: Recording) -> list[int]:
    count = len(recording.channels)
    if args.channel == ALL_CHANNELS:
        if count > _MAX_CHANNELS:
            raise ValueError(f"--channel all takes at most {_MAX_CHANNELS} channels, but there are {count}")
        return list(range(count))
    index = recording.default_channel if args.channel is None else recording.channel_index(args.channel)
    name, is_ours = recording.channels[index], args.channel is None
    if count == 1 and is_ours and not name.replace("+j", "").isdecimal() and not args.quiet:
        say(f"using the column {name!r}")
    # Even a quiet run says so if the first channel is passed over.
    elif count > 1 and (not args.quiet or (is_ours and index)):
        advice = "; choose another with --channel, or every one with --channel all" * is_ours
        say(f"using channel {name!r} of {count}{advice}")
    return [index]


def select(recording: Recording, indices: list[int]) -> Recording:
    if indices == list(range(len(recording.channels))):
        return replace(recording)
    return replace(
        recording,
        channels=[recording.channels[i] for i in indices],
        blocks=lambda: (block[indices] for block in recording.blocks()),
        default_channel=0,
    )


def up_to_last_value(recording: Recording) -> Recording:
    """Without the rows at a table's end in which these channels are blank. Those are the future, and not data."""
    if recording.format not in ("text", "xlsx"):
        return recording
    count = int(summarise(recording.blocks(), len(recording.channels)).ends.max())

    def blocks() -> Iterator[Array]:
        left = count
        for block in recording.blocks():
            if left > 0:
                yield block[:, :left]
            left -= block.shape[1]

    metadata = dict(recording.metadata)
    if "following" in metadata:
        metadata["following"] = partial(metadata["following"], after=count)
    return replace(recording, samples=count, blocks=blocks, metadata=metadata)


def side_by_side(first: Recording, second: Recording, path: str) -> Recording:
    """The channels of both, which must match in length, rate and type."""
    if None not in (first.samples, second.samples) and first.samples != second.samples:
        raise ValueError(
            f"the inputs must be equally long, but IN has {first.samples} samples and {path} {second.samples}"
        )
    if first.samp_rate and second.samp_rate and not _checks.is_same_rate(first.samp_rate, second.samp_rate):
        raise ValueError(
            f"the inputs must have one rate, but IN has {first.samp_rate:g} Hz and {path} {second.samp_rate:g}"
        )
    if first.is_complex != second.is_complex:
        raise ValueError(f"IN and {path} must both be real or both be complex")

    def blocks() -> Iterator[Array]:
        others, waiting = second.blocks(), np.zeros((len(second.channels), 0))
        for block in first.blocks():
            while waiting.shape[1] < block.shape[1]:
                if (more := next(others, None)) is None:
                    raise ValueError(f"the inputs must be equally long, but {path} ends before IN")
                waiting = np.concatenate([waiting, more], axis=1)
            yield np.concatenate([block, waiting[:, : block.shape[1]]])
            waiting = waiting[:, block.shape[1] :]
        if waiting.size or next(others, None) is not None:
            raise ValueError(f"the inputs must be equally long, but IN ends before {path}")

    channels = first.channels + [f"{path}:{name}" for name in second.channels]
    notes = first.notes + [f"{path}: {note}" for note in second.notes]
    return replace(first, channels=channels, blocks=blocks, notes=notes, samp_rate=first.samp_rate or second.samp_rate)
