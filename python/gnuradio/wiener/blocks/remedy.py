"""One stage as a block of its own, with a ``command`` port in and a ``status`` port out. It has no solver."""

import time
from collections.abc import Callable
from typing import Any

import pmt

from .. import _checks
from .._types import Array
from ..files.units import in_units
from ..runtime import codec
from ..runtime.base import handler, item_type
from ..runtime.buffers import buffer_items, size_output
from ..runtime.tags import Radios
from ..stages.meter import Meter
from ..stages.pipeline import Pipeline
from ..stages.report import Report
from ..stages.settings import Settings
from ..stages.stage import Stage
from .controls import Controls
from .stage_block import StageBlock

_STATUS = pmt.intern("status")
# In seconds of real time: fast enough for a display to look live.
_STATUS_PERIOD = 0.25
# A retune by less than the sample rate over this is followed, as a drift would be.
_RETUNE_BINS = 4096


class Remedy(StageBlock):
    """`make_stage` takes the sample rate and the type of the items. `job` goes into the status.

    It never drops its stage under overload, since that stage is all that the user asked for.
    """

    def __init__(
        self,
        job: str,
        make_stage: Callable[[float, type], Stage],
        controls: Controls,
        *,
        samp_rate: float,
        dtype: type,
    ) -> None:
        is_complex = _checks.is_complex(dtype)
        item = item_type(is_complex)
        stage = make_stage(samp_rate, item)
        stages = Pipeline(stage, Meter(samp_rate, item, upstream_delay=stage.delay, is_live=True))
        stages.configure(controls.settings)
        super().__init__(
            type(self).__name__,
            stages,
            controls,
            samp_rate=samp_rate,
            radios=Radios(1, _RETUNE_BINS),
            tag_delay=stage.delay,
            is_complex=is_complex,
            inputs=1,
        )
        self._job, self._position = job, 0
        # When the next status is due: by the clock, or by the stream, so that a short file gets some too.
        self._status_time, self._status_position = 0.0, 0
        self._offline: Report | None = None
        self.message_port_register_out(_STATUS)
        self._listen("command", "_on_command")

    def to_basic_block(self) -> Any:
        size_output(self, buffer_items(None, self._rate, replay=False), self._item.itemsize)
        return super().to_basic_block()

    @handler
    def _on_command(self, message: Any) -> None:
        self._controls.obey(message)
        self._heed_settings()
        self._publish_status()

    def _on_start(self) -> None:
        super()._on_start()
        self._offline = None

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = super().work(inputs, outputs)
        self._position += count
        if self._position >= self._status_position or time.monotonic() >= self._status_time:
            self._publish_status()
        return count

    def _publish_status(self) -> None:
        self._status_time, self._status_position = time.monotonic() + _STATUS_PERIOD, 2 * self._position
        if not pmt.is_null(self.message_subscribers(_STATUS)):
            self.message_port_pub(_STATUS, codec.encode(self.status()))

    def reset(self) -> None:
        """Forget what was learnt about the stream."""
        self._controls.set(reset=True)

    def status(self) -> dict[str, Any]:
        """What the ``status`` port says, as a dictionary."""
        settings, report = self._controls.settings, self._offline or self._stage.report()
        status = {
            "job": self._job,
            "state": "running" if self._position or self._offline else "waiting",
            "ack": settings.ack,
            "samp_rate": self._rate,
            "position": self._position,
            **self._described(settings),
            **report.status,
            **(report.reading.status(self._rate) if report.reading else {}),
            "warnings": list(report.warnings),
            "notes": list(report.notes),
        }
        return status if settings.unit == 1 else in_units(status, settings.unit)

    def _described(self, settings: Settings) -> dict[str, Any]:
        """The settings that the status repeats."""
        return {}


# These are functions, since a method would be part of the public blocks.
def controls_of(remedy: Remedy) -> Controls:
    return remedy._controls


def rate_of(remedy: Remedy) -> float:
    return remedy._rate


def report_for(remedy: Remedy, report: Report) -> None:
    """Until it runs again, the block's status is that of an offline run."""
    remedy._offline = report
