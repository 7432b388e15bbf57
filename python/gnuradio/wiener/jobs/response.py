"""The frequency response of an actuator or a plant, however the user gave it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..models.spectra import evaluate
from ..solver.design import fir_response

ResponseLike = Callable[[Array], Any] | ArrayLike


def as_response(name: str, response: ResponseLike, samp_rate: float, is_complex: bool) -> Callable[[Array], Array]:
    """Accept a function from Hz to complex gain, or an impulse response."""
    if callable(response):
        return lambda freqs: evaluate(name, response, freqs, allow_complex=True)
    taps = _checks.vector(name, response, most=_checks.MAX_DESIGN_TAPS, allow_complex=is_complex)
    if not np.any(taps):
        raise ValueError(f"{name} must not be all zeros")
    return lambda freqs: fir_response(taps, freqs, samp_rate)
