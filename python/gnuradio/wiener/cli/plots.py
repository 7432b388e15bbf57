"""The picture of a run: signal, spectra, response and error."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._types import Array
from ..estimation.estimator import Estimator
from ..files.atomic import atomic

_EXCERPT = 1024
_SUFFIXES = (".png", ".pdf", ".svg")
_GREY, _BLUE, _ORANGE, _GREEN = "#a0a0a0", "#0072b2", "#d55e00", "#009e73"


def check_target(path: str) -> None:
    """Before the run, so that a long one does not end in a refusal."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"--report must end in {', '.join(_SUFFIXES)}, got {path}")
    if not Path(path).parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {Path(path).parent}")


@dataclass(frozen=True)
class View:
    """The end of a stream, and its spectrum."""

    times: Array
    samples: Array
    freqs: Array
    density: Array


class Trace:
    """Watches a stream go by, in bounded memory."""

    def __init__(self, samp_rate: float, is_complex: bool) -> None:
        self._estimator = Estimator(samp_rate=samp_rate, is_complex=is_complex, segment_length=2048, stages=5)
        self._tail, self._count = np.zeros(0), 0

    def push(self, samples: Array) -> None:
        self._estimator.push([samples])
        self._tail, self._count = np.append(self._tail, samples[-_EXCERPT:])[-_EXCERPT:], self._count + len(samples)

    def view(self, scale: float = 1, offset: complex = 0) -> View:
        times = np.arange(self._count - len(self._tail), self._count) / self._estimator.samp_rate
        measured = self._estimator.measure()
        spectrum = (measured.freqs, measured.power * scale**2) if measured else (np.zeros(0), np.zeros(0))
        return View(times, self._tail * scale + offset, *spectrum)


def draw_run(
    path: str, title: str, given: View, result: View, report: Mapping[str, Any], truth: View | None = None
) -> None:
    # Loaded here, since most runs draw nothing.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8), layout="constrained")
    axes = figure.subplot_mosaic([["time", "time"], ["spectra", "gain"], ["error", "phase"]])
    figure.suptitle("\n".join([title, *report.get("warnings", [])]), parse_math=False)
    _draw_excerpt(axes["time"], given, result, truth)
    curves: list[tuple[str, Array, Array, str, str | None]] = [
        ("spectra", given.freqs, given.density, _GREY, "input"),
        ("spectra", result.freqs, result.density, _ORANGE, "output"),
    ]
    for panel, key, colour, label in (
        ("spectra", "s_yy", _BLUE, "S_yy as modelled"),
        ("spectra", "s_xy", _GREEN, "|S_xy|"),
        ("error", "error_spectrum", _BLUE, f"mean squared error {report.get('predicted_error', 0):.4g} (estimate)"),
        ("gain", "gain", _BLUE, None),
        ("phase", "phase", _BLUE, None),
    ):
        # A canceller's own spectra are the witnesses', in rescaled units.
        if key in report and not (panel == "spectra" and "witness_shares" in report):
            curves.append(
                (panel, report["freqs"], np.degrees(report[key]) if key == "phase" else report[key], colour, label)
            )
    for panel, freqs, values, colour, label in curves:
        _draw_curve(axes[panel], freqs, values, colour, label, logarithmic=panel != "phase")
    for panel, label in (("spectra", "density (units²/Hz)"), ("error", "predicted error (units²/Hz)")):
        axes[panel].set_ylabel(label)
        if axes[panel].get_legend_handles_labels()[0]:
            axes[panel].legend(fontsize="small")
    axes["gain"].set_ylabel("gain")
    axes["phase"].set(ylabel="phase (degrees)", ylim=(-190, 190), yticks=range(-180, 181, 90))
    for panel in ("spectra", "gain", "error", "phase"):
        axes[panel].set_xlabel("frequency (Hz)")
        axes[panel].grid(alpha=0.3)
    with atomic(path) as partial:
        figure.savefig(partial, format=Path(path).suffix[1:].lower(), dpi=100)


def _draw_excerpt(axes: Any, given: View, result: View, truth: View | None) -> None:
    samples, label = given.samples.real, "input"
    if np.isfinite(samples).any() and abs(shift := np.nanmean(samples) - result.samples.real.mean()) > np.nanstd(
        samples
    ):
        samples, label = samples - shift, f"input, shifted by {-shift:.3g}"
    axes.plot(given.times, samples, color=_GREY, linewidth=0.7, label=label)
    if truth is not None:
        axes.plot(truth.times, truth.samples.real, "--", color=_BLUE, label="true signal")
    axes.plot(result.times, result.samples.real, color=_ORANGE, linewidth=1.1, label="output")
    axes.set(xlabel="time (s)", ylabel="real part" if np.iscomplexobj(given.samples) else "value")
    axes.margins(x=0)
    axes.legend(fontsize="small", ncols=3, loc="upper right")


def _draw_curve(axes: Any, freqs: Array, values: Array, colour: str, label: str | None, *, logarithmic: bool) -> None:
    """A complex stream gets a linear frequency axis, to show both signs."""
    if not len(freqs) or (logarithmic and not (values > 0).any()):
        return
    axes.plot(
        freqs, np.where(values > 0, values, np.nan) if logarithmic else values, color=colour, linewidth=1, label=label
    )
    axes.set(xscale="log" if freqs[0] > 0 else "linear", yscale="log" if logarithmic else "linear")
    if freqs[0] < 0:
        axes.ticklabel_format(axis="x", scilimits=(-3, 4), useMathText=True)
