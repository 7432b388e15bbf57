"""The forecaster's error beside RLS that is tuned with the answer in hand, and beside statsforecast on short series."""

import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import wiener

from . import peers
from .accuracy import print_header, print_row
from .problems import late_error
from .real_tasks import read_tasks
from .streams import Draw

RATE = 1000
# Of a Gaussian, nine tenths lie within so many standard deviations.
NINETY = 1.645


def _pattern(draw: Draw, period: int) -> Any:
    """A season that is no sine, of unit power."""
    shape = np.cumsum(draw.rng.standard_normal(period))
    return ((shape - shape.mean()) / shape.std())[draw.times % period]


def _monthly(draw: Draw) -> Any:
    growth = 0.01 * draw.times + 0.02 * np.cumsum(draw.white())
    return 100 * np.exp(growth + 0.12 * _pattern(draw, 12) + 0.02 * draw.white())


def _switching(draw: Draw) -> Any:
    return np.where(draw.gate(3000, 3000), draw.resonance(0.03, 0.002), draw.resonance(0.2, 0.004))


def rough_stretches(draw: Draw) -> tuple[Any, Any]:
    """A resonance whose drive is now and then six times as strong, and where it is."""
    is_rough = draw.gate(2000, 3000) > 0
    return scipy.signal.lfilter([1], [1, -1.6, 0.8], draw.white() * np.where(is_rough, 6, 1)), is_rough


# For each: the samples, the horizon, the season that statsforecast is told of, and the series.
CASES: dict[str, tuple[int, int, int, Callable[[Draw], Any]]] = {
    "A tone that glides": (2**15, 8, 0, lambda d: d.tone(0.01 + 0.08 * d.times / d.count) + 0.01 * d.white()),
    "A tone that glides, in noise": (2**15, 20, 0, lambda d: d.tone(0.2 - 0.1 * d.times / d.count) + 0.3 * d.white()),
    "A tone that wanders": (2**15, 4, 0, lambda d: d.tone(0.1 + 0.03 * np.sin(d.times / 900)) + 0.003 * d.white()),
    "Two resonances in turn": (2**15, 3, 0, _switching),
    "Calm and rough stretches": (2**15, 4, 0, lambda d: rough_stretches(d)[0]),
    "A random walk": (2**15, 5, 0, lambda d: np.cumsum(d.white())),
    "A random walk with jumps": (2**15, 1, 0, lambda d: np.cumsum(d.rng.standard_t(2.5, d.count))),
    "400 days of trend and week": (400, 1, 7, lambda d: 50 + 0.1 * d.times + 5 * _pattern(d, 7) + d.white()),
    "The same, a week ahead": (400, 7, 7, lambda d: 50 + 0.1 * d.times + 5 * _pattern(d, 7) + d.white()),
    "400 points of trend and sine": (400, 6, 25, lambda d: 0.05 * d.times + 3 * d.tone(1 / 25.3) + 0.5 * d.white()),
    "144 months of growth": (144, 1, 12, _monthly),
    "The same, a year ahead": (144, 12, 12, _monthly),
    "48 quarters": (48, 1, 4, lambda d: 20 + 0.3 * d.times + 3 * _pattern(d, 4) + 0.5 * d.white()),
    "60 steps of a random walk": (60, 1, 1, lambda d: np.cumsum(d.white())),
}


def draw_case(name: str, seed: int = 0) -> tuple[Any, int]:
    count, horizon, _, make = CASES[name]
    return make(Draw(count, seed=seed)), horizon


def error_of(forecasts: Any, series: Any, horizon: int) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(late_error(forecasts[:-horizon], series[horizon:]), nan=np.inf))


def ours(series: Any, horizon: int, **options: Any) -> Any:
    return wiener.process(wiener.forecaster(samp_rate=RATE, horizon=horizon, replay=True, **options), series)


def tuned_rls(series: Any, horizon: int) -> float:
    """The least error over the order, the memory, and whether to difference first."""
    scale, orders = np.diff(series).std(), (2, 4, 8, 13, 26, 64)
    settings = itertools.product(orders, (5, 10, 30, 100, 1000, 1e9), (False, True))
    return min(
        error_of(series[0] + scale * peers.rls_forecast((series - series[0]) / scale, horizon, *each), series, horizon)
        for each in settings
        if each[0] <= min(each[1], len(series) / 4)
    )


def _statsforecast(series: Any, horizon: int, season: int) -> list[float]:
    """Each is told the season, chooses its model on the first half, and is then run forward over the second.

    A fit that fails is left out of the mean.
    """
    from statsforecast.models import AutoARIMA, AutoETS

    first, errors = (len(series) - horizon) // 2, []
    for model in (AutoETS(season_length=season), AutoARIMA(season_length=season, approximation=season > 12)):
        try:
            model.fit(series[: first + 1])
        except np.linalg.LinAlgError:
            errors.append(np.nan)
            continue
        forecasts = series.copy()
        for origin in range(first, len(series) - horizon):
            forecasts[origin] = model.forward(series[: origin + 1], horizon)["mean"][-1]
        errors.append(error_of(forecasts, series, horizon))
    return errors


def _row(series: Any, horizon: int, season: int = 0) -> list[float]:
    forecasts, spreads = ours(series, horizon, spread=True)
    plain = ours(series, horizon, track=False) if len(series) > 256 else series
    errors = [error_of(each, series, horizon) for each in (forecasts, plain, series)]
    errors += _statsforecast(series, horizon, season) if season else [np.nan] * 2
    is_held = np.abs(series[horizon:] - forecasts[:-horizon]) < NINETY * spreads[:-horizon]
    return [*np.array(errors) / tuned_rls(series, horizon), 100 * is_held[len(is_held) // 2 :].mean()]


def _print(name: str, horizon: int, figures: Any) -> None:
    cells = ["" if np.isnan(each) else f"{each:.2f}" if each < 10 else f"{each:.0f}" for each in figures]
    print_row(name, str(horizon), *cells)


def main(folder: Path | None, seeds: range = range(100, 104)) -> None:
    print_header("Series", "Horizon", "gr-wiener", "`track=False`", "Last value", "AutoETS", "AutoARIMA", "Held, %")
    for name, (_, horizon, season, _) in CASES.items():
        rows = [_row(*draw_case(name, seed), season) for seed in seeds[: None if season else 2]]
        _print(name, horizon, np.ma.masked_invalid(rows).mean(axis=0).filled(np.nan))
    for task in read_tasks(folder) if folder else []:
        if task["job"] == "forecast":
            _print(
                f"`{task['recording']}`", task["horizon"], _row(np.load(task["path"]).astype(float), task["horizon"])
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
