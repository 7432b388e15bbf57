"""Signals of several kinds under clicks, hum, a whistle or drift, through receivers that are not ideal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.signal

from .streams import Draw, power

DELAY = 64


def heartbeat(draw: Draw, period: float = 190) -> Any:
    """Spikes, each with a slow wave after it, at a pace that wanders."""
    phase = np.cumsum(1 + 0.03 * draw.resonance(0, 2e-4)) % period
    beats = 6 * np.exp(-(((phase - 40) / 3) ** 2)) + 1.5 * np.exp(-(((phase - 100) / 14) ** 2))
    return (beats - beats.mean()) / beats.std()


def clicks(draw: Draw, share: float, *, ringing: bool) -> Any:
    """Of unit power, on about that share of the samples."""
    hits = draw.white() * (draw.rng.random(draw.count) < share)
    sounds = scipy.signal.lfilter([1], [1, -0.5, 0.3] if ringing else [1], hits)
    return sounds / np.sqrt(power(sounds))


def hum(draw: Draw, samp_rate: float, mains: float, harmonics: int) -> Any:
    """Of unit power. Its frequency wanders, and its level with the load."""
    cycles = (mains + 0.02 * np.sin(draw.times / samp_rate / 5)) / samp_rate
    orders = [order for order in range(1, harmonics + 1) if order * mains < 0.45 * samp_rate]
    sound = sum(draw.tone(order * cycles) / np.sqrt(order) for order in orders)
    sound = sound * (1 + 0.2 * np.sin(draw.times / samp_rate / 3))
    return sound / np.sqrt(power(sound))


# For each: the rate, the type, the signal, a frequency inside it in cycles per sample, and the nuisances that it meets.
SIGNALS: dict[str, tuple[float, type, Callable[[Draw], Any], float, tuple[str, ...]]] = {
    "voice": (16_000, float, lambda d: d.voice(16_000), 0.07, ("impulses", "hum", "lines", "drift")),
    "heartbeat": (250, float, heartbeat, 0, ("impulses", "hum", "drift")),
    "sensor": (1000, float, lambda d: 5 + d.resonance(0, 0.003), 0.11, ("impulses", "hum", "lines")),
    "Morse": (8000, float, lambda d: 1.5 * d.tone(0.0905) * d.gate(700, 900), 0, ("impulses", "hum")),
    "QPSK": (1e6, complex, lambda d: d.qpsk(0.15, 0.1), 0.16, ("impulses", "lines", "drift")),
    "packets": (1e6, complex, lambda d: 2 * d.qpsk(-0.2, 0.1) * d.gate(3000, 9000), -0.19, ("impulses", "lines")),
    "AM": (48_000, complex, lambda d: 3 + Draw(d.count, seed=d.rng.integers(99)).voice(48_000), 0.03, ("lines",)),
}
PAIRS = [(name, nuisance) for name, (*_, nuisances) in SIGNALS.items() for nuisance in ("floor", *nuisances)]


@dataclass(frozen=True)
class Mixture:
    name: str
    truth: Any
    given: Any
    options: dict[str, Any]
    # The names of what was added.
    remove: list[str]

    def snr_db(self, output: Any, lag: int = DELAY) -> float:
        """Over the second half. A lost mean counts as error, but a mean is not counted as signal."""
        truth = self.truth[len(output) // 2 : len(output) - lag]
        return float(10 * np.log10(np.var(truth) / power(output[len(output) // 2 + lag :] - truth)))


def mixture(signal: str, nuisance: str, seed: int, count: int = 2**17) -> Mixture:
    rate, dtype, make, inside, _ = SIGNALS[signal]
    draw = Draw(count, dtype, seed=1000 * seed + PAIRS.index((signal, nuisance)))
    rng, truth = draw.rng, make(draw).astype(dtype)
    added = {
        "floor": lambda: 0,
        "impulses": lambda: clicks(draw, 10 ** rng.uniform(-3.5, -2.8), ringing=rng.random() < 0.5),
        "hum": lambda: hum(draw, rate, rng.choice([50, 60]), rng.choice([3, 30])),
        "lines": lambda: draw.tone(inside + rng.choice([0, 2e-3]) * draw.times / count),
        "drift": lambda: draw.flat(0, 1.5e-3) if rng.random() < 0.5 else draw.shaped(lambda f: 1 / (f * f + 1e-10)),
    }[nuisance]()
    given = truth + 10 ** rng.uniform(-1.1, -0.3) * draw.white() + 10 ** rng.uniform(-0.1, 0.5) * added
    receiver = rng.choice(["plain", "upsampling", "gain-changing"])
    if receiver == "upsampling":
        truth, given = (_upsampled(each) for each in (truth, given))
        given, rate = given + 1e-4 * Draw(2 * count, dtype, seed).resonance(0.4, 0.1), 2 * rate
    elif receiver == "gain-changing":
        gain = np.where((draw.times > 0.2 * count) & (draw.times < 0.33 * count), 0.3, 1)
        truth, given = gain * truth, gain * given
    options = {"samp_rate": rate, "dtype": dtype, "horizon": -DELAY, "replay": True}
    return Mixture(f"{signal}, {nuisance}, {receiver}", truth, given, options, sorted({"floor", nuisance}))


def _upsampled(samples: Any) -> Any:
    return scipy.signal.resample_poly(samples - samples.mean(), 2, 1, window=("kaiser", 10)) + samples.mean()
