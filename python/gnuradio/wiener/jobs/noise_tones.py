"""Telling the tones in a noise model from its continuum.

A real tone wanders in level and in frequency, so a model of it is out of date at once. The notch follows the tones
instead, and the taps go by what the stream still holds of them.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..models.spectra import Density, evaluate
from .job import tabulate_model

# As a fraction of the sample rate: a tone lies within this distance of its peak.
_REACH = 1e-3
# Its peak has this many times the density at that distance, on either side.
_PROMINENCE = 30.0


@dataclass(frozen=True)
class SplitModel:
    """`freqs` are those of the tones, in Hz."""

    continuum: Density
    freqs: tuple[float, ...]


def split_tones(model: Density, samp_rate: float, is_complex: bool) -> SplitModel:
    freqs, density = tabulate_model("noise", model, samp_rate, is_complex)
    reach = _REACH * samp_rate
    beside = np.maximum(np.interp(freqs - reach, freqs, density), np.interp(freqs + reach, freqs, density))
    tops = np.flatnonzero((density > _PROMINENCE * beside) & (beside > 0) & (np.abs(freqs) > 2 * reach))
    tones: list[float] = []
    for top in tops[np.argsort(-density[tops])]:
        if all(abs(freqs[top] - other) > reach for other in tones):
            tones.append(float(freqs[top]))
    if not tones:
        return SplitModel(model, ())
    edges = np.sort(np.add.outer(tones, [-reach, reach]).ravel())
    at_edges = np.interp(edges, freqs, density)

    def continuum(at: Array) -> Array:
        whole, at = evaluate("noise", model, at), at if is_complex else np.abs(at)
        is_in_a_tone = np.abs(np.subtract.outer(at, tones)).min(axis=-1) < reach
        return np.where(is_in_a_tone, np.minimum(whole, np.interp(at, edges, at_edges)), whole)

    return SplitModel(continuum, tuple(tones))
