"""Complex arrays as a row of real parts and a row of imaginary parts, which vectorise with no shuffling."""

from .._jit import inlined, kernel
from .._types import Array
from . import fftw
from .lanes import Lanes, load, store

Four = tuple[Lanes, Lanes, Lanes, Lanes]


def as_planes(values: Array) -> Array:
    planes = fftw.planes(len(values))
    planes[0, : len(values)], planes[1, : len(values)] = values.real, values.imag
    return planes


@kernel("void(f4[::1], f4[::1], f4[::1])")
def separate(pairs: Array, real: Array, imag: Array) -> None:
    """Several times faster than NumPy's strided copies."""
    for i in range(len(real)):
        real[i], imag[i] = pairs[2 * i], pairs[2 * i + 1]


@inlined
def get(planes: Array, at: int) -> Lanes:
    return load(planes, at, at + planes.shape[1])


@inlined
def put(planes: Array, at: int, value: Lanes) -> None:
    store(planes, at, at + planes.shape[1], value)


@inlined
def put_exchanged(planes: Array, at: int, value: Lanes) -> None:
    """With the real and imaginary parts in each other's place."""
    store(planes, at + planes.shape[1], at, value)


@inlined
def get_four(planes: Array, at: int, step: int) -> Four:
    return get(planes, at), get(planes, at + step), get(planes, at + 2 * step), get(planes, at + 3 * step)


@inlined
def put_four(planes: Array, at: int, step: int, values: Four) -> None:
    for k in range(4):
        put(planes, at + k * step, values[k])
