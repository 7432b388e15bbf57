"""A streaming FIR whose taps can change between any two samples.

The filter's only state is the stream's past, which does not depend on the taps, so a swap is exact. Each chunk takes
the cheapest route that is allowed: direct form, overlap-save, or in replay a partitioned convolution.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from . import direct
from .history import MAX_CHUNK, History
from .partitioned import Partitioned
from .pyramid import Pyramid

if TYPE_CHECKING:
    from .overlap_save import OverlapSave


@cache
def _overlap_save() -> Any:
    """A replay has no use for it, and so need not compile it."""
    from . import overlap_save

    return overlap_save


def padded(rows: Array, length: int) -> Array:
    """Truncated or zero-padded."""
    return np.pad(rows[:, :length], ((0, 0), (0, max(length - rows.shape[1], 0))))


class _Row:
    """The taps for one stream, in each form that has been needed so far."""

    def __init__(self, taps: Array) -> None:
        self.taps = taps[: 1 + np.flatnonzero(taps).max(initial=0)]
        self._has_imag = bool(self.taps.imag.any())
        self._by_fft: dict[int, OverlapSave] = {}
        self._partitioned: Partitioned | None = None

    def partitioned(self, out: Array) -> Partitioned:
        self._partitioned = self._partitioned or Partitioned(self.taps, out.itemsize // 4)
        return self._partitioned

    @cached_property
    def direct(self) -> direct.DirectForm:
        return direct.DirectForm(self.taps)

    def by_fft(self, out: Array) -> "OverlapSave | None":
        """The fastest way to fill `out`, unless that is the direct form."""
        ntaps, is_complex = len(self.taps), out.itemsize == 8
        cost, size = _overlap_save().cheapest_size(ntaps, -(-len(out) // 256) * 256, is_complex)
        if direct.cost(ntaps, out.nbytes // 4, self._has_imag) < cost:
            return None
        if size not in self._by_fft:
            self._by_fft[size] = _overlap_save().OverlapSave(self.taps, size)
        return self._by_fft[size]


class Taps:
    """A row of taps for each input stream, and a constant that is added to their sum.

    A multirate filter has a `tail`, with taps for each decimated level of the first stream's pyramid.
    """

    def __init__(self, rows: Array, bias: complex = 0, tail: Sequence[Array] = ()) -> None:
        self.array, self.bias, self.tail_taps = rows, bias, tail
        self.tail = [direct.DirectForm(level) for level in tail]
        self.rows = [_Row(row) for row in rows]
        self.length = rows.shape[1]
        # Inside a transform, values may be larger by its size.
        self._safe_peak = 1e31 / max(sum(float(np.abs(each).sum()) for each in (rows, *tail)), 1)

    @property
    def levels(self) -> list[Array]:
        """All the taps of the first stream."""
        return [self.array[0], *self.tail_taps]

    def finish(self, out: Array, peak: float) -> None:
        """Add the bias, and clip any overflow that inputs as large as `peak` may have caused."""
        if self.bias:
            out += self.bias
        if peak > self._safe_peak:
            np.nan_to_num(out, copy=False)

    def blended(self, other: "Taps", weight: float) -> "Taps":
        """(1 − weight)·self + weight·other."""

        def mixed(old: Array, new: Array) -> Array:
            length = max(old.shape[1], new.shape[1])
            return (1 - weight) * padded(old, length) + weight * padded(new, length)

        levels = itertools.zip_longest(self.tail_taps, other.tail_taps, fillvalue=np.zeros(1))
        tail = [mixed(old[None], new[None])[0] for old, new in levels]
        return Taps(mixed(self.array, other.array), (1 - weight) * self.bias + weight * other.bias, tail=tail)


@dataclass(frozen=True)
class Crossfade:
    """Taps that take over from the `old` ones linearly, over `length` samples from the sample numbered `start`."""

    new: Taps
    old: Taps | None = None
    start: int = 0
    length: int = 0

    @property
    def end(self) -> int:
        return self.start + self.length

    def to(self, taps: Taps, start: int, length: int) -> "Crossfade":
        """The next crossfade, which begins wherever this one has got to."""
        if not length:
            return Crossfade(taps)
        if self.old and start < self.end:
            return Crossfade(taps, self.old.blended(self.new, (start - self.start) / (self.length + 1)), start, length)
        return Crossfade(taps, self.new, start, length)


class Fir:
    """Every output equals the offline convolution of the whole input with the taps in force at that sample.

    With `exact`, the output is also the same to the bit for any chunk sizes. Taps with a tail need `has_pyramid`,
    which costs a third of the speed. Any thread may turn it on.
    """

    def __init__(self, taps: Taps, is_complex: bool, *, exact: bool = False, has_pyramid: bool = False) -> None:
        self._fade, self._exact, self.has_pyramid = Crossfade(taps), exact, has_pyramid
        if not exact:
            _overlap_save()
        # Samples taken in so far.
        self.position = 0
        self.dtype = np.complex64 if is_complex else np.float32
        self._histories = [History(is_complex) for _ in taps.rows]
        self._pyramid: Pyramid | None = None
        self._later_cuts: list[int] = []
        self.nonfinite = 0

    @property
    def taps(self) -> Taps:
        return self._fade.new

    def swap(self, taps: Taps, crossfade: int = 0) -> None:
        """Use `taps` from the next sample, mixing them in linearly over `crossfade` samples."""
        self._fade = self._fade.to(taps, self.position, crossfade)

    def end_crossfade(self) -> None:
        self._fade = Crossfade(self.taps)

    def filter(self, inputs: Sequence[Array], out: Array) -> None:
        """Inputs beyond the taps' rows are ignored."""
        for first in range(0, len(out), MAX_CHUNK):
            piece = slice(first, first + MAX_CHUNK)
            self._filter_chunk([each[piece] for each in inputs[: len(self._histories)]], out[piece])

    def past(self, stream: int, behind: int, count: int, reach: int = 0) -> Array:
        """`count` inputs from `behind` the newest on, after the `reach` before them. They are finite."""
        return self._histories[stream].window(behind, reach, count)

    def convolve(self, fade: Crossfade, behind: int, out: Array) -> None:
        """Run any taps over the latest chunk or before it: ``out[0]`` is for the input `behind` the newest."""
        self._convolve(fade.new, behind, out)
        first = self.position - behind
        if fade.old and (count := min(fade.end - first, len(out))) > 0:
            self._convolve(fade.old, behind, old := np.empty_like(out[:count]))
            weight = (first - fade.start + np.arange(1, count + 1)).clip(0) / (fade.length + 1)
            out[:count] = weight * out[:count] + (1 - weight) * old

    def _filter_chunk(self, inputs: Sequence[Array], out: Array) -> None:
        if self.has_pyramid and not self._pyramid:
            self._pyramid = Pyramid(self._histories[0], self.dtype is np.complex64, self.position)
        self.position += len(out)
        if not self._filter_in_one_sweep(inputs, out):
            self._filter_in_pieces(inputs, out)
        if self._pyramid:
            self._pyramid.keep_up(self.position)

    def _filter_in_one_sweep(self, inputs: Sequence[Array], out: Array) -> bool:
        """The usual case on a fast stream, kept short. Returns False, and changes nothing, in any other."""
        if len(inputs) > 1 or self._exact or self._later_cuts or self.position - len(out) < self._fade.end:
            return False
        form, history = self.taps.rows[0].by_fft(out), self._histories[0]
        if form is None or not form.append_and_run(history, inputs[0], out):
            return False
        self._finish(self.taps, len(out), out, history.peak)
        return True

    def _filter_in_pieces(self, inputs: Sequence[Array], out: Array) -> None:
        count = len(out)
        # An FFT spreads the rounding error of a spike over its whole block, past and future. So the chunk is cut
        # where a spike enters the taps and where it leaves them.
        cuts = self._later_cuts
        for history, chunk in zip(self._histories, inputs, strict=True):
            for jump in history.append(chunk):
                cuts += [jump, jump + self.taps.length]
        self.nonfinite = sum(history.nonfinite for history in self._histories)
        self._later_cuts = [cut - count for cut in cuts if cut > count][-64:]
        for first, end in itertools.pairwise(sorted({0, count, *(cut for cut in cuts if 0 < cut < count)})):
            self.convolve(self._fade, count - first, out[first:end])

    def _convolve(self, taps: Taps, behind: int, out: Array) -> None:
        target = out
        for row, history in zip(taps.rows, self._histories, strict=True):
            if self._exact:
                row.partitioned(out).run(history, behind, self.position - behind, target)
            else:
                form = row.by_fft(out) or row.direct
                form.run(history.window(behind, form.reach, len(out)), target)
            if target is not out:
                out += target
            elif len(taps.rows) > 1:
                target = np.empty_like(out)
        self._finish(taps, behind, out, max(history.peak for history in self._histories))

    def _finish(self, taps: Taps, behind: int, out: Array, peak: float) -> None:
        if taps.tail and self._pyramid:
            self._pyramid.add_to(out, taps.tail, behind, self.position)
        taps.finish(out, peak)
