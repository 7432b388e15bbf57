"""The command line. Each command loads what it needs only when it runs, so that help and errors come at once."""

import argparse
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Sequence
from types import FrameType, ModuleType

from .. import __version__

_NEGATIVE_NUMBER = re.compile(r"-\.?\d")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}

_NO_TRACK_HELP = "do not follow quick changes; use only the solved taps"
_MODEL_HELP = 'spectrum of the {}, such as "{}"; or read_spectrum("FILE", one_sided=True)'


def _hertz(text: str) -> float:
    match = re.fullmatch(r"(.*?[\d.])\s*([mkKMG]?)(?i:hz|sps|s/s)?", text.strip())
    try:
        return float(f"{float(match[1]) * _PREFIXES[match[2]]:.15g}") if match else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency such as 48000, 250k or 2.4M") from None


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gr-wiener", description="Optimal causal filtering, also in 1/f noise.")
    parser.add_argument("--version", action="version", version=f"gr-wiener {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, function: str, summary: str) -> argparse.ArgumentParser:
        each = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        each.set_defaults(function=function)
        # argparse takes -43e3 and -43k for options.
        each._negative_number_matcher = _NEGATIVE_NUMBER
        return each

    demo = command("demo", "demo.run", "run the paper's example, print its error and save a plot")
    demo.add_argument("--report", metavar="FILE", default="demo.png", help="where the plot goes (default: %(default)s)")
    demo.add_argument("--seed", type=int, default=0, help="seed of the simulated streams")

    filtering = command("filter", "jobs.filter_file", "extract a signal from noise")
    _add_job_options(filtering)
    _add_modes(filtering)
    filtering.add_argument(
        "--max-reduction", type=float, metavar="DB", help="turn noise down by at most this; 0 is a bypass"
    )
    filtering.add_argument("--removed", metavar="FILE", help="also write what was taken away")
    _add_models(filtering).add_argument("--taps", metavar="FILE", help="apply a saved design or plain taps")

    forecast = command("forecast", "forecasting.run", "predict a stream from its own past")
    _add_job_options(forecast)
    ahead = forecast.add_mutually_exclusive_group(required=True)
    ahead.add_argument("--horizon", type=float, metavar="N", help="at each sample, forecast so many samples ahead")
    ahead.add_argument("--future", type=int, metavar="N", help="write the next N values, each with an interval")
    forecast.add_argument("--level", type=float, metavar="P", help="the share of outcomes in it (default: 0.9)")
    forecast.add_argument("--no-track", action="store_true", help=_NO_TRACK_HELP)

    cancel = command("cancel", "jobs.cancel_file", "clean one channel with the others")
    _add_job_options(cancel)
    cancel.add_argument(
        "--witness", action="append", metavar="CHANNEL", help="use this channel; may be repeated (default: all others)"
    )
    cancel.add_argument(
        "--witness-file", action="append", default=[], metavar="FILE", help="take more channels from a file"
    )
    _add_modes(cancel)
    cancel.add_argument("--actuator", metavar="FILE", help="its impulse response; the output is then the drive")
    cancel.add_argument("--delay", type=int, default=0, metavar="N", help="delay the output, for late witnesses")

    design = command("design", "jobs.design_file", "learn a filter from a record and save it")
    _add_job_options(design, output="TAPS")
    _add_models(design)

    info = command("info", "info.run", "show how a file is understood")
    _add_input(info)
    info.add_argument("--json", action="store_true", help="print JSON")

    install = command("install-grc", "install_grc.run", "add the blocks to your GNU Radio Companion")
    install.add_argument("--undo", action="store_true", help="remove them again")
    return parser


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a .npy, WAV, SigMF, raw or text file, or - for standard input")
    parser.add_argument("--rate", type=_hertz, metavar="HZ", help="such as 250k, if the file does not give its rate")
    parser.add_argument("--format", metavar="NAME", help="npy, wav, flac, sigmf, text, f32, cf32, cs16, cu8, ...")
    parser.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark of text, if in doubt")
    parser.add_argument("--dates", choices=["dmy", "mdy"], help="whether the day or the month comes first, if in doubt")
    parser.add_argument("--iq", action="store_true", help="join each pair of channels into a complex one")
    parser.add_argument("--channel", help="by name, or by number from 0, or all (default: the first measurement)")


def _add_job_options(parser: argparse.ArgumentParser, output: str = "OUT") -> None:
    _add_input(parser)
    if output == "OUT":
        parser.add_argument("output", metavar=output, help="the suffix sets the format; - is standard output")
        parser.add_argument("--output-format", metavar="NAME", help="as --format, for OUT")
        parser.add_argument(
            "--preserve", action="store_true", help="write IN back with only the chosen channels changed"
        )
    else:
        parser.add_argument("output", metavar=output, help="the design (.json); plain taps are saved beside it")
    parser.add_argument("--ntaps", type=int, metavar="N", help="filter length (default: from the data)")
    parser.add_argument("--memory", type=float, metavar="SECONDS", help="how long to average (default: for ever)")
    parser.add_argument("--report", metavar="FILE", help="draw the run to a .png, .pdf or .svg file")
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def _add_modes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--offline", action="store_true", help="learn from the whole file, then use its past and future"
    )
    parser.add_argument("--no-track", action="store_true", help=_NO_TRACK_HELP)


def _add_models(parser: argparse.ArgumentParser) -> argparse._MutuallyExclusiveGroup:
    parser.add_argument("--horizon", type=float, metavar="N", help="samples ahead; negative trades delay for accuracy")
    group = parser.add_mutually_exclusive_group()
    examples = {"signal": "Lorentzian(center=10, half_width=1, peak=0.9)", "noise": "PowerLaw(level=1, alpha=2)"}
    for name, example in examples.items():
        group.add_argument(f"--{name}", metavar="MODEL", help=_MODEL_HELP.format(name, example))
    group.add_argument("--noise-file", metavar="FILE", help="a recording of the noise alone; the rest is signal")
    group.add_argument(
        "--noise-span", type=float, nargs=2, metavar=("START", "END"), help="these seconds of IN hold the noise alone"
    )
    group.add_argument(
        "--band", type=_hertz, nargs=2, metavar=("LOW", "HIGH"), help="with no model, keep only what is in these Hz"
    )
    parser.add_argument(
        "--remove", metavar="NAMES", help="which of floor, drift, lines, hum and impulses are noise; all else stays"
    )
    parser.add_argument(
        "--keep",
        metavar="PARTS",
        help="with no model, which of humps, lines, drift and floor are signal (default: humps,lines)",
    )
    return group


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def _load(module: str) -> ModuleType:
    """What the imports make all stays, and to search it for garbage would take much of a short job's time."""
    name = f"{__package__}.{module}"
    if name in sys.modules:
        return sys.modules[name]
    gc.disable()
    try:
        if module != "info":
            from .._host import require_gnuradio

            require_gnuradio()
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    # The matrices are small, and idle BLAS threads would spin in the stream's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    module, function = args.function.split(".")
    # Unwinding, rather than dying, is what removes a half-written file.
    for each in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
        if signal.getsignal(each) is not signal.SIG_IGN:
            signal.signal(each, _interrupt)
    try:
        getattr(_load(module), function)(args)
    except KeyboardInterrupt:
        print("gr-wiener: interrupted", file=sys.stderr, flush=True)
        # A block may be stuck reading a pipe, and an orderly exit would wait for it.
        os._exit(130)
    except (ValueError, OSError, ImportError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        print(f"gr-wiener: error: {cause}", file=sys.stderr)
        return 1
    return 0
