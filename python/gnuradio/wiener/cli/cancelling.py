"""gr-wiener cancel: the canceller, run on a file."""

import argparse
from dataclasses import replace

import numpy as np

from .. import _checks
from ..blocks.canceller import canceller
from ..files.atomic import all_or_none
from ..files.designs import load_design, save_design
from ..files.recording import Recording
from ..files.responses import read_response
from ..files.units import Levels
from ..solver.design import Design
from .fixed_taps import check_rate
from .inputs import response_for, say
from .options import refuse
from .outputs import guard
from .runner import Run
from .several_inputs import open_inputs


def run(args: argparse.Namespace) -> None:
    if args.offline:
        refuse(args, ["memory", "initial", "taps"], "--offline, which learns from the whole file")
    if args.taps:
        refuse(args, ["memory", "save_design"], "--taps, which are fixed")
    if args.save_design and not args.save_design.lower().endswith(".json"):
        raise ValueError(f"--save-design must name a .json file, got {args.save_design}")
    actuator = read_response(args.actuator, args.decimal) if args.actuator else None
    saved_path = args.initial or args.taps
    saved = load_design(saved_path) if saved_path else None
    with open_inputs(args) as recording, all_or_none():
        more_inputs = [*args.other_files, *filter(None, [args.actuator, saved_path])]
        guard(args, recording, more_inputs, [args.output, *filter(None, [args.save_design])])
        channels = _channels(args, recording)
        recording.samp_rate = recording.samp_rate or (saved.samp_rate if saved else None)
        run = Run(args, recording, channels)
        delay = args.delay.samples(run.samp_rate) if args.delay else 0
        if saved:
            check_rate(saved, saved_path, run.samp_rate)
            if saved.inputs != len(channels) - 1:
                raise ValueError(
                    f"{saved_path} is for {saved.inputs} witnesses, not {len(channels) - 1}; choose with --witness"
                )
            delay = saved.report.get("delay", -saved.horizon) if args.delay is None else delay
        block = canceller(
            witnesses=len(channels) - 1,
            actuator=response_for(actuator, run.samp_rate) if actuator else None,
            track=not args.no_track,
            delay=delay,
            initial=_in_stream_units(saved, run.levels) if saved else None,
            frozen=bool(args.taps),
            **run.options,
        )
        if args.offline:
            learner = run.write_offline(block)
        else:
            run.write([block], delay=max(int(delay), 0))
            learner = block
        if args.save_design:
            if (design := learner.design()) is None:
                raise ValueError(f"there is no design for --save-design, since {args.input} is too short to learn one")
            save_design(_in_file_units(design, run.levels), args.save_design)
        run.conclude(f"cancel {args.input}")
    if args.save_design and not args.quiet:
        say(f"saved the coupling to {args.save_design}; give it to cancel --initial or cancel --taps")


def _channels(args: argparse.Namespace, recording: Recording) -> list[int]:
    """The primary, and then the witnesses."""
    primary = recording.default_channel if args.channel is None else recording.channel_index(args.channel)
    witnesses = [recording.channel_index(name) for name in args.others]
    witnesses = witnesses or [i for i in range(len(recording.channels)) if i != primary]
    if primary in witnesses:
        raise ValueError(f"channel {recording.channels[primary]!r} cannot be its own witness")
    if not 1 <= len(witnesses) <= _checks.MAX_WITNESSES:
        cure = "choose with --witness" if witnesses else "add --witness-file"
        raise ValueError(f"cancel needs 1 to {_checks.MAX_WITNESSES} witness channels, got {len(witnesses)}; {cure}")
    return [primary, *witnesses]


def _in_file_units(design: Design, levels: Levels) -> Design:
    """The block sees (sample − offset) / scale, which differs from file to file. A saved coupling must not."""
    rows = np.atleast_2d(design.taps) * (levels.scales[0] / levels.scales[1:, None])
    bias = design.bias * levels.scales[0] - rows.sum(axis=1) @ levels.offsets[1:]
    return replace(design, taps=rows.reshape(design.taps.shape), bias=bias.item())


def _in_stream_units(design: Design, levels: Levels) -> Design:
    rows = np.atleast_2d(design.taps)
    bias = (design.bias + rows.sum(axis=1) @ levels.offsets[1:]) / levels.scales[0]
    rows = rows * (levels.scales[1:, None] / levels.scales[0])
    return replace(design, taps=rows.reshape(design.taps.shape), bias=bias.item())
