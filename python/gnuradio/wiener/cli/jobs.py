"""The commands that run a job on a file: filter, cancel and design."""

import argparse
import contextlib
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._types import Array
from .._units import delay_of
from ..blocks.chain import USUAL_SEGMENT
from ..blocks.hot_swap_fir import hot_swap_fir
from ..blocks.live_filter import BareFilter, live_filter
from ..files import formats
from ..files.designs import load_design, save_design
from ..files.plain_taps import read_taps, write_taps
from ..files.recording import Recording
from ..files.spectrum_tables import read_spectrum
from ..jobs.measuring import measure_blocks
from ..models.parse import parse_model
from ..models.spectra import Spectrum
from ..solver.design import Design
from ..solver.report import Report
from ..stages.removal import DEFAULT_KEEP, Removal
from .channels import run_each
from .inputs import ALL_CHANNELS, chosen_channels, open_input, say, select, side_by_side
from .outputs import guard
from .runner import NothingDone, Run


def filter_file(args: argparse.Namespace) -> None:
    if args.taps:
        _apply_taps(args)
        return
    if args.offline:
        _refuse(args, ["horizon", "memory"], "--offline, which uses the whole file and lines the output up with it")
    make_filter, tables = _parse_filter(args)

    def job(args: argparse.Namespace, recording: Recording, index: int) -> None:
        run = Run(args, recording, [index])
        block = make_filter(args, run, recording, index)
        block.set_max_reduction(args.max_reduction)
        if args.offline:
            run.write_offline(block)
        else:
            run.write([block], delay=delay_of(args.horizon or 0))
        run.conclude(f"filter {args.input}")

    with open_input(args) as recording:
        guard(args, recording, tables, [args.output])
        run_each(args, recording, chosen_channels(args, recording), job)


def _refuse(args: argparse.Namespace, names: list[str], other: str) -> None:
    for name in names:
        if (value := getattr(args, name)) is not None and value is not False and (value or name == "max_reduction"):
            raise ValueError(f"--{name.replace('_', '-')} cannot be used with {other}")


def _apply_taps(args: argparse.Namespace) -> None:
    _refuse(
        args, ["horizon", "ntaps", "memory", "keep", "remove", "max_reduction", "offline"], "--taps, which are fixed"
    )
    with open(args.taps, "rb") as file:
        saved = load_design(args.taps) if file.read(64).lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{") else None
    taps = saved.taps if saved else read_taps(args.taps)
    with open_input(args) as recording:
        guard(args, recording, [args.taps], [args.output])
        # Plain taps on a plain file need no rate.
        rate = recording.samp_rate = recording.samp_rate or (saved.samp_rate if saved else 1.0)
        if saved and not _checks.is_same_rate(saved.samp_rate, rate):
            raise ValueError(f"{args.taps} was designed for {saved.samp_rate:g} Hz, but the input has {rate:g} Hz")
        indices = chosen_channels(args, recording)
        run = Run(args, recording, indices)
        run.write(
            [hot_swap_fir(taps=saved or taps, dtype=run.dtype) for _ in indices],
            delay=delay_of(saved.horizon if saved else 0),
        )
        run.conclude(f"filter {args.input}", saved.report if saved else _response_of(taps, rate, run.dtype))


def _response_of(taps: Array, rate: float, dtype: type) -> dict[str, Any]:
    freqs = np.geomspace(rate / len(taps) / 20, rate / 2, 1024)
    freqs = np.append(-freqs[::-1], freqs) if dtype is complex else freqs
    response = Design(taps, rate, 0, Report({})).response(freqs)
    return {"freqs": freqs, "gain": np.abs(response), "phase": np.angle(response)}


def cancel_file(args: argparse.Namespace) -> None:
    # Loaded here, since its kernels take a tenth of a second that the other jobs need not spend.
    from ..blocks.canceller import canceller

    _refuse_all(args, "cancel cleans one channel with the others")
    if args.offline:
        _refuse(args, ["memory"], "--offline, which uses the whole file")
    actuator = read_taps(args.actuator) if args.actuator else None
    with contextlib.ExitStack() as stack:
        recording = stack.enter_context(open_input(args))
        own_channels = len(recording.channels)
        for path in args.witness_file:
            recording = side_by_side(recording, stack.enter_context(open_input(args, path)), path)
        guard(args, recording, [*args.witness_file, *filter(None, [args.actuator])], [args.output])
        primary = recording.default_channel if args.channel is None else recording.channel_index(args.channel)
        witnesses = [i for i in range(len(recording.channels)) if i != primary]
        if args.witness:
            witnesses = [recording.channel_index(name) for name in args.witness]
        if args.preserve and primary >= own_channels:
            raise ValueError("--preserve writes IN back, so the primary must be one of its channels")
        if primary in witnesses:
            raise ValueError(f"channel {recording.channels[primary]!r} cannot be its own witness")
        if not 1 <= len(witnesses) <= _checks.MAX_WITNESSES:
            cure = "choose with --witness" if witnesses else "add --witness-file"
            raise ValueError(
                f"cancel needs 1 to {_checks.MAX_WITNESSES} witness channels, got {len(witnesses)}; {cure}"
            )
        run = Run(args, recording, [primary, *witnesses])
        options = {"actuator": actuator, "track": not args.no_track, "delay": args.delay}
        block = canceller(witnesses=len(witnesses), **options, **run.options)
        run.write_offline(block) if args.offline else run.write([block])
        run.conclude(f"cancel {args.input}")


def design_file(args: argparse.Namespace) -> None:
    target, kind = Path(args.output), formats.format_of(args.output)
    if args.output == "-" or kind not in (None, "npy", "text", "f32", "f64", "cf32", "cf64"):
        raise ValueError(
            f"TAPS must be a .json file, or .csv, .npy, .f32 or .cf32 for the plain taps, got {args.output}"
        )
    paths = (target.with_suffix(".design.json"), target) if kind else (target, target.with_suffix(".taps.csv"))
    _refuse_all(args, "a design is for one channel")
    make_filter, tables = _parse_filter(args)
    with open_input(args) as recording:
        guard(args, recording, tables, list(map(str, paths)))
        indices = chosen_channels(args, recording)
        run = Run(args, recording, indices)
        run.learn(block := make_filter(args, run, recording, indices[0]))
    design = block.design()
    assert design is not None
    write_taps(str(paths[1]), design.taps, design.samp_rate)
    save_design(design, paths[0])
    run.conclude(f"design {args.input}")
    if design.long_taps:
        say(f"warning: this filter is too long for the plain taps in {paths[1]}; give {paths[0]} to --taps instead")
    if not args.quiet:
        print(design.report)
        say(f"saved the design to {paths[0]} and plain taps to {paths[1]}")


def _parse_filter(
    args: argparse.Namespace,
) -> tuple[Callable[[argparse.Namespace, Run, Recording, int], live_filter], list[str]]:
    """Read the model before the input, which may be slow. Also returns the files that the model reads."""
    tables: list[str] = [args.noise_file] if args.noise_file else []

    def read(path: str, **options: Any) -> Spectrum:
        tables.append(path)
        return read_spectrum(path, **options)

    texts = {name: text for name in ("signal", "noise") if (text := getattr(args, name)) is not None}
    for name, text in texts.items():
        if os.path.isfile(text):
            table = f"""for a table of its spectrum, pass --{name} "read_spectrum('FILE', one_sided=True)\""""
            raise ValueError(
                f"--{name} takes a model, not a file. For a recording of the noise, pass --noise-file; {table}"
            )
    models: dict[str, Any] = {name: parse_model(text, {"read_spectrum": read}) for name, text in texts.items()}
    if args.keep is not None:
        _refuse(args, ["remove"], "--keep; give one of the two")
    keep = DEFAULT_KEEP if args.keep is None else args.keep
    needs_front = Removal.of(keep, args.remove).names & {"impulses", "hum", "lines"}
    # A design is fixed taps.
    settings = {
        "band": args.band,
        "keep": keep,
        "remove": args.remove,
        "horizon": args.horizon or 0,
        "track": not getattr(args, "no_track", True),
    }
    if args.channel == ALL_CHANNELS:
        # One is made here, so that the workers find its kernels loaded, and do not each compile them.
        at_any_rate: dict[str, Any] = settings | models | {"band": None, "segment_length": USUAL_SEGMENT}
        live_filter(samp_rate=1, replay=True, **at_any_rate)

    def make_filter(args: argparse.Namespace, run: Run, recording: Recording, index: int) -> live_filter:
        measure = _measure_noise if args.noise_file else _measure_span if args.noise_span else None
        known = {"noise": measure(args, recording, index)} if measure else models
        return (live_filter if needs_front else BareFilter)(**settings, **known, **run.options)

    return make_filter, tables


def _measure_noise(args: argparse.Namespace, recording: Recording, index: int) -> Spectrum:
    """From the same channel of the noise file, or from its only one."""
    path, rate = args.noise_file, recording.samp_rate or 0
    index, channels = getattr(args, "place", (index, len(recording.channels)))
    with open_input(args, path) as noise:
        if not _checks.is_same_rate(noise.samp_rate or rate, rate):
            raise ValueError(f"{path} must have the rate of IN, {rate:g} Hz, but has {noise.samp_rate:g} Hz")
        if noise.is_complex != recording.is_complex:
            raise ValueError(f"IN and {path} must both be real or both be complex")
        if len(noise.channels) not in (1, channels):
            raise ValueError(f"{path} must have one channel, or as many as IN, but has {len(noise.channels)}")
        try:
            return measure_blocks(select(noise, [min(index, len(noise.channels) - 1)]).blocks(), rate, noise.is_complex)
        except ValueError as error:
            raise NothingDone(f"cannot use {path}: {error}") from None


def _measure_span(args: argparse.Namespace, recording: Recording, index: int) -> Spectrum:
    rate, (start, end) = recording.samp_rate or 0, args.noise_span
    duration = math.inf if recording.samples is None else recording.samples / rate
    if not 0 <= start < end or start >= duration:
        raise ValueError(
            f"--noise-span must be a start and a later end within the input's {duration:.6g} s, got {start:g} {end:g}"
        )

    def blocks() -> Iterator[Array]:
        first, last = round(start * rate), round(min(end * rate, 2**62))
        for block in recording.blocks():
            if first < block.shape[1]:
                yield block[index : index + 1, max(first, 0) : last]
            first, last = first - block.shape[1], last - block.shape[1]
            if last <= 0:
                return

    try:
        return measure_blocks(blocks(), rate, recording.is_complex)
    except ValueError as error:
        raise NothingDone(f"cannot use --noise-span {start:g} {end:g}: {error}") from None


def _refuse_all(args: argparse.Namespace, reason: str) -> None:
    if args.channel == ALL_CHANNELS:
        raise ValueError(f"--channel all cannot be used here, since {reason}")
