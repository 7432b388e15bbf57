"""The noise alone, from --noise-file or --noise-span."""

import argparse

from .. import _checks
from ..files.recording import Recording
from ..jobs.measuring import measure_blocks
from ..models.spectra import Spectrum
from .inputs import between, open_input, select
from .runner import NothingDone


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
    blocks = between(select(recording, [index]).blocks(), *span_of(args, recording))
    try:
        return measure_blocks(blocks, recording.samp_rate or 0, recording.is_complex)
    except ValueError as error:
        start, end = args.noise_span
        raise NothingDone(f"cannot use --noise-span {start:g} {end:g}: {error}") from None


def span_of(args: argparse.Namespace, recording: Recording) -> tuple[int, int]:
    """The span's first sample, and the one after its last."""
    start, end = args.noise_span
    rate = recording.samp_rate or 0
    # Even a pipe has a length here, since it has been stored to be read twice.
    duration = (recording.samples or 0) / rate
    if not 0 <= start < end or start >= duration:
        raise ValueError(
            f"--noise-span must be a start and a later end within the input's {duration:.6g} s, got {start:g} {end:g}"
        )
    return round(start * rate), round(min(end, duration) * rate)
