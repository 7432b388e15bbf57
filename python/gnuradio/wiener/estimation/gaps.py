"""The spectrum of the gaps between bursts, and whether it is noise.

It is a quantile estimate, akin to minimum statistics: the mean of the quietest probes in each band. Two things can make
that wrong. The receiver's gain may have changed, so that the quietest probes are merely old. Or the quiet part may be
the signal: behind an FM demodulator the hiss is loud, and a packet silences it.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

from .._types import Array

# The width of a tone in a probe.
LINE_BINS = 9
# Gaps are found in a moving average over this many bins ...
_BAND_BINS = 15
# ... from this quantile over time, which in noise is _QUANTILE_BIAS times the mean.
_QUANTILE = 0.05
_QUANTILE_BIAS = 0.52
# A probe lies in a gap up to this multiple of the mean that follows from that.
_IN_GAP = 1.7
# In noise, ln(arithmetic mean / geometric mean) of a bin is Euler's constant. Where it exceeds that by more than this,
# as between the notes of music, the gaps are hardly noise ...
_SPREAD_TOLERANCE = 0.15
# ... and their level is divided by e for each further step of this size.
_SPREAD_STEP = 0.06
# A probe holds only noise if its log level over the gaps', in each of _SHAPE_BANDS bands, has less than this deviation.
_SHAPE_DEVIATION = 0.5
_SHAPE_BANDS = 16
# The gain is the running median of the levels of this many such probes ...
_GAIN_PROBES = 21
# ... and has changed if that moves by this factor.
_GAIN_CHANGE = 2.0
# Fewer bursts than this are transients, and what lies around them is no gap.
_FEWEST_BURSTS = 3
# The fraction of the probes, the quietest, that are tested for being noise.
_TESTED_FRACTION = 0.15
# They may have this multiple of the gaps' power.
_MOST_TESTED_POWER = 2.0
# The range of their kurtosis, over that of a Gaussian. Data has less, and a heartbeat or a voice has more.
_LEAST_KURTOSIS = 0.85
_MOST_KURTOSIS = 1.35


def in_gaps(probes: Array) -> Array:
    """For each probe and each bin."""
    # Whitened, so that a strong line does not speak for its whole band.
    bands = _in_bands(probes / np.exp(np.log(probes).mean(axis=0)))
    rank = int(_QUANTILE * len(probes))
    return bands <= np.partition(bands, rank, axis=0)[rank] * (_IN_GAP / _QUANTILE_BIAS)


def quiet_spectrum(probes: Array, in_gap: Array) -> Array:
    mean, mean_log = _gap_mean(probes, in_gap), _gap_mean(np.log(probes), in_gap)
    tolerance = _SPREAD_TOLERANCE + 1 / np.sqrt(in_gap.sum(axis=0))
    excess = _in_bands(np.log(mean) - mean_log - np.euler_gamma) - tolerance
    return mean * np.exp(-excess.clip(0, 1) / _SPREAD_STEP)


def _gap_mean(values: Array, in_gap: Array) -> Array:
    return (values * in_gap).sum(axis=0) / in_gap.sum(axis=0)


def _in_bands(spectra: Array) -> Array:
    return scipy.ndimage.convolve1d(spectra, np.full(_BAND_BINS, 1 / _BAND_BINS), mode="wrap")


def past_gains(probes: Array, in_gap: Array) -> Array | None:
    """The receiver's power gain at each probe, over that at the last. None if it has not changed."""
    levels = np.log((probes / _gap_mean(probes, in_gap)).reshape(len(probes), _SHAPE_BANDS, -1).mean(axis=2))
    noise_only = np.flatnonzero(levels.std(axis=1) < _SHAPE_DEVIATION)
    if len(noise_only) < _GAIN_PROBES:
        return None
    own = levels[noise_only].mean(axis=1)
    gains = scipy.ndimage.median_filter(own, _GAIN_PROBES)
    # A rise may be a burst, but only the gain makes the noise fall. So a dip counts even if the median misses it.
    gains = np.where(own < gains - np.log(_GAIN_CHANGE), own, gains)
    if np.ptp(gains) < np.log(_GAIN_CHANGE):
        return None
    # Between two of those probes the gain is unknown. The lower one leaves a probe too loud, which spoils no gap.
    after = np.searchsorted(noise_only, np.arange(len(probes)))
    return np.exp(np.minimum(gains[(after - 1).clip(0)], gains[after.clip(max=len(gains) - 1)]) - gains[-1])


def without_slight_rise(rescaled: Array, probes: Array) -> Array:
    """Of the gaps' `rescaled` spectrum. Interference swells by itself, so a slight rise is no change of gain."""
    plain = quiet_spectrum(probes, in_gaps(probes))
    return rescaled if rescaled.sum() > _GAIN_CHANGE * plain.sum() else np.minimum(rescaled, plain)


def recur(burst_powers: Array) -> bool:
    """Whether there are several bursts, given their power in each probe."""
    is_on = scipy.ndimage.binary_closing(burst_powers > burst_powers.mean(), np.ones(3))
    return bool(scipy.ndimage.label(is_on)[1] >= _FEWEST_BURSTS)


def look_like_noise(frames: Array, window: Array, probes: Array, in_gap: Array, gain: Array) -> bool:
    """By the kurtosis of the quietest `frames`. They hold first differences, which have that power `gain`."""
    fractions = in_gap.mean(axis=1)
    quietest = frames[fractions >= np.quantile(fractions, 1 - _TESTED_FRACTION)]
    spectra = scipy.fft.fft(quietest * window) / np.sqrt(gain)
    powers = (np.abs(spectra) ** 2).mean(axis=0) / (window @ window) + 1e-300
    # In a true gap all bands are quiet at once. Otherwise the power has only moved, as from one note to the next.
    if powers[2:-1].sum() > _MOST_TESTED_POWER * (_gap_mean(probes, in_gap) / gain)[2:-1].sum():
        return False
    # Steady tones and drift would lower the kurtosis, so they are taken off. A tone in only these frames is a preamble.
    usual = np.median(probes, axis=0) / gain
    steady = _MOST_TESTED_POWER * (usual - without_lines(usual))
    spectra *= np.sqrt(np.maximum(powers - steady, without_lines(powers)) / powers)
    middle = slice(len(window) // 4, -len(window) // 4)
    squares = np.abs(scipy.fft.ifft(spectra)[:, middle] / window[middle]) ** 2
    kurtosis = np.mean((squares / (squares.mean() + 1e-300)) ** 2) / (2 if np.iscomplexobj(frames) else 3)
    return bool(_LEAST_KURTOSIS < kurtosis < _MOST_KURTOSIS)


def without_lines(spectrum: Array) -> Array:
    return scipy.ndimage.grey_opening(spectrum, LINE_BINS, mode="wrap")
