"""The canceller's last stage, which keeps any band from coming out much louder than it went in.

Least squares gladly trades a quiet band for a loud one, and taps that move spread a loud band over all the others. With
the primary p and the error e that the canceller leaves, y = p − e is what it subtracts. This stage gives back part of
that, as e + C·y. The FIR C is the least change that keeps the promise on the measured spectra:

    minimise ∫ |C·Y|²   subject to   |E + C·Y|² ≤ limit · |P|²  in every half octave.

C = 1 restores the primary, so there always is a solution. For given Lagrange multipliers λ(f) it is a Wiener problem,
and the multipliers are found by iterative reweighting (Lawson's algorithm). On most streams no band rises, C = 0, and
no sample is touched. C follows the averaged spectra, so what comes too suddenly is left to `innovation_gate.py`.

The first spectra are too coarse to show the quiet bands beside a loud one, and the very start of cancelling would
splatter into them. So a primary of a very wide dynamic range passes untouched at first, and the cancelling fades in.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from ...fir.engine import Fir, Taps
from ...solver.toeplitz import solve_toeplitz
from ..delay_line import DelayLine
from ..meter import metered_span
from ..reading import decibels
from ..report import Report
from ..settings import Settings
from ..stage import Stage
from .bands import Bands, bands_of
from .innovation_gate import ORDER, InnovationGate

# The power gain, 1.8 dB, that no measured band may exceed. The rest of the promised 3 dB is for the error of measuring.
_MAX_RISE = 1.5
# The reweighting aims lower, at 1 dB, so that it gets below the limit in a few iterations.
_TARGET_RISE = 1.26
# At each update. The next update carries on from there.
_MAX_ITERATIONS = 16
# Larger weights would make the Toeplitz system singular in double precision.
_MAX_WEIGHT = 1e13
# A band is wide enough to hold this many periodogram values, so that chance does not reach the limit.
_VALUES_PER_BAND = 128
# In bins: the main lobe of the window.
_NARROWEST_BAND = 5
# The power gain, 10 dB, that chance seldom gives even to the narrowest band.
_GROSS_RISE = 10.0
# In samples. The Welch segments grow with the stream, from the shortest to the longest.
_SHORTEST_SEGMENT = 64
_LONGEST_SEGMENT = 2048
_SEGMENT_PER_TAP = 4
# The stream is at least this many segments long. An update spans two, so it soon leaves the start's transients behind.
_AGE_PER_SEGMENT = 3
# Each update adds two segments' worth, and the spectra are the mean of the latest updates.
_UPDATES = 32
# While no band rises, updates are this many times as far apart, which saves most of the stage's cost.
_IDLE_SLOWDOWN = 4
# In seconds. An update takes milliseconds, so a fast stream gets them no more often, once it is old enough.
_SHORTEST_INTERVAL = 0.02
# The power gain in a single update that ends that. Chance often gives less.
_SUDDEN_RISE = 3.0
# When no band has risen over this many updates, the earlier ones are forgotten.
_RELEASE_UPDATES = 4
# An update is scaled down if it has this many times the mean level of the latest few. Notes of music differ less.
_FAR_LOUDER = 60.0
_LATEST_UPDATES = 4
# Of the primary's mean density: the rounding of single precision, below which no band can be kept.
_ROUNDING = 1e-13
# Where the primary's mean density is this many times its least, 30 dB, a transient can hide below its level.
_WIDE_DYNAMIC_RANGE = 1e3
# A transient is a whitened output of this many times the primary's usual power. A lesser rise is left to C.
_TRANSIENT = 3.0
# From this dynamic range, 50 dB, the cancelling fades in. Below it a prompt start is worth its brief splatter.
_FADE_IN_DYNAMIC_RANGE = 1e5
# In samples from the start. Until then the segments are too short to resolve the bands beside a tone.
_FADE_IN_START = 2048
_FADE_IN_END = 4096
# Of the error's peak. A y below this is only rounding.
_LEAST_SUBTRACTED = 1e-5
# In dB: the loss of cancellation that is worth a note.
_NOTABLE_COST_DB = 3.0
_FADING_IN = (
    f"the cancelling fades in over the first {_FADE_IN_END} samples, so that no quiet band comes out louder than it "
    "went in; an initial design would run at once"
)


class _Spectra(NamedTuple):
    """E[|E|²], E[|Y|²] and E[Y*·E], with the frequencies ascending from −1/2 cycle per sample."""

    error: Array
    estimate: Array
    cross: Array

    def output(self, response: Array | float) -> Array:
        """With that gain C. A gain of 1 gives the primary."""
        return self.error.real + 2 * (np.conj(response) * self.cross).real + np.abs(response) ** 2 * self.estimate.real


class BandGuard(Stage):
    """Its inputs are the canceller's error and the primary, which the error lags by `primary_lag` samples."""

    def __init__(self, samp_rate: float, dtype: type, *, primary_lag: int, exact: bool) -> None:
        self._lag, self._line = primary_lag, DelayLine(max(primary_lag, 1), dtype)
        self._is_complex = dtype is np.complex64
        self._is_frozen = self._is_overloaded = False
        self._zero = Taps(np.zeros((1, 1), complex if self._is_complex else float))
        self._fir = Fir(self._zero, self._is_complex, exact=exact)
        # Whether C is in use, or is still fading out.
        self._is_active = False
        self._gate, self._is_gating = InnovationGate(self._is_complex), False
        # The latest e, y and output before the next update.
        self._recent: Array = np.zeros((3, 2 * _LONGEST_SEGMENT), dtype)
        self.reset(samp_rate)

    def configure(self, settings: Settings) -> None:
        self._is_frozen, self._is_overloaded = settings.frozen, settings.is_overloaded

    def reset(self, samp_rate: float) -> None:
        self._rate, self._position, self._next_update = samp_rate, 0, 2 * _SHORTEST_SEGMENT
        self._periodograms: deque[Array] = deque(maxlen=_UPDATES)
        # The variances of p, e and the output at each update.
        self._variances: deque[Array] = deque(maxlen=_LATEST_UPDATES)
        # For each bin, 1 + λ.
        self._weights: Array = np.ones(_SHORTEST_SEGMENT)
        self._has_subtracted = self._is_fading_in = False
        self._report = Report()

    def report(self) -> Report:
        if self._is_fading_in:
            return Report(self._report.status, notes=(_FADING_IN,))
        return self._report

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        for place, primary in self._line.delayed(inputs[1], self._lag):
            out, done = outputs[0][place], 0
            while done < len(out):
                end = min(len(out), done + self._next_update - self._position)
                self._run(primary[done:end], out[done:end])
                done = end
        if self._lag:
            self._line.push(inputs[1])

    def _run(self, primary: Array, out: Array) -> None:
        """On samples that end at the next update or before it."""
        self._position += len(out)
        end = self._recent.shape[1] - (self._next_update - self._position)
        if (count := min(end, len(out))) > 0:
            self._recent[:2, end - count : end] = out[-count:], _estimate(primary[-count:], out[-count:])
        if self._is_active:
            self._fir.filter([_estimate(primary, out)], given_back := np.empty_like(out))
            out += given_back
        if self._is_gating and not self._is_frozen:
            self._gate.run(out, _estimate(primary, out))
        if self._is_fading_in:
            out += _withheld(np.arange(self._position - len(out), self._position)) * _estimate(primary, out)
        if count > 0:
            self._recent[2, end - count : end] = out[-count:]
        if self._position == self._next_update:
            self._update()

    def _update(self) -> None:
        segment = 2 ** int(math.log2(np.clip(self._position / _AGE_PER_SEGMENT, _SHORTEST_SEGMENT, _LONGEST_SEGMENT)))
        if segment != len(self._weights):
            self._weights = np.repeat(self._weights, segment // len(self._weights))
            self._periodograms.clear()
        self._periodograms.append(_cross_periodograms(self._recent[:2, -2 * segment :]))
        self._measure(self._recent[:, -2 * segment :])
        bands = self._bands(segment)
        if self._is_active:
            self._forget_if_over(bands)
        peak_error, peak_estimate = np.abs(self._recent[:2]).max(axis=1)
        self._has_subtracted |= bool(peak_estimate > _LEAST_SUBTRACTED * peak_error)
        if not self._is_frozen:
            spectra = self._averaged(bands)
            primary = spectra.output(1).clip(0)
            primary += _ROUNDING * primary.mean()
            self._swap(self._design(spectra, primary, bands), crossfade=segment)
            envelope = bands.envelope(primary)
            self._tune_gate(envelope)
            if not self._has_subtracted:
                self._is_fading_in = bool(envelope.mean() > _FADE_IN_DYNAMIC_RANGE * envelope.min())
        self._is_fading_in &= self._position < _FADE_IN_END
        interval = max(segment, int(metered_span(self._position, self._rate)) // (2 * _UPDATES))
        interval = max(interval, min(int(_SHORTEST_INTERVAL * self._rate), self._position // _IDLE_SLOWDOWN))
        is_rising = _rises(_Spectra(*self._periodograms[-1]), bands, _SUDDEN_RISE)
        if not (is_rising or self._is_active or self._gate.is_correcting):
            interval = max(interval, min(_IDLE_SLOWDOWN * interval, self._position // _IDLE_SLOWDOWN))
        self._recent = np.roll(self._recent, -interval, axis=1)
        self._next_update += interval

    def _bands(self, segment: int) -> Bands:
        """Wide enough to average chance away. A wide band can hide a quiet stretch, so a gross rise narrows them."""
        narrowest = bands_of(segment, _NARROWEST_BAND)
        if _rises(_Spectra(*np.sum(list(self._periodograms), axis=0)), narrowest, _GROSS_RISE):
            return narrowest
        bins = max(_VALUES_PER_BAND // (2 * len(self._periodograms)), _NARROWEST_BAND)
        return bands_of(segment, min(bins, segment // 8))

    def _measure(self, streams: Array) -> None:
        error, estimate, output = streams.astype(np.result_type(streams, float))
        self._variances.append(np.var([error + estimate, error, output], axis=1))
        self._report = _report_of(*np.mean(list(self._variances), axis=0) + 1e-300)

    def _forget_if_over(self, bands: Bands) -> None:
        """Adaptive filters raise quiet bands while they converge. That must not cost depth for long afterwards."""
        latest = list(self._periodograms)[-_RELEASE_UPDATES:]
        if not _rises(_Spectra(*np.sum(latest, axis=0)), bands, _TARGET_RISE):
            self._periodograms = deque(latest, _UPDATES)

    def _averaged(self, bands: Bands) -> _Spectra:
        """In each band, updates that were far louder than the latest are scaled down, or they would hide a rise."""
        periodograms = np.array(self._periodograms)
        levels = bands.envelope(_Spectra(*periodograms.swapaxes(0, 1)).output(1))
        scales = levels[-_LATEST_UPDATES:].mean(axis=0) / levels
        scales[scales * _FAR_LOUDER > 1] = 1
        return _Spectra(*np.einsum("uf,usf->sf", scales, periodograms) / len(periodograms))

    def _swap(self, taps: Taps, crossfade: int) -> None:
        if taps is self._zero and self._fir.taps is self._zero:
            self._is_active = False
            return
        if not self._is_active:
            # The FIR has been idle, and needs the past.
            self._fir.filter([self._recent[1]], np.empty_like(self._recent[1]))
        self._fir.swap(taps, crossfade)
        self._is_active = True

    def _tune_gate(self, primary: Array) -> None:
        is_wide = primary.mean() > _WIDE_DYNAMIC_RANGE * primary.min()
        is_wide &= not self._is_overloaded
        if is_wide:
            lags = self._lags(primary, min(ORDER, len(primary) // _SEGMENT_PER_TAP))
            whitener = solve_toeplitz(lags[None, None], np.eye(1, len(lags)))[0][0]
            self._gate.set_whitener(whitener / whitener[0], _TRANSIENT / whitener[0].real)
            if not self._is_gating:
                self._gate.start(*self._recent[:2])
        self._is_gating = is_wide or self._gate.is_correcting

    def _lags(self, spectrum: Array, count: int) -> Array:
        lags = scipy.fft.ifft(scipy.fft.ifftshift(spectrum))[:count]
        return lags if self._is_complex else lags.real

    def _design(self, spectra: _Spectra, primary: Array, bands: Bands) -> Taps:
        # Drift is left out. It has so few independent values that the primary's own often cancels the noise's.
        is_guarded = np.abs(np.arange(len(primary)) - len(primary) // 2) > _NARROWEST_BAND // 2
        primary_levels = bands.means(primary * is_guarded) + 1e-300
        if (bands.means(spectra.error.real * is_guarded) <= _MAX_RISE * primary_levels).all():
            self._weights[:] = 1
            return self._zero
        # The bands change as the record grows, so between updates their weights are kept by bin.
        weights = np.exp(bands.means(np.log(self._weights)))
        for _ in range(_MAX_ITERATIONS):
            taps = self._weighted_solution(spectra, np.where(is_guarded, bands.spread(weights), 1))
            response = scipy.fft.fftshift(scipy.fft.fft(taps, len(self._weights)))
            rises = bands.means(spectra.output(response) * is_guarded) / primary_levels
            weights = _reweighted(weights, rises)
            if rises.max() <= _MAX_RISE:
                break
        self._weights = np.exp(bands.spread(np.log(weights)))
        return Taps(taps[None])

    def _weighted_solution(self, spectra: _Spectra, weights: Array) -> Array:
        """The taps that minimise ∫ |C·Y|² + λ·|E + C·Y|²."""
        count = len(weights) // _SEGMENT_PER_TAP
        lags, rhs = self._lags(weights * spectra.estimate, count), self._lags((1 - weights) * spectra.cross, count)
        return solve_toeplitz(lags[None, None], rhs[None])[0][0]


def _withheld(positions: Array) -> Array:
    """The part of y that the fade-in gives back. It is a raised cosine, since the corners of a ramp would splatter."""
    progress = np.clip((positions - _FADE_IN_START) / (_FADE_IN_END - _FADE_IN_START), 0, 1)
    return (1 + np.cos(np.pi * progress)) / 2


def _rises(spectra: _Spectra, bands: Bands, limit: float) -> bool:
    return bool((bands.means(spectra.error.real) > limit * bands.means(spectra.output(1))).any())


def _reweighted(weights: Array, rises: Array) -> Array:
    """The next 1 + λ of each band. Near the target the step is over-relaxed, which halves the iterations."""
    excess = rises / _TARGET_RISE
    return np.clip(weights * excess.clip(0.5, _MAX_WEIGHT) * np.sqrt(excess.clip(0.8, 2)), 1, _MAX_WEIGHT)


def _estimate(primary: Array, error: Array) -> Array:
    """y = p − e, or 0 where the primary is missing."""
    with np.errstate(all="ignore"):
        estimate = primary - error
        return np.where(np.abs(estimate) < LARGEST_SAMPLE, estimate, 0)


def _cross_periodograms(streams: Array) -> Array:
    """The rows of `_Spectra`, from three segments of e and y that overlap by half."""
    length = streams.shape[1] // 2
    # The primary's own offset would pass for a wide dynamic range.
    streams = streams - [[streams[0].mean(dtype=np.result_type(streams, float))], [0]]
    segments = np.stack([streams[:, first : first + length] for first in (0, length // 2, length)], axis=1)
    # The sidelobes of a squared Hann window fall by 30 dB an octave, so that no loud band hides a quiet one.
    window = np.hanning(length) ** 2
    error, estimate = scipy.fft.fftshift(scipy.fft.fft(segments * (window / np.linalg.norm(window))), axes=-1)
    return np.array([error.conj() * error, estimate.conj() * estimate, estimate.conj() * error]).mean(axis=1)


def _report_of(primary: float, error: float, output: float) -> Report:
    """From the variances of those streams."""
    if output == error:
        return Report()
    cost = decibels(output, error)
    note = (
        f"{cost:.0f} dB less is cancelled, so that no quiet band comes out louder than it went in; "
        "a witness with less noise of its own would help"
    )
    notes = (note,) if cost > _NOTABLE_COST_DB else ()
    return Report({"reduction_db": decibels(primary, output)}, notes=notes, error=max(output - error, 0))
