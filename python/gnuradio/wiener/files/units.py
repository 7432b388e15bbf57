"""Fitting a file's numbers into the single precision of a GNU Radio stream, and taking them out again."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array

FIRST_LOOK = 256
# An offset this many times the stream's own spread would leave it only a dozen bits.
_LARGE_OFFSET = 2000.0
_SAFE_SPREAD = 1e-24, 1e24


@dataclass(frozen=True)
class Levels:
    """A sample is ``offset + scale * streamed``, channel by channel. The scales are powers of two, and usually 1."""

    offsets: Array
    scales: Array
    # The first finite sample, which stands in for any before it, and their number.
    firsts: Array
    leading: Array

    @property
    def need_double(self) -> bool:
        return bool(self.offsets.any() or (self.scales != 1).any())

    def to_stream(self, block: Array) -> Array:
        if self.need_double:
            return (block - self.offsets[:, None]) / self.scales[:, None]
        return block


def measure_levels(blocks: Iterator[Array], channels: int) -> tuple[Levels, list[Array]]:
    """Judge by the first samples. Also returns the blocks that were taken for that."""
    seen: list[Array] = []
    while sum(block.shape[1] for block in seen) < FIRST_LOOK and (block := next(blocks, None)) is not None:
        seen.append(block)
    start = np.concatenate([np.zeros((channels, 0)), *(block[:, :FIRST_LOOK] for block in seen)], axis=1)
    offsets, scales = zip(*(_judge(row[:FIRST_LOOK]) for row in start), strict=True)
    whole = np.concatenate([*seen, np.full((channels, 1), np.nan)], axis=1)
    leading = np.isfinite(whole).argmax(axis=1)
    firsts = whole[np.arange(channels), leading]
    return Levels(np.array(offsets), np.array(scales), firsts, leading), seen


def _judge(samples: Array) -> tuple[complex, float]:
    samples = samples[np.isfinite(samples)]
    if not samples.any():
        return 0.0, 1.0
    # The middle value, so that a spike cannot pass for the offset.
    middle = np.sort(samples)[len(samples) // 2]
    deviations = np.abs(samples - middle)
    spread = float(np.median(deviations[deviations > 0])) if deviations.any() else 0.0
    size = spread or abs(middle)
    scale = 1.0 if _SAFE_SPREAD[0] < size < _SAFE_SPREAD[1] else 2.0 ** round(math.log2(size))
    return middle if abs(middle) > _LARGE_OFFSET * spread else 0.0, scale


def in_units(report: Mapping[str, Any], scale: float) -> dict[str, Any]:
    """A report, or a status, as it would read for a stream `scale` times as large."""
    powers = {
        "predicted_error",
        "causal_error",
        "long_error",
        "noncausal_error",
        "truncation_bound",
        "peak_heights",
        "part_powers",
        "tone_powers",
    }
    powers |= {"s_yy", "s_xy", "error_spectrum", "measured", "input_spectrum", "output_spectrum"}
    factors = dict.fromkeys(powers, scale**2) | {"removed_offset": scale}
    return {key: np.multiply(value, factors[key]) if key in factors else value for key, value in report.items()}
