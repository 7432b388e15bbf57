"""The FIR block."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..fir.engine import Fir, Taps
from ..solver.design import Design
from ..stages.convolution import Convolution
from ..stages.stage import NewTaps
from . import messages
from .controls import Controls
from .fir_block import FirBlock, checked_crossfade

# A sum of taps below this fraction of the sum of their sizes is only rounding.
_ROUNDING = 1e-12


def _output_for_constants(taps: Taps, constants: Array) -> complex:
    """bias + Σᵢ Hᵢ(0)·constants[i]."""
    total = taps.bias
    for row, constant in zip(taps.array, constants, strict=True):
        joined = np.concatenate([row, *taps.tail_taps])
        # A zero at DC leaves a sum of rounding errors, which a large offset would make matter.
        if abs(joined.sum()) > _ROUNDING * np.abs(joined).sum():
            total += joined.sum() * constant
    return total


class _ScaledConvolution(Convolution):
    """Runs taps on streams that were shifted and scaled to fit single precision, as `process` does with arrays."""

    def __init__(self, fir: Fir) -> None:
        super().__init__(fir)
        self._given = fir.taps
        # The inputs' offsets and scales, and the output's offset. None if the streams are in the taps' own units.
        self._units: tuple[Array, Array, complex] | None = None

    def use_units(self, offsets: Array, scales: Array, upcoming: Taps | None) -> complex:
        was_scaled, is_scaled = self._units is not None, offsets.any() or (scales != 1).any()
        output_offset = _output_for_constants(upcoming or self._given, offsets) if is_scaled else 0.0
        self._units = (offsets, scales, output_offset) if is_scaled else None
        if is_scaled or was_scaled:
            self._fir.swap(self._in_stream_units(self._given))
        return output_offset

    def swap(self, new: NewTaps) -> None:
        self._given = new.taps
        super().swap(replace(new, taps=self._in_stream_units(new.taps)))

    def _in_stream_units(self, taps: Taps) -> Taps:
        if self._units is None:
            return taps
        offsets, scales, output_offset = self._units
        bias = (_output_for_constants(taps, offsets) - output_offset) / scales[0]
        return Taps(taps.array * (scales / scales[0])[:, None], bias, taps.tail_taps)


class hot_swap_fir(FirBlock):
    """An FIR filter whose taps can be replaced while it runs, with no sample dropped, repeated or shifted.

    New taps, of any length, come through `set_taps` or the message port ``taps``. They see the whole past of the
    stream at once. The first sample they shape carries the tag ``wiener_swap``, and other tags pass through.

    Parameters
    ----------
    taps
        In `scipy.signal.lfilter` order; or a whole `Design`, whose long form and bias are used too. With a row of taps
        for each of several inputs, the output is the sum of the filtered inputs.
    dtype
        `float` or `complex`. A complex filter takes real or complex taps.
    crossfade
        Samples over which new taps are mixed in.
    replay
        Wait for the taps of a solver that is fed by ``psd_estimator(replay=True)``.
    inputs
        The number of stream inputs, up to 8; by default, the rows of `taps`. One flat vector of taps, as in a message,
        holds the rows end to end.
    """

    def __init__(
        self,
        *,
        taps: ArrayLike | Design = (1.0,),
        dtype: type = float,
        crossfade: int = 0,
        replay: bool = False,
        inputs: int | None = None,
    ) -> None:
        is_complex = _checks.is_complex(dtype)
        replay = _checks.flag("replay", replay)
        if inputs is None:
            inputs = taps.inputs if isinstance(taps, Design) else messages.rows_in(taps) or 1
        inputs = _checks.integer("inputs", inputs, 1, _checks.MAX_WITNESSES)
        first = messages.taps_of(taps, is_complex, inputs)
        self._fir = Fir(first, is_complex, exact=replay, has_pyramid=bool(first.tail))
        self._first_taps = taps.taps if isinstance(taps, Design) and first.tail else first.array
        self._convolution = _ScaledConvolution(self._fir)
        options: dict[str, Any] = {"is_complex": is_complex, "inputs": inputs, "crossfade": crossfade, "replay": replay}
        super().__init__("hot_swap_fir", self._convolution, Controls(), channels=inputs, **options)

    def _queue(self, fields: Mapping[str, Any]) -> None:
        self._fir.has_pyramid |= "long_taps" in fields
        super()._queue({key: value for key, value in fields.items() if key != messages.INTERNAL})

    def _on_taps(self, message: Any) -> None:
        # Whoever sends taps may send long ones later, which must then find the stream's far past.
        self._fir.has_pyramid = True
        super()._on_taps(message)

    def set_taps(self, taps: ArrayLike | Design, *, at: int | None = None, crossfade: int | None = None) -> None:
        """Swap at once, or at sample number `at`. Taps for a sample that has passed are logged and ignored.

        A block that has had neither long taps nor any message keeps no far past. The first long taps that it gets see
        only the last 131072 samples, until they have run for their length.
        """
        messages.check_inputs(taps, self._channels)
        self._queue(messages.design_fields(taps) | {"at": at, "crossfade": crossfade})

    def set_crossfade(self, crossfade: int) -> None:
        self._crossfade = checked_crossfade(crossfade)

    def taps(self) -> Array:
        """The taps in force, or about to be. Of a long filter, the plain taps that came with it.

        Several inputs give a row each.
        """
        swap = self._next or self._latest
        if self._channels > 1:
            return np.array(swap.new.taps.array if swap else self._first_taps)
        return np.array(swap.plain if swap else self._first_taps).ravel()


def use_units(block: hot_swap_fir, offsets: Array, scales: Array) -> complex:
    """Tell the block that input i stands for ``offsets[i] + scales[i] * stream``.

    Returns the offset of the output, whose scale is that of input 0.
    """
    return block._convolution.use_units(offsets, scales, block._next.new.taps if block._next else None)
