"""How large the next errors will be, from how large the last ones were.

Averages over several memories compete, so the spread follows calm and rough stretches and is smooth on a steady
stream. Their mix is then scaled until one outcome in ten falls outside the 90% interval.
"""

from typing import Annotated

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ..combination import ALARMING, settle, surprise, weigh
from ..past import Past

# In independent errors.
_MEMORIES = (5.0, 16.0, 64.0, 256.0, 4096.0)
# The errors of a young forecaster are soon out of date, so no average is longer than this share of its age.
_OF_THE_AGE = 0.25
# Of a real and of a complex Gaussian error, a tenth have more than these times the mean power.
_MISSED, _TENTH = (2.7055, 2.3026), 0.1
# The scale moves by so many e-folds for each miss too many, within these bounds.
_SCALING, _SCALES = 0.02, (0.7, 2.5)
# A young stream is scored at every sample, and after so many only at one in so many.
_YOUNG, _SPARSELY = 4096, 8
# The mean squared error is over no more samples than this.
_LONGEST = 2.0**22
_Each = Annotated[Array, (len(_MEMORIES),)]


class _State(Struct):
    parts: int
    # An outcome comes so many samples after its forecast, and so many errors in a row are much alike.
    due: int
    span: float
    seen: int
    power: _Each
    score: _Each
    weight: _Each
    scale: float
    overall: float


class Spread:
    def __init__(self, parts: int, due: int, span: float) -> None:
        self._state = _State(parts=parts, due=due, span=span, scale=1, weight=1 / len(_MEMORIES))
        self._claims, self._variances = np.zeros((due + 1, len(_MEMORIES))), Past(due, float)

    @property
    def mean_error(self) -> float:
        """Squared, and mostly of the latest quarter of the stream."""
        return float(self._state.overall)

    def run(self, errors: Array) -> Array:
        """The variance of each forecast, from the power of the error that became known as it was made."""
        variances = self._variances.extend(len(errors))
        _run(self._state, self._claims, errors, self._variances.latest(len(errors) + self._state.due))
        return variances


@inlined
def _is_scored(origin: int) -> bool:
    return origin < _YOUNG or origin % _SPARSELY == 0


@inlined
def _score(state: _State, claims: Array, error: float, worth: float) -> None:
    for c in range(len(_MEMORIES)):
        claim = claims[c] + 1e-300
        state.score[c] += worth * (state.parts / 2 * np.log(claim) + surprise(1.5 * error / claim, state.parts))
    settle(state.score)
    for c in range(len(_MEMORIES)):
        state.weight[c] = state.score[c]
    weigh(state.weight)


@kernel("void(_State, f8[:, ::1], f8[::1], f8[::1])")
def _run(state: _State, claims: Array, errors: Array, variances: Array) -> None:
    for n in range(len(errors)):
        error, origin = errors[n], state.seen - state.due
        if origin > 0 and _is_scored(origin):
            worth = min((1 if origin < _YOUNG else _SPARSELY) / state.span, 1)
            _score(state, claims[origin % len(claims)], error, worth)
            if variances[n] > 0:
                misses = (error > _MISSED[state.parts - 1] * variances[n]) - _TENTH
                state.scale = min(max(state.scale * (1 + _SCALING * worth * misses), _SCALES[0]), _SCALES[1])
        young, variance = 1 / max(_OF_THE_AGE * state.seen, 1), 0.0
        # One glitch must not widen the interval for long. The quickest average is the first to know of a rough stretch.
        most = ALARMING * max(state.power[0], state.overall) if state.overall > 0 and origin > 0 else np.inf
        state.overall += (min(error, most) - state.overall) * max(young, 1 / _LONGEST)
        for c in range(len(_MEMORIES)):
            state.power[c] += (min(error, most) - state.power[c]) * max(young, 1 / (_MEMORIES[c] * state.span))
            variance += state.weight[c] * state.power[c]
        if _is_scored(state.seen):
            claim = claims[state.seen % len(claims)]
            for c in range(len(_MEMORIES)):
                claim[c] = state.power[c]
        # A power that rests on few independent errors needs a wider interval, as Student showed.
        variance *= 1 + min(young * state.span, 1)
        variances[state.due + n], state.seen = state.scale * variance, state.seen + 1
