"""Keeping live blocks in step with the clock."""

import time

from . import turns

# In seconds of processor time. Estimation runs in bursts, because the slow Welch stages need unbroken stretches ...
_SHORTEST_BURST = 0.004
# ... and it may save up this much for one.
_MOST_SAVED = 0.02
# In seconds. Once the first few spectra are out they come no faster than this, however fast the stream.
_SECONDS_BETWEEN_SPECTRA = 0.3
# The stream waits while a spectrum is made, so it then gets this many times as long to catch up.
_PAUSE_PER_WORK = 4.0
# A stream is not live if it comes at this multiple of its sample rate ...
_OUTRUNNING = 3.0
# ... beyond the head start that a radio or a throttle may have.
_HEAD_START_SECONDS = 1.0
_HEAD_START_SAMPLES = 2**15
# In seconds. A stream that is this far ahead of the clock can afford to wait for a solve.
_LEAD = 0.25


class Pacer:
    """Allows the estimator a `share` of the time on the clock."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._started = self._updated = self._next_spectrum = time.monotonic()
        self._allowance, self._resting, self._pause = _MOST_SAVED, False, 0.0

    def may_work(self) -> bool:
        now = time.monotonic()
        self._allowance = min(self._allowance + self._share * (now - self._updated), _MOST_SAVED)
        self._updated = now
        self._resting = self._allowance < (_SHORTEST_BURST if self._resting else 0)
        return self._share == 1 or (self._share > 0 and not self._resting)

    def spend(self, seconds: float) -> None:
        self._allowance -= seconds

    def may_publish(self) -> bool:
        now = time.monotonic()
        if now < self._next_spectrum:
            return False
        # An estimator that has to rest learns slowly, and the stream needs the time that the solves would take.
        self._pause = min((2 if self._resting else 1) * self._pause + 0.01, _SECONDS_BETWEEN_SPECTRA)
        self._next_spectrum = now + max(self._pause, turns.least_pause())
        return True

    def has_published(self, seconds: float) -> None:
        self._next_spectrum = max(self._next_spectrum, time.monotonic() + _PAUSE_PER_WORK * seconds)

    def is_outrun(self, samples: int, samp_rate: float) -> bool:
        """Whether the stream comes far faster than its sample rate says, as a file does."""
        due = (_OUTRUNNING * (time.monotonic() - self._started) + _HEAD_START_SECONDS) * samp_rate
        return samples > due + _HEAD_START_SAMPLES

    def is_ahead(self, samples: int, samp_rate: float) -> bool:
        return samples > (_OUTRUNNING * (time.monotonic() - self._started) + _LEAD) * samp_rate
