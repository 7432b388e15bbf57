"""What the blanker learns from a record of the stream: an autoregressive model, its rails, and any heartbeat."""

from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.linalg

from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from .interpolation import ORDER

# The spectrum is judged in this many bands. One is empty below this fraction of the power that a tenth of them exceed.
_BANDS = 64
_EMPTY = 1e-4
# Diagonal loading, as a fraction of the power, so that the model does not lean on what a click's tails can spoil.
_LOADING = 5e-3
# A rail holds at least this many samples, and this many times as many as the next level does.
_FEWEST_CLIPPED = 4
_PILE_UP = 3
# With a larger fraction of the samples at a rail, that is the signal's shape.
_MOST_CLIPPED = 0.25
# With fewer levels than this, the outer ones are those of a coarse quantiser.
_FEWEST_LEVELS = 32
# The peaks of a heartbeat: two of their quantiles agree within a factor, and the lower is far above the mean power.
_BEAT_QUANTILES = (0.1, 0.4)
_ALIKE = 2.0
_SPIKY = 12.0
_FEWEST_SPANS = 4
# Unlike a buzz, it has this correlation from sample to sample.
_SMOOTH = 0.35
# A beat may differ from its forecast by this factor more than from the baseline, in power.
_BEAT_HEADROOM = 2.2

_window = lru_cache(4)(np.hanning)


def autocorrelation(centred: Array) -> Array:
    """Lags 0 to `ORDER`, with empty bands filled up to the floor.

    A receiver's filter leaves clicks as band-limited as the signal. A model that knew of the empty band would rebuild
    each click from its tails.
    """
    count = len(centred)
    powers = np.abs(scipy.fft.fft(centred * _window(count))) ** 2
    bands = powers[: count // _BANDS * _BANDS].reshape(_BANDS, -1).mean(axis=1)
    filled = bands[bands >= _EMPTY * np.sort(bands)[-_BANDS // 10]]
    powers += np.resize(np.repeat(np.maximum(np.median(filled) - bands, 0), count // _BANDS), count)
    lags = scipy.fft.ifft(powers + _LOADING * powers.mean())[: ORDER + 1]
    return lags if np.iscomplexobj(centred) else lags.real


def whitening_taps(lags: Array) -> Array:
    """The prediction-error filter, from the Yule-Walker equations."""
    taps = scipy.linalg.solve_toeplitz(lags / lags[0], np.eye(1, len(lags))[0])
    return taps / taps[0]


def rail(values: Array, known: float) -> float:
    """The level at which the `values` are clipped from above, or NaN. A `known` one holds until it is exceeded."""
    top = np.fmax.reduce(values)
    if top <= known:
        return known
    clipped = np.count_nonzero(values == top)
    if not (0 < abs(top) < LARGEST_SAMPLE and _FEWEST_CLIPPED <= clipped <= _MOST_CLIPPED * len(values)):
        return np.nan
    counts = np.unique(values[values < top], return_counts=True)[1]
    return float(top) if len(counts) >= _FEWEST_LEVELS and clipped >= _PILE_UP * counts[-1] else np.nan


def beat_height(samples: Array, span: int) -> float:
    """The power under which a pulse may be a heartbeat, or 0. A beat comes in every `span`, at much the same height."""
    span = min(span, len(samples))
    spans = np.where(np.abs(samples) < LARGEST_SAMPLE, samples, 0)[len(samples) % span :].reshape(-1, span)
    centred = spans - spans.mean(axis=1, keepdims=True, dtype=complex)
    powers = np.abs(centred) ** 2
    if abs(np.sum(centred[:, 1:] * centred[:, :-1].conj())) <= _SMOOTH * powers.sum():
        return 0.0
    low, high = np.quantile(powers.max(axis=1), _BEAT_QUANTILES)
    is_beat = low > _SPIKY * np.median(powers.mean(axis=1)) and (high < _ALIKE * low or len(spans) < _FEWEST_SPANS)
    return _BEAT_HEADROOM * float(high) if is_beat else 0.0
