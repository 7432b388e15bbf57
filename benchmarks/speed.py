"""Throughput against GNU Radio's own filters and scipy.

Ours and the peer run in turn, on the same noise and buffers, and each row is the median of the rounds' ratios.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.signal
from gnuradio import blocks, filter, gr, wiener
from gnuradio.wiener.estimation.estimator import Estimator
from gnuradio.wiener.jobs.known_signal import KnownSignal
from gnuradio.wiener.jobs.warm_solver import WarmSolver
from gnuradio.wiener.solver.search import Choices

LARGE = 2**18
SIGNAL = wiener.Lorentzian(center=1e5, half_width=1e4, peak=1e-5)


def noise(count: int, dtype: type) -> Any:
    values = np.random.default_rng(0).standard_normal(2 * count, dtype=np.float32)
    return values.view(np.complex64) if dtype is complex else values[:count]


def throughput(make: Callable[[], Any], dtype: type, buffer: int | None, count: int, samples: Any = None) -> float:
    """Million samples a second through source, head, the block and a null sink."""
    size = 8 if dtype is complex else 4
    samples = noise(LARGE, dtype) if samples is None else samples
    source = (blocks.vector_source_c if dtype is complex else blocks.vector_source_f)(samples, True)
    graph, head, block = gr.top_block(), blocks.head(size, count), make()
    chain = [source, head, block]
    has_output = block.output_signature().max_streams() != 0
    for each in chain[: 2 + has_output] if buffer else []:
        each.set_min_output_buffer(0, buffer)
    graph.connect(*chain, *([blocks.null_sink(size)] if has_output else []))
    began = time.perf_counter()
    graph.run()
    return count / (time.perf_counter() - began) / 1e6


def row(label: str, ours: Callable[[], float], peer: Callable[[], float], rounds: int, unit: str = "MS/s") -> None:
    pairs = [(ours(), peer()) for _ in range(rounds)]
    mine, theirs = (statistics.median(column) for column in zip(*pairs, strict=True))
    ratio = statistics.median(a / b for a, b in pairs)
    print(f"| {label} | {mine:.0f} {unit} | {theirs:.0f} {unit} | {ratio:.2f} |", flush=True)


def stock_throughput(taps: Any, dtype: type, buffer: int | None, count: int) -> float:
    """The faster of the two stock filters. The direct form is slow enough to need a shorter run."""
    suffix = "ccc" if dtype is complex else "fff"
    runs = {"fft": count, "fir": count * 8 // len(taps)}
    return max(
        throughput(partial(getattr(filter, f"{kind}_filter_{suffix}"), 1, taps.tolist()), dtype, buffer, samples)
        for kind, samples in runs.items()
    )


def fir_rows(rounds: int) -> None:
    for buffer in (LARGE, None):
        count = 2**26 if buffer else 2**24
        for dtype in (float, complex):
            for ntaps in (64, 256, 1024, 4096):
                taps = noise(ntaps, dtype)
                label = f"`hot_swap_fir`, {dtype.__name__}, {ntaps} taps, {'2^18' if buffer else 'default'} buffers"
                ours = partial(throughput, partial(wiener.hot_swap_fir, taps=taps, dtype=dtype), dtype, buffer, count)
                row(label, ours, partial(stock_throughput, taps, dtype, buffer, count), rounds)


def coloured(dtype: type) -> Any:
    graph, sink = gr.top_block(), blocks.vector_sink_c() if dtype is complex else blocks.vector_sink_f()
    spectrum = SIGNAL + wiener.PowerLaw(level=1e-2, alpha=1) + wiener.White(level=1e-7)
    source = wiener.spectrum_source(spectrum=spectrum, samp_rate=2e6, dtype=dtype, seed=0)
    graph.connect(source, blocks.head(8 if dtype is complex else 4, 2**21), sink)
    graph.run()
    return np.array(sink.data())


def live_rows(rounds: int) -> None:
    for dtype in (float, complex):
        samples, count = coloured(dtype), 2**27
        live = partial(wiener.live_filter, samp_rate=2e6, signal=SIGNAL, ntaps=256, dtype=dtype)
        stock = partial(
            filter.fft_filter_ccc if dtype is complex else filter.fft_filter_fff, 1, noise(256, dtype).tolist()
        )
        ours, peer = (partial(throughput, make, dtype, None, count, samples) for make in (live, stock))
        row(f"`live_filter`, {dtype.__name__}, 256 taps, default buffers", ours, peer, rounds)


def calls_per_second(function: Callable[[], Any], calls: int) -> float:
    began = time.perf_counter()
    for _ in range(calls):
        function()
    return calls / (time.perf_counter() - began)


def welch_rows(rounds: int) -> None:
    for dtype in (float, complex):
        samples = noise(2**22, dtype)
        for length in (1024, 4096):
            make = partial(wiener.psd_estimator, samp_rate=2e6, dtype=dtype, segment_length=length, stages=1)
            welch = partial(scipy.signal.welch, samples, nperseg=length, detrend=False, return_onesided=dtype is float)
            row(
                f"`psd_estimator`, {dtype.__name__}, segments of {length}",
                partial(throughput, make, dtype, LARGE, 2**26),
                lambda: calls_per_second(welch, 2) * len(samples) / 1e6,  # noqa: B023
                rounds,
            )


def solve_rows(rounds: int) -> None:
    estimator = Estimator(samp_rate=2e6, is_complex=False, segment_length=4096, stages=5)
    estimator.push([coloured(float)])
    measurement = estimator.measure()
    assert measurement is not None
    lags = 1 / (1 + np.arange(4096.0))

    def warm_solves() -> float:
        learner = WarmSolver(KnownSignal(SIGNAL), Choices(ntaps=4096), 0)
        learner.learn(measurement)
        return calls_per_second(partial(learner.learn, measurement), 12)

    levinson = partial(scipy.linalg.solve_toeplitz, lags, lags[::-1])
    row(
        "warm re-solve, measured spectrum to 4096 taps",
        warm_solves,
        partial(calls_per_second, levinson, 4),
        rounds,
        "/s",
    )


def main() -> None:
    parts = {"fir": fir_rows, "live": live_rows, "welch": welch_rows, "solve": solve_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--rounds", type=int, default=15)
    args = parser.parse_args()
    gr.logging().set_default_level(gr.log_levels.err)
    print("| Case | Ours | Peer | Ratio |\n|---|---|---|---|")
    for name in args.only or parts:
        parts[name](args.rounds)


if __name__ == "__main__":
    main()
