"""--channel all: each channel is a job of its own, on a core of its own. They meet in temporary files."""

import argparse
import contextlib
import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .._types import Array
from ..files import formats
from ..files.atomic import temporary_files_for
from ..files.raw import ENCODINGS, read_raw
from ..files.recording import Recording
from ..runtime.workers import in_workers
from .inputs import say, select
from .outputs import open_outputs
from .runner import NothingDone, check_start

# From the options, and a recording of one channel, whose place in the input is given too.
Job = Callable[[argparse.Namespace, Recording, int], None]


def run_each(args: argparse.Namespace, whole: Recording, indices: list[int], job: Job) -> None:
    if len(indices) == 1:
        job(args, whole, indices[0])
        return
    check_start(args, whole)
    recording, kind = select(whole, indices), "c" * whole.is_complex + "f64"
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with temporary_files_for(args.output):
            _split(recording, folder, kind)

        def work(n: int) -> tuple[str, str, bool]:
            own = replace(_read(folder / f"in{n}", kind), samp_rate=whole.samp_rate, is_double=whole.is_double)
            options: dict[str, Any] = {"output": str(folder / f"out{n}.npy"), "output_format": None, "preserve": False}
            options |= {"removed": getattr(args, "removed", None) and str(folder / f"removed{n}.npy")}
            options |= {"report": None if n else args.report, "place": (indices[n], len(whole.channels))}
            with contextlib.redirect_stderr(io.StringIO()) as said:
                try:
                    job(argparse.Namespace(**vars(args) | options), own, 0)
                except NothingDone as error:
                    return said.getvalue(), str(error), True
            return said.getvalue(), "", False

        jobs = stack.enter_context(contextlib.closing(in_workers(work, len(indices))))
        is_hidden = args.quiet or not sys.stderr.isatty()
        with temporary_files_for(args.output):
            results = list(tqdm(jobs, total=len(indices), unit="channel", disable=is_hidden))
        if all(is_idle for *_, is_idle in results):
            raise ValueError(results[0][1])
        _join(args, whole, indices, folder, kind, [is_idle for *_, is_idle in results])
    for name, (said, reason, _) in zip(recording.channels, results, strict=True):
        for line in said.splitlines() + [f"warning: it is left as it was, since {reason}"] * bool(reason):
            say(f"channel {name}: {line}")


def _read(path: Path, kind: str) -> Recording:
    return read_raw(path, kind, path.stat().st_size)


def _split(recording: Recording, folder: Path, kind: str) -> None:
    for n in range(len(recording.channels)):
        (folder / f"in{n}").touch()
    for block in recording.blocks():
        for n, row in enumerate(block):
            with (folder / f"in{n}").open("ab") as file:
                file.write(ENCODINGS[kind].encode(row.astype(np.result_type(row, float)))[0].data)


def _join(
    args: argparse.Namespace, whole: Recording, indices: list[int], folder: Path, kind: str, idle: list[bool]
) -> None:
    with contextlib.ExitStack() as stack:

        def opened(prefix: str) -> list[Recording]:
            return [
                _read(folder / f"in{n}", kind)
                if is_idle
                else stack.enter_context(formats.open_recording(str(folder / f"{prefix}{n}.npy")))
                for n, is_idle in enumerate(idle)
            ]

        def stacked(recordings: list[Recording]) -> Iterator[Array]:
            return map(np.concatenate, zip(*(each.blocks() for each in recordings), strict=True))

        made = opened("out")
        is_double = any(each.is_double for each, is_idle in zip(made, idle, strict=True) if not is_idle)
        write, write_removed = stack.enter_context(open_outputs(args, whole, indices, is_double))
        for rows in stacked(made):
            write(rows)
        for rows in stacked(opened("removed")) if write_removed else ():
            write_removed(np.where(np.array(idle)[:, None], 0, rows))  # type: ignore[misc]
