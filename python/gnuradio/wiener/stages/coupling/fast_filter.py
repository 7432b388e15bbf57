"""The fast adaptive filter: proportionate NLMS at nearly full step, updated at every sample.

It runs after an alarm, to catch a coupling that has jumped, and for as long as it has the least error.
"""

import numpy as np

from ..._checks import MAX_FACTOR
from ..._jit import inlined, kernel
from ..._types import Array
from .filters import SlowFilter, product_sign

# The step size μ on the whitened streams.
_WHITE_STEP = 0.65
# That of a second update on the plain streams, which clears the strongest notes of music first.
_PLAIN_STEP = 0.25
# The step is regularised by |error / this|².
_LARGEST_ERROR = 8.0


@inlined
def _error_of(taps: Array, planes: Array, at: int, parts: int, part: int) -> float:
    left = planes[part, at]
    for row in range(len(taps)):
        recent, own, total = planes[parts + (row ^ part), at - taps.shape[1] + 1 :], taps[row], np.float32(0)
        for k in range(len(own)):
            total += own[k] * recent[k]
        left -= product_sign(part, row & (parts - 1)) * total
    return left


@inlined
def _correct(
    taps: Array, priors: Array, planes: Array, at: int, parts: int, real: float, imag: float, size: float
) -> None:
    """taps += size·error·prior·u* / (uᴴ·prior·u + regulariser), for the error `real` + j·`imag`."""
    oldest, excitation = at - taps.shape[1] + 1, np.float32(0)
    for row in range(len(taps)):
        recent, prior = planes[parts + row, oldest:], priors[row]
        for k in range(len(prior)):
            excitation += prior[k] * recent[k] * recent[k]
    # An error far beyond what the witnesses could cause is not theirs, and a quiet witness must not be blamed for it.
    step = size / (excitation + (real * real + imag * imag) / _LARGEST_ERROR**2 + 1e-300)
    if not step * (abs(real) + abs(imag)) < MAX_FACTOR:
        return
    for row in range(len(taps)):
        own, prior = taps[row], priors[row]
        for part in range(parts):
            recent = planes[parts + (row ^ part), oldest:]
            push = np.float32(step * (imag if part else real)) * product_sign(part, row & (parts - 1))
            for k in range(len(own)):
                own[k] += push * prior[k] * recent[k]


@kernel("void(f4[:, ::1], f4[:, ::1], SlowFilter, f4[:, ::1], f4[:, ::1], i8, f4[:, ::1], i8)", reorder=True)
def adapt_fast(
    taps: Array, priors: Array, slow: SlowFilter, planes: Array, white: Array, at: int, errors: Array, index: int
) -> None:
    """Put in `errors` what `taps` leave of the sample `at`, and then learn from that sample."""
    parts = len(errors)
    for part in range(parts):
        errors[part, index] = _error_of(taps, planes, at, parts, part)
    real = _error_of(taps, white, at, parts, 0) - slow.offset[0]
    imag = _error_of(taps, white, at, parts, 1) - slow.offset[1] if parts == 2 else 0.0
    _correct(taps, priors, white, at, parts, real, imag, _WHITE_STEP)
    if slow.is_single_talk and not slow.drifts:
        real, imag = errors[0, index] - slow.level[0], (errors[-1, index] - slow.level[1]) * (parts - 1)
        _correct(taps, priors, planes, at, parts, real, imag, _PLAIN_STEP)
