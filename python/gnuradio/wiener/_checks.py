"""Argument checks, and the limits they enforce. Each error names the argument and its range."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np

from ._types import Array

MAX_FIR_TAPS = 2**18
MAX_DESIGN_TAPS = 2**16
MAX_ORDER = 2**13
MAX_SEGMENT = 2**18
MAX_HORIZON = 2**14
MAX_WITNESSES = 8
MAX_TONES = 32
MAX_MODEL_TEXT = 2**16
# Larger factors would overflow single precision once they are summed.
MAX_FACTOR = 1e30
# Sample rates closer than this are the same, since files round them.
_RATE_TOLERANCE = 1e-4


def is_same_rate(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_RATE_TOLERANCE)


def number(
    name: str, value: Any, *, above: float | None = None, least: float = -math.inf, most: float = math.inf
) -> float:
    """Return `value` as a finite float in the range given."""
    if _is_real(value) and abs(value) < 1e308 and least <= value <= most and (above is None or value > above):
        return float(value)
    limits = [f"> {above:g}"] if above is not None else []
    limits += [f"{sign} {edge:g}" for sign, edge in ((">=", least), ("<=", most)) if math.isfinite(edge)]
    raise ValueError(f"{name} must be a finite number {' and '.join(limits)}".rstrip() + f", got {reprlib.repr(value)}")


def integer(name: str, value: Any, least: int, most: int) -> int:
    """Return `value` as an int from `least` to `most`. A whole float passes, since sliders give those."""
    if _is_real(value) and least <= value <= most and value % 1 == 0:
        return int(value)
    raise ValueError(f"{name} must be an integer from {least} to {most}, got {reprlib.repr(value)}")


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def flag(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_ | int) and value in (0, 1):
        return bool(value)
    raise ValueError(f"{name} must be True or False, got {reprlib.repr(value)}")


def interval(name: str, value: Any) -> tuple[float, float]:
    """Return `value` as (low, high) in Hz."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (low, high) in Hz, got {reprlib.repr(value)}") from None
    low = number(f"{name}[0]", low)
    return low, number(f"{name}[1]", high, above=low)


def is_complex(dtype: Any) -> bool:
    """Tell a complex stream type from a real one."""
    if dtype in (float, np.float32, np.float64):
        return False
    if dtype in (complex, np.complex64, np.complex128):
        return True
    raise ValueError(f"dtype must be float or complex, got {reprlib.repr(dtype)}")


def vector(name: str, values: Any, *, most: int, allow_complex: bool) -> Array:
    """Return a copy of `values` as a finite 1-D array in double precision."""
    rule = f"{name} must be a sequence of 1 to {most} finite {'' if allow_complex else 'real '}numbers"
    if not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise ValueError(f"{rule}, got {reprlib.repr(values)}")
    if not 1 <= len(values) <= most:
        raise ValueError(f"{rule}, got {len(values)}")
    try:
        array = np.array(values, dtype=complex if np.iscomplexobj(values) else float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{rule}, got {reprlib.repr(values)}") from None
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError(f"{rule}, got {reprlib.repr(values)}")
    if not allow_complex and array.imag.any():
        raise ValueError(f"{rule}, got complex values")
    return array if allow_complex else array.real.copy()


def samples(name: str, values: Any) -> Array:
    """Return `values` as a 1-D array of floats or complex numbers, without a copy if it is one."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iufc" or array.ndim != 1:
        raise ValueError(
            f"{name} must be a 1-D array of numbers, got one of shape {array.shape} and type {array.dtype}"
        )
    return array.astype(np.result_type(array.dtype, np.float32), copy=False)
