"""Recover a resonance from 1/f noise in a flowgraph with no window, and compare the error with the prediction."""

import numpy as np
from gnuradio import blocks, gr, wiener

SAMP_RATE, SAMPLES = 512, 200_000

signal = wiener.Lorentzian(center=10, half_width=1, peak=0.9)
noise = wiener.PowerLaw(level=0.183, alpha=1.8) + wiener.White(level=0.01)

graph, measured, miss = gr.top_block(), blocks.add_ff(), blocks.sub_ff()
truth, errors = blocks.head(gr.sizeof_float, SAMPLES), blocks.vector_sink_f()
# Nothing throttles this graph, so the filter must wait for its solver: that is what replay does.
live = wiener.live_filter(samp_rate=SAMP_RATE, signal=signal, replay=True)

graph.connect(wiener.spectrum_source(spectrum=signal, samp_rate=SAMP_RATE, seed=1), truth, measured, live, miss, errors)
graph.connect(wiener.spectrum_source(spectrum=noise, samp_rate=SAMP_RATE, seed=2), (measured, 1))
graph.connect(truth, (miss, 1))
graph.run()

print(f"measured error  {np.mean(np.square(errors.data()[SAMPLES // 2 :])):.3f}")
print(f"predicted error {live.status()['predicted_error']:.3f}")
