"""The click detector, which drives the interpolation.

A sample whose innovation stands out from those of the quiet samples starts a run of outliers. They are interpolated,
as are gaps and clipped samples, and put back if `runs.py` finds that they were signal.

A run may be overdue: it must leave before it has ended. It is then taken for a click while it is brief or dying, and
otherwise for whatever such runs have lately turned out to be.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from . import runs
from .interpolation import ORDER, Unknowns, advance, beyond_rail, correct, forecast
from .runs import Levels, Run, squared

# An outlier's squared innovation over the variance, for real samples, and half that for complex ones: 6 σ.
_OUTLYING = 36.0
# The same within a run, since clicks ring.
_RINGING = 10.0
# A run's first outlier also has this many times the loudest variance.
_OVER_THE_LOUDEST = 4.0
# In samples: a run has ended after this long without an outlier. The pause after an ADS-B preamble is shorter.
END = 8
# A sample of a noisy pulse may come near its forecast by chance. So a run's hangover, in samples, is
# min(outliers // _OUTLIERS_PER_HANGOVER, _LONGEST_HANGOVER), and its noise at least _HANGOVER_NOISE · the latest power.
_OUTLIERS_PER_HANGOVER = 3
_LONGEST_HANGOVER = 3
_HANGOVER_NOISE = 0.3
# An outlier is weighed against a signal with this many times the loudest variance.
_PRIOR = 2.0
# Each overdue click is a vote that the next overdue run is one too. A long run is worth this many against, since a
# wrong guess costs a packet.
_VOTES_AGAINST = 8
_MOST_VOTES = 24
# A click was missed if this fraction of its energy left unrepaired.
_MISSED = 0.25
# In samples: exact zeros in a row that are digital silence.
SILENCE = 16


class Detector(Struct):
    # In samples.
    delay: int
    longest_click: int
    # A real or imaginary part at one of these is clipped. They are NaN if there is none.
    low_rail: float
    high_rail: float
    votes: int
    # Exact zeros in a row, and the samples to come whose forecasts reach back into silence.
    zeros: int
    settling: int
    # The samples since the last that was interpolated, and since the last that left changed.
    since_unknown: int
    since_change: int
    # Totals: the stretches that were changed, their samples, and the squared error expected of those.
    repairs: int
    repaired: int
    error: float
    # Recent counts of the samples changed and of the clicks missed, and the length of the last of those.
    recently_repaired: float
    recently_missed: float
    missed_length: int


class State(NamedTuple):
    detector: Detector
    levels: Levels
    run: Run
    unknowns: Unknowns


@inlined
def _is_gap(value: Any) -> bool:
    return not squared(value) < LARGEST_SAMPLE**2


@inlined
def _is_clipped(value: Any, parts: int, detector: Detector) -> bool:
    other = value.imag if parts == 2 else value.real
    low, high = detector.low_rail, detector.high_rail
    return bool((value.real == low) | (value.real == high) | (other == low) | (other == high))


@inlined
def _threshold(parts: int, levels: runs.Loaded) -> float:
    variance, loudest_variance = levels[:2]
    return runs.larger(_OUTLYING / parts * variance, _OVER_THE_LOUDEST * loudest_variance)


@inlined
def _put_back(raw: Array, mended: Array, n: int, state: State) -> None:
    for i in range(n + 1 - state.run.age, n + 1):
        if not _is_gap(raw[i]):
            mended[i] = raw[i]
    state.unknowns.count = state.run.age = 0


@inlined
def _judge(raw: Array, mended: Array, n: int, state: State) -> None:
    detector, levels, run, _ = state
    is_long = runs.length(run) > detector.longest_click
    if is_long:
        detector.votes = max(detector.votes - _VOTES_AGAINST, -_VOTES_AGAINST)
    if is_long and detector.votes > 0:
        # Dense clicks run into each other.
        run.age = 0
    elif is_long or runs.is_narrowband(run):
        runs.learn_from_run(run, levels, is_long)
        _put_back(raw, mended, n, state)
    elif run.since_outlier < END:
        return
    elif not runs.stands_out(run, levels):
        levels.crest = max(levels.crest, run.peak)
        _put_back(raw, mended, n, state)
    else:
        if runs.length(run) > max(detector.delay, runs.BRIEF):
            detector.votes = min(detector.votes + 1, _MOST_VOTES)
        if run.leaked > _MISSED * run.energy:
            detector.recently_missed += 1
            detector.missed_length = run.age
        run.age = 0


@inlined
def _examine(
    raw: Array, mended: Array, n: int, whitened_power: float, taps: Array, mean: Any, covariance: Array, state: State
) -> None:
    detector, levels, run, unknowns = state
    parts, expected = raw.itemsize // 4, forecast(mended, n, taps, mean)
    is_gap, is_clipped = _is_gap(raw[n]), _is_clipped(raw[n], parts, detector)
    innovation = 0 * expected if is_gap else raw[n] - expected
    # Deep in a gap every sample in reach is unknown, and the costly covariance has stopped changing.
    is_deep = unknowns.count > ORDER
    if not is_deep:
        advance(taps, covariance, unknowns)
    surprise = squared(innovation) / unknowns.variance
    threshold = _RINGING / parts * levels.variance if run.age else _threshold(parts, runs.load(levels))
    # After a click the forecast may have lost its way, while the stream itself is quiet again.
    is_lost = runs.has_died(run) and whitened_power < _threshold(parts, runs.load(levels))
    is_outlier = surprise > threshold and not (is_clipped or is_lost or detector.settling)
    if is_outlier or run.age:
        runs.extend(run, innovation, whitened_power, is_outlier)
    is_noisy = run.age > 0 and run.since_outlier <= min(run.outliers // _OUTLIERS_PER_HANGOVER, _LONGEST_HANGOVER)
    if is_gap or is_clipped or is_noisy:
        mended[n], detector.since_unknown = expected, 0
    if is_deep and (is_gap or is_noisy):
        return
    if is_deep:
        advance(taps, covariance, unknowns)
    unknowns.count += is_gap or is_clipped or is_noisy
    if is_gap:
        return
    shift, certainty = innovation, 1.0
    if is_noisy:
        # An outlier is taken to be as noisy as it is far off. So a wrong forecast still finds its way back.
        prior = _PRIOR * levels.loudest_variance * unknowns.variance
        certainty = prior / (prior + max(squared(innovation), _HANGOVER_NOISE * run.latest))
        shift = certainty * innovation
    elif is_clipped:
        outward = (raw[n] - mean) / (abs(raw[n] - mean) + runs.TINY)
        excess, certainty = beyond_rail((np.conj(outward) * innovation).real, levels.variance * unknowns.variance)
        shift = innovation + excess * outward
    elif not (run.age or detector.settling):
        runs.store(runs.learnt(runs.load(levels), surprise, squared(raw[n] - mean)), levels)
    correct(mended, n, shift, certainty, covariance, unknowns)


@inlined
def _leaving(raw: Array, mended: Array, n: int, mean: Any, state: State) -> Any:
    """What goes out for sample n."""
    detector, levels, run, _ = state
    given, made = raw[n], mended[n]
    detector.since_change += 1
    # A lone zero may be a dropout, but two are a squelch.
    if made == given or (given == 0 and (not detector.delay or raw[n - 1] == 0 or raw[n + 1] == 0)):
        return given
    if _is_clipped(given, raw.itemsize // 4, detector):
        if squared(made - mean) < squared(given - mean):
            return given
    elif run.age > detector.delay and not _is_gap(given):
        may_be_click = runs.length(run) <= runs.BRIEF or runs.is_dying(run) or detector.votes > 0
        if not (may_be_click and runs.stands_out(run, levels)):
            run.leaked += squared(given - made)
            return given
    detector.repairs += detector.since_change > END
    detector.repaired += 1
    detector.recently_repaired += 1
    # Beyond its first sample a stretch is hard to predict, and errs by about the signal's own power.
    detector.error += levels.power if detector.since_change == 1 else levels.variance
    detector.since_change = 0
    return made


@inlined
def _skim(raw: Array, whitened: Array, offset: Any, mean: Any, first: int, state: State) -> int:
    """Learns from the quiet samples from `first` on, and returns the index of the next that needs a closer look."""
    levels, parts, i = runs.load(state.levels), raw.itemsize // 4, np.uintp(first)
    while i < len(raw):
        surprise = squared(whitened[i] - offset)
        if not surprise < _threshold(parts, levels) or raw[i] == 0 or _is_clipped(raw[i], parts, state.detector):
            break
        levels = runs.learnt(levels, surprise, squared(raw[i] - mean))
        i += np.uintp(1)
    runs.store(levels, state.levels)
    return int(np.int64(i))


_SIGNATURE = "void({0}[::1], {0}[::1], {0}[::1], {1}[::1], {1}, {1}[:, ::1], Detector, Levels, Run, Unknowns, {0}[::1])"


@kernel(_SIGNATURE.format("f4", "f8"), _SIGNATURE.format("c8", "c16"))
def mend(
    raw: Array,
    mended: Array,
    whitened: Array,
    taps: Array,
    mean: Any,
    covariance: Array,
    detector: Detector,
    levels: Levels,
    run: Run,
    unknowns: Unknowns,
    out: Array,
) -> None:
    """`raw` and its copy `mended` end with the new samples. `whitened` is those through the `taps`.

    `out` comes as the delayed `raw`.
    """
    state, past, offset = State(detector, levels, run, unknowns), len(raw) - len(out), 0 * mean
    for tap in taps:
        offset += tap * mean
    i = 0
    while i < len(out):
        if detector.since_unknown > max(ORDER, detector.delay + END) and not detector.settling:
            first, i = i, _skim(raw[past:], whitened, offset, mean, i, state)
            detector.zeros *= i == first
            if i == len(out):
                return
        n = past + i
        detector.zeros = detector.zeros + 1 if raw[n] == 0 else 0
        detector.since_unknown += 1
        if detector.zeros >= (2 if run.age else SILENCE):
            _put_back(raw, mended, n - 1, state)
            detector.settling = max(detector.settling, ORDER)
        else:
            _examine(raw, mended, n, squared(whitened[i] - offset), taps, mean, covariance, state)
            detector.settling = max(detector.settling - 1, 0)
            if run.age and (run.since_outlier >= END or run.age > detector.delay):
                _judge(raw, mended, n, state)
        out[i] = _leaving(raw, mended, n - detector.delay, mean, state)
        i += 1
