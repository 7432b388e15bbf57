"""The tracker's loop over the tiles of a chunk: filter, mix, adapt, score."""

from typing import NamedTuple

import numpy as np

from ..._fields import Rows, Stack
from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import RUN_UP, TILE, copy_tile
from .fast_filter import adapt_fast
from .filters import Filters, SlowFilter, cancel_tile, whiten_tile
from .mixing import (
    FAST,
    NOTHING,
    SLOW,
    SOLVER,
    Candidates,
    State,
    first_outlier,
    is_decided,
    measure_tile,
    mix_sample,
    mix_tile,
    ramp_tile,
    score_tile,
)
from .slow_filter import adapt_slow
from .supervision import raise_alarm, supervise, wake

# In samples: how often a tile is scored while the choice is not in doubt. The alarm still sees every sample.
_SPARSE_SCORING = 4 * TILE


class Tiles(NamedTuple):
    """The present tile of each candidate's errors and of the output, and the slow filter's again behind its run-up."""

    errors: Stack
    mixed: Rows
    slow_errors: Rows
    scratch: Rows


class Streams(NamedTuple):
    """The inputs as they are and whitened, what the solver's taps leave of the primary, and the output."""

    planes: Rows
    white: Rows
    left: Rows
    output: Rows


@inlined
def _whiten_witnesses(planes: Array, whitener: Array, white: Array, start: int, end: int) -> None:
    for at in range(start, end, TILE):
        for row in range(len(whitener), len(planes)):
            whiten_tile(whitener, planes, at, row, white[row], at)


@kernel("void(Streams, i8, i8, f4[:, ::1], Tiles, Filters, SlowFilter, Candidates, State)")
def combine(
    streams: Streams,
    past: int,
    count: int,
    whitener: Array,
    tiles: Tiles,
    filters: Filters,
    slow: SlowFilter,
    candidates: Candidates,
    state: State,
) -> None:
    """Make `count` samples of the output. All streams hold `past` samples before those, and a tile after."""
    (planes, white, left, output), (errors, mixed, slow_errors, scratch) = streams, tiles
    parts, length, done, whitened = len(left), filters.taps.shape[1], 0, 0
    while done < count:
        filled = int(state.seen) % TILE
        first, end = past + done - filled, min(TILE, filled + count - done)
        for part in range(parts):
            copy_tile(planes[part], first, errors[NOTHING, part], 0)
            copy_tile(left[part], first, errors[SOLVER, part], 0)
        if state.awake > 0:
            cancel_tile(filters.taps, planes, first, slow_errors)
            for part in range(parts):
                error, bias = errors[SLOW, part], np.float32(state.bias[part])
                copy_tile(slow_errors[part], RUN_UP, error, 0)
                for i in range(TILE):
                    error[i] -= bias
            if state.adapts:
                _whiten_witnesses(planes, whitener, white, max(whitened, first - length), first + TILE)
                whitened = first + TILE
        if state.alarm > 0:
            for part in range(parts):
                whiten_tile(whitener, planes, first, part, white[part], first)
                slow.level[part] = state.bias[part] + state.level[part]
            for i in range(filled, end):
                if state.adapts:
                    adapt_fast(filters.fast_taps, filters.fast_prior, slow, planes, white, first + i, errors[FAST], i)
                    for part in range(parts):
                        errors[FAST, part, i] -= np.float32(state.bias[part])
                mix_sample(errors, candidates, state, mixed, i)
        else:
            mix_tile(errors, candidates, mixed)
            calm = first_outlier(mixed, state, filled, end)
            ramp_tile(errors, candidates, state, mixed)
            if calm < end:
                wake(filters, slow, candidates, state)
                raise_alarm(filters, candidates, state)
                end = calm
        for part in range(parts):
            copy_tile(mixed[part], 0, output[part], first)
        done += end - filled
        state.seen += end - filled
        if end == TILE:
            state.unscored += TILE
            for c in range(len(errors)):
                candidates.last_weight[c] = candidates.weight[c]
            if state.awake > 0 and state.adapts:
                for part in range(parts):
                    whiten_tile(whitener, slow_errors, RUN_UP, part, scratch[part], 0)
                adapt_slow(filters, slow, white, first, scratch)
            if state.unscored >= _SPARSE_SCORING or not is_decided(candidates, state):
                score_tile(errors, candidates, state)
                measure_tile(errors[NOTHING], mixed, scratch, state)
                supervise(filters, slow, candidates, state)
                state.unscored = 0
    # The last tile may be unfinished, and the next call needs its start.
    for part in range(parts):
        for i in range(past - TILE, past):
            left[part, i] = left[part, i + count]
