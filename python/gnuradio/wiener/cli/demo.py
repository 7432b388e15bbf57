"""gr-wiener demo: the paper's example, live, beside its limits."""

import argparse
import math

import numpy as np
from gnuradio import blocks, gr

from .. import _checks
from ..blocks.live_filter import live_filter
from ..blocks.spectrum_source import spectrum_source
from ..models.spectra import Lorentzian, PowerLaw, White
from ..solver.design import design
from . import plots
from .runner import silence_log
from .trace import Trace

SAMP_RATE = 512
SIGNAL = Lorentzian(center=10, half_width=1, peak=0.9)
# The paper's 5/ω^1.8, in Hz.
NOISE = PowerLaw(level=5 / (2 * math.pi) ** 1.8, alpha=1.8) + White(level=0.01)
_SECONDS = 1600


def run(args: argparse.Namespace) -> None:
    plots.check_target(args.report)
    seed = _checks.integer("--seed", args.seed, 0, 2**32)
    silence_log()
    count = _SECONDS * SAMP_RATE
    graph = gr.top_block()
    adder = blocks.add_ff()
    signal, noise = (blocks.head(gr.sizeof_float, count) for _ in range(2))
    for port, (spectrum, head) in enumerate(((SIGNAL, signal), (NOISE, noise))):
        graph.connect(
            spectrum_source(spectrum=spectrum, samp_rate=SAMP_RATE, seed=2 * seed + port), head, (adder, port)
        )
    wiener = live_filter(samp_rate=SAMP_RATE, signal=SIGNAL, ntaps=256, replay=True, segment_length=4096)
    graph.connect(adder, wiener)
    sinks = [blocks.vector_sink_f() for _ in range(3)]
    for block, sink in zip((signal, adder, wiener), sinks, strict=True):
        graph.connect(block, sink)
    graph.handle_sigint = False
    graph.run()

    truth, measured, estimate = [np.array(sink.data()) for sink in sinks]
    error = np.mean((estimate - truth)[count // 2 :] ** 2)
    limits = design(s_xy=SIGNAL, s_yy=SIGNAL + NOISE, samp_rate=SAMP_RATE).report
    print(f"A 10 Hz resonance in 1/f^1.8 noise, {_SECONDS} s at {SAMP_RATE} Hz.")
    print("Told only the signal's spectrum, the filter learns the noise. Mean squared error:")
    print(f"  no output at all    {np.mean(truth**2):.3f}")
    print(f"  live filter         {error:.3f}   (measured over the second half)")
    print(f"  causal limit        {limits['causal_error']:.3f}")
    print(f"  non-causal limit    {limits['noncausal_error']:.3f}   (needs the future)")
    trace = Trace(SAMP_RATE, is_complex=False, samples=count)
    trace.push(measured, estimate)
    plots.draw_run(args.report, "The paper's example, filtered live", trace, wiener.status(), truth)
    print(f"The plot is in {args.report}")
