"""The noise source block."""

import threading

import numpy as np

from .. import _checks
from .._types import Array
from ..models.parse import as_model
from ..models.spectra import Density
from ..models.synthesis import Synthesiser
from ..runtime.base import Block


class spectrum_source(Block):
    """An endless Gaussian stream with the given spectrum, which may go as 1/f^α for any α. It never repeats.

    Parameters
    ----------
    spectrum
        A model, a function of an array of Hz, or model text.
    samp_rate
        In Hz. The block does not throttle.
    dtype
        `float` or `complex`.
    seed
        The same seed gives the same stream. None gives a new one each time.
    """

    def __init__(
        self, *, spectrum: Density | str, samp_rate: float, dtype: type = float, seed: int | None = None
    ) -> None:
        self._samp_rate, self._is_complex = _checks.number("samp_rate", samp_rate, above=0), _checks.is_complex(dtype)
        self._seeds = np.random.SeedSequence(None if seed is None else _checks.integer("seed", seed, 0, 2**64))
        super().__init__("spectrum_source", is_complex=self._is_complex, outputs=1)
        self._lock = threading.Lock()
        self.set_spectrum(spectrum)

    def set_spectrum(self, spectrum: Density | str) -> None:
        """Start a fresh stream with this spectrum. A drifting one starts again from zero."""
        model = as_model("spectrum", spectrum)
        with self._lock:
            rng = np.random.default_rng(self._seeds.spawn(1)[0])
            self._synthesiser = Synthesiser(model, self._samp_rate, self._is_complex, rng)

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._synthesiser.fill(outputs[0])
        return len(outputs[0])
