"""From the options that `filter` and `design` share to a live filter."""

import argparse
import os
from typing import Any

from ..blocks.chain import USUAL_SEGMENT
from ..blocks.live_filter import BareFilter, live_filter
from ..files.recording import Recording
from ..files.responses import read_response
from ..files.spectrum_tables import read_spectrum
from ..models.parse import parse_model
from ..models.spectra import Spectrum
from ..stages.removal import DEFAULT_KEEP, NOTCHED, Removal
from . import noise
from .inputs import response_for
from .options import refuse
from .runner import Run


class FilterSettings:
    """Made before the input is opened, which may be slow, so that a mistake in the options is named at once."""

    def __init__(self, args: argparse.Namespace, *, track: bool) -> None:
        if args.keep is not None:
            refuse(args, ["remove"], "--keep; give one of the two")
        check_delay(args)
        # The files that the settings come from, which no output may replace.
        self.files: list[str] = [path for path in (args.noise_file, args.response) if path]
        self._response = read_response(args.response, args.decimal) if args.response else None
        keep = DEFAULT_KEEP if args.keep is None else args.keep
        removed = Removal.of(keep, args.remove).names
        if args.min_duration is not None and not (removed & NOTCHED and track):
            raise ValueError("--min-duration needs tones or hum in --remove, and cannot be used with --no-track")
        self._needs_front = bool(removed & NOTCHED or "impulses" in removed or args.notch)
        self._arguments: dict[str, Any] = {"keep": keep, "remove": args.remove, "track": track}
        self._arguments["min_duration"] = args.min_duration
        for name in ("signal", "noise"):
            if (text := getattr(args, name)) is not None:
                self._arguments[name] = self._parse_model(name, text)

    def _parse_model(self, name: str, text: str) -> Spectrum:
        def read(path: str, **options: Any) -> Spectrum:
            self.files.append(path)
            return read_spectrum(path, **options)

        if os.path.isfile(text):
            raise ValueError(
                f"--{name} takes a model, not a file. For a recording of the noise, pass --noise-file; "
                f"""for a table of its spectrum, pass --{name} "read_spectrum('FILE', one_sided=True)\""""
            )
        return parse_model(text, {"read_spectrum": read})

    def load_kernels(self) -> None:
        """On a first run this compiles them, which the workers would otherwise each do."""
        live_filter(samp_rate=1, replay=True, segment_length=USUAL_SEGMENT, **self._arguments)

    def make_filter(self, args: argparse.Namespace, run: Run, recording: Recording, index: int) -> live_filter:
        arguments = self._arguments | run.options
        arguments.update(band=args.band, notch=args.notch or (), horizon=horizon_of(args, run.samp_rate))
        if self._response:
            arguments["response"] = response_for(self._response, run.samp_rate)
        if args.noise_file:
            arguments["noise"] = noise.measure_file(args, recording, index)
        elif args.noise_span:
            arguments["noise"] = noise.measure_span(args, recording, index)
        return (live_filter if self._needs_front else BareFilter)(**arguments)


def check_delay(args: argparse.Namespace) -> None:
    if args.delay is not None:
        refuse(args, ["horizon"], "--delay, which is a negative horizon; give one of the two")
        if args.delay.amount < 0:
            raise ValueError("--delay must not be negative; to estimate samples ahead, give --horizon")


def horizon_of(args: argparse.Namespace, samp_rate: float) -> float:
    return -args.delay.samples(samp_rate) if args.delay else args.horizon or 0
