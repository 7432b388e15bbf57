"""Keeping live blocks in step with the clock."""

import time

# Estimation runs in bursts of at least this many seconds, because the slow stages need unbroken stretches.
_BURST = 0.004
_SAVINGS = 0.02
# Spectra come no faster than this once the first few are out, however fast the stream.
_SECONDS_BETWEEN_SPECTRA = 0.3
# The stream waits while one is made, so it then gets this many times as long to catch up.
_PAUSE_PER_WORK = 4.0
# A stream is not live if it comes this many times too fast, beyond what a radio or a throttle starts with.
_OUTRUNNING, _HEAD_START_SECONDS, _HEAD_START_SAMPLES = 3.0, 1.0, 2**15
# With a lead of so many seconds it can afford to wait for a solve, whatever it is.
_LEAD = 0.25


class Pacer:
    """Allows the estimator a `share` of the time on the clock."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._started = self._updated = self._next_spectrum = time.monotonic()
        self._allowance, self._resting, self._pause = _SAVINGS, False, 0.0

    def may_work(self) -> bool:
        now = time.monotonic()
        self._allowance = min(self._allowance + self._share * (now - self._updated), _SAVINGS)
        self._updated = now
        self._resting = self._allowance < (_BURST if self._resting else 0)
        return self._share == 1 or (self._share > 0 and not self._resting)

    def spend(self, seconds: float) -> None:
        self._allowance -= seconds

    def may_publish(self) -> bool:
        now = time.monotonic()
        if now < self._next_spectrum:
            return False
        # An estimator that has to rest learns slowly, and the stream needs the time that the solves would take.
        self._pause = min((2 if self._resting else 1) * self._pause + 0.01, _SECONDS_BETWEEN_SPECTRA)
        self._next_spectrum = now + self._pause
        return True

    def has_published(self, seconds: float) -> None:
        self._next_spectrum = max(self._next_spectrum, time.monotonic() + _PAUSE_PER_WORK * seconds)

    def is_outrun(self, samples: int, samp_rate: float) -> bool:
        """Whether the stream comes far faster than its sample rate says, as a file does."""
        due = (_OUTRUNNING * (time.monotonic() - self._started) + _HEAD_START_SECONDS) * samp_rate
        return samples > due + _HEAD_START_SAMPLES

    def is_ahead(self, samples: int, samp_rate: float) -> bool:
        return samples > (_OUTRUNNING * (time.monotonic() - self._started) + _LEAD) * samp_rate
