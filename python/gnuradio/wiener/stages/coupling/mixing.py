"""The convex combination of the canceller's four candidates: no taps, the solver's, and the two adaptive filters.

A canceller's output is its own error, so every candidate is judged on samples that it was not fitted to. The weights
are renewed once a tile, and during an alarm at every sample.
"""

from typing import Annotated

import numpy as np

from ..._fields import Pair, Struct
from ..._jit import inlined
from ..._types import Array
from ...fir.tiles import TILE, add_tile, clear_tile, moments
from ..combination import ADAPTATION_PENALTY, MAX_SCORE, OUTLIER_RATIO, normalise_scores, scores_to_weights

COUNT = 4
NOTHING, SOLVER, SLOW, FAST = range(COUNT)
# In nats a sample. The fast filter must gain much, since it can cancel a little of the wanted signal too.
_PENALTIES = (0.0, 0.0, ADAPTATION_PENALTY, 0.1)
# In nats a sample: until the slow filter has a clear lead it must gain 6% more, since each switch disturbs the output.
_UNPROVEN_PENALTY = 0.03
# A lead is the logarithm of a ratio of powers. From this one on, the slow filter is kept awake.
CLEAR_LEAD = 0.03
# With this lead the choice is not in doubt, and tiles are scored only now and then.
_DECISIVE_LEAD = 1.0
# The most that one tile counts for.
_MOST_LEAD = 3.0
# In samples: the memories of exponential averages. That of the lead must outlast a witness's silences.
_ALARM_MEMORY = 8.0
_CANDIDATE_LEVEL_MEMORY = 128.0
RECENT_MEMORY = 512.0
_LEVEL_MEMORY = 2048.0
_LEAD_MEMORY = 8192
# A candidate's power is √(variance·mean square), with the mean square capped at this many times the variance.
_MOST_DRIFT = 10.0
# The least fraction of an independent value that a sample counts for.
_LEAST_WHITENESS = 0.003
_Each = Annotated[Array, (COUNT,)]


class Candidates(Struct):
    """Powers are about each candidate's `level`, a slow mean of each part."""

    score: _Each
    weight: _Each
    # The weights at the end of the last tile.
    last_weight: _Each
    short_power: _Each
    log_power: _Each
    level: Annotated[Array, (COUNT, 2)]


class State(Struct):
    # In samples: the stream so far, and what has come since the last tile that was scored.
    seen: float
    unscored: float
    # Samples until the slow filter sleeps, and until the alarm ends.
    awake: float
    alarm: float
    adapts: bool
    # In samples. It is 0 until the first solve, and then there are no alarms.
    alarm_length: float
    # In samples, for the two powers that give the reduction.
    memory: float
    primary_power: float
    output_power: float
    # Of the output. Its whiteness is the power of its first differences over its own, up to 1.
    recent_power: float
    usual_power: float
    whiteness: float
    level: Pair
    primary_level: Pair
    # The recent mean of log(the solver's error power / the slow filter's).
    lead: float
    # What the adaptive filters subtract beside their taps' output.
    bias: Pair


@inlined
def active_count(state: State) -> int:
    """The candidates that are computed come first, and this is their number."""
    return 2 if state.awake == 0 else 4 if state.alarm > 0 and state.adapts else 3


@inlined
def update_weights(candidates: Candidates, state: State, sharpness: float) -> None:
    """Mix the candidates by their scores, and with some `sharpness` by their very latest errors too."""
    count, fixed = active_count(state), min(candidates.short_power[NOTHING], candidates.short_power[SOLVER]) + 1e-150
    for c in range(COUNT):
        loss = sharpness * np.log((candidates.short_power[c] + 1e-150) / fixed) if sharpness > 0 else 0.0
        candidates.weight[c] = candidates.score[c] + max(loss, state.whiteness * loss) if c < count else np.inf
    scores_to_weights(candidates.weight)


@inlined
def enter(candidates: Candidates, candidate: int, like: int) -> None:
    """Start a `candidate` in last place, with the averages of the one that it is `like`."""
    candidates.short_power[candidate], candidates.log_power[candidate] = (
        candidates.short_power[like],
        candidates.log_power[like],
    )
    for part in range(2):
        candidates.level[candidate, part] = candidates.level[like, part]
    candidates.score[candidate] = MAX_SCORE


@inlined
def mix_tile(errors: Array, candidates: Candidates, mixed: Array) -> None:
    for part in range(len(mixed)):
        clear_tile(mixed[part], 0)
        for c in range(COUNT):
            # A candidate that is out of the mix may hold anything, even NaN.
            if candidates.weight[c] > 0:
                add_tile(np.float32(candidates.weight[c]), errors[c, part], mixed[part])


@inlined
def ramp_tile(errors: Array, candidates: Candidates, state: State, mixed: Array) -> None:
    """Fade from the last tile's weights, since a step would spread a loud band over the quiet ones."""
    for c in range(active_count(state), COUNT):
        if candidates.last_weight[c] > 0:
            return
    for c in range(COUNT):
        change = np.float32((candidates.last_weight[c] - candidates.weight[c]) / TILE)
        if change != 0:
            for part in range(len(mixed)):
                for i in range(TILE):
                    mixed[part, i] += change * np.float32(TILE - 1 - i) * errors[c, part, i]


@inlined
def mix_sample(errors: Array, candidates: Candidates, state: State, mixed: Array, i: int) -> None:
    """During an alarm."""
    for c in range(active_count(state)):
        power = 0.0
        for part in range(len(mixed)):
            power += (errors[c, part, i] - state.level[part]) ** 2
        power = power if power < 1e150 else 1e150
        candidates.short_power[c] += (power - candidates.short_power[c]) / _ALARM_MEMORY
    update_weights(candidates, state, _ALARM_MEMORY * len(mixed) / 2)
    for part in range(len(mixed)):
        total = 0.0
        for c in range(COUNT):
            total += candidates.weight[c] * errors[c, part, i] if candidates.weight[c] > 0 else 0
        mixed[part, i] = total


@inlined
def first_outlier(mixed: Array, state: State, first: int, end: int) -> int:
    if state.alarm_length == 0:
        return end
    real, imag, unit = mixed[0], mixed[-1], np.float32(1 / np.sqrt(OUTLIER_RATIO * state.recent_power + 1e-75))
    real_level, imag_level = np.float32(state.level[0]), np.float32(state.level[1])
    imag_unit, found = unit * np.float32(len(mixed) - 1), np.int32(TILE)
    for i in range(TILE):
        a, b = (real[i] - real_level) * unit, (imag[i] - imag_level) * imag_unit
        found = min(found, np.int32(i if (a * a + b * b > 1) & (i >= first) else TILE))
    return min(int(found), end)


@inlined
def _roughness(mixed: Array, scratch: Array) -> float:
    """The power of the first differences."""
    power = 0.0
    for part in range(len(mixed)):
        values, steps = mixed[part], scratch[part]
        for i in range(TILE - 1):
            steps[i] = values[i + 1] - values[i]
        steps[TILE - 1] = 0
        power += moments(steps, 0)[1]
    return power


@inlined
def _powers(tile: Array, levels: Array, rate: float) -> tuple[float, float]:
    """The power about the `levels`, and that about 0. The levels then move towards the tile's means at that `rate`."""
    own = whole = 1e-150
    for part in range(len(tile)):
        level = levels[part]
        mean, about_zero = moments(tile[part], 0)
        squares = max(about_zero - level * (2 * mean - level), 0)
        # A level that earlier, worse taps left behind would count against the present ones.
        if 2 * about_zero < squares:
            level, squares = 0, about_zero
        levels[part] = level + rate * (mean - level)
        own, whole = own + squares, whole + about_zero
    # A candidate that has overflowed is simply last.
    return (own, whole) if own + whole < 1e150 else (1e150, 1e150)


@inlined
def _averaging_gain(memory: float, state: State) -> float:
    """The weight of the latest tile in an exponential average. At first it is the mean of all that has been seen."""
    return state.unscored / min(memory, state.seen)


@inlined
def is_decided(candidates: Candidates, state: State) -> bool:
    if state.awake == 0:
        return (
            candidates.weight[SOLVER] == 1
            and candidates.log_power[NOTHING] > candidates.log_power[SOLVER] + _DECISIVE_LEAD
        )
    return state.alarm == 0 and candidates.weight[SLOW] == 1 and state.lead > _DECISIVE_LEAD


@inlined
def score_tile(errors: Array, candidates: Candidates, state: State) -> None:
    count, solvers = active_count(state), 0.0
    for c in range(count):
        own, whole = _powers(errors[c], candidates.level[c], _averaging_gain(_CANDIDATE_LEVEL_MEMORY, state))
        # A slow error shows only in the whole power. So does the primary's own drift, but to chase that is no gain.
        log_power = np.log(own * min(whole, _MOST_DRIFT * own)) / 2
        if c == SOLVER:
            solvers = log_power
        elif c == SLOW:
            lead = min(max(solvers - log_power, -_MOST_LEAD), _MOST_LEAD)
            state.lead += (lead - state.lead) * state.unscored / _LEAD_MEMORY
            candidates.score[c] += TILE * _UNPROVEN_PENALTY * (state.lead < CLEAR_LEAD)
        candidates.log_power[c] += (log_power - candidates.log_power[c]) * _averaging_gain(RECENT_MEMORY, state)
        candidates.score[c] += TILE * (state.whiteness * errors.shape[1] / 2 * log_power + _PENALTIES[c])
    normalise_scores(candidates.score[:count])


@inlined
def measure_tile(primary: Array, mixed: Array, scratch: Array, state: State) -> None:
    power = _powers(mixed, state.level, _averaging_gain(_LEVEL_MEMORY, state))[0]
    before = _powers(primary, state.primary_level, _averaging_gain(_LEVEL_MEMORY, state))[0]
    state.output_power += (power - state.output_power) * _averaging_gain(state.memory, state)
    state.primary_power += (before - state.primary_power) * _averaging_gain(state.memory, state)
    # A smooth output holds few independent values, so it proves less, and a fast filter can chase more of it.
    rough = _roughness(mixed, scratch)
    state.whiteness += (min(max(rough / power, _LEAST_WHITENESS), 1) - state.whiteness) * _averaging_gain(
        RECENT_MEMORY, state
    )
    # One glitch must not deafen the alarm for long, so the recent power rises by a bounded factor and falls fast.
    recent = state.recent_power if state.recent_power > 1e-100 else power
    recent += (min(power, OUTLIER_RATIO * recent) - recent) * state.unscored / RECENT_MEMORY
    state.recent_power = min(recent, OUTLIER_RATIO * power)
