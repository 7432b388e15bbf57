"""gr-wiener design: learn a filter from a record, and save it."""

import argparse
from pathlib import Path

from ..files import formats
from ..files.atomic import all_or_none
from ..files.designs import save_design
from ..files.plain_taps import write_taps
from ..solver.design import Design
from ..solver.report import Report
from . import biquads
from .filter_settings import FilterSettings, check_delay
from .inputs import chosen_channels, open_input, printable, refuse_all_channels, say
from .options import refuse
from .outputs import guard
from .runner import Run
from .several_inputs import open_inputs
from .summary import PREDICTIONS

_TAPS_FORMATS = ("npy", "text", "f32", "f64", "cf32", "cf64")


def run(args: argparse.Namespace) -> None:
    design_path, taps_path = _paths(args.output)
    refuse_all_channels(args, "a design has one output")
    if args.biquads:
        biquads.check_target(args.biquads)
    elif args.sections is not None:
        raise ValueError("--sections is the number of biquads, so give --biquads FILE too")
    outputs = [design_path, taps_path, *filter(None, [args.biquads])]
    with all_or_none():
        design, has_model = (_from_target(args, outputs), False) if args.target else _from_spectrum(args, outputs)
        save_design(design, design_path)
        lines = _save_plain_taps(design, design_path, taps_path, args)
        if args.biquads:
            lines += biquads.save_biquads(design, args.biquads, args)
    if not args.quiet:
        # The warnings have been printed, with their options. With a target the error is measured, not predicted.
        hidden = ("warnings",) if has_model else ("warnings", *PREDICTIONS)
        print(printable(str(Report({key: value for key, value in design.report.items() if key not in hidden}))))
    for line in lines:
        say(line)


def _from_spectrum(args: argparse.Namespace, outputs: list[str]) -> tuple[Design, bool]:
    """Also returns whether the user gave a model."""
    if args.others or args.other_files:
        raise ValueError("--input and --input-file are for --target; choose a single channel with --channel")
    # A design is fixed taps, so nothing is tracked.
    settings = FilterSettings(args, track=False)
    with open_input(args) as recording:
        guard(args, recording, settings.files, outputs)
        (index,) = chosen_channels(args, recording)
        run = Run(args, recording, [index])
        run.learn(block := settings.make_filter(args, run, recording, index))
    run.conclude(f"design {args.input}")
    design = block.design()
    assert design is not None
    return design, block.status()["has_model"]


def _from_target(args: argparse.Namespace, outputs: list[str]) -> Design:
    # Loaded here, since scipy.signal is slow to import.
    from . import design_target

    refuse(args, ["remove", "keep", "response", "memory"], "--target, which itself shows what the signal is")
    check_delay(args)
    with open_inputs(args) as recording:
        guard(args, recording, args.other_files, outputs)
        return design_target.learn(args, recording)


def _paths(output: str) -> tuple[str, str]:
    """Of the design and of the plain taps. TAPS names either, and the other goes beside it."""
    kind = formats.format_of(output)
    if output == "-" or not Path(output).name or kind not in (None, *_TAPS_FORMATS):
        raise ValueError(f"TAPS must be a .json file, or .csv, .npy, .f32 or .cf32 for the plain taps, got {output}")
    if kind:
        return str(Path(output).with_suffix(".design.json")), output
    return output, str(Path(output).with_suffix(".taps.csv"))


def _save_plain_taps(design: Design, design_path: str, taps_path: str, args: argparse.Namespace) -> list[str]:
    """Returns the lines to print. Several inputs have no plain taps, which is an error only if TAPS names them."""
    if design.inputs > 1 and taps_path != args.output:
        return [] if args.quiet else [f"saved the design to {design_path}; run it with filter --taps"]
    write_taps(taps_path, design.taps, design.samp_rate)
    lines = []
    if design.long_taps:
        lines.append(f"warning: this filter is too long for the plain taps in {taps_path}; give --taps {design_path}")
    if not args.quiet:
        lines.append(f"saved the design to {design_path} and plain taps to {taps_path}")
        if design.bias:
            lines.append(f"note: plain taps hold no constant, so add {design.bias:.9g} to their output")
    return lines
