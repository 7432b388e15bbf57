"""The blanker's engine: the gate for pulse trains, then the click detector, with a model of the repaired past.

The model is refitted at samples that only the stream decides, so the output does not depend on the chunks.
"""

import math

import numpy as np

from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from ...fir.direct import DirectForm
from ..past import PIECE, Past
from . import model
from .clicks import END, SILENCE, Detector, mend
from .interpolation import ORDER, Unknowns
from .runs import TINY, Levels, Run
from .trains import STEPS_PER_SECOND, Train, gate

# In samples: the record that the model is fitted to, and the shortest that will do.
_RECORD = 4096
_SHORTEST_RECORD = 256
# The time between fits doubles up to the longer of these.
_REFIT_SAMPLES = 2048
_REFIT_SECONDS = 0.1
# Declipping needs the model of this very syllable: from this many samples, and this many times as often.
_CLIPPED_RECORD = 512
_CLIPPED_HASTE = 8
# Earlier records, the loudest levels and the recent counts are forgotten over this many of those times.
_MEMORY = 16
# None of that is kept at more than this many times the present level, so that one huge event soon passes.
_DYNAMIC_RANGE = 1e5
# In samples: the longest click, unless the delay is longer. The shortest ADS-B packet has 128.
_LONGEST_CLICK = 100
# In Hz. Up to this rate no packet is as short as a static crash.
_AUDIO_RATE = 96_000.0
# RMS bandwidths as (Hz, cycles per sample), of which the lower applies: too slow for a click, and the most for a
# voice's pulse. A click behind a voice filter has 1650 Hz.
_SLOW = (800.0, 0.07)
_VOICE = (1400.0, 0.15)
# A click's energy over its peak power is at most the longer of these.
_SPREAD_SAMPLES = 4.0
_SPREAD_SECONDS = 2.5e-4
# In samples. A heartbeat that is sampled coarsely enough to look like a click comes at least this often.
_BEAT_SPAN = 400
# In Hz. Up to this rate, a stream is taken to come from a sensor.
_SENSOR_RATE = 7000.0
# In seconds: the longest period of a pulse train, which is less than any heartbeat's, and the longest static crash.
_LONGEST_PERIOD = 0.15
_LONGEST_CRASH = 0.005
# A train must keep time for this many samples, within these seconds: a run of equal bits, and a vowel on one pitch.
_LOCK_SAMPLES = 2**14
_LOCK_SECONDS = (0.08, 0.4)
# In samples.
_NEVER = 2**62


def _correlation(bandwidth: tuple[float, float], samp_rate: float) -> float:
    """From one sample to the next."""
    hertz, cycles = bandwidth
    return math.cos(2 * math.pi * min(hertz / samp_rate, cycles))


class Repair:
    def __init__(self, samp_rate: float, dtype: type, delay: int, *, declips: bool) -> None:
        self._delay, self._declips, self._wide = delay, declips, np.result_type(dtype, float)
        longest_crash = int(_LONGEST_CRASH * samp_rate) if samp_rate <= _AUDIO_RATE else 0
        longest_click = max(_LONGEST_CLICK, longest_crash, delay)
        self._reach = longest_click + END + ORDER
        self._raw, self._mended = (Past(max(_RECORD, self._reach), dtype) for _ in range(2))
        self._whitened: Array = np.empty(PIECE, dtype)
        self._covariance = np.zeros((ORDER + 1, ORDER + 1), self._wide)
        self._interval = max(_REFIT_SAMPLES, int(_REFIT_SECONDS * samp_rate))
        self._seen = self._last_fit = 0
        self._due = _SHORTEST_RECORD
        self._recently_seen = 0.0
        self._lags = np.zeros(ORDER + 1, self._wide)
        # Until there is a model, nothing is an outlier, and a gap is bridged by the last value.
        self._use(np.pad([1.0, -1.0], (0, ORDER - 1)), 0)
        self.detector = Detector(
            delay=delay,
            longest_click=longest_click,
            low_rail=np.nan,
            high_rail=np.nan,
            settling=_NEVER,
            since_change=END,
        )
        self._levels, self._unknowns = Levels(), Unknowns()
        voiced = _correlation(_VOICE, samp_rate) if samp_rate > _SENSOR_RATE else 1.0
        spread = max(_SPREAD_SAMPLES, _SPREAD_SECONDS * samp_rate)
        self._run = Run(slow=_correlation(_SLOW, samp_rate), voiced=voiced, spread=spread)
        self._is_sensor = samp_rate <= _SENSOR_RATE
        self.train = Train(
            stride=math.ceil(samp_rate / STEPS_PER_SECOND),
            longest_period=_LONGEST_PERIOD * samp_rate,
            lock_time=np.clip(_LOCK_SAMPLES / samp_rate, *_LOCK_SECONDS) * samp_rate,
            noted_from=longest_click,
            noted_to=_LONGEST_CRASH * samp_rate,
            period=1,
        )

    def fill(self, samples: Array) -> None:
        """Put samples into the delay line, from which nothing is learnt."""
        for first in range(0, len(samples), PIECE):
            piece = samples[first : first + PIECE]
            for past in (self._raw, self._mended):
                past.extend(len(piece))[:] = np.where(np.abs(piece) < LARGEST_SAMPLE, piece, 0)

    def prime(self, samples: Array) -> None:
        """Learn from the first samples, and predict backwards from them a past that later stages see no step in."""
        self.run(samples, np.empty_like(samples))
        known = np.resize(np.where(np.abs(samples) < LARGEST_SAMPLE, samples, self._mean), ORDER) - self._mean
        for _ in range(self._delay + ORDER):
            known = np.append(-self._taps[1:].conj() @ known[:ORDER], known)
        self.fill(known[:-ORDER] + self._mean)
        self._run.age = self._unknowns.count = self.train.regular = 0
        self.detector.error = self.detector.repairs = self.detector.repaired = 0

    def run(self, samples: Array, out: Array) -> None:
        done = 0
        while done < len(out):
            count = min(len(out) - done, PIECE, self._due - self._seen)
            self._run_piece(samples[done : done + count], out[done : done + count])
            done += count
            self._seen += count
            if self._seen == self._due:
                self._update()

    def counted(self) -> float:
        """The samples that the recent counts span."""
        return self._recently_seen + self._seen - self._last_fit

    def _run_piece(self, samples: Array, out: Array) -> None:
        count = len(out)
        new, whitened = self._raw.extend(count), self._whitened[:count]
        new[:] = samples
        if not self._run.beat_height:
            gate(new, self._mean, self.train)
        self._mended.extend(count)[:] = new
        raw, mended = self._raw.latest(count + self._reach), self._mended.latest(count + self._reach)
        self._whitener.run(raw[-count - ORDER :], whitened)
        out[:] = raw[self._reach - self._delay :][:count]
        state = self.detector, self._levels, self._run, self._unknowns
        mend(raw, mended, whitened, self._taps, self._mean, self._covariance, *state, out)

    def _use(self, taps: Array, mean: complex) -> None:
        self._taps, self._mean, self._whitener = taps.astype(self._wide), self._wide.type(mean), DirectForm(taps)

    def _update(self) -> None:
        count, elapsed = min(self._seen, _RECORD), self._seen - self._last_fit
        decay = math.exp(-elapsed / (_MEMORY * self._interval))
        self._recently_seen = decay * self.counted()
        self.detector.recently_repaired *= decay
        self.detector.recently_missed *= decay
        self.train.recently_passed *= decay
        is_clipping = self._declips and self._find_rails(self._raw.latest(count))
        if self._is_sensor:
            self._run.beat_height = model.beat_height(self._raw.latest(count), _BEAT_SPAN)
        self._last_fit = self._seen
        self._due += min(self._seen, self._interval // _CLIPPED_HASTE if is_clipping else self._interval)
        count = min(count, _CLIPPED_RECORD) if is_clipping else count
        frames = self._mended.latest(count - count % SILENCE).reshape(-1, SILENCE)
        record = frames[frames.any(axis=1)].astype(self._wide).ravel()
        if len(record) >= _SHORTEST_RECORD and (record != record[0]).any():
            # The past counts too, or a pause would unlearn the signal. But the first records hold clicks.
            self._fit(record, decay, keeps_past=self._seen > 2 * _RECORD and not is_clipping)

    def _find_rails(self, samples: Array) -> bool:
        """Returns whether any of the samples is clipped."""
        values, detector = samples.view(np.float32), self.detector
        detector.low_rail = -model.rail(-values, -detector.low_rail)
        detector.high_rail = model.rail(values, detector.high_rail)
        return bool((values == detector.low_rail).any() or (values == detector.high_rail).any())

    def _fit(self, record: Array, decay: float, *, keeps_past: bool) -> None:
        levels, mean, past_power = self._levels, record.mean(), self._lags[0].real
        lags = model.autocorrelation(record - mean)
        if keeps_past and past_power:
            lags += self._lags * min(decay, _DYNAMIC_RANGE * lags[0].real / past_power)
        self._lags = lags
        self._use(model.whitening_taps(lags), mean)
        if not past_power:
            # Medians, since no click has been taken out yet. That of a squared Gaussian is about half its mean.
            levels.variance = 2 * np.median(np.abs(np.convolve(record - mean, self._taps, "valid")) ** 2) + TINY
            levels.power = self.train.median = np.median(np.abs(record - mean) ** 2) + TINY
            self.detector.settling = ORDER * (self.detector.zeros > 0)
        levels.loudest_variance = min(max(decay * levels.loudest_variance, TINY), _DYNAMIC_RANGE * levels.variance)
        levels.loudest_power = min(decay * levels.loudest_power, _DYNAMIC_RANGE * levels.power)
