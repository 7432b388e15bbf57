"""The estimator's first step: difference the stream, and reject the frames that would corrupt an average.

Each frame's energy, and its fraction of repeated samples, is compared with a running mean. A loud frame is a spike,
unless frames as loud keep coming back, as a heartbeat's do. A flat one is clipping or a dropout. Either becomes the new
normal if it lasts.
"""

from typing import NamedTuple

import numpy as np

from .._fields import Struct
from .._jit import inlined, kernel
from .._types import Array

# In samples.
FRAME = 256
# Beyond this, sums of samples overflow single precision; such samples are treated as infinite.
LARGEST_SAMPLE = 1e33
# A frame is loud at this multiple of the usual energy.
_LOUD = 30.0
# It is no spike if two earlier frames came within this factor of its energy ...
_ALIKE = 4.0
# ... which are forgotten by this many nepers a frame, so that they vouch for about 140 frames.
_FORGETTING = 0.01
# A frame is flat if, beyond twice the usual, this fraction of its samples repeat the one before.
_FLAT_FRACTION = 0.08
# After this many loud or flat frames in a row, they are the new normal.
_LONGEST_LOUD_RUN = 8
_LONGEST_FLAT_RUN = 256
# In frames. Where bursts are expected, only a loud stretch up to this long is a glitch.
_LONGEST_GLITCH = 2
# In frames: the time constant of the running means.
_MEMORY = 32


class _Baseline(Struct):
    """What is usual for one plane."""

    # The latest sample, or NaN after a gap.
    last: float
    # The number of frames behind the running means of the next two.
    seen: int
    log_energy: float
    flats: float
    # In nepers above the running mean: the largest loud stretch of late, the second largest, and the present one.
    loudest: float
    second_loudest: float
    stretch: float
    # Frames in a row.
    loud_run: int
    flat_run: int


class Screened(NamedTuple):
    """The first differences; a verdict and the planes' sums for each frame; and the number of values replaced."""

    differences: Array
    is_alive: Array
    is_spike: Array
    sums: Array
    nonfinite: int


class Screen:
    """Spikes make a frame loud. Clipping, dropouts and a stuck converter make it flat."""

    def __init__(self, planes: int, primary_planes: int, judged_planes: int, capacity: int) -> None:
        self._judged_planes = judged_planes
        self._differences = np.empty((planes, capacity), np.float32)
        self._state = [_Baseline() for _ in range(planes)]
        self._primary_planes = primary_planes
        self.interrupt()

    def interrupt(self) -> None:
        for state in self._state:
            state.last = np.nan

    def __call__(self, planes: Array, *, expects_bursts: bool) -> Screened:
        frames, nonfinite = planes.shape[1] // FRAME, 0
        differences = self._differences[:, : frames * FRAME]
        sums = np.empty((len(planes), frames))
        varies, flat, loud = np.zeros((3, len(planes), frames), bool)
        for plane, state in enumerate(self._state):
            marks = varies[plane], flat[plane], loud[plane]
            nonfinite += _screen(planes[plane], state, differences[plane], sums[plane], *marks, expects_bursts)
        primary, witnesses = slice(self._primary_planes), slice(self._primary_planes, self._judged_planes)
        is_spike = loud[primary].any(axis=0)
        if self._judged_planes > self._primary_planes:
            # What is loud in a witness and in the primary at once is coupling, and the best there is to learn from.
            is_spike = loud[witnesses].any(axis=0) & ~is_spike
        # A dead witness is harmless, but a dead primary says nothing about the stream.
        is_alive = varies[primary].any(axis=0) & ~flat[: self._judged_planes].any(axis=0)
        return Screened(differences, is_alive, is_spike, sums[: self._judged_planes], nonfinite)


@kernel("UniTuple(f8, 3)(f4[::1], f4, f4[::1])", reorder=True)
def _difference(samples: Array, last: float, out: Array) -> tuple[float, float, float]:
    """Returns the differences' energy, the samples' sum, and the fraction of differences that are 0."""
    out[0] = samples[0] - last
    following, rest = samples[1:], out[1:]
    for i in range(len(rest)):
        rest[i] = following[i] - samples[i]
    energy = total = np.float64(0)
    flats = np.int32(0)
    for i in range(len(out)):
        energy += np.float64(out[i]) * np.float64(out[i])
        total += np.float64(samples[i])
        flats += np.int32(out[i] == 0)
    return float(energy), float(total), int(flats) / len(out)


@inlined
def _recurs(state: _Baseline, excess: float) -> bool:
    """Whether such a frame has come twice of late. `excess` is ln(energy) less its running mean."""
    state.loudest, state.second_loudest = state.loudest - _FORGETTING, state.second_loudest - _FORGETTING
    if excess > np.log(_LOUD):
        state.stretch = max(state.stretch, excess)
    elif state.stretch:
        state.second_loudest = max(state.second_loudest, min(state.loudest, state.stretch))
        state.loudest, state.stretch = max(state.loudest, state.stretch), 0
    return excess < state.second_loudest + np.log(_ALIKE)


@kernel("UniTuple(b1, 2)(_Baseline, f8, f8, i8)")
def _flat_and_loud(state: _Baseline, energy: float, flats: float, longest_run: int) -> tuple[bool, bool]:
    log_energy = np.log(energy) if energy > 0 else state.log_energy
    excess = log_energy - state.log_energy if state.seen else 0.0
    recurs, loud = _recurs(state, excess), excess > np.log(_LOUD)
    flat = state.seen > 0 and flats > 2 * state.flats + _FLAT_FRACTION
    state.loud_run = state.loud_run + 1 if loud else 0
    state.flat_run = state.flat_run + 1 if flat else 0
    if state.loud_run > longest_run or state.flat_run > _LONGEST_FLAT_RUN:
        state.seen = 0
    elif loud or flat:
        return flat, loud and not recurs
    if energy > 0:
        state.seen += 1
        rate = max(1 / state.seen, 1 / _MEMORY)
        state.log_energy += rate * (log_energy - state.log_energy)
        state.flats += rate * (flats - state.flats)
    return False, False


@kernel("i8(f4[::1], _Baseline, f4[::1], f8[::1], b1[::1], b1[::1], b1[::1], b1)")
def _screen(
    samples: Array,
    state: _Baseline,
    differences: Array,
    sums: Array,
    varies: Array,
    flat: Array,
    loud: Array,
    expects_bursts: bool,
) -> int:
    repaired = 0
    longest_run = _LONGEST_GLITCH if expects_bursts else _LONGEST_LOUD_RUN
    for frame in range(len(sums)):
        these, out = samples[frame * FRAME : (frame + 1) * FRAME], differences[frame * FRAME : (frame + 1) * FRAME]
        last = np.float32(state.last)
        if np.isnan(last):
            last = these[0] if abs(these[0]) < LARGEST_SAMPLE else np.float32(0)
        energy, sums[frame], flats = _difference(these, last, out)
        if not energy < LARGEST_SAMPLE**2:
            # Held as the FIR holds them, so that the spectrum is that of the stream it filters.
            held = last
            for i in range(FRAME):
                if not abs(these[i]) < LARGEST_SAMPLE:
                    these[i] = held
                    repaired += 1
                held = these[i]
            energy, sums[frame], flats = _difference(these, last, out)
        state.last = these[-1]
        varies[frame] = energy > 0
        flat[frame], loud[frame] = _flat_and_loud(state, energy, flats, longest_run)
        if expects_bursts and state.loud_run > longest_run:
            # It has turned out to be a burst, so its start is learnt from after all.
            loud[max(frame - longest_run, 0) : frame] = False
    return repaired
