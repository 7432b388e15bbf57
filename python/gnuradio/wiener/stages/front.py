"""The stages in front of the solver's taps: the blanker, and then the notch."""

import importlib

from .blanker.stage import Blanker
from .notch.stage import Notch
from .pipeline import Pipeline
from .settings import Settings


def front_stages(samp_rate: float, dtype: type, blanker_delay: int) -> Pipeline:
    return Pipeline(Blanker(samp_rate, dtype, blanker_delay), Notch(samp_rate, dtype))


def load_kernels(settings: Settings) -> None:
    """A stage imports its kernels when it is first switched on, which takes seconds if they must be compiled.

    The thread that changes the settings calls this first, so that the stream never waits.
    """
    if settings.blanks:
        importlib.import_module(".blanker.repair", __package__)
    if settings.notches:
        importlib.import_module(".notch.bank", __package__)
