"""Between interleaved samples and planes, which have a row for the real part and one for the imaginary."""

from ..._jit import kernel
from ..._types import Array


@kernel("void(f4[::1], f4[::1], f4, f4[:, ::1], i8)")
def to_planes(samples: Array, offset: Array, scale: float, planes: Array, at: int) -> None:
    parts, count = len(offset), len(samples) // len(offset)
    for part in range(parts):
        plane, source, level = planes[part, at:], samples[part:], offset[part]
        if parts == 1:
            for i in range(count):
                plane[i] = (source[i] - level) * scale
        else:
            for i in range(count):
                plane[i] = (source[2 * i] - level) * scale


@kernel("void(f4[:, ::1], i8, f4[::1])")
def from_planes(planes: Array, at: int, samples: Array) -> None:
    real, imag = planes[0, at:], planes[-1, at:]
    if len(planes) == 1:
        for i in range(len(samples)):
            samples[i] = real[i]
    else:
        for i in range(len(samples) // 2):
            samples[2 * i], samples[2 * i + 1] = real[i], imag[i]
