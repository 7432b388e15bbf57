"""The canceller's estimator block, which hears from the solver what to measure against."""

import time
from typing import Any

from .._types import Array
from ..estimation.coupling import CouplingEstimator
from ..runtime.base import handler
from . import messages
from .controls import Controls
from .estimator_block import EstimatorBlock


class CouplingBlock(EstimatorBlock):
    """In replay it waits for each answer, so that a new reference starts at a sample fixed by the data."""

    _estimator: CouplingEstimator

    def __init__(self, estimator: CouplingEstimator, controls: Controls, **options: Any) -> None:
        super().__init__(estimator, controls, **options)
        self._listen("taps", "_on_taps")

    def _on_start(self) -> None:
        super()._on_start()
        self._discard_messages("taps")
        self._discard_messages("system")
        self._unanswered: int | None = None

    @handler
    def _on_taps(self, message: Any) -> None:
        fields, estimator = messages.read_taps_message(message), self._estimator
        if fields.get("at") == self._unanswered:
            self._unanswered = None
        if fields.get(messages.INTERNAL, {}).get("parameters", {}).get("rebase"):
            estimator.rebase(messages.checked_taps(fields["taps"], estimator.channels, estimator.is_complex).array)

    def _publish(self, *, end: bool = False) -> None:
        self._unanswered = self._position if self._replay else None
        super()._publish(end=end)

    def handle_forecast(self, count: int, inputs: int) -> list[int]:
        # The FIR gives nothing until it has the first answer, so the first question must not wait for the FIR.
        return [0 if self._replay and not self._schedule.due else count] * inputs

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._replay and not self._schedule.due:
            self._publish()
        if self._unanswered is None:
            return super().work(inputs, outputs)
        # The handler that brings the answer runs in this same thread.
        time.sleep(0.0005)
        return 0
