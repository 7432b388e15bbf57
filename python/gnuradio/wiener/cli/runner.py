"""What all jobs on files share: opening the input, guarding the outputs, running, and telling how it went."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .._types import Array
from ..estimation.screen import FRAME
from ..files import formats
from ..files.recording import Recording
from ..runtime.buffers import FASTEST
from . import plots
from .flowgraph import silence_log, stream
from .inputs import checked_format, say
from .levels import in_units, measure_levels
from .summary import summary, with_options


class Run:
    """One pass of `recording`, whose first channel is the one to be cleaned or predicted."""

    def __init__(self, args: argparse.Namespace, recording: Recording) -> None:
        if recording.samp_rate is None:
            reasons = "".join(f"{note}; " for note in recording.notes if "time column" in note)
            raise ValueError(f"{args.input} does not give its sample rate; {reasons}pass --rate HZ")
        if args.report:
            plots.check_target(args.report)
        silence_log()
        self._args, self._recording = args, recording
        self.levels, self._blocks = measure_levels(recording.blocks(), len(recording.channels))
        self.scale = float(self.levels.scales[0])
        self.dtype = complex if recording.is_complex else float
        self.options = {
            "samp_rate": recording.samp_rate,
            "dtype": self.dtype,
            "ntaps": args.ntaps,
            "memory": args.memory,
            "replay": True,
            "buffer": FASTEST,
        }
        self._traces = [plots.Trace(recording.samp_rate, recording.is_complex) for _ in range(2)] if args.report else []
        self._count = self._nonfinite = 0
        for note in recording.notes:
            say(f"note: {note}")

    def through(self, block: Any, output: str | None, *, offset_gain: complex) -> None:
        """`offset_gain` is the share of the input's offset that belongs in the output."""
        recording, offset = self._recording, offset_gain * self.levels.offsets[0]
        is_double = recording.is_double or bool(offset) or self.scale != 1
        like = replace(recording, channels=recording.channels[:1], is_double=is_double, notes=[])
        with contextlib.ExitStack() as stack:
            write = stack.enter_context(self._create(output, like)) if output else None
            hidden = self._args.quiet or not sys.stderr.isatty()
            progress = stack.enter_context(tqdm(total=recording.samples, unit="S", unit_scale=True, disable=hidden))

            def take(samples: Array) -> None:
                if write:
                    write(samples.astype(self.dtype) * self.scale + offset if is_double else samples)
                if self._traces:
                    self._traces[1].push(samples)
                self._count += len(samples)
                progress.update(len(samples))

            stream(self._watched(), block, take, channels=len(recording.channels), is_complex=recording.is_complex)
            # Inside the block, so that a run that learnt nothing leaves no file.
            status = block.status() if hasattr(block, "status") else {}
            if status.get("failures") and not status["solves"]:
                raise ValueError(status["warnings"][0].split(": ", 1)[-1])
        for note in like.notes:
            say(f"warning: {note}")
        self._status = in_units(status, self.scale)
        self._offsets = self.levels.offsets[0], offset

    def _watched(self) -> Iterator[Array]:
        for block in self._blocks:
            block = self.levels.to_stream(block)
            with np.errstate(all="ignore"):
                # The sum is several times quicker than the count.
                if not np.isfinite(block.sum()):
                    self._nonfinite += block.size - int(np.isfinite(block).sum())
            if self._traces:
                self._traces[0].push(block[0])
            yield block

    def _create(self, output: str, like: Recording) -> contextlib.AbstractContextManager[formats.Write]:
        name = checked_format("--output-format", self._args.output_format) or formats.format_of(output)
        if name is None:
            # SigMF is a pair of files, which neither a pipe nor a name with another suffix can be.
            name = "c" * like.is_complex + "f32" if like.format == "sigmf" else like.format
        return formats.create_recording("/dev/stdout" if output == "-" else output, name, like)

    def conclude(self, title: str, report: Mapping[str, Any] | None = None) -> None:
        """`report` describes fixed taps, which have no status."""
        status = self._status
        if self._nonfinite:
            say(f"warning: {self._nonfinite} samples were NaN, infinite or missing; the last good value was held")
        if status.get("rejected"):
            say(f"note: {status['rejected']} samples with spikes, clipping or dropouts were not learnt from")
        if status and not status["solves"]:
            say(f"warning: nothing was learnt, which takes {FRAME} samples that vary; the job was not done")
        for warning in status.get("warnings", []):
            say(f"warning: {with_options(warning)}")
        if not self._args.quiet:
            say(summary(status, self._count))
        if self._args.report:
            given, result = [
                trace.view(self.scale, offset) for trace, offset in zip(self._traces, self._offsets, strict=True)
            ]
            plots.draw_run(self._args.report, title, given, result, report or status)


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
