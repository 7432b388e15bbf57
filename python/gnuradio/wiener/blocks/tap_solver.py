"""The solver block for filtering."""

from typing import Any

from ..analysis.fit import load_optimiser
from ..jobs.filter_designer import FilterDesigner
from ..models.spectra import Density
from ..solver.design import Design, check_horizon
from ..solver.search import Choices
from ..stages.removal import DEFAULT_KEEP, Names, Removal
from ..stages.report import Report
from ..stages.settings import Band
from .controls import MODEL_COMMANDS, Controls, Rule
from .solve_log import SolveLog
from .solver_block import SolverBlock

Model = Density | str


def horizon_rule(choices: Choices, upstream_delay: int = 0) -> Rule:
    """The stages before the FIR take `upstream_delay` samples of the delay."""

    def rule(_: object, horizon: float) -> dict[str, float]:
        horizon = check_horizon(horizon, choices.ntaps)
        check_horizon(horizon + upstream_delay, choices.ntaps)
        return {"horizon": horizon}

    return rule


def first_model(signal: Model | None, noise: Model | None, band: Band | None, removal: Removal) -> dict[str, Any]:
    """Which of a constructor's arguments is given, as a command."""
    given = {key: value for key, value in (("signal", signal), ("noise", noise), ("band", band)) if value is not None}
    if len(given) > 1:
        raise ValueError("give at most one of signal, noise and band")
    if band is None and given and not removal.suits_a_model:
        what = "of remove, only hum and impulses can" if removal.is_named else "keep cannot"
        raise ValueError(f"{what} be used with signal or noise, since a model already says what to keep")
    return given


class tap_solver(SolverBlock):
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
        choices = Choices(ntaps=ntaps, order=order, f0=f0, exponents=exponents, corner=corner).checked()
        controls = Controls(("horizon", "frozen", "ack", *MODEL_COMMANDS), rules={"horizon": horizon_rule(choices)})
        controls.set(
            horizon=horizon, frozen=frozen, keep=keep, **first_model(signal, noise, band, Removal.keeping(keep))
        )
        load_optimiser()
        designer = FilterDesigner(choices)
        super().__init__(designer, controls, SolveLog(designer))

    def set_signal(self, signal: Model | None) -> None:
        """Switch to this signal model, or with None to no model."""
        self._controls.set(signal=signal)

    def set_noise(self, noise: Model | None) -> None:
        """Switch to this noise model, or with None to no model."""
        self._controls.set(noise=noise)

    def set_band(self, band: Band | None) -> None:
        """Switch to no model, and keep only what is within `band` Hz, or with None anywhere."""
        self._controls.set(band=band)

    def set_keep(self, keep: Names) -> None:
        """Switch to no model, and keep these parts of the spectrum."""
        self._controls.set(keep=keep)

    def set_horizon(self, horizon: float) -> None:
        self._controls.set(horizon=horizon)

    def freeze(self) -> None:
        """Publish no more taps."""
        self._controls.set(frozen=True)

    def resume(self) -> None:
        """Let the taps follow the spectrum again."""
        self._controls.set(frozen=False)

    def design(self) -> Design | None:
        """The latest design, or None before the first."""
        return self._log.design(self._controls.settings, Report())

    def status(self) -> dict[str, Any]:
        """What the ``status`` port says, as a dictionary."""
        return self._log.status(self._controls.settings, Report())
