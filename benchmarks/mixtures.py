"""The live filter on mixtures of nuisances, with no word and told what to remove; and the speed of its stages."""

import argparse
import time

import numpy as np
from gnuradio import filter as stock
from gnuradio import gr, wiener
from gnuradio.wiener.stages.front import front_stages
from gnuradio.wiener.stages.removal import Removal
from gnuradio.wiener.stages.settings import Settings

from .accuracy import print_header, print_row
from .nuisances import PAIRS, clicks, mixture
from .problems import seconds_through
from .streams import Draw

# The tests use lower ones.
SEEDS = (101, 102, 103)


def accuracy() -> None:
    print_header("Nuisance", "Streams", "Input", "Defaults", "`remove`", "Least gain with defaults")
    rows: dict[str, list[list[float]]] = {}
    for signal, nuisance in PAIRS:
        for seed in SEEDS:
            case = mixture(signal, nuisance, seed)
            blocks = (wiener.live_filter(**case.options, remove=remove) for remove in (None, case.remove))
            scores = [case.snr_db(wiener.process(block, case.given)) for block in blocks]
            rows.setdefault(nuisance, []).append([case.snr_db(case.given, 0), *scores])
    for nuisance, cases in rows.items():
        least = min(default - given for given, default, _ in cases)
        print_row(nuisance, str(len(cases)), *(f"{each:.1f}" for each in (*np.mean(cases, axis=0), least)))


def speed() -> None:
    """By processor time, so as if on one core."""
    draw, chunk = Draw(2**23, complex), 2**16
    samples = draw.qpsk(0.1, 0.1) + 0.1 * draw.white() + 2 * draw.tone(0.11) + clicks(draw, 1e-4, ringing=True)
    samples = samples.astype(np.complex64)
    stages, out = front_stages(1e7, np.complex64, 16), np.empty(chunk, np.complex64)
    stages.configure(Settings(removal=Removal.removing("impulses,lines")))
    began = time.process_time()
    for first in range(0, len(samples), chunk):
        stages.process([samples[first : first + chunk]], [out])
    seconds = [time.process_time() - began]
    assert len(stages.report().tones) == 1
    whole = wiener.live_filter(samp_rate=1e7, dtype=complex, remove="impulses,lines", horizon=-32, replay=True)
    for block in (whole, stock.fft_filter_ccc(1, [1 / 256] * 256)):
        seconds.append(seconds_through(block, samples, clock=time.process_time))
    print_header("MS/s, complex", "The two stages", "The whole block, in replay", "Stock `fft_filter`")
    print_row("Clicks and one tone", *(f"{len(samples) / each / 1e6:.1f}" for each in seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "speed"])
    only = parser.parse_args().only
    gr.logging().set_default_level(gr.log_levels.err)
    for part in (accuracy, speed):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
