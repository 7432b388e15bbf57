"""Errors with the default settings, beside the optimum and tuned peers."""

import argparse
import compileall
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import gr, wiener

from . import peers
from .problems import PAPER, Scenario, convolve, late_error, run_block
from .real_tasks import read_tasks, task_error
from .scenarios import SCENARIOS, resonances
from .streams import Draw, snr_db

# Frequencies on which the unit of error is computed.
_FINE_GRID = 2**21


def print_row(*cells: Any) -> None:
    print(
        "|",
        " | ".join(cell if isinstance(cell, str) else f"{cell:.4g}" if cell > 10 else f"{cell:.3f}" for cell in cells),
        "|",
        flush=True,
    )


def run_parts(description: str | None, *functions: Callable[[], None]) -> None:
    """All of them, or those that ``--only`` names."""
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=parts, action="append")
    gr.logging().set_default_level(gr.log_levels.err)
    # Commands are timed as they run after an install, even if the sources have been edited since.
    compileall.compile_dir(wiener.__path__[0], quiet=1)
    for name in parser.parse_args().only or parts:
        parts[name]()


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))


def worst_design(scenario: Scenario) -> float:
    errors = []
    for scale in (1e-45, 1.0, 1e30):
        design = wiener.design(
            s_xy=lambda f, scale=scale: scale * scenario.signal(f),
            s_yy=lambda f, scale=scale: scale * (scenario.signal(f) + scenario.noise(f)),
            **scenario.options,
        )
        errors.append(scenario.error(design.taps))
    return max(errors)


def scenarios() -> None:
    print_header(
        "Case", "`design`", "Live, signal known", "Live, no model", "Butterworth", "Kalman, white noise", "Sample FIR"
    )
    for name, scenario in SCENARIOS.items():
        best, peaks = scenario.error(scenario.best_fir(_FINE_GRID), _FINE_GRID), resonances(scenario.signal)
        measured, target = scenario.simulate(512 * max(scenario.ntaps, 256))
        best_here = late_error(convolve(measured, scenario.best_fir()), target)
        options = scenario.options | {"ntaps": None, "replay": True}

        def live(**known: Any) -> float:
            return late_error(run_block(wiener.live_filter(**options, **known), measured), target) / best_here  # noqa: B023

        # With no model, a line in the noise is rightly taken for a signal.
        has_lines = bool(resonances(scenario.noise))
        print_row(
            f"`{name}`",
            f"{worst_design(scenario) / best:.4f}",
            live(signal=scenario.signal),
            "n/a" if has_lines else live(),
            peers.butterworth_error(scenario, peaks) / best,
            peers.white_kalman_error(scenario, peaks) / best,
            peers.sample_fir_error(scenario, measured, target) / best_here,
        )


# For each: the type, the block's options, and the signal and the noise.
SHAPES: dict[str, tuple[type, dict[str, Any], Callable[[Draw], tuple[Any, Any]]]] = {
    "Weak QPSK": (complex, {}, lambda d: (d.qpsk(0, 0.125), d.white())),
    "Strong QPSK": (complex, {}, lambda d: (d.qpsk(0, 0.125), 0.05 * d.white())),
    "Wide FM": (complex, {}, lambda d: (d.fm(0.1, 0.15), 0.2 * d.white())),
    "Two channels in a receiver's floor": (
        complex,
        {},
        lambda d: (d.qpsk(-0.2, 0.1) + 0.3 * d.flat(0.15, 0.05), 0.7 * d.rolled_off(0.45)),
    ),
    "QPSK under spurs": (
        complex,
        {"keep": "humps"},
        lambda d: (d.qpsk(0, 0.25), 2 * d.tone(0.031) + d.tone(-0.3) + 0.1 * d.white()),
    ),
    "A slow sensor": (float, {}, lambda d: (d.resonance(0, 0.004), 0.4 * d.white())),
    "A resonance under hum and drift": (
        float,
        {"keep": "humps"},
        lambda d: (d.resonance(0.012, 0.002), 2 * d.tone(0.05) + d.tone(0.15) + 0.3 * (d.drift(0.01, 2) + d.white())),
    ),
}


def shapes() -> None:
    print_header("SNR in dB", "`keep`", "Input", "gr-wiener", "Trained FIR")
    for name, (dtype, options, make) in SHAPES.items():
        signal, noise = make(Draw(2**18, dtype))
        measured = signal + noise
        output = run_block(wiener.live_filter(samp_rate=1000, dtype=dtype, replay=True, **options), measured)
        outputs = measured, output, peers.trained_fir(measured, signal)
        print_row(name, options.get("keep", ""), *(f"{snr_db(each, signal):.1f}" for each in outputs))


def quick_start() -> None:
    ratios = []
    for seed in range(41):
        measured, target = PAPER.simulate(20 * 512, seed)
        output = run_block(wiener.live_filter(samp_rate=512, signal=PAPER.signal, replay=True), measured)
        ratios.append(PAPER.excess(output, measured, target))
    print(f"\nSeconds 10 to 20 of `reference`, 41 runs: median {np.median(ratios):.3f}, worst {max(ratios):.3f}")


def recordings(tasks: list[dict[str, Any]]) -> None:
    if not tasks:
        print("\nReal recordings are left out; --recordings FOLDER adds them.")
        return
    print_header("Job", "Recording", "gr-wiener", "NLMS", "Doing nothing")
    for task in tasks:
        unit = task["mse_least_squares"]
        nlms = task["mse_nlms"] / unit if "mse_nlms" in task else ""
        print_row(task["job"], f"`{task['recording']}`", task_error(task) / unit, nlms, task["mse_nothing"] / unit)


def adaptive_filters() -> None:
    """The witness is a random walk of unit steps, and the primary's own signal is unit white noise."""
    print_header("Coupling", "Method", "Final error", "Samples to converge")
    count, window = 2**17, 512
    couplings = {"6 taps": ([0, 0, 0.8, -0.5, 0.3, 0.1], [1]), "one pole at 0.9": ([0, 0.2, 0.1], [1, -0.9])}
    for name, coupling in couplings.items():
        scores: dict[tuple[str, str], list[tuple[float, float]]] = {}
        for seed in range(5):
            steps, signal = np.random.default_rng(seed).standard_normal((2, count))
            witness = np.cumsum(steps)
            primary = signal + scipy.signal.lfilter(*coupling, witness)
            outputs = {
                ("gr-wiener", "defaults"): run_block(wiener.canceller(samp_rate=1000, replay=True), primary, witness)
            }
            for ntaps in (8, 32, 64):
                for step, floor in itertools.product((0.003, 0.01, 0.03, 0.1, 0.3, 1), peers.NLMS_FLOORS):
                    settings = f"{ntaps} taps, step {step}, floor {floor:g}"
                    outputs["NLMS", settings] = peers.nlms(primary, witness, ntaps, step, floor)
                for forgetting in (0.9999, 1):
                    outputs["RLS", f"{ntaps} taps, forgetting {forgetting}"] = peers.rls(
                        primary, witness, ntaps, forgetting
                    )
            for key, output in outputs.items():
                settled = np.mean((output - signal).reshape(-1, window) ** 2, axis=1) < 0.25
                first = window * (1 + int(settled.argmax())) if settled.any() else np.inf
                scores.setdefault(key, []).append((1 + late_error(output, signal), first))
        medians = {key: np.median(values, axis=0) for key, values in scores.items()}
        for method in ("gr-wiener", "NLMS", "RLS"):
            key = min((key for key in medians if key[0] == method), key=lambda key: medians[key][0])
            error, first = medians[key]
            print_row(name, ", ".join(key), error, f"{first:.0f}" if np.isfinite(first) else "never")


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "scenarios": scenarios,
        "shapes": shapes,
        "quick_start": quick_start,
        "recordings": lambda: recordings(tasks),
        "adaptive_filters": adaptive_filters,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--recordings", type=Path, metavar="FOLDER", help="holds real_tasks.json and recordings/")
    args = parser.parse_args()
    try:
        tasks = read_tasks(args.recordings) if args.recordings else []
    except (OSError, ValueError) as error:
        parser.error(f"cannot read the jobs in {args.recordings}: {error}")
    gr.logging().set_default_level(gr.log_levels.err)
    for name in args.only or parts:
        parts[name]()


if __name__ == "__main__":
    main()
