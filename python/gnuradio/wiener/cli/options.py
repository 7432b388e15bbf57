"""The commands and their options. Each command's help starts with examples, and then the options that most runs use."""

import argparse
import re
import textwrap

from .. import __version__
from .quantities import Delay, hertz, seconds

Options = argparse._ActionsContainer

_NEGATIVE_NUMBER = re.compile(r"-\.?\d")
# What the shared code reads, for the commands that lack the option.
_ABSENT = {
    "offline": None,
    "noise_span": None,
    "removed": None,
    "output_format": None,
    "preserve": False,
    "ntaps": None,
    "notch": None,
    "response": None,
    "min_duration": None,
    "report": None,
    "slot": None,
}
_NO_TRACK_HELP = "do not follow quick changes; use only the solved taps"
_OFFLINE_HELP = "learn from the whole file, then use its past and future: the best result, lined up with IN"
_RESPONSE_HELP = "a table of frequency with gain and phase, or real and imaginary parts; or taps"
_ONE_OR_ALL_HELP = "by name, or by number from 0, or all (default: the first measurement)"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gr-wiener",
        description="Noise reduction by adaptive Wiener filters, also in 1/f noise.\n\n"
        "example:\n  gr-wiener filter in.wav out.wav --offline",
        epilog="gr-wiener COMMAND --help gives a command's examples and options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"gr-wiener {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (_filter, _cancel, _combine, _forecast, _design, _biquads, _info, _demo, _install_grc):
        add(commands)
    return parser


def _command(
    commands: argparse._SubParsersAction, usage: str, module: str, summary: str, examples: str
) -> argparse.ArgumentParser:
    """`module` is the file here whose function `run` does the work."""
    name, _, arguments = usage.partition(" ")
    listed = textwrap.indent(textwrap.dedent(examples).strip(), "  ")
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        usage=f"%(prog)s {arguments}",
        description=f"{summary[0].upper()}{summary[1:]}.\n\nexamples:\n{listed}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    parser.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)
    parser.set_defaults(module=module, **_ABSENT)
    # argparse takes -43e3 and -43k for options.
    parser._negative_number_matcher = _NEGATIVE_NUMBER
    return parser


def _filter(commands: argparse._SubParsersAction) -> None:
    examples = """
        gr-wiener filter voice.wav clean.wav --remove hiss,hum,clicks --offline --channel all
        gr-wiener filter capture.cu8 clean.cf32 --rate 2.4M --remove clicks,tones --delay 32
        gr-wiener filter scope.csv clean.csv --channel CH1 --noise-span 0 2 --report run.png
    """
    parser = _command(commands, "filter IN OUT [options]", "filtering", "extract a signal from noise", examples)
    common = _add_files(parser)
    _add_remove(common)
    _add_offline(common)
    _add_filter_delay(common)
    _add_common(common, _ONE_OR_ALL_HELP)
    tones = parser.add_argument_group("tones")
    tones.add_argument("--notch", type=hertz, nargs="+", metavar="HZ", help="remove these from the first sample")
    tones.add_argument(
        "--min-duration", type=seconds, metavar="SECONDS", help="any other tone must last so long before it is removed"
    )
    _add_models(parser).add_argument("--taps", metavar="FILE", help="apply a saved design or plain taps")
    _add_other_channels(parser.add_argument_group("for --taps with several inputs"), "input", "in the design's order")
    tuning = _add_tuning(parser)
    _add_horizon(tuning)
    tuning.add_argument("--no-track", action="store_true", help=_NO_TRACK_HELP)
    tuning.add_argument(
        "--max-reduction", type=float, metavar="DB", help="turn noise down by at most this; 0 is a bypass"
    )
    _add_reading(parser)
    _add_writing(parser).add_argument("--removed", metavar="FILE", help="also write what was taken away")


def _cancel(commands: argparse._SubParsersAction) -> None:
    examples = """
        gr-wiener cancel scope.csv quiet.csv --channel CH1 --witness CH2 --offline
        gr-wiener cancel voice.wav quiet.wav --witness-file fan.wav --delay 2ms
    """
    summary = "subtract noise that other channels hear without the signal"
    parser = _command(commands, "cancel IN OUT [options]", "cancelling", summary, examples)
    common = _add_files(parser)
    _add_other_channels(common, "witness", "a noise reference")
    _add_offline(common)
    _add_delay(common, "delay the output, for witnesses that hear the noise late")
    _add_common(common, "the one to clean, by name or by number from 0 (default: the first measurement)")
    tuning = _add_tuning(parser)
    tuning.add_argument("--no-track", action="store_true", help=_NO_TRACK_HELP)
    tuning.add_argument("--actuator", metavar="FILE", help="its response, as a table or taps; OUT is then the drive")
    saved = parser.add_argument_group("saved couplings")
    saved.add_argument("--save-design", metavar="FILE", help="save the coupling that was learnt, as .json")
    one_of = saved.add_mutually_exclusive_group()
    one_of.add_argument("--initial", metavar="FILE", help="start from a saved coupling, and go on learning")
    one_of.add_argument("--taps", metavar="FILE", help="apply a saved coupling, and learn nothing")
    _add_reading(parser)
    _add_writing(parser)


def _combine(commands: argparse._SubParsersAction) -> None:
    examples = """
        gr-wiener combine antenna0.cf32 out.cf32 --input-file antenna1.cf32 --rate 192k
        gr-wiener combine microphones.wav out.wav --noise-span 0 1.5 --offline
        gr-wiener combine sensors.csv motion.csv --response flat --response geophone.csv
    """
    summary = "add up channels that all hear the signal, with the least noise"
    parser = _command(commands, "combine IN OUT [options]", "combining", summary, examples)
    common = _add_files(parser)
    _add_other_channels(common, "input", "a channel to use")
    _add_noise_span(common)
    _add_offline(common, "learn from the whole file first, so that OUT is right from the start, and lined up with IN")
    common.add_argument(
        "--response",
        dest="responses",
        action="append",
        default=[],
        metavar="FILE",
        help=f"once for each input: {_RESPONSE_HELP}; or flat. OUT is then the signal before the sensors",
    )
    _add_common(common, "OUT is the signal as this one hears it (default: the first input)")
    tuning = parser.add_argument_group("tuning")
    _add_delay(tuning, "let OUT lag (by default it looks 64 samples ahead, and is lined up with IN)")
    _add_memory(tuning)
    _add_reading(parser)
    _add_writing(parser)


def _forecast(commands: argparse._SubParsersAction) -> None:
    examples = """
        gr-wiener forecast flow.csv next.csv --future 12 --report fan.png
        gr-wiener forecast in.npy ahead.npy --horizon 5
    """
    usage = "forecast IN OUT (--future N | --horizon N) [options]"
    parser = _command(commands, usage, "forecasting", "predict a stream from its own past", examples)
    common = _add_files(parser)
    ahead = common.add_mutually_exclusive_group(required=True)
    ahead.add_argument("--future", type=int, metavar="N", help="write the next N values, each with an interval")
    ahead.add_argument("--horizon", type=float, metavar="N", help="at each sample, forecast N samples ahead")
    common.add_argument("--level", type=float, metavar="P", help="the interval's coverage (default: 0.9)")
    _add_common(common, _ONE_OR_ALL_HELP)
    _add_tuning(parser).add_argument("--no-track", action="store_true", help=_NO_TRACK_HELP)
    _add_reading(parser)
    _add_writing(parser)


def _design(commands: argparse._SubParsersAction) -> None:
    examples = """
        gr-wiener design record.wav bench.json --band 5 20
        gr-wiener design calibration.csv probe.json --target reference --biquads probe.sos.csv
        gr-wiener filter other.wav clean.wav --taps bench.json
    """
    summary = "learn a filter from a record and save it"
    parser = _command(commands, "design IN TAPS [options]", "designing", summary, examples)
    _add_input(parser)
    parser.add_argument("output", metavar="TAPS", help="the design (.json); plain taps are saved beside it")
    common = parser.add_argument_group("common options")
    _add_remove(common)
    _add_filter_delay(common)
    _add_common(common, "by name, or by number from 0 (default: the first measurement)")
    _add_models(parser).add_argument("--target", metavar="CHANNEL", help="learn to make this channel from the others")
    _add_other_channels(parser.add_argument_group("for --target"), "input", "a channel to make it from")
    biquads = parser.add_argument_group("biquads")
    biquads.add_argument("--biquads", metavar="FILE", help="also fit second-order sections, and save them here")
    _add_sections(biquads)
    _add_horizon(_add_tuning(parser))
    _add_reading(parser)


def _biquads(commands: argparse._SubParsersAction) -> None:
    summary = "fit second-order sections to a saved design"
    example = "gr-wiener biquads bench.json bench.sos.csv --sections 4"
    parser = _command(commands, "biquads DESIGN OUT [options]", "biquads", summary, example)
    parser.add_argument("input", metavar="DESIGN", help="a .json file from gr-wiener design or save_design")
    parser.add_argument("output", metavar="OUT", help=".csv, .txt or .npy, with a row b0,b1,b2,a0,a1,a2 for each")
    _add_sections(parser)
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def _info(commands: argparse._SubParsersAction) -> None:
    parser = _command(commands, "info IN [options]", "info", "show how a file is read", "gr-wiener info scope.csv")
    _add_input(parser)
    common = parser.add_argument_group("common options")
    common.add_argument("--json", action="store_true", help="print JSON")
    _add_channel_and_rate(common, "only this one, by name or by number from 0")
    _add_reading(parser)


def _demo(commands: argparse._SubParsersAction) -> None:
    summary = "run the paper's example, print its error and save a plot"
    parser = _command(commands, "demo [options]", "demo", summary, "gr-wiener demo")
    parser.add_argument("--report", metavar="FILE", default="demo.png", help="where the plot goes (default: demo.png)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the simulated streams")


def _install_grc(commands: argparse._SubParsersAction) -> None:
    summary = "add the blocks to your GNU Radio Companion"
    parser = _command(commands, "install-grc [--undo]", "install_grc", summary, "gr-wiener install-grc")
    parser.add_argument("--undo", action="store_true", help="remove them again")


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a sound, .npy, SigMF, raw or text file, or - for standard input")


def _add_files(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Returns the group of the common options, which follows them."""
    _add_input(parser)
    parser.add_argument("output", metavar="OUT", help="the suffix sets the format; - is standard output")
    return parser.add_argument_group("common options")


def _add_channel_and_rate(group: Options, channel_help: str) -> None:
    group.add_argument("--channel", help=channel_help)
    group.add_argument("--rate", type=hertz, metavar="HZ", help="such as 250k, if the file does not give its rate")


def _add_common(group: Options, channel_help: str) -> None:
    _add_channel_and_rate(group, channel_help)
    group.add_argument("--report", metavar="FILE", help="draw the run to a .png, .pdf or .svg file")
    group.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def _add_other_channels(group: Options, name: str, what: str) -> None:
    channel_help = f"{what}; may be repeated (default: all that are left)"
    group.add_argument(f"--{name}", dest="others", metavar="CHANNEL", action="append", default=[], help=channel_help)
    file_help = "take more channels from a file of the same length; may be repeated"
    group.add_argument(
        f"--{name}-file", dest="other_files", metavar="FILE", action="append", default=[], help=file_help
    )


def _add_remove(group: Options) -> None:
    group.add_argument(
        "--remove",
        metavar="NAMES",
        help="what is noise, with commas between: hiss (or floor), drift, tones (or lines), hum, clicks (or impulses). "
        "All else stays (default: hiss and drift, if a signal stands apart from them)",
    )


def _add_offline(group: Options, purpose: str = _OFFLINE_HELP) -> None:
    group.add_argument("--offline", action="store_true", default=False, help=purpose)


def _add_delay(group: Options, purpose: str) -> None:
    group.add_argument("--delay", type=Delay.parse, help=f"{purpose}: samples, or a time such as 4ms")


def _add_filter_delay(group: Options) -> None:
    _add_delay(group, "let the output lag, for a better estimate")


def _add_horizon(group: Options) -> None:
    group.add_argument("--horizon", type=float, metavar="N", help="estimate N samples ahead; -N is --delay N")


def _add_noise_span(group: Options) -> None:
    group.add_argument(
        "--noise-span", type=seconds, nargs=2, metavar=("START", "END"), help="these seconds of IN hold the noise alone"
    )


def _add_sections(group: Options) -> None:
    group.add_argument("--sections", type=int, metavar="N", help="default: the fewest that raise the error under 1%%")


def _add_memory(group: Options) -> None:
    group.add_argument("--memory", type=seconds, metavar="SECONDS", help="how long to average (default: for ever)")


def _add_models(parser: argparse.ArgumentParser) -> argparse._MutuallyExclusiveGroup:
    """Returns the options of which only one may be given."""
    group = parser.add_argument_group("telling signal from noise")
    one_of = group.add_mutually_exclusive_group()
    _add_noise_span(one_of)
    one_of.add_argument("--noise-file", metavar="FILE", help="a recording of the noise alone; the rest is signal")
    one_of.add_argument("--band", type=hertz, nargs=2, metavar=("LOW", "HIGH"), help="keep only what is in these Hz")
    one_of.add_argument(
        "--signal", metavar="MODEL", help='its spectrum, such as "Lorentzian(center=10, half_width=1, peak=0.9)"'
    )
    one_of.add_argument(
        "--noise",
        metavar="MODEL",
        help="""its spectrum, such as "PowerLaw(level=1, alpha=2)" or "read_spectrum('FILE', one_sided=True)\"""",
    )
    group.add_argument("--response", metavar="FILE", help=f"undo a sensor's response: {_RESPONSE_HELP}")
    group.add_argument(
        "--keep",
        metavar="PARTS",
        help="in place of --remove, which of humps, lines, drift and floor are signal (default: humps,lines)",
    )
    return one_of


def _add_tuning(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("tuning")
    group.add_argument("--ntaps", type=int, metavar="N", help="filter length (default: from the data)")
    _add_memory(group)
    return group


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading IN")
    group.add_argument("--format", metavar="NAME", help="npy, wav, flac, sigmf, text, f32, cf32, cs16, cu8, ...")
    group.add_argument("--iq", action="store_true", help="join each pair of channels into a complex one")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark of text, if in doubt")
    group.add_argument("--dates", choices=["dmy", "mdy"], help="whether the day or the month comes first, if in doubt")


def _add_writing(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("writing OUT")
    group.add_argument("--output-format", metavar="NAME", help="as --format, for OUT")
    group.add_argument("--preserve", action="store_true", help="write IN back with only the chosen channels changed")
    return group


def refuse(args: argparse.Namespace, names: list[str], other: str) -> None:
    """Those options make no sense beside the `other`. A value that changes nothing, such as a horizon of 0, passes."""
    for name in names:
        value = getattr(args, name)
        if value or (name == "max_reduction" and value is not None):
            raise ValueError(f"--{name.replace('_', '-')} cannot be used with {other}")
