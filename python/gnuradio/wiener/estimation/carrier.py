"""Telling a carrier at 0 Hz from a receiver's DC spike.

The sidebands of AM are in phase with the carrier. So about its mean the stream swings along that mean more than across
it, and the mean of its squares is not 0. Under a spike there is no such direction.
"""

import numpy as np

from .._types import Array
from .screen import FRAME

# After each so many frames, one more is passed over between two that are looked at.
_YOUNG = 256
# The share of the power that must swing along the mean, which a receiver's imbalance does not reach, and in deviations.
_LEAST_SHARE, _SIGMAS = 0.02, 3.0


class CarrierWatch:
    def __init__(self) -> None:
        self._frames = self._count = 0
        self._sum = self._squares = 0.0

    def push(self, planes: Array) -> None:
        """The real and the imaginary part of whole frames."""
        numbers = self._frames + np.arange(planes.shape[1] // FRAME)
        self._frames += len(numbers)
        if not (is_chosen := numbers % (1 + numbers // _YOUNG) == 0).any():
            return
        swings = planes.reshape(2, -1, FRAME)[:, is_chosen].astype(float)
        real, imag = means = swings.mean(axis=2)
        swings -= means[..., None]
        (xx, xy), (_, yy) = np.einsum("ift,jft->ijf", swings, swings)
        turn = 2 * np.arctan2(imag, real)
        # Each frame counts alike, so that a click cannot outweigh the rest.
        shares = ((xx - yy) * np.cos(turn) + 2 * xy * np.sin(turn)) / (xx + yy + 1e-300)
        self._count += len(shares)
        self._sum, self._squares = self._sum + shares.sum(), self._squares + shares @ shares

    @property
    def has_carrier(self) -> bool:
        return bool(self._sum > max(_LEAST_SHARE * self._count, _SIGMAS * np.sqrt(self._squares)))
