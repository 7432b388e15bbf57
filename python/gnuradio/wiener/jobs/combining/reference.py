"""What the output should sound like: the signal as input 0 hears it, unless its paths fade.

Then the reference is a virtual antenna instead, a fixed mix of the inputs that is renewed at each move. Its phase
carries on from the last one's, and its noise stays at the level that following input 0 would leave on average. That
is the usual scaling of maximal-ratio combining, whose output fades only when all the paths do.
"""

import math

import numpy as np

from ..._types import Array
from .matrices import apply, inner, power
from .steering import Signal

# In blocks: how long moves are remembered, and the output's level is averaged.
_MEMORY = 100
# A signal is fading from this many recent moves on. One jump makes up to two, since it may fall within a block.
_FADING_MOVES = 2.5
# It is steady again once their count has decayed to this.
_STEADY_MOVES = 0.3
# The output then returns to input 0's gain by at most this many radians, or nepers, at each solve.
_RETURN_STEP = 0.2


class Reference:
    """`weights` has a row for each bin."""

    def __init__(self, bins: int, inputs: int) -> None:
        self._first_input = np.eye(inputs, dtype=complex)[0]
        self.weights = np.tile(self._first_input, (bins, 1))
        self._moves, self._level, self._is_free = np.zeros(bins), np.zeros(bins), np.zeros(bins, bool)

    @property
    def is_fading(self) -> bool:
        return bool(self._is_free.any())

    def follow(self, signals: list[Signal], noise: Array, moved: Array, blocks: int) -> None:
        """`blocks` have passed since the last call."""
        kept = math.exp(-blocks / _MEMORY)
        moves, level, is_free = kept * self._moves + moved, self._level, self._is_free
        weights, self.weights = self.weights, np.tile(self._first_input, (len(moved), 1))
        self._moves, self._level, self._is_free = np.zeros(len(moved)), np.zeros(len(moved)), np.zeros_like(moved)
        for signal in signals:
            bins, share = signal.bins, (signal.snr + 1e-9) / (signal.snr + 1e-9).sum()
            middle = int(np.searchsorted(np.cumsum(share), 1 / 2))
            at = bins.start + middle
            # With vᴴR⁻¹v = 1, |v₀|² is the noise that is left when the output follows input 0.
            left = float(share @ np.abs(signal.steering[:, 0]) ** 2)
            self._moves[bins], self._level[bins] = moves[at], kept * (level[at] or left) + (1 - kept) * left
            if not (is_free[at] or moves[at] > _FADING_MOVES):
                continue
            pooled = np.tensordot(share, noise[bins], 1)
            mix = apply(np.linalg.inv(pooled), signal.steering[middle])
            mix /= math.sqrt(power(pooled, mix))
            gains = inner(signal.steering, mix)
            # The factors by which this mix best matches the last reference, and input 0.
            last, first = (
                share @ (gains.conj() * inner(signal.steering, each)) / (share @ np.abs(gains) ** 2)
                for each in (weights[at], self._first_input)
            )
            if moves[at] > _STEADY_MOVES:
                factor = math.sqrt(self._level[at]) * np.exp(1j * np.angle(last))
            elif abs(way := np.log(first / last)) > _RETURN_STEP:
                factor = last * np.exp(_RETURN_STEP * way / abs(way))
            else:
                continue
            self.weights[bins], self._is_free[bins] = factor * mix, True
