"""Long runs: no sample lost, memory flat and time linear."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, wiener

from .problems import PAPER, run_block

SAMPLES, SWAPS = 10**9, 12_000


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class SwapCounter(gr.sync_block):
    def __init__(self) -> None:
        super().__init__("swap counter", [np.float32], None)
        self.swaps = 0

    def work(self, inputs: Any, outputs: Any) -> int:
        self.swaps += len(self.get_tags_in_window(0, 0, len(inputs[0])))
        return len(inputs[0])


def follow(label: str, graph: Any, last: Any, between: Any = lambda position: None) -> None:
    """Run to the end, and report after a tenth of the samples and after all."""
    began, marks = time.perf_counter(), []
    graph.start()
    for goal in (SAMPLES // 10, SAMPLES):
        while (position := last.nitems_read(0)) < goal:
            between(position)
            time.sleep(0.002)
        marks.append(f"{time.perf_counter() - began:.1f} s, {resident_megabytes():.0f} MB")
    graph.wait()
    print(f"| {label} | {' | '.join(marks)} |", flush=True)


def swaps() -> None:
    """Every set of taps is a unit impulse and a tail too faint to matter, so the output must equal the input."""
    rng = np.random.default_rng(0)
    source = blocks.vector_source_f(rng.standard_normal(100_003).tolist(), True)
    graph, head, fir, miss = gr.top_block(), blocks.head(4, SAMPLES), wiener.hot_swap_fir(crossfade=64), blocks.sub_ff()
    magnitude, wrong, counted = blocks.abs_ff(), blocks.threshold_ff(1e-3, 1e-3), blocks.integrate_ff(10**4)
    totals, sink = blocks.vector_sink_f(), SwapCounter()
    for block in (source, head, fir):
        block.set_min_output_buffer(0, 2**18)
    graph.connect(source, head, fir, miss, magnitude, wrong, counted, totals)
    graph.connect(head, (miss, 1))
    graph.connect(fir, sink)
    waiting = sorted(rng.choice(SAMPLES, SWAPS, replace=False), reverse=True)

    def schedule(position: int) -> None:
        while waiting and waiting[-1] < position + 5e7:
            tail = 1e-9 * rng.standard_normal(int(10 ** rng.uniform(0, 3.7)))
            fir.set_taps(np.append(1, tail), at=int(waiting.pop()))

    schedule(0)
    follow("`hot_swap_fir`, swapping", graph, sink, schedule)
    tally = f"{sink.nitems_read(0)}, {sink.swaps}, {sum(totals.data()):.0f}"
    print(f"| its samples out, swaps made, and samples wrong | | {tally} |")


def live() -> None:
    graph, sink = gr.top_block(), blocks.null_sink(4)
    source = blocks.vector_source_f(PAPER.simulate(2**22)[0].tolist(), True)
    block = wiener.live_filter(signal=PAPER.signal, **PAPER.options)
    graph.connect(source, blocks.head(4, SAMPLES), block, sink)
    follow("`live_filter`", graph, sink)


def files() -> None:
    marks = []
    # The command's own peak, which its parent's memory would otherwise hide.
    code = "import sys; from gnuradio.wiener.cli.main import main; assert not main(sys.argv[1:]); "
    code += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    for count in (25_000_000, 250_000_000):
        with tempfile.TemporaryDirectory() as folder:
            given, result = Path(folder, "in.f32"), Path(folder, "out.f32")
            # The paper's example, played fast.
            graph, file = gr.top_block(), blocks.file_sink(4, str(given))
            source = wiener.spectrum_source(spectrum=PAPER.signal + PAPER.noise, samp_rate=512, seed=0)
            graph.connect(source, blocks.head(4, count), file)
            graph.run()
            file.close()
            command = ["filter", str(given), str(result), "--rate", "1e6", "--quiet"]
            signal = "Lorentzian(center=19531, half_width=1953, peak=0.00046)"
            began = time.perf_counter()
            kilobytes = subprocess.check_output([sys.executable, "-c", code, *command, "--signal", signal])
            marks.append(f"{time.perf_counter() - began:.1f} s, {int(kilobytes) / 1e3:.0f} MB")
            assert result.stat().st_size == given.stat().st_size
    print(f"| `gr-wiener filter`, 100 MB and 1 GB | {' | '.join(marks)} |", flush=True)


def graphs() -> None:
    samples, began, marks = PAPER.simulate(600)[0], time.perf_counter(), []
    for count in range(1, 1001):
        run_block(wiener.live_filter(signal=PAPER.signal, **PAPER.options), samples)
        if count in (100, 1000):
            gc.collect()
            marks.append(f"{time.perf_counter() - began:.1f} s, {resident_megabytes():.0f} MB")
    print(f"| 100 and 1000 graphs built, run and dropped | {' | '.join(marks)} |", flush=True)


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.err)
    parts = {part.__name__: part for part in (swaps, live, files, graphs)}
    if sys.argv[1:]:
        parts[sys.argv[1]]()
        return
    print("| Run | After a tenth | At the end |\n|---|---|---|", flush=True)
    for name in parts:
        # A process each, so that one's memory does not count against the next.
        subprocess.run([sys.executable, "-m", "benchmarks.soak", name], check=True)


if __name__ == "__main__":
    main()
