"""Streams as users have them, each drawn with its true signal. Frequencies are in cycles per sample."""

from typing import Any

import numpy as np
import scipy.signal

from .problems import convolve, late_error, synthesise


def power(samples: Any) -> float:
    return float(np.mean(np.abs(samples) ** 2))


def snr_db(output: Any, truth: Any, lag: int = 0) -> float:
    """Over the second half, of an output that comes `lag` samples late."""
    truth = truth[: len(truth) - lag]
    return float(10 * np.log10(power(truth[len(truth) // 2 :]) / max(late_error(output[lag:], truth), 1e-300)))


class Draw:
    """Makes parts of `count` samples. All but drift have unit power."""

    def __init__(self, count: int, dtype: type = float, seed: int = 0) -> None:
        self.count, self.dtype, self.rng = count, dtype, np.random.default_rng(seed)
        self.times = np.arange(count)

    def _unit(self, samples: Any) -> Any:
        samples = samples if self.dtype is complex else samples.real
        return samples / np.sqrt(power(samples))

    def shaped(self, density: Any) -> Any:
        return self._unit(synthesise(density, 1, self.count, self.rng, self.dtype))

    def white(self) -> Any:
        return self._unit(self.rng.standard_normal(2 * self.count).view(complex))

    def rolled_off(self, edge: float) -> Any:
        """White noise behind a receiver's filter."""
        return self._unit(scipy.signal.sosfilt(scipy.signal.cheby2(10, 70, 2 * edge, output="sos"), self.white()))

    def drift(self, corner: float, alpha: float) -> Any:
        """It meets unit white noise at `corner`."""
        return synthesise(lambda f: np.abs(corner / f) ** alpha, 1, self.count, self.rng, self.dtype)

    def flat(self, center: float, width: float) -> Any:
        return self.shaped(lambda f: 1.0 * (np.abs(f - center) < width / 2))

    def resonance(self, center: float, width: float) -> Any:
        return self.shaped(lambda f: 1 / (1 + (2 * (f - center) / width) ** 2))

    def tone(self, freq: Any) -> Any:
        """`freq` may change from sample to sample."""
        return self._unit(np.exp(2j * np.pi * (np.cumsum(freq + 0.0 * self.times) + self.rng.random())))

    def fm(self, center: float, width: float) -> Any:
        message = scipy.signal.lfilter(*scipy.signal.butter(3, width / 4), self.rng.standard_normal(self.count))
        return self.tone(center + width / 2 * np.tanh(message / message.std() / 2))

    def qpsk(self, center: float, width: float) -> Any:
        """At the whole number of samples per symbol that is nearest to that width."""
        per_symbol = max(round(1 / width), 2)
        symbols = np.zeros(self.count, complex)
        symbols[::per_symbol] = 1j ** self.rng.integers(4, size=len(symbols[::per_symbol]))
        pulse = scipy.signal.firwin(12 * per_symbol + 1, 1 / per_symbol, window=("kaiser", 8))
        return self._unit(convolve(symbols, pulse) * np.exp(2j * np.pi * center * self.times))

    def gate(self, on: int, off: int) -> Any:
        """Ones and zeros, in runs of about those lengths."""
        runs = np.resize([off, on], 4 * self.count // (on + off) + 4)
        ends = np.cumsum(runs * self.rng.uniform(0.6, 1.4, len(runs)))
        return np.searchsorted(ends, self.times) % 2

    def voice(self, samp_rate: float) -> Any:
        """Syllables of harmonics on a gliding pitch, each through its own formants, with pauses between."""
        samples, start = np.zeros(self.count), int(0.3 * samp_rate)
        while start + (length := int(self.rng.uniform(0.1, 0.3) * samp_rate)) < self.count:
            first, last = self.rng.uniform(100, 170) * self.rng.uniform(0.9, 1.1, 2)
            pitch = np.linspace(first, last, length) / samp_rate
            sound = np.diff(np.cumsum(pitch) // 1, prepend=0) + 0.01 * self.rng.standard_normal(length)
            for low, high in ((300, 800), (900, 2000), (2200, 3200)):
                pole = np.exp(2 * np.pi * (1j * self.rng.uniform(low, high) - 50) / samp_rate)
                sound = scipy.signal.lfilter([1], np.poly([pole, pole.conjugate()]), sound)
            sound = scipy.signal.lfilter([1, -1], [1, -0.98], sound) * scipy.signal.windows.tukey(length)
            samples[start : start + length] = self.rng.uniform(0.3, 1) * sound / sound.std()
            start += length + int(self.rng.choice([0.02, 0.05, 0.4]) * samp_rate)
        return self._unit(samples)


def mixture(seed: int, count: int) -> tuple[Any, Any]:
    """Random humps and lines, and the same in a floor and perhaps drift, at an SNR from -10 to 60 dB."""
    draw = Draw(count, complex if seed % 2 else float, seed)
    rng, truth = draw.rng, np.zeros(count)
    for _ in range(rng.integers(1, 5)):
        center = rng.uniform(0.02, 0.42) * (rng.choice([-1, 0, 1]) if draw.dtype is complex else 1)
        width = min(10 ** rng.uniform(-2, -0.5), center if draw.dtype is float else 1)
        shape = rng.choice(["flat", "resonance", "fm", "qpsk", "tone"])
        part = draw.tone(center or 0.11) if shape == "tone" else getattr(draw, shape)(center, width)
        truth = truth + 10 ** rng.uniform(-1.5, 0) * part
    noise = draw.rolled_off(rng.uniform(0.43, 0.49)) if rng.random() < 0.25 else draw.white()
    if rng.random() < 0.5:
        noise = noise + draw.drift(10 ** rng.uniform(-4, -2), rng.uniform(0.8, 2.5)) + rng.choice([0, 2])
    return truth, truth + noise * np.sqrt(power(truth) / power(noise)) * 10 ** (-rng.uniform(-10, 60) / 20)
