"""The noise of each sensor, from the cross-spectra of sensors whose responses are known.

Weights that simply minimise the output's power would also cancel some signal, by chance: its spectrum divided by the
number of averages. Where the signal is loud, that is far more than the noise. So a model is fitted first, in which each
sensor has its own noise, smooth on log-log axes, and the signal is free in every bin. The fit is Fisher scoring of the
Whittle likelihood. The measured spectra take its place only where they refute it, as at a hum or a shared noise.
"""

import numpy as np
from scipy import ndimage

from ..._types import Array
from .grid import BIN_WORTH
from .matrices import diagonal, inner, outer, power

_KNOTS_PER_OCTAVE = 1.5
# In nepers: the prior's standard deviation of a second difference between knots, and, far looser, of a first one.
_BEND = 0.3
_SLOPE = 3.0
_MOST_STEPS = 30
# In nepers: no step is longer than the first, and the fit ends when all are shorter than the second.
_LONGEST_STEP = 2.0
_CONVERGED = 0.05
# No sensor is taken to be better than this fraction of its own spectrum.
_LEAST_NOISE = 1e-9
# The model is tested in single bins, and pooled over this many bins.
_POOLS = (1, 8, 64)
# It is refuted where the measured spectra gain this many times what chance gives, plus this many standard deviations.
_BY_CHANCE = 2.0
_SIGMAS = 8.0
# Where they do, a response is allowed to be wrong by about the root of this without the signal being cancelled.
_LOADING = 0.03


def mvdr(noise: Array, steering: Array) -> Array:
    """Those weights, with a gain of 1 for the signal."""
    weights = np.linalg.solve(noise, steering[..., None])[..., 0]
    return np.asarray(weights / (inner(steering, weights).real[:, None] + 1e-300))


def _hats(cycles: Array, known: Array) -> Array:
    """Linear splines in log |f| at `cycles`, with knots over the range of the `known` frequencies."""
    low, high = np.log2(np.abs(known).min()), np.log2(np.abs(known).max())
    knots = np.linspace(low, high, int(_KNOTS_PER_OCTAVE * (high - low)) + 2)
    places = np.log2(np.abs(cycles).clip(2**low))
    return np.array([np.interp(places, knots, row) for row in np.eye(len(knots))]).T


def own_noises(cycles: Array, density: Array, averages: Array, steering: Array) -> Array:
    """With a column for each sensor."""
    hats, powers, sensors = _hats(cycles, cycles), diagonal(density), density.shape[1]
    knots = hats.shape[1]
    bends, slopes = np.diff(np.eye(knots), 2, axis=0) / _BEND, np.diff(np.eye(knots), axis=0) / _SLOPE
    prior = np.kron(np.eye(sensors), bends.T @ bends + slopes.T @ slopes + 1e-6 * np.eye(knots))
    # The start is what the other sensors cannot predict of each, which is never less than its noise.
    unpredicted = np.log(1 / diagonal(np.linalg.inv(density)))
    levels = np.linalg.solve(hats.T @ hats + bends.T @ bends + 1e-6 * np.eye(knots), hats.T @ unpredicted)
    for _ in range(_MOST_STEPS):
        score, information = _score(density, steering, np.exp(hats @ levels) + _LEAST_NOISE * powers)
        gradient = (hats.T @ (averages[:, None] * score)).T.ravel() - prior @ levels.T.ravel()
        weighted = averages[:, None, None] * information
        hessian = np.block([[hats.T * weighted[:, i, j] @ hats for j in range(sensors)] for i in range(sensors)])
        step = np.linalg.solve(hessian + prior, gradient).reshape(sensors, knots).T
        levels += step / max(np.abs(step).max() / _LONGEST_STEP, 1)
        if np.abs(step).max() < _CONVERGED:
            break
    return np.asarray(np.exp(hats @ levels) + _LEAST_NOISE * powers)


def _score(density: Array, steering: Array, noises: Array) -> tuple[Array, Array]:
    """The score and Fisher information of each log noise, for one average, with the signal's level profiled out."""
    scales = np.sqrt(noises)
    whitened, direction = density / outer(scales), steering / scales
    direction = direction / (np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300)
    along, identity = outer(direction), np.eye(density.shape[1])
    level = np.maximum(power(whitened, direction), 1)[:, None, None]
    inverse = identity - along + along / level
    score = diagonal(inverse @ whitened @ inverse - inverse)
    return score, np.abs(inverse) ** 2 - np.abs(along / level) ** 2


def noise_of_sensors(cycles: Array, density: Array, averages: Array, steering: Array) -> Array:
    """A covariance for each bin. It may also hold some of the signal, which does not change the best weights."""
    identity = np.eye(density.shape[1])
    if len(identity) == 1:
        return density
    model = own_noises(cycles, density, averages, steering)[:, None] * identity
    modelled = power(density, mvdr(model, steering))
    measured = density + _LOADING * (modelled[:, None] * np.abs(steering) ** 2)[:, None] * identity
    # Under the model this is about a gamma variable, whose mean is the number of free weights.
    least = power(density, mvdr(measured, steering))
    gained = averages / BIN_WORTH * np.log((modelled + 1e-300) / (least + 1e-300))
    free, trust = len(identity) - 1, np.zeros(len(density))
    for pool in _POOLS:
        limit = _BY_CHANCE * free + _SIGMAS * np.sqrt(free / pool)
        trust = np.maximum(trust, 1 - limit / np.maximum(ndimage.uniform_filter1d(gained, pool), limit))
    return np.asarray(model + trust[:, None, None] * (measured - model))
