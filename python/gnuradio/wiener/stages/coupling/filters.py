"""What the two adaptive filters share: their taps, and filtering a tile of samples.

Both learn from whitened streams, so that colour does not slow them. Streams come as planes: a row for each channel, or
two if it is complex, the primary first. Taps have a row for each plane of the witnesses, and are stored oldest first.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Pair, Rows, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import RUN_UP, clear_tile, copy_tile, correlate, correlate_with_run_up


class Filters(NamedTuple):
    """Each has a row for each plane of the witnesses."""

    # The slow filter's taps, their change per tile, and their derivative by the logarithm of the step size.
    taps: Rows
    velocity: Rows
    sensitivity: Rows
    gradient: Rows
    # The expected square of each tap, to which its step is proportionate.
    prior: Rows
    fast_taps: Rows
    # Flatter than the other, since a coupling that has jumped may lie anywhere.
    fast_prior: Rows
    # The solver's taps.
    solved: Rows


class SlowFilter(Struct):
    # The covariance of the taps' error is this times the prior.
    variance: float
    # The fraction of a typical tap's error that one tile corrects.
    correction: float
    # The recent peak of uᴴ·prior·u over the error's power, for the witnesses' samples u.
    peak_excitation: float
    # The mean of the whitened error, and of the plain one.
    offset: Pair
    level: Pair
    # Whether a witness is mostly drift. A step on the plain streams would then chase the primary's own drift.
    drifts: bool
    # Whether little of the primary is left. In double talk, a step on the plain streams would chase the voice.
    is_single_talk: bool


@inlined
def product_sign(output_part: int, tap_part: int) -> np.float32:
    """In a complex product, the real part takes away imaginary times imaginary."""
    return np.float32(-1 if tap_part > output_part else 1)


@kernel("void(f4[:, ::1], f4[:, ::1], i8, f4[:, ::1])")
def cancel_tile(taps: Array, planes: Array, first: int, errors: Array) -> None:
    """What `taps` leave of the primary, in the tile that begins at `first` and in its run-up."""
    parts, start = len(errors), first - RUN_UP
    for part in range(parts):
        error = errors[part]
        copy_tile(planes[part], start, error, 0)
        copy_tile(planes[part], first, error, RUN_UP)
        for row in range(len(taps)):
            tap_part = row & (parts - 1)
            witness = planes[parts + (row ^ part)]
            correlate_with_run_up(taps[row], -product_sign(part, tap_part), witness, start - taps.shape[1] + 1, error)


@inlined
def whiten_tile(whitener: Array, planes: Array, at: int, row: int, out: Array, out_at: int) -> None:
    """One `row` of the planes, in the tile that begins `at`."""
    parts = len(whitener)
    clear_tile(out, out_at)
    for tap_part in range(parts):
        sign = product_sign(row & (parts - 1), tap_part)
        correlate(whitener[tap_part], sign, planes[row ^ tap_part], at - whitener.shape[1] + 1, out, out_at)
