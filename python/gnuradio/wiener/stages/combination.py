"""The convex combination of candidates that the canceller and the forecaster use, since both learn their true error.

Each candidate's score is its negative log-likelihood on fresh samples, less that of the best, and its weight goes as
exp(−score). Scores are capped, so a candidate that becomes much better soon takes over (the fixed share of Herbster and
Warmuth).
"""

import numpy as np

from .._jit import inlined
from .._types import Array

# In nats.
MAX_SCORE = 12.0
# In nats: the score from which a candidate has no weight, and so need not be computed.
DROPOUT_SCORE = 9.0
# In nats a sample. An adaptive filter must gain 0.8% to be worth its cost.
ADAPTATION_PENALTY = 0.004
# A sample with this many times the recent power is an outlier. Gaussian noise gives one in two million.
OUTLIER_RATIO = 25.0


@inlined
def _least(scores: Array) -> float:
    best = np.inf
    for score in scores:
        best = min(best, score)
    return best


@inlined
def normalise_scores(scores: Array) -> None:
    """Subtract the best and cap the rest, after a round's losses have been added."""
    best = _least(scores)
    for c in range(len(scores)):
        scores[c] = min(scores[c] - best, MAX_SCORE)


@inlined
def scores_to_weights(scores: Array) -> None:
    """The softmax of −score, in place. An infinite score gets no weight."""
    best, total = _least(scores), 0.0
    for c in range(len(scores)):
        behind = scores[c] - best
        scores[c] = 1.0 if behind == 0 else np.exp(-behind) if behind < DROPOUT_SCORE else 0.0
        total += scores[c]
    for c in range(len(scores)):
        scores[c] /= total


@inlined
def student_loss(ratio: float, parts: int) -> float:
    """−log of Student's t with 4 degrees of freedom, which forgives an outlier. `ratio` is |error|² over its mean."""
    return (2 + parts / 2) * np.log1p(min(ratio, 1e150) * parts / 4)
