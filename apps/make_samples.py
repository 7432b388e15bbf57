"""Write the three synthetic recordings that the manual's walkthroughs use, into the present folder.

Given a real RTL-SDR capture at 868 MHz and 2.4 MS/s, also write it as a distant receiver would have heard it.
"""

import sys
from typing import Any

import numpy as np
import scipy.signal
import soundfile

rng = np.random.default_rng(0)


def tone(hertz: float, times: Any) -> Any:
    return np.exp(2j * np.pi * hertz * times)


def radio(rate: int = 250_000, per_symbol: int = 8) -> None:
    """QPSK at +40 kHz, with a spur inside it and one beside it, a DC spike and noise."""
    times = np.arange(2 * rate) / rate
    symbols = 1j ** rng.integers(4, size=len(times) // per_symbol)
    channel = scipy.signal.resample_poly(symbols, per_symbol, 1) * tone(40e3, times)
    noise = 0.3 * rng.standard_normal(2 * len(times)).view(complex)
    received = channel + 0.8 * tone(47e3, times) + tone(-60e3, times) + 0.5 + noise
    (0.1 * received).astype(np.complex64).tofile("radio_250k.cf32")


def instrument(rate: int = 1000) -> None:
    """A resonance at 12 Hz, under mains hum, a random walk and noise."""
    times = np.arange(60 * rate) / rate
    ringing = scipy.signal.lfilter(*scipy.signal.iirpeak(12, 6, rate), 12 * rng.standard_normal(len(times)))
    hum = (3 * tone(50, times) + tone(150, times)).real
    drift = np.cumsum(0.03 * rng.standard_normal(len(times))) + 0.4 * times
    volts = 1e-3 * (ringing + hum + drift + 0.3 * rng.standard_normal(len(times)))
    table = np.column_stack([times, volts])
    np.savetxt("instrument.csv", table, fmt="%.6g", delimiter=",", header="time (s),sensor (V)", comments="")


def two_sensors(rate: int = 8000) -> None:
    """Faint chirps under a rumble that the second sensor hears too, through a coupling that swells and fades."""
    times = np.arange(20 * rate) / rate
    chirps = 0.3 * scipy.signal.chirp(times % 2, 100, 1, 1500) * np.sin(np.pi * times).clip(0)
    rumble = scipy.signal.lfilter([1], [1, -0.9], rng.standard_normal(len(times)))
    heard = scipy.signal.lfilter([0, 0, 0.9, 0.4, -0.3], [1, -0.4], rumble) * (1 + 0.2 * np.sin(times / 2))
    primary = chirps + heard + 0.02 * rng.standard_normal(len(times))
    soundfile.write("two_sensors.wav", 0.03 * np.column_stack([primary, rumble]), rate, "FLOAT")


def from_afar(capture: str) -> None:
    """Twenty times over, tuned to the packets, and in noise that is 10 dB below them."""
    iq = np.tile((np.fromfile(capture, np.uint8) - 127.5).view(complex), 20)
    iq *= np.exp(-1j * np.angle(np.vdot(iq[:-1], iq[1:])) * np.arange(len(iq))) / np.quantile(np.abs(iq), 0.95)
    pairs = iq.view(float) + np.sqrt(0.05) * rng.standard_normal(2 * len(iq))
    (80 * pairs + 128).clip(0, 255).astype(np.uint8).tofile("far_868M_2400k.cu8")
    print("wrote far_868M_2400k.cu8")


radio()
instrument()
two_sensors()
print("wrote radio_250k.cf32, instrument.csv and two_sensors.wav")
if sys.argv[1:]:
    from_afar(sys.argv[1])
