"""How long a sample takes through a live filter, and the longest gap in its output, while it solves."""

import time
from typing import Any

import numpy as np
from gnuradio import blocks, gr, wiener
from gnuradio.wiener.blocks.chain import parts_of
from gnuradio.wiener.runtime.base import Block

from .problems import synthesise

SECONDS = 20


class Radio(Block):
    """Delivers a packet each time the clock says that one is full."""

    def __init__(self, samples: Any, rate: float, packet: int) -> None:
        super().__init__("radio", outputs=1)
        self._samples, self._rate, self._packet = samples, rate, packet
        self.due: list[float] = []

    def work(self, inputs: Any, outputs: Any) -> int:
        first = len(self.due) * self._packet
        if first + self._packet > len(self._samples):
            return -1
        if len(outputs[0]) < self._packet:
            return 0
        self.due.append(self.due[-1] + self._packet / self._rate if self.due else time.perf_counter())
        time.sleep(max(self.due[-1] - time.perf_counter(), 0))
        outputs[0][: self._packet] = self._samples[first : first + self._packet]
        return self._packet


class Stopwatch(Block):
    def __init__(self) -> None:
        super().__init__("stopwatch", inputs=1)
        # Flat, since a tuple for each arrival would in time set off a full garbage collection.
        self.arrivals: list[float] = []

    def work(self, inputs: Any, outputs: Any) -> int:
        self.arrivals += self.nitems_read(0) + len(inputs[0]), time.perf_counter()
        return len(inputs[0])


def row(label: str, block: Any, rate: float, packet: int, spectrum: Any) -> None:
    radio = Radio(synthesise(spectrum, rate, int(SECONDS * rate), np.random.default_rng(0)), rate, packet)
    graph, stopwatch = gr.top_block(), Stopwatch()
    graph.connect(radio, block, stopwatch)
    graph.start()
    solves = []
    # The public status would also work out a report, which takes longer than a solve.
    for _ in range(20 * SECONDS if isinstance(block, gr.hier_block2) else 0):
        time.sleep(0.05)
        solves.append(parts_of(block).log.solve_seconds)
    graph.wait()
    counts, times = np.reshape(stopwatch.arrivals, (-1, 2)).T
    delays = 1e3 * (times[np.searchsorted(counts, packet * np.arange(1, len(radio.due) + 1))] - radio.due)
    solve = f"{1e3 * max(solves):.0f}" if solves else ""
    figures = " | ".join(f"{value:.1f}" for value in (*np.percentile(delays, [50, 99]), 1e3 * np.diff(times).max()))
    print(f"| {rate:g} | {1e3 * packet / rate:.1f} | {label} | {solve} | {figures} |", flush=True)


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.err)
    print("| Rate, S/s | Packet | Block | Longest solve | Median latency | 99th percentile | Longest gap |")
    print("|---|---|---|---|---|---|---|")
    for rate, packet in ((512, 1), (48_000, 96)):
        signal = wiener.Lorentzian(center=rate / 50, half_width=rate / 500, peak=1)
        spectrum = signal + wiener.PowerLaw(level=rate / 500, alpha=1) + wiener.White(level=0.01)
        row("stock `copy`", blocks.copy(gr.sizeof_float), rate, packet, spectrum)
        row("`live_filter`", wiener.live_filter(samp_rate=rate, signal=signal), rate, packet, spectrum)
        slow = wiener.live_filter(samp_rate=rate, order=8192, ntaps=4096)
        row("no model, order 8192", slow, rate, packet, spectrum)


if __name__ == "__main__":
    main()
