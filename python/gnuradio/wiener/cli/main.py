"""The command line. Each command loads what it needs only when it runs, so that help and errors come at once."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType, ModuleType

from .options import build_parser

_WITHOUT_GNU_RADIO = ("info", "biquads")


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def _load(module: str) -> ModuleType:
    """What the imports make all stays, and to search it for garbage would take much of a short job's time."""
    name = f"{__package__}.{module}"
    if name in sys.modules:
        return sys.modules[name]
    gc.disable()
    try:
        if module not in _WITHOUT_GNU_RADIO:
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
    # Unwinding, rather than dying, is what removes a half-written file.
    for each in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
        if signal.getsignal(each) is not signal.SIG_IGN:
            signal.signal(each, _interrupt)
    try:
        _load(args.module).run(args)
    except KeyboardInterrupt:
        print("gr-wiener: interrupted", file=sys.stderr, flush=True)
        # A block may be stuck reading a pipe, and an orderly exit would wait for it.
        os._exit(130)
    except (ValueError, OSError, ImportError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        print(f"gr-wiener: error: {cause}", file=sys.stderr)
        return 1
    return 0
