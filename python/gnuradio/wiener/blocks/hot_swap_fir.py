"""The FIR block."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..fir.engine import Fir
from ..solver.design import Design
from ..stages.convolution import Convolution
from . import messages
from .controls import Controls
from .fir_block import FirBlock, checked_crossfade

# A sum of taps below this fraction of the sum of their sizes is only rounding.
_ROUNDING = 1e-12


class hot_swap_fir(FirBlock):
    """An FIR filter whose taps can be replaced while it runs, with no sample dropped, repeated or shifted.

    New taps, of any length, come through `set_taps` or the message port ``taps``. They see the whole past of the
    stream at once. The first sample they shape carries the tag ``wiener_swap``, and other tags pass through.

    Parameters
    ----------
    taps
        In `scipy.signal.lfilter` order; or a whole `Design`, whose long form is used if it has one.
    dtype
        `float` or `complex`. A complex filter takes real or complex taps.
    crossfade
        Samples over which new taps are mixed in.
    replay
        Wait for the taps of a solver that is fed by ``psd_estimator(replay=True)``.
    """

    def __init__(
        self, *, taps: ArrayLike | Design = (1.0,), dtype: type = float, crossfade: int = 0, replay: bool = False
    ) -> None:
        is_complex = _checks.is_complex(dtype)
        replay = _checks.flag("replay", replay)
        first = messages.taps_of(taps, is_complex)
        self._fir = Fir(first, is_complex, exact=replay, has_pyramid=bool(first.tail))
        self._first_taps = taps.taps if isinstance(taps, Design) and first.tail else first.array[0]
        options: dict[str, Any] = {"is_complex": is_complex, "inputs": 1, "crossfade": crossfade, "replay": replay}
        super().__init__("hot_swap_fir", Convolution(self._fir), Controls(), channels=1, **options)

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
        self._queue(messages.design_fields(taps) | {"at": at, "crossfade": crossfade})

    def set_crossfade(self, crossfade: int) -> None:
        self._crossfade = checked_crossfade(crossfade)

    def taps(self) -> Array:
        """The taps in force, or about to be. Of a long filter, the plain taps that came with it."""
        swap = self._next or self._latest
        return np.array(swap.plain if swap else self._first_taps)


def gain_at_dc(block: hot_swap_fir) -> complex:
    levels = (block._next.new.taps if block._next else block._fir.taps).levels
    total = sum(each.sum() for each in levels)
    # A zero at DC leaves a sum of rounding errors, which a large offset would make matter.
    return total if abs(total) > _ROUNDING * sum(np.abs(each).sum() for each in levels) else 0
