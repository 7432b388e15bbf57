"""gr-wiener cancel: the canceller, run on a file."""

import argparse

from .. import _checks
from ..blocks.canceller import canceller
from ..files.responses import read_response
from .inputs import response_for
from .options import refuse
from .outputs import guard
from .runner import Run
from .several_inputs import open_inputs


def run(args: argparse.Namespace) -> None:
    if args.offline:
        refuse(args, ["memory"], "--offline, which uses the whole file")
    actuator = read_response(args.actuator, args.decimal) if args.actuator else None
    with open_inputs(args) as recording:
        guard(args, recording, [*args.other_files, *filter(None, [args.actuator])], [args.output])
        primary = recording.default_channel if args.channel is None else recording.channel_index(args.channel)
        witnesses = [recording.channel_index(name) for name in args.others]
        witnesses = witnesses or [i for i in range(len(recording.channels)) if i != primary]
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
            witnesses=len(witnesses),
            actuator=response_for(actuator, run.samp_rate) if actuator else None,
            track=not args.no_track,
            delay=delay,
            **run.options,
        )
        if args.offline:
            run.write_offline(block)
        else:
            run.write([block], delay=max(delay, 0))
        run.conclude(f"cancel {args.input}")
