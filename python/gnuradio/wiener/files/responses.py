"""A sensor's or an actuator's response from a file: a table over frequency, or the taps of its impulse response."""

import math
import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from .. import _checks
from .._types import Array
from ..models.spectra import Table
from .formats import format_of, open_recording
from .plain_taps import read_taps
from .recognising import refuse_foreign
from .text import cells
from .text.table import read_table
from .text.values import summarise

# What a column holds, by its name. The first that matches wins, so "real part of the gain" is a real part.
_KINDS = {
    "phase": re.compile(r"(?i)phase|angle|\b(phi|arg|deg(rees?)?)\b|[φϕ∠°]"),
    "real": re.compile(r"(?i)\breal|\bre\b"),
    "imaginary": re.compile(r"(?i)\bimag|\bim\b"),
    "gain": re.compile(r"(?i)gain|\bmag|\bamp|\bdb|\b(abs|spl|level|modulus|response|sensitivity)\b|\|h"),
    "frequency": re.compile(r"(?i)freq|\b(f|[kmg]?hz|omega)\b|rad/s|ω"),
}
_DEGREES = re.compile(r"(?i)deg|°")
_RADIANS = re.compile(r"(?i)rad")
_DECIBELS = re.compile(r"(?i)\bdb|db\b")
_HEADER_HINT = "'frequency (Hz),gain (dB),phase (deg)' or 'frequency (Hz),real,imag'"
# A table that ends above this fraction of the Nyquist frequency covers the stream's band.
_COVERED = 0.9
# A gain that falls by this factor over its lowest octave is nearer to 1/f than to a constant.
_INTEGRATING = math.sqrt(2)


@dataclass(frozen=True)
class Response:
    path: str
    values: Table | Array
    # What had to be assumed.
    notes: tuple[str, ...] = ()
    # In Hz: the rate of the taps if the file gives one, or the highest frequency of a table.
    samp_rate: float | None = None
    highest: float = math.inf

    def notes_at(self, samp_rate: float) -> list[str]:
        """What the user should know when it is applied at that rate. Taps for another rate are an error."""
        if self.samp_rate and not _checks.is_same_rate(self.samp_rate, samp_rate):
            raise ValueError(f"{self.path} is sampled at {self.samp_rate:g} Hz, but the input at {samp_rate:g} Hz")
        notes = list(self.notes)
        if self.highest < _COVERED * samp_rate / 2:
            notes.append(f"it ends at {self.highest:g} Hz, so its last value is held up to {samp_rate / 2:g} Hz")
        return [f"{self.path}: {note}" for note in notes]


def read_response(path: str, decimal: str | None = None) -> Response:
    """A text table names its columns. A .npy table has frequencies in Hz beside complex gains. All else is taps."""
    try:
        names, columns = _read_columns(path, decimal)
        if len(columns) > 1 and "frequency" in map(_kind_of, names):
            return _from_table(path, names, columns)
        if len(columns) > 2:
            raise ValueError(f"its columns are not named, so add a first line such as {_HEADER_HINT}")
    except ValueError as error:
        raise ValueError(f"cannot use {path} as a response: {error}") from None
    taps = read_taps(path)
    if not np.isfinite(taps).all():
        raise ValueError(f"cannot use {path} as a response: tap {np.isfinite(taps).argmin()} is not a finite number")
    if not taps.any():
        raise ValueError(f"cannot use {path} as a response: it is empty, or all zeros")
    return Response(path, taps, samp_rate=_rate_of(path))


def _is_text(path: str) -> bool:
    if format_of(path) not in (None, "text"):
        return False
    with open(path, "rb") as file:
        refuse_foreign(file.read(2**12))
    return True


def _read_columns(path: str, decimal: str | None) -> tuple[list[str], Array]:
    """The names and the values. There are none if the file can only be taps."""
    no_table: tuple[list[str], Array] = [], np.zeros((0, 0))
    if format_of(path) == "npy":
        with open_recording(path) as recording:
            if len(recording.channels) == 1:
                return no_table
            if len(recording.channels) != 2 or not recording.is_complex:
                raise ValueError("a .npy file must hold taps, or frequencies in Hz beside complex gains")
            freqs, gains = np.concatenate([np.zeros((2, 0)), *recording.blocks()], axis=1)
        return ["frequency", "real", "imag"], np.array([freqs.real, gains.real, gains.imag])
    if not _is_text(path):
        return no_table
    try:
        table = read_table(Path(path), decimal)
    except ValueError:
        # Taps have forms that are no table, such as a list in brackets. Their reader gives its own reasons.
        return no_table
    if table.rows < 2 and "frequency" not in map(_kind_of, table.names):
        return no_table
    if len(table.names) > 1:
        table.refuse_messages()
    # The last rows may have a frequency and nothing else.
    rows = int(np.sort(summarise(table.blocks(), len(table.names)).ends)[-2:][0])
    return table.names, np.concatenate(list(table.blocks()), axis=1)[:, :rows]


def _rate_of(path: str) -> float | None:
    if format_of(path) in (None, "text"):
        return None
    with open_recording(path) as recording:
        return recording.samp_rate


def _kind_of(name: str) -> str | None:
    words = name.replace("_", " ")
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(words)), None)


def _kinds_of(names: list[str]) -> list[str | None]:
    """A network analyser may give its reference channel a gain but no phase. That gain is left out."""
    kinds = [_kind_of(name) for name in names]
    if kinds.count("phase") == 1:
        phase = names[kinds.index("phase")]
        likeness = {i: SequenceMatcher(a=names[i], b=phase).ratio() for i, kind in enumerate(kinds) if kind == "gain"}
        for index, ratio in likeness.items():
            if ratio < max(likeness.values()):
                kinds[index] = None
    return kinds


def _from_table(path: str, names: list[str], columns: Array) -> Response:
    kinds = _kinds_of(names)
    if {"real", "imaginary"} <= set(kinds):
        wanted = ("frequency", "real", "imaginary")
    elif {"gain", "phase"} <= set(kinds):
        wanted = ("frequency", "gain", "phase")
    else:
        raise ValueError(
            f"it needs a gain and a phase, or a real and an imaginary part, as in {_HEADER_HINT}, "
            f"but its columns are {', '.join(map(repr, names))}"
        )
    for kind in wanted:
        if kinds.count(kind) > 1:
            found = " and ".join(repr(name) for name, each in zip(names, kinds, strict=True) if each == kind)
            raise ValueError(f"both {found} could be the {kind} column; leave only one")
    indices = [kinds.index(kind) for kind in wanted]
    freq_name, first_name, second_name = (names[i].replace("_", " ") for i in indices)
    freqs, first, second = columns[indices]
    notes: list[str] = []
    with np.errstate(all="ignore"):
        if "real" in wanted:
            gains = first + 1j * second
        else:
            gains = _magnitudes(first_name, first, notes) * np.exp(1j * _radians(second_name, second, notes))
    if (is_bad := ~np.isfinite(freqs) | ~np.isfinite(gains)).any():
        raise ValueError(f"row {is_bad.argmax() + 1} of its values has a cell that is empty, infinite or not a number")
    if not gains.any():
        raise ValueError("it is empty, or all zeros")
    freqs = freqs * (1 / (2 * math.pi) if _RADIANS.search(freq_name) else _hertz_per_unit(freq_name))
    return Response(path, _continued_to_dc(freqs, gains), tuple(notes), highest=float(np.abs(freqs).max()))


def _continued_to_dc(freqs: Array, gains: Array) -> Table:
    """A real system's gain at 0 Hz is real. Were the lowest row's phase held, it would jump there, as no filter can."""
    table = Table(freqs=freqs, values=gains)
    if (lowest := freqs.min()) <= 0:
        return table
    gain, octave_up = table(np.array([lowest, 2 * lowest]))
    # An integrator has no gain at 0 Hz, and `Table` continues its rise.
    if abs(gain) > _INTEGRATING * abs(octave_up):
        return table
    return Table(freqs=np.append(0, freqs), values=np.append(gain.real, gains))


def _hertz_per_unit(name: str) -> float:
    return cells.hertz_in(cells.unit_of(name)) or 1.0


def _magnitudes(name: str, values: Array, notes: list[str]) -> Array:
    if _DECIBELS.search(name):
        return 10 ** (values / 20)
    if (values < 0).any():
        raise ValueError(f"{name!r} has negative values; if they are in dB, say so in the column's name")
    if not re.search(r"(?i)[(\[/]|\blin", name):
        notes.append(f"{name!r} is taken as a ratio of amplitudes; if it is in dB, say so in the column's name")
    return values


def _radians(name: str, values: Array, notes: list[str]) -> Array:
    if _DEGREES.search(name):
        return np.radians(values)
    if _RADIANS.search(name) or not values.any():
        return values
    is_in_degrees = bool((np.abs(values) > 2 * math.pi).any())
    notes.append(f"{name!r} is taken to be in {'degrees' if is_in_degrees else 'radians'}; (deg) or (rad) would say")
    return np.radians(values) if is_in_degrees else values
