"""Which options of `gr-wiener filter` clean a voice file best: benchmarks.voice_file FOLDER [SEED] [WAV...].

The voice is that of FOLDER's recordings, or else the clean WAV files at 16 kHz, one after another. The figures are
gains in SNR over the whole file, in dB. The last column is the SNR of a clean file after the command.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from gnuradio.wiener.cli.main import main as command

from .accuracy import print_header, print_row
from .nuisances import clicks, hum
from .streams import Draw, power

RATE = 16_000
# The options, each with the samples by which the output then lags.
OPTIONS = {
    "": 0,
    "--remove hiss,hum --delay 4ms": 64,
    "--offline": 0,
    "--remove clicks,hum --offline": 0,
    "--remove hiss,hum --offline": 0,
    "--remove hiss,hum,clicks --offline": 0,
}
# Each noise has this fraction of the voice's power.
_NOISE_POWER = 0.1


def _filtered(samples: Any, options: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        given, made = f"{folder}/in.wav", f"{folder}/out.wav"
        soundfile.write(given, samples, RATE, "FLOAT")
        if command(["filter", given, made, "--quiet", *options.split()]):
            raise RuntimeError(f"filter {options} failed")
        return soundfile.read(made)[0]


def main(folder: Path, seed: int, paths: list[str]) -> None:
    voices = [soundfile.read(path)[0] for path in paths] or [np.load(folder / "recordings/speech_male.npy")]
    voice = np.concatenate(voices).astype(float)
    voice *= 0.05 / np.sqrt(power(voice))
    draw = Draw(len(voice), seed=seed)
    bike = np.load(folder / "recordings/noise_bike.npy").astype(float)
    hiss, mains, crackle, machine = (
        each * np.sqrt(_NOISE_POWER * power(voice) / power(each))
        for each in (
            draw.white(),
            hum(draw, RATE, 50, 7),
            clicks(draw, 5e-4, ringing=False),
            np.resize(bike - bike.mean(), len(voice)),
        )
    )
    noises = {"Hiss": hiss, "A machine": machine, "Hiss and hum": hiss + mains, "And clicks": hiss + mains + crackle}
    print_header("Options", *noises, "Clean, SNR")
    for options, lag in OPTIONS.items():
        figures = []
        for noise in (*noises.values(), None):
            error = _filtered(voice if noise is None else voice + noise, options)[lag:] - voice[: len(voice) - lag]
            figures.append(10 * np.log10(power(voice if noise is None else noise) / max(power(error), 1e-30)))
        print_row(f"`{options}`" if options else "None", *(f"{each:.1f}" for each in figures))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0, sys.argv[3:])
