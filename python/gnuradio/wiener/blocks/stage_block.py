"""The block that runs stages. It deals with settings, resets, a radio's tags and overload once for them all."""

import time
from dataclasses import replace
from typing import Any

from gnuradio import gr

from .._types import Array
from ..runtime.base import Block
from ..runtime.gate import Gate
from ..runtime.overload import Overload
from ..runtime.tags import Radios
from ..stages.settings import Settings
from ..stages.stage import Stage
from .controls import Controls

# In seconds: how often the stages' warnings are looked at for the log.
_LOG_PERIOD = 0.5


class StageBlock(Block):
    """Only the first input's tags pass, `tag_delay` samples later.

    Parameters
    ----------
    radios
        A retune of any of them resets the stages. None ignores a radio's tags.
    overload
        With one, optional work rests while the block cannot keep up.
    gate
        To the estimator of the same live block, which a stage may ask to start afresh.
    streams
        The arguments of `Block` that describe the ports.
    """

    # Whether the estimator sees the stream before this block does.
    _is_downstream = False

    def __init__(
        self,
        name: str,
        stage: Stage,
        controls: Controls,
        *,
        samp_rate: float = 1.0,
        radios: Radios | None = None,
        overload: Overload | None = None,
        gate: Gate | None = None,
        tag_delay: int = 0,
        **streams: Any,
    ) -> None:
        super().__init__(name, outputs=1, **streams)
        self._stage, self._controls, self._rate = stage, controls, samp_rate
        self._radios, self._overload, self._gate = radios, overload, gate
        self._tag_delay, self._moves_tags = tag_delay, bool(tag_delay) or streams["inputs"] > 1
        if self._moves_tags:
            self.set_tag_propagation_policy(gr.TPP_DONT)
        # What the stages were last configured with.
        self._settings: Settings | None = None
        self._is_overloaded = False
        self._next_log, self._logged_nonfinite = 0.0, 0

    def _on_start(self) -> None:
        if self._overload:
            self._overload.restart()

    def _on_stop(self) -> None:
        self._log_warnings()

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._heed_settings()
        count = self._heed_tags(len(outputs[0]))
        count = self._run(inputs, outputs, count)
        if self._moves_tags and count:
            for tag in self.gateway.get_tags_in_window(0, 0, count):
                self.add_item_tag(0, tag.offset + self._tag_delay, tag.key, tag.value, tag.srcid)
        now = time.perf_counter()
        if self._overload and self._overload.falls_behind(self._waiting, count, self._rate, now):
            self._shed_work(self._overload)
        if now >= self._next_log:
            self._next_log = now + _LOG_PERIOD
            self._log_warnings()
        return count

    def _run(self, inputs: list[Array], outputs: list[Array], count: int) -> int:
        """Returns how many of the first `count` samples it has done."""
        self._process(inputs, outputs, 0, count)
        return count

    def _process(self, inputs: list[Array], outputs: list[Array], first: int, end: int) -> None:
        if end - first < len(outputs[0]):
            inputs, outputs = ([each[first:end] for each in streams] for streams in (inputs, outputs))
        for index in self._stage.process(inputs, outputs) or ():
            if self._gate:
                position = self.gateway.nitems_written(0) + first + index
                self._gate.request_relearning(position, is_downstream=self._is_downstream)

    def _heed_settings(self) -> None:
        old, new = self._settings, self._controls.settings
        is_overloaded = self._overload is not None and self._overload.is_overloaded
        if new is old and is_overloaded == self._is_overloaded:
            return
        self._settings, self._is_overloaded = new, is_overloaded
        self._stage.configure(replace(new, is_overloaded=is_overloaded))
        if old and old.resets != new.resets:
            self._stage.reset(self._rate)
        self._next_log = 0.0

    def _heed_tags(self, count: int) -> int:
        """Act on a retune at the first sample, and return how many samples come before the next of a radio's tags."""
        if not self._radios:
            return count
        news, count = self._radios.scan(self.gateway, count, self._rate)
        if news.retuned:
            self._rate *= news.rate_ratio
            self._stage.reset(self._rate)
        return count

    def _shed_work(self, overload: Overload) -> None:
        # Taps alone that are too slow leave nothing to stop.
        if self._stage.report().sheddable:
            overload.rest()
        else:
            overload.restart()

    def _log_warnings(self) -> None:
        report = self._stage.report()
        for warning in report.warnings:
            # The start of a warning names its cause, and its figures come later.
            self._warn(warning[:30], warning)
        if report.nonfinite > self._logged_nonfinite:
            self._logged_nonfinite = report.nonfinite
            self._warn("nonfinite", f"held the last good value in place of {report.nonfinite} NaN or Inf so far")
