"""Small jobs, many channels, tracking and the first run, each beside a yardstick from the same run."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from gnuradio import blocks, filter, gr, wiener

from .accuracy import print_header, print_row, run_parts
from .bursts import draw_case
from .problems import seconds_through
from .rates import through_files
from .streams import Draw, snr_db

# The baseline for a whole process: the imports that any GNU Radio script with SciPy needs.
_IMPORTS = "-c", "import scipy.signal; from gnuradio import gr, blocks"
_FILTER = "-m", "gnuradio.wiener", "filter", "--quiet"
_LIVE_SECONDS = 3.0


def _seconds(*command: Any, **environment: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *map(str, command)], check=True, env=os.environ | environment)
    return time.perf_counter() - began


def _in_turn(ours: Callable[[], float], yardstick: Callable[[], float], rounds: int) -> tuple[float, float]:
    """The medians of our seconds and of the ratio. The yardstick is short, so each round takes its mean over four."""

    def one_round() -> tuple[float, float]:
        before, seconds = yardstick() + yardstick(), ours()
        return seconds, 4 * seconds / (before + yardstick() + yardstick())

    seconds, ratios = zip(*(one_round() for _ in range(rounds)), strict=True)
    return statistics.median(seconds), statistics.median(ratios)


def _write_voice(path: Path) -> None:
    draw = Draw(160_000)
    soundfile.write(path, 0.05 * (draw.voice(16_000) + 0.3 * draw.white()), 16_000)


def commands() -> None:
    print_header("Whole process", "Seconds", "Times the imports")
    with tempfile.TemporaryDirectory() as name:
        folder, draw = Path(name), Draw(15_000)
        _write_voice(folder / "voice.wav")
        channels = [
            2 * draw.resonance(0.04, 0.01) + draw.drift(0.02, 2) + 4 * draw.tone(0.2) + draw.white() for _ in range(64)
        ]
        np.save(folder / "many.npy", channels)
        many = folder / "many.npy", folder / "out.npy", "--rate", 250, "--channel", "all", "--keep", "humps,floor"
        for label, job, rounds in (
            ("A voice of 10 s", (folder / "voice.wav", folder / "out.wav"), 5),
            ("64 channels of 60 s at 250 Hz", many, 3),
        ):
            seconds, ratio = _in_turn(partial(_seconds, *_FILTER, *job), partial(_seconds, *_IMPORTS), rounds)
            print_row(label, f"{seconds:.3g}", f"{ratio:.3g}")


def first_run() -> None:
    with tempfile.TemporaryDirectory() as name:
        _write_voice(Path(name, "voice.wav"))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        _seconds(*_FILTER, Path(name, "voice.wav"), Path(name, "out.wav"), NUMBA_CACHE_DIR=name)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    imports = statistics.mean(_seconds(*_IMPORTS) for _ in range(4))
    print(f"\nThe first run takes {seconds:.0f} s of processor time, or {seconds / imports:.0f} times the imports.")


def _longest_lag(block: Any, samples: Any, rate: float) -> float:
    """In seconds: how much a radio would have had to hold while the samples came by the clock."""
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        graph, clock, lag = gr.top_block(), blocks.throttle(samples.itemsize, rate), 0.0
        graph.connect(blocks.file_source(samples.itemsize, file.name, True), clock, block)
        graph.connect(block, blocks.null_sink(samples.itemsize))
        graph.start()
        began = time.perf_counter()
        while (seconds := time.perf_counter() - began) < _LIVE_SECONDS:
            lag = max(lag, seconds - clock.nitems_written(0) / rate)
            time.sleep(0.01)
        graph.stop()
        graph.wait()
    return lag


def packets() -> None:
    _, signal, measured = draw_case("QPSK packets", 2**22)
    signal, measured = np.tile(signal, 8), np.tile(measured.astype("c8"), 8)
    make = partial(wiener.live_filter, dtype=complex)
    print_header("Packets, replay", "SNR, dB", "MS/s", "Times the stock `fft_filter`'s time")
    seconds, ratio = _in_turn(
        lambda: seconds_through(make(samp_rate=2.4e6, replay=True), measured),
        lambda: seconds_through(filter.fft_filter_ccc(1, [1 / 256] * 256), measured),
        5,
    )
    figures = (
        snr_db(through_files(make(samp_rate=2.4e6, replay=True), measured)[0], signal),
        len(signal) / seconds / 1e6,
    )
    print_row("2.4 MS/s", *(f"{each:.1f}" for each in (*figures, ratio)))
    print_header("Packets, live", "SNR, dB", "Tracker", "Longest lag in each of three runs, ms")
    for rate in (5e6, 20e6):
        block = make(samp_rate=rate)
        snr = snr_db(through_files(block, measured, rate)[0], signal)
        lags = ", ".join(f"{1e3 * _longest_lag(make(samp_rate=rate), measured, rate):.0f}" for _ in range(3))
        print_row(f"{rate / 1e6:g} MS/s", f"{snr:.1f}", "on" if block.status()["tracking"] else "off", lags)


def forecasts() -> None:
    print_header("Forecasts, replay", "MS/s", "MS/s with `track=False`")
    steady, short = Draw(2**24), Draw(2**17)
    for label, samples in (
        ("A steady resonance", steady.resonance(0.03, 0.002)),
        ("A tone that glides", short.tone(0.05 + 0.2 * short.times / short.count) + 0.1 * short.white()),
    ):
        made = (wiener.forecaster(samp_rate=1e6, horizon=1, replay=True, track=each) for each in (True, False))
        print_row(label, *(f"{len(samples) / seconds_through(each, samples) / 1e6:.2g}" for each in made))


def unthrottled() -> None:
    print_header("A file with no throttle", "Gain, live", "Gain, replay")
    for rate, count in ((48_000, 2**17), (1e6, 2**21)):
        draw = Draw(count, complex)
        signal = draw.qpsk(0.05, 0.125)
        measured = (signal + draw.white()).astype("c8")
        outputs = [
            through_files(wiener.live_filter(samp_rate=rate, dtype=complex, replay=each), measured)[0]
            for each in (False, True)
        ]
        print_row(f"{count} samples at {rate:g} S/s", *(f"{snr_db(each, signal):.1f}" for each in outputs))


if __name__ == "__main__":
    run_parts(__doc__, commands, first_run, packets, forecasts, unthrottled)
