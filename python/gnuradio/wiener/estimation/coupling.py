"""Measuring how witnesses couple into a primary, deeper than windowed spectra reach.

A window smears a coupling by about a part in a thousand, so spectra of the primary itself stop at 60 dB. Here they are
taken of what a *reference* filter leaves of it, and the solver only has to find a correction to that. Whenever a
correction gains much, it becomes part of the reference and the latest samples are measured again.

Each frame is weighted by the inverse of the power that the witnesses cannot explain, which is that of the residual or
of the canceller's output, whichever is less. So a burst that they explain counts in full, and a loud stretch in the
primary alone hardly counts.
"""

import itertools
from collections import deque
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
import scipy.fft

from .._checks import MAX_WITNESSES
from .._fields import Struct
from .._jit import kernel
from .._types import Array
from .change import SPAN_IN_SEGMENTS
from .estimator import Estimator
from .first_fit import fit_coupling
from .measurement import Measurement
from .screen import FRAME

# The samples that are kept to be measured again. They are let go a piece at a time.
_RECORD = 2**17
_FRAMES_A_PIECE = 16
# The stretch in which a witness that is out of step is looked for: this long, but no more than those samples.
_HEARD_SECONDS = 10.0
_MOST_HEARD = 2**19
# A frame holds a thump if its mean is this many median absolute deviations from the median of the latest frames.
_THUMP_DEVIATIONS = 10.0
_LEVEL_FRAMES = 256
# Up to this many samples, the reference is fitted to the samples themselves.
_YOUNG = 4096
# Frames up to this many times the usual power count in full. Steady noise then passes unmodulated.
_ORDINARY = 3.0
# A usual level follows the quiet frames: level *= min((frame / level) ** _FALL_EXPONENT, _MAX_RISE).
_FALL_EXPONENT = 0.25
_MAX_RISE = 1.02
# A frame with less weight than this is counted as rejected.
_NEGLIGIBLE = 0.1
# What is left of the coupling varies with the sound that the witnesses hear, by up to this factor.
_LEAK_SPREAD = 10.0
# The least fraction of the primary's power that single precision leaves.
_ROUNDING = 1e-12


class _Levels(Struct):
    """The power of the noise, the fraction of the primary that is left, and the last frame's gain."""

    noise: float
    leak: float
    gain: float
    # The primary's power over each witness's.
    ratios: Annotated[Array, (MAX_WITNESSES,)]


class _Piece(NamedTuple):
    """First differences as the screen gave them, with the canceller's output last."""

    planes: Array
    is_alive: Array
    is_spike: Array


class CouplingEstimator(Estimator):
    """`reference` has a row of taps for each channel, and the residual is the sum of their outputs.

    It is pushed the primary, the witnesses, and last the canceller's output. With `is_fixed`, it stays as given.
    """

    gauges = 1

    def __init__(self, reference: Array, *, is_fixed: bool, **options: Any) -> None:
        self._first_reference, self._is_fixed = reference, is_fixed
        super().__init__(channels=len(reference), **options)

    def _start(self) -> None:
        super()._start()
        # The latest samples, to be measured again against a new reference. None marks a gap.
        self._latest: deque[_Piece | None] = deque()
        self._recorded = 0
        # A longer stretch of them, with no heed to gaps, and the latest frames' sums.
        self._heard: deque[Array] = deque()
        self._heard_count, self._sums = 0, np.zeros((self.channels * self._parts, 0))
        self._seen = self._seen_when_sent = 0
        self._measure_against(self._first_reference)

    def _measure_against(self, reference: Array) -> None:
        self._reference = reference[:, : 1 + np.flatnonzero(reference.any(axis=0)).max()]
        self._past, self._usual = reference[:, :0], _Levels(leak=1, gain=1)
        self._frames = self._weight = 0.0

    def rebase(self, reference: Array) -> None:
        self._digest()
        self._measure_again(reference)

    def _measure_again(self, reference: Array) -> None:
        self._measure_against(reference)
        self._record.cascade = self._new_cascade()
        for is_gap, pieces in itertools.groupby(self._latest, lambda piece: piece is None):
            if is_gap:
                self._break()
            else:
                self._take(_Piece(*(np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True))))
        self._record.cascade.settle()

    def _interrupt(self) -> None:
        self._record.screen.interrupt()
        self._break()
        if self._latest and self._latest[-1] is not None:
            self._latest.append(None)

    def _break(self) -> None:
        self._record.cascade.interrupt()
        self._past = self._past[:, :0]

    def _fade(self, factor: float) -> None:
        super()._fade(factor)
        self._frames, self._weight = factor * self._frames, factor * self._weight

    def _on_change(self) -> None:
        self._trim_record(SPAN_IN_SEGMENTS * self.window.length)

    def _trim_record(self, most: float) -> None:
        while self._recorded > most:
            oldest = self._latest.popleft()
            self._recorded -= 0 if oldest is None else oldest.planes.shape[1]

    def _learn(self, differences: Array, is_alive: Array, is_spike: Array) -> Array:
        for first in range(0, len(is_alive), _FRAMES_A_PIECE):
            frames = slice(first, first + _FRAMES_A_PIECE)
            planes = differences[:, first * FRAME : frames.stop * FRAME].copy()
            self._latest.append(_Piece(planes, is_alive[frames], is_spike[frames]))
            self._heard.append(planes)
            self._recorded, self._heard_count = self._recorded + planes.shape[1], self._heard_count + planes.shape[1]
        self._seen += differences.shape[1]
        while self._heard_count > np.clip(_HEARD_SECONDS * self.samp_rate, _RECORD, _MOST_HEARD):
            self._heard_count -= self._heard.popleft().shape[1]
        self._trim_record(_RECORD if self.memory is None else min(self.memory * self.samp_rate, _RECORD))
        return self._take(_Piece(differences, is_alive, is_spike)) > _NEGLIGIBLE

    def _recent_if_doubled(self) -> Array | None:
        """The first differences of the last seconds, each time that the stream's length has doubled."""
        if self._seen < 2 * self._seen_when_sent:
            return None
        self._seen_when_sent = self._seen
        planes = np.concatenate([self._sums[:, :0], *(each[: -self._parts] for each in self._heard)], axis=1)
        return planes[::2] + 1j * planes[1::2] if self.is_complex else planes

    def _for_the_mean(self, sums: Array) -> Array:
        """The spectra may weigh a thump down, or forget it. Left in the mean, it would then pass for an offset."""
        if not sums.size:
            return sums
        self._sums = np.concatenate([self._sums[:, -_LEVEL_FRAMES:], sums], axis=1)
        usual = np.median(self._sums, axis=1, keepdims=True)
        scatter = np.median(np.abs(self._sums - usual), axis=1, keepdims=True)
        return np.where((np.abs(sums - usual) > _THUMP_DEVIATIONS * scatter).any(axis=0), usual, sums)

    def _take(self, piece: _Piece) -> Array:
        """Add the spectra of the residual and the witnesses to the cascade, and return the weight of each frame."""
        parts, reach = self._parts, self._reference.shape[1] - 1
        planes, output = piece.planes[:-parts], piece.planes[-parts:]
        # The taps need a past, so what comes before there is one is silenced, or passed over if it fills a frame.
        too_early = reach - self._past.shape[1]
        usable = piece.is_alive & (np.arange(len(piece.is_alive)) * FRAME >= too_early - FRAME / 2)
        joined = np.concatenate([self._past, planes[::2] + 1j * planes[1::2] if parts == 2 else planes], axis=1)
        self._past = joined[:, joined.shape[1] - min(reach, joined.shape[1]) :]
        residual, primary = _filtered(joined, self._reference)[-planes.shape[1] :], _frame_powers(planes[:parts])
        planes[:parts] = [residual.real, residual.imag][:parts]
        planes[:, :too_early] = 0
        left, weights = _frame_powers(planes[:parts]), np.zeros(len(usable))
        unexplained = np.minimum(left, _frame_powers(output)) + _ROUNDING * primary
        heard = np.array([_frame_powers(planes[at : at + parts]) for at in range(parts, len(planes), parts)])
        _weigh(unexplained, primary, heard, usable & ~piece.is_spike, self._usual, weights)
        # A glitch in a witness goes on ringing in the residual, though the output is rid of it.
        weights *= np.minimum(_LEAK_SPREAD * primary, left) / left
        _scale_frames(planes, np.sqrt(weights), self._usual)
        self._push_frames(planes, usable)
        self._frames += usable.sum()
        self._weight += weights.sum()
        return weights

    def measure(self) -> Measurement | None:
        """The spectra of the residual and the witnesses."""
        self._digest()
        if 0 < self.age <= _YOUNG and not self._is_fixed:
            self._fit_reference()
        if (measured := super().measure()) is None or not self._weight:
            return None
        mean_weight = self._weight / self._frames
        return replace(
            measured,
            density=measured.density / mean_weight,
            averages=measured.averages * mean_weight,
            reference=self._reference,
            recent=self._recent_if_doubled(),
        )

    def _fit_reference(self) -> None:
        pieces = [piece for piece in self._latest if piece is not None and piece.is_alive.all()]
        # Least squares would give a loud or a broken stretch its full weight.
        if len(pieces) < len(self._latest) or self._weight < self._frames - 0.5:
            return
        planes = np.concatenate([piece.planes[: -self._parts] for piece in pieces], axis=1)
        primary, *witnesses = planes[::2] + 1j * planes[1::2] if self.is_complex else planes
        delay = self._first_reference.shape[1] - 1
        taps = fit_coupling(primary[: max(len(primary) - delay, 0)], np.array(witnesses)[:, delay:])
        if taps is not None:
            reference = np.pad(self._first_reference, ((0, 0), (0, max(taps.shape[1] - delay - 1, 0))))
            reference[1:, : taps.shape[1]] = -taps
            self._measure_again(reference)


def _filtered(channels: Array, rows: Array) -> Array:
    size = scipy.fft.next_fast_len(channels.shape[1] + rows.shape[1], real=True)
    forward, inverse = (scipy.fft.fft, scipy.fft.ifft) if np.iscomplexobj(rows) else (scipy.fft.rfft, scipy.fft.irfft)
    return inverse((forward(channels, size) * forward(rows, size)).sum(axis=0), size)[: channels.shape[1]]


def _frame_powers(planes: Array) -> Array:
    frames = planes.reshape(len(planes), -1, FRAME)
    return np.einsum("pfn,pfn->f", frames, frames, dtype=float) + 1e-300


@kernel("void(f8[::1], f8[::1], f8[:, ::1], b1[::1], _Levels, f8[::1])", allocates=True)
def _weigh(left: Array, primary: Array, heard: Array, usable: Array, levels: _Levels, weights: Array) -> None:
    """A frame is expected to leave the usual noise, and the usual fraction of the witnesses' part. More is talk."""
    ratios = levels.ratios
    for frame in np.flatnonzero(usable):
        caused = 0.0
        for witness in range(len(heard)):
            ratio = min(primary[frame] / heard[witness, frame], 1e200)
            usual = ratios[witness] if ratios[witness] > 0 else ratio
            caused = max(caused, _LEAK_SPREAD * usual * heard[witness, frame])
            ratios[witness] = usual * min((ratio / usual) ** (_FALL_EXPONENT / 4), _MAX_RISE)
        noise = levels.noise if levels.noise > 0 else left[frame]
        leaked = min(_LEAK_SPREAD * levels.leak, _NEGLIGIBLE) * min(primary[frame], caused)
        weights[frame] = min(max(_ORDINARY * noise, leaked) / left[frame], 1.0)
        levels.noise = noise * min((left[frame] / noise) ** _FALL_EXPONENT, _MAX_RISE)
        if primary[frame] > _LEAK_SPREAD * noise:
            levels.leak *= min((left[frame] / primary[frame] / levels.leak) ** _FALL_EXPONENT, _MAX_RISE)


@kernel("void(f4[:, :], f8[::1], _Levels)")
def _scale_frames(planes: Array, gains: Array, levels: _Levels) -> None:
    """The gain falls at once, and comes back over a frame."""
    for frame in range(len(gains)):
        start, levels.gain = min(levels.gain, gains[frame]), gains[frame]
        for plane in range(len(planes) if start < 1 else 0):
            for i in range(FRAME):
                planes[plane, frame * FRAME + i] *= start + (gains[frame] - start) * i / FRAME
