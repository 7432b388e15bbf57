"""What a stage tells of its work. A block's status is the merge of its stages' reports and its solver's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from .._types import Array

if TYPE_CHECKING:
    from .reading import Reading


@dataclass(frozen=True)
class Tone:
    """A tone that the notch subtracts."""

    # In Hz.
    freq: float
    power: float
    # Which harmonic of the mains it is, or 0.
    order: int


@dataclass(frozen=True, eq=False)
class Report:
    """An immutable snapshot. ``a | b`` joins the tuples, adds the numbers, and otherwise prefers what `b` has."""

    # Keys that go into the status as they are.
    status: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # The names of costly work that an overload would stop, or has stopped.
    sheddable: tuple[str, ...] = ()
    # The mean squared error that the stage expects to have added.
    error: float = 0.0
    # From an FIR: the NaN and Inf that it has replaced, and the number of the solve whose taps run.
    nonfinite: int = 0
    serial: int = 0
    # From the notch.
    tones: tuple[Tone, ...] = ()
    # From the meter.
    reading: Reading | None = None
    # From the burst tracker: the fraction of the recent stream that it filtered, and its mean squared error there.
    tracked_fraction: float = 0.0
    tracked_error: float = 0.0
    # From the canceller: the samples seen, and the adaptive filter's taps with a row for each witness.
    coupling: tuple[int, Array] | None = None

    def __or__(self, other: Report) -> Report:
        merged: dict[str, Any] = {"status": {**self.status, **other.status}}
        merged |= {name: getattr(other, name) or getattr(self, name) for name in ("reading", "coupling")}
        summed = (each.name for each in fields(self) if each.name not in merged)
        return Report(**merged, **{name: getattr(self, name) + getattr(other, name) for name in summed})
