"""Hold the temperature at the far end of a rod steady against 1/f^1.5 drift.

The rod conducts by diffusion, so its response is not rational. GNU Radio allows no loops in a stream, so the loop
here is plain Python.
"""

from typing import Any

import numpy as np
from gnuradio import blocks, gr, wiener

SAMP_RATE, STEPS = 10, 30_000
DIFFUSION_SECONDS, DELAY_SECONDS = 2.0, 0.2


def rod(freqs: Any) -> Any:
    s = 2j * np.pi * freqs
    return np.exp(-np.sqrt(s * DIFFUSION_SECONDS) - s * DELAY_SECONDS)


drift = wiener.PowerLaw(level=1e-3, alpha=1.5)
controller = wiener.design_controller(plant=rod, disturbance=drift, samp_rate=SAMP_RATE, effort=0.1, ntaps=2048)

graph, sink = gr.top_block(), blocks.vector_sink_f()
graph.connect(wiener.spectrum_source(spectrum=drift, samp_rate=SAMP_RATE, seed=1), blocks.head(4, STEPS), sink)
graph.run()
disturbance = np.array(sink.data())

# The real rod is 5% stronger than its model.
plant = 1.05 * controller.plant_model
# Newest first, so that the past of each step is a slice that lines up with the taps.
drives, unexplained, outputs = np.zeros((3, STEPS))
for step, now in enumerate(range(STEPS - 1, -1, -1)):
    outputs[step] = disturbance[step] + plant[: step + 1] @ drives[now:]
    unexplained[now] = outputs[step] - controller.plant_model[: step + 1] @ drives[now:]
    recent = unexplained[now : now + len(controller.taps)]
    drives[now] = -controller.taps[: len(recent)] @ recent

print(f"variance without control {np.mean(disturbance**2):.4f}")
print(f"variance with control    {np.mean(outputs**2):.4f}")
print(f"predicted                {controller.variance:.4f}")
print(f"stable for plant errors up to {controller.stability_margin:.0%}")
