"""Telling a carrier at 0 Hz from a receiver's DC spike.

The sidebands of AM are in phase with the carrier. So about its mean the stream swings along that mean more than across
it. Under a DC spike the swing is circular.
"""

import numpy as np

from .._types import Array
from .screen import FRAME

# In frames. After each such stretch, one more frame is passed over between two that are looked into.
_YOUNG = 256
# (along² - across²) / (along² + across²) must exceed this, which a receiver's IQ imbalance does not ...
_LEAST_NONCIRCULARITY = 0.02
# ... and this many standard deviations.
_SIGMAS = 3.0


class CarrierDetector:
    def __init__(self) -> None:
        # Of the frames: all, and those looked into. Then the sum of their non-circularities, and of the squares.
        self._frames = self._count = 0
        self._sum = self._squares = 0.0

    def push(self, planes: Array) -> None:
        """The real and the imaginary part of whole frames."""
        numbers = self._frames + np.arange(planes.shape[1] // FRAME)
        self._frames += len(numbers)
        if (is_chosen := numbers % (1 + numbers // _YOUNG) == 0).any():
            self._look_within_frames(planes.reshape(2, -1, FRAME)[:, is_chosen].astype(float))

    def _look_within_frames(self, swings: Array) -> None:
        real, imag = means = swings.mean(axis=2)
        swings -= means[..., None]
        (xx, xy), (_, yy) = np.einsum("ift,jft->ijf", swings, swings)
        turn = 2 * np.arctan2(imag, real)
        # Each frame counts alike, so that a click cannot outweigh the rest.
        noncircularities = ((xx - yy) * np.cos(turn) + 2 * xy * np.sin(turn)) / (xx + yy + 1e-300)
        self._count += len(noncircularities)
        self._sum += noncircularities.sum()
        self._squares += noncircularities @ noncircularities

    @property
    def has_carrier(self) -> bool:
        return bool(self._sum > max(_LEAST_NONCIRCULARITY * self._count, _SIGMAS * np.sqrt(self._squares)))
