"""Test problems and yardsticks that owe nothing to the solver. The tests use them too."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.signal
from gnuradio import blocks, gr, wiener


def synthesise(spectrum: Any, samp_rate: float, count: int, rng: Any, dtype: type = float) -> Any:
    """Shape white noise in one large transform, of which half is kept so that the ends do not meet."""
    freqs = np.fft.fftfreq(2 * count, 1 / samp_rate)[1:]
    amplitude = np.append(0, np.sqrt(samp_rate * spectrum(freqs if dtype is complex else np.abs(freqs))))
    white = (
        rng.standard_normal(4 * count).view(complex) / np.sqrt(2)
        if dtype is complex
        else rng.standard_normal(2 * count)
    )
    samples = np.fft.ifft(np.fft.fft(white) * amplitude)[:count]
    return samples if dtype is complex else samples.real


def convolve(samples: Any, taps: Any) -> Any:
    return scipy.signal.oaconvolve(samples, taps)[: len(samples)]


def late_error(estimate: Any, truth: Any) -> float:
    """The mean squared error over the second half."""
    return float(np.mean(np.abs(estimate - truth)[len(truth) // 2 :] ** 2))


def run_block(block: Any, *inputs: Any, chunk: int = 10**7, tags: Any = ()) -> Any:
    """The output of `block` in a flowgraph that feeds it the arrays, at most `chunk` samples at a time."""
    kind = "c" if np.iscomplexobj(inputs[0]) else "f"
    graph, sink = gr.top_block(), getattr(blocks, f"vector_sink_{kind}")()
    for port, samples in enumerate(inputs):
        graph.connect(getattr(blocks, f"vector_source_{kind}")(np.asarray(samples).tolist(), tags=tags), (block, port))
    graph.connect(block, sink)
    graph.run(chunk)
    return np.array(sink.data())


def seconds_through(block: Any, samples: Any, clock: Callable[[], float] = time.perf_counter) -> float:
    """How long a flowgraph takes to bring the samples from a file through `block`."""
    kind = np.dtype("c8" if np.iscomplexobj(samples) else "f4")
    with tempfile.NamedTemporaryFile() as file:
        samples.astype(kind).tofile(file.name)
        graph = gr.top_block()
        graph.connect(blocks.file_source(kind.itemsize, file.name), block, blocks.null_sink(kind.itemsize))
        began = clock()
        graph.run()
        return clock() - began


@dataclass(frozen=True)
class Scenario:
    """A signal in independent noise. `zeros` is the number that the noise needs at DC."""

    signal: Any
    noise: Any
    samp_rate: float
    ntaps: int
    horizon: int = 0
    dtype: type = float
    zeros: int = 1

    @property
    def options(self) -> dict[str, Any]:
        return {"samp_rate": self.samp_rate, "ntaps": self.ntaps, "horizon": self.horizon, "dtype": self.dtype}

    def grid(self, size: int = 2**18) -> tuple[Any, Any, Any]:
        """Midpoint angles around the circle, and the two spectra there, per unit of angle/2π."""
        angles = 2 * np.pi * (np.fft.fftfreq(size, 1) + 0.5 / size)
        freqs = angles * self.samp_rate / (2 * np.pi)
        freqs = freqs if self.dtype is complex else np.abs(freqs)
        return angles, self.samp_rate * self.signal(freqs), self.samp_rate * self.noise(freqs)

    def error(self, taps: Any, size: int = 2**18) -> float:
        angles, signal, noise = self.grid(size)
        gain = np.fft.fft(taps * np.exp(-1j * np.pi * np.arange(len(taps)) / len(angles)), len(angles))
        return float(
            np.mean(signal * np.abs(gain - np.exp(1j * angles * self.horizon)) ** 2 + noise * np.abs(gain) ** 2)
        )

    def best_fir(self, size: int = 2**18) -> Any:
        """By scipy's Levinson recursion on the differenced stream."""
        angles, signal, noise = self.grid(size)
        difference, count = (1 - np.exp(-1j * angles)) ** self.zeros, self.ntaps - self.zeros

        def lags(density: Any) -> Any:
            return np.fft.ifft(density)[:count] * np.exp(1j * np.pi * np.arange(count) / len(angles))

        cross = lags(signal * np.exp(1j * angles * self.horizon) * difference.conj())
        taps = scipy.linalg.solve_toeplitz(lags((signal + noise) * np.abs(difference) ** 2), cross)
        taps = np.convolve(taps, np.atleast_1d(np.poly(np.ones(self.zeros))))
        return taps if self.dtype is complex else taps.real

    def simulate(self, count: int, seed: int = 0) -> tuple[Any, Any]:
        """The measurement, and the target: the signal `horizon` samples on."""
        rng = np.random.default_rng(seed)
        signal, noise = (
            synthesise(each, self.samp_rate, count + 256, rng, self.dtype) for each in (self.signal, self.noise)
        )
        return (signal + noise)[128:-128], signal[128 + self.horizon :][:count]

    def excess(self, output: Any, measured: Any, target: Any) -> float:
        """The error of `output` over that of the best FIR, on the second half of the same samples."""
        return late_error(output, target) / late_error(convolve(measured, self.best_fir()), target)


PAPER = Scenario(
    wiener.Lorentzian(center=10, half_width=1, peak=0.9),
    wiener.PowerLaw(level=5 / (2 * np.pi) ** 1.8, alpha=1.8) + wiener.White(level=0.01),
    samp_rate=512,
    ntaps=256,
)
