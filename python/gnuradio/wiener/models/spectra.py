"""Spectrum models: two-sided power densities per Hz that add and scale."""

from __future__ import annotations

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array

Density = Callable[[Array], Any]
ONLY_REAL = "it is a power spectrum, and only a cross-spectrum or a response may be complex"
_MAX_TABLE_ROWS = 2**22
# A table's slope towards DC is fitted up to this multiple of its lowest frequency: two octaves.
_SLOPE_SPAN = 4.01
# The exponent α of 1/f^α above which that slope is continued, and the largest that is.
_MIN_SLOPE = 0.5
_MAX_SLOPE = 8.0
# A density may have an imaginary part of this fraction of its real part, from rounding.
_ROUNDING = 1e-9


class Spectrum(ABC):
    """A two-sided power density per Hz. Call it with frequencies in Hz.

    Models add to each other and to any callable, and scale by numbers.

    >>> noise = PowerLaw(level=2, alpha=1) + 0.5 * White(level=1)
    >>> noise([1, 4]).tolist()
    [2.5, 1.0]
    """

    # Makes `numpy_scalar * model` reach __rmul__.
    __array_ufunc__ = None

    @abstractmethod
    def _density(self, freqs: Array) -> Any: ...

    def __call__(self, freqs: ArrayLike) -> Array:
        return np.asarray(self._density(np.asarray(freqs, dtype=float)))

    def __add__(self, other: Density) -> Spectrum:
        if not callable(other):
            return NotImplemented
        terms = (*_terms(self), *_terms(other))
        # Companion's spectrum variable adds all its parts, with the unused ones at level 0.
        terms = tuple(term for term in terms if getattr(term, "level", getattr(term, "peak", 1))) or terms[:1]
        return _Sum(terms) if len(terms) > 1 else terms[0]

    def __radd__(self, other: Density | int) -> Spectrum:
        # sum() starts from the integer 0.
        if isinstance(other, int):
            return self if other == 0 else NotImplemented
        return self + other

    def __mul__(self, factor: float) -> Spectrum:
        return _Scaled(_checks.number("a model's factor", factor, least=0), self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Spectrum:
        return self * (1 / _checks.number("a model's divisor", divisor, above=0))


@dataclass(frozen=True, kw_only=True)
class Lorentzian(Spectrum):
    """A resonance of height `peak` at `center` Hz that falls to half at `half_width` Hz to either side."""

    center: float
    half_width: float
    peak: float

    def __post_init__(self) -> None:
        _checks.number("center", self.center)
        _checks.number("half_width", self.half_width, above=0)
        _checks.number("peak", self.peak, least=0)

    def _density(self, freqs: Array) -> Array:
        return self.peak / (1 + ((freqs - self.center) / self.half_width) ** 2)


@dataclass(frozen=True, kw_only=True)
class PowerLaw(Spectrum):
    """Scale-free noise, ``level / |f|**alpha``."""

    level: float
    alpha: float

    def __post_init__(self) -> None:
        _checks.number("level", self.level, least=0)
        _checks.number("alpha", self.alpha, least=-8, most=8)

    def _density(self, freqs: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.level * np.abs(freqs) ** -float(self.alpha)


@dataclass(frozen=True, kw_only=True)
class White(Spectrum):
    """A flat density. Its variance at a sample rate fs is ``level * fs``."""

    level: float

    def __post_init__(self) -> None:
        _checks.number("level", self.level, least=0)

    def _density(self, freqs: Array) -> Array:
        return np.full(freqs.shape, float(self.level))


@dataclass(frozen=True, kw_only=True)
class Band(Spectrum):
    """The density `level` from `low` to `high` Hz, and nothing outside."""

    low: float
    high: float
    level: float

    def __post_init__(self) -> None:
        _checks.number("high", self.high, above=_checks.number("low", self.low))
        _checks.number("level", self.level, least=0)

    def _density(self, freqs: Array) -> Array:
        return np.where((freqs >= self.low) & (freqs <= self.high), float(self.level), 0.0)


class Table(Spectrum):
    """Tabulated values, joined by straight lines on log axes.

    The ends are held, except that a table which rises towards DC over its lowest two octaves goes on rising: held
    flat, 1/f noise would not drift, and the filter would let the real drift through.

    `one_sided` values, as `scipy.signal.welch` gives for real data, are halved. `amplitude` values, in units per √Hz,
    are squared first. A table with no negative frequency is mirrored; one with both signs has a linear frequency axis.

    Complex `values` are a cross-spectrum or a response. The magnitude is treated as above, the unwrapped phase is
    linear in frequency between rows, and the mirror image is the conjugate. ``scipy.signal.csd(y, x)`` gives `s_xy`.
    """

    def __init__(
        self, *, freqs: ArrayLike, values: ArrayLike, one_sided: bool = False, amplitude: bool = False
    ) -> None:
        freqs = _checks.vector("freqs", freqs, most=_MAX_TABLE_ROWS, allow_complex=False)
        values = _checks.vector("values", values, most=_MAX_TABLE_ROWS, allow_complex=True)
        if len(freqs) != len(values):
            raise ValueError(f"freqs and values must be equally long, got {len(freqs)} and {len(values)}")
        if not np.iscomplexobj(values) and values.min() < 0:
            raise ValueError(f"values must be >= 0 (convert decibels first) or of a complex type, got {values.min():g}")
        order = np.argsort(freqs)
        self._freqs, values = freqs[order], values[order]
        self._phases = np.unwrap(np.angle(values)) if np.angle(values[values != 0]).any() else None
        if _checks.flag("amplitude", amplitude) and self._phases is not None:
            raise ValueError("amplitude is for a power spectrum in units per root hertz, but the values are complex")
        if not np.diff(self._freqs).all():
            raise ValueError("freqs must not repeat")
        if _checks.flag("one_sided", one_sided) and freqs.min() < 0:
            raise ValueError(f"freqs of a one-sided table must be >= 0, got {freqs.min():g}")
        self._values = np.abs(values) ** (2 if amplitude else 1) / (2 if one_sided else 1)
        self._low_slope = _slope_towards_dc(self._freqs, self._values)

    def _density(self, freqs: Array) -> Array:
        if self._phases is None:
            return self._magnitude(freqs)
        signs = np.where(freqs < 0, -1, 1) if self._freqs[0] >= 0 else 1
        return self._magnitude(freqs) * np.exp(1j * signs * np.interp(signs * freqs, self._freqs, self._phases))

    def _known_band(self) -> tuple[float, float]:
        """The range of |f| in which the table is not extrapolated. One row is a constant, and an end at 0 is final."""
        if len(self._freqs) == 1:
            return 0.0, math.inf
        if self._freqs[0] < 0:
            return 0.0, np.abs(self._freqs).max() if self._values[[0, -1]].any() else math.inf
        low = self._freqs[self._freqs > 0][0] if self._low_slope else self._freqs[0]
        return low if self._values[0] or self._low_slope else 0.0, self._freqs[-1] if self._values[-1] else math.inf

    def _magnitude(self, freqs: Array) -> Array:
        if not self._low_slope:
            return self._interpolate(freqs)
        lowest = self._freqs[self._freqs > 0][0]
        with np.errstate(divide="ignore"):
            rise = np.minimum(np.abs(freqs) / lowest, 1) ** -self._low_slope
        return self._interpolate(np.maximum(np.abs(freqs), lowest)) * rise

    def _interpolate(self, freqs: Array) -> Array:
        known = self._freqs
        if known[0] >= 0:
            # Logarithmic above the first positive frequency, yet able to hold a row at 0 Hz.
            unit = known[0] / 1000 if known[0] > 0 else known[-1 if len(known) == 1 else 1] / 1000 or 1.0
            freqs, known = np.arcsinh(np.abs(freqs) / unit), np.arcsinh(known / unit)
        beside_zero = np.interp(freqs, known, self._values == 0) > 0
        on_log_axis = np.exp(np.interp(freqs, known, np.log(np.where(self._values > 0, self._values, 1.0))))
        return np.where(beside_zero, np.interp(freqs, known, self._values), on_log_axis)

    def __repr__(self) -> str:
        values = self._values if self._phases is None else self._values * np.exp(1j * self._phases)
        return f"Table(freqs={self._freqs.tolist()}, values={values.tolist()})"


class MeasuredTable(Table):
    """The spectrum of a record, whose rows below `lowest_measured` Hz are extrapolated.

    Its drift levels off towards DC. In `unlevelled`, at the same frequencies, it goes on as a power law.
    """

    def __init__(self, *, freqs: Array, values: Array, unlevelled: Array, lowest_measured: float) -> None:
        super().__init__(freqs=freqs, values=values)
        self._unlevelled, self._lowest_measured = unlevelled, lowest_measured

    def _known_band(self) -> tuple[float, float]:
        return self._lowest_measured, math.inf

    def _continued(self) -> MeasuredTable:
        values = self._unlevelled
        return MeasuredTable(freqs=self._freqs, values=values, unlevelled=values, lowest_measured=self._lowest_measured)


def _slope_towards_dc(freqs: Array, values: Array) -> float:
    """0 unless at least three rows agree on a clear rise."""
    if freqs[0] < 0 or freqs[-1] == 0:
        return 0.0
    low = (freqs > 0) & (freqs <= _SLOPE_SPAN * freqs[freqs > 0][0])
    if low.sum() < 3 or not values[low].all():
        return 0.0
    slope = -float(np.polyfit(np.log(freqs[low]), np.log(values[low]), 1)[0])
    return min(slope, _MAX_SLOPE) if slope > _MIN_SLOPE else 0.0


@dataclass(frozen=True)
class Custom(Spectrum):
    """Any function of an array of Hz, made to add and scale like the other models."""

    function: Density

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be callable, got {reprlib.repr(self.function)}")

    def _density(self, freqs: Array) -> Array:
        return np.broadcast_to(self.function(freqs), freqs.shape)


@dataclass(frozen=True)
class _Sum(Spectrum):
    terms: tuple[Spectrum, ...]

    def _density(self, freqs: Array) -> Any:
        return sum(term(freqs) for term in self.terms)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


@dataclass(frozen=True)
class _Scaled(Spectrum):
    factor: float
    model: Spectrum

    def _density(self, freqs: Array) -> Array:
        return self.factor * self.model(freqs)

    def __repr__(self) -> str:
        return f"{self.factor!r} * ({self.model!r})"


def _terms(model: Density) -> tuple[Spectrum, ...]:
    if isinstance(model, _Sum):
        return model.terms
    return (model if isinstance(model, Spectrum) else Custom(model),)


def _components(model: Density | None, factor: float = 1.0) -> Iterator[tuple[float, Any]]:
    """The terms of a model with all sums and factors multiplied out, each after its factor."""
    match model:
        case _Sum(terms):
            for term in terms:
                yield from _components(term, factor)
        case _Scaled(inner_factor, inner):
            yield from _components(inner, factor * inner_factor)
        case Custom(function):
            yield from _components(function, factor)
        case _:
            yield factor, model


def has_complex_table(model: Density) -> bool:
    return any(isinstance(term, Table) and term._phases is not None for _, term in _components(model))


def measured_band(*models: Density | None) -> tuple[float, float]:
    """The range of |f| in which no table in the models is extrapolated. Other terms are taken at their word."""
    bands = [term._known_band() for model in models for _, term in _components(model) if isinstance(term, Table)]
    return max((low for low, _ in bands), default=0.0), min((high for _, high in bands), default=math.inf)


def with_endless_drift(model: Density) -> Density:
    """The model, with the drift of its measured terms continued to DC as a power law.

    A stream that outlasts the measured record shows slower drift, which must still count as part of the model.
    """
    components = list(_components(model))
    if not any(isinstance(term, MeasuredTable) for _, term in components):
        return model

    def continued(term: Density) -> Spectrum:
        return term._continued() if isinstance(term, MeasuredTable) else Custom(term)

    return _Sum(tuple(factor * continued(term) for factor, term in components))


def evaluate(name: str, function: Density, freqs: Array, *, allow_complex: bool = False) -> Array:
    """Call a user's function, and check that it gave a density (or, if allowed, any complex values)."""
    if not callable(function):
        raise ValueError(f"{name} must be a spectrum model or a function of Hz, got {reprlib.repr(function)}")
    with np.errstate(all="ignore"):
        result = np.asarray(function(freqs.copy()))
    if result.dtype.kind not in "biufc" or result.shape not in ((), freqs.shape):
        raise ValueError(f"{name} must return one number for each frequency, got {reprlib.repr(result)}")
    values = np.broadcast_to(result, freqs.shape).astype(complex if result.dtype.kind == "c" else float)
    bad = ~np.isfinite(values)
    if not allow_complex:
        bad |= (values.real < 0) | (np.abs(values.imag) > _ROUNDING * values.real)
    if bad.any():
        at = bad.argmax()
        rule = "finite" if allow_complex else "finite, real and >= 0"
        is_complex = np.isfinite(values[at]) and values[at].imag
        hint = f"; {ONLY_REAL}" if is_complex else ""
        raise ValueError(f"{name} must be {rule}, but is {values[at]:g} at {freqs[at]:g} Hz{hint}")
    return values if allow_complex else values.real
