"""What all jobs on files share: running, and telling how it went."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr
from tqdm import tqdm

from .._types import Array
from ..batch.feeding import Feed, Prepare, Take
from ..batch.pairing import Pairing
from ..blocks.chain import Chain, Outcome, parts_of
from ..estimation.screen import FRAME
from ..files.recording import Recording
from ..runtime.buffers import LARGEST
from . import plots
from .advice import with_options
from .inputs import between, say, select
from .outputs import open_outputs
from .summary import measured_only, summary
from .trace import Trace

# In filter lengths: how long a filter takes to converge. None converges sooner than one that is two frames long.
_CONVERGENCE_LENGTHS = 32


def silence_log() -> None:
    """The commands report for themselves, and GNU Radio would log to standard output. Call before making blocks."""
    gr.logging().set_default_level(gr.log_levels.off)


class NothingDone(ValueError):
    """The channel is dead or too short, which beside others is no reason to fail."""


def check_start(args: argparse.Namespace, recording: Recording) -> None:
    for note in recording.notes:
        say(f"note: {note}")
    if recording.samp_rate is None:
        raise ValueError(f"{args.input} does not give its sample rate; pass --rate HZ")
    if args.report:
        plots.check_target(args.report)
    silence_log()


class Run:
    """One job on some channels. Its blocks share those out, and each cleans or predicts the first that it gets."""

    def __init__(self, args: argparse.Namespace, whole: Recording, indices: list[int]) -> None:
        recording = select(whole, indices)
        check_start(args, whole)
        self._args = args
        self._whole = whole
        self._indices = indices
        self._recording = recording
        self.samp_rate = recording.samp_rate or 0.0
        self._feed = Feed(recording.blocks, len(recording.channels), recording.is_complex)
        self.levels = self._feed.levels
        self.dtype = complex if recording.is_complex else float
        self.options: dict[str, Any] = {
            "samp_rate": recording.samp_rate,
            "dtype": self.dtype,
            "ntaps": args.ntaps,
            "memory": args.memory,
            "replay": True,
            "buffer": LARGEST,
        }
        self._trace = Trace(self.samp_rate, recording.is_complex, recording.samples) if args.report else None
        self.count = 0
        self._delay = 0
        self._status: dict[str, Any] = {}

    def learn(self, block: Any) -> None:
        """A pass that writes nothing."""
        self._pass([block], lambda rows: None, iter)
        self._status = block.status()
        self._check_learnt(parts_of(block).why_idle())

    def learn_noise(self, block: Any, first: int, end: int) -> None:
        """A pass over those samples alone, which the block takes as its noise."""
        if end - first >= FRAME:
            block.learn_noise((end - first) / self.samp_rate)
            self._pass([block], lambda rows: None, partial(between, first=first, end=end))
        if not block.status()["noise_learnt"]:
            raise ValueError("--noise-span is too short to learn the noise from, or holds only silence")

    def write(self, blocks: Sequence[Any], *, delay: int = 0, is_lined_up: bool = False, run_up: int = 0) -> None:
        """To OUT, from blocks whose output lags by `delay`. To line it up, the input is extended and the start cut.

        The blocks first get `run_up` copies of the first sample, so that an offset does not reach them as a step.
        """
        extension = delay if is_lined_up else 0
        self._delay = delay - extension
        pairing = Pairing(len(blocks), self._delay) if self._trace or self._args.removed else None
        to_cut = run_up + extension

        def prepare(chunks: Iterator[Array]) -> Iterator[Array]:
            return _extended(pairing.watch(chunks, self.levels) if pairing else chunks, run_up, extension)

        def take(rows: Array) -> None:
            nonlocal to_cut
            kept = rows[:, to_cut:]
            to_cut -= rows.shape[1] - kept.shape[1]
            if kept.size:
                put(pairing.beside(kept) if pairing else kept, kept)

        with self._outputs(len(blocks)) as put:
            self._pass(blocks, take, prepare)
            self.count = max(self.count - run_up - extension, 0)
            if isinstance(blocks[0], Chain):
                self._status = blocks[0].status()
                self._add_removed_offset()
                self._check_learnt(parts_of(blocks[0]).why_idle())

    def write_offline(self, like: Any) -> Outcome:
        """To OUT, in two passes, with the settings of that block."""
        from ..batch.offline_jobs import offline_job

        job = offline_job(like, self._recording.samples or 0)
        with self._outputs(1) as put:
            reason = job.learn(self._pass)
            self._status = job.status()
            self._check_learnt(reason)
            job.apply(self._feed, self._pass, put)
            self._status = job.status()
            self.count = job.samples
        return job

    @contextlib.contextmanager
    def _outputs(self, channels: int) -> Iterator[Callable[[Array, Array], None]]:
        """Gives a function of the input and the output.

        The files are opened first, so that a long run does not end in a refusal, and closed last, so that a failure
        leaves none.
        """
        is_silent = True
        is_double = self._recording.is_double or self._feed.needs_double

        def put(given: Array, made: Array) -> None:
            nonlocal is_silent
            if write_removed:
                write_removed(given - made)
            if self._trace:
                self._trace.push(given[0], made[0])
            is_silent = is_silent and not made.any()
            write(made)

        if self._args.slot:
            outputs = self._args.slot.open_outputs(bool(self._args.removed), is_double)
        else:
            uses_all = len(self._indices) == len(self._whole.channels)
            outputs = open_outputs(self._args, self._whole, self._indices[:channels], is_double, uses_all=uses_all)
        with outputs as (write, write_removed):
            yield put
            if is_silent and self._status.get("job") == "filter":
                causes = self._status["warnings"] or ["the file ended before the filter had started; try --offline"]
                raise NothingDone(f"the output would be all zeros: {with_options(causes[0])}")

    def _add_removed_offset(self) -> None:
        """A filter has not seen an offset that was too large for the stream."""
        if self._status["job"] == "filter":
            self._status["removed_offset"] = self._status.get("removed_offset", 0) + self._feed.removed_offsets()[0]

    def _pass(self, blocks: Sequence[Any], take: Take, prepare: Prepare) -> None:
        is_hidden = self._args.quiet or not sys.stderr.isatty()
        self.count = 0
        with tqdm(total=self._recording.samples, unit="S", unit_scale=True, disable=is_hidden) as progress:

            def counted(rows: Array) -> None:
                take(rows)
                self.count += rows.shape[1]
                progress.update(rows.shape[1])

            self._feed.through(blocks, counted, prepare)

    def _check_learnt(self, reason: str | None) -> None:
        if reason and self._status["failures"]:
            raise ValueError(with_options(reason))
        if reason:
            raise NothingDone(f"nothing could be learnt from {self._args.input}: that takes {FRAME} samples that vary")

    def conclude(self, title: str, report: Mapping[str, Any] | None = None) -> None:
        """`report` describes fixed taps, which have no status."""
        if self._feed.nonfinite:
            is_bridged = self._status.get("repairs")
            done = "they were bridged" if is_bridged else "the last good value was held"
            say(f"warning: {self._feed.nonfinite} samples were NaN, infinite or missing; {done}")
        status = measured_only(self._status)
        if self._args.response:
            # The inverse of the response scales every part, so what fell was not thereby removed.
            status = {key: value for key, value in status.items() if not key.startswith(("part_", "removed_"))}
        self._print_summary(status)
        if self._args.slot or len(self._whole.channels) > 1:
            title += f", channel {self._recording.channels[0]}"
        if self._trace:
            plots.draw_run(self._args.report, title, self._trace, report or status)

    def _print_summary(self, status: Mapping[str, Any]) -> None:
        for warning in status.get("warnings", []):
            say(f"warning: {with_options(warning)}")
        if self._args.quiet:
            return
        say(summary(status, self.count, self._recording.channels))
        if status.get("rejected") and status["state"] != "frozen":
            say(f"note: {status['rejected']} samples with spikes, clipping or dropouts were not learnt from")
        if self._delay:
            say(f"the output lags the input by {self._delay} samples")
        is_short = "ntaps" in status and self.count < _CONVERGENCE_LENGTHS * max(status["ntaps"], 2 * FRAME)
        # A command that has no --offline has None there.
        if is_short and self._args.offline is False:
            say("note: learning took much of this file; with --offline the output is right from the start")


def _extended(chunks: Iterator[Array], before: int, after: int) -> Iterator[Array]:
    """With the first sample and the last one repeated."""
    last = None
    for chunk in chunks:
        if before and last is None:
            yield np.repeat(chunk[:, :1], before, axis=1)
        yield (last := chunk)
    if after and last is not None:
        yield np.repeat(last[:, -1:], after, axis=1)
