"""When each adaptive filter runs, and from which taps it starts.

While the solver's taps are as good as the slow filter's, both sleep. New taps or a rise in the output wake the slow
one. An outlier in the output raises an alarm, which starts the fast one.
"""

import numpy as np

from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import TILE
from ..combination import DROPOUT_SCORE
from .filters import Filters, SlowFilter
from .mixing import CLEAR_LEAD, FAST, NOTHING, SLOW, SOLVER, Candidates, State, active_count, enter, update_weights

# With more than this fraction of the primary's power left, someone may be talking, and the fast filter could win by
# cancelling the voice.
_SINGLE_TALK_RESIDUAL = 0.1
# The slow filter wakes when the output's power is this many times the usual.
_WAKING_RISE = 1.25
# In samples.
_USUAL_MEMORY = 32768.0
# The slow filter has diverged, and starts again, when it leaves this many times the power that a fixed candidate does.
_DIVERGED = 2.0
# Its variance on waking, and on taking over the fast filter's taps, in units of the output's power over the primary's.
_WAKING_VARIANCE = 0.02
_HANDOVER_VARIANCE = 1.0


@inlined
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for k in range(source.shape[1]):
            target[row, k] = source[row, k]


@inlined
def _restart_slow(taps: Array, variance: float, filters: Filters, slow: SlowFilter, state: State) -> None:
    _copy(taps, filters.taps)
    filters.velocity[:] = 0
    filters.sensitivity[:] = 0
    slow.variance = variance * state.recent_power / (state.primary_power + state.recent_power + 1e-300)


@kernel("void(Filters, SlowFilter, Candidates, State)")
def wake(filters: Filters, slow: SlowFilter, candidates: Candidates, state: State) -> None:
    """Have the slow filter run for a while, starting from the solver's taps if it was asleep."""
    if state.awake == 0:
        _restart_slow(filters.solved, _WAKING_VARIANCE, filters, slow, state)
        enter(candidates, SLOW, SOLVER)
    state.awake = 4 * state.alarm_length


@kernel("void(Filters, Candidates, State)")
def raise_alarm(filters: Filters, candidates: Candidates, state: State) -> None:
    if state.alarm == 0:
        _copy(filters.taps, filters.fast_taps)
        enter(candidates, FAST, SLOW)
        candidates.short_power[:] = state.recent_power
    state.alarm = state.alarm_length


@inlined
def supervise(filters: Filters, slow: SlowFilter, candidates: Candidates, state: State) -> None:
    """After each scored tile: hand the fast filter's taps to the slow filter, and let what is not needed sleep."""
    # Music moves on faster than the slow filter can learn, so there the fast filter stays for as long as it wins.
    is_winning = active_count(state) == 4 and candidates.score[FAST] == 0
    slow.is_single_talk = max(state.recent_power, state.output_power) < _SINGLE_TALK_RESIDUAL * state.primary_power
    state.alarm = state.alarm_length if is_winning and slow.is_single_talk else max(state.alarm - TILE, 0)
    if is_winning and candidates.score[SLOW] > DROPOUT_SCORE:
        _restart_slow(filters.fast_taps, _HANDOVER_VARIANCE, filters, slow, state)
        enter(candidates, SLOW, FAST)
        candidates.score[SLOW], state.alarm = DROPOUT_SCORE / 2, state.alarm_length
    fixed_best = SOLVER if candidates.log_power[SOLVER] < candidates.log_power[NOTHING] else NOTHING
    if state.awake > 0 and candidates.log_power[SLOW] > candidates.log_power[fixed_best] + np.log(_DIVERGED):
        _restart_slow(filters.solved, _WAKING_VARIANCE, filters, slow, state)
        enter(candidates, SLOW, fixed_best)
        if fixed_best == NOTHING:
            filters.taps[:] = 0
            state.alarm = 0
            raise_alarm(filters, candidates, state)
    if state.awake > 0:
        is_needed = state.alarm > 0 or candidates.score[SLOW] < DROPOUT_SCORE or state.lead > CLEAR_LEAD
        state.awake = max(state.awake - state.unscored, TILE if is_needed else 0)
        state.usual_power = state.recent_power
    elif state.adapts and state.alarm_length > 0 and state.recent_power > _WAKING_RISE * state.usual_power:
        wake(filters, slow, candidates, state)
    else:
        state.usual_power += (state.recent_power - state.usual_power) * state.unscored / _USUAL_MEMORY
    update_weights(candidates, state, 0.0)
