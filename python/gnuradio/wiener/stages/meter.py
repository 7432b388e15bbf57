"""Measuring what a block has done to the stream.

The stream's thread only copies a frame of the input and of the output now and then. The arithmetic is in `reading.py`.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from .._checks import MAX_HORIZON
from .._types import Array
from ..estimation.screen import LARGEST_SAMPLE
from .delay_line import DelayLine
from .reading import FRAME_LENGTH, Reading
from .report import Report
from .settings import Settings
from .stage import NewTaps, Stage

# So that a spectrum is good to about 1 dB in each bin.
_FRAMES = 32
# The frames are spread over the later half of the stream, up to this long, or over longer if they would overlap.
_SECONDS = 4.0
# On a slow live stream a reading leaves out frames that are older than that, down to this number.
_FEWEST_FRAMES = 4


def metered_span(position: int, samp_rate: float) -> float:
    """The number of recent samples that a status describes."""
    return min(position / 2, max(_SECONDS * samp_rate, FRAME_LENGTH * _FRAMES))


class Meter(Stage):
    """Compares the output with ``inputs[source]``, which it lags by `upstream_delay` plus the FIR's delay."""

    def __init__(
        self,
        samp_rate: float,
        dtype: type,
        *,
        source: int = -1,
        upstream_delay: int = 0,
        fir_delay: int = 0,
        is_live: bool = False,
    ) -> None:
        self._dtype, self._source, self._is_live = dtype, source, is_live
        self._upstream_delay, self._lag = upstream_delay, upstream_delay + fir_delay
        self._line = DelayLine(max(MAX_HORIZON, self._lag), dtype)
        self._asked: tuple[object, ...] | None = None
        self.reset(samp_rate)

    def configure(self, settings: Settings) -> None:
        """What was measured under other settings says nothing of these."""
        asked = (
            settings.removal,
            settings.notch,
            settings.max_reduction,
            settings.model_changes,
            settings.noise_requests,
        )
        if self._asked not in (None, asked):
            self.reset(self._rate)
        self._asked = asked

    def reset(self, samp_rate: float) -> None:
        self._rate, self._position, self._last_end = samp_rate, 0, 0
        self._frames: deque[Array] = deque(maxlen=_FRAMES)
        self._open_frame(0)

    def _open_frame(self, start: int) -> None:
        self._frame: Array = np.zeros((2, FRAME_LENGTH), np.result_type(self._dtype, float))
        self._start, self._filled = start, 0

    def swap(self, new: NewTaps) -> None:
        self._lag = self._upstream_delay + new.delay

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        given = inputs[self._source]
        if self._position + len(given) <= self._start:
            self._position += len(given)
        else:
            for place, delayed in self._line.delayed(given, self._lag):
                self._take(delayed, outputs[0][place])
        if self._lag:
            self._line.push(given[-self._lag :])

    def _take(self, given: Array, made: Array) -> None:
        while (first := self._start + self._filled - self._position) < len(made):
            count = min(FRAME_LENGTH - self._filled, len(made) - first)
            self._frame[:, self._filled : self._filled + count] = given[first:][:count], made[first:][:count]
            self._filled += count
            if self._filled == FRAME_LENGTH:
                is_bad = ~(np.abs(self._frame) < LARGEST_SAMPLE)
                self._frame[1, is_bad[1]] = 0
                self._frame[0, is_bad[0]] = self._frame[1, is_bad[0]]
                self._frames.append(self._frame)
                self._last_end = self._start + FRAME_LENGTH
                step = max(int(metered_span(self._start, self._rate)) // _FRAMES, FRAME_LENGTH)
                self._open_frame(self._start + step)
        self._position += len(made)

    def report(self) -> Report:
        count = max(self._last_end // FRAME_LENGTH // 2, 1)
        if self._is_live:
            count = min(count, max(int(_SECONDS * self._rate / FRAME_LENGTH), _FEWEST_FRAMES))
        frames = list(self._frames)[-count:]
        return Report(reading=Reading(frames) if frames else None)
