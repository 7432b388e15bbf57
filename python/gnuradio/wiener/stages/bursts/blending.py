"""Whether the short-term filter does better than the solver's taps, judged on the stream itself.

The true signal is not there to compare with. But an output's error equals the power that it has taken from its input,
plus twice the noise that it has let through, less all of the noise (Stein's unbiased estimate of the risk). So the two
errors can be compared as the samples go by, and the blend of the outputs that has the least follows from that.
"""

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import TILE

# The evidence is averaged over so many tiles.
_MEMORY = 512
# A best blend within this share of either output is not worth the other. The estimate is no more exact than that.
_MARGIN = 0.2
# When a doubt ends, the short-term filter fades out over so many tiles.
FADE_OUT_TILES = 8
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


@inlined
def _begin_tile(state: Blend, doubt: int) -> None:
    is_judged = state.is_judged and state.difference > 0 and doubt > 0
    best = (1 + state.lead / state.difference) / 2 if is_judged else 1.0
    share = min(max((best - _MARGIN) / (1 - 2 * _MARGIN), 0.0), 1.0) * min((abs(doubt) - 1) / FADE_OUT_TILES, 1.0)
    state.last_share, state.share = state.share, share
    state.lead, state.difference = state.lead * (1 - 1 / _MEMORY), state.difference * (1 - 1 / _MEMORY)


@kernel("void(f4[:, ::1], f4[:, ::1], f8[::1], f8[::1], i2[::1], i8, Blend, f4[::1])")
def blend(
    given: Array, corrections: Array, noises: Array, passed: Array, doubts: Array, phase: int, state: Blend, out: Array
) -> None:
    """Mix the `given` planes, with their `corrections`, into `out`, which holds what the solver's taps made.

    For each sample there is the power of the noise, and the share of it that the short-term filter has `passed`.
    """
    done, parts, last = 0, np.uintp(len(given)), np.uintp(len(given) - 1)
    # A real sample is given twice. A loop over its parts would take several times as long.
    given_re, given_im, quick_re, quick_im, weight = given[0], given[last], corrections[0], corrections[last], parts / 2
    while done < len(noises):
        along = (phase + done) % TILE
        if along == 0:
            _begin_tile(state, doubts[done])
        end, usual, start, rise = min(done + TILE - along, len(noises)), state.passed, state.last_share, state.share
        leads, differences, samples, noise, risk = state.lead, state.difference, state.samples, state.noise, state.risk
        rise -= start
        for n in range(np.uintp(done), np.uintp(end)):
            share, at = start + rise * FADE[n + np.uintp(along - done)], parts * n
            real, imag = np.float64(out[at]), np.float64(out[at + last])
            a, b = real - given_re[n], imag - given_im[n]
            # With the noise gone, nothing shows what is noise.
            c, d = (np.float64(quick_re[n]), np.float64(quick_im[n])) if doubts[n] > 0 else (0.0, 0.0)
            difference, more = ((c - a) ** 2 + (d - b) ** 2) * weight, noises[n] * (passed[n] - usual)
            if difference < np.inf:
                leads += (a * a + b * b - c * c - d * d) * weight - 2 * more
                differences += difference
            if share > 0:
                c, d, through = share * (c - a), share * (d - b), noises[n] * usual + share * more
                out[at], out[at + last] = real + c, imag + d
                samples, noise = samples + 1, noise + through
                risk += ((a + c) ** 2 + (b + d) ** 2) * weight + 2 * through - noises[n]
        state.lead, state.difference, state.samples, state.noise, state.risk = leads, differences, samples, noise, risk
        done = end
