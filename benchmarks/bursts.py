"""The live filter on signals that come and go, beside speexdsp's noise suppressor and the best fixed filter."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr, wiener

from . import peers
from .accuracy import print_header, print_row
from .problems import run_block, seconds_through
from .streams import Draw, power, snr_db

VOICE_RATE = 16_000


def fsk(draw: Draw, center: float, deviation: float, per_symbol: int) -> Any:
    bits = draw.rng.choice([-1, 1], draw.count // per_symbol + 1)
    return draw.tone(center + deviation * np.repeat(bits, per_symbol)[: draw.count])


def hops(draw: Draw, dwell: int) -> Any:
    return draw.tone(np.repeat(draw.rng.uniform(-0.4, 0.4, draw.count // dwell + 1), dwell)[: draw.count])


# For each: the sample rate, the type, and the signal and the noise.
CASES: dict[str, tuple[float, type, Callable[[Draw], tuple[Any, Any]]]] = {
    "Morse in a receiver's passband": (8000, float, lambda d: (d.tone(0.1) * d.gate(800, 1100), d.flat(0.2, 0.3))),
    "QPSK packets": (1e6, complex, lambda d: (3 * d.qpsk(-0.15, 0.08) * d.gate(3000, 20_000), d.white())),
    "FSK packets": (2.4e6, complex, lambda d: (2 * fsk(d, 0.1, 0.02, 24) * d.gate(6000, 9000), d.white())),
    "a hopping tone": (1e6, complex, lambda d: (hops(d, 8000), d.white())),
    "a voice at 48 kS/s": (48_000, float, lambda d: (d.voice(48_000), 0.5 * d.white())),
}


def draw_case(name: str, count: int = 2**18, seed: int = 0) -> tuple[dict[str, Any], Any, Any]:
    """The block's options, the signal, and the signal in its noise."""
    rate, dtype, make = CASES[name]
    signal, noise = make(Draw(count, dtype, seed))
    return {"samp_rate": rate, "dtype": dtype, "replay": True}, signal, signal + noise


def bursts() -> None:
    print_header("SNR in dB", "Input", "gr-wiener", "`track=False`", "Trained FIR")
    for name in CASES:
        options, signal, measured = draw_case(name)
        outputs = [run_block(wiener.live_filter(track=track, **options), measured) for track in (True, False)]
        print_row(
            name, *(f"{snr_db(each, signal):.1f}" for each in (measured, *outputs, peers.trained_fir(measured, signal)))
        )


def speech(recordings: Path | None) -> None:
    draw = Draw(13 * VOICE_RATE)
    voices, noises = {"A made-up voice": draw.voice(VOICE_RATE)}, {"hiss": draw.white()}
    if recordings:
        for kind, label, name in ((voices, "Read speech", "speech_male"), (noises, "a bike's noise", "noise_bike")):
            samples = np.resize(np.load(recordings / "recordings" / f"{name}.npy"), draw.count).astype(float)
            kind[label] = (samples - samples.mean()) / samples.std()
    print_header("SNR in dB", "Input", "gr-wiener, no delay", "gr-wiener, 4 ms", "speexdsp, 20 ms")
    for voice_name, voice in voices.items():
        for noise_name, level in [("hiss", 0.0), ("hiss", 0.1), *((name, 0.56) for name in noises)]:
            measured = 0.05 * (voice + level * noises[noise_name])
            figures = [snr_db(measured, 0.05 * voice)]
            for lag in (0, 64):
                block = wiener.live_filter(samp_rate=VOICE_RATE, horizon=-lag, replay=True)
                figures.append(snr_db(run_block(block, measured), 0.05 * voice, lag))
            suppressed, lag = peers.speex(measured, VOICE_RATE)
            figures.append(snr_db(suppressed, 0.05 * voice, lag))
            name = f"{voice_name} in {'light ' * (level < 0.5)}{noise_name}" if level else f"{voice_name}, clean"
            print_row(name, *(f"{each:.1f}" if each < 200 else "∞" for each in figures))


def speeds() -> None:
    """By the processor time of the whole process, so as if on one core, and with the start-up's solves."""
    print_header("Times real time", "gr-wiener", "speexdsp")
    for name, count in (("a voice at 48 kS/s", 2**22), ("FSK packets", 2**25), ("a hopping tone", 2**25)):
        options, _, measured = draw_case(name, count)
        options["samp_rate"] = rate = 2.4e6 if options["dtype"] is complex else options["samp_rate"]
        block = wiener.live_filter(**options)
        ours = count / rate / seconds_through(block, measured, clock=time.process_time)
        assert block.status()["tracking"]
        peer = ""
        if options["dtype"] is float:
            began = time.process_time()
            peers.speex(0.05 * measured / np.sqrt(power(measured)), int(rate))
            peer = f"{count / rate / (time.process_time() - began):.0f}"
        print_row(name if peer else f"{name} at 2.4 MS/s", f"{ours:.3g}", peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, metavar="FOLDER", help="with speech_male.npy and noise_bike.npy")
    recordings = parser.parse_args().recordings
    gr.logging().set_default_level(gr.log_levels.err)
    bursts()
    speech(recordings)
    speeds()


if __name__ == "__main__":
    main()
