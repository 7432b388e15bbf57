"""The forecast command: a forecast at each sample, or the values that follow the file's end."""

import argparse
import math
import statistics
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import _checks
from .._types import Array
from ..batch.process import quietly_process
from ..blocks.chain import parts_of
from ..blocks.forecaster import forecaster
from ..files.recording import Recording
from ..files.units import measure_levels
from ..runtime.workers import in_workers
from . import plots
from .advice import with_options
from .channels import run_each
from .inputs import chosen_channels, open_input, say, select, up_to_last_value
from .outputs import create_output, guard
from .runner import Run, silence_log

# Each horizon has a forecaster of its own, which learns from no more of the file's end than this.
_MOST_VALUES, _LATEST = 1024, 2**15
# With fewer points there are no errors to judge the spread by.
_FEWEST = 8
_USUAL_LEVEL = 0.9


def run(args: argparse.Namespace) -> None:
    if args.future is None and args.level is not None:
        raise ValueError("--level is the width of the interval that --future gives, and cannot be used without it")
    with open_input(args) as recording:
        guard(args, recording, [], [args.output])
        # A forecast counts in samples.
        recording.samp_rate = recording.samp_rate or (None if args.memory else 1.0)
        (_at_each_sample if args.future is None else _after_the_end)(args, recording, chosen_channels(args, recording))


def _at_each_sample(args: argparse.Namespace, recording: Recording, indices: list[int]) -> None:
    horizon = _checks.number("--horizon", args.horizon, above=0, most=_checks.MAX_HORIZON)
    if recording.samples and horizon >= recording.samples:
        raise ValueError(f"--horizon must be less than the input's {recording.samples} samples, got {horizon:g}")

    def job(args: argparse.Namespace, recording: Recording, index: int) -> None:
        run = Run(args, recording, [index])
        run.write([forecaster(horizon=horizon, track=not args.no_track, **run.options)])
        run.conclude(f"forecast {args.input}, {horizon:g} samples ahead")

    run_each(args, recording, indices, job)


def _after_the_end(args: argparse.Namespace, whole: Recording, indices: list[int]) -> None:
    count = _checks.integer("--future", args.future, 1, _MOST_VALUES)
    level = _checks.number("--level", _USUAL_LEVEL if args.level is None else args.level, above=0, most=0.9999)
    if args.preserve:
        raise ValueError("--preserve cannot be used with --future, which writes new rows")
    if args.report:
        plots.check_target(args.report)
    for note in whole.notes:
        say(f"note: {note}")
    recording, latest, seen = up_to_last_value(select(whole, indices)), np.zeros((len(indices), 0)), 0
    was_negative = np.full(len(indices), recording.is_complex)
    for block in recording.blocks():
        was_negative |= (block.real < 0).any(axis=1)
        latest, seen = np.concatenate([latest, block], axis=1)[:, -_LATEST:], seen + block.shape[1]
    if np.isfinite(latest).sum(axis=1).min() < _FEWEST:
        raise ValueError(f"a forecast takes at least {_FEWEST} values, but {args.input} has fewer")
    rate, follow = recording.samp_rate or 1.0, recording.metadata.get("following")
    stamps = follow(count) if follow else [f"{(seen + n) / rate:.15g}" for n in range(count)]
    columns = ("value", "low", "high")
    names = [f"{name} {each}" if len(indices) > 1 else each for name in recording.channels for each in columns]
    needs_double = measure_levels(iter([latest]), len(latest))[0].need_double
    like = replace(
        recording, channels=names, samples=count, notes=[], is_double=needs_double, metadata={"stamps": stamps}
    )
    with create_output(args, args.output, args.output_format, like) as write:
        values, spreads = _forecasts(args, recording, latest, count)
        # The error of a complex value is shared between its parts.
        reach = statistics.NormalDist().inv_cdf((1 + level) / 2) * spreads
        reach = reach * (1 + 1j) / math.sqrt(2) if recording.is_complex else reach
        fans = np.stack([values, values - reach, values + reach], axis=1)
        fans[~was_negative] = fans[~was_negative].real.clip(0)
        write(fans.reshape(-1, count))
    for note in like.notes:
        say(f"warning: {note}")
    if 2 * count > seen:
        say(f"warning: {seen} values are too few to check a forecast {count} ahead, so the far intervals are a guess")
    title = f"{count} values after the {seen} of {args.input}, to {stamps[-1]}, with {100 * level:g}% intervals"
    if not args.quiet:
        say(title)
    if args.report:
        plots.draw_fan(args.report, title, latest[0], fans[0], stamps, level)


def _forecasts(args: argparse.Namespace, recording: Recording, latest: Array, count: int) -> tuple[Array, Array]:
    """The values and their spreads, of channels by horizons."""
    options: dict[str, Any] = {"samp_rate": recording.samp_rate, "ntaps": args.ntaps, "memory": args.memory}
    options |= {"dtype": complex if recording.is_complex else float, "track": not args.no_track}
    silence_log()

    def forecast(task: int) -> tuple[complex, float]:
        block = forecaster(horizon=1 + task % count, spread=True, replay=True, **options)
        values, spreads = quietly_process(block, latest[task // count])
        if args.no_track and (reason := parts_of(block).why_idle()):
            raise ValueError(f"{with_options(reason)}; leave out --no-track")
        return values[-1], spreads[-1]

    jobs = in_workers(forecast, range(len(latest) * count))
    found = list(tqdm(jobs, total=len(latest) * count, disable=args.quiet or not sys.stderr.isatty()))
    values, spreads = np.array(found).T.reshape(2, len(latest), count)
    # Each spread rests on few errors of its own, but the future grows no surer with distance.
    return values, np.sqrt(_rising(spreads.real.astype(float) ** 2))


def _rising(rows: Array) -> Array:
    """Halfway between the least rising curve above each row and the greatest below it."""
    return (np.maximum.accumulate(rows, axis=1) + np.minimum.accumulate(rows[:, ::-1], axis=1)[:, ::-1]) / 2
