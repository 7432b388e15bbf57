"""The blanker and the notch over a whole recording: the same stages as live, with a long look ahead."""

import numpy as np

from .._types import Array
from ..blocks.remedy import Remedy, controls_of, rate_of, report_for
from ..runtime.base import item_type
from ..stages.blanker.stage import USEFUL_DELAY, Blanker
from ..stages.meter import Meter
from ..stages.notch.stage import Notch
from ..stages.pipeline import Pipeline
from ..stages.report import Report
from ..stages.settings import Settings
from .feeding import Chunks, Feed, Take
from .pairing import Pairing


class LookAhead:
    def __init__(self, samp_rate: float, dtype: type, settings: Settings) -> None:
        self._rate, self._dtype, self._settings = samp_rate, dtype, settings
        # Of the latest pass, at the end of the recording.
        self.report = Report()

    def clean(self, chunks: Chunks) -> Chunks:
        """One channel, lined up with the input."""
        blanker, notch = (
            Blanker(self._rate, self._dtype, USEFUL_DELAY if self._settings.blanks else 0),
            Notch(self._rate, self._dtype, looks_ahead=True),
        )
        stages = Pipeline(blanker, notch)
        stages.configure(self._settings)
        skip = delay = blanker.delay + notch.delay
        for number, chunk in enumerate(self._with_end_held(chunks, stages, delay)):
            with np.errstate(over="ignore"):
                given: Array = np.ascontiguousarray(chunk[0], self._dtype)
            if not number:
                blanker.prime(given)
            stages.process([given], [cleaned := np.empty_like(given)])
            if skip < len(cleaned):
                yield cleaned[None, skip:]
            skip = max(skip - len(cleaned), 0)

    def _with_end_held(self, chunks: Chunks, stages: Pipeline, count: int) -> Chunks:
        chunk = None
        for chunk in chunks:
            yield chunk
        # What follows only pushes the recording out, and would end its tones.
        self.report = stages.report()
        if chunk is not None:
            yield np.repeat(chunk[:, -1:], count, axis=1)


def run_ahead(remedy: Remedy, feed: Feed, take: Take) -> None:
    """Do the work of a `noise_blanker` or an `auto_notch` offline."""
    controls, rate, dtype = controls_of(remedy), rate_of(remedy), item_type(feed.is_complex)
    levels, pairing, meter = feed.levels, Pairing(1), Meter(rate, dtype)
    controls.set(unit=float(levels.scales[0]))
    stages = LookAhead(rate, dtype, controls.settings)
    for cleaned in stages.clean(pairing.watch(feed.in_stream_units(), levels)):
        meter.process([levels.to_stream(pairing.beside(cleaned))[0]], [cleaned[0]])
        take(cleaned * levels.scales[0] + levels.offsets[0] if feed.needs_double else cleaned)
    report_for(remedy, stages.report | meter.report())
