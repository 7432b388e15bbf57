"""What the solver tells the tracker beside its taps."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from ..._types import Array
from ...fir.engine import padded
from ...fir.tiles import RUN_UP, TILE

WHITENER_LENGTH = RUN_UP
# The fraction of the prior that is spread evenly over all taps, for a coupling that moves to new ones.
_UNIFORM_PRIOR = 0.1


@dataclass(frozen=True)
class CouplingParameters:
    """`whitener` flattens the witnesses, and brings the primary to about unit power.

    `prior` has a row for each witness, with the squared size that each tap may have.
    `offsets` are the witnesses' own, which are kept out of the output.
    `drifts` says whether a witness is mostly slow drift, and `rebase` whether the estimator should measure against
    these taps from now on.
    """

    whitener: Array
    prior: Array
    offsets: Array
    drifts: bool
    rebase: bool


def prior_of(rows: Array, gains: Array, length: int) -> Array:
    """The squared size that each tap may have: like those of `rows`, but smoother, and adding up to `gains`."""
    squares = np.abs(padded(rows, length)) ** 2
    # The root flattens it, since a coupling that moves soon fills the taps that happen to be small now.
    envelope = np.sqrt(scipy.ndimage.uniform_filter1d(squares, 3 + length // 32, mode="constant").clip(0)) + 1e-300
    return gains[:, None] * (
        (1 - _UNIFORM_PRIOR) * envelope / envelope.sum(axis=1, keepdims=True) + _UNIFORM_PRIOR / length
    )


def with_room(needed: int) -> int:
    """A length for the tracker that lets the coupling grow."""
    return max(3 * needed // 2 + 8, TILE)
