"""The whole job with its defaults: the paper's example at high rates, a file through the command, and a fast radio."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import blocks, filter, gr, wiener

from .accuracy import print_header, print_row, run_parts
from .problems import PAPER, convolve, synthesise
from .streams import Draw, snr_db

_BASE_RATE = 4000
_STOCK = """
import sys
from gnuradio import blocks, filter, gr
graph = gr.top_block()
fixed = filter.fft_filter_ccc(1, [1 / 256] * 256)
graph.connect(blocks.file_source(8, sys.argv[1]), fixed, blocks.file_sink(8, sys.argv[2]))
graph.run()
"""


def paper_at(samp_rate: int, seconds: float, seed: int = 0) -> tuple[Any, Any, float]:
    """The signal, the measurement, and the SNR in dB that exact spectra reach on the same samples at 4 kS/s."""
    rng, count, ratio = np.random.default_rng(seed), int(seconds * _BASE_RATE), samp_rate // _BASE_RATE
    slow = [synthesise(each, _BASE_RATE, count, rng) for each in (PAPER.signal, PAPER.noise.terms[0])]
    signal, drift = (scipy.signal.resample_poly(each.astype("f4"), ratio, 1) for each in slow)
    floor = rng.standard_normal(len(signal), np.float32) * np.float32(np.sqrt(PAPER.noise.terms[1].level * samp_rate))
    taps = wiener.design(s_xy=PAPER.signal, s_yy=PAPER.signal + PAPER.noise, samp_rate=_BASE_RATE).taps
    averaged = np.roll(floor, ratio // 2).reshape(count, ratio).mean(axis=1)
    return signal, signal + drift + floor, snr_db(convolve(slow[0] + slow[1] + averaged, taps), slow[0])


def through_files(block: Any, samples: Any, throttle: float | None = None) -> tuple[Any, float]:
    """The output, and the seconds that the graph took."""
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(f"{folder}/in")
        graph, sink = gr.top_block(), blocks.file_sink(samples.itemsize, f"{folder}/out")
        pace = [blocks.throttle(samples.itemsize, throttle)] if throttle else []
        graph.connect(blocks.file_source(samples.itemsize, f"{folder}/in"), *pace, block, sink)
        began = time.perf_counter()
        graph.run()
        seconds = time.perf_counter() - began
        sink.close()
        return np.fromfile(f"{folder}/out", samples.dtype), seconds


def paper() -> None:
    print_header("Rate, S/s", "Seconds", "Known", "Mode", "SNR, dB", "Optimum, dB", "MS/s", "Stock `fft_filter`, MS/s")
    for rate, seconds, runs in (
        (48_000, 120, ["signal", "nothing"]),
        (500_000, 60, ["signal"]),
        (2_000_000, 30, ["live"]),
    ):
        signal, measured, best = paper_at(rate, seconds)
        for run in runs:
            is_live, known = run == "live", "nothing" if run == "nothing" else "signal"
            block = wiener.live_filter(
                samp_rate=rate, signal=PAPER.signal if known == "signal" else None, replay=not is_live
            )
            output, taken = through_files(block, measured, rate if is_live else None)
            stock = through_files(filter.fft_filter_fff(1, [1 / 256] * 256), measured)[1]
            figures = snr_db(output, signal), best, len(signal) / taken / 1e6, len(signal) / stock / 1e6
            print_row(
                str(rate), str(seconds), known, "live" if is_live else "replay", *(f"{each:.2f}" for each in figures)
            )


def _qpsk(count: int, seed: int) -> tuple[Any, Any]:
    draw = Draw(count, complex, seed)
    signal = draw.qpsk(0.05, 0.125)
    return signal.astype("c8"), (signal + 0.3 * draw.white()).astype("c8")


def _process(*command: Any) -> tuple[float, float]:
    """Its seconds and its largest resident megabytes. The output, which is the last argument, is then removed."""
    began, child = time.perf_counter(), subprocess.Popen([sys.executable, *map(str, command)])
    # The kernel's own figure for a child would count this process too, which it was forked from.
    kilobytes = 0
    while child.poll() is None:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{child.pid}/status").read_text())
        kilobytes = int(found[1]) if found else kilobytes
        time.sleep(0.02)
    seconds = time.perf_counter() - began
    assert child.returncode == 0
    os.unlink(command[-1])
    return seconds, kilobytes / 1024


def command(sizes: tuple[int, ...] = (16, 160)) -> None:
    """Sizes are in pieces of 2^22 samples."""
    print_header("Samples", "`gr-wiener filter`, s", "Stock flowgraph, s", "Ratio", "Our memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        given, result, rng = Path(folder, "in.cf32"), Path(folder, "out.cf32"), np.random.default_rng(0)
        pieces = [_qpsk(2**22, seed)[1] for seed in range(4)]
        for size in sizes:
            with given.open("wb") as file:
                for piece in range(size):
                    (pieces[piece % 4] * np.complex64(np.exp(2j * np.pi * rng.random()))).tofile(file)
            rounds = []
            for _ in range(11 if size == sizes[0] else 1):
                ours, memory = _process("-m", "gnuradio.wiener", "filter", "--rate", 2.4e6, "--quiet", given, result)
                stock = _process("-c", _STOCK, given, result)[0]
                rounds.append((ours, stock, ours / stock, memory))
            print_row(f"{size} × 2^22", *(f"{statistics.median(each):.3g}" for each in zip(*rounds, strict=True)))


def radio(rate: float = 20e6) -> None:
    print_header("QPSK at 20 MS/s", "SNR, dB", "MS/s")
    signal, measured = (np.concatenate(each) for each in zip(*(_qpsk(2**22, seed) for seed in range(16)), strict=True))
    for is_live in (True, False):
        block = wiener.live_filter(samp_rate=rate, dtype=complex, replay=not is_live)
        output, seconds = through_files(block, measured, rate if is_live else None)
        print_row(
            "live" if is_live else "replay", f"{snr_db(output, signal):.2f}", f"{len(signal) / seconds / 1e6:.1f}"
        )


if __name__ == "__main__":
    run_parts(__doc__, paper, command, radio)
