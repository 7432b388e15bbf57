"""From a noise and a signal on a grid to causal taps, by the block Toeplitz solve.

The taps minimise Σ hᴴ·N·h + (h − r·z⁻ᵈ)ᴴ·S·(h − r·z⁻ᵈ) over the grid: the noise, plus the distortion of the signal
against what the weights r would make of it. That is the speech-distortion-weighted multichannel Wiener filter. With S
far louder than it truly is, it tends to the minimum-variance distortionless response (MVDR).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...solver.toeplitz import solve_toeplitz
from .grid import Grid
from .matrices import apply, power

# Shorter taps are taken if they cost at most this much more than the longest, since they also fit less of chance.
_GOOD_ENOUGH = 1.02


@dataclass(frozen=True, eq=False)
class Beam:
    """The problem: N, S and r for each bin of the `grid`."""

    grid: Grid
    noise: Array
    signal: Array
    reference: Array

    def cost(self, rows: Array, delay: int) -> float:
        response = self.grid.response(rows, delay)
        return float((power(self.noise, response) + power(self.signal, response - self.reference)).sum())

    def solve(self, delay: int, lengths: Sequence[int]) -> Array:
        """A row of taps for each input, of the shortest length that does. They are centred on the delay if they can."""
        lags, cross = self.grid.lags(self.noise + self.signal), self.grid.lags(apply(self.signal, self.reference))
        candidates, costs = [], []
        for length in lengths:
            lead = min(delay, length // 2)
            rows, _ = solve_toeplitz(np.ascontiguousarray(lags[..., :length]), cross[:, np.arange(length) - lead])
            candidates.append(np.pad(rows, ((0, 0), (delay - lead, 0))))
            costs.append(self.cost(rows, lead))
        return candidates[int(np.argmax(np.array(costs) <= _GOOD_ENOUGH * min(costs)))]
