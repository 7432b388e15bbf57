"""Live on a small, busy computer: many filters in one graph, the remedies on wide IQ, and overload."""

import resource
import statistics
import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr, wiener

from .accuracy import print_header, print_row, run_parts
from .nuisances import clicks
from .problems import seconds_through
from .streams import Draw, power

_SLOW_RATE = 1000
# The filters run for this long, and are scored from the sixth second on.
_SECONDS = 10
_SETTLED = 6 * _SLOW_RATE
_ROUNDS = 7


def _channel(seed: int) -> tuple[Any, Any]:
    draw = Draw(_SECONDS * _SLOW_RATE, seed=seed)
    signal = draw.resonance(draw.rng.uniform(0.02, 0.2), 0.004)
    return signal, signal + draw.drift(0.005, 2) + draw.white()


def _run_together(seeds: range) -> tuple[list[float], float, float, float]:
    """Each filter's SNR in dB, and three times: until all is out, in the processor, and of the longest last solve."""
    graph, channels, filters, sinks = gr.top_block(), [_channel(seed) for seed in seeds], [], []
    for _, measured in channels:
        filters.append(wiener.live_filter(samp_rate=_SLOW_RATE))
        sinks.append(blocks.vector_sink_f())
        clock = blocks.throttle(4, _SLOW_RATE)
        # As a sound card would deliver it, a tenth of a second at a time.
        clock.set_max_noutput_items(_SLOW_RATE // 10)
        graph.connect(blocks.vector_source_f(measured.tolist()), clock, filters[-1], sinks[-1])
    before = resource.getrusage(resource.RUSAGE_SELF)
    graph.start()
    began = time.perf_counter()
    while any(len(sink.data()) < _SECONDS * _SLOW_RATE for sink in sinks):
        time.sleep(0.05)
    seconds = time.perf_counter() - began
    graph.wait()
    after = resource.getrusage(resource.RUSAGE_SELF)
    snrs = [
        10 * np.log10(power(signal[_SETTLED:]) / power((sink.data() - signal)[_SETTLED:]))
        for (signal, _), sink in zip(channels, sinks, strict=True)
    ]
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return snrs, seconds, used, max(each.status()["solve_seconds"] for each in filters)


def many() -> None:
    print_header("Filters", "Clock, s", "Processor, s each", "Longest solve, s", "Worst of the first 4, dB from alone")
    runs_alone = [_run_together(range(seed, seed + 1)) for seed in range(4)]
    alone = [run[0][0] for run in runs_alone]
    for count in (1, 16, 64):
        snrs, seconds, used, solve = runs_alone[0] if count == 1 else _run_together(range(count))
        loss = min(together - apart for together, apart in zip(snrs, alone, strict=False))
        print_row(str(count), f"{seconds:.1f}", f"{used / count:.2f}", f"{solve:.3f}", f"{loss:+.2f}")


def _iq(count: int) -> Any:
    draw = Draw(count, complex)
    nuisances = draw.tone(0.31) + clicks(draw, 1e-4, ringing=False)
    return (draw.qpsk(0.05, 0.125) + 0.3 * draw.white() + nuisances).astype("c8")


def remedies() -> None:
    print_header("IQ at 2.4 MS/s", "Seconds", "`fft_filter`, s", "Ratio")
    samples, stock = np.tile(_iq(2**22), 4), partial(filter.fft_filter_ccc, 1, [1 / 256] * 256)
    for block in (wiener.noise_blanker, wiener.auto_notch):
        rounds = []
        for _ in range(_ROUNDS):
            ours, theirs = seconds_through(block(2.4e6, complex), samples), seconds_through(stock(), samples)
            rounds.append((ours, theirs, ours / theirs))
        print_row(f"`{block.__name__}`", *(f"{statistics.median(each):.2f}" for each in zip(*rounds, strict=True)))


def _under_load(block: Any, busy: int, rate: float, seconds: float) -> tuple[float, bool]:
    """The fraction of the samples that got through in time, and whether the block warned."""
    graph, sink, has_warned = gr.top_block(), blocks.null_sink(8), False
    graph.connect(blocks.vector_source_c(_iq(2**21), True), blocks.throttle(8, rate), block, sink)
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(busy)]
    try:
        graph.start()
        began = time.perf_counter()
        while (elapsed := time.perf_counter() - began) < seconds:
            has_warned |= hasattr(block, "status") and any("too fast" in each for each in block.status()["warnings"])
            time.sleep(0.5)
        return sink.nitems_read(0) / (rate * elapsed), has_warned
    finally:
        for each in others:
            each.kill()
            each.wait()
        graph.stop()
        graph.wait()


def overload(rate: float = 2e6, seconds: float = 8) -> None:
    print_header("Busy processes", "Through in time", "Warns of overload", "Through an in-tree `copy`")
    for busy in (8, 24):
        block = wiener.live_filter(samp_rate=rate, dtype=complex, remove="impulses,lines", horizon=-32)
        (ours, has_warned), (theirs, _) = (_under_load(each, busy, rate, seconds) for each in (block, blocks.copy(8)))
        print_row(str(busy), f"{ours:.0%}", "yes" if has_warned else "no", f"{theirs:.0%}")


if __name__ == "__main__":
    run_parts(__doc__, many, remedies, overload)
