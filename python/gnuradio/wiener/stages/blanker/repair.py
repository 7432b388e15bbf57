"""The repair stage: it learns how the stream's samples follow from each other, and has `bridging.py` use that.

The model is autoregressive, and is fitted to the repaired past at samples that only their count decides.
"""

import math

import numpy as np
import scipy.fft
import scipy.linalg

from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE
from ...fir.direct import DirectForm
from ..past import PIECE, Past
from .bridging import LONGEST_CRASH, MOST_UNKNOWNS, TAPS, State, bridge

# The model is fitted to so many samples: first when there are this few, and later after as many as have come, up to the
# third number or those seconds.
_RECORD, _FIRST_FIT, _REFIT, _REFIT_SECONDS = 4096, 256, 2048, 0.01
# Earlier fits are forgotten over so many samples.
_MODEL_MEMORY = 2**14
# Its spectrum is judged in so many bands. One is empty below this share of the power that a tenth of them exceed.
_BANDS, _EMPTY = 64, 1e-4
# A click is no smaller than the first share of the stream's swing, which is the power that the second share of it lies
# under. That is forgotten over so many samples.
_OF_THE_SWING, _SWING, _SWING_MEMORY = 0.7, 0.97, 2**17
# A beat comes in most spans of so many samples, alike within the second number, with the third times the mean power.
_BEAT_SPAN, _ALIKE, _SPIKY = 512, 2.0, 12.0
_BEYOND_A_BEAT = 1.5
# Clipping shows as so many samples at the extreme, some of them in a row. Beyond this share it is the signal's shape.
_FEWEST_CLIPPED, _MOST_CLIPPED = 4, 0.25


class Repair:
    """Its output lags by `lag` samples, of which it can use `MOST_UNKNOWNS`."""

    def __init__(self, samp_rate: float, dtype: type, lag: int, *, mends_clipping: bool = True) -> None:
        self._mends_clipping = mends_clipping
        self._refit, self._wide = max(_REFIT, int(_REFIT_SECONDS * samp_rate)), np.result_type(dtype, float)
        self._raw, self._errors, self._mended = (Past(_RECORD, dtype) for _ in range(3))
        self._ages = np.zeros(MOST_UNKNOWNS + 1, np.int64)
        self._covariance = np.zeros((MOST_UNKNOWNS + 2, MOST_UNKNOWNS + 1), self._wide)
        self.state = State(lag=lag, spacing=1, low_rail=np.nan, high_rail=np.nan, since_unknown=TAPS)
        self.restart()

    def restart(self) -> None:
        """Until there is a model, nothing is an outlier, and a gap is bridged by the last value."""
        self._seen, self._due, self._swing, self.state.loudest = 0, _FIRST_FIT, 0.0, 1e300
        self._lags = np.zeros(TAPS, complex)
        self.state.unknowns = self.state.run = 0
        mended = self._mended.latest(TAPS + self.state.lag)
        mended[~(np.abs(mended) < LARGEST_SAMPLE)] = 0
        self._use(np.pad([1.0, -1.0], (0, TAPS - 2)), 0)

    def prime(self, samples: Array) -> None:
        """Learn from the first samples before they come, and from a past that leads up to them."""
        samples = np.nan_to_num(samples[:_RECORD], posinf=0, neginf=0)
        if len(samples) < _FIRST_FIT:
            return
        for past in (self._raw, self._mended):
            past.extend(len(samples))[:] = samples
        self._fit(len(samples))
        known = samples[:TAPS] - self._level
        for _ in range(TAPS):
            known = np.append(-self._taps[1:].conj() @ known[: TAPS - 1], known)
        for past in (self._raw, self._mended):
            past.extend(TAPS)[:] = known[:TAPS] + self._level
        self._due = len(samples)

    def _use(self, taps: Array, level: complex) -> None:
        self._taps, self._level, self._whitener = taps.astype(self._wide), self._wide.type(level), DirectForm(taps)

    def delay(self, samples: Array, out: Array) -> None:
        """Pass the samples on as they are, and keep only what the delay needs."""
        lag = min(self.state.lag, len(out))
        out[:lag], out[lag:] = self._mended.latest(self.state.lag)[:lag], samples[: len(out) - lag]
        for past in (self._raw, self._mended) if lag else ():
            past.extend(lag)[:] = samples[len(out) - lag :]

    def run(self, samples: Array, out: Array) -> None:
        done = 0
        while done < len(out):
            count = min(len(out) - done, PIECE, self._due - self._seen)
            self._raw.extend(count)[:] = samples[done : done + count]
            errors, _ = self._errors.extend(count), self._mended.extend(count)
            with np.errstate(all="ignore"):
                self._whitener.run(self._raw.latest(count + TAPS - 1) - errors.dtype.type(self._level), errors)
            streams = (each.latest(count + 2 * LONGEST_CRASH) for each in (self._raw, self._errors, self._mended))
            bridge(
                *streams, self._taps, self._level, self._ages, self._covariance, self.state, out[done : done + count]
            )
            done, self._seen = done + count, self._seen + count
            if self._seen == self._due:
                self._fit(min(self._seen, _RECORD))
                self._due += min(self._seen, self._refit)

    def _fit(self, count: int) -> None:
        samples, state = self._mended.latest(count).astype(self._wide), self.state
        if self._mends_clipping:
            state.low_rail, state.high_rail = _rails(self._raw.latest(count))
        self._swing = max(self._swing * math.exp(-self._refit / _SWING_MEMORY), _swing(samples))
        state.own = max(_OF_THE_SWING * self._swing, _BEYOND_A_BEAT * _beat(self._raw.latest(count)))
        level = samples.mean()
        powers = np.abs(scipy.fft.fft((samples - level) * np.hanning(count))) ** 2
        bands = powers[: count // _BANDS * _BANDS].reshape(_BANDS, -1).mean(axis=1)
        if not (filled := bands[bands > _EMPTY * np.quantile(bands, 0.9)]).size:
            return
        # An empty band would rule the model. So it is filled up to the floor.
        powers += np.resize(np.repeat(np.maximum(np.median(filled) - bands, 0), count // _BANDS), count)
        # The past counts too, or a pause would unlearn the signal. But the first fits saw clicks that are now repaired.
        past = self._lags * math.exp(-self._refit / _MODEL_MEMORY) * (self._seen > 2 * _RECORD)
        self._lags = lags = past + scipy.fft.ifft(powers + 1e-10 * powers.mean())[:TAPS]
        taps = scipy.linalg.solve_toeplitz(lags if np.iscomplexobj(samples) else lags.real, np.eye(1, TAPS)[0])
        self._use(taps / taps[0], level)
        state.spacing = min(round(_BANDS / len(filled)), TAPS)
        if state.loudest > LARGEST_SAMPLE**2:
            # The median, since no click has been taken out yet. That of a squared Gaussian is about half its mean.
            errors = np.convolve(samples - level, self._taps, "valid")
            state.power = state.loudest = 2 * np.median(np.abs(errors) ** 2)


def _about_means(samples: Array, length: int) -> Array:
    """Powers, in rows of about that length."""
    rows = samples[len(samples) % min(length, len(samples)) :].reshape(-1, min(length, len(samples)))
    return np.abs(rows - rows.mean(axis=1, keepdims=True)) ** 2


def _swing(samples: Array) -> float:
    powers = _about_means(samples, _FIRST_FIT).ravel()
    return float(np.partition(powers, rank := int(_SWING * len(powers)))[rank])


def _beat(samples: Array) -> float:
    """The power of a peak that comes again and again at much the same height, as a heartbeat's does, or 0."""
    with np.errstate(all="ignore"):
        powers = _about_means(samples.astype(np.result_type(samples, float)), _BEAT_SPAN)
        peaks = np.sort(powers.max(axis=1))
    low, high = peaks[len(peaks) // 4], peaks[3 * len(peaks) // 4]
    is_beat = len(peaks) >= 4 and high < _ALIKE * low and low > _SPIKY * np.median(powers.mean(axis=1))
    return float(high) if is_beat else 0.0


def _rails(samples: Array) -> tuple[float, float]:
    values, parts = samples.view(np.float32), samples.itemsize // 4
    rails = []
    for sign in (-1, 1):
        is_extreme = sign * values == (rail := np.fmax.reduce(sign * values))
        is_rail = _FEWEST_CLIPPED <= np.count_nonzero(is_extreme) <= _MOST_CLIPPED * len(values) and rail > 0
        rails.append(sign * (rail if is_rail and (is_extreme[parts:] & is_extreme[:-parts]).any() else np.nan))
    return rails[0], rails[1]
