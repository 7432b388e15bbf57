"""Small jobs, many channels, tracking and the first run, each beside a yardstick from the same run."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from gnuradio import filter, wiener

from .accuracy import print_header, print_row, run_parts
from .bursts import draw_case
from .problems import seconds_through
from .rates import through_files
from .streams import Draw, snr_db

_UNIT = "-c", "import scipy.signal; from gnuradio import gr, blocks"
_FILTER = "-m", "gnuradio.wiener", "filter", "--quiet"


def _seconds(*command: Any, **environment: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *map(str, command)], check=True, env=os.environ | environment)
    return time.perf_counter() - began


def _write_voice(path: Path) -> None:
    draw = Draw(160_000)
    soundfile.write(path, 0.05 * (draw.voice(16_000) + 0.3 * draw.white()), 16_000)


def commands() -> None:
    print_header("Whole process", "Seconds", "Units")
    with tempfile.TemporaryDirectory() as name:
        folder, draw = Path(name), Draw(15_000)
        _write_voice(folder / "voice.wav")
        channels = [
            2 * draw.resonance(0.04, 0.01) + draw.drift(0.02, 2) + 4 * draw.tone(0.2) + draw.white() for _ in range(64)
        ]
        np.save(folder / "many.npy", channels)
        many = folder / "many.npy", folder / "out.npy", "--rate", 250, "--channel", "all", "--keep", "humps,floor"
        for label, job, rounds in (
            ("A voice of 10 s", (folder / "voice.wav", folder / "out.wav"), 5),
            ("64 channels of 60 s at 250 Hz", many, 1),
        ):
            seconds = statistics.median(_seconds(*_FILTER, *job) for _ in range(rounds))
            print_row(label, f"{seconds:.3g}", f"{seconds / statistics.median(_seconds(*_UNIT) for _ in range(3)):.3g}")


def first_run() -> None:
    with tempfile.TemporaryDirectory() as name:
        _write_voice(Path(name, "voice.wav"))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        _seconds(*_FILTER, Path(name, "voice.wav"), Path(name, "out.wav"), NUMBA_CACHE_DIR=name)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"\nThe first run takes {seconds:.0f} s of processor time.")


def streams() -> None:
    print_header("Packets", "SNR, dB", "MS/s", "Times the stock `fft_filter`'s time", "Tracker")
    _, signal, measured = draw_case("QPSK packets", 2**22)
    signal, measured = np.tile(signal, 8), np.tile(measured.astype("c8"), 8)
    for label, rate, replay, throttle in (
        ("Replay at 2.4 MS/s", 2.4e6, True, None),
        ("Live at 20 MS/s", 20e6, False, 20e6),
    ):
        block = wiener.live_filter(samp_rate=rate, dtype=complex, replay=replay)
        output, seconds = through_files(block, measured, throttle)
        if replay:
            seconds = seconds_through(wiener.live_filter(samp_rate=rate, dtype=complex, replay=True), measured)
        stock = seconds_through(filter.fft_filter_ccc(1, [1 / 256] * 256), measured)
        figures = snr_db(output, signal), len(signal) / seconds / 1e6, seconds / stock
        print_row(label, *(f"{each:.1f}" for each in figures), "on" if block.status()["tracking"] else "off")
    print_header("A file with no throttle", "Gain, live", "Gain, replay")
    for rate, count in ((48_000, 2**17), (1e6, 2**21)):
        draw = Draw(count, complex)
        signal = draw.qpsk(0.05, 0.125)
        measured = (signal + draw.white()).astype("c8")
        outputs = [
            through_files(wiener.live_filter(samp_rate=rate, dtype=complex, replay=each), measured)[0]
            for each in (False, True)
        ]
        print_row(f"{count} samples at {rate:g} S/s", *(f"{snr_db(each, signal):.1f}" for each in outputs))


if __name__ == "__main__":
    run_parts(__doc__, commands, first_run, streams)
