"""Stacks of small matrices and vectors, one for each bin."""

import numpy as np

from ..._types import Array

# An input is a copy if the others leave less than this fraction of it. That is 70 dB, near what the spectra resolve.
_COPY = 1e-7
# The density of an input that is all zeros is below this.
_DEAD = 1e-200


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors.conj()[..., None, :]


def inner(left: Array, right: Array) -> Array:
    return np.asarray((left.conj() * right).sum(axis=-1))


def apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def power(matrices: Array, vectors: Array) -> Array:
    return inner(vectors, apply(matrices, vectors)).real


def diagonal(matrices: Array) -> Array:
    return np.asarray(np.einsum("...ii->...i", matrices).real)


def among(matrices: Array, inputs: list[int]) -> Array:
    return matrices[:, inputs][:, :, inputs]


def whitener_of(noise: Array) -> Array:
    """W, with W·R·Wᴴ = I. Being a Cholesky factor's inverse, it is as smooth over frequency as R is."""
    return np.linalg.inv(np.linalg.cholesky(noise))


def useless_inputs(density: Array) -> dict[int, str]:
    """Those that add nothing to the inputs before them, each with a warning."""
    powers, found, kept = diagonal(density), dict[int, str](), list[int]()
    for index in range(density.shape[1]):
        if not powers[:, index].max() > _DEAD:
            found[index] = f"input {index} is dead"
            continue
        scales = np.sqrt(powers[:, [*kept, index]])
        coherence = among(density, [*kept, index]) / outer(scales) + 1e-12 * np.eye(len(kept) + 1)
        if np.median(1 / np.linalg.inv(coherence)[:, -1, -1].real) < _COPY:
            found[index] = f"input {index} is only a copy of other inputs, noise and all"
        else:
            kept.append(index)
    return found
