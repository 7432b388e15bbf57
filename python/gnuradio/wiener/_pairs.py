"""Complex samples as pairs of floats, to and from separate real and imaginary parts, which vectorise better."""

from ._checks import Array
from ._jit import kernel


@kernel("void(f4[::1], f4[::1], f4[::1])")
def separate(pairs: Array, real: Array, imag: Array) -> None:
    """Zeros follow the pairs, if there is room."""
    count = min(len(pairs) // 2, len(real))
    for i in range(count):
        real[i], imag[i] = pairs[2 * i], pairs[2 * i + 1]
    real[count:] = imag[count:] = 0


@kernel("void(f4[::1], f4[::1], f4[::1])")
def interleave(real: Array, imag: Array, pairs: Array) -> None:
    for i in range(min(len(pairs) // 2, len(real))):
        pairs[2 * i], pairs[2 * i + 1] = real[i], imag[i]
