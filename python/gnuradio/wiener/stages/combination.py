"""The contest that the canceller and the forecaster hold, since both learn their true error.

Each candidate has a score: its log-likelihood on fresh samples, behind the best. The output mixes them by those scores.
No score falls further behind than a bound, so a candidate that becomes much better soon takes over (the fixed share of
Herbster and Warmuth).
"""

import numpy as np

from .._jit import inlined
from .._types import Array

# In nats: the most that a score falls behind, and where a candidate drops out of the mix.
FAR_BEHIND, OUT_OF_MIX = 12.0, 9.0
# In nats a sample. An adaptive filter must gain 0.8% to be worth its cost.
HANDICAP = 0.004
# A sample with this many times the recent power raises the alarm. Gaussian noise does so once in two million.
ALARMING = 25.0


@inlined
def _least(scores: Array) -> float:
    best = np.inf
    for score in scores:
        best = min(best, score)
    return best


@inlined
def settle(scores: Array) -> None:
    """After a round's losses have been added."""
    best = _least(scores)
    for c in range(len(scores)):
        scores[c] = min(scores[c] - best, FAR_BEHIND)


@inlined
def weigh(scores: Array) -> None:
    """Turn scores into shares of the mix, in place. An infinite one takes no part."""
    best, total = _least(scores), 0.0
    for c in range(len(scores)):
        behind = scores[c] - best
        scores[c] = 1.0 if behind == 0 else np.exp(-behind) if behind < OUT_OF_MIX else 0.0
        total += scores[c]
    for c in range(len(scores)):
        scores[c] /= total


@inlined
def surprise(ratio: float, parts: int) -> float:
    """The loss for an error with that `ratio` to its expected power. As Student's, it forgives an outlier."""
    return (2 + parts / 2) * np.log1p(min(ratio, 1e150) * parts / 4)
