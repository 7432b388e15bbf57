"""The inputs of a job that takes several channels, from IN and from more files beside it."""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import _checks
from .._types import Array
from ..files.recording import Recording, Write
from .inputs import open_input, refuse_all_channels


@contextlib.contextmanager
def open_inputs(args: argparse.Namespace) -> Iterator[Recording]:
    """IN and the other files, as one recording."""
    refuse_all_channels(args, "several channels make one output")
    if [args.input, *args.other_files].count("-") > 1:
        raise ValueError("only one of the inputs can be standard input")
    with contextlib.ExitStack() as stack:
        # A job within one file of two channels needs both, so they cannot be I and Q.
        recording = stack.enter_context(open_input(args, may_be_iq=bool(args.other_files)))
        for path in args.other_files:
            recording = _side_by_side(recording, stack.enter_context(open_input(args, path)), path)
        yield recording


def chosen_inputs(args: argparse.Namespace, recording: Recording, leave_out: int | None = None) -> list[int]:
    """--channel comes first. Then come those of --input, or else all other measurements in the file's order."""
    first = [] if args.channel is None else [recording.channel_index(args.channel)]
    named = first + [recording.channel_index(name) for name in args.others]
    if len(set(named)) < len(named):
        raise ValueError("a channel is chosen twice")
    if args.others:
        return named
    rest = range(recording.default_channel, len(recording.channels))
    return first + [i for i in rest if i != leave_out and i not in first]


def _side_by_side(first: Recording, second: Recording, path: str) -> Recording:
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
        raise ValueError(f"IN and {path} must both be real or both be complex; --iq joins pairs of channels")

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

    def rewrite(target: Path, indices: list[int], notes: list[str]) -> contextlib.AbstractContextManager[Write]:
        assert first.rewrite
        if max(indices) >= len(first.channels):
            raise ValueError(f"--preserve writes IN back, but the channel to replace is in {path}")
        return first.rewrite(target, indices, notes)

    return replace(
        first,
        channels=channels,
        blocks=blocks,
        notes=notes,
        samp_rate=first.samp_rate or second.samp_rate,
        rewrite=first.rewrite and rewrite,
    )
