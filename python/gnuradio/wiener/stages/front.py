"""The stages in front of the solver's taps: first the repair, and then the tones.

Their kernels are slow to compile and to load. So each is made when it is first named, by the thread that names it.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from .blanker.sizes import MOST_UNKNOWNS
from .notch.tone import Tone

if TYPE_CHECKING:
    from .blanker.stage import Repair
    from .notch.stage import Tones

NAMES = frozenset({"impulses", "hum", "lines"})


def share_of(delay: int) -> int:
    """What the repair gets of the block's delay."""
    return min(delay // 2, MOST_UNKNOWNS)


class Stages:
    """The repair lags by `lag` samples. With `looks_ahead`, for a whole recording, the tones lag too."""

    def __init__(self, samp_rate: float, dtype: type, lag: int, *, looks_ahead: bool = False) -> None:
        self._rate, self._dtype, self._repair_lag, self._looks_ahead = samp_rate, dtype, lag, looks_ahead
        self._repair: Repair | None = None
        self._tones: Tones | None = None
        self._make(repair=lag > 0, tones=looks_ahead)
        self.lag, self._position = lag + (self._tones.lag if self._tones else 0), 0
        # Any thread may set these: whether to look for new tones, and whether `run` tells of those that it catches.
        self.is_searching, self.tells_catches = True, False
        # And which stages rest although they are named.
        self.spared: frozenset[str] = frozenset()
        self._names = self._running = frozenset[str]()
        self._last_tones = list[Tone]()

    def _make(self, *, repair: bool, tones: bool) -> None:
        if repair and not self._repair:
            from .blanker.stage import Repair

            self._repair = Repair(self._rate, self._dtype, self._repair_lag)
        if tones and not self._tones:
            from .notch.stage import Tones

            self._tones = Tones(self._rate, self._dtype, looks_ahead=self._looks_ahead)

    @property
    def names(self) -> frozenset[str]:
        """Which of `NAMES` go. Any thread but the stream's may set them."""
        return self._names

    @names.setter
    def names(self, names: frozenset[str]) -> None:
        self._make(repair="impulses" in names, tones=bool(names - {"impulses"}))
        self._names = names

    def prime(self, samples: Array) -> None:
        """With the start of a recording, so that the repair works from its first sample."""
        if self._repair:
            self._repair.prime(samples)
        self._running = self._names

    def end(self) -> None:
        """The recording is over. What follows only pushes it out, so its tones are remembered as they are now."""
        self._last_tones = self.tones()

    def run(self, samples: Array, out: Array) -> list[int]:
        """Returns the indices up to which the output held a loud tone that it no longer does."""
        before, names, self._position = self._running, self._names - self.spared, self._position + len(out)
        repair, tones, self._running = self._repair, self._tones, names
        if not repair:
            out[:] = samples
        elif "impulses" in names:
            if "impulses" not in before:
                repair.restart()
            repair.run(samples, out)
        else:
            repair.delay(samples, out)
        if not tones:
            return []
        tones.removes_lines, tones.removes_hum = "lines" in names, bool(names & {"hum", "lines"})
        tones.is_searching = self.is_searching
        if tones.removes_hum or tones.lag:
            return tones.run(out) * self.tells_catches
        tones.restart()
        return []

    def tones(self) -> list[Tone]:
        return self._last_tones or (self._tones.followed() if self._tones else [])

    @property
    def error(self) -> float:
        """What the stages expect to have done wrong, as a power."""
        repaired = self._repair.state.error / max(self._position, 1) if self._repair else 0.0
        return repaired + (self._tones.error if self._tones else 0.0)

    def facts(self) -> dict[str, Any]:
        mains, repair = [tone for tone in self.tones() if tone.order], self._repair
        facts = {name: int(getattr(repair.state, name)) if repair else 0 for name in ("repairs", "repaired")}
        frequency = float(np.abs(mains[0].freq) / mains[0].order) if mains else 0.0
        return facts | {"hum_harmonics": len(mains), "hum_frequency": frequency}
