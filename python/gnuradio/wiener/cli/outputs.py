"""Opening a job's outputs, and guarding its inputs from them."""

import argparse
import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..files import formats
from ..files.raw import ENCODINGS
from ..files.recording import Recording, Write
from .inputs import checked_format, say, select


@contextlib.contextmanager
def open_outputs(
    args: argparse.Namespace, whole: Recording, indices: list[int], is_double: bool, *, uses_all: bool
) -> Iterator[tuple[Write, Write | None]]:
    """OUT, and the file for what is removed if there is one, for those channels of the input.

    A job that `uses_all` the channels, if only as witnesses, is not said to leave any out.
    """
    like = replace(select(whole, indices), is_double=is_double, notes=[])
    with contextlib.ExitStack() as stack:
        if args.preserve and args.output_format:
            raise ValueError("--preserve writes the input's own format, so it cannot be used with --output-format")
        if args.preserve and whole.format not in ENCODINGS:
            write = stack.enter_context(formats.preserve_recording(args.output, whole, indices, like.notes))
        else:
            write = stack.enter_context(
                create_output(args, args.output, whole.format if args.preserve else args.output_format, like)
            )
        write_removed = None
        if args.removed:
            write_removed = stack.enter_context(create_output(args, args.removed, None, replace(like, notes=[])))
        yield write, write_removed
    for note in like.notes:
        say(f"warning: {note}")
    left_out = [] if uses_all else ["the other channels"]
    if whole.extras:
        left_out.append(whole.extras)
    if left_out and whole.rewrite and not (args.preserve or args.quiet):
        say(f"note: the output leaves out {' and '.join(left_out)}; --preserve writes the input back with them")


def guard(args: argparse.Namespace, recording: Recording, more_inputs: list[str], outputs: list[str]) -> None:
    """Refuse a run in which one of the files that it writes is also one that it reads, or is written twice."""
    inputs = formats.files_of(args.input, args.format) + [
        file for path in more_inputs for file in formats.files_of(path, None)
    ]
    inputs += [recording.metadata["data_file"]] if "data_file" in recording.metadata else []
    written = [file for path in outputs for file in dict.fromkeys(formats.files_of(path, args.output_format))]
    if args.removed == "-":
        raise ValueError("--removed must name a file")
    if args.removed:
        written += dict.fromkeys(formats.files_of(args.removed, None))
    written += [Path(args.report)] if args.report else []
    refuse_overlap(inputs, written)
    for output in written if args.input == "-" else ():
        if output.is_file() and os.path.samestat(output.stat(), os.fstat(0)):
            raise ValueError(f"{output} would overwrite the input, which comes from it; choose another name")


def create_output(
    args: argparse.Namespace, output: str, named: str | None, like: Recording
) -> contextlib.AbstractContextManager[Write]:
    name = checked_format("--output-format", named) or formats.output_format(output, args.input, like)
    return formats.create_recording(output, name, like)


def refuse_overlap(inputs: list[Path], outputs: list[Path]) -> None:
    """No output may replace an input, or another output, under any of its names."""
    for i, output in enumerate(outputs):
        for kind, others in (("input", inputs), ("output", outputs[:i])):
            for other in others:
                if _is_same_file(output, other):
                    raise ValueError(f"{output} would overwrite the {kind} {other}; choose another name")


def _is_same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)
