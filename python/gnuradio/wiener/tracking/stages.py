"""The stages in front of the solver's taps: first the repair, and then the tones."""

from typing import Any

import numpy as np

from .._types import Array
from .repair.bridging import MOST_UNKNOWNS
from .repair.stage import Repair
from .tones.stage import Tone, Tones

NAMES = frozenset({"impulses", "hum", "lines"})


def share_of(delay: int) -> int:
    """What the repair gets of the block's delay."""
    return min(delay // 2, MOST_UNKNOWNS)


class Stages:
    """The repair lags by `lag` samples. With `looks_ahead`, for a whole recording, the tones lag too."""

    def __init__(self, samp_rate: float, dtype: type, lag: int, *, looks_ahead: bool = False) -> None:
        self._repair, self._tones = Repair(samp_rate, dtype, lag), Tones(samp_rate, dtype, looks_ahead=looks_ahead)
        self.lag, self._position = lag + self._tones.lag, 0
        # Any thread may set these: which of `NAMES` go, and whether to look for new tones.
        self.names: frozenset[str] = frozenset()
        self.is_searching = True
        # And whether `run` tells of the tones that it catches.
        self.tells_catches = False
        self._running, self._last_tones = self.names, list[Tone]()

    def prime(self, samples: Array) -> None:
        """With the start of a recording, so that the repair works from its first sample."""
        self._repair.prime(samples)
        self._running = self.names

    def end(self) -> None:
        """The recording is over. What follows only pushes it out, so its tones are remembered as they are now."""
        self._last_tones = self.tones()

    def run(self, samples: Array, out: Array) -> list[int]:
        """Returns the indices up to which the output held a loud tone that it no longer does."""
        names, tones, self._position = self.names, self._tones, self._position + len(out)
        if "impulses" in names:
            if "impulses" not in self._running:
                self._repair.restart()
            self._repair.run(samples, out)
        else:
            self._repair.delay(samples, out)
        tones.removes_lines, tones.removes_hum = "lines" in names, bool(names & {"hum", "lines"})
        tones.is_searching, self._running = self.is_searching, names
        if tones.removes_hum or tones.lag:
            return tones.run(out) * self.tells_catches
        tones.restart()
        return []

    def tones(self) -> list[Tone]:
        return self._last_tones or self._tones.followed()

    @property
    def error(self) -> float:
        """What the stages expect to have done wrong, as a power."""
        return self._tones.error + self._repair.state.error / max(self._position, 1)

    def facts(self) -> dict[str, Any]:
        state, mains = self._repair.state, [tone for tone in self.tones() if tone.order]
        facts = {"repairs": int(state.repairs), "repaired": int(state.repaired), "hum_harmonics": len(mains)}
        return facts | {"hum_frequency": float(np.abs(mains[0].freq) / mains[0].order) if mains else 0.0}
