"""The jobs on real recordings, run through the command line with its defaults."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import gr, wiener
from gnuradio.wiener.cli import cancelling, filtering, forecasting
from gnuradio.wiener.cli.options import build_parser

from .problems import late_error


def read_tasks(folder: Path) -> list[dict[str, Any]]:
    """The objects that ``real_tasks.json`` lists, each with the `path` of its recording.

    Each has `job`, `recording` (its name), `samp_rate`, and the peers' errors `mse_least_squares`, `mse_nothing` and
    optionally `mse_nlms`. A filter job adds its peak's `center`, `half_width` and `peak`, and a forecast its `horizon`.
    For a cancel job, the array's first row is the primary.
    """
    tasks = json.loads((folder / "real_tasks.json").read_text())
    return [task | {"path": folder / "recordings" / f"{task['recording']}.npy"} for task in tasks]


def task_error(task: dict[str, Any]) -> float:
    rate = task["samp_rate"]
    samples = np.load(task["path"]).astype(float)
    if task["job"] == "filter":
        model = wiener.Lorentzian(center=task["center"], half_width=task["half_width"], peak=task["peak"])
        white = np.fft.rfft(np.random.RandomState(1).standard_normal(len(samples)))
        signal = np.fft.irfft(white * np.sqrt(rate * model(np.fft.rfftfreq(len(samples), 1 / rate))), len(samples))
        return late_error(_command("filter", samples + signal, rate, "--signal", repr(model)), signal)
    if task["job"] == "forecast":
        horizon = task["horizon"]
        return late_error(_command("forecast", samples, rate, "--horizon", str(horizon))[:-horizon], samples[horizon:])
    # The two sensors drift independently, so the lowest frequencies are not scored.
    residual = scipy.signal.lfilter(*scipy.signal.butter(2, 0.05, "high", fs=rate), _command("cancel", samples, rate))
    return late_error(residual, np.zeros(len(residual)))


def _command(job: str, samples: Any, rate: float, *options: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "in.npy"), Path(folder, "out.npy")
        np.save(given, samples)
        args = build_parser().parse_args([job, str(given), str(result), "--rate", str(rate), "--quiet", *options])
        level = gr.logging().default_level()
        try:
            {"filter": filtering, "forecast": forecasting, "cancel": cancelling}[job].run(args)
        finally:
            gr.logging().set_default_level(level)
        return np.load(result)
