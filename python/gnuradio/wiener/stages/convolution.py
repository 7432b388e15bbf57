"""The plain FIR as a stage."""

from collections.abc import Sequence

from .._types import Array
from ..fir.engine import Fir
from .report import Report
from .stage import NewTaps, Stage


class Convolution(Stage):
    """Filters each input with its own row of taps, and adds the results."""

    def __init__(self, fir: Fir) -> None:
        self._fir, self._serial = fir, 0

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        self._fir.filter(inputs, outputs[0])

    def swap(self, new: NewTaps) -> None:
        self._fir.swap(new.taps, new.crossfade)
        self._serial, self.delay = new.serial, new.delay

    def report(self) -> Report:
        return Report(nonfinite=self._fir.nonfinite, serial=self._serial)
