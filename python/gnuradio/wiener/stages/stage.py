"""The one interface that everything which touches the samples has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._types import Array
from ..fir.engine import Taps
from .report import Report
from .settings import Settings


@dataclass(frozen=True)
class NewTaps:
    """A swap of the FIR's taps, with what the solver says of them."""

    taps: Taps
    # In samples.
    crossfade: int = 0
    # The number of the solve, or 0 for taps that came from elsewhere.
    serial: int = 0
    # The samples by which these taps delay the signal.
    delay: int = 0
    # The job's parameters for its tracker, such as `BurstParameters`.
    parameters: Any = None


class Stage(ABC):
    """One step in the processing of a stream.

    Only the stream's thread calls a stage, between two chunks, except that any thread may ask for a `report`. The
    output must not depend on how the stream is cut into chunks.
    """

    # The samples by which the output lags the input.
    delay = 0

    @abstractmethod
    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> Sequence[int] | None:
        """Make ``outputs[0]`` from ``inputs[0]``. They may be the same array, unless this is the first stage.

        A stage may return the indices at which the spectrum should be measured afresh.
        """

    def configure(self, settings: Settings) -> None:  # noqa: B027 - optional
        """Runs before the first chunk, and after each change."""

    def reset(self, samp_rate: float) -> None:  # noqa: B027 - optional
        """Forget what was learnt, since the stream is now another. Samples in a delay line stay."""

    def swap(self, new: NewTaps) -> None:  # noqa: B027 - optional
        """Runs at the sample from which the solver's new taps apply."""

    def report(self) -> Report:
        return Report()
