"""The last stage of the live filter, which keeps its promises whatever the stages before it have done.

- The output never exceeds twice the input's recent peak. From the first sample that would, the delayed input takes its
  place until the filter has kept within that bound for a while, and the spectrum is measured afresh.
- Digital silence, as from a squelch, stays silent although the taps ring.
- `max_reduction` mixes the delayed input back in.
"""

from collections.abc import Sequence

import numpy as np

from .._checks import MAX_HORIZON
from .._fields import Struct
from .._jit import inlined, kernel
from .._types import Array
from ..estimation.screen import FRAME, LARGEST_SAMPLE
from ..fir.history import peak_bits
from .delay_line import DelayLine
from .report import Report
from .settings import Settings
from .stage import NewTaps, Stage

# The output's peak over the input's. A high-pass doubles the peak of a square wave, and no sound filter does more.
_MOST_GAIN = 2.05
# The input's peak is held for one to two of these periods, which outlast the ringing of the longest plain taps.
_PEAK_SECONDS = 10.0
_PEAK_SAMPLES = 2**16
# The fallback lasts for this long after the last sample that was too large, which spans several heartbeats.
_HOLD_SECONDS = 1.0
_HOLD_SAMPLES = 8192
# In samples: the fade from the input back to the filter, at the end of the hold.
_RELEASE = 2048
# A fallback is a warning for this many holds, and a note after that.
_WARNING_HOLDS = 60
# In samples. Shorter runs of zeros occur in sparse counts and in coarsely quantised data.
_SILENCE = FRAME
# In samples: the stretch that is checked at once while all is well. It is too short to hold a silence.
_GROUP = 128


class _State(Struct):
    # In samples.
    peak_period: int
    hold: int
    # The input's peak in the present period and in the one before, and the samples into the present one.
    peak: float
    last_peak: float
    phase: int
    # Whether a solver's taps run. The user's own `initial` taps may have any gain.
    is_armed: bool
    most_gain: float
    mutes_silence: bool
    # Samples left of the hold, and the input's zeros in a row.
    holding: int
    zeros: int


class Guard(Stage):
    """Its last input is the block's own, which the stages before the FIR delay by `upstream_delay` samples."""

    def __init__(self, samp_rate: float, dtype: type, *, upstream_delay: int, fir_delay: int) -> None:
        self._upstream_delay, self._lag = upstream_delay, upstream_delay + fir_delay
        self._line, self._state, self._dry_gain = DelayLine(MAX_HORIZON, dtype), _State(most_gain=_MOST_GAIN), 0.0
        self._position = self._fallbacks = 0
        self.reset(samp_rate)

    def configure(self, settings: Settings) -> None:
        self._dry_gain = settings.dry_gain
        # Undoing a sensor's response may rightly amplify.
        self._state.most_gain = _MOST_GAIN * max(settings.response.largest_inverse if settings.response else 1, 1)
        # Fixed taps must stay linear and time-invariant.
        self._state.mutes_silence = settings.track and not settings.frozen

    def reset(self, samp_rate: float) -> None:
        self._state.peak_period = int(np.clip(_PEAK_SECONDS * samp_rate, _PEAK_SAMPLES, 2**40))
        self._state.hold = int(np.clip(_HOLD_SECONDS * samp_rate, _HOLD_SAMPLES, 2**40))
        self._state.phase, self._warn_until = 0, 0

    def swap(self, new: NewTaps) -> None:
        self._lag, self._state.is_armed = self._upstream_delay + new.delay, True

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> list[int]:
        given, state, trips = inputs[-1], self._state, []
        for place, delayed in self._line.delayed(given, self._lag):
            out, done = outputs[0][place], 0
            while done < len(out):
                floats = (each[done:].view(np.float32) for each in (given[place], delayed, out))
                done += _guard(*floats, given.itemsize // 4, state)
                if done < len(out):
                    trips.append((place.start or 0) + done)
                    state.holding = state.hold
            if self._dry_gain:
                dry = np.where(np.abs(delayed) < LARGEST_SAMPLE, delayed, out)
                out[:] = (1 - self._dry_gain) * out + self._dry_gain * dry
        self._line.push(given)
        self._position += len(given)
        if trips:
            self._fallbacks += len(trips)
            self._warn_until = self._position + _WARNING_HOLDS * state.hold
        return trips

    def report(self) -> Report:
        if not self._fallbacks:
            return Report({"fallbacks": 0})
        times = "once" if self._fallbacks == 1 else f"{self._fallbacks} times"
        text = (
            f"the output grew to twice the input's peak {times}, so the input was passed on while the filter relearnt; "
            "if that recurs, name what is noise with `remove`"
        )
        is_recent = bool(self._state.holding or self._position < self._warn_until)
        return Report({"fallbacks": self._fallbacks}, warnings=(text,) * is_recent, notes=(text,) * (not is_recent))


@inlined
def _largest(floats: Array, first: int, end: int) -> float:
    """NaN if there is one."""
    return float(np.int32(peak_bits(floats.view(np.int32), first, end)).view(np.float32))


@inlined
def _guard_sample(given: Array, delayed: Array, out: Array, at: int, parts: int, state: _State) -> bool:
    """Returns False, and leaves the sample alone, if it starts a fallback."""
    size = _largest(given, at, at + parts)
    if size < LARGEST_SAMPLE:
        state.peak = max(state.peak, size)
    dry, limit = _largest(delayed, at, at + parts), state.most_gain * max(state.peak, state.last_peak)
    if state.is_armed and state.mutes_silence and dry == 0 and state.zeros + 1 >= _SILENCE:
        out[at : at + parts] = 0
    if state.is_armed and not _largest(out, at, at + parts) <= limit:
        if not state.holding:
            return False
        state.holding = state.hold
    state.zeros = state.zeros + 1 if dry == 0 else 0
    if state.holding:
        for i in range(at, at + parts):
            fallback = delayed[i] if dry < LARGEST_SAMPLE else np.float32(0)
            is_full = state.holding >= _RELEASE
            out[i] = fallback if is_full else out[i] + (fallback - out[i]) * (state.holding / _RELEASE)
        state.holding -= 1
    return True


@inlined
def _is_calm(given: Array, delayed: Array, out: Array, first: int, end: int, parts: int, state: _State) -> bool:
    """Whether this group of floats needs no change. If so, the state moves on past it."""
    peak = _largest(given, first, end)
    is_within = _largest(out, first, end) <= state.most_gain * max(state.peak, state.last_peak)
    if not (is_within and peak < LARGEST_SAMPLE) or state.holding or state.zeros + _GROUP >= _SILENCE:
        return False
    last = end
    while last > first and delayed[last - 1] == 0:
        last -= 1
    state.peak, state.zeros = max(state.peak, peak), (end - last) // parts + state.zeros * (last == first)
    return True


@kernel("i8(f4[::1], f4[::1], f4[::1], i8, _State)")
def _guard(given: Array, delayed: Array, out: Array, parts: int, state: _State) -> int:
    """Returns the number of samples done, which is less than all if the next one starts a fallback."""
    done, total = 0, len(out) // parts
    while done < total:
        end = min(done + min(_GROUP, state.peak_period - state.phase), total)
        if not _is_calm(given, delayed, out, done * parts, end * parts, parts, state):
            for n in range(done, end):
                if not _guard_sample(given, delayed, out, n * parts, parts, state):
                    state.phase += n - done
                    return n
        state.phase, done = state.phase + end - done, end
        if state.phase == state.peak_period:
            state.last_peak, state.peak, state.phase = state.peak, 0, 0
    return total
