"""The picture of a run: both streams from start to end, a close look at one stretch, and what the filter did."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._types import Array
from ..files.atomic import atomic
from ..gui import captions
from ..stages.reading import FRAME_LENGTH
from .advice import with_options
from .trace import Trace

_SUFFIXES = (".png", ".pdf", ".svg")
_INPUT = "#a8a8a8"
_OUTPUT = "#0072b2"
_TRUTH = "#d55e00"
# In dB: how far a spectrogram's colours reach below the input's median level.
_DEPTH_DB = 18.0
# In dB: how far above a removed tone its marker stands.
_MARKER_GAP_DB = 3.0
# In characters.
_TITLE_WIDTH = 125
# A fan chart shows this many samples of the past for each one that is forecast.
_PAST_PER_FUTURE = 5
# In samples: the least of the past that it shows.
_LEAST_PAST = 150
# In cycles per sample. Below this the meter's frames resolve nothing, and the status has the taps' gain instead.
_LOWEST_MEASURED = 4 / FRAME_LENGTH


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
    rows = [["input", "output"], ["whole", "zoom"]]
    # A short series may have had no solve.
    if "freqs" in status:
        rows.append(["spectra", "gain"])
    axes = figure.subplot_mosaic(rows)
    lines = [title]
    if "state" in status:
        lines.append(captions.SEPARATOR.join(captions.findings(status)))
    lines += map(with_options, status.get("warnings", [])[:1])
    figure.suptitle(
        "\n".join(textwrap.fill(line, _TITLE_WIDTH, max_lines=3) for line in lines), parse_math=False, fontsize="medium"
    )
    _draw_spectrograms(figure, axes["input"], axes["output"], trace)
    zoomed = _draw_zoom(axes["zoom"], trace, _typical_frequency(status, trace.samp_rate), truth)
    _draw_envelopes(axes["whole"], trace, zoomed)
    if "freqs" in status:
        _draw_spectra(axes["spectra"], status, trace)
        _draw_gain(axes["gain"], status, trace.samp_rate)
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

    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplots()
    past = past[-max(_PAST_PER_FUTURE * fan.shape[1], _LEAST_PAST) :]
    # The fan opens from the last value.
    value, low, high = (np.append(past[-1].real, each) for each in fan.real)
    ahead = np.arange(len(value))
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
    levels = captions.decibels(densities)
    half_bin = (freqs[1] - freqs[0]) / 2
    common = np.median(levels[0])
    limits = {"vmin": common - _DEPTH_DB, "vmax": max(np.quantile(levels[0], 0.999), common + _DEPTH_DB)}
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
    """The median frequency of the output's spectrum, weighted by √f so that drift does not decide it."""
    key = "s_xy" if status.get("job") != "cancel" else "error_spectrum"
    if key not in status:
        return samp_rate
    order = np.abs(status["freqs"]).argsort()
    running = np.cumsum((np.gradient(status["freqs"]) * np.sqrt(np.abs(status["freqs"])) * status[key])[order])
    return float(abs(status["freqs"][order[np.searchsorted(running, running[-1] / 2)]]))


def _draw_zoom(axes: Any, trace: Trace, typical_freq: float, truth: Array | None) -> float:
    """Returns the time at which it begins."""
    excerpt = trace.excerpt(typical_freq)
    given, made = excerpt.samples.real
    label = "input"
    times = (excerpt.first + excerpt.step * np.arange(len(given))) / trace.samp_rate
    if len(given) and abs(shift := given.mean() - made.mean()) > given.std():
        given = given - shift
        label = f"input, shifted by {-shift:.3g}"
    axes.plot(times, given, color=_INPUT, linewidth=0.8, label=label)
    if truth is not None:
        true = truth[excerpt.first :][: excerpt.step * len(given)].reshape(-1, excerpt.step).mean(axis=1)
        axes.plot(times, true, "--", color=_TRUTH, label="true signal")
    axes.plot(times, made, color=_OUTPUT, linewidth=1.1, label="output")
    averaged = f", in means of {excerpt.step} samples" if excerpt.step > 1 else ""
    axes.set(xlabel=f"time (s){averaged}", ylabel="real part" if trace.is_complex else "value")
    axes.set_title("Zoom", loc="left")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.margins(x=0)
    _legend(axes)
    return excerpt.first / trace.samp_rate


def _draw_spectra(axes: Any, status: Mapping[str, Any], trace: Trace) -> None:
    """Those of the status, at the end of the run. Fixed taps have none, and get the means over the whole run."""
    if "s_yy" in status:
        title = "Spectrum, at the end"
        freqs = status["freqs"]
        given, made, names = captions.spectra_of(status)
    else:
        title = "Spectrum, over the run"
        freqs, densities = trace.spectrograms()
        if not densities.size:
            return
        given, made = densities.mean(axis=1)
        names = replace(captions.captions_of(status), kept="output")
    whole, kept, limits = captions.shaded_spectra(given, made)
    axes.fill_between(freqs, limits[0], kept, color=captions.KEPT, linewidth=0)
    axes.fill_between(freqs, np.minimum(kept, whole), whole, color=captions.REMOVED, linewidth=0)
    # A tone is too narrow for a fill to show, so the outlines tell a kept one from a removed one.
    axes.plot(freqs, whole, color=captions.REMOVED_LINE, linewidth=0.7, label=names.measured)
    axes.plot(freqs, kept, color=captions.KEPT_LINE, linewidth=0.7, label=names.kept)
    if tones := captions.removed_tones(status):
        heights = np.interp(tones, freqs, whole)
        axes.plot(tones, heights + _MARKER_GAP_DB, "v", color=captions.REMOVED_LINE, markersize=4, label="removed")
    lowest = _LOWEST_MEASURED * trace.samp_rate
    if "output_spectrum" in status and 0 < freqs[0] < lowest:
        axes.axvspan(freqs[0], lowest, fill=False, hatch="//", color="white", linewidth=0)
        axes.text(0.01, 0.02, "hatched: from the taps, not measured", transform=axes.transAxes, fontsize="x-small")
    axes.set(ylim=limits, ylabel="dB per Hz")
    _frequency_axes(axes, title, freqs)


def _draw_gain(axes: Any, status: Mapping[str, Any], samp_rate: float) -> None:
    freqs = status["freqs"]
    levels = [captions.gain_db(status["gain"])]
    if "output_spectrum" in status:
        levels.append(captions.gain_db(np.sqrt(status["output_spectrum"] / status["input_spectrum"])))
        measured = np.where(np.abs(freqs) < _LOWEST_MEASURED * samp_rate, np.nan, levels[1])
        axes.plot(freqs, measured, color=captions.MEASURED, linewidth=0.6, label="output over input, measured")
    axes.plot(freqs, levels[0], color=captions.FILTER, linewidth=1, label=captions.captions_of(status).gain)
    axes.set(ylabel="gain (dB)", ylim=captions.gain_range(np.array(levels)))
    _frequency_axes(axes, "Filter", freqs)


def _frequency_axes(axes: Any, title: str, freqs: Array) -> None:
    axes.set(xlabel="frequency (Hz)", xscale="log" if freqs[0] > 0 else "linear", xlim=freqs[[0, -1]])
    axes.set_title(title, loc="left")
    axes.grid(alpha=0.3)
    _legend(axes)
