"""Finding a witness that is too far out of step with the primary for the spectra to show it.

The last seconds of both are correlated with every frequency weighted alike (the phase transform of Knapp and Carter).
"""

import numpy as np
import scipy.fft

from ..._types import Array

# A lag stands out at this many times the correlation's median power. Chance stays under a third of that.
_SIGNIFICANT = 200.0
# The coupling starts at the first lag that has this fraction of the strongest one's power ...
_ONSET = 0.03
# ... and lies within this many samples of it.
_NEAR = 256
# Below this fraction of their mean, products hold only rounding.
_EMPTY = 1e-6


def lateness(primary: Array, witness: Array) -> int | None:
    """By how many samples the witness hears the noise after the primary does, or None if they are unrelated."""
    size, is_complex = scipy.fft.next_fast_len(2 * len(primary), real=True), np.iscomplexobj(primary)
    forward, inverse = (scipy.fft.fft, scipy.fft.ifft) if is_complex else (scipy.fft.rfft, scipy.fft.irfft)
    # A sudden start and end would be an event that both share.
    window = np.minimum(np.hanning(len(primary)) * 20, 1)
    cross = forward(witness * window, size) * forward(primary * window, size).conj()
    powers = np.abs(inverse(cross / (np.abs(cross) + _EMPTY * np.abs(cross).mean() + 1e-300), size)) ** 2
    best = int(powers.argmax())
    around = powers.take(np.arange(best - 8 * _NEAR, best + 8 * _NEAR), mode="wrap")
    if not powers[best] > (least := _SIGNIFICANT * np.median(around)):
        return None
    later = np.flatnonzero(powers.take(best + np.arange(_NEAR), mode="wrap") >= max(_ONSET * powers[best], least))[-1]
    return int((best + later + size // 2) % size - size // 2)
