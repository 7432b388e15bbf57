"""The noise alone, from --noise-file or --noise-span."""

import argparse
import math
from collections.abc import Iterator

from .. import _checks
from .._types import Array
from ..files.recording import Recording
from ..jobs.measuring import measure_blocks
from ..models.spectra import Spectrum
from .inputs import open_input, select
from .runner import NothingDone

# In samples: beyond the end of any recording. It stands in for an infinite END.
_FAR_END = 2**62


def measure_file(args: argparse.Namespace, recording: Recording, index: int) -> Spectrum:
    """From the same channel of the noise file, or from its only one."""
    path = args.noise_file
    rate = recording.samp_rate or 0
    channels = len(args.slot.split.names if args.slot else recording.channels)
    index = args.slot.channel if args.slot else index
    with open_input(args, path) as noise:
        if not _checks.is_same_rate(noise.samp_rate or rate, rate):
            raise ValueError(f"{path} must have the rate of IN, {rate:g} Hz, but has {noise.samp_rate:g} Hz")
        if noise.is_complex != recording.is_complex:
            raise ValueError(f"IN and {path} must both be real or both be complex")
        if len(noise.channels) not in (1, channels):
            raise ValueError(f"{path} must have one channel, or as many as IN, but has {len(noise.channels)}")
        try:
            return measure_blocks(select(noise, [min(index, len(noise.channels) - 1)]).blocks(), rate, noise.is_complex)
        except ValueError as error:
            raise NothingDone(f"cannot use {path}: {error}") from None


def measure_span(args: argparse.Namespace, recording: Recording, index: int) -> Spectrum:
    blocks = span_blocks(select(recording, [index]), *span_of(args, recording))
    try:
        return measure_blocks(blocks, recording.samp_rate or 0, recording.is_complex)
    except ValueError as error:
        start, end = args.noise_span
        raise NothingDone(f"cannot use --noise-span {start:g} {end:g}: {error}") from None


def span_of(args: argparse.Namespace, recording: Recording) -> tuple[int, int]:
    """The span's first sample, and the one after its last."""
    start, end = args.noise_span
    rate = recording.samp_rate or 0
    duration = math.inf if recording.samples is None else recording.samples / rate
    if not 0 <= start < end or start >= duration:
        raise ValueError(
            f"--noise-span must be a start and a later end within the input's {duration:.6g} s, got {start:g} {end:g}"
        )
    return round(start * rate), round(min(end * rate, _FAR_END))


def span_blocks(recording: Recording, first: int, end: int) -> Iterator[Array]:
    for block in recording.blocks():
        if first < block.shape[1]:
            yield block[:, max(first, 0) : end]
        first -= block.shape[1]
        end -= block.shape[1]
        if end <= 0:
            return
