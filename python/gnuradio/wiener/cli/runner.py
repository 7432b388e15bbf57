"""What all jobs on files share: running, and telling how it went."""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gnuradio import gr
from tqdm import tqdm

from .._types import Array
from ..batch.feeding import Chunks, Feed
from ..batch.offline import Passes
from ..batch.pairing import Pairing
from ..blocks.chain import parts_of
from ..estimation.screen import FRAME
from ..files.recording import Recording
from ..runtime.buffers import LARGEST
from . import plots
from .inputs import say, select
from .outputs import open_outputs
from .summary import summary, with_options
from .trace import Trace

# A filter has settled once it has seen this many times its length, and no sooner than a filter of two frames.
_SETTLING = 32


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
        self._whole, self._indices = whole, indices
        self._args, self._recording = args, recording
        self._feed = Feed(recording.blocks, len(recording.channels), recording.is_complex)
        self.dtype = complex if recording.is_complex else float
        self.options = {
            "samp_rate": recording.samp_rate,
            "dtype": self.dtype,
            "ntaps": args.ntaps,
            "memory": args.memory,
            "replay": True,
            "buffer": LARGEST,
        }
        self._trace = Trace(recording.samp_rate or 0, recording.is_complex, recording.samples) if args.report else None
        self.count = 0
        self._statuses: list[dict[str, Any]] = []

    def learn(self, blocks: Sequence[Any], prepare: Callable[[Chunks], Chunks] = iter) -> None:
        """A pass that writes nothing."""
        self._pass(blocks, lambda rows: None, prepare)
        self._check_done(blocks, is_silent=False)

    def write(self, blocks: Sequence[Any], passes: Passes | None = None, *, delay: int = 0) -> None:
        """To OUT. With `passes`, the blocks only learn in the first. Without, their output lags by `delay`."""
        recording, skip, is_silent, args = self._recording, 0, True, self._args
        is_double = recording.is_double or self._feed.needs_double
        removed = getattr(args, "removed", None)
        pairing = Pairing(len(blocks), delay) if self._trace or removed or passes else None

        def watched(chunks: Chunks) -> Chunks:
            levels = self._feed.levels
            for chunk in chunks:
                if pairing:
                    pairing.push(chunk * levels.scales[:, None] + levels.offsets[:, None])
                yield chunk

        def take(rows: Array) -> None:
            nonlocal skip, is_silent
            rows, skip = rows[:, skip:], max(skip - rows.shape[1], 0)
            if pairing:
                given = pairing.beside(rows)
                rows = passes.finish(given, rows) if passes else rows
                if write_removed:
                    write_removed(given - rows)
                if self._trace:
                    self._trace.push(given[0], rows[0])
            is_silent = is_silent and not rows.any()
            write(rows)

        # Opened first, so that a long run does not end in a refusal, and left last, so that a failure leaves no file.
        with open_outputs(args, self._whole, self._indices[: len(blocks)], is_double) as (write, write_removed):
            if passes is None:
                self._pass(blocks, take, watched)
                self._tell_offsets()
            else:
                for block in blocks:
                    parts_of(block).estimator.estimator.follows_changes = False
                self.learn(blocks, passes.prepare)
                plan, count, learnt = passes.second(self.count), self.count, self._statuses
                skip = plan.run_up + plan.delay
                self._pass(plan.blocks, take, lambda chunks: plan.extended(passes.prepare(watched(chunks))))
                self.count = count
                if plan.findings:
                    self._statuses = [status | more for status, more in zip(learnt, plan.findings, strict=True)]
                self._statuses = [status | passes.measured(index) for index, status in enumerate(self._statuses)]
            self._check_done(blocks, is_silent=is_silent)

    def _tell_offsets(self) -> None:
        """A filter has not seen an offset that was too large for the stream."""
        for status, offset in zip(self._statuses, self._feed.removed_offsets(), strict=False):
            if status["job"] == "filter":
                status["removed_offset"] = status.get("removed_offset", 0) + offset

    def _pass(self, blocks: Sequence[Any], take: Callable[[Array], None], prepare: Callable[[Chunks], Chunks]) -> None:
        hidden, self.count = self._args.quiet or not sys.stderr.isatty(), 0
        with tqdm(total=self._recording.samples, unit="S", unit_scale=True, disable=hidden) as progress:

            def counted(rows: Array) -> None:
                take(rows)
                self.count += rows.shape[1]
                progress.update(rows.shape[1])

            self._feed.through(blocks, counted, prepare)
        self._statuses = [block.status() for block in blocks if hasattr(block, "status")]

    def _check_done(self, blocks: Sequence[Any], *, is_silent: bool) -> None:
        if not self._statuses:
            return
        reasons = [parts_of(block).solver.why_idle() for block in blocks]
        for reason, status in zip(reasons, self._statuses, strict=True):
            if reason and status["failures"]:
                raise ValueError(with_options(reason))
        if all(reasons):
            raise NothingDone(f"nothing could be learnt from {self._args.input}: that takes {FRAME} samples that vary")
        if is_silent and self._statuses[0]["job"] == "filter":
            causes = self._statuses[0]["warnings"] or ["the file ended before the filter had started; try --offline"]
            raise NothingDone(f"the output would be all zeros: {with_options(causes[0])}")

    def conclude(self, title: str, report: Mapping[str, Any] | None = None) -> None:
        """`report` describes fixed taps, which have no status."""
        if self._feed.nonfinite:
            is_bridged = any(status.get("repairs") for status in self._statuses)
            done = "they were bridged" if is_bridged else "the last good value was held"
            say(f"warning: {self._feed.nonfinite} samples were NaN, infinite or missing; {done}")
        self._tell(self._statuses[0] if self._statuses else {})
        if self._trace:
            plots.draw_run(self._args.report, title, self._trace, report or self._statuses[0])

    def _tell(self, status: Mapping[str, Any]) -> None:
        if status.get("rejected"):
            say(f"note: {status['rejected']} samples with spikes, clipping or dropouts were not learnt from")
        for warning in status.get("warnings", []):
            say(f"warning: {with_options(warning)}")
        if self._args.quiet:
            return
        say(summary(status, self.count))
        is_short = "ntaps" in status and self.count < _SETTLING * max(status["ntaps"], 2 * FRAME)
        if is_short and not getattr(self._args, "offline", True):
            say("note: learning took much of this file; with --offline the output is right from the start")
