"""The steering vector of a signal in known noise, and whether it has moved.

It is the principal generalised eigenvector of each bin, found by power iteration with a smoothing over frequency
after each step. So a plain pair of antennas gets one phase and one gain from all of the band, and a pair of microphones
in a room gets as much detail as the data bear.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from .matrices import adjoint, apply, diagonal, inner, outer, power, whitener_of
from .whittaker import smooth

_ITERATIONS = 3
# Neighbouring bins share data, so each is worth this fraction of an independent one.
_BIN_WORTH = 0.5
# An SNR too small to matter, which keeps a division finite.
_NO_SNR = 1e-3
# A second signal in a bin has this many times the power that chance and a wavering noise could give.
_OTHER_SIGNAL = 3.0


@dataclass(frozen=True, eq=False)
class Signal:
    """Each of its `bins` has a `steering` vector, scaled so that vᴴR⁻¹v = 1, and the `snr` after combining."""

    bins: slice
    steering: Array
    snr: Array
    # What else stands above the noise in those bins, as a covariance.
    others: Array


def principal(matrix: Array) -> tuple[float, Array]:
    values, vectors = np.linalg.eigh(matrix)
    return float(values[-1]), vectors[:, -1]


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def find_signal(bins: slice, density: Array, averages: Array, noise: Array) -> Signal:
    """All arrays hold only those `bins`."""
    inputs, whitener = density.shape[1], whitener_of(noise)
    whitened = whitener @ density @ adjoint(whitener)
    excess = whitened - np.eye(inputs)
    # Smoothing needs one frame for all bins, in which the noise is about white.
    to_common = whitener_of(noise.mean(axis=0)) @ np.linalg.inv(whitener)
    from_common, noise_in_common = np.linalg.inv(to_common), (np.abs(to_common) ** 2).sum(axis=(1, 2)) / inputs
    direction = np.broadcast_to(principal(excess.sum(axis=0))[1], density.shape[:2])
    for _ in range(_ITERATIONS):
        snr = power(excess, direction).clip(_NO_SNR)
        length = np.linalg.norm(apply(to_common, direction), axis=1)
        seen = apply(to_common, apply(excess, direction)) / (snr * length)[:, None]
        precision = _BIN_WORTH * averages * snr**2 / (1 + snr) * length**2 / noise_in_common
        direction = _unit(apply(from_common, smooth(seen, precision, order=1, free_columns=inputs - 1)))
    colour = np.linalg.inv(whitener)
    others = colour @ _other_signals(whitened, direction, averages) @ adjoint(colour)
    return Signal(bins, apply(colour, direction), power(excess, direction).clip(0), others)


def _other_signals(whitened: Array, direction: Array, averages: Array) -> Array:
    inputs = whitened.shape[1]
    beside = np.eye(inputs) - outer(direction)
    values, vectors = np.linalg.eigh(beside @ whitened @ beside)
    # The Marchenko-Pastur edge.
    by_chance = (1 + np.sqrt(inputs / averages)) ** 2
    return np.asarray(vectors * (values - _OTHER_SIGNAL * by_chance[:, None]).clip(0)[:, None, :] @ adjoint(vectors))


@dataclass(frozen=True)
class Sighting:
    """How a signal shows in some spectra, all of its bins taken together."""

    snr: float
    # The standard deviation that the SNR of noise alone would have.
    spread: float
    # The fraction of the SNR that its known steering vector misses, and the log-likelihood ratio for such a move.
    missed: float
    evidence: float


class Lookout:
    """Turns each bin so that the signal lies on one axis. Then the bins can be pooled, however its steering varies."""

    def __init__(self, signal: Signal, noise: Array) -> None:
        whitener = whitener_of(noise[signal.bins])
        direction = _unit(apply(whitener, signal.steering))
        self.bins, self._weights = signal.bins, signal.snr / (1 + signal.snr) + _NO_SNR
        self._axis = int((self._weights @ np.abs(direction)).argmax())
        # A Householder reflection.
        normal = direction * np.exp(-1j * np.angle(direction[:, [self._axis]]))
        normal[:, self._axis] += 1
        self._turn = (np.eye(direction.shape[1]) - 2 * outer(normal) / inner(normal, normal)[:, None, None]) @ whitener

    def sight(self, density: Array, averages: Array) -> Sighting:
        """Both hold only the signal's bins."""
        weights = self._weights * averages
        pooled = np.tensordot(weights / weights.sum(), self._turn @ density @ adjoint(self._turn), 1)
        values = _BIN_WORTH * weights.sum() ** 2 / (weights * self._weights).sum()
        top = principal(pooled)[0]
        snr, lost = max(top - 1, _NO_SNR), top - diagonal(pooled)[self._axis]
        return Sighting(snr, float(values**-0.5), lost / snr, values * lost * snr / top)
