"""The solver block for filtering."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import _checks
from ..analysis.fit import load_optimiser
from ..estimation.measurement import Measurement
from ..jobs.filtering import KnownNoise, NoModel
from ..jobs.job import Job
from ..jobs.keeping import Band
from ..jobs.measuring import as_table
from ..models.parse import as_model
from ..models.spectra import Density
from ..solver.search import Choices
from ..stages.removal import DEFAULT_KEEP, Names, Removal
from .solver_block import SolverBlock

Model = Density | str


def _known_signal(signal: Model, given_at: int | None = None) -> Job:
    # Loaded here, since a filter with no model need not compile its kernel.
    from ..jobs.known_signal import KnownSignal

    return KnownSignal(as_model("signal", signal), given_at)


class FilterSolver(SolverBlock):
    _noise: Measurement | None = None
    # While a learnt noise is the model: the estimator's count of resets, and the job and the band that it replaced.
    _before_noise: tuple[int, Job, Band | None] | None = None

    def __init__(
        self,
        signal: Model | None,
        noise: Model | None,
        band: Band | None,
        removal: Removal,
        choices: Choices,
        horizon: float,
        *,
        warm_up: int = 0,
        frozen: bool = False,
    ) -> None:
        if sum(each is not None for each in (signal, noise, band)) > 1:
            raise ValueError("give at most one of signal, noise and band")
        self._removal, self._band = removal, _checked_band(band)
        job: Job = NoModel(self._removal, self._band)
        if signal is not None:
            job = _known_signal(signal)
        if noise is not None:
            job = KnownNoise(as_model("noise", noise))
        if not (removal.suits_a_model or isinstance(job, NoModel)):
            what = "of remove, only hum and impulses can" if removal.is_named else "keep cannot"
            raise ValueError(f"{what} be used with signal or noise, since a model already says what to keep")
        super().__init__(job, choices, horizon, warm_up=warm_up, frozen=frozen)

    def set_signal(self, signal: Model | None) -> None:
        """Switch to this signal model, or with None to no model."""
        position = self._latest.get("position")
        self._use_model(None if signal is None else _known_signal(signal, position))

    def set_noise(self, noise: Model | None) -> None:
        """Switch to this noise model, or with None to no model."""
        self._use_model(None if noise is None else KnownNoise(as_model("noise", noise)))

    def set_band(self, band: Band | None) -> None:
        """Switch to no model, and keep only what is within `band` Hz, or with None anywhere."""
        self._band = _checked_band(band)
        self._change(job=NoModel(self._removal, self._band))

    def set_keep(self, keep: Names) -> None:
        """Switch to no model, and keep these parts of the spectrum."""
        self._removal = Removal.keeping(keep)
        self._change(job=NoModel(self._removal, self._band))

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"noise_learnt": self._before_noise is not None}

    def _hear_resets(self, resets: int) -> None:
        if (before := self._before_noise) and before[0] != resets:
            self._band = before[2]
            self._change(job=before[1])

    def _change(self, *, job: Job | None = None, horizon: float | None = None) -> None:
        if job:
            self._before_noise = None
        super()._change(job=job, horizon=horizon)

    def _hear_noise(self, progress: str, measurement: Measurement | None, resets: int) -> None:
        if progress != "interrupted":
            self._noise = measurement
        if progress == "learning":
            return
        noise, self._noise = self._noise, None
        if noise is None:
            self._warn("noise", "the stream held nothing to learn as noise, so the settings stay as they were")
        else:
            _, job, band = self._before_noise or (resets, self._job, self._band)
            self.set_noise(as_table(noise, self._unit))
            self._before_noise = resets, job, band

    def _use_model(self, job: Job | None) -> None:
        self._band = None
        self._change(job=job or NoModel(self._removal, None))

    def _setters(self) -> Mapping[str, Callable[[Any], None]]:
        return {
            **super()._setters(),
            "signal": self.set_signal,
            "noise": self.set_noise,
            "band": self.set_band,
            "keep": self.set_keep,
        }


def _checked_band(band: Any) -> Band | None:
    return None if band is None else _checks.interval("band", band)


class tap_solver(FilterSolver):
    """Turns each message on the port ``spectra`` into ``taps`` and a ``status``, in a thread of its own.

    It skips spectra that are already stale. A failed solve is logged, and publishes no taps.

    Parameters
    ----------
    signal, noise
        At most one: the spectrum of the signal; or that of the noise, and all that exceeds it is signal. Each is a
        model, a function of an array of Hz, or model text.
    band
        With no model, (low, high) in Hz: only what lies there can be signal.
    keep
        With no model, the parts of the spectrum that are signal: any of "humps", "lines", "drift" and "floor".
    ntaps
        A fixed number of taps. By default as many as it takes, in a long form if plain taps are too short.
    horizon
        Output t estimates the signal at t + horizon. A negative number of samples trades delay for accuracy.
    frozen
        Publish no taps until `resume` is called.
    order, f0
        The number of basis functions, and their frequency scale in Hz. By default both are searched for.
    exponents, corner
        The preconditioner goes as f^exponents[0] below `corner` Hz and as f^exponents[1] above. By default they
        follow the slopes of the spectrum.
    """

    def __init__(
        self,
        *,
        signal: Model | None = None,
        noise: Model | None = None,
        band: tuple[float, float] | None = None,
        keep: Names = DEFAULT_KEEP,
        ntaps: int | None = None,
        horizon: float = 0,
        frozen: bool = False,
        order: int | None = None,
        f0: float | None = None,
        exponents: tuple[float, float] | None = None,
        corner: float | None = None,
    ) -> None:
        choices = Choices(ntaps=ntaps, order=order, f0=f0, exponents=exponents, corner=corner)
        load_optimiser()
        super().__init__(signal, noise, band, Removal.keeping(keep), choices, horizon, frozen=frozen)
