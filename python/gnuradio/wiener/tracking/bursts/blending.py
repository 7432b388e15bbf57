"""Whether the short-term filter does better than the solver's taps, judged on the stream itself.

The true signal is not there to compare with. But an output's error equals the power that it has taken from its input,
plus twice the noise that it has let through, less all of the noise (Stein's unbiased estimate of the risk). So the two
errors can be compared as the samples go by, and the blend of the outputs that has the least follows from that.
"""

import numpy as np

from ..._fields import Struct
from ..._jit import kernel
from ..._types import Array
from ...fir.tiles import TILE

# The evidence is averaged over so many tiles.
_MEMORY = 512
# A best blend within this share of either output is not worth the other. The estimate is no more exact than that.
_MARGIN = 0.2
# When a doubt ends, the short-term filter fades out over so many tiles.
_FADING = 8
# A step over one tile, with side lobes 60 dB down.
FADE = np.cumsum(np.kaiser(TILE, 8)) / np.kaiser(TILE, 8).sum()


class Blend(Struct):
    # Whether the outputs can be compared with the input. A forecast cannot.
    is_judged: bool
    # The share of the noise that the solver's taps let through.
    passed: float
    # Summed of late: how much lower the short-term filter's error is, and the power of the outputs' difference.
    lead: float
    difference: float
    # The short-term filter's share at the start of the present tile, and at its end.
    last_share: float
    share: float
    # Summed for ever, while that share is above 0: the samples, the noise that got through, and the estimated error.
    samples: int
    noise: float
    risk: float


@kernel("void(f4[::1], f4[::1], f8[::1], f8[::1], i2[::1], i8, Blend, f4[::1])", allocates=False)
def blend(
    given: Array, tracked: Array, noises: Array, passed: Array, doubts: Array, phase: int, state: Blend, out: Array
) -> None:
    """Mix what was `tracked` from the `given` samples into `out`, which holds what the solver's taps made.

    For each sample there is the power of the noise, and the share of it that the short-term filter has `passed`.
    """
    parts = len(out) // len(noises)
    for n in range(len(noises)):
        doubt, along = doubts[n], (phase + n) % TILE
        if along == 0:
            is_judged = state.is_judged and state.difference > 0 and doubt > 0
            best = (1 + state.lead / state.difference) / 2 if is_judged else 1.0
            share = min(max((best - _MARGIN) / (1 - 2 * _MARGIN), 0), 1) * min((abs(doubt) - 1) / _FADING, 1)
            state.last_share, state.share = state.share, share
            state.lead, state.difference = state.lead * (1 - 1 / _MEMORY), state.difference * (1 - 1 / _MEMORY)
        share = state.last_share + (state.share - state.last_share) * FADE[along]
        lead, difference, taken = 2 * noises[n] * (state.passed - passed[n]), 0.0, 0.0
        for at in range(parts * n, parts * (n + 1)):
            # With the noise gone, nothing shows what is noise.
            other = np.float64(tracked[at] if doubt > 0 else given[at])
            steady, quick = np.float64(out[at]) - given[at], other - given[at]
            lead, difference = lead + steady * steady - quick * quick, difference + (quick - steady) ** 2
            taken += (steady + share * (quick - steady)) ** 2
            if share > 0:
                out[at] += share * (other - out[at])
        if difference < 1e150:
            state.lead, state.difference = state.lead + lead, state.difference + difference
        if share > 0:
            noise = noises[n] * (state.passed + share * (passed[n] - state.passed))
            state.samples, state.noise = state.samples + 1, state.noise + noise
            state.risk += taken + 2 * noise - noises[n]
