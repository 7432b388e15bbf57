"""gr-wiener filter --taps: a saved design or plain taps, run on a file."""

import argparse
from typing import Any

import numpy as np

from .. import _checks
from .._types import Array
from .._units import delay_of
from ..blocks.hot_swap_fir import hot_swap_fir
from ..files.designs import load_design
from ..files.plain_taps import read_taps
from ..files.recording import Recording
from ..solver.design import Design, fir_response
from .inputs import chosen_channels, open_input, say
from .options import refuse
from .outputs import guard
from .runner import Run
from .several_inputs import chosen_inputs, open_inputs

# The key under which the report of a design from --target has the names of its input channels.
INPUT_NAMES = "input_channels"

_LEARNING_OPTIONS = "delay horizon ntaps memory keep remove notch min_duration response max_reduction offline"
# The plot of the gain has this number of frequencies on each side of 0 Hz.
_PLOTTED_FREQS = 1024
# It starts this factor below the lowest frequency that the taps resolve, samp_rate / ntaps.
_BELOW_RESOLUTION = 20


def run(args: argparse.Namespace) -> None:
    refuse(args, _LEARNING_OPTIONS.split(), "--taps, which are fixed")
    saved = load_design(args.taps) if _is_saved_design(args.taps) else None
    taps = saved or read_taps(args.taps)
    inputs = saved.inputs if saved else 1
    if inputs == 1 and (args.others or args.other_files):
        raise ValueError(f"{args.taps} has one input, so choose it with --channel and not with --input")
    with open_inputs(args) if inputs > 1 else open_input(args) as recording:
        guard(args, recording, [args.taps, *args.other_files], [args.output])
        # Plain taps on a plain file need no rate.
        recording.samp_rate = recording.samp_rate or (saved.samp_rate if saved else 1.0)
        if saved:
            check_rate(saved, args.taps, recording.samp_rate)
        if np.iscomplexobj(_plain(taps)) and not recording.is_complex:
            raise ValueError(f"{args.taps} is for complex samples, but {args.input} is real; --iq joins pairs")
        indices = _channels(args, recording, saved)
        run = Run(args, recording, indices)
        blocks = [hot_swap_fir(taps=taps, dtype=run.dtype) for _ in range(len(indices) // inputs)]
        run.write(blocks, delay=delay_of(saved.horizon) if saved else 0, run_up=run_up_of(saved) if saved else 0)
        run.conclude(f"filter {args.input}", gain_curve(taps, run.samp_rate, recording.is_complex))


def _is_saved_design(path: str) -> bool:
    with open(path, "rb") as file:
        # With no regard to the encoding: a byte order mark, and the NULs of UTF-16.
        return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n\t").startswith(b"{")


def _plain(taps: Design | Array) -> Array:
    return taps.taps if isinstance(taps, Design) else taps


def run_up_of(design: Design) -> int:
    """A bias makes up for the inputs' offsets, and so is right only once those fill the taps' whole past."""
    return design.taps.shape[-1] - 1 if design.bias else 0


def check_rate(design: Design, path: str, samp_rate: float) -> None:
    if not _checks.is_same_rate(design.samp_rate, samp_rate):
        raise ValueError(f"{path} was designed for {design.samp_rate:g} Hz, but the input has {samp_rate:g} Hz")


def _channels(args: argparse.Namespace, recording: Recording, saved: Design | None) -> list[int]:
    """Those that the user chose; or else those that the design was learnt from, if the file has their names."""
    if saved is None:
        return chosen_channels(args, recording)
    names = saved.report.get(INPUT_NAMES, [])
    is_named = isinstance(names, list) and len(names) == saved.inputs
    if is_named and args.channel is None and not args.others and _has_names(recording, names):
        indices = [recording.channels.index(name) for name in names]
    elif saved.inputs == 1:
        return chosen_channels(args, recording)
    else:
        indices = chosen_inputs(args, recording)
    if len(indices) != saved.inputs:
        raise ValueError(
            f"{args.taps} has {saved.inputs} inputs, but {len(indices)} channels are chosen; "
            "name each with --input, in the design's order, and add other files with --input-file"
        )
    if not args.quiet:
        say(f"using {', '.join(repr(recording.channels[i]) for i in indices)}")
    return indices


def _has_names(recording: Recording, names: list[str]) -> bool:
    """A number is only a channel's place, which differs from file to file."""
    return all(recording.channels.count(name) == 1 and not name.replace("+j", "").isdecimal() for name in names)


def gain_curve(taps: Design | Array, samp_rate: float, is_complex: bool) -> dict[str, Any]:
    """For the report, of the first input. A design's own spectra are those of another record, and so are left out."""
    if isinstance(taps, Design) and taps.long_taps and {"freqs", "gain"} <= set(taps.report):
        return {key: taps.report[key] for key in ("freqs", "gain")}
    plain = np.atleast_2d(_plain(taps))[0]
    freqs = np.geomspace(samp_rate / len(plain) / _BELOW_RESOLUTION, samp_rate / 2, _PLOTTED_FREQS)
    freqs = np.append(-freqs[::-1], freqs) if is_complex else freqs
    return {"freqs": freqs, "gain": np.abs(fir_response(plain, freqs, samp_rate))}
