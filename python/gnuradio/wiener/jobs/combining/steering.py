"""The steering vector of a signal in known noise, and whether it has moved.

It is the principal generalised eigenvector of each bin, found by power iteration with a smoothing over frequency
after each step. So a plain pair of antennas gets one phase and one gain from all of the band, and a pair of microphones
in a room gets as much detail as the data bear.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from .grid import BIN_WORTH
from .matrices import adjoint, apply, diagonal, inner, outer, power, whitener_of
from .whittaker import smooth

_ITERATIONS = 3
# An SNR too small to matter, which keeps a division finite.
_NO_SNR = 1e-3
# A second signal in a bin has this many times the power that chance and a wavering noise could give.
_OTHER_SIGNAL = 3.0


@dataclass(frozen=True, eq=False)
class Noise:
    """A `covariance` for each bin, from `averages` segments. Its shared part may grow by `swell`·`swell`ᴴ."""

    covariance: Array
    averages: float
    swell: Array

    @property
    def at_loudest(self) -> Array:
        return np.asarray(self.covariance + outer(self.swell))

    def grown(self, signals: list["Signal"]) -> "Noise":
        """As loud as it was found to be under those signals."""
        fractions = np.zeros((len(self.swell), 1))
        for signal in signals:
            fractions[signal.bins, 0] = signal.swollen
        covariance = self.covariance + outer(np.sqrt(fractions) * self.swell)
        return Noise(covariance, self.averages, np.sqrt(1 - fractions) * self.swell)


@dataclass(frozen=True, eq=False)
class Signal:
    """Each of its `bins` has a `steering` vector, scaled so that vᴴR⁻¹v = 1, and the `snr` after combining."""

    bins: slice
    steering: Array
    snr: Array
    # What else stands above the noise in those bins, as a covariance.
    others: Array
    # The fraction of the noise's swell that they hold.
    swollen: Array


def principal(matrix: Array) -> tuple[float, Array]:
    values, vectors = np.linalg.eigh(matrix)
    return float(values[-1]), vectors[:, -1]


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def find_signal(bins: slice, density: Array, averages: Array, noise: Noise) -> Signal:
    """`density` and `averages` hold only those `bins`."""
    covariance, inputs = noise.covariance[bins], density.shape[1]
    whitener = whitener_of(covariance)
    colour, swell = np.linalg.inv(whitener), apply(whitener, noise.swell[bins])
    whitened = whitener @ density @ adjoint(whitener)
    # Smoothing needs one frame for all bins. In it the noise is about white, and is judged by its worst direction.
    to_common = whitener_of(covariance.mean(axis=0)) @ colour
    from_common, loudness = np.linalg.inv(to_common), np.linalg.eigvalsh(to_common @ adjoint(to_common))[:, -1]
    # The first guess takes the shared noise to be at its loudest, so that it cannot be mistaken for the signal.
    excess = whitened - np.eye(inputs)
    pooled = np.tensordot(1 / loudness, to_common @ (excess - outer(swell)) @ adjoint(to_common), 1)
    direction = _unit(apply(from_common, principal(pooled)[1]))
    for _ in range(_ITERATIONS):
        swollen = _swollen(whitened - np.eye(inputs), direction, swell)
        excess = whitened - np.eye(inputs) - swollen[:, None, None] * outer(swell)
        snr = power(excess, direction).clip(_NO_SNR)
        length = np.linalg.norm(apply(to_common, direction), axis=1)
        seen = apply(to_common, apply(excess, direction)) / (snr * length)[:, None]
        variance = ((1 + snr) / averages + 1 / noise.averages) * loudness / (snr * length) ** 2
        direction = _unit(apply(from_common, smooth(seen, BIN_WORTH / variance, order=1, free_columns=inputs - 1)))
    others = colour @ _other_signals(excess + np.eye(inputs), direction, averages) @ adjoint(colour)
    return Signal(bins, apply(colour, direction), power(excess, direction).clip(0), others, swollen)


def _swollen(excess: Array, direction: Array, swell: Array) -> Array:
    """The fraction of the `swell` that shows at right angles to the signal."""
    beside = swell - direction * inner(direction, swell)[:, None]
    return np.asarray(power(excess, beside) / (inner(beside, beside).real ** 2 + 1e-300)).clip(0, 1)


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
        values = BIN_WORTH * weights.sum() ** 2 / (weights * self._weights).sum()
        top = principal(pooled)[0]
        snr, lost = max(top - 1, _NO_SNR), top - diagonal(pooled)[self._axis]
        return Sighting(snr, float(values**-0.5), lost / snr, values * lost * snr / top)
