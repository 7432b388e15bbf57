"""gr-wiener combine: the combiner, run on the channels of one or several files."""

import argparse

from ..blocks.combiner import MAX_INPUTS, combiner
from ..files.responses import read_response
from .inputs import response_for
from .noise import span_of
from .outputs import guard
from .runner import Run
from .several_inputs import chosen_inputs, open_inputs

# In samples. With no --delay the combiner looks this far ahead, which on a file costs nothing. It covers the
# differences in the time of arrival between antennas, or between microphones that are close together.
_LOOK_AHEAD = 64
# What --response takes for a sensor that needs no correction.
_FLAT = "flat"


def run(args: argparse.Namespace) -> None:
    if args.delay and args.delay.amount < 0:
        raise ValueError("--delay must not be negative")
    tables = {path: read_response(path, args.decimal) for path in args.responses if path != _FLAT}
    with open_inputs(args) as recording:
        guard(args, recording, [*args.other_files, *tables], [args.output])
        inputs = chosen_inputs(args, recording)
        if not 2 <= len(inputs) <= MAX_INPUTS:
            cure = "choose with --input" if len(inputs) > MAX_INPUTS else "add another with --input or --input-file"
            raise ValueError(f"combine needs 2 to {MAX_INPUTS} channels, got {len(inputs)}; {cure}")
        if len(args.responses) not in (0, len(inputs)):
            raise ValueError(
                f"give --response once for each of the {len(inputs)} inputs, in their order, not "
                f"{len(args.responses)} times; --response {_FLAT} is a gain of 1"
            )
        run = Run(args, recording, inputs)
        responses = {_FLAT: [1.0]} | {path: response_for(each, run.samp_rate) for path, each in tables.items()}
        delay = _LOOK_AHEAD if args.delay is None else args.delay.samples(run.samp_rate)
        block = combiner(
            samp_rate=run.samp_rate,
            inputs=len(inputs),
            responses=[responses[path] for path in args.responses] or None,
            delay=delay,
            dtype=run.dtype,
            replay=True,
        )
        block.set_memory(args.memory)
        if args.noise_span:
            run.learn_noise(block, *span_of(args, recording))
        if args.offline:
            run.learn(block)
        run.write([block], delay=delay, is_lined_up=args.offline or args.delay is None)
        run.conclude(f"combine {args.input}")
