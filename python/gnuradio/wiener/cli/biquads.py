"""gr-wiener biquads, and design --biquads: second-order sections that stand in for a design."""

import argparse
import warnings

from ..files import formats
from ..files.designs import load_design
from ..files.plain_taps import write_sections
from ..solver.design import Design
from .inputs import say
from .outputs import refuse_overlap

# The relative rise in error from which a chosen number of sections gets a warning.
_NOTABLE_LOSS = 0.05


def run(args: argparse.Namespace) -> None:
    check_target(args.output)
    refuse_overlap(formats.files_of(args.input, None), formats.files_of(args.output, None))
    for line in save_biquads(load_design(args.input), args.output, args):
        say(line)


def check_target(path: str) -> None:
    if formats.format_of(path) not in ("text", "npy"):
        raise ValueError(f"biquads are written as text or as .npy, so {path} must end in .csv, .txt or .npy")


def save_biquads(design: Design, path: str, args: argparse.Namespace) -> list[str]:
    """Returns the lines to print."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        sos = design.sos(args.sections)
    loss = design.sos_loss(sos)
    write_sections(path, sos)
    lines = [f"warning: {each.message}" for each in caught]
    if args.sections and loss > _NOTABLE_LOSS:
        lines.append(f"warning: the biquads raise the error by {loss:.0%}; raise --sections, or leave it out")
    if design.bias:
        lines.append(f"warning: biquads hold no constant, so add {design.bias:.9g} to their output")
    if not args.quiet:
        count = "1 biquad" if len(sos) == 1 else f"{len(sos)} biquads"
        lines.append(f"saved {count} to {path}, each a row b0,b1,b2,a0,a1,a2")
        lines.append(f"in place of the design, they raise its mean squared error by an estimated {loss:.2%}")
    return lines
