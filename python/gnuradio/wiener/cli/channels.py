"""--channel all: each channel is a job of its own, on a core of its own. They meet in temporary files."""

import argparse
import contextlib
import io
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from tqdm import tqdm

from .._types import Array
from ..files.atomic import temporary_files_for
from ..files.recording import Recording, Write
from ..files.scratch import Scratch
from ..runtime.workers import in_workers
from .inputs import say
from .outputs import open_outputs
from .runner import NothingDone, check_start

# Takes the options, a recording, and the index of the channel to work on.
Job = Callable[[argparse.Namespace, Recording, int], None]


@dataclass(frozen=True)
class _Split:
    """The input, and room for the output and for what is removed, in a form that a worker can be sent."""

    names: list[str]
    samples: int
    samp_rate: float | None
    is_complex: bool
    is_double: bool
    given: Scratch
    made: Scratch
    removed: Scratch

    def recording(self, channel: int) -> Recording:
        blocks = partial(self.given.blocks, channel, self.samples)
        name = self.names[channel]
        return Recording("scratch", [name], self.is_complex, self.samples, blocks, self.samp_rate, self.is_double)


@dataclass
class Slot:
    """One channel's place among all. Its job finds it in the options as `slot`, and writes there instead of to OUT."""

    split: _Split
    channel: int
    # Whether the job's output needs double precision.
    is_double: bool = False

    @contextlib.contextmanager
    def open_outputs(self, has_removed: bool, is_double: bool) -> Iterator[tuple[Write, Write | None]]:
        self.is_double = is_double
        yield self._appender(self.split.made), self._appender(self.split.removed) if has_removed else None

    def _appender(self, scratch: Scratch) -> Write:
        written = 0

        def append(rows: Array) -> None:
            nonlocal written
            scratch.write(self.channel, written, rows[0])
            written += rows.shape[1]

        return append


@dataclass(frozen=True)
class _Outcome:
    messages: str
    is_double: bool
    # Why the channel was left as it was, if it was.
    why_idle: str | None


def run_each(args: argparse.Namespace, whole: Recording, indices: list[int], job: Job) -> None:
    """`indices` holds one channel, or all."""
    if len(indices) == 1:
        job(args, whole, indices[0])
        return
    check_start(args, whole)
    with contextlib.ExitStack() as stack:
        with temporary_files_for(args.output):
            split = _split(whole, stack)
            jobs = stack.enter_context(contextlib.closing(in_workers(partial(_run_one, args, split, job), indices)))
            is_hidden = args.quiet or not sys.stderr.isatty()
            outcomes: list[_Outcome] = list(tqdm(jobs, total=len(indices), unit="channel", disable=is_hidden))
        if all(each.why_idle for each in outcomes):
            raise ValueError(outcomes[0].why_idle)
        _join(args, whole, split, outcomes)
    for name, outcome in zip(whole.channels, outcomes, strict=True):
        for line in outcome.messages.splitlines():
            say(f"channel {name}: {line}")
        if outcome.why_idle:
            say(f"channel {name}: warning: it is left as it was, since {outcome.why_idle}")


def _split(whole: Recording, stack: contextlib.ExitStack) -> _Split:
    given, made, removed = (
        stack.enter_context(contextlib.closing(Scratch(len(whole.channels), whole.is_complex))) for _ in range(3)
    )
    samples = 0
    for block in whole.blocks():
        for channel, row in enumerate(block):
            given.write(channel, samples, row)
        samples += block.shape[1]
    return _Split(whole.channels, samples, whole.samp_rate, whole.is_complex, whole.is_double, given, made, removed)


def _run_one(args: argparse.Namespace, split: _Split, job: Job, channel: int) -> _Outcome:
    slot, why_idle = Slot(split, channel), None
    # The report is of the first channel.
    own = vars(args) | {"slot": slot, "report": None if channel else args.report}
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        try:
            job(argparse.Namespace(**own), split.recording(channel), 0)
        except NothingDone as error:
            why_idle = str(error)
    return _Outcome(messages.getvalue(), slot.is_double, why_idle)


def _join(args: argparse.Namespace, whole: Recording, split: _Split, outcomes: list[_Outcome]) -> None:
    is_idle = np.array([each.why_idle is not None for each in outcomes])

    def stacked(sources: list[Scratch]) -> Iterator[Array]:
        channels = (source.blocks(channel, split.samples) for channel, source in enumerate(sources))
        return map(np.concatenate, zip(*channels, strict=True))

    is_double = any(each.is_double for each in outcomes if each.why_idle is None)
    with open_outputs(args, whole, list(range(len(outcomes))), is_double, uses_all=True) as (write, write_removed):
        for rows in stacked([split.given if each else split.made for each in is_idle]):
            write(rows)
        if write_removed:
            for rows in stacked([split.removed] * len(outcomes)):
                write_removed(np.where(is_idle[:, None], 0, rows))
