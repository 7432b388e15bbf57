"""The commands that run a job on a file: filter, forecast, cancel and design."""

import argparse
import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._types import Array
from ..blocks.canceller import canceller
from ..blocks.forecaster import forecaster
from ..blocks.hot_swap_fir import hot_swap_fir
from ..blocks.live_filter import live_filter
from ..estimation.screen import FRAME
from ..files import formats
from ..files.designs import load_design, save_design
from ..files.plain_taps import read_taps, write_taps
from ..files.recording import Recording
from ..files.spectrum_tables import read_spectrum
from ..jobs.keeping import DEFAULT_KEEP, checked_keep
from ..models.parse import parse_model
from ..models.spectra import Spectrum
from ..solver.design import Design
from ..solver.report import Report
from .inputs import open_input, say, select, side_by_side
from .levels import in_units
from .runner import Run, refuse_overlap


def filter_file(args: argparse.Namespace) -> None:
    if args.taps:
        _apply_taps(args)
        return
    make_filter, tables = _parse_filter(args)
    with open_input(args) as recording:
        _guard(args, recording, tables, [args.output])
        run = Run(args, _one_channel(args, recording))
        run.through(make_filter(run), args.output, offset_gain="drift" in (args.keep or ""))
        run.conclude(f"filter {args.input}")


def _apply_taps(args: argparse.Namespace) -> None:
    if fixed := [name for name in ("horizon", "ntaps", "memory", "keep") if getattr(args, name) is not None]:
        raise ValueError(f"--{fixed[0]} cannot be used with --taps, which are fixed")
    with open(args.taps, "rb") as file:
        saved = load_design(args.taps) if file.read(64).lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{") else None
    taps = saved.taps if saved else read_taps(args.taps)
    with open_input(args) as recording:
        _guard(args, recording, [args.taps], [args.output])
        # Plain taps on a plain file need no rate.
        rate = recording.samp_rate = recording.samp_rate or (saved.samp_rate if saved else 1.0)
        if saved and abs(saved.samp_rate / rate - 1) > 1e-4:
            raise ValueError(f"{args.taps} was designed for {saved.samp_rate:g} Hz, but the input has {rate:g} Hz")
        run = Run(args, _one_channel(args, recording))
        block = hot_swap_fir(taps=saved or taps, dtype=run.dtype)
        # A zero at DC leaves a sum of rounding errors, which a large offset would make matter.
        gain = taps.sum() if abs(taps.sum()) > 1e-12 * np.abs(taps).sum() else 0
        run.through(block, args.output, offset_gain=gain)
        run.conclude(f"filter {args.input}", saved.report if saved else _response_of(taps, rate, run.dtype))


def _response_of(taps: Array, rate: float, dtype: type) -> dict[str, Any]:
    freqs = np.geomspace(rate / len(taps) / 20, rate / 2, 1024)
    freqs = np.append(-freqs[::-1], freqs) if dtype is complex else freqs
    response = Design(taps, rate, 0, Report({})).response(freqs)
    return {"freqs": freqs, "gain": np.abs(response), "phase": np.angle(response)}


def forecast_file(args: argparse.Namespace) -> None:
    horizon = _checks.number("--horizon", args.horizon, above=0, most=_checks.MAX_HORIZON)
    with open_input(args) as recording:
        _guard(args, recording, [], [args.output])
        if recording.samples and horizon >= recording.samples:
            raise ValueError(f"--horizon must be less than the input's {recording.samples} samples, got {horizon:g}")
        run = Run(args, _one_channel(args, recording))
        run.through(forecaster(horizon=horizon, **run.options), args.output, offset_gain=1)
        run.conclude(f"forecast {args.input}, {horizon:g} samples ahead")


def cancel_file(args: argparse.Namespace) -> None:
    actuator = read_taps(args.actuator) if args.actuator else None
    with contextlib.ExitStack() as stack:
        recording = stack.enter_context(open_input(args))
        for path in args.witness_file:
            recording = side_by_side(recording, stack.enter_context(open_input(args, path)), path)
        _guard(args, recording, [*args.witness_file, *filter(None, [args.actuator])], [args.output])
        primary = 0 if args.channel is None else recording.channel_index(args.channel)
        witnesses = [i for i in range(len(recording.channels)) if i != primary]
        if args.witness:
            witnesses = [recording.channel_index(name) for name in args.witness]
        if primary in witnesses:
            raise ValueError(f"channel {recording.channels[primary]!r} cannot be its own witness")
        if not 1 <= len(witnesses) <= _checks.MAX_WITNESSES:
            cure = "choose with --witness" if witnesses else "add --witness-file"
            raise ValueError(
                f"cancel needs 1 to {_checks.MAX_WITNESSES} witness channels, got {len(witnesses)}; {cure}"
            )
        run = Run(args, select(recording, [primary, *witnesses]))
        block = canceller(
            witnesses=len(witnesses), actuator=actuator, delay=args.delay, track=not args.no_track, **run.options
        )
        run.through(block, args.output, offset_gain=actuator is None)
        run.conclude(f"cancel {args.input}")


def design_file(args: argparse.Namespace) -> None:
    target, kind = Path(args.output), formats.format_of(args.output)
    if args.output == "-" or kind not in (None, "npy", "text", "f32", "f64", "cf32", "cf64"):
        raise ValueError(
            f"TAPS must be a .json file, or .csv, .npy, .f32 or .cf32 for the plain taps, got {args.output}"
        )
    paths = (target.with_suffix(".design.json"), target) if kind else (target, target.with_suffix(".taps.csv"))
    make_filter, tables = _parse_filter(args)
    with open_input(args) as recording:
        _guard(args, recording, tables, list(map(str, paths)))
        run = Run(args, _one_channel(args, recording))
        block = make_filter(run)
        run.through(block, None, offset_gain=0)
    if (design := block.design()) is None:
        raise ValueError(f"nothing could be learnt from {args.input}: that takes at least {FRAME} samples that vary")
    design = replace(design, report=Report(in_units(design.report, run.scale)))
    write_taps(str(paths[1]), design.taps, design.samp_rate)
    save_design(design, paths[0])
    run.conclude(f"design {args.input}")
    if not args.quiet:
        print(design.report)
        say(f"saved the design to {paths[0]} and plain taps to {paths[1]}")


def _parse_filter(args: argparse.Namespace) -> tuple[Callable[[Run], live_filter], list[str]]:
    """Read the model before the input, which may be slow. Also returns the files that the model reads."""
    tables: list[str] = []

    def read(path: str, **options: Any) -> Spectrum:
        tables.append(path)
        return read_spectrum(path, **options)

    texts = {name: text for name in ("signal", "noise") if (text := getattr(args, name)) is not None}
    models = {name: parse_model(text, {"read_spectrum": read}) for name, text in texts.items()}
    keep = sorted(checked_keep(DEFAULT_KEEP if args.keep is None else args.keep))

    def make_filter(run: Run) -> live_filter:
        scaled: dict[str, Any] = {name: model / run.scale / run.scale for name, model in models.items()}
        # A design is fixed taps.
        track = not getattr(args, "no_track", True)
        return live_filter(band=args.band, keep=keep, track=track, horizon=args.horizon or 0, **scaled, **run.options)

    return make_filter, tables


def _one_channel(args: argparse.Namespace, recording: Recording) -> Recording:
    index = 0 if args.channel is None else recording.channel_index(args.channel)
    if len(recording.channels) > 1 and not args.quiet:
        advice = "; choose another with --channel" if args.channel is None else ""
        say(f"using channel {recording.channels[index]!r} of {len(recording.channels)}{advice}")
    return select(recording, [index])


def _guard(args: argparse.Namespace, recording: Recording, more_inputs: list[str], outputs: list[str]) -> None:
    inputs = formats.files_of(args.input, args.format) + [
        file for path in more_inputs for file in formats.files_of(path, None)
    ]
    inputs += [Path("/dev/stdin")] if args.input == "-" else []
    inputs += [recording.metadata["data_file"]] if "data_file" in recording.metadata else []
    name = getattr(args, "output_format", None)
    written = [file for path in outputs for file in dict.fromkeys(formats.files_of(path, name))]
    refuse_overlap(inputs, written + ([Path(args.report)] if args.report else []))
