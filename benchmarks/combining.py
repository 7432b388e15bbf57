"""The combiner's SNR beside input 0, the canceller and weights that know the truth; and its speed."""

import statistics
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import blocks, filter, gr, wiener

from .accuracy import print_header, print_row, run_parts
from .streams import Draw, snr_db

RATE = 48_000
# In cycles per sample: the station's channel, within which every level and score is taken.
CENTER = 0.15
WIDTH = 0.08
# Each antenna's own noise, against a station of unit power.
OWN_DB = -12
# In samples: a receiver follows the gain of a fading station over such spans.
GAIN_SPAN = 1024
SEEDS = range(710, 713)


def in_channel(samples: Any) -> Any:
    is_inside = np.abs(np.fft.fftfreq(samples.shape[-1], 1) - CENTER) < 0.6 * WIDTH
    return np.fft.ifft(np.fft.fft(samples) * is_inside)


@dataclass
class Antennas:
    """The station and a local noise each reach the antennas with their own gains, of antennas by 1 or by samples."""

    station: Any
    gains: Any
    noise: Any

    @property
    def streams(self) -> Any:
        return self.gains * self.station + self.noise

    def ideal(self) -> Any:
        """The MVDR output, from the true gains and the noise alone. The station has a gain of 1 in it."""
        weights = np.linalg.solve(np.cov(in_channel(self.noise)), self.gains)
        return (weights.conj() * self.streams).sum(axis=0) / (weights.conj() * self.gains).sum(axis=0)


def direction(draw: Draw, count: int) -> Any:
    gains = draw.rng.uniform(0.5, 1.5, count) * np.exp(2j * np.pi * draw.rng.random(count))
    return (gains / gains[0])[:, None]


def rayleigh(draw: Draw, count: int, doppler: float) -> Any:
    """Independent paths, each the sum of eight rays with up to that Doppler shift in Hz."""
    shifts = doppler / RATE * np.cos(2 * np.pi * draw.rng.random((count, 8, 1)))
    return np.exp(2j * np.pi * (shifts * draw.times + draw.rng.random((count, 8, 1)))).sum(axis=1) / np.sqrt(8)


def antennas(
    seed: int, count: int = 2, local_db: float = -99, doppler: float = 0, is_narrow: bool = False, seconds: float = 4
) -> Antennas:
    draw = Draw(int(seconds * RATE), complex, seed)
    local = draw.flat(CENTER, WIDTH / 2) if is_narrow else draw.white() / np.sqrt(1.2 * WIDTH)
    own = np.array([draw.white() for _ in range(count)]) / np.sqrt(1.2 * WIDTH)
    noise = 10 ** (local_db / 20) * direction(draw, count) * local + 10 ** (OWN_DB / 20) * own
    gains = rayleigh(draw, count, doppler) if doppler else direction(draw, count)
    return Antennas(draw.flat(CENTER, WIDTH), gains, noise)


def combined(streams: Any, noise_alone: Any = None) -> Any:
    block = wiener.combiner(samp_rate=RATE, inputs=len(streams), dtype=complex, replay=True)
    if noise_alone is None:
        return wiener.process(block, *streams)
    block.learn_noise(noise_alone.shape[1] / RATE)
    return wiener.process(block, *np.hstack([noise_alone, streams]))[noise_alone.shape[1] :]


def print_medians(name: str, rows: list[list[float]]) -> None:
    print_row(name, *(f"{each:.1f}" for each in np.median(rows, axis=0)))


def steady() -> None:
    print_header("Steady paths, SNR in dB", "Input 0", "Canceller", "Combiner", "Ideal MVDR")
    cases: dict[str, dict[str, Any]] = {
        "2 antennas, no local noise": {},
        "2 antennas, local noise at 0 dB": {"local_db": 0},
        "2 antennas, local noise at 15 dB": {"local_db": 15},
        "4 antennas, no local noise": {"count": 4},
        "4 antennas, local noise at 15 dB": {"count": 4, "local_db": 15},
        "8 antennas, local noise at 15 dB": {"count": 8, "local_db": 15},
        "2 antennas, narrow noise at 10 dB, `learn_noise`": {"local_db": 10, "is_narrow": True},
    }
    for name, options in cases.items():
        rows = []
        for seed in SEEDS:
            scene = antennas(seed, **options)
            streams = scene.streams
            noise_alone = antennas(seed, **options).noise[:, :RATE] if options.get("is_narrow") else None
            canceller = wiener.canceller(
                samp_rate=RATE, witnesses=len(streams) - 1, ntaps=32, dtype=complex, track=False, replay=True
            )
            outputs = streams[0], wiener.process(canceller, *streams), combined(streams, noise_alone), scene.ideal()
            rows.append([snr_db(in_channel(each), scene.station) for each in outputs])
        print_medians(name, rows)


def local_gains(output: Any, station: Any) -> tuple[Any, Any]:
    """The station's gain and its SNR in dB in each span, after the first second."""
    heard, sent = (
        each[RATE : RATE + (len(each) - RATE) // GAIN_SPAN * GAIN_SPAN].reshape(-1, GAIN_SPAN)
        for each in (in_channel(output), station)
    )
    gains = (heard * sent.conj()).sum(axis=1) / (np.abs(sent) ** 2).sum(axis=1)
    errors = np.mean(np.abs(heard - gains[:, None] * sent) ** 2, axis=1)
    return gains, 10 * np.log10(np.abs(gains) ** 2 / errors)


def fading() -> None:
    print_header("Rayleigh fading, SNR in dB that 95% of the time reaches", "Input 0", "Combiner", "Ideal MVDR")
    for count, doppler, local_db in ((2, 0.3, -99), (2, 1, -99), (2, 3, -99), (4, 1, -99), (4, 0.3, 10)):
        rows = []
        for seed in SEEDS:
            scene = antennas(seed, count, local_db, doppler, seconds=12)
            outputs = scene.streams[0], combined(scene.streams), scene.ideal()
            rows.append([np.quantile(local_gains(each, scene.station)[1], 0.05) for each in outputs])
        local = f", local noise at {local_db} dB" if local_db > OWN_DB else ""
        print_medians(f"{count} antennas, {doppler} Hz of Doppler{local}", rows)


def two_sensors(seed: int, corner: float, count: int = 2**17) -> tuple[Any, Any, Any, Any]:
    """Motion, a position sensor, a geophone with that corner in cycles per sample, and its impulse response."""
    draw = Draw(count, seed=seed)
    motion = draw.shaped(lambda f: (np.abs(f) + 3e-4) ** -2.0)
    geophone = scipy.signal.butter(2, 2 * corner, "high")
    heard = scipy.signal.lfilter(*geophone, motion) + 0.01 * draw.white()
    return motion, motion + 0.3 * draw.white(), heard, scipy.signal.lfilter(*geophone, np.eye(1, 4096)[0])


def complementary(position: Any, heard: Any, corner: float, crossover: float) -> Any:
    """The usual blend: a third-order high-pass of the geophone with its response undone, and the rest from input 0."""
    zeros, poles = scipy.signal.butter(2, 2 * corner, "high")
    high = scipy.signal.butter(3, 2 * crossover, "high")
    undone = np.convolve([1, -1], poles) * high[0][0] / zeros[0]
    return position - scipy.signal.lfilter(*high, position) + scipy.signal.lfilter(undone, high[1], heard)


def blending() -> None:
    print_header("Position sensor and geophone, SNR in dB", "Input 0", "Combiner", "Best complementary pair")
    for corner in (0.005, 0.02):
        rows = []
        for seed in SEEDS:
            motion, position, heard, response = two_sensors(seed, corner)
            block = wiener.combiner(samp_rate=200, responses=[[1], response], replay=True)
            pairs = (complementary(position, heard, corner, each) for each in np.geomspace(3e-4, 0.03, 15))
            ours = snr_db(wiener.process(block, position, heard), motion)
            rows.append([snr_db(position, motion), ours, max(snr_db(each, motion) for each in pairs)])
        print_medians(f"the geophone's corner at {200 * corner:g} Hz", rows)


def _live_cost(streams: Any, is_ours: bool, rate: float, seconds: float = 4) -> tuple[float, float]:
    """Throttled to `rate`: the million samples a second that come out, and the cores that the whole graph takes."""
    graph, sink = gr.top_block(), blocks.null_sink(8)
    block = wiener.combiner(samp_rate=rate, dtype=complex) if is_ours else blocks.add_cc()
    for port, samples in enumerate(streams):
        stock = [] if is_ours else [filter.fft_filter_ccc(1, np.ones(33).tolist())]
        graph.connect(blocks.vector_source_c(samples, True), blocks.throttle(8, rate), *stock, (block, port))
    graph.connect(block, sink)
    graph.start()
    time.sleep(seconds / 2)
    first, began, used = sink.nitems_read(0), time.perf_counter(), time.process_time()
    time.sleep(seconds)
    elapsed = time.perf_counter() - began
    figures = (sink.nitems_read(0) - first) / elapsed / 1e6, (time.process_time() - used) / elapsed
    assert not is_ours or block.status()["reduction_db"] > 10
    graph.stop()
    graph.wait()
    return figures


def speeds(rounds: int = 3) -> None:
    """The baseline is a stock 33-tap `fft_filter` on each input and an adder, which learn nothing."""
    print_header("Two IQ inputs, live", "MS/s out", "Cores", "Cores, fixed stock filters", "Ratio")
    streams = antennas(0, local_db=10, seconds=20).streams.astype("c8")
    for rate in (2.4e6, 1e7):
        rows = [(*_live_cost(streams, True, rate), _live_cost(streams, False, rate)[1]) for _ in range(rounds)]
        speed, ours, stock = (statistics.median(column) for column in zip(*rows, strict=True))
        print_row(f"{rate / 1e6:g} MS/s", *(f"{each:.2f}" for each in (speed, ours, stock, ours / stock)))


if __name__ == "__main__":
    run_parts(__doc__, steady, fading, blending, speeds)
