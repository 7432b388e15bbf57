"""Telling a carrier at 0 Hz from a receiver's DC spike.

The sidebands of AM are in phase with the carrier. So about its mean, the stream has more variance along that mean than
across it: it is non-circular. Under a DC spike it is circular.
"""

import numpy as np

from .._types import Array
from .screen import FRAME

# To save time on a long stream, frame n is tested only if it is a multiple of 1 + n // _THINNING.
_THINNING = 256
# The mean of (var along − var across) / (var along + var across) must exceed this, which IQ imbalance does not ...
_LEAST_NONCIRCULARITY = 0.02
# ... and this many of its own standard deviations.
_SIGMAS = 3.0


class CarrierDetector:
    def __init__(self) -> None:
        # The frames seen, and those tested.
        self._frames = self._count = 0
        # Of the tested frames' non-circularities.
        self._sum = self._squares = 0.0

    def push(self, planes: Array) -> None:
        """The real and the imaginary part of whole frames."""
        numbers = self._frames + np.arange(planes.shape[1] // FRAME)
        self._frames += len(numbers)
        if (is_chosen := numbers % (1 + numbers // _THINNING) == 0).any():
            self._add_frames(planes.reshape(2, -1, FRAME)[:, is_chosen].astype(float))

    def _add_frames(self, frames: Array) -> None:
        real, imag = means = frames.mean(axis=2)
        frames -= means[..., None]
        (xx, xy), (_, yy) = np.einsum("ift,jft->ijf", frames, frames)
        double_angle = 2 * np.arctan2(imag, real)
        # Each frame counts alike, so that a click cannot outweigh the rest.
        noncircularities = ((xx - yy) * np.cos(double_angle) + 2 * xy * np.sin(double_angle)) / (xx + yy + 1e-300)
        self._count += len(noncircularities)
        self._sum += noncircularities.sum()
        self._squares += noncircularities @ noncircularities

    @property
    def has_carrier(self) -> bool:
        return bool(self._sum > max(_LEAST_NONCIRCULARITY * self._count, _SIGMAS * np.sqrt(self._squares)))
