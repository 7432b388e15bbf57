"""Packets that rtl_433 decodes from a capture in added noise, without and with the filter: benchmarks.decoding CAPTURE.

The capture is a .cu8 file from the 868 MHz band, with its rate in its name.
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr, wiener
from gnuradio.wiener.files import formats
from gnuradio.wiener.files.recording import Recording

from .accuracy import print_header, print_row
from .streams import Draw

_REPEATS, _SEEDS = 6, range(100, 105)
# Of full scale. Whether rtl_433 decodes even a clean packet turns on its exact level, so no one level is fair.
_LEVELS = np.linspace(0.5, 0.9, 9)


def _packets(samples: Any, level: float, like: Recording) -> int:
    with tempfile.TemporaryDirectory() as folder:
        # rtl_433 takes the rate from the name, and chooses its demodulator by the band.
        path = f"{folder}/in_868M_{like.samp_rate / 1000:.0f}k.cu8"
        with formats.create_recording(path, "cu8", replace(like, notes=[])) as write:
            write(samples * level / np.quantile(np.abs(samples), 0.99))
        command = ["rtl_433", "-c", "0", "-r", path, "-F", "json"]
        return len(subprocess.run(command, capture_output=True, check=True).stdout.splitlines())


def _counts(clean: Any, decibels: float, like: Recording) -> list[int]:
    level, counts = np.quantile(np.abs(clean), 0.95) * 10 ** (-decibels / 20), [0, 0]
    for seed in _SEEDS:
        noisy = clean + level * Draw(len(clean), complex, seed).white()
        block = wiener.live_filter(samp_rate=like.samp_rate, dtype=complex, replay=True)
        for column, samples in enumerate((noisy, wiener.process(block, noisy))):
            counts[column] += sum(_packets(samples, each, like) for each in _LEVELS)
    return counts


def main(capture: Path) -> None:
    with formats.open_recording(str(capture)) as recording:
        clean = np.tile(np.concatenate([*recording.blocks()], axis=1)[0], _REPEATS)
    assert recording.samp_rate, "the capture's name must give its rate"
    tuned = clean * np.exp(-1j * np.angle(np.vdot(clean[:-1], clean[1:])) * np.arange(len(clean)))
    print_header("Noise below the packets, dB", "Tuned, without", "Tuned, with", "As captured, without", "With")
    for decibels in (40, 20, 15, 12, 9):
        print_row(str(decibels), *(str(n) for each in (tuned, clean) for n in _counts(each, decibels, recording)))


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    main(Path(sys.argv[1]))
