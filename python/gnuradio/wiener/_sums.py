"""Long sums of products, kept from BLAS, whose threads would spin beside the stream for 0.1 s after each."""

from typing import Any

import numpy as np

from ._types import Array


def weighted_sum(values: Array, weights: Array) -> Any:
    """``values @ weights``, for a vector of weights."""
    return np.einsum("...i,i", values, weights)
