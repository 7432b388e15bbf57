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
from ..solver.design import Design, fir_response
from .inputs import chosen_channels, open_input
from .options import refuse
from .outputs import guard
from .runner import Run

_LEARNING_OPTIONS = ["delay", "horizon", "ntaps", "memory", "keep", "remove", "max_reduction", "offline"]
# The plot of the gain has this number of frequencies on each side of 0 Hz.
_PLOTTED_FREQS = 1024
# It starts this factor below the lowest frequency that the taps resolve, samp_rate / ntaps.
_BELOW_RESOLUTION = 20


def run(args: argparse.Namespace) -> None:
    refuse(args, _LEARNING_OPTIONS, "--taps, which are fixed")
    saved = load_design(args.taps) if is_saved_design(args.taps) else None
    taps = saved.taps if saved else read_taps(args.taps)
    with open_input(args) as recording:
        guard(args, recording, [args.taps], [args.output])
        # Plain taps on a plain file need no rate.
        recording.samp_rate = recording.samp_rate or (saved.samp_rate if saved else 1.0)
        if saved:
            check_rate(saved, args.taps, recording.samp_rate)
        indices = chosen_channels(args, recording)
        run = Run(args, recording, indices)
        blocks = [hot_swap_fir(taps=saved or taps, dtype=run.dtype) for _ in indices]
        run.write(blocks, delay=delay_of(saved.horizon if saved else 0))
        run.conclude(f"filter {args.input}", _gain_curve(saved or taps, run))


def is_saved_design(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{")


def check_rate(design: Design, path: str, samp_rate: float) -> None:
    if not _checks.is_same_rate(design.samp_rate, samp_rate):
        raise ValueError(f"{path} was designed for {design.samp_rate:g} Hz, but the input has {samp_rate:g} Hz")


def _gain_curve(taps: Design | Array, run: Run) -> dict[str, Any]:
    """For the report. A design's own spectra are those of another record, and so are left out."""
    if isinstance(taps, Design) and {"freqs", "gain"} <= set(taps.report):
        return {key: taps.report[key] for key in ("freqs", "gain")}
    plain = taps.taps if isinstance(taps, Design) else taps
    freqs = np.geomspace(run.samp_rate / len(plain) / _BELOW_RESOLUTION, run.samp_rate / 2, _PLOTTED_FREQS)
    freqs = np.append(-freqs[::-1], freqs) if run.dtype is complex else freqs
    return {"freqs": freqs, "gain": np.abs(fir_response(plain, freqs, run.samp_rate))}
