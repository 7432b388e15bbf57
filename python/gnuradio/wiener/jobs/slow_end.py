"""Whether the slow end of a stream, its offset and what rises towards DC, is noise although nobody has said so.

An EEG and the paper's example have the same spectrum and opposite answers, so no test is sure. Keeping some noise costs
little and dropping the signal costs everything. So the slow end goes only if a signal stands apart from it.
"""

from dataclasses import dataclass

import numpy as np

from ..analysis.mains import harmonics
from ..analysis.part import Part
from ..estimation.change import SPAN_IN_SEGMENTS
from ..estimation.measurement import Measurement

# A part stands apart from a slow hump if it lies this many of that hump's widths from DC.
APART = 1.5
# A hump that is narrower than this fraction of its frequency may be a tone that drifts.
_TONE_LIKE_WIDTH = 0.04
# A hump that is wider than this fraction of the rate may be only the colouration of the noise ...
_BROAD = 0.05
# ... if it is less than this many times as high as what it stands on.
_LOW = 3.0
# A peak is only a shoulder of the slow end unless its lower edge is this fraction of its width above DC ...
_CLEARANCE = 0.1
# ... and the record holds this many of its cycles. Drift wiggles by chance in fewer.
_FEWEST_CYCLES = 12
# The slow end is the bulk of the stream from this fraction of the power.
_BULK = 0.5
# The shorter of these spans a heartbeat, or one second of a time signal. Each looks like an offset until it moves.
_CYCLE_SECONDS = 2.0
_CYCLE_SAMPLES = 2**15
# Beside the slow end's swing within such a cycle, less than this fraction of the power is faint.
_FAINT = 0.03
# With less noise than this fraction of the signal's power, a filter would risk more than it could gain.
CLEAN = 1e-6
# On such a stream, a slow end with less than this fraction of the power is slight.
_SLIGHT = 0.05
# An offset is constant if its drift has less than this fraction of its power.
_CONSTANT = 0.003
# A mean is an offset beyond this many standard deviations.
_OFFSET_SIGMAS = 5.0
# On IQ, a hump at 0 Hz that is narrower than this fraction of the rate is the modulation of a carrier there.
_NARROWEST_CHANNEL = 1 / 256
# One step makes a low-pass signal look like drift. So it counts as a signal for this many times the length of the
# record in which it last levelled off.
_HANGOVER_RECORDS = 2
# In samples. In a shorter record drift often levels off by chance.
_SHORTEST_TO_VOUCH = 8192


@dataclass(frozen=True)
class History:
    """What the choices so far have found of the slow end."""

    # By the last choice. A fresh record then need not mature before it is removed again.
    was_removed: bool = False
    # The estimator's epoch in which the slow end was a low-pass signal, and the position until which that stands.
    epoch: int = -1
    signal_until: float = 0.0

    def vouches_for(self, measurement: Measurement) -> bool:
        """A fresh record may be of another stream, but while it is young a few clicks can make up most of it."""
        is_young = measurement.samples < _HANGOVER_RECORDS * SPAN_IN_SEGMENTS * measurement.segment_length
        return (self.epoch == measurement.epoch or is_young) and measurement.position < self.signal_until

    def after(self, parts: list[Part], measurement: Measurement, *, is_removed: bool) -> "History":
        if is_removed:
            return History(was_removed=True)
        if not _low_pass(parts) or measurement.samples < _SHORTEST_TO_VOUCH:
            return History(False, self.epoch, self.signal_until)
        return History(False, measurement.epoch, measurement.position + _HANGOVER_RECORDS * measurement.samples)


def is_noise(
    kept: list[Part], parts: list[Part], measurement: Measurement, history: History, *, is_default: bool
) -> bool:
    """`parts` is all that the spectrum holds, of which those `kept` count as signal whatever the answer."""
    if measurement.has_carrier or (is_default and _is_slight_on_a_clean_stream(parts, measurement)):
        return False
    if not history.was_removed and measurement.samples < _cycle(measurement) and _is_bulk(parts, measurement):
        return False
    if history.vouches_for(measurement) and not _low_pass(parts):
        return False
    return _has_signal_apart(kept, parts, measurement)


def _has_signal_apart(kept: list[Part], parts: list[Part], measurement: Measurement) -> bool:
    drift = [part for part in parts if part.kind == "drift"]
    slow = _low_pass(parts)
    clicks = _density_of_clicks(measurement)
    # Mains is a nuisance beside anything that moves.
    hum = harmonics(kept)[1] if drift or slow else []
    at_dc = [part for part in kept if part.kind == "humps" and abs(part.center) < part.width / 2]
    peaks = [part for part in kept if part not in hum + at_dc and not _is_colouration(part, parts, clicks, measurement)]
    if slow:
        # A rise that levels off looks like a signal itself. Only a clear hump outweighs it, since a tone could be
        # a nuisance, and a hump on its flank may be a part of it.
        humps = [part for part in peaks if part.kind == "humps" and part.width > _TONE_LIKE_WIDTH * part.center]
        strongest = max(humps, key=lambda part: part.power, default=None)
        return strongest is not None and strongest.center > APART * max(part.width for part in slow)
    if at_dc and not measurement.is_complex:
        # The mean of a real stream belongs to a hump that reaches DC.
        return False
    if any(part.width > _NARROWEST_CHANNEL * measurement.samp_rate for part in at_dc):
        # A receiver's DC spike under a channel is constant, or minor.
        is_constant = sum(part.power for part in drift) < _CONSTANT * abs(measurement.mean[0]) ** 2
        return is_constant or not _is_bulk(parts, measurement)
    peaks = [part for part in peaks if measurement.is_complex or _is_clear_of_dc(part, measurement)]
    return sum(part.power for part in peaks) > _FAINT * _swing(drift + at_dc, measurement)


def _is_clear_of_dc(peak: Part, measurement: Measurement) -> bool:
    cycles = peak.center * measurement.samples / measurement.samp_rate
    return peak.center - peak.width / 2 > _CLEARANCE * peak.width and cycles > _FEWEST_CYCLES


def _low_pass(parts: list[Part]) -> list[Part]:
    return [part for part in parts if part.is_slow and not part.is_negligible]


def _is_slight_on_a_clean_stream(parts: list[Part], measurement: Measurement) -> bool:
    """As in data behind a demodulator, whose offset and slow end are the signal's own."""
    peaks, drift, floor = (
        sum(part.power for part in parts if part.kind in kinds)
        for kinds in (("humps", "lines"), ("drift",), ("floor",))
    )
    return bool(floor < CLEAN * peaks and drift + abs(measurement.mean[0]) ** 2 < _SLIGHT * peaks)


def has_offset(measurement: Measurement) -> bool:
    """Whether the mean is more than chance: the variance of a mean of N samples is S(0)·samp_rate / N."""
    variance = measurement.power[np.abs(measurement.freqs).argmin()] * measurement.samp_rate / measurement.samples
    return bool(abs(measurement.mean[0]) ** 2 > _OFFSET_SIGMAS**2 * variance)


def _cycle(measurement: Measurement) -> float:
    return min(_CYCLE_SECONDS * measurement.samp_rate, _CYCLE_SAMPLES)


def _swing(parts: list[Part], measurement: Measurement) -> float:
    """Their power, without what is slower than a cycle. That of drift would grow without bound."""
    is_fast = np.abs(measurement.freqs) * _cycle(measurement) > measurement.samp_rate
    return sum(measurement.integrate(part.density(measurement.freqs) * is_fast) for part in parts)


def _is_bulk(parts: list[Part], measurement: Measurement) -> bool:
    offset = abs(measurement.mean[0]) ** 2
    slow = offset + sum(part.power for part in parts if part.kind == "drift" or part.is_slow)
    return bool(slow > _BULK * (offset + sum(part.power for part in parts)))


def _is_colouration(part: Part, parts: list[Part], clicks: float, measurement: Measurement) -> bool:
    """Whether it is broad and low, or no higher than the ringing of clicks of that density would make it."""
    center = np.array([part.center])
    beneath = sum(each.density(center)[0] for each in parts if each is not part and each.kind != "lines")
    is_broad = part.width > _BROAD * measurement.samp_rate and not measurement.is_complex
    return bool(part.density(center)[0] < _LOW * (beneath * is_broad + clicks))


def _density_of_clicks(measurement: Measurement) -> float:
    """Screening has left out the largest clicks, so the power of the record's first differences, halved, bounds it."""
    if not measurement.bursts or measurement.is_complex:
        return 0.0
    difference_gain = 4 * np.sin(np.pi * measurement.freqs / measurement.samp_rate) ** 2
    in_record = measurement.integrate(difference_gain * measurement.power) / 2
    return min(measurement.bursts.clicks, in_record) / measurement.samp_rate
