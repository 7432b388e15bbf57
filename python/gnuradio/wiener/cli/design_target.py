"""gr-wiener design --target: a filter from a record in which one channel holds the truth."""

import argparse
import re
from dataclasses import replace

import numpy as np

from .. import _checks
from .._types import Array
from ..batch.process import quietly_process
from ..blocks.hot_swap_fir import hot_swap_fir
from ..files.recording import Recording
from ..jobs.from_data import design_from_data
from ..solver.design import Design
from . import plots
from .advice import with_options
from .filter_settings import horizon_of
from .fixed_taps import INPUT_NAMES, gain_curve, run_up_of
from .inputs import between, say, select
from .runner import check_start
from .several_inputs import chosen_inputs
from .trace import Trace

# In samples of all channels together: the most that the fit holds in memory, at a few copies of 16 bytes each.
_MOST_VALUES = 2**24
# How `design_from_data` names the target and the inputs in its messages.
_STREAM = re.compile(r"\by\[(\d)\]|\b[xy]\b")


def learn(args: argparse.Namespace, recording: Recording) -> Design:
    target = recording.channel_index(args.target)
    inputs = chosen_inputs(args, recording, leave_out=target)
    # Here --channel alone is the one input, as it is in any other design.
    inputs = inputs[:1] if args.channel is not None and not args.others else inputs
    if target in inputs:
        raise ValueError(f"channel {recording.channels[target]!r} cannot be both the target and an input")
    if not 1 <= len(inputs) <= _checks.MAX_WITNESSES:
        cure = "choose with --input" if inputs else "add --input-file"
        raise ValueError(f"--target needs 1 to {_checks.MAX_WITNESSES} other channels, got {len(inputs)}; {cure}")
    check_start(args, recording)
    rate = recording.samp_rate or 0
    names = [recording.channels[i] for i in (target, *inputs)]
    streams = _read(select(recording, [target, *inputs]))
    try:
        design = design_from_data(streams[0], streams[1:], rate, horizon_of(args, rate), args.ntaps)
    except ValueError as error:
        raise ValueError(_with_names(str(error), names)) from None
    warnings = [_with_names(each, names) for each in design.report["warnings"]]
    design = replace(design, report=design.report.amended({"warnings": warnings, INPUT_NAMES: names[1:]}, {}))
    for warning in warnings:
        say(f"warning: {warning}")
    if not args.quiet:
        say(f"learnt channel {names[0]!r} from {', '.join(map(repr, names[1:]))}, over {streams.shape[1]} samples")
    if args.report:
        _draw(args, design, streams)
    return design


def _read(recording: Recording) -> Array:
    """As an array of channels by samples."""
    most = _MOST_VALUES // len(recording.channels)
    blocks = between(recording.blocks(), 0, most + 1)
    streams = np.concatenate([np.zeros((len(recording.channels), 0)), *blocks], axis=1)
    if streams.shape[1] > most:
        say(f"warning: only the first {most} samples are learnt from, since the fit holds them all in memory")
    return streams[:, :most]


def _with_names(message: str, names: list[str]) -> str:
    def name(stream: re.Match[str]) -> str:
        if stream[0] == "x":
            return "the target"
        return f"channel {names[1 + int(stream[1] or 0)]!r}" if stream[1] or len(names) == 2 else "the input"

    return _STREAM.sub(name, with_options(message))


def _draw(args: argparse.Namespace, design: Design, streams: Array) -> None:
    """The design, run on its own record, beside the first input and the target."""
    is_complex = np.iscomplexobj(streams)
    run_up = run_up_of(design)
    inputs = np.pad(streams[1:], ((0, 0), (run_up, 0)), "edge")
    made = quietly_process(hot_swap_fir(taps=design, dtype=complex if is_complex else float), *inputs)[run_up:]
    trace = Trace(design.samp_rate, is_complex, len(made))
    trace.push(np.where(np.isfinite(streams[1]), streams[1], made), made)
    title = f"design {args.input}: the held-out error is {design.report['held_out_snr_db']:.1f} dB below the target"
    curve = gain_curve(design, design.samp_rate, is_complex)
    plots.draw_run(args.report, title, trace, curve, truth=np.roll(streams[0].real, -round(design.horizon)))
