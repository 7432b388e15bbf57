"""Turning the options that describe an input into a recording."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._types import Array
from ..files import formats
from ..files.recording import Recording, Write
from ..files.text.values import summarise

if TYPE_CHECKING:
    from ..files.responses import Response

ALL_CHANNELS = "all"
# A block of each is in memory at once. More than this is usually a table that lies on its side.
_MAX_CHANNELS = 512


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
def open_input(args: argparse.Namespace, path: str | None = None, *, may_be_iq: bool = True) -> Iterator[Recording]:
    """IN, or another file with the same options. A pair of channels that is plainly I and Q is joined if it may be."""
    rate = None if args.rate is None else _checks.number("--rate", args.rate, above=0)
    hints = {
        "order": args.dates,
        "has_rate": rate is not None,
        "is_read_twice": bool(args.offline or args.noise_span),
    }
    with formats.open_recording(
        path or args.input, checked_format("--format", args.format), args.decimal, **hints
    ) as recording:
        if rate and recording.samp_rate and not _checks.is_same_rate(rate, recording.samp_rate):
            recording.notes.append(f"--rate {rate:g} overrides the file's own {recording.samp_rate:g} Hz")
            recording.metadata.pop("times", None)
        recording.samp_rate = rate or recording.samp_rate
        is_iq = recording.is_iq and may_be_iq and args.channel in (None, ALL_CHANNELS)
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
    name = recording.channels[index]
    is_default = args.channel is None
    if count == 1 and is_default and not name.replace("+j", "").isdecimal() and not args.quiet:
        say(f"using the column {name!r}")
    # Even a quiet run says so if the first channel is passed over.
    elif count > 1 and (not args.quiet or (is_default and index)):
        advice = "; choose another with --channel, or every one with --channel all" if is_default else ""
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


def between(blocks: Iterator[Array], first: int, end: int) -> Iterator[Array]:
    """Their samples from number `first` up to, but without, number `end`."""
    for block in blocks:
        if first < min(block.shape[1], end):
            yield block[:, max(first, 0) : end]
        first -= block.shape[1]
        end -= block.shape[1]
        if end <= 0:
            return


def up_to_last_value(recording: Recording) -> Recording:
    """Without the rows at a table's end in which these channels are blank. Those are the future, and not data."""
    if recording.format not in ("text", "xlsx"):
        return recording
    count = int(summarise(recording.blocks(), len(recording.channels)).ends.max())

    def blocks() -> Iterator[Array]:
        return between(recording.blocks(), 0, count)

    metadata = dict(recording.metadata)
    if "following" in metadata:
        metadata["following"] = partial(metadata["following"], after=count)
    return replace(recording, samples=count, blocks=blocks, metadata=metadata)


def response_for(response: "Response", samp_rate: float) -> Any:
    """As a block takes it. What had to be assumed is said."""
    for note in response.notes_at(samp_rate):
        say(f"note: {note}")
    return response.values


def refuse_all_channels(args: argparse.Namespace, reason: str) -> None:
    if args.channel == ALL_CHANNELS:
        raise ValueError(f"--channel all cannot be used here, since {reason}")
