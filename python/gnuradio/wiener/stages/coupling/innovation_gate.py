"""Falling back towards the primary at once, and with no click, when a transient would fill a quiet band.

A glitch in a witness can be far below the output's level, and yet 40 dB above that of a quiet band. So the output is
watched through the primary's prediction-error filter A, which makes all bands equally loud. While A·output has much
more power than A·primary, a part g of what was subtracted, y, is given back. It is scaled between A and 1/A,

    output + (1/A)·g·A·y,    g = 1 − limit / (the power of A·output),

so the switching has the primary's own spectrum. The gate has a soft knee, because y holds the loud bands too: a glitch
opens it fully within a sample, but a slight excess costs little depth.
"""

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._types import Array

# Taps of A.
ORDER = 32
# The ratio of the whitened powers, 5 dB, from which the gate is open. With this memory, chance does not reach it.
_MAX_RATIO = 3.2
_MEMORY_SAMPLES = 64
# The correction stands for y. At this many times the recent peak power, the switch has cut through a step that A
# and 1/A no longer undo, and the correction is set to y itself.
_RUNAWAY = 4.0
_PEAK_SAMPLES = 4096
# In samples: what is whitened at once, and stays in the cache.
_BLOCK = 512
# Of the innovation's power. A correction that has decayed below this is dropped.
_NEGLIGIBLE = 1e-12


class _State(Struct):
    # Of A·output and A·primary, about their means.
    output_power: float
    primary_power: float
    # The power of A·output above which the gate may open.
    threshold: float
    # The recent peak of the power of y and of the primary.
    peak: float
    # The samples since the correction was last of any size.
    quiet: int


class InnovationGate:
    def __init__(self, is_complex: bool) -> None:
        # The latest samples of the output, of y and of the correction.
        self._past: Array = np.zeros((3, ORDER - 1), complex if is_complex else float)
        self._whitener: Array = np.zeros(ORDER, self._past.dtype)
        # Of A·output and A·primary. Drift and offsets are not whitened, and must not count.
        self._means: Array = np.zeros(2, self._past.dtype)
        self._whitened: Array = np.zeros((2, _BLOCK), self._past.dtype)
        self._state = _State(quiet=ORDER)

    @property
    def is_correcting(self) -> bool:
        return bool(self._state.quiet < ORDER)

    def start(self, output: Array, estimate: Array) -> None:
        """After a pause, with the samples that came last."""
        self._past[:2] = output[1 - ORDER :], estimate[1 - ORDER :]
        self._state.output_power = self._state.primary_power = 0

    def set_whitener(self, taps: Array, threshold: float) -> None:
        """`taps` are of minimum phase and start with 1. The gate stays shut while A·output is below the `threshold`."""
        self._state.threshold = threshold
        self._whitener = np.pad(taps, (0, ORDER - len(taps)))[::-1].astype(self._past.dtype)

    def run(self, out: Array, estimate: Array) -> None:
        streams = np.zeros((3, ORDER - 1 + len(out)), self._past.dtype)
        streams[:, : ORDER - 1] = self._past
        streams[:2, ORDER - 1 :] = out, estimate
        _gate(
            self._whitener,
            streams,
            self._whitened,
            self._means,
            self._state,
            given_back := np.zeros(len(out), streams.dtype),
        )
        out += given_back
        self._past = streams[:, len(out) :].copy()


@inlined
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inlined
def _whiten(whitener: Array, samples: Array, out: Array) -> None:
    """The loop over the samples is the inner one, so that it is vectorised with no change in the order of the sum."""
    out[:] = 0
    for k in range(ORDER):
        tap, delayed = whitener[k], samples[k:]
        for i in range(len(out)):
            out[i] += tap * delayed[i]


@kernel(
    "void(f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], _State, f8[::1])",
    "void(c16[::1], c16[:, ::1], c16[:, ::1], c16[::1], _State, c16[::1])",
)
def _gate(whitener: Array, streams: Array, whitened: Array, means: Array, state: _State, given_back: Array) -> None:
    """The `whitener` is stored oldest first. The last row of the `streams` is the state of 1/A."""
    for n in range(len(given_back)):
        output, estimate, correction = streams[0, n:], streams[1, n:], streams[2, n:]
        if n % _BLOCK == 0:
            count = min(_BLOCK, len(given_back) - n)
            _whiten(whitener, output, whitened[0, :count])
            _whiten(whitener, estimate, whitened[1, :count])
        innovation, subtracted = whitened[0, n % _BLOCK], whitened[1, n % _BLOCK]
        output_part, primary_part = innovation - means[0], innovation + subtracted - means[1]
        means[0] += output_part / _MEMORY_SAMPLES
        means[1] += primary_part / _MEMORY_SAMPLES
        state.output_power += (_power(output_part) - state.output_power) / _MEMORY_SAMPLES
        state.primary_power += (_power(primary_part) - state.primary_power) / _MEMORY_SAMPLES
        latest = max(_power(estimate[ORDER - 1]), _power(output[ORDER - 1] + estimate[ORDER - 1]))
        state.peak = max(state.peak * (1 - 1 / _PEAK_SAMPLES), latest)
        limit = max(_MAX_RATIO * state.primary_power, state.threshold)
        opening = 1 - limit / state.output_power if state.output_power > limit else 0.0
        if opening > 0 or state.quiet < ORDER:
            value = opening * subtracted
            for k in range(ORDER - 1):
                value -= whitener[k] * correction[k]
            correction[ORDER - 1] = value
            if _power(value) > _RUNAWAY * state.peak:
                for k in range(ORDER):
                    correction[k] = estimate[k]
            given_back[n] = correction[ORDER - 1]
            state.quiet = state.quiet + 1 if _power(given_back[n]) <= _NEGLIGIBLE * state.primary_power else 0
