"""What a stream holds in the gaps between its bursts, and whether that is noise.

The quietest probes in each band give the spectrum of the gaps. It is only a claim, and two things can refute it. The
gain may have changed, so that the quietest probes are merely old. Or the quiet part may be the signal: behind an FM
demodulator the hiss is loud, and a packet silences it.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

from .._types import Array

# Gaps are looked for in bands of so many bins, starting from this quantile, which in noise is this share of the mean.
_BAND, _QUANTILE, _QUANTILE_OF_NOISE = 15, 0.05, 0.52
# Up to this many times that estimate, a probe lies in a gap.
_IN_GAP = 1.7
# A keyed tone hardly lifts a band. So three bins together must also stay within this many times that quantile.
_NARROW_IN_GAP, _NARROW_QUANTILE = 12.0, 0.15
# With a smaller share of the probes in the gaps, as in music, their level is hardly noise and is marked down.
_COMMON = 0.15
# So it is if their bins vary more than those of noise: beyond the first number in the gap, by e-folds of the second.
_UNEVEN, _UNEVEN_FOLD = 0.15, 0.06
# A probe has the shape of the gaps if the logarithms of its level in so many bands scatter by less than this.
_BANDS, _SCATTER = 16, 0.5
# The gain is the median level of so many such probes. It has changed if that moves by this factor.
_WITNESSES, _CHANGED = 21, 2.0
# The kurtosis of noise over that of a Gaussian. Data has less, and a heartbeat or a voice has more.
_LIKE_NOISE = (0.85, 1.35)
# The quietest probes may have this many times the power of the gaps.
_ELSEWHERE = 2.0
_FEWEST_BURSTS = 3
# A tone takes up so many bins.
LINE_BINS = 9


def in_gaps(probes: Array) -> Array:
    """For each probe and each bin."""
    bands = _in_bands(probes / np.exp(np.log(probes).mean(axis=0)))
    rank = int(_QUANTILE * len(probes))
    in_gap = bands <= np.partition(bands, rank, axis=0)[rank] * (_IN_GAP / _QUANTILE_OF_NOISE)
    narrow, rank = scipy.ndimage.convolve1d(probes, [1, 1, 1], mode="wrap"), int(_NARROW_QUANTILE * len(probes))
    return in_gap & (narrow <= _NARROW_IN_GAP * np.partition(np.where(in_gap, narrow, np.inf), rank, axis=0)[rank])


def quiet_spectrum(probes: Array, in_gap: Array) -> Array:
    mean, mean_log = _shape(probes, in_gap), _shape(np.log(probes), in_gap)
    unevenness = _in_bands(np.log(mean) - mean_log - np.euler_gamma) - _UNEVEN - 1 / np.sqrt(in_gap.sum(axis=0))
    trust = np.minimum(in_gap.mean(axis=0) / _COMMON, 1) ** 2 * np.exp(-unevenness.clip(0, 1) / _UNEVEN_FOLD)
    return trust * mean


def _shape(values: Array, in_gap: Array) -> Array:
    return (values * in_gap).sum(axis=0) / in_gap.sum(axis=0)


def _in_bands(spectra: Array) -> Array:
    return scipy.ndimage.convolve1d(spectra, np.full(_BAND, 1 / _BAND), mode="wrap")


def past_gains(probes: Array, in_gap: Array) -> Array | None:
    """The power gain at each probe, over that at the last. None if it has not changed."""
    levels = np.log((probes / _shape(probes, in_gap)).reshape(len(probes), _BANDS, -1).mean(axis=2))
    witnesses = np.flatnonzero(levels.std(axis=1) < _SCATTER)
    if len(witnesses) < _WITNESSES:
        return None
    # A rise must be confirmed, since it may be a burst. But nothing except the gain makes the noise fall.
    own = levels[witnesses].mean(axis=1)
    gains = scipy.ndimage.median_filter(own, _WITNESSES)
    gains = np.where(own < gains - np.log(_CHANGED), own, gains)
    if np.ptp(gains) < np.log(_CHANGED):
        return None
    # Between two witnesses the gain is not known. The lower leaves a probe too loud, which does no harm to the gaps.
    after = np.searchsorted(witnesses, np.arange(len(probes)))
    return np.exp(np.minimum(gains[(after - 1).clip(0)], gains[after.clip(max=len(gains) - 1)]) - gains[-1])


def unless_slight(rescaled: Array, probes: Array) -> Array:
    """A quiet spectrum at the present gain. A slight rise is not believed, since interference swells by itself."""
    plain = quiet_spectrum(probes, in_gaps(probes))
    return rescaled if rescaled.sum() > _CHANGED * plain.sum() else np.minimum(rescaled, plain)


def recur(excess: Array) -> bool:
    """Whether the gaps lie between bursts, rather than around an upset or two. `excess` has their power by probe."""
    is_on = scipy.ndimage.binary_closing(excess > excess.mean(), np.ones(3))
    return bool(scipy.ndimage.label(is_on)[1] >= _FEWEST_BURSTS)


def look_like_noise(frames: Array, window: Array, probes: Array, in_gap: Array, gain: Array) -> bool:
    """By the kurtosis of the quietest `frames`. They are of differences, which have that power `gain`."""
    shares = in_gap.mean(axis=1)
    spectra = scipy.fft.fft(frames[shares >= np.quantile(shares, 1 - _COMMON)] * window) / np.sqrt(gain)
    powers = (np.abs(spectra) ** 2).mean(axis=0) + 1e-300
    # In a true gap all bands are quiet at once. Otherwise the power has only gone elsewhere, as into a preamble's tone.
    if powers[2:-1].sum() > _ELSEWHERE * (_shape(probes, in_gap) / gain)[2:-1].sum() * (window @ window):
        return False
    wide = scipy.ndimage.grey_opening(powers, LINE_BINS, mode="wrap")
    # Steady tones and drift would lower it. A tone that is only in these frames is a preamble, and counts.
    usual = np.median(probes, axis=0) / gain * (window @ window)
    steady = _ELSEWHERE * (usual - scipy.ndimage.grey_opening(usual, LINE_BINS, mode="wrap"))
    lifted = spectra * np.sqrt(np.maximum(powers - steady, wide) / powers)
    middle = slice(len(window) // 4, -len(window) // 4)
    squares = np.abs(scipy.fft.ifft(lifted)[:, middle] / window[middle]) ** 2
    kurtosis = np.mean((squares / (squares.mean() + 1e-300)) ** 2) / (2 if np.iscomplexobj(frames) else 3)
    # Data always has a spectrum of its own. What is white and flat-topped is noise all the same, as from a converter.
    is_white = np.quantile(wide, 0.9) < _CHANGED * np.quantile(wide, 0.1)
    return bool((is_white or kurtosis > _LIKE_NOISE[0]) and kurtosis < _LIKE_NOISE[1])
