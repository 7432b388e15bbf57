"""Redraw the paper's Figure 1 and its two supplementary comparisons, with the paper's own settings."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import gr, wiener
from matplotlib.figure import Figure

from .lattice import lattice_filter
from .problems import PAPER, convolve, late_error, run_block

RATE, COUNT, NTAPS = 512, 1600 * 512, 4096
# ω₀ = 5 rad/s, for the basis and the preconditioner alike.
SCALE = 5 / (2 * math.pi)
METHOD: dict[str, Any] = {"order": 100, "f0": SCALE, "exponents": (0.9, 0), "corner": SCALE}
# Eight bins across the 2 Hz of the line.
SEGMENT, OVERLAP = 2048, 0.85
TOTAL = PAPER.signal + PAPER.noise
FREQS = np.geomspace(0.25, 250, 600)
COLOURS = {"recorded": "#e69f00", "real-time": "#009e73", "non-causal": "#cc79a7", "analytic": "#0072b2"}
COLOURS |= {"lattice": "#d55e00", "lattice, preconditioned": "#000000"}


def welch(samples: Any) -> tuple[Any, Any]:
    """Two-sided, without the bins that the window's main lobe mixes with DC."""
    freqs, density = scipy.signal.welch(samples, RATE, ("dpss", 4), SEGMENT, int(OVERLAP * SEGMENT), detrend="linear")
    return freqs[2:-1], density[2:-1] / 2


def draw_responses(axes: Any, curves: dict[str, tuple[Any, Any]]) -> None:
    """Squared gain in full lines, phase in dashes."""
    phases = axes.twinx()
    for name, (freqs, response) in curves.items():
        (line,) = axes.loglog(freqs, np.abs(response) ** 2, label=name, color=COLOURS[name])
        phases.semilogx(freqs, np.degrees(np.angle(response)), "--", color=line.get_color(), linewidth=1)
    axes.set(xlabel="frequency (Hz)", ylabel="|h|²", ylim=(1e-4, 30))
    phases.set(ylabel="phase (degrees, dashed)", ylim=(-100, 260), yticks=[-90, 0, 90])
    axes.legend(fontsize="small", loc="upper left")


def draw_errors(axes: Any, estimates: dict[str, Any], truth: Any, measured: Any) -> None:
    freqs, total = welch(measured)
    starts = np.unique(np.searchsorted(freqs, np.geomspace(freqs[0], freqs[-1], 250)[:-1]))
    for name, estimate in estimates.items():
        share = welch(truth - estimate)[1] / total
        binned = (np.add.reduceat(each, starts) / np.diff(starts, append=len(freqs)) for each in (freqs, share))
        axes.loglog(*binned, label=f"{name}, error {late_error(estimate, truth):.3f}", color=COLOURS[name])
    axes.set(xlabel="frequency (Hz)", ylabel="S_εε / S_yy")
    axes.legend(fontsize="small")


def draw_figure_1(measured: Any, truth: Any, estimates: dict[str, Any], curves: dict[str, tuple[Any, Any]]) -> Figure:
    figure = Figure(figsize=(13, 7), layout="constrained")
    axes, times = figure.subplot_mosaic("aab;cde"), np.arange(COUNT) / RATE
    for panel, shown in (("a", slice(-2 * RATE, None)), ("b", slice(None, None, 101))):
        offset = measured[shown].mean() if panel == "a" else 0
        label = "measured, less its mean here" if panel == "a" else "measured"
        axes[panel].plot(times[shown], measured[shown] - offset, color="#b0b0b0", linewidth=0.6, label=label)
        for name in ("real-time", "recorded"):
            axes[panel].plot(times[shown], estimates[name][shown], color=COLOURS[name], linewidth=1, label=name)
        axes[panel].set(xlabel="time (s)")
    axes["a"].plot(times[-2 * RATE :], truth[-2 * RATE :], "--", color="#0072b2", label="true signal")
    axes["a"].legend(fontsize="small", ncols=4)
    axes["c"].loglog(*welch(measured), color="#808080", label="S_yy, by Welch")
    axes["c"].loglog(FREQS, PAPER.signal(FREQS), color="#0072b2", label="S_xy, the model")
    axes["c"].set(xlabel="frequency (Hz)", ylabel="density (1/Hz)")
    axes["c"].legend(fontsize="small")
    draw_responses(axes["d"], curves)
    draw_errors(axes["e"], estimates, truth, measured)
    for panel, each in axes.items():
        each.set_title(f"({panel})", loc="left")
    return figure


def draw_comparisons(
    measured: Any, truth: Any, estimates: dict[str, Any], curves: dict[str, tuple[Any, Any]]
) -> Figure:
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    responses, errors, lattices = figure.subplots(1, 3)
    draw_responses(responses, curves)
    draw_errors(errors, estimates, truth, measured)
    solutions = {"analytic": (FREQS, wiener.design_continuous(s_xy=PAPER.signal, s_yy=TOTAL, **METHOD).response(FREQS))}
    for name, beta in (("lattice, preconditioned", 0.9), ("lattice", 0)):
        freqs, response = lattice_filter(PAPER.signal, TOTAL, step=0.125, points=2048, beta=beta, corner=SCALE)
        solutions[name] = freqs[freqs > 0.15], response[freqs > 0.15]
    draw_responses(lattices, solutions)
    for axes, title in zip(
        figure.axes, ("Exact against measured spectra", "Their errors", "Expansion against lattice"), strict=False
    ):
        axes.set_title(title, loc="left")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/images"))
    folder = parser.parse_args().folder
    gr.logging().set_default_level(gr.log_levels.err)
    (record, _), (measured, truth) = PAPER.simulate(COUNT, seed=1), PAPER.simulate(COUNT, seed=2)
    options = {"samp_rate": RATE, "ntaps": NTAPS, **METHOD}
    freqs, density = welch(record)
    designs = {
        "recorded": wiener.design(
            s_xy=PAPER.signal, s_yy=wiener.Table(freqs=freqs, values=density), s_xx=TOTAL, **options
        ),
        "analytic": wiener.design(s_xy=PAPER.signal, s_yy=TOTAL, **options),
    }
    estimates = {name: convolve(measured, design.taps) for name, design in designs.items()}
    live = wiener.live_filter(
        signal=PAPER.signal, segment_length=SEGMENT, window="slepian", overlap=OVERLAP, stages=1, replay=True, **options
    )
    estimates["real-time"], designs["real-time"] = run_block(live, measured), live.design()
    # Mirrored, so that the drift does not jump where the transform wraps round.
    bins = np.fft.rfftfreq(2 * COUNT, 1 / RATE)
    mirrored = np.fft.rfft(np.append(measured, measured[::-1]))
    estimates["non-causal"] = np.fft.irfft(mirrored * PAPER.signal(bins) / TOTAL(bins))[:COUNT]
    curves = {name: (FREQS, design.response(FREQS)) for name, design in designs.items()}
    curves["non-causal"] = FREQS, PAPER.signal(FREQS) / TOTAL(FREQS)

    folder.mkdir(parents=True, exist_ok=True)
    for draw, file, second in ((draw_figure_1, "figure_1", "real-time"), (draw_comparisons, "comparisons", "analytic")):
        names = ("recorded", second, "non-causal")
        figure = draw(
            measured, truth, {name: estimates[name] for name in names}, {name: curves[name] for name in names}
        )
        figure.savefig(folder / f"paper_{file}.png", dpi=90)
        print(f"wrote {folder / f'paper_{file}.png'}")


if __name__ == "__main__":
    main()
