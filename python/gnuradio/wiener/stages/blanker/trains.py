"""A gate for trains of pulses, as from a power line or a radar, however long each pulse is.

Nothing in one long pulse tells it from a packet. But pulses keep time. So this is a receiver's plain blanker, with a
threshold on the envelope, which acts only once a loop has locked to the pulses, and only where the next one is due.
"""

from typing import Any

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._types import Array
from .runs import squared

# The threshold over the median power, for real and for complex samples. Gaussian noise exceeds it once in 1000.
_THRESHOLD_REAL = 24.0
_THRESHOLD_COMPLEX = 10.0
# The same within this many samples of a pulse that is due, so that its ringing goes too.
_THRESHOLD_DUE = 8.0
_EDGE = 8
# The levels move this many times a second. The median steps by a factor, which makes 0.6 dB in an arc of 1.7 ms.
STEPS_PER_SECOND = 8000
_MEDIAN_STEP = 1.01
# The peak power decays by this factor a step, and rises by at most this one a sample, so a lone click hardly counts.
_PEAK_DECAY = 0.999
_PEAK_RISE = 1.2
# Only samples above this fraction of that peak mark a pulse's time, which a voice between the pulses is not.
_OF_THE_PEAK = 0.1
# A pulse has at least this many such marks, and has ended after this many samples without one.
_FEWEST_MARKS = 3
_END = 32
# In samples, after each one over the threshold.
_HANGOVER = 3
# As fractions of the period: how far off a pulse may be, and how wide. Keyed data fill more.
_JITTER = 0.12
_MOST_DUTY = 0.3
# As a fraction of the usual width. A narrower pulse is a stray.
_NARROWEST = 0.25
# The gains of the loop that follows the pulses' time, and their period and width.
_PHASE_GAIN = 0.5
_PERIOD_GAIN = 0.125
# In periods: the least that locks the loop, and how long it then coasts without a pulse.
_LOCK = 4
_COAST = 8
# In periods: what each stray or missing pulse sets the lock back by. Keyed data have more than a third of such.
_PENALTY = 2


class Train(Struct):
    # Settings, in samples: between steps, the longest period, the least time to lock, and the widths that are noted.
    stride: int
    longest_period: float
    lock_time: float
    noted_from: int
    noted_to: float
    # Of the power.
    median: float
    peak: float
    # Positions in the stream: the present, the latest sample over the threshold, and this pulse's first and last mark.
    now: int
    last_loud: int
    first_mark: int
    last_mark: int
    marks: int
    # In samples: the last pulse's centre, the pulses' period and width, and for how long they have kept time.
    centre: float
    period: float
    width: float
    regular: float
    # A recent count of the long pulses that kept no time, and the width of the last.
    recently_passed: float
    passed_width: int


@inlined
def _is_locked(train: Train) -> bool:
    return train.regular >= max(train.lock_time, _LOCK * train.period)


@inlined
def _end_pulse(train: Train) -> None:
    centre, width = (train.first_mark + train.last_mark) / 2, train.last_mark - train.first_mark + 1
    periods = np.rint((centre - train.centre) / train.period)
    lateness = centre - train.centre - periods * train.period
    is_train = _NARROWEST * train.width <= width <= _MOST_DUTY * train.period and train.period <= train.longest_period
    is_on_time = is_train and periods >= 1 and abs(lateness) <= _JITTER * train.period
    if not _is_locked(train):
        faults = periods - 1 if is_on_time else 1
        train.regular -= _PENALTY * faults * train.period
    if is_on_time and periods <= _COAST and train.regular >= 0:
        train.regular += train.period
        train.centre += periods * train.period + _PHASE_GAIN * lateness
        train.period += _PERIOD_GAIN * lateness / periods
        train.width += _PERIOD_GAIN * (width - train.width)
    elif periods > _COAST or train.regular < 0:
        train.period = max(centre - train.centre, 1)
        train.centre, train.width, train.regular = centre, width, 0
        if train.noted_from < width <= train.noted_to:
            train.recently_passed += 1
            train.passed_width = width


@inlined
def _is_in_pulse(power: float, threshold: float, now: int, train: Train) -> bool:
    periods = np.rint((now - train.centre) / train.period)
    # How far this sample lies outside the pulse that is due.
    outside = abs(now - train.centre - periods * train.period) - train.width / 2
    is_due = train.regular > 0 and periods <= _COAST and outside <= _JITTER * train.period
    if power > (_THRESHOLD_DUE * train.median if is_due and outside <= _EDGE else threshold):
        train.last_loud = now
    if threshold < power < np.inf:
        train.peak = max(train.peak, min(power, _PEAK_RISE * max(train.peak, threshold)))
        if power > _OF_THE_PEAK * train.peak or (is_due and outside <= 0):
            train.first_mark = train.first_mark if train.marks else now
            train.last_mark = now
            train.marks += 1
    if train.marks and now - train.last_mark >= _END:
        if train.marks >= _FEWEST_MARKS:
            _end_pulse(train)
        train.marks = 0
    # The middle of a pulse is blanked whole, and its edges only where they are loud.
    is_noisy = now - train.last_loud < _HANGOVER or (train.marks > 0 and outside <= 0)
    return is_due and is_noisy and _is_locked(train)


@kernel("void(f4[::1], f8, Train)", "void(c8[::1], c16, Train)")
def gate(samples: Array, mean: Any, train: Train) -> None:
    """Turns the samples in a train's pulses into NaN. Exact zeros neither change nor count."""
    factor = _THRESHOLD_REAL if samples.itemsize == 4 else _THRESHOLD_COMPLEX
    done = 0
    while done < len(samples):
        phase, power = train.now % train.stride, squared(samples[done] - mean)
        if not phase and samples[done] != 0 and 0 < power < np.inf:
            step = _MEDIAN_STEP if power > train.median else 1 / _MEDIAN_STEP
            train.median = step * train.median if train.median else power
            train.peak *= _PEAK_DECAY
        group, threshold = samples[done : done + train.stride - phase], factor * train.median
        lowest = _THRESHOLD_DUE * train.median
        for i in range(len(group)):
            power = squared(group[i] - mean)
            is_active = power > lowest or train.marks or train.now + i - train.last_loud < _HANGOVER
            if is_active and group[i] != 0 and _is_in_pulse(power, threshold, train.now + i, train):
                group[i] = np.nan
        train.now += len(group)
        done += len(group)
