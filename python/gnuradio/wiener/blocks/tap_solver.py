"""The solver block for filtering."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import _checks
from ..jobs.filtering import KnownNoise, KnownSignal, Peaks
from ..jobs.job import Job
from ..models.parse import as_model
from ..models.spectra import Density
from ..solver.search import Choices
from .solver_block import SolverBlock

Model = Density | str


def filtering_job(signal: Model | None = None, noise: Model | None = None, band: Any = None) -> Job:
    if sum(each is not None for each in (signal, noise, band)) > 1:
        raise ValueError("give at most one of signal, noise and band")
    if signal is not None:
        return KnownSignal(as_model("signal", signal))
    if noise is not None:
        return KnownNoise(as_model("noise", noise))
    return Peaks(None if band is None else _checks.interval("band", band))


class FilterSolver(SolverBlock):
    def set_signal(self, signal: Model | None) -> None:
        """Switch to this signal model, or with None to no model."""
        self._change(job=filtering_job(signal=signal))

    def set_noise(self, noise: Model | None) -> None:
        """Switch to this noise model, or with None to no model."""
        self._change(job=filtering_job(noise=noise))

    def set_band(self, band: tuple[float, float] | None) -> None:
        """Switch to no model, and keep the peaks within `band` Hz, or with None all peaks."""
        self._change(job=filtering_job(band=band))

    def _setters(self) -> Mapping[str, Callable[[Any], None]]:
        return {**super()._setters(), "signal": self.set_signal, "noise": self.set_noise, "band": self.set_band}


class tap_solver(FilterSolver):
    """Turns each message on the port ``spectra`` into ``taps`` and a ``status``, in a thread of its own.

    It skips spectra that are already stale. A failed solve is logged, and publishes no taps.

    Parameters
    ----------
    signal, noise, band
        At most one: the signal's spectrum; the noise's, and the signal is the excess over it; or (low, high) Hz, and
        the signal is the peaks there. With none, the signal is every peak above a power law and a floor.
        A model is a spectrum, a function of an array of Hz, or model text.
    ntaps, horizon, order, f0, exponents, corner
        As in `design`.
    """

    def __init__(
        self,
        *,
        signal: Model | None = None,
        noise: Model | None = None,
        band: tuple[float, float] | None = None,
        ntaps: int | None = None,
        horizon: float = 0,
        order: int | None = None,
        f0: float | None = None,
        exponents: tuple[float, float] | None = None,
        corner: float | None = None,
    ) -> None:
        choices = Choices(ntaps=ntaps, order=order, f0=f0, exponents=exponents, corner=corner)
        super().__init__(filtering_job(signal, noise, band), choices, horizon)
