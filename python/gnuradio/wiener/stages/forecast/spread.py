"""How large the next errors will be, from how large the last ones were.

Averages over several memories compete, so the spread follows calm and rough stretches and is smooth on a steady
stream. Their mix is then scaled until one outcome in ten falls outside the 90% interval.
"""

from typing import Annotated

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ..combination import OUTLIER_RATIO, normalise_scores, scores_to_weights, student_loss
from ..past import Past

# In independent errors.
_MEMORIES = (5.0, 16.0, 64.0, 256.0, 4096.0)
# The errors of a young forecaster are soon out of date, so no average is longer than this fraction of its age.
_AGE_FRACTION = 0.25
# The fraction of outcomes outside the interval, and the |error|² over its mean that a real and a complex Gaussian
# exceed that often.
_OUTSIDE = 0.1
_QUANTILES = (2.7055, 2.3026)
# The scale is a stochastic approximation: scale *= 1 + this·(is outside − _OUTSIDE), within these bounds.
_SCALE_STEP = 0.02
_LEAST_SCALE = 0.7
_MOST_SCALE = 2.5
# A stream is scored at every sample while it is young, and then at this interval.
_YOUNG = 4096
_SPARSE_SCORING = 8
# In samples, of the overall mean squared error.
_LONGEST_MEMORY = 2.0**22
_Each = Annotated[Array, (len(_MEMORIES),)]


class _State(Struct):
    parts: int
    # In samples: from a forecast until its outcome is known, and from one independent error to the next.
    lag: int
    correlation_length: float
    seen: int
    power: _Each
    score: _Each
    weight: _Each
    scale: float
    overall: float


class Spread:
    def __init__(self, parts: int, lag: int, correlation_length: float) -> None:
        self._state = _State(
            parts=parts, lag=lag, correlation_length=correlation_length, scale=1, weight=1 / len(_MEMORIES)
        )
        self._claims, self._variances = np.zeros((lag + 1, len(_MEMORIES))), Past(lag, float)

    @property
    def mean_error(self) -> float:
        """Squared, and mostly of the latest quarter of the stream."""
        return float(self._state.overall)

    def run(self, errors: Array) -> Array:
        """The variance of each forecast, from the power of the error that became known as it was made."""
        variances = self._variances.extend(len(errors))
        _run(self._state, self._claims, errors, self._variances.latest(len(errors) + self._state.lag))
        return variances


@inlined
def _is_scored(origin: int) -> bool:
    return origin < _YOUNG or origin % _SPARSE_SCORING == 0


@inlined
def _score(state: _State, predictions: Array, error: float, worth: float) -> None:
    for c in range(len(_MEMORIES)):
        predicted = predictions[c] + 1e-300
        state.score[c] += worth * (
            state.parts / 2 * np.log(predicted) + student_loss(1.5 * error / predicted, state.parts)
        )
    normalise_scores(state.score)
    for c in range(len(_MEMORIES)):
        state.weight[c] = state.score[c]
    scores_to_weights(state.weight)


@kernel("void(_State, f8[:, ::1], f8[::1], f8[::1])")
def _run(state: _State, predictions: Array, errors: Array, variances: Array) -> None:
    for n in range(len(errors)):
        error, origin = errors[n], state.seen - state.lag
        if origin > 0 and _is_scored(origin):
            worth = min((1 if origin < _YOUNG else _SPARSE_SCORING) / state.correlation_length, 1)
            _score(state, predictions[origin % len(predictions)], error, worth)
            if variances[n] > 0:
                excess = (error > _QUANTILES[state.parts - 1] * variances[n]) - _OUTSIDE
                state.scale = min(max(state.scale * (1 + _SCALE_STEP * worth * excess), _LEAST_SCALE), _MOST_SCALE)
        youth_gain, variance = 1 / max(_AGE_FRACTION * state.seen, 1), 0.0
        # One glitch must not widen the interval for long. The quickest average is the first to know of a rough stretch.
        most = OUTLIER_RATIO * max(state.power[0], state.overall) if state.overall > 0 and origin > 0 else np.inf
        state.overall += (min(error, most) - state.overall) * max(youth_gain, 1 / _LONGEST_MEMORY)
        for c in range(len(_MEMORIES)):
            state.power[c] += (min(error, most) - state.power[c]) * max(
                youth_gain, 1 / (_MEMORIES[c] * state.correlation_length)
            )
            variance += state.weight[c] * state.power[c]
        if _is_scored(state.seen):
            predicted = predictions[state.seen % len(predictions)]
            for c in range(len(_MEMORIES)):
                predicted[c] = state.power[c]
        # A power that rests on few independent errors needs a wider interval, as Student showed.
        variance *= 1 + min(youth_gain * state.correlation_length, 1)
        variances[state.lag + n], state.seen = state.scale * variance, state.seen + 1
