"""When to search for tones. A search costs more than following one, so a stream that does not change gets few."""

from collections.abc import Callable

from .scales import LOOKS_PER_DWELL, Scales

# The residual's power is measured over this many samples at most, which gives it to within 3%.
POWER_SAMPLES = 2048
# A tone may have begun if that power exceeds this multiple of its recent mean.
_RISE = 1.2
# In the longest dwell: for how long every look is then taken.
_ALERT_DWELLS = 2


class Schedule:
    """All times are sample numbers."""

    def __init__(self, scales: Scales) -> None:
        self._scales, self._mean_power, self._last_look = scales, 0.0, 0
        self.alert(0)

    def alert(self, now: int) -> None:
        self._alert_until = now + _ALERT_DWELLS * self._scales.longest

    def due_spans(self, now: int, power: float) -> Callable[[int], bool] | None:
        """Call it at each step. Gives None if no look is due, or else a test of whether a stretch that long is."""
        if power > _RISE * self._mean_power:
            self.alert(now)
        self._mean_power += (power - self._mean_power) / LOOKS_PER_DWELL
        is_alert = now <= self._alert_until
        if not is_alert and now - self._last_look < self._scales.quiet_step:
            return None
        self._last_look = now
        return lambda span: not is_alert or now <= span or now % (span // LOOKS_PER_DWELL) < self._scales.step
