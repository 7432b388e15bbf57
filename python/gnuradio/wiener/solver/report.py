"""The report that comes with every design."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from . import bounds
from .problem import Problem, quadratic
from .search import Solution

_LABELS = {
    "predicted_error": "predicted error (estimate)",
    "held_out_error": "error on held-out samples",
    "held_out_snr_db": "  target's variance over that, dB",
    "held_out_samples": "  samples held out",
    "training_error": "error on the samples fitted",
    "causal_error": "causal limit (estimate)",
    "noncausal_error": "non-causal limit (estimate)",
    "tap_loss": "relative loss from finite taps (estimate)",
    "long_error": "error of the long form (estimate)",
    "ntaps": "taps",
    "dc_zeros": "zeros at DC",
    "order": "order",
    "f0": "frequency scale f0, Hz",
    "exponents": "preconditioner exponents (beta, alpha)",
    "corner": "preconditioner corner, Hz",
    "beta_x": "slope of S_xy at the low end (estimate)",
    "beta_y": "slope of S_yy at the low end (estimate)",
    "alpha_x": "slope of S_xy at the high end (estimate)",
    "alpha_y": "slope of S_yy at the high end (estimate)",
    "failed_conditions": "conditions of Theorem 2 that fail",
    "condition_number": "condition number",
    "condition_lower_bound": "  lower bound",
    "condition_upper_bound": "  upper bound",
    "truncation_bound": "bound on the error from truncation",
    "convergence_class": "convergence class (estimate)",
    "convergence_rate": "convergence rate (estimate)",
    "n_max": "n_max",
    "band_bound_s_yy": "finite-band bound from S_yy",
    "band_bound_s_xy": "finite-band bound from S_xy",
}
_CURVE_POINTS = 512
# In nepers: the curves get a point wherever S_yy has changed by this much, up to `_CURVE_POINTS` times.
_LOG_STEP = 0.2

Section = Callable[["Report"], dict[str, Any]]
Response = Callable[[Array], Array]


class Report(Mapping[str, Any]):
    """How good a design is: a read-only mapping whose costly entries are computed when first read.

    ``print(report)`` gives a table, and ``docs/method.md`` explains each key.
    """

    def __init__(self, values: Mapping[str, Any], sections: Mapping[tuple[str, ...], Section] | None = None) -> None:
        self._values = dict(values)
        self._sections = {key: section for keys, section in (sections or {}).items() for key in keys}
        self._keys = [*self._values, *self._sections]

    def __getitem__(self, key: str) -> Any:
        if key not in self._values:
            self._values.update(self._sections[key](self))
        return self._values[key]

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def amended(self, values: Mapping[str, Any], sections: Mapping[tuple[str, ...], Section]) -> Report:
        """A copy in which these entries are replaced. The other costly ones are still computed only when read."""
        replaced = {*values, *itertools.chain(*sections)}
        kept = {key: value for key, value in self._values.items() if key not in replaced}
        costly = [key for key in self._keys if key not in replaced and key not in kept]
        borrowed: dict[tuple[str, ...], Section] = {(key,): partial(self._lend, key) for key in costly}
        return Report({**kept, **values}, {**borrowed, **sections})

    def _lend(self, key: str, _: Report) -> dict[str, Any]:
        return {key: self[key]}

    def __str__(self) -> str:
        rows = [f"{label:<44}{_format(self[key])}" for key, label in _LABELS.items() if key in self]
        return "\n".join(rows + [f"warning: {warning}" for warning in self.get("warnings", [])])


def _format(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_format, value)) or "none"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def make_report(solution: Solution, response: Response, findings: Mapping[str, Any]) -> Report:
    """`response` gives a column per input, and `findings` what the solution alone cannot tell."""
    problem, frame = solution.system.problem, solution.system.frame
    values = {
        "predicted_error": solution.error,
        "causal_error": solution.error,
        "noncausal_error": problem.noncausal_error,
        "order": solution.order,
        "f0": float(frame.basis.f0),
        "exponents": [float(frame.preconditioner.beta), float(frame.preconditioner.alpha)],
        "corner": float(frame.preconditioner.corner),
        **problem.slopes._asdict(),
        "failed_conditions": bounds.failed_conditions(problem),
        "warnings": [],
        **findings,
    }
    sections: dict[tuple[str, ...], Section] = {
        ("condition_number", "condition_lower_bound", "condition_upper_bound"): lambda _: bounds.conditioning(solution),
        ("truncation_bound",): lambda _: {"truncation_bound": bounds.truncation_bound(solution)},
        ("convergence_class", "convergence_rate"): lambda _: bounds.convergence(solution),
        ("n_max", "band_bound_s_yy", "band_bound_s_xy"): lambda report: bounds.finite_band(
            solution, report["condition_number"]
        ),
        ("freqs", "s_yy", "s_xy", "gain", "phase", "error_spectrum"): lambda _: _curves(
            problem, response, frame.basis.f0
        ),
    }
    return Report(values, sections)


def _nodes_of_peaks(power: Array, at: Array) -> Array:
    """The nodes to add to `at` so that narrow peaks keep both their height and their shape."""
    levels = np.log(power[at[0] : at[-1] + 1] + np.finfo(float).tiny)
    starts = at - at[0]
    tops = np.repeat(np.maximum.reduceat(levels, starts), np.diff(starts, append=len(levels)))
    is_top = (levels == tops) & (np.diff(levels, prepend=-np.inf) != 0)
    # Equal steps in the total variation of log S_yy, with the nodes on both sides of each.
    variation = np.cumsum(np.abs(np.diff(levels)))
    step = max(_LOG_STEP, variation[-1] / _CURVE_POINTS)
    crossings = np.flatnonzero(np.diff(variation // step, prepend=0))
    return at[0] + np.concatenate([np.flatnonzero(is_top), crossings, crossings + 1])


def _curves(problem: Problem, response: Response, scale: float) -> dict[str, Array]:
    """Curves to plot, at nodes of the problem. With several inputs, all but the error are the first input's."""
    low, high = problem.known_band
    if problem.is_sampled:
        low = max(low, min(1e-6 * problem.samp_rate, scale / 1000))
    wanted = np.union1d(np.geomspace(low, high, _CURVE_POINTS), np.linspace(low, high, _CURVE_POINTS))
    wanted = np.concatenate([-wanted, wanted]) if problem.is_complex else wanted
    at = np.unique(np.searchsorted(problem.freqs, wanted).clip(max=len(problem.freqs) - 1))
    at = np.union1d(at, _nodes_of_peaks(problem.power, at))
    at = at[np.abs(problem.freqs[at]) >= min(low, np.abs(problem.freqs).max())]
    freqs = problem.freqs[at]
    seconds = problem.horizon / problem.samp_rate if problem.is_sampled else problem.horizon
    gains = response(freqs)
    deviation = gains - problem.noncausal_response[at] * np.exp(2j * np.pi * freqs * seconds)[:, None]
    return {
        "freqs": freqs,
        "s_yy": problem.s_yy[at, 0, 0].real,
        "s_xy": np.abs(problem.s_xy[at, 0]),
        "gain": np.abs(gains[:, 0]),
        "phase": np.angle(gains[:, 0]),
        "error_spectrum": problem.noncausal_spectrum[at] + quadratic(problem.s_yy[at], deviation),
    }
