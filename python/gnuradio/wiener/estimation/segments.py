"""The Fourier transform of a tapered segment, with its bins in whatever order is fastest."""

import numpy as np

from .._jit import inlined
from .._types import Array
from ..transforms import fftw
from ..transforms.butterflies import (
    GAP,
    PARTS,
    SMALLEST,
    blocks_and_plan,
    merge,
    piece_of,
    scrambled,
    split,
    split_from,
    twiddles,
)
from ..transforms.fftw import execute
from ..transforms.lanes import LANES, Lanes, load, times_partwise
from ..transforms.planes import put, put_four, separate

# The tapers, the twiddle factors, the size of a piece, and the plan. For a segment that FFTW takes whole, scratch space
# stands in place of the factors, and the size is 0.
Setup = tuple[Array, Array, int, int]
SETUP = "Tuple((f4[:, ::1], f4[:, ::1], i8, i8))"


def prepare(taper: Array, channels: int) -> tuple[Setup, Array, Array]:
    """Returns the setup for `transform`, planes for each channel's spectrum, and where in them each bin lies."""
    length, bins = len(taper), np.arange(len(taper))
    tapers = np.array([taper, np.zeros(length)], np.float32)
    if length < SMALLEST or length.bit_count() > 1:
        scratch = fftw.aligned(2, length).view(np.float32)
        return (tapers, scratch, 0, fftw.plan(length)), np.zeros((channels, 2, length), np.float32), bins
    spectra, plan = blocks_and_plan(length, channels)
    return (tapers, twiddles(length), piece_of(length), plan), spectra, np.argsort(scrambled(bins))


@inlined
def _tapered(floats: Array, real_at: int, imag_at: int, tapers: Array, i: int) -> Lanes:
    if imag_at < 0:
        return times_partwise(load(floats, real_at + i, real_at + i), load(tapers, i, tapers.shape[1] + i))
    return times_partwise(load(floats, real_at + i, imag_at + i), load(tapers, i, i))


@inlined
def _in_pieces(floats: Array, real_at: int, imag_at: int, setup: Setup, spectrum: Array) -> None:
    tapers, table, piece, plan = setup
    length = tapers.shape[1]
    quarter, part, parts_at = length // 4, piece // PARTS, length + GAP
    for i in range(0, quarter, LANES):
        a = _tapered(floats, real_at, imag_at, tapers, i)
        b = _tapered(floats, real_at, imag_at, tapers, i + quarter)
        c = _tapered(floats, real_at, imag_at, tapers, i + 2 * quarter)
        d = _tapered(floats, real_at, imag_at, tapers, i + 3 * quarter)
        put_four(spectrum, i, quarter, split((a, b, c, d), table, quarter, i))
    for first in range(0, length, piece):
        split_from(spectrum, first, quarter // 4, piece, table)
        fftw.execute_within(plan, spectrum, first, parts_at)
        for i in range(0, part, LANES):
            for k, bins in enumerate(merge(spectrum, parts_at, part, table, i)):
                put(spectrum, first + i + k * part, bins)


@inlined
def _whole(floats: Array, real_at: int, imag_at: int, setup: Setup, spectrum: Array) -> None:
    tapers, scratch, _, plan = setup
    pairs, bins, real, taper = scratch[0], scratch[1], floats[real_at:], tapers[0]
    imag = tapers[1] if imag_at < 0 else floats[imag_at:]
    for i in range(len(taper)):
        pairs[2 * i], pairs[2 * i + 1] = real[i] * taper[i], imag[i] * taper[i]
    execute(plan, pairs.ctypes.data, bins.ctypes.data)
    separate(bins, spectrum[0], spectrum[1])


@inlined
def transform(floats: Array, real_at: int, imag_at: int, setup: Setup, spectrum: Array) -> None:
    """Transform the segment whose parts begin at these indices of `floats`. A negative `imag_at` means it is real."""
    if setup[2]:
        _in_pieces(floats, real_at, imag_at, setup, spectrum)
    else:
        _whole(floats, real_at, imag_at, setup, spectrum)
