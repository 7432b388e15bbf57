"""gr-wiener cancel: the canceller, run on a file."""

import argparse

from .. import _checks
from ..blocks.canceller import canceller
from ..files.plain_taps import read_taps
from .inputs import refuse_all_channels
from .options import refuse
from .outputs import guard
from .runner import Run
from .several_inputs import open_inputs


def run(args: argparse.Namespace) -> None:
    refuse_all_channels(args, "cancel cleans one channel with the others")
    if args.offline:
        refuse(args, ["memory"], "--offline, which uses the whole file")
    actuator = read_taps(args.actuator) if args.actuator else None
    with open_inputs(args) as (recording, (primary, *witnesses)):
        guard(args, recording, [*args.other_files, *filter(None, [args.actuator])], [args.output])
        if primary in witnesses:
            raise ValueError(f"channel {recording.channels[primary]!r} cannot be its own witness")
        if not 1 <= len(witnesses) <= _checks.MAX_WITNESSES:
            cure = "choose with --witness" if witnesses else "add --witness-file"
            raise ValueError(
                f"cancel needs 1 to {_checks.MAX_WITNESSES} witness channels, got {len(witnesses)}; {cure}"
            )
        run = Run(args, recording, [primary, *witnesses])
        delay = args.delay.samples(run.samp_rate) if args.delay else 0
        block = canceller(
            witnesses=len(witnesses), actuator=actuator, track=not args.no_track, delay=delay, **run.options
        )
        if args.offline:
            run.write_offline(block)
        else:
            run.write([block], delay=max(delay, 0))
        run.conclude(f"cancel {args.input}")
