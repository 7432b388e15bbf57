"""The noise blanker as a stage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._types import Array
from ..delay_line import DelayLine
from ..report import Report
from ..settings import Settings
from ..stage import Stage

if TYPE_CHECKING:
    from .repair import Repair

# In samples. A longer delay does not improve the interpolation.
USEFUL_DELAY = 64


class Blanker(Stage):
    def __init__(self, samp_rate: float, dtype: type, delay: int, *, declips: bool = True) -> None:
        self._rate, self._dtype, self.delay, self._declips = samp_rate, dtype, delay, declips
        self._line = DelayLine(delay, dtype)
        self._repair: Repair | None = None
        self._is_wanted = self._is_on = False
        self._position = 0

    def configure(self, settings: Settings) -> None:
        was_on, self._is_wanted = self._is_on, settings.blanks
        self._is_on = settings.blanks and not settings.is_overloaded
        if self._is_on and not was_on:
            from .repair import Repair

            self._repair = Repair(self._rate, self._dtype, self.delay, mends_clipping=self._declips)

    def prime(self, samples: Array) -> None:
        if self._repair:
            self._repair.prime(samples)

    def reset(self, samp_rate: float) -> None:
        self._rate = samp_rate
        if self._repair:
            self._repair.restart()

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        if self._repair and self._is_on:
            self._repair.run(inputs[0], outputs[0])
        else:
            for place, delayed in self._line.delayed(inputs[0], self.delay):
                outputs[0][place] = delayed
        self._line.push(inputs[0])
        self._position += len(inputs[0])

    def report(self) -> Report:
        repair = self._repair
        status = {name: int(getattr(repair.state, name)) if repair else 0 for name in ("repairs", "repaired")}
        error = repair.state.error / max(self._position, 1) if repair else 0.0
        return Report(status, sheddable=("the blanker",) * self._is_wanted, error=error)
