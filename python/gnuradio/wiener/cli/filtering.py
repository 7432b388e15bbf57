"""gr-wiener filter: the live filter, run on a file."""

import argparse
from functools import partial

from .._units import delay_of
from ..files.recording import Recording
from . import fixed_taps
from .channels import run_each
from .filter_settings import FilterSettings, horizon_of
from .inputs import ALL_CHANNELS, chosen_channels, open_input
from .options import refuse
from .outputs import guard
from .runner import Run


def run(args: argparse.Namespace) -> None:
    if args.taps:
        fixed_taps.run(args)
        return
    if args.others or args.other_files:
        raise ValueError("--input and --input-file are for --taps with several inputs; choose with --channel")
    if args.offline:
        refuse(args, ["delay", "horizon", "memory"], "--offline, which uses the whole file and lines OUT up with it")
    settings = FilterSettings(args, track=not args.no_track)
    if args.channel == ALL_CHANNELS:
        settings.load_kernels()
    with open_input(args) as recording:
        guard(args, recording, settings.files, [args.output])
        run_each(args, recording, chosen_channels(args, recording), partial(_filter_channel, settings))


def _filter_channel(settings: FilterSettings, args: argparse.Namespace, recording: Recording, index: int) -> None:
    run = Run(args, recording, [index])
    block = settings.make_filter(args, run, recording, index)
    block.set_max_reduction(args.max_reduction)
    if args.offline:
        run.write_offline(block)
    else:
        run.write([block], delay=delay_of(horizon_of(args, run.samp_rate)))
    run.conclude(f"filter {args.input}")
