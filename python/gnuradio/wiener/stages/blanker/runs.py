"""Whether a run of outliers is a click, or the signal.

The evidence is the run's innovations, against the levels that the quiet samples have had. A click is short and
wideband, and far larger than anything that the signal has lately done. A run that is clearly signal raises those
levels, so that the like of it passes from then on.
"""

from typing import Any

import numpy as np

from ..._fields import Struct
from ..._jit import inlined

# The levels are means over this many samples, each limited to a multiple of the mean so far (Huber's estimate). Pulses
# that fill a sixth of the time then raise the variance by only 3 dB, even if all are missed.
_MEMORY = 64
_VARIANCE_LIMIT = 3.5
_POWER_LIMIT = 8.0
# Keeps the levels of a constant stream from underflow.
TINY = 1e-90
# A click's peak over the loudest level. A voice's pulses stay under it.
_CLICK = 40.0
# The same for a run that must leave when it has hardly begun, if it may be a voice.
_UNSEEN = 160.0
# The same for a lone spike, with this fraction of its run's energy in one sample, as it has even when oversampled by
# two. Little is lost if that was signal.
_SPIKE = 7.0
_SPIKE_FRACTION = 0.45
# A click's peak over the crest, which decays by this factor a sample. Each pulse of a voice is near the one before.
_OVER_THE_CREST = 3.5
_CREST_DECAY = 0.997
# In samples. A run this short has no bandwidth to speak of.
BRIEF = 4
# A run within this factor of the loudest power, and with this many times its height in energy, is an edge.
_SWING = 16.0
_BROAD = 3.5
# A voice's pulse rings for this many samples.
_SHORTEST_VOICED = 16
# A keyed carrier has this correlation, lasts this many samples, and peaks within this factor of its mean power.
_COHERENT = 0.8
_SHORTEST_KEYED = 24
_FLAT = 2.0
# The weight of each sample in a run's latest power. The run is dying once that is under this fraction of its peak.
_LATEST_WEIGHT = 0.25
_DYING = 0.08
# A run that has ever fallen to this fraction is two clicks in quick succession.
_PAUSED = 0.005
# The signal may come back this much stronger than a run that was signal.
_HEADROOM = 2.0


class Levels(Struct):
    # Of the innovations: their variance, the most that it has lately been, and their decaying peak.
    variance: float
    loudest_variance: float
    crest: float
    # Of the waveform about its mean.
    power: float
    loudest_power: float


# The same as plain numbers, which a loop can keep in registers.
Loaded = tuple[float, float, float, float, float]


class Run(Struct):
    # Settings. With more correlation than this from sample to sample, a run is too slow for a click.
    slow: float
    # The same for a voice's pulse, or 1 at the rates of sensors, which carry no voice.
    voiced: float
    # In samples: a run whose energy is more than this times its height rings for longer than a click.
    spread: float
    # A run that is no higher than this may be a heartbeat.
    beat_height: float
    # In samples: from the first outlier to now, or 0 with no run, and from the last outlier to now.
    age: int
    since_outlier: int
    outliers: int
    # Of the innovations e: max |e|², Σ |e|², the recent mean of |e|², Σ e[n] e*[n − 1], and e[n − 1].
    height: float
    energy: float
    latest: float
    lagged: complex
    previous: complex
    # Like `height`, but no more than the whitened stream shows. A forecast that has lost its way does not raise it.
    peak: float
    has_paused: bool
    # The energy that has left unrepaired.
    leaked: float


@inlined
def squared(value: Any) -> float:
    return float(np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)


@inlined
def load(levels: Levels) -> Loaded:
    return levels.variance, levels.loudest_variance, levels.crest, levels.power, levels.loudest_power


@inlined
def store(loaded: Loaded, levels: Levels) -> None:
    levels.variance, levels.loudest_variance, levels.crest, levels.power, levels.loudest_power = loaded


@inlined
def larger(a: float, b: float) -> float:
    """One instruction, unlike `max`, which cares for NaN."""
    return a if a > b else b


@inlined
def _huber(mean: float, value: float, limit: float) -> float:
    weight = 1 / _MEMORY
    term, most = weight * value + TINY, weight * limit * mean
    return (1 - weight) * mean + (term if term < most else most)


@inlined
def learnt(loaded: Loaded, surprise: float, sample_power: float) -> Loaded:
    """The levels after a quiet sample, given its squared innovation and its power."""
    variance, loudest_variance, crest, power, loudest_power = loaded
    variance = _huber(variance, surprise, _VARIANCE_LIMIT)
    power = _huber(power, sample_power, _POWER_LIMIT)
    crest = larger(crest * _CREST_DECAY, surprise)
    return variance, larger(loudest_variance, variance), crest, power, larger(loudest_power, power)


@inlined
def learn_from_run(run: Run, levels: Levels, is_long: bool) -> None:
    # A long run may hold a click, but it has outlasted it.
    height = min(run.height, run.latest / _LATEST_WEIGHT) if is_long else run.height
    levels.loudest_variance = max(levels.loudest_variance, _HEADROOM / _CLICK * min(run.peak, height))
    levels.loudest_power = max(levels.loudest_power, _HEADROOM / _CLICK * height)
    levels.crest = max(levels.crest, min(run.peak, height))
    if is_long:
        levels.variance = max(levels.variance, min(run.peak, height) / _CLICK)


@inlined
def extend(run: Run, innovation: Any, whitened_power: float, is_outlier: bool) -> None:
    if not run.age:
        run.outliers = 0
        run.has_paused = False
        run.height = run.energy = run.latest = run.peak = run.leaked = 0.0
        run.lagged = run.previous = 0j
    power = squared(innovation)
    run.age += 1
    run.since_outlier = 0 if is_outlier else run.since_outlier + 1
    run.outliers += is_outlier
    run.height = max(run.height, power)
    run.energy += power
    run.latest += (power - run.latest) * _LATEST_WEIGHT
    run.has_paused |= run.latest < _PAUSED * run.height
    run.lagged += innovation * np.conj(run.previous)
    run.previous = innovation
    if is_outlier:
        # The whitened stream is NaN after a gap.
        run.peak = max(run.peak, whitened_power if whitened_power < power else power)


@inlined
def length(run: Run) -> int:
    return run.age - run.since_outlier


@inlined
def _is_correlated(run: Run, correlation: float) -> bool:
    return length(run) > BRIEF and squared(run.lagged) > (correlation * run.energy) ** 2


@inlined
def _rings(run: Run) -> bool:
    return run.energy > run.spread * run.height


@inlined
def is_narrowband(run: Run) -> bool:
    """A heartbeat, a vowel, a step or a keyed carrier."""
    if length(run) > _SHORTEST_VOICED and _rings(run) and _is_correlated(run, run.voiced):
        return True
    is_flat = length(run) > _SHORTEST_KEYED and run.height * length(run) < _FLAT * run.energy
    return _is_correlated(run, _COHERENT if is_flat else run.slow)


@inlined
def is_dying(run: Run) -> bool:
    return run.has_paused or run.latest < _DYING * run.height


@inlined
def has_died(run: Run) -> bool:
    """Whether the run was a click, and goes on only because the forecast is off."""
    return run.age > _SHORTEST_VOICED and is_dying(run) and not _is_correlated(run, run.voiced)


@inlined
def stands_out(run: Run, levels: Levels) -> bool:
    is_tall = run.height > _CLICK * levels.loudest_power
    is_edge = run.height < _SWING * levels.loudest_power and run.energy > _BROAD * run.height
    is_resonance = not is_tall and _rings(run)
    if is_edge or is_resonance or run.height < run.beat_height:
        return False
    is_sudden = run.peak > _OVER_THE_CREST * levels.crest
    # At a sensor's rates a heartbeat is tall too. So may the first few samples of a voice's pulse be.
    if is_tall and run.voiced < 1 and (is_sudden or run.age > BRIEF):
        return True
    if run.since_outlier > 1 and run.height > _SPIKE_FRACTION * run.energy:
        factor = _SPIKE
    else:
        factor = _UNSEEN if run.voiced < 1 and run.age <= BRIEF else _CLICK
    return is_sudden and run.peak > factor * levels.loudest_variance
