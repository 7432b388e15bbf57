"""gr-wiener design: learn a filter from a record, and save it."""

import argparse
from pathlib import Path

from ..files import formats
from ..files.atomic import all_or_none
from ..files.designs import save_design
from ..files.plain_taps import write_taps
from ..solver.design import Design
from ..solver.report import Report
from .advice import with_options
from .filter_settings import FilterSettings
from .inputs import chosen_channels, open_input, refuse_all_channels, say
from .outputs import guard
from .runner import Run
from .summary import PREDICTIONS

_TAPS_FORMATS = ("npy", "text", "f32", "f64", "cf32", "cf64")


def run(args: argparse.Namespace) -> None:
    design_path, taps_path = _paths(args.output)
    refuse_all_channels(args, "a design is for one channel")
    # A design is fixed taps, so nothing is tracked.
    settings = FilterSettings(args, track=False)
    with open_input(args) as recording:
        guard(args, recording, settings.files, [design_path, taps_path])
        (index,) = chosen_channels(args, recording)
        run = Run(args, recording, [index])
        run.learn(block := settings.make_filter(args, run, recording, index))
    design = block.design()
    assert design is not None
    with all_or_none():
        write_taps(taps_path, design.taps, design.samp_rate)
        save_design(design, design_path)
        run.conclude(f"design {args.input}")
    if design.long_taps:
        say(f"warning: this filter is too long for the plain taps in {taps_path}; give {design_path} to --taps instead")
    if not args.quiet:
        _print_report(design, has_model=block.status()["has_model"])
        say(f"saved the design to {design_path} and plain taps to {taps_path}")


def _paths(output: str) -> tuple[str, str]:
    """Of the design and of the plain taps. TAPS names either, and the other goes beside it."""
    kind = formats.format_of(output)
    if output == "-" or not Path(output).name or kind not in (None, *_TAPS_FORMATS):
        raise ValueError(f"TAPS must be a .json file, or .csv, .npy, .f32 or .cf32 for the plain taps, got {output}")
    if kind:
        return str(Path(output).with_suffix(".design.json")), output
    return output, str(Path(output).with_suffix(".taps.csv"))


def _print_report(design: Design, *, has_model: bool) -> None:
    shown = {key: value for key, value in design.report.items() if has_model or key not in PREDICTIONS}
    print(Report(shown | {"warnings": [with_options(each) for each in shown.get("warnings", [])]}))
