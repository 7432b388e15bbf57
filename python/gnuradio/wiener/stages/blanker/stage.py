"""The noise blanker as a stage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array
from ..delay_line import DelayLine
from ..report import Report
from ..settings import Settings
from ..stage import Stage

if TYPE_CHECKING:
    from .repair import Repair

# In samples. A longer delay does not improve the interpolation, though it lets longer pulses be told from packets.
USEFUL_DELAY = 64
# The samples that `prime` learns from.
_PRIMER = 2**13
# The user is told of pulses that got through once there are this many recent ones.
_WORTH_TELLING = 4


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
            self._start()

    def reset(self, samp_rate: float) -> None:
        self._rate = samp_rate
        if self._repair:
            self._start()

    def _start(self) -> None:
        """Only the delay line and the totals carry over."""
        from .repair import Repair

        repair = Repair(self._rate, self._dtype, self.delay, declips=self._declips)
        for _, waiting in self._line.delayed(np.empty(self.delay, self._dtype), self.delay):
            repair.fill(waiting)
        if self._repair:
            old, new = self._repair.detector, repair.detector
            new.repairs, new.repaired, new.error = old.repairs, old.repaired, old.error
        self._repair = repair

    def prime(self, samples: Array) -> None:
        """Learn from a recording's first samples before they come."""
        if self._repair:
            self._repair.prime(samples[:_PRIMER])

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        if self._repair and self._is_on:
            self._repair.run(inputs[0], outputs[0])
        else:
            for place, delayed in self._line.delayed(inputs[0], self.delay):
                outputs[0][place] = delayed
        self._line.push(inputs[0])
        self._position += len(inputs[0])

    def report(self) -> Report:
        if not (repair := self._repair):
            return Report({"repairs": 0, "repaired": 0, "blanked_fraction": 0.0})
        detector, train = repair.detector, repair.train
        fraction = float(detector.recently_repaired / max(repair.counted(), 1)) if self._is_on else 0.0
        missed = (
            f"clicks of about {detector.missed_length} samples get through in part, since the blanker looks only "
            f"{self.delay} ahead; raise `delay`, or in the live filter make `horizon` more negative"
        )
        passed = (
            f"bursts of about {train.passed_width} samples keep no time, so the blanker passes them as packets; "
            "if they are noise, use noise_blanker with a `delay` longer than that"
        )
        return Report(
            {"repairs": int(detector.repairs), "repaired": int(detector.repaired), "blanked_fraction": fraction},
            warnings=(missed,) if self._is_on and detector.recently_missed >= _WORTH_TELLING else (),
            notes=(passed,) if self._is_on and train.recently_passed >= _WORTH_TELLING else (),
            sheddable=("the blanker",) * self._is_wanted,
            error=float(detector.error) / max(self._position, 1),
        )
