"""Stages in series."""

import operator
from collections.abc import Sequence
from functools import reduce

from .._types import Array
from .report import Report
from .settings import Settings
from .stage import NewTaps, Stage


def too_fast(work: Sequence[str]) -> str:
    return (
        f"the stream is too fast for {' and '.join(work)}, which {'are' if len(work) > 1 else 'is'} off for now; "
        "decimate first, or for a file set replay=True"
    )


class Pipeline(Stage):
    """The first stage gets the inputs. Each later one gets the output so far, followed by those same inputs."""

    def __init__(self, *stages: Stage) -> None:
        self._stages, self._is_overloaded = stages, False
        self.delay = sum(stage.delay for stage in stages)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> list[int]:
        relearn_at = list[int]()
        streams = inputs
        for stage in self._stages:
            relearn_at += stage.process(streams, outputs) or ()
            streams = [outputs[0], *inputs]
        return relearn_at

    def configure(self, settings: Settings) -> None:
        self._is_overloaded = settings.is_overloaded
        for stage in self._stages:
            stage.configure(settings)

    def reset(self, samp_rate: float) -> None:
        for stage in self._stages:
            stage.reset(samp_rate)

    def swap(self, new: NewTaps) -> None:
        for stage in self._stages:
            stage.swap(new)
        self.delay = sum(stage.delay for stage in self._stages)

    def report(self) -> Report:
        report = reduce(operator.or_, (stage.report() for stage in self._stages))
        if self._is_overloaded and report.sheddable:
            return report | Report(warnings=(too_fast(report.sheddable),))
        return report
