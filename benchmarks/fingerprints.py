"""A digest of the replay output on each of many streams. Run it before and after a change that should alter nothing.

The digests depend on the processor and the libraries, so compare only runs from one machine.
"""

import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr, wiener

from .nuisances import PAIRS, mixture
from .problems import PAPER, convolve
from .streams import Draw

COUNT = 2**16
Outputs = Iterator[tuple[str, Any]]


def filters() -> Outputs:
    for signal, nuisance in PAIRS:
        case = mixture(signal, nuisance, seed=7, count=COUNT)
        for remove in (None, case.remove):
            block = wiener.live_filter(**case.options, remove=remove)
            yield f"{case.name}, remove={remove}", wiener.process(block, case.given)
    for options in ({"signal": PAPER.signal}, {"noise": PAPER.noise}, {"band": (5, 20)}, {"max_reduction": 6}):
        block = wiener.live_filter(samp_rate=PAPER.samp_rate, replay=True, **options)
        yield f"the paper's example, {next(iter(options))}", wiener.process(block, PAPER.simulate(COUNT)[0])


def forecasts() -> Outputs:
    for dtype in (float, complex):
        draw = Draw(COUNT // 4, dtype)
        stream = draw.tone(0.05 + 1e-6 * draw.times) + 0.1 * draw.white() + 30 * (draw.times == 9000)
        for track in (True, False):
            block = wiener.forecaster(samp_rate=100, horizon=3, track=track, spread=True, dtype=dtype, replay=True)
            yield f"forecast, {dtype.__name__}, track={track}", np.array(wiener.process(block, stream))


def cancellations() -> Outputs:
    for dtype in (float, complex):
        draw = Draw(COUNT, dtype)
        for name, witness in (("white", draw.white()), ("drifting", draw.white().cumsum())):
            primary = convolve(witness, [0, 1, -0.5, 0.2]) * (1 + 0.1 * np.sin(draw.times / 5000)) + 0.1 * draw.white()
            block = wiener.canceller(samp_rate=1000, delay=4, dtype=dtype, replay=True)
            yield f"cancel, {dtype.__name__}, {name} witness", wiener.process(block, primary, witness)


def commands() -> Outputs:
    draw = Draw(COUNT)
    witness = draw.white()
    jobs = {
        "filter": (mixture("sensor", "hum", 7, COUNT).given, "--rate 1000 --remove floor,hum,impulses"),
        "filter ": (mixture("voice", "lines", 7, COUNT).given, "--rate 16000 --remove floor,lines"),
        "cancel": (np.column_stack([np.roll(witness, -9) + 0.1 * draw.white(), witness]), "--rate 1000"),
    }
    with tempfile.TemporaryDirectory() as folder:
        for job, (samples, options) in jobs.items():
            np.save(Path(folder, "in.npy"), samples)
            arguments = f"{job} in.npy out.npy --offline --quiet {options}".split()
            subprocess.run([sys.executable, "-m", "gnuradio.wiener", *arguments], cwd=folder, check=True)
            yield " ".join(arguments), np.load(Path(folder, "out.npy"))


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.off)
    for group in (filters, forecasts, cancellations, commands):
        for name, output in group():
            print(hashlib.sha256(output.tobytes()).hexdigest()[:12], name, flush=True)


if __name__ == "__main__":
    main()
