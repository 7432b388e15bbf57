"""The picture of a run: both streams from start to end, a close look at one stretch, and what the filter did."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._types import Array
from ..files.atomic import atomic
from ..gui import captions
from .trace import Trace

_SUFFIXES = (".png", ".pdf", ".svg")
_INPUT, _OUTPUT, _TRUTH = "#a8a8a8", "#0072b2", "#d55e00"
# A spectrogram's colours reach so far below the input's common level, in dB.
_DEPTH = 18.0
_TITLE_WIDTH = 140
# A fan is drawn after this many times as much of the past.
_PAST_PER_FUTURE = 5


def check_target(path: str) -> None:
    """Before the run, so that a long one does not end in a refusal."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"--report must end in {', '.join(_SUFFIXES)}, got {path}")
    if not Path(path).parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {Path(path).parent}")


def draw_run(path: str, title: str, trace: Trace, status: Mapping[str, Any], truth: Array | None = None) -> None:
    # Loaded here, since most runs draw nothing.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 8.5), layout="constrained")
    # A short series may have had no solve.
    axes = figure.subplot_mosaic(
        [["input", "output"], ["whole", "zoom"], ["spectra", "gain"]][: 2 + ("freqs" in status)]
    )
    lines = [
        title,
        *([captions.SEPARATOR.join(captions.findings(status))] if "state" in status else []),
        *status.get("warnings", [])[:1],
    ]
    figure.suptitle(
        "\n".join(textwrap.fill(line, _TITLE_WIDTH, max_lines=3) for line in lines), parse_math=False, fontsize="medium"
    )
    _draw_spectrograms(figure, axes["input"], axes["output"], trace)
    zoomed = _draw_zoom(axes["zoom"], trace, _typical_frequency(status, trace.samp_rate), truth)
    _draw_envelopes(axes["whole"], trace, zoomed)
    if "freqs" in status:
        _draw_filter(axes["spectra"], axes["gain"], status)
    for axis in (
        axes["input"].yaxis,
        axes["output"].yaxis,
        *(axes[name].xaxis for name in ("spectra", "gain") if name in axes),
    ):
        axis.set_major_formatter(lambda freq, _: captions.with_prefix(freq))
    _save(figure, path)


def draw_fan(path: str, title: str, past: Array, fan: Array, stamps: Sequence[str], level: float) -> None:
    """`fan` has rows for the value, its low and its high."""
    from matplotlib.figure import Figure

    figure, (value, low, high) = Figure(figsize=(11, 5), layout="constrained"), fan.real
    axes, past, ahead = figure.subplots(), past[-max(_PAST_PER_FUTURE * len(value), 150) :], np.arange(len(value) + 1)
    value, low, high = (np.append(past[-1].real, each) for each in (value, low, high))
    axes.plot(np.arange(1 - len(past), 1), past.real, color=captions.MEASURED, linewidth=1, label="input")
    axes.fill_between(ahead, low, high, color=_OUTPUT, alpha=0.2, linewidth=0, label=f"{100 * level:g}% interval")
    axes.plot(ahead, value, color=_OUTPUT, label="forecast")
    axes.set_xlabel(f"samples after the last; the forecasts run from {stamps[0]} to {stamps[-1]}", parse_math=False)
    axes.set_ylabel("real part" if np.iscomplexobj(past) else "value")
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    _legend(axes)
    figure.suptitle(title[-_TITLE_WIDTH:], parse_math=False, fontsize="medium")
    _save(figure, path)


def _save(figure: Any, path: str) -> None:
    with atomic(path) as partial:
        figure.savefig(partial, format=Path(path).suffix[1:].lower(), dpi=90)


def _legend(axes: Any) -> None:
    """Above the plot, where it covers nothing."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0, fontsize="small")


def _draw_spectrograms(figure: Any, first: Any, second: Any, trace: Trace) -> None:
    freqs, densities = trace.spectrograms()
    if not densities.size:
        return
    levels, half_bin = captions.decibels(densities), (freqs[1] - freqs[0]) / 2
    common = np.median(levels[0])
    limits = {"vmin": common - _DEPTH, "vmax": max(np.quantile(levels[0], 0.999), common + _DEPTH)}
    for axes, name, own in zip((first, second), ("Input", "Output"), levels, strict=True):
        mesh = axes.pcolormesh(
            trace.times(), np.append(freqs - half_bin, freqs[-1] + half_bin), own.T, rasterized=True, **limits
        )
        axes.set(xlabel="time (s)", ylabel="frequency (Hz)", yscale="linear" if trace.is_complex else "log")
        axes.set_title(name, loc="left")
    figure.colorbar(mesh, ax=second, label="dB per Hz")


def _draw_envelopes(axes: Any, trace: Trace, zoomed: float) -> None:
    times = trace.times()
    for (low, high), colour, name in zip(trace.envelopes(), (_INPUT, _OUTPUT), ("input", "output"), strict=True):
        axes.fill_between((times[1:] + times[:-1]) / 2, low, high, color=colour, linewidth=0.5, alpha=0.8, label=name)
    axes.axvline(zoomed, color="k", linestyle=":", linewidth=1, label="zoom")
    axes.set(xlabel="time (s)", ylabel="magnitude" if trace.is_complex else "value")
    axes.set_title("The whole run", loc="left")
    axes.margins(x=0)
    _legend(axes)


def _typical_frequency(status: Mapping[str, Any], samp_rate: float) -> float:
    """The median of what is kept, leaving out its slowest part."""
    key = "s_xy" if status.get("job") != "cancel" else "error_spectrum"
    if key not in status:
        return samp_rate
    order = np.abs(status["freqs"]).argsort()
    running = np.cumsum((np.gradient(status["freqs"]) * np.sqrt(np.abs(status["freqs"])) * status[key])[order])
    return float(abs(status["freqs"][order[np.searchsorted(running, running[-1] / 2)]]))


def _draw_zoom(axes: Any, trace: Trace, typical_freq: float, truth: Array | None) -> float:
    """Returns the time at which it begins."""
    excerpt = trace.excerpt(typical_freq)
    (given, made), label = excerpt.samples.real, "input"
    times = (excerpt.first + excerpt.step * np.arange(len(given))) / trace.samp_rate
    if len(given) and abs(shift := given.mean() - made.mean()) > given.std():
        given, label = given - shift, f"input, shifted by {-shift:.3g}"
    axes.plot(times, given, color=_INPUT, linewidth=0.8, label=label)
    if truth is not None:
        true = truth[excerpt.first :][: excerpt.step * len(given)].reshape(-1, excerpt.step).mean(axis=1)
        axes.plot(times, true, "--", color=_TRUTH, label="true signal")
    axes.plot(times, made, color=_OUTPUT, linewidth=1.1, label="output")
    averaged = f", in means of {excerpt.step} samples" * (excerpt.step > 1)
    axes.set(xlabel=f"time (s){averaged}", ylabel="real part" if trace.is_complex else "value")
    axes.set_title("Zoom", loc="left")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.margins(x=0)
    _legend(axes)
    return excerpt.first / trace.samp_rate


def _draw_filter(spectra: Any, gain: Any, status: Mapping[str, Any]) -> None:
    names, freqs = captions.captions_of(status), status["freqs"]
    if "s_yy" in status:
        *curves, names = captions.spectra_of(status)
        whole, kept, limits = captions.shaded_spectra(*curves)
        spectra.plot(freqs, whole, color=captions.MEASURED, linewidth=0.6, label=names.measured)
        spectra.fill_between(freqs, limits[0], kept, color=captions.KEPT, linewidth=0, label=names.kept)
        spectra.fill_between(
            freqs, np.minimum(kept, whole), whole, color=captions.REMOVED, linewidth=0, label=names.removed
        )
        spectra.set(ylim=limits, ylabel="dB per Hz")
        _legend(spectra)
    levels = [captions.gain_db(status["gain"])]
    if "output_spectrum" in status:
        levels.append(captions.gain_db(np.sqrt(status["output_spectrum"] / status["input_spectrum"])))
        gain.plot(freqs, levels[1], color=captions.MEASURED, linewidth=0.6, label="measured, in all")
    gain.plot(freqs, levels[0], color=captions.FILTER, linewidth=1, label="the solver's taps")
    gain.set(ylabel=f"{names.gain} (dB)", ylim=captions.gain_range(np.array(levels)))
    _legend(gain)
    for axes, name in ((spectra, "Spectrum, at the end"), (gain, "Filter")):
        axes.set(xlabel="frequency (Hz)", xscale="log" if freqs[0] > 0 else "linear", xlim=freqs[[0, -1]])
        axes.set_title(name, loc="left")
        axes.grid(alpha=0.3)
