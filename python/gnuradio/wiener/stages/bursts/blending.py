"""The convex combination of the FIR's output and the short-term filter's that has the least error.

The true signal is not there to compare with. But for an output z of the input y = x + n, Stein's unbiased risk estimate
(SURE) is E|z − x|² = E|z − y|² + 2·cov(z, n) − var(n), which needs only the noise's power. With D = E|z₁ − z₀|², the
best weight for z₁ is (1 + (risk₀ − risk₁) / D) / 2.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Row, Rows, Struct
from ..._jit import inlined, reordered
from ..._types import Array
from ...fir.tiles import TILE

# In tiles: the time constant of the sums.
_MEMORY = 512
# A best weight within this distance of 1 is taken as 1, since its estimate is no more exact.
_DEAD_ZONE = 0.2
# At the end of a hangover, the short-term filter fades out over this many tiles.
FADE_OUT_TILES = 8
# A step over one tile, with side lobes 60 dB down.
SMOOTH_STEP = (np.cumsum(np.kaiser(TILE, 8)) / np.kaiser(TILE, 8).sum()).astype(np.float32)
# In units of the noise's power. A sample with more has overflowed, and is left out of the sums.
_LARGEST_POWER = np.float32(1e30)


class Blend(Struct):
    # Whether the outputs estimate a sample that the input has. A forecast does not, so SURE cannot judge it.
    is_judged: bool
    # cov(z, n) / var(n) for the FIR.
    fixed_noise_gain: float
    # Leaky sums of risk₀ − risk₁ and of D.
    advantage: float
    difference: float
    # The short-term filter's weight at the start of the present tile, and at its end.
    last_weight: float
    weight: float
    # Sums over the samples with a weight above 0, until the stage takes them: their number, cov(z, n), and the risk.
    samples: int
    noise: float
    risk: float


class Mix(NamedTuple):
    """One tile. The samples have a row for each part."""

    # The FIR's output, the short-term filter's correction to the delayed input, and the result.
    fixed: Rows
    correction: Rows
    blended: Rows
    # cov(z, n) / var(n) for the short-term filter.
    noise_gain: Row
    # As the CUSUM gives them, and 0 before the tracker started.
    hangovers: Row


@inlined
def begin_tile(state: Blend, hangover: float) -> None:
    is_judged = state.is_judged and state.difference > 0 and hangover > 0
    best = (1 + state.advantage / state.difference) / 2 if is_judged else 1.0
    best = min(max(best / (1 - _DEAD_ZONE), 0.0), 1.0)
    state.last_weight, state.weight = state.weight, best * min((abs(hangover) - 1) / FADE_OUT_TILES, 1.0)
    state.advantage *= 1 - 1 / _MEMORY
    state.difference *= 1 - 1 / _MEMORY


@inlined
def _weight(start: np.float32, end: np.float32, i: int) -> np.float32:
    return start + (end - start) * SMOOTH_STEP[i]


@inlined
def blend_tile(planes: Array, at: int, mix: Mix, state: Blend) -> None:
    """The delayed input begins `at` that index of the `planes`."""
    start, end = np.float32(state.last_weight), np.float32(state.weight)
    for part in range(len(planes)):
        given, fixed, correction, blended = planes[part, at:], mix.fixed[part], mix.correction[part], mix.blended[part]
        for i in range(TILE):
            # With the noise gone, nothing shows what is noise, and the input passes as it is.
            change = given[i] - fixed[i] + (correction[i] if mix.hangovers[i] > 0 else np.float32(0))
            weight = _weight(start, end, i)
            blended[i] = fixed[i] + weight * change if weight > 0 else fixed[i]


@reordered
def add_risks(planes: Array, at: int, mix: Mix, unit: float, level: float, state: Blend) -> None:
    """For a finished tile. Samples times `unit` have noise of the power `level`."""
    start, end, fixed_gain = np.float32(state.last_weight), np.float32(state.weight), np.float32(state.fixed_noise_gain)
    scale, variance, zero = np.float32(unit), np.float32(level), np.float32(0)
    # A real sample is given as both parts.
    per_part = np.float32(len(planes) / 2)
    given_re, given_im, fixed_re, fixed_im = planes[0, at:], planes[-1, at:], mix.fixed[0], mix.fixed[-1]
    correction_re, correction_im = mix.correction[0], mix.correction[-1]
    advantage = difference = samples = noise = risk = zero
    for i in range(TILE):
        # z₀ − y = a + ib, z₁ − y = c + id, and z₁ − z₀ = u + iv.
        a, b = (fixed_re[i] - given_re[i]) * scale, (fixed_im[i] - given_im[i]) * scale
        used = scale if mix.hangovers[i] > 0 else zero
        c, d = correction_re[i] * used, correction_im[i] * used
        u, v, weight = c - a, d - b, _weight(start, end, i)
        more_noise = variance * (mix.noise_gain[i] - fixed_gain)
        counts = (mix.hangovers[i] != 0) & (a * a + b * b + c * c + d * d < _LARGEST_POWER)
        advantage += -(u * (a + c) + v * (b + d)) * per_part - (more_noise + more_noise) if counts else zero
        difference += (u * u + v * v) * per_part if counts else zero
        counts &= weight > 0
        p, q, passed = a + weight * u, b + weight * v, variance * fixed_gain + weight * more_noise
        samples += np.float32(1) if counts else zero
        noise += passed if counts else zero
        risk += (p * p + q * q) * per_part + (passed + passed) - variance if counts else zero
    to_power = 1 / (unit * unit)
    state.advantage += float(advantage) * to_power
    state.difference += float(difference) * to_power
    state.samples += int(samples)
    state.noise += float(noise) * to_power
    state.risk += float(risk) * to_power
