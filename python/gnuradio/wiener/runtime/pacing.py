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
# A stage may take this share of a core, and run up a debt of so many seconds, which the buffers can hold. One call adds
# at most half of that, since one stall, as in a garbage collection, says nothing of its speed.
_AFFORDABLE, _MOST_DEBT = 0.7, 0.04
# One that was dropped is tried again after so many seconds of stream, and each time after twice as many.
_FIRST_REST = 10.0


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


def too_fast(stage: str) -> str:
    return f"the stream is too fast for {stage}, which is off for now; decimate first, or for a file set replay=True"


class Budget:
    """Whether a stage's thread can keep up with the sample rate. A radio would overflow if it could not."""

    def __init__(self, samp_rate: float) -> None:
        self._rate, self._rest = samp_rate, _FIRST_REST * samp_rate
        self._debt = self._resting = 0.0

    @property
    def is_exceeded(self) -> bool:
        return self._resting > 0

    def spend(self, seconds: float, samples: int, is_behind: bool = False) -> None:
        """A thread that `is_behind` has no room for any debt."""
        if self.is_exceeded:
            self._resting -= samples
            return
        self._debt = max(self._debt + min(seconds - _AFFORDABLE * samples / self._rate, _MOST_DEBT / 2), 0)
        if self._debt >= _MOST_DEBT or (is_behind and self._debt):
            self._debt, self._resting, self._rest = 0.0, self._rest, 2 * self._rest
