"""How speech sounds, by PESQ and ESTOI, beside three noise suppressors: benchmarks.speech FOLDER.

It needs the packages pesq, pystoi, pyrnnoise, webrtc-noise-gain and noisereduce.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import noisereduce
import numpy as np
import scipy.signal
from gnuradio import gr, wiener
from pesq import pesq
from pyrnnoise import rnnoise
from pystoi import stoi
from webrtc_noise_gain import AudioProcessor

from .accuracy import print_header, print_row
from .streams import power

RATE, FULL_SCALE = 16_000, 2**15


def _whole(samples: Any, frame: int) -> Any:
    return np.rint(np.pad(samples, (0, -len(samples) % frame)) * FULL_SCALE).astype(np.int16).reshape(-1, frame)


def _ours(noisy: Any) -> Any:
    return wiener.process(wiener.live_filter(samp_rate=RATE, horizon=-64, replay=True), noisy)


def _rnnoise(noisy: Any) -> Any:
    state = rnnoise.create()
    frames = [
        rnnoise.process_mono_frame(state, each)[0] for each in _whole(scipy.signal.resample_poly(noisy, 3, 1), 480)
    ]
    rnnoise.destroy(state)
    return scipy.signal.resample_poly(np.concatenate(frames) / FULL_SCALE, 1, 3)


def _webrtc(noisy: Any) -> Any:
    """At its middle level, with no gain control."""
    processor = AudioProcessor(0, 2)
    audio = b"".join(processor.Process10ms(each.tobytes()).audio for each in _whole(noisy, 160))
    return np.frombuffer(audio, np.int16) / FULL_SCALE


def _scores(clean: Any, output: Any) -> tuple[float, float]:
    """With its delay taken out."""
    delay = int(scipy.signal.correlate(output, clean)[len(clean) - 1 :][:2000].argmax())
    output = output[delay : len(clean)]
    return pesq(RATE, clean[: len(output)], output, "wb"), stoi(clean[: len(output)], output, RATE, extended=True)


def main(folder: Path) -> None:
    speech, bike = (np.load(folder / f"recordings/{name}.npy").astype(float) for name in ("speech_male", "noise_bike"))
    clean = 0.05 * speech / np.sqrt(power(speech))
    noises = np.random.default_rng(100).standard_normal(len(clean)), np.resize(bike - bike.mean(), len(clean))
    levels = itertools.product(noises, (0, 5, 10, 15))
    mixtures = [clean + noise * np.sqrt(power(clean) / power(noise)) * 10 ** (-snr / 20) for noise, snr in levels]
    print_header("Mean of eight mixtures", "PESQ", "ESTOI")
    for name, method in {
        "The input": lambda noisy: noisy,
        "gr-wiener, with 4 ms of delay": _ours,
        "RNNoise": _rnnoise,
        "WebRTC's suppressor": _webrtc,
        "noisereduce, on the whole file": lambda noisy: noisereduce.reduce_noise(noisy, RATE),
    }.items():
        print_row(name, *(f"{each:.2f}" for each in np.mean([_scores(clean, method(x)) for x in mixtures], axis=0)))


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    main(Path(sys.argv[1]))
